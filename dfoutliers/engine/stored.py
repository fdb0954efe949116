"""Verdicts on some rows as bare numbers, to be looked up where the fit itself is not at hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.verdict import Band, Cells, Verdict


@dataclass(frozen=True, eq=False)
class StoredVerdict:
    columns: Floats
    """For each column: flagged, tested, score and the band. Empty if it is the rows' verdict."""
    whole: Floats
    """For whole rows: flagged, tested, score and any p-value. Empty if there is no such verdict."""
    first_step: StoredVerdict | None = None

    @classmethod
    def of(cls, verdict: Verdict, rows: Ints) -> StoredVerdict:
        def numbers(cells: Cells) -> list[np.ndarray]:
            return [cells.flagged[rows], cells.tested()[rows], cells.score()[rows]]

        own = (cells for cells in verdict.cells.values() if cells is not verdict.whole)
        columns = [[*numbers(cells), *cells.band(rows)[1:4]] for cells in own]
        whole = [] if verdict.whole is None else numbers(verdict.whole)
        whole += [] if verdict.p_value is None else [verdict.p_value[rows]]
        return cls(
            np.reshape(columns, (len(columns), 6, len(rows))),
            np.reshape(whole, (len(whole), len(rows))),
            cls.of(verdict.first_step, rows) if verdict.first_step else None,
        )

    @classmethod
    def blank(cls, batch: Batch, p_values: bool) -> Verdict:
        """The verdict on a batch of no rows, which shows the types of each output."""
        stored = cls(np.empty((len(batch.columns), 6, 0)), np.empty((3 + p_values, 0)))
        return stored.verdict(batch, np.empty(0, np.intp))

    @classmethod
    def join(cls, parts: Sequence[StoredVerdict], order: Ints) -> StoredVerdict:
        columns = np.concatenate([part.columns for part in parts], axis=-1)[..., order]
        steps = [part.first_step for part in parts if part.first_step]
        whole = np.hstack([part.whole for part in parts])[:, order]
        return cls(columns, whole, cls.join(steps, order) if steps else None)

    def verdict(self, batch: Batch, places: Ints) -> Verdict:
        """The verdict on a batch whose rows are stored at `places`. -1 is a row that passed."""

        def look_up(stored: Floats) -> Floats:
            found = np.full((len(stored), len(places)), np.nan)
            found[:2] = [[0], [1]]
            found[:, places >= 0] = stored[:, places[places >= 0]]
            return found

        whole = _StoredCells(look_up(self.whole), batch.columns[0]) if len(self.whole) else None
        own = list(map(_StoredCells, map(look_up, self.columns), batch.columns))
        cells = {c.name: own[at] if own else whole for at, c in enumerate(batch.columns)}
        first = None if self.first_step is None else self.first_step.verdict(batch, places)
        return Verdict(cells, batch, whole, first)  # type: ignore[arg-type]


class _StoredCells(Cells):
    def __init__(self, numbers: Floats, column: Column) -> None:
        self.numbers = numbers
        self.column = column
        self.flagged = numbers[0] > 0

    def tested(self) -> Bools:
        return np.asarray(self.numbers[1] > 0)

    def score(self) -> Floats:
        return np.asarray(self.numbers[2])

    def p_value(self) -> Floats | None:
        return self.numbers[3] if len(self.numbers) == 4 else None

    def band(self, rows: Ints) -> Band:
        lower, expected, upper = self.numbers[3:, rows]
        return Band(self.column.values[rows], lower, expected, upper, self.column.encoding)
