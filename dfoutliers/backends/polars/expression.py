"""A polars expression's calls give expressions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, TypeAlias

import polars as pl

from dfoutliers import frames, methods
from dfoutliers.backends.base import Backend, Call
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import OptionError

Verb: TypeAlias = Callable[[Backend, Call], Any]
_VALUES, _KEYS = "__values__", "__keys__"


class ExprBackend(Backend):
    """An expression's type is unknown until it runs, so the whole call waits until then."""

    library = "polars"
    native: pl.Expr

    def __init__(self, native: pl.Expr) -> None:
        self.native = native

    def _mapped(self, verb: Verb, job: Call | Fitted, dtype: Any) -> pl.Expr:
        if isinstance(job, Fitted):
            self._refuse()
        if not isinstance(job.method, str) or job.method != "auto":
            methods.create(job.method, job.options)
        name = self.native.meta.output_name(raise_if_undetermined=False) or "value"
        keys = [] if job.by is None else job.by if isinstance(job.by, list | tuple) else [job.by]
        if keys and job.reference is not None:
            raise OptionError("On an expression, by= cannot be combined with reference=.")
        context = [job.options.get(each) for each in ("time", "given")]
        names = [
            n
            for each in context
            for n in (each if isinstance(each, list | tuple) else [each])
            if isinstance(n, str)
        ]
        if not (keys or names) or (self.native.meta.has_multiple_outputs() and not names):
            run = partial(_run_expression, verb, replace(job, by=None), name)
            mapped = self.native.map_batches(run, return_dtype=dtype or _dtype("self_dtype"))
            return mapped.over(keys) if keys else mapped
        # One call with the keys beside the values is far faster than one call for each group.
        parts = [self.native.alias(_VALUES), *([pl.struct(keys).alias(_KEYS)] if keys else [])]
        packed = pl.struct(*parts, *map(pl.col, names))
        run = partial(_run_packed, verb, job, name)
        return packed.map_batches(run, return_dtype=dtype or _dtype("dtype_of", self.native)).alias(
            name
        )

    def mask(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped(Backend.mask, job, pl.Boolean)

    def score(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped(Backend.score, job, pl.Float64)

    def clip(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped(Backend.clip, job, None)

    def nullify(self, job: Call | Fitted) -> pl.Expr:
        return self._mapped(Backend.nullify, job, None)

    def replace(self, job: Call | Fitted, value: Any) -> pl.Expr:
        return self._mapped(partial(Backend.replace, value=value), job, None)

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise OptionError(
            "An expression offers the detectors, score, clip, nullify and replace. For anything "
            "else, use a DataFrame or LazyFrame."
        )

    plan = accept = learn = schema = in_memory = _refuse
    series = assign = select = tally = outcome = _refuse


def _dtype(function: str, *arguments: Any) -> Any:
    """The type of an expression. Early polars finds it by itself."""
    return getattr(pl, function)(*arguments) if hasattr(pl, function) else None


def _run_expression(verb: Verb, call: Call, name: str, values: pl.Series) -> pl.Series:
    native = values.struct.unnest() if isinstance(values.dtype, pl.Struct) else values
    if isinstance(native, pl.DataFrame) and call.columns is None:
        label = call.options.get("clusters")
        call = replace(call, columns=[field for field in native.columns if field != label])
    if isinstance(native, pl.Series) and not native.name:  # a group's values come unnamed
        native = native.alias(name)
    found = verb(EagerBackend(frames.wrap(native)), call)
    return found.to_struct() if isinstance(found, pl.DataFrame) else pl.Series(found)


def _run_packed(verb: Verb, call: Call, name: str, packed: pl.Series) -> pl.Series:
    extra = {each.name: each for each in packed.struct.unnest().get_columns()}
    values = extra.pop(_VALUES).alias(name)
    keys = extra.pop(_KEYS).struct.unnest().get_columns() if _KEYS in extra else []
    several = isinstance(values.dtype, pl.Struct)
    table = frames.wrap(values.struct.unnest() if several else values).extended(extra)
    columns = table.names if several and call.columns is None else call.columns
    found = verb(EagerBackend(table), replace(call, columns=columns, by=keys or None))
    return found.to_struct() if isinstance(found, pl.DataFrame) else pl.Series(found)
