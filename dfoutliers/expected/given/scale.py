"""A unit-free scale on which a column is roughly symmetric, with a spread of one.

Distances in the raw unit would make every long tail look unusual. Ranks would hide the gap
between two clusters. A shifted logarithm, chosen from the quantiles, does neither.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.expected.given.tuning import KNEE


def quantiles(distinct: Floats, below: Ints, shares: Floats | list[float]) -> Floats:
    """Order statistics of a sample; `below` counts the rows under each value, then all rows."""
    ranks = np.rint(np.asarray(shares) * (below[-1] - 1))
    return np.asarray(distinct[below.searchsorted(ranks, "right") - 1])


@dataclass(frozen=True)
class Scale:
    """An increasing map that is the same for a column in any unit."""

    center: float
    span: float
    sign: float = 1.0
    edge: float = 0.0
    pole: float | None = None
    middle: float = 0.0
    spread: float = 1.0
    knee: float = KNEE

    @classmethod
    def of(cls, distinct: Floats, below: Ints, *, linear: bool = False) -> Scale:
        shares = [0.01, 0.05, 0.15, 0.5, 0.85, 0.95, 0.99]
        points = quantiles(distinct, below, shares)
        if points[1] == points[5]:  # nearly constant: the other values set the scale
            points = quantiles(distinct, np.arange(len(distinct) + 1), shares)
        scale = cls(float(points[3]), float(points[5] / 2 - points[1] / 2) or 1.0)
        if linear:
            return replace(scale, spread=1 / 3.29, knee=1e6)
        points = scale._reduced(points)
        sign = 1.0 if points[5] + points[1] > -1e-6 else -1.0
        mirrored = (points if sign > 0 else -points[::-1]).tolist()
        scale = replace(scale, sign=sign, edge=mirrored[0], pole=_pole(*mirrored[:-1]))
        start, end = scale._bent(points[[1, 5]]).tolist()
        return replace(scale, middle=(start + end) / 2, spread=(end - start) / 3.29 or 1.0)

    def __call__(self, values: Floats) -> Floats:
        """The values on this scale. NaN stays NaN."""
        z = (self._bent(self._reduced(values)) - self.middle) / self.spread
        inner = np.clip(z, -self.knee, self.knee)
        outer = np.flatnonzero(z != inner)
        inner[outer] += 2 * np.tanh((z[outer] - inner[outer]) / 2)
        # Rounding removes the last bits, which are all that a change of unit alters.
        return np.asarray(np.round(inner, 7))

    def inverse(self, scaled: Floats) -> Floats:
        """The values again. Past the end of the scale, the map goes on as a steep line."""
        inner = np.clip(scaled, -self.knee, self.knee)
        bent = np.clip((scaled - inner) / 2, -0.95, 0.95)
        z = inner + 2 * np.arctanh(bent) + (scaled - inner - 2 * bent) / (1 - 0.95**2)
        x = z * self.spread + self.middle
        if self.pole is not None:
            x, width = self.sign * x, self.edge - self.pole
            inside = np.clip(x, np.log(width), 200)
            x = self.sign * (np.exp(inside) + self.pole + (x - inside) * width)
        with np.errstate(over="ignore"):
            return np.asarray(2 * (x * self.span + self.center / 2))

    def above_pole(self, values: Floats) -> Floats:
        """How far values lie above the logarithm's zero, in their own units. NaN if it has none."""
        if self.pole is None:
            return np.full(len(values), np.nan)
        inside = np.maximum(self.sign * self._reduced(values), self.edge)
        return np.asarray(self.sign * (inside - self.pole) * 2 * self.span)

    def _reduced(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.clip((values / 2 - self.center / 2) / self.span, -1e100, 1e100))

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
