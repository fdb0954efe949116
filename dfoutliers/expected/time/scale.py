"""The scale on which each series is modelled: of unit size, and logarithmic if it multiplies."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Series

FARTHEST = 1e6
"""Scaled values stop here, so that a wild one cannot swamp a running sum."""


@dataclass(frozen=True, eq=False)
class Scale:
    center: Floats
    unit: Floats
    log: Bools

    @classmethod
    def plain(cls, series: Series, values: Floats) -> Self:
        least, low, center, high, most = series.sample(values).quantiles([0.02, 0.1, 0.5, 0.9, 1])
        unit = np.where(high > low, high - low, np.where(most > least, most - least, 1.0))
        return cls(center, unit, np.zeros(len(unit), bool))

    def forward(self, series: Series, values: Floats) -> Floats:
        scaled: Floats = values - (center := series.each(self.center))
        scaled /= series.each(self.unit)
        if self.log.any():
            np.log(np.maximum(values / center, 1e-4), out=scaled, where=series.each(self.log))
        return np.clip(scaled, -FARTHEST, FARTHEST, out=scaled)

    def back(self, scaled: Floats, series: Ints | int) -> tuple[Floats, Floats]:
        """The values, and the size there of one unit of the scale."""
        center, unit, log = self.center[series], self.unit[series], self.log[series]
        values = center + scaled * unit
        if np.any(log):
            values = np.where(log, center * np.exp(np.minimum(scaled, 200)), values)
        return values, np.where(log, values, unit)
