"""A histogram of scores, fine enough to stand in for sorting them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.work import CHUNK, spans

_SHIFT = 40  # leaves 12 bits of the mantissa: 4,096 bins to each doubling


@dataclass(frozen=True, eq=False)
class Bins:
    """The occupied bins, in order.

    A bin is at most 1/4,096 as wide as its distance from the lowest score. That is far narrower
    than any gap that ClubOD accepts, so such a gap lies between two bins, and is kept exactly.
    """

    numbers: Ints
    """The leading bits of the distance from the lowest score, which name a bin in any chunk."""
    counts: Ints
    low: Floats
    high: Floats
    """`low` and `high` are each bin's least and greatest value."""
    total: Floats
    """The sum of the values' distances from the lowest score."""

    @classmethod
    def of(cls, lowest: float, values: Floats) -> Bins:
        """Bin finite values, none of which is below `lowest`."""
        parts = [values[part] for part in spans(len(values), CHUNK)]
        top = _number(values.max(initial=lowest) - lowest)
        above = min((p.min(where=p > lowest, initial=np.inf) for p in parts), default=np.inf)
        base = min(_number(above - lowest), top) - 1  # the slot of the lowest score itself
        counts = np.zeros(top - base + 1, np.intp)
        total = np.zeros(top - base + 1)
        low = np.full(len(counts), np.inf)
        high = np.full(len(counts), -np.inf)
        for part in parts:
            distance = part - lowest
            slots = np.maximum((distance.view(np.int64) >> _SHIFT) - base, 0)
            np.add.at(counts, slots, 1)
            np.add.at(total, slots, distance)
            np.minimum.at(low, slots, part)
            np.maximum.at(high, slots, part)
        used = np.flatnonzero(counts)
        numbers = np.where(used > 0, used + base, 0)
        return cls(numbers, counts[used], low[used], high[used], total[used])

    @classmethod
    def merge(cls, parts: Sequence[Bins]) -> Bins:
        """The bins of several chunks that were binned from the same lowest score."""
        numbers = np.concatenate([part.numbers for part in parts])
        order = np.argsort(numbers, kind="stable")
        starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
        pooled = (
            pool.reduceat(np.concatenate([getattr(part, name) for part in parts])[order], starts)
            for name, pool in _POOLS.items()
        )
        return cls(numbers[order[starts]], *pooled)

    def summary(self) -> tuple[Floats, Floats]:
        """Each bin as its smallest value, the mean of its inner ones and its largest; and ranks."""
        counts = self.counts
        low = self.low
        high = self.high
        inner = (self.total - (low - low[0]) - (high - low[0])) / np.maximum(counts - 2, 1)
        starts = np.cumsum(counts) - counts
        values = np.column_stack([low, np.fmin(np.fmax(low[0] + inner, low), high), high])
        ranks = np.column_stack([starts, starts + 1, starts + counts - 1])
        real = np.column_stack([counts > 0, counts > 2, counts > 1])
        return values[real], ranks[real].astype(np.float64)


_POOLS: dict[str, np.ufunc] = {
    "counts": np.add,
    "low": np.minimum,
    "high": np.maximum,
    "total": np.add,
}


def _number(distance: float) -> int:
    return int(np.float64(distance).view(np.int64)) >> _SHIFT
