"""Candidate pairs, measured exactly and narrowed down to each query's k nearest."""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.work import CHUNK, spans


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
