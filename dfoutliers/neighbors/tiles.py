"""Exact neighbours in many dimensions, by pruned float32 matrix products.

The points are cut into compact cells. A block of queries visits the cells nearest first, and skips
those that geometry rules out. One float32 product per visit gives squared distances with a known
error bound, hence an interval for each. Only pairs whose interval can extents the k nearest so far
are measured again, in float64.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Floats, Ints
from dfoutliers.neighbors.kmeans import assign, lloyd
from dfoutliers.work import CHUNK, parallel, spans

CELL = 512
"""About so many points make a cell, whose product with a block then stays in the cache."""
MOST_CELLS = 1024
"""Past this, cells grow instead, as there is a table of all pairs of cells."""
BLOCK = 1024
"""The most queries in a block."""
HUGE = 1e30
"""A squared norm, in a cell's own unit, beyond which float32 would overflow."""


class Operand(NamedTuple):
    """Some points as one side of a matrix product, measured from a center."""

    factors: NDArray[np.float32]
    """A row for each point: its coordinates, its squared norm less its error, and 1."""
    slack: Floats
    """Each point's share of the width of the interval."""


class Cell(NamedTuple):
    """Some points that lie close together: their `rows`, within `radius` of `center`."""

    rows: Ints
    center: Floats
    unit: float
    """About the `center`, and in this unit, float32 is precise for the cell's points."""
    radius: float
    operand: Operand


class Tiles:
    """A search for the `k` nearest of `points`, a matrix with a row for each point."""

    def __init__(self, points: Floats, k: int) -> None:
        self.points = points
        self.k = k
        # A float32 dot product of length p + 2 errs by under (p + 4) · 2⁻²⁴ · Σ|terms|, and the
        # terms sum to at most twice the two squared norms, plus the threshold.
        self.error = (points.shape[1] + 8) * 2.0**-23
        members = _split(points, np.arange(len(points)), max(CELL, len(points) // MOST_CELLS))
        self.cells = parallel(self.cell, members, "indexing")
        self.centers = np.array([cell.center for cell in self.cells])
        self.radii = np.array([[cell.radius] for cell in self.cells])
        self.extents = np.array(parallel(self._extents, self.cells, "indexing"))

    def _extents(self, cell: Cell) -> Floats:
        """How far a cell extends from its center towards every other center."""
        towards = self.centers - cell.center
        along = (self.points[cell.rows] - cell.center) @ towards.T
        return np.asarray(along.max(axis=0) / np.maximum(np.linalg.norm(towards, axis=1), 1e-300))

    def cell(self, rows: Ints, like: Cell | None = None) -> Cell:
        """The cell of some points. It has its own center and unit, or those of `like`."""
        points = self.points[rows]
        # A median, as far outliers would drag a mean away.
        center = like.center if like else np.median(points[:: len(rows) // 32 + 1], axis=0)
        lengths = np.sort(np.linalg.norm(points - center, axis=1))
        unit = like.unit if like else max(lengths[len(rows) // 2] or lengths[-1] or 1, 1e-60)
        return Cell(rows, center, unit, lengths[-1], self.operand(points, center, unit, -2))

    def operand(self, points: Floats, center: Floats, unit: float, scale: float) -> Operand:
        """Points made ready for a product: `scale` is −2 for a cell's points, and 1 for queries.

        The product is then |p|² − 2 p·q + |q|². A point too far out for float32 matches everything.
        """
        offsets = points - center
        norms = np.einsum("ij,ij->i", offsets, offsets) / unit**2
        factors = np.ones((len(points), points.shape[1] + 2), np.float32)
        np.multiply(offsets, scale / unit, out=factors[:, :-2], casting="unsafe")
        factors[:, -2] = norms * (1 - self.error)
        slack = 2 * self.error * norms + 1e-30
        far = norms > HUGE
        if far.any():
            factors[far, :-2] = 0
            factors[far, -2] = -100 * HUGE
            slack[far] = np.inf
        return Operand(factors, slack)

    def blocks(self, queries: Floats, *, own: bool) -> list[Ints]:
        size = int(np.clip(2**19 // self.k, 16, BLOCK))
        homes = [cell.rows for cell in self.cells]
        if not own:
            labels = assign(queries, self.centers)
            order = np.argsort(labels, kind="stable")
            homes = [order] if len(order) < 64 * len(self.cells) else _runs(order, labels)
        return [part for rows in homes for part in np.array_split(rows, -(-len(rows) // size))]

    def nearest(self, queries: Floats) -> Floats:
        return np.sqrt(self.search(queries)[0])

    def search(self, queries: Floats, share: float = 1) -> tuple[Floats, float]:
        """Each query's k least squared distances, and the share of all pairs that were compared.

        Only the nearest `share` of the cells is visited.
        """
        to_centers, floors = self._floors(queries)
        n_visits = int(share * (len(self.cells) - 1)) + 1
        order = np.argsort(to_centers.sum(axis=1), kind="stable")[:n_visits]
        least = np.full((len(queries), self.k), np.inf)
        candidates: list[Ints] = []
        n_compared = 0
        for n_done, at in enumerate(order.tolist(), 1):
            rows = np.flatnonzero(floors[at] <= least[:, -1])
            if len(rows):
                cell = self.cells[at]
                asking = queries if len(rows) == len(queries) else queries[rows]
                operand = self.operand(asking, cell.center, cell.unit, 1)
                pairs = self.visit(cell, operand, least[rows, -1])
                pairs[0] = rows[pairs[0]]
                candidates.append(pairs)
                n_compared += len(rows) * len(cell.rows)
            # Bounds fall fast at first, so candidates are measured at each power of two.
            due = n_done.bit_count() == 1 or n_done == n_visits
            if candidates and (due or sum(each.size for each in candidates) > 8 * least.size):
                pairs = np.hstack(candidates)
                candidates = []
                least = merged(least, pairs[0], squared_distances(queries, self.points, pairs))
        return least, n_compared / len(queries) / len(self.points)

    def _floors(self, queries: Floats) -> tuple[Floats, Floats]:
        """Two tables of shape (cells, queries).

        The first is the distance to the cell's center. The second is a floor under the squared
        distance to any of the cell's points.
        """
        from scipy.spatial.distance import cdist

        to_centers = cdist(self.centers, queries)
        home = to_centers[:, len(queries) // 2].argmin()
        # A cell lies within its radius, and behind a plane that faces the queries' own cell.
        lengths = np.maximum(cdist(self.centers, self.centers[[home]]), 1e-300)
        along = (
            ((to_centers**2 + lengths**2) * (1 - 1e-9) - to_centers[home] ** 2 * (1 + 1e-9))
            / 2
            / lengths
        )
        floors = np.fmax(to_centers * (1 - 1e-9) - self.radii, along - self.extents[:, [home]])
        return to_centers, np.maximum(floors - 1e-9 * self.radii, 0) ** 2

    def visit(self, cell: Cell, operand: Operand, bound: Floats) -> Ints:
        """The pairs of an operand's queries and a cell's points that may lie within `bound`."""
        unbounded = np.isinf(bound).all() and len(cell.rows) >= self.k
        # With the bound inside the product, a pair is a candidate if its entry is not positive.
        shift = 0 if unbounded else np.minimum(bound / cell.unit**2, 10 * HUGE) * (1 + self.error)
        factors = operand.factors.copy()
        factors[:, -2] = 1
        factors[:, -1] = operand.factors[:, -2] - shift - 1e-30
        lower = cell.operand.factors @ factors.T
        most = np.zeros((), np.float32)
        if unbounded:
            bound = _kth_at_most(lower, cell.operand.slack, self.k) + operand.slack + 1e-30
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
    """Split `order`, which sorts the labels, into the rows of each label."""
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _split(points: Floats, rows: Ints, size: int, depth: int = 0) -> list[Ints]:
    """Cut `rows` into compact cells of about `size`."""
    if len(rows) <= 2 * size:
        return [rows]
    count = -(-len(rows) // size)
    if depth == 4:  # k-means cannot divide these
        return np.array_split(rows, count)
    subset = points[np.random.default_rng(depth).choice(rows, 32 * count, replace=False)]
    centres = lloyd(subset, subset[:count], rounds=3, fewest=4)
    labels = assign(points if len(rows) == len(points) and not depth else points[rows], centres)
    parts = _runs(np.argsort(labels.astype(np.uint16), kind="stable"), labels)
    return [cell for part in parts for cell in _split(points, rows[part], size, depth + 1)]


def squared_distances(queries: Floats, points: Floats, pairs: Ints) -> Floats:
    """The squared distance of each pair. `pairs` is a row of queries, and a row of points."""
    squares = np.empty(pairs.shape[1])
    for part in spans(len(squares), CHUNK // 2 // queries.shape[1]):
        difference = points.take(pairs[1, part], axis=0)
        difference -= queries.take(pairs[0, part], axis=0)
        squares[part] = np.einsum("ij,ij->i", difference, difference)
    return squares


def merged(least: Floats, asked: Ints, squares: Floats) -> Floats:
    """Each query's k least squares, in order, among `least` and some new `squares`.

    `least` has shape (queries, k). `asked` says to which query each new square belongs.
    """
    n, k = least.shape
    order = np.argsort(squares)
    order = order[np.argsort(asked[order].astype(np.min_scalar_type(n)), kind="stable")]
    sizes = np.bincount(asked, minlength=n)[:, None]
    places = np.where(np.arange(k) < sizes, sizes.cumsum(axis=0) - sizes + np.arange(k), -1)
    return np.sort(np.hstack([least, np.append(squares[order], np.inf)[places]]))[:, :k]
