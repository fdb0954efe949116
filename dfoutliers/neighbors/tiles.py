"""Exact neighbours in many dimensions, by pruned float32 matrix products.

The points are cut into compact cells. A block of queries visits the cells nearest first, and skips
those that geometry rules out. One float32 product per visit gives squared distances with a known
error bound, hence an interval for each. Only pairs whose interval can reach the k nearest so far
are measured again, in float64.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Floats, Ints
from dfoutliers.neighbors.kmeans import assign, lloyd
from dfoutliers.work import CHUNK, parallel, spans

CELL, MOST_CELLS = 512, 1024
BLOCK = 1024
"""The most queries in a block."""
HUGE = 1e30
"""A squared norm, in a cell's own unit, beyond which float32 would overflow."""


class Side(NamedTuple):
    """Some points as one side of a product, measured from a center."""

    factors: NDArray[np.float32]
    """A row for each point: its coordinates, its squared norm less its error, and 1."""
    slack: Floats
    """Each point's share of the width of the interval."""


class Cell(NamedTuple):
    rows: Ints
    center: Floats
    unit: float
    """About the `center`, and in this unit, float32 is precise for the cell's points."""
    radius: float
    side: Side


class Tiles:
    def __init__(self, points: Floats, k: int) -> None:
        self.points, self.k = points, k
        # A float32 dot product of length p + 2 errs by under (p + 4) · 2⁻²⁴ · Σ|terms|, and the
        # terms sum to at most twice the two squared norms, plus the threshold.
        self.error = (points.shape[1] + 8) * 2.0**-23
        members = _split(points, np.arange(len(points)), max(CELL, len(points) // MOST_CELLS))
        self.cells = parallel(self.cell, members, "indexing")
        self.centers = np.array([cell.center for cell in self.cells])
        self.radii = np.array([[cell.radius] for cell in self.cells])
        self.reach = np.array(parallel(self._reach, self.cells, "indexing"))

    def _reach(self, cell: Cell) -> Floats:
        """How far a cell extends from its center towards every other center."""
        towards = self.centers - cell.center
        along = (self.points[cell.rows] - cell.center) @ towards.T
        return np.asarray(along.max(axis=0) / np.maximum(np.linalg.norm(towards, axis=1), 1e-300))

    def cell(self, rows: Ints, like: Cell | None = None) -> Cell:
        """With a center and a unit of its own, unless it is to be `like` another."""
        points = self.points[rows]
        # A median, as far outliers would drag a mean away.
        center = like.center if like else np.median(points[:: len(rows) // 32 + 1], axis=0)
        lengths = np.sort(np.linalg.norm(points - center, axis=1))
        unit = like.unit if like else max(lengths[len(rows) // 2] or lengths[-1] or 1, 1e-60)
        return Cell(rows, center, unit, lengths[-1], self.side(points, center, unit, -2))

    def side(self, points: Floats, center: Floats, unit: float, scale: float) -> Side:
        """A point too far out for float32 matches everything."""
        offsets = points - center
        norms = np.einsum("ij,ij->i", offsets, offsets) / unit**2
        factors = np.ones((len(points), points.shape[1] + 2), np.float32)
        np.multiply(offsets, scale / unit, out=factors[:, :-2], casting="unsafe")
        factors[:, -2], slack = norms * (1 - self.error), 2 * self.error * norms + 1e-30
        if (far := norms > HUGE).any():
            factors[far, :-2], factors[far, -2], slack[far] = 0, -100 * HUGE, np.inf
        return Side(factors, slack)

    def blocks(self, queries: Floats, *, own: bool) -> list[Ints]:
        size = int(np.clip(2**19 // self.k, 16, BLOCK))
        homes = [cell.rows for cell in self.cells]
        if not own:
            order = np.argsort(labels := assign(queries, self.centers), kind="stable")
            homes = [order] if len(order) < 64 * len(self.cells) else _runs(order, labels)
        return [part for rows in homes for part in np.array_split(rows, -(-len(rows) // size))]

    def nearest(self, queries: Floats) -> Floats:
        return np.sqrt(self.search(queries)[0])

    def search(self, queries: Floats, share: float = 1) -> tuple[Floats, float]:
        """The k least squares in a `share` of the cells, and the share of pairs it compared."""
        apart, floors = self._floors(queries)
        order = np.argsort(apart.sum(axis=1), kind="stable")[: int(share * (len(apart) - 1)) + 1]
        least, found, compared = np.full((len(queries), self.k), np.inf), list[Ints](), 0
        for done, at in enumerate(order.tolist(), 1):
            if len(rows := np.flatnonzero(floors[at] <= least[:, -1])):
                cell, some = self.cells[at], queries if len(rows) == len(queries) else queries[rows]
                side = self.side(some, cell.center, cell.unit, 1)
                pairs = self.visit(cell, side, least[rows, -1])
                pairs[0], compared = rows[pairs[0]], compared + len(rows) * len(cell.rows)
                found.append(pairs)
            # Bounds fall fast at first, so candidates are measured at each power of two.
            due = done.bit_count() == 1 or done == len(order)
            if found and (due or sum(each.size for each in found) > 8 * least.size):
                pairs, found = np.hstack(found), []
                least = merged(least, pairs[0], squared_distances(queries, self.points, pairs))
        return least, compared / len(queries) / len(self.points)

    def _floors(self, queries: Floats) -> tuple[Floats, Floats]:
        """Cells by queries: the distance to the center, and a square that no point is within."""
        from scipy.spatial.distance import cdist

        apart = cdist(self.centers, queries)
        home = apart[:, len(queries) // 2].argmin()
        # A cell lies within its radius, and behind a plane that faces the queries' own cell.
        lengths = np.maximum(cdist(self.centers, self.centers[[home]]), 1e-300)
        along = ((apart**2 + lengths**2) * (1 - 1e-9) - apart[home] ** 2 * (1 + 1e-9)) / 2 / lengths
        floors = np.fmax(apart * (1 - 1e-9) - self.radii, along - self.reach[:, [home]])
        return apart, np.maximum(floors - 1e-9 * self.radii, 0) ** 2

    def visit(self, cell: Cell, side: Side, bound: Floats) -> Ints:
        """The pairs of a side's queries and a cell's points that may lie within `bound`."""
        unbounded = np.isinf(bound).all() and len(cell.rows) >= self.k
        # With the bound inside the product, a pair is a candidate if its entry is not positive.
        shift = 0 if unbounded else np.minimum(bound / cell.unit**2, 10 * HUGE) * (1 + self.error)
        factors = side.factors.copy()
        factors[:, -2], factors[:, -1] = 1, side.factors[:, -2] - shift - 1e-30
        lower, most = cell.side.factors @ factors.T, np.zeros((), np.float32)
        if unbounded:
            bound = _kth_at_most(lower, cell.side.slack, self.k) + side.slack + 1e-30
            most = (bound * (1 + 1e-6)).astype(np.float32)
        points, asked = np.divmod(np.flatnonzero(lower <= most), len(factors))
        return np.array([asked, cell.rows[points]])


def _kth_at_most(lower: NDArray[np.float32], slack: Floats, k: int) -> Floats:
    """For each column, a value that k entries do not exceed: the k-th of a few strided minima."""
    lanes = min(len(lower), max(4 * k, 32))
    used = len(lower) // lanes * lanes
    minima = lower[:used].reshape(-1, lanes, lower.shape[1]).min(axis=0)
    upper = minima + slack[:used].reshape(-1, lanes).max(axis=0)[:, None]
    return np.asarray(np.sort(upper.T, axis=1)[:, k - 1])


def _runs(order: Ints, labels: Ints) -> list[Ints]:
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _split(points: Floats, rows: Ints, size: int, depth: int = 0) -> list[Ints]:
    """Cut `rows` into compact cells of about `size`."""
    if len(rows) <= 2 * size:
        return [rows]
    count = -(-len(rows) // size)
    if depth == 4:  # k-means cannot divide these
        return np.array_split(rows, count)
    some = points[np.random.default_rng(depth).choice(rows, 32 * count, replace=False)]
    centres = lloyd(some, some[:count], rounds=3, fewest=4)
    labels = assign(points if len(rows) == len(points) and not depth else points[rows], centres)
    parts = _runs(np.argsort(labels.astype(np.uint16), kind="stable"), labels)
    return [cell for part in parts for cell in _split(points, rows[part], size, depth + 1)]


def squared_distances(queries: Floats, points: Floats, pairs: Ints) -> Floats:
    """`pairs` has a row of places among the queries, and a row of places among the points."""
    squares = np.empty(pairs.shape[1])
    for part in spans(len(squares), CHUNK // 2 // queries.shape[1]):
        difference = points.take(pairs[1, part], axis=0)
        difference -= queries.take(pairs[0, part], axis=0)
        squares[part] = np.einsum("ij,ij->i", difference, difference)
    return squares


def merged(least: Floats, asked: Ints, squares: Floats) -> Floats:
    """Each query's k `least` squares, in order, with some more squares and their queries."""
    n, k = least.shape
    order = np.argsort(squares)
    order = order[np.argsort(asked[order].astype(np.min_scalar_type(n)), kind="stable")]
    sizes = np.bincount(asked, minlength=n)[:, None]
    places = np.where(np.arange(k) < sizes, sizes.cumsum(axis=0) - sizes + np.arange(k), -1)
    return np.sort(np.hstack([least, np.append(squares[order], np.inf)[places]]))[:, :k]
