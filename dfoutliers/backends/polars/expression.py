"""A polars expression's calls give expressions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import polars as pl

from dfoutliers import frames, methods
from dfoutliers.backends.base import Backend, Call
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import OptionError


class ExprBackend(Backend):
    """An expression's type is unknown until it runs, so the whole call waits until then."""

    library = "polars"
    native: pl.Expr

    def __init__(self, native: pl.Expr) -> None:
        self.native = native

    def _mapped(self, verb: str, job: Call | Fitted, dtype: Any) -> pl.Expr:
        if isinstance(job, Fitted):
            self._refuse()
        if job.method != "auto":
            methods.create(job.method, job.options)
        name = self.native.meta.output_name(raise_if_undetermined=False) or "value"
        run = partial(_run_expression, verb, replace(job, by=None), name)
        mapped = self.native.map_batches(run, return_dtype=dtype)
        if job.by is not None and job.reference is not None:
            raise OptionError("On an expression, by= cannot be combined with reference=.")
        return mapped if job.by is None else mapped.over(job.by)

    def mask(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped("mask", job, pl.Boolean)

    def score(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped("score", job, pl.Float64)

    def clip(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped("clip", job, _own_dtype())

    def nullify(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped("nullify", job, _own_dtype())

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise OptionError(
            "An expression offers the detectors, score, clip and nullify. For anything else, "
            "use a DataFrame or LazyFrame."
        )

    plan = accept = learn = column_names = in_memory = _refuse
    series = assign = select = tally = outcome = _refuse


def _own_dtype() -> Any:
    return pl.self_dtype() if hasattr(pl, "self_dtype") else None


def _run_expression(verb: str, call: Call, name: str, values: pl.Series) -> pl.Series:
    native = values.struct.unnest() if isinstance(values.dtype, pl.Struct) else values
    if isinstance(native, pl.DataFrame) and call.columns is None:
        label = call.options.get("clusters")
        call = replace(call, columns=[field for field in native.columns if field != label])
    if isinstance(native, pl.Series) and not native.name:  # a group's values come unnamed
        native = native.alias(name)
    found = getattr(EagerBackend(frames.wrap(native)), verb)(call)
    return found.to_struct() if isinstance(found, pl.DataFrame) else pl.Series(found)
