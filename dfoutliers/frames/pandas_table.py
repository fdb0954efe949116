"""A pandas frame as a `Table`."""

from __future__ import annotations

import copy
import datetime as dt
import numbers
from collections.abc import Hashable, Mapping
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_integer_dtype, is_numeric_dtype

from dfoutliers.columns import Bools, Column, Encoding, Ints, Kind
from dfoutliers.errors import ColumnTypeError, OptionError
from dfoutliers.frames import arrow, text
from dfoutliers.frames.table import Table

_UNNAMED = "value"
TIME_INDEX = "(index)"
_TIMES = pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex
_NUMBERS = (np.dtypes.Float64DType, np.dtypes.Int64DType)
_WHOLE = Encoding(integer=True)
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


class PandasTable(Table):
    library = "pandas"
    native: pd.DataFrame

    def __init__(self, native: pd.DataFrame | pd.Series[Any]) -> None:
        if isinstance(native, pd.Series):
            name = _UNNAMED if native.name is None else native.name
            super().__init__(native.to_frame(name), native)
        else:
            super().__init__(native)
        self._converted: dict[Hashable, pa.ChunkedArray] = {}
        self._columns: dict[Hashable, pd.Series[Any]] = {}
        self._dtypes: dict[Any, pa.DataType] = {}

    def index_names(self) -> list[Hashable]:
        levels = [name for name in self.native.index.names if name and not self.has(name)]
        return [*levels, *self.extra, *(name for name in self.time_index() if name == TIME_INDEX)]

    def time_index(self) -> list[Hashable]:
        index = self.native.index
        levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
        timed = [level.name for level in levels if isinstance(level, _TIMES)]
        return [name if name and not self.has(name) else TIME_INDEX for name in timed[:1]]

    def misread(self) -> str | None:
        # Where a line has more fields than the header, read_csv makes the first ones the index.
        if (hint := super().misread()) or self.source_series is not None or len(self.names) != 1:
            return hint
        if isinstance(self.native.index, pd.RangeIndex):
            return None
        index = self.native.index[: text.SAMPLE]
        if any(index.names) or len(index) < 8:
            return None
        if self.kind(self.names[0]) == "category" and not is_numeric_dtype(index):
            return (
                f"The only column is {self.names[0]!r}: if that is a title above the file's "
                "header, skip it with skiprows=."
            )
        if is_integer_dtype(index) and text.split_at_decimals(
            index, self.native.iloc[: text.SAMPLE, 0]
        ):
            return (
                f"Column {self.names[0]!r} may be only the decimals of numbers such as "
                f"'{index[0]},{self.native.iloc[0, 0]!s}', whose whole parts became the index. If "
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
        if name not in self._columns:
            plain = (
                isinstance(name, str)
                and self.native.columns.nlevels == 1
                and self.native.columns.is_unique
            )
            self._columns[name] = (
                self.native[name] if plain else self.native.iloc[:, self._known[name]]
            )
        return self._columns[name]

    def array(self, name: Hashable) -> pa.ChunkedArray:
        if name in self._converted:
            return self._converted[name]
        column = self._column(name)
        data = _to_arrow(column)
        data = data if isinstance(data, pa.ChunkedArray) else pa.chunked_array([data])
        if column.dtype == object:  # slow to convert, and its type is known only afterwards
            self._converted[name] = data
        return data

    def dtype(self, name: Hashable) -> pa.DataType:
        dtype = (column := self._column(name)).dtype
        if isinstance(dtype, np.dtype):
            if dtype.kind == "O":
                return self.array(name).type
            if dtype.kind in "iuf" and dtype.itemsize <= 8:
                return pa.from_numpy_dtype(dtype.newbyteorder("="))
        key = (name,) if isinstance(dtype, pd.CategoricalDtype) else dtype
        if key not in self._dtypes:
            self._dtypes[key] = _to_arrow(column.iloc[:0]).type
        return self._dtypes[key]

    def kind(self, name: Hashable) -> Kind | None:
        dtype = self._column(name).dtype
        return "number" if type(dtype) in _NUMBERS else super().kind(name)

    def is_empty(self, name: Hashable) -> bool:
        column = self._column(name)
        if len(column) and column.dtype == np.float64 and not np.isnan(column.to_numpy()[0]):
            return False
        return super().is_empty(name)

    def read(self, name: Hashable, like: Encoding | None = None) -> Column:
        column = self._column(name)
        if column.dtype == np.float64 and (like is None or like == Encoding()):
            return Column(name, column.to_numpy())  # the commonest case needs no copy
        if column.dtype == np.int64 and like is None and len(column):
            return Column(name, *arrow.encode_integers(column.to_numpy(), None, _WHOLE, None))
        return super().read(name, like)

    def read_time(self, name: Hashable, like: Encoding | None = None) -> Column:
        if isinstance((column := self._column(name)).dtype, pd.PeriodDtype):
            return PandasTable(column.dt.start_time.rename(name)).read(name, like)
        return super().read_time(name, like)

    def _is_label(self, rows: tuple[Any, ...]) -> bool:
        return self.native.index.nlevels == len(rows) > 1 and not isinstance(rows[0], tuple)

    def _as_mask(self, rows: Any) -> Bools | None:
        mask = super()._as_mask(rows)
        index = self.native.index
        if mask is None or not isinstance(rows, pd.Series) or rows.index.equals(index):
            return mask
        if rows.index.is_unique and index.isin(rows.index).all():
            return mask[rows.index.get_indexer(index)]
        raise OptionError("The mask in rows has another index than the frame.")

    def _locate(self, rows: list[Any]) -> Ints:
        index = self.native.index
        found = index.get_indexer_for(pd.Index(rows)) if rows else np.empty(0, np.intp)
        if (found < 0).any():
            missing = next(
                row for row in rows if (index.get_indexer_for(pd.Index([row])) < 0).any()
            )
            raise OptionError(
                f"Unknown row {missing!r}. Give a mask, or labels of the frame's index, "
                f"such as {index[:3].tolist()}."
            )
        return np.asarray(found, np.intp)

    def labels(self, positions: Ints) -> list[Any]:
        return list(self.native.index[positions].tolist())

    def _only_column(self, frame: pd.DataFrame) -> pd.Series[Any]:
        return frame.iloc[:, 0].rename(self.source_series.name)

    def filter(self, keep: Bools) -> pd.DataFrame:
        return self.native.take(np.flatnonzero(keep))

    def take(self, positions: Ints) -> pd.DataFrame:
        return self.native.take(positions)

    def series(self, values: np.ndarray, name: Hashable) -> pd.Series[Any]:
        return pd.Series(values, index=self.native.index, name=name, copy=False)

    def build(self, data: Mapping[Any, Any], *, aligned: bool = False) -> pd.DataFrame:
        frame = pd.DataFrame({at: _from_arrow(values) for at, values in enumerate(data.values())})
        frame.columns = pd.Index(list(data), tupleize_cols=False)
        return frame.set_axis(self.native.index) if aligned and data else frame

    def assign(self, columns: Mapping[Any, Any]) -> pd.DataFrame:
        frame = self.native.copy(deep=not _copies_on_write())
        for name, column in columns.items():
            if not isinstance(name, tuple) and frame.columns.nlevels > 1:
                name = (name, *[""] * (frame.columns.nlevels - 1))
            # The index may hold repeats, which rules out aligning on it unless it is the same.
            frame[name] = column.set_axis(frame.index)
        return frame

    def overwritten(self, name: Hashable, rows: Ints, values: pa.Array | None) -> pd.Series[Any]:
        column = self._column(name)
        column = (
            pd.Series(np.array(column), column.index)
            if isinstance(column.dtype, pd.SparseDtype)
            else column.copy()
        )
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
        if isinstance(key, pd.Series) and not key.index.equals(index := self.native.index):
            if not (key.index.is_unique and index.isin(key.index).all()):
                raise OptionError("by has another index than the frame.")
            return key.reindex(index)
        values = pd.Series | pd.Index | np.ndarray | pd.api.extensions.ExtensionArray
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
        order = np.concatenate(
            [np.empty(0, np.intp), *(each.to_numpy() for _, each in rows if len(each))]
        )
        labels = pd.Series(first.index.repeat(rows.size()[first.index]), order).reindex(
            range(len(self))
        )
        return labels.rename(f"{labels.name or 'index'}_{getattr(grouper.freq, 'freqstr', 'key')}")


def _copies_on_write() -> bool:
    return not pd.__version__.startswith("2.") or pd.get_option("mode.copy_on_write") is True


def _to_arrow(column: pd.Series[Any]) -> pa.Array | pa.ChunkedArray:
    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return _to_arrow(pd.Series(np.asarray(column)))
    if isinstance(dtype, pd.CategoricalDtype):
        labels = _to_arrow(pd.Series(dtype.categories))
        codes = column.cat.codes.to_numpy()
        labels = labels.combine_chunks() if isinstance(labels, pa.ChunkedArray) else labels
        if pa.types.is_dictionary(labels.type):
            labels = labels.dictionary_decode()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), labels)
    if isinstance(dtype, pd.PeriodDtype | pd.IntervalDtype):
        return _as_text(column).dictionary_encode()
    if isinstance(dtype, np.dtype):
        if dtype.kind == "O":
            return _from_objects(column)
        if dtype.kind in "cV":
            return pa.nulls(len(column), pa.binary())
        if dtype.kind == "f":
            return pa.array(column.to_numpy(f"f{min(dtype.itemsize, 8)}"))
        if not dtype.isnative:
            column = column.astype(dtype.newbyteorder("="))
    try:
        found = pa.array(column)
    except (pa.ArrowException, TypeError, ValueError):  # such as a GeoDataFrame's geometry
        return pa.nulls(len(column), pa.binary())
    return _as_text(column) if getattr(found.type, "extension_name", "") == "arrow.uuid" else found


def _from_objects(column: pd.Series[Any]) -> pa.Array:
    missing = column.isna().to_numpy()
    cells = column.to_numpy()
    types = set(map(type, cells[~missing]))
    numeric = all(issubclass(kind, numbers.Real | Decimal) for kind in types)
    # Arrow would cut datetimes down to dates, where both occur.
    mixed = len(types) > 1 and types & {bool, np.bool_, dt.date} and not types <= {bool, np.bool_}
    if not (mixed or UUID in types):  # Arrow would make bytes of those
        try:
            return pa.array(cells, mask=missing)
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    if types == {int} and max(map(abs, cells[~missing])) < 10**76:
        return arrow.wide_integers(
            [None if gap else cell for gap, cell in zip(missing, cells, strict=True)]
        )
    if numeric:
        return pa.array(np.where(missing, np.nan, cells).astype(np.float64))
    if str in types and len(types) > 1:  # 1 and "1" are two values
        texts = {cell for cell in cells[~missing] if isinstance(cell, str)}
        told = [
            c if isinstance(c, str) or str(c) not in texts else f"{c} ({type(c).__name__})"
            for c in cells
        ]
        return _as_text(pd.Series(told, dtype=object).mask(missing))
    return _as_text(column)


def _as_text(column: pd.Series[Any]) -> pa.Array:
    return pa.array([str(cell) for cell in column], pa.string(), mask=column.isna().to_numpy())


def _from_arrow(values: Any) -> Any:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        return pd.Series(values, dtype=object if isinstance(values, list) and not values else None)
    if pa.types.is_nested(values.type):
        return pd.Series(values.to_pylist(), dtype=object)
    if pa.types.is_time64(values.type):
        values = values.cast(pa.time64("us"), safe=False)  # datetime.time stops at microseconds
    return values.to_pandas(types_mapper=_NULLABLE.get if values.null_count else None)
