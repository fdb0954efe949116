"""How far each number is from what the other columns predict.

The model gives no rule, but it sees all columns at once. So it can tell which of two columns
that disagree is the odd one, and which cells deserve a search for a rule.
"""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.search.terms import (
    STRETCH,
    FineTable,
    Pair,
    Terms,
    best_fine_table,
    best_pair,
)
from dfoutliers.work import progress

SAMPLE = 6000
MOST_TERMS = 200
"""The most terms in one column's model, and the most category indicators in all."""
MOST_PAIRED = 10
NOISE = 0.08
"""Every column is taken to be measured with this share of its spread as error."""
RIDGE = 0.3


class Prediction:
    """A robust additive regression of each ordered property, and of its error, on the rest."""

    def __init__(self, population: Population) -> None:
        self.attributes = attributes = population.attributes
        rows, width = population.shuffled[:SAMPLE], len(attributes)
        counts = [attributes[at].counts for at in population.context if not attributes[at].ordered]
        ranked = np.sort(np.concatenate([[0], *counts]))[::-1]
        common = max(4 * population.n / len(rows), ranked[min(MOST_TERMS, len(ranked) - 1)] + 1)
        knots = min(4, len(rows) // (25 * width), MOST_TERMS // width)
        self.terms = {at: Terms(attributes[at], knots, common) for at in population.context}
        self.owner = np.repeat([-1, *self.terms], [1, *(t.size for t in self.terms.values())])
        self.noise = np.zeros((len(self.owner), len(self.owner)))
        start = 1
        for terms in self.terms.values():
            span = slice(start, start := start + terms.size)
            self.noise[span, span] = terms.slopes() * NOISE**2

        # The fitted model, a row for each attribute.
        self.centre, self.spread = np.zeros((2, width, len(self.owner)))
        self.typical, self.tail, self.blur = np.ones((3, width, 1))
        self.pairs: dict[int, Pair] = {}
        self.fine_tables: dict[int, FineTable] = {}
        self._reduced: dict[tuple[int, int], tuple[Floats, float]] = {}
        self.relevance = np.zeros((width, width))
        """How much each attribute (column) has to say about each property (row)."""

        values = np.array([each.column.values[rows] for each in attributes])
        self.scaled, self.present = self._scaled(values)
        self.design, self.groups = self._design(values, self.scaled), self._groups(values)
        self.gram = self.design @ self.design.T
        self.stretches = np.zeros_like(self.groups)
        for at, terms in self.terms.items():
            self.stretches[at] = terms.stretches(attributes[at].levels[rows], len(rows) // STRETCH)
        for prop in progress(population.properties, "fit"):
            if attributes[prop].ordered and self.present[prop].any():
                self._fit(prop)

    def residuals(self, values: Floats) -> tuple[Floats, Floats]:
        """Two measures of each cell's error, for values as attributes by rows; 0 if it has none.

        The first is signed, and allows for the local spread and the column's heavy tails. The
        second does neither, which makes it the better guide to which cell of a row is wrong.
        """
        scaled, present = self._scaled(values)
        design = self._design(values, scaled)
        errors = scaled - self.centre @ design
        if self.pairs:
            groups = self._groups(values)
            for prop, pair in self.pairs.items():
                errors[prop] -= pair.offsets(groups)
        for prop, (at, table) in self.fine_tables.items():
            levels = self.attributes[at].distinct.searchsorted(values[at])
            errors[prop] -= table[self.terms[at].stretches(levels, len(table) - 1)]
        errors *= present
        spread = _spread(self.spread @ design, self.typical) * self.tail
        z = errors / np.sqrt(spread**2 + self.blur**2)
        suspicion = np.abs(errors) / np.sqrt(self.typical**2 + self.blur**2 + NOISE**2)
        return np.round(z, 5), np.round(suspicion, 5)

    def likelier(self, one: int, other: int, values: Floats) -> int:
        """Which of two numbers of a row fits the remaining columns worse, with both set aside."""
        scaled, _ = self._scaled(values[:, None])
        terms = self._design(values[:, None], scaled)[:, 0]

        def misfit(prop: int, aside: int) -> float:
            if (prop, aside) not in self._reduced:
                self._reduced[prop, aside] = self._fit_without(prop, aside)
            centre, variance = self._reduced[prop, aside]
            error = scaled[prop, 0] - centre @ terms
            return round(float(error**2 / variance + np.log(variance)), 5)

        return other if misfit(other, one) > misfit(one, other) else one

    def _fit_without(self, prop: int, aside: int) -> tuple[Floats, float]:
        """The coefficients and error variance of a plain fit that leaves one attribute out."""
        used = np.flatnonzero((self.centre[prop] != 0) & (self.owner != aside))
        y, present = self.scaled[prop], self.present[prop]
        n = int(present.sum())
        gram = _without(self.gram, self.design, ~present) + n * self.noise
        moment = self.design @ y
        centre = np.zeros(len(self.owner))
        system = gram[np.ix_(used, used)] + RIDGE * np.eye(len(used))
        centre[used] = np.linalg.solve(system, moment[used])
        return centre, max(float(y @ y - centre @ moment), 0) / max(n, 1) + NOISE**2

    def _scaled(self, values: Floats) -> tuple[Floats, Bools]:
        scaled, present = np.zeros(values.shape), np.isfinite(values)
        for at, attribute in enumerate(self.attributes):
            if attribute.ordered:
                scaled[at] = attribute.scale(values[at])
            else:
                present[at] = False
        scaled[~present] = 0
        return scaled, present

    def _design(self, values: Floats, scaled: Floats) -> Floats:
        design = np.empty((len(self.owner), values.shape[1]))
        design[0], start = 1, 1
        for at, terms in self.terms.items():
            terms.fill(design[start : start + terms.size], values[at], scaled[at])
            start += terms.size
        return design

    def _groups(self, values: Floats) -> Ints:
        groups = np.zeros(values.shape, np.intp)
        for at, terms in self.terms.items():
            groups[at] = terms.groups(values[at])
        return groups

    def _fit(self, prop: int) -> None:
        design, y, present = self.design, self.scaled[prop], self.present[prop]
        rows = np.flatnonzero(present)
        n = len(rows)
        gram = _without(self.gram, design, ~present)
        moment = design @ y
        mean = gram[0] / n
        variance = np.maximum(gram.diagonal() / n - mean**2, 0)
        link = np.round((moment / n - mean * y.sum() / n) ** 2 / (variance + 1e-6), 8)
        link[self.owner == prop], link[0] = -1, np.inf
        usable = int(np.count_nonzero(link >= 0))
        used = np.argsort(-link, kind="stable")[: min(usable, MOST_TERMS, n // 5 + 1)]
        ridge, block = np.diag(np.where(used == 0, 1e-9, RIDGE)), np.ix_(used, used)
        gram = gram + n * self.noise
        system = gram[block] + ridge

        # Fit, then fit again without the rows that the fit missed by far. In a small table they
        # pull harder, so that takes more rounds.
        centre = self.centre[prop]
        centre[used] = np.linalg.solve(system, moment[used])
        errors = (y - centre @ design) * present
        for _ in range(3 if n < 1500 else 1):
            far = np.abs(errors) > _far(errors[rows])
            kept = (moment - design[:, far] @ y[far])[used]
            centre[used] = np.linalg.solve(_without(gram, design, far)[block] + ridge, kept)
            errors = (y - centre @ design) * present
        limit = _far(errors[rows])

        relevance = self.relevance[prop]
        weight = np.maximum(link[1:], centre[1:] ** 2 * variance[1:])
        np.maximum.at(relevance, self.owner[1:], np.round(weight, 6))
        if limit > 4 * NOISE and n >= 100:
            errors -= self._fit_tables(prop, rows, errors[rows], limit) * present
            limit = _far(errors[rows])

        errors = np.abs(errors)
        capped = np.minimum(errors, limit) * 1.25  # a normal's mean error is 0.8 deviations
        self.typical[prop] = typical = capped.sum() / n + 1e-6
        self.blur[prop] = np.sqrt(NOISE**2 + centre @ self.noise @ centre)
        self.spread[prop, used] = np.linalg.solve(system + 30 * ridge, (design @ capped)[used])
        z = (errors / _spread(self.spread[prop] @ design, typical))[rows]
        # Enough rows are left out that a batch of faults does not pass for a heavy tail.
        share = min(max(0.02, 50 / n), 0.2)
        self.tail[prop] = max(_quantile(z, 1 - share) / -NormalDist().inv_cdf(share / 2), 1)

    def _fit_tables(self, prop: int, rows: Ints, errors: Floats, limit: float) -> Floats:
        """Add a table over a pair of attributes and one along a single attribute, if they help."""
        relevance, offsets = self.relevance[prop], np.zeros(self.groups.shape[1])
        others = sorted(self.terms.keys() - {prop}, key=lambda at: (-relevance[at], at))
        among = np.array(others[:MOST_PAIRED], np.intp)
        if pair := best_pair(self.groups, among, rows, errors.clip(-limit, limit)):
            self.pairs[prop] = pair
            offsets += pair.offsets(self.groups)
            relevance[[pair.first, pair.second]] += 1
        many = [at for at in others if len(self.attributes[at].distinct) > 8]
        among, left = np.array(many[: 2 * MOST_PAIRED], np.intp), errors - offsets[rows]
        if fine := best_fine_table(self.stretches, among, rows, left.clip(-limit, limit)):
            self.fine_tables[prop] = fine
            offsets += fine.table[self.stretches[fine.attribute]]
            relevance[fine.attribute] += 1
        return offsets


def _without(gram: Floats, design: Floats, dropped: Bools) -> Floats:
    """The Gram matrix of the rows that are not dropped."""
    part = design[:, dropped]
    return gram - part @ part.T if part.size else gram


def _far(errors: Floats) -> float:
    """Three robust deviations."""
    return 3 * max(_quantile(np.abs(errors), 0.7) / 1.04, NOISE)


def _spread(fitted: Floats, typical: Floats | float) -> Floats:
    """The fitted local spread, drawn halfway to the typical one."""
    return np.asarray((np.maximum(fitted, 0.2 * typical) + typical) / 2)


def _quantile(values: Floats, share: float) -> float:
    rank = int(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])
