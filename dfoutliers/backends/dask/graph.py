"""Dask frames: each verb is a graph of one fitting task and a task for each partition.

The fitting task runs its passes as computations of its own. Were they part of the one graph, every
partition would stay in memory from the first pass to the last.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import delayed

from dfoutliers import frames
from dfoutliers.backends.base import Backend, Call, Task, judge
from dfoutliers.backends.dask import fit as dask_fit
from dfoutliers.backends.dask.fit import Learnt, narrowed, parts_of
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.gate import Tally
from dfoutliers.engine.outputs import Output, limits_frame, produce
from dfoutliers.engine.plan import Plan, make_plan, passed_over, require_testable, uses_fdr
from dfoutliers.errors import ColumnError, OptionError, OutlierWarning, warn
from dfoutliers.frames.text import SAMPLE
from dfoutliers.methods.base import RowMethod

EXPLAIN_SAMPLE = 100_000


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

    def learn(self, plan: Plan, *, trusted: bool) -> tuple[Fitted, list[str], list[str]]:
        learnt = _learn(self.frame, plan, self._unnamed, trusted, None)
        return learnt.fitted, learnt.notes, learnt.skipped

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

    def _learnt(self, task: Task, *, with_scores: bool = False) -> Any:
        """The fit as a delayed value."""
        if isinstance(task, Plan):
            run = partial(_learn, self.frame, task, self._unnamed, False, with_scores)
        elif uses_fdr(task.method):
            run = partial(dask_fit.fdr_levels, self.frame, task)
        else:
            return delayed(Learnt(task), traverse=False, pure=False)
        return delayed(_Nested(run), name=None, pure=False)()

    def _mapped(self, job: _Job, learnt: Any, finish: Callable[..., Any]) -> Any:
        """`finish(table, columns)` for each partition."""
        meta = finish(self._empty, job.blank(self._empty))
        # Dask lines a mask up with its frame only if it can see which columns the mask reads.
        frame = (
            narrowed(self.native, job.plan.inputs) if finish in (_first, _framed) else self.native
        )
        return frame.map_partitions(
            _partition, job, finish, learnt, meta=meta, enforce_metadata=False
        )

    def series(self, task: Task, output: Output, learnt: Any = None) -> Any:
        learnt = self._learnt(task, with_scores=output == "score") if learnt is None else learnt
        return self._mapped(_Job.of(task, output), learnt, _first)

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        finish = partial(_assigned, names, output != "flag")
        return self._mapped(
            _Job.of(task, output), self._learnt(task, with_scores=output == "flag"), finish
        )

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        job, learnt = _Job.of(task, "mask"), self._learnt(task)
        sides = [self._mapped(job, learnt, partial(_selected, side)) for side in flagged]
        # Fused with its verdict, reading a partition waits for the fit instead of piling up.
        return [side.optimize() if isinstance(task, Plan) else side for side in sides]

    def tally(self, task: Task) -> Tally:
        learnt = self._learnt(task).compute()
        job, names = _Job.of(task, "tally"), [*task.by, *task.columns]
        tally: Tally = job.over(self.native, learnt, partial(_tallied, names), _add)
        return tally

    def result(self, task: Task, reference: Any) -> DaskResult:
        return DaskResult(self, task, self._learnt(task, with_scores=True))


@dataclass(frozen=True, eq=False, repr=False)
class DaskResult:
    """What `detect` finds on a Dask frame. Series and frames are lazy; `limits` computes."""

    _backend: DaskBackend
    _task: Task
    _learnt: Any

    @property
    def method(self) -> str:
        return self._task.method.name

    @property
    def columns(self) -> list[Hashable]:
        return list(self._task.columns)

    @property
    def by(self) -> list[Hashable]:
        return list(self._task.by)

    @property
    def mask(self) -> Any:
        return self._backend.series(self._task, "mask", self._learnt)

    @property
    def score(self) -> Any:
        return self._backend.series(self._task, "score", self._learnt)

    @property
    def tested(self) -> Any:
        return self._backend.series(self._task, "tested", self._learnt)

    @property
    def p_value(self) -> Any:
        method = self._task.method
        known = isinstance(method, RowMethod) and method.has_p_values
        return self._backend.series(self._task, "p_value", self._learnt) if known else None

    @property
    def cells(self) -> Any:
        return self._backend._mapped(_Job.of(self._task, "cells"), self._learnt, _framed)

    def to_frame(self) -> Any:
        return self._backend._mapped(_Job.of(self._task, "frame"), self._learnt, _framed)

    @cached_property
    def _computed(self) -> Learnt:
        learnt: Learnt = self._learnt.compute()
        return learnt

    @property
    def options(self) -> dict[str, Any]:
        return self._computed.fitted.options()

    @cached_property
    def limits(self) -> pd.DataFrame:
        fitted, job = self._computed.fitted, _Job.of(self._task, "tally")
        found = job.over(self._backend.native, self._computed, partial(_per_group, fitted), _add)
        return pd.DataFrame(limits_frame(fitted, frames.blank("pandas"), list(found)))

    def explain(self, columns: Any = None, **options: Any) -> Any:
        from dfoutliers.accessors.outliers import Outliers

        if columns is None:
            columns, options = self.columns, {"context": ..., **options}
        return Outliers(self._backend.native).explain(self.mask, columns, **options)

    def __repr__(self) -> str:
        return f"{self.method} on {self.columns} of a Dask frame: not yet computed"


@dataclass(frozen=True, eq=False)
class _Job:
    """An output to make of each partition."""

    plan: Plan
    own: bool
    output: Output

    @classmethod
    def of(cls, task: Task, output: Output) -> _Job:
        if isinstance(task, Plan):
            return cls(task, True, output)
        return cls(Plan(task.method, task.columns, task.by), False, output)

    def blank(self, empty: frames.Table) -> list[Any]:
        """The output's columns for no rows, which gives Dask their types."""
        numbers = {name: empty.series(np.empty(0), name) for name in self.plan.columns}
        plain = empty if self.output in ("clip", "nullify") else frames.wrap(empty.build(numbers))
        plan = replace(self.plan, by=())
        if plan.labels:
            plan = replace(plan, method=replace(plan.method, clusters=None))  # type: ignore[call-arg]
        columns = produce(self.output, plain, plan.columns, judge(plain, plan)[1])
        return [column.set_axis(empty.native.index) for column in columns]

    def run(self, table: frames.Table, learnt: Learnt, number: int) -> list[Any]:
        if learnt.windows is not None:
            history = learnt.windows.before(table, self.plan, number)
            longer = frames.wrap(pd.concat([history, table.native[history.columns]]))
            columns = produce(self.output, longer, self.plan.columns, judge(longer, self.plan)[1])
            return [column.iloc[len(history) :].set_axis(table.native.index) for column in columns]
        if learnt.judged is not None:
            verdict = learnt.judged.verdict(learnt.fitted, table)
        else:
            verdict = learnt.fitted.apply(table, own=self.own, levels=learnt.levels)
        if self.own:
            verdict.notes.clear()  # the fit has given them, for the whole frame
        columns = produce(self.output, table, self.plan.columns, verdict)
        _warn(verdict.notes)
        return columns

    def over(self, frame: Any, learnt: Learnt, finish: Any, merge: Any) -> Any:
        """`finish` of every partition, merged, now."""
        shared = delayed(learnt, traverse=False, pure=False)
        parts = [
            delayed(partial(_numbered, self, finish, number), pure=False)(part, shared)
            for number, part in enumerate(parts_of(narrowed(frame, self.plan.inputs)).pieces)
        ]
        return delayed(merge)(parts).compute()


class _Nested:
    """A function that computes Dask graphs of its own, as a task that does not block a worker."""

    def __init__(self, run: Callable[[], Learnt]) -> None:
        self.run, self.__name__ = run, "fit_outliers"

    def __call__(self) -> Learnt:
        with sys.modules["distributed"].worker_client() if _on_worker() else nullcontext():
            learnt = self.run()
        _warn(learnt.notes)
        return learnt


def _on_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        if _on_worker():
            sys.modules["distributed"].warn(note, OutlierWarning)  # reaches the user's process
        else:
            warn(note)


def _learn(
    frame: Any, plan: Plan, unnamed: list[Hashable], trusted: bool, with_scores: bool | None
) -> Learnt:
    empty = frames.wrap(frame._meta)
    named = [name for name in plan.columns if empty.kind(name) == "category"]
    for name in (*named, *unnamed):
        some = frames.wrap(parts_of(frame[[name]]).reduce(_present, _first_of))
        if name in named:
            require_testable(some, name, plan.method)
        else:
            plan = replace(plan, notes=(*plan.notes, *passed_over(some, [name])))
    return dask_fit.learn(frame, plan, trusted, with_scores)


def _present(part: pd.DataFrame) -> pd.DataFrame:
    return part.dropna().head(SAMPLE)


def _first_of(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1]).head(SAMPLE)


def _first_rows(part: Any) -> Any:
    return part.head(SAMPLE)


def _thin(part: pd.DataFrame, share: float) -> Any:
    hashes = pd.util.hash_pandas_object(part.drop(columns="__given__")).to_numpy()
    return part[part["__given__"].to_numpy(bool) | (hashes / 2.0**64 <= share)]


def _partition(
    part: Any, job: _Job, finish: Any, learnt: Learnt, partition_info: Any = None
) -> Any:
    return _numbered(job, finish, partition_info["number"], part, learnt)


def _numbered(job: _Job, finish: Any, number: int, part: Any, learnt: Learnt) -> Any:
    table = frames.wrap(part)
    return finish(table, job.run(table, learnt, number))


def _first(table: frames.Table, columns: list[Any]) -> Any:
    return columns[0]


def _framed(table: frames.Table, columns: list[Any]) -> Any:
    return table.build({column.name: column.to_numpy() for column in columns}, aligned=True)


def _assigned(names: Any, restore: bool, table: frames.Table, columns: list[Any]) -> Any:
    frame = table.assign(dict(zip(names, columns, strict=True)))
    return table.restore(frame) if restore else frame


def _selected(side: bool, table: frames.Table, columns: list[Any]) -> Any:
    return table.restore(table.filter(columns[0].to_numpy() == side))


def _tallied(names: Any, table: frames.Table, columns: list[Any]) -> Tally:
    return Tally.of(table, names, [column.to_numpy() for column in columns], [])


def _per_group(fitted: Fitted, table: frames.Table, columns: list[Any]) -> Any:
    groups = fitted.locate(table)[0]
    return np.array([groups.total(mask.to_numpy()) for mask in columns[: len(columns) // 2]])


def _add(parts: list[Any]) -> Any:
    return reduce(operator.add, parts)
