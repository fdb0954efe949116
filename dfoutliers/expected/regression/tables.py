"""Tables of means, for what a sum of lines misses.

One lies over a pair of columns that only work together. Another runs along a single column at a
finer grain than a broken line, as weather does along a date.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.regression.scale import quantiles

SIDE = 12
"""The cells along each side of a pair's table."""
MOST_PAIRED = 10
"""The columns among which pairs are tried. It bounds the time."""
PAIRED_ROWS = 1500
"""The rows on which pairs are tried. It bounds the time."""
STRETCH = 12
"""The rows in each cell of a table along one column."""
LEAST_GAIN = 0.15
"""The share of the error that a table must remove, beyond what chance would."""


@dataclass(frozen=True, eq=False)
class Side:
    column: int
    edges: Floats
    """The upper ends of its cells, or if it is `nominal` their labels."""
    nominal: bool = False

    def places(self, values: Floats) -> Ints:
        """Each row's cell, for columns by rows. Rare labels and gaps have the last two."""
        own = values[self.column]
        at = self.edges.searchsorted(own)
        if self.nominal:
            at[self.edges.take(at, mode="clip") != own] = -2
        at[~np.isfinite(own)] = -1
        return np.asarray(at)


@dataclass(frozen=True, eq=False)
class Table:
    target: int
    sides: tuple[Side, ...]
    means: Floats

    def offsets(self, values: Floats) -> Floats:
        return np.asarray(self.means[tuple(side.places(values) for side in self.sides)])


class TableSearch:
    """One group's columns cut into cells, from its values as columns by rows."""

    def __init__(self, values: Floats, nominal: Bools) -> None:
        n = values.shape[1]
        ordered = np.sort(values)
        self.values = values
        self.coarse = [_coarse(at, each, bool(nominal[at])) for at, each in enumerate(ordered)]
        edges = np.fmin(ordered[:, STRETCH - 1 : n - STRETCH : STRETCH], np.inf)
        self.fine = [Side(at, np.unique(each)) for at, each in enumerate(edges)]
        self.places = {side: side.places(values) for side in self.coarse + self.fine}

    def pair(self, target: int, among: Ints, errors: Floats) -> Table | None:
        """The table over two of these columns, the likeliest first, that best predicts `errors`."""
        pairs = combinations([self.coarse[at] for at in among[:MOST_PAIRED]], 2)
        return self._best(target, list(pairs), SIDE, errors, PAIRED_ROWS)

    def single(self, target: int, among: Ints, errors: Floats) -> Table | None:
        """The same along one column, which has more values than a pair's side has cells."""
        sides = [(self.fine[at],) for at in among if len(self.fine[at].edges) > SIDE - 4]
        size = len(errors) // STRETCH + 2
        return self._best(target, sides[: 2 * MOST_PAIRED], size, errors, None)

    def _best(
        self,
        target: int,
        ways: Sequence[tuple[Side, ...]],
        size: int,
        errors: Floats,
        most: int | None,
    ) -> Table | None:
        """Of some ways to group the errors, the one whose means explain most, if that is much."""

        def totals(sides: tuple[Side, ...], rows: Ints) -> Floats:
            places = [self.places[side][rows] for side in sides]
            cells = np.ravel_multi_index(places, (size,) * len(sides), mode="wrap")
            sums = np.bincount(cells, errors[rows], size ** len(sides))
            return np.array([sums, np.bincount(cells, minlength=len(sums))])

        rows = np.flatnonzero(~np.isnan(errors))
        if not ways:
            return None
        sums, counts = np.stack([totals(sides, rows[:most]) for sides in ways], axis=1)
        squares = errors[rows[:most]] ** 2
        gains = ((sums**2 - 1.2 * counts * squares.mean()) / (counts + 2)).sum(axis=1).round(5)
        if gains.max() <= LEAST_GAIN * squares.sum() + 1e-4:
            return None
        sides = ways[gains.argmax()]
        sums, counts = totals(sides, rows)
        # Each mean is drawn towards zero where it has few rows.
        return Table(target, sides, (sums / (counts + 2)).reshape((size,) * len(sides)))


def _coarse(column: int, ordered: Floats, nominal: bool) -> Side:
    if not nominal:
        parts = int(np.clip(np.sqrt(np.isfinite(ordered).sum() / 25), 2, SIDE - 4))
        return Side(column, quantiles(ordered, np.arange(1, parts) / parts))
    labels, counts = np.unique(ordered[np.isfinite(ordered)], return_counts=True)
    commonest = np.sort(np.argsort(-counts, kind="stable")[: SIDE - 2])
    return Side(column, np.append(labels[commonest], np.inf), nominal=True)
