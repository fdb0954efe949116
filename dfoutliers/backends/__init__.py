"""How each kind of frame runs the verbs: at once, as a polars query, or as a Dask graph."""

from __future__ import annotations

from typing import Any

import polars as pl

from dfoutliers import frames
from dfoutliers.backends.base import Backend, Call
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.backends.polars.lazy import ExprBackend, LazyBackend

__all__ = ["Backend", "Call", "backend_for"]


def backend_for(native: Any, what: str = "The data") -> Backend:
    if isinstance(native, pl.LazyFrame):
        return LazyBackend(native)
    if isinstance(native, pl.Expr):
        return ExprBackend(native)
    if frames.is_dask(native):
        from dfoutliers.backends.dask.graph import DaskBackend

        return DaskBackend(native)
    return EagerBackend(frames.wrap(native, what))
