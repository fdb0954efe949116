"""The verdicts on many small groups, which take less room than their fits would."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.stored import StoredVerdict
from dfoutliers.engine.verdict import Pattern, Verdict
from dfoutliers.stats.cloud import Hashes, hash_rows, mixed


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
    # By any other kind of search, numpy 1 overflows on a lone large hash.
    return replace(pattern, rows=np.flatnonzero(np.isin(keys, hashes, kind="sort")))


def _hashes(batch: Batch) -> Hashes:
    values = [column.values for column in (*batch.columns, *batch.context)]
    return hash_rows(values, batch.groups.n_rows)
