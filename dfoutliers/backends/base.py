"""The verbs, written once over the few steps in which backends differ."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Ints
from dfoutliers.engine import notes, whole_table
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.notes import Incomplete, Note
from dfoutliers.engine.outputs import Output, Replacement, require_free
from dfoutliers.engine.plan import Plan, forbid_clip, forbid_fdr, uses_fdr
from dfoutliers.errors import ColumnError, OptionError, listing, silenced, unknown
from dfoutliers.explain import summary
from dfoutliers.explain.calls import explain
from dfoutliers.frames import Table, blank, scalars
from dfoutliers.sql import dialects

Task: TypeAlias = Plan | Fitted
"""A plan is fitted to the frame that it judges. A fit was made earlier, on other rows."""


@dataclass(frozen=True)
class Call:
    """A verb's arguments as the user gave them."""

    columns: Any
    method: Any
    by: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    reference: Backend | None = None
    beside: tuple[Hashable, ...] | None = None
    """As in `whole_table.Part`."""


@dataclass(frozen=True)
class ToExplain:
    """A frame in memory that holds some rows to explain, and how to find them in it."""

    frame: Any
    rows: Any
    positions: Ints | None = None
    """If it is a sample: where its rows are in the whole frame."""

    def explained(self, columns: Any, options: Mapping[str, Any]) -> Any:
        found = explain(self.frame, self.rows, columns, **options)
        return (
            found
            if self.positions is None
            else found.assign(position=self.positions[found["position"]])
        )


class Outcome(ABC):
    """What `detect` found. On a frame that is not in memory, nothing runs until it is asked for."""

    backend: Backend
    task: Task
    run: Run | None = None
    """Every verdict, if the frame is in memory."""
    reference: Backend | None = None
    earlier = False
    """Whether the fit is a model's, made on rows that are not at hand."""

    @abstractmethod
    def series(self, output: Output) -> Any:
        """An output of one column."""

    @abstractmethod
    def frame(self, output: Output) -> Any:
        """An output of several columns."""

    @abstractmethod
    def learnt(self) -> tuple[Fitted, list[Note]]: ...

    @abstractmethod
    def first_step(self) -> Outcome:
        """The outcome of `Fit.first_step`, for a method that has one."""

    @abstractmethod
    def from_fit(self, findings: Callable[[Run], Any]) -> Any:
        """The findings of the runs on the frame's parts, as one frame in memory."""

    @abstractmethod
    def counts(self) -> tuple[int, Ints]:
        """The number of flagged rows, and `Verdict.counts`."""

    def lines(self, dialect: str | None) -> list[summary.Line]:
        """The lines of the summary of each of the frame's parts."""
        dialects.named(dialect)
        if self.run is not None:
            return summary.lines(self.run, dialect)
        found = self.from_fit(partial(_lines, dialect))
        return list(map(summary.Line.starting, found["line"], found["position"]))


def _lines(dialect: str | None, run: Run) -> Any:
    """A part's lines in the form of findings, whose positions `from_fit` corrects."""
    if run.fitted.method.reads_table:  # a worker may hold bare verdicts, which have no kinds
        cells = (run.fitted.first_step() or run.fitted).state.judge(run.verdict.batch)
        run = replace(run, verdict=replace(run.verdict, first_step=cells))
    lines = summary.lines(run, dialect)
    first, held = np.array([line.first for line in lines], int), np.fromiter(lines, object)
    return blank("pandas").build({"row": first, "position": first, "line": held})


class Backend(ABC):
    native: Any
    library: str
    derived: Sequence[Hashable] = ()
    """The names given to keys that are no columns, once a call has been planned."""

    @abstractmethod
    def plan(self, call: Call) -> Plan:
        """Check a call against the frame."""

    @abstractmethod
    def accept(self, fitted: Fitted) -> None:
        """Refuse a frame whose columns or types do not match a fit."""

    @abstractmethod
    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[Note]]:
        """Fit the frame, now."""

    @abstractmethod
    def schema(self) -> Table:
        """A table with the frame's columns and types. It may have no rows."""

    @abstractmethod
    def series(self, task: Task, output: Output) -> Any:
        """An output of one column."""

    @abstractmethod
    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        """The frame with an output's columns under these names."""

    @abstractmethod
    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        """For each of `flagged`, the rows with that verdict."""

    @abstractmethod
    def tally(self, task: Task) -> tuple[Tally, list[Note]]: ...

    @abstractmethod
    def outcome(self, task: Task) -> Outcome: ...

    @abstractmethod
    def in_memory(self, call: str) -> Any:
        """The frame as a pandas or polars one, for a call that needs all its rows."""

    def rows_to_explain(self, rows: Any) -> ToExplain:
        return ToExplain(self.in_memory("explain"), rows)

    def task(
        self, job: Call | Fitted, *, clipping: bool = False, typical: tuple[str, ...] = ()
    ) -> Task:
        task = job if isinstance(job, Fitted) else whole_table.placed(self.plan(job), job.beside)
        if typical and isinstance(task, Plan):
            task = replace(task, typical=typical)
        if clipping:
            forbid_clip(task.method)
        if isinstance(job, Call) and isinstance(task, Plan):
            if job.reference is None:
                forbid_fdr(task.method)
                return self._labelled(task)
            self._require_storable(task, "A reference")
            passed_over = task.notes
            task, found = _learn_reference(task, job)
            left_out = (replace(n, of_reference=True) for n in found if isinstance(n, Incomplete))
            notes.give([*passed_over, *left_out])
        assert isinstance(task, Fitted)
        self.accept(task)
        return task

    def _require_storable(self, plan: Plan, what: str) -> None:
        if self.derived:
            raise OptionError(
                f"{what} cannot store a by key that is a Series, a Grouper or an expression, as it "
                "could not compute that for other rows. Add the key as a column, and name it."
            )
        if plan.method.timed and not plan.context:
            raise OptionError(
                f"{what} needs real times to place other rows by, but time=True found no index of "
                "times. Name a column in time=."
            )

    def _labelled(self, plan: Plan) -> Plan:
        if (name := plan.method.label_column) is not None and name not in self.schema().names:
            raise ColumnError(unknown("clusters column", name, self.schema().names))
        return plan

    def fit(self, call: Call) -> Fitted:
        plan = replace(self.plan(call), typical=("median", "mean"))
        self._require_storable(plan, "A model")
        if call.reference is None:
            fitted, found = self.learn(self._labelled(plan), trusted=uses_fdr(plan.method))
        else:
            fitted, found = _learn_reference(plan, call)
        empty = "The model has learnt from no rows, and can test nothing."
        notes.give(notes.worded(found) or [empty] * (not fitted.n_rows))
        return fitted

    def mask(self, job: Call | Fitted) -> Any:
        return self.series(self.task(job), "mask")

    def score(self, job: Call | Fitted) -> Any:
        return self.series(self.task(job), "score")

    def detect(self, job: Call | Fitted) -> Outcome:
        outcome = self.outcome(self.task(job))
        outcome.reference = getattr(job, "reference", None)
        outcome.earlier = isinstance(job, Fitted)
        return outcome

    def summary(self, call: Call, dialect: str | None) -> Any:
        """With no columns and no method of the user's choice, it judges the dates and text too."""
        dialects.named(dialect)
        calls, table = [call], self.schema()
        chosen = any(call.options.get(name) is not None for name in ("time", "given", "window"))
        if call.columns is None and call.method == "auto" and not chosen:
            keys = call.by if isinstance(call.by, list) else [call.by]
            parts = whole_table.parts(table, keys, call.options)
            calls = [replace(call, **vars(part)) for part in parts] or calls
        elif call.method == "auto" and not chosen:
            kinds = map(table.kind, table.resolve(call.columns))
            calls = [replace(call, method="cellwise")] if "category" in kinds else calls
        with silenced():
            outcomes = [copy(self).detect(each) for each in calls]
            lines = [line for each in outcomes for line in each.lines(dialect)]
        found = (note for each in outcomes for note in each.learnt()[1])
        notes.give(note for note in found if not isinstance(note, notes.ManyFlagged))  # it says so
        return summary.frame(lines, self.library)

    def flag(self, job: Call | Fitted, names: Sequence[Hashable]) -> Any:
        require_free(self.schema().names, names)
        return self.assign(self.task(job), "flag", names)

    def drop(self, job: Call | Fitted) -> Any:
        return self.select(self.task(job), [False])[0]

    def split(self, job: Call | Fitted) -> tuple[Any, Any]:
        kept, flagged = self.select(self.task(job), [False, True])
        return kept, flagged

    def clip(self, job: Call | Fitted) -> Any:
        task = self.task(job, clipping=True)
        return self.assign(task, "clip", task.columns)

    def nullify(self, job: Call | Fitted) -> Any:
        task = self.task(job)
        return self.assign(task, "nullify", task.columns)

    def replace(self, job: Call | Fitted, value: Any) -> Any:
        output = Replacement(value)
        word = output.word
        task = self.task(job, typical=(word,) if word in ("median", "mean") else ())
        if word == "expected" and not task.method.clips:
            raise OptionError(f"{task.method.name} expects no value of a cell. Use value='median'.")
        if isinstance(task, Fitted) and word in ("median", "mean") and word not in task.typical:
            raise OptionError(
                f"This model was saved in format version 1, which holds no {word}. Fit it again, "
                "or use value='expected' or a number."
            )
        if word is None and value is not None:
            for name in task.columns:
                scalars.held(name, value, self.schema().dtype(name))
        return self.assign(task, output, task.columns)

    def check(self, job: Call | Fitted, max_share: float, max_untested: float) -> Any:
        options.number("max_share", max_share, 0, 1, closed=True)
        options.number("max_untested", max_untested, 0, 1, closed=True)
        task = self.task(job)
        tally, found = self.tally(task)
        if isinstance(job, Fitted) and not tally.n_rows:
            notes.give(
                ["The batch has no rows. To refuse such a load, use history.outliers.rules()."]
            )
        tally.enforce(task.columns, notes.worded(found), max_share, max_untested)
        return self.native


def _learn_reference(plan: Plan, call: Call) -> tuple[Fitted, list[Note]]:
    reference = call.reference
    assert reference is not None
    table = reference.schema()
    known = [*table.names, *table.index_names()]
    if plan.method.reads_table:
        plan = plan.less([name for name in plan.context if name not in known])
    if missing := [name for name in (*plan.columns, *plan.context) if name not in known]:
        raise ColumnError(
            f"The reference lacks the column {listing(missing)}. It has {listing(table.names)}."
        )
    if not isinstance(call.by, Hashable | list):
        raise OptionError("With reference=, by must name columns that both frames have.")
    checked = reference.plan(Call(list(plan.columns), call.method, call.by, call.options))
    return reference.learn(replace(plan, by=checked.by, notes=checked.notes), trusted=True)
