"""A LazyFrame's verbs, which stay lazy. Limits become pure expressions, which stream."""

from collections.abc import Hashable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from dfoutliers import errors, frames
from dfoutliers.backends.base import TEMPORARY, Call, Learnt, Outcome, Task
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.backends.limits import LimitExpressions
from dfoutliers.backends.polars import conditions
from dfoutliers.backends.polars.conditions import column, is_pattern
from dfoutliers.backends.unseen import MORE_CELLS, Unseen
from dfoutliers.conditions import Field
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted, run
from dfoutliers.engine.gate import SHOWN, Tally, examples
from dfoutliers.engine.outputs import MASK, SCORE, Output, mending_notes, produce
from dfoutliers.engine.plan import Plan
from dfoutliers.frames.reading import SAMPLE


class LazyBackend(Unseen):
    native: pl.LazyFrame

    def __init__(self, native: pl.LazyFrame) -> None:
        self.native = native
        self.table = frames.schema(pl.DataFrame(schema=native.collect_schema()))
        self._keys: dict[Hashable, pl.Expr] = {}

    def first_rows(self) -> frames.Table:
        return frames.wrap(self.native.with_columns(*self._keys.values()).head(SAMPLE).collect())

    def more_cells(self, name: Hashable) -> frames.Table:
        cells = self.native.select(self._keys.get(name, column(name))).drop_nulls().unique()
        return frames.wrap(_collect(cells.head(MORE_CELLS)))

    def check(self, job: Call | Fitted, *arguments: Any) -> Any:
        self.plan_on_cells(job)
        return super().check(job, *arguments)

    def named(self, key: Any) -> Any:
        key = pl.lit(pl.Series(key)) if isinstance(key, pl.Series | np.ndarray) else key
        if not isinstance(key, pl.Expr) or key.meta.is_column_selection():
            return key
        name = self.derive(key.meta.output_name(raise_if_undetermined=False))
        self._keys[name] = key.alias(name)
        values = self.table.native.select(self._keys[name]).to_series()[:0]
        self.table = frames.schema(self.table.native.with_columns(values))
        return name

    def _inputs(self, task: Task) -> list[pl.Expr]:
        names = filter(self.table.has, self.inputs(task))
        return [self._keys.get(name, column(name)) for name in names]

    def learn(self, plan: Plan, *, trusted: bool) -> Learnt:
        table = frames.wrap(self.native.select(self._inputs(plan)).collect())
        return EagerBackend(table).learn(_again(plan, table), trusted=trusted)

    def in_memory(self, call: str) -> pl.DataFrame:
        return self.native.collect()

    def outcome(self, task: Task, output: Output) -> Outcome:
        frame = self.native.collect()
        keys = {name: frame.select(key).to_series() for name, key in self._keys.items()}
        table = frames.wrap(frame).extended(keys)
        return EagerBackend(table).outcome(_again(task, table), output)

    def _pure(self, task: Task, output: Output) -> list[pl.Expr] | None:
        if isinstance(task, Fitted) and PolarsLimits.suit(task, self.table):
            return PolarsLimits(task, self.table).produce(output)
        return None

    def _packed(self, task: Task, output: Output) -> tuple[pl.Expr, list[str]]:
        """A struct of an output's columns, made by the in-memory engine, and its fields."""
        types = conditions.packed(produce(output, self.blank(task), task.columns))
        patterns = list(filter(is_pattern, map(str, task.inputs)))
        if conditions.EARLY and patterns:
            raise errors.ColumnError(
                f"polars 1 takes the name {patterns[0]!r} for a pattern. Rename it."
            )
        packed = pl.struct(self._inputs(task)).map_batches(
            partial(_run_packed, task, output),
            return_dtype=types.dtype,
            is_elementwise=isinstance(task, Fitted) and not task.method.false_discovery_rate,
        )
        return packed, types.struct.fields

    def _staged(self, task: Task, output: Output) -> tuple[pl.LazyFrame, list[pl.Expr]]:
        """A query, and the expressions that read an output's columns from it."""
        pure = self._pure(task, output)
        if pure:
            return self.native, pure
        # Reading two fields of one struct expression would run it twice.
        packed, fields = self._packed(task, output)
        query = self.native.with_columns(packed.alias(TEMPORARY))
        return query, list(map(pl.col(TEMPORARY).struct.field, fields))

    def series(self, task: Task, output: Output) -> pl.Expr:
        pure = self._pure(task, output)
        found = pure[0] if pure else self._packed(task, output)[0].struct.field("0")
        return found.alias(MASK if output == "mask" else SCORE)

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> pl.LazyFrame:
        task, names = self.widened(task, output, names)
        query, columns = self._staged(task, output)
        named = map(pl.Expr.alias, columns, map(str, names))
        return query.with_columns(named).drop(TEMPORARY, strict=False)

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        query, [mask] = self._staged(task, "mask")
        sides = [query.filter(mask if side else ~mask) for side in flagged]
        return [side.drop(TEMPORARY, strict=False) for side in sides]

    def tally(self, task: Task) -> tuple[Tally, list[notes.Note]]:
        query, masks = self._staged(task, "tally")
        flagged = masks[: len(masks) // 2]
        tested = masks[len(masks) // 2 :]
        rows = [pl.any_horizontal(flagged), ~pl.all_horizontal(tested)]
        sums = [mask.cast(pl.Int64).sum() for mask in (*rows, *flagged, *(~t for t in tested))]
        counts = query.select(pl.len(), *(s.alias(str(at)) for at, s in enumerate(sums)))
        n, *found = _collect(counts).row(0)
        names = [n for n in (*task.by, *task.columns) if n not in self._keys]
        first = []
        for mask, any_found in zip(rows, found, strict=False):
            index = f"{TEMPORARY}row"
            head = query.with_row_index(index).filter(mask).select(index, *map(column, names))
            shown = _collect(head.head(SHOWN if any_found else 0))
            labels = shown[index].to_list()
            first.append(examples(frames.wrap(shown), names, np.arange(len(shown)), labels))
        per_column = np.split(np.array(found[2:]), 2)
        return Tally(n, found[0], found[1], per_column[0], per_column[1], first[0], first[1]), []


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


def _again(task: Any, table: frames.Table) -> Any:
    return task.again(table) if isinstance(task, Plan) else task


def _run_packed(task: Task, output: Output, rows: pl.Series) -> Any:
    table = frames.wrap(rows.struct.unnest())
    found = run(table, _again(task, table))
    notes.give(found.notes + mending_notes(output, found))
    return conditions.packed(produce(output, found, task.columns))


class PolarsLimits(LimitExpressions):
    column = staticmethod(column)
    holds = staticmethod(conditions.expression)
    coalesce = staticmethod(pl.coalesce)
    greatest = staticmethod(pl.max_horizontal)
    absolute = staticmethod(abs)

    @cached_property
    def _groups(self) -> conditions.Groups:
        return conditions.Groups(self.choice)

    def produce(self, output: Output) -> list[pl.Expr] | None:
        names = self.fitted.columns
        types = self.table.native.schema
        wide = output == "clip" and any("Int128" in str(types[name]) for name in names)
        return None if wide else super().produce(output)  # Arrow has no such limit to give

    def encoded(self, field: Field) -> pl.Expr:
        if not (field.encoding.temporal or field.encoding.origin):
            return conditions.floats(field)
        exact = conditions.integers(field) - pl.lit(field.encoding.origin, pl.Int128)
        rough = [] if field.encoding.temporal else [conditions.floats(field)]
        return pl.coalesce(exact.cast(pl.Float64), *rough)

    def lookup(self, values: Any, like: Hashable | None = None) -> pl.Expr:
        found = self._groups.lookup(pl.Series(values, nan_to_null=True))
        return found if like is None else found.cast(self.table.native.schema[like])

    def when(self, test: pl.Expr, then: Any, otherwise: Any) -> pl.Expr:
        return pl.when(test).then(then).otherwise(otherwise)
