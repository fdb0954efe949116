"""What a model keeps of each series: its scale, level, slope and seasons, and their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.expected.base import Expectation, Expected
from dfoutliers.expected.time import outages
from dfoutliers.expected.time.habits import NO_HABITS, RULES, SLOTS, Habits
from dfoutliers.expected.time.periods import Period, wall_clock
from dfoutliers.expected.time.seasons import Season, total
from dfoutliers.expected.time.series import GOLDEN, Series, running_total
from dfoutliers.stats.groups import Groups

FARTHEST = 1e6
"""Scaled values stop here, so that a wild one cannot swamp a running sum."""
MEMORIES = (1, 4, 16, 64)
"""The level is the mean of so many last points: whichever would have done best in the past."""
HORIZONS = 4.0 ** np.arange(7)
"""Errors are measured at these numbers of steps ahead."""
TRIALS = 96
"""The past forecasts that each error is measured on."""
KNOTS = 32
"""The history's level is kept at this many times."""
REACH = 0.5
"""A row is far from the history once it is this share of its length outside."""


@dataclass(frozen=True, eq=False)
class Scale:
    """Each series is modelled at unit size, and in logarithms if it multiplies."""

    center: Floats
    unit: Floats
    log: Bools

    @classmethod
    def plain(cls, series: Series, values: Floats) -> Self:
        least, low, center, high, most = series.sample(values).quantiles([0.02, 0.1, 0.5, 0.9, 1])
        unit = np.where(high > low, high - low, np.where(most > least, most - least, 1.0))
        return cls(center, unit, np.zeros(len(unit), bool))

    def forward(self, series: Series, values: Floats) -> Floats:
        center = series.each(self.center)
        scaled: Floats = values - center
        scaled /= series.each(self.unit)
        if self.log.any():
            np.log(np.maximum(values / center, 1e-4), out=scaled, where=series.each(self.log))
        return np.clip(scaled, -FARTHEST, FARTHEST, out=scaled)

    def back(self, scaled: Floats, series: Ints | int) -> tuple[Floats, Floats]:
        """The values, and the size there of one unit of the scale."""
        center = self.center[series]
        unit = self.unit[series]
        log = self.log[series]
        values = center + scaled * unit
        if not np.any(log):
            return values, unit
        values = np.where(log, center * np.exp(np.minimum(scaled, 200)), values)
        return values, np.where(log, values, unit)


@dataclass(frozen=True, eq=False)
class Trend:
    """Each series without its seasons, on its `Scale`. Errors are mean absolute ones."""

    start: Floats
    end: Floats
    step: Floats
    level: Floats
    slope: Floats
    """For each step."""
    errors: Floats
    """At each of `HORIZONS`."""
    past: Floats
    past_error: Floats

    @classmethod
    def of(cls, series: Series, values: Floats, shifts: Floats | float) -> Self:
        """`values` are all at the last level, and `shifts` takes each back to its own."""
        n = series.sizes[:, None]
        first = series.first[:, None]
        running = running_total(values)

        def mean(end: Ints, width: Ints) -> Floats:
            return np.asarray((running[first + end] - running[first + end - width]) / width)

        def state(end: Ints, memory: int, sloped: bool) -> tuple[Floats, Floats]:
            width = np.minimum(memory, end)
            quarter = np.maximum(end // 4, 1)
            slope = sloped * (mean(end, quarter) - mean(end - quarter, quarter)) / quarter
            return mean(end, width) + slope * (width - 1) / 2, slope

        def missed(steps: Ints, memory: int, sloped: bool) -> Any:
            """The mean error of past forecasts so many steps ahead, with the far ones drawn in.

            `steps` are horizons by series by one.
            """
            end = n // 3 + ((n - steps - n // 3 + 1) * shares).astype(np.intp)
            level, slope = state(end, memory, sloped)
            size = np.abs(values[first + end + steps - 1] - level - slope * steps)
            return np.minimum(size, 4 * size.mean(axis=-1, keepdims=True)).mean(axis=-1)

        shares = np.arange(min(TRIALS, int(n.max()))) * GOLDEN % 1
        ahead = np.minimum(HORIZONS.astype(np.intp), np.maximum(n // 4, 1))
        distinct, horizon = np.unique(ahead.T, axis=0, return_inverse=True)
        best = np.full((len(n), 3 + len(HORIZONS)), np.inf)
        for kind in product(MEMORIES, (False, True)):
            errors = missed(distinct[..., None], *kind)[horizon.ravel()].T
            loss = np.log(errors[:, :3] + 1e-300).mean(axis=1) + 0.05 * kind[1]
            found = np.column_stack([loss, *state(n, *kind), errors])
            best = np.where((loss < best[:, 0])[:, None], found, best)
        # Past what could be tried, errors grow as those of a random walk do.
        errors = np.maximum.accumulate(best[:, 3:], axis=1) * np.sqrt(HORIZONS / ahead) ** 0.5

        start = series.times[series.first]
        end = series.times[series.last]
        past, error = _history(series, values + shifts, start, end)
        error = np.maximum(error, errors[:, 0])
        return cls(start, end, series.step, best[:, 1], best[:, 2], errors, past, error)

    def at(self, times: Floats, series: Ints) -> tuple[Floats, Floats]:
        """The value and its error."""
        start = self.start[series]
        end = self.end[series]
        steps = (times - end) / self.step[series]
        horizon = np.log(np.maximum(steps, 1)) / np.log(4)
        error = _between(self.errors, series, horizon) * np.maximum(steps / HORIZONS[-1], 1) ** 0.5
        past = _between(self.past, series, (times - start) / (end - start) * (KNOTS - 1))
        later = self.level[series] + self.slope[series] * steps
        return np.where(steps > 0, later, past), np.where(steps > 0, error, self.past_error[series])


def _history(series: Series, values: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Each series' mean around each knot, and the mean error of the line through those."""
    summary = series.summary
    every = np.arange(series.groups.count * KNOTS)
    share = (summary.of(series.times) - summary.each(start)) / summary.each(end - start)
    place = summary.codes * KNOTS + share * (KNOTS - 1)
    values = summary.of(values)
    knots, knot = np.unique(np.round(place), return_inverse=True)
    past = np.interp(every, knots, np.bincount(knot, values) / np.bincount(knot))
    return past.reshape(-1, KNOTS), series.mean(np.abs(values - np.interp(place, every, past)))


def _between(table: Floats, rows: Ints, place: Floats) -> Floats:
    """Some rows of a table, each read at a place between its columns. It may have no rows."""
    flat = rows * table.shape[1] + np.clip(place, 0, table.shape[1] - 1)
    return np.asarray(np.interp(flat, np.arange(table.size + 1), np.append(table, 0)))


@dataclass(frozen=True, eq=False)
class Forecast(Expectation):
    series: Ints
    """Each group's place in the other fields, or -1 if it was too short."""
    scale: Scale
    trend: Trend
    seasons: tuple[Season, ...]
    noise: Floats
    """The mean absolute residual of the fitted rows, in the column's units."""
    slack: Floats
    habits: Habits = NO_HABITS
    phases: tuple[Season, ...] = ()
    """The logarithm of the noise at each phase, over the usual noise."""
    deepest: Floats = field(default_factory=lambda: np.empty(0))
    """As `outages.deepest` gives it. Models before format 4 have none, and find no outage."""

    @classmethod
    def empty(cls, groups: int) -> Self:
        """Of groups that are all too short."""
        none = np.empty(0)
        table = np.empty((0, 2))
        trend = Trend(none, none, none, none, none, table, table, none)
        return cls(np.full(groups, -1), Scale(none, none, none > 0), trend, (), none, none)

    def _known(self, context: Sequence[Column], groups: Groups) -> tuple[Bools, Ints, Floats]:
        series = np.broadcast_to(groups.spread(np.append(self.series, -1)), groups.n_rows)
        known = (series >= 0) & np.isfinite(context[0].values)
        return known, series[known], context[0].values[known]

    def expect(self, context: Sequence[Column], groups: Groups) -> Expected:
        known, series, times = self._known(context, groups)
        value, spread, slack = np.full((3, groups.n_rows), np.nan)
        with np.errstate(all="ignore"):
            scaled, error = self.trend.at(times, series)
            clock = wall_clock(times, context[0].encoding)
            value[known], unit, leeway = self.seasonal(scaled, clock, series)
            # A quiet phase gains nothing, since the level is no better known then.
            error *= np.exp(np.maximum(total(self.phases, clock, series, self.trend.step), 0))
            # The limits were set on residuals of this size. Where there were none, the error rules.
            ratio = np.nan_to_num(error * unit / self.noise[series], nan=1)
            spread[known] = np.clip(ratio, 0.1, 1e12)
            slack[known] = np.maximum(self.slack[series], 4 * error * unit) + leeway
        return Expected(value, spread, slack)

    def seasonal(self, level: Floats, clock: Floats, series: Ints) -> tuple[Floats, Floats, Floats]:
        """The values at some scaled levels and times, the scale's unit there, and any leeway."""
        step = self.trend.step
        scaled = level + total(self.seasons, clock, series, step)
        value, unit = self.scale.back(scaled, series)
        offset, leeway = self.habits.on(clock, series, step)
        return value + offset, unit, leeway

    @np.errstate(all="ignore")
    def outages(self, values: Floats, expected: Expected, groups: Groups) -> tuple[Ints, Floats]:
        """The rows that fall further than their series does by nature, and their least values."""
        rows = np.flatnonzero(values * outages.SHALLOWEST < expected.value)
        rows = rows[expected.value[rows] > 0] if len(self.deepest) else rows[:0]
        series = np.broadcast_to(groups.spread(self.series, rows), len(rows))
        usual = expected.value[rows] + self.slack[series]
        doubt = outages.doubt(usual, expected.spread[rows], self.scale.center[series])
        least = usual * np.exp(-self.deepest[series] * doubt) - self.slack[series]
        fallen = (np.maximum(values[rows], 0) < least) & np.isfinite(self.deepest[series])
        return rows[fallen], least[fallen]

    def out_of_reach(self, context: Sequence[Column], groups: Groups) -> Bools:
        known, series, times = self._known(context, groups)
        start = self.trend.start[series]
        end = self.trend.end[series]
        known[known] = np.maximum(times - end, start - times) > REACH * (end - start)
        return known

    def used(self) -> dict[str, Any]:
        found = [str(Period(each.length, each.rows)) for each in self.seasons if each.bins.any()]
        return {"season": found or None}

    @classmethod
    def join(cls, parts: Sequence[Self], order: Ints) -> Self:
        places = []
        fitted = []
        before = 0
        for part in parts:
            places.append(np.where(part.series < 0, -1, part.series + before))
            habits = replace(part.habits, keys=part.habits.keys + before * RULES * SLOTS)
            fitted += [replace(part, habits=habits)] if len(part.noise) else []
            before += len(part.noise)
        joined: Self = _end_to_end(fitted or parts)
        return replace(joined, series=np.concatenate(places)[order])


def _end_to_end(parts: Sequence[Any]) -> Any:
    """Things of one shape as one, with all their arrays joined."""
    first = parts[0]
    if is_dataclass(first):
        return type(parts[0])(*_end_to_end([tuple(vars(each).values()) for each in parts]))
    if isinstance(first, tuple):
        return tuple(map(_end_to_end, zip(*parts, strict=True)))
    return np.concatenate(parts) if isinstance(first, np.ndarray) else first
