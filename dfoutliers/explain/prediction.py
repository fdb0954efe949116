"""How far each number is from what the other columns predict.

An additive model gives no rule, but it sees all columns at once. So it can tell which of two
columns that disagree is the odd one, and which cells deserve a search for a rule.
"""

from __future__ import annotations

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.explain.attributes import Attribute, Population
from dfoutliers.explain.scale import quantiles
from dfoutliers.work import progress

SAMPLE = 6000
MOST_TERMS = 250
"""The most terms in one column's model, and the most category indicators in all."""
FLOOR = 0.08
"""The least spread, as a share of the column's: no relation is taken to be exact."""
RIDGE = 0.3
HET = 0.6
TAILQ = 0.95
TRIM = 3.0


class Terms:
    """The terms of one attribute: a broken line or indicators, and whether it is missing."""

    def __init__(self, attribute: Attribute, knots: int, common: float) -> None:
        self.attribute = attribute
        self.gaps = attribute.n < len(attribute.levels)
        self.knots = self.categories = np.empty(0)
        if attribute.ordered:
            shares = np.arange(1, knots + 1) / (knots + 1)
            at = quantiles(attribute.scaled, attribute.below, shares)
            self.knots = np.unique(at[(at > attribute.scaled[0]) & (at < attribute.scaled[-3])])
        else:
            self.categories = attribute.distinct[attribute.counts >= common]
        self.size = attribute.ordered + len(self.knots) + len(self.categories) + self.gaps

    def fill(self, out: Floats, values: Floats, scaled: Floats) -> None:
        """Write a row of `out` for each term."""
        present = np.isfinite(values)
        if self.attribute.ordered:
            out[0] = line = np.where(present, scaled, 0)
            out[1 : 1 + len(self.knots)] = np.maximum(line - self.knots[:, None], 0)
        else:
            out[: len(self.categories)] = values == self.categories[:, None]
        if self.gaps:
            out[-1] = ~present


class Prediction:
    """A robust ridge regression of each ordered property, and of its error, on the rest."""

    def __init__(self, population: Population) -> None:
        self.attributes = attributes = population.attributes
        rows = population.shuffled[:SAMPLE]
        counts = [attributes[at].counts for at in population.context if not attributes[at].ordered]
        ranked = np.sort(np.concatenate([[0], *counts]))[::-1]
        common = max(4 * population.n / len(rows), ranked[min(MOST_TERMS, len(ranked) - 1)] + 1)
        knots = min(4, len(rows) // (25 * len(attributes)), MOST_TERMS // len(attributes))
        self.terms = {at: Terms(attributes[at], knots, common) for at in population.context}
        sizes = [1, *(terms.size for terms in self.terms.values())]
        self.owner = np.repeat([-1, *self.terms], sizes)
        self.centre = np.zeros((len(attributes), len(self.owner)))
        self.spread = np.zeros_like(self.centre)
        self.typical = np.ones(len(attributes))
        self.tail = np.ones(len(attributes))
        self.relevance = np.zeros((len(attributes), len(attributes)))
        """How much each attribute (column) has to say about each property (row)."""

        values = np.array([each.column.values[rows] for each in attributes])
        scaled = self._scaled(values)
        design = self._design(values, scaled)
        gram = design @ design.T
        for prop in progress(population.properties, "fit"):
            if attributes[prop].ordered:
                self._fit(prop, design, gram, scaled[prop])

    def residuals(self, values: Floats) -> Floats:
        """Signed deviations from the prediction, for values as attributes by rows; 0 if none."""
        scaled = self._scaled(values)
        design = self._design(values, scaled)
        spread = _spread(self.spread @ design, self.typical[:, None]) * self.tail[:, None]
        z = (scaled - self.centre @ design) / np.hypot(spread, FLOOR)
        return np.round(np.where(np.isnan(z), 0, z), 6)

    def _scaled(self, values: Floats) -> Floats:
        scaled = np.full(values.shape, np.nan)
        for at, attribute in enumerate(self.attributes):
            if attribute.ordered:
                scaled[at] = attribute.scale(values[at])
        scaled[np.isinf(values)] = np.nan
        return scaled

    def _design(self, values: Floats, scaled: Floats) -> Floats:
        design = np.empty((len(self.owner), values.shape[1]))
        design[0], start = 1, 1
        for at, terms in self.terms.items():
            terms.fill(design[start : start + terms.size], values[at], scaled[at])
            start += terms.size
        return design

    def _fit(self, prop: int, design: Floats, gram: Floats, scaled: Floats) -> None:
        present = ~np.isnan(scaled)
        n = int(present.sum())
        if n < 3:
            return
        y = np.where(present, scaled, 0)
        gram = _without(gram, design, ~present)
        moment = design @ y
        mean = gram[0] / n
        variance = np.maximum(gram.diagonal() / n - mean**2, 0)
        link = np.round((moment / n - mean * y.sum() / n) ** 2 / (variance + 1e-6), 9)
        link[self.owner == prop], link[0] = -1, np.inf
        usable = int(np.count_nonzero(link >= 0))
        used = np.argsort(-link, kind="stable")[: min(usable, MOST_TERMS, n // 5 + 1)]
        ridge = np.diag(np.where(used == 0, 1e-9, RIDGE))
        block = np.ix_(used, used)

        centre, kept, system = self.centre[prop], present, gram[block] + ridge
        centre[used] = np.linalg.solve(system, moment[used])
        error = np.abs(y - centre @ design)
        kept = present & (error <= TRIM * max(_quantile(error[present], 0.8) / 1.28, FLOOR))
        trimmed = _without(gram, design, present & ~kept)[block] + ridge
        centre[used] = np.linalg.solve(trimmed, (design @ (y * kept))[used])
        error = np.abs(y - centre @ design) * present

        capped = np.minimum(error, 3 * max(_quantile(error[present], 0.8) / 1.28, FLOOR)) * 1.25
        self.typical[prop] = typical = capped.sum() / n + 1e-6
        self.spread[prop, used] = np.linalg.solve(system + 30 * ridge, (design @ capped)[used])
        z = (error / _spread(self.spread[prop] @ design, typical))[present]
        self.tail[prop] = max(_quantile(z, min(TAILQ, 1 - 10 / max(n, 50))) / 1.96, 1)

        weight = np.maximum(link[1:], centre[1:] ** 2 * variance[1:])
        np.maximum.at(self.relevance[prop], self.owner[1:], np.round(weight, 6))


def _without(gram: Floats, design: Floats, dropped: Bools) -> Floats:
    """The Gram matrix of the rows that are not dropped."""
    part = design[:, dropped]
    return gram - part @ part.T


def _spread(fitted: Floats, typical: Floats | float) -> Floats:
    return np.asarray(HET * np.maximum(fitted, 0.2 * typical) + (1 - HET) * typical)


def _quantile(values: Floats, share: float) -> float:
    rank = int(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])
