"""Learn which columns are in order: their differences pile up towards 0, and stop there."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from dfoutliers.columns import Column, Encoding, Floats
from dfoutliers.expected.relations.order import Order, is_instant
from dfoutliers.expected.relations.searched import absolute, few_enough, searched

FEWEST_LEVELS = 10
"""Numbers with fewer distinct values are often in order by chance."""
OVERLAP = 0.05
"""Paired at random, this share of the values must be out of order. Otherwise the two columns are
merely far apart."""
BOTH_WAYS = 0.05
"""Ties apart, the numbers that are out of order are at most this share of those in order."""
BY_CHANCE = 5
"""Paired at random, numbers must be out of order this many times as often as in their rows."""
FEWEST_AT_EDGE = 5
"""So many rows must lie at the edge of an order between numbers, and two more for each breach."""
PILE = 0.35
"""Differences pile up towards 0 if their first decile is at most this share of their median."""
SPILL = 0.02
"""Differences stop at 0 if the rows just below it are at most this share of those just above."""
CLIFF = 5
"""Differences also stop at 0 if they are this many times as dense above it as below. It keeps an
order that has a few small breaches, and none whose edge is blurred by noise."""
FEWEST_AT_CLIFF = 30
"""The rows that a cliff needs at its edge. With fewer, short tables show one by chance."""
MOST_OVER_CLIFF = 0.01
"""The share of the rows that may break an order at a cliff. More are a habit, as raised prices
are among lowered ones."""
SAME_INSTANT = 1024.0
"""Nanoseconds since 1970 are this coarse as floats, after a few steps of arithmetic."""
SAME_NUMBER = 1e-13
"""The share of a column's range that arithmetic may leave as error, even in its small values."""


@np.errstate(over="ignore")
def find_orders(columns: Sequence[Column]) -> list[Order]:
    """The orders among some columns, with none that two others imply. NaN is left out."""
    values = absolute(columns)
    sample, ordered = searched(columns, values)
    usable = [
        at
        for at in ordered
        if columns[at].encoding.temporal or len(np.unique(ordered[at])) >= FEWEST_LEVELS
    ]
    found = []
    for one, other in combinations(usable, 2):
        if _axis(columns[one].encoding) != _axis(columns[other].encoding):
            continue
        instants = is_instant(columns[one].encoding)
        slack = SAME_INSTANT if instants else SAME_NUMBER * float(np.ptp(ordered[one]))
        order = Order(one, other, slack).for_types(columns)
        breaches = np.count_nonzero(order.breached(sample))
        in_order = np.count_nonzero(_reversed(order).breached(sample))
        if breaches >= in_order:
            order = _reversed(order)
            breaches, in_order = in_order, breaches
        if breaches > BOTH_WAYS * in_order and not instants:
            continue
        seconds = ordered[order.second]
        by_chance = seconds.searchsorted(ordered[order.first]).mean() / len(seconds)
        in_rows = 0 if instants else (breaches + 1) / (breaches + in_order + 1)
        if by_chance >= max(OVERLAP, BY_CHANCE * in_rows) and _has_an_edge(order, values, instants):
            lags = values[order.second] - values[order.first]
            found.append(replace(order, usual=float(np.median(lags[lags >= 0]))))
    pairs = {order.columns for order in found}
    implied = {(first, last) for first, at in pairs for middle, last in pairs if middle == at}
    return [order for order in found if order.columns not in implied]


def _reversed(order: Order) -> Order:
    return replace(order, first=order.second, second=order.first)


def _has_an_edge(order: Order, values: Floats, instants: bool) -> bool:
    """Whether the differences pile up towards 0 and stop there, but for a few."""
    first = values[order.first]
    second = values[order.second]
    gaps = second - first
    complete = ~np.isnan(gaps)
    apart = order.breached(values) | _reversed(order).breached(values)
    gaps = gaps[apart]
    if not instants:
        # Small amounts are close to each other in any case, so amounts are compared by ratio.
        gaps /= np.abs(first[apart]) + np.abs(second[apart])
    kept = gaps[gaps > 0]
    breaches = -gaps[gaps < 0]
    if not (len(kept) and few_enough(len(breaches), int(complete.sum()))):
        return False

    near, median = np.quantile(kept, [0.1, 0.5], method="lower")
    inside = int(np.sum(kept <= near))
    spilt = breaches[breaches <= near]
    piled = near <= PILE * median
    if instants:  # one event may follow another after some least delay, and leave nothing near 0
        return bool(piled or len(spilt) <= max(SPILL * inside, 1))

    # Ties at one value show no edge: both columns may stop at 0, or at full marks.
    ties = len(np.unique(first[complete & ~apart]))
    if inside + ties < FEWEST_AT_EDGE + 2 * len(breaches):
        return False
    if not (piled or ties >= max(inside, FEWEST_LEVELS)):
        return False
    if len(spilt) <= SPILL * inside:
        return True
    # Half of the spilt rows lie within this distance of the edge.
    as_near = ties + int(np.sum(kept <= np.median(spilt)))
    steep = as_near >= FEWEST_AT_CLIFF and 2 * as_near >= CLIFF * len(spilt)
    return bool(steep and len(breaches) <= MOST_OVER_CLIFF * complete.sum())


def _axis(encoding: Encoding) -> tuple[str, bool]:
    """Columns can be compared if this is the same for both."""
    return "instant" if is_instant(encoding) else encoding.kind, encoding.zone is None
