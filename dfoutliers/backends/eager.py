"""pandas and polars frames in memory."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfoutliers.backends.base import Backend, Call, Outcome, Task
from dfoutliers.columns import Ints
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted, Fitting, Run, run
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.notes import Note
from dfoutliers.engine.outputs import MASK, Output, mending_notes, produce, produce_frame
from dfoutliers.engine.plan import Plan, make_plan
from dfoutliers.engine.short import short_mask
from dfoutliers.frames import Table


class EagerBackend(Backend):
    def __init__(self, table: Table) -> None:
        self.table = table
        self.native = table.native if table.source_series is None else table.source_series
        self.library = table.library

    def plan(self, call: Call) -> Plan:
        self.table, by = self.table.keyed(call.by)
        # A Series has no columns to name, so its model takes the key from a column of that name.
        self.derived = [] if self.table.source_series is not None else list(self.table.extra)
        return make_plan(self.table, call.columns, call.method, by, call.options)

    def accept(self, fitted: Fitted) -> None:
        fitted.require(self.table)

    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[Note]]:
        fitting = Fitting.of(self.table, plan, trusted=trusted)
        return fitting.fitted, fitting.notes(judging=False)

    def schema(self) -> Table:
        return self.table

    def in_memory(self, call: str) -> Any:
        return self.native

    def produce(self, task: Task, output: Output) -> list[Any]:
        found = run(self.table, task)
        columns = produce(output, found, task.columns)
        notes.give(found.notes + mending_notes(output, found))
        return columns

    def series(self, task: Task, output: Output) -> Any:
        if output == "mask" and (mask := short_mask(self.table, task)) is not None:
            return self.table.series(mask, MASK)
        return self.produce(task, output)[0]

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        frame = self.table.assign(dict(zip(names, self.produce(task, output), strict=True)))
        return frame if output == "flag" else self.table.restore(frame)

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        table = self.table
        if (mask := short_mask(table, task)) is None:
            found = run(table, task)
            notes.give(found.notes)
            mask = found.verdict.mask
        return [table.restore(table.filter(mask == side)) for side in flagged]

    def tally(self, task: Task) -> tuple[Tally, list[Note]]:
        found = run(self.table, task)
        return Tally.of(found, task.columns), found.notes

    def outcome(self, task: Task) -> Outcome:
        found = run(self.table.snapshot(), task)
        notes.give(found.notes)
        return EagerOutcome(found)


@dataclass
class EagerOutcome(Outcome):
    run: Run

    def __post_init__(self) -> None:
        self.backend, self.task = EagerBackend(self.run.table), self.run.fitted

    def series(self, output: Output) -> Any:
        return produce(output, self.run, self.task.columns)[0]

    def frame(self, output: Output) -> Any:
        return produce_frame(output, self.run, self.task.columns)

    def learnt(self) -> tuple[Fitted, list[Note]]:
        return self.run.fitted, self.run.notes

    def first_step(self) -> Outcome:
        fitted, verdict = self.run.fitted.first_step(), self.run.verdict.first_step
        assert fitted is not None and verdict is not None  # noqa: PT018
        return EagerOutcome(replace(self.run, fitted=fitted, verdict=verdict))

    def from_fit(self, findings: Callable[[Run], Any]) -> Any:
        return findings(self.run)

    def counts(self) -> tuple[int, Ints]:
        return int(np.count_nonzero(self.run.verdict.mask)), self.run.verdict.counts()
