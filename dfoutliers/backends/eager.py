"""pandas and polars frames in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dfoutliers.backends.base import Backend, Call, Learnt, Outcome, Task, Work
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted, Fitting, Run, run
from dfoutliers.engine.outputs import MASK, Output, mending_notes
from dfoutliers.engine.plan import Plan, make_plan
from dfoutliers.engine.short import short_mask
from dfoutliers.frames import Table


class EagerBackend(Backend):
    def __init__(self, table: Table) -> None:
        self.table = table
        self.native = table.native if table.source_series is None else table.source_series

    def plan(self, call: Call) -> Plan:
        self.table, by = self.table.keyed(call.by)
        # A Series has no columns to name, so its model takes the key from a column of that name.
        self.derived = [] if self.table.source_series is not None else list(self.table.extra)
        return make_plan(self.table, call.columns, call.method, by, call.options, dates=call.dates)

    def accept(self, fitted: Fitted) -> None:
        fitted.require(self.table)

    def learn(self, plan: Plan, *, trusted: bool) -> Learnt:
        fitting = Fitting.of(self.table, plan, trusted=trusted)
        return fitting.with_room(self.table), fitting.notes(judging=False)

    def outcome(self, task: Task, output: Output) -> Outcome:
        found = run(self.table.snapshot() if output == "frame" else self.table, task)
        notes.give([] if output == "tally" else found.notes + mending_notes(output, found))
        return EagerOutcome(found)

    def series(self, task: Task, output: Output) -> Any:
        if output == "mask" and (mask := short_mask(self.table, task)) is not None:
            return self.table.series(mask, MASK)
        return super().series(task, output)

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        if (mask := short_mask(self.table, task)) is None:
            return super().select(task, flagged)
        return [self.table.restore(self.table.filter(mask == side)) for side in flagged]


@dataclass
class EagerOutcome(Outcome):
    run: Run

    def __post_init__(self) -> None:
        self.backend = EagerBackend(self.run.table)
        self.task = self.run.fitted

    def learnt(self) -> Learnt:
        return self.run.fitted, self.run.notes

    def first_step(self) -> Outcome:
        return EagerOutcome(self.run.by_cell)

    def each(self, work: Work) -> list[Any]:
        return [work(self.run)]
