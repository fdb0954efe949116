"""A unit-free scale on which a column is roughly symmetric, with a spread of one.

Distances in the raw unit would make every long tail look unusual. Ranks would hide the gap
between two clusters. A shifted logarithm, chosen from the quantiles, does neither.
"""

from __future__ import annotations

import numpy as np

from dfoutliers.columns import Floats, Ints

KNEE = 2.5
"""Beyond this the scale is compressed, so that one wild value cannot steer a fit."""


def quantiles(distinct: Floats, below: Ints, shares: Floats | list[float]) -> Floats:
    """Order statistics of a sample; `below` counts the rows under each value, then all rows."""
    ranks = np.rint(np.asarray(shares) * (below[-1] - 1))
    return np.asarray(distinct[below.searchsorted(ranks, "right") - 1])


class Scale:
    """An increasing map that is the same for a column in any unit."""

    def __init__(self, distinct: Floats, below: Ints) -> None:
        shares = [0.01, 0.05, 0.15, 0.5, 0.85, 0.95, 0.99]
        points = quantiles(distinct, below, shares)
        if points[1] == points[5]:  # nearly constant: the other values set the scale
            points = quantiles(distinct, np.arange(len(distinct) + 1), shares)
        self.centre = float(points[3])
        self.span = float(points[5] / 2 - points[1] / 2) or 1.0
        points = self._reduced(points)
        low, high = points[1], points[5]
        self.sign = 1.0 if high + low > -1e-6 else -1.0
        mirrored = (points if self.sign > 0 else -points[::-1]).tolist()
        self.edge: float = mirrored[0]
        self.pole = _pole(*mirrored[:-1])
        start, end = self._bent(np.array([low, high]))
        self.middle, self.spread = (start + end) / 2, (end - start) / 3.29 or 1.0

    def __call__(self, values: Floats) -> Floats:
        """The values on this scale. NaN stays NaN."""
        z = (self._bent(self._reduced(values)) - self.middle) / self.spread
        inner = np.clip(z, -KNEE, KNEE)
        # Rounding removes the last bits, which are all that a change of unit alters.
        return np.asarray(np.round(inner + 2 * np.tanh((z - inner) / 2), 7))

    def _reduced(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.clip((values / 2 - self.centre / 2) / self.span, -1e100, 1e100))

    def _bent(self, x: Floats) -> Floats:
        if self.pole is None:
            return x
        x = self.sign * x
        inside = np.maximum(x, self.edge)
        bent = np.log(inside - self.pole) + (x - inside) / (self.edge - self.pole)
        return np.asarray(self.sign * bent)


def _pole(
    edge: float, low: float, lower: float, median: float, upper: float, high: float
) -> float | None:
    """Where the logarithm's zero goes, for quantiles skewed to the right; None if they are not.

    Both the two halves and the two ends must be lopsided: with two clusters only the halves are.
    """
    poles = [edge - (0.1 * (median - low) or 0.03)]
    for end, start in ((median, median), (lower, upper)):
        short, long = end - low, high - start
        if long <= 1.3 * short + 1e-6:
            return None
        poles.append((long * low - short * start) / (long - short))  # makes the two equally long
    return min(poles)
