"""The parts of a column that lie apart from the rest: copies, junk, or a second population.

This reads the rows, not the distinct values, of which a little junk may have more than the rest.
Arrays are by side, group and depth, as in `Ends`.
"""

import math
from functools import partial

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.stats import copies
from dfoutliers.stats.ends import FEW, OUTWARDS, SHAPE_FEWEST, Ends, outside_of, sketch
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


def find(rows: Ends, has_zero: bool) -> tuple[Floats, Floats] | None:
    """The borders beyond which crowds lie, and the factors of copies; NaN where there is none.

    The factors are by group: of a copy below the rest, of one above it, and -1 for one of sign.
    """
    depths, values, median = rows.depths, rows.values, rows.median[:, None]
    spread = np.minimum(rows.quartiles[0], rows.quartiles[1])
    knee = depths.knee * (spread if spread.all() else np.where(spread > 0, spread, np.abs(median)))
    scaled = np.arcsinh(rows.distances / knee)
    beyond = scaled[..., depths.halfway] - scaled
    junk = (beyond > _WIDE) & depths.crowded
    times = values / median
    # Ratios mean nothing in a column that crosses 0 by nature. Codes and slips repeat, or are few.
    crosses = (times[..., FEW] < 0) & (values[..., FEW] != values[..., FEW - 1])
    mirrored = _may_be_mirrored(rows, times) & has_zero
    logs = np.log(times) * (OUTWARDS * np.sign(median))
    gaps = logs[..., :-1] - logs[..., 1:]
    one_signed = ~(crosses[0] | crosses[1]) & has_zero
    wide = (gaps > _WIDE) & depths.crowded[..., 1:] & (mirrored | one_signed)[:, None]
    if not (some(junk) or some(wide) or some(mirrored)):
        return None

    # In a tail, the next rows beyond a value take up about as much room as those beneath it.
    needed = np.maximum(KAPPA2 * (scaled - scaled[..., depths.reach]), _WIDE) + depths.crowding
    junk &= (beyond > needed) & (values[..., :1] != values[..., depths.halfway])
    junk &= np.abs(values[..., depths.halfway] - values) > rows.half_spread
    reach = np.fmin.reduce(np.where(junk, scaled + needed, np.nan), axis=-1, keepdims=True)
    borders = (median + OUTWARDS * knee * np.sinh(reach))[..., 0]

    wide &= (values[..., :1] != values[..., :-1]) & np.isfinite(gaps)
    widths, factors = np.where(wide, gaps, 0), np.full((len(median), 3), np.nan)
    if some(chosen := mirrored | wide.any(axis=(0, 2))):
        groups, signs = np.flatnonzero(chosen), np.sign(median)
        sketches = np.sort(sketch(rows.sample.take(chosen)) * signs[chosen])
        lacks = np.where(mirrored[chosen], copies.lack_under_zero(sketches), 0)
        for at in np.flatnonzero((lacks >= 1) | one_signed[chosen] & wide.any(axis=(0, 2))[chosen]):
            group = groups[at]
            beside = (signs[group] * values[:, group], widths[:, group])
            for side, border, factor in _copies(sketches[at], *beside, lacks[at]):
                side = int(signs[group, 0] < 0) if factor < 0 else side
                nearer = (np.fmax, np.fmin)[side]
                borders[side, group] = nearer(borders[side, group], signs[group, 0] * border)
                factors[group, 2 if factor < 0 else side] = factor
    return None if np.isnan(borders).all() else (borders, factors)


def _may_be_mirrored(rows: Ends, times: Floats) -> Bools:
    """Whether several values have the other sign, not all small. `times` are over the median."""
    other = (times[..., 0] < -CLEAR) & (times[..., FEW - 1] < 0)
    # The median of a column that is spread around 0 has no sign to speak of.
    spread = np.minimum(rows.quartiles[0], rows.quartiles[1])[:, 0]
    signed = np.abs(rows.median) > spread * (CLEAR / 2 + copies.SIGMAS / np.sqrt(rows.n))
    return np.asarray((other[0] | other[1]) & signed & (rows.n >= SHAPE_FEWEST))


def _copies(
    values: Floats, ends: Floats, widths: Floats, lack: float
) -> list[tuple[int, float, float]]:
    """The side, border and factor of one group's copies.

    `values` are its sketch and `ends` its values by side and depth, both signed so that the median
    is positive. `widths` are those of the wide gaps between `ends`, and 0 for the others.
    """
    found, rest, negatives = [], values[values > 0], -values[values < 0][::-1]
    for side in (0, 1):
        for at in np.argsort(-widths[side])[: np.count_nonzero(widths[side])]:
            if copy := copies.in_another_unit(rest, *ends[side, at : at + 2]):
                border, factor = copy
                found.append((side, border, factor))
                rest = rest[(rest < border) == (factor > 1)]
                break
    if copies.is_mirrored(negatives, rest, lack):
        return [*found, (0, 0, -1)]
    # Many different negatives are natural, and ratios then mean nothing.
    return found if len(np.unique(negatives)) <= max(FEW, RARE * len(np.unique(rest))) else []


def populations(rows: Ends) -> Floats | None:
    """The middle of a gap that is far wider than the stretches beside it, by side and group.

    The scale turns logarithmic away from 0, as a population of larger values is spread wider.
    """
    spread = np.minimum(rows.quartiles[0], rows.quartiles[1])
    knee = np.maximum(CLEAR * np.abs(rows.median[:, None]), spread)
    ordered = np.sort(rows.values.swapaxes(0, 1).reshape(len(knee), -1))[:, FEW - 1 : 1 - FEW]
    scaled = np.arcsinh(ordered / knee)
    stretches = scaled[:, FEW:] - scaled[:, :-FEW]
    below, above = stretches[:, : -FEW - 1], stretches[:, FEW + 1 :]
    start, end = (slice(FEW + at, at - FEW - 1) for at in (0, 1))
    if not some(far := scaled[:, end] - scaled[:, start] > KAPPA2 * (below + above)):
        return None
    far &= (np.minimum(below, above) > 0) & (rows.sample.n[:, None] >= 2 * SHAPE_FEWEST)
    far &= ordered[:, end] - ordered[:, start] > spread
    middles = knee * np.sinh((scaled[:, start] + scaled[:, end]) / 2)
    away = np.where(far, middles - rows.median[:, None], np.nan)
    nearest = np.fmin.reduce(np.where((away >= 0) == (OUTWARDS > 0), np.abs(away), np.nan), -1)
    return np.asarray(rows.median + OUTWARDS[..., 0] * nearest)
