"""The online test: each value against the finite values just before it in its group."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dfoutliers.columns import Column, Encoding, Floats, Ints
from dfoutliers.errors import TooLargeError
from dfoutliers.methods.base import Limits
from dfoutliers.stats.arrays import sample_of_rows
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample
from dfoutliers.work import parallel, spans

Learner = Callable[[Sample, Encoding], Limits]

MOST_VALUES = 10**10
"""The largest product of rows and `window`."""
VALUES_PER_STEP = 2**18


def _finite_before(values: Floats, groups: Groups) -> tuple[Ints, Ints]:
    """For each row of ``groups.order``: the finite values before it, in all and in its group."""
    ordered = np.isfinite(values)[groups.order]
    before = np.append(0, np.cumsum(ordered))
    return before[:-1], before[:-1] - before[groups.starts].repeat(groups.sizes)


def latest(values: Floats, groups: Groups, size: int) -> tuple[Floats, Groups]:
    """The values, missing but for each group's last `size` finite ones."""
    finite = np.isfinite(values)
    first = np.repeat(groups.total(finite), groups.sizes) - size
    finite[groups.order[_finite_before(values, groups)[1] < first]] = False
    return np.where(finite, values, np.nan), groups


def moving_limits(learner: Learner, column: Column, groups: Groups, size: int) -> Limits:
    """Limits with an entry for each row. They are NaN until `size` values have passed."""
    values = column.values
    if max(len(values) - size, 0) * size > MOST_VALUES:
        raise TooLargeError(
            f"window={size:,} on {len(values):,} rows is past the limit of "
            f"{MOST_VALUES:,} for their product. Lower window."
        )
    ordered = values[groups.order]
    series = ordered[np.isfinite(ordered)]
    seen, in_group = _finite_before(values, groups)
    ready = (in_group >= size) & ~np.isnan(ordered)
    rows = groups.order[ready]
    starts = seen[ready] - size
    arrays = np.full((4, len(values)), np.nan)

    def run(part: slice) -> None:
        windows = sliding_window_view(series, size)[starts[part]]
        found = learner(sample_of_rows(windows), column.encoding)
        arrays[:, rows[part]] = found.center, found.lower, found.upper, found.scale

    parallel(run, spans(len(rows), VALUES_PER_STEP // size), "windows")
    return Limits(np.broadcast_to(size, len(values)), *arrays)
