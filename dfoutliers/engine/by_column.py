"""Fit and apply the methods that set limits on each column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dfoutliers.columns import Bools, Column, Encoding, Floats, Ints
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import (
    SECOND_POPULATION,
    Cells,
    Verdict,
    second_population,
    spell_groups,
)
from dfoutliers.errors import TooLargeError
from dfoutliers.frames.keys import Keys
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.moments import LARGEST
from dfoutliers.stats.sample import ArraySample, Sample
from dfoutliers.work import CHUNK, parallel, spans

MOST_WINDOW_VALUES = 10**10
"""The largest product of rows and `window`."""


@dataclass(frozen=True, eq=False)
class ColumnFit:
    """Limits for each column. They are NaN in a group that could not be tested."""

    method: ColumnMethod
    limits: tuple[Limits, ...]

    @property
    def rows(self) -> int:
        """How many values the fullest column gave the fit."""
        return max(int(limits.n.sum()) for limits in self.limits)

    def judge(self, columns: Sequence[Column], groups: Groups) -> Verdict:
        cells = [
            _judge(self, column, limits, groups)
            for column, limits in zip(columns, self.limits, strict=True)
        ]
        return Verdict(cells, groups)

    def reach(self, limits: Limits) -> Floats:
        """The distance from the center to the limit."""
        below, above = limits.center - limits.lower, limits.upper - limits.center
        sides = {"lower": below, "upper": above, "both": np.maximum(below, above)}
        return sides[self.method.side]

    def unit(self, limits: Limits) -> Floats:
        """What a distance from the center is divided by to give the score."""
        # Where columns differ in their units, each is measured against its own limit.
        scale = (
            limits.scale if self.method.unitless or len(self.limits) == 1 else self.reach(limits)
        )
        return np.where(scale == 0, 1.0, scale)

    def untested(self, names: Sequence[object], sizes: Ints, keys: Keys) -> list[str]:
        """One warning for all the columns and groups that have no limits."""
        places = []
        for name, limits in zip(names, self.limits, strict=True):
            which = np.isnan(limits.center) & (sizes > 0)
            if which.any():
                found = "fewer" if keys.names else f"{limits.n[0]:,}"
                places.append(f"{name!r} has {found} in {spell_groups(which, sizes, keys)}")
        if not places:
            return []
        more = f"; and so on for {len(places) - 5:,} more columns" if len(places) > 5 else ""
        hint = " mad tests samples as small as 3." if self.method.fewest() > 3 else ""
        return [
            f"Not tested: {self.method.name} needs at least {self.method.fewest():,} values before "
            f"it can flag one, but {'; '.join(places[:5])}{more}.{hint}"
        ]

    @classmethod
    def join(cls, parts: Sequence[ColumnFit], order: Ints) -> ColumnFit:
        """The fits of disjoint groups as one, with the groups in this order."""
        columns = zip(*(part.limits for part in parts), strict=True)
        return cls(parts[0].method, tuple(_take(_concatenate(limits), order) for limits in columns))


def _concatenate(parts: Sequence[Limits]) -> Limits:
    arrays = {name: np.concatenate([getattr(p, name) for p in parts]) for name in Limits.ARRAYS}
    marks = {name: np.concatenate([part.marks[name] for part in parts]) for name in parts[0].marks}
    return Limits(**arrays, marks=marks)


def _take(limits: Limits, groups: Ints) -> Limits:
    marks = {name: values[groups] for name, values in limits.marks.items()}
    return Limits(**{name: getattr(limits, name)[groups] for name in Limits.ARRAYS}, marks=marks)


def learn(method: ColumnMethod, sample: Sample, encoding: Encoding, *, swept: bool) -> Limits:
    """A method's limits on the chosen side, with those of small groups blanked."""
    with np.errstate(all="ignore"):
        limits = method.limits(sample, encoding)
        if swept:
            limits = _sparing_indicators(limits, sample)
    blank = np.where(limits.n >= method.fewest(), 0.0, np.nan)
    return replace(
        limits,
        center=limits.center + blank,
        lower=(-np.inf if method.side == "upper" else limits.lower) + blank,
        upper=(np.inf if method.side == "lower" else limits.upper) + blank,
    )


def _sparing_indicators(limits: Limits, sample: Sample) -> Limits:
    """Limits that admit both 0 and 1 where those are the only values.

    Such a column is a boolean in all but type, and booleans are tested only when named. Otherwise
    a set of one-hot columns, each of them rarely 1, would flag every row.
    """
    narrow = (np.abs(limits.center - 0.5) <= 0.5) & ((limits.lower > 0) | (limits.upper < 1))
    if not narrow.any():
        return limits
    zeros, ones = sample.moments(0.0, 0.0).n, sample.moments(1.0, 1.0).n
    spared = narrow & (zeros + ones == limits.n)
    lower = np.where(spared, np.minimum(limits.lower, 0), limits.lower)
    upper = np.where(spared, np.maximum(limits.upper, 1), limits.upper)
    return replace(limits, lower=lower, upper=upper)


def fit(method: ColumnMethod, columns: Sequence[Column], groups: Groups, swept: bool) -> ColumnFit:
    limits = []
    for column in columns:
        values = column.values
        if method.history:  # what comes next is tested against the latest values
            rows = latest(values, groups, method.history)
            values = np.full(len(values), np.nan)
            values[rows] = column.values[rows]
        limits.append(learn(method, ArraySample.of(values, groups), column.encoding, swept=swept))
    return ColumnFit(method, tuple(limits))


def judge_own(
    fitted: ColumnFit, plan: Plan, columns: Sequence[Column], groups: Groups, keys: Keys
) -> Verdict:
    """The verdicts on the rows that were fitted."""
    method = fitted.method
    if method.history:
        verdict = Verdict(
            [judge_windows(fitted, column, groups, plan.swept) for column in columns], groups
        )
        # A group of exactly one window has limits for later rows, but none of its own is tested.
        short = [groups.total(np.isfinite(c.values)) == method.history for c in columns]
        if (which := np.logical_or.reduce(short)).any():
            verdict.notes.append(
                f"Not tested: {spell_groups(which, groups.sizes, keys)}, as no value has "
                f"{method.history:,} before it."
            )
        return verdict
    verdict = fitted.judge(columns, groups)
    if method.cuts_at_gap:
        found = [
            f"{share} in {name!r}"
            for name, cells, limits in zip(plan.columns, verdict.cells, fitted.limits, strict=True)
            if (share := second_population(groups.total(cells.flagged), limits.n, keys))
        ]
        if found:
            verdict.notes.append(
                f"{method.name} flagged {'; '.join(found[:5])}. {SECOND_POPULATION}"
            )
    return verdict


def _judge(fitted: ColumnFit, column: Column, limits: Limits, groups: Groups) -> Cells:
    values = column.values
    # The entry appended stands for unseen groups.
    center, lower, upper, unit = (
        np.append(array, np.nan)
        for array in (limits.center, limits.lower, limits.upper, fitted.unit(limits))
    )
    # Finite stand-ins for absent limits let the same two comparisons catch the infinities.
    low, high = np.fmax(lower, -LARGEST), np.fmin(upper, LARGEST)
    flagged = np.empty(len(values), bool)
    for part in spans(len(values), CHUNK):
        np.less(values[part], groups.spread(low, part), out=flagged[part])
        flagged[part] |= values[part] > groups.spread(high, part)

    def tested() -> Bools:
        return np.asarray(~np.isnan(values) & groups.spread(~np.isnan(center)) | flagged)

    def score() -> Floats:
        scores = np.empty(len(values))
        for part in spans(len(values), CHUNK):
            away = values[part] - groups.spread(center, part)
            if fitted.method.side != "both":
                away = np.maximum(away if fitted.method.side == "upper" else -away, 0)
            np.minimum(np.abs(away) / groups.spread(unit, part), LARGEST, out=scores[part])
            scores[part][np.isinf(values[part])] = np.inf
        return scores

    def clipped(rows: Ints) -> tuple[Floats, Bools, Encoding]:
        raised = values[rows] < groups.spread(low, rows)
        passed = np.where(raised, groups.spread(lower, rows), groups.spread(upper, rows))
        return passed, raised, column.encoding

    return Cells(flagged, tested, score, clipped)


def _finite_before(values: Floats, groups: Groups) -> tuple[Ints, Ints]:
    """For each row of ``groups.order``: the finite values before it, in all and in its group."""
    finite = np.isfinite(values)
    ordered, sizes = finite[groups.order], groups.total(finite)
    seen = np.cumsum(ordered) - ordered
    return seen, seen - np.repeat(np.cumsum(sizes) - sizes, groups.sizes)


def latest(values: Floats, groups: Groups, size: int) -> Ints:
    """The rows of each group's last `size` finite values."""
    finite = np.isfinite(values)
    recent = (
        _finite_before(values, groups)[1] >= np.repeat(groups.total(finite), groups.sizes) - size
    )
    return groups.order[recent & finite[groups.order]]


def judge_windows(fitted: ColumnFit, column: Column, groups: Groups, swept: bool) -> Cells:
    """Test each value against the finite values just before it in its group."""
    method, values = fitted.method, column.values
    size = method.history or 0
    if max(len(values) - size, 0) * size > MOST_WINDOW_VALUES:
        raise TooLargeError(
            f"window={size:,} on {len(values):,} rows is past the limit of "
            f"{MOST_WINDOW_VALUES:,} for their product. Lower window."
        )
    ordered = values[groups.order]
    series = ordered[np.isfinite(ordered)]
    seen, in_group = _finite_before(values, groups)
    ready = (in_group >= size) & ~np.isnan(ordered)
    rows, starts = groups.order[ready], seen[ready] - size
    arrays = np.full((4, len(values)), np.nan)

    def run(part: slice) -> None:
        windows = sliding_window_view(series, size)[starts[part]]
        sample = ArraySample([(np.arange(len(windows)), windows)], len(windows), own=True)
        found = learn(method, sample, column.encoding, swept=swept)
        arrays[:, rows[part]] = found.center, found.lower, found.upper, found.scale

    parallel(run, spans(len(rows), 2**18 // size), "windows")
    each = Groups(len(values), len(values), np.arange(len(values)))
    return _judge(fitted, column, Limits(each.sizes, *arrays), each)
