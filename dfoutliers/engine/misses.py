"""The cells that a table's checks blame, as findings for `decide`, and what it ruled of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.decide import Decision, decide
from dfoutliers.decide.context import Misses
from dfoutliers.stats.groups import Groups

PREDICTION = -1
"""The source of blame where a value misses what its row predicts. Relations count from 0."""
ZERO = -2
"""The source of blame where a 0 misses what its row predicts."""
ROW = -3
"""The source of blame where StrOUD finds a whole row odd."""
WHOLE_ROW = -1
"""The place of the column, where none is to blame."""
REACH = 3.0
"""A miss is no part of a crowd if it is so many times as large as nine in ten of that crowd."""


class Blamed(NamedTuple):
    """The cells of one column that one source blames."""

    column: int
    source: int
    """The place of a relation among the relations, or one of the constants above."""
    finding: Misses
    """That of one such cell by itself."""
    rows: Ints
    sizes: Floats
    """Each cell's miss, over its limit."""
    shortfalls: Floats = np.empty((2, 0))
    """For a formula: each row's result less the expected one, and their ratio."""

    def without(self, mask: Bools) -> "Blamed":
        left = ~mask[self.rows]
        return self._replace(rows=self.rows[left], sizes=self.sizes[left])


@dataclass(frozen=True)
class MissRuling:
    """The decision on what one source blames in one column and group, up to a size of `reach`."""

    group: int
    column: int
    source: int
    reach: float
    decision: Decision


def rule(blamed: Sequence[Blamed], groups: Groups) -> Iterator[MissRuling]:
    """Rule on the misses among a fit's own rows, where their number changes the decision."""
    missed = np.zeros(groups.n_rows, bool)
    for each in blamed:
        missed[each.rows] |= each.source in (PREDICTION, ROW)
    n_missed = groups.total(missed)
    for each in blamed:
        by_itself = decide(each.finding)
        is_relation = each.source >= 0
        # The rows that break one relation are one finding, whichever of its columns is blamed.
        alike = (
            [other for other in blamed if other.source == each.source] if is_relation else [each]
        )
        own = np.concatenate([_groups_of(groups, other.rows) for other in alike])
        shortfalls = np.hstack([other.shortfalls for other in alike])
        for group in np.unique(own).tolist():
            members = own == group
            finding = replace(
                each.finding,
                n_rows=int(members.sum()),
                n=groups.sizes.item(group),
                n_missed=n_missed.item(group),
                alike=_most_alike(shortfalls[:, members]) if shortfalls.size else 0,
            )
            decision = decide(finding)
            if decision.certainty != by_itself.certainty:
                reach = (
                    np.inf
                    if is_relation
                    else REACH * np.quantile(each.sizes[members], 0.9, method="lower")
                )
                yield MissRuling(group, each.column, each.source, float(reach), decision)


def _most_alike(shortfalls: Floats) -> int:
    """The most rows that share a difference or a ratio, to within half a percent of its size."""
    effects = np.sort(shortfalls - [[0], [1]])
    reach = effects + np.abs(effects) / 200
    return max(
        int((row.searchsorted(ends, "right") - np.arange(len(row))).max())
        for row, ends in zip(effects, reach, strict=True)
    )


def renumbered(
    parts: Sequence[Sequence[MissRuling]], places: Sequence[Ints]
) -> tuple[MissRuling, ...]:
    """The rulings of several fits as those of one. `places` are each fit's new group numbers."""
    pairs = zip(parts, places, strict=False)
    return tuple(replace(each, group=new.item(each.group)) for own, new in pairs for each in own)


def decided(
    blamed: Blamed, rulings: Sequence[MissRuling], groups: Groups
) -> Iterator[tuple[Decision, Ints]]:
    """The rows of some blamed cells, divided among the decisions on them."""
    own = _groups_of(groups, blamed.rows)
    left = np.ones(len(own), bool)
    for ruling in rulings:
        if (ruling.column, ruling.source) == (blamed.column, blamed.source):
            ruled = (own == ruling.group) & (blamed.sizes <= ruling.reach)
            left &= ~ruled
            if ruled.any():
                yield ruling.decision, blamed.rows[ruled]
    if left.any():
        yield decide(blamed.finding), blamed.rows[left]


def _groups_of(groups: Groups, rows: Ints) -> Ints:
    return np.broadcast_to(groups.spread(np.arange(groups.count), rows), len(rows))
