"""A Spark DataFrame's verbs, which stay lazy and collect no rows."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from pyspark.sql import functions as f
from pyspark.sql import types

from dfoutliers.backends.base import Backend, Call, Outcome, Task
from dfoutliers.backends.spark import batches, limits
from dfoutliers.backends.spark.batches import column
from dfoutliers.backends.spark.fit import learn
from dfoutliers.columns import Ints
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.notes import Note
from dfoutliers.engine.outputs import MASK, SCORE, Output, produce
from dfoutliers.engine.plan import Plan, make_plan, uses_fdr
from dfoutliers.errors import ColumnError, OptionError
from dfoutliers.frames import Table
from dfoutliers.frames.text import SAMPLE

_TEMPORARY = "__dfoutliers__"
_BOOL, _FLOAT = types.BooleanType(), types.DoubleType()


class SparkBackend(Backend):
    library = "pandas"  # of what is small enough to bring back, such as the limits

    def __init__(self, native: Any) -> None:
        self.native, self._empty = native, batches.empty(native)

    def _head(self, names: Sequence[Hashable]) -> Table:
        return batches.collected(batches.narrowed(self.native, names).limit(SAMPLE))

    def plan(self, call: Call) -> Plan:
        if not all(isinstance(key, str | None) for key in np.ravel(np.array([call.by], object))):
            raise OptionError("On Spark, by must name columns. Add the key with withColumn.")
        readable = [name for name in self._empty.names if self._empty.kind(name)]
        try:
            return make_plan(self._head(readable), call.columns, call.method, call.by, call.options)
        except ColumnError:  # it may be about a column that was not read
            make_plan(self._empty, call.columns, call.method, call.by, call.options)
            raise

    def accept(self, fitted: Fitted) -> None:
        fitted.require(self._empty)
        batches.require_distinct(self.native, [n for n in fitted.inputs if self._empty.has(n)])
        if uses_fdr(fitted.method):
            raise OptionError(
                "fdr ranks each row in its whole batch, which Spark never holds in one place. "
                "Fit the model with confidence= instead."
            )
        if not fitted.suits(self._empty):
            fitted.apply(self._head(fitted.inputs))  # raises, unless the column is merely empty

    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[Note]]:
        batches.require_distinct(self.native, plan.inputs)
        return learn(self.native, plan, trusted)

    def schema(self) -> Table:
        return self._empty

    def in_memory(self, call: str) -> NoReturn:
        raise OptionError(f"{call} needs its rows in memory. Call it on df.sample(...).toPandas().")

    def judge(self, task: Task) -> Judge:
        if isinstance(task, Fitted):
            return Judge(task, False, task.columns, [])
        if task.method.timed:
            raise OptionError(
                "On Spark, time= works through a model: fit the history, and apply it to new rows."
            )
        fitted, found = self.learn(task, trusted=False)
        return Judge(fitted, True, task.columns, found)

    def _columns(self, judge: Judge, output: Output) -> tuple[Any, list[Any]]:
        """A struct to compute first, or None; and the output's columns, which may read it."""
        notes.give(judge.notes)
        same = judge.columns == judge.fitted.columns
        if same and (found := limits.expressions(judge.fitted, output, self.native, self._empty)):
            return None, found
        fixed = {"mask": [_BOOL], "tested": [_BOOL], "flag": [_BOOL, _FLOAT]}
        fixed |= {"score": [_FLOAT], "p_value": [_FLOAT], "cells": [_BOOL] * len(judge.columns)}
        fixed["frame"] = [_BOOL, _FLOAT, _BOOL, *[_FLOAT] * judge.fitted.method.has_p_values]
        kinds = fixed.get(str(output)) or [self.native.schema[n].dataType for n in judge.columns]
        if output == "expected":
            kinds = [_FLOAT if isinstance(each, types.NumericType) else each for each in kinds]
        packed = batches.mapped(self.native, judge.inputs, partial(_produce, judge, output), kinds)
        return packed, [f.col(_TEMPORARY)[str(at)].cast(kind) for at, kind in enumerate(kinds)]

    def staged(self, judge: Judge, output: Output) -> tuple[Any, list[Any]]:
        packed, found = self._columns(judge, output)
        return self.native if packed is None else self.native.withColumn(_TEMPORARY, packed), found

    def expression(self, judge: Judge, output: Output) -> Any:
        packed, found = self._columns(judge, output)
        name = {"mask": MASK, "score": SCORE}.get(str(output), str(output))
        return (found[0] if packed is None else packed.getField("0")).alias(name)

    def series(self, task: Task, output: Output) -> Any:
        return self.expression(self.judge(task), output)

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        batches.require_distinct(self.native, names)
        frame, found = self.staged(self.judge(task), output)
        frame = frame.withColumns(dict(zip(map(str, names), found, strict=True))).drop(_TEMPORARY)
        noted = {e.name: e.metadata for e in self.native.schema if e.metadata and e.name in names}
        if not noted:
            return frame
        # On Connect, withColumns would drop the metadata of an alias.
        kept = {name: column(name).alias(name, metadata=noted[name]) for name in noted}
        return frame.select([kept.get(name, column(name)) for name in frame.columns])

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        frame, [mask] = self.staged(self.judge(task), "mask")
        return [frame.where(mask if side else ~mask).drop(_TEMPORARY) for side in flagged]

    def summaries(self, judge: Judge, work: Callable[[Run], Any]) -> list[Any]:
        frame = batches.narrowed(self.native, judge.inputs)
        return batches.summaries(frame, lambda table: work(judge.run(table)))

    def tally(self, task: Task) -> tuple[Tally, list[Note]]:
        judge, start = self.judge(task), 0
        tallies, found = zip(*self.summaries(judge, partial(_tally, judge.columns)), strict=True)
        for each in tallies:  # a row's label is its position in the whole frame
            for rows in (each.first_flagged, each.first_untested):
                rows[:] = [replace(row, label=row.label + start) for row in rows]
            start += each.n_rows
        return reduce(operator.add, tallies), judge.notes if judge.own else notes.add(found)

    def outcome(self, task: Task) -> Outcome:
        judge = self.judge(task)
        notes.give(judge.notes)
        return SparkOutcome(self, replace(judge, notes=[]), judge.notes)


@dataclass(frozen=True, eq=False)
class Judge:
    """What a worker needs to judge a batch."""

    fitted: Fitted
    own: bool
    columns: Sequence[Hashable]
    """Those of the call, of which the fit may have left some out."""
    notes: list[Note]

    @property
    def inputs(self) -> list[Hashable]:
        return [*self.fitted.inputs, *self.columns]

    def run(self, table: Table) -> Run:
        return self.fitted.apply(table, own=self.own)


class SparkOutcome(Outcome):
    backend: SparkBackend

    def __init__(self, backend: SparkBackend, judge: Judge, found: list[Note]) -> None:
        self.backend, self.task, self.judge, self.notes = backend, judge.fitted, judge, found

    def series(self, output: Output) -> Any:
        return self.backend.expression(self.judge, output)

    def frame(self, output: Output) -> Any:
        frame, found = self.backend.staged(self.judge, output)
        parts = [MASK, SCORE, "tested", "p_value"][: len(found)]
        pairs = zip(found, parts if output == "frame" else self.judge.columns, strict=True)
        return frame.select([values.alias(str(name)) for values, name in pairs])

    def learnt(self) -> tuple[Fitted, list[Note]]:
        return self.judge.fitted, self.notes

    def first_step(self) -> Outcome:
        first = self.judge.fitted.first_step()
        assert first is not None
        return SparkOutcome(self.backend, replace(self.judge, fitted=first), self.notes)

    def from_fit(self, findings: Callable[[Run], Any]) -> Any:
        parts = self.backend.summaries(self.judge, lambda run: (len(run.table), findings(run)))
        starts = np.cumsum([0, *(size for size, _ in parts)])
        found = [part for _, part in parts]
        for part, start in zip(found, starts, strict=False):
            part[["row", "position"]] += start
        return pd.concat([part for part in found if len(part)] or found[:1], ignore_index=True)

    def counts(self) -> tuple[int, Ints]:
        rows, cells = zip(*self.backend.summaries(self.judge, _counts), strict=True)
        return sum(rows), np.sum(cells, axis=0)


def _counts(run: Run) -> tuple[int, Ints]:
    return int(run.verdict.mask.sum()), run.verdict.counts()


def _tally(columns: Sequence[Hashable], run: Run) -> tuple[Tally, list[Note]]:
    return Tally.of(run, columns), run.notes


def _produce(judge: Judge, output: Output, table: Table) -> list[Any]:
    return produce(output, judge.run(table), judge.columns)
