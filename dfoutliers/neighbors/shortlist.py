"""The candidates for a block of queries, narrowed down to each one's k nearest."""

from typing import TypeAlias

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.work import CHUNK, spans

BLOCK = 1024
"""The most queries in a block: their number is packed into 10 bits."""

Pairs: TypeAlias = tuple[Ints, Ints, Floats, Floats]
"""Queries, points, and the least and the most that their squared distances may be."""


def joined(parts: list[Pairs]) -> Pairs:
    asked, points, least, most = map(np.concatenate, zip(*parts, strict=True))
    return asked, points, least, most


class Shortlist:
    """The pairs that may still be among a block's nearest, each with an interval for d²."""

    def __init__(self, queries: Floats, points: Floats, k: int) -> None:
        self.queries, self._points, self._k = queries, points, k
        self.bound = np.full(len(queries), np.inf)
        """No query's k-th squared distance exceeds this."""
        self.widest = np.inf
        self._pairs: list[Pairs] = []
        self._size = 0
        self._room = len(queries) * (2 * k + 32)

    @property
    def crowded(self) -> bool:
        return self._size > 2 * self._room

    def restrict(self, rows: Ints, bound: Floats) -> None:
        self.bound[rows] = np.minimum(self.bound[rows], bound)
        self.widest = float(self.bound.max())

    def add(self, pairs: Pairs) -> None:
        self._pairs.append(pairs)
        self._size += len(pairs[0])

    def tighten(self) -> None:
        """Lower the bounds to the k-th upper end so far, and forget the pairs beyond them."""
        asked, points, least, most = joined(self._pairs)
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
