"""What the other columns predict of each number, as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.given.terms import FineTable, Pair, Terms


class Predicted(NamedTuple):
    """On each column's own scale, with a row for each target."""

    actual: Floats
    """NaN where the value is not finite."""
    center: Floats
    spread: Floats
    """The noise there, allowing for heavy tails."""
    doubt: Floats
    """How much the row's absent values might have moved `center`."""

    @property
    def noise(self) -> Floats:
        """`spread` and `doubt` together."""
        return added(self.spread, self.doubt) if self.doubt.any() else self.spread


@dataclass(frozen=True, eq=False)
class Prediction:
    """An additive model of each of `targets`, and of its error. Arrays have a row for each."""

    terms: tuple[Terms, ...]
    targets: Ints
    center: Floats
    spread: Floats
    typical: Floats
    tail: Floats
    blur: Floats
    """The error that noise in the other columns would cause."""
    influence: Floats
    """The spread of each column's part in the prediction."""
    pairs: tuple[Pair, ...]
    fine_tables: tuple[FineTable, ...]

    def predict(self, values: Floats) -> Predicted:
        """For values as columns by rows. A row's answer does not depend on the others."""
        scaled = scaled_values(self.terms, values)
        design = design_matrix(self.terms, values, scaled)
        center = self.center @ design
        for pair in self.pairs:
            groups = [self.terms[at].groups(values[at]) for at in (pair.first, pair.second)]
            center[pair.target] += pair.offsets(*groups)
        for fine in self.fine_tables:
            center[fine.target] += fine.offsets(values[fine.column])
        spread = local_spread(self.spread @ design, self.typical) * self.tail
        absent: Bools = np.array(
            [each.absent(v) for each, v in zip(self.terms, values, strict=True)]
        )
        doubt = self.influence @ absent if absent.any() else np.zeros(center.shape)
        return Predicted(scaled[self.targets], center, added(spread, self.blur), doubt)

    def unscaled(self, target: int, scaled: Floats) -> Floats:
        scale = self.terms[self.targets[target]].scale
        assert scale is not None
        return np.asarray(scale.inverse(scaled))


def scaled_values(terms: tuple[Terms, ...], values: Floats) -> Floats:
    """Each ordered column on its scale. All else, infinities included, is NaN."""
    scaled = np.full(values.shape, np.nan)
    for at, each in enumerate(terms):
        if each.scale is not None:
            np.copyto(scaled[at], each.scale(values[at]), where=np.isfinite(values[at]))
    return scaled


def design_matrix(terms: tuple[Terms, ...], values: Floats, scaled: Floats) -> Floats:
    design = np.empty((1 + sum(each.size for each in terms), values.shape[1]))
    design[0], start = 1, 1
    for at, each in enumerate(terms):
        if each.size:
            each.fill(design[start : start + each.size], values[at], scaled[at])
            start += each.size
    return design


def added(one: Floats, other: Floats | float) -> Floats:
    """The spread of a sum of two errors. `np.hypot` takes ten times as long."""
    return np.asarray(np.sqrt(one * one + other * other))


def local_spread(fitted: Floats, typical: Floats | float) -> Floats:
    """The fitted local spread, drawn halfway to the typical one."""
    return np.asarray((np.maximum(fitted, 0.2 * typical) + typical) / 2)
