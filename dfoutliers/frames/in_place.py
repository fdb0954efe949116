"""The part of a `Table` that reads numbers and dates in text, where they are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from dfoutliers.columns import Column, Encoding, Kind, Unread
from dfoutliers.decide.profile import named_as_key
from dfoutliers.errors import ColumnTypeError
from dfoutliers.frames import arrow, reading
from dfoutliers.frames.reading import Format, Reading
from dfoutliers.frames.reading.missing import are_missing
from dfoutliers.frames.reading.unread import unread_cells

FEW_LEVELS = 10
"""Up to this many numbers may well be the labels of a categorical column."""
_SPREAD = np.random.default_rng(0).random(reading.GLANCE)
"""Where in a column its cells are glanced at. Even steps could fall in with a table's own."""


class InPlace(ABC):
    """`kind` and `Table.read` give the values of such text. `dtype` and `array` give the text."""

    names: list[Hashable]
    is_schema = False
    """Whether the table has no rows only because they are not at hand."""
    more_cells: Callable[[Hashable], InPlace] | None = None
    """For the first rows of a frame: gives cells of a column from all over it."""

    def __init__(self) -> None:
        self._cache: dict[tuple[str, Hashable], Any] = {}
        self._formats: dict[Hashable, Format | None] = {}

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _column(self, name: Hashable) -> Any: ...

    @abstractmethod
    def array(self, name: Hashable) -> pa.ChunkedArray:
        """A column as Arrow data."""

    @abstractmethod
    def dtype(self, name: Hashable) -> pa.DataType:
        """A column's Arrow type, found without converting the column where that is possible."""

    @abstractmethod
    def _numbers(self, name: Hashable) -> np.ndarray | None:
        """A column of plain 64-bit floats or integers as it is. Small calls then skip Arrow."""

    def kind(self, name: Hashable) -> Kind | None:
        """The kind of a column's values, or None if no method can read them."""
        if self._numbers(name) is not None:
            return "number"
        kind = arrow.kind_of(self.dtype(name))
        format = self.format(name) if kind == "category" else None
        return kind if format is None else format.kind

    def holds_text(self, name: Hashable) -> bool:
        """Whether a column is stored as text, or as categories that are text."""
        return self._numbers(name) is None and arrow.is_text(arrow.value_type(self.dtype(name)))

    def format(self, name: Hashable) -> Format | None:
        """How a text column is read in place, or None if it is left as it is.

        Categorical columns and times of day serve well as labels, so they wait for `insist`.
        """
        if name not in self._formats:
            is_plain = self.holds_text(name) and arrow.is_text(self.dtype(name))
            found = self.reading(name).format if is_plain else None
            self._formats[name] = None if found is None or found.kind == "time" else found
        return self._formats[name]

    def insist(self, name: Hashable) -> None:
        """Read a column in place if it can be, as the call has no use for labels there."""
        if self.format(name) is None:
            self.adopt({name: self.reading(name).format})

    def adopt(self, formats: Mapping[Hashable, Format | None]) -> None:
        """Read these columns in formats that were chosen elsewhere. None leaves one as text."""
        self._formats.update(formats)

    def reading(self, name: Hashable) -> Reading:
        """What a column's cells say of how to read it."""
        key = ("reading", name)
        if key not in self._cache:
            self._cache[key] = self._choose(name) if self.holds_text(name) else Reading()
        return self._cache[key]  # type: ignore[no-any-return]

    def _choose(self, name: Hashable) -> Reading:
        if not (len(self) or self.more_cells):
            return Reading()
        if not reading.may_hold_values(self._glance(name)):
            return Reading()
        texts = self.texts(name)
        found = reading.choose(name, texts, keyed=named_as_key(name))
        if self.more_cells and (found.doubt or are_missing(texts).all()):
            return replace(self.more_cells(name).reading(name), values=None)
        return found

    def _glance(self, name: Hashable) -> list[str]:
        column = self._column(name)
        rows = (_SPREAD * len(self)).astype(np.intp) if len(self) > len(_SPREAD) else slice(None)
        return list(map(str, getattr(column, "iloc", column)[rows].to_list()))

    def texts(self, name: Hashable) -> pl.Series:
        """A text column as polars text, which is what formats read."""
        column = self._column(name)
        if isinstance(column, pl.Series) and column.dtype == pl.String:
            return column
        return pl.Series(arrow.plain(self.array(name))).cast(pl.String)

    def doubt(self, name: Hashable) -> str | None:
        """A message if a column seems to hold numbers or dates, and yet is left as text."""
        if not self.holds_text(name) or self.format(name) is not None:
            return None
        found = self.reading(name)
        if arrow.is_text(self.dtype(name)):
            return found.doubt
        if not (found.format or found.doubt) or self.texts(name).n_unique() <= FEW_LEVELS:
            return None
        return found.doubt or (
            f"Column {name!r} is categorical, but its labels are values such as "
            f"{self.texts(name).drop_nulls()[0]!r}. Convert it with parse({name!r})."
        )

    def stored_as_text(self, name: Hashable) -> str | None:
        """The `doubt` about plain text. A categorical type says that labels are meant as labels."""
        return self.doubt(name) if arrow.is_text(self.dtype(name)) else None

    def parsed(self, name: Hashable) -> pl.Series:
        """The values of a column that has a `format`, null where a cell does not parse."""
        format = self._formats[name]
        assert format is not None
        own = self._cache.get(("reading", name))
        if own is not None and own.format == format and own.values is not None:
            return own.values  # type: ignore[no-any-return]
        key = (f"as {format}", name)
        if key not in self._cache:
            self._cache[key] = format.read(self.texts(name))
        return self._cache[key]  # type: ignore[no-any-return]

    def unread(self, name: Hashable) -> tuple[Unread, ...]:
        """The cells that do not parse in a column that is read in place, by what they hold."""
        format = self.format(name)
        if format is None:
            return ()
        key = (f"not as {format}", name)
        if key not in self._cache:
            self._cache[key] = unread_cells(format, self.texts(name), self.parsed(name))
        return self._cache[key]  # type: ignore[no-any-return]

    def _follow(self, name: Hashable, like: Encoding | None) -> None:
        """Read a text column as a fit did. A batch never chooses a format for itself."""
        if like is None:
            return
        self.adopt({name: None if like.format is None else reading.format_of(like.format)})
        own = Reading() if like.format or like.kind == "category" else self.reading(name)
        if own.doubt is not None:
            raise ColumnTypeError(own.doubt)
        if own.format is not None:
            raise ColumnTypeError(
                f"Column {name!r} holds {'numbers' if own.format.kind == 'number' else 'dates'} "
                f"stored as text, but held {arrow.spell(like)} when fitted. Convert it with "
                f"parse(formats={ {name: str(own.format)} })."
            )

    def _read_text(self, name: Hashable, like: Encoding | None) -> Column:
        array = pa.chunked_array([self.parsed(name).alias("").to_arrow()])
        values, encoding = arrow.encode(array, like)
        encoding = replace(encoding, format=str(self.format(name)))
        return Column(name, values, encoding, unread=self.unread(name))
