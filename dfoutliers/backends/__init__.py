"""How each kind of frame runs the verbs: at once, or lazily on polars, Dask or Spark."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import polars as pl

from dfoutliers import frames
from dfoutliers.backends.base import Backend, Call, Outcome
from dfoutliers.backends.database.table import DatabaseTable
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.backends.polars.expression import ExprBackend
from dfoutliers.backends.polars.lazy import LazyBackend
from dfoutliers.errors import OptionError

__all__ = ["Backend", "Call", "Outcome", "backend_for", "is_database", "make_call"]


def is_database(native: object) -> bool:
    """Whether rows are a DuckDB relation, or a table on a connection. Only rules read those."""
    return isinstance(native, DatabaseTable) or type(native).__name__ == "DuckDBPyRelation"


def backend_for(native: Any, what: str = "The data") -> Backend:
    if is_database(native):
        raise OptionError(
            f"{what} is in a database, where only outliers.rules, outliers.batches and the calls "
            "of Rules run. Fetch the rows or a sample as a frame, with relation.df() or "
            "pandas.read_sql. To apply a model there, filter with model.to_sql(dialect)."
        )
    if isinstance(native, pl.LazyFrame):
        return LazyBackend(native)
    if isinstance(native, pl.Expr):
        return ExprBackend(native)
    if frames.is_dask(native) or frames.is_spark(native):  # by name, as either may be absent
        name = "dask.graph:DaskBackend" if frames.is_dask(native) else "spark.verbs:SparkBackend"
        backend: Backend = resolve_name(f"{__name__}.{name}")(native)
        return backend
    return EagerBackend(frames.wrap(native, what))


def make_call(columns: Any, method: Any, by: Any, options: Mapping[str, Any]) -> Call:
    """A verb's arguments, of which `options` may hold a reference frame."""
    rest = dict(options)
    given = rest.pop("reference", None)
    reference = None if given is None else backend_for(given, "reference")
    return Call(columns, method, by, rest, reference)
