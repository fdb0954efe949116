"""The depths at which the default test reads a sorted column, and what follows from its size.

A value's *depth* is the number of values beyond it: the least and the greatest have depth 0. The
depths that are read are 0, 1, 2 … 9, 10, 12, 14, 16, 18, 21 and so on, each 15% more than the last.
A *place* is an index into that list: depth 12 has place 11.
"""

import numpy as np

from dfoutliers.stats.gaps import RARE
from dfoutliers.stats.pergroup import PerGroup

DEPTHS = np.unique(np.append(0, 1.15 ** np.arange(200)).astype(np.intp))

FEW = 5
"""Fewer rows than this are no crowd."""
SHAPE_FEWEST = 20
"""Fewer values than this do not show the weight of a tail."""
KNEE = 0.14
"""Distances turn logarithmic at the quartile's, times this power of n. A longer sample shows its
tail further out, so more of its scale can stay linear, which finds nearer slips."""
CROWD = 12.0
"""A gap must be wider by this much, in logarithms, times the share of the values beyond it. Real
columns are lumpy, and a wrong cut costs more the more it takes."""
POPULATION = 0.25
"""No gap cuts off more than this share of the values: so large a part is a population."""


class Depths:
    """The depths that are read in groups of `n` values, and tables that depend on `n` alone.

    The last axis of each table is the place. `n` is a scalar if all groups have the same size, and
    the tables then lack the axis of groups.
    """

    def __init__(self, n: PerGroup) -> None:
        each = DEPTHS[: DEPTHS.searchsorted(max(int(np.max(n)) // 2, 6)) + 1]
        self.each = each
        """The depth at each place, down to the middle of the largest group."""
        size = np.asarray(n)[..., None]
        last = np.maximum(size - 1, 0)
        middle = np.minimum(np.maximum(size // 2, 6), last)  # a tiny sample needs all for each side
        low_ranks = np.minimum(each, middle)
        self.ranks = np.concatenate([low_ranks, last - low_ranks, (last + each[:2]) // 2], axis=-1)
        """The ranks to read: the low side's, the high side's, and the two of the median."""
        self.knee = size**KNEE
        """Where distances turn logarithmic, as a multiple of the quartile's."""
        self.quartile = self.place(np.maximum(n // 4, 1))
        """The place of the quartile."""
        self.past_rare = self.place(np.maximum(RARE * n, 2 * FEW))
        """The first place that has more values beyond it than slips would be: 2%, and ten."""

        share_beyond = each * (each > 1) / np.maximum(size, 1)
        most_share = np.where(size < SHAPE_FEWEST, 0.5, POPULATION)
        self.surcharge = np.where(each <= most_share * last, CROWD * share_beyond, np.inf)
        """How much wider a gap beyond each place must be, for the values that it cuts off."""
        self.halfway = each.searchsorted(each / 2, "right") - 1
        """The place that has half as many values beyond it."""
        self.fits_crowd = (each >= FEW) & (np.roll(each, 1) < middle) & (size >= SHAPE_FEWEST)
        """Whether each place has enough rows beyond it for a crowd."""
        self.window_end = self.place(SHAPE_FEWEST + FEW + 3 * each)
        """A place's *window* is the gaps from it down to this place. They show its tail's scale."""

        # These have an entry for each gap between two places.
        self.inner_place = np.arange(1, len(each))
        """The place on each gap's inner side."""
        self.own_side = each[1:] <= middle
        """Whether each gap lies on this side of the middle."""
        gap_ranks = (each[:-1] + each[1:] + 1) / 2
        self.weights = gap_ranks * (1 - gap_ranks / np.maximum(size, 1))
        """Each gap's rank. It counts from both ends, so that a small sample's core serves too."""
        gaps = np.arange(len(each) - 1)[:, None]
        self.in_window = 1.0 * ((np.arange(len(each)) <= gaps) & (gaps < self.window_end))
        """Shape (gaps, places): 1 where the gap is in the place's window, and else 0."""
        self.values_in_window = self.in_window * np.diff(each)[:, None]
        """`in_window`, times the number of values that each gap spans."""

    def place(self, depth: PerGroup) -> PerGroup:
        """The place of the first depth that is read, at or past each of these."""
        return self.each[:-1].searchsorted(depth)
