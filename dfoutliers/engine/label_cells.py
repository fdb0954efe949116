"""What a fitted table says of a column of text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import Field, OneOf
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.verdict import Band, Cells, Pattern
from dfoutliers.errors import count
from dfoutliers.expected.text import Fault, TextCells, TextModel
from dfoutliers.methods.cellwise import Cellwise

MOST_LISTED = 50
"""A pattern of text has a condition if it is of at most this many labels."""


def learn(batch: Batch) -> tuple[TextModel | None, ...]:
    """A model of the tested text for each group, or None where there is nothing to learn."""
    columns = [*batch.columns, *batch.context]
    judged = _places_of_text(batch)
    models: list[TextModel | None] = [None] * batch.keys.count
    for group in np.flatnonzero(batch.groups.sizes).tolist() if judged else ():
        members = batch.groups.members(group)
        models[group] = TextModel.of([each.take(members) for each in columns], judged)
    return tuple(models)


def judge(method: Cellwise, models: Sequence[TextModel | None], batch: Batch) -> dict[int, Cells]:
    """The verdicts on the tested text, by its place among the columns."""
    columns = [*batch.columns, *batch.context]
    labels = {at: LabelCells(columns[at]) for at in _places_of_text(batch)}
    for group, model in enumerate(models if labels else ()):
        if model is not None and batch.groups.sizes[group]:
            members = batch.groups.members(group)
            found = model.judge([each.take(members) for each in columns])
            for at, each in zip(model.judged, found, strict=True):
                labels[at].record(members, each)
    return dict(labels)


def _places_of_text(batch: Batch) -> list[int]:
    return [at for at, each in enumerate(batch.columns) if each.encoding.kind == "category"]


class LabelCells(Cells):
    def __init__(self, column: Column) -> None:
        self.column = column
        self.labels = {label: at for at, label in enumerate(column.encoding.labels)}
        self.flagged, self._tested = np.zeros((2, len(column.values)), bool)
        self.faults = np.zeros(len(column.values), np.int8)
        self.expected = column.values.copy()

    def record(self, rows: Ints | slice, cells: TextCells) -> None:
        """Take one group's verdicts."""
        self.faults[rows], self.flagged[rows] = cells.faults, cells.faults > 0
        self._tested[rows] = ~np.isnan(self.column.values[rows])
        codes = [self.labels.setdefault(label, len(self.labels)) for label in cells.encoding.labels]
        meant = np.append(codes, np.nan)[np.nan_to_num(cells.expected, nan=-1).astype(np.intp)]
        self.expected[rows] = np.where(cells.faults > 0, meant, self.expected[rows])

    def tested(self) -> Bools:
        allowed = self.column.allowed
        return np.asarray(self._tested if allowed is None else self._tested | allowed)

    def score(self) -> Floats:
        return np.where(self.tested(), 2.0 * self.flagged, np.nan)

    def band(self, rows: Ints) -> Band:
        blank = np.full(len(rows), np.nan)
        encoding = replace(self.column.encoding, labels=tuple(self.labels))
        return Band(self.column.values[rows], blank, self.expected[rows], blank, encoding)

    def kinds(self, rows: Ints) -> list[str]:
        return ["text"] * len(rows)

    def patterns(self) -> list[Pattern]:
        column, found = self.column, []
        for fault in map(Fault, np.unique(self.faults[self.flagged]).tolist()):
            rows = np.flatnonzero(self.faults == fault)
            codes, counts = np.unique(column.values[rows].astype(np.intp), return_counts=True)
            codes = codes[np.argsort(-counts, kind="stable")]
            labels = tuple(column.encoding.labels[code] for code in codes[:MOST_LISTED])
            listed = (np.isin(column.values, codes[:MOST_LISTED]) == (self.faults == fault)).all()
            condition = OneOf(Field(column.name, column.encoding), labels) if listed else None
            text = f"{column.name} = {labels[0]!r} {fault.words}"
            text += f", like {count(len(codes) - 1, 'other label')}" * (len(codes) > 1)
            found.append(Pattern("text", column.name, rows, text, condition))
        return found
