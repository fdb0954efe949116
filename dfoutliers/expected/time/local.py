"""Each point from its neighbours on both sides, with the bad ones among them mended first."""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time import seasons
from dfoutliers.expected.time.medians import HALF, MEND, mend_runs
from dfoutliers.expected.time.seasons import Season
from dfoutliers.expected.time.series import Points, Series, running_total

VOLATILE = 25
"""The local noise is taken from this many points on each side, and drawn towards the usual."""
NOISY = 2.0
"""A phase with over this many times the usual noise counts for less in its neighbours' level."""


class Neighbours(NamedTuple):
    """What its neighbours say of each point."""

    level: Floats
    spread: Floats
    slack: Floats
    mended: Floats
    """The values, with the bad ones mended."""
    phases: tuple[Season, ...]
    """The logarithm of the noise at each phase, which `spread` includes."""


def expect(
    series: Series,
    values: Floats,
    span: Ints | None,
    by_phase: Callable[[Floats], tuple[Season, ...]] = lambda errors: (),
) -> Neighbours:
    """`span` is each series' half-width, if the level is to be a plain mean of that width.

    `by_phase` learns the noise at each phase from the errors at the points of the summary.
    """
    summary = series.summary
    shares = cache(partial(_shares, series.times))
    predictor = partial(_predictor, series, span, shares)
    bad, mended = mend_runs(series, values)
    level = series.map(predictor(mended, bad))
    phases = by_phase(np.abs(summary.of(values) - summary.of(level)))
    noise = _noise(series, phases)
    if np.max(noise) > NOISY:
        mended = _calmed(series, mended, noise)
        level = series.map(predictor(mended, bad))
        phases = by_phase(np.abs(summary.of(values) - summary.of(level)))
        noise = _noise(series, phases)

    # With neighbours on one side only, a point is known no better than a step.
    uneven = series.map(lambda at: np.maximum(*(abs(2 * each - 1) for each in shares(at))) ** 2)
    slack = uneven * series.each(2.5 * series.quantile(series.moves(mended), 0.9))
    errors = np.abs(values - level)
    spread = _spread(series, errors / noise, uneven)
    spread *= noise

    limit = MEND * series.quantile(summary.of(errors) / summary.of(spread), 0.9)
    far = (errors > spread * series.each(limit)) & (errors > slack)
    at = np.flatnonzero(far)
    # A bad point upsets its neighbours too, but less than itself.
    errors[bad] = 0
    far[at] = bad[at] | (errors[at] >= series.around(errors, at, np.arange(-2, 3)).max(axis=1))
    changed = np.flatnonzero(far != bad)
    if len(changed):
        mended[changed] = np.where(far[changed], level[changed], values[changed])
        # In a long series, a few mended points move the weights too little to start again.
        stale = np.broadcast_to(series.each(~series.is_long | (span is not None)), len(far)).copy()
        stale[np.clip(changed[:, None] + np.arange(-HALF, HALF + 1), 0, len(far) - 1)] = True
        series.update(level, predictor(mended, far), stale)
    return Neighbours(level, spread, slack, mended, phases)


def _noise(series: Series, phases: tuple[Season, ...]) -> Any:
    """The noise of each point's phase, over the usual."""
    own = series.each(np.arange(len(series.sizes)))
    return np.exp(seasons.total(phases, series.clock, own, series.step))


def _calmed(series: Series, values: Floats, noise: Floats) -> Any:
    """The values, with those of noisy phases drawn to a mean that weighs each by its precision."""
    weights = np.minimum(noise**-2, 1)
    totals = running_total(values * weights), running_total(weights)

    def calmed(points: Points) -> Any:
        total, weight = (points.sides(each, HALF // 2)[0] for each in totals)
        own = np.where(points.of(noise) > NOISY, points.of(weights), 1)
        return own * points.of(values) + (1 - own) * total / weight

    return series.map(calmed)


def regress(series: Series, terms: list[Floats], target: Floats, bad: Bools) -> Floats:
    """Least squares in each series' summary, without the points where anything is far out.

    Gives a row of weights for each term, and a column for each series.
    """
    size = np.maximum.reduce([np.abs(each) for each in (target, *terms)])
    usual = (size <= series.summary.each(3 * series.quantile(size, 0.8))) & ~bad
    products = np.array([[series.mean(a * usual * b) for a in terms] for b in (*terms, target)]).T
    gram = products[..., :-1]
    moment = products[..., -1:]
    # In a short series, this draws the weights towards the plain line.
    ridge = (gram / series.sizes[:, None, None] + 1e-30) * np.eye(len(terms))
    return np.asarray(np.linalg.solve(gram + ridge, moment)[..., 0].T)


def _shares(times: Floats, points: Points) -> list[Any]:
    """The weights of the next two points, each in a line through it and its twin behind."""
    shares = []
    for k in (1, 2):
        behind = points.of(times) - points.beside(times, -k)
        ahead = points.beside(times, k) - points.of(times)
        odd = np.flatnonzero(behind != ahead)
        share: Any = np.full(len(ahead), 0.5) if len(odd) else 0.5
        if len(odd):
            behind = behind[odd]
            ahead = ahead[odd]
            share[odd] = np.where(behind * ahead == 0, ahead > 0, behind / (behind + ahead))
        shares.append(share)
    return shares


def _predictor(
    series: Series, span: Ints | None, shares: Any, values: Floats, bad: Bools
) -> Callable[[Points], Any]:
    """A regression on the lines through the first and second neighbours, and on the local mean."""
    running = running_total(values)
    summary = series.summary

    def guesses(points: Points) -> list[Floats]:
        total, before, after = points.sides(running, HALF if span is None else span)
        level = total / (before + after)
        lines = []
        for k, share in enumerate(shares(points), 1):
            behind = points.beside(values, -k)
            lines.append(behind + (points.beside(values, k) - behind) * share)
        if span is None:  # near an end, a lopsided window would lag behind a trend
            np.copyto(level, lines[1], where=before != after)
        return [*lines, level]

    if span is not None:
        return lambda points: guesses(points)[2]
    known = guesses(summary)
    line, *others = known
    terms = [each - line for each in others]
    weights = regress(series, terms, summary.of(values) - line, summary.of(bad))
    return lambda at: blend(known if at is summary else guesses(at), weights, at)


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
