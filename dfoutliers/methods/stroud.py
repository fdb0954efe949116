"""StrOUD: Barbará, Domeniconi and Rogers, KDD 2006.

A row's *strangeness* (α) is the sum of its distances to its k nearest reference rows. Its p-value
is the share of reference rows that are at least as strange.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from typing import Any, ClassVar, Literal

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Floats, Ints
from dfoutliers.errors import OptionError, count
from dfoutliers.methods.base import RowMethod, Scores
from dfoutliers.neighbors import Index
from dfoutliers.neighbors.kmeans import kmeans
from dfoutliers.stats.cloud import Cloud
from dfoutliers.work import CHUNK, spans

SMALL_K = 5
"""k against a trusted reference. A table that is its own reference takes a tenth of its rows, so
that outliers cannot vouch for each other."""
CLEANING_SAMPLE = 1_000
"""The rows sampled from a table that is its own reference, where a large k makes each costly."""
REFERENCE_SAMPLE = 10_000
"""The rows sampled from a trusted reference, or where the user gives k."""
FDR_SAMPLE = 100_000
"""The rows sampled under `fdr`, which needs very small p-values."""
FEW_REPEATS = 0.005
"""Where at most this share of a reference is repeated, new rows rarely equal its rows by chance."""
PATCHES = 40
"""Enough sets of close rows that each tenth of a reference most likely has one."""
TIED = 1e-9
"""Strangeness values this close, relatively, differ by rounding alone."""


@dataclass(frozen=True, eq=False)
class Reference:
    """The reference rows of one group, cluster after cluster."""

    points: Floats
    strangeness: Floats
    sizes: Ints
    """The number of rows in each cluster."""
    k: int
    trusted: bool
    """Whether the rows are a separate reference, and not the table that is being tested."""
    recognises: bool
    """Whether a row that equals a reference row is taken to be that row."""
    left_out: int
    """Rows in clusters of at most k rows, which have no strangeness."""

    @cached_property
    def clusters(self) -> list[tuple[Index, Floats]]:
        """Each cluster's search index and sorted strangeness."""
        ends = np.cumsum(self.sizes)
        parts = [slice(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]
        return [(Index(self.points[p], self.k + 1), np.sort(self.strangeness[p])) for p in parts]

    @cached_property
    def pooled(self) -> Floats:
        """The sorted strangeness of all the rows, each in its own cluster."""
        return np.sort(self.strangeness)

    @cached_property
    def patches(self) -> tuple[Floats, Floats]:
        """The means and mean squared norms of a few sets of k + 1 close rows."""
        points = self.points[: self.sizes[0]]
        nearness = points[:: len(points) // PATCHES + 1] @ points.T - (points**2).sum(axis=1) / 2
        sets = points[np.argpartition(-nearness, self.k)[:, : self.k + 1]]
        return sets.mean(axis=1), (sets**2).mean(axis=1).sum(axis=1, keepdims=True)

    def check(self, width: int) -> bool:
        m = int(self.sizes.sum())
        shapes = (self.points.shape, self.strangeness.shape) == ((m, width), (m,))
        return shapes and 0 < self.k < int(self.sizes.min())


@dataclass(frozen=True, kw_only=True)
class StrOUD(RowMethod[Reference]):
    name: ClassVar[str] = "stroud"
    state: ClassVar[type[Any]] = Reference
    has_p_values: ClassVar[bool] = True

    clusters: Hashable | None = None
    k: int | None = None
    confidence: float = 0.95
    fdr: float | None = None
    threshold: Literal["p_value", "gap"] = "p_value"
    sample: int | Literal["auto"] | None = "auto"
    calibration: Literal["cluster", "pooled"] = "cluster"

    def __post_init__(self) -> None:
        super().__post_init__()
        options.whole("k", self.k, 1, also=[None])
        options.number("confidence", self.confidence, 0, 1)
        options.choice("threshold", self.threshold, ("p_value", "gap"))
        options.choice("calibration", self.calibration, ("cluster", "pooled"))
        options.whole("sample", self.sample, self.fewest(), also=["auto", None])
        if isinstance(self.clusters, Integral | float):
            options.whole("clusters", self.clusters, 1)
        elif not isinstance(self.clusters, str | tuple | None):
            raise OptionError(
                "clusters must be the name of a label column or a number of k-means clusters, "
                f"not a {type(self.clusters).__name__}."
            )
        if self.fdr is not None:
            options.number("fdr", self.fdr, 0, 1)
            if self.threshold == "gap":
                raise OptionError("fdr applies to p-values: leave out threshold='gap'.")

    @property
    def cuts_at_gap(self) -> bool:
        return self.threshold == "gap"

    @property
    def label_column(self) -> Any:
        return None if isinstance(self.clusters, Integral) else self.clusters

    @property
    def false_discovery_rate(self) -> float | None:
        return self.fdr

    def fewest(self) -> int:
        return (self.k or SMALL_K) + 1

    def fit(self, cloud: Cloud, *, trusted: bool) -> Reference:
        clouds = cloud.clusters()
        n_means = int(self.clusters) if isinstance(self.clusters, Integral) else 1
        most = self._sample_size(trusted, max(len(clouds), n_means))
        if isinstance(self.sample, str):
            most = most and most * n_means
        parts = [part.pick(most) for part in clouds]
        if n_means > 1:
            # A cluster too small to reject a row would accept every row.
            labels = kmeans(parts[0], n_means, fewest=max(self._needed(n_means), self.fewest()))
            parts = [parts[0][labels == label] for label in np.unique(labels)]
        sizes = sorted(len(part) for part in parts)
        tenth = min(round(sum(sizes) / len(sizes) / 10), sizes[0] - 1)
        k = self.k or (SMALL_K if trusted else max(tenth, SMALL_K))
        kept = [part for part in parts if len(part) > k] or [np.concatenate(parts)]
        measured = [Index(part, k + 1).measure(None, _own) for part in kept]
        alphas, repeated = np.concatenate(measured).T
        return Reference(
            points=kept[0] if len(kept) == 1 else np.concatenate(kept),
            strangeness=alphas.copy(),
            sizes=np.array([len(part) for part in kept]),
            k=int(k),
            trusted=trusted,
            recognises=bool(not trusted or repeated.mean() <= FEW_REPEATS),
            left_out=sum(sizes) - sum(len(part) for part in kept),
        )

    def _sample_size(self, trusted: bool, clusters: int) -> int | None:
        """The most reference rows in each cluster, or None for all."""
        if not isinstance(self.sample, str):
            return self.sample
        if self.fdr is not None:
            return FDR_SAMPLE
        usual = REFERENCE_SAMPLE if trusted or self.k else CLEANING_SAMPLE
        return max(usual, 10 * (self.k or 0), 2 * self._needed(clusters))

    def _threshold(self, clusters: int) -> float:
        """τ of the paper: the p-value that a row must reach in each of so many clusters."""
        return self.fdr or -math.expm1(math.log(self.confidence) / clusters)

    def _needed(self, clusters: int) -> int:
        """The smallest m whose smallest p-value, 1 / (m + 1), reaches the threshold."""
        return 0 if self.cuts_at_gap else math.ceil((1 - TIED) / self._threshold(clusters)) - 1

    def score(self, batches: Sequence[tuple[Reference, Floats]], *, own: bool) -> list[Scores]:
        pooled = self.calibration == "pooled"
        return [_score(state, points, own or state.recognises, pooled) for state, points in batches]

    def recall(self, state: Reference, n: int) -> Scores | None:
        if self.clusters is not None or len(state.points) != n:
            return None
        order = np.argsort(state.strangeness)  # sorted look-ups are several times faster
        alphas = state.strangeness[order]
        p_value = np.empty(n)
        p_value[order] = _p_value(alphas, alphas, 1)
        return Scores(state.strangeness, p_value)

    def ceiling(self, state: Reference, points: Floats) -> Floats:
        """Any k + 1 reference rows bound it, by the root of their mean squared distance."""
        means, squares = state.patches
        least = np.empty(len(points))
        for part in spans(len(points), CHUNK // len(means)):
            least[part] = (squares * (1 + TIED) - 2 * means @ points[part].T).min(axis=0)
        norms = np.einsum("ij,ij->i", points, points)
        return np.asarray((state.k + 1) * np.sqrt(least + norms * (1 + TIED)))

    def sensitivity(self, state: Reference) -> float:
        return state.k

    def level(self, state: Reference) -> float:
        return 0.0 if self.cuts_at_gap else self._threshold(len(state.sizes)) * (1 + TIED)

    def implied_limit(self, state: Reference) -> float:
        if self.fdr is not None or len(state.sizes) > 1:
            return math.inf  # each batch, or each cluster, has a limit of its own
        passing = int(self.level(state) * (len(state.points) + state.trusted)) - state.trusted
        return float(np.sort(state.strangeness)[-1 - passing])

    def obstacle(self, state: Reference) -> str | None:
        by_cluster = self.calibration == "cluster" and len(state.sizes) > 1
        m = int(state.sizes.min() if by_cluster else state.sizes.sum())
        # A row that is left out of its own reference faces one row fewer.
        needed = self._needed(len(state.sizes)) + (not state.trusted)
        if m >= needed:
            return None
        threshold = self._threshold(len(state.sizes))
        where = "every cluster" if by_cluster else "the reference"
        return (
            f"with {count(m, 'row')} the smallest possible p-value is "
            f"{1 / (m + state.trusted):.3g}, which cannot reach {threshold:.3g}: "
            f"{where} needs at least {needed:,} rows"
        )

    def caveat(self, state: Reference) -> str | None:
        if not state.left_out:
            return None
        return (
            f"{count(state.left_out, 'row')} in clusters of at most k = {state.k} rows could not "
            "serve as reference."
        )

    def used(self, state: Reference) -> dict[str, int]:
        return {"k": state.k, "sample": len(state.points)}


def _strangeness(distances: Floats, *, own: bool) -> Floats:
    """Eq. 3 from the k + 1 nearest distances, beside whether the row is in the reference.

    An `own` row at distance 0 from a reference row is that row, or its equal: it is skipped.
    """
    member = (distances[:, 0] == 0) & own
    alpha = distances[:, 1:-1].sum(axis=1) + np.where(member, distances[:, -1], distances[:, 0])
    return np.column_stack([alpha, member])


def _own(distances: Floats) -> Floats:
    """A reference row's strangeness, beside whether another row equals it."""
    return np.column_stack([_strangeness(distances, own=True)[:, 0], distances[:, 1] == 0])


def _p_value(alphas: Floats, alpha: Floats, member: Floats | int) -> Floats:
    """(1 + the number of other reference rows at least as strange) / (their number + 1)."""
    at_least = len(alphas) - np.searchsorted(alphas, alpha * (1 - TIED))
    return np.asarray(np.maximum(1 + at_least - member, 1) / (len(alphas) + 1 - member))


def _score(state: Reference, points: Floats, own: bool, pooled: bool) -> Scores:
    """A row's strangeness in a cluster is ranked there, or if `pooled` among all the clusters'."""
    score = np.full(len(points), np.inf)
    p_value = np.zeros(len(points))
    for index, alphas in state.clusters:
        alpha, member = index.measure(points, partial(_strangeness, own=own)).T
        np.minimum(score, alpha, out=score)
        ranked_among = state.pooled if pooled else alphas
        np.maximum(p_value, _p_value(ranked_among, alpha, member), out=p_value)
    return Scores(score, p_value)
