"""`given=`: one column's expected value from some others, in each group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.expected.base import Expectation, Expected
from dfoutliers.expected.given.prediction import Prediction
from dfoutliers.expected.given.regression import Regression, fit_exact, matrix, sampled
from dfoutliers.expected.given.tuning import SAMPLE
from dfoutliers.stats.groups import Groups
from dfoutliers.work import CHUNK, progress, spans

__all__ = ["FEWEST", "SAMPLE", "Given", "fit"]

FEWEST = 10
SLACK = 2.5
"""A value within this many times the prediction's own blur is never flagged."""


@dataclass(frozen=True, eq=False)
class Given(Expectation):
    predictions: tuple[Prediction | None, ...]
    usual: Floats
    """Each group's median noise, in the column's units."""

    def expect(self, context: Sequence[Column], groups: Groups) -> Expected:
        found = np.full((4, groups.n_rows), np.nan)
        for group in np.flatnonzero(groups.sizes[: len(self.usual)]).tolist():
            if (prediction := self.predictions[group]) is not None:
                members = (
                    np.arange(groups.n_rows)
                    if groups.codes is None
                    else groups.order[groups.starts[group] :][: groups.sizes[group]]
                )
                for part in spans(len(members), CHUNK // 8):
                    values = matrix([context[0], *context], members[part])
                    values[0] = np.nan
                    found[:, members[part]] = _in_units(prediction, values)
                found[1, members] /= self.usual[group]
        return Expected(*found)

    @classmethod
    def join(cls, parts: Sequence[Given], order: Ints) -> Given:
        predictions = [each for part in parts for each in part.predictions]
        usual = np.concatenate([part.usual for part in parts])[order]
        return cls(tuple(predictions[at] for at in order.tolist()), usual)


def _in_units(prediction: Prediction, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The expected values, their noise, their slack and their bend."""
    predicted = prediction.predict(values)
    [center], [spread], scale = predicted.center, predicted.noise, prediction.terms[0].scale
    assert scale is not None
    low, value, high = (prediction.unscaled(0, center + k * spread) for k in (-1, 0, 1))
    unit = np.maximum(high - low, 1e-300) / (2 * spread)
    return (
        value,
        spread * unit,
        np.maximum(SLACK * prediction.blur[0, 0] * unit, prediction.terms[0].step),
        scale.above_pole(value),
    )


def fit(column: Column, context: Sequence[Column], groups: Groups) -> Given:
    predictions: list[Prediction | None] = [None] * groups.count
    usual = np.ones(groups.count)
    columns = [column, *context]
    nominal = [False, *(each.encoding.nominal for each in context)]
    enough = groups.total(np.isfinite(column.values)) >= FEWEST
    for group in progress(np.flatnonzero(enough).tolist(), "fitting"):
        values = matrix(columns, groups.members(group))
        values = sampled(values[:, np.isfinite(values[0])])
        others = range(1, len(columns))
        flexible = Regression(values, nominal, [0], others).prediction
        exact = fit_exact(values, nominal, flexible, others)
        predictions[group] = best = exact if len(exact.targets) else flexible
        usual[group] = np.median(_in_units(best, values)[1])
    return Given(tuple(predictions), usual)
