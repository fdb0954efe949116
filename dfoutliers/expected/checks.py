"""The protocol of a check, and the rows that it judges."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import Condition

BREACH = 2.0
"""What a breach of a relation scores, as a multiple of the limit. It has no distance of its own."""
PRIOR = 3.0
"""A breach is blamed on the total, or on the end, unless another of its cells is this many
deviations from what the rest of the row predicts."""


def unlikeliness(deviations: Floats) -> Floats:
    """Minus the log likelihood of errors, under Student's t with four degrees of freedom."""
    return np.asarray(2.5 * np.log1p(deviations**2 / 4))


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

    def take(self, rows: Ints) -> Self:
        return replace(self, values=self.values[:, rows], groups=self.groups[rows])

    @property
    def absolute(self) -> Floats:
        """The values on one axis: numbers as they are, and all times in nanoseconds."""
        origins = np.array([[float(each.encoding.origin)] for each in self.columns])
        return self.values + origins if origins.any() else self.values


class Check(ABC):
    """Something that holds in good rows, as plain data. A missing cell breaks no check.

    Each method amends arrays that all the checks share, with an entry for each row.
    """

    @abstractmethod
    def judge(self, rows: Rows, relative: Floats) -> None:
        """Raise each tested cell's entry to its distance over its limit, so 1 is at the limit."""

    @abstractmethod
    def weigh(self, rows: Rows, surprise: Floats) -> None:
        """Raise each tested cell's entry to its deviations from what is expected of it."""

    def suspect(self, rows: Rows, suspicion: Floats) -> None:  # noqa: B027
        """Raise the blame that each tested cell bears on other grounds, if the check has any."""

    @property
    def weighs_jointly(self) -> bool:
        """Whether `suspect` draws on all columns together. It does not in formats 2 and 3."""
        return False

    @abstractmethod
    def band(self, rows: Rows, column: int, found: Floats) -> None:
        """Sharpen one column's lower limits, expected values and upper limits, or their NaN."""


class Relation(Check):
    """A check that a row either obeys or breaks. It holds in the whole table, whatever its groups.

    Its own methods take `Rows.absolute`.
    """

    kind: ClassVar[str]

    @property
    @abstractmethod
    def columns(self) -> tuple[int, ...]:
        """Its columns, the one that follows from the others last."""

    @abstractmethod
    def for_types(self, columns: Sequence[Column]) -> Self:
        """This relation, with room for the error of the types that these columns are stored in.

        They may be float32 now, though they were float64 when it was learnt.
        """

    @abstractmethod
    def breached(self, values: Floats) -> Bools:
        """The rows that break it."""

    @abstractmethod
    def mended(self, values: Floats, column: int) -> Floats:
        """One of its columns' `band`, or NaN where it has nothing to say."""

    @abstractmethod
    def describe(self, columns: Sequence[Column]) -> str:
        """What is wrong with the rows that break it."""

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        """What selects those rows, if a condition can."""
        return None

    def broken_in(self, rows: Rows) -> Bools:
        """The rows of a batch that break it."""
        return self.for_types(rows.columns).breached(rows.absolute)

    def judge(self, rows: Rows, relative: Floats) -> None:
        tested = np.array([at for at in self.columns if at < rows.tested])
        cells = np.ix_(tested, np.flatnonzero(self.broken_in(rows)))
        relative[cells] = np.maximum(relative[cells], BREACH)

    def weigh(self, rows: Rows, surprise: Floats) -> None:
        at = [at for at in self.columns if at < rows.tested][-1]
        surprise[at] = np.maximum(surprise[at], PRIOR * self.broken_in(rows))

    def band(self, rows: Rows, column: int, found: Floats) -> None:
        if column in self.columns:
            band = self.for_types(rows.columns).mended(rows.absolute, column)
            band -= rows.columns[column].encoding.origin
            np.copyto(found, band, where=~np.isnan(band[1]))
