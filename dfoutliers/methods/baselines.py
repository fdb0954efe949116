"""The familiar one-column rules: z-score, Chauvenet, MAD and Tukey's fences."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Encoding, Floats
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.methods.chebyshev import fewest_beyond
from dfoutliers.stats.sample import Sample

QUARTILE = NormalDist().inv_cdf(0.75)
"""The MAD of a standard normal, and half of its IQR."""


@dataclass(frozen=True, kw_only=True)
class ZScore(ColumnMethod):
    """Flags values over `threshold` standard deviations from the mean."""

    name: ClassVar[str] = "zscore"

    threshold: float = 3.5

    def __post_init__(self) -> None:
        super().__post_init__()
        options.number("threshold", self.threshold)

    def fewest(self) -> int:
        return fewest_beyond(self.threshold)

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        moments = sample.moments()
        return Limits.around(moments.n, moments.mean, moments.sd, self.threshold)


@dataclass(frozen=True, kw_only=True)
class Chauvenet(ColumnMethod):
    """The z-score at which a clean normal sample loses `false_alarms` rows, on average."""

    name: ClassVar[str] = "chauvenet"

    false_alarms: float = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        options.number("false_alarms", self.false_alarms, 0, 3)

    def fewest(self) -> int:
        n = 3
        while n < fewest_beyond(-NormalDist().inv_cdf(self.false_alarms / (2 * n))):
            n += 1
        return n

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        from scipy.special import ndtri

        moments = sample.moments()
        k = -ndtri(self.false_alarms / (2 * moments.n))  # eq. 3 of the ClubOD paper
        return Limits.around(moments.n, moments.mean, moments.sd, k)


@dataclass(frozen=True, kw_only=True)
class Mad(ColumnMethod):
    """The z-score with the median for the mean, and 1.48 median deviations for σ."""

    name: ClassVar[str] = "mad"

    threshold: float = 3.5

    def __post_init__(self) -> None:
        super().__post_init__()
        options.number("threshold", self.threshold)

    def fewest(self) -> int:
        return 3

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        median = sample.median()
        deviations = sample.deviations(median)
        sigma = deviations.median() / QUARTILE
        if (sigma == 0).any():
            sigma = np.where(sigma == 0, _tied_sigma(deviations), sigma)
        return Limits.around(sample.n, median, sigma, self.threshold)


@dataclass(frozen=True, kw_only=True)
class Iqr(ColumnMethod):
    """Tukey's fences: flags values over `k` interquartile ranges beyond a quartile."""

    name: ClassVar[str] = "iqr"

    k: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        options.number("k", self.k, closed=True)

    def fewest(self) -> int:
        return 4

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        q1, q3 = sample.quantiles([0.25, 0.75])
        iqr = q3 - q1
        center = q1 + iqr / 2
        if (iqr == 0).any():
            half = np.where(iqr == 0, QUARTILE * _tied_sigma(sample.deviations(center)), 0)
            q1 = q1 - half
            q3 = q3 + half
            iqr = iqr + 2 * half
        return Limits(sample.n, center, q1 - self.k * iqr, q3 + self.k * iqr, iqr)


def _tied_sigma(deviations: Sample) -> Floats:
    """A standard deviation for data mostly equal to its median, where the MAD or IQR is 0.

    No value may set the scale that it is judged by. Where only a few differ from the median, it is
    the mean deviation that a tenth at most would give, each as near as the nearest. Where many
    differ they are no outliers for that alone, and it comes from their own median deviation.
    """
    n = deviations.n
    tied = deviations.moments(upper=0.0).n
    ranks = np.column_stack([tied, (n + tied - 1) // 2])
    nearest, middle = deviations.order(np.clip(ranks, 0, np.maximum(n - 1, 0)[:, None])).T
    few = n - tied <= np.maximum(n / 10, np.clip(n / 4, 1, 3))
    mean = nearest * np.minimum((n - tied) / n, 0.1)
    sigma: Floats = np.where(few, mean * np.sqrt(np.pi / 2), middle / QUARTILE)
    return sigma
