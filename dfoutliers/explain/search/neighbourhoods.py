"""The conditions that the default search may use: windows around each of a row's values.

Windows are set by counts of rows, so that they are the same in any unit.
"""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.explain.attributes import Attribute, Population
from dfoutliers.explain.tuning import REACHES


def conditions(population: Population, values: Floats) -> list[Ints]:
    """For each row of `values` (attributes by rows), the conditions that it and enough rows meet.

    Each is a row of attribute, first level and last level. An attribute's widest come first.
    """
    found = [np.empty((5, 0), np.intp)]
    fewest = population.fewest
    for at in population.context:
        attribute = population.attributes[at]
        first, last = _windows(attribute, values[at], fewest)
        below = np.append(attribute.below, attribute.n + attribute.n_missing)
        sizes = below[last + 1] - below[first]
        useful = (fewest <= sizes) & (sizes < population.n) & ~np.isinf(values[at])
        row = useful.nonzero()[1]
        found.append(np.array([row, 0 * row + at, -sizes[useful], first[useful], last[useful]]))
    table = np.hstack(found)
    table = table[:, np.lexsort(table[::-1])]
    table = table[:, np.diff(table, prepend=-1).any(axis=0)]
    return np.split(table[[1, 3, 4]].T, table[0].searchsorted(np.arange(1, values.shape[1])))


def _windows(attribute: Attribute, values: Floats, fewest: int) -> Ints:
    """First and last levels, each as windows by values. One window is the value's own level."""
    start, end = attribute.span(values)
    ends = [(start, end - 1)]
    if attribute.ordered:
        middle = (attribute.below[start] + attribute.below[end] - 1) / 2
        reach = np.maximum(REACHES * attribute.n, fewest * 0.6)[:, None]
        ranks = np.array([middle - reach, middle + reach], np.intp)
        firsts, lasts = attribute.below[1:-1].searchsorted(ranks, "right")
        low = np.zeros_like(start)
        high = np.full_like(start, attribute.missing - 1)
        ends += [*zip(firsts, lasts, strict=True), (low, lasts[2]), (firsts[2], high), (low, high)]
    return np.where(np.isnan(values), attribute.missing, np.swapaxes(ends, 0, 1))
