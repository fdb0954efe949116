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
"""With fewer cells, the short search costs as much as the products that are saved."""
MOST_K = 12
"""With more neighbours, the candidates cost more time than the products that are saved."""
MOST_DISTANCES = 2**21
"""The most points times neighbours, which bounds the memory that the candidates take."""
UNPRUNED = 0.85
"""The share of all pairs that the usual search must compare, for this one to be the quicker."""
SHORT = 1 / 20
"""The share of the cells that the short search visits."""
MOST_CANDIDATES = 80
"""With this many candidates for each neighbour, ties or rounding have made the bounds useless."""


def own_nearest(tiles: Tiles) -> Floats | None:
    """Each point's sorted distances, or None where the usual search does as well."""
    points = tiles.points
    k = tiles.k
    n = len(tiles.points)
    if len(tiles.cells) < FEWEST_CELLS or k > MOST_K or n * k > MOST_DISTANCES:
        return None
    typical_cell = sorted(tiles.cells, key=lambda cell: cell.radius)[len(tiles.cells) // 2]
    if tiles.search(points[typical_cell.rows[:64]])[1] < UNPRUNED:
        return None
    bound = np.empty(n)
    blocks = tiles.blocks(points, own=True)
    short = parallel(lambda rows: tiles.search(points[rows], SHORT)[0], blocks, "neighbours")
    bound[np.concatenate(blocks)] = np.vstack(short)[:, -1]
    order = np.argsort(-bound)
    cells = [tiles.cell(order[part], typical_cell) for part in spans(n, CELL)]

    def with_later(at: int) -> Floats | None:
        """One cell's pairs with itself and later cells: a row of points, and one of squares."""
        rows = cells[at].rows
        operand = tiles.operand(points[rows], typical_cell.center, typical_cell.unit, 1)
        visits = []
        n_pairs = 0
        for cell in cells[at:]:
            visits.append(tiles.visit(cell, operand, bound[rows]))
            n_pairs += visits[-1].shape[1]
            if n_pairs > MOST_CANDIDATES * k * CELL:
                return None
        pairs = np.hstack(visits)
        squares = squared_distances(points[rows], points, pairs)
        # A pair within the cell came both ways round. Any other must be turned to serve both.
        turned = np.arange(n_pairs) >= visits[0].shape[1]
        both = np.hstack([[rows[pairs[0]], squares], [pairs[1, turned], squares[turned]]])
        return both[:, both[1] <= bound[both[0].astype(np.intp)]]

    answers = parallel(with_later, range(len(cells)), "neighbours")
    complete = [answer for answer in answers if answer is not None]
    if len(complete) < len(answers):
        return None
    asked, squares = np.hstack(complete)
    return np.sqrt(merged(np.full((n, k), np.inf), asked.astype(np.intp), squares))
