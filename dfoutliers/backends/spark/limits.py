"""Fitted limits as native Spark expressions, which need no Python on the workers."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

from pyspark.sql import functions as f

from dfoutliers import conditions as c
from dfoutliers.backends.limits import LimitExpressions
from dfoutliers.backends.spark import batches
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import Output
from dfoutliers.errors import OptionError
from dfoutliers.frames import Table
from dfoutliers.sql.conditions import Renderer

MOST_GROUPS = 200
"""Spark tries the groups one after another, so more of them are faster in Arrow batches."""


def expressions(fitted: Fitted, output: Output, frame: Any, table: Table) -> list[Any] | None:
    """An output's columns, if expressions can give just what the engine would."""
    numbers = all(each.kind == "number" and not each.origin for each in fitted.encodings)
    native = fitted.keys.count <= MOST_GROUPS and SparkLimits.suit(fitted, table)
    if not (native and (numbers or output in ("mask", "cells", "nullify"))):
        return None
    try:
        return SparkLimits(fitted, table, frame).produce(output)
    except OptionError:  # Spark's SQL cannot say it
        return None


class SparkLimits(LimitExpressions):
    column = staticmethod(batches.column)
    absolute, coalesce, greatest = map(staticmethod, (f.abs, f.coalesce, f.greatest))

    def __init__(self, fitted: Fitted, table: Table, frame: Any) -> None:
        super().__init__(fitted, table)
        self._frame = frame
        self._write = SparkRenderer(self.choice)

    def holds(self, condition: c.Condition) -> Any:
        return f.expr(SparkRenderer().never_null(condition))

    def encoded(self, field: c.Field) -> Any:
        return f.nanvl(self.column(field.name).cast("double"), f.lit(None))

    def lookup(self, values: Any, like: Hashable | None = None) -> Any:
        found = f.expr(self._write.lookup(values.tolist()))
        return found.cast("double" if like is None else self._frame.schema[like].dataType)

    def when(self, test: Any, then: Any, otherwise: Any) -> Any:
        return f.when(test, then).otherwise(otherwise)


class SparkRenderer(Renderer):
    """Looks a group's values up in arrays. A long CASE is too large for Spark to compile."""

    def __init__(self, choice: c.Condition = c.ALWAYS) -> None:
        super().__init__("spark")
        self.number_of_group = self._find_groups(choice) if isinstance(choice, c.ByGroup) else "0"

    def _find_groups(self, choice: c.ByGroup) -> str:
        """The number of each row's group. In any other group it is -1 or NULL."""
        field = choice.fields[0]
        keys = choice.keys[0]
        kinds = {type(key) for key in keys}
        labels = kinds == {str} or (kinds == {int} and not field.encoding.temporal)
        if labels and len(choice.fields) == 1:
            columns, known = zip(*(self.operands(field, key) for key in keys), strict=True)
            column = columns[0] if kinds == {str} else f"({columns[0]} + 0L)"
            return f"CAST(array_position(array({', '.join(known)}), {column}) - 1 AS INT)"
        cases = enumerate(self.keys(choice.fields, choice.keys))
        return f"CASE{''.join(f' WHEN {key} THEN {at}' for at, key in cases)} END"

    def lookup(self, values: Sequence[Any]) -> str:
        """A number for each group as one for each row."""

        def literal(value: Any) -> str:
            if c.is_absent(value) or math.isinf(value):
                return "NULL" if c.is_absent(value) else f"DOUBLE('{value}')"
            return self.number(value) + ("D" if isinstance(value, float) else "")

        return f"get(array({', '.join(map(literal, values))}), {self.number_of_group})"

    def by_group(self, choice: c.ByGroup) -> str:
        otherwise = self.never_null(choice.otherwise)
        inner = SparkRenderer(choice)
        return f"IF({inner.number_of_group} >= 0, {inner.never_null(choice.then)}, {otherwise})"

    def test(self, condition: c.Condition, group: int) -> str:
        match condition:
            case c.Compare(field, operator, c.Each(values)) if len(values) > 1:
                if field.encoding.kind == "number" and all(isinstance(v, float) for v in values):
                    return f"nanvl({self.double(field)}, NULL) {operator} {self.lookup(values)}"
                tests = (Renderer.test(self, condition, at) for at in range(len(values)))
                cases = "".join(f" WHEN {at} THEN {test}" for at, test in enumerate(tests))
                return f"CASE {self.number_of_group}{cases} END"
        return super().test(condition, group)
