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

    kind: ClassVar[str]

    @property
    @abstractmethod
    def columns(self) -> tuple[int, ...]:
        """Its columns, the one that follows from the others first."""

    @abstractmethod
    def breached(self, values: Floats) -> Bools:
        """The rows that break it, of values as `absolute` gives them."""

    @abstractmethod
    def describe(self, columns: Sequence[Column]) -> str:
        """What is wrong with those rows."""

    @abstractmethod
    def condition(self, columns: Sequence[Column]) -> Condition | None:
        """What selects them, if a condition can."""

    @abstractmethod
    def _band(self, values: Floats, column: int) -> Floats: ...

    def broken(self, rows: Rows) -> Bools:
        return self.breached(_absolute(rows))

    def judge(self, rows: Rows, relative: Floats) -> None:
        tested = np.array([at for at in self.columns if at < rows.tested])
        cells = np.ix_(tested, np.flatnonzero(self.broken(rows)))
        relative[cells] = np.maximum(relative[cells], BREACH)

    def weigh(self, rows: Rows, surprise: Floats, extreme: Floats) -> None:
        at = next(at for at in self.columns if at < rows.tested)
        surprise[at] = np.maximum(surprise[at], PRIOR * self.broken(rows))

    def band(self, rows: Rows, column: int, found: Floats) -> None:
        if column in self.columns:
            band = self._band(_absolute(rows), column) - rows.columns[column].encoding.origin
            np.copyto(found, band, where=~np.isnan(band[1]))


def _absolute(rows: Rows) -> Floats:
    origins = np.array([float(each.encoding.origin) for each in rows.columns])
    return rows.values + origins[:, None] if origins.any() else rows.values


class Exact(Formula, Relation):
    kind = "formula"

    def _band(self, values: Floats, column: int) -> Floats:
        expected = self.solved_for(column).expected(values)
        if column != self.target:  # a part that fits its total may still be odd
            expected[~self.breached(values) & ~np.isnan(values[column])] = np.nan
        return np.tile(expected, (3, 1))

    def describe(self, columns: Sequence[Column]) -> str:
        return self.words(columns).replace(" = ", " is not ", 1)


@dataclass(frozen=True)
class Ordered(Order, Relation):
    kind = "order"

    usual: float = 0.0
    """The median of the second column less the first."""
    longest: float = np.inf

    @property
    def columns(self) -> tuple[int, ...]:
        return self.second, self.first

    def _band(self, values: Floats, column: int) -> Floats:
        lags = np.array([[0], [self.usual], [self.longest]])
        ahead, behind = values[self.first] + lags, values[self.second] - lags[::-1]
        return np.where(self.breached(values), ahead if column == self.second else behind, np.nan)

    def describe(self, columns: Sequence[Column]) -> str:
        second, first = (columns[at] for at in self.columns)
        instant = second.encoding.kind in ("date", "datetime")
        return f"{second.name} is {'before' if instant else 'less than'} {first.name}"


class Prompt(Ordered):
    """The time from one event to the next has a limit, as a column of durations would."""

    kind = "context"

    def breached(self, values: Floats) -> Bools:
        return np.asarray(values[self.second] - values[self.first] > self.longest)

    def describe(self, columns: Sequence[Column]) -> str:
        second, first = (columns[at] for at in self.columns)
        lag = words.spell(round(self.longest, -9), second.encoding.of_differences)
        return f"{second.name} is over {lag} after {first.name}"

    def condition(self, columns: Sequence[Column]) -> None:  # type: ignore[override]
        return None


def learn(columns: Sequence[Column], tested: int, method: ColumnMethod) -> tuple[Relation, ...]:
    """The relations that bear on the first `tested` columns. `method` limits the lags."""
    if sum(not each.encoding.nominal for each in columns) < 2:
        return ()
    formulas, values = [Exact(**vars(each)) for each in find_formulas(columns)], absolute(columns)
    found: list[Relation] = []
    for order in find_orders(columns):
        encoding, lags = columns[order.first].encoding, values[order.second] - values[order.first]
        usual = float(np.median(lags := lags[lags >= 0]))
        ordered = Ordered(**vars(order), usual=usual)
        if encoding.temporal:
            upper = replace(method, side="upper", allow=None)
            longest = learn_limits(upper, sample_of(lags), encoding.of_differences).upper[0]
            found += [ordered, Prompt(**vars(order), usual=usual, longest=float(longest))]
        elif not any(set(order.columns) <= set(each.columns) for each in formulas):
            found.append(ordered)
    return tuple(each for each in (*found, *formulas) if min(each.columns) < tested)
