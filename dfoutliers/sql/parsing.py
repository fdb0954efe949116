"""A user's own SQL condition as a tree of conditions. The text itself is never run.

SQL has three truth values, and the tree has two. So each part is read as the rows where it is
true, or as those where it is false. The rows where it is NULL are in neither.
"""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from typing import Any, NoReturn

from dfoutliers import conditions as c
from dfoutliers.errors import OptionError, unknown

_OPERATORS: dict[str, c.Operator]
_OPERATORS = {"lt": "<", "lte": "<=", "eq": "=", "neq": "!=", "gte": ">=", "gt": ">"}
"""By sqlglot's name for the node."""
_NEGATED: dict[str, c.Operator] = {"<": ">=", "<=": ">", "=": "!=", "!=": "=", ">=": "<", ">": "<="}
_MIRRORED: dict[str, c.Operator] = {"<": ">", "<=": ">=", ">=": "<=", ">": "<"}
_ALLOWED = (
    "Use AND, OR, NOT, IN, BETWEEN, IS NULL, and comparisons of a column or its LENGTH with a "
    "value, or of two columns of one type. Only numbers and times have an order."
)


def columns(sql: str) -> tuple[str, ...]:
    """The names that a condition reads, each once."""
    nodes = _parsed(sql).walk(bfs=False)
    return tuple(dict.fromkeys(node.name for node in nodes if node.key == "column"))


def broken_by(sql: str, fields: Mapping[str, c.Field]) -> c.Condition:
    """The rows where a condition is false. As in a CHECK constraint, NULL breaks nothing."""
    return _Reader(fields).rows(_parsed(sql), False)


@lru_cache
def _parsed(sql: str) -> Any:
    sqlglot = import_module("sqlglot")
    with suppress(sqlglot.errors.SqlglotError, RecursionError, ValueError):
        [tree] = sqlglot.parse(sql)
        if tree is not None:
            return tree
    raise OptionError(f"{sql!r} is not one SQL condition. {_ALLOWED}")


class _Reader:
    def __init__(self, fields: Mapping[str, c.Field]) -> None:
        self.fields = fields

    def rows(self, node: Any, truth: bool) -> c.Condition:
        """The rows where a node of sqlglot's tree is true, or those where it is false."""
        node = node.unnest() if node.key == "paren" else node
        truth = truth != bool(node.args.get("negate"))
        every = c.AllOf if truth else c.AnyOf
        some = c.AnyOf if truth else c.AllOf
        match node.key:
            case "and" | "or":
                parts = tuple(self.rows(part, truth) for part in node.flatten(unnest=False))
                return every(parts) if node.key == "and" else some(parts)
            case "not":
                return self.rows(node.this, not truth)
            case "between" if not node.args.get("symmetric"):
                ends = node.this >= node.args["low"], node.this <= node.args["high"]
                return every(tuple(self.rows(end, truth) for end in ends))
            case "in" if node.expressions and node.this.key == "column":
                field = self._field(node.this)
                listed = c.OneOf(field, tuple(_value(each, field) for each in node.expressions))
                return listed if truth else c.Not(c.AnyOf((c.Missing(field), listed)))
            case "in" if node.expressions:
                return some(tuple(self.rows(node.this.eq(n), truth) for n in node.expressions))
            case "is" if node.expression.key == "null":
                holds: c.Condition = c.Missing(self._field(node.this))
                return holds if truth else c.Not(holds)
            case "is" if node.expression.key == "boolean":
                holds = self.rows(node.this, node.expression.this)
                return holds if truth else c.Not(holds)
            case "column" if self._field(node).encoding.kind == "boolean":
                return c.Compare(self._field(node), "=", truth)
            case key if key in _OPERATORS:
                return self._comparison(node, truth)
        _refuse(node)

    def _comparison(self, node: Any, truth: bool) -> c.Condition:
        operator = _OPERATORS[node.key] if truth else _NEGATED[_OPERATORS[node.key]]
        left = node.left.unnest()
        right = node.right.unnest()
        if left.key not in ("column", "length"):
            left, right = right, left
            operator = _MIRRORED.get(operator, operator)
        if left.key == "length":
            field = self._field(left.this)
            if field.encoding.kind != "category" or not right.is_int:
                _refuse(node)
            return c.Length(field, operator, int(right.sql()))
        field = self._field(left)
        if field.encoding.nominal and operator in _MIRRORED:
            _refuse(node)
        if right.key != "column":
            return c.Compare(field, operator, _value(right, field))
        other = self._field(right)
        kinds = {field.encoding.kind, other.encoding.kind}
        if len(kinds) > 1 and kinds != {"date", "datetime"}:
            _refuse(node)
        return c.compared(field, operator, other)

    def _field(self, node: Any) -> c.Field:
        if node.key != "column" or node.table:
            _refuse(node)
        if node.name not in self.fields:
            raise OptionError(unknown("column", node.name, self.fields))
        return self.fields[node.name]


def _value(node: Any, field: c.Field) -> c.Value:
    """A literal as a value of a column. A time with no zone is in UTC."""
    kind = field.encoding.kind
    literal = node.this if node.key == "cast" and field.encoding.temporal else node
    with suppress(ValueError):
        if kind == "number" and node.is_number:
            number = int(node.sql()) if node.is_int else float(node.sql())
            return c.as_stored(number, field.encoding)
        if (kind == "boolean" and node.key == "boolean") or (kind == "category" and node.is_string):
            return node.this
        if kind in ("date", "datetime", "time") and literal.is_string:
            day = "1970-01-01 " if kind == "time" else ""
            moment = dt.datetime.fromisoformat(day + literal.this)
            epoch = dt.datetime(1970, 1, 1, tzinfo=dt.UTC if moment.tzinfo else None)
            return (moment - epoch) // dt.timedelta(microseconds=1) * 1000
    hint = " Write IS NULL." if node.key == "null" else ""
    raise OptionError(f"{field.name!r} cannot be compared with {node.sql()}.{hint} {_ALLOWED}")


def _refuse(node: Any) -> NoReturn:
    raise OptionError(f"A rule cannot say {node.sql()}. {_ALLOWED}")
