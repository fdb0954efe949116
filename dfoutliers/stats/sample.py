"""The questions a method may ask of a column, and their answers for data in memory.

A method written against `Sample` runs unchanged on partitioned data, where each question is
answered by passes over the partitions. Every answer has one entry per group, and leaves out
missing and infinite values.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats import ordering
from dfoutliers.stats.bins import Bins
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.moments import LARGEST, Moments
from dfoutliers.work import CHUNK, spans

CONTINUOUS = 2**16
"""With more distinct values than this, a column does not count as rounded."""

LONG = 2 * CONTINUOUS
"""Past this many values, a column is sorted only if it must be."""

BINNED = 2**19
"""From this many values on, a column is read through a histogram rather than by sorting."""


@dataclass(frozen=True, eq=False)
class SortedValues:
    """Sorted values: a row of `values` for each of `groups`, padded with NaN."""

    groups: Ints
    values: Floats
    lengths: Ints
    ranks: Floats | None = None
    """For one group that is summarised in fewer entries: the rank at which each starts."""

    @classmethod
    def of(cls, bins: Bins) -> SortedValues:
        return cls.summary(*bins.summary())

    @classmethod
    def summary(cls, values: Floats, ranks: Floats | Ints) -> SortedValues:
        size = np.array([len(values)])
        return cls(np.zeros(1, np.intp), values[None], size, ranks.astype(np.float64))


class Sample(ABC):
    count: int
    """The number of groups."""

    @property
    @abstractmethod
    def n(self) -> Ints:
        """The number of values."""

    @abstractmethod
    def order(self, ranks: Ints) -> Floats:
        """The values at these 0-based ranks, a row for each group. NaN for an empty group."""

    @abstractmethod
    def deviations(self, center: Floats) -> Sample:
        """The absolute distances from `center`."""

    @abstractmethod
    def step(self) -> Floats:
        """The rounding step: the lower median gap between distinct values, or 0 without ties."""

    @abstractmethod
    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        """The values in sorted order: `Bins` if they are many, or all of them if `whole`.

        Partitioned data always gives bins.
        """

    @abstractmethod
    def _moments(self, lower: Floats, upper: Floats) -> Moments: ...

    def by_size(self) -> Iterator[tuple[Ints, Sample]]:
        """Sets of groups of similar size, each as a sample of its own."""
        yield np.arange(self.count), self

    def take(self, groups: Bools) -> Sample:
        """Some of the groups of a sample from `by_size`, and at least one."""
        return self

    def moments(self, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> Moments:
        """The moments of the values from `lower` to `upper`."""
        return self._moments(
            np.broadcast_to(np.maximum(lower, -LARGEST), self.count),
            np.broadcast_to(np.minimum(upper, LARGEST), self.count),
        )

    def quantiles(self, shares: Sequence[float]) -> Floats:
        """Linear quantiles: a row for each share, a column for each group."""
        at = np.maximum(self.n - 1, 0)[:, None] * np.array(shares)
        below = np.floor(at).astype(np.intp)
        low, high = np.hsplit(self.order(np.hstack([below, np.ceil(at).astype(np.intp)])), 2)
        part = at - below
        between = np.where(part < 0.5, low + (high - low) * part, high - (high - low) * (1 - part))
        return np.asarray(between.T)

    def is_indicator(self) -> Bools:
        """Whether the values are all 0 or 1."""
        return np.asarray(self.moments(0.0, 0.0).n + self.moments(1.0, 1.0).n == self.n)

    def median(self) -> Floats:
        return np.asarray(self.quantiles([0.5])[0])


class ArraySample(Sample):
    """Values in memory, as blocks of groups of similar size."""

    def __init__(self, blocks: list[tuple[Ints, Floats]], count: int, *, own: bool = False) -> None:
        self.count = count
        self._blocks = blocks
        self._own = own  # whether the blocks may be reordered in place
        self._sorted = False
        self._n: Ints | None = None

    @classmethod
    def of(cls, values: Floats, groups: Groups | None = None) -> ArraySample:
        groups = groups or Groups(len(values))
        return cls(list(groups.blocks(values)), groups.count, own=groups.codes is not None)

    @property
    def n(self) -> Ints:
        if self._n is None:
            self._n = np.zeros(self.count, np.intp)
            for ids, block in self._blocks:
                finite = np.isfinite(block)
                self._n[ids] = np.count_nonzero(finite, axis=1 if len(ids) > 1 else None)
        return self._n

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        n, mean, root = np.zeros(self.count, np.intp), np.zeros(self.count), np.zeros(self.count)
        for ids, block in self._blocks:
            parts = [
                Moments.of(block[:, part], lower[ids], upper[ids])
                for part in spans(block.shape[1], CHUNK)
            ]
            whole = Moments.merge(parts)
            n[ids], mean[ids], root[ids] = whole.n, whole.mean, whole.root
        return Moments(n, mean, root)

    def by_size(self) -> Iterator[tuple[Ints, Sample]]:
        if self.count == 1:
            yield from super().by_size()
            return
        for ids, block in self._sort():
            yield ids, self._of_sorted(block, self.n[ids])

    def take(self, groups: Bools) -> Sample:
        return self if groups.all() else self._of_sorted(self._sort()[0][1][groups], self.n[groups])

    @classmethod
    def _of_sorted(cls, block: Floats, n: Ints) -> ArraySample:
        sample = cls([(np.arange(len(block)), block)], len(block), own=True)
        sample._sorted, sample._n = True, n
        return sample

    def _scratch(self) -> list[tuple[Ints, Floats]]:
        """The blocks as memory of our own, in which infinities have become NaN."""
        n = self.n
        if not self._own:
            self._blocks, self._own = [(ids, block.copy()) for ids, block in self._blocks], True
        for ids, block in self._blocks:
            if n[ids].sum() < block.size:
                block[np.isinf(block)] = np.nan
        return self._blocks

    def _sort(self) -> list[tuple[Ints, Floats]]:
        if not self._sorted:
            for _, block in self._scratch():
                if len(block) == 1 and block.size > LONG:
                    ordering.sort(block[0])
                else:
                    block.sort(axis=1)
            self._sorted = True
        return self._blocks

    def order(self, ranks: Ints) -> Floats:
        if self._is_long() and not self._sorted and ranks.size <= 8:
            return ordering.select(self._finite(), ranks[0])[None]
        found = np.full(ranks.shape, np.nan)
        for ids, block in self._sort():
            found[ids] = np.take_along_axis(block, ranks[ids], axis=1)
        return found

    def _is_long(self) -> bool:
        return bool(self.count == 1 and self.n[0] > LONG)

    def _finite(self) -> Floats:
        """The values of the only group."""
        values: Floats = self._blocks[0][1][0]
        return values if len(values) == self.n[0] else values[np.isfinite(values)]

    def deviations(self, center: Floats) -> Sample:
        blocks = []
        for ids, block in self._blocks:
            distance = block - center[ids, None]
            blocks.append((ids, np.abs(distance, out=distance)))
        distances = ArraySample(blocks, self.count, own=True)
        if self._sorted and self._is_long():  # two sorted runs, which a merge sort joins in a pass
            values, runs = self._blocks[0][1][0], blocks[0][1][0]
            falling = runs[: np.searchsorted(values, center[0])]
            falling[:] = falling[::-1]
            runs.sort(kind="stable")
            distances._sorted = True
        return distances

    def step(self) -> Floats:
        step = np.zeros(self.count)
        if self._is_long():
            values = self._blocks[0][1][0]
            some = values[:: len(values) // LONG]
            if ordering.fewest_distinct(some) > CONTINUOUS:
                return step
        for ids, block in self._sort():
            distinct = (block[:, 1:] > block[:, :-1]).sum(axis=1) + 1
            rounded = (distinct < self.n[ids]) & (distinct > 1) & (distinct <= CONTINUOUS)
            if not rounded.any():
                continue
            if len(ids) == 1:
                row = block[0]
                step[ids] = lower_median_gap(np.append(row[:1], row[1:][row[1:] > row[:-1]]))
                continue
            gaps = np.diff(block[rounded])
            gaps[gaps == 0] = np.nan
            gaps.sort(axis=1)
            step[ids[rounded]] = gaps[np.arange(len(gaps)), (distinct[rounded] - 2) // 2]
        return step

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        if self._is_long() and self.n[0] >= BINNED and not (whole or self._sorted):
            values = self._finite()
            yield SortedValues.of(Bins.of(float(values.min()), values))
            return
        for ids, block in self._sort():
            yield SortedValues(ids, block, self.n[ids])


def lower_median_gap(distinct: Floats) -> float:
    """The lower median of the gaps between two or more sorted, distinct values."""
    return float(np.sort(np.diff(distinct))[(len(distinct) - 2) // 2])
