"""Dask frames: a verb is one fit, made when first needed, and a task for each partition."""

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import delayed

from dfoutliers import frames
from dfoutliers.backends.base import Backend, Call, Outcome, Task, ToExplain
from dfoutliers.backends.dask.deferred import Deferred
from dfoutliers.backends.dask.fit import Learnt, applying, learn, narrowed, parts_of
from dfoutliers.columns import Column, Encoding, Ints
from dfoutliers.engine import notes
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.notes import Note
from dfoutliers.engine.outputs import Output, mending_notes, produce, produce_frame
from dfoutliers.engine.plan import Plan, make_plan
from dfoutliers.engine.stored import StoredVerdict
from dfoutliers.errors import ColumnError, OptionError, warn
from dfoutliers.frames import arrow
from dfoutliers.frames.keys import Keys
from dfoutliers.frames.text import SAMPLE
from dfoutliers.stats.groups import Groups

EXPLAIN_SAMPLE = 100_000

Finish = Callable[[Run], Any]


class DaskBackend(Backend):
    library = "pandas"

    def __init__(self, native: Any) -> None:
        self.native = native
        self._empty = frames.wrap(native._meta)
        self.frame = native if native.ndim == 2 else native.to_frame(self._empty.names[0])
        self._series = native if native.ndim == 1 else None
        self._unnamed: list[Hashable] = []

    def _head(self) -> frames.Table:
        first = self.native.partitions[0].map_partitions(lambda part: part.head(SAMPLE)).compute()
        return frames.wrap(first if len(first) else self.native.head(SAMPLE, npartitions=-1))

    def plan(self, call: Call) -> Plan:
        by = call.by
        if by is not None and not self._empty.has(by):
            by = list(map(self._named_key, by if isinstance(by, list | tuple) else [by]))
        columns = call.columns
        if columns is None and self.derived and self._series is not None:
            columns = self._empty.names[:1]
        arguments = (columns, call.method, by, call.options)
        # Only its values tell what an object column holds.
        opaque = any(dtype == np.dtype(object) for dtype in self.frame.dtypes)
        try:
            plan = make_plan(self._head() if opaque else self._empty, *arguments)
        except ColumnError:
            make_plan(self._head(), *arguments)  # the same error, worded with a sample value
            raise
        if call.columns is None and not opaque:
            names = [
                name
                for name in self._empty.names
                if name not in plan.inputs or (plan.method.reads_table and name in plan.context)
            ]
            self._unnamed = [name for name in names if self._empty.kind(name) == "category"]
        return plan

    def _named_key(self, key: Any) -> Any:
        """A key as a name. One that must be computed joins the frame until the verb is done."""
        if isinstance(key, pd.Grouper):
            if getattr(key.freq, "n", 1) != 1:
                raise OptionError(
                    "On Dask, a Grouper's freq must be one unit, as wider bins start at the first "
                    "row. Give a Series such as ddf['t'].dt.floor('7D') instead."
                )
            key = self.frame.map_partitions(
                _group_labels, key, meta=_group_labels(self.frame._meta, key)
            )
        if isinstance(key, pd.Series | np.ndarray):
            raise OptionError("On Dask, a by key is a name, a Dask Series or a Grouper.")
        if not frames.is_dask(key):
            return key
        name = (
            key.name
            if isinstance(key.name, str) and not self._empty.has(key.name)
            else f"by_{len(self.derived)}"
        )
        self.derived = [*self.derived, name]
        self.native = self.frame = self.frame.assign(**{name: key})
        self._empty = frames.wrap(self.frame._meta)
        return name

    def _restored(self, frame: Any, one_column: bool = True) -> Any:
        """A verb's frame without the computed keys."""
        if not self.derived:
            return frame
        frame = frame.drop(columns=list(self.derived))
        return frame[frame.columns[0]] if one_column and self._series is not None else frame

    def accept(self, fitted: Fitted) -> None:
        fitted.require(self._empty)
        if not fitted.suits(self._empty):
            fitted.apply(self._head())  # raises, unless the column is merely empty

    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[Note]]:
        learnt = learn(self.frame, plan, self._unnamed, trusted=trusted)
        return learnt.fitted, learnt.notes

    def schema(self) -> frames.Table:
        return self._empty

    def in_memory(self, call: str) -> Any:
        raise OptionError(
            f"{call} needs its rows in memory. Call it on a sample: "
            f"ddf.sample(frac=0.01).compute().outliers.{call}(...)."
        )

    def rows_to_explain(self, rows: Any) -> ToExplain:
        """The given rows among a sample of the others."""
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
        found = _stacked(
            parts_of(marked).map(partial(_thin, EXPLAIN_SAMPLE / max(n, 1))), "position__"
        )
        positions = found.pop("position__").to_numpy()
        mask = found.pop("__given__").to_numpy(bool)
        frames.wrap(found).positions(labels)  # raises for an unknown label
        if len(found) < n:
            warn(f"Explained against a sample of {len(found):,} of the {n:,} rows.")
        return ToExplain(self._restored(found, False), mask, positions)

    def _learn(self, task: Task, output: Output) -> Learnt:
        if isinstance(task, Fitted):
            return applying(self.frame, task)
        return learn(self.frame, task, self._unnamed, with_scores=output in ("score", "flag"))

    def _deferred(self, task: Task, output: Output) -> Deferred[Learnt]:
        return Deferred(partial(self._learn_aloud, task, output))

    def _learn_aloud(self, task: Task, output: Output) -> Learnt:
        learnt = self._learn(task, output)
        notes.give(learnt.notes)
        if mending_notes(output, self._blank(task)) and not learnt.limits_everything:
            notes.give(self.over(task, learnt, partial(mending_notes, output), notes.add))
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
        batch = Batch(
            [Column(name, np.empty(0), self._encoding(name)) for name in task.columns],
            Groups(0),
            Keys(),
        )
        return Run(self._empty, task, StoredVerdict.blank(batch, task.method.has_p_values), [])  # type: ignore[arg-type]

    def _encoding(self, name: Hashable) -> Encoding:
        return arrow.describe(self._empty.dtype(name))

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
        mapped = self.mapped(task, self._deferred(task, output), finish, keep=True)
        return self._restored(mapped, output != "flag")

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        learnt = self._deferred(task, "mask")
        return [
            self._restored(self.mapped(task, learnt, partial(_selected, side), keep=True))
            for side in flagged
        ]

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

    def first_step(self) -> Outcome:
        task = self.task
        first = (
            task.first_step()
            if isinstance(task, Fitted)
            else replace(task, method=task.method.first_step() or task.method)
        )
        assert first is not None
        return self.backend.outcome(first)

    def from_fit(self, findings: Callable[[Run], Any]) -> Any:
        parts = self._each(lambda run: (findings(run), len(run.table)))
        return _stacked(parts).reset_index(drop=True)

    def counts(self) -> tuple[int, Ints]:
        parts = self._each(lambda run: (run.verdict.mask.sum(), run.verdict.counts()))
        rows, cells = zip(*parts, strict=True)
        return int(sum(rows)), np.sum(cells, axis=0)

    def _each(self, finish: Finish) -> Any:
        return self.backend.over(self.task, self.fit.value(), finish, list)


def _group_labels(part: pd.DataFrame, grouper: Any) -> Any:
    table = frames.wrap(part).keyed(grouper)[0]
    return next(iter(table.extra.values())).set_axis(part.index)


def _thin(share: float, part: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    hashes = pd.util.hash_pandas_object(part.drop(columns="__given__")).to_numpy()
    keep = part["__given__"].to_numpy(bool) | (hashes / 2.0**64 <= share)
    return part[keep].assign(position__=np.flatnonzero(keep)), len(part)


def _partition(part: Any, finish: Finish, learnt: Learnt, partition_info: Any = None) -> Any:
    return finish(learnt.run(frames.wrap(part), partition_info["number"]))


def _series(output: Output, found: Run) -> Any:
    return produce(output, found, ())[0]


def _assigned(output: Output, columns: Any, names: Any, found: Run) -> Any:
    frame = found.table.assign(dict(zip(names, produce(output, found, columns), strict=True)))
    return frame if output == "flag" else found.table.restore(frame)


def _selected(side: bool, found: Run) -> Any:
    return found.table.restore(found.table.filter(found.verdict.mask == side))


def _stacked(parts: list[tuple[pd.DataFrame, int]], name: str = "position") -> pd.DataFrame:
    """Some rows of each partition, with their positions in the whole frame."""
    starts = np.cumsum([0, *(size for _, size in parts)])
    moved = [
        found.assign(**{name: found[name] + start})
        for (found, _), start in zip(parts, starts, strict=False)
    ]
    return pd.concat([found for found in moved if len(found)] or moved[:1])
