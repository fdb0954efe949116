"""The points' own neighbours where no cell can be skipped, from each pair once and not twice.

A short search bounds each point's k-th distance. In falling order of those bounds, each point is
then compared with the later ones alone. A pair within the later point's bound is within the
earlier one's too, so it is found, and serves both.
"""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.neighbors.shortlist import BLOCK, Pairs, Shortlist, joined
from dfoutliers.neighbors.tiles import Tiles
from dfoutliers.work import parallel, spans

FEWEST_CELLS = 24
MOST_K, MOST_DISTANCES = 12, 2**21
"""Beyond these, the candidates cost more time, or more memory, than the products that are saved."""
UNPRUNED = 0.85
"""The share of all pairs that the usual search must compare, for this one to be the quicker."""
SHORT = 1 / 20
"""The share of the cells that the short search visits."""
CROWD = 40
"""With this many candidates for each neighbour, ties or rounding have made the bounds useless."""


def own_nearest(tiles: Tiles) -> Floats | None:
    """Each point's sorted distances, or None where the usual search does as well."""
    points, k, n = tiles.points, tiles.k, len(tiles.points)
    if len(tiles.cells) < FEWEST_CELLS or k > MOST_K or n * k > MOST_DISTANCES:
        return None
    usual = tiles.cells[int(np.argsort(tiles.radii)[len(tiles.cells) // 2])]
    if tiles.search(points[usual.rows[:64]])[1] < UNPRUNED:
        return None
    bound = _bounds(tiles)
    if not np.isfinite(bound).all():
        return None
    order, place = np.argsort(-bound), np.empty(n, np.intp)
    place[order] = np.arange(n)
    parts = spans(n, BLOCK // 2)
    cells = [tiles.cell((order[part], usual.origin)) for part in parts]

    def shortlist(at: int) -> Shortlist:
        found = Shortlist(points[rows := cells[at].rows], points, k)
        found.restrict(np.arange(len(rows)), bound[rows])
        return found

    def with_later(at: int) -> Pairs | None:
        """Both ways round, with each query as its place in the order."""
        bounded, rows, found, size = shortlist(at), cells[at].rows, [], 0
        side = tiles.side(bounded.queries, usual.origin, 1)
        for cell in cells[at:]:
            found.append(tiles.visit(cell, np.arange(len(rows)), side, bounded))
            if (size := size + len(found[-1][0])) > CROWD * k * BLOCK:
                return None
        asked, other, least, most = joined(found)
        back = (place[other] >= parts[at].stop) & (least <= bound[other])
        mirrored = place[other[back]], rows[asked[back]], least[back], most[back]
        return joined([(asked + parts[at].start, other, least, most), mirrored])

    found = parallel(with_later, range(len(cells)), "neighbours")
    if None in found:
        return None
    asked, other, least, most = joined(list(filter(None, found)))
    homes = (asked // (BLOCK // 2)).astype(np.uint16)
    shares = np.split(np.argsort(homes, kind="stable"), np.bincount(homes).cumsum())

    def finish(at: int) -> Floats:
        final, own = shortlist(at), shares[at]
        final.add((asked[own] - parts[at].start, other[own], least[own], most[own]))
        return final.finish()

    return np.concatenate(parallel(finish, range(len(cells)), "neighbours"))[place]


def _bounds(tiles: Tiles) -> Floats:
    """A squared distance within which each point has k."""
    bound = np.empty(len(tiles.points))

    def search(rows: Ints) -> None:
        shortlist, _ = tiles.search(tiles.points[rows], SHORT * len(tiles.cells))
        shortlist.tighten()
        bound[rows] = shortlist.bound

    parallel(search, tiles.blocks(tiles.points, own=True), "neighbours")
    return bound
