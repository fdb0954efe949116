"""Dates and times in text. A format is a `strftime` pattern, such as "%d/%m/%Y %H:%M".

A cell is split into its clock and its day. The day must follow the pattern. The clock may take any
usual form or be absent, as programs drop a fraction of zero, and spreadsheets drop midnight.
"""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl
import pyarrow as pa

from dfoutliers.columns import Floats, Kind
from dfoutliers.frames.reading.format import (
    Format,
    Guess,
    contenders,
    for_each_distinct,
    only_where,
    trimmed,
)

EXAMPLES = 100
"""The cells that give a column's pattern. All cells then choose the order of its fields."""
CENTURY_TURN = 69
"""Years of two digits from here on are in the 1900s, as `strptime` has it."""
LATEST_SHORT_YEAR = 2045
"""Past this, a year of two digits is as likely to be a birth in the 1900s."""

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: str(month)
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # juin or juillet
}
_WORD = "[A-Za-zÀ-ÿ]"
_WEEKDAY = re.compile("(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?")
_CLOCK = (
    r"(?i)(?:^|[T_]|\s(?:at )?)(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:[.,][0-9]{1,9})?))?(?:\s?(?P<half>[ap])\.?m\.?)?"
    r"(?:\s?(?P<zone>(?:utc|gmt)?[-+][0-9]{2}(?::?[0-5][0-9])?|z|utc|gmt))?"
)
_CLOCK_PATTERN = re.compile(r"[T_ ]?%-?[HI]:%M(:%S)?(\.%f|%\.[369]?f)?( ?%p)?( ?%:?z)?")
_FIELDS = {
    "%Y": "(?P<year>[0-9]{4})",
    "%y": "(?P<year>[0-9]{2})",
    "%m": "(?P<month>[0-9]{1,2})",
    "%d": "(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er)?",
    **dict.fromkeys(("%b", "%B"), rf"(?P<month>{_WORD}+)\.?"),
    **dict.fromkeys(("%a", "%A"), rf"{_WORD}+\.?"),
}
_ORDERS = {
    "Y##": ["md"],
    "##Y": ["dm", "md"],
    "###": ["dmy", "mdy", "ymd"],
    **{fields: ["d"] for fields in ("#bY", "b#Y", "Yb#")},
    **{fields: ["dy"] for fields in ("#b#", "b##")},
    "b#": ["y"],
    **{fields: ["m"] for fields in ("Y#", "#Y")},
    **{fields: [""] for fields in ("bY", "Yb", "Ymd", "")},
}
"""By the fields of a day, what its short numbers (#) may be."""
_YEAR = "1[5-9][0-9]{2}|2[01][0-9]{2}|9999|0001"
_NO_DAY = re.compile(r"\d+[.,]\d+|\d{4}[-/]\d|\d\.\d+\.\d\d?|\d+\.\d\.\d\d?")
"""Decimals, terms such as "2024-1", and versions."""
DAY_AND_MORE = (
    r"^([0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[/.][0-9]{1,2}[/.][0-9]{4})[T ,]+[0-9]{1,2}\b"
)
"""A day with some sort of a clock, which may be of a form that is not read."""
_SECOND = 10**6
"""In microseconds, as are all times here."""


@dataclass(frozen=True)
class DateFormat(Format):
    pattern: str

    @classmethod
    def of(cls, pattern: str) -> DateFormat | None:
        """The format of a pattern, if it has a year or an hour and can be read."""
        unknown = re.search("%[^-.:%YymdebBaAjHIMSfpzFTDs]", pattern.replace("%%", ""))
        if unknown or not re.search("%-?[YyHIFTDs]", pattern):
            return None
        try:
            cls(pattern).read(pl.Series(["?"]))
        except pl.exceptions.PolarsError:
            return None
        return cls(pattern)

    def __str__(self) -> str:
        return self.pattern

    @cached_property
    def kind(self) -> Kind:
        if not re.search("%[YyFDs]", self.pattern):
            return "time"
        return "datetime" if re.search("%-?[HITs]", self.pattern) else "date"

    @property
    def dtype(self) -> Any:
        if self.kind == "datetime":
            return pl.Datetime("us", "UTC" if self._is_zoned else None)
        return pl.Date if self.kind == "date" else pl.Time

    @property
    def _is_zoned(self) -> bool:
        return bool(re.search("%:?z", self.pattern))

    @cached_property
    def _day(self) -> str | None:
        """The regular expression of the day, or None if the pattern is of no usual kind."""
        day = _CLOCK_PATTERN.sub(" ", self.pattern).replace("%-", "%").strip(" ,")
        if "%Y%m%d" in day:  # with no separators, each field has its full width
            day = day.replace("%m%d", "%4")
        fields = {**_FIELDS, "%4": "(?P<month>[0-9]{2})(?P<day>[0-9]{2})"}
        found = ""
        for piece in re.findall("%.|[ ,]+|.", day):
            if piece.startswith("%") and piece not in fields:
                return None
            found += r"[\s,]+" if piece[0] in " ," else fields.get(piece, re.escape(piece))
        return rf"(?i)^[\s,]*{found}[\s,]*$"

    def _read(self, texts: pl.Series) -> pl.Series:
        if self._day is None:
            pattern = self.pattern.replace(".%f", "%.f")
            return trimmed(texts).str.strptime(self.dtype, pattern, strict=False)
        if self.pattern.startswith("%Y-%m-%d"):  # Arrow is ten times as fast, if every cell is ISO
            with contextlib.suppress(pa.ArrowInvalid):
                target = pl.Series(dtype=self.dtype).to_arrow().type
                return pl.Series(texts.to_arrow().cast(target))
        return for_each_distinct(self._read_any, texts)

    def _read_any(self, texts: pl.Series) -> pl.Series:
        texts = trimmed(texts)
        clocks = texts.str.extract(_CLOCK, 0)
        times = for_each_distinct(self._times, clocks)
        rests = texts.str.replace(_CLOCK, " ")
        if self.kind == "time":
            return only_where(rests == " ", times * 1000).cast(pl.Time)
        if not self._is_zoned:
            times = pl.select(pl.when(clocks.is_null()).then(0).otherwise(times)).to_series()
        days = for_each_distinct(self._days, rests)
        if self.kind == "date":
            return only_where(times == 0, days)
        return (days.cast(pl.Int64) * 86_400 * _SECOND + times).cast(self.dtype)

    def _days(self, texts: pl.Series) -> pl.Series:
        fields = texts.str.extract_groups(str(self._day)).struct.unnest()
        year = pl.col("year").cast(pl.Int32)
        if "%y" in self.pattern:
            year += pl.when(year < CENTURY_TURN).then(2000).otherwise(1900)
        month = pl.col("month").str.to_lowercase().replace(_MONTHS).cast(pl.Int32, strict=False)
        parts = [
            year.cast(pl.String).str.zfill(4),
            month if "month" in fields else pl.lit(1),
            pl.col("day") if "day" in fields else pl.lit(1),
        ]
        iso = fields.select(pl.concat_str(parts, separator="-")).to_series()
        return iso.str.to_date("%Y-%m-%d", strict=False)

    def _times(self, clocks: pl.Series) -> pl.Series:
        """The microseconds since midnight, in UTC if the format has a zone."""
        hour = pl.col("hour").cast(pl.Int64)
        half = pl.col("half").str.to_lowercase()
        zone = pl.col("zone").str.replace_all("[^-+0-9]", "").str.pad_end(5, "0")
        offset = zone.cast(pl.Int64)  # -0530 is -530
        ahead = offset.sign() * (offset.abs() // 100 * 60 + offset.abs() % 100)
        hours = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
        minutes = hours * 60 + pl.col("minute").cast(pl.Int64) - ahead.fill_null(0)
        seconds = pl.col("second").str.replace(",", ".").str.head(9).cast(pl.Float64).fill_null(0)
        total = minutes * 60 * _SECOND + (seconds * _SECOND).round().cast(pl.Int64)
        valid = (hour < 24) & (half.is_null() | (hour <= 12))
        valid &= zone.is_not_null() == self._is_zoned
        fields = clocks.str.extract_groups(_CLOCK).struct.unnest()
        return fields.select(pl.when(valid).then(total)).to_series()


def _layout(text: str) -> str | None:
    """The pattern of a cell's day, with # for each short number. None if the cell is no date."""
    day = re.sub(_CLOCK, " ", text.strip(), count=1).strip(" ,")
    if not text.strip() or _NO_DAY.fullmatch(day):
        return None
    layout = ""
    for piece in re.findall(rf"[0-9]+(?:st|nd|rd|th|er)?|{_WORD}+\.?|[\s,]+|.", day.lower()):
        field = _field(piece)
        if field is None:
            return None
        layout += field
    return layout if _fields_of(layout) in _ORDERS else None


def _field(piece: str) -> str | None:
    """What stands in a pattern for a number, a word or a separator."""
    word = piece.removesuffix(".")
    if re.fullmatch(_YEAR, piece):
        return "%Y"
    if re.fullmatch("(19|20)[0-9]{6}", piece):
        return "%Y%m%d"
    if re.fullmatch("[0-9]{1,2}[a-z]*", piece):
        return "#"
    if word in _MONTHS:
        return "%b"
    if _WEEKDAY.fullmatch(word):
        return "%a"
    if not piece.replace(",", "").strip():
        return ", " if "," in piece else " "
    return piece if piece in ("de", "of", *"-/.年月日년월일") else None


def _fields_of(layout: str) -> str:
    return "".join(re.findall("#|(?<=%)[Ybmd]", layout))


def is_date(text: str) -> bool:
    """Whether a text looks like a date or a time of day, in any usual format."""
    return len(text) < 100 and not text.isdigit() and _layout(text) is not None


def guess(texts: pl.Series, rows: pl.Series) -> Guess | None:
    """The format of some distinct cells, each of which fills so many `rows`."""
    texts = trimmed(texts)
    step = len(texts) // EXAMPLES + 1
    layouts = Counter[str | None]()
    for text, size in zip(texts.gather_every(step), rows.gather_every(step), strict=True):
        layouts[_layout(text or "")] += size
    del layouts[None]
    if not layouts:
        return None
    layout = max(layouts, key=layouts.__getitem__) or ""
    clock = _clock_pattern(texts, rows)
    formats = []
    for order in _ORDERS[_fields_of(layout)]:
        day = layout.replace("#", "%{}").format(*order)
        formats.append(DateFormat(f"{day} {clock}".strip()))
    readings = [each.read(texts) for each in formats]
    places = contenders(readings, rows)
    if _are_seasons(formats[0], readings[0]):
        return None
    places += [at for at in range(len(readings)) if _is_monthly(readings, at, places)]
    fits = pl.select(pl.any_horizontal(readings[at].is_not_null() for at in places)).to_series()
    if "%y" in formats[0].pattern and places[1:]:
        # A field that takes nearly every value up to 31 is the day, and not the year.
        places = [at for at in places if readings[at].dt.year().n_unique() < 28] or places
    return Guess([formats[at] for at in places], fits)


def _are_seasons(format: DateFormat, values: pl.Series) -> bool:
    """Whether each "month" is the next year, as in "2006-07"."""
    if not format.pattern.startswith("%Y") or "%d" in format.pattern:
        return False
    return (values.dt.month() == (values.dt.year() + 1) % 100).all()


def _is_monthly(readings: list[pl.Series], at: int, places: list[int]) -> bool:
    """Whether a reading gives one day of many months, and lost to no more than a typo or two."""
    if at in places:
        return False
    days = readings[at].drop_nulls().dt.day()
    lost = readings[at].null_count() - readings[places[0]].null_count()
    return lost <= 2 and len(days) >= 24 and days.n_unique() == 1


def _clock_pattern(texts: pl.Series, rows: pl.Series) -> str:
    """The pattern of the cells' clocks, which is empty if none has one."""
    clocks = texts.str.extract_groups(_CLOCK).struct.unnest()
    has = {field.name: rows.filter(field.is_not_null()).sum() for field in clocks}
    if not has["hour"]:
        return ""
    pattern = "%I:%M" if has["half"] else "%H:%M"
    for field, piece in (("second", ":%S"), ("half", " %p")):
        if has[field]:
            pattern += piece
    return f"{pattern}%z" if 2 * has["zone"] > has["hour"] else pattern


def lacks_century(format: Format, values: pl.Series) -> bool:
    """Whether years of two digits were read as so late that they may be a century earlier."""
    return "%y" in str(format) and (values.dt.year() > LATEST_SHORT_YEAR).sum() > len(values) / 50


def iso_seconds(cells: Sequence[str]) -> Floats | None:
    """The ISO day that each cell starts with, in seconds since 1970. None if no cell has one."""
    days = pl.Series(cells).str.head(10).str.to_date("%F", strict=False)
    if not days.count():
        return None
    return days.dt.epoch("s").cast(float).to_numpy()
