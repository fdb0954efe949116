"""The odd rows of a series, cut into stretches, each with its evidence and its decision."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.decide import Decision, decide
from dfoutliers.decide.series import SHORTEST_RUN, Stretch
from dfoutliers.engine.odd_rows import OddRows
from dfoutliers.expected.time import habits
from dfoutliers.expected.time.incidents import OFTEN
from dfoutliers.expected.time.medians import HALF
from dfoutliers.expected.time.periods import DAY
from dfoutliers.expected.time.series import nth_largest
from dfoutliers.expected.time.sifting import INCIDENT, RUN, STUCK
from dfoutliers.stats.cloud import hash_rows
from dfoutliers.stats.groups import Groups

JOINS = 2.0
"""A run joins its series if, undone, one of its ends is within this factor of what is expected."""
GRADUAL = 3.0
"""A run is gradual if it is this many times as high as any step near its ends."""
LONG = 24
"""A gradual run also has this many points. An incident may build up too, but is soon over."""
MINOR = 3.0
"""Among many spikes, a minor one is this many times smaller than the third largest."""
CLEAR = 2.0
"""A spike that lies this many times as far out as its limit is never a minor one."""
LOOSELY = 1 / 72
"""A job that runs each day may start this share of a day early or late: 20 minutes."""
NEAR_ITS_LIMIT = 0.7
"""A witness lies this share of the way to its own limit, which one row in a hundred may do."""
FAR_OUT = (5.0, 3.0)
"""Or it lies so many deviations from its median: at a spike, and on average during a run."""
LESSER = (10.0, 4.0)
"""By those two measures, it may be so many times less odd than what it vouches for."""


class Stretches:
    """`rows` are the odd ones in order of time, and `firsts` are where each stretch of them starts.

    A model judges its rows one by one, so there each row is a stretch.
    """

    def __init__(self, cut: OddRows, others: Sequence[OddRows]) -> None:
        self.cut = cut
        self.rows = np.flatnonzero(cut.reported)
        sifting = cut.sifting
        self.points = 2 * np.arange(len(self.rows))
        why = np.zeros(len(self.rows), np.int8)
        if sifting:
            self.points = self.rows if sifting.points is None else sifting.points[self.rows]
            order = np.lexsort(np.array([cut.caused[self.rows], self.points]))
            self.rows = self.rows[order]
            self.points = self.points[order]
            why = sifting.why[self.rows]
        self.groups = cut.group_of(self.rows)
        # An infinite value has no point, and stands alone.
        new = (np.diff(self.points, prepend=-9) > 1) | (np.roll(self.points, 1) < 0)
        self.points = np.maximum(self.points, 0)
        for differs in (self.groups, cut.caused[self.rows], why == STUCK):
            new[1:] |= differs[1:] != differs[:-1]
        self.firsts = np.flatnonzero(new)
        self.sizes = np.diff(self.firsts, append=len(new))
        self.lasts = self.firsts + self.sizes - 1
        self.lengths = self.points[self.lasts] - self.points[self.firsts] + 1
        self.decisions = self._decide(why, others) if len(new) else np.empty(0, object)
        """For each stretch."""

    def _most(self, of_rows: np.ndarray) -> Any:
        return np.maximum.reduceat(of_rows, self.firsts)

    def _mean(self, of_rows: Floats) -> Any:
        return np.add.reduceat(np.nan_to_num(of_rows, posinf=1e30), self.firsts) / self.sizes

    @np.errstate(all="ignore")
    def _decide(self, why: np.ndarray, others: Sequence[OddRows]) -> np.ndarray:
        """Stretches with the same evidence are decided once."""
        cut = self.cut
        idle = (cut.plain.limits.center == 0).take(self.groups, mode="clip")
        evidence = {
            "lasts": self.lengths >= SHORTEST_RUN,
            "alone": self._most(cut.alone[self.rows]),
            "factor": self._factors(),
            "frozen": self._most(why == STUCK),
            "cut_off": self._most(why == RUN),
            "far": self._most(why == INCIDENT),
            "fallen": self._most(np.isin(self.rows, cut.fallen)),
            "gradual": self._gradual(),
            "stairs": self._stairs(self._most(why == STUCK)),
            "minor": self._minor(),
            "scheduled": self._scheduled(),
            "idle": self._most(idle & (cut.column.values[self.rows] != 0)),
            "witness": self._witnesses(others),
        }
        hashes = hash_rows([each.astype(float) for each in evidence.values()], len(self.firsts))
        _, examples, alike = np.unique(hashes, return_index=True, return_inverse=True)
        alone = [*(each.decision for each in cut.plain_patterns), None]
        names = [*(each.column.name for each in others), None]
        decisions: list[Decision] = []
        for at in examples.tolist():
            own = {name: each.item(at) for name, each in evidence.items()}
            own |= {"alone": alone[own["alone"]], "witness": names[own["witness"]]}
            decisions.append(decide(Stretch(**own)))
        return np.array(decisions, object)[alike]

    def _factors(self) -> Floats:
        """For a run, the factor that joins it to its series. A spike has that of its column."""
        cut = self.cut
        factors = np.array([*(each.decision.factor for each in cut.plain_patterns), np.nan])
        factors = factors[cut.caused[self.rows[self.firsts]]]
        ends = self.rows[np.array([self.firsts, self.lasts])]
        ratios = cut.column.values[ends] / factors / cut.center[ends]
        joins = (np.abs(np.log(ratios)) < np.log(JOINS)).any(axis=0)
        return np.where(joins | (self.lengths < SHORTEST_RUN), factors, np.nan)

    def _gradual(self) -> Bools:
        """The runs that are entered and left by steps far smaller than their height."""
        cut = self.cut
        if cut.sifting is None:
            return np.zeros(len(self.firsts), bool)
        ends = self.points[np.append(self.firsts, self.lasts)]
        near = cut.sifting.whole.around(cut.sifting.readings, ends, np.arange(-HALF, HALF + 1))
        steps = np.abs(np.diff(near)).max(axis=1).reshape(2, -1).max(axis=0)
        heights = self._most(np.abs(cut.column.values[self.rows] - cut.center[self.rows]))
        return np.asarray((GRADUAL * steps < heights) & (self.lengths >= LONG))

    def _stairs(self, frozen: Bools) -> Bools:
        """The `frozen` stretches that lead straight into another, or come straight from one."""
        joined = frozen[1:] & frozen[:-1] & (np.diff(self.groups[self.firsts]) == 0)
        joined &= self.points[self.firsts[1:]] - self.points[self.lasts[:-1]] <= SHORTEST_RUN
        return np.asarray(np.append(joined, False) | np.append(False, joined))

    def _minor(self) -> Bools:
        cut = self.cut
        if cut.sifting is None:
            return np.zeros(len(self.firsts), bool)
        band = cut.limits
        away = cut.column.values[self.rows] - band.center[self.rows]
        limit = np.where(away < 0, band.lower[self.rows], band.upper[self.rows])
        clear = self._most(away / (limit - band.center[self.rows])) > CLEAR
        peaks = self._most(np.abs(away) * (cut.caused[self.rows] < 0))
        own = Groups(len(peaks), cut.groups.count, self.groups[self.firsts])
        third = np.where(own.sizes > OFTEN / 2, nth_largest(peaks, own, 3), 0)
        return np.asarray((MINOR * peaks < own.spread(third)) & ~clear)

    def _scheduled(self) -> Bools:
        """The stretches that keep an hour on many days, but too loosely to be a habit."""
        if self.cut.sifting is None:
            return np.zeros(len(self.firsts), bool)
        series = self.cut.sifting.whole
        points = self.points[self.firsts]
        own = series.codes(points)
        # In days, with each series apart from the others.
        hours = 2 * own + series.clock[points] / DAY % 1
        ordered = np.sort(hours)
        alike = ordered.searchsorted(hours + LOOSELY) - ordered.searchsorted(hours - LOOSELY)
        days = (series.times[series.last] - series.times[series.first]) / DAY
        least = np.maximum(habits.SHARE * days, np.bincount(own, minlength=len(days)) / 4)
        return np.asarray((alike > np.maximum(least, 3)[own]) & (days[own] > 3))

    def _witnesses(self, others: Sequence[OddRows]) -> Ints:
        """For each stretch, the first of the other columns that is as odd then, or -1."""
        found = np.full(len(self.firsts), -1)
        if not others:
            return found
        own = [self._mean(each[self.rows]) for each in self.cut.oddness]
        least = np.broadcast_arrays(NEAR_ITS_LIMIT, np.where(self.lengths < SHORTEST_RUN, *FAR_OUT))
        for at, other in enumerate(others):
            for theirs, ours, floor, lesser in zip(other.oddness, own, least, LESSER, strict=True):
                odd = self._mean(theirs[self.rows] * other.may_testify[self.rows])
                found[(found < 0) & (odd >= np.maximum(floor, ours / lesser))] = at
        return found
