"""Groups on Dask: shuffle each group's rows to one worker, and fit it there in memory."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dfoutliers import frames
from dfoutliers.backends.dask.passes import Parts
from dfoutliers.columns import Column, Encoding, Floats, Ints
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.fitted import Fitted, Fitting
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import SECOND_POPULATION, Cells, Verdict
from dfoutliers.stats.cloud import Hashes, hash_rows, mixed

SMALL_GROUP = 10_000
"""Below this mean size, the groups' reference rows would add up to much of the table."""


def fingerprints(columns: Sequence[Column]) -> Hashes:
    """A hash of each row's values, the same in any partition."""
    return hash_rows([column.values for column in columns], len(columns[0].values))


@dataclass(frozen=True, eq=False)
class Judged:
    """Verdicts on whole rows, found by each row's group and values.

    Equal rows get equal verdicts, and positions would not do: Dask may read the same files in
    other partitions the next time.
    """

    groups: Ints
    hashes: Hashes
    verdicts: NDArray[np.bool_]
    """Whether each row is flagged, and whether it is tested."""
    scores: Floats
    """Each row's score and any p-value. With none asked for, ordinary rows are not listed."""

    @classmethod
    def of(cls, fitting: Fitting, verdict: Verdict, with_scores: bool) -> Judged:
        rows = np.flatnonzero(with_scores | verdict.mask | ~verdict.tested)
        scores = [verdict.score, *([] if verdict.p_value is None else [verdict.p_value])]
        return cls(
            np.asarray(fitting.groups.codes, np.intp)[rows],
            fingerprints([column.take(rows) for column in fitting.columns]),
            np.array([verdict.mask[rows], verdict.tested[rows]]),
            np.array(scores)[: len(scores) * with_scores, rows],
        )

    @classmethod
    def join(cls, parts: Sequence[Judged], codes: Sequence[Ints]) -> Judged:
        """`codes` are the new numbers of each part's groups. They go into the hashes."""
        keys = [
            mixed(part.hashes, new[part.groups].astype(float))
            for part, new in zip(parts, codes, strict=True)
        ]
        hashes, first = np.unique(np.concatenate(keys), return_index=True)
        verdicts = np.hstack([part.verdicts for part in parts])[:, first]
        scores = np.hstack([part.scores for part in parts])[:, first]
        return cls(np.empty(0, np.intp), hashes, verdicts, scores)

    def verdict(self, fitted: Fitted, table: frames.Table) -> Verdict:
        """The verdict of a joined `Judged` on some of its frame's rows."""
        groups = fitted.locate(table)[0]
        keys = mixed(fingerprints(fitted.read(table)), np.asarray(groups.codes, np.float64))
        at = np.searchsorted(self.hashes, keys)
        listed = np.flatnonzero(at < len(self.hashes))
        listed = listed[self.hashes[at[listed]] == keys[listed]]
        flagged, tested = np.zeros(len(table), bool), np.ones(len(table), bool)
        flagged[listed], tested[listed] = self.verdicts[:, at[listed]]
        scores = self.scores[:, at] if len(self.scores) else self.scores
        cells = Cells(flagged, lambda: tested, lambda: scores[0])
        return Verdict([cells], groups, p_value=scores[1] if len(scores) > 1 else None)


@dataclass(frozen=True, eq=False)
class Shard:
    """The fit of some groups, with the number of rows that each had."""

    fitted: Fitted
    sizes: Ints
    notes: list[str]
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
    like: Sequence[Encoding],
    trusted: bool,
    with_scores: bool | None,
) -> Shard:
    """Fit every group of a frame of `rows` rows.

    Unless `with_scores` is None, small groups are judged there and then. Only their verdicts
    leave the workers, and their states are discarded.
    """
    plain = frame.map_partitions(partial(inputs_of, plan), meta=inputs_of(plan, frame._meta))
    keys = _names(plan)[: len(plan.by)]
    if with_scores is not None and len(plain[keys].drop_duplicates()) * SMALL_GROUP <= rows:
        with_scores = None
    shuffled = plain.shuffle(keys, ignore_index=True)
    shards = Parts(shuffled.to_delayed()).map(partial(_shard, plan, like, trusted, with_scores))
    shards = [shard for shard in shards if shard.fitted.keys.count] or shards[:1]
    fitted, order = Fitted.join([shard.fitted for shard in shards])
    ends = np.cumsum([shard.fitted.keys.count for shard in shards])[:-1]
    judged = [shard.judged for shard in shards if shard.judged]
    return Shard(
        fitted,
        np.concatenate([shard.sizes for shard in shards])[order],
        [note for shard in shards for note in shard.notes][:1],
        Judged.join(judged, np.split(np.argsort(order), ends)) if judged else None,
    )


def _shard(
    plan: Plan, like: Sequence[Encoding], trusted: bool, with_scores: bool | None, part: Any
) -> Shard:
    fitting = Fitting(named(plan, part), plan, trusted=trusted, like=like)
    fitted, sizes = fitting.fitted, fitting.sizes
    if with_scores is None and not plan.method.cuts_at_gap:
        return Shard(fitted, sizes, [])
    verdict = fitting.verdict()
    notes = [note for note in verdict.notes if SECOND_POPULATION in note]
    if with_scores is None:
        return Shard(fitted, sizes, notes)
    assert isinstance(fitted.state, RowFit)
    judged = Judged.of(fitting, verdict, with_scores)
    return Shard(replace(fitted, state=fitted.state.summary()), sizes, notes, judged)
