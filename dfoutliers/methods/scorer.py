"""Any scikit-learn or PyOD scorer as a method."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Encoding, Floats
from dfoutliers.errors import OptionError, count
from dfoutliers.methods.base import RowMethod, Scores
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.stats import gaps
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.cloud import Cloud

SAMPLE = 10_000
"""The most rows that an estimator is fitted on, unless the user says otherwise."""
SMALL = 50
"""An estimator that rejects so few rows, as one that wants 20 neighbours does, leaves them out."""
FARTHEST = 1e15
"""Coordinates stop here, as trees work in float32."""
_scoring = threading.Lock()  # some estimators write to themselves while they score


@dataclass(frozen=True, eq=False)
class Trained:
    """One group's fitted estimator. `refusal` says why it could not be fitted, if so."""

    estimator: Any
    scores: Floats
    """Sorted: those that new rows are ranked among."""
    limit: float
    refusal: str | None = None


@dataclass(frozen=True, kw_only=True)
class Scorer(RowMethod[Trained]):
    """The estimator gives scores alone. Its own threshold, a fixed share of rows, is not used."""

    name: ClassVar[str] = "scorer"
    state: ClassVar[type[Any]] = Trained
    has_p_values: ClassVar[bool] = True
    cuts_at_gap = False  # the engine's gap knows no ceiling, so `fit` sets the limit

    estimator: Any
    confidence: float | None = None
    fdr: float | None = None
    sample: int | Literal["auto"] | None = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        options.whole("sample", self.sample, self.fewest(), also=["auto", None])
        for name in ("confidence", "fdr"):
            if getattr(self, name) is not None:
                options.number(name, getattr(self, name), 0, 1)
        if isinstance(self.estimator, type):
            name = self.estimator.__name__
            raise OptionError(f"method must be an estimator, not its class: write {name}().")
        last = _last_step(self.estimator)
        if not (_is_pyod(last) or hasattr(type(last), "score_samples")):
            raise OptionError(
                f"{type(last).__name__} does not score outliers. method must be a name, a "
                "scikit-learn estimator with score_samples, or a PyOD detector."
            )

    def unsaveable(self) -> str | None:
        return (
            f"This model holds a fitted {type(self.estimator).__name__}, which is code as well as "
            "data, and a model file holds data alone. Pickle the model, or use a built-in method."
        )

    @property
    def false_discovery_rate(self) -> float | None:
        return self.fdr

    @property
    def _alpha(self) -> float:
        return self.fdr or (0.0 if self.confidence is None else 1 - self.confidence)

    def fewest(self) -> int:
        return gaps.FEWEST

    def fit(self, cloud: Cloud, *, trusted: bool) -> Trained:
        points = cloud.pick(SAMPLE if isinstance(self.sample, str) else self.sample)
        learnt = ranked = points
        if (trusted or self._alpha) and len(points) >= 2 * self.fewest():
            # New rows are only comparable with rows that the estimator has not seen either.
            learnt, ranked = np.array_split(np.random.default_rng(0).permutation(points), 2)
        estimator = _fresh(self.estimator)
        try:
            estimator.fit(np.clip(learnt, -FARTHEST, FARTHEST))
            scores = np.sort(_scores(estimator, ranked))
        except ValueError as error:
            if len(learnt) >= SMALL:
                raise OptionError(f"{type(estimator).__name__} failed to fit: {error}") from error
            return Trained(None, np.empty(0), math.nan, f"{len(learnt)} rows gave: {error}")
        top = _ceiling(estimator, scores, points.shape[1])
        return Trained(estimator, scores, math.inf if self._alpha else _cut(scores, top))

    def score(self, batches: Sequence[tuple[Trained, Floats]], *, own: bool) -> list[Scores]:
        results = []
        for state, points in batches:
            known = state.scores
            score = _scores(state.estimator, points) if len(known) else points[:, 0] * np.nan
            p_value = (1 + len(known) - known.searchsorted(score)) / (len(known) + 1)
            results.append(Scores(score, np.where(np.isnan(score), np.nan, p_value)))
        return results

    def limit(self, state: Trained) -> float:
        return state.limit

    def level(self, state: Trained) -> float:
        return self._alpha * (1 + 1e-9)

    def implied_limit(self, state: Trained) -> float:
        passing = int(self.level(state) * (len(state.scores) + 1))
        return float(state.scores[-passing]) if passing and self.fdr is None else math.inf

    def obstacle(self, state: Trained) -> str | None:
        if state.refusal or not 0 < self.level(state) * (len(state.scores) + 1) < 1:
            return state.refusal
        needed = 2 * math.ceil(1 / self.level(state) - 1)
        return f"a p-value of {self._alpha:.3g} needs at least {needed:,} rows to learn from"


def _last_step(estimator: Any) -> Any:
    return _last_step(estimator.steps[-1][1]) if hasattr(estimator, "steps") else estimator


def _is_pyod(estimator: Any) -> bool:
    return any(kind.__module__.startswith("pyod.") for kind in type(estimator).__mro__)


def _fresh(estimator: Any) -> Any:
    """An unfitted copy that can score new rows, and gives the same scores every time."""
    from sklearn.base import clone

    copy = clone(estimator, safe=False)
    for name, value in getattr(copy, "get_params", dict)().items():
        if name.endswith("random_state") and value is None:
            copy.set_params(**{name: 0})
        elif name.endswith("novelty"):
            copy.set_params(**{name: True})
    return copy


def _scores(estimator: Any, points: Floats) -> Floats:
    """Higher is stranger."""
    points = np.clip(points, -FARTHEST, FARTHEST)
    try:
        with _scoring:
            if _is_pyod(_last_step(estimator)):
                return np.asarray(estimator.decision_function(points), np.float64)
            return -np.asarray(estimator.score_samples(points), np.float64)
    except (ValueError, LookupError, AssertionError) as error:
        raise OptionError(
            f"{type(estimator).__name__} could not score a batch of {count(len(points), 'row')}: "
            f"{error}. If it seeks neighbours within each batch, use one that keeps its fitted "
            "rows, such as KNN or LOF."
        ) from error


def _ceiling(estimator: Any, scores: Floats, width: int) -> float:
    """The score at which far points level off, or infinity if they do not."""
    corners = np.random.default_rng(0).choice([-1.0, 1.0], (64, width))
    corners[:2] = [[-1], [1]]
    near, far = np.split(_scores(estimator, np.vstack([1e3 * corners, 1e5 * corners])), 2)
    bounded = far.max() <= near.max() + 1e-6 * abs(near.max() - scores[0])
    return float(max(near.max(), scores[-1])) if bounded else math.inf


def _cut(scores: Floats, top: float) -> float:
    """ClubOD's limit. Scores crowd under a ceiling, so there it sees the logarithm of the rest."""
    room = top - float(np.median(scores))
    bounded = 0 < room < math.inf
    if bounded:
        scores = -np.log((top - scores) / room + 1e-3)
    limit = float(ClubOD(tails="symmetric").limits(sample_of(scores), Encoding()).upper[0])
    if not bounded:
        return limit
    # However short the tail, a row at the ceiling is flagged unless fitted rows are there too.
    limit = min(limit, max(float(scores[-1]), -math.log(2e-3)))
    return top - room * (math.exp(-limit) - 1e-3)
