"""Faults of the times themselves: a stray one, and gaps in a regular clock."""

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.habits import Habits
from dfoutliers.expected.time.series import Series

STRAYS = 0.01
"""One point at each end of a series may be astray, or this share of them."""
STRAY_STEPS, STRAY_SPAN = 20, 0.1
"""A stray lies this many steps from the other points, and this share of their span."""
REGULAR, JITTER = 0.75, 0.25
"""A clock is regular if this share of its intervals are within this share of their usual length."""


def strays(series: Series) -> Bools:
    """The few points at either end whose times lie far from all the others."""
    few = np.maximum(STRAYS * series.sizes, 1).astype(np.intp)
    first, last = series.first + few, series.last - few
    span = series.times[last] - series.times[first]
    reach = np.maximum(STRAY_SPAN * span, STRAY_STEPS * series.step)
    at = np.flatnonzero(series.intervals > series.each(reach))
    early, late = at <= first[own := series.codes(at)], at > last[own]
    starts = np.append(series.first[own[early]], at[late])
    return series.cover(starts, np.append(at[early], series.last[own[late]] + 1))


def gaps(series: Series, rules: Sequence[int]) -> tuple[Ints, Floats]:
    """The first point after each gap, and the steps that are missing before it.

    Nights and weekends without rows are habits, and no gaps.
    """
    late = np.nan_to_num(series.intervals / series.each(series.step) - 1)
    pauses = Habits.of(series, late > 0.5, late, rules)
    at = np.flatnonzero(late > 0.5)
    late[at] = np.maximum(late[at] - pauses.at(series, at)[0], 0)
    regular = series.groups.total(np.abs(late) < JITTER) >= REGULAR * series.sizes
    at = np.flatnonzero((late > 0.5) & series.each(regular))
    return at, late[at]
