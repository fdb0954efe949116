"""Fit a `Prediction`: a robust regression of each number, and of its error, on the rest."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.regression.prediction import Prediction, local_spread
from dfoutliers.expected.regression.scale import KNEE, quantile
from dfoutliers.expected.regression.tables import Table, TableSearch
from dfoutliers.expected.regression.terms import MOST_TERMS, Terms, sizes
from dfoutliers.stats.cloud import hash_rows
from dfoutliers.stats.ends import normal_limit
from dfoutliers.stats.groups import Groups
from dfoutliers.work import LONG_STEP, progress, spans

SAMPLE = 6000
"""The rows of a group that its prediction is fitted on."""
NOISE = 0.08
"""Every column is taken to be measured with this share of its spread as error."""
EXACT_NOISE = 1e-6
"""The error of every column in an exact fit, which so sees a total that is off by a little."""
CLOSER = 0.8
"""An exact fit is kept if its errors are this share of the flexible one's, or half of `NOISE`."""
RIDGE = 0.3
"""The rows' worth of evidence that a term has no effect. It keeps rare labels solvable."""
ROWS_PER_TERM = 5
"""The rows that each term of a model needs."""
REFITS = 3
"""How often a column is fitted again, without the rows that it missed by far."""
EXACT_REFITS = 5
"""An exact fit is repeated more often, as it must shed every wrong row."""
FEWEST_TABLED = 200
"""A smaller group has too few rows for tables."""


def blocks(
    values: Floats, groups: Groups, tested: int, fewest: int, most: int
) -> Iterator[tuple[Ints, Floats]]:
    """Columns by rows as blocks, each with its groups, of those that have the `fewest` rows.

    A row needs a value in one of the first `tested` columns. A group keeps at `most` so many, in
    an order that depends on their content alone.
    """
    order = np.argsort(hash_rows(list(values), values.shape[1]))
    order = order[np.isfinite(values[:tested, order]).any(axis=0)]
    groups = Groups(len(order), groups.count, None if groups.codes is None else groups.codes[order])
    for ids, rows in groups.blocks(order.astype(float)):
        enough = np.flatnonzero(groups.sizes[ids] >= fewest)
        for part in spans(len(enough), LONG_STEP // rows.shape[1] // len(values)):
            some = thinned(rows[enough[part], None], most)
            block = values[np.arange(len(values))[:, None], np.nan_to_num(some).astype(np.intp)]
            yield ids[enough[part]], np.where(np.isnan(some), np.nan, block)


def thinned(block: Floats, most: int) -> Floats:
    """A block with at most so many evenly spaced rows of each group."""
    if block.shape[2] <= most:
        return block
    rows = np.linspace(0, np.maximum(sizes(block), most) - 1, most, axis=1).astype(np.intp)
    return np.take_along_axis(block, rows[:, None], axis=2)


class Regression:
    """The fit of a `prediction` to a block.

    Parameters
    ----------
    groups : array
        The block's groups.
    block : array
        Its rows are in no meaningful order.
    nominal, predicted, predicts : arrays
        Groups by columns: the labels, the numbers to predict, and the columns to predict them from.
    exact : bool
        Fit straight lines in the columns' own units, with next to no allowance for noise.
    """

    def __init__(
        self,
        groups: Ints,
        block: Floats,
        nominal: Bools,
        predicted: Bools,
        predicts: Bools,
        *,
        exact: bool = False,
    ) -> None:
        self.exact = exact
        self.floor = EXACT_NOISE if exact else NOISE
        terms = Terms.of(block, nominal, predicts, straight=exact)
        self.scaled, self.design = terms.design(block)
        self.gram = self.design @ self.design.mT
        self.squares = self.design**2
        self.owner = terms.owner
        self.padding = terms.padding
        group = np.arange(len(block))[:, None]
        rising = (self.scaled[group, terms.bent] >= terms.knots).sum(axis=-1) / sizes(block)[
            :, None
        ]
        self.rising = np.hstack([np.zeros_like(group), rising, np.zeros_like(terms.marked)])
        """Groups by terms: the share of the rows at which each has a slope."""
        self.search = cache(lambda at: TableSearch(block[at], nominal[at]))
        self.tables: list[list[Table]] = [[] for _ in block]

        targets = np.flatnonzero(predicted.any(axis=0))
        self.center, self.spread = np.zeros((2, len(block), len(targets), self.owner.shape[1]))
        self.typical, self.tail, self.blur = np.ones((3, len(block), len(targets), 1))
        self.influence = np.zeros((len(block), len(targets), block.shape[1]))
        step = LONG_STEP // (len(block) * min(self.owner.shape[1], MOST_TERMS) ** 2)
        for places in progress(spans(len(targets), step), "fit"):
            self._fit(places, targets[places])
        self.typical[~predicted[:, targets]] = np.nan
        arrays = (self.center, self.spread, self.typical, self.tail, self.blur, self.influence)
        tables = tuple(map(tuple, self.tables))
        limits = np.full_like(self.tail, np.nan)
        self.prediction = Prediction(groups, targets, terms, tables, *arrays, limits)

    def _fit(self, places: slice, targets: Ints) -> None:
        """Some targets, in all groups. Vectors are groups by targets by terms, or by rows."""
        actual = self.scaled[:, targets]
        center = self.center[:, places]
        y = np.nan_to_num(actual)
        present = ~np.isnan(actual)
        n = np.maximum(present.sum(axis=-1, keepdims=True), 1)

        # The terms that go best with each target, as many as its rows can bear.
        moment, variance, link = self._links(targets, y, present / n, n)
        most = np.minimum(n // ROWS_PER_TERM + 1, MOST_TERMS)
        terms = np.argsort(-link, kind="stable")[..., : most.max()]
        group = np.arange(len(y))[:, None, None]
        identity = np.eye(terms.shape[2])
        used = group, np.arange(len(targets))[:, None], terms
        idle = (link[used] < 0) | (np.arange(terms.shape[2]) >= most)

        owner = self.owner[group, terms]
        rising = self.rising[group, terms]
        ridge = np.where(idle, 1e30, np.where(owner < 0, 1e-9, 1e-7 if self.exact else RIDGE))
        same = owner[..., None, :] == owner[..., None]
        noise = self.floor**2 * same * np.minimum(rising[..., None, :], rising[..., None])
        gram = self.gram[group[..., None], terms[..., None], terms[..., None, :]]
        gram = gram - self._products(terms, y, ~present)[0]
        system = gram + n[..., None] * noise + identity * ridge[..., None]

        weights = np.zeros(ridge.shape)
        far = np.zeros(present.shape, bool)
        loose = np.zeros(n.shape, bool)
        for done in range(1 + (EXACT_REFITS if self.exact else REFITS)):
            squares, products = self._products(terms, y, far)
            # A rare label whose rows are all left out must keep its effect, to win them back.
            kept = moment[used] - products + self.exact * ridge * weights
            center[used] = weights = _solve(system - squares, kept) * ~idle
            errors = actual - center @ self.design
            limit = self._far(errors)
            far = np.abs(errors) > limit
            # An exact fit is given up wherever it still misses by much.
            loose |= (limit > 10 * NOISE) & (self.exact and done > 1)
            if loose.all():
                break

        means = gram[..., 0] / n
        covariance = gram / n[..., None] - means[..., None, :] * means[..., None]
        owns = owner[..., None] == np.arange(self.scaled.shape[1])
        parts = weights * _times(weights, covariance * same)
        self.influence[:, places] = np.sqrt(np.abs(_times(parts, owns)))
        says = np.maximum(link[used], weights**2 * variance[used]).round(6)
        relevance = np.where(owns, says[..., None], 0).max(axis=2)
        tabled = (limit > 4 * NOISE) & (n >= FEWEST_TABLED) & (not self.exact)
        for at, each, _ in np.argwhere(tabled).tolist():
            own = (array[at, each] for array in (errors, limit, relevance))
            self._fit_tables(at, places.start + each, int(targets[each]), *own)

        # Errors in the fitted rows are smaller than in new ones, by the freedom that terms take.
        freedom = n - (~idle).sum(axis=-1, keepdims=True)
        errors = np.abs(errors) * np.sqrt(n / np.maximum(freedom, 1))
        # A normal's mean error is 0.8 deviations.
        capped = 1.25 * np.nan_to_num(np.minimum(errors, self._far(errors)))
        typical = capped.sum(axis=-1, keepdims=True) / n + 1e-6 * self.floor / NOISE
        stiff = system + 30 * RIDGE * identity * (owner >= 0)[..., None]
        spread = self.spread[:, places]
        spread[used] = _solve(stiff, (capped @ self.design.mT)[used])
        # Enough rows are left out that a batch of faults does not pass for a heavy tail.
        share = np.clip(50 / n, 0.02, 0.2)
        outer = quantile(errors / local_spread(spread @ self.design, typical), 1 - share)
        self.typical[:, places] = np.where(loose, np.nan, typical)
        self.tail[:, places] = np.fmax(outer / normal_limit(share), 1)
        blur = (weights * _times(weights, noise)).sum(axis=-1, keepdims=True)
        self.blur[:, places] = np.sqrt(self.floor**2 + blur)

    def _links(self, targets: Ints, y: Floats, shares: Floats, n: Ints) -> tuple[Floats, ...]:
        """Each term's product with each target, its variance, and how much it explains alone.

        `shares` is each row's weight in a mean. A term that the target may not use explains -1.
        """
        mean = shares @ self.design.mT
        moment = y @ self.design.mT
        variance = np.maximum(shares @ self.squares.mT - mean**2, 0)
        covariance = (moment - mean * y.sum(axis=-1, keepdims=True)) / n
        barred = (self.owner[:, None] == targets[:, None]) | self.padding[:, None]
        link = np.where(barred, -1, (covariance**2 / (variance + 1e-6)).round(8))
        link[..., 0] = np.inf
        return moment, variance, link

    def _products(self, terms: Ints, y: Floats, chosen: Bools) -> tuple[Floats, Floats]:
        """What some rows add to the products of each target's terms, with each other and it."""
        squares = np.zeros((*terms.shape, terms.shape[2]))
        products = np.zeros(terms.shape)
        for at in np.flatnonzero(chosen.any(axis=(0, 2))).tolist():
            rows = np.flatnonzero(chosen[:, at].any(axis=0))
            part = self.design.take(rows, axis=-1)[np.arange(len(y))[:, None], terms[:, at]]
            part *= chosen[:, at][:, None, rows]
            squares[:, at] = part @ part.mT
            products[:, at] = _times(y[:, at, rows], part.mT)
        return squares, products

    def _far(self, errors: Floats) -> Floats:
        """Three robust deviations."""
        return np.asarray(3 * np.fmax(quantile(np.abs(errors), 0.7) / 1.04, self.floor))

    def _fit_tables(
        self, at: int, place: int, target: int, errors: Floats, limit: Floats, relevance: Floats
    ) -> None:
        """In one group, take from `errors` what a pair's table and a single column's explain.

        `relevance` is how much each column has to say about the target.
        """
        search = self.search(at)
        among = np.setdiff1d(self.owner[at, ~self.padding[at]], [-1, target])
        among = among[np.argsort(-relevance[among], kind="stable")]
        for best in (search.pair, search.single):
            table = best(target, among, errors.clip(-limit, limit))
            if table:
                self.tables[at].append(table)
                offsets = table.offsets(search.values)
                errors -= offsets
                columns = [side.column for side in table.sides]
                relevance[columns] += 1
                self.influence[at, place, columns] += offsets[~np.isnan(errors)].std()


def predictions(
    groups: Ints, block: Floats, nominal: Bools, predicted: Bools, predicts: Bools
) -> Iterator[Prediction]:
    """A flexible prediction, and then an exact one, if any targets follow a straight line better.

    The arguments are those of `Regression`.
    """
    if not predicted.any():
        return
    block = thinned(block, SAMPLE)
    flexible = Regression(groups, block, nominal, predicted, predicts)
    yield flexible.prediction
    close = np.zeros(predicted.shape, bool)
    targets = flexible.prediction.targets
    close[:, targets] = flexible.typical[..., 0] < 0.5
    if not close.any():
        return
    # The rows with a wild number would each tilt the line.
    wild = (np.abs(flexible.scaled) > KNEE + 1.9).any(axis=1)
    wild &= 2 * wild.sum(axis=1, keepdims=True) < sizes(block)[:, None]
    tame = np.where(wild[:, None], np.nan, block)
    exact = Regression(groups, tame, nominal, close, predicts, exact=True).prediction
    rival = (flexible.typical * flexible.tail)[:, targets.searchsorted(exact.targets)]
    better = (exact.typical * exact.tail < np.fmax(NOISE / 2, CLOSER * rival))[..., 0]
    if better.any():
        exact.typical[~better] = np.nan
        yield exact.of_targets(better.sum(axis=0) > 0).take(np.flatnonzero(better.any(axis=1)))


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None]), float)[..., 0]


def _times(vectors: Floats, matrices: Floats | Bools) -> Floats:
    return np.asarray(vectors[..., None, :] @ matrices)[..., 0, :]
