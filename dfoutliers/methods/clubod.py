"""ClubOD: T. Strutz, "Adaptive cluster-based outlier detection"."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from dfoutliers import options
from dfoutliers.columns import NANOSECONDS, Encoding, Ints
from dfoutliers.decide import Certainty, Grade
from dfoutliers.errors import OptionError, unknown
from dfoutliers.methods.base import INTERNAL, ColumnMethod, Limits
from dfoutliers.stats import gaps, residuals, steps
from dfoutliers.stats.ends import Ends, tighter
from dfoutliers.stats.kappa import FALSE_ALARMS, kappa1
from dfoutliers.stats.pergroup import PerGroup, any_group, collapse, unwrap
from dfoutliers.stats.sample import Sample

GROUP_SHARE, WINDOW_SHARE = 0.0022, 0.0011
"""The share of clean rows that may be flagged: in small groups under "auto", and in windows."""
SPIKE_SHARE, SPIKE_GROWTH = 0.2, (2.0, 5.0)
"""For residuals, the arguments of `residuals.extrapolated`: its share of the false
alarms, and its power and ceiling. They were set on benchmarks/series.py."""
SHAPELESS = 30
"""Under this many ready-made scores or residuals, the paper's test is used as printed."""


@dataclass(frozen=True, kw_only=True)
class ClubOD(ColumnMethod):
    name: ClassVar[str] = "clubod"
    unitless: ClassVar[bool] = False

    center: Literal["median", "mean"] | float = "median"
    tails: Literal["auto", "symmetric"] = "auto"
    false_alarms: float = FALSE_ALARMS
    certainty: Grade = "likely"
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
        options.choice("certainty", self.certainty, get_args(Grade))
        if self.tails == "symmetric" and self.certainty != "likely":
            raise OptionError(
                "certainty has no meaning with tails='symmetric', which is the paper's test as "
                "published. Leave one of them out."
            )
        if self.certainty == "sure" and (self.window or not isinstance(self.center, str)):
            raise OptionError(
                "No fault is sure with window= or a numeric center, which seek no cause. Leave "
                "out certainty."
            )

    @property
    def least_certainty(self) -> Certainty:
        return Certainty.of("possible" if self.tails == "symmetric" else self.certainty)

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
        parts, places = [], []
        for ids, alike in sample.by_size():
            if any_group(unwrap(alike.n) >= gaps.SMALLEST):
                learn = self._by_steps if self.tails == "auto" else self._as_printed
                parts.append(learn(alike, encoding))
                places.append(ids)
        if len(parts) == 1 and len(places[0]) == sample.count:
            return parts[0]
        tested = np.concatenate([np.empty(0, np.intp), *places])
        untested = np.delete(np.arange(sample.count), tested)
        blank = _limits(sample.n[untested], np.nan, (np.nan, np.nan), encoding, {})
        return Limits.join([*parts, blank], np.argsort(np.append(tested, untested)))

    def _as_printed(self, sample: Sample, encoding: Encoding) -> Limits:
        step = unwrap(sample.step())  # first: it sorts a rounded column, whose median is then free
        center, kappa = (
            self._center(sample, encoding),
            kappa1(collapse(sample.n), self.false_alarms),
        )
        return _limits(sample.n, center, gaps.symmetric(sample, center, step, kappa), encoding, {})

    def _by_steps(self, sample: Sample, encoding: Encoding) -> Limits:
        share = WINDOW_SHARE if self.window else GROUP_SHARE if self.small_groups else 1.0
        of_values = isinstance(self.center, str) and not self.has_residuals
        has_zero = of_values and not encoding.origin
        test = steps.Steps(self.false_alarms, share, self.shared_by, has_zero)
        center = None if self.center == "median" else self._center(sample, encoding)
        if of_values and not self.window:
            median, edges, tables = test.run(sample, center)
        else:  # residuals, scores and windows are not searched for codes or copies
            rows = Ends.of(sample)
            median, edges, tables = (
                rows.median,
                test.at_gaps(rows.without_repeats(), rows, center),
                {},
            )
        if self.has_residuals:
            chance = self.false_alarms * SPIKE_SHARE / self.shared_by
            reach = residuals.extrapolated(sample.deviations(median), chance, *SPIKE_GROWTH)
            edges = tighter(edges, np.array([median - reach, median + reach]))
        if center is not None and self.center == "mean":
            # Outliers may have dragged it past the limit.
            center = np.where((edges[0] <= center) & (center <= edges[1]), center, median)
        elif center is not None and not self.window:
            printed = (sample.n >= gaps.FEWEST) & (sample.n < SHAPELESS)
            paper = self._as_printed(sample, encoding) if any_group(printed) else None
            edges = np.where(printed, [paper.lower, paper.upper], edges) if paper else edges
        return _limits(sample.n, median if center is None else center, edges, encoding, tables)

    def _center(self, sample: Sample, encoding: Encoding) -> PerGroup:
        if isinstance(self.center, str):
            return unwrap(sample.median() if self.center == "median" else sample.moments().mean)
        if encoding.temporal and (encoding.kind != "duration" or self.center != 0):
            raise OptionError(
                f"center={self.center!r} is a number, but the column holds {encoding.kind}s. "
                "Use center='median', or subtract your center and pass the durations with center=0."
            )
        return np.float64(self.center - encoding.origin)


def _limits(
    n: Ints, center: PerGroup, edges: Any, encoding: Encoding, tables: dict[str, Any]
) -> Limits:
    found = np.empty((4, len(n)))
    found[0], found[1], found[2] = center, np.fmin(edges[0], center), np.fmax(edges[1], center)
    found[3] = NANOSECONDS["s"] if encoding.temporal else 1.0  # times are scored in seconds
    return Limits(n, found[0], found[1], found[2], found[3], {}, **tables)
