"""What repeats: each series' usual offset at each phase of a day, a week or a year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.expected.time.medians import mend_runs
from dfoutliers.expected.time.periods import DAY, Period, phase
from dfoutliers.expected.time.series import Points, Series, running_total
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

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
        length = Period(self.length, self.rows).lengths(step)
        place = bin_of(clock, series, length, self.bins, self.calendar)
        return np.where(self.bins[series] > 0, np.append(self.offsets, 0)[place], 0)


def total(seasons: Sequence[Season], clock: Floats, series: Any, step: Floats) -> Any:
    """The sum of some seasons' offsets at each time."""
    return sum(each.at(clock, series, step) for each in seasons if each.bins.any())


def bin_of(clock: Floats, series: Any, length: Floats, bins: Ints, calendar: bool) -> Any:
    """Each time's bin, among those of all series."""
    own = phase(clock, length[series], np.maximum(bins, 1)[series], calendar)
    return own + (np.cumsum(bins) - bins)[series]


def find(
    periods: Sequence[Period], encoding: Encoding, forced: bool, series: Series, values: Floats
) -> tuple[tuple[Season, ...], Floats]:
    """Take each period in turn, for the series in which it predicts the points left out.

    Periods that are `forced` need not. Gives the seasons, and each point's offset by all of them,
    learnt without the point itself.
    """
    whole = np.zeros(len(series))
    seasons = []
    n = series.sizes
    # Where many times are absent, the usual interval is coarser than the clock that made them.
    fine = series.quantile(series.intervals, 0.1)
    longest = np.fmax.reduceat(series.intervals, series.first)
    irregular = (longest > 1.4 * series.step) & (n > 20) & ~series.is_long
    for period in periods:
        length = period.lengths(series.step)
        points = np.round(length / series.step)
        calendar = period.follows_calendar(encoding)
        covered = (series.times[series.last] - series.times[series.first] + series.step) / length
        if (longest > length).any():  # a long outage counts as one cycle
            lost = np.fmax(series.intervals / series.each(length) - 1, 0)
            covered -= np.add.reduceat(lost, series.first)
        used = (points >= 2) & (covered >= 1.99)
        offsets = np.empty(0)
        finer = np.minimum(np.round(length / fine), n // 6) * (fine < series.step / 1.4)
        bins = np.where(used, np.maximum(points, finer).clip(0, MOST_BINS), 1).astype(np.intp)
        if used.any():
            # The rows in a cycle are fewer than its steps where, say, weekends are absent.
            width = np.clip(np.minimum(np.round(n / covered), points), 1, n).astype(np.intp)
            left = calm = values - whole
            # Single days drift through a calendar's bins, and are left to `habits`.
            daily = (series.step < 1.5 * DAY) & ~series.is_long
            if calendar and daily.any():
                calm = np.where(series.each(daily), mend_runs(series, left)[1], left)
            placed = partial(bin_of, length=length, bins=bins, calendar=calendar)
            rest, apart, finish = _profile(series, calm, width, placed, int(bins.sum()), irregular)
            rest += series.summary.of(left) - series.summary.of(calm)
            after, before = series.mean(np.abs([rest - apart, rest]))
            used &= forced | (after < before * np.where(covered < 2.99, 0.4, 1 - GAIN - n**-0.5))
        if used.any():
            offsets, apart = finish()
            np.add(whole, apart, out=whole, where=series.each(used))
            offsets = offsets[used.repeat(bins)]
        seasons.append(Season(period.length, period.rows, calendar, bins * used, offsets))
    return tuple(seasons), whole


def _profile(
    series: Series, values: Floats, width: Ints, placed: Any, count: int, irregular: Bools
) -> tuple[Floats, Floats, Callable[[], tuple[Floats, Floats]]]:
    """The winsorised mean in each of `count` bins, of values less their mean over `width` points.

    The summary shows whether a season is worth a pass over all points. So this gives the summary's
    values less their trend, and their bins' means without them; and a function that makes the pass,
    for what `_means` gives.
    """
    summary = series.summary
    free = values.copy() if irregular.any() else values
    place = placed(summary.of(series.clock), summary.codes)
    bins = Groups(len(place), count, place)
    # A mean of irregular points keeps some of the season, until that is taken out first.
    for _ in range(3 if irregular.any() else 1):
        trend = _trend(series, free, width)
        # One-sided spikes pull the trend aside, and that is no season.
        rest = summary.of(values) - trend(summary)
        center = series.quantile(rest, 0.5)
        rest -= summary.each(center)
        filled = np.flatnonzero(bins.sizes)
        median = np.interp(np.arange(count), filled, sample_of(rest, bins).median()[filled])
        away = rest - median[place]
        limit = 2 * series.quantile(np.abs(away), 0.8)
        found = _means(median, place, np.clip(away, -summary.each(limit), summary.each(limit)))
        free[summary.at] = summary.of(values) - found[1] * summary.each(irregular)

    def finish() -> tuple[Floats, Floats]:
        place = series.map(lambda at: placed(at.of(series.clock), at.codes), np.intp)
        away = series.map(lambda at: at.of(values) - trend(at) - median[at.of(place)])
        away -= series.each(center)
        return _means(median, place, np.clip(away, -series.each(limit), series.each(limit), away))

    return rest, found[1], finish if series.is_long.any() else lambda: found


def _means(median: Floats, place: Ints, away: Floats) -> tuple[Floats, Floats]:
    """Each bin's mean, and each point's bin's without it, given how far it is from the `median`."""
    total = np.bincount(place, away, len(median))
    n = np.bincount(place, minlength=len(median))
    share = (n > 1) / np.maximum(n - 1, 1)  # of each of the bin's other points
    apart = (median * (n > 1) + total * share)[place] - away * share[place]
    return median * (n > 0) + total / np.maximum(n, 1), apart


def _trend(series: Series, values: Floats, width: Ints) -> Callable[[Points], Any]:
    """The mean over one cycle, which near an end is the first or last cycle."""
    total = running_total(values)
    # The slope takes each point to the middle of its cycle, which matters near the ends.
    first, last = (total[at + width] - total[at] for at in (series.first, series.last + 1 - width))
    slope = (last - first) / width / np.maximum(series.sizes - width, 1)

    def trend(points: Points) -> Any:
        start, back = points.reach(-(width // 2), (0, width - 1))
        end, _ = points.reach((width - 1) // 2, (width - 1, 0))
        mean = (total[1:][end] - total[start]) / points.each(width)
        return mean - (back + points.each(width - 1) / 2) * points.each(slope)

    return trend
