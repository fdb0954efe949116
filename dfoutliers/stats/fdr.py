"""Control of the false discovery rate."""

import numpy as np

from dfoutliers.columns import Floats, Ints


def benjamini_hochberg(p_values: Floats, counts: Ints, rate: float) -> float:
    """The largest p-value to reject, or 0, given the sorted distinct p-values and their counts."""
    passing = p_values * counts.sum() <= rate * np.cumsum(counts) * (1 + 1e-12)
    return float(p_values[passing].max(initial=0.0))
