"""Exact neighbours in many dimensions, by pruned float32 matrix products.

The points are cut into compact cells. A block of queries visits the cells nearest first, and skips
those that geometry rules out. One float32 product per visit gives squared distances with a known
error bound, hence an interval for each. Only pairs whose interval can reach the k nearest are kept,
and those are measured again in float64.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Floats, Ints
from dfoutliers.neighbors.kmeans import assign, lloyd
from dfoutliers.work import CHUNK, parallel, spans

_CELL = 512
_BLOCK = 1024  # the most queries in a block; `_Shortlist` packs their number into 10 bits
_MOST_CELLS = 1024
_HUGE = 1e30  # a squared norm, in a cell's own unit, beyond which float32 would overflow


@dataclass(frozen=True, eq=False)
class _Cell:
    rows: Ints
    centre: Floats
    radius: float
    unit: float
    factors: NDArray[np.float32]
    """[-2r, |r|² less its error, 1] for each point r, measured from the centre in `unit`."""
    slack: Floats
    """Each point's share of the width of the interval."""


class Tiles:
    def __init__(self, points: Floats, k: int) -> None:
        self.points, self.k = points, k
        # A float32 dot product of length p + 2 errs by under (p + 4) · 2⁻²⁴ · Σ|terms|, and the
        # terms sum to at most twice the two squared norms, plus the threshold.
        self.error = (points.shape[1] + 8) * 2.0**-23
        members = _split(points, np.arange(len(points)), max(_CELL, len(points) // _MOST_CELLS))
        self.cells = parallel(self._cell, members, "indexing")
        self.centres = np.array([cell.centre for cell in self.cells])
        self.radii = np.array([cell.radius for cell in self.cells])
        self.reach = np.array(parallel(self._reach, self.cells, "indexing"))

    def _cell(self, rows: Ints) -> _Cell:
        offsets = self.points[rows]
        some = np.sort(offsets[:: len(rows) // 32 + 1], axis=0)
        centre = some[len(some) // 2]  # a median: far outliers would drag a mean away
        offsets -= centre
        norms = np.einsum("ij,ij->i", offsets, offsets)
        radius = float(np.sqrt(norms.max()))
        unit = float(np.sqrt(np.partition(norms, len(rows) // 2)[len(rows) // 2])) or radius or 1.0
        unit = max(unit, 1e-60)
        norms /= unit**2
        factors = np.ones((len(rows), offsets.shape[1] + 2), np.float32)
        slack = self._fill(factors, offsets, -2 / unit, norms, norms * (1 - self.error), -2)
        return _Cell(rows, centre, radius, unit, factors, slack)

    def _fill(
        self,
        factors: NDArray[np.float32],
        offsets: Floats,
        scale: float,
        norms: Floats,
        constant: Floats,
        at: int,
    ) -> Floats:
        """Write one side of the product. A point too far out for float32 matches everything."""
        np.multiply(offsets, scale, out=factors[:, :-2], casting="unsafe")
        factors[:, at] = constant
        slack: Floats = 2 * self.error * norms + 1e-30
        if norms.max() > _HUGE:
            far = norms > _HUGE
            factors[far, :-2], factors[far, at], slack[far] = 0, -100 * _HUGE, np.inf
        return slack

    def _reach(self, cell: _Cell) -> Floats:
        """How far the cell extends from its centre towards every other centre."""
        towards = self.centres - cell.centre
        lengths = np.sqrt(np.einsum("ij,ij->i", towards, towards))
        along = (self.points[cell.rows] - cell.centre) @ towards.T
        return np.asarray(along.max(axis=0) / np.maximum(lengths, 1e-300))

    def blocks(self, queries: Floats, *, own: bool) -> list[Ints]:
        size = int(np.clip(2**19 // self.k, 16, _BLOCK))
        if own:
            homes = [cell.rows for cell in self.cells]
        else:
            labels = assign(queries, self.centres)
            order = np.argsort(labels, kind="stable")
            homes = [order] if len(order) < 64 * len(self.cells) else _runs(order, labels)
        return [part for rows in homes for part in np.array_split(rows, -(-len(rows) // size))]

    def nearest(self, queries: Floats) -> Floats:
        floors = self._floors(queries)
        shortlist = _Shortlist(queries, self.points, self.k)
        visits, due = 0, 2
        order = np.argsort(np.einsum("ij->i", floors), kind="stable")
        floors = np.square(np.maximum(floors, 0))
        for at, lowest in zip(order.tolist(), floors.min(axis=1)[order].tolist(), strict=True):
            if lowest > shortlist.widest:
                continue
            rows = np.flatnonzero(floors[at] <= shortlist.bound)
            if len(rows):
                self._visit(self.cells[at], rows, shortlist)
                visits += 1
                if visits >= due or shortlist.crowded:
                    shortlist.tighten()
                    due = 2 * visits + 1
        return shortlist.finish()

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

    def _visit(self, cell: _Cell, rows: Ints, shortlist: _Shortlist) -> None:
        queries = shortlist.queries
        offsets = (queries if len(rows) == len(queries) else queries[rows]) - cell.centre
        square = cell.unit**2
        norms = np.einsum("ij,ij->i", offsets, offsets) / square
        bound = shortlist.bound[rows] / square
        unbounded = shortlist.widest == np.inf and len(cell.rows) >= self.k
        # With the bound inside the product, a pair is a candidate if its entry is not positive.
        shift = np.zeros(len(rows)) if unbounded else np.minimum(bound, 10 * _HUGE)
        factors = np.empty((len(rows), offsets.shape[1] + 2), np.float32)
        factors[:, -2] = 1
        constant = norms * (1 - self.error) - shift * (1 + self.error) - 1e-30
        slack = self._fill(factors, offsets, 1 / cell.unit, norms, constant, -1)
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
        shortlist.add(rows[asked], cell.rows[points], least * square, most * square)


def _kth_at_most(lower: NDArray[np.float32], slack: Floats, k: int) -> Floats:
    """For each column, a value that k entries do not exceed: the k-th of a few strided minima."""
    lanes = min(len(lower), max(4 * k, 32))
    used = len(lower) // lanes * lanes
    minima = lower[:used].reshape(-1, lanes, lower.shape[1]).min(axis=0)
    upper = minima + slack[:used].reshape(-1, lanes).max(axis=0)[:, None]
    return np.asarray(np.sort(upper.T, axis=1)[:, k - 1])


class _Shortlist:
    """The pairs that may still be among a block's nearest, each with an interval for d²."""

    def __init__(self, queries: Floats, points: Floats, k: int) -> None:
        self.queries, self._points, self._k = queries, points, k
        self.bound = np.full(len(queries), np.inf)
        """No query's k-th squared distance exceeds this."""
        self.widest = np.inf
        self._pairs: list[tuple[Ints, Ints, Floats, Floats]] = []
        self._size = 0
        self._room = len(queries) * (2 * k + 32)

    @property
    def crowded(self) -> bool:
        return self._size > 2 * self._room

    def restrict(self, rows: Ints, bound: Floats) -> None:
        self.bound[rows] = np.minimum(self.bound[rows], bound)
        self.widest = float(self.bound.max())

    def add(self, asked: Ints, points: Ints, least: Floats, most: Floats) -> None:
        self._pairs.append((asked, points, least, most))
        self._size += len(asked)

    def tighten(self) -> None:
        """Lower the bounds to the k-th upper end so far, and forget the pairs beyond them."""
        asked, points, least, most = (np.concatenate(p) for p in zip(*self._pairs, strict=True))
        # One integer sort orders by query, then by the upper end with its last bits rounded up.
        keys = (asked << 53) | ((np.abs(most).view(np.int64) + 1023) >> 10)
        keys.sort()
        sizes = np.bincount(asked, minlength=len(self.bound))
        full = np.flatnonzero(sizes >= self._k)
        kth = keys[(np.cumsum(sizes) - sizes)[full] + self._k - 1]
        self.restrict(full, ((kth & (2**53 - 1)) << 10).view(np.float64))
        keep = np.flatnonzero(least <= self.bound[asked])
        self._pairs, self._size = [(asked[keep], points[keep], least[keep], most[keep])], len(keep)
        if self._size > self._room:  # float32 cannot tell these pairs apart
            self._measure()

    def _measure(self) -> Floats:
        """Keep each query's k nearest by float64 distance, and return those squares."""
        [(asked, points, _, _)] = self._pairs
        squares = np.empty(len(asked))
        for part in spans(len(asked), CHUNK // 2 // self.queries.shape[1]):
            difference = self._points[points[part]]
            difference -= self.queries[asked[part]]
            squares[part] = np.einsum("ij,ij->i", difference, difference)
        order = np.argsort(squares)
        order = order[np.argsort(asked[order].astype(np.uint16), kind="stable")]
        sizes = np.bincount(asked, minlength=len(self.bound))
        keep = order[np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes) < self._k]
        squares = squares[keep]
        self._pairs, self._size = [(asked[keep], points[keep], squares, squares)], len(keep)
        return squares

    def finish(self) -> Floats:
        self.tighten()
        return np.sqrt(self._measure().reshape(len(self.bound), self._k))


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
