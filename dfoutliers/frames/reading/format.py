"""What the formats of numbers and of dates have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from dfoutliers.columns import Kind

LONGEST = 64
"""A cell with more bytes than this, once trimmed, is no number or date."""
CLEAR_LEAD = 20
"""A format wins if the cells that only it reads are this many times those that only its rival
reads. Short of that, the column is written both ways, and the cells that fit both are unsafe."""


class Format(ABC):
    """How a column spells its values. `str` gives the text that users see, give and save."""

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @property
    @abstractmethod
    def dtype(self) -> Any:
        """The polars type of the values."""

    @abstractmethod
    def _read(self, texts: pl.Series) -> pl.Series: ...

    def read(self, texts: pl.Series) -> pl.Series:
        """The values, null where a cell does not parse. A typed Series is returned as it is."""
        if texts.dtype not in (pl.String, pl.Categorical, pl.Enum, pl.Null):
            return texts
        return self._read(texts.cast(pl.String)).alias(texts.name)

    def expression(self, texts: pl.Expr) -> pl.Expr:
        """`read` as an expression, which streams."""
        return texts.map_batches(self._read_as_dtype, self.dtype, is_elementwise=True)

    def _read_as_dtype(self, texts: pl.Series) -> pl.Series:
        return self.read(texts).cast(self.dtype)

    def other_unit(self, text: str) -> str | None:
        """The unit of a cell that was not read for being in another one."""
        return None


@dataclass(frozen=True)
class Guess:
    """The formats that suit some cells: one, or several that disagree. `fits` marks those cells."""

    formats: Sequence[Format]
    fits: pl.Series


def for_each_distinct(function: Callable[[pl.Series], pl.Series], texts: pl.Series) -> pl.Series:
    """`function` of a Series, computed once for each distinct text."""
    coded = texts.rechunk().to_arrow().dictionary_encode()
    return function(pl.Series(coded.dictionary)).gather(pl.Series(coded.indices))


def share(chosen: pl.Series, rows: pl.Series) -> float:
    """The share of a column that some of its distinct cells fill. `rows` counts each cell."""
    return float(rows.filter(chosen).sum()) / float(rows.sum())


def trimmed(texts: pl.Series) -> pl.Series:
    """The texts without the space around them, and null if they are too long to be values."""
    texts = texts.str.strip_chars()
    return only_where(texts.str.len_bytes() <= LONGEST, texts)


def only_where(kept: pl.Series, values: pl.Series) -> pl.Series:
    """The values, with null wherever `kept` is not true."""
    return pl.select(pl.when(kept).then(values)).to_series()


def contenders(readings: Sequence[pl.Series], rows: pl.Series) -> list[int]:
    """The place of the reading that parses most rows, and then those of any that dispute it.

    Each reading has a value or null for each distinct cell, and `rows` says how often that occurs.
    """
    parsed = [values.is_not_null() for values in readings]
    best = max(range(len(readings)), key=lambda at: rows.filter(parsed[at]).sum())
    found = [best]
    for at, values in enumerate(readings):
        lead = rows.filter(parsed[best] & ~parsed[at]).sum()
        against = rows.filter(parsed[at] & ~parsed[best]).sum()
        if (values != readings[best]).any() and lead <= CLEAR_LEAD * against:
            found.append(at)
    return found
