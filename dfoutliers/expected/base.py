"""The value that each cell of a column should hold, and the noise around it."""

from __future__ import annotations

from dataclasses import dataclass

from dfoutliers.columns import Floats


@dataclass(frozen=True, eq=False)
class Expected:
    """An entry for each row, encoded as the column is."""

    value: Floats
    """NaN where nothing can be expected, which leaves the row untested."""
    spread: Floats
    """The noise at each row over that of a typical row. Above 0, and about 1 in the median."""

    def residuals(self, values: Floats) -> Floats:
        """In the column's own units, as they would be at a typical row."""
        return (values - self.value) / self.spread
