"""What is known of a column as a whole, whatever its groups: its name, its signs and its piles."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dfoutliers.columns import Column

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
KEY = re.compile(
    r"(?!.* (of|to|per) )((.* )?([ug]uid|id|key|no|nr|zip|sku|fips)|.* num(ber)?|.*(?<!de|en)code)"
    r"|id \w+|unnamed \d+|(row|record|serial) ?(names?|n[or]|num(ber)?)?|index|idx|obs|case"
)
"""A name is that of a key by its head noun: "lines of code" and a bare "number" are amounts."""


def _any_of(stems: str) -> re.Pattern[str]:
    return re.compile(rf"\b({'|'.join(stems.split())})(e?s)?\b")


_SIGNED = _any_of(
    "profit loss margin ebit ebitda balance surplus deficit pnl cashflow saving "
    "amount sales revenue transaction "  # whose refunds are negative
    "change chg delta diff difference growth gain return yield inflation adjustment correction "
    "refund variance deviation residual error offset delay anomaly"
)
_UNSIGNED = _any_of(
    "age height weight mass length width diameter radius area distance duration mileage "
    "population bmi kg cm mm km humidity"
)
_PAID = _any_of("price cost fee fare charge amount paid payment rent wage salary tip tax total")
_TRADED = _any_of("qty quantity unit item piece sold order")
_PLANNED = _any_of("due deadline expected scheduled sched planned promised target estimated eta")
_ENDING = _any_of("end to until till expiry expires expiration")

PILE_ROWS = 5
"""A value piles up if it has so many rows, and so many times those of a typical value."""
MOST_READ = 100_000
"""A longer column's piles and negatives are sought in about so many of its rows."""


@lru_cache(256)
def words_of(name: Hashable) -> str:
    """A column's name as lower-case words: "netProfit_2024" gives "net profit 2024"."""
    return " ".join(_WORDS.findall(str(name))).lower()


@lru_cache(1024)
def _has(words: re.Pattern[str], name: Hashable) -> bool:
    return bool(words.search(words_of(name)))


@dataclass(frozen=True)
class Profile:
    """A name is evidence, as it is for a person, but never enough alone."""

    name: Hashable = None
    n: int = 0
    """The number of values that were read, or 0 if the column has no groups."""
    negatives: int = 0
    """The number of different negative values."""
    zeros: int = 0
    """The number of rows that hold 0."""
    piles: tuple[float, ...] = ()
    """The values that are far commoner than the others, as a flat rate is."""

    @classmethod
    def of(cls, column: Column) -> Profile:
        if column.encoding.origin or column.encoding.nominal:
            return cls(column.name)
        some = column.values[:: len(column.values) // (MOST_READ + 1) + 1]
        values, counts = np.unique(some[np.isfinite(some)], return_counts=True)
        if not len(values):
            return cls(column.name)
        piles = values[counts >= PILE_ROWS * np.median(counts)]
        negatives = int(np.count_nonzero(values < 0))
        zeros = int(counts[values == 0].sum())
        return cls(column.name, int(counts.sum()), negatives, zeros, tuple(piles.tolist()))

    def _is_named(self, words: re.Pattern[str]) -> bool:
        return _has(words, self.name)

    @property
    def named_as_signed(self) -> bool:
        """Whether the name is that of a quantity with a sign, such as "profit"."""
        return self._is_named(_SIGNED)

    @property
    def named_as_unsigned(self) -> bool:
        """Whether the name is that of a size, such as "age". A "weight change" is none."""
        return self._is_named(_UNSIGNED) and not (self.named_as_signed or self.named_as_paid)

    @property
    def named_as_paid(self) -> bool:
        """Whether the name is that of a sum of money, which may be waived or paid back."""
        return self._is_named(_PAID)

    @property
    def named_as_traded(self) -> bool:
        """Whether the name is that of a number of goods, which may be returned."""
        return self._is_named(_TRADED)

    @property
    def named_as_planned(self) -> bool:
        """Whether the name is that of a time that need not be kept, such as "due_date"."""
        return self._is_named(_PLANNED)

    @property
    def named_as_ending(self) -> bool:
        """Whether the name is that of an end, such as "valid_to"."""
        return self._is_named(_ENDING)


def named_as_key(name: Hashable) -> bool:
    """Whether a name hints that its column names or counts things."""
    return bool(KEY.fullmatch(words_of(name)))
