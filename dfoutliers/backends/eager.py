"""pandas and polars frames in memory."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from dfoutliers.backends.base import Backend, Call, Task, judge
from dfoutliers.engine.fitted import Fitted, Fitting
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.outputs import Output, produce
from dfoutliers.engine.plan import Plan, make_plan
from dfoutliers.engine.verdict import Verdict
from dfoutliers.frames import Table
from dfoutliers.result import Evidence, Result


class EagerBackend(Backend):
    def __init__(self, table: Table) -> None:
        self.table = table
        self.native = table.native if table.source_series is None else table.source_series
        self.library = table.library

    def plan(self, call: Call) -> Plan:
        self.table, by = self.table.keyed(call.by)
        return make_plan(self.table, call.columns, call.method, by, call.options)

    def accept(self, fitted: Fitted) -> None:
        fitted.require(self.table)

    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[str], list[str]]:
        fitting = Fitting(self.table, plan, trusted=trusted)
        return fitting.fitted, fitting.notes, fitting.skipped

    def column_names(self) -> Sequence[Hashable]:
        return self.table.names

    def in_memory(self, call: str) -> Any:
        return self.native

    def judge(self, task: Task) -> Verdict:
        return judge(self.table, task)[1]

    def produce(self, task: Task, output: Output) -> list[Any]:
        verdict = self.judge(task)
        columns = produce(output, self.table, task.columns, verdict)
        verdict.warn()
        return columns

    def series(self, task: Task, output: Output) -> Any:
        return self.produce(task, output)[0]

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        frame = self.table.assign(dict(zip(names, self.produce(task, output), strict=True)))
        return frame if output == "flag" else self.table.restore(frame)

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        verdict = self.judge(task)
        verdict.warn()
        return [self.table.restore(self.table.filter(verdict.mask == side)) for side in flagged]

    def tally(self, task: Task) -> Tally:
        verdict = self.judge(task)
        masks = [c.flagged for c in verdict.cells] + [c.tested() for c in verdict.cells]
        return Tally.of(self.table, [*task.by, *task.columns], masks, verdict.notes)

    def result(self, task: Task, reference: Any) -> Result[Any, Any]:
        table = self.table.snapshot()
        fitted, verdict = judge(table, task)
        verdict.warn()
        return Result._of(Evidence.of(table, fitted, verdict, reference))
