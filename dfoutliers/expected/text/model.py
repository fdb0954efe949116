"""What was learnt of some text columns, and the verdict on each of their cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfoutliers.columns import Column, Ints
from dfoutliers.expected.text import keys, labels
from dfoutliers.expected.text.dependencies import Dependency
from dfoutliers.expected.text.faults import Flaw, TextCells
from dfoutliers.expected.text.shape import Shape
from dfoutliers.expected.text.spelling import Spelling


@dataclass(frozen=True, eq=False)
class TextModel:
    judged: tuple[int, ...]
    spellings: tuple[Spelling, ...]
    shapes: tuple[Shape, ...]
    dependencies: tuple[Dependency, ...]
    """Those that only slips break."""
    seen: tuple[Ints, ...] = ()
    """The codes of each judged column that were fitted, if not all. The other fields number the
    labels in this order, so a group's cost does not grow with the labels of other groups."""
    kept: tuple[Ints, ...] = ()
    """For each judged column, the labels that look like slips, but that their rows bear out."""
    votes: tuple[Dependency, ...] = ()
    """The dependencies that hold for a clear majority of each key's rows."""
    graded: bool = False
    """Whether its findings have a certainty, as all do but those of formats 2 and 3."""

    @cached_property
    def _fitted_flaws(self) -> dict[int, dict[int, Flaw]]:
        """The flaws of each column's fitted labels, kept from `of` so as not to seek them twice."""
        return {}

    @classmethod
    def of(cls, columns: Sequence[Column], judged: Sequence[int]) -> TextModel:
        """Learn the `judged` text columns. Any column of labels or codes may be a key."""
        if not judged:
            return cls((), (), (), ())
        seen = tuple(_codes(columns[at]) for at in judged)
        columns = _renumbered(columns, judged, seen)
        learnt = [labels.learn(columns, at) for at in judged]
        spellings, shapes, kept, flaws = zip(*learnt, strict=True)

        cells = [TextCells.of(columns[at], each) for at, each in zip(judged, flaws, strict=True)]
        strict, votes = keys.learn(columns, dict(zip(judged, cells, strict=True)))
        model = cls(tuple(judged), spellings, shapes, strict, seen, kept, votes, graded=True)
        model._fitted_flaws.update(zip(judged, flaws, strict=True))
        return model

    def judge(self, columns: Sequence[Column]) -> list[TextCells]:
        """The cells of each judged column. Labels are coded as fitted, with new ones after."""
        columns = _renumbered(columns, self.judged, self.seen)
        cells = self._by_label(columns)
        by_place = dict(zip(self.judged, cells, strict=True))
        keys.add_flaws(columns, by_place, self.dependencies, self.votes, graded=self.graded)
        return cells

    def _by_label(self, columns: Sequence[Column]) -> list[TextCells]:
        found = []
        for place, at in enumerate(self.judged):
            column = columns[at]
            spelling = self.spellings[place]
            if self._fitted_flaws and len(column.encoding.labels) == len(spelling.counts):
                flaws = self._fitted_flaws[at]
            else:
                kept = set(self.kept[place].tolist() if self.kept else ())
                flaws = labels.judge(column, spelling, self.shapes[place], kept, graded=self.graded)
            found.append(TextCells.of(column, flaws))
        return found


def _codes(column: Column) -> Ints:
    """The codes of the labels that occur in a column's rows."""
    codes = column.values[~np.isnan(column.values)].astype(np.intp)
    # Counting is the faster, unless the rows are one small group of a column with many labels.
    few_labels = len(column.encoding.labels) <= len(codes)
    return np.flatnonzero(np.bincount(codes)) if few_labels else np.unique(codes)


def _renumbered(
    columns: Sequence[Column], judged: Sequence[int], seen: Sequence[Ints]
) -> list[Column]:
    """The judged columns with only the labels `seen`, and after those the others that occur."""
    columns = list(columns)
    for at, known in zip(judged, seen, strict=False):
        column = columns[at]
        every = column.encoding.labels
        if len(known) == len(every):
            continue
        used = np.append(known, np.setdiff1d(_codes(column), known, assume_unique=True))
        order = np.argsort(used, kind="stable")
        values = np.append(order, np.nan)[used[order].searchsorted(column.values)]
        encoding = replace(column.encoding, labels=tuple(every[code] for code in used.tolist()))
        columns[at] = replace(column, values=values, encoding=encoding)
    return columns
