"""Columns that another all but decides, as a postcode does a town."""

from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Floats, Ints

MOST_ERRORS = 0.1
"""The share of the rows that may disagree with their key's usual value."""
MANY_KEYS, FEW_ERRORS = 10, 0.005
"""Under fewer keys, two columns may well just tend to agree, and this is the share."""
GAIN = 0.2
"""They must also be at most this share of those that differ from the column's commonest value."""
SCATTERED = 0.75
"""Slips are scattered, where true exceptions recur. This share of them must look like slips."""
FEWEST = 3
"""The rows that must agree, for each one that does not."""
SCREENED = 4000
"""A pair of columns is first tried on about this many rows."""


@dataclass(frozen=True, eq=False)
class Dependency:
    key: int
    column: int
    keys: Floats
    """The key's values whose rows agree but for slips, sorted."""
    values: Floats
    sizes: Ints
    """How many rows agree."""

    def at(self, keys: Floats) -> tuple[Floats, Ints]:
        """The value that each key implies, or NaN, and how many rows say so."""
        place = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
        known = self.keys[place] == keys
        return np.where(known, self.values[place], np.nan), self.sizes[place] * known


class Key:
    """A column prepared to be the key of many others."""

    def __init__(self, at: int, values: Floats) -> None:
        self.distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        rows = np.flatnonzero((counts[codes] > 1) & np.isfinite(values))
        self.at, self.codes, self.repeated = at, codes, rows
        self.recurs = np.count_nonzero(counts > FEWEST) > 1 and len(rows) >= 0.3 * len(values)
        # Whole keys are taken where they are many, so that they keep their repeats.
        stride = len(values) // SCREENED + 1
        self.some = rows[codes[rows] % stride == 0] if len(counts) > 50 * stride else rows[::stride]

    def decides(self, column: int, values: Floats) -> Dependency | None:
        """The dependency of a column's codes on this key, if it is near exact."""
        for rows, slack in ((self.some, 2), (self.repeated, 1)):
            rows = rows[~np.isnan(values[rows])]
            if len(rows) < 10 * FEWEST:
                return None
            totals = np.bincount(codes := values[rows].astype(np.intp))
            pairs, counts = np.unique(self.codes[rows] * len(totals) + codes, return_counts=True)
            starts = np.flatnonzero(np.diff(pairs // len(totals), prepend=-1))
            sizes, agree = np.add.reduceat(counts, starts), np.maximum.reduceat(counts, starts)
            errors = (sizes - agree).sum() / max((sizes - 1).sum(), 1)
            allowed = MOST_ERRORS if len(starts) >= MANY_KEYS else FEW_ERRORS
            if errors > slack * min(allowed, GAIN * (1 - totals.max() / len(codes))):
                return None
        owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(pairs)))
        # At this rate of errors, spread over the other values, a slip may recur by chance.
        chance = errors * sizes[owner] / max(np.count_nonzero(totals) - 1, 1)
        likely = counts <= 1 + 2 * chance + 2 * np.sqrt(chance) * (chance > 0.2)
        slips = np.add.reduceat(counts * (likely & (counts * FEWEST <= agree[owner])), starts)
        clean = (slips == sizes - agree) & (agree >= FEWEST) & (2 * agree > sizes)
        if slips.sum() < SCATTERED * (sizes - agree)[sizes > FEWEST].sum() or not clean.any():
            return None
        keys, usual = np.divmod(pairs[np.lexsort([-counts, owner])[starts]][clean], len(totals))
        return Dependency(self.at, column, self.distinct[keys], usual.astype(float), agree[clean])
