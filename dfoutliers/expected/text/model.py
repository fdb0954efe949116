"""What was learnt of some text columns, and the verdict on each of their cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.decide import decide
from dfoutliers.decide.text import Dissent
from dfoutliers.expected.text import labels
from dfoutliers.expected.text.dependencies import Breaches, Dependency, Key, blame
from dfoutliers.expected.text.faults import Fault, Flaw
from dfoutliers.expected.text.shape import Shape
from dfoutliers.expected.text.spelling import Spelling
from dfoutliers.frames.identifiers import is_key


@dataclass(frozen=True, eq=False)
class TextCells:
    """The flaws in the rows of one column."""

    flaws: list[Flaw]
    places: Ints
    """For each row, the place of its flaw in `flaws`, or -1."""

    @classmethod
    def of(cls, column: Column, flaws: dict[int, Flaw]) -> TextCells:
        """From the flaws of the column's labels, by their codes."""
        places = np.full(len(column.encoding.labels) + 1, -1)  # the last is for missing cells
        places[list(flaws)] = range(len(flaws))
        codes = np.where(np.isnan(column.values), -1, column.values).astype(np.intp)
        return cls(list(flaws.values()), places[codes])

    def where(self, chosen: Sequence[bool]) -> Bools:
        """The rows whose flaw is chosen, given an answer for each of `flaws`."""
        return np.array([*chosen, False])[self.places]

    @property
    def misspelt(self) -> Bools:
        """The rows that hold a wrong spelling of another label, with no innocent reading."""
        return self.where([f.firm and f.meant is not None and f.key is None for f in self.flaws])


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
        sound = _sound(columns, judged, cells)
        keys = (Key(at, sound[at]) for at, each in enumerate(columns) if _may_be_a_key(each))
        found = [
            key.decides(at, sound[at])
            for key in keys
            for at in judged
            if key.recurs and at != key.at
        ]
        strict = tuple(each for each, _ in found if each)
        votes = tuple(each for _, each in found if each)
        model = cls(tuple(judged), spellings, shapes, strict, seen, kept, votes, graded=True)
        model._fitted_flaws.update(zip(judged, flaws, strict=True))
        return model

    def judge(self, columns: Sequence[Column]) -> list[TextCells]:
        """The cells of each judged column. Labels are coded as fitted, with new ones after."""
        columns = _renumbered(columns, self.judged, self.seen)
        cells = self._by_label(columns)
        if self.dependencies or self.votes:
            self._add_dissent(columns, cells)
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

    def _add_dissent(self, columns: Sequence[Column], cells: list[TextCells]) -> None:
        """Give a flaw to the cells that disagree with their keys, unless they have a higher one."""
        rules = self.dependencies + self.votes

        def standing(at: int) -> tuple[int, ...]:
            """A key is named as one, or has the more values, or comes first."""
            most = max((len(rule.keys) for rule in rules if rule.key == at), default=0)
            return (is_key(columns[at].name), most, -at) if self.graded else ()

        actual = [column.values for column in columns]
        sound = _sound(columns, self.judged, cells)
        found = blame(self.dependencies, self.votes, actual, sound, standing)
        for at, breaches in found.items():
            own = cells[self.judged.index(at)]
            rows = np.flatnonzero(breaches.support)
            # Rows with the same evidence are weighed once.
            evidence = [breaches.rule, breaches.implied, breaches.support, breaches.mutual]
            table = np.array([each[rows] for each in (*evidence, own.places)])
            _, first, alike = np.unique(table, axis=1, return_index=True, return_inverse=True)
            places = own.places[rows[first]]
            for number, row in enumerate(rows[first].tolist()):
                flaw = self._dissent(columns, rules[breaches.rule[row]], breaches, row)
                if places[number] < 0 or flaw.rank() > own.flaws[places[number]].rank():
                    places[number] = len(own.flaws)
                    own.flaws.append(flaw)
            own.places[rows] = places[alike.ravel()]

    def _dissent(
        self, columns: Sequence[Column], rule: Dependency, breaches: Breaches, row: int
    ) -> Flaw:
        meant = columns[rule.column].encoding.labels[int(breaches.implied[row])]
        key = columns[rule.key]
        key_labels = key.encoding.labels
        finding = Dissent(
            meant=str(meant),
            key=key.name,
            named_as_key=is_key(key.name),
            agreeing=int(breaches.support[row]),
            n_values=rule.n_values,
            errors=rule.errors,
            copies_key=bool(key_labels) and key_labels[int(key.values[row])] == meant,
            scattered=bool(breaches.strict[row]),
            mutual=bool(breaches.mutual[row]),
        )
        decision = decide(finding) if self.graded else labels.AS_RELEASED
        return Flaw(Fault.DEPENDENCY, decision, finding.meant, rule.key)


def _sound(
    columns: Sequence[Column], judged: Sequence[int], cells: Sequence[TextCells]
) -> list[Floats]:
    """The values without those that are wrong by themselves, and so have no say in a key."""
    sound = [column.values for column in columns]
    for at, each in zip(judged, cells, strict=True):
        wrong = [flaw.firm and flaw.fault != Fault.LONE for flaw in each.flaws]
        if any(wrong):
            sound[at] = np.where(each.where(wrong), np.nan, sound[at])
    return sound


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


def _may_be_a_key(column: Column) -> bool:
    """Labels, or whole numbers that name things. Small ones are counts, and agree by chance."""
    if column.encoding.kind != "number":
        return column.encoding.kind == "category"
    values = column.values[~np.isnan(column.values)]
    long = bool(column.encoding.origin) or values.min(initial=np.inf) >= 1000
    return (long or is_key(column.name)) and bool((values == np.round(values)).all())
