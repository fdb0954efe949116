"""ClubOD: T. Strutz, "Adaptive cluster-based outlier detection"."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import ClassVar, Literal

import numpy as np

from dfoutliers import options
from dfoutliers.columns import NANOSECONDS, Encoding, Floats
from dfoutliers.errors import OptionError, unknown
from dfoutliers.methods.base import INTERNAL, ColumnMethod, Limits
from dfoutliers.stats import gaps, tails
from dfoutliers.stats.sample import Sample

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
    false_alarms: float = gaps.FALSE_ALARMS
    small_groups: bool = field(default=False, metadata=INTERNAL)
    """Whether to test from 4 values on, and more strictly in small groups, as "auto" does."""
    shared_by: int = field(default=1, metadata=INTERNAL)
    """The number of columns that share `false_alarms`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        center: object = self.center
        if isinstance(center, Real) and not isinstance(center, bool):
            if not math.isfinite(center):
                raise OptionError(f"center must be finite, not {center!r}.")
        elif not isinstance(center, str) or center not in ("median", "mean"):
            raise OptionError(unknown("center", center, ["median", "mean"]) + " Or give a number.")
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
        found = np.full((3, sample.count), np.nan)
        for ids, alike in sample.by_size():
            if alike.n.max(initial=0) >= gaps.SMALLEST:
                found[:, ids] = self._limits(alike, encoding)
        # Scores of dates and durations are in seconds.
        scale = np.full(sample.count, NANOSECONDS["s"] if encoding.temporal else 1.0)
        return Limits(sample.n, found[0], found[1], found[2], scale)

    def _limits(self, sample: Sample, encoding: Encoding) -> tuple[Floats, Floats, Floats]:
        n = sample.n
        if self.tails == "symmetric":
            step = sample.step()  # first: it sorts a rounded column, whose median is then free
            center = self._center(sample, encoding)
            return center, *_symmetric(sample, center, step, gaps.kappa1(n, self.false_alarms))
        share = WINDOW_SHARE if self.window else GROUP_SHARE if self.small_groups else 1.0
        rate = np.minimum(self.false_alarms, share * n)
        ends = tails.Ends.of(sample)
        center = ends.median if self.center == "median" else self._center(sample, encoding)
        normal, kappa = (
            ends.looks_normal(),
            gaps.simulated_kappa1(
                n, np.minimum(rate, self.false_alarms / self.shared_by), own_median=True
            ),
        )
        lower, upper = tails.limits(ends, rate / self.shared_by**SHARING, normal)
        if not isinstance(self.center, str):
            printed = (n >= gaps.FEWEST) & (n < SHAPELESS) & (not self.window)
            lower[printed], kappa = (
                np.nan,
                np.where(printed, gaps.kappa1(n, self.false_alarms), kappa),
            )
            upper[printed] = np.nan
        if (paper := normal | np.isnan(lower) | np.isnan(upper)).any():
            low, high = _symmetric(
                sample.take(paper), center[paper], ends.step[paper], kappa[paper]
            )
            lumpy = (normal & ~np.isnan(lower + upper))[paper] & ends.many_outside(paper, low, high)
            low[lumpy], high[lumpy] = -np.inf, np.inf
            lower[paper], upper[paper] = np.fmax(lower[paper], low), np.fmin(upper[paper], high)
        if self.has_residuals:
            reach = tails.extrapolated(
                sample.deviations(ends.median),
                self.false_alarms * SPIKE_SHARE / self.shared_by,
                *SPIKE_GROWTH,
            )
            lower, upper = np.fmax(lower, ends.median - reach), np.fmin(upper, ends.median + reach)
        # A few values are often equal by chance. Then only another order of magnitude is odd.
        if (tied := (n < gaps.FEWEST) & (ends.step > 0)).any():
            reach = np.where(ends.median == 0, np.inf, 9 * np.abs(ends.median))
            lower = np.where(tied, np.minimum(lower, ends.median - reach), lower)
            upper = np.where(tied, np.maximum(upper, ends.median + reach), upper)
        if self.center == "mean":  # outliers may have dragged it past the limit
            center = np.where((lower <= center) & (center <= upper), center, ends.median)
        return center, np.minimum(lower, center), np.maximum(upper, center)

    def _center(self, sample: Sample, encoding: Encoding) -> Floats:
        if isinstance(self.center, str):
            return sample.median() if self.center == "median" else sample.moments().mean
        if encoding.temporal and (encoding.kind != "duration" or self.center != 0):
            raise OptionError(
                f"center={self.center!r} is a number, but the column holds {encoding.kind}s. "
                "Use center='median', or subtract your center and pass the durations with center=0."
            )
        return np.full(sample.count, float(self.center - encoding.origin))


def _symmetric(
    sample: Sample, center: Floats, step: Floats, kappa: Floats
) -> tuple[Floats, Floats]:
    """The paper's limits."""
    cut = gaps.cut(sample.deviations(center), gaps.Rounding(step, step, center), kappa)
    return -_edge(-center, cut), _edge(center, cut)


def _edge(center: Floats, cut: gaps.Cut) -> Floats:
    """``center + limit``, moved by the last bits so that it splits values as the gap does."""
    edge = center + cut.limit
    for _ in range(4):
        if ((edge - center < cut.border) & (edge - center > cut.good)).all():
            break
        nudge = np.spacing(np.maximum(np.abs(edge), cut.limit))
        edge = np.where(edge - center >= cut.border, edge - nudge, edge)
        edge = np.where((edge - center <= cut.good) & (cut.good > 0), edge + nudge, edge)
    return edge
