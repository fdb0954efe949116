"""`check`: count what a verdict found, and refuse a frame that has too much of it."""

import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.outputs import cell_masks
from dfoutliers.errors import OutlierError, count, listing, warn
from dfoutliers.frames import Table

SHOWN = 5
Example: TypeAlias = tuple[Any, str]
"""A row's label, and its values in words."""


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
    def of(cls, run: Run, columns: Sequence[Hashable]) -> Self:
        table = run.table
        names = [*run.fitted.by, *columns]
        masks = cell_masks(run, columns)
        cells = masks[: len(columns)], [~tested for tested in masks[len(columns) :]]
        rows = [np.flatnonzero(mask) for mask in (run.verdict.mask, np.any(cells[1], axis=0))]
        flagged, untested = (np.array([*map(np.count_nonzero, each)]) for each in cells)
        first = (examples(table, names, at[:SHOWN], table.labels(at[:SHOWN])) for at in rows)
        return cls(len(table), len(rows[0]), len(rows[1]), flagged, untested, *first)

    def __add__(self, later: Self) -> Self:
        return type(self)(*map(operator.add, vars(self).values(), vars(later).values()))

    def enforce(
        self, columns: Sequence[Hashable], notes: list[str], max_share: float, max_untested: float
    ) -> None:
        """Raise if a share is exceeded. Otherwise warn of whatever could not be tested."""
        rows = max(self.n_rows, 1)
        said = " ".join(notes)
        first = None
        if self.n_untested:
            cause = "for a missing value or a group that is unseen or too small"
            where = _spell(columns, self.untested)
            said = f"{self._share(self.n_untested)} could not be tested in {where}, {cause}. {said}"
        if self.n_flagged / rows > max_share:
            found = f"{self._share(self.n_flagged)} flagged in {_spell(columns, self.flagged)}"
            said = f"{found}: more than max_share={max_share:g} allows. {said}"
            first = self.first_flagged[:SHOWN]
        elif self.n_untested / rows > max_untested:
            said = f"{said.strip()} That is more than max_untested={max_untested:g}."
            first = self.first_untested[:SHOWN]
        if first is not None:
            lines = "".join(f"\n  row {label!r}: {values}" for label, values in first)
            counts = self.n_rows, self.n_flagged, self.n_untested, _nonzero(columns, self.flagged)
            labels = [label for label, _ in first]
            raise OutlierError(f"{said.strip()}\nThe first rows:{lines}", *counts, labels)
        if said:
            warn(said.strip())

    def _share(self, n: int) -> str:
        return f"{n:,} of {count(self.n_rows, 'row')} ({100 * n / self.n_rows:.3g}%)"


def examples(table: Table, names: list[Hashable], rows: Ints, labels: list[Any]) -> list[Example]:
    shown = {name: table.array(name) for name in names[:8]} if len(rows) else {}
    texts = (", ".join(f"{name} = {shown[name][row].as_py()}" for name in shown) for row in rows)
    return list(zip(labels, texts, strict=True))


def _nonzero(columns: Sequence[Hashable], counts: Ints) -> dict[Hashable, int]:
    return {name: n for name, n in zip(columns, counts.tolist(), strict=True) if n}


def _spell(columns: Sequence[Hashable], counts: Ints) -> str:
    found = _nonzero(columns, counts).items()
    names = [f"{name!r} ({n:,})" if len(columns) > 1 else repr(name) for name, n in found]
    return listing(names, 10, str)
