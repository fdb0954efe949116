"""What users state themselves: quantiles, bounds, tolerances, replacements and keys."""

import datetime as dt
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import polars.selectors as cs
import pytest
from helpers import array, planted, rows

import dfoutliers as dfo

KG = [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]


def test_winsorising_matches_pandas(make):
    data = planted()
    grouped = data.groupby("g")["x"]
    expected = data["x"].clip(*(grouped.transform("quantile", q) for q in (0.1, 0.95)))
    found = make(data).outliers.clip("x", method="quantile", lower=0.1, upper=0.95, by="g")
    np.testing.assert_allclose(array(found["x"]), expected)


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"lower": 0, "upper": 120}, [0, 3]), ({"lower": 0}, [0]), ({"upper": 119.5}, [2, 3])],
)
def test_bounds(make, options, expected):
    frame = make({"age": [-1, 0, 120, 121, None]})
    assert rows(frame.outliers.bounds("age", **options)) == expected
    assert rows(frame[1:2].outliers.fit("age", method="bounds", **options).mask(frame)) == expected


def test_bounds_on_dates(make):
    frame = make({"day": pd.to_datetime(["1900-01-01", "2024-05-05", "2091-01-01"])})
    found = frame.outliers.clip(
        "day", method="bounds", lower="2000-01-01", upper=dt.date(2030, 1, 1)
    )
    assert [day.year for day in found["day"]] == [2000, 2024, 2030]


@pytest.mark.parametrize(
    ("tolerance", "expected"), [(None, [0, 1]), (3, [1]), ("1%", [1]), ("9%", [])]
)
def test_tolerance(make, tolerance, expected):
    frame = make({"n": [1002, 1080] + [1000] * 200})
    assert rows(frame.outliers.clubod("n", tolerance=tolerance)) == expected


@pytest.mark.parametrize(
    ("value", "expected"), [("median", 70), ("mean", 70), ("expected", 70), (0, 0), (5.0, 5)]
)
def test_replace_keeps_the_type(make, value, expected):
    frame = make({"kg": KG})
    found = frame.outliers.replace("kg", value=value)
    assert found["kg"].to_list() == [*KG[:-1], expected]
    assert found["kg"].dtype == frame["kg"].dtype


@pytest.mark.parametrize("value", ["median", "mean"])
def test_replace_by_group_on_every_backend(value):
    data = planted()
    usual = data["x"].drop([3, 4]).groupby(data["g"]).agg(value)
    expected = data["x"].mask(data.index.isin([3, 4]), data["g"].map(usual))
    model = data.outliers.fit("x", by="g")
    for frame in (data, pl.from_pandas(data).lazy(), dd.from_pandas(data, 3)):
        for found in (
            frame.outliers.replace("x", by="g", value=value),
            model.replace(frame, value=value),
        ):
            found = found.collect() if isinstance(found, pl.LazyFrame) else found
            np.testing.assert_allclose(np.asarray(found["x"]), expected)


@pytest.mark.parametrize(
    "of",
    [
        lambda n: Decimal(n) / 4,
        lambda n: dt.date(2020, 1, 1) + dt.timedelta(n),
        lambda n: dt.datetime(2020, 1, 1, tzinfo=dt.UTC) + dt.timedelta(hours=n),
        lambda n: dt.timedelta(seconds=n),
        lambda n: 2**62 + n,
    ],
)
def test_replace_in_other_types(of):
    series = pl.Series("x", list(map(of, KG)))
    for each in (series, series.to_pandas(use_pyarrow_extension_array=True)):
        assert each.outliers.replace().to_list()[-1] == of(70)
        assert each.outliers.replace(value=of(3)).to_list()[-1] == of(3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: o.bounds("kg"), "needs lower, upper or both"),
        (lambda o: o.bounds("kg", lower=5, upper=1), "must not be above"),
        (lambda o: o.bounds("kg", lower="tall"), "lower"),
        (lambda o: o.bounds("kg", upper=np.nan), "one value or None"),
        (lambda o: o.quantile("kg", lower=0.9, upper=0.1), "must not be above"),
        (lambda o: o.quantile("kg", upper=99), "upper"),
        (lambda o: o.clubod("kg", tolerance=-1), "tolerance"),
        (lambda o: o.clubod("kg", tolerance="a bit"), "tolerance"),
        (lambda o: o.clubod("kg", tolerance=dt.timedelta(1)), "tolerance"),
        (lambda o: o.replace("kg", value=2.5), "kg"),
        (lambda o: o.replace("kg", value=2**70), "kg"),
        (lambda o: o.replace("kg", value="medain"), "median"),
    ],
)
def test_errors_name_the_cause_and_change_nothing(make, call, message):
    frame = make({"kg": KG})
    with pytest.raises(dfo.DfOutliersError, match=message):
        call(frame.outliers)
    assert frame["kg"].to_list() == KG


@pytest.mark.parametrize(
    ("word", "verb"),
    [("remove", "drop"), ("winsorize", "quantile"), ("cap", "clip"), ("impute", "replace")],
)
def test_other_words_point_to_the_verb(word, verb):
    with pytest.raises(AttributeError, match=verb):
        getattr(pd.Series(KG).outliers, word)


@pytest.fixture
def months():
    """Row 5 is usual for February, but lies in January."""
    x = np.random.default_rng(0).normal(np.repeat([10, 50], [62, 58]))
    x[5] = 50
    return pd.DataFrame({"t": pd.date_range("2024", periods=120, freq="12h"), "x": x, "s": "a"})


def test_pandas_keys(months):
    month = months["t"].dt.month
    for key in (month, month[::-1], month.to_numpy(), pd.Grouper(key="t", freq="MS"), ["s", month]):
        assert rows(months.outliers.mad("x", by=key)) == [5]
    assert rows(months.set_index("t").outliers.mad("x", by=pd.Grouper(freq="MS"))) == [5]
    parts = dd.from_pandas(months, 3)
    assert rows(parts.outliers.mad("x", by=parts["t"].dt.month).compute()) == [5]
    assert list(months.outliers.drop("x", by=month)) == list(months)


def test_polars_keys_and_selectors(months):
    frame, month = pl.from_pandas(months), pl.col("t").dt.month()
    assert rows(frame.outliers.mad(cs.numeric(), by=month)) == [5]
    assert rows(frame.outliers.mad("x", by=frame["t"].dt.month())) == [5]
    assert rows(frame.select(pl.col("x").outliers.mad(by=month)).to_series()) == [5]
    found = frame.lazy().outliers.drop(cs.float(), method="mad", by=[cs.string(), month]).collect()
    assert found.equals(frame.filter(pl.int_range(120) != 5))
    with pytest.raises(dfo.ColumnError, match="selects no column"):
        frame.outliers.clubod(cs.boolean())


def test_a_model_says_that_it_cannot_store_a_computed_key(months):
    with pytest.raises(dfo.OptionError, match="cannot store a by key"):
        months.outliers.fit("x", by=months["t"].dt.month)


def test_a_key_of_another_length(months):
    with pytest.raises(dfo.DfOutliersError, match="120"):
        pl.from_pandas(months).outliers.mad("x", by=pl.Series([1, 2]))
