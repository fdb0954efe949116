"""Fit a `Prediction`: a robust regression of each number, and of its error, on the rest."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.expected.given.prediction import (
    Prediction,
    design_matrix,
    local_spread,
    scaled_values,
)
from dfoutliers.expected.given.terms import (
    FineTable,
    Pair,
    Terms,
    best_fine_table,
    best_pair,
    stretches,
)
from dfoutliers.expected.given.tuning import (
    EXACT_GAIN,
    EXACT_NOISE,
    KNOTS,
    MOST_PAIRED,
    MOST_TERMS,
    NOISE,
    RIDGE,
    SAMPLE,
    STRETCH,
)
from dfoutliers.stats.cloud import hash_rows
from dfoutliers.work import progress


def matrix(columns: Sequence[Column], rows: Ints | slice) -> Floats:
    return np.array([column.values[rows] for column in columns])


def sampled(values: Floats) -> Floats:
    """At most `SAMPLE` rows, in an order that depends on their content alone."""
    order = np.argsort(hash_rows(list(values), values.shape[1]))
    return values[:, order[np.linspace(0, len(order) - 1, min(len(order), SAMPLE)).astype(np.intp)]]


class Regression:
    """The fit of a `prediction` to values as columns by rows.

    Parameters
    ----------
    values : array
        The rows, in no meaningful order.
    nominal : sequence of bool
        Which columns are categories.
    targets, context : collection of int
        The ordered columns to predict, and the columns to predict them from.
    exact : bool
        Fit straight lines in the columns' own units, with next to no allowance for noise.
    """

    def __init__(
        self,
        values: Floats,
        nominal: Sequence[bool],
        targets: Sequence[int],
        context: Collection[int],
        *,
        exact: bool = False,
    ) -> None:
        width, n = values.shape
        self.exact, self.floor = exact, EXACT_NOISE if exact else NOISE
        found = [np.unique(each[np.isfinite(each)], return_counts=True) for each in values]
        counts = [found[at][1] for at in context if nominal[at]]
        ranked = np.sort(np.concatenate([[0], *counts]))[::-1]
        common = max(4, ranked[min(MOST_TERMS, len(ranked) - 1)] + 1)
        knots = None if exact else min(KNOTS, n // (25 * width), MOST_TERMS // width)
        self.terms = terms = tuple(
            Terms.nominal(*each, bool(each[1].sum() < n), common, at in context)
            if nominal[at] or not len(each[0])
            else Terms.ordered(*each, bool(each[1].sum() < n), knots, at in context)
            for at, each in enumerate(found)
        )
        self.owner = np.repeat(np.arange(-1, width), [1, *(each.size for each in terms)])
        self.scaled = scaled_values(terms, values)
        self.design = design_matrix(terms, values, self.scaled)
        self.gram = self.design @ self.design.T
        self.noise = np.zeros(self.gram.shape)
        for at, each in enumerate(terms):
            own = np.flatnonzero(self.owner == at)
            self.noise[np.ix_(own, own)] = each.slopes(self.scaled[at]) * self.floor**2
        if not exact:
            self.groups = np.array([each.groups(v) for each, v in zip(terms, values, strict=True)])
            inner = np.sort(values, axis=1)[:, STRETCH - 1 : n - STRETCH : STRETCH]
            self.edges = np.fmin(np.column_stack([inner, np.full(width, np.inf)]), np.inf)
            self.stretches = np.array(list(map(stretches, self.edges, values)))
            self.varied = [len(distinct) > 8 for distinct, _ in found]

        self.relevance = np.zeros((width, width))
        """How much each column has to say about each target (row)."""
        self.pairs: list[Pair] = []
        self.fine_tables: list[FineTable] = []
        targets = [at for at in targets if terms[at].scale is not None]
        self.place = {at: place for place, at in enumerate(targets)}
        self.center, self.spread = np.zeros((2, len(targets), len(self.owner)))
        self.typical, self.tail, self.blur = np.ones((3, len(targets), 1))
        self.influence = np.zeros((len(targets), width))
        for at in progress(targets, "fit"):
            self._fit(at)
        arrays = (self.center, self.spread, self.typical, self.tail, self.blur, self.influence)
        self.prediction = Prediction(
            terms, np.array(targets, np.intp), *arrays, tuple(self.pairs), tuple(self.fine_tables)
        )

    def _fit(self, target: int) -> None:
        design, place = self.design, self.place[target]
        y, present = np.nan_to_num(self.scaled[target]), ~np.isnan(self.scaled[target])
        rows = np.flatnonzero(present)
        n = len(rows)
        gram = _without(self.gram, design, ~present)
        moment = design @ y
        mean = gram[0] / n
        covariance = gram / n - np.outer(mean, mean)
        variance = np.maximum(covariance.diagonal(), 0)
        link = np.round((moment / n - mean * y.sum() / n) ** 2 / (variance + 1e-6), 8)
        link[self.owner == target], link[0] = -1, np.inf
        usable = int(np.count_nonzero(link >= 0))
        used = np.argsort(-link, kind="stable")[: min(usable, MOST_TERMS, n // 5 + 1)]
        ridge = np.diag(np.where(used == 0, 1e-9, 1e-7 if self.exact else RIDGE))
        gram, block = gram + n * self.noise, np.ix_(used, used)
        system = gram[block] + ridge

        # Fit, then fit again without the rows that the fit missed by far. In a small table they
        # pull harder, so that takes more rounds.
        center = self.center[place]
        center[used] = np.linalg.solve(system, moment[used])
        errors = (y - center @ design) * present
        for done in range(6 if self.exact else 3 if n < 1500 else 1):
            far = np.abs(errors) > self._far(errors[rows])
            if self.exact and done > 1 and self._far(errors[rows]) > 10 * NOISE:
                break  # it is no formula
            kept = (moment - design[:, far] @ y[far])[used]
            # A rare category whose rows are all left out must keep its effect, to win them back.
            kept += self.exact * ridge @ center[used]
            center[used] = np.linalg.solve(_without(gram, design, far)[block] + ridge, kept)
            errors = (y - center @ design) * present
        limit = self._far(errors[rows])

        relevance = self.relevance[target]
        weight = np.maximum(link[1:], center[1:] ** 2 * variance[1:])
        np.maximum.at(relevance, self.owner[1:], np.round(weight, 6))
        parts = center * ((covariance * (self.owner[:, None] == self.owner)) @ center)
        self.influence[place] = np.sqrt(
            np.abs(np.bincount(self.owner[1:], parts[1:], len(relevance)))
        )
        if limit > 4 * NOISE and n >= 100 and not self.exact:
            errors -= self._fit_tables(target, rows, errors[rows], limit) * present
            limit = self._far(errors[rows])

        errors = np.abs(errors)
        capped = np.minimum(errors, limit) * 1.25  # a normal's mean error is 0.8 deviations
        self.typical[place] = typical = capped.sum() / n + 1e-6 * self.floor / NOISE
        self.blur[place] = np.sqrt(self.floor**2 + center @ self.noise @ center)
        self.spread[place, used] = np.linalg.solve(
            system + 30 * RIDGE * np.diag(used > 0), (design @ capped)[used]
        )
        z = (errors / local_spread(self.spread[place] @ design, typical))[rows]
        # Enough rows are left out that a batch of faults does not pass for a heavy tail.
        share = min(max(0.02, 50 / n), 0.2)
        self.tail[place] = max(_quantile(z, 1 - share) / -NormalDist().inv_cdf(share / 2), 1)

    def _far(self, errors: Floats) -> float:
        """Three robust deviations."""
        return 3 * max(_quantile(np.abs(errors), 0.7) / 1.04, self.floor)

    def _fit_tables(self, target: int, rows: Ints, errors: Floats, limit: float) -> Floats:
        """Add a table over a pair of columns and one along a single column, if they help."""
        relevance, offsets, place = (
            self.relevance[target],
            np.zeros(self.groups.shape[1]),
            self.place[target],
        )
        others = [at for at, each in enumerate(self.terms) if at != target and each.size]
        others.sort(key=lambda at: -relevance[at])
        among = np.array(others[:MOST_PAIRED], np.intp)
        if pair := best_pair(place, self.groups, among, rows, errors.clip(-limit, limit)):
            self.pairs.append(pair)
            offsets += pair.offsets(self.groups[pair.first], self.groups[pair.second])
            relevance[[pair.first, pair.second]] += 1
            self.influence[place, [pair.first, pair.second]] += offsets.std()
        among = np.array([at for at in others if self.varied[at]][: 2 * MOST_PAIRED], np.intp)
        left = (errors - offsets[rows]).clip(-limit, limit)
        if fine := best_fine_table(place, self.edges, self.stretches, among, rows, left):
            self.fine_tables.append(fine)
            offsets += (added := fine.table[self.stretches[fine.column]])
            relevance[fine.column] += 1
            self.influence[place, fine.column] += added.std()
        return offsets


def fit_exact(
    values: Floats, nominal: Sequence[bool], flexible: Prediction, context: Collection[int]
) -> Prediction:
    """A plain linear fit, of those targets of `flexible` that follow such a formula."""
    found, better = replace(flexible, pairs=(), fine_tables=()), flexible.typical[:, 0] < 0.5
    if better.any():
        # The rows with an absent or wild number would each tilt the line.
        tame = ~(np.abs(scaled_values(flexible.terms, values)) > 4.4).any(axis=0)
        some, close = values[:, tame] if tame.mean() > 0.5 else values, flexible.targets[better]
        found = Regression(some, nominal, close.tolist(), context, exact=True).prediction
        better = found.typical[:, 0] * found.tail[:, 0] < EXACT_GAIN * NOISE
    names = ("targets", "center", "spread", "typical", "tail", "blur", "influence")
    return replace(found, **{name: getattr(found, name)[better] for name in names})


def _without(gram: Floats, design: Floats, dropped: Bools) -> Floats:
    """The Gram matrix of the rows that are not dropped."""
    part = design[:, dropped]
    return gram - part @ part.T if part.size else gram


def _quantile(values: Floats, share: float) -> float:
    rank = int(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])
