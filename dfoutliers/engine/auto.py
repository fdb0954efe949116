"""`method="auto"` on several columns: `cellwise`, then rows that are odd with no cell to blame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine import by_cell
from dfoutliers.engine.batch import Batch, InMemory, Source
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.notes import Note
from dfoutliers.engine.patterns import Pattern
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.table_cells import NumberCells
from dfoutliers.engine.verdict import Band, Cells, Verdict
from dfoutliers.frames.roles import Role
from dfoutliers.methods import tolerance
from dfoutliers.methods.base import Limits
from dfoutliers.methods.cellwise import CellsThenRows
from dfoutliers.stats import tails
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

FALSE_GAPS = 0.2
"""The share of `false_alarms` that is the chance of a gap in a clean table's scores."""


@dataclass(frozen=True, eq=False)
class AutoFit(Fit):
    method: CellsThenRows
    cells: CellFit
    rows: RowFit
    sparse: Bools | None = None
    """Groups by columns: where one value has most rows, so that every other one lies far out."""

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[AutoFit, Source[Verdict]]:
        method, some = plan.method, by_cell.sample(source, layout)
        assert isinstance(method, CellsThenRows)
        roles = [plan.role(column.name) for column in layout.columns]
        ignored = [at for at, role in enumerate(roles) if plan.spares(role) or role.spared]
        ignored = ignored if len(ignored) < len(roles) else []
        rows, steps = RowFit.uncut(method, some, source, trusted, ignored, InMemory(lambda: some))
        known = [np.empty(0) if each is None else each.strangeness for each in rows.states]
        codes = np.repeat(np.arange(len(known)), list(map(len, known)))
        scores = sample_of(np.concatenate([[], *known]), Groups(len(codes), len(known), codes))
        rows = rows.with_gap(scores, steps)
        with np.errstate(all="ignore"):
            chance = FALSE_GAPS * method.false_alarms * scores.n / np.maximum(rows.n, 1)
            limit = np.maximum(rows.limit, tails.upper_limit(scores, chance))
        complete = some.complete
        quartiles = (sample_of(v, complete.groups).quantiles([0.25, 0.75]) for v in complete.values)
        sparse = np.transpose([low == high for low, high in quartiles])
        fit = cls(method, CellFit.of(plan, source, some), replace(rows, limit=limit), sparse)
        return fit, source.then(partial(fit.judge, own=True))

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        first = self.cells.judge(batch)
        whole = _Rows(self.rows, first, own, first.mask | self._odd(batch, first, own))
        blameless = whole.flagged & ~first.mask
        spared = {name for name, role in self.roles().items() if role.spared}
        cells = {n: c if n in spared else _Blamed(c, blameless) for n, c in first.cells.items()}
        return Verdict(cells, batch, whole, first)

    def _odd(self, batch: Batch, first: Verdict, own: bool) -> Bools:
        """The rows that are far from all others, for no reason that the first step has accepted."""
        open_to = ~first.mask
        for cells in first.sets:
            open_to[cells.kept if isinstance(cells, NumberCells) else []] = False
        odd = self.rows.exceeds(batch, open_to, own)
        if len(rows := np.flatnonzero(odd)) and self.sparse is not None:
            some = batch.take(rows)
            columns = [self._accepting(some, at, sparse) for at, sparse in enumerate(self.sparse.T)]
            odd[rows] = self.rows.exceeds(replace(some, columns=columns), odd[rows], own)
        return odd

    def _accepting(self, batch: Batch, at: int, sparse: Bools) -> Column:
        """A column at its center, where it is sparse or lies within the tolerance."""
        if (column := batch.columns[at]).encoding.kind == "category":
            return column
        center = batch.groups.spread(np.append(self.rows.center[:, at], 0))
        reach = tolerance.distance(self.method.tolerance, center, column.encoding)
        reach = np.where(batch.groups.spread(np.append(sparse, False)), np.inf, reach)
        values = np.where(np.abs(column.values - center) <= reach, center, column.values)
        return replace(column, values=values)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        return self.cells.notes(batch)

    def bounds(self) -> Sequence[Limits]:
        return self.rows.bounds()

    def first_step(self) -> Fit:
        return self.cells

    def roles(self) -> Mapping[Hashable, Role]:
        return self.cells.roles()

    def used(self) -> dict[str, Any]:
        return self.rows.used()

    def summary(self) -> AutoFit:
        return replace(self, rows=self.rows.summary())

    def fitted_scores(self, group: int) -> Floats | None:
        return self.rows.fitted_scores(group)

    def farthest(self, batch: Batch, rows: Ints) -> tuple[Ints, Floats] | None:
        return self.rows.farthest(batch, rows)

    def check(self, columns: int, groups: int) -> bool:
        whole = self.sparse is None or self.sparse.shape == (groups, columns)
        return whole and self.cells.check(columns, groups) and self.rows.check(columns, groups)

    @classmethod
    def join(cls, parts: Sequence[AutoFit], order: Ints) -> AutoFit:
        cells = CellFit.join([part.cells for part in parts], order)
        sparse = np.vstack([part.sparse for part in parts if part.sparse is not None])[order]
        rows = RowFit.join([part.rows for part in parts], order)
        return cls(parts[0].method, cells, rows, sparse)


@dataclass(eq=False)
class _Rows(Cells):
    """StrOUD's score, raised past its limit where a cell is flagged."""

    fit: RowFit
    first: Verdict
    own: bool
    flagged: Bools

    @cached_property
    def _second(self) -> Verdict:
        return self.fit.judge(self.first.batch, own=self.own)

    @cached_property
    def _limit(self) -> Floats:
        limit = np.append(self.fit.limit, np.nan)
        return np.asarray(
            self.first.batch.groups.spread(np.where((limit > 0) & np.isfinite(limit), limit, 1))
        )

    def tested(self) -> Bools:
        return self.first.tested

    def score(self) -> Floats:
        rows, by_cell = self._second.score, self.first.score * self._limit
        # With no limit of its own, a row's strangeness must not outrank a flagged cell.
        rows = np.where(self.flagged, rows, np.minimum(rows, self._limit))
        return np.where(self.first.mask | np.isnan(rows), np.fmax(rows, by_cell), rows)

    def relative_score(self) -> Floats:
        return self.score() / self._limit

    def p_value(self) -> Floats | None:
        return self._second.p_value


class _Blamed(Cells):
    """A column's own verdicts, and all of a row that is odd with no cell to blame."""

    def __init__(self, cells: Cells, blameless: Bools) -> None:
        self.cells, self.blameless, self.flagged = cells, blameless, cells.flagged | blameless

    def tested(self) -> Bools:
        return self.cells.tested()

    def score(self) -> Floats:
        return self.cells.score()

    def band(self, rows: Ints) -> Band:
        band, left = self.cells.band(rows), np.where(self.blameless[rows], np.nan, 0)
        return band._replace(lower=band.lower + left, upper=band.upper + left)

    def kinds(self, rows: Ints) -> list[str]:
        kinds = np.full(len(rows), "row", object)
        kinds[~self.blameless[rows]] = self.cells.kinds(rows[~self.blameless[rows]])
        return list(kinds)

    def reasons(self, rows: Ints) -> list[str]:
        return self.cells.reasons(rows)

    def patterns(self) -> list[Pattern]:
        return self.cells.patterns()
