"""Meters and running totals, which rise by any amount or start again, but never fall."""

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.expected.time.series import Series

RISES_PER_FALL = 5
"""A counter has risen this many times for each reset or fall, and for one more."""
FALLS = 0.01
"""Apart from resets, it falls at no more than one step and this share of the others."""
BURST = 10.0
"""A rise is natural up to its 90% quantile plus this many times the way there from the median."""
PROVEN = 100
"""After this many rises, any fall of a counter is a fault, however small."""
SLIPS = 3
"""A counter with more falls than this is not proven."""
STEEP = 3.0
"""In other counters, it must lie this many times as far under the median rise as their tenth."""


def read(series: Series, values: Floats) -> tuple[Bools, Bools]:
    """The points that a counter reaches with no unusual rise, and those that break its order."""
    summary = series.summary
    natural, wrong = np.zeros((2, len(series)), bool)
    if not (series.quantile(summary.of(values) - summary.beside(values, -1), 0.2) >= 0).any():
        return natural, wrong
    steps = np.diff(values, prepend=np.nan) * series.each(series.step) / series.intervals
    high = series.quantile(np.where(steps > 0, steps, np.nan), 0.9)
    low, middle = series.sample(steps).quantiles([0.1, 0.5])
    most = series.each(high + BURST * np.maximum(high - middle, 0.01 * high))
    reset = (values >= 0) & (values <= most) & (values < np.roll(values, 1) / 2) & (steps < 0)
    fall = (steps < 0) & ~reset
    rises, resets, falls = map(series.groups.total, (steps > 0, reset, fall))
    counts = (rises >= RISES_PER_FALL * (resets + falls + 1)) & (falls <= 1 + FALLS * rises)
    natural = series.each(counts) & ~(steps > most)

    least = np.where((rises >= PROVEN) & (falls <= SLIPS), 0, middle - STEEP * (middle - low))
    at = np.flatnonzero(fall & (steps < series.each(np.where(counts, least, -np.inf))))
    earlier, before, after, later = series.around(values, at, np.arange(-2, 2)).T
    # The earlier point is to blame if it lies further from the line through its neighbours, and
    # if the order holds without it.
    further = np.abs(2 * before - earlier - after) > np.abs(2 * after - before - later)
    wrong[at - (further & (earlier <= after))] = True
    return natural, wrong
