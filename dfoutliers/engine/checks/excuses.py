"""Rare values that a label explains: China's population, or the surcharge of one tariff."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.engine.checks.base import Rows

FEWEST = 4
"""The rare values that a label must have. Fewer may be one fault that was copied."""
TYPICAL = 0.7
"""A label explains the far values on one side if they are this share of its rows."""
USUAL, OWNED = 0.1, 0.9
"""It explains one value that fills the first share of its rows, and has the second there."""
NEAR = 10.0
"""That value is at most this many times as far out as the others. A code lies farther."""
ROOM = 2.0
"""A label's values may lie this many times as far from the center as most of them did."""

_CODE = re.compile(r"-1|-?99+[78]?(\.9+)?|-?([1-8])\1\1+|255|32767|65535|2147483647|4294967295")


@dataclass(frozen=True, eq=False)
class Excuses:
    """Each entry keeps a `column` from `lower` to `upper`, in one group, where `key` is `label`."""

    places: Ints
    """A row for each entry: its group, its column and its key."""
    values: Floats
    """A row for each entry: its label, and its lower and upper end."""

    @classmethod
    def none(cls) -> Excuses:
        return cls(np.empty((0, 3), np.intp), np.empty((0, 3)))

    @classmethod
    def of(cls, rows: Rows, rare: Bools, centers: Floats, keys: Sequence[int]) -> Excuses:
        """Learn from rows that still hold their `rare` cells. `centers` are columns by groups."""
        entries = [
            entry
            for at in np.flatnonzero(rare.sum(axis=1) >= FEWEST).tolist()
            for key in keys
            if key != at
            for entry in _explained(rows, at, key, rare[at], centers[at])
        ]
        table = np.reshape(entries, (-1, 6))
        return cls(table[:, :3].astype(np.intp), table[:, 3:])

    def cover(self, rows: Rows, column: int) -> Bools:
        """The rows whose label explains their value in a column."""
        found, value = np.zeros(len(rows.groups), bool), rows.values[column]
        own = self.places[:, 1] == column
        for (group, _, key), (label, low, high) in zip(
            self.places[own], self.values[own], strict=True
        ):
            at = slice(*rows.groups.searchsorted([group, group + 1]))
            found[at] |= (rows.values[key, at] == label) & (low <= value[at]) & (value[at] <= high)
        return found

    @classmethod
    def join(cls, parts: Sequence[Excuses], sizes: Sequence[int], order: Ints) -> Excuses:
        """Those of parts with so many groups each, with the groups in this order."""
        starts = zip(parts, np.cumsum([0, *sizes]), strict=False)
        places = np.vstack([part.places + np.array([start, 0, 0]) for part, start in starts])
        places[:, 0] = np.argsort(order)[places[:, 0]]
        return cls(places, np.vstack([part.values for part in parts]))


def excusable(values: Floats, kinds: Sequence[str]) -> Bools:
    """Which of some flagged values a label or a row could explain: no code, and no copy.

    Any far value that repeats may be taken for a code. It is sure to be one only if it is negative,
    or looks like one.
    """
    kind = np.array(kinds, str)
    codes = [each for each in np.unique(values).tolist() if _CODE.fullmatch(f"{each:.10g}")]
    rare = (kind == "gross") | ((kind == "code") & (values >= 0))
    return np.asarray(rare & np.isfinite(values) & ~np.isin(values, codes))


def _explained(
    rows: Rows, column: int, key: int, rare: Bools, centers: Floats
) -> Iterator[tuple[float, ...]]:
    value, label = rows.values[column], rows.values[key]
    odd = np.flatnonzero(rare & ~np.isnan(label))
    above = value[odd] > centers[rows.groups[odd]]
    cells = np.column_stack([rows.groups[odd], label[odd], above])
    distinct, owner, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    for at in np.flatnonzero(counts >= FEWEST).tolist():
        group, name, _ = distinct[at]
        part = slice(*rows.groups.searchsorted([group, group + 1]))
        size = np.count_nonzero((label[part] == name) & ~np.isnan(value[part]))
        far, center = value[odd[owner.ravel() == at]], centers[int(group)]
        if 2 * size > part.stop - part.start:
            continue  # the label of most rows sets none of them apart
        if len(far) >= TYPICAL * size:
            reach = np.sign(far[0] - center) * np.quantile(
                np.abs(far - center), 0.75, method="lower"
            )
            ends = far[:1] if np.ptp(far) == 0 == far[0] else [center, center + ROOM * reach]
            yield group, column, key, name, min(ends), max(ends)
            continue
        usual = np.nanquantile(np.abs(value[part][~rare[part]] - center), 0.99)
        near = (np.abs(far - center) <= NEAR * usual) | (usual == 0)
        for each, n in zip(*np.unique(far[near & (far != 0)], return_counts=True), strict=True):
            if n >= max(FEWEST, USUAL * size) and n >= OWNED * np.sum(value[part] == each):
                yield group, column, key, name, each, each
