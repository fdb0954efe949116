"""What the backends share whose rows are not at hand when a call is planned.

Only its cells tell whether text holds numbers. So a call that names no column is planned twice:
from the schema, which gives the types of its output, and again once there are rows.
"""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace

from dfoutliers.backends.base import Backend, Call, Task
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import Output, Replacement
from dfoutliers.engine.plan import Plan
from dfoutliers.frames import Table

MORE_CELLS = 20_000
"""The different cells that settle a format which the first rows leave open."""


class Unseen(Backend):
    @abstractmethod
    def first_rows(self) -> Table: ...

    @abstractmethod
    def more_cells(self, name: Hashable) -> Table:
        """Up to `MORE_CELLS` different cells of a column, from a pass over the whole frame."""

    def head(self) -> Table:
        """The first rows. Where they leave a format open, `more_cells` settle it.

        Dates in order often start with days up to 12, which read both ways.
        """
        head = self.first_rows()
        head.more_cells = self.more_cells
        return head

    def plan(self, call: Call) -> Plan:
        plan = super().plan(call)
        # With no text to look at, the schema has told all.
        return plan if self._texts(plan) else replace(plan, remake=None)

    def _texts(self, plan: Plan) -> list[Hashable]:
        """The text that may yet turn out to hold values."""
        used = plan.by if plan.method.reads_table else plan.inputs
        names = [name for name in self.table.names if name not in used]
        return [name for name in names if self.table.kind(name) == "category"]

    def plan_on_cells(self, job: Call | Fitted) -> None:
        """Look at the first rows now, for a call whose output depends on which text is tested."""
        if isinstance(job, Call) and job.columns is None:
            self.opaque |= any(map(self.table.holds_text, self.table.names))

    def _calls_of_summary(self, call: Call) -> list[Call]:
        texts = list(filter(self.table.holds_text, self.table.names))
        if texts:  # what is read in place goes with the numbers, and the rest with the labels
            head = self.head()
            self.table.adopt({name: head.format(name) for name in texts})
        return super()._calls_of_summary(call)

    def inputs(self, task: Task) -> list[Hashable]:
        """The columns that a task reads, or may read once it is planned again."""
        if isinstance(task, Fitted) or task.remake is None:
            return task.inputs
        readable = [name for name in self.table.names if self.table.kind(name) is not None]
        return list(dict.fromkeys([*readable, *task.inputs]))

    def widened(
        self, task: Task, output: Output, names: Sequence[Hashable]
    ) -> tuple[Task, Sequence[Hashable]]:
        """A task that blanks cells, with all the text that it may blank among its columns."""
        blanks = output == "nullify" or (isinstance(output, Replacement) and output.value is None)
        if not blanks or isinstance(task, Fitted) or task.remake is None:
            return task, names
        columns = tuple(dict.fromkeys([*task.columns, *self._texts(task)]))
        return replace(task, columns=columns), columns
