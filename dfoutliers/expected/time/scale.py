"""The scale on which each series is modelled: of unit size, and logarithmic if it multiplies."""

from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Points, Series

FARTHEST = 1e6
"""Scaled values stop here, so that a wild one cannot swamp a running sum."""


@dataclass(frozen=True, eq=False)
class Scale:
    center: Floats
    unit: Floats
    log: Bools

    def forward(self, series: Series, values: Floats) -> Floats:
        def scaled(points: Points) -> Floats:
            some, center = points.of(values), points.each(self.center)
            found = (some - center) / points.each(self.unit)
            if self.log.any():
                found = np.where(
                    points.each(self.log), np.log(np.maximum(some / center, 1e-4)), found
                )
            return np.asarray(np.clip(found, -FARTHEST, FARTHEST))

        return np.asarray(series.map(scaled))

    def back(self, scaled: Floats, series: Ints | int) -> tuple[Floats, Floats]:
        """The values, and the size there of one unit of the scale."""
        center, unit, log = self.center[series], self.unit[series], self.log[series]
        values = center + scaled * unit
        if np.any(log):
            values = np.where(log, center * np.exp(np.minimum(scaled, 200)), values)
        return values, np.where(log, values, unit)
