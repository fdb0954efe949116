"""A long rounded column as its distinct values and their counts, tallies in one pass."""

from collections.abc import Callable, Iterator

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats import ordering
from dfoutliers.stats.pergroup import PerGroup, take
from dfoutliers.stats.sample import CONTINUOUS, Keep, Sample, SortedValues, is_new, lower_median_gap
from dfoutliers.stats.shortcut import Shortcut, on_each_core


class Tally(Shortcut):
    """The column 5, 8, 5, 5 as the `values` 5 and 8, with the `counts` 3 and 1."""

    def __init__(self, whole: Sample | Callable[[], Sample], values: Floats, counts: Ints) -> None:
        super().__init__(whole)
        self.values = values
        self.counts = counts
        self.ends = np.cumsum(counts)
        """The rank just past each value's rows."""

    @property
    def n(self) -> Ints:
        return np.array([self.counts.sum()])

    def order(self, ranks: Ints) -> Floats:
        return np.append(self.values, np.nan)[self.ends.searchsorted(ranks, "right")]

    def deviations(self, center: PerGroup) -> Sample:
        distances = _merged(np.abs(self.values - take(center, 0)), self.counts)
        return Tally(lambda: self.whole.deviations(center), *distances)

    def where(self, keep: Keep) -> Sample:
        kept = keep(self.values[None])[0]
        return Tally(lambda: self.whole.where(keep), self.values[kept], self.counts[kept])

    def distinct(self) -> Sample | None:
        values = self.values[is_new(self.values)]
        if len(values) > CONTINUOUS:
            return None
        return Tally(lambda: self.whole.distinct() or self.whole, values, np.ones(len(values), int))

    def step(self) -> Floats:
        rounded = 1 < len(self.values) <= min(CONTINUOUS, self.n[0] - 1)
        return np.array([lower_median_gap(self.values) if rounded else 0.0])

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        if whole or not len(self.counts):
            return super().sorted_values(whole=whole)
        return iter([SortedValues.summary(self.values, self.ends - self.counts)])


def count_values(values: Floats, common: Floats, times: Ints) -> tuple[Floats, Ints]:
    """The distinct finite values, in order, and their counts.

    `common` are the distinct values of a preview, and `times` their counts there. A hash table
    holds all but a rare few values. A value's slot is its multiple of a small step between `common`
    values, so those of a rounded column lie side by side, and stay in the cache.
    """
    size = min(2 ** (len(values) // 2).bit_length(), ordering.SLOTS)
    scale = 1 / np.sort(np.diff(common, append=np.inf))[len(common) // 10]
    common = common[np.argsort(times)]  # of two values with one slot, the commoner stays

    def slots_of(part: Floats) -> Ints:
        multiples = part * scale
        multiples += 1.5 * 2.0**52  # this leaves the nearest whole number in the last bits
        slots: Ints = multiples.view(np.int64)
        slots &= size - 1
        return slots

    def count(parts: list[Floats]) -> tuple[Floats, Ints]:
        table = np.full(size, np.nan)
        counts = np.zeros(size, int)
        others = []
        for known in (parts[0], common):
            table[slots_of(known)] = known
        for part in parts:
            slots = slots_of(part)
            np.add.at(counts, slots, 1)
            # A value that is not in its slot takes the slot if that is free, or is counted apart.
            missed = np.flatnonzero(table.take(slots, mode="wrap") != part)
            part = part[missed]
            slots = slots[missed]
            table[slots] = np.where(np.isnan(table[slots]), part, table[slots])
            collided = table[slots] != part
            np.subtract.at(counts, slots[collided], 1)
            others.append(part[collided & np.isfinite(part)])
        distinct, times = np.unique(np.concatenate(others), return_counts=True)
        used = np.flatnonzero(counts != 0)
        return np.append(table[used], distinct), np.append(counts[used], times)

    with np.errstate(all="ignore"):
        tallies = on_each_core(count, values)
    return _merged(*map(np.concatenate, zip(*tallies, strict=True)))


def _merged(values: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Sort values that may repeat, and add up the counts of equal ones. Only finite ones stay."""
    order = np.argsort(values, kind="stable")
    order = order[np.isfinite(values[order])]
    starts = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > 0)
    return values[order[starts]], np.add.reduceat(counts[order], starts)
