"""A LazyFrame's verbs, which stay lazy."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from dfoutliers import errors, frames
from dfoutliers.backends.base import Backend, Call, Outcome, Task
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.backends.polars.conditions import column, is_pattern
from dfoutliers.backends.polars.limits import PolarsLimits
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.gate import SHOWN, Tally, examples
from dfoutliers.engine.notes import Note
from dfoutliers.engine.outputs import MASK, SCORE, Output
from dfoutliers.engine.plan import Plan, make_plan, passed_over, uses_fdr
from dfoutliers.errors import ColumnError
from dfoutliers.frames.text import SAMPLE

_TEMPORARY = "__dfoutliers__"


class LazyBackend(Backend):
    library = "polars"
    native: pl.LazyFrame

    def __init__(self, native: pl.LazyFrame) -> None:
        self.native = native
        self._types = native.collect_schema()
        self._empty = frames.wrap(pl.DataFrame(schema=self._types))
        self._unnamed: list[str] = []
        self._keys: dict[Hashable, pl.Expr] = {}

    def _head(self) -> frames.Table:
        return frames.wrap(self.native.head(SAMPLE).collect())

    def plan(self, call: Call) -> Plan:
        by = call.by
        if by is not None and not self._empty.has(by):
            by = list(map(self._named_key, by if isinstance(by, list | tuple) else [by]))
        arguments = (call.columns, call.method, by, call.options)
        try:
            plan = make_plan(self._extended(self._empty, 0), *arguments)
        except ColumnError:  # word the error with a sample value
            plan = make_plan(self._extended(self._head(), SAMPLE), *arguments)
        if call.columns is None:  # text is looked at when the query runs
            texts = [
                name for name, dtype in self._types.items() if dtype in (pl.String, pl.Categorical)
            ]
            self._unnamed = [
                name
                for name in texts
                if name not in (*plan.by, *plan.columns)
                and (plan.method.reads_table or name not in plan.context)
            ]
        return plan

    def _named_key(self, key: Any) -> Any:
        """A key as a name. One that must be computed is noted in `_keys`."""
        if isinstance(key, pl.Series | np.ndarray):
            key = pl.lit(pl.Series(key))
        if not isinstance(key, pl.Expr) or key.meta.is_column_selection():
            return key
        name = key.meta.output_name(raise_if_undetermined=False)
        if not name or self._empty.has(name) or name in self._keys:
            name = f"by_{len(self._keys)}"
        self._keys[name] = key.alias(name)
        self.derived = list(self._keys)
        return name

    def _extended(self, table: frames.Table, most: int | None = None) -> frames.Table:
        return table.extended(
            {name: table.native.select(key).to_series()[:most] for name, key in self._keys.items()}
        )

    def _column(self, name: Hashable) -> pl.Expr:
        return self._keys[name] if name in self._keys else column(name)

    def accept(self, fitted: Fitted) -> None:
        fitted.require(self._empty)
        if not fitted.suits(self._empty):
            fitted.apply(self._head())  # raises, unless the column is merely empty

    def _collected(self, names: Sequence[Hashable]) -> EagerBackend:
        return EagerBackend(frames.wrap(self.native.select(map(self._column, names)).collect()))

    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[Note]]:
        backend = self._collected(list(dict.fromkeys([*plan.inputs, *self._unnamed])))
        return backend.learn(_noting(plan, backend.table, self._unnamed), trusted=trusted)

    def schema(self) -> frames.Table:
        return self._empty

    def in_memory(self, call: str) -> pl.DataFrame:
        return self.native.collect()

    def _pure(self, task: Task, output: Output) -> list[pl.Expr] | None:
        if not (isinstance(task, Fitted) and task.state.plain and task.keys.count):
            return None
        return PolarsLimits(task, self._empty).produce(output) if task.suits(self._empty) else None

    def _packed(self, task: Task, output: Output) -> tuple[pl.Expr, int]:
        """A struct of an output's columns, made by the in-memory engine, and their number."""
        fixed: dict[str, list[Any]] = {
            "mask": [pl.Boolean],
            "score": [pl.Float64],
            "flag": [pl.Boolean, pl.Float64],
            "tally": [pl.Boolean] * 2 * len(task.columns),
        }
        types = fixed.get(str(output)) or [self._types[str(name)] for name in task.columns]
        unnamed = self._unnamed if isinstance(task, Plan) else []
        read = [name for name in task.inputs if name in self._types or name in self._keys]
        inputs = [str(name) for name in dict.fromkeys([*read, *unnamed])]
        if pl.__version__.startswith("1.") and (patterns := list(filter(is_pattern, inputs))):
            raise ColumnError(f"polars 1 takes the name {patterns[0]!r} for a pattern. Rename it.")
        packed = pl.struct(map(self._column, inputs)).map_batches(
            partial(_run_packed, task, output, unnamed),
            return_dtype=pl.Struct({str(at): dtype for at, dtype in enumerate(types)}),
            is_elementwise=isinstance(task, Fitted) and not uses_fdr(task.method),
        )
        return packed, len(types)

    def _staged(self, task: Task, output: Output) -> tuple[pl.LazyFrame, list[pl.Expr]]:
        """A query, and the expressions that read an output's columns from it."""
        if pure := self._pure(task, output):
            return self.native, pure
        # Reading two fields of one struct expression would run it twice.
        packed, width = self._packed(task, output)
        fields = [pl.col(_TEMPORARY).struct.field(str(at)) for at in range(width)]
        return self.native.with_columns(packed.alias(_TEMPORARY)), fields

    def series(self, task: Task, output: Output) -> pl.Expr:
        pure = self._pure(task, output)
        found = pure[0] if pure else self._packed(task, output)[0].struct.field("0")
        return found.alias(MASK if output == "mask" else SCORE)

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> pl.LazyFrame:
        query, columns = self._staged(task, output)
        named = [values.alias(str(name)) for name, values in zip(names, columns, strict=True)]
        return query.with_columns(named).drop(_TEMPORARY, strict=False)

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        query, [mask] = self._staged(task, "mask")
        sides = [query.filter(mask if side else ~mask) for side in flagged]
        return [side.drop(_TEMPORARY, strict=False) for side in sides]

    def tally(self, task: Task) -> tuple[Tally, list[Note]]:
        query, masks = self._staged(task, "tally")
        flagged, tested = masks[: len(masks) // 2], masks[len(masks) // 2 :]
        rows = [pl.any_horizontal(flagged), ~pl.all_horizontal(tested)]
        sums = [mask.cast(pl.Int64).sum() for mask in (*rows, *flagged, *(~t for t in tested))]
        counts = query.select(pl.len(), *(s.alias(str(at)) for at, s in enumerate(sums)))
        n, *found = _collect(counts).row(0)
        names, first = [n for n in (*task.by, *task.columns) if n not in self._keys], []
        for mask, any_found in zip(rows, found, strict=False):
            index = f"{_TEMPORARY}row"
            head = query.with_row_index(index).filter(mask).select(index, *map(column, names))
            shown = _collect(head.head(SHOWN if any_found else 0))
            labels = shown[index].to_list()
            first.append(examples(frames.wrap(shown), names, np.arange(len(shown)), labels))
        per_column = np.split(np.array(found[2:]), 2)
        return Tally(n, found[0], found[1], per_column[0], per_column[1], first[0], first[1]), []

    def outcome(self, task: Task) -> Outcome:
        backend = EagerBackend(self._extended(frames.wrap(self.native.collect())))
        return backend.outcome(_noting(task, backend.table, self._unnamed))


def _collect(query: pl.LazyFrame) -> pl.DataFrame:
    """Run a query. Early polars hands back our errors as text, and here they regain their type."""
    try:
        return query.collect(engine="streaming")
    except pl.exceptions.ComputeError as error:
        name, _, message = str(error).partition(": ")
        kind = getattr(errors, name, None)
        if isinstance(kind, type) and issubclass(kind, errors.DfOutliersError):
            raise kind(message) from error
        raise


def _noting(task: Any, table: frames.Table, unnamed: Sequence[str]) -> Any:
    if isinstance(task, Plan):
        return replace(task, notes=(*task.notes, *passed_over(table, unnamed)))
    return task


def _run_packed(task: Task, output: Output, unnamed: list[str], packed: pl.Series) -> pl.Series:
    backend = EagerBackend(frames.wrap(packed.struct.unnest()))
    columns = backend.produce(_noting(task, backend.table, unnamed), output)
    return pl.DataFrame([found.alias(str(at)) for at, found in enumerate(columns)]).to_struct()
