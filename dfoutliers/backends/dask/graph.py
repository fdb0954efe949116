"""Dask frames: a verb is one fit, made when first needed, and a task for each partition."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dfoutliers import frames
from dfoutliers.backends.base import Call, Learnt, Outcome, Task, ToExplain, Work, stacked
from dfoutliers.backends.dask.deferred import Deferred
from dfoutliers.backends.dask.fit import Judge, applying, distinct, learn, narrowed
from dfoutliers.backends.dask.passes import Parts
from dfoutliers.backends.unseen import MORE_CELLS, Unseen
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import Output, Replacement, mending_notes
from dfoutliers.engine.plan import Plan
from dfoutliers.errors import OptionError, warn
from dfoutliers.frames.reading import SAMPLE

EXPLAIN_SAMPLE = 100_000
_SCORED = ("score", "flag", "frame")


class DaskBackend(Unseen):
    sampling = "ddf.sample(frac=0.01).compute()"

    def __init__(self, native: Any) -> None:
        self.native = self.keyed = native
        """`keyed` has the computed keys too."""
        self.table = frames.schema(native._meta)
        self.frame = native if native.ndim == 2 else native.to_frame(self.table.names[0])
        # Only its values tell what an object column holds.
        self.opaque = any(dtype == np.dtype(object) for dtype in self.frame.dtypes)

    def first_rows(self) -> frames.Table:
        first = self.keyed.partitions[0].map_partitions(lambda part: part.head(SAMPLE)).compute()
        return frames.wrap(first if len(first) else self.keyed.head(SAMPLE, npartitions=-1))

    def more_cells(self, name: Hashable) -> frames.Table:
        return distinct(self.frame, name, MORE_CELLS)

    def detect(self, job: Call | Fitted) -> Outcome:
        self.plan_on_cells(job)
        return super().detect(job)

    def check(self, job: Call | Fitted, *arguments: Any) -> Any:
        self.plan_on_cells(job)
        return super().check(job, *arguments)

    def named(self, key: Any) -> Any:
        if isinstance(key, pd.Grouper):
            if getattr(key.freq, "n", 1) != 1:
                raise OptionError(
                    "On Dask, a Grouper's freq must be one unit, as wider bins start at the first "
                    "row. Give a Series such as ddf['t'].dt.floor('7D') instead."
                )
            key = self.frame.map_partitions(_binned, key, meta=_binned(self.frame._meta, key))
        if isinstance(key, pd.Series | np.ndarray):
            raise OptionError("On Dask, a by key is a name, a Dask Series or a Grouper.")
        if not frames.is_dask(key):
            return key
        name = self.derive(key.name)
        self.keyed = self.frame = self.frame.assign(**{name: key})
        self.table = frames.schema(self.frame._meta)
        return name

    def plan(self, call: Call) -> Plan:
        if call.columns is None and self.native.ndim == 1:  # a computed key would make it a frame
            call = replace(call, columns=self.table.names[:1])
        return super().plan(call)

    def _restored(self, frame: Any, as_given: bool = True) -> Any:
        """A verb's frame without the computed keys; `as_given`, a Series if the user's was."""
        if not self.derived:
            return frame
        frame = frame.drop(columns=list(self.derived))
        one = as_given and self.native.ndim == 1
        return frame[frame.columns[0]].rename(self.native.name) if one else frame

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        task, names = self.widened(task, output, names)
        return self._restored(super().assign(task, output, names), output != "flag")

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        return list(map(self._restored, super().select(task, flagged)))

    def learn(self, plan: Plan, *, trusted: bool) -> Learnt:
        judge = learn(self.frame, plan, self.inputs(plan), trusted, None)
        return judge.fitted, judge.notes

    def outcome(self, task: Task, output: Output) -> Outcome:
        return DaskOutcome(self, task, Deferred(partial(self._judge, task, output)))

    def _judge(self, task: Task, output: Output) -> Judge:
        fit = partial(learn, self.frame, read=self.inputs(task), scores=output in _SCORED)
        judge = applying(self.frame, task) if isinstance(task, Fitted) else fit(task, trusted=False)
        notes.give([] if output == "tally" else judge.notes)
        if self._may_leave_cells(judge, task, output):
            frame = narrowed(self.frame, self.inputs(task))
            notes.give(notes.add(judge.each(frame, partial(mending_notes, output))))
        return judge

    def _may_leave_cells(self, judge: Judge, task: Task, output: Output) -> bool:
        """Whether `clip` or `replace` may have no value for a cell. To count those takes a pass."""
        fitted = judge.fitted
        if not (output == "clip" or isinstance(output, Replacement)):
            return False
        if any(each.format for each in fitted.encodings):
            return True
        ends = [(each.lower, each.upper) for each in fitted.state.bounds()]
        same_limits = fitted.state.plain and not task.by and judge.windows is None
        has_dates = any(each.temporal for each in fitted.encodings)
        if same_limits and np.isfinite(ends).all() and not has_dates:
            return False
        return bool(mending_notes(output, self.blank(task)))

    def rows_to_explain(self, rows: Any) -> ToExplain:
        """The given rows among a sample of the others."""
        labels = []
        n = len(self.frame)
        if not frames.is_dask(rows):
            labels = list(rows) if pd.api.types.is_list_like(rows) else [rows]
            if isinstance(rows, pd.Series) or any(isinstance(r, bool | np.bool_) for r in labels):
                raise OptionError("On a Dask frame, rows is a Dask mask or a list of index labels.")
            rows = self.frame.index.to_series().isin(labels)
        parts = Parts[Any](self.frame.assign(__given__=rows).to_delayed())
        found = stacked(parts.map(partial(_thin, EXPLAIN_SAMPLE / max(n, 1))), ["__position__"])
        positions = found.pop("__position__").to_numpy()
        mask = found.pop("__given__").to_numpy(bool)
        frames.wrap(found).positions(labels)  # raises for an unknown label
        if len(found) < n:
            warn(f"Explained against a sample of {len(found):,} of the {n:,} rows.")
        return ToExplain(self._restored(found, False), mask, positions)


@dataclass
class DaskOutcome(Outcome):
    backend: DaskBackend
    task: Task
    judge: Deferred[Judge]

    @property
    def _read(self) -> Any:
        return narrowed(self.backend.keyed, self.backend.inputs(self.task))

    def learnt(self) -> Learnt:
        return self.judge.value().fitted, self.judge.value().notes

    def first_step(self) -> Outcome:
        task = self.task
        if isinstance(task, Plan):
            task = replace(task, method=task.method.first_step() or task.method, remake=None)
        else:
            task = task.first_step() or task
        return self.backend.outcome(task, "frame")

    def each(self, work: Work) -> Any:
        return self.judge.value().each(self._read, work)

    def mapped(self, work: Work, *, whole: bool = False) -> Any:
        # Dask lines a mask up with its frame only if it can see which columns the mask reads.
        frame = self.backend.keyed if whole else self._read
        meta = work(self.backend.blank(self.task))
        judge = self.judge.argument()
        return frame.map_partitions(_apply, work, judge, meta=meta, enforce_metadata=False)


def _apply(part: Any, work: Work, judge: Judge, partition_info: Any = None) -> Any:
    return judge.apply(part, work, partition_info)


def _binned(part: pd.DataFrame, grouper: Any) -> Any:
    table = frames.wrap(part).keyed(grouper)[0]
    return next(iter(table.extra.values())).set_axis(part.index)


def _thin(share: float, part: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    hashes = pd.util.hash_pandas_object(part.drop(columns="__given__")).to_numpy()
    keep = part["__given__"].to_numpy(bool) | (hashes / 2.0**64 <= share)
    return part[keep].assign(__position__=np.flatnonzero(keep)), len(part)
