"""A limit for each side of a column, at the first gap that the side's own tail cannot explain.

In an exponential tail of scale θ, the gap below the i-th largest value is exponential with mean
θ / i (Rényi). So the gaps beneath a value, each times its rank, estimate θ, and a gap exceeds c·θ
with a known chance at any sample size. Distances from the median go through asinh, which turns
even a Pareto tail into an exponential one. On lighter tails the test errs towards silence.

Only values at some depths from each end are read: every one at first, then a seventh more each
step. Arrays have a row for each depth and, if there are several groups, a column for each.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.gaps import FEWEST, RARE
from dfoutliers.stats.pergroup import (
    PerGroup,
    counted,
    maximum,
    minimum,
    pick,
    remembered,
    shared,
    some,
    where,
)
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


class Depths:
    """The depths at which samples of `n` values are read, and what follows from `n` alone."""

    def __init__(self, n: PerGroup, grouped: bool) -> None:
        self.n = n
        self.each = each = DEPTHS[: DEPTHS.searchsorted(max(int(np.max(n)) // 2, 6)) + 1]
        self._steps = each[:-1].astype(np.float64)
        depths = each[:, None] if grouped else each
        last = maximum(n - 1, 0)
        outer, middle = np.minimum(depths, last), (last + depths[:2]) // 2
        self.ranks = np.concatenate([outer, last - outer, middle])
        """Of the values from the lowest on, from the highest on, and around the median."""
        self.half = minimum(maximum(n // 2, 6), n - 1)
        """The depth down to which gaps belong to a side. A tiny sample needs all of its own."""

        # These have a row for each gap, and speak of the value beneath it.
        self.inner = inner = depths[1:]
        self.places = np.arange(1, len(each)).reshape(inner.shape)
        ranks = (depths[:-1] + inner + 1) / 2
        # Ranks count from both ends, as a logistic's do, so that a small sample's core serves too.
        self.weights = ranks * (1 - ranks / n)
        self.within_half, self.within_rare = (inner <= _few(n, share) for share in (0.5, RARE))
        self.may_be_junk = (inner >= THIN_ROWS) & (inner <= JUNK * n)
        self.halfway = self.place(each[1:] / 2)

        # These have a row for each depth.
        self.middle = np.maximum(self.place_within(each // 2), 1)
        self.knees = KNEE * (2.0 * each + 2) ** KNEE_POWER
        """For a side that ends there: the multiple of its distance at `middle` that is its knee."""
        self.crowding = np.minimum(depths * (depths > 1) / n, CROWDED)
        gaps, ends = np.arange(len(inner)), self.place(BENEATH + BENEATH_EACH * each)
        self.beneath = 1.0 * ((np.arange(len(each))[:, None] <= gaps) & (gaps < ends[:, None]))
        """The gaps that estimate θ there."""
        self.rows_beneath = self.beneath * np.diff(each)

        # These are places, beside the distance of a standard normal sample there.
        outer = where(n < 8, 1, maximum(n / 100, 2))
        self.outer, self.deeper, self.core = map(
            self._with_normal,
            (outer, minimum(3 * outer, maximum(n / 5, outer)), where(n < 8, 1, n / 5)),
        )
        self.tenth, self.lump = self.place(n / 10), self.place(maximum(0.03 * n, 10))
        self.heaviest = HEAVIER + HEAVIER_SMALL / np.sqrt(n)

    def place(self, depth: PerGroup) -> PerGroup:
        """The place of the first depth at or past each of these."""
        return self._steps.searchsorted(depth)

    def place_within(self, depth: PerGroup) -> PerGroup:
        """The place of the last depth up to each of these."""
        return self.each.searchsorted(depth, "right") - 1

    def _with_normal(self, depth: PerGroup) -> tuple[PerGroup, PerGroup]:
        at = self.place(depth)
        return at, normal_limit(2 * (self.each[at] + 0.625) / (self.n + 0.25))


_depths = remembered(Depths)


@dataclass(eq=False)
class Ends:
    """Each group's values at `depths` from its lowest, and its distances on both sides."""

    n: PerGroup
    depths: Depths
    median: PerGroup
    step: PerGroup
    low: Floats
    high: Floats
    below: Floats
    above: Floats

    @classmethod
    def of(cls, sample: Sample) -> Ends:
        step, n, grouped = shared(sample.step()), shared(sample.n), sample.count > 1
        depths = _depths(n, grouped)
        if grouped:
            ranks = np.broadcast_to(depths.ranks.T, (sample.count, len(depths.ranks)))
            found = np.ascontiguousarray(sample.order(ranks).T)
        else:
            found = sample.order(depths.ranks[None])[0]
        low, high = found[: len(depths.each)], found[len(depths.each) : -2]
        median = found[-1] - (found[-1] - found[-2]) * 0.5
        return cls(n, depths, median, step, low, high, median - low, high - median)

    def reach(self, at: PerGroup) -> tuple[PerGroup, PerGroup]:
        """The distance of each side at a place."""
        return pick(self.below, at), pick(self.above, at)

    def many_outside(self, lower: PerGroup, upper: PerGroup) -> PerGroup:
        """Whether limits cut deeper than `looks_normal` looked for outliers.

        The gap then lies within a normal's reach, and is a lump's edge.
        """
        at = self.depths.lump
        outside = (pick(self.low, at) < lower) | (pick(self.high, at) > upper)
        return outside & (self.n >= 2 * SHAPE_FEWEST)

    def looks_normal(self) -> PerGroup:
        """Whether neither tail is longer than a normal's, leaving aside a few outer values."""
        at, normal = self.depths.core
        below, above = self.reach(at)
        sigma = (below + above) / 2 / normal
        # With the median in one of two humps, the paper's test would cut off the other.
        even = maximum(below, above) <= SHORT * minimum(below, above)
        outer, deeper = (
            np.log(maximum(*self.reach(at)) / normal / sigma)
            for at, normal in (self.depths.outer, self.depths.deeper)
        )
        # No tail grows so suddenly. Those are outliers, and the shape is what lies beneath.
        heavier = where(outer - deeper > SUDDEN, deeper, outer)
        light = even & (heavier < self.depths.heaviest)
        bounded = (self.low[0] >= 0) & (self.median < NEAR_ZERO * sigma)
        return (light | (self.n < SHAPE_FEWEST)) & ~bounded & (sigma > 0)


def limits(ends: Ends, false_alarms: PerGroup, normal: PerGroup) -> tuple[PerGroup, PerGroup]:
    """Each group's lower and upper limit, or NaN if nearly all its values are the same.

    `normal` groups get far limits, as a backstop for the paper's test.
    """
    below, above = ends.reach(ends.depths.tenth)
    # A side so much the shorter has a light tail, which uses little of any share.
    low_share = where(above > SHORT * below, SHARES["upper"], SHARES["lower"])
    down = _side(ends, ends.below, false_alarms * where(normal, SHARES["normal"], low_share))
    up = _side(ends, ends.above, false_alarms * where(normal, SHARES["normal"], SHARES["upper"]))
    # A side that is all ties has no tail to measure, and borrows the other's.
    lower = ends.median - where(down != down, up, down)
    right = above > SKEWED * below
    if some(positive := (ends.median >= 0) & (ends.n >= SHAPE_FEWEST) & (right | ~normal)):
        by_ratio = _towards_zero(ends, false_alarms * SHARES["ratio"], right)
        lower = where(positive, maximum(lower, by_ratio), lower)
    return lower, ends.median + where(up != up, down, up)


def _side(ends: Ends, distances: Floats, chance: PerGroup, crowd: float = CROWD) -> PerGroup:
    """The limit on one side's distances from the median."""
    n, depths, rounded = ends.n, ends.depths, some(ends.step)
    last = maximum(counted(distances > 0) - 1, 0)
    deepest = depths.half
    knee = depths.knees[last] * pick(distances, depths.middle[last])
    if rounded:
        untied = depths.each[last]
        tied = (ends.step > 0) & (4 * (untied + 1) <= n)
        # A few values beside a constant are suspect. Beside zeros, varied ones are rare events.
        events = (ends.median == 0) & (distances[0] > pick(distances, last))
        knee = where(tied & (untied < maximum(RARE * n * ~events, 7)), np.nan, knee)
        deepest = where(tied, untied, deepest)
    knee = where(knee > 0, knee, np.nan)
    scaled = np.arcsinh(distances / knee)
    further = np.arcsinh((distances + ends.step) / knee) if rounded else scaled
    return knee * np.sinh(_first_gap(depths, scaled, further, chance, deepest, crowd, few=False)[0])


def _towards_zero(ends: Ends, chance: PerGroup, skewed: PerGroup) -> PerGroup:
    """The lower limit of a positive quantity, whose small values differ by ratios."""
    low, depths = ends.low, ends.depths
    scaled, further = -np.log(np.maximum(low, 0)), -np.log(np.maximum(low - ends.step, 0))
    limit, at = _first_gap(depths, scaled, further, chance, depths.half, CROWD, few=True)
    least, depth, limit = pick(low, at), depths.each[at], np.exp(-limit)
    clear = least > CLEAR_OF_ZERO * (pick(low, depths.place(2.0 * depth + 10)) - least)
    few_negatives = pick(low, depths.place_within(_few(ends.n, RARE))) >= 0
    # Many zeros belong to a quantity whose other values come close to zero too.
    natural = (depth > maximum(ends.n / 1000, 5)) & (least < NEARLY_ZERO * ends.median)
    limit = where(natural | (limit != limit), 0.0, limit)
    return where((skewed | clear) & few_negatives, limit, -np.inf)


def _first_gap(
    depths: Depths,
    scaled: Floats,
    further: Floats,
    chance: PerGroup,
    deepest: PerGroup,
    crowd: float,
    *,
    few: bool,
) -> tuple[PerGroup, PerGroup]:
    """The limit at the innermost gap that passes, and the place of the last good value.

    `scaled` falls with depth, and `further` is one rounding step further out. Gaps down to
    `deepest` estimate θ. Up to half of the rows are cut off, or only a rare `few`.
    """
    gaps = scaled[:-1] - scaled[1:]
    usable = np.isfinite(gaps) & (depths.inner <= deepest)
    total = depths.beneath.dot(np.where(usable, gaps * depths.weights, 0.0))
    count = depths.rows_beneath.dot(usable)
    start = further + crowd * depths.crowding
    # A gap exceeds t times the sum of k others of the same mean with the chance (1 + t) ** -k.
    limit = start + total * np.expm1(-np.log(minimum(chance, 0.5)) / count)
    passes = (scaled[:-1] > limit[1:]) | (gaps == np.inf)
    if some(passes):
        passes &= (depths.within_rare if few else depths.within_half) & (count[1:] > 1)
    if not few:
        thin = (start + THIN * total / count)[1:]
        if some(junk := (scaled[depths.halfway] > thin) & depths.may_be_junk):
            np.minimum(limit[1:], thin, out=limit[1:], where=junk)
            passes |= junk
    at = np.maximum.reduce(passes * depths.places) if some(passes) else 0
    return pick(limit, at), at


def _few(n: PerGroup, share: float) -> PerGroup:
    return maximum(share * (n - 1), 1)


def upper_limit(scores: Sample, chance: Floats) -> Floats:
    """The upper limit alone, for scores. Infinite where their tail cannot be measured."""
    found = np.full(scores.count, np.nan)
    for ids, alike in scores.by_size():
        if alike.n.max(initial=0) >= FEWEST:
            ends = Ends.of(alike)
            reach = _side(ends, ends.above, shared(chance[ids]), CROWD / 4)
            found[ids] = ends.median + where(reach != reach, 0, reach)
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


def normal_limit(share: PerGroup) -> PerGroup:
    """The absolute value that this share of a standard normal exceeds."""
    from scipy.special import ndtri

    return -ndtri(share / 2)
