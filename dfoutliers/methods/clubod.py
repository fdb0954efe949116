"""ClubOD: T. Strutz, "Adaptive cluster-based outlier detection"."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, Literal

import numpy as np

from dfoutliers import options
from dfoutliers.columns import NANOSECONDS, Encoding, Floats
from dfoutliers.errors import OptionError, unknown
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats import gaps
from dfoutliers.stats.sample import Sample


@dataclass(frozen=True, kw_only=True)
class ClubOD(ColumnMethod):
    name: ClassVar[str] = "clubod"
    unitless: ClassVar[bool] = False

    center: Literal["median", "mean"] | float = "median"
    window: int | None = None
    false_alarms: float = gaps.FALSE_ALARMS

    def __post_init__(self) -> None:
        super().__post_init__()
        center: object = self.center
        if isinstance(center, Real) and not isinstance(center, bool):
            if not math.isfinite(center):
                raise OptionError(f"center must be finite, not {center!r}.")
        elif not isinstance(center, str) or center not in ("median", "mean"):
            raise OptionError(unknown("center", center, ["median", "mean"]) + " Or give a number.")
        options.whole("window", self.window, gaps.FEWEST, also=[None])
        options.number("false_alarms", self.false_alarms, 0.001, 0.5, closed=True)

    @property
    def cuts_at_gap(self) -> bool:
        return self.window is None

    @property
    def history(self) -> int | None:
        return self.window

    def fewest(self) -> int:
        return self.window or gaps.FEWEST

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        step = sample.step()  # first: it sorts a rounded column, whose median is then free
        center = self._center(sample, encoding)
        cut = gaps.cut(
            sample.deviations(center), gaps.Rounding(step, step, center), self.false_alarms
        )
        # Scores of dates and durations are in seconds.
        scale = np.full(sample.count, NANOSECONDS["s"] if encoding.temporal else 1.0)
        marks = {"last good score": cut.good / scale}
        return Limits(sample.n, center, -_edge(-center, cut), _edge(center, cut), scale, marks)

    def _center(self, sample: Sample, encoding: Encoding) -> Floats:
        if isinstance(self.center, str):
            return sample.median() if self.center == "median" else sample.moments().mean
        if encoding.temporal and (encoding.kind != "duration" or self.center != 0):
            raise OptionError(
                f"center={self.center!r} is a number, but the column holds {encoding.kind}s. "
                "Use center='median', or subtract your center and pass the durations with center=0."
            )
        return np.full(sample.count, float(self.center - encoding.origin))


def _edge(center: Floats, cut: gaps.Cut) -> Floats:
    """``center + limit``, moved by the last bits so that it splits values as the gap does."""
    edge = center + cut.limit
    for _ in range(4):
        nudge = np.spacing(np.maximum(np.abs(edge), cut.limit))
        edge = np.where(edge - center >= cut.border, edge - nudge, edge)
        edge = np.where((edge - center <= cut.good) & (cut.good > 0), edge + nudge, edge)
    return edge
