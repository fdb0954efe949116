"""One short column's mask, without the bookkeeping that would take as long as its limits."""

import numpy as np

from dfoutliers.columns import Bools
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.limits import learn_limits
from dfoutliers.engine.notes import is_second_population
from dfoutliers.engine.plan import Plan
from dfoutliers.frames import Table
from dfoutliers.methods.base import ColumnMethod
from dfoutliers.stats.arrays import sample_of

MOST_ROWS = 10_000


def short_mask(table: Table, plan: Plan | Fitted) -> Bools | None:
    """The mask of `fitted.run`, or None if the call is not that plain, or may have to warn."""
    if not isinstance(plan, Plan) or len(plan.columns) > 1 or plan.by or plan.notes:
        return None
    method, name = plan.method, plan.columns[0]
    if not isinstance(method, ColumnMethod) or method.window or method.has_residuals:
        return None
    if method.side != "both" or method.allow:  # an infinite limit would pass an infinity
        return None
    if len(table) > MOST_ROWS or (column := table.read(name)).encoding.nominal:
        return None
    limits = learn_limits(method, sample_of(column.values), column.encoding)
    lower, upper = limits.lower[0], limits.upper[0]
    if not -np.inf < lower <= upper < np.inf or limits.allowed.size or limits.apart.size:
        return None
    mask: Bools = (column.values < lower) | (column.values > upper)
    return None if is_second_population(np.count_nonzero(mask), limits.n[0]) else mask
