"""Exact ranks and repeats in one long column, without sorting it.

numpy's own `partition` slows down on much repeated values, and on any values where its AVX-512
code meets an AMD Zen 4. Here it sees only what a sample leaves undecided.
"""

from __future__ import annotations

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.sample import CONTINUOUS
from dfoutliers.work import CHUNK, spans

FEW_RANKS = 8
"""`select` makes a pass for each rank that is far from the others."""

SIGMAS = 3.0
"""How far a bracket reaches, in standard errors of a rank in the sample."""

SOME = 2 * CONTINUOUS
"""A sample of at least this many values tells whether a column is rounded."""

_SLOT_BITS = 19
SLOTS = 2**_SLOT_BITS


def select(values: Floats, ranks: Ints) -> Floats:
    """The finite `values` at these ranks, or NaN past the end, by Floyd and Rivest's brackets."""
    edges = np.concatenate([[-np.inf], _sorted_sample(values), [np.inf]])
    m = len(edges) - 2
    found, reach = np.full(len(ranks), np.nan), SIGMAS * np.sqrt(m) / 2 + 1
    while (wanted := np.isnan(found) & (ranks >= 0) & (ranks < len(values))).any():
        place = ranks[wanted].min() * m / len(values)
        ends = np.clip([place - reach, place + reach + 1], 0, m + 1).astype(np.intp)
        starts, inside = _bracket(values, *edges[ends])
        held = wanted & (starts[0] <= ranks) & (ranks < starts[2])
        if not held.any():
            reach *= 4
            continue
        at = np.clip(ranks[held] - starts[1] + 1, 0, len(inside) - 1)
        inside.partition(at)
        found[held] = inside[at]
    return found


def _sorted_sample(values: Floats) -> Floats:
    size = int(len(values) ** (2 / 3)) + 1
    return np.sort(values[np.random.default_rng(0).integers(0, len(values), size)])


def _bracket(values: Floats, low: float, high: float) -> tuple[Ints, Floats]:
    """The ranks at which `low` starts and ends and `high` ends; and both, around those between."""
    starts, parts = np.zeros(3, np.intp), []
    for span in spans(len(values), CHUNK):
        part = values[span]
        reached = part <= low
        starts += [np.count_nonzero(mask) for mask in (part < low, reached, part <= high)]
        parts.append(np.compress((part < high) > reached, part))
    return starts, np.concatenate([[low], *parts, [high]])


def repeats(values: Floats, times: int) -> bool:
    """Whether some value occurs more than `times` times."""
    if len(values) > CHUNK:
        places = slots(values + 0.0)
        values = values[np.bincount(places)[places] > times]
    ordered = np.sort(values)
    return bool((ordered[times:] == ordered[:-times]).any())


def is_continuous(values: Floats) -> bool:
    """Whether a sample shows more than `CONTINUOUS` distinct values. If not, it may still be so."""
    if len(values) < SOME:
        return False
    some = values[:: len(values) // SOME]
    distinct = fewest_distinct(some)
    growing = CONTINUOUS >= distinct > 1.7 * fewest_distinct(some[::2])
    return bool(
        (fewest_distinct(values[:: len(values) // SOME // 8 + 1]) if growing else distinct)
        > CONTINUOUS
    )


def fewest_distinct(values: Floats) -> int:
    """A lower bound on the number of distinct finite values, close up to about 100,000."""
    seen = np.zeros(SLOTS, bool)
    seen[slots(values[np.isfinite(values)] + 0.0)] = True
    return int(np.count_nonzero(seen))


def slots(values: Floats) -> Ints:
    """A hash of each value, under `SLOTS`."""
    mixed = values.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed >>= np.uint64(64 - _SLOT_BITS)
    return mixed.view(np.int64)
