import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dfoutliers.errors import TooLargeError
from dfoutliers.neighbors import Index, halves, tiles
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


@pytest.fixture
def small_cells(monkeypatch):
    """So that a few hundred points fill many."""
    for module in (tiles, halves):
        monkeypatch.setattr(module, "CELL", 64)


def nearest(index, queries):
    with np.errstate(all="ignore"):
        return index.measure(queries, lambda distances: distances)


def build(points, k):
    with np.errstate(all="ignore"):
        return Index(points, k)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("width", "k"), [(3, 6), (20, 6), (20, 1), (60, 50), (5, 200)])
def test_equals_all_pairs(shape, width, k, small_cells):
    everything = SHAPES[shape](np.random.default_rng(width + k), 800, width)
    points, queries = everything[:700], everything[700:]
    index = build(points, k)
    np.testing.assert_allclose(
        nearest(index, None)[::7], np.sort(cdist(points[::7], points))[:, :k], rtol=1e-12
    )
    found = nearest(index, queries)
    np.testing.assert_allclose(found, np.sort(cdist(queries, points))[:, :k], rtol=1e-12)
    np.testing.assert_array_equal(nearest(index, queries[5:6]), found[5:6])


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "all equal"])
def test_comparing_each_pair_once_changes_no_bit(shape, monkeypatch, small_cells):
    index = build(SHAPES[shape](np.random.default_rng(0), 700, 20), 6)
    usual = nearest(index, None)
    monkeypatch.setattr(halves, "FEWEST_CELLS", 0)
    monkeypatch.setattr(halves, "UNPRUNED", 0)
    np.testing.assert_array_equal(nearest(index, None), usual)


def test_pairs_are_compared_once_where_no_cell_can_be_skipped(monkeypatch, small_cells):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2500, 40))
    search = build(points, 6).search
    expected = np.sort(cdist(points[::20], points))[:, :6]
    np.testing.assert_allclose(halves.own_nearest(search)[::20], expected, rtol=1e-12)
    assert halves.own_nearest(build(clustered(rng, 2500, 40), 6).search) is None
    monkeypatch.setattr(halves, "MOST_CANDIDATES", 0.1)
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


def test_cells_of_other_clusters_are_not_visited(monkeypatch, small_cells):
    pairs, visit = [], Tiles.visit

    def counted(self, cell, side, bound):
        pairs.append(len(cell.rows) * len(bound))
        return visit(self, cell, side, bound)

    monkeypatch.setattr(Tiles, "visit", counted)
    nearest(build(clustered(np.random.default_rng(0), 2500, 40), 6), None)
    assert sum(pairs) < 2500**2 / 5


def test_cells_behind_a_plane_are_not_visited(small_cells):
    rng = np.random.default_rng(0)
    search = build(rng.normal(size=(3000, 3)) @ rng.normal(size=(3, 15)), 6).search
    queries = [search.points[cell.rows] for cell in search.cells]
    compared = np.mean([search.search(each)[1] for each in queries])
    search.extents[:] = np.inf
    assert compared < 0.7 * np.mean([search.search(each)[1] for each in queries])


def test_too_many_distances_are_refused():
    with pytest.raises(TooLargeError, match="Lower k"):
        Index(np.zeros((400_000, 1)), 40_000)
