"""The terms of the prediction: lines and indicators, and tables for what those miss."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Floats, Ints
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.scale import quantiles

GROUPS = 12
"""The side of a pair's table, counting one group for missing and one for rare categories."""
PAIR_SAMPLE = 1500
LEAST_GAIN = 0.15
"""The share of the error that a table must remove, beyond what chance would."""
STRETCH = 12
"""The rows in each cell of a fine table over one attribute."""


class Terms:
    """One attribute as a broken line or as indicators, and whether it is missing."""

    def __init__(self, attribute: Attribute, knots: int, common: float) -> None:
        self.attribute = attribute
        self.gaps = attribute.n < len(attribute.levels)
        self.knots = self.categories = np.empty(0)
        if attribute.ordered:
            scaled = attribute.scaled[:-2]
            at = quantiles(scaled, attribute.below, np.arange(1, knots + 1) / (knots + 1))
            self.knots = np.array(sorted({x for x in at.tolist() if scaled[0] < x < scaled[-1]}))
            parts = min(max(math.isqrt(attribute.n // 25), 2), GROUPS - 4)
            self.cuts = quantiles(attribute.distinct, attribute.below, np.arange(1, parts) / parts)
        else:
            self.categories = attribute.distinct[attribute.counts >= common]
            commonest = np.argsort(-attribute.counts, kind="stable")[: GROUPS - 2]
            self.cuts = np.append(attribute.distinct[np.sort(commonest)], np.inf)
        self.size = attribute.ordered + len(self.knots) + len(self.categories) + self.gaps

    def fill(self, out: Floats, values: Floats, scaled: Floats) -> None:
        """Write a row of `out` for each term; `scaled` is 0 where the value is not finite."""
        if self.attribute.ordered:
            out[0] = scaled
            np.maximum(scaled - self.knots[:, None], 0, out=out[1 : 1 + len(self.knots)])
        else:
            out[: len(self.categories)] = values == self.categories[:, None]
        if self.gaps:
            out[-1] = ~np.isfinite(values)

    def slopes(self) -> Floats:
        """The mean products of the terms' slopes, which turn coefficients into a mean slope²."""
        products = np.zeros((self.size, self.size))
        if self.attribute.ordered:
            attribute = self.attribute
            passed = attribute.below[[0, *attribute.scaled[:-2].searchsorted(self.knots)]]
            active = (attribute.n - passed) / len(attribute.levels)
            products[: len(active), : len(active)] = np.minimum.outer(active, active)
        return products

    def stretches(self, levels: NDArray[Any], parts: int) -> Ints:
        """Each level's place among `parts` stretches of equal count; then one for missing."""
        attribute = self.attribute
        return np.asarray(attribute.below.take(levels, mode="clip") * parts // max(attribute.n, 1))

    def groups(self, values: Floats) -> Ints:
        """Each value's place along the side of a pair's table."""
        at = self.cuts.searchsorted(values)
        if not self.attribute.ordered:
            at[self.cuts.take(at, mode="clip") != values] = GROUPS - 2
        at[~np.isfinite(values)] = GROUPS - 1
        return at


class Pair(NamedTuple):
    """What two attributes say together that they do not say apart."""

    first: int
    second: int
    table: Floats

    def offsets(self, groups: Ints) -> Floats:
        return np.asarray(self.table[groups[self.first] * GROUPS + groups[self.second]])


def best_pair(groups: Ints, among: Ints, rows: Ints, errors: Floats) -> Pair | None:
    """The pair of attributes `among` whose cells best predict `errors`, if any does well."""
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
    return Pair(one, other, _means(cells, GROUPS**2, errors))


class FineTable(NamedTuple):
    """What one attribute says at a finer grain than a broken line, as a date does of weather."""

    attribute: int
    table: Floats


def best_fine_table(stretches: Ints, among: Ints, rows: Ints, errors: Floats) -> FineTable | None:
    """The attribute `among` whose stretches best predict `errors`, if any does well."""
    size = stretches.shape[1] // STRETCH + 1
    if not len(among) or (best := _best(stretches[among][:, rows], size, errors)) is None:
        return None
    return FineTable(int(among[best]), _means(stretches[among[best], rows], size, errors))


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
