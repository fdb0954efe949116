"""What the library needs from an in-memory frame. Columns cross as Arrow data."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from pandas.api.types import is_hashable

from dfoutliers.columns import Bools, Column, Encoding, Ints
from dfoutliers.errors import ColumnError, ColumnTypeError, OptionError, listing, unknown
from dfoutliers.frames import arrow, misread
from dfoutliers.frames.in_place import InPlace

_FLOATS = Encoding()
_INTEGERS = Encoding(integer=True)


class Table(InPlace):
    """A read-only view of the caller's frame. A Series is a table of one column."""

    library: str

    def __init__(self, native: Any) -> None:
        super().__init__()
        self.source_series: Any = native if isinstance(native, pd.Series | pl.Series) else None
        if self.source_series is not None:
            native = native.to_frame("value" if native.name is None else native.name)
        self.native = native
        self.extra: dict[Hashable, Any] = {}
        # Only one NaN object equals itself as a key, and pandas makes a new one each time.
        self.names = [np.nan if isinstance(n, float) and np.isnan(n) else n for n in native.columns]
        self._known = {name: at for at, name in enumerate(self.names)}
        if len(self._known) < len(self.names):
            raise ColumnError(
                f"The frame has more than one column named {_repeated(self.names)}. Rename or drop "
                "the repeats, say with df.loc[:, ~df.columns.duplicated()]."
            )

    def __len__(self) -> int:
        return len(self.native)

    def resolve(self, columns: Any, what: str = "column", also: Sequence[Any] = ()) -> list[Any]:
        """One name or several as a list of distinct names that exist."""
        if isinstance(columns, str) and columns in self._known:
            return [columns]
        if hasattr(columns, "dtype") and np.size(columns) == len(self) > len(self.names):
            raise ColumnError(f"Give the {what} by its name, not by its values.")
        several = isinstance(columns, Iterable) and not isinstance(columns, str | bytes)
        if self.has(columns) or not several:
            columns = [columns]
        elif isinstance(columns, set | frozenset):
            columns = sorted(columns, key=str)
        names = [
            name.item() if isinstance(name, np.generic) else name
            for each in columns
            for name in (self._selected(each, what) if isinstance(each, pl.Expr) else [each])
        ]
        for name in names:
            if not self.has(name) and not (is_hashable(name) and name in also):
                message = unknown(what, name, [*self.names, *also])
                raise ColumnError(f"{message} {self.misread() or ''}".rstrip())
        if len(set(names)) < len(names):
            raise ColumnError(f"The {what} {_repeated(names)} is named more than once.")
        return names

    def _selected(self, selection: pl.Expr, what: str) -> list[Hashable]:
        """The names that a polars selector picks, on a frame of either library."""
        if not selection.meta.is_column_selection():
            raise ColumnError(
                f"The {what} must be a name or a selector, not the expression {selection}."
            )
        blank = self.native
        if self.library != "polars":
            types = {str(name): arrow.value_type(self.dtype(name)) for name in self.names}
            blank = pl.DataFrame(pa.schema(types).empty_table())
        try:
            chosen = blank.head(0).select(selection).columns
        except pl.exceptions.ColumnNotFoundError:
            return self.resolve(selection.meta.root_names(), what)
        return [{str(name): name for name in self.names}[name] for name in chosen]

    def has(self, name: object) -> bool:
        return is_hashable(name) and name in self._known

    def keyed(self, by: Any) -> tuple[Table, Any]:
        """`by` as names, and this table with any keys that were given as values or as a rule."""
        if by is None or self.has(by):
            return self, by
        names = []
        added = {}
        for at, key in enumerate(by if isinstance(by, list | tuple) else [by]):
            values = self._key_values(key)
            if values is not None:
                if len(values) != len(self):
                    raise OptionError(f"by has {len(values):,} values for {len(self):,} rows.")
                key = values.name or f"by_{at}"
                if not (self.has(key) and values.equals(self.native[key])):
                    key = f"by_{at}" if self.has(key) or key in added else key
                    added[key] = values
            names += self.resolve(key, "by key") if isinstance(key, pl.Expr) else [key]
        return self.extended(added), names

    @abstractmethod
    def _key_values(self, key: Any) -> Any:
        """A key as a Series that lines up with the rows, or None if it names columns."""

    def extended(self, extra: Mapping[Any, Any]) -> Table:
        """This table with more Series to read by name. They are no part of the frame."""
        table = copy.copy(self)
        table.extra = {**self.extra, **extra}
        return table

    def misread(self) -> str | None:
        """A message if the frame looks like a file that was read with the wrong options."""
        if self.source_series is not None:
            return None
        names = tuple(self.names)
        hint = misread.odd_header(names) or misread.no_header(names)
        # One typed number rules out a second header, and spares a look at the text.
        if hint or any(self._numbers(name) is not None for name in names):
            return hint
        return misread.second_header(self)

    def index_names(self) -> list[Hashable]:
        """What can be read by name beside the columns: index levels, and derived keys."""
        return list(self.extra)

    def time_index(self) -> list[Hashable]:
        """The name under which an index of times is read, if there is one."""
        return []

    def is_empty(self, name: Hashable) -> bool:
        """Whether every value of a column is missing."""
        values = self._numbers(name)
        if values is not None and len(values) and not np.isnan(values[0]):
            return False
        array = self.array(name)
        parts = array.slice(0, 64), array
        return all(arrow.plain(part).null_count == len(part) for part in parts)

    def is_blank(self, name: Hashable) -> bool:
        """Whether a column is known to have no value. Readers give such a column any type."""
        return not self.is_schema and self.is_empty(name)

    def read(self, name: Hashable, like: Encoding | None = None) -> Column:
        """A column as floats, encoded as `like` is if that is given.

        Text is read in the format of `like`, both now and whenever this table is asked again.
        """
        values = self._numbers(name)
        if values is not None and len(values):
            if values.dtype.kind == "f" and like in (None, _FLOATS):
                return Column(name, values)
            if like is None:
                return Column(name, *arrow.encode_ticks(values, _INTEGERS, None))
        if self.holds_text(name):
            self._follow(name, like)
            if self.format(name) is not None:
                return self._read_text(name, like)
        if self.kind(name) is None:
            dtype = self._column(name).dtype
            raise ColumnTypeError(f"Column {name!r} has the type {dtype}, which cannot be tested.")
        array = self.array(name)
        if like is not None:
            if self.is_empty(name):  # readers give an empty column any type
                return Column(name, np.full(len(self), np.nan), replace(like, format=None))
            if not (like.format and _are_days(array.type, like)):
                arrow.require_match(name, array.type, like)
        decimal = pa.types.is_decimal(array.type) and array.type.scale > 0
        return Column(name, *arrow.encode(array, like), decimal)

    def read_time(self, name: Hashable, like: Encoding | None = None) -> Column:
        """A column that serves as the time. A period is read as its start.

        It takes the zone of `like`, as seasons follow the wall clock that they were learnt on.
        """
        if like is None:
            self.insist(name)
        column = self.read(name, like)
        zone = (like or column.encoding).zone
        return replace(column, encoding=replace(column.encoding, zone=zone))

    def positions(self, rows: Any) -> Ints:
        """The positions of `rows`: a mask, or index labels (pandas) or positions (polars)."""
        if isinstance(rows, str) or not isinstance(rows, Iterable):
            rows = [rows]
        mask = self._as_mask(rows)
        if mask is None:
            return self._locate([r.item() if isinstance(r, np.number) else r for r in rows])
        if len(mask) != len(self):
            raise OptionError(
                f"The mask in rows has {len(mask):,} values, but the frame has {len(self):,} rows."
            )
        return np.flatnonzero(mask)

    def _as_mask(self, rows: Any) -> Bools | None:
        try:
            array = pa.chunked_array([pa.array(rows, from_pandas=True)])
        except (pa.ArrowException, TypeError, ValueError, OverflowError):
            return None
        return array.fill_null(False).to_numpy() if pa.types.is_boolean(array.type) else None

    def _locate(self, rows: list[Any]) -> Ints:
        for row in rows:
            if not isinstance(row, int) or not -len(self) <= row < len(self):
                raise OptionError(
                    f"Unknown row {row!r}. Give a mask, or positions from 0 to {len(self) - 1}."
                )
        return np.array([row % len(self) for row in rows], np.intp)

    def labels(self, positions: Ints) -> list[Any]:
        """What the user calls these rows: their positions, unless the frame has an index."""
        return list(positions.tolist())

    def filter(self, keep: Bools) -> Any:
        """The rows where `keep` is true."""
        return self.take(np.flatnonzero(keep))

    def restore(self, frame: Any) -> Any:
        """A frame made from this one, as a Series again if the caller gave a Series."""
        if self.source_series is None:
            return frame
        first = frame.to_series() if self.library == "polars" else frame.iloc[:, 0]
        return first.rename(self.source_series.name)

    @abstractmethod
    def take(self, positions: Ints) -> Any:
        """The rows at these positions."""

    @abstractmethod
    def series(self, values: np.ndarray, name: Hashable) -> Any:
        """A Series aligned with the frame, in which NaN is the library's missing value."""

    @abstractmethod
    def typed(self, values: pl.Series) -> Any:
        """What `parsed` gives, as a Series aligned with the frame."""

    @abstractmethod
    def build(self, data: Mapping[Any, Any], *, aligned: bool = False) -> Any:
        """A frame of the caller's library from Arrow arrays, numpy arrays or lists."""

    @abstractmethod
    def assign(self, columns: Mapping[Any, Any]) -> Any:
        """A copy of the frame with these aligned Series added or replaced."""

    @abstractmethod
    def overwritten(self, name: Hashable, rows: Ints, values: pa.Array | None) -> Any:
        """A column with `values` in `rows`, or missing there if `values` is None."""

    def snapshot(self) -> Table:
        """A table that later changes to the caller's frame do not reach."""
        table = type(self)(self.assign({}))
        table.source_series = None if self.source_series is None else self.source_series.head(0)
        table.adopt(self._formats)
        table._cache = {key: each for key, each in self._cache.items() if key[0] == "reading"}
        return table.extended(self.extra)

    def subset(self, positions: Ints) -> Table:
        """Some rows, whose text is read as that of the whole table is."""
        table = type(self)(self.take(positions))
        table.adopt({name: self.format(name) for name in self.names if self.holds_text(name)})
        return table


def is_selector(columns: object) -> bool:
    """Whether `columns` picks columns by a rule, and not one by one."""
    return isinstance(columns, pl.Expr) and columns.meta.has_multiple_outputs()


def _are_days(dtype: pa.DataType, like: Encoding) -> bool:
    """Whether both are dates or local datetimes. Dates in text may be parsed to either type."""
    return all(e.kind in ("date", "datetime") and not e.zone for e in (arrow.describe(dtype), like))


def _repeated(names: list[Any]) -> str:
    return listing([name for name, times in Counter(names).items() if times > 1])
