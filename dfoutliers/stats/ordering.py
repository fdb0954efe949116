"""Ranks, repeats and distinct values in one long column, without sorting it."""

import math

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.sample import CONTINUOUS
from dfoutliers.work import CHUNK, LONG_STEP, spans

FEW_RANKS = 10
"""Up to this many are found sooner by `select` than by sorting."""
REACH = 3.0
"""How far a bracket reaches, in standard errors of a rank in the sample."""

_GOLDEN = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, whose multiples follow no period
_PIECE = 16  # neighbouring values cost little more to read than one
_SLOT_BITS = 19
SLOTS = 2**_SLOT_BITS


def select(values: Floats, ranks: Ints) -> Floats:
    """The finite `values` at these ranks, or NaN past the end, by Floyd and Rivest's brackets.

    numpy's `partition` slows down on much repeated values, and on any values where its AVX-512
    code meets an AMD Zen 4. Here it sees only what a sample leaves undecided.
    """
    n = len(values)
    n_sampled = int(n ** (2 / 3))
    scattered = (np.arange(n_sampled) * (_GOLDEN / 2**64 * n)).astype(np.intp) % n
    sampled = np.concatenate([[-np.inf], np.sort(values[scattered]), [np.inf]])
    selected = np.full(len(ranks), np.nan)
    exists = (ranks >= 0) & (ranks < n)
    n_errors = REACH
    while True:
        wanted = ranks[np.isnan(selected) & exists]
        if not len(wanted):
            return selected
        rank = int(wanted.min())
        expected = rank * n_sampled / n
        margin = n_errors * (math.sqrt(n_sampled * rank * (n - rank)) / n + 1)
        low, high = sampled.take([int(expected - margin), int(expected + margin) + 2], mode="clip")
        start, inside = _between(values, low, high)
        at = rank - start
        if 0 <= at < len(inside):
            inside.partition(at)
            selected[ranks == rank] = inside[at]
            if at + 1 < len(inside):  # a quantile lies between two ranks
                selected[ranks == rank + 1] = inside[at + 1 :].min()
        else:  # it is a much repeated value at one end, or the bracket must be wider
            end = low if at < 0 else high
            n_below = np.count_nonzero(values < end)
            n_up_to = np.count_nonzero(values <= end)
            selected[(n_below <= ranks) & (ranks < n_up_to)] = end
            if not n_below <= rank < n_up_to:
                n_errors = 4 * n_errors + 1


def _between(values: Floats, low: float, high: float) -> tuple[int, Floats]:
    """The number of values up to `low`, and those strictly between it and `high`."""
    start = 0
    parts = []
    for part in (values[span] for span in spans(len(values), LONG_STEP)):
        reached = part <= low
        start += int(np.count_nonzero(reached))
        parts.append(part.compress((part < high) > reached))  # > is 'and not', in one pass
    return start, np.concatenate(parts)


def repeats(values: Floats, times: int) -> bool:
    """Whether some value occurs more than `times` times."""
    if len(values) > CHUNK:
        places = slots(values + 0.0)  # adding 0 turns −0 into 0
        values = values[np.bincount(places)[places] > times]
    ordered = np.sort(values)
    return bool((ordered[times:] == ordered[:-times]).any())


def is_continuous(values: Floats) -> bool:
    """Whether a sample shows more than `CONTINUOUS` distinct values. If not, it may still be so.

    It is read in rounds, each spread over the whole column, while they bring many new values.
    """
    pieces = values[: len(values) // _PIECE * _PIECE].reshape(-1, _PIECE)
    seen = np.zeros(SLOTS, bool)
    counts = [0]
    rounds = 2 * len(values) // CONTINUOUS + 1
    for at in range(rounds):
        seen[slots(pieces[at::rounds] + 0.0).ravel()] = True
        counts.append(int(np.count_nonzero(seen)))
        if counts[-1] > CONTINUOUS or 2 * (counts[-1] - counts[-2]) <= counts[1]:
            break
    return counts[-1] > CONTINUOUS


def slots(values: Floats) -> Ints:
    """A hash of each value, under `SLOTS`."""
    mixed = values.view(np.uint64) * np.uint64(_GOLDEN)
    mixed >>= np.uint64(64 - _SLOT_BITS)
    return mixed.view(np.int64)
