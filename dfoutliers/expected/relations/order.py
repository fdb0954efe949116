"""Pairs of columns of which one is never past the other, as a start is not past its end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dfoutliers.columns import Bools, Column, Encoding, Floats
from dfoutliers.conditions import Compare, Condition, Field
from dfoutliers.expected.relations.rows import FEWEST_ROWS, absolute, few_enough, searched

FEWEST_LEVELS = 10
"""Numbers with fewer distinct values are often in order by chance."""
OVERLAP = 0.05
"""Paired at random, this share of the values must be out of order. Otherwise the two columns are
merely far apart."""
PILE = 0.35
"""Differences pile up towards 0 if their first decile is at most this share of their median."""
SPILL = 0.02
"""They stop at 0 if the rows just below it are at most this share of those just above it."""
SAME_INSTANT = 1024.0
"""Nanoseconds since 1970 are this coarse as floats, after a few steps of arithmetic."""


@dataclass(frozen=True)
class Order:
    """``first <= second``."""

    first: int
    second: int
    slack: float = 0.0
    """How far `first` may be past `second`, for the rounding of floats."""

    @property
    def columns(self) -> tuple[int, ...]:
        return self.first, self.second

    def breached(self, values: Floats) -> Bools:
        """The rows that break it, of values as `absolute` gives them."""
        return np.asarray(values[self.first] - values[self.second] > self.slack)

    def condition(self, columns: Sequence[Column]) -> Condition:
        """What selects the rows that break it."""
        first, second = (Field(columns[at].name, columns[at].encoding) for at in self.columns)
        return Compare(first, ">", second)

    def words(self, columns: Sequence[Column]) -> str:
        first, second = columns[self.first], columns[self.second]
        verb = "is not after" if _is_instant(first.encoding) else "is at most"
        return f"{first.name} {verb} {second.name}"


def find_orders(columns: Sequence[Column]) -> list[Order]:
    """The orders among some columns, with none that two others imply. NaN is left out."""
    values = absolute(columns)
    usable, some = searched(columns, values)
    ordered = {at: np.sort(some[at][~np.isnan(some[at])]) for at in usable}
    usable = [
        at
        for at in usable
        if columns[at].encoding.temporal or len(np.unique(ordered[at])) >= FEWEST_LEVELS
    ]
    found = []
    for one, other in combinations(usable, 2):
        if _axis(columns[one].encoding) != _axis(columns[other].encoding):
            continue
        above, below = np.sum(some[one] > some[other]), np.sum(some[one] < some[other])
        first, second = (one, other) if above < below else (other, one)
        if min(above, below) > 0.1 * max(above, below) or not len(ordered[first]):
            continue
        crossed = ordered[second].searchsorted(ordered[first]).mean() / len(ordered[second])
        instants = _is_instant(columns[one].encoding)
        blur = max(columns[one].encoding.blur, columns[other].encoding.blur)
        slack = SAME_INSTANT if instants else blur * float(np.abs(ordered[first]).max())
        if crossed >= OVERLAP and _has_an_edge(values[first], values[second], slack, instants):
            found.append(Order(first, second, slack))
    pairs = {order.columns for order in found}
    return [
        order
        for order in found
        if not any((order.first, at) in pairs and (at, order.second) in pairs for at in usable)
    ]


def _has_an_edge(first: Floats, second: Floats, slack: float, instants: bool) -> bool:
    """Whether the differences pile up towards 0 and stop there, but for a few."""
    gaps = second - first
    rows = int(np.sum(~np.isnan(gaps)))
    apart = np.abs(gaps) > slack
    # Small amounts are close to each other in any case, so amounts are compared by ratio.
    gaps = gaps[apart] / (1 if instants else np.abs(first[apart]) + np.abs(second[apart]))
    if not few_enough(int(np.sum(gaps < 0)), rows) or np.sum(gaps > 0) < FEWEST_ROWS:
        return False
    near, median = np.quantile(gaps[gaps > 0], [0.1, 0.5], method="lower")
    inside = np.count_nonzero((gaps > 0) & (gaps <= near))
    spilt = np.count_nonzero((gaps < 0) & (gaps >= -near))
    if near <= PILE * median:
        return bool(spilt <= max(SPILL * inside, instants))
    # One event may follow another after some least delay, and leave nothing near 0.
    return bool(instants and spilt <= max(SPILL / 4 * inside, 1))


def _is_instant(encoding: Encoding) -> bool:
    return encoding.kind in ("date", "datetime")


def _axis(encoding: Encoding) -> tuple[str, bool]:
    """Columns can be compared if this is the same for both."""
    return "instant" if _is_instant(encoding) else encoding.kind, encoding.zone is None
