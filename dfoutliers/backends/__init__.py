"""How each kind of frame runs the verbs: at once, or lazily on polars, Dask or Spark."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import polars as pl

from dfoutliers import frames
from dfoutliers.backends.base import Backend, Call, Outcome
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.backends.polars.expression import ExprBackend
from dfoutliers.backends.polars.lazy import LazyBackend

__all__ = ["Backend", "Call", "Outcome", "backend_for", "is_database", "make_call"]


def is_database(native: object) -> bool:
    """Whether rows are a DuckDB relation, or a table on a connection. Only rules read those."""
    return type(native).__name__ in ("DatabaseTable", "DuckDBPyRelation")


def backend_for(native: Any, what: str = "The data") -> Backend:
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
