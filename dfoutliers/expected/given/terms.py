"""The terms of the prediction: lines and indicators, and tables for what those miss."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.given.scale import Scale, quantiles
from dfoutliers.expected.given.tuning import GROUPS, LEAST_GAIN, PAIR_SAMPLE
from dfoutliers.stats.sample import lower_median_gap


@dataclass(frozen=True, eq=False)
class Terms:
    """One column as a broken line or as indicators, and whether it is missing."""

    scale: Scale | None
    """None for a category."""
    knots: Floats
    categories: Floats
    cuts: Floats
    """For a pair's table: the edges of its groups, or its commonest categories."""
    gaps: bool
    size: int
    """The number of terms, which is 0 if the column predicts no other."""
    step: float = 0.0
    """The column's rounding, if it has ties."""

    @classmethod
    def ordered(
        cls, distinct: Floats, counts: Ints, gaps: bool, knots: int | None, used: bool
    ) -> Terms:
        """With `knots` of None, a straight line in the column's own units."""
        below, bends = np.concatenate([[0], np.cumsum(counts)]), knots or 0
        scale = Scale.of(distinct, below, linear=knots is None)
        ends = scale(distinct[[0, -1]])
        at = np.unique(scale(quantiles(distinct, below, np.arange(1, bends + 1) / (bends + 1))))
        at = at[(ends[0] < at) & (at < ends[1])]
        parts = min(max(math.isqrt(below[-1] // 25), 2), GROUPS - 4)
        cuts = quantiles(distinct, below, np.arange(1, parts) / parts)
        step = lower_median_gap(distinct) if 1 < len(distinct) < below[-1] else 0.0
        return cls(scale, at, np.empty(0), cuts, gaps, used * (1 + len(at) + gaps), step)

    @classmethod
    def nominal(
        cls, distinct: Floats, counts: Ints, gaps: bool, common: float, used: bool
    ) -> Terms:
        categories = distinct[counts >= common]
        commonest = np.argsort(-counts, kind="stable")[: GROUPS - 2]
        cuts = np.append(distinct[np.sort(commonest)], np.inf)
        return cls(None, np.empty(0), categories, cuts, gaps, used * (len(categories) + gaps))

    def fill(self, out: Floats, values: Floats, scaled: Floats) -> None:
        """Write a row of `out` for each term."""
        if self.scale is not None:
            out[0] = np.where(np.isnan(scaled), 0, scaled)
            bent = out[1 : 1 + len(self.knots)]
            np.maximum(np.subtract(out[0], self.knots[:, None], out=bent), 0, out=bent)
        else:
            out[: len(self.categories)] = values == self.categories[:, None]
        if self.gaps:
            out[-1] = ~np.isfinite(values)

    def absent(self, values: Floats) -> Bools:
        """The values that have no term of their own: missing ones, and rare categories."""
        return ~np.isfinite(values) if self.scale is not None else ~np.isin(values, self.categories)

    def slopes(self, scaled: Floats) -> Floats:
        """The mean products of the terms' slopes, which turn coefficients into a mean slope²."""
        products = np.zeros((self.size, self.size))
        if self.scale is not None and self.size:
            active = (scaled >= np.append(-np.inf, self.knots)[:, None]).mean(axis=1)
            products[: len(active), : len(active)] = np.minimum.outer(active, active)
        return products

    def groups(self, values: Floats) -> Ints:
        """Each value's place along a side of a pair's table. The last two are rare and missing."""
        at = self.cuts.searchsorted(values)
        if self.scale is None:
            at[self.cuts.take(at, mode="clip") != values] = GROUPS - 2
        at[~np.isfinite(values)] = GROUPS - 1
        return at


@dataclass(frozen=True, eq=False)
class Pair:
    """What two columns say together that they do not say apart."""

    target: int
    first: int
    second: int
    table: Floats

    def offsets(self, first: Ints, second: Ints) -> Floats:
        return np.asarray(self.table[first * GROUPS + second])


def best_pair(target: int, groups: Ints, among: Ints, rows: Ints, errors: Floats) -> Pair | None:
    """The pair of columns `among` whose cells best predict `errors`, if any does well."""
    first, second = np.nonzero(among[:, None] < among)
    if not len(first):
        return None
    sample, part = groups[among[:, None], rows[:PAIR_SAMPLE]], errors[:PAIR_SAMPLE]
    cells = (sample * GROUPS)[first]
    cells += sample[second]
    if (best := _best(cells, GROUPS**2, part)) is None:
        return None
    one, other = int(among[first[best]]), int(among[second[best]])
    cells = groups[one, rows] * GROUPS + groups[other, rows]
    return Pair(target, one, other, _means(cells, GROUPS**2, errors))


@dataclass(frozen=True, eq=False)
class FineTable:
    """What one column says at a finer grain than a broken line, as a date does of weather."""

    target: int
    column: int
    edges: Floats
    table: Floats

    def offsets(self, values: Floats) -> Floats:
        return np.asarray(self.table[stretches(self.edges, values)])


def stretches(edges: Floats, values: Floats) -> Ints:
    """Each value's place among sorted edges, of which the last is infinite. NaN comes after."""
    return edges.searchsorted(values)


def best_fine_table(
    target: int, edges: Floats, places: Ints, among: Ints, rows: Ints, errors: Floats
) -> FineTable | None:
    """The column `among` whose stretches best predict `errors`, if any does well."""
    size = edges.shape[1] + 1
    if not len(among) or (best := _best(places[among][:, rows], size, errors)) is None:
        return None
    at = int(among[best])
    return FineTable(target, at, edges[at], _means(places[at, rows], size, errors))


def _best(cells: Ints, size: int, errors: Floats) -> int | None:
    """Which row of `cells`, each a way to group the errors, has the means that explain most."""
    flat = (cells + np.arange(len(cells))[:, None] * size).ravel()
    counts = np.bincount(flat, minlength=len(cells) * size)
    sums = np.bincount(flat, np.tile(errors, len(cells)), len(counts))
    total = float(errors @ errors)
    gains = (sums**2 - counts * (1.2 * total / len(errors))) / (counts + 2)
    gains = gains.reshape(-1, size).sum(axis=1).round(5)
    return int(gains.argmax()) if gains.max() > LEAST_GAIN * total + 1e-4 else None


def _means(cells: Ints, size: int, errors: Floats) -> Floats:
    """Each cell's mean, drawn towards zero where it has few rows."""
    return np.asarray(np.bincount(cells, errors, size) / (np.bincount(cells, minlength=size) + 2))
