"""The warning that a model flags far more of a batch than it did of its own rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.engine.verdict import Verdict
from dfoutliers.errors import count, listing

UNRECORDED = 0.05
"""The share that a model before format 4 is taken to have flagged: the most that a default does."""
TIMES = 2.0
"""A batch may have this many times the share that was flagged at the fit."""
MARGIN = 0.02
"""It may have this share of its rows flagged on top of that, and what chance adds."""
FEWEST = 10
"""Fewer flagged rows are a few faults, however small their batch."""


def tally(verdict: Verdict) -> Floats:
    """The flagged rows of each group, and all its rows."""
    return np.array([verdict.groups.total(verdict.mask), verdict.groups.sizes], float)


@dataclass(frozen=True)
class Excess:
    """A note. `expected` is the number of rows that the shares at the fit would flag."""

    n_rows: int
    flagged: int
    expected: float
    by_column: Counter[Hashable]

    @classmethod
    def of(cls, verdict: Verdict, shares: Floats) -> Excess:
        """`shares` are those flagged of each fitted group. A fit that is no model has none."""
        if not len(shares):
            return cls(0, 0, 0.0, Counter())
        flagged, sizes = tally(verdict)[:, : len(shares)]
        by_cell = verdict.first_step or verdict
        cells = {} if by_cell.whole else by_cell.cells
        by_column = Counter({name: np.count_nonzero(each.flagged) for name, each in cells.items()})
        return cls(int(sizes.sum()), int(flagged.sum()), float(sizes @ shares), by_column)

    def __add__(self, other: Excess) -> Excess:
        return Excess(
            self.n_rows + other.n_rows,
            self.flagged + other.flagged,
            self.expected + other.expected,
            self.by_column + other.by_column,
        )

    def __str__(self) -> str:
        allowed = TIMES * self.expected + MARGIN * self.n_rows
        if self.flagged < max(allowed + 3 * np.sqrt(allowed), FEWEST):
            return ""
        worst = [name for name, n in self.by_column.most_common(3) if 4 * n >= self.flagged]
        where = f", most in {listing(worst)}" if worst else ""
        return (
            f"The model flagged {self.flagged / self.n_rows:.0%} of {count(self.n_rows, 'row')}"
            f"{where}, far more than at its fit. Look at them before you act. If the data has "
            "really changed, fit it again on recent rows."
        )
