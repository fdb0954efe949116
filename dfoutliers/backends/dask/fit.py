"""Fit a plan to a Dask frame: by passes for one group, by a shuffle for many."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.base import compute
from dask.delayed import delayed

from dfoutliers import frames
from dfoutliers.backends.dask.groups import Judged, inputs_of, learn_groups, named
from dfoutliers.backends.dask.passes import PartitionedSample, Parts
from dfoutliers.backends.dask.windows import Windows
from dfoutliers.columns import Column, Encoding, Floats
from dfoutliers.engine import notes
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.fitted import Fitted, Fitting, Run, read_batch
from dfoutliers.engine.notes import Note
from dfoutliers.engine.plan import Plan, passed_over, require_testable
from dfoutliers.errors import OptionError
from dfoutliers.frames import arrow
from dfoutliers.frames.keys import Keys
from dfoutliers.frames.text import SAMPLE
from dfoutliers.stats.fdr import benjamini_hochberg
from dfoutliers.stats.groups import Groups

ROLE_ROWS = 100_000
"""The rows of a long frame from which roles are learnt."""


@dataclass(frozen=True, eq=False)
class Learnt:
    """What every partition needs in order to judge its rows, and the whole frame's notes."""

    fitted: Fitted
    notes: list[Note]
    own: bool = True
    """Whether the rows to judge are the fitted ones."""
    levels: Floats | None = None
    """For `fdr`: each group's p-value threshold over the whole frame."""
    windows: Windows | None = None
    judged: Judged | None = None
    """For many small groups: the verdicts, which take less room than the fit would."""

    def run(self, table: frames.Table, number: int) -> Run:
        """Judge the partition of this number."""
        fitted = self.fitted
        if self.windows is not None:
            return Run(table, fitted, self.windows.verdict(fitted, table, number), [])
        batch = fitted.read(table)[0]
        if self.judged is not None:
            return Run(table, fitted, self.judged.verdict(batch), [])
        return Run(table, fitted, fitted.state.judge(batch, own=self.own, levels=self.levels), [])

    @property
    def limits_everything(self) -> bool:
        """Whether every row is known to have two finite limits."""
        limits = [(each.lower, each.upper) for each in self.fitted.state.bounds()]
        same = self.fitted.state.plain and not self.fitted.by and self.windows is None
        return bool(same and np.isfinite(limits).all())


def parts_of(frame: Any) -> Parts[Any]:
    return Parts(frame.to_delayed())


def narrowed(frame: Any, names: Sequence[Hashable]) -> Any:
    """Only these columns, so that no others are read."""
    return frame if frame.ndim == 1 else frame[[name for name in names if name in frame.columns]]


def applying(frame: Any, fitted: Fitted) -> Learnt:
    """Prepare to apply an earlier fit. Its notes take a pass, unless there can be none."""
    plain = fitted.state.plain
    if plain and not fitted.by and not any(np.isnan(b.center[0]) for b in fitted.state.bounds()):
        return Learnt(fitted, [], own=False)
    parts = parts_of(narrowed(frame, fitted.by if plain else fitted.inputs)).then(frames.wrap)
    levels = None
    if rate := fitted.method.false_discovery_rate:
        levels = np.zeros(fitted.keys.count + 1)
        counts = parts.reduce(partial(_count_p_values, fitted), _add_counts)
        for code, found in counts.groupby(level=0):
            p_values = found.index.get_level_values(1).to_numpy()
            levels[code] = benjamini_hochberg(p_values, found.to_numpy(), rate)
    return Learnt(fitted, parts.reduce(fitted.notes, notes.add), own=False, levels=levels)


def learn(
    frame: Any,
    plan: Plan,
    unnamed: Sequence[Hashable],
    *,
    trusted: bool = False,
    with_scores: bool | None = None,
) -> Learnt:
    """Fit a frame. If its own rows are to be judged, `with_scores` says if scores are needed.

    `unnamed` are text columns that may turn out to hold numbers.
    """
    empty = frames.wrap(frame._meta)
    texts = [name for name in plan.columns if empty.kind(name) == "category"]
    if texts or unnamed:
        found = parts_of(frame[[*texts, *unnamed]]).reduce(_present, _first_of)
        some = frames.wrap(pd.concat(found, axis=1))
        for name in texts:
            require_testable(some, name, plan.method)
        plan = replace(plan, notes=(*plan.notes, *passed_over(some, unnamed)))

    frame = narrowed(frame, plan.inputs)
    if plan.method.history:
        windows, fitted = Windows.of(frame, plan)
        found = (
            parts_of(frame)
            .then(frames.wrap)
            .reduce(partial(fitted.notes, own=with_scores is not None), notes.add)
        )
        learnt = Learnt(fitted, [*plan.notes, *found], windows=windows)
        if with_scores is not None:
            pieces = frame.to_delayed(optimize_graph=False)
            counts = compute(
                *(delayed(_counts)(learnt, part, at) for at, part in enumerate(pieces))
            )  # type: ignore[no-untyped-call]
            learnt.notes.append(fitted.many_flagged(np.sum(counts, axis=0)))
        return learnt
    if plan.method.timed and not plan.by:
        raise OptionError(
            "On Dask, time= needs by=, as each series must fit one worker. For one series, compute "
            "it, or fit a model on its history and apply that to the Dask frame."
        )
    if plan.method.reads_table:
        plan = plan.for_table(frames.wrap(_tables(frame, plan).reduce(_numbered, _drawn)))
    survey = _tables(frame, plan).reduce(partial(_Survey.of, plan), _Survey.merge)
    plan = plan.without([name for name in plan.columns if name not in survey.encodings])
    parts = _tables(frame, plan)
    like = {name: survey.encoding(name, parts) for name in (*plan.columns, *plan.context)}
    if plan.by:
        shard = learn_groups(frame, survey.rows, plan, like, trusted, with_scores)
        return Learnt(shard.fitted, shard.notes, judged=shard.judged)
    blank = {name: Column(name, np.empty(0), encoding) for name, encoding in like.items()}
    context = [blank[name] for name in plan.context]
    layout = Batch([blank[name] for name in plan.columns], Groups(0), Keys(), context)
    fitting = Fitting(plan, layout, parts.then(partial(read_batch, plan, like)), trusted)
    return Learnt(fitting.fitted, fitting.notes(judging=with_scores is not None))


def _counts(learnt: Learnt, part: Any, number: int) -> Any:
    return learnt.fitted.counts(learnt.run(frames.wrap(part), number).verdict)


def _present(part: pd.DataFrame) -> list[Any]:
    return [cells.dropna().head(SAMPLE).reset_index(drop=True) for _, cells in part.items()]


def _first_of(parts: list[list[Any]]) -> list[Any]:
    columns = zip(*parts, strict=True)
    filled = ([cells for cells in column if len(cells)] or column[:1] for column in columns)
    return [pd.concat(pieces, ignore_index=True).head(SAMPLE) for pieces in filled]


@dataclass(frozen=True)
class _Survey:
    """A first pass: the type, categories and magnitude of each column that has any value."""

    rows: int
    encodings: dict[Hashable, Encoding]
    sizes: dict[Hashable, float]

    @classmethod
    def of(cls, plan: Plan, table: frames.Table) -> _Survey:
        columns = [table.read(n) for n in plan.columns if not table.is_empty(n)]
        read = table.read_time if plan.method.timed else table.read
        columns += [read(n) for n in plan.context if not table.is_empty(n)]
        sizes = {c.name: np.nanmax(np.abs(c.values + c.encoding.origin)) for c in columns}
        return cls(len(table), {c.name: c.encoding for c in columns}, sizes)

    @staticmethod
    def merge(parts: list[_Survey]) -> _Survey:
        encodings, sizes = {}, {}
        for name in {name for part in parts for name in part.encodings}:
            known = [part.encodings[name] for part in parts if name in part.encodings]
            labels = tuple(sorted({label for encoding in known for label in encoding.labels}))
            encodings[name] = replace(known[0], labels=labels)
            sizes[name] = max(part.sizes.get(name, 0.0) for part in parts)
        return _Survey(sum(part.rows for part in parts), encodings, sizes)

    def encoding(self, name: Hashable, parts: Parts[frames.Table]) -> Encoding:
        """The encoding that the whole column would get in memory."""
        encoding = replace(self.encodings.get(name, Encoding()), origin=0)
        if not (encoding.integer or encoding.temporal) or self.sizes[name] <= arrow.EXACT:
            return encoding
        sample = PartitionedSample(parts.then(partial(_values, name, encoding)))
        median = float(sample.order((sample.n[:, None] - 1) // 2)[0, 0])
        return replace(encoding, origin=arrow.origin_near(median, encoding))


def _tables(frame: Any, plan: Plan) -> Parts[frames.Table]:
    parts = parts_of(narrowed(frame, plan.inputs))
    return parts.then(partial(inputs_of, plan)).then(partial(named, plan))


def _numbered(table: frames.Table) -> pd.DataFrame:
    return _drawn([table.native.set_axis(np.random.default_rng(0).random(len(table)))])


def _drawn(samples: list[pd.DataFrame]) -> pd.DataFrame:
    """The rows with the least random numbers, which are a random sample of all."""
    filled = [each for each in samples if len(each)] or samples[:1]
    return pd.concat(filled).sort_index(kind="stable").head(ROLE_ROWS)


def _values(name: Hashable, encoding: Encoding, table: frames.Table) -> Floats:
    return table.read(name, encoding).values


def _count_p_values(fitted: Fitted, table: frames.Table) -> Any:
    verdict = fitted.apply(table).verdict
    codes = 0 if verdict.groups.codes is None else verdict.groups.codes
    pairs = pd.DataFrame({"group": codes, "p": verdict.p_value})
    return pairs[pairs["p"] > 0].value_counts().sort_index()  # infinite rows have p = 0


def _add_counts(parts: list[Any]) -> Any:
    return pd.concat(parts).groupby(level=[0, 1]).sum()
