"""The parts of a column that lie apart from the rest: copies, junk, or a second population.

This reads the rows, not the distinct values, of which a little junk may have more than the rest.
Arrays are by side, group and depth, as in `Ends`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.stats import copies
from dfoutliers.stats.ends import FEW, OUTWARDS, SHAPE_FEWEST, Ends, pick
from dfoutliers.stats.gaps import KAPPA2, RARE
from dfoutliers.stats.tails import CLEAR

SKETCH = 4096
"""A longer group is searched for copies on so many of its quantiles."""
_WIDE = math.log(KAPPA2) + 1e-9


def without_zeros(rows: Ends) -> Ends:
    """Zeros are the same in any unit, and many of them would hide the least other values."""
    return rows if rows.values.all() else Ends.of(rows.sample.where(partial(np.not_equal, 0)))


def within(lower: Floats, upper: Floats, block: Floats) -> Bools:
    """For `Sample.where`: the values between two borders, and zeros."""
    return np.asarray(~((block < lower) | (block > upper)) | (block == 0))


def find(rows: Ends, has_zero: bool) -> tuple[Floats, Floats] | None:
    """The borders beyond which crowds lie, and the factors of copies; NaN where there is none.

    The factors are by group: of a copy below the rest, of one above it, and -1 for one of sign.
    """
    depths, values, median = rows.depths, rows.values, rows.median[:, None]
    knee = (depths.knee * np.minimum(*pick(rows.distances, depths.quartile)))[:, None]
    outwards = OUTWARDS * np.sign(median)
    by_distance, by_ratio = np.arcsinh(rows.distances / knee), np.log(values / median) * outwards
    scaled = np.array([by_distance, by_ratio if has_zero else by_distance * np.nan])
    beyond = scaled[..., depths.halfway] - scaled
    possible = (beyond > _WIDE) & depths.crowded
    mirrored = _may_be_mirrored(rows) & has_zero
    if not (possible.any() or mirrored.any()):
        return None

    # In a tail, the next rows beyond a value take up about as much room as those beneath it.
    beneath = scaled - scaled[..., depths.reach]
    needed = np.maximum(KAPPA2 * beneath, _WIDE) + depths.crowding
    varied = values[..., :1] != values[..., depths.halfway]
    junk = possible & varied & (beyond > needed) & np.isfinite(beyond)
    junk[1] &= (values[..., :1] / median > 0).all(axis=0)  # ratios mean nothing across 0
    reach = np.where(junk, scaled + needed, np.inf).min(axis=-1, keepdims=True)
    reach[np.isinf(reach)] = np.nan
    found = np.array(
        [median + OUTWARDS * knee * np.sinh(reach[0]), median * np.exp(reach[1] * outwards)]
    )
    borders = (np.fmin.reduce(found * OUTWARDS) * OUTWARDS)[..., 0]

    # The more rows lie beyond a gap, the less it varies by chance.
    gaps = scaled[1, ..., :-1] - scaled[1, ..., 1:]
    wide = gaps > np.maximum(_WIDE, beneath[1, ..., 1:] / np.sqrt(depths.each[1:] / FEW))
    wide &= possible[1, ..., 1:] & (values[..., :1] != values[..., :-1]) & np.isfinite(gaps)
    widths, factors = np.where(wide, gaps, 0), np.full((len(median), 3), np.nan)
    for group in np.flatnonzero(mirrored | wide.any(axis=(0, 2))).tolist():
        for side, border, factor in _copies(rows, group, widths[:, group], mirrored[group]):
            borders[side, group] = (np.fmax, np.fmin)[side](borders[side, group], border)
            factors[group, 2 if factor < 0 else side] = factor
    return None if np.isnan(borders).all() else (borders, factors)


def _may_be_mirrored(rows: Ends) -> Bools:
    """Whether several values have the other sign, and are not all small."""
    times = rows.values / rows.median[:, None]
    other = (times[..., 0] < -CLEAR) & (times[..., FEW - 1] < 0)
    # The median of a column that is spread around 0 has no sign to speak of.
    signed = CLEAR * pick(times, rows.depths.quartile).max(axis=0) < KAPPA2
    return np.asarray(other.any(axis=0) & signed & (rows.n >= SHAPE_FEWEST))


def _copies(
    rows: Ends, group: int, widths: Floats, mirrored: bool
) -> Iterator[tuple[int, float, float]]:
    """The side, border and factor of one group's copies. `widths` are those of its wide gaps."""
    n, sign = int(rows.sample.n[group]), int(np.sign(rows.median[group]))
    ranks = np.linspace(0, n - 1, min(n, SKETCH)).round().astype(np.intp)
    values = rows.sample.only(group).order(ranks[None])[0, ::sign] * sign
    if mirrored and copies.is_mirrored(values):
        yield int(sign < 0), 0, -1
    elif len(np.unique(values[values < 0])) > max(FEW, RARE * len(values)):
        return
    for side, ends in enumerate(sign * rows.values[:, group]):
        for at in np.argsort(-widths[side])[: np.count_nonzero(widths[side])]:
            if copy := copies.in_another_unit(values, *ends[at : at + 2]):
                yield side, sign * copy[0], copy[1]
                break


def populations(rows: Ends) -> Floats | None:
    """The middle of a gap that is far wider than the stretches beside it, by side and group."""
    ordered = np.sort(np.concatenate(rows.values, axis=-1))[:, FEW - 1 : 1 - FEW]
    stretches, gaps = ordered[:, FEW:] - ordered[:, :-FEW], np.diff(ordered)[:, FEW:-FEW]
    below, above = stretches[:, : -FEW - 1], stretches[:, FEW + 1 :]
    if not (far := gaps > KAPPA2 * (below + above)).any():
        return None
    spread = np.minimum(*pick(rows.distances, rows.depths.quartile))[:, None]
    far &= (
        (np.minimum(below, above) > 0)
        & (gaps > spread)
        & (rows.sample.n[:, None] >= 2 * SHAPE_FEWEST)
    )
    away = np.where(far, ordered[:, FEW : -FEW - 1] + gaps / 2 - rows.median[:, None], np.nan)
    nearest = np.fmin.reduce(np.where((away >= 0) == (OUTWARDS > 0), np.abs(away), np.nan), -1)
    return np.asarray(rows.median + OUTWARDS[..., 0] * nearest)
