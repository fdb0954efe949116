"""Limits for a column of a few distinct values, which has no tail to measure."""

import numpy as np

from dfoutliers.codes import is_code
from dfoutliers.columns import Bools, Floats
from dfoutliers.stats.ends import FEW, MAGNITUDE, SHAPE_FEWEST, Ends, pick
from dfoutliers.stats.gaps import FEWEST, KAPPA2, RARE, SMALLEST
from dfoutliers.stats.pergroup import PerGroup
from dfoutliers.stats.sample import Sample

_COUNTS = np.arange(1, SHAPE_FEWEST + 1)


def has_levels(ends: Ends, rows: Ends) -> PerGroup:
    """Whether a column is a few values that repeat, such as grades or doses."""
    return (ends.n < FEWEST) & (rows.n > ends.n) | (ends.n < SHAPE_FEWEST) & (rows.n >= 2 * ends.n)


def limits(ends: Ends, rows: Ends) -> Floats:
    """Take in levels, from the median outwards, until the next is too far from those taken.

    That is as far as they span if they are evenly spaced, as 9 is from ratings of 1 to 5, and
    further if they are not. Where they are too few to show a spacing, it is an order of magnitude.
    """
    taken = _Taken(ends.sample, rows.sample)
    lower, upper = taken.edges(reach := taken.reach())
    too_far = (taken.following < lower) | (taken.following > np.fmax(upper, taken.ladder))
    stops = too_far & taken.suffice(reach) | (taken.n <= _COUNTS)
    return pick(np.array([lower, upper]), stops.argmax(axis=-1))


class _Taken:
    """The levels that are nearest to the median. Arrays are by group, and by how many are taken."""

    def __init__(self, distinct: Sample, rows: Sample) -> None:
        self.n, self.n_rows = n, n_rows = distinct.n[:, None], rows.n[:, None]
        levels = np.where(n >= _COUNTS, distinct.order(np.minimum(_COUNTS, n.clip(1)) - 1), np.inf)
        self.ladder = _top_rung(levels)
        """Levels up to this one are all taken."""
        center = rows.order(np.maximum(n_rows - 1, 0) // 2)
        levels = np.take_along_axis(levels, np.argsort(np.abs(levels - center), kind="stable"), -1)
        self.size = np.abs(levels[:, :1])
        self.following = np.column_stack([levels[:, 1:], np.full(len(levels), np.inf)])
        low, high = np.minimum.accumulate(levels, -1), np.maximum.accumulate(levels, -1)
        self.low, self.high, self.span = low, high, high - low

        outer = np.maximum(RARE * n_rows, 1).astype(np.intp)
        inner = rows.order(np.hstack([outer, n_rows - 1 - outer]).clip(0, n_rows.clip(1) - 1))
        self.rare = (low <= inner[:, :1]) & (inner[:, 1:] <= high) & (n - _COUNTS < FEWEST - 1)
        """Whether the levels that are left are few, and hold a rare share of the rows."""
        self.spaced = (self.rare | (_COUNTS >= SMALLEST)) & (n_rows >= FEWEST)
        """Whether those taken show the column's spacing."""

        percentiles = rows.order(np.arange(1, 100) * n_rows // 100)[:, None]
        self.left = ((percentiles < low[..., None]) | (percentiles > high[..., None])).sum(axis=-1)
        """The percentage of the rows that are not taken."""
        self.beside = (percentiles != center[..., None]).sum(axis=-1) - self.left
        """The percentage that are taken, but for those at the median."""

    def reach(self) -> Floats:
        """How far beyond those taken a limit lies: half a step short of a level that is flagged."""
        span, gaps = self.span, np.diff(self.span, prepend=np.nan)
        widest, narrowest = np.fmax.accumulate(gaps, -1), np.fmin.accumulate(gaps, -1)
        by_steps = np.fmax(span * np.minimum(widest / narrowest, MAGNITUDE), (1 + KAPPA2) * widest)
        # Levels with a tenth of the rows are by design, unless far out or written as codes.
        # They are counted in the column's own steps, so that its unit does not matter.
        counted = (self.following / narrowest).round(2)
        by_steps = np.where(
            (self.left > 10) & ~is_code(counted), np.maximum(by_steps, FEW * span), by_steps
        )
        # Without ties, a few values huddle by chance. All but one must then agree closely.
        size = np.maximum(self.size, np.where(self.n_rows > self.n, 1, MAGNITUDE) * span)
        reach = np.where(self.spaced, by_steps - narrowest / 2, (MAGNITUDE - 0.5) * size)
        return np.asarray(np.nan_to_num(reach))

    def edges(self, reach: Floats) -> tuple[Floats, Floats]:
        """The limits at that reach, but that a positive quantity ends sooner towards 0."""
        low, lower = self.low, self.low - reach
        by_ratio = np.minimum(low / MAGNITUDE, low - MAGNITUDE * self.span)
        lower = np.where((self.n_rows < FEWEST) & (low > 0), np.maximum(lower, by_ratio), lower)
        positive = self.rare & (self.n_rows >= SHAPE_FEWEST) & (low > 0)
        return np.where(positive, np.maximum(lower, 0), lower), self.high + reach

    def suffice(self, reach: Floats) -> Bools:
        """Whether enough are taken to judge the others by."""
        most = (self.n <= 2 * _COUNTS + 1) & (reach > 0)
        agree = (self.n_rows > self.n) | (np.maximum(self.n - 2, 2) < _COUNTS)
        # A few strays beside the median show no scale by which to cut off many rows.
        scaled = self.spaced | (self.size >= self.span) | (FEW * (self.beside + 1) >= self.left)
        return np.asarray(self.spaced & self.rare | most & agree & scaled)


def _top_rung(levels: Floats) -> Floats:
    """In each row of sorted levels, the last of four that rise by one wide ratio, as doses do."""
    ratios = levels[:, 1:] / levels[:, :-1]
    again = (np.abs(ratios[:, 1:] / ratios[:, :-1] - 1) < RARE) & (ratios[:, 1:] > KAPPA2)
    top = levels[:, 3:].max(-1, where=again[:, 1:] & again[:, :-1], initial=-np.inf)
    return np.asarray(top[:, None])
