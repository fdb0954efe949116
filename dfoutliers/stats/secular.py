"""How far each eigenvalue of diag(λ) falls when zzᵀ is subtracted, for many z at once.

With λ descending and w = z², the drop δ of λ[j] is the root in [0, λ[j] - λ[j + 1]] of the
secular equation  1 + Σ w[l] / (λ[j] - λ[l] - δ) = 0.
"""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.work import CHUNK, spans

_TERMS = 5  # of the series in δ
_NEAR = 0.01
"""The series is used where δ is at most this share of the nearest gap: its error is 1e-10."""


def drops(values: Floats, weights: Floats, which: Ints) -> Floats:
    """The drops of eigenvalues `which`: a row for each row of `weights`.

    `values` is one spectrum for all rows, or a spectrum for each row.
    """
    shape = len(weights), len(which)
    deltas = _by_series(values, weights, which) if values.ndim == 1 else np.full(shape, np.nan)
    spectra = np.broadcast_to(values, weights.shape)
    rows, places = np.nonzero(np.isnan(deltas))
    for part in spans(len(rows), CHUNK // weights.shape[1]):
        at = rows[part]
        deltas[at, places[part]] = _by_iteration(spectra[at], weights[at], which[places[part]])
    return deltas


def _by_series(values: Floats, weights: Floats, which: Ints) -> Floats:
    """δ = w[j] / (1 + Σ w[l] / (gap[l] - δ)), expanded in δ, or NaN where δ is not small.

    The sums then become matrix products, which serves nearly every row of a long table.
    """
    gaps = values[which, None] - values
    gaps[np.arange(len(which)), which] = np.inf
    nearest = np.abs(gaps).min(axis=1, keepdims=True)
    ratios = nearest / gaps
    factors = np.array([*(ratios ** (k + 1) for k in range(_TERMS)), np.abs(ratios)]) / nearest
    products = factors.reshape(-1, len(values)) @ weights.T
    *sums, pull = products.reshape(*factors.shape[:2], len(weights))
    sums[0] += 1
    own = weights.T[which] / nearest
    share = own / sums[0]  # δ as a share of the nearest gap
    for _ in range(3):
        series = sums[-1] * share
        for term in sums[-2:0:-1]:
            series += term
            series *= share
        before = share
        share = own / (sums[0] + series)
    settled = (np.abs(share - before) <= 1e-10 * share) & (share <= _NEAR) & (pull < 0.5)
    return np.asarray(np.where(settled, share * nearest, np.nan).T)


def _by_iteration(values: Floats, weights: Floats, which: Ints) -> Floats:
    """One root for each row, by the two-pole steps of Bunch, Nielsen and Sorensen in a bracket."""
    poles = values[np.arange(len(which)), which, None] - values
    right = np.arange(values.shape[1]) > which[:, None]
    # No eigenvalue falls past the next one, or by more than the trace does.
    gap = np.minimum(np.where(right, poles, np.inf).min(axis=1), 2 * weights.sum(axis=1))
    deltas = np.zeros(len(which))
    rows = np.flatnonzero(gap > 0)
    unit = gap[rows, None]
    poles = poles[rows] / unit
    weights = weights[rows] / unit
    right = right[rows]
    low = np.zeros(len(rows))
    high = np.ones(len(rows))
    x = np.clip(weights[np.arange(len(rows)), which[rows]], 1e-3, 0.5)
    for _ in range(100):
        if not len(rows):
            break
        inverse = 1 / (poles - x[:, None])
        terms = weights * inverse
        slopes = terms * inverse
        value = 1 + terms.sum(axis=1)
        low = np.where(value < 0, x, low)
        high = np.where(value < 0, high, x)
        # Fit c - a/x + b/(1 - x) to the value and to each side's slope, and solve that.
        a = np.einsum("ij,ij->i", slopes, ~right) * x**2
        b = np.einsum("ij,ij->i", slopes, right) * (1 - x) ** 2
        c = value + a / x - b / (1 - x)
        middle = a + b + c
        root = np.sqrt(np.maximum(middle**2 - 4 * a * c, 0))
        step = np.where(middle > 0, 2 * a / (middle + root), (middle - root) / (2 * c))
        step = np.where((step >= low - 1e-15) & (step <= high + 1e-15), step, (low + high) / 2)
        step = np.clip(step, 1e-100, 1 - 1e-15)
        deltas[rows] = np.where(step > 1e-100, step, 0) * gap[rows]
        unsettled = np.abs(step - x) > 1e-11 * step
        rows = rows[unsettled]
        x = step[unsettled]
        low = low[unsettled]
        high = high[unsettled]
        poles = poles[unsettled]
        weights = weights[unsettled]
        right = right[unsettled]
    return deltas
