"""Warnings as data. Those of a frame's parts add up to the frame's, and are worded last."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from dfoutliers.columns import Bools, Ints
from dfoutliers.errors import count, listing, warn
from dfoutliers.frames.keys import UNNAMED, Keys
from dfoutliers.stats.pergroup import PerGroup

Note: TypeAlias = Any
"""A finished sentence, or an object that has ``+`` and whose ``str`` is empty if all is well.

Every part of a frame gives the same notes in the same order, empty ones included.
"""


def add(parts: Iterable[Sequence[Note]]) -> list[Note]:
    """The notes of a frame, from those of its parts."""
    return [
        max(alike) if isinstance(alike[0], str) else sum(alike[1:], alike[0])
        for alike in zip(*parts, strict=True)
    ]


def worded(notes: Iterable[Note]) -> list[str]:
    return list(filter(None, map(str, notes)))


def give(notes: Iterable[Note]) -> None:
    for sentence in worded(notes):
        warn(sentence)


@dataclass(frozen=True, eq=False)
class SomeGroups:
    """The `chosen` ones among the groups of `keys`, and how many rows each group has."""

    keys: Keys
    rows: Ints
    chosen: Bools

    def __bool__(self) -> bool:
        return bool(np.count_nonzero(self.rows[self.chosen]))

    def __add__(self, other: SomeGroups) -> SomeGroups:
        keys, codes = Keys.union([self.keys, other.keys])
        rows, chosen = (
            np.bincount(codes, np.append(*pair), keys.count).astype(np.intp)
            for pair in ((self.rows, other.rows), (self.chosen, other.chosen))
        )
        return SomeGroups(keys, rows, chosen > 0)

    @property
    def first(self) -> str:
        return self.keys.spell(int((self.chosen & (self.rows > 0)).argmax()))

    def __str__(self) -> str:
        rows = count(int(self.rows[self.chosen].sum()), "row")
        if not self.keys.names:
            return rows
        share = f"{np.count_nonzero(self.rows[self.chosen]):,} of {count(self.keys.count, 'group')}"
        first = "" if UNNAMED in self.keys.names else f"; the first is {self.first}"
        return f"{share} ({rows}{first})"


@dataclass(frozen=True, eq=False)
class Untested:
    """Groups that were not tested. `reason` follows them, and is true of the first."""

    groups: SomeGroups
    reason: str

    def __add__(self, other: Untested) -> Untested:
        groups = self.groups + other.groups
        ours = self.groups and self.groups.first == groups.first
        return Untested(groups, self.reason if ours else other.reason)

    def __str__(self) -> str:
        return f"Not tested: {self.groups}{self.reason}." if self.groups else ""


@dataclass(frozen=True)
class Counted:
    """A sentence around a number of things."""

    before: str
    n: int
    noun: str
    after: str

    def __add__(self, other: Counted) -> Counted:
        return replace(self, n=self.n + other.n)

    def __str__(self) -> str:
        return f"{self.before}{count(self.n, self.noun)}{self.after}" if self.n else ""


@dataclass(frozen=True)
class Incomplete:
    """Rows that were skipped for a missing value, and how many values each column lacks."""

    skipped: int
    n_rows: int
    lacking: Counter[Hashable]
    of_reference: bool = False

    def __add__(self, other: Incomplete) -> Incomplete:
        lacking = Counter({name: n + other.lacking[name] for name, n in self.lacking.items()})
        return Incomplete(self.skipped + other.skipped, self.n_rows + other.n_rows, lacking)

    def __str__(self) -> str:
        if not self.skipped:
            return ""
        worst = [f"{name!r} ({n:,})" for name, n in self.lacking.most_common() if n]
        return (
            f"{'Left out of the reference' if self.of_reference else 'Not tested'}: "
            f"{self.skipped:,} of {count(self.n_rows, 'row')}, for missing values in "
            f"{listing(worst, 10, str)}."
        )


@dataclass(frozen=True, eq=False)
class _ByColumn:
    method: str
    names: Sequence[Hashable]
    groups: Sequence[SomeGroups]
    counts: Sequence[Any]
    """For each column, a figure that is worded where there are no group keys."""

    def __add__(self, other: _ByColumn) -> _ByColumn:
        return replace(self, groups=add([self.groups, other.groups]))

    def found(self) -> list[tuple[Hashable, SomeGroups, Any]]:
        return [each for each in zip(self.names, self.groups, self.counts, strict=True) if each[1]]


@dataclass(frozen=True, eq=False)
class TooFew(_ByColumn):
    """Columns and groups with too few values to have limits."""

    fewest: int

    def __str__(self) -> str:
        places = [
            f"{name!r} has {'fewer' if groups.keys.names else f'{n:,}'} in {groups}"
            for name, groups, n in self.found()
        ]
        if not places:
            return ""
        more = f"; and so on for {len(places) - 5:,} more columns" if places[5:] else ""
        hint = " mad tests samples as small as 3." if self.fewest > 3 else ""
        return (
            f"Not tested: {self.method} needs at least {self.fewest:,} values before it can flag "
            f"one, but {'; '.join(places[:5])}{more}.{hint}"
        )


def is_second_population(flagged: PerGroup | np.intp, n: PerGroup) -> PerGroup:
    """Where a gap has cut off too much of a large sample to be a few outliers."""
    return (n >= 100) & (10 * flagged > n)


@dataclass(frozen=True, eq=False)
class ManyFlagged(_ByColumn):
    """Columns and groups of which over a tenth is flagged. A name of None stands for rows."""

    advice: str = (
        "That is too many for slips. summary() tells a code for missing or another unit; if it is "
        "a second population, pass by= to test each on its own."
    )

    def __str__(self) -> str:
        places = [
            (
                f"over 10% of {some}"
                if some.keys.names
                else f"{min(n / some.rows[0], 1):.0%} of {some}"
            )
            + ("" if name is None else f" in {name!r}")
            for name, some, n in self.found()
        ]
        return f"{self.method} flagged {'; '.join(places[:5])}. {self.advice}" if places else ""
