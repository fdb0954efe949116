"""Fit a plan to a Dask frame: by passes for one group, by a shuffle for many."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from dfoutliers import frames
from dfoutliers.backends.dask.groups import (
    Judged,
    Shard,
    inputs_of,
    learn_groups,
    named,
)
from dfoutliers.backends.dask.passes import PartitionedCloud, PartitionedSample, Parts
from dfoutliers.backends.dask.windows import Windows
from dfoutliers.columns import Column, Encoding, Floats
from dfoutliers.engine import by_column, by_row
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_row import Complete, RowFit
from dfoutliers.engine.fitted import Fitted, Fitting
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import SECOND_POPULATION, second_population
from dfoutliers.frames import arrow
from dfoutliers.frames.keys import Keys
from dfoutliers.methods.base import ColumnMethod, RowMethod
from dfoutliers.stats.cloud import Space, Values
from dfoutliers.stats.fdr import benjamini_hochberg
from dfoutliers.stats.groups import Groups


@dataclass(frozen=True, eq=False)
class Learnt:
    """What every partition needs in order to judge its rows."""

    fitted: Fitted
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    """The note on rows with missing values, which is also among `notes`."""
    levels: Floats | None = None
    """For `fdr`: each group's p-value threshold over the whole frame."""
    windows: Windows | None = None
    judged: Judged | None = None
    """For many small groups: the verdicts, which take less room than the fit would."""


def parts_of(frame: Any) -> Parts:
    return Parts(frame.to_delayed())


def narrowed(frame: Any, names: Sequence[Hashable]) -> Any:
    """Only these columns, so that no others are read."""
    return frame if frame.ndim == 1 else frame[[name for name in names if name in frame.columns]]


def learn(frame: Any, plan: Plan, trusted: bool, with_scores: bool | None = None) -> Learnt:
    """Fit a frame. If its own rows are to be judged, `with_scores` says if scores are needed."""
    method = plan.method
    frame = narrowed(frame, plan.inputs)
    if isinstance(method, ColumnMethod) and method.history:
        windows, latest = Windows.of(frame, plan, method.history)
        fitting = Fitting(latest, plan)
        return Learnt(fitting.fitted, fitting.notes, windows=windows)
    parts = parts_of(frame).then(partial(inputs_of, plan)).then(partial(named, plan))
    survey = parts.reduce(partial(_Survey.of, plan), _Survey.merge)
    empty = [name for name in plan.columns if not survey.encodings[plan.inputs.index(name)]]
    if (narrower := plan.without(empty)) is not plan:
        return learn(frame, narrower, trusted, with_scores)
    encodings = [survey.encoding(at, name, parts) for at, name in enumerate(plan.inputs)]
    like = [encodings[plan.inputs.index(name)] for name in plan.columns]
    rows = survey.rows
    if plan.by:
        with_scores = with_scores if isinstance(method, RowMethod) else None
        shard = learn_groups(frame, rows, plan, like, trusted, with_scores)
    elif isinstance(method, ColumnMethod):
        shard = _learn_columns(parts, plan, like, rows)
    else:
        shard = _learn_rows(parts, plan, encodings, survey.complete, trusted)
    skipped = by_row.skipped_note(survey.skipped, rows, survey.lacking)
    notes = [*plan.notes, *skipped, *shard.fitted.untested(shard.sizes), *shard.notes]
    return Learnt(shard.fitted, notes, skipped, judged=shard.judged)


@dataclass(frozen=True)
class _Survey:
    """A first pass: types, categories, magnitudes and missing values."""

    rows: int
    encodings: list[Encoding | None]
    sizes: Floats
    complete: int = 0
    skipped: int = 0
    lacking: Counter[Any] = field(default_factory=Counter)

    @classmethod
    def of(cls, plan: Plan, table: frames.Table) -> _Survey:
        columns = {n: table.read(n) for n in (*plan.columns, *plan.labels) if not table.is_empty(n)}
        found = [columns.get(name) for name in plan.inputs]
        sizes = [np.nanmax(np.abs(c.values + c.encoding.origin)) if c else 0.0 for c in found]
        survey = cls(len(table), [c.encoding if c else None for c in found], np.array(sizes))
        if isinstance(plan.method, ColumnMethod):
            return survey
        blank = np.full(len(table), np.nan)
        tested = [columns.get(name) or Column(name, blank) for name in plan.columns]
        rows = Complete.of(tested, Groups(len(table)))
        complete = rows.groups.n_rows
        lacking = Counter({c.name: int(np.isnan(c.values).sum()) for c in tested})
        skipped = len(table) - complete - int(rows.infinite.sum())
        return replace(survey, complete=complete, skipped=skipped, lacking=lacking)

    @staticmethod
    def merge(parts: list[_Survey]) -> _Survey:
        encodings: list[Encoding | None] = []
        for column in zip(*(part.encodings for part in parts), strict=True):
            known = [encoding for encoding in column if encoding]
            labels = tuple(sorted({label for encoding in known for label in encoding.labels}))
            encodings.append(replace(known[0], origin=0, labels=labels) if known else None)
        return _Survey(
            sum(part.rows for part in parts),
            encodings,
            np.max([part.sizes for part in parts], axis=0),
            sum(part.complete for part in parts),
            sum(part.skipped for part in parts),
            sum((part.lacking for part in parts), Counter()),
        )

    def encoding(self, at: int, name: Hashable, parts: Parts) -> Encoding:
        """The encoding that the whole column would get in memory."""
        encoding = replace(self.encodings[at] or Encoding(), origin=0)
        if not (encoding.integer or encoding.temporal) or self.sizes[at] <= arrow.EXACT:
            return encoding
        sample = PartitionedSample(parts.then(partial(_values, name, encoding)))
        median = float(sample.order((sample.n[:, None] - 1) // 2)[0, 0])
        return replace(encoding, origin=arrow.origin_near(median, encoding))


def _values(name: Hashable, encoding: Encoding, table: frames.Table) -> Floats:
    return table.read(name, encoding).values


def _learn_columns(parts: Parts, plan: Plan, like: Sequence[Encoding], rows: int) -> Shard:
    method = plan.method
    assert isinstance(method, ColumnMethod)
    limits, notes = [], []
    for name, encoding in zip(plan.columns, like, strict=True):
        sample = PartitionedSample(parts.then(partial(_values, name, encoding)))
        limits.append(found := by_column.learn(method, sample, encoding, swept=plan.swept))
        if method.cuts_at_gap and not np.isnan(found.center[0]):
            flagged = found.n - sample.moments(found.lower, found.upper).n
            if share := second_population(flagged, found.n, Keys()):
                notes.append(f"{method.name} flagged {share} in {name!r}. {SECOND_POPULATION}")
    state = ColumnFit(method, tuple(limits))
    return Shard(Fitted(plan.columns, tuple(like), Keys(), state), np.array([rows]), notes)


def _learn_rows(
    parts: Parts, plan: Plan, encodings: Sequence[Encoding], n: int, trusted: bool
) -> Shard:
    method, like = plan.method, tuple(encodings[: len(plan.columns)])
    assert isinstance(method, RowMethod)
    labels = by_row.label_counts(plan.columns, like)
    parts = parts.then(partial(_complete, plan, dict(zip(plan.inputs, encodings, strict=True))))
    found = [
        by_row.scale_of(method, PartitionedSample(parts.then(itemgetter(at))), encoding)
        for at, encoding in enumerate(like)
    ]
    center, unit, steps = np.stack(found, axis=-1)
    cloud = PartitionedCloud(
        parts, n, Space(center[0], unit[0], labels), labelled=bool(plan.labels)
    )
    with np.errstate(all="ignore"):
        fit = method.fit(cloud, trusted=trusted) if n >= method.fewest() else None
    state, notes = RowFit.of(method, np.array([n]), (center, unit, labels), [fit]), []
    if method.cuts_at_gap and fit is not None:
        scores = PartitionedSample(parts.then(partial(_own_distances, state)).persist())
        state = state.with_gap(scores, steps)
        flagged = scores.moments(lower=np.nextafter(state.distances(state.limit), np.inf)).n
        if share := second_population(flagged, state.n, Keys()):
            notes.append(f"{method.name} flagged {share}. {SECOND_POPULATION}")
    return Shard(Fitted(plan.columns, like, Keys(), state), state.n, notes)


def _complete(plan: Plan, encodings: dict[Hashable, Encoding], table: frames.Table) -> Values:
    rows = Complete.of([table.read(n, encodings[n]) for n in plan.columns], Groups(len(table)))
    labels = [np.nan_to_num(_values(n, encodings[n], table), nan=np.inf) for n in plan.labels]
    return [*rows.values, *(v if rows.keep is None else v[rows.keep] for v in labels)]


def _own_distances(state: RowFit, values: Values) -> Floats:
    n = len(values[0])
    rows = Complete(values, Groups(n), None, np.zeros(n, bool), [])
    return state.distances(state.score(rows, own=True).score)


def fdr_levels(frame: Any, fitted: Fitted) -> Learnt:
    """The Benjamini-Hochberg thresholds for a whole frame, from counts of its p-values."""
    assert isinstance(fitted.state, RowFit)
    counts = parts_of(narrowed(frame, fitted.inputs)).reduce(
        partial(_count_p_values, fitted), _add_counts
    )
    levels, rate = np.zeros(fitted.keys.count + 1), fitted.state.method.false_discovery_rate
    for code, found in counts.groupby(level=0):
        p_values = found.index.get_level_values(1).to_numpy()
        levels[code] = benjamini_hochberg(p_values, found.to_numpy(), rate or 0.0)
    return Learnt(fitted, levels=levels)


def _count_p_values(fitted: Fitted, part: pd.DataFrame) -> Any:
    verdict = fitted.apply(frames.wrap(part))
    codes = 0 if verdict.groups.codes is None else verdict.groups.codes
    pairs = pd.DataFrame({"group": codes, "p": verdict.p_value})
    return pairs[pairs["p"] > 0].value_counts().sort_index()  # infinite rows have p = 0


def _add_counts(parts: list[Any]) -> Any:
    return pd.concat(parts).groupby(level=[0, 1]).sum()
