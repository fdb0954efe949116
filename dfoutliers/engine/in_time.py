"""A column against its own course in time: its fit, and the limits of each of its rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.calendars import calendar_of
from dfoutliers.columns import Bools, Column, Floats
from dfoutliers.decide import Profile
from dfoutliers.engine import series_cut
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.cut import ColumnCut, Scoring
from dfoutliers.engine.limits import learn_limits, tolerant
from dfoutliers.engine.series_cut import SeriesCut
from dfoutliers.errors import OptionError
from dfoutliers.expected import time
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time import periods
from dfoutliers.expected.time.series import SUDDEN
from dfoutliers.expected.time.sifting import CODE, COPY, GROSS, STRAY, Sifting, Suspects
from dfoutliers.methods.base import ColumnMethod, Limits, stacked
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.ends import MAGNITUDE
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample

PLAIN = ClubOD(certainty="possible")
"""The test of a column without its time. It is the default, so that time loses nothing of it."""
CLOSEST = 4.5
"""A gap among the residuals within this many of their mean sizes (3.6 deviations) is chance."""


class Course(NamedTuple):
    """What is known of one column of a batch. New rows have no `sifting`."""

    plain: ColumnCut
    """The test of the column without its time."""
    model: time.Forecast
    expected: Expected
    sifting: Sifting | None = None


def fit(method: ColumnMethod, batch: Batch, column: Column) -> tuple[Course, Limits]:
    """A column's course, and the limits of its residuals."""
    groups = batch.groups
    sample = sample_of(column.values, groups)
    plain = plain_cut(
        column, groups, learn_limits(PLAIN, sample, column.encoding, Profile(column.name))
    )
    alone = Suspects(plain.limits.center, _suspects(plain))
    times = _times(batch)
    holidays = calendar_of(method.holidays)
    if holidays and times.encoding.kind not in ("date", "datetime"):
        raise OptionError("holidays needs dates, but the time holds none. Name dates in time=.")
    options = periods.Options(method.season, method.span, holidays, _is_default(method))
    model, expected, sifting = time.fit(column.values, times, groups, options, alone)
    residuals = expected.residuals(column.values)
    tested = np.isfinite(residuals)
    if sifting and (sifting.aside.any() or alone.rows.any()):
        aside = (sifting.why > 0) | (alone.rows == CODE)
        residuals[aside & groups.spread(groups.total(tested & ~aside) >= time.FEWEST)] = np.nan
    limits = residual_limits(method, sample_of(residuals, groups), column)
    if method.cuts_at_gap:
        limits = limits.widened(CLOSEST * np.append(model.noise, 0)[model.series])
    n = np.where(model.series < 0, _count_times(column, times, groups, model), groups.total(tested))
    return Course(plain, model, expected, sifting), replace(limits, n=n)


def _is_default(method: ColumnMethod) -> bool:
    """The papers' tests and the baselines flag only what lies beyond their limits."""
    return isinstance(method, ClubOD) and method.lopsided


def _count_times(column: Column, times: Column, groups: Groups, model: time.Forecast) -> Any:
    """The number of times that have a value, in each group that is too short to be fitted."""
    if (model.series >= 0).all():
        return 0
    own = np.broadcast_to(groups.spread(np.arange(groups.count)), groups.n_rows)
    short = (model.series[own] < 0) & np.isfinite(column.values + times.values)
    distinct = np.unique(own[short] + 1j * times.values[short])
    return np.bincount(distinct.real.astype(np.intp), minlength=groups.count)


def residual_limits(method: ColumnMethod, residuals: Sample, column: Column) -> Limits:
    """A tolerance applies to each row's own expected value, and so not here."""
    return learn_limits(replace(method, tolerance=None), residuals, column.encoding.of_differences)


def _times(batch: Batch) -> Column:
    """The batch's time, or else each row's place in its group."""
    if batch.context:
        return batch.context[0]
    groups = batch.groups
    order = np.empty(groups.n_rows)
    order[groups.order] = np.arange(groups.n_rows) - groups.starts.repeat(groups.sizes)
    return Column("", order)


def _suspects(plain: ColumnCut) -> np.ndarray:
    """What the test of a column without its time says of each row, from `SOUND` to `CODE`."""
    found = plain.flagged * np.int8(GROSS)
    rows = np.flatnonzero(plain.flagged)
    decisions = plain.decisions(rows)
    kinds = np.array([each.kind for each in decisions], str)
    sure = np.array([each.mends for each in decisions], bool)
    # One gross value may look like a copy by chance. A copy that the fit found has its factor.
    factors = stacked([plain.limits.factors], [plain.groups.count + 1])
    copied = np.isfinite(factors).sum(axis=1) > 0
    found[rows[np.isin(kinds, ("unit", "sign")) & plain.groups.spread(copied, rows)]] = COPY
    found[rows[kinds == "code"]] = np.where(sure, CODE, COPY)[kinds == "code"]
    return found


def plain_cut(column: Column, groups: Groups, alone: Limits) -> ColumnCut:
    return ColumnCut(column, groups, alone, partial(Scoring.of, method=PLAIN, relative=True))


def judge(
    method: ColumnMethod,
    batch: Batch,
    courses: list[Course],
    limits: list[Limits],
    scorings: Sequence[Callable[[Limits], Scoring]],
) -> list[SeriesCut]:
    """The verdict on each column, from its course and the `limits` of each of its rows."""
    holiday = _on_holidays(method, batch)
    cuts = []
    for course, own, scoring in zip(courses, limits, scorings, strict=True):
        plain, model, expected, sifting = course
        fallen, least = model.outages(plain.column.values, expected, batch.groups)
        if method.side != "upper":
            own.lower[fallen] = np.maximum(own.lower[fallen], least)
        closed = _closed(method, course, own, holiday)
        cuts.append(SeriesCut(method, batch, plain, closed, scoring, model, sifting, fallen))
    seeks_drift = _is_default(method) and method.side == "both" and courses[0].sifting
    series_cut.settle(cuts, _times(batch).values if seeks_drift else None)
    return cuts


def _on_holidays(method: ColumnMethod, batch: Batch) -> Bools | None:
    if not method.holidays:
        return None
    times = _times(batch)
    clock = periods.wall_clock(np.nan_to_num(times.values, posinf=0, neginf=0), times.encoding)
    return calendar_of(method.holidays).holds(clock / periods.DAY)


def _closed(method: ColumnMethod, course: Course, limits: Limits, holiday: Bools | None) -> Limits:
    """Each row's `limits` with their slack, but closed on its center where the row is a fault.

    A frozen reading, say, lies well within its limits, and only limits of no width can flag it.
    On a `holiday`, only a value of another magnitude or sign is a fault.
    """
    column = course.plain.column
    values = column.values
    center = limits.center
    slack = np.broadcast_to(course.expected.slack, len(values))
    faults = _faults(course, center)
    if holiday is not None:
        slack = np.where(holiday, np.maximum(slack, MAGNITUDE * np.abs(center)), slack)
        wrong = course.plain.flagged & (values * center < 0)
        faults[holiday] = (wrong | (_suspects(course.plain) == CODE))[holiday]
    inside = (limits.lower <= values) & (values <= limits.upper)
    outside = np.flatnonzero(~inside)
    inside[outside] = np.abs(values[outside] - center[outside]) <= slack[outside]
    if course.sifting is not None:  # a line through good readings may leave their range
        low, high = _range(values, inside & ~faults, course.plain.groups)
        np.clip(center, low, high, out=center)
    if not len(course.model.deepest):  # a model of format 3 scores a copy from its true value
        rows = np.flatnonzero(faults)
        true = values[rows] / np.array([each.factor for each in course.plain.decisions(rows)])
        center[rows] = np.where(np.isnan(true), center[rows], true)
    hidden = np.flatnonzero(faults & inside)
    if len(hidden):
        slack = np.array(slack)
        slack[hidden] = 0
    if method.side != "upper":
        limits.lower[hidden] = center[hidden]
    if method.side != "lower":
        limits.upper[hidden] = center[hidden]
    return tolerant(method, limits, column.encoding, slack)


def _range(values: Floats, sound: Bools, groups: Groups) -> tuple[Any, Any]:
    """For each row, the least and the greatest sound value of its group."""
    if groups.codes is None and sound.any():
        return values.min(where=sound, initial=np.inf), values.max(where=sound, initial=-np.inf)
    low, high = sample_of(np.where(sound, values, np.nan), groups).quantiles([0, 1])
    return groups.spread(np.fmax(low, -np.inf)), groups.spread(np.fmin(high, np.inf))


def _faults(course: Course, expected: Floats) -> Bools:
    """The rows that are wrong however near they lie to what their time leads one to expect."""
    plain, model, _, sifting = course
    if not (plain.flagged.any() or (sifting and sifting.aside.any())):
        return plain.flagged.copy()
    rows = np.flatnonzero(plain.flagged)
    band = plain.band(rows)
    # A value that is gross in its column stays so, unless its time expects much the same.
    unlike = np.abs(band.value - expected[rows]) > SUDDEN * np.abs(band.value - band.expected)
    gross = plain.flagged.copy()
    gross[rows] = unlike & (band.lower <= expected[rows]) & (expected[rows] <= band.upper)
    if sifting is None:
        # The column's own limits do not hold at a phase that is noisier than the others.
        uneven = np.append(sum((each.bins for each in model.phases), 0 * model.noise), 0) > 0
        uneven = plain.groups.spread(np.append(uneven[model.series], False))
        return np.asarray(gross & (~uneven | (_suspects(plain) > GROSS)))
    # Sifting has weighed the gross values, except for those at stray times and codes among repeats.
    left = (gross & (sifting.why == STRAY)) | (_suspects(plain) == CODE)
    return np.asarray(left | sifting.faults(plain.column.values, expected))
