"""What ``holidays=`` takes."""

import datetime as dt
import sys

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest

import dfoutliers as dfo
from dfoutliers.calendars import Calendar, calendar_of


def days(*dates):
    return np.array(dates, "datetime64[D]").astype(float)


@pytest.mark.parametrize("bavaria", ["DE-BY", "de_by", holidays.country_holidays("DE", "BY")])
def test_a_country_and_a_region(bavaria):
    epiphany_to_easter = days("2023-01-06", "2023-04-06", "2023-04-07", "2031-04-11") + 0.5
    assert calendar_of("DE").holds(epiphany_to_easter).tolist() == [False, False, True, True]
    assert calendar_of(bavaria).holds(epiphany_to_easter).tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    "given",
    [
        "2024-12-24",
        [dt.date(2024, 12, 24)],
        pd.to_datetime(["2024-12-24 23:00"]).tz_localize("America/Lima"),
        np.array(["2024-12-24"], "datetime64[ns]"),
        pl.Series([dt.date(2024, 12, 24)]),
    ],
)
def test_dates_in_any_spelling(given):
    assert calendar_of(given) == Calendar(dates=("2024-12-24",))


def test_a_place_with_more_dates():
    found = calendar_of(["DE", "2024-12-24"]).between(*days("2024-12-01", "2025-01-01"))
    assert found == days("2024-12-24", "2024-12-25", "2024-12-26", "2025-01-01").tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Germany", "Unknown country 'Germany'"),
        ("DE-XX", "Unknown region of DE 'XX'"),
        (["DE", "FR"], "one place"),
        (["01/02/2024"], "is neither"),
        ([pd.NaT], "is neither"),
        (True, "is neither"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises(dfo.OptionError, match=message):
        calendar_of(given)


def test_only_a_country_needs_the_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    assert calendar_of(["1970-01-01"]).holds([0]).all()
    with pytest.raises(dfo.MissingExtraError, match=r"dfoutliers\[holidays\]"):
        calendar_of("DE")
