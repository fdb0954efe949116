"""Natural intervals: a mixture fitted by EM with annihilation (eqs. 5 to 7), cut at its valleys."""

import math

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.explain.attributes import Attribute

POINTS = 1000
"""EM runs on this many evenly spaced order statistics."""
MOST_COMPONENTS = 12
PARAMETERS = 2
"""A component's location and bandwidth. Half of this is what eq. 7 prints as n/2."""
VALLEY = 0.5
"""Two humps are apart if the density between them falls under this share of the lower one."""

Mixture = tuple[Floats, Floats, Floats]
"""Weights, locations and variances, each as a column."""


def natural_cuts(attribute: Attribute) -> Floats:
    """The values that part an ordered attribute's natural intervals, in increasing order."""
    ranks = np.rint(np.linspace(0, attribute.n - 1, min(attribute.n, POINTS)))
    sample = attribute.distinct[attribute.below.searchsorted(ranks, "right") - 1] / 2
    low = sample[0]
    span = sample[-1] - sample[0]
    if not span > 0:
        return np.empty(0)
    x = np.round((sample - low) / span, 12)
    # Without a floor, each value of a rounded column would become a component of its own.
    step = float(np.quantile(np.diff(np.unique(x)), 0.5, method="lower"))
    return np.asarray((_valleys(fit_mixture(x, (step / 2) ** 2)) * span + low) * 2)


def fit_mixture(x: Floats, floor: float) -> Mixture:
    """Figueiredo and Jain's fit: start with many components, and keep the shortest message."""
    n = len(x)
    parts = np.array_split(x, max(1, min(MOST_COMPONENTS, math.isqrt(n))))
    start = np.array([(len(part) / n, part.mean(), part.var() + floor) for part in parts])
    mixture = start[:, :1], start[:, 1:2], start[:, 2:]
    best = mixture
    shortest = math.inf
    while True:
        mixture, likelihood = _converge(x, mixture, floor)
        weights = mixture[0]
        k = len(mixture[0])
        components = PARAMETERS / 2 * np.log(np.maximum(n * weights / 12, 1)).sum()
        length = components + k / 2 * (math.log(max(n / 12, 1)) + PARAMETERS + 1) - likelihood
        if length <= shortest:
            best = mixture
            shortest = length
        if k == 1:
            return best
        keep = np.arange(k) != np.round(weights, 9).argmin()
        mixture = weights[keep] / weights[keep].sum(), mixture[1][keep], mixture[2][keep]


def _converge(x: Floats, mixture: Mixture, floor: float) -> tuple[Mixture, float]:
    likelihood = -math.inf
    for _ in range(100):
        joint = _log_joint(x, mixture)
        peak = joint.max(axis=0)
        mixing = np.exp(np.maximum(joint - peak, -500))
        total = mixing.sum(axis=0)
        previous = likelihood
        likelihood = float((peak + np.log(total)).sum())
        if abs(likelihood - previous) < 1e-4 * len(x):
            break
        mixing /= total  # eq. 6
        mass = mixing.sum(axis=1, keepdims=True)
        alive = mass[:, 0] > PARAMETERS / 2
        mixing = mixing[alive]
        mass = mass[alive]
        weights = mass - PARAMETERS / 2  # eq. 7
        locations = mixing @ x[:, None] / mass  # eq. 5
        variances = (mixing * (x - locations) ** 2).sum(axis=1, keepdims=True) / mass
        mixture = weights / weights.sum(), locations, np.maximum(variances, floor)
    return mixture, likelihood


def _log_joint(x: Floats, mixture: Mixture) -> Floats:
    weights, locations, variances = mixture
    return np.asarray(np.log(weights / np.sqrt(variances)) - (x - locations) ** 2 / (2 * variances))


def _valleys(mixture: Mixture) -> Floats:
    """The low points between humps. Components that only model one hump's shape give none."""
    from scipy.signal import find_peaks

    locations = np.sort(mixture[1][:, 0])
    grid = np.linspace(locations[:-1], locations[1:], 100, axis=1).ravel()
    density = np.logaddexp.reduce(_log_joint(grid, mixture), axis=0)
    return np.asarray(grid[find_peaks(-density, prominence=-math.log(VALLEY))[0]])
