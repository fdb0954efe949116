"""Choose the search that suits the points, and run it in blocks."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.errors import TooLargeError
from dfoutliers.neighbors.halves import own_nearest
from dfoutliers.neighbors.tiles import Tiles
from dfoutliers.stats import ordering
from dfoutliers.work import CHUNK, parallel, spans

MOST_DISTANCES = 2 * 10**9
"""The largest product of reference rows and k."""

_SMALL = 256
_CACHED = 2**15  # a tree of this many points is in the cache in any order


class NeighbourSearch(Protocol):
    def blocks(self, queries: Floats, *, own: bool) -> list[Ints]:
        """The queries in blocks that are quick to search together. `own` ones are the points."""

    def nearest(self, queries: Floats) -> Floats:
        """The sorted distances to each query's k nearest points."""


class Index:
    """Finds the distances to the `k` nearest of `points`.

    The choice of search depends on the points and `k` alone, and each search ends in plain
    float64 differences. So a query's distances are the same, to the bit, in any batch.
    """

    def __init__(self, points: Floats, k: int) -> None:
        if len(points) * k > MOST_DISTANCES:
            raise TooLargeError(
                f"{k - 1:,} neighbours for each of {len(points):,} reference rows is past the "
                f"limit of {MOST_DISTANCES:,} distances. Lower k (raise p for distance), or lower "
                "sample."
            )
        self.points = np.ascontiguousarray(points)
        self._kept, self._twin = _thin_duplicates(self.points, k)
        self._thinned = self.points if self._kept is None else self.points[self._kept]
        m, width = self._thinned.shape
        self.search: NeighbourSearch
        if m <= _SMALL or k * (50 if width <= 48 else 4) >= m:
            self.search = Brute(self._thinned, k)
        elif width <= 7 or m >= 2 ** (width + 6):
            self.search = Tree(self._thinned, k)
        else:
            self.search = Tiles(self._thinned, k)

    def measure(self, queries: Floats | None, reduce: Callable[[Floats], Floats]) -> Floats:
        """`reduce` of each query's sorted distances. None asks about the points themselves."""
        if queries is not None:
            return self._in_blocks(np.ascontiguousarray(queries), reduce, own=False)
        known = own_nearest(self.search) if isinstance(self.search, Tiles) else None
        found = self._in_blocks(self._thinned, reduce, own=True) if known is None else reduce(known)
        return found if self._twin is None else found[self._twin]

    def _in_blocks(
        self, queries: Floats, reduce: Callable[[Floats], Floats], *, own: bool
    ) -> Floats:
        blocks = self.search.blocks(queries, own=own)

        def answer(rows: Ints) -> Floats:
            return reduce(self.search.nearest(queries.take(rows, axis=0)))

        answers = np.concatenate(parallel(answer, blocks, "neighbours"))
        found = np.empty_like(answers)
        found[np.concatenate(blocks)] = answers
        return found


def _thin_duplicates(points: Floats, k: int) -> tuple[Ints | None, Ints | None]:
    """Keep `k` copies of a much repeated point, as more change no answer but slow every search.

    Returns the rows kept and, for every row, its equal among them; or None if there is no need.
    """
    if len(points) <= _SMALL:
        return None, None
    keys = np.einsum("ij,j->i", points, np.random.default_rng(0).random(points.shape[1]) + 1)
    if not ordering.repeats(keys, k + 32):
        return None, None
    rows = (points + 0.0).view(np.dtype((np.void, 8 * points.shape[1]))).ravel()
    order = np.argsort(rows)
    rows = rows[order]
    place = np.arange(len(points))
    first = np.maximum.accumulate(np.where(np.append(True, rows[1:] != rows[:-1]), place, 0))
    keep = place - first < k
    twin = np.empty(len(points), np.intp)
    twin[order] = (np.cumsum(keep) - 1)[first]
    return order[keep], twin


class Brute:
    """Every distance: best for few points, or when k is a good share of them."""

    def __init__(self, points: Floats, k: int) -> None:
        self.points, self.k = points, k

    def blocks(self, queries: Floats, *, own: bool) -> list[Ints]:
        size = max(4 * CHUNK // len(self.points), 4)
        return [np.arange(part.start, part.stop) for part in spans(len(queries), size)]

    def nearest(self, queries: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        squares = cdist(queries, self.points, "sqeuclidean")
        squares.partition(self.k - 1, axis=1)
        return np.sqrt(np.sort(squares[:, : self.k], axis=1))


class Tree:
    """A k-d tree: best in few dimensions. Points and queries in leaf order stay in the cache."""

    def __init__(self, points: Floats, k: int) -> None:
        self.k, self.order = k, _leaf_order(points)
        self.tree = _tree(points.take(self.order, axis=0), 32)

    def blocks(self, queries: Floats, *, own: bool) -> list[Ints]:
        order = self.order[self.tree.indices] if own else np.arange(len(queries))
        if not own and len(self.order) > _CACHED:
            order = _leaf_order(queries)
        return [order[part] for part in spans(len(queries), CHUNK // self.k)]

    def nearest(self, queries: Floats) -> Floats:
        return np.reshape(self.tree.query(queries, self.k)[0], (len(queries), self.k))


def _tree(points: Floats, leaf: int) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(points, leafsize=leaf, balanced_tree=False, compact_nodes=False)


def _leaf_order(points: Floats) -> Ints:
    if len(points) <= _CACHED:
        return np.arange(len(points))
    return np.asarray(_tree(points, 256).indices)
