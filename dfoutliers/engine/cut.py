"""The cut from score to verdict: at a column's limits, or at a limit or p-value for whole rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.batch import Complete
from dfoutliers.engine.verdict import Band, Cells
from dfoutliers.methods.base import Limits, Scores, Side
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.moments import LARGEST
from dfoutliers.work import CHUNK, spans


def reach(limits: Limits, side: Side) -> Floats:
    """The distance from the center to the limit."""
    below, above = limits.center - limits.lower, limits.upper - limits.center
    return {"lower": below, "upper": above, "both": np.maximum(below, above)}[side]


class ColumnCut(Cells):
    """A column against its groups' limits. A score is a distance from the center, over `unit`."""

    def __init__(
        self, column: Column, groups: Groups, limits: Limits, side: Side, unit: Floats
    ) -> None:
        self.column, self.groups, self.side = column, groups, side
        # The entry appended stands for unseen groups.
        self.center, self.lower, self.upper, self.unit, self.reach = (
            np.append(array, np.nan)
            for array in (limits.center, limits.lower, limits.upper, unit, reach(limits, side))
        )
        # Finite stand-ins for absent limits let the same two comparisons catch the infinities.
        low, high = np.fmax(self.lower, -LARGEST), np.fmin(self.upper, LARGEST)
        values = column.values
        self.flagged = flagged = np.empty(len(values), bool)
        for part in spans(len(values), CHUNK):
            np.less(values[part], groups.spread(low, part), out=flagged[part])
            flagged[part] |= values[part] > groups.spread(high, part)

    def tested(self) -> Bools:
        limited = self.groups.spread(~np.isnan(self.center))
        return np.asarray(~np.isnan(self.column.values) & limited | self.flagged)

    def score(self) -> Floats:
        return self._distances(self.unit)

    def relative_score(self) -> Floats:
        return self._distances(self.reach)

    def _distances(self, unit: Floats) -> Floats:
        values, spread = self.column.values, self.groups.spread
        scores = np.empty(len(values))
        for part in spans(len(values), CHUNK):
            away = values[part] - spread(self.center, part)
            if self.side != "both":
                away = np.maximum(away if self.side == "upper" else -away, 0)
            np.minimum(np.abs(away) / spread(unit, part), LARGEST, out=scores[part])
            scores[part][np.isinf(values[part])] = np.inf
        return scores

    def band(self, rows: Ints) -> Band:
        lower, center, upper = (
            np.broadcast_to(self.groups.spread(each, rows), len(rows))
            for each in (self.lower, self.center, self.upper)
        )
        return Band(self.column.values[rows], lower, center, upper, self.column.encoding)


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
