"""Outlierness: how a value's density compares with that of its peers (eqs. 2 and 4)."""

import math
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Floats, Ints


@dataclass(frozen=True)
class Outlierness:
    raw: float
    """The paper's measure, which depends on the unit."""
    relative: float
    """``max(0, 1 - f(o) / mean(f))``."""
    rarity: float
    """The share of the subpopulation whose density is at most ``f(o)``."""

    def by(self, measure: str) -> float:
        return self.raw if measure == "raw" else self.relative


BEYOND = Outlierness(1.0, 1.0, 0.0)
"""That of a value where no density is known: an infinite one, or one beyond a fit's limit."""


class Density:
    """The Parzen estimate of a sample of numbers, or the frequencies of a sample of categories.

    The sample is given as its sorted distinct values and how often each occurs.
    """

    def __init__(self, distinct: Floats, counts: Ints, *, nominal: bool) -> None:
        self.distinct = distinct
        self.counts = counts
        self.nominal = nominal
        self.n = int(counts.sum())
        self.width = 1.0
        self.neighbours = counts
        if not nominal and len(distinct) > 1:
            # Dividing by a power of two is exact, and keeps the squares of huge values finite.
            unit = math.ldexp(0.5, math.frexp(max(-distinct[0], distinct[-1]))[1])
            x = distinct / unit
            x -= x[len(x) // 2]
            variance = counts @ (x - counts @ x / self.n) ** 2 / (self.n - 1)
            h = 1.06 * math.sqrt(variance) * self.n**-0.2
            below = np.concatenate([[0], np.cumsum(counts)])
            self.neighbours = below[x.searchsorted(x + h / 2, "right")]
            self.neighbours -= below[x.searchsorted(x - h / 2)]
            self.width = max(h * unit, math.ulp(0.0))
        self.mean = float(counts @ self.neighbours) / max(self.n, 1)

    def outlierness(self, value: float, *, member: bool = True) -> Outlierness:
        """The measures for a value. One that is no `member` of the sample is first added to it."""
        if math.isinf(value):
            return BEYOND
        if not member or value not in self.distinct:
            distinct, places = np.unique(np.append(self.distinct, value), return_inverse=True)
            counts = np.bincount(places, np.append(self.counts, 1)).astype(np.intp)
            return Density(distinct, counts, nominal=self.nominal).outlierness(value)
        own = int(self.neighbours[self.distinct.searchsorted(value)])
        # The two areas of eq. 2 differ by mean(f) - f(o), and its Ω(x) is tanh(x / 2).
        shortfall = max(0.0, self.mean - own)
        rarity = int(self.counts[self.neighbours <= own].sum()) / self.n
        raw = math.tanh(shortfall / self.n / self.width / 2)
        return Outlierness(raw, shortfall / self.mean, rarity)
