"""A quick strength for every cell of a table, to pick the few that deserve a search."""

from __future__ import annotations

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.explain import search
from dfoutliers.explain.attributes import Attribute

SLICES = 12
"""An ordered attribute is cut into this many slices of equal count."""
BINS = 64
MOST_CELLS = 1_000_000


def slices(attribute: Attribute, fewest: int) -> tuple[Ints, int]:
    """Each row's group under one attribute, and the number of groups. Group 0 is no group."""
    if attribute.ordered and len(attribute.distinct) > SLICES:
        parts = max(2, min(SLICES, attribute.n // (2 * fewest)))
        middles = attribute.below[:-1] + attribute.counts // 2
        groups = 1 + middles * parts // attribute.n
    else:
        large = attribute.counts > fewest
        groups = np.cumsum(large) * large
    missing = int(groups.max(initial=0)) + 1
    return np.concatenate([groups, [missing, 0]])[attribute.levels], missing + 1


class Bins:
    """A property cut into bins, to be judged within the groups of any other attribute."""

    def __init__(self, attribute: Attribute) -> None:
        self.ordered = attribute.ordered
        if self.ordered:
            scaled = attribute.scaled[:-2]
            cuts = np.floor(scaled * (BINS / 9) + 0.0137)
            bins = np.concatenate([[0], np.cumsum(np.diff(cuts) > 0)])
            counts = np.bincount(bins, attribute.counts)
            self.centres = np.bincount(bins, attribute.counts * scaled) / counts
            self.grain = attribute.grain(self.centres)
        else:
            # A rare category cannot be much rarer within a group.
            common = attribute.counts >= max(10, attribute.n / 200)
            bins = np.where(common, np.cumsum(common), 0)
            counts = np.bincount(bins, attribute.counts)
            counts[0] = 0
        self.shares = counts / attribute.n
        self.size = len(counts) + 1
        self.rows = np.concatenate([bins, [len(counts)] * 2])[attribute.levels]

    def raise_to_groups(self, best: Floats, groups: Ints, n_groups: int, fewest: int) -> None:
        """Raise each row's entry in `best` to its strength within its group."""
        cells = groups * self.size + self.rows
        table = np.bincount(cells, minlength=n_groups * self.size).reshape(n_groups, -1)[:, :-1]
        sizes = table.sum(axis=1)
        sizes[0] = 0
        large = np.flatnonzero(sizes > fewest)
        table, sizes = table[large], sizes[large, None]
        if self.ordered:
            running = np.cumsum(table, axis=1)
            points = self.centres[(running <= search.ranks(sizes)).sum(axis=2, keepdims=True)]
            strength, _ = search.distance(self.centres, points, sizes, self.grain)
        else:
            strength = search.scarcity(np.maximum(table - 1, 0), sizes - 1, self.shares)
        if (strength[table > 0] > 2.5).any():
            lookup = np.zeros((n_groups, self.size))
            lookup[large, :-1] = strength
            np.maximum(best, lookup.ravel()[cells], out=best)
