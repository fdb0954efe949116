"""What is set aside before a series is fitted, so that it feeds no expected value."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dfoutliers.calendars import Calendar
from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time import counters, frozen, jumps
from dfoutliers.expected.time.forecast import Scale
from dfoutliers.expected.time.habits import STEPS, Habits
from dfoutliers.expected.time.periods import DAY
from dfoutliers.expected.time.series import SUDDEN, Series

STRAYS = 0.01
"""One point at each end of a series may be astray, or this share of them."""
STRAY_STEPS = 20
"""A stray time lies this many steps from the other points."""
STRAY_SPAN = 0.1
"""A stray time also lies this share of the other points' span from them."""
SHORT = 40
"""In a longer series, the fit sees past one bad point by itself."""
BREAK = 3.0
"""The steps to and from a break are this many times as far from the trend as any other step."""
OPEN_END = 0.18
"""Gross values that reach an end of their series are a shift if they are over this share of it."""
FEW = 64
"""A series of up to this many points has too few to learn its noise from with several spikes."""
CLEAR = 2.5
"""A short series' spikes lie this many times as far from its running median as any other point."""
LOUD = 6.0
"""They also lie this many of its median steps from it."""
SMOOTH = 0.6
"""A series has a course if its median step is under this share of its median deviation."""
ROUND = 0.04
"""A ratio counts as a power of ten if its logarithm is this near to a whole number."""
FEWEST_LEFT = 4
"""A series with fewer sound points is fitted with its faults."""

SOUND, GROSS, COPY, CODE = range(4)
"""What the test of a column without its time says of a row. A code that is not sure counts as a
copy, since a habit or the series' course may excuse it, as on the days when a shop is shut."""
HOLIDAY, STRAY, STUCK, RUN, INCIDENT = range(1, 6)
"""Why a point is set aside. A holiday or a stray time is no fault of its value. An incident is
found last, and stays in the fit."""


class Suspects(NamedTuple):
    """The test of a column without its time."""

    center: Floats
    """Of each group."""
    rows: np.ndarray
    """From `SOUND` to `CODE`."""


class Sifting:
    """A column's series, from which one kind of fault after another is taken out."""

    def __init__(self, whole: Series, values: Floats, points: Ints | None) -> None:
        """`points` has each row's point or -1, unless the rows are the points as they stand."""
        self.whole = whole
        self.readings = values
        self.points = points
        self.aside = np.zeros(len(whole), np.int8)
        """Why each point was set aside, or 0."""
        self.shifts = np.empty(0, np.intp)
        self.sizes = np.empty(0)
        """The first point at each new level, and the change in the column's units."""
        self.series = whole
        self.values = values
        self.places = np.arange(len(whole))
        """The points that are left, and their places in the whole."""

    def by_date(self, holidays: Calendar) -> None:
        """Take out the holidays."""
        if holidays:
            self._remove(holidays.holds(self.series.clock / DAY), HOLIDAY)

    def by_value(self, rows: Floats, alone: Suspects, rules: Sequence[int]) -> None:
        """Take out what shows without a season. `rows` are the column's values."""
        self._remove(strays(self.series), STRAY)
        if alone.rows.any():
            self._remove(self._least(alone.rows) == CODE, RUN)
            suspects = self._least(alone.rows)
            self._remove(_cut_off(self.series, self.values, suspects, alone.center, rules), RUN)
        stuck = frozen.find(self.series, self.values)
        if stuck.any():
            # The median of a time's many rows may stand still while they move.
            same = (rows == self.by_row(self.readings, 0)) | (alone.rows > SOUND)
            self._remove(stuck & self._least(same), STUCK)
        self._remove(_breaks(self.series, self.values), RUN)
        self._remove(counters.read(self.series, self.values)[1], RUN)

    def by_level(self, scaled: Floats, season: Floats, unit: Floats) -> bool:
        """Take out offset runs and note shifts, if any. Both arrays are in each series' `unit`."""
        natural = counters.read(self.series, self.values)[0]
        runs, at, sizes = jumps.find(self.series, scaled - season, natural, scaled)
        powers = _powers(self.series, self.values, at)
        if powers.any():
            units = np.bincount(at, powers, len(runs)).cumsum()
            usual = self.series.sample(units)
            runs |= units != self.series.each(usual.order(usual.n[:, None] // 2)[:, 0])
        kept = ~(runs[at] | runs[at - 1])
        at = at[kept]
        sizes = sizes[kept]
        self.shifts = self.places[at]
        self.sizes = sizes * unit[self.series.codes(at)]
        runs |= _spikes(self.series, scaled - season, natural)
        self._remove(runs, RUN)
        return bool(runs.any() or len(at))

    @cached_property
    def why(self) -> np.ndarray:
        """Why each row's point was set aside, or 0. It is asked once the sifting is over."""
        return self.by_row(self.aside, 0)

    def points_left(self) -> Ints:
        """Each row's place among the points that are left, or -1."""
        if self.points is not None and self.series is self.whole:
            return self.points
        left = np.full(len(self.whole), -1)
        left[self.places] = np.arange(len(self.places))
        return self.by_row(left, -1)

    def stairs(self, scale: Scale) -> Floats | float:
        """How far shifts put each remaining point above its series' last level, on a scale."""
        if not len(self.shifts):
            return 0.0
        at = self.places.searchsorted(self.shifts)
        own = self.series.codes(at)
        both = self.values[at] + self.values[at - 1]
        ratio = np.log((both + self.sizes) / (both - self.sizes))
        rises = np.where(scale.log[own], ratio, self.sizes / scale.unit[own])
        stairs = np.bincount(at, np.where(np.isfinite(rises), rises, 0), len(self.series)).cumsum()
        return np.asarray(stairs - self.series.each(stairs[self.series.last]))

    def faults(self, rows: Floats, expected: Floats) -> Bools:
        """The rows of faulty points, but for those far nearer to `expected` than their point is."""
        found: Bools = self.why > STRAY
        at = np.flatnonzero(found)
        point = self.readings[at if self.points is None else self.points[at]]
        found[at] = np.abs(rows[at] - expected[at]) >= SUDDEN * np.abs(point - expected[at])
        return found

    def by_row(self, each: np.ndarray, fill: int) -> np.ndarray:
        """A value for each point of the whole as a value for each row."""
        return each if self.points is None else np.append(each, each.dtype.type(fill))[self.points]

    def _remove(self, marked: Bools, why: int) -> None:
        if marked.any():
            self.aside[self.places[marked]] = why
            keep = ~marked | self.series.each(self.series.groups.total(~marked) < FEWEST_LEFT)
            self.series = self.series.take(keep)
            self.values = self.values[keep]
            self.places = self.places[keep]

    def _least(self, rows: np.ndarray) -> np.ndarray:
        """For each remaining point, the least that its rows hold."""
        if self.points is None:
            return rows[self.places]
        least = np.full(len(self.whole) + 1, rows.max())
        np.minimum.at(least, self.points, rows)
        return least[self.places]


def strays(series: Series) -> Bools:
    """The few points at either end whose times lie far from all the others."""
    few = np.maximum(STRAYS * series.sizes, 1).astype(np.intp)
    first = series.first + few
    last = series.last - few
    span = series.times[last] - series.times[first]
    reach = np.maximum(STRAY_SPAN * span, STRAY_STEPS * series.step)
    at = np.flatnonzero(series.intervals > series.each(reach))
    own = series.codes(at)
    early = at <= first[own]
    late = at > last[own]
    starts = np.append(series.first[own[early]], at[late])
    return series.cover(starts, np.append(at[early], series.last[own[late]] + 1))


def _breaks(series: Series, values: Floats) -> Bools:
    """A gross break in a series too short to learn its noise from with the break in it."""
    short = series.sizes <= SHORT
    if not short.any():
        return np.zeros(len(series), bool)
    rates = np.diff(values, prepend=np.nan) / series.intervals
    into = (rates - series.each(series.quantile(rates, 0.5))) * series.intervals
    back = -np.roll(into, -1)
    steps = series.sample(np.abs(into))
    # A break makes the two largest steps, or at an end the largest one.
    others = steps.order(np.maximum(steps.n[:, None] - [2, 3], 0)).T
    floor = np.maximum(series.sample(values).step(), 1e-9 * series.quantile(np.abs(values), 1))
    at_end, inside = map(series.each, np.where(short, BREAK * np.maximum(others, floor), np.inf))
    reach = np.where(np.isnan(into + back), at_end, inside)
    return np.asarray((np.fmin(into, back) > reach) | (np.fmax(into, back) < -reach))


def _spikes(series: Series, values: Floats, natural: Bools) -> Bools:
    """Up to a quarter of a short series, where a gap parts them from the other points.

    `values` have no season. A counter's `natural` rises are no spikes.
    """
    short = series.sizes <= FEW
    if not short.any():
        return np.zeros(len(series), bool)
    at = np.flatnonzero(short.repeat(series.sizes))
    steps = np.diff(values, prepend=np.nan)
    steps[series.first] = np.nan
    slope = series.quantile(steps, 0.5)
    noise = series.quantile(np.abs(steps - series.each(slope)), 0.5)
    level = values - series.each(slope) * np.arange(len(series))
    sizes = np.zeros(len(series))
    sizes[at] = np.abs(level[at] - np.median(series.around(level, at, np.arange(-3, 4)), axis=1))
    depths = np.minimum(np.arange(FEW // 4 + 1), series.sizes[:, None] // 4)
    largest = series.sample(sizes).order(np.minimum(series.sizes, FEW)[:, None] - 1 - depths)
    clear = largest[:, :-1] > np.maximum(CLEAR * largest[:, 1:], LOUD * noise[:, None])
    clear &= (short & (noise > 0))[:, None]
    least = np.where(clear, largest[:, :-1], np.inf).min(axis=1)
    return np.asarray((sizes >= series.each(least)) & ~natural)


def _recur(series: Series, odd: Bools) -> Bools:
    """The odd points of a short series that come back each week, or each other usual period.

    A month of days is too short for chance to be ruled out, as it must be for a habit.
    """
    found = np.zeros(len(series), bool)
    at = np.flatnonzero(odd & series.each(series.sizes <= FEW))
    own = series.codes(at)
    for period in STEPS:
        slots = own * period + at % period
        cycles = series.sizes[own] // period
        every_cycle = np.bincount(slots)[slots] >= np.maximum(cycles, 2)
        enough = np.bincount(own, every_cycle)[own] >= 3
        found[at] |= every_cycle & enough
    return found


def _powers(series: Series, values: Floats, at: Ints) -> Floats:
    """The power of ten by which each shift changes its series' unit, ±0.5 for its sign, or 0.

    A copy of a drifting series is unlike the rest of its column, so only its edge gives it away.
    """
    beside = series.around(values, at, np.arange(-3, 3))
    before, after = np.median(beside.reshape(-1, 2, 3), axis=2).T
    logarithm = np.log10(np.abs(after / before))
    power = np.round(logarithm)
    unit = power * (np.abs(power) > 1)
    sign = np.sign(after) / 2 * (power == 0)
    return np.where(np.abs(logarithm - power) < ROUND, np.where(after * before > 0, unit, sign), 0)


def _cut_off(
    series: Series, values: Floats, suspects: np.ndarray, center: Floats, rules: Sequence[int]
) -> Bools:
    """The suspects that neither a habit nor their series' course explains."""
    odd = suspects > SOUND
    at = np.flatnonzero(odd)
    odd[at] = Habits.of(series, odd, odd.astype(float), rules).at(series, at)[1] == 0
    odd &= ~_recur(series, odd)
    starts, stops = series.stretches(odd)
    own = series.codes(starts)
    n = series.sizes
    level = np.broadcast_to(series.each(center), len(series))
    step = series.quantile(series.moves(values), 0.5)
    rough = step > SMOOTH * series.quantile(np.abs(values - level), 0.5)
    cut = series.is_cut_off(values, level, starts, stops) | rough[own]
    # Gross values may be a series' nature, or its new level. Copies are faults in any number.
    rare = np.bincount(own, minlength=len(n)) <= series.most_faults
    at_end = (starts == series.first[own]) | (stops > series.last[own])
    brief = stops - starts <= 1 + np.where(at_end, OPEN_END, jumps.LONGEST) * n[own]
    cut &= rare[own] & brief | (suspects[starts] > GROSS)
    return series.cover(starts[cut], stops[cut])
