"""How far the level of a measure has moved over a table's history."""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

PERIODS = 16
"""The history is cut into this many periods of about equally many rows."""
CHANCE = 1e-4
"""Periods differ if sampling would part them so far with no more than this chance."""
SMOOTH = 0.7
"""They trend or wander if their squared steps sum to under this share of their squared deviations.
Independent levels give 2. This shows growth that is small beside the differences between rows."""
FEWEST_SMOOTH = 4
"""With fewer periods, levels are often smooth by chance."""
MOST_MEMBERS = 0.9
"""A group moves as far as this share of its members do, such as the towns of a panel."""


def periods_of(times: Floats) -> Ints:
    """Each row's period, from 0. Rows of one time share theirs."""
    edges = np.quantile(times, np.arange(1, PERIODS) / PERIODS, method="higher")
    return np.unique(edges.searchsorted(times, "right"), return_inverse=True)[1]


def of_groups(values: Floats, periods: Ints, groups: Groups, members: Groups) -> Floats:
    """The range of each group's level, or that of its `members`' levels if that is wider."""
    whole = _ranges(values, periods, groups)
    if members.count == groups.count:
        return whole
    group_of = np.zeros(members.count, np.intp)
    group_of[np.asarray(members.codes)] = np.asarray(groups.codes)
    ranges = _ranges(values, periods, members)
    parts = sample_of(ranges, Groups(members.count, groups.count, group_of))
    return np.asarray(np.fmax(whole, parts.quantiles([MOST_MEMBERS])[0]))


@np.errstate(all="ignore")
def _ranges(values: Floats, periods: Ints, groups: Groups) -> Floats:
    """The range of each group's means by period, or 0 where chance explains it."""
    from scipy.special import fdtrc

    known = np.isfinite(values)
    cells = (np.asarray(groups.codes) * PERIODS + periods)[known]
    size = groups.count * PERIODS
    counts = np.bincount(cells, minlength=size)
    means = np.bincount(cells, values[known], size) / counts
    within = np.bincount(cells // PERIODS, (values[known] - means[cells]) ** 2, groups.count)
    counts = counts.reshape(-1, PERIODS)
    means = means.reshape(-1, PERIODS)

    n = counts.sum(axis=1)
    filled = np.count_nonzero(counts, axis=1)
    away = means - (np.nansum(means * counts, axis=1) / n)[:, None]
    between = np.nansum(counts * away**2, axis=1)
    ratio = between / (filled - 1) / (within / (n - filled))
    differ = (fdtrc(filled - 1, n - filled, ratio) < CHANCE) & (n >= 2 * filled)
    # A period without values is passed over.
    levels = np.take_along_axis(away, np.argsort(counts == 0, axis=1, kind="stable"), axis=1)
    steps = np.nansum(np.diff(levels) ** 2, axis=1)
    smooth = (steps < SMOOTH * np.nansum(away**2, axis=1)) & (filled >= FEWEST_SMOOTH)
    spans = np.fmax.reduce(means, axis=1) - np.fmin.reduce(means, axis=1)
    return np.where(differ | smooth, spans, 0.0)
