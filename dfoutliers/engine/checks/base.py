"""The protocol of a check, and the rows that it judges."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dfoutliers.columns import Column, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a batch, without the cells that are known to be wrong."""

    values: Floats
    """Columns by rows, encoded: the `tested` columns, and then their context."""
    groups: Ints
    """Each row's group. One past the fitted groups marks an unseen one."""
    columns: Sequence[Column]
    """Their names and encodings. The values are the whole batch's."""
    tested: int

    def take(self, rows: Ints) -> Rows:
        return replace(self, values=self.values[:, rows], groups=self.groups[rows])


class Check(ABC):
    """Something that holds in good rows, as plain data. A missing cell breaks no check.

    Each method amends arrays that all the checks share, with an entry for each row.
    """

    @abstractmethod
    def judge(self, rows: Rows, relative: Floats) -> None:
        """Raise each tested cell's entry to its distance over its limit, so 1 is at the limit."""

    @abstractmethod
    def weigh(self, rows: Rows, surprise: Floats, extreme: Floats) -> None:
        """Raise the evidence against each tested cell, in deviations.

        `surprise` is how far it lies from what is expected of it, and `extreme` from its column's
        center.
        """

    @abstractmethod
    def band(self, rows: Rows, column: int, found: Floats) -> None:
        """Sharpen one column's lower limits, expected values and upper limits, or their NaN."""
