"""The columns and rows from which relations are learnt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Column, Floats
from dfoutliers.stats.cloud import hash_rows

FEWEST_ROWS = 20
SEARCHED_ROWS, SEARCHED_COLUMNS = 1500, 60
"""Relations are sought among this many rows and columns, and then checked on all the rows."""
MOST_BREACHES = 0.03
"""The share of its rows that may break a relation."""


def absolute(columns: Sequence[Column]) -> Floats:
    """Columns by rows, on one axis: numbers as they are, and all times in nanoseconds.

    What is not finite is NaN, and breaks no relation.
    """
    values = np.array([column.values + float(column.encoding.origin) for column in columns])
    values[np.isinf(values)] = np.nan
    return values


def searched(columns: Sequence[Column], values: Floats) -> tuple[list[int], Floats]:
    """The places of the columns worth relating, and some rows, chosen by their content."""
    present = np.count_nonzero(~np.isnan(values), axis=1)
    usable = [
        at
        for at in np.argsort(-present, kind="stable").tolist()
        if present[at] >= FEWEST_ROWS
        and not columns[at].encoding.nominal
        and (columns[at].encoding.temporal or not columns[at].encoding.origin)
    ]
    usable = sorted(usable[:SEARCHED_COLUMNS])
    order = np.argsort(hash_rows(list(values[usable]), values.shape[1]))
    return usable, values[:, order[:: len(order) // SEARCHED_ROWS + 1]]


def few_enough(breaches: int, rows: int) -> bool:
    """Whether a relation stands, with so many breaches among so many complete rows."""
    return rows >= FEWEST_ROWS and breaches <= max(MOST_BREACHES * rows, 1)
