"""The protocol of a check, and the rows that it judges."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import Condition
from dfoutliers.stats.arrays import sample_of_rows
from dfoutliers.stats.residuals import extrapolated

FEWEST_LEVELS = 5
"""A column with fewer distinct values is context, and is not predicted."""
MOSTLY = 0.8
"""Nor is one with a single value in over this share of its rows: any other would be a surprise."""
SHARE = 0.2
"""The share of a table's false alarms that its predictions may raise."""
GROWTH = (1.0, 2.0)
"""The power and ceiling of `extrapolated`, set on benchmarks/slips.py."""
VALLEY = 0.2
"""Residuals are a repeated fault if the octave below them holds at most this share as many."""
MOST_REPEATED = 0.12
"""The share of a column that a repeated fault may take. More is a population of its own."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a batch, without the cells that are known to be wrong."""

    values: Floats
    """Columns by rows, encoded: the tested columns, and then their context."""
    groups: Ints
    """Each row's group, rising. One past the fitted groups marks an unseen one."""
    columns: Sequence[Column]
    """Their names and encodings. The values are the whole batch's."""
    tested: int

    def take(self, rows: Ints) -> Rows:
        return replace(self, values=self.values[:, rows], groups=self.groups[rows])


@dataclass(frozen=True, eq=False)
class Uses:
    """What the predictions may do with each column of `Rows`."""

    nominal: Bools
    predicts: Bools
    predicted: Bools
    moves_on: Bools
    tested: int


class Check(ABC):
    """Something that holds in good rows, as plain data. A missing cell breaks no check."""

    kind: ClassVar[str] = "context"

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
    def band(self, rows: Rows, column: int) -> Floats:
        """One column's lower limits, expected values and upper limits. NaN where it has none."""

    def describe(self, columns: Sequence[Column]) -> str | None:
        """What is wrong with the rows that break it, if a sentence can say so."""
        return None

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        """What selects those rows, if a condition can."""
        return None

    @classmethod
    def join(cls, parts: Sequence[Self], order: Ints) -> Self:
        """The checks of disjoint groups as one. By default, all groups share the same."""
        return parts[0]


def tail_limits(sizes: Floats, false_alarms: float, least: Floats | float) -> Floats:
    """A limit for each row of absolute residuals, padded with NaN. Infinite if most are 0.

    It follows their tail, and is at `least` where normal noise would put it.
    """
    found = extrapolated(sample_of_rows(sizes.copy()), false_alarms, *GROWTH)
    return np.asarray(np.maximum(found, least))


def is_smooth(levels: Ints, tied: Floats) -> Bools:
    """Whether columns have enough values, and few enough ties, for a valley to be telling."""
    return (levels > 2 * FEWEST_LEVELS) & (tied < 0.5)


def valleys(sizes: Floats, deviation: Floats) -> Floats:
    """For the same rows, a limit in the first valley past their noise. Infinite if there is none.

    A fault that repeats would pass for a heavy tail, but a tail has no valley.
    """
    # Four edges to an octave, from where normal noise has all but ended.
    edges = deviation[:, None] * 3.5 * 2 ** (np.arange(20) / 4)
    beyond = np.column_stack([(sizes > edge[:, None]).sum(axis=1) for edge in edges.T])
    inside, outside = beyond[:, :-4] - beyond[:, 4:], beyond[:, 4:]
    few = outside <= MOST_REPEATED * np.count_nonzero(~np.isnan(sizes), axis=1)[:, None]
    valley = few & (inside + 1 <= VALLEY * outside)
    return np.asarray(np.where(valley, edges[:, 2:-2], np.inf).min(axis=1))
