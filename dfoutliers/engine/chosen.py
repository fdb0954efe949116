"""`faults=`: a verdict that flags the cells of some patterns, and nothing else."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.fitted import AVERAGES, Fitted, Run
from dfoutliers.engine.notes import Note
from dfoutliers.engine.patterns import patterns
from dfoutliers.engine.verdict import Band, Cells, Key, Pattern, Verdict
from dfoutliers.frames import Table
from dfoutliers.methods.base import Limits, Method
from dfoutliers.methods.cellwise import Cellwise
from dfoutliers.stats.arrays import sample_of

Found = Sequence[tuple[Run, Sequence[Pattern]]]
"""The runs that judged a table's columns between them, each with its patterns."""


class ChosenCells(Cells):
    """One column's part of the chosen patterns. `judged` is None if no run tested the column."""

    def __init__(
        self, column: Column, judged: Cells | None, usual: Floats, chosen: Sequence[Pattern]
    ) -> None:
        self.column = column
        self.judged = judged
        self.usual = usual
        """The least and the greatest usual value, for each row."""
        self.chosen = chosen
        self.flagged = np.zeros(len(column.values), bool)
        for pattern in self.chosen:
            self.flagged[pattern.rows] = True

    def tested(self) -> Bools:
        return self.flagged | (self.judged is None or self.judged.tested())

    def score(self) -> Floats:
        return self.flagged.astype(np.float64) if self.judged is None else self.judged.score()

    def patterns(self) -> list[Pattern]:
        return list(self.chosen)

    def band(self, rows: Ints) -> Band:
        """A possible fault may lie within its limits, and is then clipped to the usual values."""
        if self.judged is None:
            blank = np.full(len(rows), np.nan)
            return Band(self.column.values[rows], blank, blank, blank, self.column.encoding)
        band = self.judged.band(rows)
        within = (band.lower <= band.value) & (band.value <= band.upper)
        least, most = (np.broadcast_to(end, len(self.flagged))[rows] for end in self.usual)
        apart = (band.value < least) | (band.value > most)
        lower = np.where(within, np.where(apart, least, np.nan), band.lower)
        upper = np.where(within, np.where(apart, most, np.nan), band.upper)
        # The column's own test knows nothing of a fault that another check found in it.
        unknown = np.where(self.judged.reported[rows], 0, np.nan)
        expected = band.expected + unknown
        return band._replace(lower=lower + unknown, expected=expected, upper=upper + unknown)


@dataclass(frozen=True, eq=False)
class ChosenFit(Fit):
    """Fits of a table's own rows, of which only some chosen patterns count."""

    method: Method
    parts: tuple[Fitted, ...]
    touched: Mapping[Key, Collection[Hashable]]
    """For the key of each chosen pattern, the columns whose cells it flags."""
    limits: tuple[Limits, ...]
    found: Found | None = None
    """What the parts said, if the table is in memory. Otherwise they judge each partition."""

    tests_all = False

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        found = self.found or [_judged(part, batch) for part in self.parts]
        chosen = [each for _, listed in found for each in listed if each.key in self.touched]
        judged = {n: cells for run, _ in found for n, cells in run.by_cell.verdict.cells.items()}
        cells: dict[Hashable, Cells] = {}
        for column, limits in zip(batch.columns, self.limits, strict=True):
            usual = np.full((batch.keys.count + 1, 2), np.nan)
            if limits.usual.size:
                usual[:-1] = limits.usual
            ends: Any = [batch.groups.spread(end) for end in usual.T]
            touching = [each for each in chosen if column.name in self.touched[each.key]]
            cells[column.name] = ChosenCells(column, judged.get(column.name), ends, touching)
        return Verdict(cells, batch)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        return []

    def bounds(self) -> Sequence[Limits]:
        return self.limits

    def check(self, columns: int, groups: int) -> bool:
        return False

    @classmethod
    def learn(cls, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("chosen patterns come from fits that were learnt already")

    join = learn


def _judged(part: Fitted, batch: Batch) -> tuple[Run, list[Pattern]]:
    columns = {each.name: each for each in (*batch.columns, *batch.context)}
    own = Batch(
        [columns[name] for name in part.columns],
        batch.groups,
        batch.keys,
        [columns[name] for name in part.context],
    )
    table: Any = None  # patterns are read from the verdict alone
    run = Run(table, part, part.state.judge(own, own=True), [])
    return run, patterns(run)


def narrowed(
    parts: Sequence[Fitted], keys: Collection[Key], table: Table, found: Found | None
) -> Fitted:
    """One fit that flags the patterns with these keys, and tests just the columns they touch."""
    first = parts[0]
    encodings = {n: e for p in parts for n, e in zip(p.context, p.context_encodings, strict=True)}
    encodings |= {n: e for p in parts for n, e in zip(p.columns, p.encodings, strict=True)}
    touched = {key: _touched(key, first, table) for key in keys}
    named = set[Hashable]().union(*touched.values()) or set(first.columns)
    columns = tuple(name for name in (*table.names, *table.index_names()) if name in named)
    encodings |= {name: table.read(name).encoding for name in columns if name not in encodings}
    context = () if found else tuple(name for name in encodings if name not in named)

    by_cell = [part.first_step() or part for part in parts]
    limits = {name: each for part in by_cell for name, _, each in part.limited}
    count = first.keys.count
    none = Limits(np.zeros(count, np.intp), *np.full((4, count), np.nan))
    method = by_cell[0].method
    if method.judges_rows or method.has_residuals:
        method = Cellwise(allow=method.allow)
    own = tuple(limits.get(name, none) for name in columns)
    state = ChosenFit(method, tuple(parts), touched, own, found)
    kinds = [tuple(encodings[name] for name in names) for names in (columns, context)]
    fitted = Fitted(columns, kinds[0], first.keys, state, context, kinds[1])
    return replace(fitted, typical=_typical(fitted, parts, table if found else None))


def _touched(key: Key, numbers: Fitted, table: Table) -> Collection[Hashable]:
    """A pattern's column; all the numbers of a whole row; or each column that a shift has moved."""
    kind, column, _, _ = key
    if kind == "shifted":
        return [name for name in table.names[table.names.index(column) :] if table.kind(name)]
    return numbers.columns if column is None else [column]


def _typical(fitted: Fitted, parts: Sequence[Fitted], table: Table | None) -> Mapping[str, Floats]:
    """The averages for `replace`. Those of a table in memory leave the chosen cells out too."""
    count = fitted.keys.count
    typical = {word: np.full((len(fitted.columns), count), np.nan) for word in parts[0].typical}
    verdict = fitted.apply(table).verdict if typical and table is not None else None
    for word, averages in typical.items():
        learnt = {n: row for p in parts for n, row in zip(p.columns, p.typical[word], strict=True)}
        for at, name in enumerate(fitted.columns):
            averages[at] = learnt.get(name, np.nan)
            cells = verdict and verdict.cells[name]
            if verdict and isinstance(cells, ChosenCells) and cells.judged:
                values = np.where(cells.flagged | cells.judged.flagged, np.nan, cells.column.values)
                with np.errstate(all="ignore"):
                    averages[at] = AVERAGES[word](sample_of(values, verdict.groups))[:count]
    return typical
