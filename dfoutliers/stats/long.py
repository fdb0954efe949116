"""One long column, read in a few passes instead of being sorted.

A rounded column is counted value by value. Any other gets a histogram, which tells in which bin
each rank lies, so that a second pass need keep only those bins.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import chain
from typing import TypeVar

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats import ordering
from dfoutliers.stats.moments import Moments
from dfoutliers.stats.pergroup import PerGroup, take
from dfoutliers.stats.sample import CONTINUOUS, Keep, Sample, SortedValues, is_new, lower_median_gap
from dfoutliers.work import CHUNK, LONG_STEP, cores, parallel, spans

T = TypeVar("T")
OUTER = 1024
"""So many values at each end are always kept exactly."""
SAMPLE = 2**14
"""At most so many values, and a 32nd of the column, show how it is best read."""
COUNTED = 2**18
"""A column of fewer values is sorted sooner than counted, unless many of them are common."""
_SHIFT = 44  # leaves the sign, the exponent and 8 bits: 256 bins to each doubling
_HALF = 2 ** (63 - _SHIFT)
_FINITE = _HALF - 2 ** (52 - _SHIFT)


def _on_each_core(work: Callable[[list[Floats]], T], values: Floats) -> list[T]:
    """`work` is given the chunks of one share of the values."""
    size = max(-(-len(values) // cores()), LONG_STEP)
    shares = (values[share] for share in spans(len(values), size))
    chunks = [[share[part] for part in spans(len(share), 2 * CHUNK)] for share in shares]
    return parallel(work, chunks, "reading")


def _kept(keep: Keep, values: Floats) -> Floats:
    def of_share(parts: list[Floats]) -> list[Floats]:
        masked = ((part, keep(part[None])[0]) for part in parts)
        return [part if mask.all() else part.compress(mask) for part, mask in masked]

    return np.concatenate([*chain(*_on_each_core(of_share, values))])


def _counted(values: Floats, common: Floats, times: Ints) -> tuple[Floats, Ints]:
    """The distinct finite values and their counts, given those of a sample.

    A table holds all but a rare few. A value's slot is its multiple of a small step between
    `common` values. So those of a rounded column lie side by side, and stay in the cache.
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
        table, counts, others = np.full(size, np.nan), np.zeros(size, int), []
        for known in (parts[0], common):
            table[slots_of(known)] = known
        for part in parts:
            slots = slots_of(part)
            np.add.at(counts, slots, 1)
            new = np.flatnonzero(table.take(slots, mode="wrap") != part)
            part, slots = part[new], slots[new]
            table[slots] = np.where(np.isnan(table[slots]), part, table[slots])
            left = table[slots] != part
            np.subtract.at(counts, slots[left], 1)
            others.append(part[left & np.isfinite(part)])
        distinct, times = np.unique(np.concatenate(others), return_counts=True)
        used = np.flatnonzero(counts != 0)
        return np.append(table[used], distinct), np.append(counts[used], times)

    with np.errstate(all="ignore"):
        found = _on_each_core(count, values)
    return _merged(*map(np.concatenate, zip(*found, strict=True)))


def _merged(values: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """One tally from a few sorted runs."""
    order = np.argsort(values, kind="stable")
    order = order[np.isfinite(values[order])]
    starts = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > 0)
    return values[order[starts]], np.add.reduceat(counts[order], starts)


class _Shortcut(Sample):
    """Leaves to `whole` the questions for which it has no shortcut."""

    count = 1

    def __init__(self, whole: Sample | Callable[[], Sample]) -> None:
        self._whole = whole

    @cached_property
    def whole(self) -> Sample:
        return self._whole if isinstance(self._whole, Sample) else self._whole()

    @property
    def n(self) -> Ints:
        return self.whole.n

    def order(self, ranks: Ints) -> Floats:
        return self.whole.order(ranks)

    def deviations(self, center: PerGroup) -> Sample:
        return self.whole.deviations(center)

    def where(self, keep: Keep) -> Sample:
        return self.whole.where(keep)

    def distinct(self) -> Sample | None:
        return self.whole.distinct()

    def step(self) -> Floats:
        return self.whole.step()

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        return self.whole.sorted_values(whole=whole)

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        return self.whole.moments(lower, upper)


class LongColumn(_Shortcut):
    """Counts nothing for a method that asks only for moments or a few ranks."""

    def __init__(
        self, plain: Sample, values: Floats, sample_of: Callable[[Floats], Sample]
    ) -> None:
        self.plain, self.values, self._sample_of = plain, values, sample_of

    @cached_property
    def continuous(self) -> bool:
        return ordering.is_continuous(self.values)

    @cached_property
    def whole(self) -> Sample:
        some = self.values[:: max(len(self.values) // SAMPLE, 32) | 1]
        some = some[np.isfinite(some)]
        if not len(some) or not (sizes := np.abs(some[some != 0])).min(initial=1) > 1e-290:
            return self.plain
        if self.continuous:
            return self.plain if (sizes > 1e290).any() else Histogram(self.plain, self.values, some)
        common, times = np.unique(some, return_counts=True)
        if len(self.values) < COUNTED and 10 * np.count_nonzero(times > 1) < len(common):
            return self.plain
        return Tally(self.plain, *_counted(self.values, common, times))

    @property
    def n(self) -> Ints:
        return self.plain.n

    @property
    def _at_hand(self) -> Sample:
        """The counts, if an earlier question has paid for them."""
        return self.whole if "whole" in vars(self) else self.plain

    def order(self, ranks: Ints) -> Floats:
        return (self._at_hand if ranks.size <= ordering.FEW_RANKS else self.whole).order(ranks)

    def deviations(self, center: PerGroup) -> Sample:
        return self._at_hand.deviations(center)

    def where(self, keep: Keep) -> Sample:
        if not self.continuous:
            return self.whole.where(keep)
        values, counted = self.values, self._at_hand
        if isinstance(counted, Histogram) and not keep(np.array([[counted.pivot]])).any():
            values = counted.values
        return self._sample_of(_kept(keep, values))

    def distinct(self) -> Sample | None:
        return None if self.continuous else self.whole.distinct()

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        return (self.plain if self.continuous else self.whole).sorted_values(whole=whole)

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        return self.plain.moments(lower, upper)


class Tally(_Shortcut):
    def __init__(self, whole: Sample | Callable[[], Sample], values: Floats, counts: Ints) -> None:
        super().__init__(whole)
        self.values, self.counts, self.ends = values, counts, np.cumsum(counts)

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
        if len(values := self.values[is_new(self.values)]) > CONTINUOUS:
            return None
        return Tally(lambda: self.whole.distinct() or self.whole, values, np.ones(len(values), int))

    def step(self) -> Floats:
        rounded = 1 < len(self.values) <= min(CONTINUOUS, self.n[0] - 1)
        return np.array([lower_median_gap(self.values) if rounded else 0.0])

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        if whole or not len(self.counts):
            return super().sorted_values(whole=whole)
        return iter([SortedValues.summary(self.values, self.ends - self.counts)])


class Histogram(_Shortcut):
    """Bins by the leading bits of each value's distance from `pivot`, the median of `some`."""

    def __init__(self, whole: Sample, values: Floats, some: Floats) -> None:
        super().__init__(whole)
        self.pivot = pivot = float(np.sort(some[::4])[len(some) // 8])
        inflated = np.mean(some == pivot) > 0.5
        self.values = _kept(partial(np.not_equal, pivot), values) if inflated else values
        """Those to read. Where most rows are at the pivot, as zeros may be, they are left out."""
        self._counter = np.min_scalar_type(len(values)).type  # a smaller table is sooner read
        table = reduce(np.add, _on_each_core(self._count, self.values))
        table[0] += len(values) - len(self.values)
        falling, rising = (np.flatnonzero(table[at : at + _FINITE] > 0) for at in (_HALF, 0))
        self.slots = np.concatenate([falling[::-1] + _HALF, rising])
        self.counts = table[self.slots].astype(np.intp)
        self.ends = np.cumsum(self.counts)
        self.outer: Floats | None = None

    def _slots(self, part: Floats) -> Ints:
        bits = (part - self.pivot).view(np.uint64)
        bits >>= np.uint64(_SHIFT)
        return bits.view(np.int64)

    def _count(self, parts: list[Floats]) -> np.ndarray:
        table = np.zeros(2 * _HALF, self._counter)
        for part in parts:
            np.add.at(table, self._slots(part), self._counter(1))
        return table

    @property
    def n(self) -> Ints:
        return self.ends[-1:]

    def step(self) -> Floats:
        return np.zeros(1)

    def order(self, ranks: Ints) -> Floats:
        n, inside = int(self.n[0]), ranks < self.n[0]
        place = self.ends.searchsorted(np.where(inside, ranks, 0), "right")
        ends = (self.ends - self.counts < OUTER) | (self.ends > n - OUTER)
        wanted = ends.copy()
        wanted[place] = True
        at_pivot = self.slots % _HALF == 0  # it may hold most rows, and their value is known
        found = self._sorted(wanted & ~at_pivot)
        skipped = np.cumsum(self.counts * (at_pivot | ~wanted))
        if n > 2 * OUTER and not (at_pivot & ends).any():
            self.outer = np.concatenate([found[:OUTER], found[-OUTER:]])
        values = np.append(found, np.nan).take(ranks - skipped[place], mode="clip")
        return np.where(inside, np.where(at_pivot[place], self.pivot, values), np.nan)

    def _sorted(self, bins: Bools) -> Floats:
        table = np.zeros(2 * _HALF, bool)
        table[self.slots[bins]] = True
        return np.sort(_kept(lambda part: table.take(self._slots(part)), self.values))

    def edges(self) -> Floats:
        """The lower and then the upper edge of each bin, in rising order."""
        falls = self.slots >= _HALF
        slots = np.column_stack([self.slots + falls, self.slots + ~falls]).ravel()
        return np.asarray((slots << _SHIFT).view(np.float64) + self.pivot)

    def deviations(self, center: PerGroup) -> Sample:
        return _Distances(self, float(take(center, 0)))


@dataclass(eq=False)
class _Distances(_Shortcut):
    source: Histogram
    center: float

    def __post_init__(self) -> None:
        super().__init__(partial(self.source.whole.deviations, self.center))

    @property
    def n(self) -> Ints:
        return self.source.n

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        found = None if whole else self._summary()
        return super().sorted_values(whole=whole) if found is None else iter([found])

    def _summary(self) -> SortedValues | None:
        """The outer distances as they are, and the inner ones by their counts, if those are smooth.

        ClubOD then finds no gap among the inner ones, and only averages over them.
        """
        source, n = self.source, int(self.source.n[0])
        if source.outer is None or source.counts.max() > n / 100:
            return None
        outer = np.abs(source.outer - self.center)
        if not source.outer[OUTER - 1] < self.center < source.outer[OUTER]:
            return None
        reach = max(outer[OUTER - 1], outer[OUTER])
        edges, below = source.edges() - self.center, np.repeat(np.append(0, source.ends), 2)[1:-1]
        # Steps are even near the center. In the upper half, they are 0.2 to 0.3% of the distance.
        knee = max(np.abs(np.interp([n / 4, 3 * n / 4], below, edges)).min(), 1e-9 * reach)
        last = np.arcsinh(reach / knee)
        grid = knee * np.sinh(np.linspace(0, last, int(512 * last) + 2))
        ranks = np.interp(grid[:-1], edges, below) - np.interp(-grid[:-1], edges, below)
        if (ranks[4:] == ranks[:-4]).any():  # no gap that passes is as narrow as these steps
            return None
        outer = np.sort(outer[outer >= reach])
        middles, inner = (grid[:-1] + grid[1:]) / 2, n - len(outer)
        ranks = np.concatenate([[0], np.clip(ranks, 1, inner - 1), np.arange(inner, n)])
        return SortedValues.summary(np.concatenate([[0], middles, outer]), ranks)
