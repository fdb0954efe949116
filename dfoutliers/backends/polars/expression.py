"""A polars expression's calls give expressions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np
import polars as pl

from dfoutliers import frames, methods
from dfoutliers.backends.base import Backend, Call
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import OptionError
from dfoutliers.frames.keys import UNNAMED

Verb: TypeAlias = Callable[[Backend, Call], Any]
Runner: TypeAlias = Callable[[pl.Series | None, pl.Series], pl.Series]
"""Judges values, within the groups that come before them if there are any."""
_VALUES, _KEYS = "__values__", "__keys__"
_LISTS = not pl.__version__.startswith("1.")
"""Whether polars can gather a window's group into a list, and spread it again."""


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
        whole = job.reference is not None  # it has no groups to match those of a window
        several = self.native.meta.has_multiple_outputs()
        if several and names and _LISTS:  # pl.struct would make one column of them all
            each = self.native.reshape((-1, 1)).arr.to_struct([_VALUES]).struct.with_fields(names)
            own = pl.self_dtype() if whole else pl.self_dtype().list.inner_dtype()
            run = partial(_run_packed, verb, replace(job, by=None), name)
            mapped = _map(each, run, dtype or own.struct[_VALUES], whole=whole)
            return mapped.over(keys) if keys else mapped
        if several and names and self.native.meta.is_column_selection():
            raise OptionError("On polars 1, time= and given= need an expression for each column.")
        if not names and (several or not keys):
            run = partial(_run_expression, verb, replace(job, by=None), name)
            mapped = _map(
                self.native, run, dtype or _dtype("self_dtype"), whole=whole, same=not dtype
            )
            return mapped.over(keys) if keys else mapped
        parts = [self.native.alias(_VALUES), *([pl.struct(keys).alias(_KEYS)] if keys else [])]
        packed, run = pl.struct(*parts, *map(pl.col, names)), partial(_run_packed, verb, job, name)
        return _map(packed, run, dtype or _dtype("dtype_of", self.native), whole=whole).alias(name)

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


def _map(values: pl.Expr, run: Runner, dtype: Any, *, whole: bool, same: bool = False) -> pl.Expr:
    """`run` on the values, which in `.over()` or `agg` are those of each group.

    polars would call it once for each group. As lists, the groups come many at a time.
    """
    if whole or not _LISTS:
        return values.map_batches(partial(run, None), return_dtype=dtype)
    if not same:
        dtype = dtype.wrap_in_list() if isinstance(dtype, pl.DataTypeExpr) else pl.List(dtype)
    lists = values.implode().map_batches(partial(_run_lists, run), dtype, is_elementwise=True)
    return lists.explode(empty_as_null=False, keep_nulls=False)


def _run_lists(run: Runner, lists: pl.Series) -> pl.Series:
    values = lists.explode(empty_as_null=False, keep_nulls=False)
    if len(lists) < 2:
        return run(None, values).implode().head(len(lists))
    tested = values.struct[_VALUES] if _VALUES in _fields(values) else values
    if _fields(tested):  # rows are fitted group by group anyway, and with their own categories
        return pl.concat([run(None, each.alias(lists.name)).implode() for each in lists])
    sizes = lists.list.len().fill_null(0).to_numpy()
    groups = pl.Series(UNNAMED, np.arange(len(lists)).repeat(sizes))
    found = pl.DataFrame([groups, run(groups, values).alias(_VALUES)])
    filled = found.group_by(UNNAMED, maintain_order=True).agg(_VALUES)[_VALUES]
    return filled.gather(pl.Series(np.cumsum(sizes > 0) - 1).set(pl.Series(sizes == 0), None))


def _fields(values: pl.Series) -> list[str]:
    return values.struct.fields if isinstance(values.dtype, pl.Struct) else []


def _run_expression(
    verb: Verb, call: Call, name: str, groups: pl.Series | None, values: pl.Series
) -> pl.Series:
    if _fields(values) and call.columns is None:
        label = call.options.get("clusters")
        call = replace(call, columns=[field for field in _fields(values) if field != label])
    # A group's values may come unnamed.
    native = values.struct.unnest() if _fields(values) else values.alias(values.name or name)
    return _judged(verb, frames.wrap(native), call, [] if groups is None else [groups])


def _run_packed(
    verb: Verb, call: Call, name: str, groups: pl.Series | None, packed: pl.Series
) -> pl.Series:
    extra = {each.name: each for each in packed.struct.unnest().get_columns()}
    values = extra.pop(_VALUES).alias(name)
    keys = extra.pop(_KEYS).struct.unnest().get_columns() if _KEYS in extra else []
    table = frames.wrap(values.struct.unnest() if _fields(values) else values).extended(extra)
    if _fields(values) and call.columns is None:
        call = replace(call, columns=table.names)
    return _judged(verb, table, call, keys if groups is None else [groups, *keys])


def _judged(verb: Verb, table: frames.Table, call: Call, keys: list[pl.Series]) -> pl.Series:
    found = verb(EagerBackend(table), replace(call, by=keys or None))
    return found.to_struct() if isinstance(found, pl.DataFrame) else pl.Series(found)
