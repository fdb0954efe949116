"""Tests of whether a part of a column, once its unit or sign is put right, is like the rest.

Unless they say otherwise, the functions take the sorted magnitudes of one group, without zeros.
"""

import math
from collections.abc import Iterator

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.ends import CLEAR, FEW, SHAPE_FEWEST, pick
from dfoutliers.stats.sample import is_new

MOST_MISFIT = 0.5
"""Two samples are alike if their distribution functions differ, on average, by this over √rows.
Two samples of one distribution differ by about 0.3 to 0.45 over √rows."""
SIGMAS = 3.3
"""Next to 0, a mirrored part falls short of a natural one by so many standard errors, which
chance gives in one sample of a thousand."""
UNIT_GAP = 1.5
"""The gap before another unit is so many times as wide as the middle half of the rest, in
logarithms. This keeps a widely spread column from being split."""
DRIFT = 1.25
"""The rows in another unit are often of one shop or month, whose level may differ by this ratio."""
MOST_POWER = 9
"""No two units differ by more than this power of ten."""

_SHARES = (np.arange(SHAPE_FEWEST) + 0.5) / SHAPE_FEWEST  # the quantiles that are compared


def _is_like(part: Floats, rest: Floats, *, drift: float = 1.0, leeway: float = 1.0) -> bool:
    """Whether `part` could be a sample of `rest`, up to a ratio of `drift`.

    `leeway` multiplies the misfit that is allowed.
    """
    fewest = min(len(part), len(rest))
    if fewest < FEW or part[0] == part[-1]:
        return False
    # Shares are taken just under and just over each point, which may be much repeated.
    points = np.outer(part[(_SHARES * len(part)).astype(np.intp)], [1 - 1e-9, 1 + 1e-9])
    shares = part.searchsorted(points) / len(part)
    least = rest.searchsorted(points / drift) / len(rest)
    most = rest.searchsorted(points * drift) / len(rest)
    misfit = np.abs(shares.clip(least, most) - shares).mean()
    allowed = MOST_MISFIT * leeway / math.sqrt(fewest)
    return bool(misfit <= min(allowed, 0.25))  # one value at the rest's median would miss by that


def _without_codes(values: Floats) -> Floats:
    """The values but for a few very common ones, which may be codes."""
    distinct, counts = np.unique(values, return_counts=True)
    is_common = counts > max(len(values) / SHAPE_FEWEST, FEW)
    if np.count_nonzero(is_common) >= FEW:  # so many are the column's own levels
        return values
    return np.repeat(distinct[~is_common], counts[~is_common])


def _versions(part: Floats, rest: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The two samples as they are, and then without possible codes, if they have any."""
    yield part, rest
    n_before = len(part) + len(rest)
    part = _without_codes(part)
    rest = _without_codes(rest)
    if min(len(part), len(rest)) >= FEW and len(part) + len(rest) < n_before:
        yield part, rest


def shortfall_under_zero(values: Floats, zeros_per_value: Floats) -> Floats:
    """How many values each group lacks next to 0, in units of `SIGMAS` standard errors.

    `values` has a sorted row of signed values for each group. From a shortfall of 1 on, the group
    does not cross 0 by nature. Temperatures from −5 to 20 score near 0. Prices from 10 to 90 with a
    tenth of them negated score far over 1, as nothing lies between −10 and 10.
    """
    sizes = np.abs(values)
    is_positive = values > 0
    n_negative = np.count_nonzero(values < 0, axis=1)
    n_positive = np.count_nonzero(is_positive, axis=1)
    n = n_negative + n_positive
    is_new_positive = is_new(values) & is_positive

    # A quantity that crosses 0 by nature is about as often just under it as just over it.
    depth = np.maximum(np.minimum(n_positive // 4, n_negative // 2), SHAPE_FEWEST)
    radius = pick(values, n_negative + np.minimum(depth, n_positive // 2))
    is_near = sizes <= radius[:, None]
    under = np.count_nonzero(is_near & ~is_positive, axis=1)
    over = np.count_nonzero(is_near & is_positive, axis=1)
    # Equal rows are less evidence.
    weight = np.maximum(np.count_nonzero(is_new_positive, axis=1) / n_positive, 0.5)
    unevenness = (2 * under < over) * (over - under) * np.sqrt(weight / (over + under))

    # It also leaves no hole around 0, but for one step of its rounding, whose values are 0 itself.
    median = pick(values, n_negative + (n_positive - 1) // 2)
    hole = np.maximum(CLEAR * median, np.fmin.reduce(sizes, axis=1))
    rises = is_new_positive[:, 1:] & is_positive[:, :-1]
    step = np.diff(values).min(axis=1, where=rises, initial=np.inf)
    expected = n * (hole - step) / median / 2
    seen = np.count_nonzero(sizes < hole[:, None], axis=1) + zeros_per_value * n
    emptiness = (seen < CLEAR * expected) * (expected - seen) / np.sqrt(expected)
    return np.asarray(np.fmax(unevenness, emptiness) / SIGMAS)


def is_mirrored(negatives: Floats, positives: Floats, shortfall: float) -> bool:
    """Whether the negatives look like positives with a minus, given `shortfall_under_zero`.

    Twice the shortfall that is needed lets the two differ twice as much in shape.
    """
    return shortfall >= 1 and any(
        _is_like(part, rest, leeway=min(shortfall, 2))
        for part, rest in _versions(negatives, positives)
    )


def in_another_unit(values: Floats, outer: float, inner: float) -> tuple[float, float] | None:
    """The border and the factor of a part in another unit that begins between two values.

    For weights from 50 to 100 and from 50,000 to 100,000, that is (2236, 1000). None if there is no
    such part. `inner` is the value nearer to the median.
    """
    # A part below the rest is turned over, so that it lies above.
    side = 1 if outer > inner else -1
    logs = np.log10(values)[::side] * side
    first = max(logs.searchsorted(math.log10(inner) * side, "right") - 1, 0)
    last = logs.searchsorted(math.log10(outer) * side)
    between = logs[first : last + 1]
    if len(between) < 2 or between[0] == between[-1]:
        return None
    widest = np.diff(between).argmax()
    border = (between[widest] + between[widest + 1]) / 2
    n_rest = int(logs.searchsorted(border))
    if 2 * n_rest <= len(logs):  # the lesser part is the one in another unit
        return None

    # Two long tails may overlap, so the gap is measured without the few values next to it.
    skipped = min((len(logs) - n_rest) // SHAPE_FEWEST, n_rest - 1)
    gap = logs[n_rest + skipped] - logs[n_rest - 1 - skipped]
    for part, rest in _versions(logs[logs > border], logs[logs < border]):
        power = round(np.median(part) - np.median(rest))
        middle_half = rest[3 * len(rest) // 4] - rest[len(rest) // 4]
        if not (1 <= power <= MOST_POWER and gap >= UNIT_GAP * middle_half):
            continue
        if power == 1:  # a mere tenfold is common by nature, and must fit but for its ties
            fits = _is_like(10 ** (part - 1), 10**rest, drift=1 + 1e-6)
        else:  # what lies further out on either side has another cause
            mended = part[part < border + power] - power
            near = rest[rest > border - power]
            fits = 2 * len(near) > len(rest) and _is_like(10**mended, 10**near, drift=DRIFT)
        if fits:
            return 10 ** (side * border), 10.0 ** (side * power)
    return None
