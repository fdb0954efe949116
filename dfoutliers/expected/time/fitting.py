"""Fit every series of a column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers.columns import Column, Encoding, Floats, Ints
from dfoutliers.errors import OptionError
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time import local, periods, seasons
from dfoutliers.expected.time.arrange import arrange
from dfoutliers.expected.time.forecast import HORIZONS, KNOTS, Forecast, Trend
from dfoutliers.expected.time.periods import Period
from dfoutliers.expected.time.scale import Scale
from dfoutliers.expected.time.seasons import Season
from dfoutliers.expected.time.series import Points, Series
from dfoutliers.stats.groups import Groups

FEWEST = 8
DOUBT = 2.0
"""The weight, in squared logarithms of the level, of the guess at how noise grows with it."""
LOG_GAIN = 0.1
"""The share of the error that logarithms must remove. Without need, they hide a burst."""
RECENT = 10_000
"""Whether a series multiplies is judged on this many of its last points."""
WIDE = 1.3
"""It is asked only of a positive series whose top tenth is this many times its bottom tenth."""


def fit(
    column: Column, context: Sequence[Column], groups: Groups, season: Any, span: Any
) -> tuple[Forecast, Expected]:
    """The model for later rows, and the fitted rows' expected values. No context is row order."""
    times = context[0] if context else _row_order(groups)
    asked = _periods(season, times.encoding)
    kept_groups, at, values, kept, points = arrange(column.values, times.values, groups, FEWEST)
    places = np.full(groups.count, -1)
    places[kept] = np.arange(len(kept))
    if not len(kept):
        blank = np.full(groups.n_rows, np.nan)
        return _nothing(places, asked, times.encoding), Expected(blank, blank)

    series = Series(kept_groups, at, periods.wall_clock(at, times.encoding))
    forced = not periods.is_auto(season)
    with np.errstate(all="ignore"):
        scale = _scale(series, values, asked, times.encoding, forced)
        scaled = scale.forward(series, values)
        repeating = seasons.find(series, scaled, asked, times.encoding, forced)
        near = local.expect(
            series,
            scaled - repeating.sharp,
            repeating.cycle,
            _half_width(span, series, times.encoding),
        )
        slack = np.maximum(3 * series.sample(values).step(), 1e-6 * scale.unit)

        def unscaled(at: Points) -> tuple[Floats, Floats]:
            value, unit = scale.back(at.of(near.expected) + at.of(repeating.sharp), at.codes)
            return value, np.fmax(at.each(slack), at.of(near.slack) * unit)

        expected, own_slack = series.map(unscaled)
        errors = np.abs(values - expected)
        spread = _with_level(series, errors, near.spread, expected, scale)
        spread /= series.each(series.quantile(spread, 0.5))
        noise, _ = series.capped_mean(lambda at: at.of(errors) / at.of(spread))
        trend = Trend.of(series, near.mended + repeating.sharp - repeating.whole)
    model = Forecast(places, scale, trend, repeating.seasons, noise, slack)
    if points is None:
        return model, Expected(expected, spread, own_slack)
    fills = ((expected, np.nan), (spread, np.nan), (own_slack, 0))
    own = (np.append(each, fill)[points] for each, fill in fills)
    return model, _with_gaps(Expected(*own), points, series, expected, kept, times.values, groups)


def _with_gaps(
    found: Expected,
    points: Ints,
    series: Series,
    expected: Floats,
    kept: Ints,
    times: Floats,
    groups: Groups,
) -> Expected:
    """Give the rows with no finite value an expected one, between the points beside them."""
    codes = np.broadcast_to(groups.spread(np.arange(groups.count)), len(points))
    rows = np.flatnonzero((points < 0) & np.isfinite(times))
    rows = rows[np.isin(codes[rows], kept)]
    if len(rows):
        start, length = (
            series.times[series.first],
            series.times[series.last] - series.times[series.first],
        )
        which, every = kept.searchsorted(codes[rows]), series.each(np.arange(len(kept)))
        known = 2 * every + (series.times - start[every]) / length[every]
        wanted = 2 * which + np.clip((times[rows] - start[which]) / length[which], 0, 1)
        found.value[rows], found.spread[rows] = np.interp(wanted, known, expected), 1.0
    return found


def _row_order(groups: Groups) -> Column:
    order = np.empty(groups.n_rows)
    order[groups.order] = np.arange(groups.n_rows) - groups.starts.repeat(groups.sizes)
    return Column("", order)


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


def _scale(
    series: Series, values: Floats, asked: list[Period], encoding: Encoding, forced: bool
) -> Scale:
    """Logarithms, for the series whose seasons multiply the level."""
    least, low, center, high, most = series.sample(values).quantiles([0.02, 0.1, 0.5, 0.9, 1])
    unit = np.where(high > low, high - low, np.where(most > least, most - least, 1.0))
    plain = Scale(center, unit, np.zeros(len(unit), bool))
    if not (possible := (least > 0) & (high > WIDE * low)).any():
        return plain
    recent = np.arange(len(series)) > series.each(series.last - RECENT)
    series, values = series.take(recent), values[recent]
    root = np.sqrt(np.maximum(values, series.each(least)))

    def loss(scale: Scale) -> Floats:
        scaled = scale.forward(series, values)
        offsets = seasons.find(series, scaled, asked, encoding, forced).whole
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
