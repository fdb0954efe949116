"""`method="auto"` on several columns: `cellwise`, then rows that are odd with no cell to blame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.engine.batch import Batch, Source, pick
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.notes import Note
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import Band, Cells, Verdict
from dfoutliers.methods.base import Limits
from dfoutliers.methods.cellwise import CellsThenRows
from dfoutliers.stats import tails
from dfoutliers.stats.arrays import sample_of

SAMPLE = 20_000
"""The rows of a long table whose scores set the limit."""
FALSE_GAPS = 0.03
"""The chance that the scores of a clean table have a gap, however skewed they are."""


@dataclass(frozen=True, eq=False)
class AutoFit(Fit):
    method: CellsThenRows
    cells: CellFit
    rows: RowFit

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[AutoFit, Source[Verdict]]:
        method = plan.method
        assert isinstance(method, CellsThenRows)
        cells = CellFit.learn(
            replace(plan, method=method.first_step()), layout, source, trusted=trusted
        )[0]
        rows, steps = RowFit.uncut(method, layout, source, trusted=trusted)
        some = pick(source, layout, SAMPLE).complete
        scores = sample_of(rows.score(some, own=True).score, some.groups)
        rows = rows.with_gap(scores, steps)
        with np.errstate(all="ignore"):
            limit = np.maximum(
                rows.limit, tails.upper_limit(scores, FALSE_GAPS * scores.n / np.maximum(rows.n, 1))
            )
        fit = cls(method, cells, replace(rows, limit=limit))
        return fit, source.then(fit._judge_own)

    def _judge_own(self, batch: Batch) -> Verdict:
        return self.judge(batch, own=True)

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        first = self.cells.judge(batch)
        whole = _Rows(self.rows, batch, first, own)
        blameless = whole.flagged & ~first.mask
        cells = {name: _Blamed(each, blameless) for name, each in first.cells.items()}
        return Verdict(cells, batch, whole, first)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        return self.cells.notes(batch)

    def bounds(self) -> Sequence[Limits]:
        return self.rows.bounds()

    def first_step(self) -> Fit:
        return self.cells

    def used(self) -> dict[str, Any]:
        return self.rows.used()

    def summary(self) -> AutoFit:
        return replace(self, rows=self.rows.summary())

    def fitted_scores(self, group: int) -> Floats | None:
        return self.rows.fitted_scores(group)

    def farthest(self, batch: Batch, rows: Ints) -> tuple[Ints, Floats] | None:
        return self.rows.farthest(batch, rows)

    def check(self, columns: int, groups: int) -> bool:
        return self.cells.check(columns, groups) and self.rows.check(columns, groups)

    @classmethod
    def join(cls, parts: Sequence[AutoFit], order: Ints) -> AutoFit:
        cells = CellFit.join([part.cells for part in parts], order)
        return cls(parts[0].method, cells, RowFit.join([part.rows for part in parts], order))


class _Rows(Cells):
    """StrOUD's score, raised past its limit where a cell is flagged."""

    def __init__(self, fit: RowFit, batch: Batch, first: Verdict, own: bool) -> None:
        self.fit, self.batch, self.first, self.own = fit, batch, first, own
        self.flagged = first.mask.copy()
        # Most rows are too near the middle to reach the limit, and need no search for neighbours.
        doubtful = fit.may_exceed(batch.complete)
        rows = np.flatnonzero(batch.complete.expand(doubtful, False, False) & ~first.mask)
        if len(rows):
            self.flagged[rows] = fit.judge(batch.take(rows), own=own).mask

    @cached_property
    def _second(self) -> Verdict:
        return self.fit.judge(self.batch, own=self.own)

    @cached_property
    def _limit(self) -> Floats:
        limit = np.append(self.fit.limit, np.nan)
        return np.asarray(
            self.batch.groups.spread(np.where((limit > 0) & np.isfinite(limit), limit, 1))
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
