"""Fitted limits as native Spark expressions, which need no Python on the workers."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pyarrow as pa
from pyspark.sql import functions as f

from dfoutliers.backends.limits import LimitExpressions
from dfoutliers.backends.spark import batches, conditions
from dfoutliers.columns import Floats
from dfoutliers.conditions import ALWAYS, ByGroup
from dfoutliers.engine import outside
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import Output
from dfoutliers.errors import OptionError
from dfoutliers.frames import Table

MOST_GROUPS = 200
"""Spark tries the groups one after another, so more of them are faster in Arrow batches."""


def expressions(fitted: Fitted, output: Output, frame: Any, schema: Table) -> list[Any] | None:
    """An output's columns, if expressions can give just what the engine would."""
    numbers = all(each.kind == "number" and not each.origin for each in fitted.encodings)
    native = fitted.state.plain and 0 < fitted.keys.count <= MOST_GROUPS and fitted.suits(schema)
    if not (native and (numbers or output in ("mask", "cells", "nullify"))):
        return None
    try:
        return SparkLimits(fitted, schema, frame).produce(output)
    except OptionError:  # Spark's SQL cannot say it
        return None


class SparkLimits(LimitExpressions):
    column = staticmethod(batches.column)
    holds = staticmethod(conditions.expression)

    def __init__(self, fitted: Fitted, schema: Table, frame: Any) -> None:
        super().__init__(fitted, schema)
        self._frame, self._write = frame, conditions.SparkRenderer("spark")
        if isinstance(choice := outside.by_group(fitted, ALWAYS), ByGroup):
            self._write.find_groups(choice)

    def encoded(self, at: int) -> Any:
        return f.nanvl(self.column(self.fitted.columns[at]).cast("double"), f.lit(None))

    def lookup(self, values: Floats | pa.Array, like: Hashable | None = None) -> Any:
        found = f.expr(self._write.lookup(values.tolist()))
        return found.cast("double" if like is None else self._frame.schema[like].dataType)

    def when(self, test: Any, then: Any, otherwise: Any) -> Any:
        return f.when(test, then).otherwise(otherwise)

    def call(self, function: str, *arguments: Any) -> Any:
        alone = function == "greatest" and len(arguments) == 1
        return arguments[0] if alone else getattr(f, function)(*arguments)
