"""Many series as one flat array, in order of group and time, with one value for each time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.pergroup import PerGroup, take
from dfoutliers.stats.sample import Sample
from dfoutliers.work import CHUNK, spans

SUMMARISED = 20_000
"""The quantiles of a longer series come from about this many of its values."""
GOLDEN = (5**0.5 - 1) / 2
"""Steps of this share fall evenly on every phase of any season."""

Pointwise: TypeAlias = Callable[["Points"], Any]


@dataclass(frozen=True, eq=False)
class Series:
    """What is computed for each point is written as a function of `Points`.

    A long series then runs in pieces that stay in the cache, and a function whose
    quantiles alone are wanted runs on the summary alone.
    """

    groups: Groups
    """Its codes rise."""
    times: Floats
    clock: Floats
    """The times as a wall clock shows them."""

    def __len__(self) -> int:
        return len(self.times)

    def each(self, per_series: np.ndarray) -> Any:
        """A value for each series as a value for each point."""
        return per_series[0] if self.groups.codes is None else per_series.repeat(self.groups.sizes)

    def codes(self, at: Ints) -> Ints:
        """The series of some points."""
        return np.asarray(self.first.searchsorted(at, "right") - 1)

    def around(self, values: np.ndarray, at: Ints, offsets: Ints) -> Any:
        """A row of values for each of some points. Past its ends, a series repeats them."""
        own = self.codes(at)[:, None]
        return values[np.clip(at[:, None] + offsets, self.first[own], self.last[own])]

    def take(self, keep: Bools) -> Series:
        return Series(self.groups.take(keep), self.times[keep], self.clock[keep])

    @cached_property
    def first(self) -> Ints:
        return self.groups.starts

    @cached_property
    def last(self) -> Ints:
        return self.groups.starts + self.groups.sizes - 1

    @cached_property
    def intervals(self) -> Floats:
        """The time since the point before, which is NaN at the start of a series."""
        intervals = np.empty(len(self))
        np.subtract(self.times[1:], self.times[:-1], out=intervals[1:])
        intervals[self.first] = np.nan
        return intervals

    @cached_property
    def step(self) -> Floats:
        """Each series' usual interval."""
        return self.quantile(self.intervals, 0.5)

    @cached_property
    def is_long(self) -> Bools:
        return self.groups.sizes > 2 * SUMMARISED

    def _points(self, at: slice | Ints) -> Points:
        codes = np.zeros(1, np.intp) if self.groups.codes is None else self.groups.codes[at]
        return Points(at, codes[0] if codes[0] == codes[-1] else codes, self.first, self.last)

    @cached_property
    def _pieces(self) -> list[Points]:
        return [self._points(part) for part in spans(len(self), CHUNK)]

    @cached_property
    def summary(self) -> Points:
        """The points from which quantiles and weights are learnt."""
        if not self.is_long.any():
            return self._pieces[0] if len(self) <= CHUNK else self._points(slice(0, len(self)))
        share = np.where(self.is_long, SUMMARISED / self.groups.sizes, 1)

        def chosen(points: Points) -> Any:
            place = (points.places - points.each(self.first)) * GOLDEN
            return place - np.floor(place) < points.each(share)

        return self._points(np.flatnonzero(self.map(chosen)))

    @cached_property
    def _summary_groups(self) -> Groups:
        at, codes = self.summary.at, self.groups.codes
        if isinstance(at, slice):
            return self.groups
        return Groups(len(at), self.groups.count, None if codes is None else codes[at])

    def map(self, function: Pointwise) -> Any:
        """`function` at every point. It gives an array, or a tuple of them."""
        first, *others = self._pieces
        found = function(first)
        if not others:
            return found
        several = isinstance(found, tuple)
        whole = [np.empty(len(self), each.dtype) for each in (found if several else [found])]
        for points in self._pieces:
            part = found if points is first else function(points)
            for array, values in zip(whole, part if several else [part], strict=True):
                array[points.at] = values
        return tuple(whole) if several else whole[0]

    def totals(self, function: Pointwise) -> Floats:
        """Each series' sums of the arrays that `function` gives."""
        parts = [[points.total(each) for each in function(points)] for points in self._pieces]
        return np.asarray(np.sum(parts, axis=0))

    def capped_mean(self, sizes: Pointwise) -> tuple[Floats, Floats]:
        """The mean of `sizes` once the far ones are drawn in to a cap, and that cap."""
        cap = 2 * self.quantile(sizes, 0.9)
        [total] = self.totals(lambda points: [np.minimum(sizes(points), points.each(cap))])
        return total / self.groups.sizes, cap

    def sample(self, values: Floats | Pointwise) -> Sample:
        return self.summarised(
            values(self.summary) if callable(values) else self.summary.of(values)
        )

    def summarised(self, values: Floats) -> Sample:
        """Of values at the points of the summary."""
        return sample_of(values, self._summary_groups)

    def quantile(self, values: Floats | Pointwise, share: float) -> Floats:
        return np.asarray(self.sample(values).quantiles([share])[0])

    def running_median(self, values: Floats, half: Ints, at: Ints) -> Floats:
        """At some points. Past its ends, a series repeats its first and last value."""
        found = np.empty(len(at))
        for width in np.unique(half).tolist():
            chosen = np.broadcast_to(self.groups.spread(half == width, at), len(at))
            found[chosen] = self._medians(values, width, at[chosen])
        return found

    def _medians(self, values: Floats, half: int, at: Ints) -> Floats:
        from scipy.ndimage import median_filter

        if len(at) * half < len(self):
            return np.asarray(np.sort(self.around(values, at, np.arange(-half, half + 1)))[:, half])
        times = np.ones(len(values), np.intp)
        times[self.first] += half
        times[self.last] += half
        padding = self.groups.spread(half * (2 * np.arange(self.groups.count) + 1), at)
        return np.asarray(median_filter(values.repeat(times), 2 * half + 1)[at + padding])


@dataclass(frozen=True, eq=False)
class Points:
    """Some points of a `Series`, in order."""

    at: slice | Ints
    codes: PerGroup
    """Each one's series, or the one that they all lie in."""
    first: Ints
    last: Ints

    @property
    def places(self) -> Ints:
        return np.arange(self.at.start, self.at.stop) if isinstance(self.at, slice) else self.at

    @property
    def size(self) -> int:
        return len(range(self.at.start, self.at.stop) if isinstance(self.at, slice) else self.at)

    def of(self, values: np.ndarray) -> Any:
        return values[self.at]

    def each(self, per_series: PerGroup) -> Any:
        """A value for each series as a value for each of these points."""
        return take(per_series, self.codes)

    def total(self, values: np.ndarray) -> Floats:
        """The sum in each series."""
        if np.ndim(self.codes):
            return np.bincount(self.codes, values, len(self.first)).astype(np.float64)
        return np.where(np.arange(len(self.first)) == self.codes, values.sum(), 0.0)

    def reach(
        self, offset: PerGroup, margins: tuple[PerGroup, PerGroup] = (0, 0)
    ) -> tuple[Any, Any]:
        """The points so many further on, and how far that is where the series ends sooner.

        They keep `margins` from its two ends. Away from those, they are a slice and a number.
        """
        at, offset = self.at, self.each(offset)
        low, high = self.each(self.first + margins[0]), self.each(self.last - margins[1])
        if isinstance(at, slice) and not np.ndim(self.codes):
            moved: Any = slice(at.start + offset, at.stop + offset)
            if low <= moved.start and moved.stop <= high + 1:
                return moved, offset
        places = self.places
        moved = np.minimum(np.maximum(places + offset, low), high)
        return moved, moved - places

    def beside(self, values: Floats, offset: int) -> Floats:
        return np.asarray(values[self.reach(offset)[0]])

    def sides(self, running: Floats, half: PerGroup) -> tuple[Any, Any, Any, Any]:
        """The sums of up to `half` points before each and after it, and their numbers."""
        (back, before), (ahead, after) = self.reach(-half), self.reach(half)
        sums = self.of(running) - running[back], running[1:][ahead] - self.of(running[1:])
        return *sums, -before, after


def running_total(values: Floats) -> Floats:
    """The sum of the values before each place."""
    total = np.empty(len(values) + 1)
    total[0] = 0
    np.cumsum(values, out=total[1:])
    return total
