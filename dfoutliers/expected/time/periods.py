"""Durations as the user writes them, and a time's place within a period."""

import datetime as dt
import re
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dfoutliers.columns import NANOSECONDS, Encoding, Floats, Ints
from dfoutliers.errors import OptionError
from dfoutliers.words import utc_offset

DAY = float(NANOSECONDS["D"])
WEEK, YEAR = 7 * DAY, 365.2425 * DAY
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
_LISTED_UNTIL = int(dt.datetime(2037, 1, 1, tzinfo=dt.UTC).timestamp())
"""Arrow knows only the changes of the clocks that a zone's file lists, and those end in 2037."""
_WRITTEN = re.compile(r"(\d+(?:\.\d+)?)?\s*([A-Za-z]+)\s*")


class Period(NamedTuple):
    length: float
    """In nanoseconds, or in rows."""
    rows: bool = False

    def __str__(self) -> str:
        if self.rows:
            return f"{self.length:g} rows"
        for unit in ("y", "mo", "w", "d", "h", "m"):
            if (times := self.length / _LENGTHS[unit]) >= 1 and abs(times - round(times)) < 1e-9:
                return f"{round(times)}{unit.replace('m', 'min') if unit == 'm' else unit}"
        return f"{self.length / _LENGTHS['s']:g}s"


def parse(option: str, value: Any) -> Period:
    """A row count, a timedelta, or text such as "7d" or "1h30m"."""
    length, rows = 0.0, isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if rows:
        length = float(value) * (value > 1)
    elif isinstance(value, dt.timedelta | np.timedelta64):
        length = float(np.timedelta64(value) / np.timedelta64(1, "us")) * 1000
    elif isinstance(value, str) and not _WRITTEN.sub("", value).strip():
        # To pandas "M" is a month, and to polars "m" is a minute.
        parts = [
            (n, "mo" if u in ("M", "ME", "MS") else u.lower()) for n, u in _WRITTEN.findall(value)
        ]
        units = [
            _LENGTHS.get(unit, _LENGTHS.get(unit.removesuffix("s"), np.nan)) for _, unit in parts
        ]
        length = sum(float(n or 1) * unit for (n, _), unit in zip(parts, units, strict=True))
    if not length > 0:
        raise OptionError(
            f"{option} must be 'auto', a duration such as '7d' or '1y', or a number of rows from 2 "
            f"on, not {value!r}."
        )
    return Period(length, rows)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def seasons_asked(season: Any) -> list[Period]:
    listed = [] if season is None else season if isinstance(season, list | tuple) else [season]
    return sorted({parse("season", each) for each in listed})


def check_options(time: Any, season: Any, span: Any) -> None:
    if time is None and not (is_auto(season) and is_auto(span)):
        raise OptionError(
            "season and span describe a series. Name its time in time=, or pass time=True."
        )
    if not is_auto(season):
        seasons_asked(season)
    if not is_auto(span):
        parse("span", span)


def wall_clock(times: Floats, encoding: Encoding) -> Floats:
    """Finite times as local nanoseconds since 1970, as habits follow a change of the clocks."""
    clock = times + float(encoding.origin)
    if encoding.zone in (None, "UTC"):
        return clock
    seconds = np.floor(clock / 1e9).astype(np.int64)
    local = pc.local_timestamp(pa.array(seconds, pa.timestamp("s", encoding.zone)))
    offsets = (local.cast(pa.int64()).to_numpy() - seconds) * 1e9
    if len(late := np.flatnonzero(seconds >= _LISTED_UNTIL)):
        offsets[late] = _offsets(seconds[late], encoding)
    return np.asarray(clock + offsets)


def _offsets(seconds: Ints, encoding: Encoding) -> Floats:
    """By the zone's rule, which is asked once a day, and for each time on the days of a change."""
    ask = np.vectorize(lambda second: utc_offset(int(second) * 10**9, encoding), [float])
    days, day = np.unique(seconds // 86_400, return_inverse=True)
    offsets = ask(days * 86_400)[day]
    changing = offsets != ask((days + 1) * 86_400)[day]
    offsets[changing] = ask(seconds[changing])
    return np.asarray(offsets)


def phase(clock: Floats, length: Floats | float, bins: Ints | int, calendar: bool) -> Ints:
    """Each time's bin within a period. Whole months and years follow the `calendar`."""
    if calendar:
        months, passed, whole = months_of(clock)
        count = np.round(length / (YEAR / 12))
        # Where a bin is a month or more, the day on which the month is stamped does not matter.
        cycles = (months + np.where(bins <= count, 0.5, passed / whole)) / count
    else:
        cycles = clock / length + 0.25 / bins  # so that a time on the hour is well inside its bin
    return np.asarray(np.minimum(((cycles - np.floor(cycles)) * bins).astype(np.intp), bins - 1))


def months_of(clock: Floats) -> tuple[Ints, Floats, Floats]:
    """Each time's month since 1970, the seconds of it that have passed, and all its seconds.

    numpy's calendar is slow, so where times outnumber their months it is asked of the months.
    """
    seconds = np.floor(clock / 1e9)
    first, last = _month(np.array([seconds.min(), seconds.max()]) if len(clock) else np.zeros(2))
    if last - first >= len(clock):
        months = _month(seconds)
        start, end = _start(months), _start(months + 1)
    else:
        starts = _start(np.arange(first, last + 2))
        at = starts.searchsorted(seconds, "right") - 1
        months, start, end = at + first, starts[at], starts[1:][at]
    return months, seconds - start, end - start


def _month(seconds: Floats) -> Ints:
    return seconds.astype(np.int64).astype("M8[s]").astype("M8[M]").astype(np.intp)


def _start(months: Ints) -> Floats:
    return months.astype("M8[M]").astype("M8[s]").astype(np.int64).astype(np.float64)


def follows_calendar(period: Period, encoding: Encoding) -> bool:
    months = period.length / (YEAR / 12)
    dated = encoding.kind in ("date", "datetime") and not period.rows
    return dated and months >= 1 and abs(months - round(months)) < 0.01
