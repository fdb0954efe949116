"""Choose the search that suits the points, and run it in blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.errors import TooLargeError
from dfoutliers.neighbors.halves import own_nearest
from dfoutliers.neighbors.tiles import Tiles
from dfoutliers.stats import ordering
from dfoutliers.work import CHUNK, parallel, spans

MOST_DISTANCES = 2 * 10**9
"""The largest product of reference rows and k."""

_SMALL = 256  # so few points are quickest compared with every query
_CACHED = 2**15  # a tree of this many points is in the cache in any order


class Index:
    """Finds the distances to the `k` nearest of `points`.

    A search cuts queries into `blocks` that are quick to search together, and gives each block's
    `nearest` distances, sorted. The choice of search depends on the points and `k` alone, and
    each ends in plain float64 differences. So a query's distances are the same in any batch.
    """

    def __init__(self, points: Floats, k: int) -> None:
        if len(points) * k > MOST_DISTANCES:
            raise TooLargeError(
                f"{k - 1:,} neighbours for each of {len(points):,} reference rows is past the "
                f"limit of {MOST_DISTANCES:,} distances. Lower k (raise p for distance), or lower "
                "sample."
            )
        self._thinned, self._twin = _thin_duplicates(np.ascontiguousarray(points), k)
        n_points, width = self._thinned.shape
        self.search: Brute | Tree | Tiles
        if n_points <= _SMALL or k * (50 if width <= 48 else 4) >= n_points:
            self.search = Brute(self._thinned, k)
        elif width <= 7 or n_points >= 2 ** (width + 6):
            self.search = Tree(self._thinned, k)
        else:
            self.search = Tiles(self._thinned, k)

    def measure(self, queries: Floats | None, reduce: Callable[[Floats], Floats]) -> Floats:
        """`reduce` of each query's sorted distances. None asks about the points themselves."""
        own = queries is None
        search = self.search
        known = own_nearest(search) if own and isinstance(search, Tiles) else None
        if known is not None:
            return reduce(known)[self._twin]
        asked = self._thinned if queries is None else np.ascontiguousarray(queries)
        blocks = self.search.blocks(asked, own=own)

        def answer(rows: Ints) -> Floats:
            return reduce(self.search.nearest(asked.take(rows, axis=0)))

        answers = np.concatenate(parallel(answer, blocks, "neighbours"))
        in_order = np.empty_like(answers)
        in_order[np.concatenate(blocks)] = answers
        return in_order[self._twin] if own else in_order


def _thin_duplicates(points: Floats, k: int) -> tuple[Floats, Ints | slice]:
    """Keep `k` copies of a much repeated point, as more change no answer but slow every search.

    Returns the points kept and, for every point, its equal among them.
    """
    keys = np.einsum("ij,j->i", points, np.log(np.arange(points.shape[1]) + np.pi))
    if len(points) <= _SMALL or not ordering.repeats(keys, k + 32):
        return points, slice(None)
    rows = (points + 0.0).view(np.dtype((np.void, 8 * points.shape[1]))).ravel()
    order = np.argsort(rows)
    rows = rows[order]
    place = np.arange(len(points))
    first = np.maximum.accumulate(np.where(np.append(True, rows[1:] != rows[:-1]), place, 0))
    keep = place - first < k
    twin = np.empty(len(points), np.intp)
    twin[order] = (np.cumsum(keep) - 1)[first]
    return points[order[keep]], twin


class Brute:
    """Every distance: best for few points, or when k is a good share of them."""

    def __init__(self, points: Floats, k: int) -> None:
        self.points = points
        self.k = k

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
        self.k = k
        self.order = _leaf_order(points)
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
