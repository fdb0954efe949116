"""Search a column for a part that is the rest in another unit, or with the other sign.

Weights near 70 with some near 70,000 have a part in grams. Prices from 10 to 90 with some from −90
to −10 have a *mirrored* part. A cheap look at all groups picks the few that may have such a part,
and `likeness` then tests those one by one. Arrays are by side, group and depth, as in `Ends`.
"""

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats import likeness
from dfoutliers.stats.ends import (
    CLEAR,
    DOUBLING,
    FEW,
    OUTWARDS,
    SHAPE_FEWEST,
    Ends,
    sketch,
    tighter,
)
from dfoutliers.stats.gaps import RARE
from dfoutliers.stats.pergroup import any_group


def find(nonzero: Ends, n_zeros: Ints) -> tuple[Floats, Floats] | None:
    """The borders and factors of such parts, as `Crowds` has them, or None if there are none."""
    one_signed, two_signed = _signs(nonzero)
    has_sign = one_signed | two_signed
    if not any_group(has_sign):
        return None

    # Another unit shows as a wide gap between the logarithms.
    values = nonzero.values
    median = nonzero.median[:, None]
    signs = np.sign(median)
    logs = np.log(values / median) * (OUTWARDS * signs)
    gaps = logs[..., :-1] - logs[..., 1:]
    is_wide = (gaps > DOUBLING) & nonzero.depths.fits_crowd[..., 1:] & has_sign[:, None]
    if not (any_group(is_wide) or any_group(two_signed)):
        return None
    is_wide &= (values[..., :1] != values[..., :-1]) & np.isfinite(gaps)  # not one repeated value
    has_gap = is_wide.any(axis=(0, 2))
    chosen = two_signed | has_gap
    if not any_group(chosen):
        return None

    sketches = np.sort(sketch(nonzero.sample.take(chosen)) * signs[chosen])
    # One repeated negative, such as −999, is no mirrored part. This spares that common case.
    varied_negatives = ((sketches < 0) & (sketches > sketches[:, :1])).any()
    if not (varied_negatives or any_group(has_gap)):
        return None
    shortfalls = likeness.shortfall_under_zero(sketches, (n_zeros / nonzero.n)[chosen])
    shortfalls[~two_signed[chosen]] = 0
    borders = np.full((2, len(signs)), np.nan)
    factors = np.full((len(signs), 3), np.nan)
    groups = np.flatnonzero(chosen)
    widths = np.where(is_wide, gaps, 0)
    for at in np.flatnonzero((shortfalls >= 1) | (one_signed & has_gap)[chosen]):
        group = groups[at]
        borders[:, group], factors[group] = _in_one_group(
            sketches[at], values[:, group], widths[:, group], shortfalls[at], signs[group, 0]
        )
    return None if np.isnan(borders).all() else (borders, factors)


def _signs(rows: Ends) -> tuple[Bools, Bools]:
    """Which groups keep to one sign but for codes and slips, and which may have a mirrored part.

    A group that is neither crosses 0 by nature, as temperatures do. Ratios mean nothing there.
    """
    ratios = rows.values[..., : FEW + 1] / rows.median[:, None]
    several_opposite = ratios[..., FEW - 1] < 0
    if not any_group(several_opposite):
        return ~several_opposite[0], several_opposite[0]
    # Codes and slips repeat, or are few.
    crosses = (ratios[..., FEW] < 0) & (rows.values[..., FEW] != rows.values[..., FEW - 1])
    far_opposite = several_opposite & (ratios[..., 0] < -CLEAR)
    # The median of a column that is spread around 0 has no sign to speak of.
    least_median = rows.spread[:, 0] * (CLEAR / 2 + likeness.SIGMAS / np.sqrt(rows.n))
    has_sign = (np.abs(rows.median) > least_median) & (rows.n >= SHAPE_FEWEST)
    return ~crosses.any(axis=0), far_opposite.any(axis=0) & has_sign


def _in_one_group(
    values: Floats, ends: Floats, widths: Floats, shortfall: float, sign: float
) -> tuple[Floats, Floats]:
    """One group's two borders and three factors.

    `values` are its sketch times the `sign` of its median, so that most are positive. `ends` are
    its values by side and depth, and `widths` the wide gaps between those, with 0 for other gaps.
    """
    borders = np.full(2, np.nan)
    factors = np.full(3, np.nan)
    rest = values[values > 0]
    for side in (0, 1):
        widest_first = np.argsort(-widths[side])[: np.count_nonzero(widths[side])]
        for at in widest_first:
            outer, inner = sign * ends[side, at : at + 2]
            if unit := likeness.in_another_unit(rest, outer, inner):
                border, factor = unit
                borders[side] = sign * border
                factors[side] = factor
                rest = rest[(rest < border) == (factor > 1)]
                break

    negatives = -values[values < 0][::-1]
    if likeness.is_mirrored(negatives, rest, shortfall):
        factors[2] = -1
        return tighter(borders, np.where([sign > 0, sign < 0], 0, np.nan)), factors
    if len(np.unique(negatives)) > max(FEW, RARE * len(np.unique(rest))):
        # Many different negatives are natural, and ratios then mean nothing.
        return borders * np.nan, factors * np.nan
    return borders, factors
