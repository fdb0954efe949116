"""The one warning that a verb gives of the faults that it left alone."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfoutliers.columns import Column, Floats
from dfoutliers.decide.decision import is_crowd
from dfoutliers.engine.verdict import Verdict
from dfoutliers.errors import count, listing

WEIGHTY = 0.1
"""A few rows are worth a warning if they hold this share of their column's total."""


def absolute_total(column: Column) -> float:
    """The sum of the sizes of a column's finite values. It is 0 unless they are amounts."""
    if column.encoding.kind not in ("number", "duration"):
        return 0.0
    sizes = np.abs(column.values + float(column.encoding.origin))
    with np.errstate(over="ignore"):
        return float(sizes.sum(where=np.isfinite(sizes)))


@dataclass(frozen=True, eq=False)
class LeftAlone:
    """The faults that were reported but not flagged, as they are too uncertain."""

    names: Sequence[Hashable]
    tallies: Floats
    """A row for each column: its values, those left alone, and the absolute total of each."""

    @classmethod
    def of(cls, verdict: Verdict) -> LeftAlone:
        by_cell = verdict.first_step or verdict
        columns = by_cell.batch.columns
        tallies = np.zeros((len(columns), 4))
        for tally, column, cells in zip(tallies, columns, by_cell.cells.values(), strict=False):
            tally[0] = len(column.values)
            if (
                cells.reported is cells.flagged
                or not (left := cells.reported & ~cells.flagged).any()
            ):
                continue
            tally[1] = np.count_nonzero(left)
            tally[2:] = absolute_total(column), absolute_total(column.take(left))
        return cls([column.name for column in columns], tallies)

    @classmethod
    def none(cls, names: Sequence[Hashable]) -> LeftAlone:
        return cls(names, np.zeros((len(names), 4)))

    def __add__(self, other: LeftAlone) -> LeftAlone:
        return replace(self, tallies=self.tallies + other.tallies)

    def __str__(self) -> str:
        places = [
            f"{count(int(left), 'row')} of {name!r}"
            for name, (n, left, total, held) in zip(self.names, self.tallies.tolist(), strict=True)
            if is_crowd(left, n) or held > WEIGHTY * total
        ]
        if not places:
            return ""
        return (
            f"Left possible faults alone, in {listing(places, 3, str)}. summary() says why, and "
            "faults= or certainty='possible' acts on them."
        )
