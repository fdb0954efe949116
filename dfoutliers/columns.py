"""A column as the kernels see it: float64 values, and the way back to the user's type."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Kind: TypeAlias = Literal["number", "boolean", "category", "date", "datetime", "time", "duration"]

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "D": 86_400 * 10**9}


@dataclass(frozen=True)
class Encoding:
    """How a column's values map to floats.

    Numbers are ``value - origin``. Dates, times and durations are nanoseconds less `origin`,
    whatever their unit. Booleans are 0 and 1. Categories are positions in `labels`.
    """

    kind: Kind = "number"
    origin: int = 0
    """An offset near the median, for dates and for integers that float64 cannot hold."""
    integer: bool = False
    """Whether a number column's type holds whole numbers only."""
    unit: str | None = None
    """The resolution of a date, time or duration: a key of `NANOSECONDS`."""
    zone: str | None = None
    labels: tuple[Any, ...] = ()
    """The categories that occur, sorted."""
    single: bool = field(default=False, compare=False)
    """Whether the numbers were stored as float32."""
    format: str | None = None
    """How the values are spelt, if the column holds them as text: see `frames.reading`."""

    @property
    def temporal(self) -> bool:
        return self.unit is not None

    @property
    def nominal(self) -> bool:
        """Whether the values are labels, with no order or distance."""
        return self.kind in ("category", "boolean")

    @property
    def tick(self) -> int:
        """The encoded size of one step of an integer or temporal column."""
        return NANOSECONDS[self.unit] if self.unit else 1

    @property
    def of_differences(self) -> Encoding:
        """The encoding of one value less another."""
        return Encoding("duration", unit="ns") if self.temporal else Encoding(single=self.single)

    @property
    def blur(self) -> float:
        """The relative difference that a few steps of floating-point arithmetic may leave."""
        return 0.0 if self.integer or self.temporal else 2.0 ** (-21 if self.single else -48)

    def floor(self, value: float) -> int:
        """The largest integer, or count of nanoseconds, that encodes to at most `value`."""
        whole = math.floor(value)
        if abs(value) >= 2**53:
            # Many integers round to this float: take the last of them.
            whole += (int(math.nextafter(value, math.inf)) - whole) // 2
            whole -= float(whole) > value
        return whole + self.origin

    def ceil(self, value: float) -> int:
        """The smallest integer, or count of nanoseconds, that encodes to at least `value`."""
        return 2 * self.origin - self.floor(-value)


@dataclass(frozen=True, eq=False)
class Unread:
    """Cells that do not parse: words for missing, numbers in one other unit, or any other text."""

    holding: Literal["missing", "unit", "text"]
    rows: Ints
    examples: tuple[str, ...]
    """The starts of a few of their texts, the commonest first."""
    repeats: int
    """The rows of the commonest text."""
    unit: str | None = None
    may_be_zero: bool = False
    """Whether they say "none" or "nil" among numbers."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `values` is NaN where missing, and may be the caller's memory: never write."""

    name: Hashable
    values: Floats
    encoding: Encoding = Encoding()
    decimal: bool = False
    """Whether it is stored as fractional Decimals."""
    allowed: Bools | None = None
    """The rows that hold a value of `allow=`, if there are any. They are NaN in `values`."""
    unread: tuple[Unread, ...] = ()
    """For a whole column that is read from text, the cells that are NaN as they do not parse."""

    def take(self, rows: Ints | Bools | slice) -> Column:
        allowed = None if self.allowed is None else self.allowed[rows]
        return replace(self, values=self.values[rows], allowed=allowed, unread=())
