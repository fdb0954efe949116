"""Many series as one flat array, in order of group and time, with one value for each time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample

SUMMARISED = 20_000
"""The quantiles of a longer series come from about this many of its values."""


@dataclass(frozen=True, eq=False)
class Series:
    groups: Groups
    """Its codes rise."""
    times: Floats
    clock: Floats
    """The times as a wall clock shows them."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def codes(self) -> Any:
        return 0 if self.groups.codes is None else self.groups.codes

    def each(self, per_series: np.ndarray) -> Any:
        """A value for each series as a value for each point."""
        return per_series[0] if self.groups.codes is None else per_series.repeat(self.groups.sizes)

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
        """The time since the point before, which is infinite at the start of a series."""
        intervals = np.diff(self.times, prepend=0.0)
        intervals[self.first] = np.inf
        return intervals

    @cached_property
    def step(self) -> Floats:
        """Each series' usual interval."""
        return np.asarray(self.quantiles(self.intervals, [0.5])[0])

    def reach(self, offsets: Ints | int) -> Ints:
        """For each point, the one so many further on, or the end of its series."""
        places = np.arange(len(self)) + offsets
        return np.asarray(np.clip(places, self.each(self.first), self.each(self.last), out=places))

    def shifted(self, values: Floats, offset: int) -> Floats:
        """``values[self.reach(offset)]``, for a small offset."""
        moved = np.roll(values, -offset)
        end = self.last if offset > 0 else self.first
        for inward in range(abs(offset)):
            moved[np.clip(end - np.sign(offset) * inward, self.first, self.last)] = values[end]
        return moved

    def total(self, values: np.ndarray) -> Floats:
        return np.asarray(np.add.reduceat(values, self.first, dtype=np.float64))

    def mean(self, values: np.ndarray) -> Floats:
        return self.total(values) / self.groups.sizes

    @cached_property
    def summarised(self) -> tuple[Ints | slice, Groups]:
        """The points from which quantiles and weights are learnt, and their series."""
        if self.groups.sizes.max() <= 2 * SUMMARISED:
            return slice(None), self.groups
        # Golden-ratio steps fall evenly on every phase of any season.
        place = (np.arange(len(self)) - self.each(self.first)) * 0.6180339887498949
        sizes = self.groups.sizes
        keep = place - np.floor(place) < self.each(
            np.where(sizes > 2 * SUMMARISED, SUMMARISED / sizes, 1)
        )
        return np.flatnonzero(keep), self.groups.take(keep)

    @cached_property
    def summary(self) -> Series:
        rows, groups = self.summarised
        return Series(groups, self.times[rows], self.clock[rows])

    def sample(self, values: Floats) -> Sample:
        rows, groups = self.summarised
        return sample_of(values[rows], groups)

    def quantiles(self, values: Floats, shares: list[float]) -> Floats:
        return self.sample(values).quantiles(shares)

    def running_sums(self, values: Floats, back: Ints, ahead: Ints) -> tuple[Floats, Floats]:
        """The sums from the point `back` up to each point, and from just after it to `ahead`."""
        total = np.concatenate([[0], np.cumsum(values)])
        return total[:-1] - total[back], total[ahead + 1] - total[1:]

    def running_median(self, values: Floats, half: int) -> Floats:
        """Past its ends, a series repeats its first and last value."""
        from scipy.ndimage import median_filter

        times = np.ones(len(values), np.intp)
        times[self.first] += half
        times[self.last] += half
        places = np.arange(len(values)) + self.each(half * (2 * np.arange(self.groups.count) + 1))
        return np.asarray(median_filter(values.repeat(times), 2 * half + 1)[places])


def arrange(
    values: Floats, times: Floats, groups: Groups, fewest: int
) -> tuple[Groups, Floats, Floats, Ints, Ints]:
    """The finite values at each distinct time, in the groups that have at least `fewest` times.

    Gives the points' groups, times and median values; the groups kept; and each row's point or -1.
    """
    codes = np.zeros(len(values), np.intp) if groups.codes is None else groups.codes
    rows = groups.order[(np.isfinite(values) & np.isfinite(times))[groups.order]]
    at, code = times[rows], codes[rows]
    if ((at[1:] < at[:-1]) & (code[1:] == code[:-1])).any():
        order = np.argsort(at) if groups.codes is None else np.lexsort([at, code])
        rows, at, code = rows[order], at[order], code[order]
    new = np.ones(len(rows), bool)
    new[1:] = (at[1:] != at[:-1]) | (code[1:] != code[:-1])
    enough = np.bincount(code[new], minlength=groups.count) >= fewest
    if not enough.all():
        keep = enough[code]
        rows, at, new, code = rows[keep], at[keep], new[keep], code[keep]
    points = np.full(len(values), -1, np.intp)
    points[rows] = number = np.cumsum(new) - 1
    found = values[rows]
    if not new.all():
        found = sample_of(found, Groups(len(rows), int(new.sum()), number)).median()
        at, code = at[new], code[new]
    kept = np.flatnonzero(enough)
    renumbered = (np.cumsum(enough) - 1)[code] if len(kept) > 1 else None
    return Groups(len(at), len(kept), renumbered), at, found, kept, points
