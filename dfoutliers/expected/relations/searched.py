"""The rows and columns among which relations are sought, and how many rows may break one."""

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Column, Encoding, Floats
from dfoutliers.stats.cloud import hash_rows

FEWEST_ROWS = 20
"""A relation needs this many rows that have all its columns."""
SEARCHED_ROWS = 1500
"""Relations are sought among this many rows, and then checked on all. It bounds the time."""
SEARCHED_COLUMNS = 60
"""Relations are sought among this many of the fullest columns. It bounds the time."""
MOST_BREACHES = 0.03
"""The share of its rows that may break a relation."""


def absolute(columns: Sequence[Column]) -> Floats:
    """Columns by rows, as `Rows.absolute`. What is not finite is NaN, and breaks no relation."""
    values = np.array([column.values + float(column.encoding.origin) for column in columns])
    return np.where(np.isinf(values), np.nan, values)


def searched(columns: Sequence[Column], values: Floats) -> tuple[Floats, dict[int, Floats]]:
    """A sample of `values`, and its sorted values in each column that is worth relating.

    The rows are chosen by their content, so that their order makes no difference.
    """
    amounts = [_is_amount(column.encoding) for column in columns]
    present = np.count_nonzero(~np.isnan(values), axis=1) * amounts
    fullest = np.sort(np.argsort(-present, kind="stable")[:SEARCHED_COLUMNS])
    usable = fullest[present[fullest] >= FEWEST_ROWS].tolist()
    order = np.argsort(hash_rows([values[at] for at in usable], values.shape[1]))
    sample = values[:, order[:: len(order) // SEARCHED_ROWS + 1]]
    ordered = {at: np.sort(sample[at, ~np.isnan(sample[at])]) for at in usable}
    return sample, {at: each for at, each in ordered.items() if len(each)}


def _is_amount(encoding: Encoding) -> bool:
    """Labels are no amounts, and nor are integers that are too long for a float."""
    return not encoding.nominal and (encoding.temporal or not encoding.origin)


def few_enough(breaches: int, rows: int) -> bool:
    """Whether a relation stands, with so many breaches among so many complete rows."""
    return rows >= FEWEST_ROWS and breaches <= max(MOST_BREACHES * rows, 1)
