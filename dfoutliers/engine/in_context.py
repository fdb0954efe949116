"""One group's cells against what their rows predict, with one culprit for each fault."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.expected.given.prediction import Predicted, Prediction, added
from dfoutliers.expected.given.regression import Regression, fit_exact, sampled
from dfoutliers.expected.given.tuning import NOISE
from dfoutliers.methods import tolerance
from dfoutliers.stats import tails
from dfoutliers.stats.arrays import sample_of_rows
from dfoutliers.work import CHUNK, spans

FEWEST = 40
"""A smaller group's cells are tested against their columns alone."""
FEWEST_LEVELS = 5
"""A column with fewer distinct values is context, and is not predicted."""
MOSTLY = 0.8
"""Nor is one with a single value in over this share of its rows: any other would be a surprise."""
MOST_COLUMNS = 100
"""Of a wider table, only the fullest and most varied columns predict, or are predicted."""
MOST_FAULTS = 3
"""In one row."""
# These were set on benchmarks/slips.py and benchmarks/planted_faults.py.
SHARE, GROWTH = 0.2, (1.0, 2.0)
"""The arguments of `tails.extrapolated`: its share of the false alarms, power and ceiling."""
RIVAL = 0.5
"""A cell may be blamed if it has this share of the worst residual in its row."""
OWN = 0.1
"""The blame that a cell gains for each deviation that it lies out in its own column."""


@dataclass(frozen=True, eq=False)
class InContext:
    predictions: tuple[Prediction, ...]
    """A flexible one, and an exact one for the columns that follow a formula."""
    limits: Floats
    """On each prediction's absolute residuals, for each tested column. Infinite where unused."""

    @classmethod
    def of(
        cls, values: Floats, labels: Sequence[bool], tested: int, false_alarms: float
    ) -> InContext | None:
        """Fit values as columns by rows, of which the first `tested` columns are to be judged."""
        if values.shape[1] < FEWEST:
            return None
        some = sampled(values)
        counts = [np.unique(each[~np.isnan(each)], return_counts=True)[1] for each in some]
        levels = list(map(len, counts))
        nominal = [label or n <= 2 for label, n in zip(labels, levels, strict=True)]
        present = np.count_nonzero(~np.isnan(some), axis=1)
        telling = np.argsort(-present * np.log1p(levels), kind="stable")[:MOST_COLUMNS]
        context = sorted(telling.tolist())
        targets = [
            at
            for at in context
            if at < tested
            and not nominal[at]
            and levels[at] >= FEWEST_LEVELS
            and present[at] >= FEWEST
            and counts[at].max() <= MOSTLY * present[at]
        ]
        if not targets or len(values) < 2:
            return None
        flexible = Regression(some, nominal, targets, context).prediction
        predictions = (flexible, fit_exact(some, nominal, flexible, context))
        limits = np.full((2, tested), np.inf)
        for at, prediction in enumerate(predictions):
            if not len(prediction.targets):
                continue
            parts = [
                _residuals(prediction, values[:, part])
                for part in spans(values.shape[1], CHUNK // 16)
            ]
            sizes = np.abs(np.hstack(parts))
            found = tails.extrapolated(
                sample_of_rows(sizes), SHARE * false_alarms / tested, *GROWTH
            )
            least = tails.normal_limit(SHARE * false_alarms / tested / values.shape[1])
            # Residuals with no spread are a formula's, or else those of a mostly constant column.
            found = np.where(np.isinf(found), 0, found) if at else found
            limits[at, prediction.targets] = np.maximum(found, least)
        return cls(predictions, limits) if np.isfinite(limits).any() else None

    def judge(self, values: Floats, tolerated: Any) -> tuple[Floats, Floats]:
        """Each tested cell's residual over its limit, and the values without the cells to blame.

        A wrong cell makes its neighbours look wrong too. So only the worst in a row is blamed, and
        the others are then judged without it.
        """
        values = values.copy()
        relative, flexible = self._relative(values, tolerated)
        found, rows = relative.copy(), np.arange(values.shape[1])
        for _ in range(MOST_FAULTS):
            odd = np.flatnonzero(relative.max(axis=0) > 1)
            if not len(odd):
                break
            rows, worst = rows[odd], relative[:, odd].max(axis=0)
            culprit = self._blame(relative[:, odd], [each[:, odd] for each in flexible]).argmax(
                axis=0
            )
            values[culprit, rows] = np.nan
            relative, flexible = self._relative(values[:, rows], tolerated)
            blamed = np.isnan(values[: len(found), rows])
            found[:, rows] = np.where(blamed, found[:, rows], np.minimum(relative, 1))
            found[culprit, rows] = np.maximum(worst, 1 + 1e-6)
        return found, values

    def _relative(self, values: Floats, tolerated: Any) -> tuple[Floats, Predicted | tuple[()]]:
        """Each cell's residual over its limit, and what the flexible prediction says, if used."""
        relative = np.zeros((self.limits.shape[1], values.shape[1]))
        flexible: Predicted | tuple[()] = ()
        for prediction, limits in zip(self.predictions, self.limits, strict=True):
            if not np.isfinite(limits).any():
                continue
            at, predicted = prediction.targets, prediction.predict(values)
            z = np.fmax(np.abs(predicted.actual - predicted.center), 0) / predicted.noise
            over = np.round(z / limits[at, None], 6)
            for place in np.flatnonzero((over > 1).any(axis=1)).tolist():
                rows = np.flatnonzero(over[place] > 1)
                expected = prediction.unscaled(place, predicted.center[place, rows])
                near = np.abs(values[at[place], rows] - expected) <= _slack(
                    prediction, place, expected, tolerated
                )
                over[place, rows[near]] = 1
            relative[at] = np.maximum(relative[at], over)
            flexible = predicted if prediction is self.predictions[0] else flexible
        return relative, flexible

    def _blame(self, relative: Floats, flexible: Sequence[Floats]) -> Floats:
        """Each cell's share of the blame, in odd rows."""
        size, extreme = np.zeros((2, *relative.shape))
        if flexible:
            prediction, (actual, center, _, doubt) = self.predictions[0], flexible
            noise = added(added(prediction.typical, prediction.blur), added(doubt, NOISE))
            size[prediction.targets] = np.abs(np.nan_to_num(actual - center)) / noise
            extreme[prediction.targets] = np.abs(np.nan_to_num(actual))
        # Of two cells that disagree equally, the one further out in its column is likelier wrong.
        blame = size / np.maximum(size.max(axis=0), 1e-9) + OWN * extreme
        return np.where(relative > RIVAL * relative.max(axis=0), blame.round(6), -1)

    def band(self, values: Floats, column: int, tolerated: Any) -> Floats | None:
        """One column's lower limits, expected values and upper limits, if it is predicted."""
        blamed = np.isnan(values[column]) | np.isnan(
            (sound := self.judge(values, tolerated)[1])[column]
        )
        sound[column] = values[column]
        found = None
        for prediction, limits in zip(self.predictions, self.limits, strict=True):
            if np.isfinite(limits[column]):
                place = int(prediction.targets.searchsorted(column))
                predicted = prediction.predict(sound)
                center, reach = predicted.center[place], limits[column] * predicted.noise[place]
                band = np.array(
                    [prediction.unscaled(place, center + k * reach) for k in (-1, 0, 1)]
                )
                slack = _slack(prediction, place, band[1], tolerated)
                band[0], band[2] = (
                    np.minimum(band[0], band[1] - slack),
                    np.maximum(band[2], band[1] + slack),
                )
                found = (
                    band
                    if found is None
                    else np.where(band[2] - band[0] < found[2] - found[0], band, found)
                )
        if found is not None:  # a cell that took the blame for a rival's residual is moved too
            value = values[column]
            inside = blamed & (found[0] <= value) & (value <= found[2])
            found[:, inside] = found[1, inside]
        return found


def _residuals(prediction: Prediction, values: Floats) -> Floats:
    predicted = prediction.predict(values)
    return np.asarray((predicted.actual - predicted.center) / predicted.noise)


def _slack(prediction: Prediction, place: int, expected: Floats, tolerated: Any) -> Floats | float:
    """The difference that rounding, or the user's tolerance, allows."""
    at = prediction.targets[place]
    rounding: float = 1.5 * prediction.terms[at].step
    if tolerated is None:
        return rounding
    return np.asarray(
        np.maximum(rounding, tolerance.distance(tolerated[0], expected, tolerated[1][at]))
    )
