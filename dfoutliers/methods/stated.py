"""Limits that the user states: as shares of the column, or as values."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dfoutliers import options
from dfoutliers.columns import NANOSECONDS, Encoding, Floats
from dfoutliers.errors import OptionError
from dfoutliers.frames import scalars
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats.sample import Sample


@dataclass(frozen=True, kw_only=True)
class _Stated(ColumnMethod):
    unitless: ClassVar[bool] = False
    lopsided = exact_limits = True

    lower: Any = None
    upper: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower is None and self.upper is None:
            raise OptionError(f"{self.name} needs lower, upper or both.")

    def _require_order(self, lower: float, upper: float) -> None:
        if not lower <= upper:
            raise OptionError(f"lower={self.lower!r} must not be above upper={self.upper!r}.")

    def _between(
        self, sample: Sample, encoding: Encoding, median: Floats, lower: Floats, upper: Floats
    ) -> Limits:
        """These limits, centered on the median or else on the limit nearest to it."""
        scale = np.full(sample.count, NANOSECONDS["s"] if encoding.temporal else 1.0)
        return Limits(sample.n, np.clip(np.nan_to_num(median), lower, upper), lower, upper, scale)


@dataclass(frozen=True, kw_only=True)
class Quantile(_Stated):
    name: ClassVar[str] = "quantile"

    lower: float | None = 0.01
    upper: float | None = 0.99

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, share in (("lower", self.lower), ("upper", self.upper)):
            if share is not None:
                options.number(name, share, 0, 1, closed=True)
        self._require_order(self.lower or 0, 1 if self.upper is None else self.upper)

    def fewest(self) -> int:
        return 3

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        median, lower, upper = sample.quantiles([0.5, self.lower or 0, self.upper or 0])
        if self.lower is None:
            lower = np.full(sample.count, -np.inf)
        if self.upper is None:
            upper = np.full(sample.count, np.inf)
        return self._between(sample, encoding, median, lower, upper)


@dataclass(frozen=True, kw_only=True)
class Bounds(_Stated):
    name: ClassVar[str] = "bounds"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, bound in (("lower", self.lower), ("upper", self.upper)):
            if np.ndim(bound) or bound != bound:
                raise OptionError(f"{name} must be one value or None, not {bound!r}.")
        if all(isinstance(bound, int | float) for bound in (self.lower, self.upper)):
            self._require_order(self.lower, self.upper)

    def fewest(self) -> int:
        return 0

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        lower = -np.inf if self.lower is None else scalars.encoded("lower", self.lower, encoding)
        upper = np.inf if self.upper is None else scalars.encoded("upper", self.upper, encoding)
        self._require_order(lower, upper)
        lowers = np.full(sample.count, lower, np.float64)
        uppers = np.full(sample.count, upper, np.float64)
        return self._between(sample, encoding, sample.median(), lowers, uppers)
