"""What repeats: each series' usual offset at each phase of a day, a week or a year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.columns import Encoding, Floats, Ints
from dfoutliers.expected.time.local import HALF, mend_runs
from dfoutliers.expected.time.periods import DAY, WEEK, YEAR, Period, follows_calendar, phase
from dfoutliers.expected.time.series import Points, Series, running_total
from dfoutliers.stats.arrays import sample_of, sample_of_rows
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample

CALENDAR = [Period(DAY), Period(WEEK), Period(YEAR)]
COUNTED = [Period(rows, rows=True) for rows in (4, 7, 12, 24)]
"""The seasons to try where times are plain numbers."""
MOST_BINS = 2016
"""A week in steps of five minutes."""
GAIN = 0.02
"""The share of the error that a season must remove, beyond what chance would. With under three
cycles to learn from, it must remove most."""


@dataclass(frozen=True, eq=False)
class Season:
    """One period's offsets in every series. A series without that season has no bins."""

    length: float
    rows: bool
    calendar: bool
    bins: Ints
    offsets: Floats
    """The bins of all series, end to end."""

    def at(self, clock: Floats, series: Ints, step: Floats) -> Floats:
        bins = self.bins[series]
        length = self.length * step[series] if self.rows else self.length
        place = (np.cumsum(self.bins) - self.bins)[series] + phase(
            clock, length, np.maximum(bins, 1), self.calendar
        )
        return np.where(
            bins > 0, np.append(self.offsets, 0)[np.minimum(place, len(self.offsets))], 0
        )

    @classmethod
    def join(cls, parts: Sequence[Season]) -> Season:
        bins, offsets = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("bins", "offsets")
        )
        return cls(parts[0].length, parts[0].rows, parts[0].calendar, bins, offsets)


class Repeating(NamedTuple):
    seasons: tuple[Season, ...]
    offsets: Floats
    """Each point's by all the seasons, learnt without the point itself."""


def find(
    series: Series, values: Floats, periods: Sequence[Period], encoding: Encoding, forced: bool
) -> Repeating:
    """Take each period in turn, for the series in which it predicts the points left out."""
    whole, seasons, n = np.zeros(len(series)), [], series.groups.sizes
    # Where many times are absent, the usual interval is coarser than the clock that made them.
    fine = series.quantile(series.intervals, 0.1)
    longest = np.fmax.reduceat(series.intervals, series.first)
    thinned = fine < series.step / 1.4
    irregular = (longest > 1.4 * series.step) & (n > 20)
    for period in periods:
        length = period.length * series.step if period.rows else np.full(len(n), period.length)
        points, calendar = np.round(length / series.step), follows_calendar(period, encoding)
        covered = (series.times[series.last] - series.times[series.first] + series.step) / length
        if (longest > length).any():  # a long outage counts as one cycle
            lost = np.fmax(series.intervals / series.each(length) - 1, 0)
            covered -= np.add.reduceat(lost, series.first)
        possible = (points >= 2) & (covered >= 1.99)
        finer = np.minimum(np.round(length / fine), n // 6) * thinned
        bins = np.where(possible, np.maximum(points, finer).clip(0, MOST_BINS), 1).astype(np.intp)
        offsets, used = np.empty(0), possible
        if possible.any():
            place = series.map(partial(_bin, series.clock, length, bins, calendar))
            # The rows in a cycle are fewer than its steps where, say, weekends are absent.
            width = (np.minimum(np.round(n / covered), points) * possible).astype(np.intp)
            phases, left = Groups(len(series), int(bins.sum()), place), values - whole
            # Single days drift through a calendar's bins, and are left to `habits`.
            calm = (
                mend_runs(series, left, HALF * (series.step < 1.5 * DAY))[1] if calendar else left
            )
            rest = _less_trend(series, calm, width)
            offsets, apart = _profile(series, rest, phases, int(width[0]))
            remains = _remaining(series, rest + (left - calm) if calendar else rest, left, apart)
            # A mean of irregular points keeps some of the season, until that is taken out first.
            # A long series shows at once whether it has one.
            if (again := irregular & (forced | ~series.is_long | (remains < 1 - GAIN / 4))).any():
                for _ in range(2):
                    known = apart * series.each(again)
                    rest = _less_trend(series, calm - known, width) + known
                    offsets, apart = _profile(series, rest, phases, int(width[0]))
                remains = _remaining(series, rest + (left - calm), left, apart)
            needed = np.where(covered < 2.99, 0.4, 1 - GAIN - 1 / np.sqrt(n))
            used = possible & (forced | (remains < needed))
            np.add(whole, apart, out=whole, where=series.each(used))
            offsets = offsets[used.repeat(bins)]
        seasons.append(Season(period.length, period.rows, calendar, bins * used, offsets))
    return Repeating(tuple(seasons), whole)


def _bin(clock: Floats, length: Floats, bins: Ints, calendar: bool, points: Points) -> Any:
    """Each point's bin, among those of all series."""
    own = phase(points.of(clock), points.each(length), points.each(bins), calendar)
    return own + points.each(np.cumsum(bins) - bins)


def _less_trend(series: Series, values: Floats, width: Ints) -> Floats:
    """The values less their mean over one cycle, which near an end is the first or last cycle."""
    low, high = series.sample(values).quantiles([0.02, 0.98])
    total = running_total(np.clip(values, series.each(2 * low - high), series.each(2 * high - low)))
    width = np.clip(width, 1, series.groups.sizes)
    # The slope takes each point to the middle of its cycle, which matters near the ends.
    first, last = (total[at + width] - total[at] for at in (series.first, series.last + 1 - width))
    slope = (last - first) / width / np.maximum(series.groups.sizes - width, 1)

    def less(points: Points) -> Any:
        start, back = points.reach(-(width // 2), (0, width - 1))
        end, _ = points.reach((width - 1) // 2, (width - 1, 0))
        mean = (total[1:][end] - total[start]) / points.each(width)
        return points.of(values) - mean + (back + points.each(width - 1) / 2) * points.each(slope)

    return np.asarray(series.map(less))


def _by_bin(values: Floats, bins: Groups, cycle: int) -> Sample:
    """Where the bins repeat evenly after `cycle` points, a reshape saves a sort."""
    place = np.asarray(bins.codes)
    even = cycle > 0 and np.ptp(np.bincount(place[:cycle], minlength=bins.count)) == 0
    if not (even and cycle < len(place) and np.array_equal(place[cycle:], place[:-cycle])):
        return sample_of(values, bins)
    cycles = np.append(values, np.full(-len(values) % cycle, np.nan)).reshape(-1, cycle)
    return sample_of_rows(cycles.T[np.argsort(place[:cycle])].reshape(bins.count, -1))


def _profile(series: Series, values: Floats, bins: Groups, cycle: int) -> tuple[Floats, Floats]:
    """Each bin's winsorised mean, and each point's bin's without that point.

    It centres `values` in place. One-sided spikes pull the trend aside, and that is no season.
    """
    values -= series.each(series.quantile(values, 0.5))
    place, median = np.asarray(bins.codes), np.nan_to_num(_by_bin(values, bins, cycle).median())

    def distance(points: Points) -> Any:
        return points.of(values) - median[points.of(place)]

    limit = 2 * series.quantile(lambda points: np.abs(distance(points)), 0.8)
    away = series.map(lambda at: np.clip(distance(at), at.each(-limit), at.each(limit)))
    total, count = np.bincount(place, away, bins.count), bins.sizes
    share = (count > 1) / np.maximum(count - 1, 1)  # of each of the bin's other points
    pooled = median * (count > 1) + total * share
    apart = series.map(lambda at: pooled[at.of(place)] - at.of(away) * share[at.of(place)])
    return median + total / np.maximum(count, 1), apart


def _remaining(series: Series, rest: Floats, rough: Floats, season: Floats) -> Floats:
    """The share of the error that a season leaves in the level of `rest`, or in `rough`'s steps.

    It may show only in the steps, as a nightly job's spike does.
    """

    def errors(points: Points) -> list[Floats]:
        back, ahead = points.reach(-1)[0], points.reach(1)[0]
        bends, own = (2 * points.of(each) - each[back] - each[ahead] for each in (rough, season))
        level = points.of(rest)
        return [np.abs(each) for each in (level - points.of(season), level, bends - own, bends)]

    found = series.totals(errors)
    return np.asarray(np.fmin(found[0] / found[1], found[2] / found[3]))
