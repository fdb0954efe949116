"""A limit for each side of a column, at the first gap that the side's own tail cannot explain.

In an exponential tail of scale θ, the gap below the i-th largest value is exponential with mean
θ / i (Rényi). So the gaps beneath a value, each times its rank, estimate θ, and a gap exceeds c·θ
with a known chance at any sample size. Distances from the median go through asinh, which turns
even a Pareto tail into an exponential one. On lighter tails the test errs towards silence.

The values are distinct ones, so that no value bends a tail by repeating. This is step 3 of the
default test, and `steps` explains `distinct` and `rows`.
"""

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.stats.depths import Depths
from dfoutliers.stats.ends import CLEAR, FEW, MAGNITUDE, SHAPE_FEWEST, Ends, normal_limit, pick
from dfoutliers.stats.gaps import FEWEST, KAPPA2, RARE
from dfoutliers.stats.pergroup import (
    PerGroup,
    any_group,
    cached_for_scalars,
    maximum,
    minimum,
    where,
)
from dfoutliers.stats.sample import Sample

# There are three tests. Each one's chance of a false gap is a multiple of `false_alarms`.
UPPER_SHARE = 1.3
"""The multiple for the upper side. It is the greatest, as a long tail hides more slips."""
LOWER_SHARE = 0.25
"""The multiple for the lower side, which a positive quantity also tests by ratios."""
RATIO_SHARE = 0.35
"""The multiple for the test by ratios. At 0.25, under 93% of the planted slips are found."""
SKEWED = 1.2
"""A column is skewed if its top tenth starts so many times further out than its bottom tenth."""
HEAVIER = 2.0
"""A tail looks normal if its logarithm is at most this over √n too long, as chance makes it."""

_SHARES = np.array([[LOWER_SHARE], [UPPER_SHARE], [RATIO_SHARE]])
_BY_DISTANCE = np.array([[True], [True], [False]])
_SIDE_OF_TEST = [0, 1, 0]


@cached_for_scalars
def _normal_shape(n: PerGroup, depths: Depths) -> tuple[PerGroup, ...]:
    """What `looks_normal` expects of `n` values.

    That is the places of the outer fifth and the outer hundredth, then a standard normal's
    distance at the first, and the longest distance that passes for normal at the second.
    """
    fifth = depths.place(where(n < FEWEST, 1, n / 5))
    hundredth = depths.place(where(n < FEWEST, 1, maximum(n / 100, 2)))
    # These are Blom's positions of normal order statistics.
    near, far = (
        normal_limit(2 * (depths.each[place] + 0.625) / (n + 0.25)) for place in (fifth, hundredth)
    )
    longest = where(n < SHAPE_FEWEST, np.inf, far * np.exp(HEAVIER / np.sqrt(n)))
    return fifth, hundredth, near, longest


def looks_normal(distinct: Ends) -> Bools:
    """Whether neither tail is longer than a normal's, leaving aside the outer hundredth."""
    fifth, hundredth, near, longest = _normal_shape(distinct.n, distinct.depths)
    inner = pick(distinct.distances, fifth)
    outer = pick(distinct.distances, hundredth)
    sigma = (inner[0] + inner[1]) / (2 * near)
    # A normal whose median is within 2.58 σ of 0 has negatives in one row of 200. A column without
    # any is then bounded, and skewed.
    unbounded = (distinct.values[0, :, 0] < 0) | (distinct.median >= sigma * 2.575829303548901)
    return np.asarray((np.maximum(outer[0], outer[1]) < sigma * longest) & unbounded)


def limits(
    distinct: Ends, rows: Ends, false_alarms: PerGroup, normal: Bools, has_zero: bool
) -> Floats:
    """The lower and the upper limits, of shape (2, groups).

    `normal` groups get far limits, as a backstop for the paper's test. Only a quantity that
    `has_zero`, as dates do not, is tested by ratios.
    """
    # In a small sample, one side's quartile may itself be an outlier.
    quartiles = np.minimum(distinct.quartiles, MAGNITUDE * distinct.quartiles[::-1])
    knee = distinct.depths.knee * quartiles
    scaled = np.arcsinh(distinct.distances / knee)

    # The small values of a positive quantity differ by ratios: 0.7 is far from 70 only so.
    positive = ~distinct.crosses_zero & (has_zero & (distinct.n >= SHAPE_FEWEST))
    tests_ratios = any_group(positive)
    if tests_ratios:
        smallness = -np.log(np.maximum(distinct.values[0], 0))
        scaled = np.concatenate([scaled, smallness[None]])

    chance = _SHARES * false_alarms
    if rows is not distinct:
        # Rounding widens the gaps between distinct values, and so overstates θ. The chance is
        # raised by twice the share of rows that repeat, unless the last two values hold many rows.
        thin_end = ~rows.outside_at(rows.depths.past_rare, distinct.values[..., 2])
        chance = chance * (1 + 2 * (1 - distinct.n / rows.n) * thin_end[_SIDE_OF_TEST])
    chance = np.where(normal & _BY_DISTANCE, LOWER_SHARE**2 * false_alarms, chance)

    scaled_limits = _first_gap(distinct.depths, scaled, chance[: len(scaled)])
    distances = knee[..., 0] * np.sinh(scaled_limits[:2])
    edges = np.array([distinct.median - distances[0], distinct.median + distances[1]])
    if tests_ratios:
        floor = _floor(distinct, rows, positive, edges[0], np.exp(-scaled_limits[2]))
        edges[0] = np.fmax(edges[0], floor)
    return edges


def _floor(distinct: Ends, rows: Ends, positive: Bools, lower: Floats, floor: Floats) -> Floats:
    """The lower limit by ratios, eased where it would cut off natural small values.

    `floor` is that limit as the gaps gave it, and `lower` the limit by distance. The result is NaN
    for a group that is not `positive`, or whose negatives prove natural.
    """
    low = distinct.values[0]
    too_small = (low > 0) & (low < floor[:, None])
    if any_group(too_small):
        # A value that is only an ordinary step further down, as 1 is from 41 and 81, is not odd.
        least_place = (low >= floor[:, None]).argmax(axis=-1)
        least = pick(low, least_place)
        later = pick(low, np.minimum(least_place + FEW, low.shape[1] - 1))
        two_steps_down = np.maximum(least - KAPPA2 * (later - least) / FEW, 0)
        floor = np.where(too_small.any(axis=-1), np.minimum(floor, two_steps_down), floor)
    if any_group(positive & (low[:, 0] < 0)):
        positive = positive & _cannot_be_negative(distinct, rows, lower, floor)
    floor = np.where(positive, floor, np.nan)

    # Real columns are lumpy near 0. More than a few small rows must be of another magnitude.
    cuts_many = rows.values[0, :, FEW] < floor
    if any_group(cuts_many):
        magnitude_down = distinct.last_within(np.array([floor, floor]))[0] / MAGNITUDE
        floor = np.where(cuts_many, np.minimum(floor, magnitude_down), floor)
    return floor


def _cannot_be_negative(distinct: Ends, rows: Ends, lower: Floats, floor: Floats) -> Bools:
    """Whether a group's negatives are odd: they are few, and no tail leads down to them.

    `lower` is the lower limit by distance, and `floor` that by ratios.
    """
    low = distinct.values[0]
    least_passed = pick(low, (low >= lower[:, None]).argmax(axis=-1))
    least_positive = pick(low, (low >= floor[:, None]).argmax(axis=-1))
    all_cut_off = least_passed >= 0

    # Where each outer tenth starts, as a share of the median from it: by version, side and group.
    tenths = np.array([ends.at(ends.n / 10) / ends.median - 1 for ends in (distinct, rows)])
    skewed = (tenths[:, 1] > -SKEWED * tenths[:, 0]).any(axis=0)
    # With a tenth of the values near 0, a tail would have left more of them below it.
    stops_at_zero = (tenths[:, 0] < CLEAR - 1).all(axis=0)
    stays_clear = least_positive > CLEAR / 2 * distinct.median
    no_tail = skewed | stops_at_zero | stays_clear

    # Negatives are few if they are rare, or under ten and not much nearer to 0 than the rest.
    rare = rows.at(maximum(RARE * rows.n, 1))[0] >= 0
    under_ten = rows.at(minimum(2 * FEW, rows.n // 10))[0] >= 0
    greatest_negative = pick(low, np.maximum((low >= 0).argmax(axis=-1) - 1, 0))
    few = rare | (under_ten & (-greatest_negative > CLEAR * least_positive))
    return np.asarray(all_cut_off | (no_tail & few))


def _first_gap(depths: Depths, scaled: Floats, chance: Floats) -> Floats:
    """The limit at the innermost gap that is too wide for `chance`, on the scale of `scaled`.

    `scaled` has shape (tests, groups, places), and falls inwards. `chance` and the result have
    shape (tests, groups). The limit is the value inside that gap, or else the outermost value, plus
    the widest gap that chance explains there.
    """
    gaps = scaled[..., :-1] - scaled[..., 1:]
    usable = np.isfinite(gaps) & depths.own_side
    window_sum = np.where(usable, gaps * depths.weights, 0.0) @ depths.in_window
    window_count = usable @ depths.values_in_window
    # A gap exceeds t times the sum of k others of the same mean with the chance (1 + t) ** -k.
    needed = window_sum * np.expm1(-np.log(np.minimum(chance, 0.5))[..., None] / window_count)
    too_wide = (gaps > (needed + depths.surcharge)[..., 1:]) & (window_count[..., 1:] > 1)
    too_wide |= gaps == np.inf
    place = (too_wide * depths.inner_place).max(axis=-1) if any_group(too_wide) else 0
    return pick(scaled + needed, place)


def upper_limit(scores: Sample, chance: Floats) -> Floats:
    """The upper limit alone, for scores. It is their median where their tail cannot be measured."""
    upper = np.full(scores.count, np.nan)
    for ids, alike in scores.by_size():
        if alike.n.max(initial=0) >= FEWEST:
            distinct = Ends.of(alike).without_repeats()
            knee = distinct.depths.knee * distinct.quartiles[1:]
            scaled = np.arcsinh(distinct.distances[1:] / knee)
            scaled_limit = _first_gap(distinct.depths, scaled, chance[None, ids])
            distance = knee[..., 0] * np.sinh(scaled_limit)
            upper[ids] = distinct.median + np.nan_to_num(distance[0], posinf=np.inf)
    return upper
