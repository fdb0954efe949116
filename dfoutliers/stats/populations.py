"""Step 5 of the default test: a large part of a column that lies far off, but within the limits.

Such a part is not odd. It is noted, so that a summary can point it out. The functions give the
value at which it starts, in an array of shape (2, groups): below the median, then above it. NaN
means that there is none. `steps` explains `distinct`, `rows` and `nonzero`.

A population is one value that holds a fifth of the rows, or whatever lies past a wide gap and
within the limits. The second kind needs no set share of the rows.
"""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.ends import CLEAR, FEW, OUTWARDS, SHAPE_FEWEST, Ends
from dfoutliers.stats.gaps import KAPPA2
from dfoutliers.stats.pergroup import any_group


def find(
    distinct: Ends, rows: Ends, nonzero: Ends, gap_edges: Floats, final_edges: Floats
) -> Floats | None:
    """Where far populations start, or None if no group has one.

    `gap_edges` are the limits that the gaps gave. `final_edges` are the same, but moved out to the
    median wherever it lay beyond them.
    """
    starts = _at_common_end(distinct, rows, gap_edges, final_edges)
    has_shape = distinct.n >= SHAPE_FEWEST
    middles = _at_wide_gap(nonzero) if any_group(has_shape) else None
    if middles is not None:
        # What lies beyond the limits too is odd, and so no population.
        passed = nonzero.outside(middles) & ~nonzero.outside(final_edges)
        is_population = passed.any(axis=-1) & has_shape
        starts = np.where(is_population, middles, np.nan if starts is None else starts)
    if starts is None or np.isnan(starts).all():
        return None
    return starts


def _at_common_end(
    distinct: Ends, rows: Ends, gap_edges: Floats, final_edges: Floats
) -> Floats | None:
    """The start of a population of one value: the least or greatest, in a fifth of the rows.

    If a third of the rows are 30, and the others run from 1 to 8, it starts at 19, halfway there.
    """
    end = distinct.values[..., 0]
    is_common = (rows.at(rows.n / 5) == end) & (end != 0)
    if not any_group(is_common):
        return None
    neighbour = distinct.values[..., 1]
    span_of_others = np.abs(neighbour - end[::-1])
    is_far = np.abs(end - neighbour) > KAPPA2 * span_of_others
    starts = np.where(is_far, (end + neighbour) / 2, np.nan)
    # Where a gap had cut the value off, and it passes only as the median, that gap is the start.
    starts = np.where(gap_edges != final_edges, gap_edges, starts)
    is_odd = distinct.outside_at(0, final_edges)
    starts[~is_common | is_odd | (distinct.n < FEW)] = np.nan
    # If the value is the median, it is the other rows that lie apart, on its other side.
    is_median = (end == rows.median).any(axis=0)
    return np.where(is_median, starts[::-1], starts)


def _at_wide_gap(rows: Ends) -> Floats | None:
    """The middle of the nearest gap that is far wider than the stretches of values beside it.

    Among values from 10 to 20 and from 500 to 600, that is about 100: the scale turns logarithmic
    away from 0, as a population of larger values is spread wider.
    """
    ordered = np.sort(np.concatenate(rows.values, axis=-1))[:, FEW - 1 : 1 - FEW]
    before_gap = slice(FEW, -FEW - 1)
    after_gap = slice(FEW + 1, -FEW)
    is_wide = ordered[:, after_gap] - ordered[:, before_gap] > rows.spread
    if not any_group(is_wide):
        return None

    median = rows.median[:, None]
    knee = np.maximum(CLEAR * np.abs(median), rows.spread)
    scaled = np.arcsinh(ordered / knee)
    stretches = scaled[:, FEW:] - scaled[:, :-FEW]
    below = stretches[:, : -FEW - 1]
    above = stretches[:, FEW + 1 :]
    is_wide &= scaled[:, after_gap] - scaled[:, before_gap] > KAPPA2 * (below + above)
    if not any_group(is_wide):
        return None

    is_wide &= (np.minimum(below, above) > 0) & (rows.sample.n[:, None] >= 2 * SHAPE_FEWEST)
    middles = knee * np.sinh((scaled[:, before_gap] + scaled[:, after_gap]) / 2)
    offsets = np.where(is_wide, middles - median, np.nan)
    on_side = (offsets >= 0) == (OUTWARDS > 0)
    nearest = np.fmin.reduce(np.where(on_side, np.abs(offsets), np.nan), axis=-1)
    return np.asarray(rows.median + OUTWARDS[..., 0] * nearest)
