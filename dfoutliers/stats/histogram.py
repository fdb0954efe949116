"""A long continuous column, read in two passes.

The first counts the values in each bin, which tells in which bin each rank lies. The second keeps
and sorts only the bins whose ranks are asked for.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.pergroup import PerGroup, take
from dfoutliers.stats.sample import Sample, SortedValues
from dfoutliers.stats.shortcut import Shortcut, filtered, on_each_core

OUTER = 1024
"""So many values at each end are always kept exactly, as that is where gaps lie."""

# A value's slot in the table is the leading bits of its distance from the pivot.
_SHIFT = 44  # leaves the sign, the exponent and 8 bits: 256 bins to each doubling
_HALF = 2 ** (63 - _SHIFT)  # the slots from here on are those of negative distances
_FINITE = _HALF - 2 ** (52 - _SHIFT)  # in each half, the slots from here on are inf and NaN


class Histogram(Shortcut):
    """Bins by the leading bits of each value's distance from `pivot`, the median of a `preview`.

    `slots`, `counts` and `ends` have an entry for each occupied bin, in rising order: its slot in
    the table, its number of values, and the rank just past them.
    """

    def __init__(self, whole: Sample, values: Floats, preview: Floats) -> None:
        super().__init__(whole)
        self.pivot = pivot = float(np.sort(preview[::4])[len(preview) // 8])
        inflated = np.mean(preview == pivot) > 0.5
        self.values = filtered(partial(np.not_equal, pivot), values) if inflated else values
        """Those to read. Where most rows are at the pivot, as zeros may be, they are left out."""
        self._counter = np.min_scalar_type(len(values)).type  # a smaller table is sooner read
        table = reduce(np.add, on_each_core(self._count, self.values))
        table[0] += len(values) - len(self.values)
        falling, rising = (np.flatnonzero(table[at : at + _FINITE] > 0) for at in (_HALF, 0))
        self.slots = np.concatenate([falling[::-1] + _HALF, rising])
        self.counts = table[self.slots].astype(np.intp)
        self.ends = np.cumsum(self.counts)
        self.outer: Floats | None = None
        """The `OUTER` least and greatest values, once `order` has read them."""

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
        n = int(self.n[0])
        exists = ranks < n
        bins = self.ends.searchsorted(np.where(exists, ranks, 0), "right")
        is_outer = (self.ends - self.counts < OUTER) | (self.ends > n - OUTER)
        wanted = is_outer.copy()
        wanted[bins] = True
        at_pivot = self.slots % _HALF == 0  # it may hold most rows, and their value is known
        read = self._sorted(wanted & ~at_pivot)
        skipped = np.cumsum(self.counts * (at_pivot | ~wanted))
        if n > 2 * OUTER and not (at_pivot & is_outer).any():
            self.outer = np.concatenate([read[:OUTER], read[-OUTER:]])
        values = np.append(read, np.nan).take(ranks - skipped[bins], mode="clip")
        return np.where(exists, np.where(at_pivot[bins], self.pivot, values), np.nan)

    def _sorted(self, bins: Bools) -> Floats:
        """The values of the chosen bins, in order."""
        table = np.zeros(2 * _HALF, bool)
        table[self.slots[bins]] = True
        return np.sort(filtered(lambda part: table.take(self._slots(part)), self.values))

    def edges(self) -> Floats:
        """The lower and then the upper edge of each bin, in rising order."""
        falls = self.slots >= _HALF
        slots = np.column_stack([self.slots + falls, self.slots + ~falls]).ravel()
        return np.asarray((slots << _SHIFT).view(np.float64) + self.pivot)

    def deviations(self, center: PerGroup) -> Sample:
        return _Distances(self, take(center, 0))


@dataclass(eq=False)
class _Distances(Shortcut):
    """The distances of a histogram's values from a center, for the paper's test."""

    source: Histogram
    center: PerGroup

    def __post_init__(self) -> None:
        super().__init__(partial(self.source.whole.deviations, self.center))

    @property
    def n(self) -> Ints:
        return self.source.n

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        summary = None if whole else self._summary()
        return super().sorted_values(whole=whole) if summary is None else iter([summary])

    def _summary(self) -> SortedValues | None:
        """The outer distances as they are, and the inner ones by their counts, if those are smooth.

        ClubOD then finds no gap among the inner ones, and only averages over them.
        """
        source = self.source
        n = int(self.source.n[0])
        if source.outer is None or source.counts.max() > n / 100:
            return None
        outer = np.abs(source.outer - self.center)
        if not source.outer[OUTER - 1] < self.center < source.outer[OUTER]:
            return None
        inner_end = max(outer[OUTER - 1], outer[OUTER])
        edges = source.edges() - self.center
        ranks_at_edges = np.repeat(np.append(0, source.ends), 2)[1:-1]
        # Steps are even near the center. In the upper half, they are 0.2 to 0.3% of the distance.
        knee = max(
            np.abs(np.interp([n / 4, 3 * n / 4], ranks_at_edges, edges)).min(), 1e-9 * inner_end
        )
        last = np.arcsinh(inner_end / knee)
        grid = knee * np.sinh(np.linspace(0, last, int(512 * last) + 2))
        ranks = np.interp(grid[:-1], edges, ranks_at_edges) - np.interp(
            -grid[:-1], edges, ranks_at_edges
        )
        if (ranks[4:] == ranks[:-4]).any():  # empty steps may hold a gap that would pass
            return None
        outer = np.sort(outer[outer >= inner_end])
        middles = (grid[:-1] + grid[1:]) / 2
        inner = n - len(outer)
        ranks = np.concatenate([[0], np.clip(ranks, 1, inner - 1), np.arange(inner, n)])
        return SortedValues.summary(np.concatenate([[0], middles, outer]), ranks)
