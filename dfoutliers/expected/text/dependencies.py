"""Columns that another all but decides, as a postcode does a town."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints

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


@dataclass(frozen=True, eq=False)
class Key:
    """A column prepared to be the key of many others."""

    distinct: Floats
    codes: Ints
    repeated: Bools
    some: Ints

    @classmethod
    def of(cls, values: Floats) -> Key | None:
        distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        repeated = (counts[codes] > 1) & np.isfinite(values)
        if np.count_nonzero(counts > FEWEST) < 2 or repeated.mean() < 0.3:
            return None
        # Whole keys are taken where they are many, so that they keep their repeats.
        stride = len(values) // SCREENED + 1
        some = (
            np.flatnonzero(repeated & (codes % stride == 0))
            if len(distinct) > 50 * stride
            else np.flatnonzero(repeated)[::stride]
        )
        return cls(distinct, codes, repeated, some)


def find(key_at: int, key: Key, column_at: int, values: Floats) -> Dependency | None:
    """The dependency of a column's codes on a key, if it is near exact."""
    for rows, slack in ((key.some, 2), (np.flatnonzero(key.repeated), 1)):
        rows = rows[~np.isnan(values[rows])]
        if len(rows) < 10 * FEWEST:
            return None
        codes = values[rows].astype(np.intp)
        width = int(codes.max()) + 1
        pairs, counts = np.unique(key.codes[rows] * width + codes, return_counts=True)
        starts = np.flatnonzero(np.diff(pairs // width, prepend=-1))
        sizes, agree = np.add.reduceat(counts, starts), np.maximum.reduceat(counts, starts)
        errors = (sizes - agree).sum() / max((sizes - 1).sum(), 1)
        allowed = MOST_ERRORS if len(starts) >= MANY_KEYS else FEW_ERRORS
        if errors > slack * min(allowed, GAIN * (1 - np.bincount(codes).max() / len(codes))):
            return None
    owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(pairs)))
    minor = counts < agree[owner]
    # At this rate of errors, spread over the other values, a slip may recur by chance.
    chance = errors * sizes[owner] / max(len(np.unique(codes)) - 1, 1)
    slip = (
        minor
        & (counts <= 1 + 2 * chance + 2 * np.sqrt(chance) * (chance > 0.2))
        & (counts * FEWEST <= agree[owner])
    )
    large = sizes[owner] > FEWEST
    wrong = (sizes - agree)[sizes > FEWEST].sum()
    if counts[slip & large].sum() < SCATTERED * wrong:
        return None
    clean = (
        (np.add.reduceat(counts * slip, starts) == sizes - agree)
        & (agree >= FEWEST)
        & (2 * agree > sizes)
    )
    if not clean.any():
        return None
    usual = pairs[np.lexsort([-counts, owner])[starts]][clean]
    return Dependency(
        key_at, column_at, key.distinct[usual // width], (usual % width).astype(float), agree[clean]
    )
