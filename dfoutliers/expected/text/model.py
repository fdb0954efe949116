"""What was learnt of some text columns, and the verdict on each of their cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import starmap

import numpy as np

from dfoutliers.columns import Column, Encoding, Floats, Ints
from dfoutliers.expected.text.dependencies import Dependency, Key
from dfoutliers.expected.text.faults import Fault
from dfoutliers.expected.text.shape import Shape
from dfoutliers.expected.text.spelling import Spelling
from dfoutliers.frames.identifiers import is_key
from dfoutliers.frames.roles import role_of

RECURS = 3
"""A label needs this many rows for them to speak for it."""
CHANCE = 0.001
"""They do if slips would lie so close together with less than this chance."""


@dataclass(frozen=True, eq=False)
class TextCells:
    """An entry for each row of one column."""

    faults: Ints
    expected: Floats
    """The likely right label, as a code of `encoding`, or NaN."""
    encoding: Encoding
    keys: Ints
    """For a broken dependency, the column that decides this one."""


@dataclass(frozen=True, eq=False)
class TextModel:
    judged: tuple[int, ...]
    spellings: tuple[Spelling, ...]
    shapes: tuple[Shape, ...]
    dependencies: tuple[Dependency, ...]
    seen: tuple[Ints, ...] = ()
    """The codes of each judged column that were fitted, if not all. The other fields number the
    labels in this order, so a group's cost does not grow with the labels of other groups."""
    kept: tuple[Ints, ...] = ()
    """For each judged column, the labels that look like slips, but that their rows bear out."""

    @classmethod
    def of(cls, columns: Sequence[Column], judged: Sequence[int]) -> TextModel:
        """Learn the `judged` text columns. Any column of labels or codes may be a key."""
        return cls.with_cells(columns, judged)[0]

    @classmethod
    def with_cells(
        cls, columns: Sequence[Column], judged: Sequence[int]
    ) -> tuple[TextModel, list[TextCells]]:
        """The same, and what it says of those columns' own cells."""
        seen = tuple(_codes(columns[at]) for at in judged)
        columns = _renumbered(columns, judged, seen)
        counted = [(_labels(columns[at]), _counts(columns[at])) for at in judged]
        spellings, shapes = tuple(starmap(Spelling.of, counted)), tuple(starmap(Shape.of, counted))
        model = cls(tuple(judged), spellings, shapes, (), seen)
        cells = model._by_label(columns)
        kept = tuple(_borne_out(columns, at, each) for at, each in zip(judged, cells, strict=True))
        if any(map(len, kept)):
            cells = (model := replace(model, kept=kept))._by_label(columns)
        sound, found = model._sound(columns, cells), []
        for by, values in enumerate(sound if judged else ()):
            if _is_code(columns[by]) and (key := Key(by, values)).recurs:
                found += [key.decides(at, sound[at]) for at in judged if at != by]
        model = replace(model, dependencies=tuple(filter(None, found)))
        return model, model._by_key(columns, cells)

    def judge(self, columns: Sequence[Column]) -> list[TextCells]:
        """The cells of each judged column. Labels are coded as fitted, with new ones after."""
        columns = _renumbered(columns, self.judged, self.seen)
        return self._by_key(columns, self._by_label(columns))

    def _by_label(self, columns: Sequence[Column]) -> list[TextCells]:
        found: list[TextCells] = []
        for at, spelling, shape in zip(self.judged, self.spellings, self.shapes, strict=True):
            column, labels = columns[at], _labels(columns[at])
            faults, meant = spelling.judge(labels)
            if shape.forms:  # a code of the usual form is no typo of another, and may well be new
                misshapen = shape.judge(labels)
                either = np.maximum(faults, misshapen) * (misshapen > 0)
                faults = np.where(faults >= Fault.VARIANT, faults, either)
            if self.kept:
                faults[self.kept[len(found)]] = Fault.NONE
            codes = {label: code for code, label in enumerate(labels)}
            expected = np.full(len(labels) + 1, np.nan)  # the last is for missing cells
            for code in filter(faults.item, sorted(meant)):
                expected[code] = codes.setdefault(meant[code], len(codes))
            rows = np.nan_to_num(column.values, nan=-1).astype(np.intp)
            encoding, keys = replace(column.encoding, labels=tuple(codes)), np.full(len(rows), -1)
            found.append(TextCells(np.append(faults, 0)[rows], expected[rows], encoding, keys))
        return found

    def _sound(self, columns: Sequence[Column], cells: list[TextCells]) -> list[Floats]:
        """The values without those that are wrong by themselves, and so have no say in a key."""
        sound = [column.values for column in columns]
        for at, each in zip(self.judged, cells, strict=True):
            sound[at] = np.where(each.faults > Fault.LONE, np.nan, sound[at])
        return sound

    def _by_key(self, columns: Sequence[Column], cells: list[TextCells]) -> list[TextCells]:
        """`cells`, with the broken dependencies added."""
        if not self.dependencies:
            return cells
        sound, n = self._sound(columns, cells), len(columns[0].values)
        support, votes = np.zeros((2, len(cells), n), np.int32)
        implied = np.full((len(cells), n), np.nan)
        for rule in self.dependencies:
            place, actual = self.judged.index(rule.column), columns[rule.column].values
            value, size = rule.at(sound[rule.key])
            broken = np.abs(value - actual) > 0
            votes[place] += 2 * broken - (size > 0)
            better = broken & (size > support[place])
            support[place, better], implied[place, better] = size[better], value[better]
            cells[place].keys[better] = rule.key
        # Where other keys bear a cell out, it is the one key that is wrong.
        support *= votes > 0
        for place, each in enumerate(cells):
            broken = support[place] > 0
            for other, at in enumerate(self.judged):
                # Of two cells that contradict each other, the one with more rows against it loses.
                mutual = (each.keys == at) & (cells[other].keys == self.judged[place])
                broken &= ~(mutual & (2 * support[other] + (other > place) > 2 * support[place]))
            np.copyto(each.expected, implied[place], where=broken & np.isnan(each.expected))
            each.faults[broken & (each.faults < Fault.DEPENDENCY)] = Fault.DEPENDENCY
        return cells


def _borne_out(columns: Sequence[Column], at: int, cells: TextCells) -> Ints:
    """The labels of a column that look wrong, but are in good standing.

    One is a label that always has a space beside it. Another is like a commoner label, but its
    rows lie close together in some measure, where slips would be a random sample of that label's.
    """
    values, kept = columns[at].values, []
    odd = np.flatnonzero(np.isin(cells.faults, [Fault.TYPO, Fault.VARIANT]))
    _, first, counts = np.unique(values[odd], return_index=True, return_counts=True)
    recurring = odd[first[counts >= RECURS]]
    measures = [c.values for c in columns if len(recurring) and role_of(c).name == "measure"]
    for row in recurring:
        own, meant = values == values[row], values == cells.expected[row]
        among = measures if cells.faults[row] == Fault.TYPO else []
        huddled = any(_chance_of_huddle(m[own], m[meant]) * len(among) < CHANCE for m in among)
        kept += [values[row]] * (huddled or not meant.any())
    return np.array(kept, np.intp)


def _chance_of_huddle(few: Floats, many: Floats) -> float:
    """A bound on the chance that so few, drawn from among the many, span so little of them."""
    few, many = few[~np.isnan(few)], many[~np.isnan(many)]
    if len(few) < 2:
        return 1.0
    within = np.count_nonzero((few.min() <= many) & (many <= few.max()))
    return float(len(few) * ((within + len(few)) / (len(many) + len(few))) ** (len(few) - 1))


def _codes(column: Column) -> Ints:
    return np.unique(column.values[~np.isnan(column.values)]).astype(np.intp)


def _counts(column: Column) -> Ints:
    codes = column.values[~np.isnan(column.values)].astype(np.intp)
    return np.bincount(codes, minlength=len(column.encoding.labels))


def _renumbered(
    columns: Sequence[Column], judged: Sequence[int], seen: Sequence[Ints]
) -> list[Column]:
    """The judged columns with only the labels `seen`, and after those the others that occur."""
    columns = list(columns)
    for at, known in zip(judged, seen, strict=False):
        column, labels = columns[at], columns[at].encoding.labels
        if len(known) == len(labels):
            continue
        used = np.append(known, np.setdiff1d(_codes(column), known, assume_unique=True))
        order = np.argsort(used, kind="stable")
        values = np.append(order, np.nan)[used[order].searchsorted(column.values)]
        encoding = replace(column.encoding, labels=tuple(labels[code] for code in used.tolist()))
        columns[at] = replace(column, values=values, encoding=encoding)
    return columns


def _is_code(column: Column) -> bool:
    """Labels, or whole numbers that name things. Small ones are counts, and agree by chance."""
    if column.encoding.kind != "number":
        return column.encoding.kind == "category"
    values = column.values[~np.isnan(column.values)]
    long = bool(column.encoding.origin) or values.min(initial=np.inf) >= 1000
    return (long or is_key(column.name)) and bool((values == np.round(values)).all())


def _labels(column: Column) -> list[str]:
    return list(map(str, column.encoding.labels))
