"""Codes for missing: negatives and zeros that do not belong, and values that repeat far out."""

from __future__ import annotations

from functools import partial

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.stats.ends import CROWD, FEW, SHAPE_FEWEST, Ends, pick
from dfoutliers.stats.sample import Sample
from dfoutliers.stats.tails import CLEAR

_POINTS = 64


def has_negative_codes(ends: Ends, rows: Ends) -> Bools:
    """Whether a column's only negatives are one to three values, each in many rows."""
    count = np.count_nonzero(ends.values[0, :, :FEW] < 0, axis=-1)
    repeated = pick(rows.values[0], rows.depths.place(FEW * count**2 - 1)) < 0
    return np.asarray(repeated & (count < FEW - 1) & (ends.n - count >= FEW) & (rows.median >= 0))


def with_zeros(sample: Sample, ends: Ends, rows: Ends, lower: Floats) -> tuple[Floats, Bools]:
    """The lower limit once zeros are judged, and whether they are kept although they lie below it.

    Zeros are natural in counts, and where other values come near them. The more zeros there are,
    the further those values must stay clear of 0 for the zeros to be faults.
    """
    kept = partial(np.less, np.maximum(lower, 0)[:, None])
    others, typical = ends.sample.where(kept), rows.sample.where(kept).median()
    ranks = np.minimum([0, 2 * FEW], others.n.clip(1)[:, None] - 1)
    least, later = others.order(ranks).T
    zeros = rows.sample.where(partial(np.equal, 0)).n
    needed = np.where(zeros > FEW, CLEAR, np.minimum(CROWD * (zeros - 1) / rows.n, CLEAR))
    counted = least * ranks[:, 1] < 1.5 * (later - least)  # 0 is about one step from the least
    natural = (least < needed * typical) | counted | (rows.median == 0) | (ends.n < FEW)
    positive = ((ends.values[0, :, 0] >= 0) | (lower >= 0)) & (ends.n >= SHAPE_FEWEST)
    code = (zeros > 0) & ~natural & positive & (least > CLEAR * typical)
    lower, natural = np.where(code, np.maximum(lower, least / 2), lower), natural & (zeros > 0)
    if (natural := natural & (lower > 0)).any():
        nothing_between = sample.where(partial(_between_zero_and, lower[:, None])).n == 0
        return np.where(natural & nothing_between, 0, lower), natural & ~nothing_between
    return lower, natural


def _between_zero_and(lower: Floats, block: Floats) -> Bools:
    return np.asarray((block > 0) & (block < lower))


def repeated_outside(sample: Sample, edges: Floats) -> Floats:
    """For each group, the values outside its limits that repeat, padded with NaN."""
    outside = sample.where(partial(_outside, *edges[..., None]))
    n, points = outside.n[:, None], np.arange(_POINTS)
    values = outside.order(np.minimum(points * n.clip(_POINTS) // _POINTS, n.clip(1) - 1))
    values[points >= n] = np.nan
    first = np.diff(values, prepend=np.nan)[:, :-2] != 0
    codes = np.sort(np.where(first & (values[:, :-2] == values[:, 2:]), values[:, :-2], np.nan))
    return codes[:, ~np.isnan(codes).all(axis=0)]


def _outside(lower: Floats, upper: Floats, block: Floats) -> Bools:
    return np.asarray((block < lower) | (block > upper))
