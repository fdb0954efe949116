"""A polars expression's calls give expressions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, partialmethod
from typing import Any, NoReturn, TypeAlias

import numpy as np
import polars as pl

from dfoutliers import frames, methods
from dfoutliers.backends.base import Backend, Call, several
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.backends.polars.conditions import EARLY
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import OptionError
from dfoutliers.frames.keys import UNNAMED

Verb: TypeAlias = Callable[[Backend, Call], Any]
Runner: TypeAlias = Callable[[pl.Series | None, pl.Series], pl.Series]
"""Judges values, within the groups that come before them if there are any."""
_VALUES = "__values__"
_KEYS = "__keys__"


class ExprBackend(Backend):
    """An expression's type is unknown until it runs, so the whole call waits until then."""

    native: pl.Expr

    def __init__(self, native: pl.Expr) -> None:
        self.native = native

    def _mapped(self, verb: Verb, dtype: Any, job: Call | Fitted) -> pl.Expr:
        if isinstance(job, Fitted):
            self._refuse()
        if not isinstance(job.method, str) or job.method != "auto":
            methods.create(job.method, job.options)
        values = self.native
        keys = several(job.by)
        whole = job.reference is not None  # it has no groups to match those of a window
        if keys and whole:
            raise OptionError("On an expression, by= cannot be combined with reference=.")
        context = [*several(job.options.get("time")), *several(job.options.get("given"))]
        names = [each for each in context if isinstance(each, str)]
        name = values.meta.output_name(raise_if_undetermined=False) or "value"
        run = partial(_run, verb, job, name)
        many = values.meta.has_multiple_outputs()
        if many and names and not EARLY:  # pl.struct would make one column of them all
            each = values.reshape((-1, 1)).arr.to_struct([_VALUES]).struct.with_fields(names)
            own = pl.self_dtype() if whole else pl.self_dtype().list.inner_dtype()
            mapped = _map(each, run, dtype or own.struct[_VALUES], whole=whole)
        elif many and names and values.meta.is_column_selection():
            raise OptionError("On polars 1, time= and given= need an expression for each column.")
        elif not names and (many or not keys):
            mapped = _map(values, run, dtype or _dtype("self_dtype"), whole=whole, same=not dtype)
        else:
            parts = [values.alias(_VALUES), *([pl.struct(keys).alias(_KEYS)] if keys else [])]
            packed = pl.struct(*parts, *map(pl.col, names))
            return _map(packed, run, dtype or _dtype("dtype_of", values), whole=whole).alias(name)
        return mapped.over(keys) if keys else mapped

    mask: Any = partialmethod(_mapped, Backend.mask, pl.Boolean)
    score: Any = partialmethod(_mapped, Backend.score, pl.Float64)
    clip: Any = partialmethod(_mapped, Backend.clip, None)
    nullify: Any = partialmethod(_mapped, Backend.nullify, None)

    def replace(self, job: Call | Fitted, value: Any) -> pl.Expr:
        return self._mapped(partial(Backend.replace, value=value), None, job)

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise OptionError(
            "An expression offers the detectors, score, clip, nullify and replace. For anything "
            "else, use a DataFrame or LazyFrame."
        )

    plan = learn = outcome = in_memory = _refuse
    table: Any = property(_refuse)


def _dtype(function: str, *arguments: Any) -> Any:
    """The type of an expression. Early polars finds it by itself."""
    return getattr(pl, function)(*arguments) if hasattr(pl, function) else None


def _map(values: pl.Expr, run: Runner, dtype: Any, *, whole: bool, same: bool = False) -> pl.Expr:
    """`run` on the values, which in `.over()` or `agg` are those of each group.

    polars would call it once for each group. As lists, the groups come many at a time.
    """
    if whole or EARLY:  # it cannot gather a group into a list, and spread it again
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


def _run(verb: Verb, call: Call, name: str, groups: pl.Series | None, given: pl.Series) -> Any:
    """A verb on the `given` values, which may be packed with their keys and context."""
    packed = _VALUES in _fields(given)
    extra = given.struct.unnest().to_dict() if packed else {}
    # A group's values may come unnamed.
    values = extra.pop(_VALUES).alias(name) if packed else given.alias(given.name or name)
    keys = [] if groups is None else [groups]
    keys += extra.pop(_KEYS).struct.unnest().get_columns() if _KEYS in extra else []
    table = frames.wrap(values.struct.unnest() if _fields(values) else values).extended(extra)
    if _fields(values) and call.columns is None:
        label = call.options.get("clusters")
        call = replace(call, columns=[field for field in table.names if field != label])
    found = verb(EagerBackend(table), replace(call, by=keys or None))
    return found.to_struct() if isinstance(found, pl.DataFrame) else found
