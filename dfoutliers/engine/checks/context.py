"""Each number against what the rest of its row predicts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.expected.checks import Check, Rows, unlikeliness
from dfoutliers.expected.regression import joint
from dfoutliers.expected.regression.fitting import NOISE, SAMPLE, blocks, predictions, thinned
from dfoutliers.expected.regression.prediction import Prediction, added, flat, rows_per_step
from dfoutliers.expected.regression.scale import quantiles
from dfoutliers.expected.regression.terms import ties
from dfoutliers.expected.relations.formula import SINGLE_SHARE
from dfoutliers.methods import tolerance
from dfoutliers.stats.arrays import sample_of_rows
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.residuals import extrapolated
from dfoutliers.work import parallel, progress, spans

FEWEST = 20
"""A column needs this many values in its group to be predicted."""
FEWEST_LEVELS = 5
"""A column with fewer distinct values is context, and is not predicted."""
MOSTLY = 0.8
"""A column with one value in over this share of its rows is not predicted: any other would be a
surprise."""
MOST_COLUMNS = 100
"""Of a wider table, only the fullest and most varied columns predict, or are predicted."""
MOST_ROWS = 20_000
"""The rows of a group whose residuals set the limits."""
TWIN_ROWS = 200
"""The rows of a group that show whether two columns are usually equal."""

SHARE = 0.2
"""The share of a table's false alarms that its predictions may raise."""
GROWTH = (1.0, 2.0)
"""The power and ceiling of `extrapolated`, set on benchmarks/slips.py."""
FREEDOM = 0.25
"""A limit is no nearer than that of Student's t with so many degrees of freedom for each row. Real
noise has tails that a few rows do not show."""
LEAST_FREEDOM = 6
"""The fewest degrees of freedom of the t that sets the nearest limit."""
VALLEY = 0.2
"""Residuals are a repeated fault if the octave below them holds at most this share as many."""
MOST_REPEATED = 0.12
"""The share of a column that a repeated fault may take. More is a population of its own."""
CROWDED = 0.3
"""Misses crowd if they are over this share of a label's rows, or of a measure's stretch."""
AHEAD = 2.0
"""The doubt in a period that is new, in deviations of the noise. Columns drift apart with time."""
UNKNOWN = 1e6
"""What a missing value multiplies its doubt by in an exact prediction, which then says nothing."""

JOINT = 2.5
"""The weight in blame of what all columns say together, beside that of their close predictions.
With it, the wrong one of temperature, dew point and humidity is blamed in 97% of rows, not 80%."""
EXTREME = 0.1
"""In models of formats 2 and 3, a cell gains this blame for each deviation from its center."""


class Uses(NamedTuple):
    """What the predictions may do with each column."""

    nominal: Bools
    predicts: Bools
    predicted: Bools
    moves_on: Bools


@dataclass(frozen=True, eq=False)
class InContext(Check):
    prediction: Prediction
    exact: bool
    """An exact prediction's errors are too small to weigh against those of other columns."""
    tolerance: Any = None
    """Models of format 2 apply their tolerance before the blame, and later ones after it."""
    joint: Floats | None = None
    """As `joint_weights` gives them. An exact prediction has none, nor a model of format 2 or 3."""

    @property
    def weighs_jointly(self) -> bool:
        return self.joint is not None

    def renumbered(self, codes: Ints) -> InContext:
        """This check, with a new code for each group."""
        prediction = replace(self.prediction, groups=codes[self.prediction.groups])
        return replace(self, prediction=prediction)

    def _slack(self, columns: Sequence[Column], own: Prediction, expected: Floats) -> Floats:
        """The difference that rounding allows, as groups by targets by rows."""
        slack = np.broadcast_to(1.5 * own.terms.step[:, own.targets], expected.shape).copy()
        for place, at in enumerate(() if self.tolerance is None else own.targets):
            given = tolerance.distance(self.tolerance, expected[:, place], columns[at].encoding)
            slack[:, place] = np.maximum(slack[:, place], given)
        return slack

    def judge(self, rows: Rows, relative: Floats) -> None:
        for at, own, block in self.prediction.parts(rows.values, rows.groups):
            predicted = own.predict(block)
            over = np.round(np.abs(predicted.errors) / predicted.noise / own.limits, 6)
            odd = np.flatnonzero((over > 1).any(axis=(0, 1)))
            if len(odd):
                expected = own.scale.inverse(predicted.center[..., odd])
                miss = np.abs(block[..., odd][:, own.targets] - expected)
                most = np.where(miss <= self._slack(rows.columns, own, expected), 1, np.inf)
                over[..., odd] = np.minimum(over[..., odd], most)
            _raise(relative, own.targets, at, over)

    def weigh(self, rows: Rows, surprise: Floats) -> None:
        for at, own, block in () if self.exact else self.prediction.parts(rows.values, rows.groups):
            predicted = own.predict(block)
            noise = added(added(own.typical, own.blur), added(predicted.doubt, NOISE))
            _raise(surprise, own.targets, at, np.abs(predicted.errors) / noise)

    def suspect(self, rows: Rows, suspicion: Floats) -> None:
        if self.exact:
            return
        prediction = self.prediction
        if self.joint is not None:
            prediction = prediction.with_weights(self.joint)
        for at, own, block in prediction.parts(rows.values, rows.groups):
            predicted = own.predict(block)
            if self.joint is None:
                blame = EXTREME * np.abs(predicted.actual)
            else:
                blame = JOINT * unlikeliness(predicted.center)
            _raise(suspicion, own.targets, at, blame)

    def band(self, rows: Rows, column: int, found: Floats) -> None:
        wanted = self.prediction.targets == column
        if not wanted.any():
            return
        for at, own, block in self.prediction.of_targets(wanted).parts(rows.values, rows.groups):
            predicted = own.predict(block)
            reach = np.array([[-1], [0], [1]]) * own.limits * predicted.noise
            band = own.scale.inverse(predicted.center + reach)
            middle = band[:, [1]]
            slack = self._slack(rows.columns, own, middle)
            band = flat(np.sort(np.hstack([band, middle - slack, middle + slack]), axis=1)[:, ::2])
            worse = np.isnan(band[1]) | (band[2] - band[0] >= found[2, at] - found[0, at])
            found[:, at] = np.where(worse, found[:, at], band)


def _raise(found: Floats, targets: Ints, rows: Any, block: Floats) -> None:
    for column, values in zip(targets.tolist(), flat(block), strict=True):
        found[column, rows] = np.fmax(found[column, rows], values)


def learn(rows: Rows, uses: Uses, chance: Floats) -> Iterator[InContext]:
    """The checks of all groups. `chance` is each group's false alarms over its rows."""
    groups = Groups(len(rows.groups), len(chance), rows.groups)
    every = blocks(rows.values, groups, rows.tested, FEWEST, MOST_ROWS)
    for ids, block in progress(list(every) if uses.predicted.any() else [], "fitting"):
        counts = ties(np.sort(thinned(block, SAMPLE)))
        levels = np.count_nonzero(counts, axis=-1)
        present = counts.sum(axis=-1)
        tied = counts.max(axis=-1) / np.maximum(present, 1)
        telling = np.argsort(-present * np.log1p(levels) * uses.predicts, kind="stable")
        predicts = uses.predicts & (np.argsort(telling) < MOST_COLUMNS)
        predicts &= ~_echoes(thinned(block, TWIN_ROWS), levels * (predicts & ~uses.nominal))
        predicted = predicts & uses.predicted & (predicts.sum(axis=1, keepdims=True) > 1)
        predicted &= (levels >= FEWEST_LEVELS) & (present >= FEWEST) & (tied <= MOSTLY)
        nominal = uses.nominal | (levels <= 2)
        # A valley tells nothing in a column with few values, or many ties.
        smooth = (levels > 2 * FEWEST_LEVELS) & (tied < 0.5)
        fits = predictions(ids, block, nominal, predicted, predicts)
        for exact, fit in zip((False, True), fits, strict=False):
            own = np.isin(ids, fit.groups)
            rate = SHARE * chance[fit.groups] / rows.tested
            fit = _wary(fit, uses.moves_on, UNKNOWN if exact else 0)
            limits = _limits(fit, block[own], rate, smooth[own], exact)
            weights = None if exact else joint.joint_weights(fit, thinned(block[own], joint.SAMPLE))
            yield InContext(replace(fit, limits=limits), exact, joint=weights)


@np.errstate(over="ignore", invalid="ignore")
def _echoes(block: Floats, levels: Ints) -> Bools:
    """Groups by columns: those that usually equal a column with fewer `levels`, or an earlier one.

    Most loans are funded in full. That says nothing of how far the others may fall short, and
    a prediction would flag them all. So of two such columns only one takes part.
    """
    places = np.argsort(np.argsort(levels, kind="stable"))
    varied = levels > 2 * FEWEST_LEVELS
    # Two columns that are both mostly 0 are not equal for that.
    off_center = np.abs(block - quantiles(np.sort(block), [0.5])) > 0
    found = np.zeros(levels.shape, bool)
    for at in np.flatnonzero(varied.any(axis=0)).tolist():
        gaps = np.abs(block - block[:, [at]])
        telling = (off_center | off_center[:, [at]]) & ~np.isnan(gaps)
        equal = (telling & (gaps <= SINGLE_SHARE * np.abs(block))).sum(axis=-1)
        twins = (2 * equal > telling.sum(axis=-1)) & (equal > 2 * FEWEST_LEVELS) & varied
        found |= twins & varied[:, [at]] & (places > places[:, [at]])
    return found


def _wary(prediction: Prediction, moves_on: Bools, unknown: float) -> Prediction:
    """A prediction with more doubt where a value is new, and `unknown` times more where absent."""
    influence = prediction.influence * (1 + unknown * (prediction.influence > NOISE / 100))
    ahead = AHEAD * prediction.typical * prediction.tail / np.sqrt(max(moves_on.sum(), 1))
    return replace(prediction, influence=influence + ahead * moves_on)


def _limits(fit: Prediction, block: Floats, chance: Floats, smooth: Bools, exact: bool) -> Floats:
    """Groups by targets by one: limits that follow the residuals' tail, or cut it at a valley.

    `chance` is that of a false alarm in one cell of each group.
    """
    from scipy.special import stdtrit

    def residuals(part: slice) -> Floats:
        predicted = fit.predict(block[..., part])
        sizes = np.abs(predicted.errors) / predicted.noise
        return np.where(predicted.doubt > UNKNOWN * NOISE / 100, np.nan, sizes)

    parts = spans(block.shape[2], rows_per_step(block.shape[1]) // 2)
    sizes = np.dstack(parallel(residuals, parts, "fitting"))
    sample = sample_of_rows(sizes.reshape(-1, sizes.shape[2]).copy())
    chance = np.repeat(chance, len(fit.targets))
    least = -stdtrit(np.maximum(FREEDOM * sample.n, LEAST_FREEDOM), chance / 2)
    rate: Any = chance * np.maximum(sample.n, 1)
    found = extrapolated(sample, rate, *GROWTH)
    # Residuals with no spread are a formula's, or else a mostly constant column's.
    found = np.maximum(np.where(np.isinf(found), 0 if exact else np.nan, found), least)
    limits = found.reshape(fit.tail.shape)
    valleys = _valleys(sizes, 1 / fit.tail)
    cut = np.isfinite(valleys) & smooth[:, fit.targets]
    for group, place in np.argwhere(cut).tolist():
        missed = sizes[group, place] > valleys[group, place]
        labels = fit.terms.nominal[group, :, 0]
        others = np.setdiff1d([*fit.targets, *np.flatnonzero(labels)], fit.targets[place])
        rows = ~np.isnan(block[group]).all(axis=0)
        if not any(_crowd(missed[rows], block[group, at, rows], bool(labels[at])) for at in others):
            limits[group, place] = np.fmin(limits[group, place], valleys[group, place])
    return np.where(np.isnan(fit.typical), np.nan, limits)


def _valleys(sizes: Floats, deviation: Floats) -> Floats:
    """Groups by targets: the first valley past the noise of some residuals, or infinity.

    A fault that repeats would pass for a heavy tail, but a tail has no valley.
    """
    # Four edges to an octave, from where normal noise has all but ended.
    edges = deviation * 2.9 * 2 ** (np.arange(20) / 4)
    beyond = np.dstack([np.count_nonzero(sizes > edges[..., [at]], axis=-1) for at in range(20)])
    inside = beyond[..., :-4] - beyond[..., 4:]
    outside = beyond[..., 4:]
    few = outside <= MOST_REPEATED * np.count_nonzero(~np.isnan(sizes), axis=-1, keepdims=True)
    valley = few & (inside + 1 <= VALLEY * outside)
    return np.asarray(np.where(valley, edges[..., 2:-2], np.inf).min(axis=-1))


def _crowd(missed: Bools, values: Floats, label: bool) -> bool:
    """Whether a good part of the misses share a label, a gap or a stretch that few others have.

    A fault strikes a few of many similar rows. Misses that crowd together, as those of a time of
    day do at midnight, show a pattern that the prediction lacks.
    """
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
