"""Counts and amounts that fall to a small part of what is expected.

Holidays and storms fatten the low tail of the differences, until its limit is below zero. As a
ratio, a day at a tenth still lies far beyond them.
"""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.expected.base import Expected
from dfoutliers.expected.time.series import Series
from dfoutliers.stats import residuals

SHALLOWEST = 4.0
"""An outage is under what is expected by at least this factor. A holiday seldom is."""
TAIL = (0.03, 1.0, 1.3)
"""The arguments of `residuals.extrapolated`. A ratio's tail may grow little, being a logarithm."""


def deepest(series: Series, values: Floats, expected: Expected, slack: Floats) -> Floats:
    """Each series' deepest natural fall, as the logarithm of a ratio. Infinite if it has a sign.

    `slack` is added to both sides of a ratio, so that a count of 0 has one.
    """
    summary = series.summary
    least, typical = series.sample(values).quantiles([0.02, 0.5])
    value = np.maximum(summary.of(values), 0) + summary.each(slack)
    usual = np.maximum(summary.of(expected.value), 0) + summary.each(slack)
    falls = np.log(usual / value) / doubt(usual, summary.of(expected.spread), summary.each(typical))
    limit = residuals.extrapolated(series.sample(np.abs(falls)), *TAIL)
    return np.where((least >= 0) & (typical > 0), np.maximum(limit, np.log(SHALLOWEST)), np.inf)


def doubt(expected: Floats, spread: Floats, typical: Floats) -> Floats:
    """How much less sure a ratio is than at a `typical` level: at a low one, or in more noise."""
    return np.asarray(np.maximum(spread * typical / expected, 1))
