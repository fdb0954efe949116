"""A pandas frame as a `Table`."""

from __future__ import annotations

import contextlib
import copy
import datetime as dt
import numbers
from collections.abc import Hashable, Mapping
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from pandas.api.types import infer_dtype, is_integer_dtype, is_numeric_dtype

from dfoutliers.columns import Column, Encoding, Ints
from dfoutliers.errors import ColumnTypeError, OptionError
from dfoutliers.frames import arrow, misread
from dfoutliers.frames.reading import SAMPLE
from dfoutliers.frames.table import Table

TIME_INDEX = "(index)"
_TIMES = pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex
_NUMBERS = (np.dtype(np.float64), np.dtype(np.int64))
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


class PandasTable(Table):
    library = "pandas"
    native: pd.DataFrame

    def index_names(self) -> list[Hashable]:
        levels = [name for name in self.native.index.names if name and not self.has(name)]
        return [*levels, *self.extra, *(name for name in self.time_index() if name == TIME_INDEX)]

    def time_index(self) -> list[Hashable]:
        levels = getattr(self.native.index, "levels", [self.native.index])
        timed = [level.name for level in levels if isinstance(level, _TIMES)]
        return [name if name and not self.has(name) else TIME_INDEX for name in timed[:1]]

    def misread(self) -> str | None:
        # Where a line has more fields than the header, read_csv makes the first ones the index.
        hint = super().misread()
        if hint or self.source_series is not None or len(self.names) != 1:
            return hint
        index = self.native.index
        if isinstance(index, pd.RangeIndex) or any(index.names) or len(index) < 8:
            return None
        index = index[:SAMPLE]
        cells = self._column(self.names[0]).iloc[:SAMPLE]
        if self.holds_text(self.names[0]) and not is_numeric_dtype(index):
            return (
                f"The only column is {self.names[0]!r}: if that is a title above the file's "
                "header, skip it with skiprows=."
            )
        if is_integer_dtype(index) and misread.split_at_decimals(index, cells):
            return (
                f"Column {self.names[0]!r} may be only the decimals of numbers such as "
                f"'{index[0]},{cells.iloc[0]!s}', whose whole parts became the index. If "
                "the file has decimal commas, read it with sep=';' and decimal=','."
            )
        return None

    def _column(self, name: Hashable) -> pd.Series[Any]:
        if name in self.extra:
            return self.extra[name]  # type: ignore[no-any-return]
        if not self.has(name):
            index = self.native.index
            levels = getattr(index, "levels", [index])
            first = next((at for at, each in enumerate(levels) if isinstance(each, _TIMES)), 0)
            return pd.Series(index.get_level_values(str(name) if name in index.names else first))
        key = ("column", name)
        if key not in self._cache:
            plain = isinstance(name, str) and self.native.columns.nlevels == 1
            frame = self.native
            at = self._known[name]
            self._cache[key] = frame[name] if plain else frame.iloc[:, at]
        return self._cache[key]  # type: ignore[no-any-return]

    def _numbers(self, name: Hashable) -> np.ndarray | None:
        key = ("numbers", name)
        if key not in self._cache:
            column = self._column(name)
            plain = isinstance(column.dtype, np.dtype) and column.dtype in _NUMBERS
            self._cache[key] = np.asarray(column.values) if plain else None
        return self._cache[key]  # type: ignore[no-any-return]

    def array(self, name: Hashable) -> pa.ChunkedArray:
        data = self._cache.get(("array", name))
        if data is None:
            column = self._column(name)
            try:
                data = _to_arrow(column)
            except UnicodeEncodeError:
                data = _as_text(column)
            data = data if isinstance(data, pa.ChunkedArray) else pa.chunked_array([data])
            if column.dtype == object:  # slow to convert, and its type is known only afterwards
                self._cache["array", name] = data
        return data

    def dtype(self, name: Hashable) -> pa.DataType:
        column = self._column(name)
        dtype = column.dtype
        if isinstance(dtype, np.dtype) and dtype.kind == "O":
            return self.array(name).type
        key = ("labels", name) if isinstance(dtype, pd.CategoricalDtype) else ("type", dtype)
        if key not in self._cache:
            self._cache[key] = _to_arrow(column.iloc[:0]).type
        return self._cache[key]

    def read_time(self, name: Hashable, like: Encoding | None = None) -> Column:
        column = self._column(name)
        if isinstance(column.dtype, pd.PeriodDtype):
            return PandasTable(column.dt.start_time.rename(name)).read(name, like)
        return super().read_time(name, like)

    def positions(self, rows: Any) -> Ints:
        if isinstance(rows, tuple) and self.native.index.nlevels == len(rows) > 1:
            rows = rows if isinstance(rows[0], tuple) else [rows]
        if isinstance(rows, pd.Series) and self._as_mask(rows) is not None:
            rows = self._aligned(rows, "The mask in rows")
        return super().positions(rows)

    def _aligned(self, values: pd.Series[Any], what: str) -> pd.Series[Any]:
        index = self.native.index
        if values.index.equals(index):
            return values
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise OptionError(f"{what} has another index than the frame.")
        return values.reindex(index)

    def _locate(self, rows: list[Any]) -> Ints:
        index = self.native.index
        found = index.get_indexer_for(pd.Index(rows)) if rows else np.empty(0, np.intp)
        if (found < 0).any():
            missing = next(row for row in rows if index.get_indexer_for(pd.Index([row]))[0] < 0)
            raise OptionError(
                f"Unknown row {missing!r}. Give a mask, or labels of the frame's index, "
                f"such as {index[:3].tolist()}."
            )
        return np.asarray(found, np.intp)

    def labels(self, positions: Ints) -> list[Any]:
        return list(self.native.index[positions].tolist())

    def take(self, positions: Ints) -> pd.DataFrame:
        return self.native.take(positions)

    def series(self, values: np.ndarray, name: Hashable) -> pd.Series[Any]:
        return pd.Series(values, index=self.native.index, name=name, copy=False)

    def typed(self, values: pl.Series) -> pd.Series[Any]:
        if values.dtype == pl.Date:  # pandas has no type of its own for them
            values = values.cast(pl.Datetime("us"))
        return _from_arrow(values.alias("").to_arrow()).set_axis(self.native.index)  # type: ignore[no-any-return]

    def build(self, data: Mapping[Any, Any], *, aligned: bool = False) -> pd.DataFrame:
        frame = pd.DataFrame({at: _from_arrow(values) for at, values in enumerate(data.values())})
        frame.columns = pd.Index(list(data), tupleize_cols=False)
        return frame.set_axis(self.native.index) if aligned and data else frame

    def assign(self, columns: Mapping[Any, Any]) -> pd.DataFrame:
        shares = pd.__version__.startswith("2.") and pd.get_option("mode.copy_on_write") is not True
        frame = self.native.copy(deep=shares)
        for name, column in columns.items():
            if not isinstance(name, tuple) and frame.columns.nlevels > 1:
                name = (name, *[""] * (frame.columns.nlevels - 1))
            # The index may hold repeats, which rules out aligning on it unless it is the same.
            frame[name] = column.set_axis(frame.index)
        return frame

    def overwritten(self, name: Hashable, rows: Ints, values: pa.Array | None) -> pd.Series[Any]:
        column = self._column(name)
        sparse = isinstance(column.dtype, pd.SparseDtype)
        column = pd.Series(np.array(column), column.index) if sparse else column.copy()
        if values is None:
            if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub":
                column = column.convert_dtypes()  # floats would round large integers
            column.iloc[rows] = None
        elif len(rows):
            cells = values.to_pylist()
            if isinstance(column.dtype, pd.CategoricalDtype):
                column = column.cat.add_categories(sorted(set(cells) - set(column.cat.categories)))
            column.iloc[rows] = cells if column.dtype == object else pd.array(cells, column.dtype)
        return column

    def _key_values(self, key: Any) -> pd.Series[Any] | None:
        if isinstance(key, pd.Grouper):
            return self._grouped(key)
        if isinstance(key, pd.Series):
            return self._aligned(key, "by")
        values = pd.Index | np.ndarray | pd.api.extensions.ExtensionArray
        return pd.Series(key) if isinstance(key, values) else None

    def _grouped(self, grouper: Any) -> pd.Series[Any]:
        """Each row's label under a Grouper."""
        keys = [] if grouper.key is None else self.resolve(grouper.key, "Grouper key")
        frame = self.native[keys].assign(__row__=np.arange(len(self)))
        try:
            rows = frame.groupby(copy.copy(grouper), dropna=False, observed=True)["__row__"]
            first = rows.min().dropna()
        except (TypeError, ValueError) as error:
            raise ColumnTypeError(f"The Grouper in by does not suit the frame: {error}") from error
        order = np.concatenate([np.empty(0, np.intp), *(each for _, each in rows)])
        labels = pd.Series(first.index.repeat(rows.size()[first.index]), order)
        name = f"{labels.name or 'index'}_{getattr(grouper.freq, 'freqstr', 'key')}"
        return labels.reindex(range(len(self))).rename(name)


def _to_arrow(column: pd.Series[Any]) -> pa.Array | pa.ChunkedArray:
    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return _to_arrow(pd.Series(np.asarray(column)))
    if isinstance(dtype, pd.CategoricalDtype):
        labels = arrow.plain(_to_arrow(pd.Series(dtype.categories)))
        codes = column.cat.codes.to_numpy()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), labels)
    if isinstance(dtype, pd.PeriodDtype | pd.IntervalDtype):
        return _as_text(column).dictionary_encode()
    if isinstance(dtype, np.dtype):
        if dtype.kind == "O":
            return _from_objects(column)
        if dtype.kind == "f":
            return pa.array(column.to_numpy(f"f{min(dtype.itemsize, 8)}"))
        if not dtype.isnative:
            column = column.astype(dtype.newbyteorder("="))
    try:
        found = pa.array(column)
    except UnicodeEncodeError:
        return _as_text(column)
    except (pa.ArrowException, TypeError, ValueError):  # such as complex numbers, or geometry
        return pa.nulls(len(column), pa.binary())
    return _as_text(column) if getattr(found.type, "extension_name", "") == "arrow.uuid" else found


def _from_objects(column: pd.Series[Any]) -> pa.Array:
    cells = column.to_numpy()
    if infer_dtype(cells) == "string":
        with contextlib.suppress(pa.ArrowException):  # a float32 NaN is no gap to Arrow
            return pa.array(cells, from_pandas=True)
    missing = column.isna().to_numpy()
    present = cells[~missing]
    types = set(map(type, present))
    # Arrow would cut datetimes down to dates, where both occur.
    mixed = len(types) > 1 and types & {bool, np.bool_, dt.date} and not types <= {bool, np.bool_}
    if not (mixed or UUID in types):  # Arrow would make bytes of those
        with contextlib.suppress(pa.ArrowException, OverflowError, TypeError):
            return pa.array(cells, mask=missing)
    if types == {int} and max(map(abs, present)) < 10**76:
        return arrow.wide_integers(np.where(missing, np.array(None), cells))
    if all(issubclass(kind, numbers.Real | Decimal) for kind in types):
        return pa.array(np.where(missing, np.nan, cells).astype(np.float64))
    texts = {cell for cell in present if isinstance(cell, str)}  # 1 and "1" are two values
    told = [
        str(c) if isinstance(c, str) or str(c) not in texts else f"{c} ({type(c).__name__})"
        for c in cells
    ]
    return pa.array(told, pa.string(), mask=missing)


def _as_text(column: pd.Series[Any]) -> pa.Array:
    """Each cell as text. A byte that was never decoded, which Arrow refuses, is spelt out."""
    cells = [str(cell).encode(errors="backslashreplace") for cell in column]
    return pa.array(cells, pa.string(), mask=column.isna().to_numpy())


def _from_arrow(values: Any) -> Any:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        return pd.Series(values, dtype=object if isinstance(values, list) and not values else None)
    if pa.types.is_nested(values.type):
        return pd.Series(values.to_pylist(), dtype=object)
    if pa.types.is_time64(values.type):
        values = values.cast(pa.time64("us"), safe=False)  # datetime.time stops at microseconds
    return values.to_pandas(types_mapper=_NULLABLE.get if values.null_count else None)
