"""Fit and apply `cellwise`: columns first, then rows, then text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine import in_context
from dfoutliers.engine.batch import Batch, Source, column_values, for_each_column, pick
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.in_context import InContext
from dfoutliers.engine.limits import learn_limits
from dfoutliers.engine.notes import Note
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import Band, Cells, Verdict
from dfoutliers.expected.given.regression import matrix
from dfoutliers.expected.text import TextCells, TextModel
from dfoutliers.methods.base import Limits
from dfoutliers.methods.cellwise import Cellwise
from dfoutliers.work import CHUNK, parallel, progress, spans

SAMPLE = 50_000
"""The rows of a long table on which the limits of the residuals are set."""
TEXT_SAMPLE = 500_000


@dataclass(frozen=True, eq=False)
class CellFit(Fit):
    method: Cellwise
    alone: ColumnFit
    """Each column's own limits, which are infinite for text."""
    contexts: tuple[InContext | None, ...]
    """For each group, None if it is too small for its columns to predict each other."""
    texts: tuple[TextModel | None, ...]

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[CellFit, Source[Verdict]]:
        method = plan.method
        assert isinstance(method, Cellwise)
        by_column = method.by_column(len(layout.columns))

        def learn_column(at: int) -> Limits:
            sample, encoding = (
                source.sample(partial(column_values, at)),
                layout.columns[at].encoding,
            )
            if encoding.kind != "category":
                return learn_limits(
                    by_column, sample, encoding, spare_indicators=plan.auto_selected
                )
            blank = np.zeros(sample.count)
            return Limits(sample.n, blank, blank - np.inf, blank + np.inf, blank + 1)

        limits = for_each_column(learn_column, layout)
        alone = ColumnFit(by_column, tuple(limits))

        judged = [at for at, c in enumerate(layout.columns) if c.encoding.kind == "category"]
        batch = pick(source, layout, TEXT_SAMPLE if judged else SAMPLE)
        total = np.max([each.n for each in limits], axis=0)
        gross = np.array([cells.flagged for cells in alone.judge(batch).sets])
        columns = [*batch.columns, *batch.context]
        contexts: list[InContext | None] = [None] * batch.keys.count
        texts: list[TextModel | None] = [None] * batch.keys.count
        for group in progress(np.flatnonzero(batch.groups.sizes).tolist(), "fitting"):
            members = batch.groups.members(group)
            if batch.groups.sizes[group] >= in_context.FEWEST:
                values = matrix(columns, members)
                values[: len(gross)][gross[:, members]] = np.nan
                values = values[:, ~np.isnan(values[: len(gross)]).all(axis=0)]
                # Limits from a sample must hold for all the rows.
                rate = method.false_alarms * min(
                    batch.groups.sizes[group] / max(total[group], 1), 1
                )
                contexts[group] = InContext.of(
                    values, [each.encoding.nominal for each in columns], len(gross), rate
                )
            if judged:
                texts[group] = TextModel.of([each.take(members) for each in columns], judged)
        fit = cls(method, alone, tuple(contexts), tuple(texts))
        return fit, source.then(fit.judge)

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        alone = self.alone.judge(batch).sets
        gross = np.array([cells.flagged for cells in alone])
        relative = np.zeros(gross.shape, np.float32)
        columns, every = [*batch.columns, *batch.context], np.arange(batch.groups.n_rows)

        def run(task: tuple[InContext, Ints]) -> None:
            context, rows = task
            relative[:, rows] = context.judge(_sound(columns, gross, rows), self._tolerance(batch))[
                0
            ]

        parallel(run, self._tasks(batch, every), "cells")
        cells: dict[Any, Cells] = {
            column.name: _NumberCells(self, batch, at, alone[at], gross, relative[at])
            for at, column in enumerate(batch.columns)
        }
        for column in batch.columns:
            if column.encoding.kind == "category":
                cells[column.name] = _LabelCells(column)
        for group, model in enumerate(self.texts):
            if model is not None and batch.groups.sizes[group]:
                members = batch.groups.members(group)
                found = model.judge([each.take(members) for each in columns])
                for at, each in zip(model.judged, found, strict=True):
                    cells[columns[at].name].record(members, each)  # type: ignore[attr-defined]
        return Verdict(cells, batch)

    def _tolerance(self, batch: Batch) -> Any:
        encodings = [column.encoding for column in batch.columns]
        return None if self.method.tolerance is None else (self.method.tolerance, encodings)

    def _tasks(self, batch: Batch, rows: Ints) -> list[tuple[InContext, Ints]]:
        """Some rows, in pieces of one group each."""
        codes = np.broadcast_to(batch.groups.spread(np.arange(batch.groups.count), rows), len(rows))
        order = np.argsort(codes, kind="stable")
        starts = codes[order].searchsorted(np.arange(len(self.contexts) + 1))
        return [
            (context, rows[order[start:end][part]])
            for context, start, end in zip(self.contexts, starts, starts[1:], strict=False)
            if context is not None
            for part in spans(end - start, CHUNK // 16)
        ]

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        return [replace(note, method=self.method.name) for note in self.alone.notes(batch)]

    def bounds(self) -> Sequence[Limits]:
        return self.alone.limits

    def check(self, columns: int, groups: int) -> bool:
        return self.alone.check(columns, groups) and len(self.contexts) == len(self.texts) == groups

    @classmethod
    def join(cls, parts: Sequence[CellFit], order: Ints) -> CellFit:
        contexts = [each for part in parts for each in part.contexts]
        texts = [each for part in parts for each in part.texts]
        alone = ColumnFit.join([part.alone for part in parts], order)
        return cls(
            parts[0].method,
            alone,
            tuple(contexts[at] for at in order),
            tuple(texts[at] for at in order),
        )


def _sound(columns: Sequence[Column], gross: Bools, rows: Ints) -> Floats:
    """Some rows, without the cells that are wrong in their own column."""
    values = matrix(columns, rows)
    values[: len(gross)][gross[:, rows]] = np.nan
    return values


@dataclass(eq=False)
class _NumberCells(Cells):
    fit: CellFit
    batch: Batch
    at: int
    alone: Cells
    gross: Bools
    in_row: np.ndarray
    """Each cell's residual over its limit."""

    def __post_init__(self) -> None:
        self.flagged = self.alone.flagged | (self.in_row > 1)

    def tested(self) -> Bools:
        return self.alone.tested()

    def score(self) -> Floats:
        return np.asarray(np.maximum(self.alone.relative_score(), self.in_row))

    def by_context(self, row: int) -> bool:
        return bool(self.in_row[row] > 1)

    def band(self, rows: Ints) -> Band:
        """What the row predicts. The limits are the row's only where it alone condemns the cell."""
        fit, batch, plain = self.fit, self.batch, self.alone.band(rows)
        lower, expected, upper = (each.copy() for each in plain[1:4])
        order = np.argsort(rows)
        for context, some in fit._tasks(batch, rows):
            values = _sound([*batch.columns, *batch.context], self.gross, some)
            if (found := context.band(values, self.at, fit._tolerance(batch))) is not None:
                places = order[rows[order].searchsorted(some)]
                inside = np.clip(found, lower[places], upper[places])
                expected[places] = inside[1]
                odd = self.in_row[some] > 1
                lower[places[odd]], upper[places[odd]] = inside[0, odd], inside[2, odd]
        return Band(plain.value, lower, expected, upper, plain.encoding)


class _LabelCells(Cells):
    def __init__(self, column: Column) -> None:
        self.column, self.labels = (
            column,
            {label: at for at, label in enumerate(column.encoding.labels)},
        )
        self.flagged, self._tested = np.zeros((2, len(column.values)), bool)
        self.expected = column.values.copy()

    def record(self, rows: Ints | slice, cells: TextCells) -> None:
        self.flagged[rows], self._tested[rows] = (
            cells.faults > 0,
            ~np.isnan(self.column.values[rows]),
        )
        codes = [self.labels.setdefault(label, len(self.labels)) for label in cells.encoding.labels]
        meant = np.append(codes, np.nan)[np.nan_to_num(cells.expected, nan=-1).astype(np.intp)]
        self.expected[rows] = np.where(cells.faults > 0, meant, self.expected[rows])

    def tested(self) -> Bools:
        return np.asarray(self._tested)

    def score(self) -> Floats:
        return np.where(self._tested, 2.0 * self.flagged, np.nan)

    def band(self, rows: Ints) -> Band:
        blank, encoding = (
            np.full(len(rows), np.nan),
            replace(self.column.encoding, labels=tuple(self.labels)),
        )
        return Band(self.column.values[rows], blank, self.expected[rows], blank, encoding)
