"""Fit every series of a column."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time import counters, habits, local, periods, seasons
from dfoutliers.expected.time.forecast import Forecast, Scale, Trend
from dfoutliers.expected.time.series import Series, arrange
from dfoutliers.expected.time.sifting import GROSS, STRAY, Sifting, Suspects
from dfoutliers.stats.groups import Groups

Finder = Callable[[Series, Floats], tuple[tuple[seasons.Season, ...], Floats]]

DOUBT = 2.0
"""The weight, in squared logarithms of the level, of the guess at how noise grows with it."""
LOG_GAIN = 0.1
"""The share of the error that logarithms must remove. Without need, they hide a burst."""
RECENT = 10_000
"""Whether a series multiplies is judged on this many of its last points."""
WIDE = 1.3
"""It is asked only of a positive series whose top tenth is this many times its bottom tenth."""


def fit(
    values: Floats, times: Column, groups: Groups, season: Any, span: Any, alone: Suspects
) -> tuple[Forecast, Expected, Sifting | None]:
    """The model for later rows, the fitted rows' expected values, and what was set aside."""
    asked = periods.seasons_asked(season, (encoding := times.encoding).temporal)
    width = None if periods.is_auto(span) else periods.parse("span", span, encoding.temporal)
    if (arranged := arrange(values, times, groups, alone.rows > GROSS)) is None:
        return Forecast.empty(groups.count), Expected(values * np.nan, values * np.nan), None
    whole, medians, kept, points = arranged
    places, sifting = np.full(groups.count, -1), Sifting(whole, medians, points)
    places[kept] = np.arange(len(kept))
    alone = alone._replace(center=alone.center[kept])
    rules = habits.rules_for(encoding) if asked else ()
    find = partial(seasons.find, asked, encoding, not periods.is_auto(season))
    with np.errstate(all="ignore"):
        sifting.by_value(values, alone, rules)
        scale, scaled, (repeating, offsets) = _seasons(sifting, find)
        series, values, shifts = sifting.series, sifting.values, sifting.stairs(scale)
        rows = None if width is None else width.length / (1 if width.rows else series.step)
        half = None if rows is None else np.clip(rows // 2, 1, series.sizes).astype(np.intp)
        level, spread, edge_slack, mended = local.expect(series, scaled - offsets, half)
        level += shifts
        expected, unit = scale.back(level + offsets, series.each(np.arange(len(kept))))

        slack = np.maximum(3 * series.sample(values).step(), 1e-6 * scale.unit)
        errors = np.abs(series.summary.of(values) - series.summary.of(expected))
        spread *= _growth(series, errors / series.summary.of(spread), expected, scale)
        spread /= series.each(series.quantile(spread, 0.5))
        noise, cap = series.capped_mean(errors / series.summary.of(spread))
        found = Expected(expected, spread, np.fmax(series.each(slack), edge_slack * unit))
        usual = _excuse(series, values, found, series.each(cap) * spread, rules)
        trend = Trend.of(series, mended, shifts)
        model = Forecast(places, scale, trend, repeating, noise, slack, usual)
        if points is not None or series is not whole:
            found = _by_row(found, sifting, model, level, times, groups)
    return model, found, sifting


def _seasons(sifting: Sifting, find: Finder) -> tuple[Scale, Floats, Any]:
    """The scale, the values on it without their runs and shifts, and what `find` finds in those.

    Jumps are sought on the plain scale, where an offset is as large at its end as at its start.
    """
    scale = Scale.plain(sifting.series, sifting.values)
    repeating = find(sifting.series, scaled := scale.forward(sifting.series, sifting.values))
    changed = sifting.by_level(scaled, repeating[1], scale.unit)
    scale = _best_scale(series := sifting.series, sifting.values, find)
    if changed or scale.log.any():
        scaled = scale.forward(series, sifting.values) - sifting.stairs(scale)
        repeating = find(series, scaled)
    return scale, scaled, repeating


def _excuse(
    series: Series, values: Floats, found: Expected, usual: Floats, rules: Sequence[int]
) -> habits.Habits:
    """Change `found` in place, to admit a series' habits and any natural rise of a counter.

    `usual` is the largest error at each point that needs no excuse.
    """
    errors, slack = values - found.value, np.asarray(found.slack)
    odd = series.map(lambda at: abs(at.of(errors)) > np.maximum(at.of(usual), at.of(slack)), bool)
    learnt = habits.Habits.of(series, odd, errors, rules)
    if len(learnt.keys):
        offsets, leeway = learnt.at(series, np.arange(len(series)))
        found.value[:] += offsets
        slack += leeway
    natural = counters.read(series, values)[0]
    natural[series.first] = natural[series.first + 1]
    at = np.flatnonzero(natural)
    at = at[series.around(natural, at, [1])[:, 0]]
    slack[at] = np.maximum(slack[at], 2 * np.abs(values[at] - found.value[at]))
    return learnt


def _by_row(
    found: Expected, sifting: Sifting, model: Forecast, level: Floats, times: Column, groups: Groups
) -> Expected:
    """From points to rows. One that is missing or set aside has its seasons on a bridged level."""
    left = np.full(len(sifting.whole), -1)
    left[sifting.places] = np.arange(len(sifting.places))
    points = sifting.by_row(left, -1)
    value, spread, slack = (np.take(a, points) for a in (found.value, found.spread, found.slack))
    rows = np.flatnonzero(points < 0)
    value[rows], spread[rows], slack[rows] = np.nan, 1.0, 0.0
    own = np.broadcast_to(groups.spread(model.series, rows), len(rows))
    rows, own = (each[(own >= 0) & np.isfinite(times.values[rows])] for each in (rows, own))
    level = _between(sifting.series, level, times.values[rows], own)
    clock = periods.wall_clock(times.values[rows], times.encoding)
    value[rows], slack[rows] = model.seasonal(level, clock, own)[0], model.noise[own]
    slack[sifting.by_row(sifting.aside, 0) == STRAY] = np.inf
    return Expected(value, spread, slack)


def _between(series: Series, level: Floats, times: Floats, own: Ints) -> Floats:
    """The level at other times, on a line between the points beside them in their `own` series."""
    start = series.times[series.first]
    length, every = series.times[series.last] - start, np.arange(len(start))
    known = series.each(2 * every) + (series.times - series.each(start)) / series.each(length)
    return np.interp(2 * own + np.clip((times - start[own]) / length[own], 0, 1), known, level)


def _best_scale(series: Series, values: Floats, find: Finder) -> Scale:
    """The plain scale, or logarithms for the series whose seasons multiply the level."""
    plain = Scale.plain(series, values)
    least, low, high = series.sample(values).quantiles([0.02, 0.1, 0.9])
    if not (possible := (least > 0) & (high > WIDE * low)).any():
        return plain
    recent = series.cover(np.maximum(series.last + 1 - RECENT, series.first), series.last + 1)
    series, values = series.take(recent), values[recent]
    root, points = np.sqrt(np.maximum(values, series.each(least))), series.summary

    def loss(scale: Scale) -> Floats:
        offsets = find(series, scaled := scale.forward(series, values))[1]
        line = (points.beside(rest := scaled - offsets, -1) + points.beside(rest, 1)) / 2
        expected = scale.back(line + offsets, points.codes)[0]
        return series.capped_mean(np.abs(values - expected) / root)[0]

    gains = loss(replace(plain, log=possible)) < (1 - LOG_GAIN) * loss(plain)
    return replace(plain, log=possible & gains)


def _growth(series: Series, errors: Floats, expected: Floats, scale: Scale) -> Any:
    """How the noise at each point grows with a positive series' level: by a power from 0 to 1.

    `errors` are the sizes of those at the points of the summary.
    """
    low, middle = series.sample(expected).quantiles([0.05, 0.5])
    if not (low > 0).any():
        return 1.0
    level = np.log(np.maximum(expected, series.each(low)) / series.each(middle))
    level[~(series.each(low > 0) & (level < np.inf))] = 0
    summary, floor = series.summary, series.quantile(errors, 0.5) / 10 + 1e-300
    centred = summary.of(level) - summary.each(series.mean(summary.of(level)))
    slope = series.sizes * series.mean(centred * np.log(errors + summary.each(floor)))
    weight = series.sizes * series.mean(centred**2)
    # A short series says little, so the power is drawn towards a guess.
    power = np.clip((1.15 * slope + DOUBT * (1 + scale.log) / 2) / (weight + DOUBT), 0, 1)
    return np.exp(level * series.each(power))
