"""What is known of a column as a whole, whatever its groups: its name, and its signs."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dfoutliers.columns import Column

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")


def _any_of(stems: str) -> re.Pattern[str]:
    return re.compile(rf"\b({'|'.join(stems.split())})(e?s)?\b")


_SIGNED = _any_of(
    "profit loss margin net ebit ebitda balance surplus deficit pnl cashflow saving "
    "change chg delta diff difference growth gain return yield inflation adjustment correction "
    "refund variance deviation residual error offset delay anomaly"
)
_UNSIGNED = _any_of(
    "age height weight mass length width diameter radius area distance duration mileage "
    "population bmi kg cm mm km humidity"
)
_PAID = _any_of("price cost fee fare charge amount paid payment rent wage salary tip tax total")
_TRADED = _any_of("qty quantity unit item piece sold order")


@lru_cache(256)
def words_of(name: Hashable) -> str:
    """A column's name as lower-case words: "netProfit_2024" gives "net profit 2024"."""
    return " ".join(_WORDS.findall(str(name))).lower()


@dataclass(frozen=True)
class Profile:
    """A name is evidence, as it is for a person, but never enough alone."""

    name: Hashable = None
    n: int = 0
    """The number of values. It is 0 where the column has one group, which speaks for itself."""
    negatives: int = 0
    """The number of different negative values."""
    zeros: int = 0
    """The number of rows that hold 0."""

    @classmethod
    def of(cls, column: Column) -> Profile:
        values = column.values
        if column.encoding.origin or column.encoding.nominal:
            return cls(column.name)
        n = int(np.count_nonzero(values == values))
        negatives = len(np.unique(values[values < 0][:1000]))
        return cls(column.name, n, negatives, int(np.count_nonzero(values == 0)))

    @property
    def named_as_signed(self) -> bool:
        """Whether the name is that of a quantity with a sign, such as "profit"."""
        return bool(_SIGNED.search(words_of(self.name)))

    @property
    def named_as_unsigned(self) -> bool:
        """Whether the name is that of a size, such as "age". A "weight change" is none."""
        return bool(_UNSIGNED.search(words_of(self.name))) and not self.named_as_signed

    @property
    def named_as_paid(self) -> bool:
        """Whether the name is that of a sum of money, which may be waived or paid back."""
        return bool(_PAID.search(words_of(self.name)))

    @property
    def named_as_traded(self) -> bool:
        """Whether the name is that of a number of goods, which may be returned."""
        return bool(_TRADED.search(words_of(self.name)))
