"""Whether a part of a column is the rest of it in another unit, or with the other sign.

Unless they say otherwise, the functions take the sorted magnitudes of one group, without zeros.
"""

import math
from collections.abc import Iterator

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.ends import FEW, SHAPE_FEWEST, pick
from dfoutliers.stats.sample import is_new
from dfoutliers.stats.tails import CLEAR

UNLIKE = 0.5
"""The share of a copy below a value is that of the rest, on average, to within this over √rows."""
SIGMAS = 3.3
"""Next to 0, a mirrored part falls short of a natural one by so many standard errors."""
APART = 1.5
"""The gap before a copy is so many times as wide as the middle half of the rest, in logarithms."""
DRIFT = 1.25
"""The rows in another unit are often of one shop or month, whose level may differ by this ratio."""

_SHARES = (np.arange(SHAPE_FEWEST) + 0.5) / SHAPE_FEWEST


def _is_like(part: Floats, rest: Floats, *, drift: float = 1.0, leeway: float = 1.0) -> bool:
    """Whether `part` could be a sample of `rest`, up to a ratio of `drift`."""
    if min(len(part), len(rest)) < FEW or part[0] == part[-1]:
        return False
    # Shares are taken just under and just over each point, which may be much repeated.
    points = np.outer(part[(_SHARES * len(part)).astype(np.intp)], [1 - 1e-9, 1 + 1e-9])
    shares = part.searchsorted(points) / len(part)
    least, most = (rest.searchsorted(each) / len(rest) for each in (points / drift, points * drift))
    misfit = np.abs(shares.clip(least, most) - shares).mean()
    allowed = UNLIKE * leeway / math.sqrt(min(len(part), len(rest)))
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


def lack_under_zero(values: Floats, zeros: Floats) -> Floats:
    """How far each row of signed, sorted values falls short just under 0, in units of `SIGMAS`.

    A quantity that crosses 0 by nature is about as often just under it as just over it, and has
    about half of its values within the median's distance of it. A change that is rounded has its
    share of those at 0 itself: `zeros` is their number over that of the other values.
    """

    def count(chosen: Bools) -> Ints:
        return np.asarray(np.count_nonzero(chosen, axis=1))

    sizes, positive = np.abs(values), values > 0
    negatives, positives = count(values < 0), count(positive)
    new = is_new(values) & positive
    depth = np.maximum(np.minimum(positives // 4, negatives // 2), SHAPE_FEWEST)
    near = pick(values, negatives + np.minimum(depth, positives // 2))
    under, over = (count((sizes <= near[:, None]) & side) for side in (~positive, positive))
    ties = np.maximum(count(new) / positives, 0.5)  # equal rows are less evidence
    uneven = (2 * under < over) * (over - under) * np.sqrt(ties / (over + under))

    median = pick(values, negatives + (positives - 1) // 2)
    hole = np.maximum(CLEAR * median, np.fmin.reduce(sizes, axis=1))
    # Rounding leaves a hole of one step by itself.
    step = np.diff(values).min(axis=1, where=new[:, 1:] & positive[:, :-1], initial=np.inf)
    expected = (negatives + positives) * (hole - step) / median / 2
    inside = count(sizes < hole[:, None]) + zeros * (negatives + positives)
    empty = (inside < CLEAR * expected) * (expected - inside) / np.sqrt(expected)
    return np.asarray(np.fmax(uneven, empty) / SIGMAS)


def is_mirrored(negatives: Floats, positives: Floats, lack: float) -> bool:
    """Whether the negatives are positives that lost their sign, given their `lack_under_zero`.

    Twice the lack that is needed lets the two differ twice as much in shape.
    """
    views = _views(negatives, positives)
    return lack >= 1 and any(_is_like(part, rest, leeway=min(lack, 2)) for part, rest in views)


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
    if 2 * (place := int(logs.searchsorted(border))) <= len(logs):  # a copy is the lesser part
        return None
    # Two long tails may overlap, so the gap is measured without the few values next to it.
    few = min((len(logs) - place) // SHAPE_FEWEST, place - 1)
    gap = logs[place + few] - logs[place - 1 - few]
    for part, rest in _views(logs[logs > border], logs[logs < border]):
        power = round(np.median(part) - np.median(rest))
        middle = rest[3 * len(rest) // 4] - rest[len(rest) // 4]
        if not (1 <= power <= 9 and gap >= APART * middle):  # past 10⁹ lies no unit
            continue
        if power == 1:  # a mere tenfold is common by nature, and must fit but for its ties
            fits = _is_like(10 ** (part - 1), 10**rest, drift=1 + 1e-6)
        else:  # what lies further out on either side has another cause
            part, near = part[part < border + power] - power, rest[rest > border - power]
            fits = 2 * len(near) > len(rest) and _is_like(10**part, 10**near, drift=DRIFT)
        if fits:
            return 10 ** (side * border), 10.0 ** (side * power)
    return None
