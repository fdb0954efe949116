"""Fit every series of a column."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time import counters, habits, incidents, local, noise, outages, periods
from dfoutliers.expected.time import seasons as seasonal
from dfoutliers.expected.time.forecast import Forecast, Scale, Trend
from dfoutliers.expected.time.seasons import Season
from dfoutliers.expected.time.series import Series, arrange
from dfoutliers.expected.time.sifting import GROSS, INCIDENT, STRAY, Sifting, Suspects
from dfoutliers.stats.groups import Groups

Finder = Callable[[Series, Floats], tuple[tuple[Season, ...], Floats]]

DOUBT = 2.0
"""The weight, in squared logarithms of the level, of the guess at how noise grows with it."""
LOG_GAIN = 0.1
"""The share of the error that logarithms must remove. Without need, they hide a burst."""
RECENT = 10_000
"""Whether a series multiplies is judged on this many of its last points."""
WIDE = 1.3
"""It is asked only of a positive series whose top tenth is this many times its bottom tenth."""


@np.errstate(all="ignore")
def fit(
    values: Floats, times: Column, groups: Groups, options: periods.Options, alone: Suspects
) -> tuple[Forecast, Expected, Sifting | None]:
    """The model for later rows, the fitted rows' expected values, and what was set aside."""
    encoding = times.encoding
    asked = periods.seasons_asked(options.season, encoding.temporal)
    span = None
    if not periods.is_auto(options.span):
        span = periods.parse("span", options.span, encoding.temporal)
    arranged = arrange(values, times, groups, alone.rows > GROSS)
    if arranged is None:
        return Forecast.empty(groups.count), Expected(values * np.nan, values * np.nan), None
    whole, medians, kept, points = arranged
    places = np.full(groups.count, -1)
    places[kept] = np.arange(len(kept))
    rules = habits.rules_for(encoding) if asked else ()
    find = partial(seasonal.find, asked, encoding, not periods.is_auto(options.season))

    sifting = Sifting(whole, medians, points)
    sifting.by_date(options.holidays)
    sifting.by_value(values, alone._replace(center=alone.center[kept]), rules)
    scale, scaled, (seasons, offsets) = _seasons(sifting, find)
    series = sifting.series
    values = sifting.values
    own = series.each(np.arange(len(kept)))

    shifts = sifting.stairs(scale)
    by_phase = partial(noise.by_phase, asked, series, values)
    near = local.expect(series, scaled - offsets, _half_width(span, series), by_phase)
    level = near.level + shifts
    expected, unit = scale.back(level + offsets, own)

    slack = np.maximum(3 * series.sample(values).step(), 1e-6 * scale.unit)
    errors = np.abs(series.summary.of(values) - series.summary.of(expected))
    spread = near.spread
    spread *= _growth(series, errors / series.summary.of(spread), expected, scale)
    spread /= series.each(series.quantile(spread, 0.5))
    usual, cap = series.capped_mean(errors / series.summary.of(spread))
    found = Expected(expected, spread, np.fmax(series.each(slack), near.slack * unit))
    learnt = _excuse(series, values, found, series.each(cap) * spread, rules)

    deepest = np.full(len(kept), np.inf)
    if options.is_default:
        deepest = outages.deepest(series, values, found, slack)
        _mark_incidents(sifting, found, level, scale)
    trend = Trend.of(series, near.mended, shifts)
    model = Forecast(places, scale, trend, seasons, usual, slack, learnt, near.phases, deepest)
    if points is not None or series is not whole:
        found = _by_row(found, sifting, model, level, times, groups)
    return model, found, sifting


def _half_width(span: periods.Period | None, series: Series) -> Ints | None:
    """The points on each side in a level of the width that the user asked for."""
    if span is None:
        return None
    points = span.length if span.rows else span.length / series.step
    return np.clip(points // 2, 1, series.sizes).astype(np.intp)


def _seasons(sifting: Sifting, find: Finder) -> tuple[Scale, Floats, Any]:
    """The scale, the values on it without their runs and shifts, and what `find` finds in those.

    Jumps are sought on the plain scale, where an offset is as large at its end as at its start.
    """
    scale = Scale.plain(sifting.series, sifting.values)
    scaled = scale.forward(sifting.series, sifting.values)
    repeating = find(sifting.series, scaled)
    changed = sifting.by_level(scaled, repeating[1], scale.unit)
    scale = _best_scale(sifting.series, sifting.values, find)
    if changed or scale.log.any():
        scaled = scale.forward(sifting.series, sifting.values) - sifting.stairs(scale)
        repeating = find(sifting.series, scaled)
    return scale, scaled, repeating


def _excuse(
    series: Series, values: Floats, found: Expected, usual: Floats, rules: Sequence[int]
) -> habits.Habits:
    """Change `found` in place, to admit a series' habits and any natural rise of a counter.

    `usual` is the largest error at each point that needs no excuse.
    """
    errors = values - found.value
    slack = np.asarray(found.slack)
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


def _mark_incidents(sifting: Sifting, found: Expected, level: Floats, scale: Scale) -> None:
    """Note the incidents, and change `found` in place to expect the usual level there."""
    series = sifting.series

    def seasons(at: Ints) -> Floats:
        return found.value[at] - scale.back(level[at], series.codes(at))[0]

    at = incidents.find(series, sifting.values, seasons, scale.center)
    sifting.aside[sifting.places[at]] = INCIDENT
    found.value[at] = scale.center[series.codes(at)] + seasons(at)


def _by_row(
    found: Expected, sifting: Sifting, model: Forecast, level: Floats, times: Column, groups: Groups
) -> Expected:
    """From points to rows. One that is missing or set aside has its seasons on a bridged level."""
    points = sifting.points_left()
    value, spread, slack = (np.take(a, points) for a in (found.value, found.spread, found.slack))
    rows = np.flatnonzero(points < 0)
    value[rows] = np.nan
    spread[rows] = 1.0
    slack[rows] = 0.0
    own = np.broadcast_to(groups.spread(model.series, rows), len(rows))
    placed = (own >= 0) & np.isfinite(times.values[rows])
    rows = rows[placed]
    own = own[placed]
    level = _between(sifting.series, level, times.values[rows], own)
    clock = periods.wall_clock(times.values[rows], times.encoding)
    value[rows] = model.seasonal(level, clock, own)[0]
    slack[rows] = np.where(sifting.why[rows] == STRAY, np.inf, model.noise[own])
    return Expected(value, spread, slack)


def _between(series: Series, level: Floats, times: Floats, own: Ints) -> Floats:
    """The level at other times, on a line between the points beside them in their `own` series."""
    if len(series.sizes) == 1:
        return np.interp(times, series.times, level)
    start = series.times[series.first]
    length = series.times[series.last] - start
    share = (series.times - series.each(start)) / series.each(length)
    known = series.each(2 * np.arange(len(start))) + share
    return np.interp(2 * own + np.clip((times - start[own]) / length[own], 0, 1), known, level)


def _best_scale(series: Series, values: Floats, find: Finder) -> Scale:
    """The plain scale, or logarithms for the series whose seasons multiply the level."""
    plain = Scale.plain(series, values)
    least, low, high = series.sample(values).quantiles([0.02, 0.1, 0.9])
    possible = (least > 0) & (high > WIDE * low)
    if not possible.any():
        return plain
    recent = series.cover(np.maximum(series.last + 1 - RECENT, series.first), series.last + 1)
    series = series.take(recent)
    values = values[recent]
    root = np.sqrt(np.maximum(values, series.each(least)))
    points = series.summary

    def loss(scale: Scale) -> Floats:
        scaled = scale.forward(series, values)
        offsets = find(series, scaled)[1]
        rest = scaled - offsets
        line = (points.beside(rest, -1) + points.beside(rest, 1)) / 2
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

    def log_level(at: Any) -> Floats:
        level = np.log(np.maximum(at.of(expected), at.each(low)) / at.each(middle))
        return np.where(at.each(low > 0) & (level < np.inf), level, 0)

    summary = series.summary
    floor = series.quantile(errors, 0.5) / 10 + 1e-300
    centred = log_level(summary)
    centred -= summary.each(series.mean(centred))
    slope = series.sizes * series.mean(centred * np.log(errors + summary.each(floor)))
    weight = series.sizes * series.mean(centred**2)
    # A short series says little, so the power is drawn towards a guess.
    power = np.clip((1.15 * slope + DOUBT * (1 + scale.log) / 2) / (weight + DOUBT), 0, 1)
    return series.map(lambda at: np.exp(log_level(at) * at.each(power))) if power.any() else 1.0
