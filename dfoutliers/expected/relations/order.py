"""One column that never exceeds another, and the time between two such columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Encoding, Floats
from dfoutliers.conditions import SINGLE_ROUNDING, Condition, Field, past
from dfoutliers.expected.checks import Relation


@dataclass(frozen=True)
class Order(Relation):
    """``first <= second``."""

    kind = "order"

    first: int
    second: int
    slack: float = 0.0
    """How far `first` may be past `second`, for the rounding of floats."""
    usual: float = 0.0
    """The median of `second` less `first`."""
    longest: float = np.inf
    """The most by which `second` may be past `first`. Only a `Lag` tests it."""
    share: float = 0.0
    """What float32 adds to `slack`, as a share of the size of `first`.
    `for_types` takes it from the columns that are judged."""

    @property
    def columns(self) -> tuple[int, ...]:
        return self.first, self.second

    def for_types(self, columns: Sequence[Column]) -> Self:
        single = any(columns[at].encoding.single for at in self.columns)
        return replace(self, share=SINGLE_ROUNDING if single else 0.0)

    def breached(self, values: Floats) -> Bools:
        first = values[self.first]
        return np.asarray(first - values[self.second] > self.slack + self.share * np.abs(first))

    def mended(self, values: Floats, column: int) -> Floats:
        lags = np.array([[0], [self.usual], [self.longest]])
        band = (
            values[self.first] + lags if column == self.second else values[self.second] - lags[::-1]
        )
        return np.where(self.breached(values), band, np.nan)

    def describe(self, columns: Sequence[Column]) -> str:
        first, second = (columns[at] for at in self.columns)
        verb = "is before" if is_instant(second.encoding) else "is less than"
        return f"{second.name} {verb} {first.name}"

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        return past(*(Field(columns[at].name, columns[at].encoding) for at in self.columns))


class Lag(Order):
    """``second - first <= longest``, as a column of durations would have a limit."""

    kind = "context"

    def breached(self, values: Floats) -> Bools:
        return np.asarray(values[self.second] - values[self.first] > self.longest)

    def describe(self, columns: Sequence[Column]) -> str:
        first, second = (columns[at] for at in self.columns)
        lag = words.spell(round(self.longest, -9), second.encoding.of_differences)
        return f"{second.name} is over {lag} after {first.name}"

    condition = Relation.condition


def is_instant(encoding: Encoding) -> bool:
    return encoding.kind in ("date", "datetime")
