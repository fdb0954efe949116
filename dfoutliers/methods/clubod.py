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

GROUP_SHARE = 0.0022
"""The share of a small group's clean rows that "auto" aims to flag. It keeps them under 0.3%."""
WINDOW_SHARE = 0.0011
"""The share of clean rows that a moving window aims to flag. It keeps them under 0.2%."""
SPIKE_SHARE = 0.2
"""The share of the false alarms for `residuals.extrapolated`, from benchmarks/series.py."""
SPIKE_GROWTH = (2.0, 5.0)
"""The `power` and `steepest` of `residuals.extrapolated`, from benchmarks/series.py."""
SHAPELESS = 30
"""Under this many ready-made scores or residuals, the paper's test is used as printed."""


@dataclass(frozen=True, kw_only=True)
class ClubOD(ColumnMethod):
    """Limits at the first wide gap: by the steps of `stats.steps`, or by the paper's test alone."""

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
        learn = self._by_steps if self.tails == "auto" else self._by_paper
        parts = []
        ids_of_parts = []
        for ids, alike in sample.by_size():
            if any_group(unwrap(alike.n) >= gaps.SMALLEST):
                parts.append(learn(alike, encoding))
                ids_of_parts.append(ids)
        if len(parts) == 1 and len(ids_of_parts[0]) == sample.count:
            return parts[0]
        tested = np.concatenate([np.empty(0, np.intp), *ids_of_parts])
        untested = np.delete(np.arange(sample.count), tested)
        blank = _limits(sample.n[untested], np.nan, (np.nan, np.nan), encoding, {})
        return Limits.join([*parts, blank], np.argsort(np.append(tested, untested)))

    def _by_paper(self, sample: Sample, encoding: Encoding) -> Limits:
        """The paper's test as it is printed."""
        step = unwrap(sample.step())  # first: it sorts a rounded column, whose median is then free
        center = self._center(sample, encoding)
        kappa = kappa1(collapse(sample.n), self.false_alarms)
        return _limits(sample.n, center, gaps.symmetric(sample, center, step, kappa), encoding, {})

    def _by_steps(self, sample: Sample, encoding: Encoding) -> Limits:
        """The default test. Residuals, ready-made scores and windows get only its gaps."""
        most_share = GROUP_SHARE if self.small_groups else 1.0
        if self.window:
            most_share = WINDOW_SHARE
        are_raw_values = isinstance(self.center, str) and not self.has_residuals
        has_zero = are_raw_values and not encoding.origin
        test = steps.Steps(self.false_alarms, most_share, self.shared_by, has_zero)
        center = None if self.center == "median" else self._center(sample, encoding)

        if are_raw_values and not self.window:
            median, edges, tables = test.run(sample, center)
        else:
            rows = Ends.of(sample)
            median = rows.median
            edges = test.at_gaps(rows.without_repeats(), rows, center)
            tables = {}
        if self.has_residuals:
            chance = self.false_alarms * SPIKE_SHARE / self.shared_by
            distance = residuals.extrapolated(sample.deviations(median), chance, *SPIKE_GROWTH)
            edges = tighter(edges, np.array([median - distance, median + distance]))

        if center is None:
            center = median
        elif self.center == "mean":
            # Outliers may have dragged it past a limit.
            center = np.where((edges[0] <= center) & (center <= edges[1]), center, median)
        elif not self.window:
            is_shapeless = (sample.n >= gaps.FEWEST) & (sample.n < SHAPELESS)
            if any_group(is_shapeless):
                paper = self._by_paper(sample, encoding)
                edges = np.where(is_shapeless, [paper.lower, paper.upper], edges)
        return _limits(sample.n, center, edges, encoding, tables)

    def _center(self, sample: Sample, encoding: Encoding) -> PerGroup:
        if isinstance(self.center, str):
            return unwrap(sample.median() if self.center == "median" else sample.moments().mean)
        if encoding.temporal and (encoding.kind != "duration" or self.center != 0):
            raise OptionError(
                f"center={self.center!r} is a number, but the column holds {encoding.kind}s. "
                "Use center='median', or subtract your center and pass the durations with center=0."
            )
        return unwrap(np.array([self.center - encoding.origin], np.float64))


def _limits(
    n: Ints, center: PerGroup | float, edges: Any, encoding: Encoding, tables: dict[str, Any]
) -> Limits:
    """`Limits` that hold their center. `center` and `edges` may be scalars for all groups."""
    rows = np.empty((4, len(n)))
    rows[0] = center
    rows[1] = np.fmin(edges[0], center)
    rows[2] = np.fmax(edges[1], center)
    rows[3] = NANOSECONDS["s"] if encoding.temporal else 1.0  # times are scored in seconds
    return Limits(n, center=rows[0], lower=rows[1], upper=rows[2], scale=rows[3], **tables)
