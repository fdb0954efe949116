"""The conditions that the default search may put on one attribute, around one row's value."""

import math

import numpy as np

from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.conditions import Condition
from dfoutliers.explain.tuning import REACHES


class Neighbourhoods:
    """Windows are set by counts of rows, so that they are the same in any unit."""

    def __init__(self, at: int, attribute: Attribute, fewest: int) -> None:
        self.at, self.attribute, self.fewest = at, attribute, fewest
        if attribute.ordered:
            reach = np.maximum(REACHES * attribute.n, fewest * 0.6)
            self.offsets = np.concatenate([-reach, reach])

    def around(self, value: float) -> list[Condition]:
        """The conditions that hold for `value` and for at least `fewest` rows, widest first."""
        attribute = self.attribute
        if not math.isfinite(value):
            enough = math.isnan(value) and attribute.n_missing >= self.fewest
            return [Condition(self.at, attribute.missing, attribute.missing)] * enough
        level = attribute.level(value)
        ranges = set() if level is None else {(level, level)}
        below, top = attribute.below, attribute.missing - 1
        if attribute.ordered:
            if level is None:
                middle = below.item(attribute.distinct.searchsorted(value)) - 0.5
            else:
                middle = (below.item(level) + below.item(level + 1) - 1) / 2
            # Whole ranks spare searchsorted a copy of `below` as floats.
            ends = below[1:-1].searchsorted((middle + self.offsets).astype(np.intp), "right")
            firsts, lasts = ends[: len(REACHES)].tolist(), ends[len(REACHES) :].tolist()
            ranges.update(zip(firsts, lasts, strict=True))
            ranges.update([(0, lasts[2]), (firsts[2], top), (0, top)])
        sized = [(below.item(last + 1) - below.item(first), first, last) for first, last in ranges]
        return [
            Condition(self.at, first, last)
            for size, first, last in sorted(sized, reverse=True)
            if self.fewest <= size < len(attribute.levels)
        ]
