"""The cells that a table's checks blame, as findings for `decide`, and what it ruled of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.decide import Decision, Profile, decide
from dfoutliers.decide.context import Misses
from dfoutliers.stats.groups import Groups

PREDICTION, ZERO, ROW = -1, -2, -3
"""The sources of blame that are no relation: a prediction, one that a 0 misses, and StrOUD."""
WHOLE_ROW = -1
"""The place of the column, where none is to blame."""
REACH = 3.0
"""A miss is no part of a crowd if it is so many times as large as nine in ten of that crowd."""


class Blamed(NamedTuple):
    """The cells of one column that one source blames."""

    column: int
    source: int
    """The place of a relation among the relations, or one of the constants above."""
    kind: str
    """As in `Misses`."""
    rows: Ints
    sizes: Floats
    """Each cell's miss, over its limit."""
    plain: bool = False
    """As in `Misses`."""


@dataclass(frozen=True)
class MissRuling:
    """The decision on what one source blames in one column and group, up to a size of `reach`."""

    group: int
    column: int
    source: int
    reach: float
    decision: Decision


def rule(
    blamed: Sequence[Blamed], columns: Sequence[Column], groups: Groups
) -> Iterator[MissRuling]:
    """Rule on the misses among a fit's own rows, where their number changes the decision."""
    missed = np.zeros(groups.n_rows, bool)
    for each in blamed:
        missed[each.rows] |= each.source in (PREDICTION, ROW)
    n_missed = groups.total(missed)
    for each in blamed:
        by_itself = decide(_finding(each, columns))
        own = _groups_of(groups, each.rows)
        # The rows that break one relation are one finding, whichever of its columns is blamed.
        alike = [other for other in blamed if other.source == each.source >= 0] or [each]
        n_rows = np.bincount(np.concatenate([_groups_of(groups, other.rows) for other in alike]))
        for group in np.unique(own).tolist():
            sizes = each.sizes[own == group]
            counts = int(n_rows[group]), int(groups.sizes[group]), int(n_missed[group])
            decision = decide(_finding(each, columns, *counts))
            if decision.certainty != by_itself.certainty:
                reach = REACH * float(np.quantile(sizes, 0.9, method="lower"))
                reach = np.inf if each.source >= 0 else reach  # a breach has no size
                yield MissRuling(group, each.column, each.source, reach, decision)


def renumbered(
    parts: Sequence[Sequence[MissRuling]], places: Sequence[Ints]
) -> tuple[MissRuling, ...]:
    """The rulings of several fits as those of one. `places` are each fit's new group numbers."""
    pairs = zip(parts, places, strict=False)
    return tuple(replace(each, group=new.item(each.group)) for own, new in pairs for each in own)


def decided(
    blamed: Blamed, rulings: Sequence[MissRuling], columns: Sequence[Column], groups: Groups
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
        yield decide(_finding(blamed, columns)), blamed.rows[left]


def _groups_of(groups: Groups, rows: Ints) -> Ints:
    return np.broadcast_to(groups.spread(np.arange(groups.count), rows), len(rows))


def _finding(
    blamed: Blamed, columns: Sequence[Column], n_rows: int = 1, n: int = 0, n_missed: int = 0
) -> Misses:
    if blamed.column == WHOLE_ROW:
        return Misses(blamed.kind, Profile(), n_rows, n, n_missed)
    column = columns[blamed.column]
    zeros = blamed.source == ZERO
    dated = column.encoding.temporal
    return Misses(
        blamed.kind, Profile(column.name), n_rows, n, n_missed, zeros, dated, blamed.plain
    )
