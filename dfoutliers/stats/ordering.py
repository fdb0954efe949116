"""Exact ranks and repeats in one long column, without sorting it."""

import functools
import math

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.sample import CONTINUOUS
from dfoutliers.work import CHUNK, LONG_STEP, spans

FEW_RANKS = 10
"""Up to this many are found sooner by `select` than by sorting."""

SIGMAS = 3.0
"""How far a bracket reaches, in standard errors of a rank in the sample."""

SOME = 2 * CONTINUOUS
"""A sample of at least this many values tells whether a column is rounded."""

_SLOT_BITS = 19
SLOTS = 2**_SLOT_BITS


def select(values: Floats, ranks: Ints) -> Floats:
    """The finite `values` at these ranks, or NaN past the end, by Floyd and Rivest's brackets.

    numpy's `partition` slows down on much repeated values, and on any values where its AVX-512
    code meets an AMD Zen 4. Here it sees only what a sample leaves undecided.
    """
    n, m = len(values), int(len(values) ** (2 / 3)) + 1
    edges = np.concatenate([[-np.inf], np.sort(values[_scattered(n, m)]), [np.inf]])
    found, sigmas = np.full(len(ranks), np.nan), SIGMAS
    while (wanted := np.isnan(found) & (ranks >= 0) & (ranks < n)).any():
        rank = int(ranks[wanted].min())
        place, reach = rank * m / n, sigmas * (math.sqrt(m * rank * (n - rank)) / n + 1)
        low, high = edges.take([int(place - reach), int(place + reach) + 2], mode="clip")
        start, inside = _between(values, low, high)
        if 0 <= (at := rank - start) < len(inside):
            inside.partition(at)
            found[ranks == rank] = inside[at]
            if at + 1 < len(inside):  # a quantile lies between two ranks
                found[ranks == rank + 1] = inside[at + 1 :].min()
            continue
        end = low if at < 0 else high  # it may be a much repeated value
        below, upto = np.count_nonzero(values < end), np.count_nonzero(values <= end)
        found[(below <= ranks) & (ranks < upto)] = end
        sigmas = sigmas if below <= rank < upto else 4 * sigmas + 1
    return found


@functools.lru_cache(4)
def _scattered(n: int, size: int) -> Ints:
    return np.sort(np.random.default_rng(0).integers(0, n, size))


def _between(values: Floats, low: float, high: float) -> tuple[int, Floats]:
    """The number of values up to `low`, and those strictly between it and `high`."""
    start, parts = 0, []
    for span in spans(len(values), LONG_STEP):
        part = values[span]
        reached = part <= low
        start += int(np.count_nonzero(reached))
        parts.append(part.compress((part < high) > reached))
    return start, np.concatenate(parts)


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
    if fewest_distinct(values[: CONTINUOUS * 5 // 4]) > CONTINUOUS:
        return True
    some = values[:: len(values) // SOME]
    distinct = fewest_distinct(some)
    if CONTINUOUS >= distinct > 1.7 * fewest_distinct(some[::2]):  # it is still growing
        distinct = fewest_distinct(values[:: len(values) // SOME // 8 + 1])
    return distinct > CONTINUOUS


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
