"""Repeats and distinct values in one long column, counted by their hashes instead of by sorting."""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.sample import CONTINUOUS
from dfoutliers.work import CHUNK

_PIECE = 16  # neighbouring values cost little more to read than one
_SLOT_BITS = 19
SLOTS = 2**_SLOT_BITS


def repeats(values: Floats, times: int) -> bool:
    """Whether some value occurs more than `times` times."""
    if len(values) > CHUNK:
        places = slots(values + 0.0)
        values = values[np.bincount(places)[places] > times]
    ordered = np.sort(values)
    return bool((ordered[times:] == ordered[:-times]).any())


def is_continuous(values: Floats) -> bool:
    """Whether a sample shows more than `CONTINUOUS` distinct values. If not, it may still be so.

    It is read in rounds, each spread over the whole column, while they bring many new values.
    """
    pieces = values[: len(values) // _PIECE * _PIECE].reshape(-1, _PIECE)
    seen, counts, rounds = np.zeros(SLOTS, bool), [0], 2 * len(values) // CONTINUOUS + 1
    for at in range(rounds):
        seen[slots(pieces[at::rounds].ravel() + 0.0)] = True
        counts.append(int(np.count_nonzero(seen)))
        if counts[-1] > CONTINUOUS or 2 * (counts[-1] - counts[-2]) <= counts[1]:
            break
    return counts[-1] > CONTINUOUS


def slots(values: Floats) -> Ints:
    """A hash of each value, under `SLOTS`."""
    mixed = values.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed >>= np.uint64(64 - _SLOT_BITS)
    return mixed.view(np.int64)
