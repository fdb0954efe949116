"""Each point from its neighbours on both sides, with the bad ones among them mended first."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Points, Series, running_total
from dfoutliers.stats import residuals
from dfoutliers.stats.pergroup import PerGroup

# These were set on benchmarks/series.py.
HALF = 7
"""The level is taken from this many points on each side, so runs this long are seen as bad."""
RUN = 8.0
"""A point this many usual steps from the running median is mended before anything is fitted."""
RUN_TAIL = (0.15, 1.7, 5.0)
"""The arguments of `residuals.extrapolated`, by which runs in calm series are mended sooner."""
MEND = 3.0
"""After that, a point is mended if its error is this many times the 90% quantile."""
VOLATILE = 25
"""The local noise is taken from this many points on each side, and drawn towards the usual."""
CALMEST = 0.5
"""No point's noise is taken to be under this share of the usual."""


@dataclass(frozen=True, eq=False)
class Local:
    expected: Floats
    spread: Floats
    slack: Floats
    mended: Floats
    """The values, with the bad ones replaced."""


def expect(series: Series, values: Floats, span: Ints | None) -> Local:
    """`span` is each series' half-width, if the level is to be a plain one of that width."""
    half = np.full(series.groups.count, HALF) if span is None else span
    bad, mended = mend_runs(series, values, half)
    around = _Neighbours(series, half, plain=span is not None)
    expected = around.predict(mended, bad)
    spread, slack = around.spread(values, expected), around.slack(mended)
    now = _to_mend(series, values, Local(expected, spread, slack, mended), bad)
    if len(changed := np.flatnonzero(now != bad)):
        mended[changed] = np.where(now[changed], expected[changed], values[changed])
        expected = around.predict(mended, now)
    return Local(expected, spread, slack, mended)


def _distance(one: Floats, other: Floats, points: Points) -> Floats:
    return np.asarray(np.abs(points.of(one) - points.of(other)))


def _step(values: Floats, points: Points) -> Floats:
    return np.asarray(np.abs(points.of(values) - points.beside(values, -1)))


def mend_runs(series: Series, values: Floats, half: Ints) -> tuple[Bools, Floats]:
    """The points that lie far from the running median, and the values with that in their place."""
    summary = series.summary
    level = series.running_median(values, half, at := summary.places)
    sizes = series.sample(lambda _: np.abs(summary.of(values) - level))
    # On a steady rise the median is the point itself, so the steps count as noise too.
    steps = np.maximum(series.quantile(partial(_step, values), 0.75), sizes.quantiles([0.9])[0])
    # Where the tail is light, less is needed.
    reach = np.clip(residuals.extrapolated(sizes, *RUN_TAIL), MEND * steps, RUN * steps)
    if len(at) < len(series):
        at = np.flatnonzero(series.map(partial(_may_be_far, values, half, reach)))
        level = series.running_median(values, half, at)
    far = np.abs(values[at] - level) > series.groups.spread(reach, at)
    bad, mended = np.zeros(len(series), bool), values.copy()
    bad[at[far]], mended[at[far]] = True, level[far]
    return bad, mended


def _may_be_far(values: Floats, half: Ints, reach: Floats, points: Points) -> Bools:
    """A point is within reach of the median if it is of the `half` nearest points."""
    if half.max() > 4 * HALF:
        return np.ones(points.size, bool)
    own = points.of(values)
    low, high = own.copy(), own.copy()
    for k in range(1, half.max() + 1):
        other = values[points.reach((half >= k) * ((k + 1) // 2) * (-1) ** k)[0]]
        np.minimum(low, other, out=low)
        np.maximum(high, other, out=high)
    return np.asarray(np.maximum(own - low, high - own) > points.each(reach))


def _to_mend(series: Series, values: Floats, found: Local, bad: Bools) -> Bools:
    """The points that are far from what was expected, and were `bad` or are the worst nearby."""
    error = partial(_distance, values, found.expected)
    limit = MEND * series.quantile(lambda points: error(points) / points.of(found.spread), 0.9)

    def is_far(points: Points) -> Any:
        allowed = points.of(found.spread) * points.each(limit)
        return error(points) > np.maximum(points.of(found.slack), allowed)

    far: Bools = series.map(is_far)
    at = np.flatnonzero(far)
    first, last = (series.groups.spread(end, at) for end in (series.first, series.last))
    near = np.clip(at + np.arange(-2, 3)[:, None], first, last)
    # A bad point upsets its neighbours too, but less than itself.
    errors = np.abs(values[near] - found.expected[near]) * ~bad[near]
    errors[(near == first) | (near == last)] *= 0.9
    far[at] = bad[at] | (errors[2] >= errors.max(axis=0))
    return far


def regress(series: Series, terms: list[Floats], target: Floats, bad: Bools) -> Floats:
    """Least squares in each series' summary, without the points where anything is far out."""
    summary = series.summary
    size = np.maximum.reduce([np.abs(each) for each in (target, *terms)])
    usual = (size <= summary.each(3 * series.quantile(lambda _: size, 0.8))) & ~bad
    kept = [term * usual for term in terms]
    gram = np.array([[summary.total(a * b) for b in terms] for a in kept]).T
    moment = np.array([summary.total(a * target) for a in kept]).T
    # In a short series, this draws the weights towards the plain line.
    ridge = np.einsum("gii->gi", gram) / summary.total(np.ones(len(bad)))[:, None] + 1e-30
    weights = np.linalg.solve(gram + ridge[..., None] * np.eye(len(terms)), moment[..., None])
    return np.asarray(weights[..., 0].T)


class _Neighbours:
    """A regression of each series on what lies around each point."""

    def __init__(self, series: Series, half: Ints, *, plain: bool) -> None:
        self.series, self.half, self.plain = series, half, plain
        self._known: dict[Points, tuple[PerGroup, PerGroup, PerGroup]] = {}

    def _shares(self, points: Points) -> tuple[PerGroup, PerGroup, PerGroup]:
        """The weights of the next two points, each in a line through it and its twin behind.

        Last comes how far those are from a half.
        """
        if points in self._known:
            return self._known[points]
        times, shares = self.series.times, []
        for k in (1, 2):
            behind = points.of(times) - points.beside(times, -k)
            ahead = points.beside(times, k) - points.of(times)
            if (behind == ahead).all():
                shares.append(0.5)
                continue
            shares.append(share := behind / (behind + ahead))
            share[behind == 0], share[ahead == 0] = 1, 0
        uneven = np.maximum(abs(2 * shares[0] - 1), abs(2 * shares[1] - 1)) ** 2
        return self._known.setdefault(points, (shares[0], shares[1], uneven))

    def _line(self, values: Floats, k: int, points: Points) -> Floats:
        behind = points.beside(values, -k)
        line: Floats = points.beside(values, k) - behind
        line *= self._shares(points)[k - 1]
        line += behind
        return line

    def predict(self, values: Floats, bad: Bools) -> Floats:
        series, running = self.series, running_total(values)

        def around(points: Points) -> list[Floats]:
            """A first guess, and the terms that are added to it."""
            left, right, before, after = points.sides(running, self.half)
            level = (left + right) / (before + after)
            if self.plain:
                return [level]
            line, wider = self._line(values, 1, points), self._line(values, 2, points)
            # Near an end, a lopsided window would lag behind a trend.
            np.copyto(level, wider, where=before != after)
            return [line, wider - line, level - line]

        if self.plain:
            return np.asarray(series.map(lambda points: around(points)[0]))
        line, *terms = known = around(summary := series.summary)
        weights = regress(series, terms, summary.of(values) - line, summary.of(bad))

        def expected(points: Points) -> Any:
            line, wider, level = known if points is summary else around(points)
            return line + wider * points.each(weights[0]) + level * points.each(weights[1])

        return np.asarray(series.map(expected))

    def slack(self, values: Floats) -> Floats:
        """With neighbours on one side only, a point is known no better than a step."""
        steps = self.series.quantile(partial(_step, values), 0.9)
        return np.asarray(
            self.series.map(lambda at: np.full(at.size, self._shares(at)[2] * at.each(2.5 * steps)))
        )

    def spread(self, values: Floats, expected: Floats) -> Floats:
        """The noise at each point over the usual: by how busy the series is there, and at edges."""
        series, error = self.series, partial(_distance, values, expected)
        usual, cap = series.capped_mean(error)
        running = running_total(
            series.map(lambda at: np.minimum(error(at), at.each(cap)) / at.each(usual + 1e-300))
        )

        def spread(points: Points) -> Any:
            left, right, before, after = points.sides(running, VOLATILE)
            near = (left + right + VOLATILE) / (before + after + VOLATILE)
            return np.maximum(near, CALMEST) * (1 + self._shares(points)[2] / 2)

        return np.asarray(series.map(spread))
