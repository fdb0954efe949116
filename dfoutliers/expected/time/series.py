"""Many series as one flat array, in order of group and time, with one value for each time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.expected.time.periods import wall_clock
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample
from dfoutliers.work import CHUNK, spans

FEWEST = 8
"""A series with fewer times is not fitted."""
SUMMARISED = 20_000
"""A series of over twice this many points is long, and is learnt from this many of them."""
GOLDEN = (5**0.5 - 1) / 2
"""Steps of this share fall evenly on every phase of any season."""
SUDDEN = 0.5
"""A step is sudden if it goes this share of the way between a point and its level."""
FAULTS = 8
"""What a series does more often than this is its nature."""
FAULTS_PER_POINT = 0.001
"""A longer series may have this many more faults for each of its points."""


class Series:
    """The points of all groups. `groups.codes` rise, and so do the `times` within each group.

    What is computed for each point is written as a function of `Points`. To learn from, it runs
    on the `summary` alone. Where every point needs it, `map` runs it in pieces that stay in the
    cache. A stretch of points is given by its first place and the one after its last.
    """

    def __init__(self, groups: Groups, times: Floats, clock: Floats) -> None:
        """`clock` has the times as a wall clock shows them."""
        self.groups = groups
        self.times = times
        self.clock = clock
        self.sizes = groups.sizes
        self.first = groups.starts
        self.last = groups.starts + self.sizes - 1
        self.most_faults = FAULTS + (FAULTS_PER_POINT * self.sizes).astype(np.intp)
        self.is_long = self.sizes > 2 * SUMMARISED
        self._pieces = [self._points(part) for part in spans(len(times), CHUNK)]
        self.summary, self._summary_groups = self._summarise()
        self.intervals = np.diff(times, prepend=np.nan)
        """The time since the point before, which is NaN at the start of a series."""
        self.intervals[self.first] = np.nan
        self.step = self.quantile(self.intervals, 0.5)
        """Each series' usual interval."""

    def _points(self, at: slice | Ints) -> Points:
        codes = np.zeros(1, np.intp) if self.groups.codes is None else self.groups.codes[at]
        return Points(at, codes[0] if codes[0] == codes[-1] else codes, self.first, self.last)

    def _summarise(self) -> tuple[Points, Groups]:
        """All points of a short series, and of a long one a point from each of equal parts."""
        if not self.is_long.any():
            whole = self._pieces[0] if len(self._pieces) == 1 else self._points(slice(0, len(self)))
            return whole, self.groups
        kept = np.where(self.is_long, SUMMARISED, self.sizes)
        own = np.arange(len(kept)).repeat(kept)
        part = np.arange(len(own)) - (np.cumsum(kept) - kept)[own]
        places = ((part + part * GOLDEN % 1) * (self.sizes / kept)[own]).astype(np.intp)
        return self._points(self.first[own] + places), Groups(len(own), len(kept), own)

    def __len__(self) -> int:
        return len(self.times)

    def take(self, keep: Bools) -> Series:
        return Series(self.groups.take(keep), self.times[keep], self.clock[keep])

    def each(self, per_series: np.ndarray) -> Any:
        """A value for each series as a value for each point."""
        return per_series[0] if self.groups.codes is None else per_series.repeat(self.sizes)

    def codes(self, at: Ints) -> Ints:
        """The series of some points."""
        return np.asarray(self.first.searchsorted(at, "right") - 1)

    def around(self, values: np.ndarray, at: Ints, offsets: Any) -> Any:
        """A row of values for each of some points. Past its ends, a series repeats them."""
        own = self.codes(at)[:, None]
        return values[np.clip(at[:, None] + offsets, self.first[own], self.last[own])]

    def map(self, function: Callable[[Points], Any], dtype: type = float) -> Any:
        """`function` at every point."""
        found: np.ndarray = np.empty(len(self), dtype)
        for points in self._pieces:
            found[points.at] = function(points)
        return found

    def update(self, found: Floats, function: Callable[[Points], Any], marked: Bools) -> None:
        """Set `found` to `function` at some points."""
        at = np.flatnonzero(marked)
        for points in self._pieces if len(at) > len(self) / 4 else [self._points(at)]:
            found[points.at] = np.where(points.of(marked), function(points), points.of(found))

    def sample(self, values: Floats) -> Sample:
        """The summary's values. They are given for its points, or for all points."""
        some = self.summary.of(values) if len(values) == len(self) else values
        return sample_of(some, self._summary_groups)

    def quantile(self, values: Floats, share: float) -> Floats:
        return np.asarray(self.sample(values).quantiles([share])[0])

    def mean(self, values: Floats) -> Floats:
        """Each series' mean of values at the points of the summary."""
        sizes = self._summary_groups.sizes
        return np.asarray(np.add.reduceat(values, self._summary_groups.starts, axis=-1) / sizes)

    def capped_mean(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The `mean` once the far values are drawn in to a cap, and that cap."""
        cap = 2 * self.quantile(sizes, 0.9)
        return self.mean(np.minimum(sizes, self.summary.each(cap))), cap

    def moves(self, values: Floats) -> Floats:
        """The size of the step to each point of the summary."""
        return np.asarray(np.abs(self.summary.of(values) - self.summary.beside(values, -1)))

    def stretches(self, marked: Bools) -> tuple[Ints, Ints]:
        """Each unbroken stretch of marked points."""
        at = np.flatnonzero(marked)
        new = (np.diff(at, prepend=-2) > 1) | (at == self.first[self.codes(at)])
        return at[new], at[np.roll(new, -1)] + 1

    def cover(self, starts: Ints, stops: Ints) -> Bools:
        """The points that lie in any of these stretches."""
        lengths = stops - starts
        marked = np.zeros(len(self), bool)
        marked[(stops - np.cumsum(lengths)).repeat(lengths) + np.arange(lengths.sum())] = True
        return marked

    def is_cut_off(self, values: Floats, level: Floats, starts: Ints, stops: Ints) -> Bools:
        """Whether a series enters and leaves each stretch at once, rather than by small steps."""
        own = self.codes(starts)
        cut = np.ones(len(starts), bool)
        for edge, end, side in ((starts, self.first, -1), (stops - 1, self.last, 1)):
            inside, outside = self.around(values, edge, [0, side]).T
            cut &= (edge == end[own]) | (abs(inside - outside) > SUDDEN * abs(inside - level[edge]))
        return cut


@dataclass(frozen=True, eq=False)
class Points:
    """Some points of a `Series`, in order."""

    at: Any
    """A slice, or their places."""
    codes: Any
    """Each one's series, or the one that they all lie in."""
    first: Ints
    last: Ints

    @property
    def places(self) -> Ints:
        return np.arange(self.at.start, self.at.stop) if isinstance(self.at, slice) else self.at

    def of(self, values: np.ndarray) -> Any:
        return values[self.at]

    def each(self, per_series: np.ndarray | int) -> Any:
        """A value for each series, or one for all, as a value for each of these points."""
        return per_series[self.codes] if isinstance(per_series, np.ndarray) else per_series

    def reach(self, offset: Ints | int, margins: Any = (0, 0)) -> tuple[Any, Any]:
        """The points so many further on, and how far that is where the series ends sooner.

        They keep `margins` from its two ends. Away from those, they are a slice and a number.
        """
        at = self.at
        steps = self.each(offset)
        low = self.each(self.first + margins[0])
        high = self.each(self.last - margins[1])
        whole = isinstance(at, slice) and not np.ndim(low)
        if whole and low <= at.start + steps and at.stop + steps <= high + 1:
            return slice(at.start + steps, at.stop + steps), steps
        places = self.places
        moved = np.minimum(np.maximum(places + steps, low), high)
        return moved, moved - places

    def beside(self, values: Floats, offset: int) -> Floats:
        return np.asarray(values[self.reach(offset)[0]])

    def sides(self, running: Floats, half: Ints | int) -> tuple[Any, Any, Any]:
        """The sum of up to `half` points on each side of each, and their two numbers."""
        back, before = self.reach(-half)
        ahead, after = self.reach(half)
        total = self.of(running) - running[back] + (running[1:][ahead] - self.of(running[1:]))
        return total, -before, after


def running_total(values: Floats) -> Floats:
    """The sum of the values before each place."""
    total = np.empty(len(values) + 1)
    total[0] = 0
    np.cumsum(values, out=total[1:])
    return total


def nth_largest(values: np.ndarray, groups: Groups, depth: Ints | int) -> Floats:
    """In each group, or 0 if it has fewer values than `depth`."""
    sample = sample_of(values.astype(np.float64), groups)
    found = sample.order(np.maximum(sample.n - depth, 0)[:, None])[:, 0]
    return np.where(sample.n >= depth, found, 0)


def arrange(
    values: Floats, time: Column, groups: Groups, doubted: Bools
) -> tuple[Series, Floats, Ints, Ints | None] | None:
    """The finite values at each distinct time, in the groups that have at least `FEWEST` times.

    Gives the series and each point's median value; the groups kept; and each row's point or -1,
    unless the rows are the points as they stand. `doubted` values count only at a time that has
    no others. Gives None if no group is kept.
    """
    times = time.values
    kept = np.zeros(1, np.intp)
    usable = np.isfinite(values) & np.isfinite(times)
    if groups.codes is None and usable.sum() >= FEWEST and (times[1:] > times[:-1]).all():
        rows: Any = slice(None) if usable.all() else usable  # one series in order needs no sorting
        points = None
        if rows is usable:
            points = np.full(len(values), -1)
            points[usable] = np.arange(np.count_nonzero(usable))
        at = times[rows]
        series = Series(Groups(len(at)), at, wall_clock(at, time.encoding))
        return series, values[rows], kept, points
    codes = np.zeros(len(values), np.intp) if groups.codes is None else groups.codes
    rows = groups.order[usable[groups.order]]
    if ((np.diff(times[rows]) < 0) & (np.diff(codes[rows]) == 0)).any():
        rows = rows[np.lexsort([times[rows], codes[rows]])]
    new = (np.diff(times[rows], prepend=np.nan) != 0) | (np.diff(codes[rows], prepend=-1) != 0)
    enough = np.bincount(codes[rows[new]], minlength=groups.count) >= FEWEST
    kept = np.flatnonzero(enough)
    if not len(kept):
        return None
    rows, new = (each[enough[codes[rows]]] for each in (rows, new))
    points = np.full(len(values), -1)
    found = values[rows]
    at = times[rows[new]]
    points[rows] = number = np.cumsum(new) - 1
    if not new.all():
        alike = Groups(len(rows), len(at), number)
        found[doubted[rows] & (alike.total(~doubted[rows]) > 0)[number]] = np.nan
        found = sample_of(found, alike).median()
    own = (np.cumsum(enough) - 1)[codes[rows[new]]] if len(kept) > 1 else None
    series = Series(Groups(len(at), len(kept), own), at, wall_clock(at, time.encoding))
    return series, found, kept, points
