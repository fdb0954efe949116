"""A tree of conditions as a native Spark Column, by way of its SQL."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from pyspark.sql import functions as f

from dfoutliers import conditions as c
from dfoutliers.conditions import Condition
from dfoutliers.sql.conditions import Renderer


def expression(condition: Condition) -> Any:
    """A condition that is never null. What Spark's SQL cannot say is an OptionError."""
    return f.expr(SparkRenderer("spark").never_null(condition))


class SparkRenderer(Renderer):
    """Looks a group's values up in arrays. A long CASE is too large for Spark to compile."""

    number_of_group = "0"

    def find_groups(self, choice: c.ByGroup) -> str:
        """Note and give the number of each row's group. In any other group it is -1 or NULL."""
        field, keys = choice.fields[0], choice.keys[0]
        kinds = {type(key) for key in keys}
        labels = kinds == {str} or (kinds == {int} and not field.encoding.temporal)
        if labels and len(choice.fields) == 1:
            columns, known = zip(*(self.operands(field, key) for key in keys), strict=True)
            column = columns[0] if kinds == {str} else f"({columns[0]} + 0L)"
            found = f"CAST(array_position(array({', '.join(known)}), {column}) - 1 AS INT)"
        else:
            cases = enumerate(self.keys(choice.fields, choice.keys))
            found = f"CASE{''.join(f' WHEN {key} THEN {at}' for at, key in cases)} END"
        self.number_of_group = found
        return found

    def lookup(self, values: Sequence[Any]) -> str:
        """A number for each group as one for each row."""

        def literal(value: Any) -> str:
            if c.is_absent(value) or math.isinf(value):
                return "NULL" if c.is_absent(value) else f"DOUBLE('{value}')"
            return self.number(value) + "D" * isinstance(value, float)

        return f"get(array({', '.join(map(literal, values))}), {self.number_of_group})"

    def by_group(self, choice: c.ByGroup) -> str:
        otherwise, inner = self.never_null(choice.otherwise), SparkRenderer("spark")
        if not len(choice.keys[0]):
            return otherwise
        return f"IF({inner.find_groups(choice)} >= 0, {inner.never_null(choice.then)}, {otherwise})"

    def test(self, condition: Condition, group: int) -> str:
        match condition:
            case c.Compare(field, operator, c.Each(values)) if len(values) > 1:
                if field.encoding.kind == "number" and all(isinstance(v, float) for v in values):
                    return f"nanvl({self.double(field)}, NULL) {operator} {self.lookup(values)}"
                tests = (Renderer.test(self, condition, at) for at in range(len(values)))
                cases = "".join(f" WHEN {at} THEN {test}" for at, test in enumerate(tests))
                return f"CASE {self.number_of_group}{cases} END"
        return super().test(condition, group)
