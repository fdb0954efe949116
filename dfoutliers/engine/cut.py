"""The cut from score to verdict: at a column's limits, or at a limit or p-value for whole rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.batch import Complete
from dfoutliers.engine.causes import Causes, populations
from dfoutliers.engine.verdict import Band, Cells, Pattern
from dfoutliers.methods.base import ColumnMethod, Limits, Scores
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.moments import LARGEST
from dfoutliers.work import CHUNK, spans

PAST = 1 + 1e-15
"""Puts a score past a limit, however small the distance that is added to it."""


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
        below, above = limits.center - limits.lower, limits.upper - limits.center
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
        self.column, self.groups, self.limits, self.moving = column, groups, limits, moving
        self._scoring = scoring
        # Finite stand-ins for absent limits let the same two comparisons catch the infinities.
        low = np.fmax(self._entries(limits.lower), -LARGEST)
        high = np.fmin(self._entries(limits.upper), LARGEST)
        values = column.values
        self.flagged = np.empty(len(values), bool)
        for part in spans(len(values), CHUNK):
            some, flagged = values[part], self.flagged[part]
            np.less(some, self.spread(low, part), out=flagged)
            flagged |= some > self.spread(high, part)
        self.allowed = column.allowed
        for each in limits.allowed.T:
            equal = values == self.spread(self._entries(each), slice(None))
            self.allowed = equal if self.allowed is None else self.allowed | equal
            self.flagged &= ~equal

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
        return Scoring(*map(self._entries, self._scoring(self.limits)))

    def tested(self) -> Bools:
        limited = self.spread(~np.isnan(self.center), slice(None))
        tested: Bools = ~np.isnan(self.column.values) & limited | self.flagged
        return tested if self.allowed is None else tested | self.allowed

    def score(self) -> Floats:
        values, spread, (below, above, top) = self.column.values, self.spread, self.scoring
        scores, at_center = np.empty(len(values)), not (below.all() and above.all())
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
        return scores

    def relative_score(self) -> Floats:
        return np.asarray(self.score() / self.spread(self.scoring.top, slice(None)))

    def band(self, rows: Ints) -> Band:
        ends = map(self._entries, (self.limits.lower, self.limits.center, self.limits.upper))
        lower, center, upper = (np.broadcast_to(self.spread(e, rows), len(rows)) for e in ends)
        if self.limits.usual.size and (odd := self.flagged[rows]).any():
            center = center.copy()
            center[odd] = self._causes(rows[odd]).mended(center[odd])
        return Band(self.column.values[rows], lower, center, upper, self.column.encoding)

    def _group_of(self, rows: Ints) -> Ints:
        return np.broadcast_to(self.groups.spread(np.arange(self.groups.count), rows), len(rows))

    def _causes(self, rows: Ints) -> Causes:
        return Causes(self.column, self.limits, rows, self._group_of(rows))

    def kinds(self, rows: Ints) -> list[str]:
        return self._causes(rows).kinds()

    def reasons(self, rows: Ints) -> list[str]:
        return self._causes(rows).reasons()

    def patterns(self) -> list[Pattern]:
        every = self._group_of(np.arange(len(self.flagged)))
        kept = populations(self.column, self.limits, every, self.flagged)
        return [*self._causes(np.flatnonzero(self.flagged)).patterns(), *kept]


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
        spread, p_value = self.rows.groups.spread, self.scores.p_value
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
