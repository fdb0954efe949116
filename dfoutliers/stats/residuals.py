"""Limits on residuals, whose faults come in every size and so leave no gap."""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.ends import normal_limit
from dfoutliers.stats.sample import Sample

OUTER = 0.01
"""A tail is measured at this share of the rows from its end. So many faults cannot lengthen it."""
OUTER_ROWS = (6, 30)
"""A short column's tail is measured at three times `OUTER`, within these numbers of rows."""
INNER = 5
"""A tail's growth is measured from a value this many times as deep as the outer one."""


def extrapolated(sizes: Sample, false_alarms: float, power: float, steepest: float) -> Floats:
    """A limit on absolute residuals, from how their tail grows before its last rows.

    Faults of many sizes leave no gap. This is the limit of a normal tail through the same outer
    value, times a `power` of how much faster the tail grows, up to `steepest`. So it is near for
    light-tailed noise, and out of the way for noise that is spiky by nature.
    """
    n = np.maximum(sizes.n, 1)
    outer = np.minimum(np.maximum(n * OUTER, np.clip(3 * n * OUTER, *OUTER_ROWS)), n / 5)
    inner = np.minimum(outer * INNER, n * 0.6)
    depths = np.column_stack([outer, inner]).astype(np.intp)
    far, near = sizes.order(n[:, None] - 1 - depths).T
    with np.errstate(all="ignore"):
        sigma = far / normal_limit(outer / n)
        growth = np.maximum(sigma / (near / normal_limit(inner / n)), 1)
        limit = sigma * normal_limit(false_alarms / n) * np.minimum(growth**power, steepest)
    return np.where(near > 0, limit, np.inf)
