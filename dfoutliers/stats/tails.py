"""A limit for each side of a column, at the first gap that the side's own tail cannot explain.

In an exponential tail of scale θ, the gap below the i-th largest value is exponential with mean
θ / i (Rényi). So the gaps beneath a value, each times its rank, estimate θ, and a gap exceeds c·θ
with a known chance at any sample size. Distances from the median go through asinh, which turns
even a Pareto tail into an exponential one. On lighter tails the test errs towards silence.

The values are distinct ones, so that no value bends a tail by repeating.
"""


import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.stats.ends import FEW, MAGNITUDE, SHAPE_FEWEST, Depths, Ends, normal_limit, pick
from dfoutliers.stats.gaps import FEWEST, KAPPA2, RARE
from dfoutliers.stats.pergroup import PerGroup, maximum, minimum, remembered, some, where
from dfoutliers.stats.sample import Sample

UPPER_SHARE, LOWER_SHARE = 1.3, 0.25
"""A test's chance of a false gap, as a multiple of `false_alarms`. The upper side has most, as a
long tail hides more slips, and the lower side of a positive quantity has two tests."""
RATIO_SHARE = 0.5
"""The same for the second of those, by ratios. At 0.25, a point fewer slips are found."""
SKEWED = 1.2
"""A column is skewed if its top tenth starts so many times further out than its bottom tenth."""
CLEAR = 0.3
"""A quantity stays clear of 0 if its least value is this share of its median."""
HEAVIER = 2.0
"""A tail looks normal if its logarithm is at most this over √n too long."""

_SHARES = np.array([[LOWER_SHARE], [UPPER_SHARE], [RATIO_SHARE]])
_BY_DISTANCE = np.array([[True], [True], [False]])


@remembered
def _normal_shape(n: PerGroup, depths: Depths) -> tuple[PerGroup, ...]:
    """The places of the last fifth and the last hundredth, and a normal's distances there."""
    places = [depths.place(where(n < FEWEST, 1, at)) for at in (n / 5, maximum(n / 100, 2))]
    near, far = (normal_limit(2 * (depths.each[at] + 0.625) / (n + 0.25)) for at in places)
    longest = where(n < SHAPE_FEWEST, np.inf, far * np.exp(HEAVIER / np.sqrt(n)))
    return *places, near, longest, normal_limit(RARE / 2)


def looks_normal(ends: Ends) -> Bools:
    """Whether neither tail is longer than a normal's, leaving aside the outer values."""
    core, outer, near, longest, rare = _normal_shape(ends.n, ends.depths)
    inner, far = pick(ends.distances, core), pick(ends.distances, outer)
    sigma = (inner[0] + inner[1]) / (2 * near)
    # A normal of this spread would have negatives. A column without any is bounded, and skewed.
    unbounded = (ends.values[0, :, 0] < 0) | (ends.median >= sigma * rare)
    return np.asarray((np.maximum(far[0], far[1]) < sigma * longest) & unbounded)


def limits(ends: Ends, rows: Ends, false_alarms: PerGroup, normal: Bools, has_zero: bool) -> Floats:
    """Each group's lower and upper limit.

    `ends` are those of the distinct values. `normal` groups get far limits, as a backstop for
    the paper's test. Dates have no zero.
    """
    depths, low = ends.depths, ends.values[0]
    # In a small sample, one side's quartile may itself be a fault.
    knee = depths.knee * np.minimum(ends.quartiles, MAGNITUDE * ends.quartiles[::-1])
    scaled = np.arcsinh(ends.distances / knee)
    if by_ratio := some(positive := ~ends.crosses_zero & (has_zero & (ends.n >= SHAPE_FEWEST))):
        # The small values of a quantity differ by ratios, which is a third test.
        scaled = np.concatenate([scaled, -np.log(np.maximum(low, 0))[None]])
    chance = _SHARES * false_alarms
    if rows is not ends:
        # Rounding widens the gaps between distinct values, and so overstates θ. The chance is
        # raised by twice the share of rows that repeat, unless the last values hold many rows.
        thin = ~rows.outside_at(rows.depths.lump, ends.values[..., 2])
        chance = chance * (1 + 2 * (1 - ends.n / rows.n) * thin[[0, 1, 0]])
    chance = np.where(normal & _BY_DISTANCE, LOWER_SHARE**2 * false_alarms, chance)
    found = _first_gap(depths, scaled, chance[: len(scaled)])
    reach = knee[..., 0] * np.sinh(found[:2])
    edges = np.array([ends.median - reach[0], ends.median + reach[1]])
    if by_ratio:
        edges[0] = np.fmax(edges[0], _floor(ends, rows, positive, edges[0], np.exp(-found[2])))
    return edges


def _floor(ends: Ends, rows: Ends, positive: Bools, lower: Floats, floor: Floats) -> Floats:
    """The least good value of the groups that prove `positive`, and NaN for the others.

    `lower` is the limit by distance, and `floor` that by ratio.
    """
    low = ends.values[0]
    if some(small := (low > 0) & (low < floor[:, None])):
        # A value that is only an ordinary step further down, as 1 is from 41 and 81, is no slip.
        first = (low >= floor[:, None]).argmax(axis=-1)
        least, later = pick(low, first), pick(low, np.minimum(first + FEW, low.shape[1] - 1))
        stepped = np.maximum(least - KAPPA2 * (later - least) / FEW, 0)
        floor = np.where(small.any(axis=-1), np.minimum(floor, stepped), floor)
    if some(positive & (low[:, 0] < 0)):
        positive = positive & _is_positive(ends, rows, lower, floor)
    floor = np.where(positive, floor, np.nan)
    if some(many := rows.values[0, :, FEW] < floor):
        # Real columns are lumpy near 0. More than a few small rows must be of another magnitude.
        plain = ends.last_within(np.array([floor, floor]))[0] / MAGNITUDE
        floor = np.where(many, np.minimum(floor, plain), floor)
    return floor


def _is_positive(ends: Ends, rows: Ends, lower: Floats, floor: Floats) -> Bools:
    """Whether a quantity cannot be negative: it has few negatives, and no tail that leads there."""
    low = ends.values[0]
    least, least_positive = (pick(low, (low >= at[:, None]).argmax(-1)) for at in (lower, floor))
    tenths = np.array([each.at(each.n / 10) / each.median - 1 for each in (ends, rows)])
    skewed = (tenths[:, 1] > -SKEWED * tenths[:, 0]).any(axis=0)
    # With a tenth of the values near 0, a tail would have left more of them below it.
    abrupt = (tenths[:, 0] < CLEAR - 1).all(axis=0)
    bounded = (least >= 0) | skewed | abrupt | (least_positive > CLEAR / 2 * ends.median)
    # Negatives are few if they are rare, or too few for a copy and no nearer to 0 than the rest.
    nearest = pick(low, np.maximum((low >= 0).argmax(axis=-1) - 1, 0))
    several = rows.at(minimum(2 * FEW, rows.n // 10))[0] >= 0
    rare = rows.at(maximum(RARE * rows.n, 1))[0] >= 0
    few = rare | several & (-nearest > CLEAR * least_positive)
    return np.asarray(bounded & (few | (least >= 0)))


def _first_gap(depths: Depths, scaled: Floats, chance: Floats) -> Floats:
    """The limit at the innermost gap that passes.

    `scaled` is tests by groups by depths, and falls with depth. `chance` is tests by groups.
    """
    gaps = scaled[..., :-1] - scaled[..., 1:]
    usable = np.isfinite(gaps) & depths.own_side
    total = np.where(usable, gaps * depths.weights, 0.0) @ depths.beneath
    count = usable @ depths.values_beneath
    # A gap exceeds t times the sum of k others of the same mean with the chance (1 + t) ** -k.
    needed = total * np.expm1(-np.log(np.minimum(chance, 0.5))[..., None] / count)
    passes = (gaps > (needed + depths.crowding)[..., 1:]) & (count[..., 1:] > 1) | (gaps == np.inf)
    at = (passes * depths.places).max(axis=-1) if some(passes) else np.intp(0)
    return pick(scaled + needed, at)


def upper_limit(scores: Sample, chance: Floats) -> Floats:
    """The upper limit alone, for scores. Their median where their tail cannot be measured."""
    found = np.full(scores.count, np.nan)
    for ids, alike in scores.by_size():
        if alike.n.max(initial=0) >= FEWEST:
            ends = Ends.of(alike).once()
            knee = ends.depths.knee * ends.quartiles[1:]
            scaled = np.arcsinh(ends.distances[1:] / knee)
            reach = knee[..., 0] * np.sinh(_first_gap(ends.depths, scaled, chance[None, ids]))
            found[ids] = ends.median + np.nan_to_num(reach[0], posinf=np.inf)
    return found
