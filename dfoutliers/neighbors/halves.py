"""The points' own neighbours where no cell can be skipped, from each pair once and not twice.

A short search bounds each point's k-th distance. In falling order of those bounds, each point is
then compared with the later ones alone. A pair within the later point's bound is within the
earlier one's too, so it is found, and serves both.
"""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.neighbors.tiles import CELL, Tiles, merged, squared_distances
from dfoutliers.work import parallel, spans

FEWEST_CELLS = 24
MOST_K, MOST_DISTANCES = 12, 2**21
"""Beyond these, the candidates cost more time, or more memory, than the products that are saved."""
UNPRUNED = 0.85
"""The share of all pairs that the usual search must compare, for this one to be the quicker."""
SHORT = 1 / 20
"""The share of the cells that the short search visits."""
CROWD = 80
"""With this many candidates for each neighbour, ties or rounding have made the bounds useless."""


def own_nearest(tiles: Tiles) -> Floats | None:
    """Each point's sorted distances, or None where the usual search does as well."""
    points, k, n = tiles.points, tiles.k, len(tiles.points)
    if len(tiles.cells) < FEWEST_CELLS or k > MOST_K or n * k > MOST_DISTANCES:
        return None
    usual = sorted(tiles.cells, key=lambda cell: cell.radius)[len(tiles.cells) // 2]
    if tiles.search(points[usual.rows[:64]])[1] < UNPRUNED:
        return None
    bound, blocks = np.empty(n), tiles.blocks(points, own=True)
    short = parallel(lambda rows: tiles.search(points[rows], SHORT)[0], blocks, "neighbours")
    bound[np.concatenate(blocks)] = np.vstack(short)[:, -1]
    order = np.argsort(-bound)
    cells = [tiles.cell(order[part], usual) for part in spans(n, CELL)]

    def with_later(at: int) -> Floats | None:
        """Rows of points and of squares. Those of a pair within one cell come both ways round."""
        rows, found, size = cells[at].rows, [], 0
        side = tiles.side(points[rows], usual.center, usual.unit, 1)
        for cell in cells[at:]:
            found.append(tiles.visit(cell, side, bound[rows]))
            if (size := size + found[-1].shape[1]) > CROWD * k * CELL:
                return None
        squares = squared_distances(points[rows], points, pairs := np.hstack(found))
        back = np.arange(size) >= found[0].shape[1]
        both = np.hstack([[rows[pairs[0]], squares], [pairs[1, back], squares[back]]])
        return both[:, both[1] <= bound[both[0].astype(np.intp)]]

    found = parallel(with_later, range(len(cells)), "neighbours")
    if len(kept := [each for each in found if each is not None]) < len(found):
        return None
    asked, squares = np.hstack(kept)
    return np.sqrt(merged(np.full((n, k), np.inf), asked.astype(np.intp), squares))
