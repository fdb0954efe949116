"""`given=`: one column's expected value from some others, in each group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.expected.base import Expectation, Expected
from dfoutliers.expected.regression.fitting import SAMPLE, blocks, predictions
from dfoutliers.expected.regression.prediction import Prediction, flat, rows_per_step
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups
from dfoutliers.work import progress, spans

__all__ = ["FEWEST", "SAMPLE", "Given", "fit"]

FEWEST = 10
SLACK = 2.5
"""A value within this many times the prediction's own blur is never flagged."""


@dataclass(frozen=True, eq=False)
class Given(Expectation):
    predictions: tuple[Prediction, ...]
    """Of two for the same group, the later counts."""
    usual: Floats
    """Each group's median noise, in the column's units."""

    def expect(self, context: Sequence[Column], groups: Groups) -> Expected:
        found = np.full((4, groups.n_rows), np.nan)
        codes = groups.spread(np.arange(groups.count))
        codes = np.broadcast_to(codes, groups.n_rows)
        order = groups.order
        for part in spans(len(order), rows_per_step(len(context))):
            rows = order[part]
            values = np.array([np.full(len(rows), np.nan), *(c.values[rows] for c in context)])
            for prediction in self.predictions:
                for at, own, block in prediction.parts(values, codes[rows]):
                    found[:, rows[at]] = _in_units(own, block, self.usual[own.groups, None, None])
        return Expected(*found)

    @classmethod
    def join(cls, parts: Sequence[Given], order: Ints) -> Given:
        places = np.split(np.argsort(order), np.cumsum([len(part.usual) for part in parts]))
        pairs = zip(parts, places, strict=False)
        moved = (replace(p, groups=new[p.groups]) for part, new in pairs for p in part.predictions)
        return cls(tuple(moved), np.concatenate([part.usual for part in parts])[order])


def _in_units(prediction: Prediction, block: Floats, usual: Floats) -> Floats:
    """The fields of `Expected`, by rows."""
    predicted = prediction.predict(block)
    scale = prediction.scale
    center = predicted.center
    noise = predicted.noise
    low, value, high = (scale.inverse(center + k * noise) for k in (-1, 0, 1))
    unit = np.maximum(high - low, 1e-300) / (2 * noise)
    slack = np.maximum(SLACK * prediction.blur * unit, prediction.terms.step[:, :1])
    return flat(np.hstack([value, noise * unit / usual, slack, scale.above_pole(value)]))


def fit(column: Column, context: Sequence[Column], groups: Groups) -> Given:
    values = np.array([each.values for each in (column, *context)])
    found: list[Prediction] = []
    nominal = np.array([False, *(each.encoding.nominal for each in context)])
    own = np.arange(len(values)) == 0
    for ids, block in progress(list(blocks(values, groups, 1, FEWEST, SAMPLE)), "fitting"):
        labels, predicted = (np.tile(each, (len(ids), 1)) for each in (nominal, own))
        found += predictions(ids, block, labels, predicted, predicts=~predicted)
    noise = Given(tuple(found), np.ones(groups.count)).expect(context, groups).spread
    return Given(tuple(found), sample_of(noise, groups).median())
