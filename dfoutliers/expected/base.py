"""The value that each cell of a column should hold, and the noise around it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.stats.groups import Groups


@dataclass(frozen=True, eq=False)
class Expected:
    """An entry for each row, encoded as the column is."""

    value: Floats
    """NaN where nothing can be expected, which leaves the row untested."""
    spread: Floats
    """The noise at each row over that of a typical row. Above 0, and about 1 in the median."""
    slack: Floats | float = 0.0
    """A difference that rounding, or the fit's own imprecision, can explain."""

    def residuals(self, values: Floats) -> Floats:
        """In the column's own units, as they would be at a typical row."""
        return (values - self.value) / self.spread


class Expectation(ABC):
    """What was learnt of one column in each group, as plain data."""

    @abstractmethod
    def expect(self, context: Sequence[Column], groups: Groups) -> Expected:
        """For new rows, each by itself. A code past the fitted groups marks an unseen one."""

    @classmethod
    @abstractmethod
    def join(cls, parts: Sequence[Self], order: Ints) -> Self:
        """The fits of disjoint groups as one, with the groups in this order."""

    def out_of_reach(self, context: Sequence[Column], groups: Groups) -> Bools:
        """The rows that lie so far from the fitted ones that `expect` is a guess."""
        return np.zeros(groups.n_rows, bool)

    def used(self) -> dict[str, Any]:
        """The options that the data decided."""
        return {}
