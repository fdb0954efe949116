"""`check`: count what a verdict found, and refuse a frame that has too much of it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.outputs import cell_masks
from dfoutliers.errors import OutlierError, count, warn
from dfoutliers.frames import Table

SHOWN = 5


@dataclass(frozen=True)
class Example:
    label: Any
    values: str


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts for a frame or a part of one. The arrays have an entry for each column."""

    n_rows: int
    n_flagged: int
    n_untested: int
    flagged: Ints
    untested: Ints
    first_flagged: list[Example]
    first_untested: list[Example]

    @classmethod
    def of(cls, run: Run, columns: Sequence[Hashable]) -> Tally:
        table, names = run.table, [*run.fitted.by, *columns]
        masks = cell_masks(run, columns)
        flagged, tested = masks[: len(columns)], masks[len(columns) :]
        mask, untested = run.verdict.mask, ~np.logical_and.reduce(tested)
        first = [np.flatnonzero(rows)[:SHOWN] for rows in (mask, untested)]
        return cls(
            len(table),
            int(mask.sum()),
            int(untested.sum()),
            np.array([np.count_nonzero(each) for each in flagged]),
            len(table) - np.array([np.count_nonzero(each) for each in tested]),
            examples(table, names, first[0], table.labels(first[0])),
            examples(table, names, first[1], table.labels(first[1])),
        )

    def __add__(self, later: Tally) -> Tally:
        return Tally(
            self.n_rows + later.n_rows,
            self.n_flagged + later.n_flagged,
            self.n_untested + later.n_untested,
            self.flagged + later.flagged,
            self.untested + later.untested,
            (self.first_flagged + later.first_flagged)[:SHOWN],
            (self.first_untested + later.first_untested)[:SHOWN],
        )

    def enforce(
        self,
        columns: Sequence[Hashable],
        notes: Sequence[str],
        max_share: float,
        max_untested: float,
    ) -> None:
        """Raise if a share is exceeded. Otherwise warn of whatever could not be tested."""
        rows = max(self.n_rows, 1)
        flagged, untested = _per_column(columns, self.flagged), _per_column(columns, self.untested)
        passed_over = " ".join(notes)
        if self.n_untested:
            passed_over = (
                f"{self._share(self.n_untested)} could not be tested in "
                f"{_spell(untested, len(self.untested))}, for a missing value or a group that is "
                f"unseen or too small. {passed_over}"
            )
        if self.n_flagged / rows > max_share:
            first = self.first_flagged
            message = (
                f"{self._share(self.n_flagged)} flagged in {_spell(flagged, len(self.flagged))}: "
                f"more than max_share={max_share:g} allows. {passed_over}"
            )
        elif self.n_untested / rows > max_untested:
            first = self.first_untested
            message = f"{passed_over.strip()} That is more than max_untested={max_untested:g}."
        else:
            if passed_over:
                warn(passed_over.strip())
            return
        lines = "".join(f"\n  row {example.label!r}: {example.values}" for example in first)
        raise OutlierError(
            f"{message.strip()}\nThe first rows:{lines}",
            self.n_rows,
            self.n_flagged,
            self.n_untested,
            flagged,
            [example.label for example in first],
        )

    def _share(self, n: int) -> str:
        return f"{n:,} of {count(self.n_rows, 'row')} ({100 * n / self.n_rows:.3g}%)"


def examples(
    table: Table, names: Sequence[Hashable], rows: Ints, labels: Sequence[Any]
) -> list[Example]:
    shown = {name: table.array(name) for name in names[:8]} if len(rows) else {}
    return [
        Example(label, ", ".join(f"{name} = {cells[row].as_py()}" for name, cells in shown.items()))
        for row, label in zip(rows.tolist(), labels, strict=True)
    ]


def _per_column(columns: Sequence[Hashable], counts: Ints) -> dict[Hashable, int]:
    pairs = zip(columns, counts.tolist(), strict=True)
    return {name: n for name, n in pairs if n}


def _spell(found: dict[Hashable, int], sets: int) -> str:
    names = [f"{name!r} ({n:,})" if sets > 1 else repr(name) for name, n in found.items()]
    return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if names[10:] else "")
