"""The verbs of a fit with limits, in the expressions of polars or of Spark."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.conditions import ALWAYS, Condition, Field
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
    """Expressions that give what `ColumnCut` and `outputs` do. `table` gives the frame's types."""

    column: Callable[[Hashable], Expression]
    holds: Callable[[Condition], Expression]
    absolute: Callable[[Expression], Expression]
    coalesce: Callable[..., Expression]
    greatest: Callable[..., Expression]
    """Of two or more. It passes over nulls."""

    def __init__(self, fitted: Fitted, table: Table) -> None:
        assert isinstance(fitted.state, ColumnFit)
        self.fitted = fitted
        self.state = fitted.state
        self.table = table
        self.choice = outside.by_group(fitted, ALWAYS)

    @staticmethod
    def suit(fitted: Fitted, table: Table) -> bool:
        if any(encoding.format for encoding in fitted.encodings):  # only the engine reads text
            return False
        if any(limits.codes.size for limits in fitted.state.bounds()):  # no limit scores these
            return False
        return fitted.state.plain and fitted.keys.count > 0 and fitted.suits(table)

    @abstractmethod
    def encoded(self, field: Field) -> Expression:
        """The floats that `frames.arrow.encode` makes of a tested column, with NaN as null."""

    @abstractmethod
    def lookup(self, values: Any, like: Hashable | None = None) -> Expression:
        """Floats or Arrow data for each group as a value for each row, typed as column `like`."""

    @abstractmethod
    def when(self, test: Expression, then: Any, otherwise: Any) -> Expression: ...

    def produce(self, output: Output) -> list[Expression] | None:
        """An output's columns, or None if the engine must make them, or may have to refuse."""
        every = range(len(self.fitted.columns))
        names = self.fitted.columns
        match output:
            case "mask":
                return [self._flagged(*names)]
            case "score":
                return [self.greatest(*map(self._score, every)) if names[1:] else self._score(0)]
            case "flag":
                return [self._flagged(*names), *(self.produce("score") or [])]
            case "cells":
                return list(map(self._flagged, names))
            case "tally":  # only polars asks for it
                return [*map(self._flagged, names), *(self._score(n).is_not_null() for n in every)]
            case "nullify":
                return [self.when(self._flagged(name), None, self.column(name)) for name in names]
            case "clip":
                clipped = list(map(self._clipped, every))
                return None if any(each is None for each in clipped) else clipped
        return None

    def _flagged(self, *names: Hashable) -> Expression:
        return self.holds(outside.condition(self.fitted, names))

    def _score(self, at: int) -> Expression:
        name, encoding, limits = self.fitted.limited[at]
        values = self.encoded(Field(name, encoding))
        below, above, top = map(self.lookup, self.state.scoring(limits))
        away = values - self.lookup(limits.center)
        distance = self.absolute(away)
        divisor = self.when(away < 0, below, above)
        beyond = self.when(away == 0, 0.0, distance + top * PAST)
        score = self.when(divisor == 0, beyond, distance / divisor)
        finite = self.when(score > LARGEST, LARGEST, score)
        score = self.when(self.absolute(values) == math.inf, math.inf, finite)
        doubted = outside.doubted(self.fitted, at)
        if doubted is not None:
            score = self.when(self.holds(doubted) & (score > top), top, score)
        spared = outside.spared(self.fitted, at)
        return score if spared is None else self.when(self.holds(spared), 0.0, score)

    def _clipped(self, at: int) -> Expression | None:
        name, fitted, limits = self.fitted.limited[at]
        dtype = self.table.dtype(name)
        encoding = replace(arrow.describe(dtype), origin=fitted.origin)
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
        moved = self.when(self.encoded(Field(name, fitted)) > upper, ends[1], ends[0])
        return self.coalesce(self.when(self._flagged(name), moved, None), self.column(name))
