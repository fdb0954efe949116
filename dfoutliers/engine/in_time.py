"""A column against its own course in time, with the faults that last many rows."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine import episodes
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.cut import PAST, ColumnCut, Scoring
from dfoutliers.engine.limits import learn_limits, tolerant
from dfoutliers.engine.verdict import Pattern
from dfoutliers.expected import time
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time.series import SUDDEN
from dfoutliers.expected.time.sifting import CODE, COPY, GROSS, STRAY, Sifting, Suspects
from dfoutliers.methods.base import ColumnMethod, Limits, stacked
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.ends import SHAPE_FEWEST
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample

PLAIN = ClubOD(certainty="possible")
"""The test of a column without its time. It is the default, so that time loses nothing of it."""
CLOSEST = 4.5
"""A gap among the residuals within this many of their mean sizes (3.6 deviations) is chance."""
NINES = np.array([999, 9999, 99_999, 999_999])


def fit(
    method: ColumnMethod, batch: Batch, column: Column
) -> tuple[Limits, time.Forecast, Expected, Sifting | None, Limits]:
    """A column's limits without its time; what `time.fit` gives; and its residuals' limits."""
    groups, plain = batch.groups, _alone(column, batch.groups)
    alone = Suspects(plain.center, _suspects(plain_cut(column, groups, plain)))
    times = batch.context[0] if batch.context else _row_order(groups)
    found = time.fit(column.values, times, groups, method.season, method.span, alone)
    model, expected, sifting = found
    tested = np.isfinite(residuals := expected.residuals(column.values))
    if sifting and (aside := (sifting.by_row(sifting.aside, 0) > 0) | (alone.rows == CODE)).any():
        residuals[aside & groups.spread(groups.total(tested & ~aside) >= time.FEWEST)] = np.nan
    limits = residual_limits(method, sample_of(residuals, groups), column)
    if method.cuts_at_gap:
        limits = limits.widened(CLOSEST * np.append(model.noise, 0)[model.series])
    return plain, *found, replace(limits, n=groups.total(tested))


def residual_limits(method: ColumnMethod, residuals: Sample, column: Column) -> Limits:
    """A tolerance applies to each row's own expected value, and so not here."""
    return learn_limits(replace(method, tolerance=None), residuals, column.encoding.of_differences)


def _row_order(groups: Groups) -> Column:
    order = np.empty(groups.n_rows)
    order[groups.order] = np.arange(groups.n_rows) - groups.starts.repeat(groups.sizes)
    return Column("", order)


def _alone(column: Column, groups: Groups) -> Limits:
    """A column's plain limits. An outage may fill most of a series, so its center may be a code."""
    limits = learn_limits(PLAIN, sample := sample_of(column.values, groups), column.encoding)
    code = np.where((limits.center <= -1) | np.isin(limits.center, NINES), limits.center, np.nan)
    lost = np.isfinite(code) & (not column.encoding.origin)
    if not (lost.any() and (lost := 2 * sample.moments(code, code).n > sample.n).any()):
        return limits
    others = np.where(column.values == groups.spread(code), np.nan, column.values)
    rest = learn_limits(PLAIN, sample := sample_of(others, groups), column.encoding)
    lower = np.where(sample.quantiles([0])[0] >= 0, rest.lower.clip(0), rest.lower)
    lost &= (rest.n >= SHAPE_FEWEST) & ((code < lower) | (code > rest.upper))
    rest = replace(rest, lower=lower, codes=np.c_[stacked([rest.codes], [len(code)]), code])
    return Limits.join([limits, rest], np.arange(len(code)) + len(code) * lost)


def _suspects(plain: ColumnCut) -> np.ndarray:
    found, rows = plain.flagged * np.int8(GROSS), np.flatnonzero(plain.flagged)
    kinds = np.array(plain.kinds(rows), str)
    # One gross value may look like a copy by chance. A copy that the fit found has its factor.
    copied = np.isfinite(stacked([plain.limits.factors], [plain.groups.count])).sum(axis=1) > 0
    found[rows[np.isin(kinds, ("unit", "sign")) & plain.groups.spread(copied, rows)]] = COPY
    codes = rows[kinds == "code"]
    found[codes] = np.where(plain.column.values[codes] == 0, COPY, CODE)
    return found


def plain_cut(column: Column, groups: Groups, alone: Limits) -> ColumnCut:
    return ColumnCut(column, groups, alone, partial(Scoring.of, method=PLAIN, relative=True))


def closed(
    method: ColumnMethod, plain: ColumnCut, limits: Limits, slack: Any, sifting: Sifting | None
) -> Limits:
    """Each row's `limits` with their `slack`, but closed on its center where the row is a fault.

    A frozen reading, say, lies well within its limits, and only limits of no width can flag it.
    `limits` are changed in place. New rows have no `sifting`.
    """
    values, center, rows = plain.column.values, limits.center, np.flatnonzero(plain.flagged)
    faults, wide = _faults(plain, center, sifting), limits.widened(slack)
    inside = (wide.lower <= values) & (values <= wide.upper)
    if sifting is not None:  # a line through good readings may leave their range
        sound = sample_of(np.where(inside & ~faults, values, np.nan), plain.groups)
        low, high = map(plain.groups.spread, sound.quantiles([0, 1]))
        np.clip(center, np.fmax(low, -np.inf), np.fmin(high, np.inf), out=center)
    # The column itself knows what a copy was.
    copies = rows[np.isin(plain.kinds(rows), ("unit", "sign")) & faults[rows]]
    center[copies] = plain.band(copies).expected
    hidden = faults & inside
    np.copyto(limits.lower, center, where=hidden & (method.side != "upper"))
    np.copyto(limits.upper, center, where=hidden & (method.side != "lower"))
    return tolerant(method, limits, plain.column.encoding, np.where(hidden, 0, slack))


def _faults(plain: ColumnCut, expected: Floats, sifting: Sifting | None) -> Bools:
    """The rows that are wrong however near they lie to what their time leads one to expect."""
    band, gross = plain.band(rows := np.flatnonzero(plain.flagged)), plain.flagged.copy()
    # A value that is gross in its column stays so, unless its time expects much the same.
    unlike = np.abs(band.value - expected[rows]) > SUDDEN * np.abs(band.value - band.expected)
    gross[rows] = unlike & (band.lower <= expected[rows]) & (expected[rows] <= band.upper)
    if sifting is None:
        return gross
    # Sifting has weighed the gross values, except for those at stray times and codes among repeats.
    left = (gross & (sifting.by_row(sifting.aside, 0) == STRAY)) | (_suspects(plain) == CODE)
    return np.asarray(left | sifting.faults(plain.column.values, expected))


class SeriesCut(ColumnCut):
    """Rows against their own limits, with words for the faults that are more than spikes."""

    def described_by(self, plain: ColumnCut, batch: Batch, sifting: Sifting | None) -> Self:
        self.plain, self.batch, self.sifting = plain, batch, sifting
        return self

    def score(self) -> Floats:
        """A fault that lay within its limits, which are now closed, scores just past the limit."""
        reach = np.minimum(self.limits.upper - self.center, self.center - self.limits.lower)
        shut = reach <= 2 * self.column.encoding.blur * np.abs(self.center)
        return np.minimum(super().score(), np.where(shut, self.scoring.top * PAST, np.inf))

    def kinds(self, rows: Ints) -> list[str]:
        kinds = np.full(self.groups.n_rows, "spike", object)
        for each in self._patterns:
            if each.kind not in ("shift", "gap"):
                kinds[each.rows] = each.kind
        return list(kinds[rows])

    def reasons(self, rows: Ints) -> list[str]:
        return list(np.where(self.plain.flagged[rows], self.plain.reasons(rows), "").tolist())

    def patterns(self) -> list[Pattern]:
        return list(self._patterns)

    @cached_property
    def _patterns(self) -> list[Pattern]:
        found, left = [], self.flagged.copy()
        for each in self.plain.patterns():
            if each.kind != "population" and len(rows := each.rows[left[each.rows]]):
                exact = each.condition if len(rows) == len(each.rows) else None
                found.append(replace(each, rows=rows, condition=exact))
                left[rows] = False
        if self.sifting is not None:
            found += episodes.find(self, self.batch, self.sifting, left)
        return found
