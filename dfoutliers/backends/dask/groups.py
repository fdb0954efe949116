"""Groups on Dask: shuffle each group's rows to one worker, and fit it there in memory."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dfoutliers import frames
from dfoutliers.backends.dask.passes import Parts
from dfoutliers.columns import Encoding, Ints
from dfoutliers.engine import notes
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.fitted import Fitted, Fitting
from dfoutliers.engine.notes import Note
from dfoutliers.engine.patterns import Pattern
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.stored import StoredVerdict
from dfoutliers.engine.verdict import Verdict
from dfoutliers.stats.cloud import Hashes, hash_rows, mixed

SMALL_GROUP = 10_000
"""Below this mean size, the groups' reference rows would add up to much of the table."""


@dataclass(frozen=True, eq=False)
class Judged:
    """Verdicts that are found by a hash of each row's group and values.

    Equal rows get equal verdicts, and positions would not do: Dask may read the same files in
    other partitions the next time. With no scores asked for, ordinary rows are not listed.
    """

    groups: Ints
    hashes: Hashes
    stored: StoredVerdict
    patterns: Sequence[tuple[int, Pattern, Any]] = ()
    """Those of series: each one's column, and its rows here. Once joined, their hashes."""

    @classmethod
    def of(cls, batch: Batch, verdict: Verdict, with_scores: bool) -> Judged:
        tested = np.logical_and.reduce([cells.tested() for cells in verdict.cells.values()])
        rows = np.flatnonzero(with_scores | verdict.mask | ~tested)
        codes = np.asarray(batch.groups.codes, np.intp)
        sets = verdict.sets if with_scores and verdict.whole is None else ()
        # A condition speaks of this shard's groups, so it stays behind.
        found = [(at, p) for at, cells in enumerate(sets) for p in cells.patterns()]
        patterns = [(at, replace(p, rows=rows[:0], condition=None), p.rows) for at, p in found]
        return cls(codes[rows], _hashes(batch)[rows], StoredVerdict.of(verdict, rows), patterns)

    @classmethod
    def join(cls, parts: Sequence[Judged], codes: Sequence[Ints]) -> Judged:
        """`codes` are the new numbers of each part's groups. They go into the hashes."""
        pairs = zip(parts, codes, strict=True)
        keys = [mixed(part.hashes, new[part.groups].astype(float)) for part, new in pairs]
        hashes, first = np.unique(np.concatenate(keys), return_index=True)
        stored = StoredVerdict.join([part.stored for part in parts], first)
        keyed = zip(parts, keys, strict=True)
        patterns = [(at, p, key[rows]) for part, key in keyed for at, p, rows in part.patterns]
        return cls(np.empty(0, np.intp), hashes, stored, patterns)

    def verdict(self, batch: Batch) -> Verdict:
        """The verdict of a joined `Judged` on some of its frame's rows."""
        keys = mixed(_hashes(batch), np.asarray(batch.groups.codes, np.float64))
        at = np.searchsorted(self.hashes, keys)
        listed = np.append(self.hashes, np.uint64(0))[at] == keys
        verdict = self.stored.verdict(batch, np.where(listed, at, -1))
        for column, pattern, hashes in self.patterns:
            verdict.sets[column].named += (partial(_among, pattern, hashes, keys),)
        return verdict


def _among(pattern: Pattern, hashes: Hashes, keys: Hashes) -> Pattern:
    return replace(pattern, rows=np.flatnonzero(np.isin(keys, hashes)))


def _hashes(batch: Batch) -> Hashes:
    return hash_rows(
        [column.values for column in (*batch.columns, *batch.context)], batch.groups.n_rows
    )


@dataclass(frozen=True, eq=False)
class Shard:
    """The fit of some groups."""

    fitted: Fitted
    notes: list[Note]
    judged: Judged | None = None


def inputs_of(plan: Plan, part: pd.DataFrame) -> pd.DataFrame:
    """The columns that a plan reads, with any key from the index as a column."""
    columns = [part[n] if n in part.columns else part.index.to_series() for n in plan.inputs]
    arrays = zip(_names(plan), columns, strict=True)
    return pd.DataFrame(
        {name: column.reset_index(drop=True) for name, column in arrays}, copy=False
    )


def _names(plan: Plan) -> list[str]:
    return [str(at) for at in range(len(plan.inputs))]  # a shuffle wants text names


def named(plan: Plan, part: pd.DataFrame) -> frames.Table:
    """A table of what `inputs_of` gave, under the user's names again."""
    names: list[Hashable] = plan.inputs
    return frames.wrap(part.set_axis(pd.Index(names, tupleize_cols=False), axis=1))


def learn_groups(
    frame: Any,
    rows: int,
    plan: Plan,
    like: dict[Hashable, Encoding],
    trusted: bool,
    with_scores: bool | None,
) -> Shard:
    """Fit every group of a frame of `rows` rows.

    Unless `with_scores` is None, small groups are judged there and then. Only their verdicts
    leave the workers, and their states are discarded.
    """
    plain = frame.map_partitions(partial(inputs_of, plan), meta=inputs_of(plan, frame._meta))
    keys = _names(plan)[: len(plan.by)]
    at_once = with_scores is not None and plan.method.judges_rows
    at_once = at_once and len(plain[keys].drop_duplicates()) * SMALL_GROUP > rows
    # A fitted row of a series is expected from its neighbours, which other partitions may hold.
    at_once |= with_scores is not None and plan.method.timed
    for name in keys:  # older pandas hashes 0.0 and -0.0 apart
        if plain[name].dtype.kind == "f":
            plain[name] += 0.0
    fit = partial(_shard, plan, like, trusted, with_scores, at_once)
    shards = Parts[Any](plain.shuffle(keys, ignore_index=True).to_delayed()).map(fit)
    shards = [shard for shard in shards if shard.fitted.keys.count] or shards[:1]
    fitted, codes = Fitted.join([shard.fitted for shard in shards])
    ends = np.cumsum([shard.fitted.keys.count for shard in shards])[:-1]
    judged = [shard.judged for shard in shards if shard.judged]
    found = notes.add(shard.notes for shard in shards)
    return Shard(fitted, found, Judged.join(judged, np.split(codes, ends)) if judged else None)


def _shard(
    plan: Plan,
    like: dict[Hashable, Encoding],
    trusted: bool,
    with_scores: bool | None,
    at_once: bool,
    part: Any,
) -> Shard:
    fitting = Fitting.of(named(plan, part), plan, trusted=trusted, like=like)
    fitted, found = fitting.fitted, fitting.notes(judging=with_scores is not None)
    if not at_once:
        return Shard(fitted, found)
    batch = fitting.source.whole()
    batch = batch if fitted.context else replace(batch, context=())
    judged = Judged.of(batch, fitting.verdicts.whole(), bool(with_scores))
    return Shard(replace(fitted, state=fitted.state.summary()), found, judged)
