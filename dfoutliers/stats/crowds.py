"""The parts of a column that lie apart from the rest: copies, junk, or a second population.

This reads the rows, not the distinct values, of which a little junk may have more than the rest.
Arrays are by side, group and depth, as in `Ends`.
"""

import math
from functools import partial

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats import copies
from dfoutliers.stats.ends import FEW, OUTWARDS, SHAPE_FEWEST, Ends, outside_of, sketch, tighter
from dfoutliers.stats.gaps import KAPPA2, RARE
from dfoutliers.stats.pergroup import some
from dfoutliers.stats.tails import CLEAR

_WIDE = math.log(KAPPA2) + 1e-9


def without_zeros(rows: Ends) -> Ends:
    """Zeros are the same in any unit, and many of them would hide the least other values."""
    low = rows.values[0]
    # A few may lie unseen between a code and the rest.
    unseen = some((low[:, FEW] < 0) & (low[:, FEW] == low[:, FEW + 1]))
    if not unseen and rows.values.all():
        return rows
    return Ends.of(rows.sample.where(partial(np.not_equal, 0)))


def within(borders: Floats, block: Floats) -> Bools:
    """For `Sample.where`: the values between two borders, and zeros."""
    return np.asarray(~outside_of(borders, block) | (block == 0))


def find(rows: Ends, zeros: Ints | None) -> tuple[Floats, Floats] | None:
    """The borders beyond which crowds lie, and the factors of copies; NaN where there is none.

    The factors are by group: of a copy below the rest, of one above it, and -1 for one of sign.
    `zeros` counts those that `rows` lack. It is None where 0 means nothing, and nor do copies.
    """
    junk, copied = _junk(rows), None if zeros is None else _copied(rows, zeros)
    if copied is None:
        return None if junk is None else (junk, np.full((len(rows.median), 3), np.nan))
    borders, factors = copied
    return (borders if junk is None else tighter(borders, junk)), factors


def _junk(rows: Ends) -> Floats | None:
    """The borders beyond which rows are scattered too thinly for a tail, by side and group."""
    depths, values, spread, median = rows.depths, rows.values, rows.spread, rows.median[:, None]
    unit = np.where(spread > 0, spread, np.abs(median)) if some(spread == 0) else spread
    knee = depths.knee * unit
    scaled = np.arcsinh(rows.distances / knee)
    beyond = scaled.take(depths.halfway, axis=-1) - scaled
    if not some(junk := (beyond > _WIDE + depths.crowding) & depths.crowded):
        return None
    # In a tail, the next rows beyond a value take up about as much room as those beneath it.
    needed = np.maximum(KAPPA2 * (scaled - scaled[..., depths.reach]), _WIDE) + depths.crowding
    if not some(junk := junk & (beyond > needed)):
        return None
    halfway = values[..., depths.halfway]
    junk &= (values[..., :1] != halfway) & (np.abs(halfway - values) > rows.half_spread)
    reach = np.fmin.reduce(np.where(junk, scaled + needed, np.nan), axis=-1, keepdims=True)
    borders: Floats = (median + OUTWARDS * knee * np.sinh(reach))[..., 0]
    return None if np.isnan(borders).all() else borders


def _copied(rows: Ends, zeros: Ints) -> tuple[Floats, Floats] | None:
    """`find` for copies. Only the groups that show a wide gap or both signs are searched."""
    one_signed, mirrored = _signs(rows)
    if not some(signed := one_signed | mirrored):
        return None
    values, signs = rows.values, np.sign(median := rows.median[:, None])
    logs = np.log(values / median) * (OUTWARDS * signs)
    gaps = logs[..., :-1] - logs[..., 1:]
    wide = (gaps > _WIDE) & rows.depths.crowded[..., 1:] & signed[:, None]
    if not (some(wide) or some(mirrored)):
        return None
    wide &= (values[..., :1] != values[..., :-1]) & np.isfinite(gaps)
    if not some(chosen := mirrored | (gapped := wide.any(axis=(0, 2)))):
        return None

    sketches = np.sort(sketch(rows.sample.take(chosen)) * signs[chosen])
    lacks = copies.lack_under_zero(sketches, (zeros / rows.n)[chosen])
    lacks[~mirrored[chosen]] = 0
    borders, factors = np.full((2, len(signs)), np.nan), np.full((len(signs), 3), np.nan)
    groups, widths = np.flatnonzero(chosen), np.where(wide, gaps, 0)
    for at in np.flatnonzero((lacks >= 1) | (one_signed & gapped)[chosen]):
        group = groups[at]
        found = _in_one_group(
            sketches[at], values[:, group], widths[:, group], lacks[at], signs[group, 0]
        )
        borders[:, group], factors[group] = found
    return None if np.isnan(borders).all() else (borders, factors)


def _signs(rows: Ends) -> tuple[Bools, Bools]:
    """Which groups keep to one sign but for codes and slips, and which may have a mirrored part."""
    times = rows.values[..., : FEW + 1] / rows.median[:, None]
    if not some(several := times[..., FEW - 1] < 0):
        return ~several[0], several[0]
    # Ratios mean nothing in a column that crosses 0 by nature. Codes and slips repeat, or are few.
    crosses = (times[..., FEW] < 0) & (rows.values[..., FEW] != rows.values[..., FEW - 1])
    other = several & (times[..., 0] < -CLEAR)
    # The median of a column that is spread around 0 has no sign to speak of.
    least = rows.spread[:, 0] * (CLEAR / 2 + copies.SIGMAS / np.sqrt(rows.n))
    signed = (np.abs(rows.median) > least) & (rows.n >= SHAPE_FEWEST)
    return ~(crosses[0] | crosses[1]), (other[0] | other[1]) & signed


def _in_one_group(
    values: Floats, ends: Floats, widths: Floats, lack: float, sign: float
) -> tuple[Floats, Floats]:
    """One group's two borders and three factors.

    `values` are its sketch times the `sign` of its median, and `ends` its values by side and depth.
    `widths` are those of the wide gaps between `ends`, and 0 for the others.
    """
    borders, factors = np.full(2, np.nan), np.full(3, np.nan)
    rest, negatives = values[values > 0], -values[values < 0][::-1]
    for side in (0, 1):
        for at in np.argsort(-widths[side])[: np.count_nonzero(widths[side])]:
            if copy := copies.in_another_unit(rest, *sign * ends[side, at : at + 2]):
                border, factor = copy
                borders[side], factors[side] = sign * border, factor
                rest = rest[(rest < border) == (factor > 1)]
                break
    if copies.is_mirrored(negatives, rest, lack):
        return tighter(borders, np.where([sign > 0, sign < 0], 0, np.nan)), np.r_[factors[:2], -1]
    # Many different negatives are natural, and ratios then mean nothing.
    natural = len(np.unique(negatives)) > max(FEW, RARE * len(np.unique(rest)))
    return (borders * np.nan, factors * np.nan) if natural else (borders, factors)


def populations(rows: Ends) -> Floats | None:
    """The middle of a gap that is far wider than the stretches beside it, by side and group.

    The scale turns logarithmic away from 0, as a population of larger values is spread wider.
    """
    ordered = np.sort(np.concatenate(rows.values, axis=-1))[:, FEW - 1 : 1 - FEW]
    start, end = slice(FEW, -FEW - 1), slice(FEW + 1, -FEW)
    if not some(far := ordered[:, end] - ordered[:, start] > rows.spread):
        return None
    knee = np.maximum(CLEAR * np.abs(rows.median[:, None]), rows.spread)
    scaled = np.arcsinh(ordered / knee)
    stretches = scaled[:, FEW:] - scaled[:, :-FEW]
    below, above = stretches[:, : -FEW - 1], stretches[:, FEW + 1 :]
    if not some(far := far & (scaled[:, end] - scaled[:, start] > KAPPA2 * (below + above))):
        return None
    far &= (np.minimum(below, above) > 0) & (rows.sample.n[:, None] >= 2 * SHAPE_FEWEST)
    middles = knee * np.sinh((scaled[:, start] + scaled[:, end]) / 2)
    away = np.where(far, middles - rows.median[:, None], np.nan)
    nearest = np.fmin.reduce(np.where((away >= 0) == (OUTWARDS > 0), np.abs(away), np.nan), -1)
    return np.asarray(rows.median + OUTWARDS[..., 0] * nearest)
