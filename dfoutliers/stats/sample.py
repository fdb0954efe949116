"""The questions a method may ask of a column.

A method written against `Sample` runs unchanged on partitioned data, where each question is
answered by passes over the partitions. Every answer has one entry per group, and leaves out
missing and infinite values.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.bins import Bins
from dfoutliers.stats.moments import LARGEST, Moments
from dfoutliers.stats.pergroup import PerGroup

CONTINUOUS = 2**16
"""With more distinct values than this, a column does not count as rounded."""
SAME = 2.0**-48
"""Values that differ by this share differ only by floating-point error."""

Keep: TypeAlias = Callable[[Floats], Bools]
"""Which values to keep, of a matrix that has a row for each group."""


class SortedValues(NamedTuple):
    """Sorted values: a row of `values` for each of `groups`, padded with NaN."""

    groups: Ints
    values: Floats
    lengths: Ints
    """The number of entries in each row before its padding."""
    ranks: Floats | None = None
    """For one group that is summarised in fewer entries: the rank at which each starts."""

    @classmethod
    def of(cls, bins: Bins) -> SortedValues:
        return cls.summary(*bins.summary())

    @classmethod
    def summary(cls, values: Floats, ranks: Floats | Ints) -> SortedValues:
        """One group in fewer entries: 5, 5, 5, 8 is the values 5 and 8, with the ranks 0 and 3."""
        size = np.array([len(values)])
        return cls(np.zeros(1, np.intp), values[None], size, ranks.astype(np.float64))


class Sample(ABC):
    """The values of one column, in one group or in many."""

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
    def deviations(self, center: PerGroup) -> Sample:
        """The absolute distances from `center`."""

    @abstractmethod
    def where(self, keep: Keep) -> Sample:
        """Some of the values, for a sample from `by_size`."""

    @abstractmethod
    def distinct(self) -> Sample | None:
        """Each value once. None if that would change nothing, or if they are `CONTINUOUS`."""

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

    def take(self, groups: PerGroup) -> Sample:
        """Some of the groups of a sample from `by_size`, and at least one."""
        return self

    def moments(self, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> Moments:
        """The moments of the values from `lower` to `upper`."""
        ends = np.maximum(lower, -LARGEST), np.minimum(upper, LARGEST)
        return self._moments(*(np.broadcast_to(each, self.count) for each in ends))

    def quantiles(self, shares: Sequence[float]) -> Floats:
        """Linear quantiles: a row for each share, a column for each group."""
        ranks = np.maximum(self.n - 1, 0)[:, None] * np.array(shares)
        below = np.floor(ranks).astype(np.intp)
        above = np.ceil(ranks).astype(np.intp)
        low, high = np.hsplit(self.order(np.hstack([below, above])), 2)
        part = ranks - below
        # As in numpy, each half is measured from its nearer end, which keeps both ends exact.
        between = np.where(part < 0.5, low + (high - low) * part, high - (high - low) * (1 - part))
        return np.asarray(between.T)

    def is_indicator(self) -> Bools:
        """Whether the values are all 0 or 1."""
        return np.asarray(self.moments(0.0, 0.0).n + self.moments(1.0, 1.0).n == self.n)

    def median(self) -> Floats:
        return np.asarray(self.quantiles([0.5])[0])


def is_new(ordered: Floats) -> Bools:
    """Whether each sorted value differs from the one before it."""
    new = np.ones(ordered.shape, bool)
    later = ordered[..., 1:]
    new[..., 1:] = ~(later - ordered[..., :-1] <= SAME * np.abs(later))
    return new


def lower_median_gap(distinct: Floats) -> float:
    """The lower median of the gaps between two or more sorted, distinct values."""
    return float(np.sort(np.diff(distinct))[(len(distinct) - 2) // 2])
