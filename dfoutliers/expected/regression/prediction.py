"""What the other columns predict of each number, as plain data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.regression.scale import Scale
from dfoutliers.expected.regression.tables import Table
from dfoutliers.expected.regression.terms import Terms
from dfoutliers.stats.groups import Groups

Record = TypeVar("Record")


class Predicted(NamedTuple):
    """Groups by targets by rows, on each target's own scale."""

    actual: Floats
    """NaN where the value is not finite."""
    center: Floats
    spread: Floats
    """The noise there, allowing for heavy tails."""
    doubt: Floats
    """How much the row's absent values might have moved `center`."""

    @property
    def errors(self) -> Floats:
        return self.actual - self.center

    @property
    def noise(self) -> Floats:
        """`spread` and `doubt` together."""
        return added(self.spread, self.doubt)


@dataclass(frozen=True, eq=False)
class Prediction:
    """In each of `groups`, an additive model of each of `targets`, and of its error.

    The arrays from `center` on are groups by targets, and then by terms, by columns or by one.
    """

    groups: Ints
    targets: Ints
    terms: Terms
    tables: tuple[tuple[Table, ...], ...]
    """For each group."""
    center: Floats
    spread: Floats
    """Each term's weight in the size of the error."""
    typical: Floats
    """The deviation of the errors. NaN in a group that does not predict this target."""
    tail: Floats
    """How much further than normal noise they reach."""
    blur: Floats
    """The error that noise in the other columns would cause."""
    influence: Floats
    """The spread of each column's part in the prediction."""
    limits: Floats
    """The largest good error over its noise, for a caller to set. NaN where there is none."""

    def predict(self, block: Floats) -> Predicted:
        """A row's answer does not depend on the others."""
        scaled, lines = self.terms.lines(block)
        weights = np.hstack([self.center, self.spread])
        first = lines.shape[1]
        sums = weights[..., :first] @ lines
        absent = np.isnan(scaled)
        effects = weights[..., first - 1 :].mT.copy()
        effects[:, 0] = 0
        starts = np.arange(len(block))[:, None] * effects.shape[1]
        total = np.zeros(sums.mT.shape)
        listed = np.concatenate(effects)
        for column, found in self.terms.indicated(block):
            total += listed.take(starts + found, axis=0)
            # A common label has a term of its own. A gap's term cannot stand in for its value.
            absent[:, column] &= (found == 0) | ~np.isfinite(block[:, column])
        center, spread = np.hsplit(sums + total.mT, 2)
        for group, tables in enumerate(self.tables):
            for table in tables:
                center[group, self.targets == table.target] += table.offsets(block[group])
        spread = local_spread(spread, self.typical) * self.tail
        doubt = self.influence @ absent.astype(float)
        return Predicted(scaled[:, self.targets], center, added(spread, self.blur), doubt)

    @property
    def scale(self) -> Scale:
        """That of the targets."""
        return _indexed(self.terms.scale, np.s_[:, self.targets])

    def with_weights(self, weights: Floats) -> Prediction:
        """A prediction whose `center` is another weighted sum of the same terms."""
        return replace(self, center=weights, tables=((),) * len(self.groups))

    def take(self, places: Ints) -> Prediction:
        """The prediction of some of its groups."""
        tables = tuple(self.tables[at] for at in places.tolist())
        return _indexed(self, places, targets=self.targets, tables=tables)

    def of_targets(self, kept: Bools) -> Prediction:
        """The prediction of some of its targets."""
        targets = self.targets[kept]
        tables = tuple(tuple(t for t in own if t.target in targets) for own in self.tables)
        others = {"groups": self.groups, "targets": targets, "terms": self.terms, "tables": tables}
        return _indexed(self, np.s_[:, kept], **others)

    def parts(self, values: Floats, groups: Ints) -> Iterator[tuple[Any, Prediction, Floats]]:
        """Of columns by rows, the rows in its groups: their index, their prediction, their block.

        The shorter groups are padded with their last row, and the index is that of `flat`.
        """
        if len(self.groups) == 1 and (groups == self.groups[0]).all():
            yield slice(None), self, values[None]
            return
        rows = np.flatnonzero(np.isin(groups, self.groups))
        order = np.argsort(self.groups)
        places = order[self.groups.searchsorted(groups[rows], sorter=order)]
        for some, padded in Groups(len(rows), len(order), places).blocks(rows.astype(float)):
            index = np.fmax.accumulate(padded, axis=1).astype(np.intp)
            yield index.ravel(), self.take(some), values[:, index].swapaxes(0, 1)


def _indexed(record: Record, index: Any, **others: Any) -> Record:
    """A dataclass with the same index applied to all its arrays, but for some `others`."""
    for name, each in vars(record).items():
        if name not in others:
            others[name] = _indexed(each, index) if is_dataclass(each) else each[index]
    return type(record)(**others)


def rows_per_step(columns: int) -> int:
    """How many rows to predict at a time: enough for threads to gain, and few for the cache."""
    return max(2**18 // columns, 4096)


def flat(block: Floats) -> Floats:
    """A block as columns by rows, group after group."""
    return block.swapaxes(0, 1).reshape(block.shape[1], -1)


def added(one: Floats, other: Floats | float) -> Floats:
    """The spread of a sum of two errors. `np.hypot` takes ten times as long."""
    return np.asarray(np.sqrt(one * one + other * other))


def local_spread(fitted: Floats, typical: Floats) -> Floats:
    """The fitted local spread, drawn halfway to the typical one."""
    return np.asarray((np.maximum(fitted, 0.2 * typical) + typical) * 0.5)
