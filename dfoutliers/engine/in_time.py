"""A column against its own course in time, with the faults that last many rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine import episodes
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.cut import ColumnCut, Scoring
from dfoutliers.engine.limits import learn_limits, tolerant
from dfoutliers.engine.patterns import Pattern
from dfoutliers.engine.verdict import Band
from dfoutliers.expected import time
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time.sifting import CODE, COPY, GROSS, STRAY, Sifting, Suspects
from dfoutliers.expected.time.spans import SUDDEN
from dfoutliers.methods.base import ColumnMethod, Limits, stacked
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.ends import SHAPE_FEWEST
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample

PLAIN = ClubOD(false_alarms=0.03)
"""The test of a column without its time. Its false alarms add to those of the series."""
NINES = np.array([999, 9999, 99_999, 999_999])
JUST_PAST = 1.01
"""A fault that lies within its row's limits scores this many times as much as they do."""


def fit(
    method: ColumnMethod, batch: Batch, column: Column
) -> tuple[Limits, time.Forecast, Expected, Sifting, Sample]:
    """A column's limits without its time; what `time.fit` gives; and the sound rows' residuals."""
    groups = batch.groups
    limits = _alone(column, groups)
    alone = Suspects(limits.center, limits.upper, _suspects(_plain_cut(column, groups, limits)))
    found = time.fit(column, batch.context, groups, method.season, method.span, alone)
    residuals, sifting = found[1].residuals(column.values), found[2]
    if (aside := (sifting.by_row(sifting.aside, 0) > 0) | (alone.rows == CODE)).any():
        enough = groups.total(np.isfinite(residuals) & ~aside) >= time.FEWEST
        residuals[aside & groups.spread(enough)] = np.nan
    return limits, *found, sample_of(residuals, groups)


def _alone(column: Column, groups: Groups) -> Limits:
    """A column's plain limits. An outage may fill most of a series, so its center may be a code."""
    values = column.values
    limits = learn_limits(PLAIN, sample := sample_of(values, groups), column.encoding)
    code = np.where((limits.center <= -1) | np.isin(limits.center, NINES), limits.center, np.nan)
    if column.encoding.origin or not (2 * sample.moments(code, code).n > sample.n).any():
        return limits
    others = np.where(values == groups.spread(code), np.nan, values)
    rest = learn_limits(PLAIN, sample_of(others, groups), column.encoding)
    lower = np.where(
        sample_of(others, groups).quantiles([0])[0] >= 0, rest.lower.clip(0), rest.lower
    )
    lost = (
        (2 * rest.n < limits.n) & (rest.n >= SHAPE_FEWEST) & ((code < lower) | (code > rest.upper))
    )
    rest = replace(rest, lower=lower, codes=np.c_[stacked([rest.codes], [len(code)]), code])
    return Limits.join([limits, rest], np.arange(len(code)) + len(code) * lost)


def _suspects(plain: ColumnCut) -> np.ndarray:
    found, rows = plain.flagged * np.int8(GROSS), np.flatnonzero(plain.flagged)
    kinds = np.array(plain.kinds(rows), str)
    # One gross value may look like a copy by chance. A copy that the fit found has its factor.
    copied = ~np.isnan(stacked([plain.limits.factors], [plain.groups.count])).all(axis=1)
    found[rows[np.isin(kinds, ("unit", "sign")) & plain.groups.spread(copied, rows)]] = COPY
    # A fraction near 0 that repeats is likelier the floor of a sensor than a code.
    size = np.abs(plain.column.values[rows := rows[kinds == "code"]])
    found[rows] = np.select([size == 0, size < 1], [COPY, GROSS], CODE)
    return found


def _plain_cut(column: Column, groups: Groups, alone: Limits) -> ColumnCut:
    return ColumnCut(column, groups, alone, partial(Scoring.of, method=PLAIN, relative=True))


class SeriesCut(ColumnCut):
    """Each row against its own limits, and then the faults that those cannot show."""

    def __init__(
        self,
        method: ColumnMethod,
        column: Column,
        batch: Batch,
        limits: Limits,
        scoring: Callable[[Limits], Scoring],
        alone: Limits,
        sifting: Sifting | None,
    ) -> None:
        """`sifting` is that of the fitted rows. New rows have none."""
        super().__init__(column, batch.groups, limits, scoring, moving=True)
        self._batch, self._sifting = batch, sifting
        self._plain = _plain_cut(column, batch.groups, alone)
        # A value that is gross in its column stays a fault, unless its time expects much the same.
        plain = self._plain.band(rows := np.flatnonzero(self._plain.flagged))
        center = limits.center[rows]
        odd = np.abs(plain.value - center) > SUDDEN * np.abs(plain.value - plain.expected)
        odd &= (plain.lower <= center) & (center <= plain.upper)
        faults = rows[odd]
        if sifting is not None:  # that has been weighed, except at stray and at repeated times
            stray = sifting.by_row(sifting.aside, 0)[rows] == STRAY
            faults = rows[odd & stray | (_suspects(self._plain)[rows] == CODE)]
            faults = np.union1d(faults, sifting.faults(column.values, limits.center))
        self._faults = faults[self._asked_for(method, faults) & ~self.flagged[faults]]
        self.flagged[self._faults] = True

    def _asked_for(self, method: ColumnMethod, rows: Ints) -> Bools:
        """Whether faults lie on the tested side, and beyond any tolerance."""
        value, center = self.column.values[rows], self.limits.center[rows]
        if method.side == "both" and method.tolerance is None:
            return ~np.isnan(center)
        near = tolerant(method, Limits(rows, center, center, center, center), self.column.encoding)
        below, above = value < near.lower, value > near.upper
        return below & (method.side != "upper") | above & (method.side != "lower")

    def score(self) -> Floats:
        scores, rows = super().score(), self._faults
        scores[rows] = np.fmax(scores[rows], JUST_PAST * self.scoring.top[rows])
        return scores

    def band(self, rows: Ints) -> Band:
        band = super().band(rows)
        expected = band.expected
        if self._sifting is not None:  # a line through good readings may leave their range
            sound = sample_of(np.where(self.flagged, np.nan, self.column.values), self.groups)
            low, high = (self.groups.spread(each, rows) for each in sound.quantiles([0, 1]))
            expected = np.where(expected < low, low, np.where(expected > high, high, expected))
        if (named := self._plain.flagged[rows] & self.flagged[rows]).any():
            copies = np.isin(self._plain.kinds(rows[named]), ("unit", "sign"))
            expected = expected.copy()
            expected[np.flatnonzero(named)[copies]] = self._plain.band(rows[named][copies]).expected
        within = np.isin(rows, self._faults)
        lower = np.where(within, expected, np.minimum(band.lower, expected))
        upper = np.where(within, expected, np.maximum(band.upper, expected))
        return band._replace(lower=lower, expected=expected, upper=upper)

    def shifted(self) -> Bools:
        """The rows at which a new level begins."""
        if self._sifting is None:
            return np.zeros(self.groups.n_rows, bool)
        points = np.arange(len(self._sifting.whole))
        return self._sifting.by_row(np.isin(points, self._sifting.shifts), False)

    def kinds(self, rows: Ints) -> list[str]:
        kinds = np.full(self.groups.n_rows, "spike", object)
        for each in self._patterns:
            if each.kind not in ("shift", "gap"):
                kinds[each.rows] = each.kind
        return list(kinds[rows])

    def reasons(self, rows: Ints) -> list[str]:
        return [
            each * bool(self._plain.flagged[row])
            for row, each in zip(rows, self._plain.reasons(rows), strict=True)
        ]

    def patterns(self) -> list[Pattern]:
        return list(self._patterns)

    @cached_property
    def _patterns(self) -> list[Pattern]:
        found, left = [], self.flagged.copy()
        for each in self._plain.patterns():
            if each.kind != "population" and len(rows := each.rows[left[each.rows]]):
                exact = each.condition if len(rows) == len(each.rows) else None
                found.append(replace(each, rows=rows, condition=exact))
                left[rows] = False
        if self._sifting is not None:
            found += episodes.find(
                self.column, self._batch, self._sifting, left, self.limits.center
            )
        return found
