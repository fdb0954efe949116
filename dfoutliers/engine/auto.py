"""`method="auto"` on several columns: `cellwise`, then rows that are odd with no cell to blame."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.decide import Profile
from dfoutliers.decide.context import Misses
from dfoutliers.engine import misses
from dfoutliers.engine.batch import Batch, Source
from dfoutliers.engine.by_cell import CellFit, blamed_in, for_rulings, sample
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.notes import Note
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.table_cells import NumberCells
from dfoutliers.engine.verdict import BLAMELESS, Band, Cells, Pattern, Verdict
from dfoutliers.methods import tolerance
from dfoutliers.methods.cellwise import CellsThenRows
from dfoutliers.stats import tails
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

FALSE_GAPS = 0.2
"""The share of `false_alarms` that is the chance of a gap in a clean table's scores."""


@dataclass(frozen=True, eq=False)
class AutoFit(RowFit):
    """StrOUD's fit, and that of the `cells`, which are judged first."""

    method: CellsThenRows
    cells: CellFit

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[Self, Source[Verdict]]:
        method = plan.method
        some = sample(source, layout)
        assert isinstance(method, CellsThenRows)
        dates = _idle_dates(some, [plan.spares(plan.role(name)) for name in plan.columns])
        fill = partial(_filled, dates)
        filled = fill(some)
        rows, steps = RowFit.uncut(plan, filled, source.then(fill), trusted=trusted)

        def own_scores(group: int) -> Floats:
            """A reference that is all of the rows, or a large one, has them already.

            With a tenth of it as neighbours, their quick ceilings are near enough for a limit.
            """
            if (state := rows.states[group]) is None:
                return np.empty(0)
            if trusted or len(state.points) == rows.n[group]:
                return np.asarray(state.strangeness)
            members = filled.complete.groups.members(group)
            return method.ceiling(state, rows.space(group).points(filled.complete.values, members))

        known = list(map(own_scores, range(len(rows.n))))
        codes = np.repeat(np.arange(len(known)), list(map(len, known)))
        scores = sample_of(np.concatenate([[], *known]), Groups(len(codes), len(known), codes))
        rows = rows.with_gap(scores, steps)
        with np.errstate(all="ignore"):
            chance = FALSE_GAPS * method.false_alarms * scores.n / np.maximum(rows.n, 1)
            limit = np.maximum(rows.limit, tails.upper_limit(scores, chance))
        fit = cls(**vars(replace(rows, limit=limit)), cells=CellFit.of(plan, source, some))

        trial = for_rulings(layout, some)
        numbers = fit.cells.numbers(trial)
        odd_rows = fit._odd_rows(trial, numbers, own=True)
        fit = replace(fit, cells=fit.cells.ruled(trial, [*blamed_in(numbers), odd_rows]))
        if trial is layout:
            return fit, source.then(partial(fit._verdict, numbers, odd_rows, own=True))
        return fit, source.then(partial(fit.judge, own=True))

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        numbers = self.cells.numbers(batch)
        return self._verdict(numbers, self._odd_rows(batch, numbers, own=own), batch, own=own)

    def _verdict(
        self, numbers: dict[int, NumberCells], odd_rows: misses.Blamed, batch: Batch, *, own: bool
    ) -> Verdict:
        first = self.cells.verdict(numbers, batch)
        blamed = odd_rows.without(first.mask)  # a fault in its text accounts for a row too
        odd = np.zeros(batch.groups.n_rows, bool)
        found = []
        for decision, rows in misses.decided(blamed, self.cells.rulings, batch.groups):
            odd[rows] = decision.certainty >= self.method.least_certainty
            found.append(Pattern("row", None, rows, BLAMELESS, None, decision))
        spared = {name for name, role in self.cells.column_roles if role.spared}
        spared |= self._dates(batch)
        cells = {n: c if n in spared else _Blamed(c, odd) for n, c in first.cells.items()}
        return Verdict(cells, batch, _Rows(self, first, own, first.mask | odd, found), first)

    def _odd_rows(
        self, batch: Batch, numbers: dict[int, NumberCells], *, own: bool
    ) -> misses.Blamed:
        """A row is not odd for a cell that the first step found or kept, or that is tolerated."""
        open_to = np.ones(batch.groups.n_rows, bool)
        for cells in numbers.values():
            open_to &= ~cells.alone.far & (cells.in_row <= 1)
        batch = self.for_rows(batch)
        odd = self.exceeds(batch, open_to, own)
        rows = np.flatnonzero(odd)
        if self.method.tolerance is not None and len(rows):
            some = batch.take(rows)
            tolerated = [self._tolerated(some, at) for at in range(len(some.columns))]
            rows = rows[self.exceeds(replace(some, columns=tolerated), odd[rows], own)]
        return misses.Blamed(
            misses.WHOLE_ROW, misses.ROW, Misses("row", Profile()), rows, np.ones(len(rows))
        )

    def _dates(self, batch: Batch) -> set[Hashable]:
        return _idle_dates(batch, np.asarray(~self.unit.any(axis=0)))

    def for_rows(self, batch: Batch) -> Batch:
        """A batch as the second step sees it."""
        return _filled(self._dates(batch), batch)

    def _tolerated(self, batch: Batch, at: int) -> Column:
        """A column that is at its center wherever it lies within the tolerance."""
        if (column := batch.columns[at]).encoding.kind == "category":
            return column
        center = batch.groups.spread(np.append(self.center[:, at], 0))
        reach = tolerance.distance(self.method.tolerance, center, column.encoding)
        near = np.abs(column.values - center) <= reach
        return replace(column, values=np.where(near, center, column.values))

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        return self.cells.notes(batch)

    def first_step(self) -> CellFit:
        return self.cells

    def check(self, columns: int, groups: int) -> bool:
        return self.cells.check(columns, groups) and super().check(columns, groups)

    @classmethod
    def join(cls, parts: Sequence[Self], order: Ints) -> Self:
        cells = CellFit.join([part.cells for part in parts], order)
        return replace(super().join(parts, order), cells=cells)


def _idle_dates(batch: Batch, idle: Iterable[bool]) -> set[Hashable]:
    """The dates among the columns that add no distance between rows."""
    pairs = zip(batch.columns, idle, strict=True)
    return {column.name for column, is_idle in pairs if is_idle and column.encoding.temporal}


def _filled(names: Collection[Hashable], batch: Batch) -> Batch:
    """A batch with no gaps in these columns, which would keep their rows from being compared."""
    if not names:
        return batch
    zeros = np.zeros(batch.groups.n_rows)
    columns = [replace(c, values=zeros) if c.name in names else c for c in batch.columns]
    return replace(batch, columns=columns)


@dataclass(eq=False)
class _Rows(Cells):
    """StrOUD's score, raised past its limit where a cell is flagged."""

    fit: AutoFit
    first: Verdict
    own: bool
    flagged: Bools
    blameless: list[Pattern]
    """The rows that are odd with no cell to blame, flagged or not."""

    def patterns(self) -> list[Pattern]:
        return self.blameless

    @cached_property
    def reported(self) -> Bools:
        reported = self.flagged.copy()
        for pattern in self.blameless:
            reported[pattern.rows] = True
        return reported

    @cached_property
    def _second(self) -> Verdict:
        return RowFit.judge(self.fit, self.fit.for_rows(self.first.batch), own=self.own)

    @cached_property
    def _limit(self) -> Floats:
        limit = self.first.groups.spread(np.append(self.fit.limit, np.nan))
        return np.where((limit > 0) & np.isfinite(limit), limit, 1)

    def tested(self) -> Bools:
        return self.first.tested

    def score(self) -> Floats:
        rows = self._second.score
        by_cell = self.first.score * self._limit
        # With no limit of its own, a row's strangeness must not outrank a flagged cell.
        rows = np.where(self.flagged, rows, np.minimum(rows, self._limit))
        return np.where(self.first.mask | np.isnan(rows), np.fmax(rows, by_cell), rows)

    def relative_score(self) -> Floats:
        return self.score() / self._limit

    def p_value(self) -> Floats | None:
        return self._second.p_value


class _Blamed(Cells):
    """A column's own verdicts, and all of a row that is odd with no cell to blame.

    It serves the verbs. Kinds and patterns are read from the first step.
    """

    def __init__(self, cells: Cells, blameless: Bools) -> None:
        self.cells = cells
        self.blameless = blameless
        self.flagged = cells.flagged | blameless

    def tested(self) -> Bools:
        return self.cells.tested()

    def score(self) -> Floats:
        return self.cells.score()

    def band(self, rows: Ints) -> Band:
        band = self.cells.band(rows)
        left = np.where(self.blameless[rows], np.nan, 0)
        return band._replace(lower=band.lower + left, upper=band.upper + left)
