"""Each point from its neighbours on both sides, with the bad ones among them mended first."""

from functools import cache, partial, reduce
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Points, Series, running_total
from dfoutliers.stats import residuals
from dfoutliers.work import CHUNK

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


def expect(series: Series, values: Floats, span: Ints | None) -> tuple[Floats, ...]:
    """Each point's expected value, spread and slack; and the values, with the bad ones mended.

    `span` is each series' half-width, if the level is to be a plain mean of that width.
    """
    shares = cache(partial(_shares, series.times))
    bad, mended = mend_runs(series, values)
    expected = _predict(series, mended, bad, span, shares)
    # With neighbours on one side only, a point is known no better than a step.
    uneven = series.map(lambda at: np.maximum(*(abs(2 * each - 1) for each in shares(at))) ** 2)
    slack = uneven * series.each(2.5 * series.quantile(series.moves(mended), 0.9))
    errors = np.abs(values - expected)
    spread = _spread(series, errors, uneven)

    limit = MEND * series.quantile(series.summary.of(errors) / series.summary.of(spread), 0.9)
    at = np.flatnonzero(far := (errors > spread * series.each(limit)) & (errors > slack))
    # A bad point upsets its neighbours too, but less than itself.
    errors[bad] = 0
    far[at] = bad[at] | (errors[at] >= series.around(errors, at, np.arange(-2, 3)).max(axis=1))
    if len(changed := np.flatnonzero(far != bad)):
        mended[changed] = np.where(far[changed], expected[changed], values[changed])
        expected = _predict(series, mended, far, span, shares)
    return expected, spread, slack, mended


def mend_runs(series: Series, values: Floats) -> tuple[Bools, Floats]:
    """The points that lie far from the running median, and the values with that in their place."""
    level = _running_median(series, values, at := series.summary.places)
    sizes = series.sample(np.abs(values[at] - level))
    # On a steady rise the median is the point itself, so the steps count as noise too.
    steps = np.maximum(series.quantile(series.moves(values), 0.75), sizes.quantiles([0.9])[0])
    # Where the tail is light, less is needed.
    reach = np.clip(residuals.extrapolated(sizes, *RUN_TAIL), MEND * steps, RUN * steps)
    if series.is_long.any():
        at = np.flatnonzero(series.map(partial(_may_be_far, values, reach), bool))
        level = _running_median(series, values, at)
    far = np.abs(values[at] - level) > series.groups.spread(reach, at)
    bad, mended = np.zeros(len(series), bool), values.copy()
    bad[at[far]], mended[at[far]] = True, level[far]
    return bad, mended


def _running_median(series: Series, values: Floats, at: Ints) -> Floats:
    parts = np.array_split(at, len(at) * HALF // CHUNK + 1)
    windows = (series.around(values, part, np.arange(-HALF, HALF + 1)) for part in parts)
    return np.concatenate([np.sort(each)[:, HALF].copy() for each in windows])


def _may_be_far(values: Floats, reach: Floats, points: Points) -> Any:
    """A median lies within the range of any majority of its window."""
    near = [points.beside(values, k) for k in range(-HALF // 2, HALF // 2 + 1)]
    return reduce(np.maximum, near) - reduce(np.minimum, near) > points.each(reach)


def regress(series: Series, terms: list[Floats], target: Floats, bad: Bools) -> Floats:
    """Least squares in each series' summary, without the points where anything is far out.

    Gives a row of weights for each term, and a column for each series.
    """
    size = np.maximum.reduce([np.abs(each) for each in (target, *terms)])
    usual = (size <= series.summary.each(3 * series.quantile(size, 0.8))) & ~bad
    products = np.array([[series.mean(a * usual * b) for a in terms] for b in (*terms, target)]).T
    gram, moment = products[..., :-1], products[..., -1:]
    # In a short series, this draws the weights towards the plain line.
    ridge = (gram / series.sizes[:, None, None] + 1e-30) * np.eye(len(terms))
    return np.asarray(np.linalg.solve(gram + ridge, moment)[..., 0].T)


def _shares(times: Floats, points: Points) -> list[Any]:
    """The weights of the next two points, each in a line through it and its twin behind."""
    shares = []
    for k in (1, 2):
        behind = points.of(times) - points.beside(times, -k)
        ahead = points.beside(times, k) - points.of(times)
        one_sided = behind * ahead == 0
        even = (behind == ahead).all()
        shares.append(0.5 if even else np.where(one_sided, ahead > 0, behind / (behind + ahead)))
    return shares


def _predict(series: Series, values: Floats, bad: Bools, span: Ints | None, shares: Any) -> Any:
    """A regression on the lines through the first and second neighbours, and on the local mean."""
    running, summary = running_total(values), series.summary

    def guesses(points: Points) -> list[Floats]:
        total, before, after = points.sides(running, HALF if span is None else span)
        lines, level = [], total / (before + after)
        for k, share in enumerate(shares(points), 1):
            behind = points.beside(values, -k)
            lines.append(behind + (points.beside(values, k) - behind) * share)
        if span is None:  # near an end, a lopsided window would lag behind a trend
            np.copyto(level, lines[1], where=before != after)
        return [*lines, level]

    if span is not None:
        return series.map(lambda points: guesses(points)[2])
    line, *others = known = guesses(summary)
    terms = [each - line for each in others]
    weights = regress(series, terms, summary.of(values) - line, summary.of(bad))
    return series.map(lambda at: blend(known if at is summary else guesses(at), weights, at))


def blend(guesses: list[Floats], weights: Floats, points: Points) -> Any:
    """The first guess, moved towards each other one by its row of `weights`."""
    shares = map(points.each, (1 - weights.sum(axis=0), *weights))
    return reduce(np.add, map(np.multiply, guesses, shares))


def _spread(series: Series, errors: Floats, uneven: Floats) -> Any:
    """The noise at each point over the usual: by how busy the series is there, and at edges."""
    usual, cap = series.capped_mean(series.summary.of(errors))
    running = running_total(np.minimum(errors, series.each(cap)) / series.each(usual + 1e-300))

    def spread(points: Points) -> Any:
        total, before, after = points.sides(running, VOLATILE)
        return (total + VOLATILE) / (before + after + VOLATILE) * (1 + points.of(uneven) / 2)

    return series.map(spread)
