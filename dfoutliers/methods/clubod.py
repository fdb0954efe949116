"""ClubOD: T. Strutz, "Adaptive cluster-based outlier detection"."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from dfoutliers import options
from dfoutliers.columns import NANOSECONDS, Encoding
from dfoutliers.errors import OptionError, unknown
from dfoutliers.methods.base import INTERNAL, ColumnMethod, Limits
from dfoutliers.stats import gaps, tails
from dfoutliers.stats.kappa import FALSE_ALARMS, kappa1, simulated_kappa1
from dfoutliers.stats.pergroup import (
    PerGroup,
    lone,
    maximum,
    minimum,
    put,
    shared,
    some,
    take,
    where,
)
from dfoutliers.stats.sample import Sample
from dfoutliers.stats.tails import Ends

Around: TypeAlias = tuple[PerGroup, PerGroup, PerGroup]
"""A center, a lower limit and an upper one."""

GROUP_SHARE, WINDOW_SHARE = 0.0022, 0.0011
"""The share of clean rows that may be flagged: in small groups under "auto", and in windows."""
SPIKE_SHARE, SPIKE_GROWTH = 0.2, (2.0, 5.0)
"""For residuals, the arguments of `tails.extrapolated`: its share of the false
alarms, and its power and ceiling. They were set on benchmarks/series.py."""
SHARING = 0.4
"""Long-tailed columns divide their false alarms by this power of their number."""
SHAPELESS = 30
"""Under this many ready-made scores or residuals, the paper's test is used as printed."""


@dataclass(frozen=True, kw_only=True)
class ClubOD(ColumnMethod):
    name: ClassVar[str] = "clubod"
    unitless: ClassVar[bool] = False

    center: Literal["median", "mean"] | float = "median"
    tails: Literal["auto", "symmetric"] = "auto"
    false_alarms: float = FALSE_ALARMS
    small_groups: bool = field(default=False, metadata=INTERNAL)
    """Whether to test from 4 values on, and more strictly in small groups, as "auto" does."""
    shared_by: int = field(default=1, metadata=INTERNAL)
    """The number of columns that share `false_alarms`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        center: object = self.center
        if not (isinstance(center, str) and center in ("median", "mean")):
            if isinstance(center, bool) or not isinstance(center, Real):
                raise OptionError(
                    unknown("center", center, ["median", "mean"]) + " Or give a number."
                )
            if not math.isfinite(center):
                raise OptionError(f"center must be finite, not {center!r}.")
        options.choice("tails", self.tails, ("auto", "symmetric"))
        options.number("false_alarms", self.false_alarms, 0.001, 0.5, closed=True)

    @property
    def cuts_at_gap(self) -> bool:
        return self.window is None

    @property
    def lopsided(self) -> bool:
        return self.tails == "auto"

    @property
    def exact_limits(self) -> bool:
        return self.tails == "symmetric"

    def fewest(self) -> int:
        small = self.small_groups and self.tails == "auto" and not self.window
        return gaps.SMALLEST if small else gaps.FEWEST

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        found = np.empty((4, sample.count))
        # Scores of dates and durations are in seconds.
        found[:3], found[3] = np.nan, NANOSECONDS["s"] if encoding.temporal else 1.0
        learn = self._by_side if self.tails == "auto" else self._as_printed
        for ids, alike in sample.by_size():
            if some(lone(alike.n) >= gaps.SMALLEST):
                at = lone(ids)
                found[0, at], found[1, at], found[2, at] = learn(alike, encoding)
        return Limits(sample.n, found[0], found[1], found[2], found[3])

    def _as_printed(self, sample: Sample, encoding: Encoding) -> Around:
        step = lone(sample.step())  # first: it sorts a rounded column, whose median is then free
        center, kappa = (
            self._center(sample, encoding),
            kappa1(shared(sample.n), self.false_alarms),
        )
        return center, *_symmetric(sample, center, step, kappa)

    def _by_side(self, sample: Sample, encoding: Encoding) -> Around:
        ends = Ends.of(sample)
        median = ends.median
        center = median if self.center == "median" else self._center(sample, encoding)
        lower, upper = self._at_gaps(sample, ends, center)
        if self.has_residuals:
            chance = self.false_alarms * SPIKE_SHARE / self.shared_by
            reach = lone(tails.extrapolated(sample.deviations(median), chance, *SPIKE_GROWTH))
            lower, upper = np.fmax(lower, median - reach), np.fmin(upper, median + reach)
        # A few values are often equal by chance. Then only another order of magnitude is odd.
        if some(tied := (ends.n < gaps.FEWEST) & (ends.step > 0)):
            reach = where(median == 0, np.inf, 9 * abs(median))
            lower = where(tied, minimum(lower, median - reach), lower)
            upper = where(tied, maximum(upper, median + reach), upper)
        if self.center == "mean":  # outliers may have dragged it past the limit
            center = where((lower <= center) & (center <= upper), center, median)
        return center, minimum(lower, center), maximum(upper, center)

    def _at_gaps(self, sample: Sample, ends: Ends, center: PerGroup) -> tuple[PerGroup, PerGroup]:
        """Each side's limit, tightened by the paper's test where the column looks normal."""
        share = WINDOW_SHARE if self.window else GROUP_SHARE if self.small_groups else 1.0
        n, normal = ends.n, ends.looks_normal()
        rate = minimum(self.false_alarms, share * n)
        lower, upper = tails.limits(ends, rate / self.shared_by**SHARING, normal)
        printed = np.False_
        if not (isinstance(self.center, str) or self.window):
            printed = (n >= gaps.FEWEST) & (n < SHAPELESS)
        unlimited = printed | (lower != lower) | (upper != upper)
        if not some(paper := normal | unlimited):
            return lower, upper

        kappa = simulated_kappa1(n, minimum(rate, self.false_alarms / self.shared_by), True)
        if some(printed):
            kappa = where(printed, kappa1(n, self.false_alarms), kappa)
        found = _symmetric(
            sample.take(paper), take(center, paper), take(ends.step, paper), take(kappa, paper)
        )
        low, high = put(lower, paper, found[0]), put(upper, paper, found[1])
        lumpy = ends.many_outside(low, high)
        return (
            where(unlimited, low, where(lumpy | ~(low > lower), lower, low)),
            where(unlimited, high, where(lumpy | ~(high < upper), upper, high)),
        )

    def _center(self, sample: Sample, encoding: Encoding) -> PerGroup:
        if isinstance(self.center, str):
            return lone(sample.median() if self.center == "median" else sample.moments().mean)
        if encoding.temporal and (encoding.kind != "duration" or self.center != 0):
            raise OptionError(
                f"center={self.center!r} is a number, but the column holds {encoding.kind}s. "
                "Use center='median', or subtract your center and pass the durations with center=0."
            )
        return np.float64(self.center - encoding.origin)


def _symmetric(
    sample: Sample, center: PerGroup, step: PerGroup, kappa: PerGroup
) -> tuple[PerGroup, PerGroup]:
    """The paper's limits."""
    cut = gaps.cut(sample.deviations(center), gaps.Rounding(step, step, center), kappa)
    return -_edge(-center, cut), _edge(center, cut)


def _edge(center: PerGroup, cut: gaps.Cut) -> PerGroup:
    """``center + limit``, moved by the last bits so that it splits values as the gap does."""
    edge = center + cut.limit
    for _ in range(4):
        if not some((edge - center >= cut.border) | (edge - center <= cut.good)):
            break
        nudge = np.spacing(maximum(abs(edge), cut.limit))
        edge = where(edge - center >= cut.border, edge - nudge, edge)
        edge = where((edge - center <= cut.good) & (cut.good > 0), edge + nudge, edge)
    return edge
