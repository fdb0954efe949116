"""Limits for a column of a few distinct values, its *levels*, which has no tail to measure.

This is part of step 3 of the default test, and `steps` explains `distinct` and `rows`.
"""

import numpy as np

from dfoutliers.codes import is_code
from dfoutliers.columns import Bools, Floats
from dfoutliers.stats.ends import FEW, MAGNITUDE, SHAPE_FEWEST, Ends, pick
from dfoutliers.stats.gaps import FEWEST, KAPPA2, RARE, SMALLEST
from dfoutliers.stats.pergroup import PerGroup
from dfoutliers.stats.sample import Sample

_N_TAKEN = np.arange(1, SHAPE_FEWEST + 1)


def has_levels(distinct: Ends, rows: Ends) -> PerGroup:
    """Whether a column is a few values that repeat, such as grades or doses."""
    very_few = (distinct.n < FEWEST) & (rows.n > distinct.n)
    much_repeated = (distinct.n < SHAPE_FEWEST) & (rows.n >= 2 * distinct.n)
    return very_few | much_repeated


def limits(distinct: Ends, rows: Ends) -> Floats:
    """The lower and the upper limits, of shape (2, groups).

    Levels are taken in, from the median outwards, until the next is too far from those taken.
    That is as far as they span if they are evenly spaced, as 9 is from ratings of 1 to 5, and
    further if they are not. Where they are too few to show a spacing, it is an order of magnitude.
    """
    taken = _Taken(distinct.sample, rows.sample)
    margin = taken.margin()
    lower, upper = taken.edges(margin)
    too_far = (taken.next_level < lower) | (taken.next_level > np.fmax(upper, taken.top_dose))
    stops = (too_far & taken.are_enough(margin)) | (taken.n_levels <= _N_TAKEN)
    return pick(np.array([lower, upper]), stops.argmax(axis=-1))


class _Taken:
    """The one, two, three … levels that are nearest to the median.

    Arrays have a row for each group, and a column for each number of levels taken. For ratings of
    1 to 5 with a median of 3, and a 9, the first six columns are:

        low          3  2  2  1  1  1
        high         3  3  4  4  5  9
        next_level   2  4  1  5  9  inf
    """

    def __init__(self, distinct: Sample, rows: Sample) -> None:
        self.n_levels = n_levels = distinct.n[:, None]
        self.n_rows = n_rows = rows.n[:, None]
        rising = distinct.order(np.minimum(_N_TAKEN, n_levels.clip(1)) - 1)
        rising = np.where(n_levels >= _N_TAKEN, rising, np.inf)
        self.top_dose = _top_dose(rising)
        """Levels up to this one are all taken, as they rise by one ratio."""

        median = rows.order(np.maximum(n_rows - 1, 0) // 2)
        nearest_first = np.argsort(np.abs(rising - median), kind="stable")
        levels = np.take_along_axis(rising, nearest_first, -1)
        self.median_size = np.abs(levels[:, :1])
        self.next_level = np.column_stack([levels[:, 1:], np.full(len(levels), np.inf)])
        self.low = low = np.minimum.accumulate(levels, -1)
        self.high = high = np.maximum.accumulate(levels, -1)
        self.span = high - low

        n_rare = np.maximum(RARE * n_rows, 1).astype(np.intp)
        bulk_ranks = np.hstack([n_rare, n_rows - 1 - n_rare]).clip(0, n_rows.clip(1) - 1)
        bulk = rows.order(bulk_ranks)
        holds_bulk = (low <= bulk[:, :1]) & (bulk[:, 1:] <= high)
        self.rest_is_rare = holds_bulk & (n_levels - _N_TAKEN < FEWEST - 1)
        """Whether the levels that are left are few, and hold a rare share of the rows."""
        self.shows_spacing = (self.rest_is_rare | (_N_TAKEN >= SMALLEST)) & (n_rows >= FEWEST)
        """Whether the levels that are taken show the column's spacing."""

        percentiles = rows.order(np.arange(1, 100) * n_rows // 100)[:, None]
        is_left = (percentiles < low[..., None]) | (percentiles > high[..., None])
        self.percent_left = is_left.sum(axis=-1)
        """The percentage of the rows that are not taken."""
        self.percent_beside = (percentiles != median[..., None]).sum(axis=-1) - self.percent_left
        """The percentage of the rows that are taken, but are not at the median."""

    def margin(self) -> Floats:
        """How far beyond the taken levels a limit lies: half a step short of an odd level."""
        span = self.span
        steps = np.diff(span, prepend=np.nan)
        widest = np.fmax.accumulate(steps, -1)
        narrowest = np.fmin.accumulate(steps, -1)
        unevenness = np.minimum(widest / narrowest, MAGNITUDE)
        by_spacing = np.fmax(span * unevenness, (1 + KAPPA2) * widest)

        # A level with a tenth of the rows is there by design, as 24 is beside 1 to 8, unless it is
        # five spans out or reads like 99. It is read in the column's own steps, whatever the unit.
        in_steps = (self.next_level / narrowest).round(2)
        by_design = (self.percent_left > 10) & ~is_code(in_steps)
        by_spacing = np.where(by_design, np.maximum(by_spacing, FEW * span), by_spacing)

        # Without ties, a few values huddle by chance. All but one must then agree closely.
        has_ties = self.n_rows > self.n_levels
        size = np.maximum(self.median_size, np.where(has_ties, 1, MAGNITUDE) * span)
        margin = np.where(self.shows_spacing, by_spacing - narrowest / 2, (MAGNITUDE - 0.5) * size)
        return np.asarray(np.nan_to_num(margin))

    def edges(self, margin: Floats) -> tuple[Floats, Floats]:
        """The lower and upper limits at that margin. A positive quantity ends sooner towards 0."""
        low = self.low
        lower = low - margin
        # Among a handful of positive rows, 0.7 is odd beside 69, 70 and 71.
        by_ratio = np.minimum(low / MAGNITUDE, low - MAGNITUDE * self.span)
        lower = np.where((self.n_rows < FEWEST) & (low > 0), np.maximum(lower, by_ratio), lower)
        # Among many positive rows, a rare negative is odd.
        positive = self.rest_is_rare & (self.n_rows >= SHAPE_FEWEST) & (low > 0)
        return np.where(positive, np.maximum(lower, 0), lower), self.high + margin

    def are_enough(self, margin: Floats) -> Bools:
        """Whether enough levels are taken to judge the others by."""
        about_half = (self.n_levels <= 2 * _N_TAKEN + 1) & (margin > 0)
        has_ties = self.n_rows > self.n_levels
        all_but_one = np.maximum(self.n_levels - 2, 2) < _N_TAKEN
        # A few strays beside the median show no scale by which to cut off many rows.
        beyond_strays = FEW * (self.percent_beside + 1) >= self.percent_left
        has_scale = self.shows_spacing | (self.median_size >= self.span) | beyond_strays
        nearly_all = self.shows_spacing & self.rest_is_rare
        return np.asarray(nearly_all | (about_half & (has_ties | all_but_one) & has_scale))


def _top_dose(levels: Floats) -> Floats:
    """The last of four levels that rise by one wide ratio, as doses of 0.1, 1, 10 and 100 do.

    `levels` has a sorted row for each group. The result has shape (groups, 1), and −inf for none.
    """
    ratios = levels[:, 1:] / levels[:, :-1]
    same_again = (np.abs(ratios[:, 1:] / ratios[:, :-1] - 1) < RARE) & (ratios[:, 1:] > KAPPA2)
    top = levels[:, 3:].max(-1, where=same_again[:, 1:] & same_again[:, :-1], initial=-np.inf)
    return np.asarray(top[:, None])
