"""Whether a column's negatives and zeros stand apart from its other values."""

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.ends import CROWD, FEW, Ends, pick
from dfoutliers.stats.gaps import KAPPA2
from dfoutliers.stats.tails import CLEAR


def with_negatives(ends: Ends, rows: Ends, lower: Floats) -> Floats:
    """The lower limit once negatives are judged.

    Its only negatives are codes if they are a few values, each in several rows, unless two or
    more of them go on in the column's own steps.
    """
    low = ends.values[0, :, : FEW + 2]
    count = np.count_nonzero(low[:, :FEW] < 0, axis=-1)
    first, second = pick(low, count), pick(low, count + 1)
    step = np.maximum(second - first, 4 * ends.half_spread[:, 0] / ends.n)
    run = (count > 1) & (first - low[:, 0] < KAPPA2 * count * step)
    repeated = pick(rows.values[0], rows.depths.place(FEW * count - 1)) < 0
    codes = repeated & ~run & (first >= 0) & (ends.n - count >= FEW) & (rows.median >= 0)
    return np.where(codes, np.maximum(lower, 0), lower)


def natural_zeros(ends: Ends, rows: Ends, nonzero: Ends, n_rows: Ints, lower: Floats) -> Bools:
    """Whether each group has zeros that are natural, and so are kept whatever its `lower` limit.

    Zeros are natural in counts, and where other values come near them. The more zeros there are,
    the further those values must stay clear of 0, as a share of the typical one, to be faults.
    """
    low, depths = ends.values[0], ends.depths
    first = (low > np.maximum(lower, 0)[:, None]).argmax(axis=-1)
    later = depths.place(np.minimum(depths.each[first] + 2 * FEW, ends.n // 2))
    least = pick(low, first)
    steps = least / (pick(low, later) - least) * (depths.each[later] - depths.each[first])
    zeros, typical = n_rows - nonzero.sample.n, nonzero.median
    needed = np.minimum(CROWD * (zeros - 1) / n_rows, CLEAR)
    counted = steps < np.minimum(1 + zeros / 2, FEW - 1)  # 0 is about the next step down
    # A few rows far under the lowest twentieth are placeholders too, and lead nowhere.
    twentieth = nonzero.at(nonzero.n / 20)[0]
    lowest = nonzero.at(np.maximum(nonzero.n / 200, FEW))[0]
    strays = (
        (lowest > np.maximum(lower, 0)) & (lowest < twentieth / 100) & (twentieth > typical / 30)
    )
    natural = ((least < needed * typical) | counted) & ~strays | (rows.median == 0) | (ends.n < FEW)
    return np.asarray(natural & (zeros > 0))
