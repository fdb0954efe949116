"""A model tries itself on its last rows: a column that is leaving its limits will go on so."""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.limits import learn_limits
from dfoutliers.engine.plan import Plan
from dfoutliers.errors import listing
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats.arrays import sample_of

FEWEST = 50
EARLY, LATE = 0.6, 0.1
"""Limits are learnt from the first share of the rows, and tried on the last."""
ONWARDS = 0.5
"""The last rows are first moved on by this share of the way that they have come."""
OUTSIDE = 0.5
"""A column drifts if the share that they flag rises by this much."""
MOST_ROWS = 20_000
"""Of each part, evenly spaced."""


@np.errstate(all="ignore")
def warning(plan: Plan, batch: Batch) -> str:
    """A sentence that names the drifting columns, or an empty one."""
    method, n = plan.method, batch.groups.n_rows
    method = plan.cellwise.by_column(len(batch.columns)) if method.reads_table else method
    if not isinstance(method, ColumnMethod) or method.window or method.has_residuals or n < FEWEST:
        return ""
    stride = 1 if plan.by else n // MOST_ROWS + 1
    early = batch.take(np.arange(0, int(EARLY * n), stride))
    late = batch.take(np.arange(n - int(LATE * n), n, stride))
    names = []
    for before, after in zip(early.columns, late.columns, strict=True):
        role = plan.role(before.name)
        if before.encoding.nominal or role.spared or (role.moves_on and np.isfinite(role.lower)):
            continue
        sample = sample_of(before.values, early.groups)
        limits = learn_limits(method, sample, before.encoding, spare_indicators=plan.auto_selected)
        way = sample_of(after.values, late.groups).median() - sample.median()
        onwards = after.values + late.groups.spread(ONWARDS * way)
        earlier, later = _outside(before.values, early, limits), _outside(onwards, late, limits)
        rise = len(later) / len(after.values) - len(earlier) / len(before.values)
        # One value that fills the last rows is a code or a stuck reading, and goes nowhere.
        if rise > OUTSIDE and later.min() < later.max():
            names.append(before.name)
    return (
        f"The model may not last, as {listing(names)} is drifting: limits from the first "
        f"{EARLY:.0%} of the rows flag most of the last {LATE:.0%}, or soon would. Leave such a "
        "column out, or follow it with time=. If the rows are merely sorted by it, all is well."
    ) * bool(names)


def _outside(values: Floats, batch: Batch, limits: Limits) -> Floats:
    lower, upper = map(batch.groups.spread, (limits.lower, limits.upper))
    return np.asarray(values[(values < lower) | (values > upper)])
