"""Knorr and Ng's distance-based outliers, DB(p, D)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

from dfoutliers import options
from dfoutliers.columns import Floats
from dfoutliers.methods.base import RowMethod, Scores
from dfoutliers.neighbors import Index
from dfoutliers.stats.cloud import Cloud


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    points: Floats
    most: int
    """How many of `points` an outlier may have within the radius, itself included."""

    @cached_property
    def index(self) -> Index:
        return Index(self.points, self.most + 1)

    def check(self, width: int) -> bool:
        return self.points.shape[1:] == (width,) and 0 < self.most < len(self.points)


@dataclass(frozen=True, kw_only=True)
class Distance(RowMethod[Neighbourhood]):
    """The score is the radius at which a row stops being an outlier."""

    name: ClassVar[str] = "distance"
    state: ClassVar[type[Any]] = Neighbourhood

    p: float = 0.95
    radius: float | None = None
    sample: int | Literal["auto"] | None = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        options.number("p", self.p, 0, 1)
        if self.radius is not None:
            options.number("radius", self.radius)
        options.whole("sample", self.sample, self.fewest(), also=["auto", None])

    @property
    def cuts_at_gap(self) -> bool:
        return self.radius is None

    def fewest(self) -> int:
        # In fewer rows, a row by itself is more than 1 - p of them.
        return max(math.ceil(1 / (1 - self.p) - 1e-9), 2)

    def fit(self, cloud: Cloud, *, trusted: bool) -> Neighbourhood:
        auto = max(1000, 50 * self.fewest())
        points = cloud.pick(auto if isinstance(self.sample, str) else self.sample)
        most = math.floor(len(points) * (1 - self.p) + 1e-9)
        return Neighbourhood(points, min(max(most, 1), len(points) - 1))

    def score(self, batches: Sequence[tuple[Neighbourhood, Floats]], *, own: bool) -> list[Scores]:
        return [Scores(state.index.measure(points, _farthest)) for state, points in batches]

    def limit(self, state: Neighbourhood) -> float:
        return self.radius or math.inf

    def used(self, state: Neighbourhood) -> dict[str, int]:
        return {"sample": len(state.points)}


def _farthest(distances: Floats) -> Floats:
    return distances[:, -1].copy()
