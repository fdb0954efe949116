"""Exact neighbours in many dimensions, by pruned float32 matrix products.

The points are cut into compact cells. A block of queries visits the cells nearest first, and skips
those that geometry rules out. One float32 product per visit gives squared distances with a known
error bound, hence an interval for each. Only pairs whose interval can reach the k nearest are kept,
and those are measured again in float64.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Floats, Ints
from dfoutliers.neighbors.kmeans import assign, lloyd
from dfoutliers.neighbors.shortlist import BLOCK, Pairs, Shortlist
from dfoutliers.work import parallel

_CELL = 512
_MOST_CELLS = 1024
_HUGE = 1e30  # a squared norm, in a cell's own unit, beyond which float32 would overflow

_Side: TypeAlias = tuple[NDArray[np.float32], Floats, Floats]


@dataclass(frozen=True, eq=False)
class _Origin:
    """A point and a unit in which float32 is precise for the points around it."""

    centre: Floats
    unit: float

    def suits(self, other: _Origin) -> bool:
        apart = self.centre - other.centre
        return bool(0.5 < self.unit / other.unit < 2 and apart @ apart < other.unit**2)


@dataclass(frozen=True, eq=False)
class _Cell:
    rows: Ints
    origin: _Origin
    """Cells that overlap share one, so that queries are converted once for them all."""
    factors: NDArray[np.float32]
    """[-2r, |r|² less its error, 1] for each point r, measured from the origin."""
    slack: Floats
    """Each point's share of the width of the interval."""


class Tiles:
    def __init__(self, points: Floats, k: int) -> None:
        self.points, self.k = points, k
        # A float32 dot product of length p + 2 errs by under (p + 4) · 2⁻²⁴ · Σ|terms|, and the
        # terms sum to at most twice the two squared norms, plus the threshold.
        self.error = (points.shape[1] + 8) * 2.0**-23
        members = _split(points, np.arange(len(points)), max(_CELL, len(points) // _MOST_CELLS))
        own, radii = zip(*parallel(self._middle, members, "indexing"), strict=True)
        self.centres, self.radii = np.array([each.centre for each in own]), np.array(radii)
        origins = _shared(own)
        self.shared = {origin for origin, cells in Counter(origins).items() if cells > 1}
        self.cells = parallel(self.cell, list(zip(members, origins, strict=True)), "indexing")
        self.reach = np.array(parallel(self._reach, range(len(members)), "indexing"))

    def _middle(self, rows: Ints) -> tuple[_Origin, float]:
        """A cell's own origin, and its radius."""
        offsets = self.points[rows]
        some = np.sort(offsets[:: len(rows) // 32 + 1], axis=0)
        centre = some[len(some) // 2]  # a median: far outliers would drag a mean away
        offsets -= centre
        norms = np.einsum("ij,ij->i", offsets, offsets)
        radius = float(np.sqrt(norms.max()))
        unit = float(np.sqrt(np.partition(norms, len(rows) // 2)[len(rows) // 2])) or radius or 1.0
        return _Origin(centre, max(unit, 1e-60)), radius

    def cell(self, placed: tuple[Ints, _Origin]) -> _Cell:
        rows, origin = placed
        factors, norms, slack = self.side(self.points[rows], origin, -2)
        factors[:, -2] = norms
        return _Cell(rows, origin, factors, slack)

    def side(self, points: Floats, origin: _Origin, scale: float) -> _Side:
        """One side of the product, with its squared norms less their error, and their slack.

        A point too far out for float32 matches everything.
        """
        offsets = points - origin.centre
        norms = np.einsum("ij,ij->i", offsets, offsets) / origin.unit**2
        factors = np.ones((len(points), points.shape[1] + 2), np.float32)
        np.multiply(offsets, scale / origin.unit, out=factors[:, :-2], casting="unsafe")
        least, slack = norms * (1 - self.error), 2 * self.error * norms + 1e-30
        if norms.max() > _HUGE:
            far = norms > _HUGE
            factors[far, :-2], least[far], slack[far] = 0, -100 * _HUGE, np.inf
        return factors, least, slack

    def _reach(self, at: int) -> Floats:
        """How far a cell extends from its centre towards every other centre."""
        towards = self.centres - self.centres[at]
        lengths = np.sqrt(np.einsum("ij,ij->i", towards, towards))
        along = (self.points[self.cells[at].rows] - self.centres[at]) @ towards.T
        return np.asarray(along.max(axis=0) / np.maximum(lengths, 1e-300))

    def blocks(self, queries: Floats, *, own: bool) -> list[Ints]:
        size = int(np.clip(2**19 // self.k, 16, BLOCK))
        if own:
            homes = [cell.rows for cell in self.cells]
        else:
            labels = assign(queries, self.centres)
            order = np.argsort(labels, kind="stable")
            homes = [order] if len(order) < 64 * len(self.cells) else _runs(order, labels)
        return [part for rows in homes for part in np.array_split(rows, -(-len(rows) // size))]

    def nearest(self, queries: Floats) -> Floats:
        return self.search(queries)[0].finish()

    def search(self, queries: Floats, most_visits: float = np.inf) -> tuple[Shortlist, float]:
        """The candidates in the nearest cells, and the share of all pairs that were compared."""
        floors = self._floors(queries)
        shortlist = Shortlist(queries, self.points, self.k)
        converted = lru_cache(2)(partial(self.side, queries, scale=1))
        visits, due, compared = 0, 2, 0
        order = np.argsort(np.einsum("ij->i", floors), kind="stable")
        floors = np.square(np.maximum(floors, 0))
        for at, lowest in zip(order.tolist(), floors.min(axis=1)[order].tolist(), strict=True):
            if lowest > shortlist.widest or visits >= most_visits:
                continue
            cell, rows = self.cells[at], np.flatnonzero(floors[at] <= shortlist.bound)
            if not len(rows):
                continue
            if cell.origin not in self.shared or 4 * len(rows) < len(queries):
                side = self.side(queries[rows], cell.origin, 1)
            else:
                side = converted(cell.origin)
                if len(rows) < len(queries):
                    side = side[0][rows], side[1][rows], side[2][rows]
            shortlist.add(self.visit(cell, rows, side, shortlist))
            visits, compared = visits + 1, compared + len(rows) * len(cell.rows)
            if visits >= due or shortlist.crowded:
                shortlist.tighten()
                due = 2 * visits + 1
        return shortlist, compared / len(queries) / len(self.points)

    def _floors(self, queries: Floats) -> Floats:
        """For each cell and query, a distance that no point of the cell is nearer than."""
        apart = self.centres - queries[len(queries) // 2]
        home = int(np.einsum("ij,ij->i", apart, apart).argmin())
        offsets, towards = queries - self.centres[home], self.centres[home] - self.centres
        norms = np.einsum("ij,ij->i", offsets, offsets)
        spans2 = np.einsum("ij,ij->i", towards, towards)[:, None]
        lengths, products = np.sqrt(spans2), towards @ offsets.T
        ball = np.sqrt(np.maximum(spans2 + 2 * products + norms, 0)) - self.radii[:, None]
        plane = (products + spans2) / np.maximum(lengths, 1e-300) - self.reach[:, home, None]
        plane[lengths[:, 0] == 0] = -np.inf
        rounding = 1e-6 * (lengths + self.radii[:, None] + np.sqrt(norms))
        return np.asarray(np.maximum(ball, plane) - rounding)

    def visit(self, cell: _Cell, rows: Ints, side: _Side, shortlist: Shortlist) -> Pairs:
        """The pairs of these queries with a cell's points that may lie within their bounds."""
        (factors, norms, slack), square = side, cell.origin.unit**2
        bound = shortlist.bound[rows] / square
        unbounded = shortlist.widest == np.inf and len(cell.rows) >= self.k
        # With the bound inside the product, a pair is a candidate if its entry is not positive.
        shift = np.zeros(len(rows)) if unbounded else np.minimum(bound, 10 * _HUGE)
        factors[:, -1] = norms - shift * (1 + self.error) - 1e-30
        lower = cell.factors @ factors.T
        if unbounded:
            bound = np.minimum(bound, _kth_at_most(lower, cell.slack, self.k) + slack + 1e-30)
            shortlist.restrict(rows, bound * square)
            hits = np.flatnonzero(lower <= (bound * (1 + 1e-6)).astype(np.float32))
        else:
            hits = np.flatnonzero(lower <= 0)
        points, asked = np.divmod(hits, len(rows))
        least = lower.ravel()[hits] + shift[asked]
        most = least + (slack + 2 * self.error * shift + 1e-30)[asked] + cell.slack[points]
        return rows[asked], cell.rows[points], least * square, most * square


def _shared(own: Sequence[_Origin]) -> list[_Origin]:
    """For each cell, a recent origin that suits it, or else its own."""
    recent, found = deque[_Origin](maxlen=32), []
    for origin in own:
        found.append(next((each for each in recent if each.suits(origin)), origin))
        if found[-1] is origin:
            recent.appendleft(origin)
    return found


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
