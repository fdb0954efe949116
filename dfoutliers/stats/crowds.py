"""Step 1 of the default test: find crowds, which are five rows or more that lie apart together.

A crowd is the rest of the column in another unit or with the other sign (`rescaled`), or it is
junk. This step reads the rows, not the distinct values, of which a little junk may have more than
all the rest. Arrays are by side, group and depth, as in `Ends`.
"""

from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats import rescaled
from dfoutliers.stats.ends import DOUBLING, OUTWARDS, Ends, outside_of, tighter
from dfoutliers.stats.gaps import KAPPA2
from dfoutliers.stats.pergroup import any_group


class Crowds(NamedTuple):
    """The crowds of each group. NaN means that there is none."""

    borders: Floats
    """Shape (2, groups): a crowd lies below the first border, or above the second."""
    factors: Floats
    """Shape (groups, 3): the factor of a unit below the rest (0.01), that of one above it (1000),
    and −1 for a part with the other sign. Junk has no factor."""


def find(nonzero: Ends, n_zeros: Ints | None) -> Crowds | None:
    """The crowds, or None if no group has any.

    `n_zeros` counts the rows that `nonzero` leaves out. It is None for dates and the like, where 0
    means nothing, and so neither units nor signs can slip.
    """
    junk_borders = _junk_borders(nonzero)
    parts = None if n_zeros is None else rescaled.find(nonzero, n_zeros)
    if parts is not None:
        borders, factors = parts
        return Crowds(borders if junk_borders is None else tighter(borders, junk_borders), factors)
    if junk_borders is not None:
        return Crowds(junk_borders, np.full((len(nonzero.median), 3), np.nan))
    return None


def within(borders: Floats, block: Floats) -> Bools:
    """For `Sample.where`: the values that are in no crowd. Zeros never are."""
    return np.asarray(~outside_of(borders, block) | (block == 0))


def _junk_borders(rows: Ends) -> Floats | None:
    """The borders beyond which rows are scattered too thinly for a tail, by side and group.

    An example is 2% of random numbers from 0 to 100, among readings near 20. No single gap is wide
    there, so each value is compared with the one that has half as many rows beyond it.
    """
    depths = rows.depths
    median = rows.median[:, None]
    unit = rows.spread
    if any_group(unit == 0):
        unit = np.where(unit > 0, unit, np.abs(median))
    knee = depths.knee * unit
    scaled = np.arcsinh(rows.distances / knee)
    room_beyond = scaled.take(depths.halfway, axis=-1) - scaled
    is_junk = (room_beyond > DOUBLING + depths.surcharge) & depths.fits_crowd
    if not any_group(is_junk):
        return None

    # In a tail, the next rows beyond a value take up about as much room as those beneath it.
    room_beneath = scaled - scaled[..., depths.window_end]
    needed = np.maximum(KAPPA2 * room_beneath, DOUBLING) + depths.surcharge
    is_junk &= room_beyond > needed
    if not any_group(is_junk):
        return None

    halfway = rows.values[..., depths.halfway]
    is_junk &= rows.values[..., :1] != halfway  # one value that repeats is not scattered
    is_junk &= np.abs(halfway - rows.values) > rows.half_iqr
    innermost = np.fmin.reduce(np.where(is_junk, scaled + needed, np.nan), axis=-1, keepdims=True)
    borders: Floats = (median + OUTWARDS * knee * np.sinh(innermost))[..., 0]
    return None if np.isnan(borders).all() else borders
