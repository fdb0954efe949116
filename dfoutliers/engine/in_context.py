"""The cells of large groups against what a flexible model predicts from the rest of their rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.engine.checks.base import (
    FEWEST_LEVELS,
    MOSTLY,
    SHARE,
    Check,
    Rows,
    Uses,
    is_smooth,
    tail_limits,
    valleys,
)
from dfoutliers.expected.given.prediction import Prediction, added
from dfoutliers.expected.given.regression import Regression, fit_exact, sampled
from dfoutliers.expected.given.tuning import NOISE
from dfoutliers.methods import tolerance
from dfoutliers.stats.ends import normal_limit
from dfoutliers.work import CHUNK, spans

FEWEST = 200
"""A smaller group has too few rows for bends and tables, and gets straight lines."""
FEWEST_PRESENT = 40
"""The values that a column needs to be predicted."""
MOST_COLUMNS = 100
"""Of a wider table, only the fullest and most varied columns predict, or are predicted."""
CROWDED = 0.3
"""Misses crowd if they are over this share of a label's rows, or of a measure's stretch."""
AHEAD = 2.0
"""The doubt in a period that is new, in deviations of the noise. Columns drift apart with time."""
UNKNOWN = 1e6
"""What a missing value multiplies its doubt by in an exact prediction, which then says nothing."""


@dataclass(frozen=True, eq=False)
class InContext:
    """One group's predictions."""

    predictions: tuple[Prediction, ...]
    """A flexible one, and an exact one for the columns that follow a straight line."""
    limits: Floats
    """On each prediction's absolute residuals, for each tested column. Infinite where unused."""

    @classmethod
    def of(cls, values: Floats, uses: Uses, false_alarms: float) -> InContext | None:
        """Fit values as columns by rows."""
        some = sampled(values)
        counts = [np.unique(each[~np.isnan(each)], return_counts=True)[1] for each in some]
        levels = np.array(list(map(len, counts)))
        nominal = (uses.nominal | (levels <= 2)).tolist()
        present = np.count_nonzero(~np.isnan(some), axis=1)
        tied = np.array([each.max(initial=0) for each in counts]) / np.maximum(present, 1)
        telling = np.argsort(-present * np.log1p(levels) * uses.predicts, kind="stable")
        context = sorted(at for at in telling[:MOST_COLUMNS].tolist() if uses.predicts[at])
        varied = (levels >= FEWEST_LEVELS) & (present >= FEWEST_PRESENT) & (tied <= MOSTLY)
        targets = [at for at in context if uses.predicted[at] and varied[at]]
        if not targets or len(context) < 2:
            return None
        flexible = Regression(some, nominal, targets, context).prediction
        exact = fit_exact(some, nominal, flexible, context)
        flexible, exact = _wary(flexible, uses, 0), _wary(exact, uses, UNKNOWN)
        limits, rate = np.full((2, uses.tested), np.inf), SHARE * false_alarms / uses.tested
        least = normal_limit(rate / values.shape[1])
        for at, prediction in enumerate((flexible, exact)):
            if len(prediction.targets):
                parts = spans(values.shape[1], CHUNK // 16)
                sizes = np.hstack([_residuals(prediction, values[:, part]) for part in parts])
                found = tail_limits(sizes, rate, least)
                if prediction is flexible:
                    smooth = is_smooth(levels, tied)[flexible.targets, None]
                    found = np.minimum(found, _repeated(flexible, sizes * smooth, values))
                # Residuals with no spread are a formula's, or else a mostly constant column's.
                limits[at, prediction.targets] = np.where(np.isinf(found) & at, least, found)
        return cls((flexible, exact), limits) if np.isfinite(limits).any() else None

    def used(self) -> Iterator[tuple[Prediction, Floats]]:
        pairs = zip(self.predictions, self.limits, strict=True)
        return (pair for pair in pairs if np.isfinite(pair[1]).any())


@dataclass(frozen=True, eq=False)
class Curves(Check):
    contexts: tuple[InContext | None, ...]
    """For each group, None if it has no predictions of this kind."""
    tolerance: Any = None
    """Models of format 2 apply their tolerance before the blame, and later ones after it."""

    def _parts(self, rows: Rows) -> Iterator[tuple[InContext, slice]]:
        starts = np.flatnonzero(np.diff(rows.groups, prepend=-1, append=-1)).tolist()
        for start, end in pairwise(starts):
            group = rows.groups[start]
            if group < len(self.contexts) and (context := self.contexts[group]):
                yield context, slice(start, end)

    def _slack(self, rows: Rows, prediction: Prediction, at: int, expected: Floats) -> Floats:
        """The difference that rounding allows."""
        tolerated = tolerance.distance(self.tolerance, expected, rows.columns[at].encoding)
        return np.asarray(np.maximum(1.5 * prediction.terms[at].step, tolerated))

    def judge(self, rows: Rows, relative: Floats) -> None:
        for context, part in self._parts(rows):
            values = rows.values[:, part]
            for prediction, limits in context.used():
                targets, predicted = prediction.targets, prediction.predict(values)
                z = np.fmax(np.abs(predicted.actual - predicted.center), 0) / predicted.noise
                over = np.round(z / limits[targets, None], 6)
                for place in np.flatnonzero((over > 1).any(axis=1)).tolist():
                    odd, at = np.flatnonzero(over[place] > 1), targets[place]
                    expected = prediction.unscaled(place, predicted.center[place, odd])
                    slack = self._slack(rows, prediction, at, expected)
                    over[place, odd[np.abs(values[at, odd] - expected) <= slack]] = 1
                relative[targets, part] = np.maximum(relative[targets, part], over)

    def weigh(self, rows: Rows, surprise: Floats, extreme: Floats) -> None:
        for context, part in self._parts(rows):
            if np.isfinite(context.limits[0]).any():
                flexible = context.predictions[0]
                actual, center, _, doubt = flexible.predict(rows.values[:, part])
                noise = added(added(flexible.typical, flexible.blur), added(doubt, NOISE))
                surprise[flexible.targets, part] = np.abs(np.nan_to_num(actual - center)) / noise
                extreme[flexible.targets, part] = np.abs(np.nan_to_num(actual))

    def band(self, rows: Rows, column: int) -> Floats:
        found = np.full((3, len(rows.groups)), np.nan)
        for context, part in self._parts(rows):
            for prediction, limits in context.used():
                if np.isinf(limits[column]):
                    continue
                place = int(prediction.targets.searchsorted(column))
                predicted = prediction.predict(rows.values[:, part])
                center, reach = predicted.center[place], limits[column] * predicted.noise[place]
                low, middle, high = (
                    prediction.unscaled(place, center + k * reach) for k in (-1, 0, 1)
                )
                slack = self._slack(rows, prediction, column, middle)
                band = np.array(
                    [np.minimum(low, middle - slack), middle, np.maximum(high, middle + slack)]
                )
                wider = band[2] - band[0] >= found[2, part] - found[0, part]
                found[:, part] = np.where(wider, found[:, part], band)
        return found

    @classmethod
    def join(cls, parts: Sequence[Curves], order: Ints) -> Curves:
        contexts = [each for part in parts for each in part.contexts]
        return cls(tuple(contexts[at] for at in order))


def _wary(prediction: Prediction, uses: Uses, unknown: float) -> Prediction:
    """A prediction with more doubt where a value is new, and `unknown` times more where absent."""
    influence = prediction.influence * (1 + unknown * (prediction.influence > NOISE / 100))
    ahead = AHEAD * prediction.typical * prediction.tail / np.sqrt(max(uses.moves_on.sum(), 1))
    return replace(prediction, influence=influence + ahead * uses.moves_on)


def _residuals(prediction: Prediction, values: Floats) -> Floats:
    predicted = prediction.predict(values)
    sizes = np.abs(predicted.actual - predicted.center) / predicted.noise
    return np.where(predicted.doubt > UNKNOWN * NOISE / 100, np.nan, sizes)


def _repeated(prediction: Prediction, sizes: Floats, columns: Floats) -> Floats:
    """For each target, the limit that cuts off a repeated fault. Infinite if it has none.

    A fault strikes a few of many similar rows. Misses that crowd together, as those of a time of
    day do at midnight, show a pattern that the prediction lacks.
    """
    limits = valleys(sizes, 1 / prediction.tail[:, 0])
    for place in np.flatnonzero(np.isfinite(limits)).tolist():
        missed = sizes[place] > limits[place]
        for at, (terms, values) in enumerate(zip(prediction.terms, columns, strict=True)):
            label = terms.scale is None
            if at != prediction.targets[place] and (label or at in prediction.targets):
                limits[place] = np.inf if _crowd(missed, values, label) else limits[place]
    return limits


def _crowd(missed: Bools, values: Floats, label: bool) -> bool:
    """Whether a good part of the misses share a label, a gap or a stretch that few others have."""
    values = np.nan_to_num(values, nan=np.inf)
    found = np.sort(values[missed])
    # A stretch between a few misses is narrow by chance, so those count as one.
    width = max(len(found) // 4, min(len(found) // 2, 15))
    ends = np.linspace(0, len(found) - 1 - width, 7).astype(np.intp)
    stretches = (
        missed[(low <= values) & (values <= high)]
        for low, high in zip(found[ends], found[ends + width], strict=True)
        if low == high or not label
    )
    # The margin is two standard errors.
    return any(each.mean() > CROWDED + 1 / np.sqrt(len(each)) for each in stretches)
