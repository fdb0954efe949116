"""The cells that disagree with the other rows of their key, put to `decide`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Floats
from dfoutliers.decide import decide
from dfoutliers.decide.text import Dissent
from dfoutliers.expected.text.dependencies import Breaches, Dependency, Key, blame
from dfoutliers.expected.text.faults import AS_RELEASED, Fault, Flaw, TextCells
from dfoutliers.frames.identifiers import is_key

Dependencies = tuple[Dependency, ...]


def learn(
    columns: Sequence[Column], cells: Mapping[int, TextCells]
) -> tuple[Dependencies, Dependencies]:
    """The strict dependencies of the columns that have `cells`, and those that hold by a vote."""
    sound = _sound(columns, cells)
    keys = (Key(at, sound[at]) for at, each in enumerate(columns) if _may_be_a_key(each))
    found = [key.decides(at, sound[at]) for key in keys for at in cells if at != key.at]
    strict = tuple(each for each, _ in found if each)
    votes = tuple(each for _, each in found if each)
    return strict, votes


def add_flaws(
    columns: Sequence[Column],
    cells: Mapping[int, TextCells],
    strict: Dependencies,
    votes: Dependencies,
    *,
    graded: bool = True,
) -> None:
    """Give a flaw to the cells that disagree with their keys, unless they have a higher one."""
    rules = strict + votes
    if not rules:
        return

    def standing(at: int) -> tuple[int, ...]:
        """A key is named as one, or has the more values, or comes first."""
        most = max((len(rule.keys) for rule in rules if rule.key == at), default=0)
        return (is_key(columns[at].name), most, -at) if graded else (0,)

    actual = [column.values for column in columns]
    for at, breaches in blame(strict, votes, actual, _sound(columns, cells), standing).items():
        own = cells[at]
        rows = np.flatnonzero(breaches.support)
        # Rows with the same evidence are weighed once.
        evidence = (breaches.rule, breaches.implied, breaches.support, breaches.doubt, own.places)
        table = np.array([each[rows] for each in evidence])
        _, first, alike = np.unique(table, axis=1, return_index=True, return_inverse=True)
        places = own.places[rows[first]]
        for number, row in enumerate(rows[first].tolist()):
            rule = rules[breaches.rule[row]]
            finding = _dissent(columns, rule, breaches, row)
            if finding.dismissed:
                continue
            decision = decide(finding) if graded else AS_RELEASED
            flaw = Flaw(Fault.DEPENDENCY, decision, finding.meant, rule.key)
            if places[number] < 0 or flaw.rank() > own.flaws[places[number]].rank():
                places[number] = len(own.flaws)
                own.flaws.append(flaw)
        own.places[rows] = places[alike.ravel()]


def _dissent(columns: Sequence[Column], rule: Dependency, breaches: Breaches, row: int) -> Dissent:
    encoding = columns[rule.column].encoding
    meant = words.spell(breaches.implied.item(row), encoding)
    key = columns[rule.key]
    return Dissent(
        meant=meant,
        is_label=encoding.nominal,
        key=key.name,
        named_as_key=is_key(key.name),
        agreeing=breaches.support.item(row),
        n_values=rule.n_values,
        errors=rule.errors,
        copies_key=words.spell(key.values.item(row), key.encoding) == meant,
        scattered=breaches.strict.item(row),
        doubt=breaches.doubt.item(row),
    )


def _sound(columns: Sequence[Column], cells: Mapping[int, TextCells]) -> list[Floats]:
    """The values without those that are wrong by themselves, and so have no say in a key."""
    sound = [column.values for column in columns]
    for at, each in cells.items():
        wrong = [flaw.firm and flaw.fault != Fault.LONE for flaw in each.flaws]
        if any(wrong):
            sound[at] = np.where(each.where(wrong), np.nan, sound[at])
    return sound


def _may_be_a_key(column: Column) -> bool:
    """Labels, or whole numbers that name things. Small ones are counts, and agree by chance."""
    if column.encoding.kind != "number":
        return column.encoding.kind == "category"
    long = column.encoding.origin or not (column.values < 1000).any()
    return bool(long or is_key(column.name)) and not (column.values > np.floor(column.values)).any()
