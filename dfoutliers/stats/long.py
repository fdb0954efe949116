"""One long column, read in a few passes instead of being sorted.

A rounded column is counted value by value (`Tally`), and any other gets a `Histogram`.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats import ordering
from dfoutliers.stats.histogram import Histogram
from dfoutliers.stats.moments import Moments
from dfoutliers.stats.pergroup import PerGroup
from dfoutliers.stats.sample import Keep, Sample, SortedValues
from dfoutliers.stats.shortcut import Shortcut, filtered
from dfoutliers.stats.tally import Tally, count_values

PREVIEW = 2**14
"""At most so many values, and a 32nd of the column, show how it is best read."""
COUNTED = 2**18
"""A column of fewer values is sorted sooner than counted, unless many of them are common."""


class LongColumn(Shortcut):
    """Chooses how to read the column, but only once a question needs more than a few ranks.

    `plain` is the same values as a sample that sorts them. `sample_of` makes a sample of a subset.
    """

    def __init__(
        self, plain: Sample, values: Floats, sample_of: Callable[[Floats], Sample]
    ) -> None:
        self.plain = plain
        self.values = values
        self._sample_of = sample_of

    @cached_property
    def continuous(self) -> bool:
        return ordering.is_continuous(self.values)

    @cached_property
    def whole(self) -> Sample:
        """The tally or the histogram, or `plain` where neither would be quicker or exact."""
        stride = max(len(self.values) // PREVIEW, 32) | 1  # an odd one seldom meets a period
        preview = self.values[::stride]
        preview = preview[np.isfinite(preview)]
        sizes = np.abs(preview[preview != 0])
        if not len(preview) or sizes.min(initial=1) <= 1e-290:
            return self.plain
        if self.continuous:
            may_overflow = (sizes > 1e290).any()
            return self.plain if may_overflow else Histogram(self.plain, self.values, preview)
        common, times = np.unique(preview, return_counts=True)
        if len(self.values) < COUNTED and 10 * np.count_nonzero(times > 1) < len(common):
            return self.plain
        return Tally(self.plain, *count_values(self.values, common, times))

    @property
    def n(self) -> Ints:
        return self.plain.n

    @property
    def _at_hand(self) -> Sample:
        """The counts, if an earlier question has paid for them."""
        return self.whole if "whole" in vars(self) else self.plain

    def order(self, ranks: Ints) -> Floats:
        return (self._at_hand if ranks.size <= ordering.FEW_RANKS else self.whole).order(ranks)

    def deviations(self, center: PerGroup) -> Sample:
        return self._at_hand.deviations(center)

    def where(self, keep: Keep) -> Sample:
        if not self.continuous:
            return self.whole.where(keep)
        values = self.values
        counted = self._at_hand
        # If the pivot is to go, start from the values that may lack it already.
        if isinstance(counted, Histogram) and not keep(np.array([[counted.pivot]])).any():
            values = counted.values
        return self._sample_of(filtered(keep, values))

    def distinct(self) -> Sample | None:
        return None if self.continuous else self.whole.distinct()

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        return (self.plain if self.continuous else self.whole).sorted_values(whole=whole)

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        return self.plain.moments(lower, upper)
