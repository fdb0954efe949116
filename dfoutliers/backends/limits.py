"""The verbs of a fit with limits, in the expressions of polars or of Spark."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Encoding, Floats
from dfoutliers.conditions import Condition
from dfoutliers.engine import outside
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.cut import PAST
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import Output
from dfoutliers.frames import Table, arrow
from dfoutliers.stats.moments import LARGEST

Expression: TypeAlias = Any
"""A polars Expr or a Spark Column. Both have arithmetic, comparisons and three-valued logic."""


class LimitExpressions(ABC):
    """Expressions that give what `ColumnCut` and `outputs` do. `schema` is an empty table."""

    def __init__(self, fitted: Fitted, schema: Table) -> None:
        assert isinstance(fitted.state, ColumnFit)
        self.fitted, self.state, self.schema = fitted, fitted.state, schema

    @abstractmethod
    def column(self, name: Hashable) -> Expression: ...

    @abstractmethod
    def holds(self, condition: Condition) -> Expression: ...

    @abstractmethod
    def encoded(self, at: int) -> Expression:
        """The floats that `frames.arrow.encode` makes of a tested column, with NaN as null."""

    @abstractmethod
    def lookup(self, values: Floats | pa.Array, like: Hashable | None = None) -> Expression:
        """A value for each group as one for each row, in the type of the column `like`."""

    @abstractmethod
    def when(self, test: Expression, then: Any, otherwise: Any) -> Expression: ...

    @abstractmethod
    def call(self, function: str, *arguments: Expression) -> Expression:
        """One of "abs", "coalesce" and "greatest", which passes over nulls."""

    def produce(self, output: Output) -> list[Expression] | None:
        """An output's columns, or None if the engine must make them, or may have to refuse."""
        every, names = range(len(self.fitted.columns)), self.fitted.columns
        match output:
            case "mask":
                return [self.holds(outside.condition(self.fitted))]
            case "score":
                return [self.call("greatest", *map(self.score, every))]
            case "flag":
                return [*(self.produce("mask") or []), *(self.produce("score") or [])]
            case "cells":
                return list(map(self._flagged, names))
            case "nullify":
                return [self.when(self._flagged(name), None, self.column(name)) for name in names]
            case "clip":
                clipped = list(map(self._clipped, every))
                return None if any(each is None for each in clipped) else clipped
        return None

    def _flagged(self, name: Hashable) -> Expression:
        return self.holds(outside.condition(self.fitted, [name]))

    def score(self, at: int) -> Expression:
        limits, values = self.state.limits[at], self.encoded(at)
        below, above, top = map(self.lookup, self.state.scoring(limits))
        away = values - self.lookup(limits.center)
        distance, divisor = self.call("abs", away), self.when(away < 0, below, above)
        beyond = self.when(away == 0, 0.0, distance + top * PAST)
        score = self.when(divisor == 0, beyond, distance / divisor)
        finite = self.when(score > LARGEST, LARGEST, score)
        score = self.when(self.call("abs", values) == math.inf, math.inf, finite)
        spared = outside.spared(self.fitted, at)
        return score if spared is None else self.when(self.holds(spared), 0.0, score)

    def _clipped(self, at: int) -> Expression | None:
        name, fitted, limits = self.fitted.limited[at]
        dtype = self.schema.dtype(name)
        here = arrow.describe(dtype)
        encoding = Encoding(here.kind, fitted.origin, here.integer, here.unit)
        sides: dict[arrow.Rounding, Floats] = {"up": limits.lower, "down": limits.upper}
        ends = []
        for rounding, limit in sides.items():
            finite = np.isfinite(limit)
            typed = arrow.decode(np.where(finite, limit, np.nan), encoding, rounding, dtype)
            # A limit that the type cannot hold matters only if the type's values can pass it.
            unheld = finite & typed.is_null().to_numpy(zero_copy_only=False)
            if (unheld & ((limit + fitted.origin > 0) == (rounding == "up"))).any():
                return None
            ends.append(self.lookup(typed, name))
        upper = self.lookup(np.fmin(limits.upper, LARGEST))
        moved = self.when(self.encoded(at) > upper, ends[1], ends[0])
        return self.call("coalesce", self.when(self._flagged(name), moved, None), self.column(name))
