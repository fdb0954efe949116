"""The days that ``holidays=`` names: those of a country or region, or a list of dates."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfoutliers.errors import MissingExtraError, OptionError, unknown

EPOCH = dt.date(1970, 1, 1)
YEARS = range(1900, 2101)
"""The years for which a country's holidays are looked up."""
_WANTED = "holidays must be a country code such as 'DE' or 'DE-BY', or a list of dates"


@dataclass(frozen=True)
class Calendar:
    """Holidays as plain data, which can be saved: a place, some dates, or both."""

    place: str = ""
    """A country's ISO code, perhaps with that of a region: "DE" or "DE-BY"."""
    dates: tuple[str, ...] = ()
    """Each as "2024-12-24"."""

    def __bool__(self) -> bool:
        return bool(self.place or self.dates)

    def holds(self, days: Any) -> NDArray[np.bool_]:
        """Whether each day is a holiday. Days count from 1970-01-01, and may have a time of day.

        >>> Calendar(dates=("1970-01-02",)).holds([0, 1.5, np.nan]).tolist()
        [False, True, False]
        """
        days = np.floor(np.asarray(days, float))
        known = days[np.isfinite(days)]
        if not known.size:
            return np.zeros(days.shape, bool)
        return np.isin(days, self.between(known.min(), known.max()))

    def between(self, first: float, last: float) -> list[int]:
        """The holidays from one day to another, both included, as days since 1970 and in order."""
        found = {_day_number(dt.date.fromisoformat(date)) for date in self.dates}
        for year in YEARS if self.place else ():
            start = _day_number(dt.date(year, 1, 1))
            if first - 366 <= start <= last:
                found.update(_holidays_of(self.place, year))
        return sorted(day for day in found if first <= day <= last)


def calendar_of(holidays: Any) -> Calendar:
    """Check what a user gave as ``holidays=``. None gives a calendar with no days, which is false.

    A list may hold one place beside its dates, as in ``["DE", "2024-12-24"]``.
    """
    if holidays is None:
        return Calendar()
    if getattr(holidays, "country", None):  # one of the holidays package, which fills on demand
        place = "-".join(filter(None, [holidays.country, holidays.subdiv]))
        holidays = [place, *holidays]
    if isinstance(holidays, str) or not isinstance(holidays, Iterable):
        holidays = [holidays]
    places = set()
    dates = set()
    for each in holidays:
        if isinstance(each, str) and each.strip()[:1].isalpha():
            places.add(_place(each))
        else:
            dates.add(_date(each).isoformat())
    if len(places) > 1:
        raise OptionError(f"holidays may name one place, not {' and '.join(sorted(places))}.")
    return Calendar("".join(places), tuple(sorted(dates)))


def _place(given: str) -> str:
    """A country and region as the holidays package spells them."""
    country, *region = re.split(r"[-_/ ]", given.strip(), maxsplit=1)
    supported = _package().list_supported_countries()
    if country.upper() not in supported:
        raise OptionError(f"{_WANTED}. {unknown('country', country, supported)}")
    country = country.upper()
    if not region:
        return country
    regions = {each.upper(): each for each in supported[country]}
    if region[0].upper() not in regions:
        raise OptionError(unknown(f"region of {country}", region[0], regions.values()))
    return f"{country}-{regions[region[0].upper()]}"


def _date(given: Any) -> dt.date:
    """Text must be ISO, as 01/02/2024 is two dates. A time keeps the day of its own zone."""
    if isinstance(given, str | dt.date | np.datetime64):
        with suppress(ValueError):
            return dt.date.fromisoformat(re.split("[ T]", str(given).strip())[0])
    raise OptionError(f"{_WANTED} such as '2024-12-24'. {given!r} is neither.")


def _day_number(date: dt.date) -> int:
    return (date - EPOCH).days


@cache
def _holidays_of(place: str, year: int) -> tuple[int, ...]:
    country, _, region = place.partition("-")
    dates = _package().country_holidays(country, subdiv=region or None, years=year)
    return tuple(map(_day_number, dates))


def _package() -> Any:
    try:
        return import_module("holidays")
    except ImportError:
        raise MissingExtraError(
            "A country's holidays need the holidays package: pip install 'dfoutliers[holidays]'. "
            "Or give holidays= a list of dates."
        ) from None
