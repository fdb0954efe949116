"""A pile at either end of a column, as where all prices over 500,000 were stored as 500,001."""

from collections.abc import Iterator

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column
from dfoutliers.conditions import Compare, Field, decoded
from dfoutliers.decide import decide
from dfoutliers.decide.rows import Pile
from dfoutliers.engine.verdict import Pattern
from dfoutliers.frames.roles import role_of

FEWEST_ROWS = 10
"""The rows of the least pile."""
FEWEST_LEVELS = 20
"""A column with fewer other values is a scale, whose ends are answers like any other."""
NEAR = 0.15
"""A pile is compared with this share of the other rows, the nearest to it."""
TALLER = 3
"""A pile has this many times the rows of any value near it, which a round number seldom has."""


def patterns(column: Column, reported: Bools) -> Iterator[Pattern]:
    """The piles of a column of amounts. Its `reported` cells are faults of another kind."""
    if column.encoding.kind != "number" or column.encoding.origin:
        return
    values = column.values[np.isfinite(column.values) & ~reported]
    for sign in (1, -1) if len(values) else ():
        signed = sign * values
        end = signed.max()
        size = np.count_nonzero(signed == end)
        # Amounts start at 0, and counts at 1.
        if size < FEWEST_ROWS or end == 0 or (sign < 0 and end == -1):
            continue
        others = np.sort(signed[signed < end])
        levels, counts = np.unique(others, return_counts=True)
        # A pile that lies far from the rest is a code, or a kind of its own.
        if len(levels) < FEWEST_LEVELS or end - levels[-1] > levels[-1] - np.median(others):
            continue
        start = others[int((1 - NEAR) * len(others))]
        tallest = max(counts[levels >= start].max(), counts[-3:].max())
        beyond = np.count_nonzero(sign * column.values > end)
        if size < TALLER * max(tallest, beyond) or role_of(column).name != "measure":
            continue
        # The nearest rows are spread more widely than as many in the middle.
        low, high = np.quantile(others, [0.5 - NEAR / 2, 0.5 + NEAR / 2])
        value = float(sign * end)
        decision = decide(Pile(value, sign > 0, thin=bool(end - start > 1.5 * (high - low))))
        text = f"{column.name} piles up at its {'greatest' if sign > 0 else 'least'} value, "
        text += words.spell(value, column.encoding)
        condition = Compare(
            Field(column.name, column.encoding), "=", decoded(value, column.encoding)
        )
        rows = np.flatnonzero(column.values == value)
        yield Pattern("cap", column.name, rows, text, condition, decision)
