"""Orders and formulas as checks. They hold in the whole table, whatever its groups."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Floats
from dfoutliers.conditions import Condition
from dfoutliers.engine.checks.base import Check, Rows
from dfoutliers.engine.limits import learn_limits
from dfoutliers.expected.relations import Formula, Order, absolute, find_formulas, find_orders
from dfoutliers.methods.base import ColumnMethod
from dfoutliers.stats.arrays import sample_of

BREACH = 2.0
"""What a breach scores, as a multiple of the limit. It has no distance of its own."""
PRIOR = 3.0
"""A breach is blamed on the total, or on the end, unless another of its cells is this many
deviations from what the rest of the row predicts."""


class Relation(Check):
    """A check that a row either obeys or breaks."""

    @property
    @abstractmethod
    def columns(self) -> tuple[int, ...]:
        """Its columns, the one that follows from the others first."""

    @abstractmethod
    def describe(self, columns: Sequence[Column]) -> str: ...

    @abstractmethod
    def _breached(self, values: Floats) -> Bools: ...

    @abstractmethod
    def _band(self, values: Floats, column: int) -> Floats: ...

    def _absolute(self, rows: Rows) -> Floats:
        origins = np.array([float(each.encoding.origin) for each in rows.columns])
        return rows.values + origins[:, None] if origins.any() else rows.values

    def breached(self, rows: Rows) -> Bools:
        return self._breached(self._absolute(rows))

    def judge(self, rows: Rows, relative: Floats) -> None:
        broken = np.flatnonzero(self.breached(rows))
        cells = np.ix_(np.array([at for at in self.columns if at < rows.tested]), broken)
        relative[cells] = np.maximum(relative[cells], BREACH)

    def weigh(self, rows: Rows, surprise: Floats, extreme: Floats) -> None:
        at = next(at for at in self.columns if at < rows.tested)
        surprise[at] = np.maximum(surprise[at], PRIOR * self.breached(rows))

    def band(self, rows: Rows, column: int) -> Floats:
        if column not in self.columns:
            return np.full((3, len(rows.groups)), np.nan)
        return self._band(self._absolute(rows), column) - rows.columns[column].encoding.origin


@dataclass(frozen=True, eq=False)
class Exact(Relation):
    kind: ClassVar[str] = "formula"

    formula: Formula

    @property
    def columns(self) -> tuple[int, ...]:
        return self.formula.columns

    def _breached(self, values: Floats) -> Bools:
        return self.formula.breached(values)

    def _band(self, values: Floats, column: int) -> Floats:
        expected = self.formula.solved_for(column).expected(values)
        if column != self.formula.target:  # a part that fits its total may still be odd
            expected[~self._breached(values) & ~np.isnan(values[column])] = np.nan
        return np.tile(expected, (3, 1))

    def describe(self, columns: Sequence[Column]) -> str:
        return self.formula.words(columns).replace(" = ", " is not ", 1)

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        return self.formula.condition(columns)


@dataclass(frozen=True, eq=False)
class Ordered(Relation):
    kind: ClassVar[str] = "order"

    order: Order
    usual: float
    """The median of the second column less the first."""
    longest: float = np.inf

    @property
    def columns(self) -> tuple[int, ...]:
        return self.order.second, self.order.first

    def _breached(self, values: Floats) -> Bools:
        return self.order.breached(values)

    def _band(self, values: Floats, column: int) -> Floats:
        second, first = values[list(self.columns)]
        lags = np.array([0, self.usual, self.longest])
        found = first + lags[:, None] if column == self.order.second else second - lags[::-1, None]
        return np.where(self._breached(values), found, np.nan)

    def describe(self, columns: Sequence[Column]) -> str:
        second, first = (columns[at] for at in self.columns)
        instant = second.encoding.kind in ("date", "datetime")
        return f"{second.name} is {'before' if instant else 'less than'} {first.name}"

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        return self.order.condition(columns)


@dataclass(frozen=True, eq=False)
class Prompt(Ordered):
    """The time from one event to the next has a limit, as a column of durations would."""

    kind: ClassVar[str] = "context"

    def _breached(self, values: Floats) -> Bools:
        return np.asarray(values[self.order.second] - values[self.order.first] > self.longest)

    def describe(self, columns: Sequence[Column]) -> str:
        second, first = (columns[at] for at in self.columns)
        lag = words.spell(round(self.longest, -9), second.encoding.of_differences)
        return f"{second.name} is over {lag} after {first.name}"

    def condition(self, columns: Sequence[Column]) -> None:
        return None


def learn(columns: Sequence[Column], tested: int, method: ColumnMethod) -> tuple[Relation, ...]:
    """The relations that bear on the first `tested` columns. `method` limits the lags."""
    if sum(not each.encoding.nominal for each in columns) < 2:
        return ()
    formulas, values = find_formulas(columns), absolute(columns)
    found: list[Relation] = []
    for order in find_orders(columns):
        encoding, lags = columns[order.first].encoding, values[order.second] - values[order.first]
        usual = float(np.median(lags := lags[lags >= 0]))
        if encoding.temporal:
            upper = replace(method, side="upper", allow=None)
            limits = learn_limits(upper, sample_of(lags), encoding.of_differences)
            found += [Ordered(order, usual), Prompt(order, usual, float(limits.upper[0]))]
        elif not any(set(order.columns) <= set(each.columns) for each in formulas):
            found.append(Ordered(order, usual))
    return tuple(each for each in (*found, *map(Exact, formulas)) if min(each.columns) < tested)
