"""Stretches that lie far from all that their series has held.

A fit from the neighbours follows such a stretch, since its neighbours are far out too. So here each
point is compared with its whole series instead.
"""

from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.expected.time.jumps import LASTING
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
ONSET = 16
"""The rise to an incident is followed back for at most this many points."""
ABRUPT = 3
"""An incident at an end of its series rose within this many points. Otherwise it may be growth."""


class Incidents(NamedTuple):
    starts: Ints
    stops: Ints
    onsets: Ints
    """The number of points over which each rose from the usual values, up to `ONSET`."""


def find(series: Series, values: Floats, seasonal: Floats, center: Floats) -> Incidents:
    """`seasonal` is what seasons and habits add to each point, and `center` each series' median."""
    deviation = _deviation(series, values, center)
    low = series.each(center - FAR / 2 * deviation)
    high = series.each(center + FAR / 2 * deviation)
    starts, stops = series.stretches((values < low) | (values > high))
    if not len(starts):
        return Incidents(starts, stops, stops)
    own = series.codes(starts)
    lengths = stops - starts
    at = np.flatnonzero(series.cover(starts, stops))
    away = values[at] - center[own].repeat(lengths)
    firsts = np.cumsum(lengths) - lengths
    peaks = np.maximum.reduceat(np.abs(away), firsts)
    unexplained = np.maximum.reduceat(np.abs(away - seasonal[at]), firsts)
    nature = nth_largest(peaks, Groups(len(own), len(center), own), OFTEN + 1)
    far = peaks > np.maximum(FAR * deviation, PAST_NATURE * nature)[own]

    before = series.around(values, starts, -np.arange(ONSET + 1)) - center[own, None]
    rising = np.abs(before) > FAR / 4 * deviation[own, None]
    onsets = np.logical_and.accumulate(rising, axis=1).sum(axis=1) - 1
    at_end = (starts == series.first[own]) | (stops > series.last[own])
    new_level = at_end & ((lengths >= LASTING) | (onsets + lengths > 2 * ABRUPT))
    kept = far & (unexplained > SUDDEN * peaks) & ~new_level
    return Incidents(starts[kept], stops[kept], onsets[kept])


def _deviation(series: Series, values: Floats, center: Floats) -> Floats:
    """Each series' deviation from its `center`, or infinity if it has no memory."""
    summary = series.summary
    away = summary.of(values) - summary.each(center)
    cap = summary.each(series.quantile(np.abs(away), DRAWN_IN))
    now = np.clip(away, -cap, cap)
    before = np.clip(summary.beside(values, -1) - summary.each(center), -cap, cap)
    square = series.mean(now**2)
    offset = series.mean(now) ** 2
    correlation = (series.mean(now * before) - offset) / (square - offset)
    remembers = correlation > np.maximum(MEMORY / np.sqrt(series.sizes), 0.1)
    return np.where(remembers, np.sqrt(square), np.inf)
