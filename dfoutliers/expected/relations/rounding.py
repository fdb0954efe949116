"""The step to which a column's values were rounded."""

import numpy as np

from dfoutliers.columns import Encoding, Floats
from dfoutliers.expected.regression.scale import quantiles

SPANS = {"days": 86_400e9, "hours": 3600e9, "minutes": 60e9, "seconds": 1e9, "milliseconds": 1e6}
"""The nanoseconds in each unit of time."""
ON_STEP = 0.95
"""The share of the values that must be multiples of a step. The others may be faults."""


def last_place(values: Floats, encoding: Encoding, coarsest: int = 0, finest: int = -6) -> float:
    """The last decimal place that values use, or for times the last unit. 0 if there is none.

    It lies between ten to the powers of `finest` and `coarsest`.
    """
    places = 10.0 ** np.arange(coarsest, finest - 1, -1)
    blur = max(encoding.blur, 2.0**-50)
    for step in SPANS.values() if encoding.temporal else places:
        units = np.abs(values) / step
        whole = np.abs(units - np.round(units)) <= 4 * blur * units
        # Past 13 digits, every float is near a whole number.
        if np.mean(whole & (units < 1e13)) > ON_STEP:
            return float(step)
    return 0.0


def rounding_step(values: Floats, encoding: Encoding) -> float:
    """The step of which nearly all values are multiples, or 0. It changes with their unit.

    Tenths of an inch have a step of 0.1, of 100 in thousandths, and of 0.254 in centimetres.
    """
    values = values[values != 0]  # 0 is a multiple of any step
    if not len(values):
        return 0.0
    # Six decimals are looked at, or seven digits of a small number. More are seldom rounded.
    magnitude = int(np.floor(np.log10(np.median(np.abs(values)))))
    place = last_place(values, encoding, coarsest=12, finest=min(magnitude, 0) - 6)
    gaps = np.sort(np.diff(np.unique(values)))
    if encoding.temporal or not len(gaps):
        return place
    for gap in quantiles(gaps, [0.5, 0.1, 0]).tolist():
        units = np.abs(values) / gap
        whole = (np.abs(units - np.round(units)) < 0.01) & (units > 0.5) & (units < 1e6)
        if gap > 1.5 * place and whole.mean() > ON_STEP:
            return float(gap)
    return place
