"""Counts and order statistics of many sets of rows at once, each set held as bits."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Ints

Bits: TypeAlias = NDArray[Any]
"""A set in each row, as unsigned words, with at least one clear bit at the end."""


class BitSets:
    """Those of some sets that have the `fewest` members, which are the ones at `kept`."""

    def __init__(self, bits: Bits, fewest: int = 0) -> None:
        self.words = bits.ravel()
        self.width = 8 * bits.itemsize
        self.one = bits.dtype.type(1)
        self.running = np.zeros(bits.size + 1, np.int32)
        np.bitwise_count(self.words, out=self.running[1:])
        self.running.cumsum(dtype=np.int32, out=self.running)
        edges = self.running[:: bits.shape[1]].astype(np.intp)
        sizes = edges[1:] - edges[:-1]
        self.kept = kept = (sizes >= fewest).nonzero()[0]
        self.starts = kept * bits.shape[1]
        self.before = edges[kept]
        self.sizes = sizes[kept]

    def between(self, ends: Ints, sets: Ints | slice = slice(None)) -> Ints:
        """How many members of each set are at ``ends[0]`` or after, and before ``ends[1]``."""
        word, bit = np.divmod(ends, self.width)
        word = word + self.starts[sets]
        part = self.words[word] & ((self.one << bit.astype(self.words.dtype)) - self.one)
        under = self.running[word] + np.bitwise_count(part)
        return np.asarray(under[1] - under[0])

    def locate(self, ranks: Ints) -> Ints:
        """The position of each set's member of a given rank; sets run along the last axis.

        The first and last members of a word are exact, and those between are interpolated.
        """
        wanted = (ranks + self.before).astype(np.int32)
        word = self.running.searchsorted(wanted, "right") - 1
        bits = self.words[word]
        passed = self.running[word]
        first = np.bitwise_count(~bits & (bits - self.one))
        # Clearing the bit under each set one stops a run of ones from rounding up as a float.
        last = np.frexp((bits & ~(bits >> self.one)).astype(np.float64))[1] - 1
        others = np.maximum(self.running[word + 1] - passed - 1, 1)
        within = first + (last - first) * (wanted - passed) // others
        return np.asarray((word - self.starts) * self.width + within)
