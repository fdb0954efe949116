"""One column that never exceeds another, and the time between two such columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Encoding, Floats
from dfoutliers.conditions import AllOf, Compare, Condition, Differs, Field, Term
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
    """What floating point adds to `slack`, as a share of the size of `second`. It is not saved,
    as `for_types` takes it from the columns that are judged."""

    @property
    def columns(self) -> tuple[int, ...]:
        return self.first, self.second

    def for_types(self, columns: Sequence[Column]) -> Self:
        return replace(self, share=max(columns[at].encoding.blur for at in self.columns))

    def breached(self, values: Floats) -> Bools:
        second = values[self.second]
        return np.asarray(values[self.first] - second > self.slack + self.share * np.abs(second))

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
        return exceeds(*(Field(columns[at].name, columns[at].encoding) for at in self.columns))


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


def exceeds(first: Field, second: Field) -> Condition:
    """The rows in which one column is past another, by more than float32 may have rounded either.

    As a float32, 0.1 is 0.10000000149, and yet it is not past the float64 0.1.
    """
    past = Compare(first, ">", second)
    if not (first.encoding.single or second.encoding.single):
        return past
    blur = max(first.encoding.blur, second.encoding.blur)
    return AllOf((past, Differs(second, (Term(1.0, (first,)),), relative=blur)))


def is_instant(encoding: Encoding) -> bool:
    return encoding.kind in ("date", "datetime")
