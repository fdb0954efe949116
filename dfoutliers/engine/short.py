"""One short column's mask, without the bookkeeping that would take as long as its limits."""

import numpy as np

from dfoutliers.columns import Bools
from dfoutliers.decide import Profile
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.limits import learn_limits
from dfoutliers.engine.notes import is_second_population
from dfoutliers.engine.plan import Plan
from dfoutliers.frames import Table
from dfoutliers.methods.base import ColumnMethod
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.moments import LARGEST

MOST_ROWS = 2**17
"""Past this, the bookkeeping costs less than to learn the limits twice now and then."""


def short_mask(table: Table, plan: Plan | Fitted) -> Bools | None:
    """The mask of `fitted.run`, or None if the call is not that plain, or may have to warn."""
    if not isinstance(plan, Plan) or len(plan.columns) > 1 or plan.by or plan.notes:
        return None
    method = plan.method
    name = plan.columns[0]
    if not isinstance(method, ColumnMethod) or method.window or method.has_residuals:
        return None
    if method.allow or len(table) > MOST_ROWS or (column := table.read(name)).encoding.nominal:
        return None
    limits = learn_limits(method, sample_of(column.values), column.encoding, Profile(name))
    lower = limits.lower[0]
    upper = limits.upper[0]
    excepted = limits.allowed.size or limits.kept_from.size or limits.codes.size
    if excepted or not lower <= upper or limits.has_doubts(method):
        return None
    # An infinite limit would pass an infinity.
    mask: Bools = (column.values < max(lower, -LARGEST)) | (column.values > min(upper, LARGEST))
    warns = method.cuts_at_gap and is_second_population(np.count_nonzero(mask), limits.n[0])
    return None if warns else mask
