"""Whether a part of a column is the rest of it in another unit, or with the other sign.

Each function takes the sorted magnitudes of one group's values, without zeros.
"""

import math
from collections.abc import Iterator

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.ends import FEW, SHAPE_FEWEST
from dfoutliers.stats.tails import CLEAR

UNLIKE = 0.5
"""The share of a copy below a value is that of the rest, on average, to within this over √rows.
It may be twice as far off where the other evidence is twice as strong as is needed."""
SIGMAS = 3.3
"""Next to 0, a mirrored part falls short of a natural one by so many standard errors."""
APART = 1.5
"""The gap before a copy is so many times as wide as the middle half of the rest, in logarithms."""
DRIFT = 1.25
"""The rows in another unit are often of one shop or month, whose level may differ by this ratio."""

_SHARES = (np.arange(SHAPE_FEWEST) + 0.5) / SHAPE_FEWEST


def _is_like(part: Floats, rest: Floats, evidence: float, drift: float = 1.0) -> bool:
    """Whether `part` could be a sample of `rest`. Other `evidence` for that must reach 1."""
    if evidence < 1 or min(len(part), len(rest)) < FEW or part[0] == part[-1]:
        return False
    points, slack = part[(_SHARES * len(part)).astype(np.intp)], drift * (1 + 1e-9)
    least, most = (rest.searchsorted(each) / len(rest) for each in (points / slack, points * slack))
    misfit = np.abs(_SHARES.clip(least, most) - _SHARES).mean()
    allowed = UNLIKE * min(evidence, 2) / math.sqrt(min(len(part), len(rest)))
    return bool(misfit <= min(allowed, 0.25))  # one value at the rest's median would miss by that


def _views(part: Floats, rest: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The two as they are; and without their commonest values, which may be codes."""
    yield part, rest
    trimmed = []
    for values in (part, rest):
        distinct, counts = np.unique(values, return_counts=True)
        common = counts > max(len(values) / SHAPE_FEWEST, FEW)
        common &= np.count_nonzero(common) < FEW  # more are the column's own levels
        trimmed.append(np.repeat(distinct[~common], counts[~common]))
    if min(map(len, trimmed)) >= FEW and sum(map(len, trimmed)) < len(part) + len(rest):
        yield trimmed[0], trimmed[1]


def is_mirrored(negatives: Floats, positives: Floats) -> bool:
    """Whether the negatives are positives that lost their sign.

    A quantity that crosses 0 by nature is about as often just under it as just over it.
    """
    if min(len(negatives), len(positives)) < FEW:
        return False
    # Such a quantity has about half of its values within the median's distance of 0.
    median = np.median(positives)
    hole = max(CLEAR * median, min(negatives[0], positives[0]))
    expected = (len(negatives) + len(positives)) * hole / median / 2
    inside = negatives.searchsorted(hole) + positives.searchsorted(hole)
    varied = len(np.unique(positives)) > SHAPE_FEWEST
    clear = varied * (inside < CLEAR * expected) * (expected - inside) / math.sqrt(expected)
    for part, rest in _views(negatives, positives):
        near = rest[min(len(rest) - 1, max(min(len(rest) // 4, len(part) // 2), SHAPE_FEWEST))]
        under, over = (int(each.searchsorted(near, "right")) for each in (part, rest))
        ties = max(len(np.unique(rest)) / len(rest), 0.5)  # equal rows are less evidence
        one_sided = (under < (1 - CLEAR) * over) * (over - under) * math.sqrt(ties / (over + under))
        if _is_like(part, rest, max(clear, one_sided) / SIGMAS):
            return True
    return False


def in_another_unit(values: Floats, outer: float, inner: float) -> tuple[float, float] | None:
    """The border and the factor of a copy that begins between two values, if there is one."""
    logs = np.log10(values)
    side = 1 if outer > inner else -1
    logs, start, end = logs[::side] * side, math.log10(inner) * side, math.log10(outer) * side
    between = logs[max(logs.searchsorted(start, "right") - 1, 0) : logs.searchsorted(end) + 1]
    if len(between) < 2 or between[0] == between[-1]:
        return None
    at = np.diff(between).argmax()
    border = (between[at] + between[at + 1]) / 2
    # Two long tails may overlap, so the gap is measured without the few values next to it.
    place = int(logs.searchsorted(border))
    few = min((len(logs) - place) // SHAPE_FEWEST, place - 1)
    gap = logs[place + few] - logs[place - 1 - few]
    for part, rest in _views(logs[logs > border], logs[logs < border]):
        power = round(np.median(part) - np.median(rest))
        middle = rest[3 * len(rest) // 4] - rest[len(rest) // 4]
        evidence = gap / (APART * middle) if middle else 2
        if power == 1:  # a mere tenfold is common by nature, and must fit as it is
            fits = _is_like(10 ** (part - 1), 10**rest, min(evidence, 1))
        else:  # what lies further out on either side has another cause
            part, near = part[part < border + power] - power, rest[rest > border - power]
            fits = 2 * len(near) > len(rest) and _is_like(10**part, 10**near, evidence, DRIFT)
        if fits and 1 <= power <= 9 and 2 * place > len(logs):  # past 10⁹ lies no unit
            return 10 ** (side * border), 10.0 ** (side * power)
    return None
