"""Dask frames: a verb is one fit, made when first needed, and a task for each partition."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import delayed

from dfoutliers import frames
from dfoutliers.backends.base import Backend, Call, Outcome, Task
from dfoutliers.backends.dask.deferred import Deferred
from dfoutliers.backends.dask.fit import Learnt, applying, learn, narrowed, parts_of
from dfoutliers.columns import Ints
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted, Run, run
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.notes import Note
from dfoutliers.engine.outputs import Output, clip_notes, produce, produce_frame
from dfoutliers.engine.plan import Plan, make_plan
from dfoutliers.errors import ColumnError, OptionError, warn
from dfoutliers.frames.text import SAMPLE

EXPLAIN_SAMPLE = 100_000

Finish = Callable[[Run], Any]


class DaskBackend(Backend):
    library = "pandas"

    def __init__(self, native: Any) -> None:
        self.native = native
        self._empty = frames.wrap(native._meta)
        self.frame = native if native.ndim == 2 else native.to_frame(self._empty.names[0])
        self._unnamed: list[Hashable] = []

    def _head(self) -> frames.Table:
        first = self.native.partitions[0].map_partitions(_first_rows).compute()
        return frames.wrap(first if len(first) else self.native.head(SAMPLE, npartitions=-1))

    def plan(self, call: Call) -> Plan:
        if any(map(frames.is_dask, call.by if isinstance(call.by, list) else [call.by])):
            raise OptionError("On Dask, by names columns: call the method on the DataFrame.")
        arguments = (call.columns, call.method, call.by, call.options)
        # Only its values tell what an object column holds.
        opaque = any(dtype == np.dtype(object) for dtype in self.frame.dtypes)
        try:
            plan = make_plan(self._head() if opaque else self._empty, *arguments)
        except ColumnError:
            make_plan(self._head(), *arguments)  # the same error, worded with a sample value
            raise
        if call.columns is None and not opaque:
            names = [name for name in self._empty.names if name not in plan.inputs]
            self._unnamed = [name for name in names if self._empty.kind(name) == "category"]
        return plan

    def accept(self, fitted: Fitted) -> None:
        fitted.require(self._empty)
        if not fitted.suits(self._empty):
            fitted.apply(self._head())  # raises, unless the column is merely empty

    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[Note]]:
        learnt = learn(self.frame, plan, self._unnamed, trusted=trusted)
        return learnt.fitted, learnt.notes

    def column_names(self) -> Sequence[Hashable]:
        return self._empty.names

    def in_memory(self, call: str) -> Any:
        raise OptionError(
            f"{call} needs its rows in memory. Call it on a sample: "
            f"ddf.sample(frac=0.01).compute().outliers.{call}(...)."
        )

    def rows_to_explain(self, rows: Any) -> tuple[Any, Any]:
        """The given rows among a sample of the others, and a mask of the given ones."""
        if not frames.is_dask(rows):
            labels = (
                list(rows) if isinstance(rows, list | tuple | np.ndarray | pd.Index) else [rows]
            )
            if isinstance(rows, pd.Series) or any(isinstance(r, bool | np.bool_) for r in labels):
                raise OptionError("On a Dask frame, rows is a Dask mask or a list of index labels.")
            rows = self.frame.index.to_series().isin(labels)
        else:
            labels = []
        n = len(self.frame)
        marked = self.frame.assign(__given__=rows)
        found = marked.map_partitions(
            _thin, EXPLAIN_SAMPLE / max(n, 1), meta=marked._meta
        ).compute()
        mask = found.pop("__given__").to_numpy(bool)
        frames.wrap(found).positions(labels)  # raises for an unknown label
        if len(found) < n:
            warn(f"Explained against a sample of {len(found):,} of the {n:,} rows.")
        return found, mask

    def _learn(self, task: Task, output: Output) -> Learnt:
        if isinstance(task, Fitted):
            return applying(self.frame, task)
        return learn(self.frame, task, self._unnamed, with_scores=output in ("score", "flag"))

    def _deferred(self, task: Task, output: Output) -> Deferred[Learnt]:
        return Deferred(partial(self._learn_aloud, task, output))

    def _learn_aloud(self, task: Task, output: Output) -> Learnt:
        learnt = self._learn(task, output)
        notes.give(learnt.notes)
        if output == "clip" and not learnt.limits_everything:
            notes.give(self.over(task, learnt, clip_notes, notes.add))
        return learnt

    def mapped(self, task: Task, learnt: Deferred[Learnt], finish: Finish, *, keep: bool) -> Any:
        """`finish` of each partition's run. It sees the other columns only with `keep`."""
        # Dask lines a mask up with its frame only if it can see which columns the mask reads.
        frame = self.native if keep else narrowed(self.native, task.inputs)
        return frame.map_partitions(
            _partition,
            finish,
            learnt.argument(),
            meta=finish(self._blank(task)),
            enforce_metadata=False,
        )

    def _blank(self, task: Task) -> Run:
        """A run on no rows, which gives Dask the types of an output."""
        method = task.method
        if method.label_column is not None:
            method = replace(method, clusters=None)  # type: ignore[call-arg]
        numbers = frames.wrap(self._empty.build(dict.fromkeys(task.columns, np.empty(0))))
        return replace(run(numbers, Plan(method, task.columns)), table=self._empty)

    def over(self, task: Task, learnt: Learnt, finish: Finish, merge: Any) -> Any:
        """`finish` of every partition's run, merged, now."""
        shared = delayed(learnt, traverse=False, pure=False)
        parts = [
            delayed(partial(_partition, partition_info={"number": at}), pure=False)(
                part, finish, shared
            )
            for at, part in enumerate(parts_of(narrowed(self.native, task.inputs)).pieces)
        ]
        return delayed(merge)(parts).compute()

    def series(self, task: Task, output: Output) -> Any:
        return self.mapped(task, self._deferred(task, output), partial(_series, output), keep=False)

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        finish = partial(_assigned, output, task.columns, names)
        return self.mapped(task, self._deferred(task, output), finish, keep=True)

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        learnt = self._deferred(task, "mask")
        return [self.mapped(task, learnt, partial(_selected, side), keep=True) for side in flagged]

    def tally(self, task: Task) -> tuple[Tally, list[Note]]:
        learnt, finish = self._learn(task, "tally"), partial(Tally.of, columns=task.columns)
        return self.over(task, learnt, finish, partial(reduce, operator.add)), learnt.notes

    def outcome(self, task: Task) -> Outcome:
        return DaskOutcome(self, task, self._deferred(task, "score"))


@dataclass
class DaskOutcome(Outcome):
    backend: DaskBackend
    task: Task
    fit: Deferred[Learnt]

    def series(self, output: Output) -> Any:
        return self.backend.mapped(self.task, self.fit, partial(_series, output), keep=False)

    def frame(self, output: Output) -> Any:
        finish = partial(produce_frame, output, columns=self.task.columns)
        return self.backend.mapped(self.task, self.fit, finish, keep=False)

    def learnt(self) -> tuple[Fitted, list[Note]]:
        return self.fit.value().fitted, self.fit.value().notes

    def counts(self) -> tuple[int, Ints]:
        found: tuple[int, Ints] = self.backend.over(
            self.task, self.fit.value(), _counts, _add_counts
        )
        return found


def _first_rows(part: Any) -> Any:
    return part.head(SAMPLE)


def _thin(part: pd.DataFrame, share: float) -> Any:
    hashes = pd.util.hash_pandas_object(part.drop(columns="__given__")).to_numpy()
    return part[part["__given__"].to_numpy(bool) | (hashes / 2.0**64 <= share)]


def _partition(part: Any, finish: Finish, learnt: Learnt, partition_info: Any = None) -> Any:
    return finish(learnt.run(frames.wrap(part), partition_info["number"]))


def _series(output: Output, found: Run) -> Any:
    return produce(output, found, ())[0]


def _assigned(output: Output, columns: Any, names: Any, found: Run) -> Any:
    frame = found.table.assign(dict(zip(names, produce(output, found, columns), strict=True)))
    return frame if output == "flag" else found.table.restore(frame)


def _selected(side: bool, found: Run) -> Any:
    return found.table.restore(found.table.filter(found.verdict.mask == side))


def _counts(found: Run) -> tuple[int, Ints]:
    return int(np.count_nonzero(found.verdict.mask)), found.verdict.counts()


def _add_counts(parts: list[tuple[int, Ints]]) -> tuple[int, Ints]:
    return sum(part[0] for part in parts), np.sum([part[1] for part in parts], axis=0)
