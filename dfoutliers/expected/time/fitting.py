"""Fit every series of a column."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from dfoutliers.columns import Column, Encoding, Floats, Ints
from dfoutliers.errors import OptionError
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time import counters, habits, local, periods, seasons
from dfoutliers.expected.time.arrange import arrange
from dfoutliers.expected.time.forecast import HORIZONS, KNOTS, Forecast, Trend
from dfoutliers.expected.time.habits import Habits
from dfoutliers.expected.time.periods import Period
from dfoutliers.expected.time.scale import Scale
from dfoutliers.expected.time.seasons import Repeating, Season
from dfoutliers.expected.time.series import Points, Series
from dfoutliers.expected.time.sifting import GROSS, STRAY, Sifting, Suspects
from dfoutliers.stats.groups import Groups

Finder: TypeAlias = Callable[[Series, Floats], Repeating]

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
) -> tuple[Forecast, Expected, Sifting]:
    """The model for later rows, the fitted rows' expected values, and what was set aside."""
    asked, encoding = _periods(season, times.encoding), times.encoding
    whole, medians, kept, points = arrange(values, times, groups, alone.rows > GROSS)
    places, sifting = np.full(groups.count, -1), Sifting(whole, medians, points)
    places[kept] = np.arange(len(kept))
    if not len(kept):
        blank = np.full(groups.n_rows, np.nan)
        return _nothing(places, asked, encoding), Expected(blank, blank), sifting

    alone = alone._replace(center=alone.center[kept], upper=alone.upper[kept])
    rules = habits.rules_for(encoding) if asked else ()
    forced = not periods.is_auto(season)
    find = partial(seasons.find, periods=asked, encoding=encoding, forced=forced)
    with np.errstate(all="ignore"):
        sifting.by_value(values, alone, rules)
        scale, scaled, repeating = _seasons(sifting, find)
        series, values, shifts = sifting.series, sifting.values, sifting.stairs(scale)
        near = local.expect(series, scaled - repeating.offsets, _half_width(span, series, encoding))
        slack = np.maximum(3 * series.sample(values).step(), 1e-6 * scale.unit)
        # Time cannot tell when it will rain, so a series that mostly rests keeps its plain limit.
        seasonal = np.any([each.bins for each in repeating.seasons], axis=0)
        rests = (series.quantile(values, 0.02) == alone.center) & ~seasonal
        slack = np.fmax(slack, np.nan_to_num(alone.upper - alone.center, posinf=0) * rests)
        level = near.expected + repeating.offsets + shifts

        def unscaled(at: Points) -> tuple[Floats, Floats]:
            value, unit = scale.back(at.of(level), at.codes)
            return value, np.fmax(at.each(slack), at.of(near.slack) * unit)

        expected, own_slack = series.map(unscaled)
        errors = np.abs(values - expected)
        spread = _with_level(series, errors, near.spread, expected, scale)
        spread /= series.each(series.quantile(spread, 0.5))
        noise, cap = series.capped_mean(lambda at: at.of(errors) / at.of(spread))
        found = Expected(expected, spread, own_slack)
        usual = _excuse(series, values, found, series.each(cap) * spread, rules)
        trend = Trend.of(series, near.mended, shifts)
        model = Forecast(places, scale, trend, repeating.seasons, noise, slack, usual)
        if points is not None or series is not sifting.whole:
            found = _by_row(found, sifting, model, near.expected + shifts, times, groups)
    return model, found, sifting


def _seasons(sifting: Sifting, find: Finder) -> tuple[Scale, Floats, Repeating]:
    """The scale, the values on it without their runs and shifts, and the seasons in those.

    Jumps are sought on the plain scale, where an offset is as large at its end as at its start.
    """
    scale = _plain_scale(sifting.series, sifting.values)
    scaled = scale.forward(sifting.series, sifting.values)
    repeating = find(sifting.series, scaled)
    changed = sifting.by_level(scaled, repeating.offsets, scale.unit)
    series, values = sifting.series, sifting.values
    scale = _plain_scale(series, values) if changed else scale
    scale = _with_logarithms(scale, series, values, find)
    if changed or scale.log.any():
        scaled = scale.forward(series, values) - sifting.stairs(scale)
        repeating = find(series, scaled)
    return scale, scaled, repeating


def _excuse(
    series: Series, values: Floats, found: Expected, usual: Floats, rules: Sequence[int]
) -> Habits:
    """Change `found` in place, to admit a series' habits and any natural rise of a counter.

    `usual` is the largest error at each point that needs no excuse.
    """
    errors, slack = values - found.value, np.asarray(found.slack)
    learnt = Habits.of(series, np.abs(errors) > np.maximum(usual, slack), errors, rules)
    if len(learnt.keys):
        offsets, leeway = learnt.at(series, np.arange(len(series)))
        found.value[:] += offsets
        slack += leeway
    natural = counters.read(series, values)[0]
    natural[series.first] = natural[series.first + 1]
    at = np.flatnonzero(natural)
    at = at[series.around(natural, at, np.array([1]))[:, 0]]
    slack[at] = np.maximum(slack[at], 2 * np.abs(values[at] - found.value[at]))
    return learnt


def _by_row(
    found: Expected, sifting: Sifting, model: Forecast, level: Floats, times: Column, groups: Groups
) -> Expected:
    """From points to rows. One that is missing or set aside has its seasons on a bridged level."""
    points = sifting.sound_points()
    value, spread = (np.append(each, np.nan)[points] for each in (found.value, found.spread))
    slack = np.append(found.slack, 0)[points]
    rows = np.flatnonzero((points < 0) & np.isfinite(times.values))
    own = np.broadcast_to(groups.spread(model.series, rows), len(rows))
    rows, own = rows[own >= 0], own[own >= 0]
    level = _between(sifting.series, level, times.values[rows], own)
    clock = periods.wall_clock(times.values[rows], times.encoding)
    value[rows], spread[rows] = model.seasonal(level, clock, own)[0], 1.0
    slack[sifting.by_row(sifting.aside, 0) == STRAY] = np.inf
    return Expected(value, spread, slack)


def _between(series: Series, level: Floats, times: Floats, own: Ints) -> Floats:
    """The level at other times, on a line between the points beside them in their `own` series."""
    start = series.times[series.first]
    length, every = series.times[series.last] - start, np.arange(len(start))
    known = series.each(2 * every) + (series.times - series.each(start)) / series.each(length)
    return np.interp(2 * own + np.clip((times - start[own]) / length[own], 0, 1), known, level)


def _periods(season: Any, encoding: Encoding) -> list[Period]:
    if periods.is_auto(season):
        return seasons.CALENDAR if encoding.temporal else seasons.COUNTED
    return [_suited("season", period, encoding) for period in periods.seasons_asked(season)]


def _suited(option: str, period: Period, encoding: Encoding) -> Period:
    if not (period.rows or encoding.temporal):
        raise OptionError(
            f"{option} is the duration {period}, but the time holds no dates. Give it in rows."
        )
    return period


def _half_width(span: Any, series: Series, encoding: Encoding) -> Ints | None:
    if periods.is_auto(span):
        return None
    period = _suited("span", periods.parse("span", span), encoding)
    rows = np.full(len(series.step), period.length) / (1 if period.rows else series.step)
    return np.asarray(np.clip(rows // 2, 1, series.groups.sizes).astype(np.intp))


def _plain_scale(series: Series, values: Floats) -> Scale:
    least, low, center, high, most = series.sample(values).quantiles([0.02, 0.1, 0.5, 0.9, 1])
    unit = np.where(high > low, high - low, np.where(most > least, most - least, 1.0))
    return Scale(center, unit, np.zeros(len(unit), bool))


def _with_logarithms(plain: Scale, series: Series, values: Floats, find: Finder) -> Scale:
    """Logarithms, for the series whose seasons multiply the level."""
    least, low, high = series.sample(values).quantiles([0.02, 0.1, 0.9])
    if not (possible := (least > 0) & (high > WIDE * low)).any():
        return plain
    recent = np.arange(len(series)) > series.each(series.last - RECENT)
    series, values = series.take(recent), values[recent]
    root = np.sqrt(np.maximum(values, series.each(least)))

    def loss(scale: Scale) -> Floats:
        scaled = scale.forward(series, values)
        offsets = find(series, scaled).offsets
        rest = scaled - offsets

        def error(at: Points) -> Any:
            line = (at.beside(rest, -1) + at.beside(rest, 1)) / 2
            expected = scale.back(line + at.of(offsets), at.codes)[0]
            return np.abs(at.of(values) - expected) / at.of(root)

        return series.capped_mean(error)[0]

    gains = loss(replace(plain, log=possible)) < (1 - LOG_GAIN) * loss(plain)
    return replace(plain, log=possible & gains)


def _with_level(
    series: Series, errors: Floats, spread: Floats, expected: Floats, scale: Scale
) -> Floats:
    """`spread`, grown with a positive series' level: as a power of it, from 0 to 1."""
    low, middle = series.sample(expected).quantiles([0.05, 0.5])
    if not (low > 0).any():
        return spread

    def relative(at: Points) -> Any:
        ratio = np.maximum(at.of(expected), at.each(low)) / at.each(middle)
        ratio[~(at.each(low > 0) & (ratio < np.inf))] = 1
        return np.log(ratio)

    def size(at: Points) -> Any:
        return at.of(errors) / at.of(spread)

    level, floor = series.map(relative), series.quantile(size, 0.5) / 10 + 1e-300
    mean = np.add.reduceat(level, series.first) / series.groups.sizes

    def products(at: Points) -> list[Floats]:
        centred = at.of(level) - at.each(mean)
        return [centred * np.log(size(at) + at.each(floor)), centred * centred]

    slope, weight = series.totals(products)
    # A short series says little, so the power is drawn towards a guess.
    power = np.clip((1.15 * slope + DOUBT * (1 + scale.log) / 2) / (weight + DOUBT), 0, 1)
    return np.asarray(series.map(lambda at: at.of(spread) * np.exp(at.of(level) * at.each(power))))


def _nothing(places: Ints, asked: list[Period], encoding: Encoding) -> Forecast:
    none, bins = np.empty(0), np.empty(0, np.intp)
    trend = Trend(
        none, none, none, none, none, np.empty((0, len(HORIZONS))), np.empty((0, KNOTS)), none
    )
    unused = (
        Season(p.length, p.rows, periods.follows_calendar(p, encoding), bins, none) for p in asked
    )
    return Forecast(places, Scale(none, none, np.empty(0, bool)), trend, tuple(unused), none, none)
