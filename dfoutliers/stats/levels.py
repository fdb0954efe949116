"""Limits for a column of a few distinct values, which has no tail to measure."""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.codes import SURVEY_CODES
from dfoutliers.stats.ends import FEW, MAGNITUDE, SHAPE_FEWEST, Ends, pick
from dfoutliers.stats.gaps import FEWEST, KAPPA2, RARE, SMALLEST
from dfoutliers.stats.pergroup import PerGroup


def has_levels(ends: Ends, rows: Ends) -> PerGroup:
    """Whether a column is a few values that repeat, such as grades or doses."""
    return (ends.n < FEWEST) & (rows.n > ends.n) | (ends.n < SHAPE_FEWEST) & (rows.n >= 2 * ends.n)


def limits(ends: Ends, rows: Ends) -> Floats:
    """Take in levels, from the median outwards, until the next is too far from those taken.

    That is as far as they span if they are evenly spaced, as 9 is from ratings of 1 to 5, and
    further if they are not. Where they are too few to show a spacing, it is an order of magnitude.
    """
    n, n_rows = ends.sample.n[:, None], rows.sample.n[:, None]
    taken = np.arange(1, SHAPE_FEWEST + 1)
    levels = np.where(taken <= n, ends.sample.order(np.clip(taken, 1, n.clip(1)) - 1), np.inf)
    center = rows.sample.order(np.maximum(n_rows - 1, 0) // 2)
    levels = np.take_along_axis(levels, np.argsort(np.abs(levels - center), kind="stable"), -1)
    low, high = np.minimum.accumulate(levels, -1), np.maximum.accumulate(levels, -1)
    span = high - low
    gaps = np.diff(span, prepend=np.nan)
    widest, narrowest = np.fmax.accumulate(gaps, -1), np.fmin.accumulate(gaps, -1)
    spaced = np.fmax(span * np.minimum(widest / narrowest, MAGNITUDE), (1 + KAPPA2) * widest)

    outer = np.maximum(RARE * n_rows, 1).astype(np.intp)
    inner = rows.sample.order(
        np.clip(np.hstack([outer, n_rows - 1 - outer]), 0, n_rows.clip(1) - 1)
    )
    rare = (low <= inner[:, :1]) & (inner[:, 1:] <= high) & (n - taken < FEWEST - 1)
    sketch = rows.sample.order(np.arange(1, 100) * n_rows // 100)[:, None]
    cut = np.count_nonzero((sketch < low[..., None]) | (sketch > high[..., None]), axis=-1)
    others = np.count_nonzero(sketch != center[..., None], axis=-1) - cut
    following = np.column_stack([levels[:, 1:], np.full(len(levels), np.inf)])
    # Levels with a tenth of the rows are part of the design, unless far out or written as codes.
    # They are counted in the column's own steps, so that its unit does not matter.
    counted = (following / narrowest).round(2)
    is_code = SURVEY_CODES.take(SURVEY_CODES.searchsorted(counted), mode="clip") == counted
    designed = (cut > 10) & ~is_code
    spaced = np.where(designed, np.maximum(spaced, FEW * span), spaced)
    known = (rare | (taken >= SMALLEST)) & (n_rows >= FEWEST)
    # Without ties, a few values huddle by chance. All but one must then agree closely.
    size, tied = np.abs(levels[:, :1]), n_rows > n
    reach = np.maximum(size, np.where(tied, 1, MAGNITUDE) * span)
    # A limit lies half a step short of the first level that would be flagged.
    away = np.where(known, spaced - narrowest / 2, (MAGNITUDE - 0.5) * reach)
    away = np.nan_to_num(away)
    lower, upper = low - away, high + away
    # Towards 0, another order of magnitude is a ratio.
    by_ratio = np.minimum(low / MAGNITUDE, low - MAGNITUDE * span)
    lower = np.where((n_rows < FEWEST) & (low > 0), np.maximum(lower, by_ratio), lower)

    lower = np.where(rare & (n_rows >= SHAPE_FEWEST) & (low > 0), np.maximum(lower, 0), lower)

    # A few strays beside the median show no scale by which to cut off many rows.
    scaled = known | (size >= span) | (FEW * (others + 1) >= cut)
    may_stop = known & rare | (2 * taken + 1 >= n) & (away > 0) & scaled & (
        tied | (taken > np.maximum(n - 2, 2))
    )
    stops = may_stop & ((following < lower) | (following > upper)) | (taken >= n)
    return pick(np.array([lower, upper]), stops.argmax(axis=-1))
