"""How unusual a value is in its column as a whole, allowing for the column's own tails.

Each test gives a surprise, ``-log(p)``, and the largest becomes the strength.
"""

from __future__ import annotations

import math

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.expected.given.scale import quantiles
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.search.evidence import deviations
from dfoutliers.stats.sample import lower_median_gap

STRONGEST = 99.0
"""The strength of an infinite value. Every other strength is below it."""

_COMPANIONS = 3
_FLANK = 10


def strength(attribute: Attribute, values: Floats, *, new: bool = False) -> Floats:
    """Each value's strength with no condition. Missing values have none."""
    result = np.where(np.isinf(values), STRONGEST, 0.0)
    finite = np.isfinite(values)
    x = values[finite]
    if attribute.ordered:
        with np.errstate(over="ignore"):
            surprise = np.maximum(_tails(attribute, x), _gaps(attribute, x))
    else:
        surprise = _scarcity(attribute, x, new)
    z = deviations(np.minimum(surprise, 1e6))
    # Past 10 deviations only the order matters.
    result[finite] = np.minimum(z, 10) + 5 * np.log(np.maximum(z, 10) / 10)
    return result


def _scarcity(attribute: Attribute, x: Floats, new: bool) -> Floats:
    """From the share of rows whose category is as rare, and how dominant the others are."""
    counts = attribute.counts
    at = np.minimum(attribute.distinct.searchsorted(x), len(counts) - 1)
    own = np.where(attribute.distinct[at] == x, counts[at], 0)
    ranked = np.sort(counts)
    as_rare = np.concatenate([[0], np.cumsum(ranked)])[ranked.searchsorted(own + new, "right")]
    alone = np.where(as_rare + new == 1, 2.0, 0.0)
    return np.asarray(alone - np.log((as_rare + new) / (attribute.n + new)))


def _tails(attribute: Attribute, x: Floats) -> Floats:
    """From a generalised Pareto tail through three quantiles on each side (after Pickands)."""
    share = min(max(0.01, 4 / attribute.n), 0.15)
    shares = np.array([0.5, math.sqrt(0.5 * share), share])
    length = math.log(0.5 / share) / 2
    distinct = attribute.distinct / 4
    step = lower_median_gap(distinct)
    ends = quantiles(distinct, attribute.below, [*shares, *(1 - shares)]).tolist()
    whole = (ends[5] - ends[2]) / 4
    surprise = np.zeros(len(x))
    for sign, points in ((-1, ends[:3]), (1, ends[3:])):
        a, b, c = (sign * point for point in points)
        inner, outer = max(b - a, step), max(c - b, step)
        # Few rows give a noisy shape, so it is drawn towards the exponential's.
        shape = min(math.log(max(outer / inner, 1)) / length, 1.0)
        shape = max(shape * attribute.n / (attribute.n + 50), 1e-6)
        outer = max(outer, (inner + outer) / 4, whole / 4, math.ulp(0.0))
        slope = outer * shape / -math.expm1(-shape * length)
        beyond = np.flatnonzero(sign * x / 4 > c)
        excess = (sign * x[beyond] / 4 - c) / slope
        surprise[beyond] = np.log1p(shape * excess) / shape - math.log(2 * share)
    return surprise


def _gaps(attribute: Attribute, x: Floats) -> Floats:
    """From the empty stretch on both sides of a value, against the spacing just beyond it."""
    distinct, below = attribute.distinct / 4, attribute.below
    surprise = np.zeros(len(x))
    start, end = distinct.searchsorted(x / 4), distinct.searchsorted(x / 4, "right")
    left, right = start - _COMPANIONS, end + _COMPANIONS - 1
    inside = np.flatnonzero((left >= _FLANK) & (right + _FLANK < len(distinct)))
    inside = inside[below[end[inside]] - below[start[inside]] <= _COMPANIONS]
    left, right, value = left[inside], right[inside], x[inside] / 4
    least = math.ulp(0.0)
    ratio = np.minimum(
        (value - distinct[left]) / (distinct[left] - distinct[left - _FLANK] + least),
        (distinct[right] - value) / (distinct[right + _FLANK] - distinct[right] + least),
    )
    surprise[inside] = _FLANK * np.log1p(ratio) - 6
    return surprise
