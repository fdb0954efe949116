"""A limit for each side of a column, at the first gap that the side's own tail cannot explain.

In an exponential tail of scale θ, the gap below the i-th largest value is exponential with mean
θ / i (Rényi). So the gaps beneath a value, each times its rank, estimate θ, and a gap exceeds c·θ
with a known chance at any sample size. Distances from the median go through asinh, which turns
even a Pareto tail into an exponential one. On lighter tails the test errs towards silence.

Only values at some depths from each end are read: every one at first, then a seventh more each
step.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.gaps import FEWEST, RARE
from dfoutliers.stats.sample import Sample

DEPTHS = np.unique(np.append(0, 1.15 ** np.arange(200)).astype(np.intp))

# These were set on the development third of benchmarks/slips.py, under the false-alarm targets.
BENEATH, BENEATH_EACH = 25, 3
"""θ comes from this many gaps, and this many more for each row that would be cut off."""
KNEE, KNEE_POWER = 0.55, 0.2
"""The scale turns logarithmic at this multiple of the side's median distance, times a power of n:
a longer sample measures θ further out, so more of its scale can stay linear."""
THIN, THIN_ROWS, JUNK = 3.5, 20, 0.1
"""Half of the rows beyond a value should lie within 0.7 θ of it. If so many rows or more need this
many θ, they are junk, though they leave no one gap. It may hold this share of the rows."""
CROWD, CROWDED = 12.0, 0.17
"""What a gap must add, on the asinh scale, for each share of the rows that it cuts off, up to
this share. Real columns are lumpy, and a wrong cut costs more the more rows it takes."""
SKEWED, SHORT = 1.2, 4.0
"""A column is skewed, and then its low side short, if its top tenth starts so many times further
out than its bottom tenth."""
SHARES = {"upper": 1.3, "lower": 0.15, "ratio": 0.3, "normal": 0.03}
"""Each test's chance of a false gap, as a multiple of `false_alarms`. The upper side has most, as
a long tail hides more slips, and the lower side of a positive quantity has two tests."""
SHAPE_FEWEST = 20
"""Fewer values show neither the weight of a tail, nor that a quantity must be positive."""
CLEAR_OF_ZERO = 0.15
"""Small values are judged by ratio if they lie this share of their own spread above 0."""
NEARLY_ZERO = 0.05
"""A value is close to 0 under this share of the median."""
HEAVIER, HEAVIER_SMALL = 0.05, 1.5
"""A normal-looking tail is at most this much too long, in logarithms, plus this over √n."""
OUTER, OUTER_ROWS, INNER = 0.01, (6, 30), 5
"""A tail's growth is measured up to this share of the rows, or thrice that within these counts,
from this many times as deep. So as many faults as that cannot pass for a tail."""
SUDDEN = 1.5
"""The logarithm of the most that a tail outgrows a normal one between its last 3% and 1%."""
NEAR_ZERO = 2.5
"""A column without negatives is not normal if its median is under this many deviations."""


@dataclass(frozen=True, eq=False)
class Ends:
    """Each group's values at `depths` from its lowest and from its highest."""

    n: Ints
    depths: Ints
    low: Floats
    high: Floats
    median: Floats
    step: Floats

    @classmethod
    def of(cls, sample: Sample) -> Ends:
        n, step = sample.n, sample.step()
        depths = DEPTHS[: DEPTHS.searchsorted(max(int(n.max()) // 2, 6)) + 1]
        last = np.maximum(n - 1, 0)[:, None]
        ranks = np.minimum(depths, last)
        found = sample.order(np.hstack([ranks, last - ranks, last // 2, (last + 1) // 2]))
        below, above, width = found[:, -2], found[:, -1], len(depths)
        median = above - (above - below) * 0.5
        return cls(n, depths, found[:, :width], found[:, width:-2], median, step)

    def place(self, depth: Floats | Ints) -> Ints:
        """The place in `depths` of the first at or past each depth."""
        return np.minimum(self.depths.searchsorted(depth), len(self.depths) - 1)

    def reach(self, depth: Floats) -> tuple[Floats, Floats, Floats]:
        """The distance of each side at a depth, and that of a standard normal sample."""
        from scipy.special import ndtri

        at = self.place(depth)
        normal = -np.asarray(ndtri((self.depths[at] + 0.625) / (self.n + 0.25)), np.float64)
        return self.median - _at(self.low, at), _at(self.high, at) - self.median, normal

    def many_outside(self, groups: Bools, lower: Floats, upper: Floats) -> Bools:
        """Whether these groups' limits cut deeper than `looks_normal` looked for outliers.

        The gap then lies within a normal's reach, and is a lump's edge.
        """
        at = self.place(np.maximum(0.03 * self.n[groups], 10))
        outside = (_at(self.low[groups], at) < lower) | (_at(self.high[groups], at) > upper)
        return np.asarray(outside & (self.n[groups] >= 2 * SHAPE_FEWEST))

    def looks_normal(self) -> Bools:
        """Whether neither tail is longer than a normal's, leaving aside a few outer values."""
        below, above, normal = self.reach(np.where(self.n < 8, 1, self.n / 5))
        sigma = (below + above) / 2 / normal
        # With the median in one of two humps, the paper's test would cut off the other.
        even = np.maximum(below, above) <= SHORT * np.minimum(below, above)
        depth, excess = np.where(self.n < 8, 1, np.maximum(self.n / 100, 2)), []
        for times in (1, 3):
            below, above, normal = self.reach(
                np.minimum(times * depth, np.maximum(self.n / 5, depth))
            )
            excess.append(np.log(np.maximum(below, above) / normal / sigma))
        # No tail grows so suddenly. Those are outliers, and the shape is what lies beneath.
        heavier = np.where(excess[0] - excess[1] > SUDDEN, excess[1], excess[0])
        light = even & (heavier < HEAVIER + HEAVIER_SMALL / np.sqrt(self.n))
        light |= self.n < SHAPE_FEWEST
        bounded = (self.low[:, 0] >= 0) & (self.median < NEAR_ZERO * sigma)
        return np.asarray(light & ~bounded & (sigma > 0))


def limits(ends: Ends, false_alarms: Floats, normal: Bools) -> tuple[Floats, Floats]:
    """Each group's lower and upper limit, or NaN if nearly all its values are the same.

    `normal` groups get far limits, as a backstop for the paper's test.
    """
    below, above, _ = ends.reach(ends.n / 10)
    right = above > SKEWED * below
    positive = (ends.median >= 0) & (ends.n >= SHAPE_FEWEST) & (right | ~normal)
    by_ratio = np.full(len(right), -np.inf)
    if positive.any():
        by_ratio[positive] = _towards_zero(ends, false_alarms * SHARES["ratio"], right)[positive]
    # A side so much the shorter has a light tail, which uses little of any share.
    low_share = np.where(above > SHORT * below, SHARES["upper"], SHARES["lower"])
    shares = np.where(normal, SHARES["normal"], [low_share, np.full(len(right), SHARES["upper"])])
    # Both sides go through one search, as if they were twice as many groups.
    away = np.vstack([ends.median[:, None] - ends.low, ends.high - ends.median[:, None]])
    twice = replace(ends, **{at: np.tile(getattr(ends, at), 2) for at in ("n", "median", "step")})
    reaches = _side(twice, away, (false_alarms * shares).ravel(), CROWD).reshape(2, -1)
    # A side that is all ties has no tail to measure, and borrows the other's.
    down, up = np.where(np.isnan(reaches), reaches[::-1], reaches)
    return np.maximum(ends.median - down, by_ratio), ends.median + up


def _side(ends: Ends, distances: Floats, chance: Floats, crowd: float) -> Floats:
    """The limit on one side's distances from the median."""
    n = ends.n
    untied = ends.depths[np.maximum((distances > 0).sum(axis=1) - 1, 0)]
    tied = (ends.step > 0) & (4 * (untied + 1) <= n)
    middle = np.maximum(ends.depths.searchsorted(untied / 2, "right") - 1, 1)
    knee = KNEE * (2 * untied + 2) ** KNEE_POWER * _at(distances, middle)
    # A few values beside a constant are suspect. Beside zeros, varied ones are rare events.
    events = (ends.median == 0) & (distances[:, 0] > _at(distances, ends.place(untied)))
    fewest = np.maximum(RARE * n * ~events, 7)
    knee = np.where(tied & (untied < fewest) | (knee <= 0), np.nan, knee)
    scaled = np.arcsinh(distances / knee[:, None])
    rounded = np.arcsinh((distances + ends.step[:, None]) / knee[:, None])
    deepest = np.where(tied, untied, _half(n))
    return np.asarray(
        knee * np.sinh(_first_gap(ends, scaled, rounded, chance, deepest, 0.5, crowd)[0])
    )


def _towards_zero(ends: Ends, chance: Floats, skewed: Bools) -> Floats:
    """The lower limit of a positive quantity, whose small values differ by ratios."""
    low, step = ends.low, ends.step[:, None]
    scaled, rounded = -np.log(np.maximum(low, 0)), -np.log(np.maximum(low - step, 0))
    limit, at = _first_gap(ends, scaled, rounded, chance, _half(ends.n), RARE, CROWD)
    least, depth = _at(low, at), ends.depths[at]
    clear = least > CLEAR_OF_ZERO * (_at(low, ends.place(2 * depth + 10)) - least)
    few_negatives = _at(low, ends.depths.searchsorted(_few(ends.n, RARE), "right") - 1) >= 0
    # Many zeros belong to a quantity whose other values come close to zero too.
    natural = (depth > np.maximum(ends.n / 1000, 5)) & (least < NEARLY_ZERO * ends.median)
    limit = np.where(natural, 0, np.fmax(np.exp(-limit), 0))
    return np.where((skewed | clear) & few_negatives, limit, -np.inf)


def _first_gap(
    ends: Ends,
    scaled: Floats,
    rounded: Floats,
    chance: Floats,
    deepest: Ints,
    most: float,
    crowd: float,
) -> tuple[Floats, Ints]:
    """The limit at the innermost gap that passes, and the place of the last good value.

    `scaled` falls with depth, and `rounded` is one rounding step further out. Gaps down to
    `deepest` estimate θ. At most a share `most` of the rows is cut off.
    """
    n, depths = ends.n[:, None], ends.depths
    gaps = scaled[:, :-1] - scaled[:, 1:]
    ranks = (depths[:-1] + depths[1:] + 1) / 2
    usable = (depths[1:] <= deepest[:, None]) & np.isfinite(gaps)
    # Ranks count from both ends, as a logistic's do, so that a small sample's core serves too.
    sums = np.zeros((2, *scaled.shape))
    sums[0, :, :-1] = np.where(usable, gaps * (ranks * (1 - ranks / n)), 0)
    sums[1, :, :-1] = usable * np.diff(depths)
    sums = sums[..., ::-1].cumsum(axis=-1)[..., ::-1]
    total, count = sums - sums[..., ends.place(BENEATH + BENEATH_EACH * depths)]
    # A gap exceeds t times the sum of k others of the same mean with the chance (1 + t) ** -k.
    needed = total * np.expm1(-np.log(np.minimum(chance, 0.5))[:, None] / count)
    crowded = crowd * np.minimum(depths * (depths > 1) / n, CROWDED)
    limit = rounded + needed + crowded
    allowed = (depths[1:] <= _few(n, most)) & (count[:, 1:] > 1)
    passes = allowed & ((scaled[:, :-1] > limit[:, 1:]) | (np.isinf(gaps) & (gaps > 0)))
    thin = rounded + THIN * total / count + crowded
    halfway = scaled[:, ends.place(depths / 2)]
    junk = (halfway > thin) & (depths >= THIN_ROWS) & (depths <= JUNK * n) & (most > RARE)
    limit = np.where(junk, np.minimum(limit, thin), limit)
    passes |= junk[:, 1:]
    at = (passes * np.arange(1, len(depths))).max(axis=1)
    return _at(limit, at), at


def _few(n: Ints, share: float) -> Floats:
    return np.asarray(np.maximum(share * (n - 1), 1))


def _half(n: Ints) -> Ints:
    """The depth down to which gaps belong to a side. A tiny sample needs all of its own."""
    return np.minimum(np.maximum(n // 2, 6), n - 1)


def _at(values: Floats, places: Ints) -> Floats:
    return np.asarray(values[np.arange(len(values)), places])


def upper_limit(scores: Sample, chance: Floats) -> Floats:
    """The upper limit alone, for scores. Infinite where their tail cannot be measured."""
    found = np.full(scores.count, np.nan)
    for ids, alike in scores.by_size():
        if alike.n.max(initial=0) >= FEWEST:
            ends = Ends.of(alike)
            reach = _side(ends, ends.high - ends.median[:, None], chance[ids], CROWD / 4)
            found[ids] = ends.median + np.nan_to_num(reach, nan=0, posinf=np.inf)
    return found


def extrapolated(sizes: Sample, false_alarms: float, power: float, steepest: float) -> Floats:
    """A limit on absolute residuals, from how their tail grows before its last rows.

    Faults of many sizes leave no gap. This is the limit of a normal tail through the same outer
    value, times a `power` of how much faster the tail grows, up to `steepest`. So it is near for
    light-tailed noise, and out of the way for noise that is spiky by nature.
    """
    n = np.maximum(sizes.n, 1)
    outer = np.minimum(np.maximum(n * OUTER, np.clip(3 * n * OUTER, *OUTER_ROWS)), n / 5)
    inner = np.minimum(outer * INNER, n * 0.6)
    far, near = sizes.order(n[:, None] - 1 - np.column_stack([outer, inner]).astype(np.intp)).T
    with np.errstate(all="ignore"):
        sigma = far / normal_limit(outer / n)
        growth = np.maximum(sigma / (near / normal_limit(inner / n)), 1)
        limit = sigma * normal_limit(false_alarms / n) * np.minimum(growth**power, steepest)
    return np.where(near > 0, limit, np.inf)


def normal_limit(share: Floats | float) -> Floats:
    """The absolute value that this share of a standard normal exceeds."""
    from scipy.special import ndtri

    return np.asarray(-ndtri(np.divide(share, 2)))
