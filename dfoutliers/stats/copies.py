"""Whether a part of a column is the rest of it in another unit, or with the other sign.

Each function takes one group's values that are not 0, sorted, and signed so that most are positive.
"""

from __future__ import annotations

import math

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.ends import FEW, SHAPE_FEWEST
from dfoutliers.stats.tails import CLEAR

UNLIKE = 0.6
"""The share of a copy below a value is that of the rest, on average, to within this over √rows."""
APART = 1.5
"""The gap before a copy is so many times as wide as the middle half of the rest, in logarithms."""
DRIFT = 1.25
"""The rows in another unit are often of one shop or month, whose level may differ by this ratio."""

_SHARES = (np.arange(SHAPE_FEWEST) + 0.5) / SHAPE_FEWEST


def _is_like(part: Floats, rest: Floats, drift: float = 1.0) -> bool:
    """Whether `part` could be a sample of `rest`."""
    if min(len(part), len(rest)) < FEW or part[0] == part[-1]:
        return False
    points, slack = part[(_SHARES * len(part)).astype(np.intp)], drift * (1 + 1e-9)
    least, most = (rest.searchsorted(each) / len(rest) for each in (points / slack, points * slack))
    misfit = np.abs(_SHARES.clip(least, most) - _SHARES).mean()
    return bool(misfit <= UNLIKE / math.sqrt(min(len(part), len(rest))))


def _views(part: Floats, rest: Floats) -> list[tuple[Floats, Floats]]:
    """The two as they are; and each value once, so that a code among them does not tell."""
    once = np.unique(part), np.unique(rest)
    return [(part, rest), once] if len(once[0]) >= SHAPE_FEWEST else [(part, rest)]


def is_mirrored(values: Floats) -> bool:
    """Whether the negatives are positives that lost their sign.

    A quantity that crosses 0 by nature is about as often just under it as just over it.
    """
    negatives, positives = -values[values < 0][::-1], values[values > 0]
    for part, rest in _views(negatives, positives):
        if _is_like(part, rest):
            near = rest[min(len(rest) // 4, max(len(part) // 2, SHAPE_FEWEST))]
            under, over = (int(each.searchsorted(near, "right")) for each in (part, rest))
            one_sided = 2 * under < over and over - under > 3.5 * math.sqrt(over + under)
            step = np.diff(np.unique(rest)[:SHAPE_FEWEST]).min(initial=np.inf)
            hole = min(part[0], rest[0]) > max(CLEAR * rest[len(rest) // 2], FEW * step)
            if one_sided or (hole and len(np.unique(rest)) >= SHAPE_FEWEST):
                return True
    return False


def in_another_unit(values: Floats, outer: float, inner: float) -> tuple[float, float] | None:
    """The border and the factor of a copy that begins between two values, if there is one."""
    logs = np.log10(values[values > 0])
    side = 1 if outer > inner else -1
    logs, start, end = logs[::side] * side, math.log10(inner) * side, math.log10(outer) * side
    between = logs[max(logs.searchsorted(start, "right") - 1, 0) : logs.searchsorted(end) + 1]
    if len(between) < 2:
        return None
    at = np.diff(between).argmax()
    border = (between[at] + between[at + 1]) / 2
    for part, rest in _views(logs[logs > border], logs[logs < border]):
        power = round(part[len(part) // 2] - rest[len(rest) // 2])
        # Past 10⁹ lies no unit.
        if 1 <= power <= 9 and end - start > APART * (
            rest[3 * len(rest) // 4] - rest[len(rest) // 4]
        ):
            # What lies further out on either side has another cause.
            part, near = part[part < border + power] - power, rest[rest > border - power]
            if 2 * len(near) > len(rest) and _is_like(10**part, 10**near, DRIFT ** (power > 1)):
                return 10 ** (side * border), 10.0 ** (side * power)
    return None
