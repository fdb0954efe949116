"""The verbs, written once over the few steps in which backends differ."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dfoutliers import options
from dfoutliers.columns import Column, Ints
from dfoutliers.decide import Certainty
from dfoutliers.engine import chosen, notes, whole_table
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.doubts import LeftAlone
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.notes import Incomplete, Note
from dfoutliers.engine.outputs import (
    Output,
    Replacement,
    produce,
    produce_frame,
    require_free,
    require_mendable,
)
from dfoutliers.engine.plan import Plan, forbid_clip, forbid_fdr, make_plan
from dfoutliers.engine.stored import StoredVerdict
from dfoutliers.engine.unread import NotRead
from dfoutliers.errors import ColumnError, OptionError, listing, silenced, unknown
from dfoutliers.explain import faults, summary
from dfoutliers.explain.calls import explain
from dfoutliers.frames import Table, arrow
from dfoutliers.frames.keys import group
from dfoutliers.sql import dialects

Task: TypeAlias = Plan | Fitted
"""A plan is fitted to the frame that it judges. A fit was made earlier, on other rows."""
Learnt: TypeAlias = tuple[Fitted, list[Note]]
Work: TypeAlias = Callable[[Run], Any]
"""What to make of the verdicts on a frame in memory, or on each part of a larger one."""
TEMPORARY = "__dfoutliers__"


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
    for_model: bool = False

    @property
    def dates(self) -> bool:
        """Whether the fit judges its own rows, so that a default call may test their dates."""
        return self.reference is None and not self.for_model


@dataclass(frozen=True)
class ToExplain:
    """A frame in memory that holds some rows to explain, and how to find them in it."""

    frame: Any
    rows: Any
    positions: Ints | None = None
    """If it is a sample: where its rows are in the whole frame."""

    def explained(self, columns: Any, options: Mapping[str, Any]) -> Any:
        found = explain(self.frame, self.rows, columns, **options)
        if self.positions is not None:
            found["position"] = self.positions[found["position"]]
        return found


class Outcome(ABC):
    """A frame under a task. If the frame is not in memory, nothing runs until it is asked for."""

    backend: Backend
    task: Task
    run: Run | None = None
    """Every verdict, if the frame is in memory."""
    reference: Backend | None = None
    earlier = False
    """Whether the fit is a model's, made on rows that are not at hand."""
    positions: Sequence[str] = ("position",)
    """The columns of findings that count rows from the start of a part."""

    @abstractmethod
    def learnt(self) -> Learnt: ...

    @abstractmethod
    def first_step(self) -> Outcome:
        """The outcome of `Fit.first_step`, for a method that has one."""

    @abstractmethod
    def each(self, work: Work) -> list[Any]:
        """The small results of `work` on each part, now, and in the frame's order."""

    def mapped(self, work: Work, *, whole: bool = False) -> Any:
        """The rows that `work` makes. It sees the columns that the task reads, or the `whole`.

        An engine that works in expressions has none, and replaces the calls that would use it.
        """
        assert self.run is not None
        return work(self.run)

    def series(self, output: Output) -> Any:
        """An output of one column."""
        return self.mapped(partial(_series, output))

    def frame(self, output: Output) -> Any:
        """An output of several columns."""
        return self.mapped(partial(produce_frame, output, columns=self.task.columns))

    def from_fit(self, findings: Work) -> Any:
        """The findings in the frame's parts, as one frame in memory."""
        if self.run is not None:
            return findings(self.run)
        parts = self.each(lambda run: (findings(run), len(run.table)))
        return stacked(parts, self.positions).reset_index(drop=True)

    def counts(self) -> tuple[int, Ints]:
        """The number of flagged rows, and `Verdict.counts`."""
        parts = self.each(lambda run: (run.verdict.mask.sum(), run.verdict.counts()))
        rows, cells = zip(*parts, strict=True)
        return int(sum(rows)), np.sum(cells, axis=0)

    def sheets(self, dialect: str | None) -> list[summary.Sheet]:
        """The summary of each of the frame's parts."""
        dialects.named(dialect)
        if self.run is not None:
            return [summary.Sheet.of(self.run, dialect)]
        sheets = []
        start = 0
        for sheet, length in self.each(partial(_sheet, dialect)):
            sheets.append(sheet.moved(start))
            start += length
        return sheets


class Look(NamedTuple):
    """A frame as `summary` sees it. No column is tested in two of the `outcomes`."""

    outcomes: Sequence[Outcome]
    found: chosen.Found | None
    """Every pattern with its rows, if the frame is in memory."""
    sheets: Sequence[summary.Sheet]


def _sheet(dialect: str | None, run: Run) -> tuple[summary.Sheet, int]:
    """A part's summary, and its length."""
    if run.fitted.method.reads_table:  # a worker may hold bare verdicts, which have no kinds
        cells = run.by_cell.fitted.state.judge(run.verdict.batch)
        run = replace(run, verdict=replace(run.verdict, first_step=cells))
    return summary.Sheet.of(run, dialect), len(run.table)


def stacked(parts: Sequence[tuple[pd.DataFrame, int]], positions: Sequence[str]) -> pd.DataFrame:
    """Rows from parts of these lengths, whose `positions` now count from the frame's start."""
    moved = []
    start = 0
    for rows, length in parts:
        moved.append(rows.assign(**{name: rows[name] + start for name in positions}))
        start += length
    return pd.concat([rows for rows in moved if len(rows)] or moved[:1])


def _series(output: Output, run: Run) -> Any:
    return produce(output, run, ())[0]


def _assigned(output: Output, columns: Any, names: Sequence[Hashable], run: Run) -> Any:
    frame = run.table.assign(dict(zip(names, produce(output, run, columns), strict=True)))
    return frame if output == "flag" else run.table.restore(frame)


def _selected(flagged: bool, run: Run) -> Any:
    return run.table.restore(run.table.filter(run.verdict.mask == flagged))


class Backend(ABC):
    """One call on one frame."""

    native: Any
    table: Table
    """The frame's columns and types. It has rows only if the frame is in memory."""
    opaque = False
    """Whether a call is planned on `head`, as `table` does not tell enough."""
    sampling = ""
    """For a frame that is never brought into memory: the code that brings a sample."""
    derived: Sequence[Hashable] = ()
    """The names given to keys that are no columns, once a call has been planned."""

    @property
    def library(self) -> str:
        """That of what is small enough to bring back, such as the limits."""
        return self.table.library

    def head(self) -> Table:
        """The first rows, in memory."""
        return self.table

    def named(self, key: Any) -> Any:
        """A key of `by` as a name. One that must be computed is added to `table` and `derived`."""
        return key

    def derive(self, name: object) -> str:
        """Note a computed key, under its own name if that is free."""
        taken = not isinstance(name, str) or not name or self.table.has(name)
        free = f"by_{len(self.derived)}" if taken else str(name)
        self.derived = [*self.derived, free]
        return free

    def plan(self, call: Call) -> Plan:
        """Check a call against the frame."""
        by = call.by if call.by is None or self.table.has(call.by) else several(call.by)
        by = list(map(self.named, by)) if isinstance(by, list) else by
        arguments = (call.columns, call.method, by, call.options)
        try:
            return make_plan(
                self.head() if self.opaque else self.table, *arguments, dates=call.dates
            )
        except ColumnError:  # values may settle it, or else show in the message
            return make_plan(self.head(), *arguments, dates=call.dates)

    def accept(self, fitted: Fitted) -> None:
        """Refuse a frame whose columns or types do not match a fit."""
        fitted.require(self.table)
        if not fitted.suits(self.table):
            fitted.apply(self.head())  # raises, unless the column is merely empty

    @abstractmethod
    def learn(self, plan: Plan, *, trusted: bool) -> Learnt:
        """Fit the frame, now."""

    @abstractmethod
    def outcome(self, task: Task, output: Output) -> Outcome:
        """The frame judged for an output. It warns of its notes, unless that is "tally"."""

    def blank(self, task: Task) -> Run:
        """A run on a `table` of no rows, which shows the types of each output."""
        types = {name: arrow.describe(self.table.dtype(name)) for name in task.columns}
        batch = Batch([Column(n, np.empty(0), e) for n, e in types.items()], *group(self.table, ()))
        return Run(self.table, task, StoredVerdict.blank(batch, task.method.has_p_values), [])  # type: ignore[arg-type]

    def series(self, task: Task, output: Output) -> Any:
        """An output of one column."""
        return self.outcome(task, output).series(output)

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        """The frame with an output's columns under these names."""
        work = partial(_assigned, output, task.columns, names)
        return self.outcome(task, output).mapped(work, whole=True)

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        """For each of `flagged`, the rows with that verdict."""
        outcome = self.outcome(task, "mask")
        return [outcome.mapped(partial(_selected, side), whole=True) for side in flagged]

    def tally(self, task: Task) -> tuple[Tally, list[Note]]:
        outcome = self.outcome(task, "tally")
        parts = outcome.each(partial(Tally.of, columns=task.columns))
        return reduce(operator.add, parts), outcome.learnt()[1]

    def in_memory(self, call: str) -> Any:
        """The frame as a pandas or polars one, for a call that needs all its rows."""
        if self.sampling:
            raise OptionError(f"{call} needs its rows in memory. Call it on {self.sampling}.")
        return self.native

    def rows_to_explain(self, rows: Any) -> ToExplain:
        return ToExplain(self.in_memory("explain"), rows)

    def task(
        self, job: Call | Fitted, *, clipping: bool = False, typical: tuple[str, ...] = ()
    ) -> Task:
        if isinstance(job, Call) and "faults" in job.options:
            if job.options["faults"] is not None:
                return self._chosen(job, typical)
            job = replace(job, options={n: v for n, v in job.options.items() if n != "faults"})
        if isinstance(job, Call) and job.reference is not None:
            self._read_text_as(job.reference)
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

    def _read_text_as(self, reference: Backend) -> None:
        """Take a reference's formats, which a short frame may have too few cells to show."""
        shared = filter(reference.table.has, self.table.names)
        texts = [n for n in shared if self.table.holds_text(n) and reference.table.holds_text(n)]
        if texts:
            head = reference.head()
            self.table.adopt({name: head.format(name) for name in texts})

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
        if (name := plan.method.label_column) is not None and name not in self.table.names:
            raise ColumnError(unknown("clusters column", name, self.table.names))
        return plan

    def fit(self, call: Call) -> Fitted:
        plan = replace(self.plan(replace(call, for_model=True)), typical=("median", "mean"))
        self._require_storable(plan, "A model")
        if call.reference is None:
            trusted = plan.method.false_discovery_rate is not None
            fitted, found = self.learn(self._labelled(plan), trusted=trusted)
        else:
            fitted, found = _learn_reference(plan, call)
        empty = "The model has learnt from no rows, and can test nothing."
        said = notes.worded(found)
        notes.give(said if said or fitted.n_rows else [empty])
        return fitted

    def mask(self, job: Call | Fitted) -> Any:
        return self.series(self.task(job), "mask")

    def score(self, job: Call | Fitted) -> Any:
        return self.series(self.task(job), "score")

    def detect(self, job: Call | Fitted) -> Outcome:
        outcome = self.outcome(self.task(job), "frame")
        outcome.reference = getattr(job, "reference", None)
        outcome.earlier = isinstance(job, Fitted)
        return outcome

    def _calls_of_summary(self, call: Call) -> list[Call]:
        """With no columns and no method of the user's choice, it judges the dates and text too."""
        table = self.table
        narrow = any(call.options.get(name) is not None for name in ("time", "given", "window"))
        if call.method != "auto" or narrow:
            return [call]
        if call.columns is None:
            parts = whole_table.parts(
                table, [call.by, *several(call.by)], call.options, dates=call.dates
            )
            return [replace(call, **vars(part)) for part in parts] or [call]
        has_text = "category" in map(table.kind, table.resolve(call.columns))
        return [replace(call, method="cellwise") if has_text else call]

    def _look(self, call: Call, dialect: str | None, typical: tuple[str, ...] = ()) -> Look:
        """All that a summary with these arguments finds."""
        dialects.named(dialect)
        with silenced():
            backends = [(copy(self), each) for each in self._calls_of_summary(call)]
            tasks = [(backend, backend.task(each, typical=typical)) for backend, each in backends]
            outcomes = [backend.outcome(task, "frame") for backend, task in tasks]
            runs = [each.run for each in outcomes if each.run]
            if not runs:
                return Look(outcomes, None, [s for each in outcomes for s in each.sheets(dialect)])
        found = whole_table.WholeTable(runs, call.columns is None and call.method == "auto").found
        return Look(outcomes, found, [summary.Sheet.of(run, dialect, own) for run, own in found])

    def summary(self, call: Call, dialect: str | None) -> Any:
        look = self._look(call, dialect)
        said = (notes.ManyFlagged, LeftAlone, NotRead)  # its own lines say so
        given = (note for each in look.outcomes for note in each.learnt()[1])
        notes.give(dict.fromkeys(str(note) for note in given if not isinstance(note, said)))
        least = Certainty.of(call.options.get("certainty", "possible"))
        return summary.frame(look.sheets, self.library, least)

    def _chosen(self, call: Call, typical: tuple[str, ...]) -> Fitted:
        """The task that flags just the lines of `faults`."""
        rest = dict(call.options)
        wanted = faults.given(rest.pop("faults"))
        call = replace(call, options=rest)
        look = self._look(call, None, typical)
        keys = faults.keys_of(wanted, summary.merged(look.sheets))
        parts = [each.learnt()[0] for each in look.outcomes]
        plan = self.plan(self._calls_of_summary(call)[0])  # it adds any computed keys to the frame
        if look.found is None:
            if plan.method.timed or plan.method.history:
                raise OptionError(
                    "faults= with time= or window= needs the rows in memory. Select the rows with "
                    f"the lines' rules, or call it on {self.sampling}."
                )
            if not any(kind == "row" for kind, _, _, _ in keys):
                parts[0] = parts[0].first_step() or parts[0]
            elif plan.by and call.reference is None:  # the neighbours stayed on the workers
                parts[0] = self.learn(replace(plan, typical=typical), trusted=False)[0]
        return chosen.narrowed(parts, keys, self.table, look.found)

    def flag(self, job: Call | Fitted, names: Sequence[Hashable]) -> Any:
        require_free(self.table.names, names)
        return self.assign(self.task(job), "flag", names)

    def drop(self, job: Call | Fitted) -> Any:
        return self.select(self.task(job), [False])[0]

    def split(self, job: Call | Fitted) -> tuple[Any, Any]:
        kept, flagged = self.select(self.task(job), [False, True])
        return kept, flagged

    def clip(self, job: Call | Fitted) -> Any:
        task = self.task(job, clipping=True)
        require_mendable("clip", self.table, task)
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
        require_mendable(output, self.table, task)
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


def several(given: Any) -> list[Any]:
    """None, one or more keys or names as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _learn_reference(plan: Plan, call: Call) -> Learnt:
    reference = call.reference
    assert reference is not None
    table = reference.table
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
    return reference.learn(
        replace(plan, by=checked.by, notes=checked.notes, remake=None), trusted=True
    )
