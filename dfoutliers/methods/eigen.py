"""Eigen influence: how much one row moves the eigenvalues of the scatter matrix (WCE 2012)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Floats
from dfoutliers.errors import TooLargeError
from dfoutliers.methods.base import RowMethod, Scores
from dfoutliers.stats.cloud import Cloud
from dfoutliers.stats.secular import drops
from dfoutliers.work import LONG_STEP

WIDEST = 10_000
"""The side of the largest matrix that is decomposed. It takes 800 MB."""
NULL = 1e-12
"""An eigenvalue below this share of the largest is a null direction."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The centred scatter matrix of `n` points, decomposed. `values` descend."""

    n: int
    mean: Floats
    values: Floats
    vectors: Floats

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.values > NULL * self.values[0]))

    def check(self, width: int) -> bool:
        shapes = (self.mean.shape, self.vectors.shape) == ((width,), (width, len(self.values)))
        return shapes and self.n > 1 and self.values.ndim == 1 and len(self.values) > 0


@dataclass(frozen=True, kw_only=True)
class Eigen(RowMethod[Spectrum]):
    name: ClassVar[str] = "eigen"
    state: ClassVar[type[Any]] = Spectrum
    takes_categories: ClassVar[bool] = False
    cells_per_step: ClassVar[int] = LONG_STEP
    threaded: ClassVar[bool] = False
    power: ClassVar[int] = 2

    components: int | Literal["all"] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        options.whole("components", self.components, 1, also=["all"])

    def fewest(self) -> int:
        return 5

    def require_size(self, rows: int, columns: int) -> None:
        if min(rows, columns) > WIDEST:
            raise TooLargeError(
                f"eigen takes at most {WIDEST:,} columns on a table this long, not {columns:,}. "
                "Name fewer columns."
            )

    def fit(self, cloud: Cloud, *, trusted: bool) -> Spectrum:
        self.require_size(cloud.n, cloud.space.width)
        if cloud.space.width > cloud.n:
            points = cloud.pick(None)
            mean = points.mean(axis=0)
            _, singular, axes = np.linalg.svd(points - mean, full_matrices=False)
            return Spectrum(cloud.n, mean, singular**2, axes.T)
        _, mean, scatter = cloud.fold(_scatter, _merge)
        values, vectors = np.linalg.eigh(scatter)
        return Spectrum(cloud.n, mean, np.maximum(values[::-1], 0), vectors[:, ::-1].copy())

    def _kept(self, state: Spectrum) -> int:
        """How many of the leading eigenvalues count."""
        return state.rank if isinstance(self.components, str) else min(self.components, state.rank)

    def score(self, batches: Sequence[tuple[Spectrum, Floats]], *, own: bool) -> list[Scores]:
        alike = defaultdict(list)  # small groups of one shape are solved together
        for at, (state, _) in enumerate(batches):
            alike[state.vectors.shape, self._kept(state)].append(at)
        scores: dict[int, Floats] = {}
        for (_, kept), members in alike.items():
            problems = [_rank_one(*batches[at], own) for at in members]
            sizes = [len(weights) for _, weights in problems]
            values, weights = problems[0]
            if len(problems) > 1:
                values = np.repeat([problem[0] for problem in problems], sizes, axis=0)
                weights = np.concatenate([problem[1] for problem in problems])
            if own:
                change = drops(values, weights, np.arange(kept))
            else:  # adding zzᵀ to a matrix is subtracting it from the negated matrix
                last = weights.shape[1] - 1
                change = drops(-values[..., ::-1], weights[:, ::-1], last - np.arange(kept))
            total = self._total(change, values[..., :kept])
            scores.update(zip(members, np.split(total, np.cumsum(sizes)[:-1]), strict=True))
        return [Scores(scores[at]) for at in range(len(batches))]

    def _total(self, change: Floats, values: Floats) -> Floats:
        """The score: the first eigenvalue's change, or the sum of several relative changes."""
        return np.asarray((change if self.components == 1 else change / values).sum(axis=-1))

    def influence(self, state: Spectrum, points: Floats) -> float:
        """The score of a set of fitted rows, left out together (eq. 24, by Lemma 2)."""
        rotated = (points - state.mean) @ state.vectors
        shift = rotated.sum(axis=0)
        removed = rotated.T @ rotated + np.outer(shift, shift) / (state.n - len(points))
        after = np.linalg.eigvalsh(np.diag(state.values) - removed)[::-1]
        kept = self._kept(state)
        return float(self._total(np.maximum(state.values - after, 0)[:kept], state.values[:kept]))

    def sensitivity(self, state: Spectrum) -> float:
        kept = self._kept(state)
        return 1.0 if self.components == 1 or not kept else float(state.values[kept - 1] ** -0.5)

    def used(self, state: Spectrum) -> dict[str, int]:
        return {"components": self._kept(state)}


def _scatter(points: Floats) -> tuple[int, Floats, Floats]:
    """The count, the mean and the scatter matrix of some points, which are overwritten."""
    mean = points.mean(axis=0)
    points -= mean
    return len(points), mean, points.T @ points


def _merge(parts: list[tuple[int, Floats, Floats]]) -> tuple[int, Floats, Floats]:
    """The `_scatter` of several sets of points together."""
    ns = np.array([part[0] for part in parts])
    means = np.array([part[1] for part in parts])
    mean = ns @ means / ns.sum()
    between = (means - mean).T * ns @ (means - mean)
    return int(ns.sum()), mean, sum((part[2] for part in parts), between)


def _rank_one(state: Spectrum, points: Floats, own: bool) -> tuple[Floats, Floats]:
    """The spectrum, and each point's squared coordinates along it, weighted as in Lemma 2."""
    centred = points.T
    factor = state.n / (state.n - 1 if own else state.n + 1)
    centred -= state.mean[:, None]
    weights = (state.vectors.T * np.sqrt(factor)) @ centred
    weights *= weights
    values = state.values
    if len(values) < len(state.mean):  # what the thin basis misses is one more null direction
        rest = np.maximum(factor * (centred * centred).sum(axis=0) - weights.sum(axis=0), 0)
        values = np.append(values, 0)
        weights = np.vstack([weights, rest])
    return values, weights.T
