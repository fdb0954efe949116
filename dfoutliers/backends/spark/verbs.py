"""A Spark DataFrame's verbs, which stay lazy and collect no rows."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

from pyspark.sql import functions as f
from pyspark.sql import types

from dfoutliers.backends.base import TEMPORARY, Learnt, Outcome, Task, Work
from dfoutliers.backends.spark import batches, limits
from dfoutliers.backends.spark.batches import column
from dfoutliers.backends.spark.fit import learn
from dfoutliers.backends.unseen import MORE_CELLS, Unseen
from dfoutliers.columns import Encoding
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.outputs import Output, Replacement, produce
from dfoutliers.engine.plan import Plan
from dfoutliers.errors import OptionError
from dfoutliers.frames import Table, schema
from dfoutliers.frames.reading import SAMPLE


class SparkBackend(Unseen):
    opaque = True
    sampling = "df.sample(...).toPandas()"

    def __init__(self, native: Any) -> None:
        self.native = native
        self.table = schema(batches.empty(native).native)

    def first_rows(self) -> Table:
        return batches.collected(batches.narrowed(self.native, self.table.names).limit(SAMPLE))

    def more_cells(self, name: Hashable) -> Table:
        return batches.collected(batches.narrowed(self.native, [name]).distinct().limit(MORE_CELLS))

    def named(self, key: Any) -> str:
        if not isinstance(key, str):
            raise OptionError("On Spark, by must name columns. Add the key with withColumn.")
        return key

    def accept(self, fitted: Fitted) -> None:
        super().accept(fitted)
        batches.require_distinct(self.native, list(filter(self.table.has, fitted.inputs)))
        if fitted.method.false_discovery_rate:
            raise OptionError(
                "fdr ranks each row in its whole batch, which Spark never holds in one place. "
                "Fit the model with confidence= instead."
            )

    def learn(self, plan: Plan, *, trusted: bool) -> Learnt:
        batches.require_distinct(self.native, plan.inputs)
        return learn(self.native, plan, trusted)

    def outcome(self, task: Task, output: Output) -> SparkOutcome:
        if isinstance(task, Fitted):
            return SparkOutcome(self, task, [], own=False)
        if task.method.timed:
            raise OptionError(
                "On Spark, time= works through a model: fit the history, and apply it to new rows."
            )
        fitted, found = self.learn(task, trusted=False)
        notes.give([] if output == "tally" else found)
        return SparkOutcome(self, fitted, found, own=True)

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        noted = {e.name: e.metadata for e in self.native.schema if e.metadata and e.name in names}
        batches.require_distinct(self.native, [*names, *(self.native.columns if noted else [])])
        frame, found = self.outcome(task, output).staged(output, task.columns)
        frame = frame.withColumns(dict(zip(map(str, names), found, strict=True))).drop(TEMPORARY)
        # On Connect, withColumns would drop the metadata of an alias.
        kept = {name: column(name).alias(name, metadata=noted[name]) for name in noted}
        return frame.select([kept.get(n, column(n)) for n in frame.columns]) if kept else frame

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        frame, [mask] = self.outcome(task, "mask").staged("mask", task.columns)
        return [frame.where(mask if side else ~mask).drop(TEMPORARY) for side in flagged]

    def tally(self, task: Task) -> tuple[Tally, list[notes.Note]]:
        outcome = self.outcome(task, "tally")
        columns = task.columns
        start = 0
        parts = outcome.each(lambda run: (Tally.of(run, columns), run.notes), columns)
        tallies, found = zip(*parts, strict=True)
        for each in tallies:  # a row's label is its position in the whole frame
            for rows in (each.first_flagged, each.first_untested):
                rows[:] = [(label + start, values) for label, values in rows]
            start += each.n_rows
        return reduce(operator.add, tallies), outcome.notes if outcome.own else notes.add(found)


@dataclass
class SparkOutcome(Outcome):
    """A verb's `columns` are those of its call, of which the fit may have left some out."""

    backend: SparkBackend
    task: Fitted
    notes: list[notes.Note]
    own: bool
    """Whether the rows to judge are the fitted ones."""
    positions = ("row", "position")

    def learnt(self) -> Learnt:
        return self.task, self.notes

    def first_step(self) -> Outcome:
        return replace(self, task=self.task.first_step() or self.task)

    def _for_workers(self, work: Work) -> Callable[[Table], Any]:
        judge = partial(self.task.apply, own=self.own)  # and not the frame, which cannot travel
        return lambda table: work(judge(table))

    def each(self, work: Work, columns: Sequence[Hashable] = ()) -> list[Any]:
        frame = batches.narrowed(self.backend.native, [*self.task.inputs, *columns])
        return batches.summaries(frame, self._for_workers(work))

    def _blank(self, output: Output) -> list[Any]:
        return produce(output, self.backend.blank(self.task), self.task.columns)

    def _columns(self, output: Output, columns: Sequence[Hashable]) -> tuple[Any, list[Any]]:
        """A struct to compute first, or None; and the output's columns, which may read it."""
        frame = self.backend.native
        table = self.backend.table
        same = columns == self.task.columns
        found = limits.expressions(self.task, output, frame, table) if same else None
        if found:
            return None, found
        kinds = [frame.schema[name].dataType for name in columns]
        double = types.DoubleType()
        if output == "expected":
            like = dict(zip(self.task.columns, self.task.encodings, strict=True))
            kinds = list(map(_expected_type, kinds, map(like.get, columns)))
        elif not (output in ("clip", "nullify") or isinstance(output, Replacement)):
            kinds = [
                types.BooleanType() if s.dtype == bool else double for s in self._blank(output)
            ]
        work = self._for_workers(partial(produce, output, columns=columns))
        packed = batches.mapped(frame, [*self.task.inputs, *columns], work, kinds)
        return packed, [f.col(TEMPORARY)[str(at)].cast(kind) for at, kind in enumerate(kinds)]

    def staged(self, output: Output, columns: Sequence[Hashable]) -> tuple[Any, list[Any]]:
        """A frame, and the expressions that read an output's columns from it."""
        frame = self.backend.native
        packed, found = self._columns(output, columns)
        return frame if packed is None else frame.withColumn(TEMPORARY, packed), found

    def series(self, output: Output) -> Any:
        packed, found = self._columns(output, self.task.columns)
        return (found[0] if packed is None else packed["0"]).alias(self._blank(output)[0].name)

    def frame(self, output: Output) -> Any:
        frame, found = self.staged(output, self.task.columns)
        return frame.select(found).toDF(*(str(each.name) for each in self._blank(output)))


def _expected_type(stored: Any, encoding: Encoding | None) -> Any:
    """The type of the values that are expected of a column."""
    if encoding is None or encoding.format is None:
        return types.DoubleType() if isinstance(stored, types.NumericType) else stored
    moment = types.TimestampType() if encoding.zone else types.TimestampNTZType()
    kinds = {"number": types.DoubleType(), "date": types.DateType(), "datetime": moment}
    return kinds.get(encoding.kind, stored)
