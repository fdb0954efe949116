"""Group codes, and the padded layout that lets one numpy call serve many groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.work import spans

_CLASSES_PER_DOUBLING = 4  # so padding adds at most 19% to a group
_RADIX = 2**16  # groups that a 16-bit code can tell apart
_BLOCK = 2**17  # values in a block of several groups


@dataclass(frozen=True, eq=False)
class Groups:
    """Each row's group, from 0 to ``count - 1``. `codes` is None where there is one group."""

    n_rows: int
    count: int = 1
    codes: NDArray[np.integer[Any]] | None = None

    @cached_property
    def sizes(self) -> Ints:
        if self.codes is None:
            return np.array([self.n_rows] * self.count, np.intp)
        return np.bincount(self.codes, minlength=self.count)

    @cached_property
    def starts(self) -> Ints:
        """Where each group starts in `order`."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def order(self) -> Ints:
        """The rows, group by group, each group in its original order."""
        if self.codes is None:
            return np.arange(self.n_rows)
        if self.count <= _RADIX:
            order = np.argsort(self.codes.astype(np.uint16), kind="stable")  # a radix sort
        else:
            order = self.codes.astype(np.intp) * self.n_rows + np.arange(self.n_rows)
            order.sort()
            order %= max(self.n_rows, 1)
        narrow: Any = order.astype(np.int32) if self.n_rows < 2**31 else order  # half the memory
        return np.asarray(narrow)

    def members(self, group: int) -> Ints | slice:
        """The rows of one group."""
        if self.codes is None:
            return slice(None)
        return self.order[self.starts[group] : self.starts[group] + self.sizes[group]]

    def take(self, keep: Bools) -> Groups:
        """The groups of the rows that are kept."""
        codes = None if self.codes is None else self.codes.compress(keep)
        return Groups(int(np.count_nonzero(keep)), self.count, codes)

    def spread(self, per_group: NDArray[Any], rows: Ints | slice = slice(None)) -> Any:
        """A value for each group as a value for each row; a scalar if there is one group."""
        return per_group[0] if self.codes is None else per_group[self.codes[rows]]

    def total(self, mask: Bools) -> Ints:
        """How many rows of each group are in `mask`."""
        if self.codes is None:
            return np.array([np.count_nonzero(mask)] * self.count, np.intp)
        return np.bincount(self.codes[mask], minlength=self.count)

    def blocks(self, values: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Groups of similar size, and their values as the rows of a matrix padded with NaN."""
        filled = np.flatnonzero(self.sizes)
        if not len(filled):
            return
        classes = np.ceil(np.log2(self.sizes[filled]) * _CLASSES_PER_DOUBLING)
        for size_class in np.unique(classes):
            alike = filled[classes == size_class]
            for part in spans(len(alike), _BLOCK // int(self.sizes[alike].max())):
                ids = alike[part]
                if len(ids) == 1:
                    yield ids, values[self.members(ids[0])][None, :]
                    continue
                within = np.arange(self.sizes[ids].max())
                block = values.take(self.order.take(self.starts[ids, None] + within, mode="clip"))
                block[within >= self.sizes[ids, None]] = np.nan
                yield ids, block
