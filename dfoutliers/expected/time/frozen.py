"""Readings that stay the same for much longer than their series does by nature."""

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Series, nth_largest
from dfoutliers.stats.groups import Groups

LONGER = 3.0
"""A frozen run is this many times as long as the longest that is natural."""
SHORTEST = 6
"""Fewer equal readings are never a frozen run."""
FEWEST_RUNS = 12
"""A series that changes its value less often shows too little of its nature."""
FAULTY_RUNS = 4
"""So many of the longest runs may be frozen without hiding each other."""
FAULTY_SHARE = 0.02
"""The share of all runs that may be frozen, on top of `FAULTY_RUNS`."""
FADING = np.arange(24)
"""The points on each side of a run of zeros that show whether the series fades into it."""
FAINT = 0.1
"""It fades if they average under this share of the series' peak."""


def find(series: Series, values: Floats) -> Bools:
    """The points of frozen runs, but for the first reading of each, which was true."""
    changes = np.append(True, values[1:] != values[:-1])
    changes[series.first] = True
    if np.count_nonzero(~changes) < SHORTEST - 1:
        return np.zeros(len(series), bool)
    starts = np.flatnonzero(changes)
    lengths = np.diff(starts, append=len(series))
    runs = series.groups.take(changes)
    at = np.flatnonzero(lengths >= runs.spread(_shortest(series, lengths, runs)))
    own = series.codes(starts[at])

    # A count stays at 0 before it takes off, and after it has faded.
    sizes = np.abs(values)
    sides = (-1 - FADING, lengths[at, None] + FADING)
    beside = np.max([series.around(sizes, starts[at], k).mean(axis=1) for k in sides], axis=0)
    idle = (beside < FAINT * series.quantile(sizes, 0.99)[own]) | (at == runs.starts[own])
    at = at[~(idle & (values[starts[at]] == 0))]
    # A value at which the series rests again and again, such as 0 or a cap, is one of its states.
    long = np.flatnonzero(lengths >= SHORTEST / LONGER) if len(at) else at
    pairs = series.codes(starts[long]) + 1j * values[starts[long]]
    states, state = np.unique(pairs, return_inverse=True)
    third = nth_largest(lengths[long], Groups(len(long), len(states), state), 3)
    at = at[lengths[at] >= LONGER * third[state[long.searchsorted(at)]]]
    return series.cover(starts[at] + 1, starts[at] + lengths[at])


def _shortest(series: Series, lengths: Ints, runs: Groups) -> Floats:
    """Each series' shortest frozen run.

    Its longest natural one is that of a geometric tail through a long, usual one.
    """
    n = runs.sizes
    depth = np.minimum(FAULTY_RUNS + FAULTY_SHARE * n, n // 4).astype(np.intp) + 1
    # Where most readings repeat, brief flickers between two values hide how long a rest can be.
    usual = nth_largest(lengths, runs, depth) * np.sqrt(series.sizes / n)
    natural = np.where(n < FEWEST_RUNS, np.inf, usual * np.log(n) / np.log(n / depth))
    return np.maximum(LONGER * natural, SHORTEST)
