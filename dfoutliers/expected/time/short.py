"""A gross break in a series too short to learn its noise from with the break in it."""

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.expected.time.series import Series

SHORT = 40
"""In a longer series, the fit sees past one bad point by itself."""
GROSS = 3.0
"""The steps to and from a break are this many times as far from the trend as any other step."""


def breaks(series: Series, values: Floats) -> Bools:
    if not (short := series.sizes <= SHORT).any():
        return np.zeros(len(series), bool)
    rates = np.diff(values, prepend=np.nan) / series.intervals
    rates -= series.each(series.quantile(rates, 0.5))
    into = rates * np.sqrt(series.intervals * series.each(series.step))
    back, steps = -np.roll(into, -1), series.sample(np.abs(into))
    # A break makes the two largest steps, or at an end the largest one.
    others = steps.order(np.maximum(steps.n[:, None] - [2, 3], 0)).T
    floor = np.maximum(series.sample(values).step(), 1e-9 * series.quantile(np.abs(values), 1))
    at_end, inside = map(series.each, np.where(short, GROSS * np.maximum(others, floor), np.inf))
    reach = np.where(np.isnan(into + back), at_end, inside)
    return np.asarray((np.fmin(into, back) > reach) | (np.fmax(into, back) < -reach))
