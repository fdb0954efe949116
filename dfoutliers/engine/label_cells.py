"""What a fitted table says of a column of text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import Condition, Field, OneOf
from dfoutliers.decide import Certainty, Decision
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.verdict import Band, Cells, Pattern
from dfoutliers.errors import count
from dfoutliers.expected.text import Flaw, TextCells, TextModel
from dfoutliers.methods.cellwise import Cellwise

MOST_LISTED = 50
"""A pattern of text has a condition if it is of at most this many labels."""
LONGEST = 60
"""A pattern quotes at most this many letters of a label."""


def learn(batch: Batch) -> tuple[TextModel | None, ...]:
    """A model of the tested text for each group, or None where there is nothing to learn."""
    judged = _places_of_text(batch)
    models: list[TextModel | None] = [None] * batch.keys.count
    for group, _, columns in _by_group(batch) if judged else ():
        models[group] = TextModel.of(columns, judged)
    return tuple(models)


def judge(method: Cellwise, models: Sequence[TextModel | None], batch: Batch) -> dict[int, Cells]:
    """The verdicts on the tested text, by its place among the columns."""
    every = [*batch.columns, *batch.context]
    found = {at: LabelCells(every, at, method.least_certainty) for at in _places_of_text(batch)}
    for group, rows, columns in _by_group(batch) if found else ():
        model = models[group]
        if model is not None:
            for at, cells in zip(model.judged, model.judge(columns), strict=True):
                found[at].record(rows, cells)
    return dict(found)


def _places_of_text(batch: Batch) -> list[int]:
    return [at for at, each in enumerate(batch.columns) if each.encoding.kind == "category"]


def _by_group(batch: Batch) -> Iterator[tuple[int, Ints | slice, list[Column]]]:
    """Each fitted group that has rows, those rows, and all the columns cut down to them."""
    columns = [*batch.columns, *batch.context]
    for group in np.flatnonzero(batch.groups.sizes[: batch.keys.count]).tolist():
        rows = slice(None) if batch.groups.codes is None else batch.groups.members(group)
        yield group, rows, [each.take(rows) for each in columns]


class LabelCells(Cells):
    """The cells of the text column `at` one place among `columns`, any of which may be its key."""

    def __init__(self, columns: Sequence[Column], at: int, least: Certainty) -> None:
        self.columns = columns
        self.column = column = columns[at]
        self.least = least
        self.flaws: list[Flaw] = []
        self.places = np.full(len(column.values), -1)
        """For each row, the place of its flaw in `flaws`, or -1."""
        self.flagged = np.zeros(len(column.values), bool)
        self._tested = np.zeros(len(column.values), bool)

    def record(self, rows: Ints | slice, cells: TextCells) -> None:
        """Take one group's verdicts."""
        self._tested[rows] = ~np.isnan(self.column.values[rows])
        if cells.flaws:
            certain = [flaw.decision.certainty >= self.least for flaw in cells.flaws]
            self.flagged[rows] = cells.where(certain)
            self.places[rows] = np.where(cells.places < 0, -1, cells.places + len(self.flaws))
            self.flaws += cells.flaws

    @cached_property
    def reported(self) -> Bools:
        return self.places >= 0

    def tested(self) -> Bools:
        allowed = self.column.allowed
        return np.asarray(self._tested if allowed is None else self._tested | allowed)

    def score(self) -> Floats:
        return np.where(self.tested(), 2.0 * self.flagged, np.nan)

    def band(self, rows: Ints) -> Band:
        """A sound cell is expected as it is. A flawed one is mended only if its cause is sure."""
        labels = list(self.column.encoding.labels)
        codes = {str(label): code for code, label in enumerate(labels)}
        mended = np.full(len(self.flaws) + 1, np.nan)
        for place, flaw in enumerate(self.flaws):
            if flaw.decision.mends and flaw.meant is not None:
                if flaw.meant not in codes:
                    codes[flaw.meant] = len(labels)
                    labels.append(flaw.meant)
                mended[place] = codes[flaw.meant]
        values = self.column.values[rows]
        mended = mended[self.places[rows]]
        expected = np.where(self.flagged[rows] | ~np.isnan(mended), mended, values)
        blank = np.full(len(rows), np.nan)
        encoding = replace(self.column.encoding, labels=tuple(labels))
        return Band(values, blank, expected, blank, encoding)

    def decisions(self, rows: Ints) -> list[Decision]:
        return [self.flaws[place].decision for place in self.places[rows].tolist()]

    def kinds(self, rows: Ints) -> list[str]:
        return [decision.kind for decision in self.decisions(rows)]

    def patterns(self) -> list[Pattern]:
        """One for each kind of flaw and certainty, and for a dependency, each key."""
        rows = np.flatnonzero(self.reported)
        alike = defaultdict(list)
        for place in np.unique(self.places[rows]).tolist():
            flaw = self.flaws[place]
            alike[flaw.fault, flaw.decision.certainty, flaw.key].append(place)
        return [self._pattern(rows[np.isin(self.places[rows], each)]) for each in alike.values()]

    def _pattern(self, rows: Ints) -> Pattern:
        """The pattern of some rows with one cause, worded by their commonest label."""
        column = self.column
        codes, first, counts = np.unique(column.values[rows], return_index=True, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        listed = codes[order[:MOST_LISTED]]
        flaw = self.flaws[self.places[rows[first[order[0]]]]]

        cause = flaw.fault.words
        if flaw.key is not None:
            cause += f" {self.columns[flaw.key].name}"
            text = f"{column.name} {cause}"
        else:
            label = words.spell(listed.item(0), column.encoding)
            if len(label) > LONGEST:
                label = label[:LONGEST] + "…"
            text = f"{column.name} = {label!r} {cause}"
            if len(codes) > 1:
                text += f", like {count(len(codes) - 1, 'other label')}"
        condition: Condition | None = None
        selected = np.flatnonzero(np.isin(column.values, listed))
        if column.encoding.nominal and np.array_equal(selected, rows):
            labels = tuple(column.encoding.labels[int(code)] for code in listed)
            condition = OneOf(Field(column.name, column.encoding), labels)
        return Pattern(flaw.decision.kind, column.name, rows, text, condition, flaw.decision, cause)
