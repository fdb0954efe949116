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
"""The same in an exact fit, which so sees a total that is off by a little."""
CLOSER = 0.8
"""An exact fit is kept if its errors are this share of the flexible one's, or half of `NOISE`."""
RIDGE = 0.3
"""The rows' worth of evidence that a term has no effect. It keeps rare labels solvable."""
ROWS_PER_TERM = 5
REFITS, EXACT_REFITS = 3, 5
"""How often a column is fitted again, without the rows that it missed by far."""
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
        self.exact, self.floor, rows = exact, EXACT_NOISE if exact else NOISE, sizes(block)
        terms = Terms.of(block, nominal, predicts, straight=exact)
        self.scaled, lines = terms.lines(block)
        self.design = np.hstack([lines, terms.indicators(block)])
        self.gram, self.squares = self.design @ self.design.mT, self.design**2
        constant = np.full((len(block), 1), -1)
        self.owner = np.hstack([constant, terms.bent, terms.marked])
        """Groups by terms: the column of each."""
        self.padding = np.isnan(np.hstack([constant, terms.knots[..., 0], terms.marks[..., 0]]))
        own = self.scaled[np.arange(len(block))[:, None], terms.bent]
        rising = np.count_nonzero(own >= terms.knots, axis=-1) / rows[:, None]
        self.rising = np.hstack([np.zeros_like(constant), rising, np.zeros_like(terms.marked)])
        """Groups by terms: the share of the rows at which each has a slope."""
        self.search = cache(lambda at: TableSearch(block[at], nominal[at]))
        self.tables: list[list[Table]] = [[] for _ in block]
        self.relevance = np.zeros((*nominal.shape, nominal.shape[1]))
        """Groups by targets by columns: how much each column has to say about each target."""

        targets = np.flatnonzero(predicted.any(axis=0))
        self.center, self.spread = np.zeros((2, len(block), len(targets), self.owner.shape[1]))
        self.typical, self.tail, self.blur = np.ones((3, len(block), len(targets), 1))
        self.influence = np.zeros((len(block), len(targets), block.shape[1]))
        for place, target in enumerate(progress(targets.tolist(), "fit")):
            self._fit(place, target)
        self.typical[~predicted[:, targets]] = np.nan
        arrays = (self.center, self.spread, self.typical, self.tail, self.blur, self.influence)
        tables, limits = tuple(map(tuple, self.tables)), np.full_like(self.tail, np.nan)
        self.prediction = Prediction(groups, targets, terms, tables, *arrays, limits)

    def _fit(self, place: int, target: int) -> None:
        """One target, in all groups. Vectors are groups by one by terms, or by rows."""
        actual, group = self.scaled[:, [target]], np.arange(len(self.scaled))[:, None]
        y, present = np.nan_to_num(actual), ~np.isnan(actual)
        n = np.maximum(present.sum(axis=-1, keepdims=True), 1)

        # The terms that go best with the target, as many as its rows can bear.
        mean, moment = (each @ self.design.mT for each in (present / n, y))
        variance = np.maximum(present / n @ self.squares.mT - mean**2, 0)
        link = ((moment - mean * y.sum(axis=-1, keepdims=True)) / n) ** 2 / (variance + 1e-6)
        link = np.where((self.owner == target) | self.padding, -1, link[:, 0].round(8))
        link[:, 0], most = np.inf, np.minimum(n[:, 0] // ROWS_PER_TERM + 1, MOST_TERMS)
        used = group, np.argsort(-link, kind="stable")[:, : most.max()]
        idle = (link[used] < 0) | (np.arange(used[1].shape[1]) >= most)
        x, owner, identity = self.design[used], self.owner[used], np.eye(idle.shape[1])
        ridge = np.where(idle, 1e30, np.where(owner < 0, 1e-9, 1e-7 if self.exact else RIDGE))
        same, rising = owner[:, None] == owner[..., None], self.rising[used]
        noise = self.floor**2 * same * np.minimum(rising[:, None], rising[..., None])
        gram = self.gram[group[..., None], used[1][..., None], used[1][:, None]]
        gram = gram - _products(x, y, ~present)[0]
        system = gram + n * noise + identity * ridge[:, None]

        weights = np.zeros(ridge[:, None].shape)
        far, loose = np.zeros(present.shape, bool), np.zeros(n.shape, bool)
        for done in range(1 + (EXACT_REFITS if self.exact else REFITS)):
            squares, products = _products(x, y, far)
            # A rare label whose rows are all left out must keep its effect, to win them back.
            kept = moment[:, 0][used][:, None] - products + self.exact * ridge[:, None] * weights
            weights = np.linalg.solve(system - squares, kept.mT).mT * ~idle[:, None]
            errors = actual - weights @ x
            far = np.abs(errors) > (limit := self._far(errors))
            # An exact fit is given up in each group where it still misses by much.
            loose |= (limit > 10 * NOISE) & (self.exact and done > 1)
            if loose.all():
                self.typical[:, place] = np.nan
                return

        covariance = gram / n - gram[:, :1] * gram[..., :1] / n**2
        owns = owner[..., None] == np.arange(self.scaled.shape[1])
        parts = weights * (weights @ (covariance * same))
        self.influence[:, place] = np.sqrt(np.abs(parts @ owns))[:, 0]
        says = np.maximum(link[used], weights[:, 0] ** 2 * variance[:, 0][used]).round(6)
        self.relevance[:, target] = np.where(owns, says[..., None], 0).max(axis=1)
        for at in np.flatnonzero((limit > 4 * NOISE) & (n >= FEWEST_TABLED) & (not self.exact)):
            self._fit_tables(int(at), place, target, errors[at, 0], limit[at, 0])

        # Errors in the fitted rows are smaller than in new ones, by the freedom that terms take.
        errors = np.abs(errors) * np.sqrt(n / np.maximum(n - (~idle).sum(axis=1)[:, None, None], 1))
        # A normal's mean error is 0.8 deviations.
        capped = 1.25 * np.nan_to_num(np.minimum(errors, self._far(errors)))
        typical = capped.sum(axis=-1, keepdims=True) / n + 1e-6 * self.floor / NOISE
        stiff = system + 30 * RIDGE * identity * (owner >= 0)[:, None]
        spread = np.linalg.solve(stiff, x @ capped.mT).mT
        # Enough rows are left out that a batch of faults does not pass for a heavy tail.
        share = np.clip(50 / n, 0.02, 0.2)
        outer = quantile(errors / local_spread(spread @ x, typical), 1 - share)
        self.center[:, place][used], self.spread[:, place][used] = weights[:, 0], spread[:, 0]
        self.typical[:, place] = np.where(loose, np.nan, typical)[:, 0]
        self.tail[:, place] = np.fmax(outer / normal_limit(share), 1)[:, 0]
        self.blur[:, place] = np.sqrt(self.floor**2 + weights @ noise @ weights.mT)[:, 0]

    def _far(self, errors: Floats) -> Floats:
        """Three robust deviations."""
        return np.asarray(3 * np.fmax(quantile(np.abs(errors), 0.7) / 1.04, self.floor))

    def _fit_tables(self, at: int, place: int, target: int, errors: Floats, limit: Floats) -> None:
        """In one group, take from `errors` what a pair's table and a single column's explain."""
        search, relevance = self.search(at), self.relevance[at, target]
        among = np.setdiff1d(self.owner[at, ~self.padding[at]], [-1, target])
        among = among[np.argsort(-relevance[among], kind="stable")]
        for best in (search.pair, search.single):
            if table := best(target, among, errors.clip(-limit, limit)):
                self.tables[at].append(table)
                errors -= (offsets := table.offsets(search.values))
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
    flexible = Regression(groups, block := thinned(block, SAMPLE), nominal, predicted, predicts)
    yield flexible.prediction
    close, targets = np.zeros(predicted.shape, bool), flexible.prediction.targets
    close[:, targets] = flexible.typical[..., 0] < 0.5
    if not close.any():
        return
    # The rows with a wild number would each tilt the line.
    wild = (np.abs(flexible.scaled) > KNEE + 1.9).any(axis=1)
    wild &= 2 * wild.sum(axis=1, keepdims=True) < sizes(block)[:, None]
    tame = np.where(wild[:, None], np.nan, block)
    exact = Regression(groups, tame, nominal, close, predicts, exact=True).prediction
    rival = (flexible.typical * flexible.tail)[:, targets.searchsorted(exact.targets)]
    if (better := (exact.typical * exact.tail < np.fmax(NOISE / 2, CLOSER * rival))[..., 0]).any():
        exact.typical[~better] = np.nan
        yield exact.of_targets(better.sum(axis=0) > 0).take(np.flatnonzero(better.any(axis=1)))


def _products(x: Floats, y: Floats, chosen: Bools) -> tuple[Floats, Floats]:
    """What some rows add to the terms' products with each other, and with the target."""
    rows = np.flatnonzero(chosen.any(axis=0))
    part = x.take(rows, axis=-1) * chosen[..., rows]
    return part @ part.mT, y[..., rows] @ part.mT
