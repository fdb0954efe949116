"""The conditions that the default search may put on one attribute, around one row's value."""

from __future__ import annotations

import math

import numpy as np

from dfoutliers.explain.attributes import Attribute

REACHES = np.array([0.3, 0.18, 0.1, 0.05, 0.02, 0.007])
"""How far each window reaches to either side of the value, as a share of the rows."""
WIDEST = 0.8
GAP = 0.5
"""An empty stretch this long, on the unit-free scale, parts two clusters."""


class Windows:
    def __init__(self, attribute: Attribute, fewest: int) -> None:
        self.attribute, self.fewest = attribute, fewest
        if attribute.ordered:
            reach = np.maximum(REACHES * attribute.n, fewest * 0.6)
            self.offsets = np.concatenate([-reach, reach])
            cuts = np.flatnonzero(np.diff(attribute.scaled[:-2]) > GAP) + 1
            self.cuts = [0, *cuts.tolist(), len(attribute.distinct)]

    def around(self, value: float) -> list[tuple[int, int]]:
        """Ranges of levels that hold `value` and at least `fewest` rows, widest first."""
        attribute = self.attribute
        if math.isnan(value):
            enough = attribute.n_missing >= self.fewest
            return [(attribute.missing, attribute.missing)] if enough else []
        if math.isinf(value):
            return []
        level = attribute.level(value)
        ranges = set() if level is None else {(level, level)}
        below, top = attribute.below, attribute.missing - 1
        if attribute.ordered:
            at = int(attribute.distinct.searchsorted(value))
            middle = below[at] if level is None else (below[at] + below[at + 1] - 1) / 2
            ends = np.clip(below.searchsorted(middle + self.offsets, "right") - 1, 0, top).tolist()
            firsts, lasts = ends[: len(REACHES)], ends[len(REACHES) :]
            ranges.update(zip(firsts, lasts, strict=True))
            ranges.update([(0, lasts[2]), (firsts[2], top)])
            if level is not None:
                cluster = int(np.searchsorted(self.cuts, level, "right"))
                ranges.add((self.cuts[cluster - 1], self.cuts[cluster] - 1))
        most = (WIDEST if attribute.ordered else 1) * len(attribute.levels)
        sized = [(int(below[last + 1] - below[first]), first, last) for first, last in ranges]
        return [
            (first, last)
            for size, first, last in sorted(sized, reverse=True)
            if size >= self.fewest and (size < most or first == last)
        ]
