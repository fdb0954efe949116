"""Step 4 of the default test: whether a column's zeros and negatives are odd.

No wide gap parts −1 from ages that start at 0, yet it is odd. A wide gap may part 0 from fees
that start at 5, yet it is natural. `steps` explains `distinct`, `rows` and `nonzero`. Each
function gives one entry for each group, and `lower` is the lower limit so far.
"""

from functools import partial

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.depths import CROWD
from dfoutliers.stats.ends import CLEAR, FEW, Ends, pick
from dfoutliers.stats.gaps import KAPPA2
from dfoutliers.stats.pergroup import any_group


def without_zeros(rows: Ends) -> Ends:
    """The rows that are not 0. Zeros are the same in any unit, and hide the least other values."""
    low = rows.values[0]
    # After a much repeated negative, a few zeros may lie between the depths that are read.
    may_hide_zeros = any_group((low[:, FEW] < 0) & (low[:, FEW] == low[:, FEW + 1]))
    if not may_hide_zeros and rows.values.all():
        return rows
    return Ends.of(rows.sample.where(partial(np.not_equal, 0)))


def need_judging(distinct: Ends, rows: Ends) -> bool:
    """Whether any group has a zero or a negative, and does not cross 0 by nature."""
    reaches_zero = rows.values[0, :, 0] <= 0
    return any_group(reaches_zero) and any_group(
        reaches_zero & ~(distinct.crosses_zero & rows.crosses_zero)
    )


def above_negative_codes(distinct: Ends, rows: Ends, lower: Floats) -> Floats:
    """The lower limit, raised to 0 where the only negatives look like codes.

    They do if they are up to five values that repeat, as −9 and −1 do in a survey. They do not if
    two or more go on in the column's own steps, as floors −2 and −1 do.
    """
    if not any_group(rows.values[0, :, 0] < 0):
        return lower
    low = distinct.values[0, :, : FEW + 2]
    n_negative = np.count_nonzero(low[:, :FEW] < 0, axis=-1)
    first_other = pick(low, n_negative)
    second_other = pick(low, n_negative + 1)
    step = np.maximum(second_other - first_other, 4 * distinct.half_iqr[:, 0] / distinct.n)
    in_step = (n_negative > 1) & (first_other - low[:, 0] < KAPPA2 * n_negative * step)
    repeated = pick(rows.values[0], rows.depths.place(FEW * n_negative - 1)) < 0
    rest_is_positive = (first_other >= 0) & (distinct.n - n_negative >= FEW) & (rows.median >= 0)
    return np.where(repeated & ~in_step & rest_is_positive, np.maximum(lower, 0), lower)


def are_natural(distinct: Ends, rows: Ends, nonzero: Ends, n_zeros: Ints, lower: Floats) -> Bools:
    """Whether each group has zeros that are natural, and so pass whatever its lower limit.

    Zeros are natural in counts (0, 1, 2), where other values come near them (rain of 0, 0.1 and 12
    mm), and where most rows are 0. They are not among blood pressures that start at 40.
    """
    low = distinct.values[0]
    depths = distinct.depths
    floor = np.maximum(lower, 0)
    least_place = (low > floor[:, None]).argmax(axis=-1)
    least = pick(low, least_place)
    typical = nonzero.median

    # The more zeros there are, the further the other values must stay from 0 for them to be odd.
    clearance = np.minimum(CROWD * (n_zeros - 1) / (n_zeros + nonzero.n), CLEAR)
    comes_near = least < clearance * typical

    # In counts, 0 is about one step under the least other value, by the steps of the next ten.
    least_depth = depths.each[least_place]
    later_place = depths.place(np.minimum(least_depth + 2 * FEW, distinct.n // 2))
    rise = pick(low, later_place) - least
    steps_to_zero = least / rise * (depths.each[later_place] - least_depth)
    is_next_step = steps_to_zero < np.minimum(1 + n_zeros / 2, FEW - 1)

    # Prices of 1 and 10, under others from 5,000 on, are placeholders: they do not lead down to 0.
    twentieth = nonzero.at(nonzero.n / 20)[0]
    lowest = nonzero.at(np.maximum(nonzero.n / 200, FEW))[0]
    placeholders = (lowest > floor) & (lowest < twentieth / 100) & (twentieth > typical / 30)

    leads_to_zero = (comes_near | is_next_step) & ~placeholders
    natural = leads_to_zero | (rows.median == 0) | (distinct.n < FEW)
    return np.asarray(natural & (n_zeros > 0))
