"""Stretches that lie far from all that their series has held.

A fit from the neighbours follows such a stretch, since its neighbours are far out too. So here each
point is compared with its whole series instead.
"""

from collections.abc import Callable

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.expected.time.series import SUDDEN, Series, nth_largest
from dfoutliers.stats.groups import Groups

FAR = 6.0
"""An incident peaks this many deviations from the median, and lasts while it is half as far."""
DRAWN_IN = 0.95
"""The deviation is taken with all distances cut to this quantile, so incidents do not hide."""
OFTEN = 16
"""A height that a series reaches more often than this is its nature."""
PAST_NATURE = 2.0
"""An incident is this many times that height. Without it, each burst of a bursty series is one."""
MEMORY = 3.0
"""Neighbours must resemble each other by this many standard errors. Otherwise they excuse nothing,
and the long tail of independent values would pass for incidents."""
ABRUPT = 6
"""An incident at an end of its series has been rising for fewer points. Otherwise it may be growth,
or a new level."""


def find(
    series: Series, values: Floats, seasonal: Callable[[Ints], Floats], center: Floats
) -> Ints:
    """The points of incidents.

    `seasonal` gives what seasons and habits add at some points. `center` is each series' median.
    """
    deviation = _deviation(series, values, center)
    low = series.each(center - FAR / 2 * deviation)
    high = series.each(center + FAR / 2 * deviation)
    starts, stops = series.stretches((values < low) | (values > high))
    if not len(starts):
        return starts
    own = series.codes(starts)
    lengths = stops - starts
    at = np.flatnonzero(series.cover(starts, stops))
    away = values[at] - center[own].repeat(lengths)
    firsts = np.cumsum(lengths) - lengths
    peaks = np.maximum.reduceat(np.abs(away), firsts)
    unexplained = np.maximum.reduceat(np.abs(away - seasonal(at)), firsts)
    nature = nth_largest(peaks, Groups(len(own), len(center), own), OFTEN + 1)
    far = peaks > np.maximum(FAR * deviation, PAST_NATURE * nature)[own]

    # Long enough before its end, the series was still among its usual values.
    earlier = series.around(values, stops - 1, [-ABRUPT])[:, 0] - center[own]
    abrupt = (np.abs(earlier) < FAR / 4 * deviation[own]) & (lengths < ABRUPT)
    at_end = np.where(starts == series.first[own], lengths >= ABRUPT, stops > series.last[own])
    kept = far & (unexplained > SUDDEN * peaks) & (abrupt | ~at_end)
    return np.asarray(at[kept.repeat(lengths)])


def _deviation(series: Series, values: Floats, center: Floats) -> Floats:
    """Each series' deviation from its `center`, or infinity if it has no incidents.

    One that has no memory has none. Nor has one that mostly rests at its center, as rain does at 0.
    """
    summary = series.summary
    away = summary.of(values) - summary.each(center)
    usual, cap = series.sample(np.abs(away)).quantiles([0.5, DRAWN_IN])
    cap = summary.each(cap)
    now = np.clip(away, -cap, cap)
    before = np.clip(summary.beside(values, -1) - summary.each(center), -cap, cap)
    square = series.mean(now**2)
    offset = series.mean(now) ** 2
    correlation = (series.mean(now * before) - offset) / (square - offset)
    remembers = correlation > np.maximum(MEMORY / np.sqrt(series.sizes), 0.1)
    return np.where(remembers & (usual > 0), np.sqrt(square), np.inf)
