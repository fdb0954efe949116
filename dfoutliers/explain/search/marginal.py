"""How unusual a value is in its column as a whole, allowing for the column's own tails.

Each test gives a surprise, ``-log(p)``, and the largest becomes the strength.
"""

import math

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.search.evidence import deviations, distance, ranks
from dfoutliers.explain.tuning import STRONGEST

_COMPANIONS = 3
_FLANK = 10


def strength(attribute: Attribute, values: Floats, member: bool = True) -> Floats:
    """Each value's strength with no condition. Missing values have none."""
    result = np.where(np.isinf(values), STRONGEST, 0.0)
    finite = np.isfinite(values)
    x = values[finite]
    with np.errstate(over="ignore"):
        surprise = _gaps(attribute, x) if attribute.ordered else _scarcity(attribute, x, not member)
    z = np.minimum(deviations(np.minimum(surprise, 1e6)), 10)
    result[finite] = np.maximum(z, _tails(attribute, x)) if attribute.ordered else z
    return result


def _scarcity(attribute: Attribute, x: Floats, new: bool) -> Floats:
    """From the share of rows whose category is as rare, and how dominant the others are."""
    start, end = attribute.span(x)
    ranked = np.sort(attribute.counts)
    own = attribute.below[end] - attribute.below[start]
    as_rare = np.concatenate([[0], np.cumsum(ranked)])[ranked.searchsorted(own + new, "right")]
    alone = np.where(as_rare + new == 1, 2.0, 0.0)
    return np.asarray(alone - np.log((as_rare + new) / (attribute.n + new)))


def _tails(attribute: Attribute, x: Floats) -> Floats:
    """The strength under a rule that selects every row."""
    at = ranks(np.array([attribute.n]))
    points = attribute.scaled[attribute.below.searchsorted(at, "right") - 1]
    return distance(attribute.scale(x), points, at, attribute.grain(points[2]))[0]


def _gaps(attribute: Attribute, x: Floats) -> Floats:
    """From the empty stretch on both sides of a value, against the spacing just beyond it."""
    distinct = attribute.distinct / 4
    below = attribute.below
    surprise = np.zeros(len(x))
    start, end = attribute.span(x)
    left = start - _COMPANIONS
    right = end + _COMPANIONS - 1
    inside = np.flatnonzero((left >= _FLANK) & (right + _FLANK < len(distinct)))
    inside = inside[below[end[inside]] - below[start[inside]] <= _COMPANIONS]
    left = left[inside]
    right = right[inside]
    value = x[inside] / 4
    under = (value - distinct[left]) / (distinct[left] - distinct[left - _FLANK] + math.ulp(0))
    over = (distinct[right] - value) / (distinct[right + _FLANK] - distinct[right] + math.ulp(0))
    surprise[inside] = _FLANK * np.log1p(np.minimum(under, over)) - 6
    return surprise
