"""A unit-free scale on which a column is roughly symmetric, with a spread of one.

Distances in the raw unit would make every long tail look unusual. Ranks would hide the gap
between two clusters. A shifted logarithm, chosen from the quantiles, does neither.

Values run along the last axis, and any axes before it are columns or groups.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfoutliers.columns import Floats, Ints

KNEE = 2.5
"""Beyond this many deviations a scale is compressed, so that one wild value cannot steer a fit."""
LOPSIDED = 1.3
"""A column is skewed if one side is this many times as long as the other."""
CHANCE = 6.0
"""Among n values, chance alone makes one side up to 1 + CHANCE / √n times as long as the other."""
CENTRAL_WIDTH = 3.29
"""The central 90% of a normal sample, in deviations."""
SELECTED = 1000
"""From this many values on, to select a rank in each series is quicker than to sort them all."""


def quantiles(ordered: Floats, shares: Floats | list[float]) -> Floats:
    """Order statistics of sorted values that are padded with NaN."""
    return np.take_along_axis(ordered, _ranks(ordered, shares), axis=-1)


def quantile(values: Floats, share: Floats | float) -> Floats:
    """The same for one share, of values in any order, which it reorders."""
    if values.shape[-1] < SELECTED:
        return quantiles(np.sort(values), np.atleast_1d(share))
    ranks = _ranks(values, share)
    for at in np.ndindex(values.shape[:-1]):
        values[at].partition(ranks[at])
    return np.take_along_axis(values, ranks, axis=-1)


def _ranks(values: Floats, shares: Floats | list[float] | float) -> Ints:
    last = values.shape[-1] - 1 - np.isnan(values).sum(axis=-1, keepdims=True, dtype=np.int32)
    return np.asarray(np.rint(np.maximum(last, 0) * shares), np.intp)


@dataclass(frozen=True, eq=False)
class Scale:
    """An increasing map that is the same for a column in any unit.

    Each array has the shape of the values, with a last axis of one.
    """

    center: Floats
    span: Floats
    sign: Floats
    """-1 where the long tail is the lower one."""
    edge: Floats
    """Below this the logarithm goes on as a line."""
    pole: Floats
    """The logarithm's zero. NaN where the column is not skewed, and the map is straight."""
    middle: Floats
    spread: Floats
    knee: Floats

    @classmethod
    def of(cls, ordered: Floats, *, straight: bool = False) -> Scale:
        """The scale of sorted values that are padded with NaN."""
        shares = [0.01, 0.05, 0.15, 0.5, 0.85, 0.95, 0.99]
        points = quantiles(ordered, shares)
        tied = points[..., 1] == points[..., 5]
        if tied.any():  # the other values set the scale
            new = np.diff(ordered[tied], prepend=-np.inf) > 0
            points[tied] = quantiles(np.sort(np.where(new, ordered[tied], np.nan)), shares)
        points = np.moveaxis(points, -1, 0)[..., None]
        span = points[5] / 2 - points[1] / 2
        one = np.ones(points[0].shape)
        span[span == 0] = 1
        scale = cls(points[3], span, one, 0 * one, np.nan * one, 0 * one, one, 1e6 * one)
        points = scale._reduced(points)
        if not straight:
            sign = np.where(points[5] + points[1] > -1e-6, 1.0, -1.0)
            mirrored = np.where(sign > 0, points, -points[::-1])
            pole = _pole(mirrored, (~np.isnan(ordered)).sum(-1, keepdims=True))
            knee = KNEE * one
            scale = replace(scale, sign=sign, edge=mirrored[0], pole=pole, knee=knee)
        start, end = scale._bent(points[[1, 5]])
        spread = np.where(start < end, (end - start) / CENTRAL_WIDTH, 1)
        return replace(scale, middle=(start + end) / 2, spread=spread)

    def __call__(self, values: Floats) -> Floats:
        """The values on this scale. NaN stays NaN."""
        z = self._bent(self._reduced(values))
        z -= self.middle
        z /= self.spread
        outer = np.flatnonzero(np.abs(z) > self.knee)
        far = z.take(outer)
        inner = np.copysign(self.knee.take(outer // z.shape[-1]), far)
        z.put(outer, inner + 2 * np.tanh((far - inner) / 2))
        # Rounding removes the last bits, which are all that a change of unit alters.
        return np.asarray(z.round(7, out=z))

    def inverse(self, scaled: Floats) -> Floats:
        """The values again. Past the end of the scale, the map goes on as a steep line."""
        inner = np.clip(scaled, -self.knee, self.knee)
        bent = np.clip((scaled - inner) / 2, -0.95, 0.95)
        z = inner + 2 * np.arctanh(bent) + (scaled - inner - 2 * bent) / (1 - 0.95**2)
        x = self.sign * (z * self.spread + self.middle)
        width = self.edge - self.pole
        inside = np.clip(x, np.log(width), 200)
        x = np.where(np.isnan(self.pole), x, np.exp(inside) + self.pole + (x - inside) * width)
        with np.errstate(over="ignore"):
            return np.asarray(2 * (self.sign * x * self.span + self.center / 2))

    def above_pole(self, values: Floats) -> Floats:
        """How far values lie above the logarithm's zero, in their own units. NaN if it has none."""
        inside = np.maximum(self.sign * self._reduced(values), self.edge)
        return np.asarray(self.sign * (inside - self.pole) * 2 * self.span)

    def _reduced(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            x: Floats = values * 0.5
            x -= self.center / 2
            x /= self.span
        return np.asarray(x.clip(-1e100, 1e100, out=x))

    def _bent(self, x: Floats) -> Floats:
        """Bend the skewed columns of reduced values, in place."""
        skewed = ~np.isnan(self.pole[..., 0])
        sign = self.sign[skewed]
        edge = self.edge[skewed]
        pole = self.pole[skewed]
        mirrored = sign * x[..., skewed, :]
        inside = np.maximum(mirrored, edge)
        x[..., skewed, :] = sign * (np.log(inside - pole) + (mirrored - inside) / (edge - pole))
        return x


def _pole(points: Floats, n: Ints) -> Floats:
    """Where the logarithm's zero goes, for quantiles skewed to the right. NaN if they are not.

    Both the two halves and the two ends must be lopsided: with two clusters only the halves are.
    """
    edge, low, lower, median, upper, high, _ = points
    pole = edge - np.where(median > low, 0.1 * (median - low), 0.03)
    lopsided = np.maximum(LOPSIDED, 1 + CHANCE / np.sqrt(np.maximum(n, 1)))
    for end, start in ((median, median), (lower, upper)):
        short = end - low
        long = high - start
        excess = np.where(long > lopsided * short + 1e-6, long - short, np.nan)
        pole = np.minimum(pole, (long * low - short * start) / excess)  # makes the two equally long
    return np.asarray(pole)
