import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dfoutliers.errors import TooLargeError
from dfoutliers.neighbors import Index, halves
from dfoutliers.neighbors.index import Brute, Tree
from dfoutliers.neighbors.tiles import Tiles


def clustered(rng, n, width):
    return rng.normal(size=(n, width)) + rng.normal(0, 3, (8, width))[rng.integers(0, 8, n)]


def with_rows(points, step, factor):
    points[::step] *= factor
    return points


SHAPES = {
    "normal": lambda rng, n, w: rng.normal(size=(n, w)),
    "clustered": clustered,
    "duplicates": lambda rng, n, w: with_rows(clustered(rng, n, w), 2, 0),
    "all equal": lambda rng, n, w: np.ones((n, w)),
    "few values": lambda rng, n, w: (rng.random((n, w)) < 0.05) * 1.0,
    "offset": lambda rng, n, w: clustered(rng, n, w) + 1e12,
    "far clusters": lambda rng, n, w: rng.normal(size=(n, w)) + 1e11 * rng.integers(0, 3, (n, 1)),
    "far outliers": lambda rng, n, w: with_rows(
        with_rows(clustered(rng, n, w), 97, 1e9), 501, 1e60
    ),
    "tiny": lambda rng, n, w: clustered(rng, n, w) * 1e-40,
    "near duplicates": lambda rng, n, w: with_rows(clustered(rng, n, w), 3, 1e-9),
    "one wide column": lambda rng, n, w: rng.normal(size=(n, w)) * np.append(1e7, np.ones(w - 1)),
    "all scales": lambda rng, n, w: rng.normal(size=(n, w)) * 10 ** rng.uniform(-20, 20, (n, 1)),
}


def nearest(index, queries):
    with np.errstate(all="ignore"):
        return index.measure(queries, lambda distances: distances)


def build(points, k):
    with np.errstate(all="ignore"):
        return Index(points, k)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("width", "k"), [(3, 6), (20, 6), (20, 1), (60, 300), (5, 200)])
def test_equals_all_pairs(shape, width, k):
    everything = SHAPES[shape](np.random.default_rng(width + k), 3000, width)
    points, queries = everything[:2600], everything[2600:]
    index = build(points, k)
    np.testing.assert_allclose(
        nearest(index, None)[::7], np.sort(cdist(points[::7], points))[:, :k], rtol=1e-12
    )
    found = nearest(index, queries)
    np.testing.assert_allclose(found, np.sort(cdist(queries, points))[:, :k], rtol=1e-12)
    np.testing.assert_array_equal(nearest(index, queries[5:6]), found[5:6])


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "all equal"])
def test_comparing_each_pair_once_changes_no_bit(shape, monkeypatch):
    index = build(SHAPES[shape](np.random.default_rng(0), 2600, 20), 6)
    usual = nearest(index, None)
    monkeypatch.setattr(halves, "FEWEST_CELLS", 0)
    monkeypatch.setattr(halves, "UNPRUNED", 0)
    np.testing.assert_array_equal(nearest(index, None), usual)


def test_pairs_are_compared_once_where_no_cell_can_be_skipped(monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(16_000, 40))
    search = build(points, 6).search
    expected = np.sort(cdist(points[::200], points))[:, :6]
    np.testing.assert_allclose(halves.own_nearest(search)[::200], expected, rtol=1e-12)
    assert halves.own_nearest(build(clustered(rng, 16_000, 40), 6).search) is None
    monkeypatch.setattr(halves, "CROWD", 0.1)
    assert halves.own_nearest(search) is None


def test_a_tree_too_large_for_the_cache():
    points, queries = np.split(clustered(np.random.default_rng(0), 80_000, 3), 2)
    index = build(points, 6)
    for asked, found in ((points, nearest(index, None)), (queries, nearest(index, queries))):
        np.testing.assert_allclose(found[::400], np.sort(cdist(asked[::400], points))[:, :6])


def test_a_thousand_columns():
    points = clustered(np.random.default_rng(0), 1500, 1000)
    expected = np.sort(cdist(points[:100], points))[:, :6]
    np.testing.assert_allclose(nearest(build(points, 6), None)[:100], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("n", "width", "k", "search"),
    [(100, 40, 6, Brute), (1000, 4, 100, Brute), (5000, 4, 6, Tree), (5000, 40, 6, Tiles)],
)
def test_the_search_suits_the_data(n, width, k, search):
    assert isinstance(Index(np.random.default_rng(0).normal(size=(n, width)), k).search, search)


def test_cells_of_other_clusters_are_not_visited(monkeypatch):
    pairs, visit = [], Tiles.visit

    def counted(self, cell, rows, *rest):
        pairs.append(len(cell.rows) * len(rows))
        return visit(self, cell, rows, *rest)

    monkeypatch.setattr(Tiles, "visit", counted)
    nearest(build(clustered(np.random.default_rng(0), 12_000, 40), 6), None)
    assert sum(pairs) < 12_000**2 / 5


def test_too_many_distances_are_refused():
    with pytest.raises(TooLargeError, match="Lower k"):
        Index(np.zeros((400_000, 1)), 40_000)
