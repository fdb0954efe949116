"""The cut from score to verdict: at a column's limits, or at a limit or p-value for whole rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.codes import is_code
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.decide import Certainty, Decision, Profile, decide
from dfoutliers.engine import column_patterns
from dfoutliers.engine.batch import Complete
from dfoutliers.engine.column_patterns import Decided
from dfoutliers.engine.findings import each_by_itself
from dfoutliers.engine.ranges import as_tables
from dfoutliers.engine.verdict import UNDECIDED, Band, Cells, Pattern
from dfoutliers.methods.base import ColumnMethod, Limits, Scores
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.moments import LARGEST
from dfoutliers.work import CHUNK, spans

PAST = 1 + 1e-15
"""Puts a score past a limit, however small the distance that is added to it."""
INFINITE = Decision("gross", Certainty.SURE, "No measured value is infinite.")


class Scoring(NamedTuple):
    """What a distance below or above the center is divided by, and the score at the limit.

    A divisor of 0 means that the limit is the center itself. The distance is then added to `top`.
    """

    below: Floats
    above: Floats
    top: Floats

    @classmethod
    def of(cls, limits: Limits, method: ColumnMethod, *, relative: bool) -> Scoring:
        """With `relative`, the limit scores 1, as it must where columns differ in their units."""
        below = limits.center - limits.lower
        above = limits.upper - limits.center
        reach = np.fmax(*(np.where(np.isinf(side), 0, side) for side in (below, above)))
        unit = reach if relative and not method.unitless else limits.scale
        unit = np.where(unit == 0, 1.0, unit)
        even = cls(
            np.where(method.side == "upper", np.inf, unit),
            np.where(method.side == "lower", np.inf, unit),
            reach / unit,
        )
        return even.stretched(limits) if method.lopsided else even

    def stretched(self, limits: Limits) -> Scoring:
        """A scoring under which each of these limits scores `top`."""
        top = np.where(self.top > 0, self.top, 1.0)
        sides = (limits.center - limits.lower, limits.upper - limits.center)
        return Scoring(sides[0] / top, sides[1] / top, top)


class ColumnCut(Cells):
    """A column against the limits of its groups, or with `moving` those of each row."""

    def __init__(
        self,
        column: Column,
        groups: Groups,
        limits: Limits,
        scoring: Callable[[Limits], Scoring],
        moving: bool = False,
    ) -> None:
        self.column = column
        self.groups = groups
        self.limits = limits
        self.moving = moving
        self.scorer = scoring
        # Finite stand-ins for absent limits let the same two comparisons catch the infinities.
        low = np.fmax(self._entries(limits.lower), -LARGEST)
        high = np.fmin(self._entries(limits.upper), LARGEST)
        values = column.values
        self.flagged = np.empty(len(values), bool)
        for part in spans(len(values), CHUNK):
            some = values[part]
            flagged = self.flagged[part]
            np.less(some, self.spread(low, part), out=flagged)
            flagged |= some > self.spread(high, part)
        self.coded = np.empty(0, np.intp)
        """The rows that are flagged although they lie within the limits."""
        if limits.codes.size:
            self.coded = self._within(limits.codes, limits.codes)
            self.flagged[self.coded] = True
        self.allowed = column.allowed
        for each in limits.allowed.T:
            equal = values == self.spread(self._entries(each), slice(None))
            self.allowed = equal if self.allowed is None else self.allowed | equal
            self.flagged &= ~equal
        self.kept = np.empty(0, np.intp)
        """The rows beyond the limits whose faults are too uncertain to be flagged."""
        if limits.kept_from.size:
            rows = np.flatnonzero(self.flagged)
            self.kept = rows[self._slots(limits.kept_from, limits.kept_to, rows) >= 0]
            self.flagged[self.kept] = False

    def _slots(self, lows: Floats, highs: Floats, rows: Ints | slice) -> Ints:
        """For some rows, the first of their group's ranges that holds their value, or -1."""
        values = self.column.values[rows]
        found = np.full(len(values), -1)
        for slot in reversed(range(lows.shape[1])):
            low = self.spread(self._entries(lows[:, slot]), rows)
            high = self.spread(self._entries(highs[:, slot]), rows)
            found[(low <= values) & (values <= high)] = slot
        return found

    def _within(self, lows: Floats, highs: Floats) -> Ints:
        """The rows whose value lies in one of their group's ranges. Most groups have none."""
        if not lows.size:
            return np.empty(0, np.intp)
        if len(lows) == 1:
            return np.flatnonzero(self._slots(lows, highs, slice(None)) >= 0)
        has_any = ~np.isnan(self._entries(lows[:, 0]))
        rows = np.flatnonzero(self.spread(has_any, slice(None)))
        return rows[self._slots(lows, highs, rows) >= 0]

    @cached_property
    def _ranges(self) -> Floats:
        """The two ends of the rulings, each with a row for each group."""
        return as_tables([[(each.low, each.high) for each in own] for own in self.limits.rulings])

    @cached_property
    def far(self) -> Bools:
        """The rows that the test found odd, however certain their faults are."""
        if not self.limits.rulings:
            return self.flagged
        far = self.flagged.copy()
        far[self._within(self._ranges[0], self._ranges[1])] = True
        far[self.kept] = True
        return far if self.allowed is None else far & ~self.allowed

    @cached_property
    def reported(self) -> Bools:
        reported = self.far
        for side, starts in enumerate(self.limits.apart.T):
            start = self.spread(self._entries(starts), slice(None))
            reported = reported | (np.greater if side else np.less)(self.column.values, start)
        return reported

    def _entries(self, array: Floats) -> Floats:
        """With one more for unseen groups, where there can be any."""
        return array if self.moving or self.groups.codes is None else np.append(array, np.nan)

    def spread(self, entries: np.ndarray, rows: Ints | slice) -> Any:
        return entries[rows] if self.moving else self.groups.spread(entries, rows)

    @cached_property
    def center(self) -> Floats:
        return self._entries(self.limits.center)

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring(*map(self._entries, self.scorer(self.limits)))

    def tested(self) -> Bools:
        limited = self.spread(~np.isnan(self.center), slice(None))
        tested: Bools = ~np.isnan(self.column.values) & limited | self.flagged
        return tested if self.allowed is None else tested | self.allowed

    def score(self) -> Floats:
        values = self.column.values
        spread = self.spread
        (below, above, top) = self.scoring
        scores = np.empty(len(values))
        at_center = not (below.all() and above.all())
        for part in spans(len(values), CHUNK):
            away = values[part] - spread(self.center, part)
            divisor = np.where(away < 0, spread(below, part), spread(above, part))
            with np.errstate(all="ignore"):
                score = np.abs(away) / divisor
            if at_center:
                beyond = np.abs(away) + (away != 0) * spread(top, part) * PAST
                score = np.where(divisor == 0, beyond, score)
            np.minimum(score, LARGEST, out=scores[part])
            scores[part][np.isinf(values[part])] = np.inf
        if self.allowed is not None:
            scores[self.allowed] = 0
        if len(self.coded):
            scores[self.coded] = 2 * spread(top, self.coded)
        if len(self.kept):
            scores[self.kept] = spread(top, self.kept)
        return scores

    @np.errstate(over="ignore")
    def relative_score(self) -> Floats:
        return np.asarray(self.score() / self.spread(self.scoring.top, slice(None)))

    def band(self, rows: Ints) -> Band:
        ends = map(self._entries, (self.limits.lower, self.limits.center, self.limits.upper))
        lower, center, upper = (np.broadcast_to(self.spread(e, rows), len(rows)) for e in ends)
        if len(self.coded):  # no limit holds such a value back, so both close on the center
            coded = np.isin(rows, self.coded)
            lower = np.where(coded, center, lower)
            upper = np.where(coded, center, upper)
        if self.limits.usual.size:
            true = self.mended(rows)
            center = np.where(np.isnan(true), center, true)
        return Band(self.column.values[rows], lower, center, upper, self.column.encoding)

    @np.errstate(all="ignore")
    def mended(self, rows: Ints) -> Floats:
        """The true values where a unit or a sign has surely slipped, and NaN elsewhere."""
        flagged = self.flagged[rows]
        decisions, places = self._decided(rows[flagged])
        guesses = not self.limits.extremes.size  # as models did before format 4, which lack these
        factors = np.full(len(rows), np.nan)
        own = [each.factor if each.mends or guesses else np.nan for each in decisions]
        factors[flagged] = np.array(own)[places]
        values = self.column.values[rows]
        mended = np.where(factors > 1, values / factors, values * np.round(1 / factors))
        return np.asarray(mended)

    def _group_of(self, rows: Ints) -> Ints:
        return np.broadcast_to(self.groups.spread(np.arange(self.groups.count), rows), len(rows))

    def _decided(self, rows: Ints) -> Decided:
        """For far rows: their group's ruling, or else the decision on their value by itself."""
        limits = self.limits
        decisions = [INFINITE if limits.usual.size else UNDECIDED]
        on_a_range = [False]
        places = np.zeros(len(rows), np.intp)
        if not (limits.usual.size and len(rows)):
            return Decided(decisions, places)
        values = self.column.values[rows]
        groups = self._group_of(rows)
        if limits.rulings:
            decisions += [ruling.decision for own in limits.rulings for ruling in own]
            on_a_range += [ruling.low < ruling.high for own in limits.rulings for ruling in own]
            starts = np.cumsum([1, *map(len, limits.rulings)])
            slots = self._slots(self._ranges[0], self._ranges[1], rows)
            places = np.where(slots < 0, 0, starts[groups] + slots)
        # A code within the range of another unit has nothing of the true value in it.
        mends = np.array([each.mends and each.factor == each.factor for each in decisions])
        stray_code = (mends & on_a_range)[places] & (np.abs(values) >= 999) & is_code(values)
        lone = ((places == 0) | stray_code) & np.isfinite(values)
        if lone.any():
            profile = Profile(self.column.name)
            found, own = each_by_itself(
                limits, profile, self.column.encoding, values[lone], groups[lone]
            )
            places[lone] = len(decisions) + own
            decisions += map(decide, found)
        return Decided(decisions, places)

    def decisions(self, rows: Ints) -> list[Decision]:
        found = np.full(len(rows), column_patterns.POPULATION, object)
        far = self.far[rows]
        decisions, places = self._decided(rows[far])
        found[far] = np.array(decisions, object)[places]
        return list(found)

    def kinds(self, rows: Ints) -> list[str]:
        decisions, places = self._decided(rows)
        return list(np.array([each.kind for each in decisions], object)[places])

    def reasons(self, rows: Ints) -> list[str]:
        decisions, places = self._decided(rows)
        return list(np.array(list(map(column_patterns.looks, decisions)), object)[places])

    def patterns(self) -> list[Pattern]:
        if not self.limits.usual.size:
            return []
        rows = np.flatnonzero(self.far)
        groups = self._group_of(np.arange(len(self.flagged)))
        found = column_patterns.of_far(self.column, self.limits, groups, rows, self._decided(rows))
        kept = column_patterns.of_populations(self.column, self.limits, groups, self.far)
        return [*found, *kept]


@dataclass(eq=False)
class RowCut(Cells):
    """Complete rows against their groups' score limits and p-value levels.

    Each array has an entry for each group, and a last one for unseen groups.
    """

    rows: Complete
    scores: Scores
    limit: Floats
    levels: Floats
    shown_limit: Floats
    """`limit`, or where p-values decide, the score that they imply."""

    def __post_init__(self) -> None:
        spread = self.rows.groups.spread
        p_value = self.scores.p_value
        flagged = self.scores.score > spread(self.limit)
        if p_value is not None:
            flagged |= self._tested() & (p_value <= spread(self.levels))
        self.flagged = self.rows.expand(flagged, False, True)

    def _tested(self) -> Bools:
        limit = self.rows.groups.spread(self.limit)
        return np.asarray(~np.isnan(self.scores.score) & ~np.isnan(limit))

    def tested(self) -> Bools:
        return self.rows.expand(self._tested(), False, True)

    def score(self) -> Floats:
        return self.rows.expand(self.scores.score, np.nan, np.inf)

    def p_value(self) -> Floats | None:
        found = self.scores.p_value
        return None if found is None else self.rows.expand(found, np.nan, 0.0)

    def relative_score(self) -> Floats:
        limit = self.rows.groups.spread(self.shown_limit)
        share = self.rows.expand(self.scores.score / limit, np.nan, np.inf)
        if np.isinf(limit).any():  # clusters have no one limit: rank by verdict, then by score
            return np.asarray(self.flagged + 1 - 1 / (1 + self.score()))
        return share
