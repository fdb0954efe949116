"""A polars frame as a `Table`."""

from collections.abc import Hashable, Mapping
from typing import Any
from uuid import UUID

import numpy as np
import polars as pl
import pyarrow as pa

from dfoutliers.columns import Bools, Ints
from dfoutliers.errors import ColumnError
from dfoutliers.frames.arrow import wide_integers
from dfoutliers.frames.table import Table

_WIDE = ("Int128", "UInt128")


class PolarsTable(Table):
    library = "polars"
    native: pl.DataFrame

    def _column(self, name: Hashable) -> pl.Series:
        return self.extra[name] if name in self.extra else self.native.get_column(str(name))

    def array(self, name: Hashable) -> pa.ChunkedArray:
        column = self._column(name)
        if _holds_uuids(column):
            return pa.chunked_array([[cell and str(cell) for cell in column]], pa.string())
        if str(column.dtype) not in _WIDE:
            return pa.chunked_array([column.alias("").to_arrow()])  # Arrow cannot hold every name
        # Arrow has no 128-bit integer.
        narrow = column.cast(pl.Int64, strict=False)
        fits = narrow.null_count() == column.null_count()
        return pa.chunked_array([narrow.to_arrow() if fits else wide_integers(column.to_list())])

    def dtype(self, name: Hashable) -> pa.DataType:
        column = self._column(name)
        if column.dtype.is_nested() or column.dtype == pl.Object:
            return pa.string() if _holds_uuids(column) else pa.binary()
        if str(column.dtype) in _WIDE:
            return self.array(name).type
        return column.head(0).alias("").to_arrow().type

    def _numbers(self, name: Hashable) -> np.ndarray | None:
        column = self._column(name)
        plain = type(column.dtype) in (pl.Float64, pl.Int64) and not column.null_count()
        return column.to_numpy() if plain and column.n_chunks() == 1 else None

    def positions(self, rows: Any) -> Ints:
        if isinstance(rows, pl.Expr):
            rows = self.native.select(rows).to_series()
        if isinstance(rows, pl.Series) and rows.dtype == pl.Boolean:
            rows = rows.fill_null(False).to_numpy()
        return super().positions(rows.to_list() if isinstance(rows, pl.Series) else rows)

    def filter(self, keep: Bools) -> pl.DataFrame:
        return self.native.filter(pl.Series(keep))

    def take(self, positions: Ints) -> pl.DataFrame:
        return self.native[positions]

    def series(self, values: np.ndarray, name: Hashable) -> pl.Series:
        return pl.Series(str(name), values, nan_to_null=True)

    def typed(self, values: pl.Series) -> pl.Series:
        return values

    def build(self, data: Mapping[Any, Any], *, aligned: bool = False) -> pl.DataFrame:
        return pl.DataFrame({str(name): self._built(cells) for name, cells in data.items()})

    def _built(self, values: Any) -> pl.Series:
        if isinstance(values, np.ndarray) and values.dtype != object:
            return self.series(values, "")
        cells = values.tolist() if isinstance(values, np.ndarray) else values
        mixed = isinstance(cells, list) and len(set(map(type, cells)) - {type(None)}) > 1
        return pl.Series("", cells, pl.Object if mixed else None)

    def assign(self, columns: Mapping[Any, Any]) -> pl.DataFrame:
        # with_columns would take a name such as "^x$" for a pattern.
        known = {column.name: column for column in self.native.get_columns()}
        return pl.DataFrame(known | {name: column.alias(name) for name, column in columns.items()})

    def overwritten(self, name: Hashable, rows: Ints, values: pa.Array | None) -> pl.Series:
        column = self._column(name).alias("")
        extra = column.clear(1) if values is None else pl.Series("", values).cast(column.dtype)
        source = np.arange(len(column))
        source[rows] = len(column) + np.arange(len(extra))
        return pl.concat([column, extra]).gather(source).alias(str(name))

    def _key_values(self, key: Any) -> pl.Series | None:
        if isinstance(key, pl.Expr) and not key.meta.is_column_selection():
            try:
                found = self.native.select(key)
            except pl.exceptions.PolarsError as error:
                raise ColumnError(f"The by key {key} cannot be computed: {error}") from error
            return found.to_series() if found.width == 1 else found.to_struct().struct.json_encode()
        return pl.Series(key) if isinstance(key, pl.Series | np.ndarray) else None


def _holds_uuids(column: pl.Series) -> bool:
    return column.dtype == pl.Object and isinstance(next(iter(column.drop_nulls()), None), UUID)
