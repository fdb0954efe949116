"""A rule's conditions: as SQL, in words, and as plain data."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column
from dfoutliers.conditions import Field, decoded
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.bounds import rounded
from dfoutliers.explain.conditions import Condition
from dfoutliers.frames import Table
from dfoutliers.sql import Writer

_WORDS = {"<=": "at most {upper}", ">=": "at least {lower}", "=": "{value}"}
_WORDS["between"] = "between {lower} and {upper}"


@dataclass(frozen=True)
class Clause:
    """One condition, written out. The values are text, so that all clauses share one type."""

    column: str
    operator: str
    """One of "=", "<=", ">=", "between", "is missing" and "is present"."""
    value: str | None
    lower: str | None
    upper: str | None
    sql: str

    def words(self) -> str:
        ending = _WORDS.get(self.operator, self.operator.removeprefix("is ")).format(**vars(self))
        return f"{self.column} is {words.visible(ending)}"


def equality(write: Writer, column: Column, value: float) -> Clause:
    """The condition that a column holds this encoded value, or is missing."""
    name = str(column.name)
    encoding = column.encoding
    field = Field(name, encoding)
    if math.isnan(value):
        return Clause(name, "is missing", None, None, None, write.missing(field))
    test = write.compare(field, "=", decoded(value, encoding), as_text=False)
    return Clause(name, "=", words.spell(value, encoding), None, None, test)


def clause(write: Writer, attribute: Attribute, condition: Condition, value: float) -> Clause:
    """Write a condition that holds for a row with this `value`."""
    column = str(attribute.column.name)
    encoding = attribute.column.encoding
    _, first, last = condition
    if first == attribute.missing or attribute.nominal:
        return equality(write, attribute.column, value)
    # polars 1 would cut a bound of 0.29 to the Decimal 0.28.
    field = Field(column, encoding)
    stored = encoding.integer or encoding.origin or encoding.single
    inexact = write.dialect.fetched != "{}" and not stored  # it may be a 4-byte float
    name = write.double(field) if attribute.column.decimal or inexact else write.column(column)

    def test(operator: str, bound: words.Bound) -> str:
        if encoding.temporal:
            return write.compare(field, operator, int(bound))
        return f"{name} {operator} {write.number(bound)}"

    low, high = rounded(attribute, first, last, value)
    lower = words.write(low, encoding)
    upper = words.write(high, encoding)
    if low == high:
        return Clause(column, "=", lower, None, None, test("=", low))
    between = f"{test('>=', low)} AND {test('<=', high)}"
    if not encoding.temporal:
        between = f"{name} BETWEEN {write.number(low)} AND {write.number(high)}"
    finite = attribute.n + attribute.n_missing == len(attribute.levels)
    bottom = first == 0
    top = last == attribute.missing - 1
    if finite and bottom and top:
        return Clause(column, "is present", None, None, None, between)
    if finite and bottom:
        return Clause(column, "<=", None, None, upper, test("<=", high))
    if finite and top:
        # Most engines sort NaN highest, so a column with gaps needs its upper bound too.
        safe = encoding.temporal or not attribute.n_missing
        return Clause(column, ">=", None, lower, None, test(">=", low) if safe else between)
    return Clause(column, "between", None, lower, upper, between)


def meets(column: Column, written: Mapping[str, Any]) -> Bools:
    """The rows that a clause selects, from its plain data."""
    data = column.values
    encoding = column.encoding
    operator = written["operator"]
    if operator in ("is missing", "is present"):
        return np.asarray(np.isnan(data) == (operator == "is missing"))
    if encoding.nominal:
        codes = range(2 if encoding.kind == "boolean" else len(encoding.labels))
        return np.isin(data, [c for c in codes if words.spell(c, encoding) == written["value"]])
    if operator == "=":
        return np.asarray(data == words.read(written["value"], encoding))
    low = -math.inf if operator == "<=" else words.read(written["lower"], encoding)
    high = math.inf if operator == ">=" else words.read(written["upper"], encoding)
    return (data >= low) & (data <= high)


def meeting(table: Table, clauses: Iterable[Mapping[str, Any]]) -> Bools:
    """The rows that all of these clauses select."""
    rows = np.ones(len(table), bool)
    names = {str(name): name for name in table.names}
    for each in clauses:
        (name,) = table.resolve([names.get(each["column"], each["column"])])
        rows &= meets(table.read(name), each)
    return rows


def where(clauses: Sequence[Clause]) -> str:
    return " where " + " and ".join(each.words() for each in clauses) if clauses else ""
