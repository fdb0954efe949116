"""The rows that are odd for their time, with all that is known of them before any is decided."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.cut import PAST, ColumnCut, Scoring
from dfoutliers.expected.time import Forecast
from dfoutliers.expected.time.sifting import STUCK, Sifting
from dfoutliers.methods.base import ColumnMethod, Limits

NAMED = ("code", "unit", "sign")
"""The kinds of fault that a column shows without its time."""
DEVIATIONS_IN_UNIT = 2.56
"""The middle 80% of normal values span this many deviations."""


class OddRows(ColumnCut):
    """Rows against their own limits. All that lie outside are flagged, whatever their certainty.

    `plain` is the column's test without its time, and `fallen` are the rows of outages. New rows
    have no `sifting`.
    """

    def __init__(
        self,
        method: ColumnMethod,
        batch: Batch,
        plain: ColumnCut,
        limits: Limits,
        scoring: Callable[[Limits], Scoring],
        model: Forecast,
        sifting: Sifting | None,
        fallen: Ints,
    ) -> None:
        super().__init__(plain.column, batch.groups, limits, scoring, moving=True)
        self.method = method
        self.batch = batch
        self.plain = plain
        self.model = model
        self.sifting = sifting
        self.fallen = fallen
        self.reported = self.flagged.copy()
        self.plain_patterns = plain.patterns() if (plain.flagged & self.flagged).any() else []
        self.alone = np.full(len(self.flagged), -1, np.int32)
        """Each row's place among the `plain_patterns`, or -1."""
        self.caused = self.alone.copy()
        """The same, for the codes and copies alone."""
        for at, pattern in enumerate(self.plain_patterns):
            if pattern.kind != "population":
                self.alone[pattern.rows] = at
            if pattern.kind in NAMED:
                self.caused[pattern.rows] = at

    def group_of(self, rows: Ints) -> Ints:
        return self._group_of(rows)

    @cached_property
    def oddness(self) -> tuple[Floats, Floats]:
        """Each row's score over its limit, and its deviations from the median of its series."""
        series = self.groups.spread(np.append(self.model.series, -1))
        center = np.append(self.model.scale.center, np.nan)[series]
        unit = np.append(self.model.scale.unit, np.nan)[series]
        return self.relative_score(), np.abs(
            self.column.values - center
        ) / unit * DEVIATIONS_IN_UNIT

    @cached_property
    def may_testify(self) -> Bools:
        """The rows that hold a reading: no code or copy, and no frozen value."""
        frozen = self.sifting is not None and self.sifting.why == STUCK
        return np.asarray((self.caused < 0) & np.logical_not(frozen))

    def score(self) -> Floats:
        """A fault that lay within its limits, which are now closed, scores just past the limit."""
        reach = np.minimum(self.limits.upper - self.center, self.center - self.limits.lower)
        shut = reach <= 2 * self.column.encoding.blur * np.abs(self.center)
        return np.minimum(super().score(), np.where(shut, self.scoring.top * PAST, np.inf))
