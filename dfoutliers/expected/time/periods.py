"""Durations as the user writes them, and a time's place within a period."""

import datetime as dt
import re
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.calendars import Calendar, calendar_of
from dfoutliers.columns import NANOSECONDS, Encoding, Floats, Ints
from dfoutliers.errors import OptionError
from dfoutliers.words import utc_offset

DAY = float(NANOSECONDS["D"])
WEEK = 7 * DAY
YEAR = 365.2425 * DAY
_UNITS = {
    "ms millisecond": DAY / 864e5,
    "s sec second": DAY / 86_400,
    "m min minute": DAY / 1440,
    "h hr hour": DAY / 24,
    "d day": DAY,
    "w week": WEEK,
    "mo month": YEAR / 12,
    "q quarter": YEAR / 4,
    "y yr year": YEAR,
}
_LENGTHS = {name: length for names, length in _UNITS.items() for name in names.split()}
_WRITTEN = re.compile(r"(\d+(?:\.\d+)?)?\s*([A-Za-z]+)\s*")


class Period(NamedTuple):
    length: float
    """In nanoseconds, or in rows."""
    rows: bool = False

    def __str__(self) -> str:
        if self.rows:
            return f"{self.length:g} rows"
        for unit in ("y", "mo", "w", "d", "h", "min"):
            times = self.length / _LENGTHS[unit]
            if times >= 1 and abs(times - round(times)) < 1e-9:
                return f"{round(times)}{unit}"
        return f"{self.length / _LENGTHS['s']:g}s"

    def lengths(self, steps: Floats) -> Floats:
        """Its length in the time of series that have these usual steps."""
        return self.length * (steps if self.rows else np.ones(len(steps)))

    def follows_calendar(self, encoding: Encoding) -> bool:
        """Whether it is a whole number of months, in a column of dates."""
        months = self.length / (YEAR / 12)
        dated = encoding.kind in ("date", "datetime") and not self.rows
        return dated and months >= 1 and abs(months - round(months)) < 0.01


class Options(NamedTuple):
    """What the user said of a series."""

    season: Any
    span: Any
    holidays: Calendar
    is_default: bool
    """Whether the test is the default one, which also seeks incidents, outages and drift."""


CALENDAR = [Period(DAY), Period(WEEK), Period(YEAR)]
COUNTED = [Period(rows, rows=True) for rows in (4, 7, 12, 24)]
"""The seasons to try where times are plain numbers."""


def parse(option: str, value: Any, dated: bool = True) -> Period:
    """A row count; or, for times that are `dated`, a timedelta or text such as "1h30m"."""
    length = 0.0
    rows = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if rows:
        length = float(value) * (value > 1)
    elif isinstance(value, dt.timedelta | np.timedelta64):
        length = float(np.timedelta64(value) / np.timedelta64(1, "us")) * 1000
    elif isinstance(value, str) and not _WRITTEN.sub("", value).strip():
        for number, written in _WRITTEN.findall(value):
            # To pandas "M" is a month, and to polars "m" is a minute.
            unit = "mo" if written in ("M", "ME", "MS") else written.lower()
            # A plural loses its "s", which "s" and "ms" keep.
            length += float(number or 1) * _LENGTHS.get(re.sub("(?<=[^m])s$", "", unit), np.nan)
    if not length > 0:
        raise OptionError(
            f"{option} must be 'auto', a duration such as '7d' or '1y', or a number of rows from 2 "
            f"on, not {value!r}."
        )
    period = Period(length, rows)
    if not (period.rows or dated):
        raise OptionError(
            f"{option} is the duration {period}, but the time holds no dates. Give it in rows."
        )
    return period


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def seasons_asked(season: Any, dated: bool) -> list[Period]:
    """The periods to try, the shortest first."""
    if is_auto(season):
        return CALENDAR if dated else COUNTED
    listed = [] if season is None else season if isinstance(season, list | tuple) else [season]
    return sorted({parse("season", each, dated) for each in listed})


def check_options(time: Any, season: Any, span: Any) -> None:
    if time is None and not (is_auto(season) and is_auto(span)):
        raise OptionError(
            "season and span describe a series. Name its time in time=, or pass time=True."
        )
    seasons_asked(season, dated=True)
    if not is_auto(span):
        parse("span", span)


def holidays_asked(time: Any, holidays: Any) -> tuple[str, ...] | None:
    """The option `holidays`, checked, and as text that a model can save."""
    if holidays is None:
        return None
    if time is None:
        raise OptionError("holidays describes a series. Name its time in time=, or pass time=True.")
    calendar = calendar_of(holidays)
    return tuple(filter(None, [calendar.place, *calendar.dates]))


def wall_clock(times: Floats, encoding: Encoding) -> Floats:
    """Finite times as local nanoseconds since 1970, as habits follow a change of the clocks."""
    clock = times + float(encoding.origin)
    if encoding.zone in (None, "UTC"):
        return clock
    # The zone is asked at the ends of each day, and for each time on the days of a change.
    ask = np.vectorize(lambda second: utc_offset(int(second) * 10**9, encoding), [float])
    days, day = days_of(clock)
    offsets, later = ask(86_400 * np.array([days, days + 1]))[:, day]
    offsets[offsets != later] = ask(np.floor(clock[offsets != later] / 1e9))
    return np.asarray(clock + offsets)


def phase(clock: Floats, length: Floats | float, bins: Ints | int, calendar: bool) -> Ints:
    """Each time's bin within a period. Whole months and years follow the `calendar`."""
    if calendar:
        days, day = days_of(clock)
        months, passed, whole = (each[day] for each in months_of(days))
        count = np.round(length / (YEAR / 12))
        # Where a bin is a month or more, the day on which the month is stamped does not matter.
        into = np.where(bins <= count, 0.5, (clock / DAY - days[day] + passed) / whole)
        cycles = (months + into) / count
    else:
        cycles = clock / length + 0.25 / bins  # so that a time on the hour is well inside its bin
    return np.asarray(np.minimum(((cycles - np.floor(cycles)) * bins).astype(np.intp), bins - 1))


def days_of(clock: Floats) -> tuple[Ints, Ints]:
    """Days since 1970, and each time's place among them. Calendars are too slow to ask of each."""
    days = np.floor(clock / DAY).astype(np.intp)
    if len(days) and np.ptp(days) < len(days):
        first = days.min()
        return np.arange(first, days.max() + 1), days - first
    return days, np.arange(len(days))


def months_of(days: Ints) -> tuple[Ints, Ints, Ints]:
    """Each day's month since 1970, the days of that month before it, and all its days."""
    months = days.astype("M8[D]").astype("M8[M]").astype(np.intp)
    start, stop = np.array([months, months + 1]).astype("M8[M]").astype("M8[D]").astype(np.intp)
    return months, days - start, stop - start
