"""A column's values at some depths from each end: every one at first, then ever more thinly.

That is all that the default test reads of a clean column, so a long one need not be sorted.
Arrays are indexed by side (low, high), by group and by depth, in that order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.gaps import RARE
from dfoutliers.stats.pergroup import PerGroup, remembered, shared
from dfoutliers.stats.sample import CONTINUOUS, Sample

T = TypeVar("T", bound=np.generic)

DEPTHS = np.unique(np.append(0, 1.15 ** np.arange(200)).astype(np.intp))
SKETCH = 4096
"""A longer group is searched for copies and codes on so many of its quantiles."""

KNEE = 0.14
"""Distances turn logarithmic at the quartile's, times this power of n. A longer sample shows its
tail further out, so more of its scale can stay linear."""
CROWD = 12.0
"""A gap must be wider by this much, in logarithms, times the share of the values beyond it. Real
columns are lumpy, and a wrong cut costs more the more it takes."""
POPULATION = 0.25
"""A far part that holds this share is kept as a population, unless it is a code or a copy."""
SHAPE_FEWEST = 20
"""Fewer values do not show the weight of a tail."""

FEW = 5
"""Fewer rows are no crowd."""

MAGNITUDE = 9.0
"""A value is of another order of magnitude if it lies so many times its neighbours' size away."""

OUTWARDS = np.array([-1.0, 1.0])[:, None, None]


def normal_limit(share: PerGroup) -> PerGroup:
    """The absolute value that this share of a standard normal exceeds."""
    from scipy.special import ndtri

    return -ndtri(share / 2)


class Depths:
    """The depths at which samples of `n` values are read, and what follows from `n` alone.

    `n` is a scalar if all groups have the same size. Arrays then lack the axis of groups.
    """

    def __init__(self, n: PerGroup) -> None:
        self.each = each = DEPTHS[: DEPTHS.searchsorted(max(int(np.max(n)) // 2, 6)) + 1]
        size = np.asarray(n)[..., None]
        last = np.maximum(size - 1, 0)
        half = np.minimum(np.maximum(size // 2, 6), last)  # a tiny sample needs all for each side
        outer = np.minimum(each, half)
        self.ranks = np.concatenate([outer, last - outer, (last + each[:2]) // 2], axis=-1)
        self.knee = size**KNEE
        self.quartile = self.place(np.maximum(n // 4, 1))
        self.lump = self.place(np.maximum(RARE * n, 2 * FEW))

        share = each * (each > 1) / np.maximum(size, 1)
        deepest = np.where(size < SHAPE_FEWEST, 0.5, POPULATION)
        self.crowding = np.where(each <= deepest * last, CROWD * share, np.inf)
        """What a gap above each depth must add for the values that it cuts off."""

        self.places = np.arange(1, len(each))
        self.halfway = each.searchsorted(each / 2, "right") - 1
        self.crowded = (each >= FEW) & (np.roll(each, 1) < half) & (size >= SHAPE_FEWEST)
        """The depths that have enough rows beyond them for a crowd."""

        # These have an entry for each gap between two depths.
        ranks = (each[:-1] + each[1:] + 1) / 2
        self.own_side = each[1:] <= half
        self.weights = ranks * (1 - ranks / np.maximum(size, 1))
        """Ranks count from both ends, as a logistic's do, so a small sample's core serves too."""
        self.reach = self.place(SHAPE_FEWEST + FEW + 3 * each)
        """For each depth, the place down to which gaps lie beneath it: a shape, and a few more."""
        gaps = np.arange(len(each) - 1)[:, None]
        self.beneath = 1.0 * ((np.arange(len(each)) <= gaps) & (gaps < self.reach))
        self.values_beneath = self.beneath * np.diff(each)[:, None]

    def place(self, depth: PerGroup) -> PerGroup:
        """The place of the first depth at or past each of these."""
        return self.each[:-1].searchsorted(depth)


_depths = remembered(Depths)


@dataclass(eq=False)
class Ends:
    sample: Sample
    n: PerGroup
    depths: Depths
    values: Floats
    median: Floats
    distances: Floats
    """From the median, outwards."""
    quartiles: Floats
    """The distance of each side's quartile, with a last axis of one."""
    spread: Floats
    """The lesser of each group's two `quartiles`."""

    @classmethod
    def of(cls, sample: Sample) -> Ends:
        depths = _depths(n := shared(sample.n))
        ranks = np.empty((sample.count, depths.ranks.shape[-1]), np.intp)
        ranks[:] = depths.ranks
        found = sample.order(ranks)
        values = found[:, :-2].reshape(sample.count, 2, -1).swapaxes(0, 1).copy()
        median = found[:, -1] - (found[:, -1] - found[:, -2]) * 0.5
        distances = (values - median[:, None]) * OUTWARDS
        quartiles = pick(distances, depths.quartile)[..., None]
        spread = np.minimum(quartiles[0], quartiles[1])
        return cls(sample, n, depths, values, median, distances, quartiles, spread)

    @property
    def half_spread(self) -> Floats:
        """Half of the range between the quartiles."""
        return np.asarray((self.quartiles[0] + self.quartiles[1]) / 2)

    @property
    def crosses_zero(self) -> Bools:
        """Whether more values are negative than a few slips or codes would be."""
        return pick(self.values[0], self.depths.lump) < 0

    def outside(self, edges: Floats) -> Bools:
        """Which of the values lie beyond these limits, which are by side and group."""
        return np.asarray((self.values - edges[..., None]) * OUTWARDS > 0)

    def outside_at(self, place: PerGroup, edges: Floats) -> Bools:
        """`outside`, for the values at one place."""
        return np.asarray((pick(self.values, place) - edges) * OUTWARDS[..., 0] > 0)

    def last_within(self, edges: Floats) -> Floats:
        """Each side's outermost value that is read, and lies within its limit."""
        return pick(self.values, self.outside(edges).argmin(axis=-1))

    def at(self, depth: PerGroup) -> Floats:
        """Each side's value at the first depth that is read from this one on."""
        return pick(self.values, self.depths.place(depth))

    def once(self) -> Ends:
        """Those of the distinct values, in which a value that repeats weighs as one row.

        A column with too many distinct values to list loses just those that repeat enough to show.
        """
        ends = Ends.of(distinct) if (distinct := self.sample.distinct()) else self
        while ends.sample.count == 1 and ends.n > CONTINUOUS:
            tied = np.unique(ends.values[..., 1:][np.diff(ends.values) == 0])
            if not len(tied):
                break
            ends = Ends.of(ends.sample.where(partial(none_of, tied[None])))
        return ends


def sketch(sample: Sample) -> Floats:
    """A row for each group: its sorted values, or `SKETCH` of them, padded with NaN."""
    n, places = sample.n[:, None], np.arange(np.clip(sample.n.max(), FEW, SKETCH))
    ranks = places * (n.clip(SKETCH) - 1) // (SKETCH - 1)
    return np.where(places < n, sample.order(np.minimum(ranks, n.clip(1) - 1)), np.nan)


def tighter(edges: Floats, others: Floats) -> Floats:
    """The inner of two pairs of limits. NaN is no limit."""
    return np.array([np.fmax(edges[0], others[0]), np.fmin(edges[1], others[1])])


def outside_of(edges: Floats, block: Floats) -> Bools:
    """For `Sample.where`. `edges` are by side and group."""
    return np.asarray((block < edges[0, :, None]) | (block > edges[1, :, None]))


def none_of(values: Floats, block: Floats) -> Bools:
    """For `Sample.where`. `values` has a row for each group."""
    keep = np.ones(block.shape, bool)
    for each in values.T:
        keep &= block != each[:, None]
    return keep


def pick(table: NDArray[T], places: Ints | np.intp | int) -> NDArray[T]:
    """Entries along the last axis: at one place, or one for each group, or for each side too."""
    if not isinstance(places, np.ndarray):
        return table[..., int(places)]
    return table.take(_starts(table.shape) + places)


@lru_cache(16)
def _starts(shape: tuple[int, ...]) -> Ints:
    return np.arange(0, math.prod(shape), shape[-1]).reshape(shape[:-1])
