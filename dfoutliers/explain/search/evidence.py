"""Strength: how unusual a value is among its peers, on the scale of a z-score."""

from statistics import NormalDist

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.explain import tuning


def threshold(chance: float) -> float:
    """The strength that a normal value passes with this chance."""
    return -NormalDist().inv_cdf(min(chance, 1) / 2)


def deviations(surprise: Floats) -> Floats:
    """About the z at which a normal's two tails hold ``exp(-surprise)``."""
    twice = 2 * np.maximum(surprise, 0)
    return np.asarray(np.sqrt(np.maximum(twice - np.log1p(twice * 1.35), 0)))


def ranks(sizes: Ints) -> Ints:
    """For each size, the ranks of five points: the tails, the quartiles and the median."""
    last = sizes - 1
    quartile = sizes // 4
    tail = np.minimum(0.45 * np.sqrt(sizes), sizes // 8).astype(np.intp)
    return np.array([tail, quartile, last // 2, last - quartile, last - tail])


def distance(x: Floats | float, points: Floats, at: Ints, grain: Floats) -> tuple[Floats, Floats]:
    """The strength and side of a value, against peers that have `points` `at` these `ranks`."""
    lowest, low, median, high, highest = points
    sizes = at[0] + at[4] + 1
    above = x >= median
    # The tail on the value's side, against where a normal sample of this size would have it.
    twice = -2 * np.log((2 * at[0] + 1.4) / sizes)
    normal = np.sqrt(twice - np.log1p(1.35 * twice) + 0.15)
    tail = np.where(above, highest - median, median - lowest) / normal
    core = (high - low) / 1.35
    tail = np.minimum(tail, (1 + sizes / tuning.TAIL_ROWS) * (core + grain + 0.05))
    spread = np.maximum((core + tail) / 2, tail)
    z2 = (x - median) ** 2 / (spread**2 + grain**2 + tuning.FLOOR**2)
    # Student's t, as a normal deviate: a spread taken from few rows proves less.
    freedom = tuning.FREEDOM * sizes
    return np.sqrt(freedom * np.log1p(z2 / freedom)), np.where(above, 1.0, -1.0)


def scarcity(same: Ints, sizes: Ints, share: Floats | float) -> Floats:
    """The strength of a category that `same` peers have, and `share` of all rows."""
    return np.asarray(2 * np.sqrt(np.log(np.maximum(share * sizes / (1.5 * same + 0.7), 1))))


def thinning(near: Ints, sizes: Ints, share: Floats) -> Floats:
    """The log likelihood ratio for `near` of `sizes` rows being fewer than `share` of them."""
    share = share * (1 - 2e-9) + 1e-9
    seen = np.minimum(near / sizes + 1e-12, share)
    each = seen * np.log(seen / share) + (1 - seen) * np.log((1 - seen) / (1 - share))
    return np.asarray(sizes * each)


def combined(rule: Floats | float, residual: Floats | float, exact: Floats | float = 0.0) -> Floats:
    """A number's strength, from that of its rule and its residual in the same direction.

    A window can mislead: it was picked from many, and the row may sit at its edge. So the
    prediction has an equal say. One category, whose strength is `exact`, has neither fault, and
    a small one is where the prediction is weakest, so it may make a moderate finding alone.
    """
    alone = np.minimum(exact, tuning.ONE_CATEGORY + 0.1 * exact) * (residual > 1)
    return np.asarray(np.maximum(np.sqrt(rule * np.maximum(residual, 1)), alone))


def fade(strengths: Floats, patterns: Ints, outer: Bools) -> Floats:
    """Strengths, each lowered for those of its pattern that are stronger, or equal and earlier.

    What recurs is a pattern more than a surprise. `outer` marks the values at a column's end.
    """
    order = np.lexsort([-strengths, patterns])
    before = np.argsort(order) - patterns[order].searchsorted(patterns)
    over = np.where(outer, tuning.OUTER_FADES_OVER, tuning.FADES_OVER)
    faded = tuning.FADES_TO + (strengths - tuning.FADES_TO) / (1 + before / over) ** 2
    return np.where(strengths < tuning.STRONGEST, np.minimum(strengths, faded), strengths).round(3)
