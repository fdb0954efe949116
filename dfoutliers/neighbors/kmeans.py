"""Deterministic k-means: careful for StrOUD's clusters, and rough for search cells."""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.work import CHUNK, spans


def assign(points: Floats, centres: Floats) -> Ints:
    """Each point's nearest centre, up to rounding."""
    middle = np.median(centres, axis=0)
    centres = centres - middle
    half_norms = 0.5 * np.einsum("ij,ij->i", centres, centres)
    labels = np.empty(len(points), np.intp)
    for part in spans(len(points), 2 * CHUNK // max(centres.shape)):
        products = (points[part] - middle) @ centres.T
        products -= half_norms
        labels[part] = products.argmax(axis=1)
    return labels


def lloyd(points: Floats, centres: Floats, rounds: int, fewest: int = 1) -> Floats:
    """Improve `centres`, giving up those with fewer than `fewest` points."""
    from scipy.sparse import csc_array

    n = len(points)
    for _ in range(rounds):
        labels = assign(points, centres)
        sizes = np.bincount(labels, minlength=len(centres))
        members = csc_array((np.ones(n), labels, np.arange(n + 1)), (len(centres), n))
        keep = sizes >= min(fewest, int(sizes.max()))
        before = centres
        centres = np.asarray(members @ points)[keep] / sizes[keep, None]
        if np.array_equal(before, centres):
            break
    return centres


def kmeans(points: Floats, count: int, fewest: int) -> Ints:
    """Labels for at most `count` clusters of at least `fewest` points, in any order of rows."""
    ordered = points[np.lexsort(points.T)]
    sample = ordered[:: max(len(ordered) // 20_000, 1)]
    rng = np.random.default_rng(0)
    tries = [lloyd(sample, _spread_out(sample, count, rng), 100) for _ in range(5)]
    centres = min(tries, key=lambda tried: ((sample - tried[assign(sample, tried)]) ** 2).sum())
    while True:
        labels = assign(points, centres)
        sizes = np.bincount(labels, minlength=len(centres))
        if len(centres) == 1 or sizes.min() >= fewest:
            return labels
        centres = np.delete(centres, sizes.argmin(), axis=0)


def _spread_out(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """k-means++ seeds. The farthest 1% count no more than the rest, or outliers take them all."""
    chosen = [int(rng.integers(len(points)))]
    squares = np.full(len(points), np.inf)
    for _ in range(count - 1):
        squares = np.minimum(squares, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if not squares.any():
            break
        weights = np.minimum(squares, np.quantile(squares, 0.99) or np.inf)
        chosen.append(int(rng.choice(len(points), p=weights / weights.sum())))
    return points[chosen]
