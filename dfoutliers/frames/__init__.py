"""The boundary: from the columns of pandas and polars frames to arrays, and back."""

from typing import Any

import pandas as pd
import polars as pl

from dfoutliers.errors import OptionError
from dfoutliers.frames.pandas_table import PandasTable
from dfoutliers.frames.polars_table import PolarsTable
from dfoutliers.frames.table import Table

__all__ = ["Table", "blank", "is_dask", "is_lazy", "is_spark", "schema", "wrap"]


def wrap(native: Any, what: str = "The data") -> Table:
    """View an in-memory frame or Series as a `Table`."""
    if isinstance(native, pd.DataFrame | pd.Series):
        return PandasTable(native)
    if isinstance(native, pl.DataFrame | pl.Series):
        return PolarsTable(native)
    hints = {is_lazy: ".collect()", is_dask: ".compute()", is_spark: ".sample(...).toPandas()"}
    hint = "".join(f" Call {call} on it first." for test, call in hints.items() if test(native))
    raise OptionError(
        f"{what} must be a pandas or polars DataFrame or Series, not {type(native).__name__}.{hint}"
    )


def schema(native: Any) -> Table:
    """A frame with no rows as a `Table` that stands for one whose rows are elsewhere."""
    table = wrap(native)
    table.is_schema = True
    return table


def blank(library: str) -> Table:
    """An empty table, for building frames of a library."""
    return wrap(pd.DataFrame() if library == "pandas" else pl.DataFrame())


def is_lazy(native: object) -> bool:
    return isinstance(native, pl.LazyFrame)


def is_spark(native: object) -> bool:
    return type(native).__module__.startswith("pyspark.sql") and hasattr(native, "mapInArrow")


def is_dask(native: object) -> bool:
    return type(native).__module__.startswith("dask") and hasattr(native, "map_partitions")
