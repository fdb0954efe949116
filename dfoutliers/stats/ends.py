"""A column as the default test reads it: every value near each end, and ever fewer inwards.

That is all that it needs of a clean column, so a long one need not be sorted. `depths` says which
values are read. Arrays are indexed by side (low, high), by group and by place, in that order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.depths import FEW as FEW
from dfoutliers.stats.depths import SHAPE_FEWEST as SHAPE_FEWEST
from dfoutliers.stats.depths import Depths
from dfoutliers.stats.gaps import KAPPA2
from dfoutliers.stats.pergroup import PerGroup, cached_for_scalars, collapse
from dfoutliers.stats.sample import CONTINUOUS, Sample

T = TypeVar("T", bound=np.generic)

SKETCH = 4096
"""A longer group is searched for units and codes on so many of its quantiles, to bound the time."""
MAGNITUDE = 9.0
"""A value is of another order of magnitude if it lies so many times its neighbours' size away:
100 is, beside 10."""
CLEAR = 0.3
"""A quantity stays clear of 0 if its least value is this share of its median, as weights do."""
DOUBLING = math.log(KAPPA2) + 1e-9
"""A gap between logarithms is wide if it is more than this, so that 10 and 20 are still close."""

OUTWARDS = np.array([-1.0, 1.0])[:, None, None]
"""The direction away from the median, on each side."""

_depths = cached_for_scalars(Depths)


def normal_limit(share: PerGroup) -> PerGroup:
    """The absolute value that this share of a standard normal exceeds."""
    from scipy.special import ndtri

    return -ndtri(share / 2)


@dataclass(eq=False)
class Ends:
    """The values of each group of a sample at some depths from either end.

    For one group of the numbers 1 to 99, ``values[0, 0]`` is 1, 2, 3 … 50 and ``values[1, 0]`` is
    99, 98, 97 … 50, with ever more of them skipped. Both sides' `distances` are 49, 48, 47 … 0.
    """

    sample: Sample
    n: PerGroup
    """The number of values in each group."""
    depths: Depths
    values: Floats
    """Shape (2, groups, places), from the outside inwards."""
    median: Floats
    distances: Floats
    """How far each of `values` lies from the median."""
    quartiles: Floats
    """Shape (2, groups, 1): how far each side's quartile lies from the median."""
    spread: Floats
    """Shape (groups, 1): the lesser of the two `quartiles`, which outliers have not widened."""

    @classmethod
    def of(cls, sample: Sample) -> Ends:
        n = collapse(sample.n)
        depths = _depths(n)
        ranks = np.empty((sample.count, depths.ranks.shape[-1]), np.intp)
        ranks[:] = depths.ranks
        ranked = sample.order(ranks)
        values = ranked[:, :-2].reshape(sample.count, 2, -1).swapaxes(0, 1).copy()
        median = ranked[:, -1] - (ranked[:, -1] - ranked[:, -2]) * 0.5
        distances = (values - median[:, None]) * OUTWARDS
        quartiles = pick(distances, depths.quartile)[..., None]
        spread = np.minimum(quartiles[0], quartiles[1])
        return cls(sample, n, depths, values, median, distances, quartiles, spread)

    @property
    def half_iqr(self) -> Floats:
        """Shape (groups, 1): half of the range between the quartiles."""
        return np.asarray((self.quartiles[0] + self.quartiles[1]) / 2)

    @property
    def crosses_zero(self) -> Bools:
        """Whether more values are negative than a few slips or codes would be."""
        return pick(self.values[0], self.depths.past_rare) < 0

    def outside(self, edges: Floats) -> Bools:
        """Which of the values lie beyond these limits, which are by side and group."""
        return np.asarray((self.values - edges[..., None]) * OUTWARDS > 0)

    def outside_at(self, place: PerGroup | int, edges: Floats) -> Bools:
        """Shape (2, groups): whether each side's value at one place lies beyond its limit."""
        return np.asarray((pick(self.values, place) - edges) * OUTWARDS[..., 0] > 0)

    def last_within(self, edges: Floats) -> Floats:
        """Each side's outermost value that is read, and lies within its limit."""
        return pick(self.values, self.outside(edges).argmin(axis=-1))

    def at(self, depth: PerGroup) -> Floats:
        """Each side's value at the first depth that is read from this one on."""
        return pick(self.values, self.depths.place(depth))

    def without_repeats(self) -> Ends:
        """The ends of the distinct values, so that −999 weighs the same in one row and in 400.

        A column with too many distinct values to list loses just those that repeat enough to show.
        """
        distinct = self.sample.distinct()
        ends = Ends.of(distinct) if distinct else self
        while ends.sample.count == 1 and ends.n > CONTINUOUS:
            repeated = np.unique(ends.values[..., 1:][np.diff(ends.values) == 0])
            if not len(repeated):
                break
            ends = Ends.of(ends.sample.where(partial(_none_of, repeated)))
        return ends


def sketch(sample: Sample) -> Floats:
    """A row for each group: its sorted values, or `SKETCH` evenly ranked ones, padded with NaN."""
    n = sample.n[:, None]
    columns = np.arange(np.clip(sample.n.max(), FEW, SKETCH))
    ranks = columns * (n.clip(SKETCH) - 1) // (SKETCH - 1)
    return np.where(columns < n, sample.order(np.minimum(ranks, n.clip(1) - 1)), np.nan)


def tighter(edges: Floats, others: Floats) -> Floats:
    """The inner of two pairs of limits. NaN is no limit."""
    return np.array([np.fmax(edges[0], others[0]), np.fmin(edges[1], others[1])])


def outside_of(edges: Floats, block: Floats) -> Bools:
    """For `Sample.where`: the entries beyond their group's `edges`, of shape (2, groups)."""
    return np.asarray((block < edges[0, :, None]) | (block > edges[1, :, None]))


def _none_of(values: Floats, block: Floats) -> Bools:
    """For `Sample.where`: the entries that equal none of a few values."""
    keep = np.ones(block.shape, bool)
    for value in values:
        keep &= block != value
    return keep


def pick(table: NDArray[T], places: Ints | np.intp | int) -> NDArray[T]:
    """One entry from each row of a table: ``pick([[1, 2], [3, 4]], [1, 0])`` is ``[2, 3]``.

    `places` index the last axis. There is one in all, one for each group, or one for each row.
    """
    if not isinstance(places, np.ndarray):
        return table[..., int(places)]
    return table.take(_starts(table.shape) + places)


@lru_cache(16)
def _starts(shape: tuple[int, ...]) -> Ints:
    """The flat index at which each row of a table starts."""
    return np.arange(0, math.prod(shape), shape[-1]).reshape(shape[:-1])
