"""Fitted limits as pure polars expressions, which stream and need no Python."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import polars as pl
import pyarrow as pa

from dfoutliers.backends.limits import LimitExpressions
from dfoutliers.backends.polars import conditions
from dfoutliers.columns import Floats
from dfoutliers.conditions import ALWAYS, ByGroup, Field
from dfoutliers.engine import outside
from dfoutliers.engine.outputs import Output

_FUNCTIONS: dict[str, Any] = {"abs": abs, "coalesce": pl.coalesce, "greatest": pl.max_horizontal}


class PolarsLimits(LimitExpressions):
    column = staticmethod(conditions.column)
    holds = staticmethod(conditions.expression)

    @cached_property
    def _groups(self) -> conditions.Groups:
        choice = outside.by_group(self.fitted, ALWAYS)
        return conditions.Groups(choice if isinstance(choice, ByGroup) else None)

    def produce(self, output: Output) -> list[pl.Expr] | None:
        names, types = self.fitted.columns, self.schema.native.schema
        if output == "tally":
            tested = [self.score(at).is_not_null() for at in range(len(names))]
            return [*(self.produce("cells") or []), *tested]
        wide = output == "clip" and any("Int128" in str(types[name]) for name in names)
        return None if wide else super().produce(output)  # Arrow has no such limit to give

    def encoded(self, at: int) -> pl.Expr:
        field = Field(self.fitted.columns[at], self.fitted.encodings[at])
        if not (field.encoding.temporal or field.encoding.origin):
            return conditions.floats(field)
        exact = conditions.integers(field) - pl.lit(field.encoding.origin, pl.Int128)
        rough = [] if field.encoding.temporal else [conditions.floats(field)]
        return pl.coalesce(exact.cast(pl.Float64), *rough)

    def lookup(self, values: Floats | pa.Array, like: Hashable | None = None) -> pl.Expr:
        found = self._groups.lookup(pl.Series(values, nan_to_null=True))
        return found if like is None else found.cast(self.schema.native.schema[like])

    def when(self, test: pl.Expr, then: Any, otherwise: Any) -> pl.Expr:
        return pl.when(test).then(then).otherwise(otherwise)

    def call(self, function: str, *arguments: pl.Expr) -> pl.Expr:
        found: pl.Expr = _FUNCTIONS[function](*arguments)
        return found
