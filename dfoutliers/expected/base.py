"""The value that each cell of a column should hold, and the noise around it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.stats.groups import Groups

LEAST_RATIO = 0.02
"""Below this, the logarithm of a ratio goes on as a line."""


@dataclass(frozen=True, eq=False)
class Expected:
    """An entry for each row, encoded as the column is."""

    value: Floats
    """NaN where nothing can be expected, which leaves the row untested."""
    spread: Floats
    """The noise at each row over that of a typical row. Above 0, and about 1 in the median."""
    slack: Floats | float = 0.0
    """A difference that rounding, or the fit's own imprecision, can explain."""
    bend: Floats | None = None
    """For a skewed quantity, whose errors are ratios: how far `value` lies above the logarithm's
    zero. NaN where errors are plain differences."""

    def residuals(self, values: Floats) -> Floats:
        """In the column's own units, as they would be at a typical row."""
        away = values - self.value
        if self.bend is not None:
            with np.errstate(all="ignore"):
                ratio = 1 + away / self.bend
                line = np.minimum(ratio / LEAST_RATIO - 1, 0)
                bent = np.log(np.maximum(ratio, LEAST_RATIO)) + line
                away = np.where(np.isnan(self.bend), away, bent * self.bend)
        return away / self.spread

    def at(self, residuals: Floats) -> Floats:
        """The values that have these residuals."""
        with np.errstate(all="ignore"):
            away = residuals * self.spread
            if self.bend is not None:
                bent = away / self.bend
                inside = np.maximum(bent, np.log(LEAST_RATIO))
                change = np.expm1(inside) + np.minimum(bent - np.log(LEAST_RATIO), 0) * LEAST_RATIO
                away = np.where(np.isnan(self.bend), away, change * self.bend)
            return self.value + away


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
