"""Tests of one column against one value. sqlglot writes every name, string and cast."""

from __future__ import annotations

import datetime as dt
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any, NoReturn

from dfoutliers.columns import NANOSECONDS, Encoding
from dfoutliers.errors import OptionError
from dfoutliers.sql import dialects
from dfoutliers.stats.moments import LARGEST

MOST_TERMS = 50
"""Longer lists are nested, as engines limit the depth of an expression and a call's arguments."""
_MICRO = NANOSECONDS["us"]


class Writer:
    """Writes for one dialect. `names` are the table's columns, as far as they are known."""

    def __init__(self, dialect: str | None, names: Iterable[Hashable] = ()) -> None:
        self.name, self.dialect = dialect, dialects.named(dialect)
        self._spellings = Counter(str(name).lower() for name in set(names))
        self._written: dict[Hashable, str] = {}

    @cached_property
    def _sqlglot(self) -> tuple[Any, Any]:
        from sqlglot import Dialect, exp

        return exp, Dialect.get_or_raise(self.dialect.grammar).generator()

    def refuse(self, what: str) -> NoReturn:
        raise OptionError(f"{self.name or 'SQL'} cannot say this exactly: {what}.")

    def column(self, name: Hashable) -> str:
        text = str(name)
        if self.dialect.ignores_case and self._spellings[text.lower()] > 1:
            self.refuse(f"it takes {text!r} for another column whose name differs only in case")
        # Spark fills in ${...} before it parses, and BigQuery reads escapes in names.
        marks = {"spark": ["${"], "bigquery": ["\\", "`", "\n"]}.get(self.name or "", [])
        if self.name not in (None, "polars") and (
            not text or any(m in text for m in ["\0", *marks])
        ):
            self.refuse(f"it cannot quote the column name {text!r}")
        if text not in self._written:
            exp, generator = self._sqlglot
            self._written[text] = generator.generate(exp.to_identifier(text, quoted=True))
        return self._written[text]

    def string(self, text: str) -> str:
        if "\0" in text and self.name not in (None, "polars"):
            self.refuse(f"the text {text!r} holds a null character")
        exp, generator = self._sqlglot
        written = str(generator.generate(exp.Literal.string(text), copy=False))
        return written.replace("${", "\\u0024{") if self.name == "spark" else written

    def cast(self, operand: str, kind: str) -> str:
        if (operand, kind) not in self._written:
            exp, generator = self._sqlglot
            to = exp.DataType(this=exp.DataType.Type[kind])
            self._written[operand, kind] = generator.generate(
                exp.Cast(this=exp.var(operand), to=to)
            )
        return self._written[operand, kind]

    def double(self, name: Hashable) -> str:
        return self.cast(self.column(name), "DOUBLE")

    def number(self, value: float | Decimal) -> str:
        """A finite number. Floats keep every digit, and are read as doubles."""
        if not isinstance(value, float):
            if abs(value) >= 2**63 and not self.dialect.wide_integers:
                self.refuse(f"its integers do not reach {value}")
            return format(Decimal(value), "f")
        digits = repr(float(value))
        if "e" in digits:
            mantissa, exponent = digits.split("e")
            return f"{mantissa if '.' in mantissa else mantissa + '.0'}e{exponent}"
        # Plain digits are read as a DECIMAL, and a long one may round to the wrong double.
        return digits + "e0" if len(digits) > 15 else digits

    def above(self, name: Hashable, value: float) -> str:
        """True for infinity and false for NaN, which stays the highest value when it is negated."""
        if self.dialect.nan_is_highest:
            return f"-{self.double(name)} < {self.number(0.0 - value)}"
        return f"{self.double(name)} > {self.number(value)}"

    def missing(self, name: Hashable, *, may_be_nan: bool) -> str:
        null = f"{self.column(name)} IS NULL"
        if may_be_nan and self.dialect.nan_is_highest:
            return f"({null} OR ({self.double(name)} > 0 AND -{self.double(name)} > 0))"
        return (
            f"({null} OR IS_NAN({self.double(name)}))"
            if may_be_nan and self.name == "bigquery"
            else null
        )

    def equals(self, name: Hashable, value: Any, *, as_text: bool = False) -> str:
        """A label or a number. `as_text` also serves an ENUM that lacks the label."""
        column = self.column(name)
        if isinstance(value, bool):
            return f"{column} = {str(value).upper()}"
        if isinstance(value, Decimal) and self.name in (None, "polars") and _early_polars():
            # It would cut 0.29 to the Decimal 0.28.
            exact = value % 1 and Decimal(repr(float(value))) == value
            value = float(value) if exact else value
        if isinstance(value, float):
            if math.isinf(value):
                return (
                    self.above(name, LARGEST)
                    if value > 0
                    else f"{self.double(name)} < {self.number(-LARGEST)}"
                )
            return f"{self.double(name)} = {self.number(value)}"
        if isinstance(value, int | Decimal):
            if -(2**63) < value < 2**63 or self.name not in (None, "polars"):
                return f"{column} = {self.number(value)}"
            value, as_text = self.number(value), True  # polars 1 reads no number so long
        if isinstance(value, dt.date):
            return f"{column} = {self.string(str(value))}"
        if self.name == "mysql":  # its usual collations ignore case, accents and trailing spaces
            sides = (f"CONVERT({side} USING utf8mb4)" for side in (column, self.string(str(value))))
            return " = ".join(self.cast(side, "BINARY") for side in sides)
        return f"{self.cast(column, 'TEXT') if as_text else column} = {self.string(str(value))}"

    def moment(self, name: Hashable, operator: str, nanoseconds: int, encoding: Encoding) -> str:
        """A date, time or duration by "<", "<=", ">", ">=" or "=" against one."""
        kind = "zoned time" if encoding.zone else encoding.kind
        if kind in self.dialect.lacks:
            self.refuse(f"column {name!r} holds {kind}s")
        fine = self.dialect.nanoseconds and encoding.unit == "ns" and kind != "duration"
        step = encoding.tick if kind == "date" else 1 if fine else _MICRO
        if operator == "=" and nanoseconds % step and self.name is not None:
            self.refuse(f"a value of {name!r} is finer than a microsecond")
        # Rounded like this, the bound parts the values that the engine can hold in the same way.
        nanoseconds = (nanoseconds + (step - 1) * (operator in ("<", ">="))) // step * step
        column = self.column(name)
        if self.name not in (None, "sqlite") or kind in ("date", "duration"):
            return f"{column} {operator} {self._typed(nanoseconds, encoding)}"
        if kind == "zoned time":  # the typed literal makes SQLite fail, where it would compare text
            guard = "DATE '1970-01-01' IS NOT NULL"
            return f"({column} {operator} {self._typed(nanoseconds, encoding)} AND {guard})"
        if operator == "=":
            sides = (self.moment(name, side, nanoseconds, encoding) for side in (">=", "<="))
            return f"({' AND '.join(sides)})"
        # SQLite compares text, which may or may not have trailing zeros: so write all or none.
        digits = (9 if encoding.unit == "ns" else 6) * (operator in ("<=", ">"))
        text = self.string(_spelt(nanoseconds, encoding, digits))
        if kind == "datetime" and self.name == "sqlite":
            column = f"REPLACE({column}, 'T', ' ')"
        elif kind == "datetime" and encoding.unit != "ns":
            typed = f"COALESCE({self.cast('NULL', 'TIMESTAMP')}, {text})"  # but not on SQLite
            if _early_polars():  # it makes text of that, and so must of the column too
                return f"({column} IS NOT NULL AND COALESCE({column}, {text}) {operator} {typed})"
            text = typed
        return f"{column} {operator} {text}"

    def _typed(self, nanoseconds: int, encoding: Encoding) -> str:
        if encoding.kind == "duration":
            micro = abs(nanoseconds) // _MICRO
            spans = {
                "spark": f"'{Decimal(micro).scaleb(-6):f}' SECOND",
                "bigquery": f"{micro} MICROSECOND",
            }
            span = "INTERVAL " + spans.get(self.name or "", f"'{micro} microseconds'")
            return span if nanoseconds >= 0 else f"(-1 * {span})"  # polars reads no sign inside
        digits = 9 if nanoseconds % _MICRO else 6 * bool(nanoseconds % NANOSECONDS["s"])
        text = self.string(_spelt(nanoseconds, encoding, digits))  # polars 1 reads no other count
        if encoding.kind == "date":
            return f"DATE({text})" if self.name in (None, "sqlite") else f"DATE {text}"
        if self.name in (None, "polars", "duckdb"):
            # A plain string is read in the column's own type, with its zone and its nanoseconds.
            plain = encoding.zone or encoding.unit == "ns" or encoding.kind == "time"
            return text if plain else f"TIMESTAMP {text}"
        if self.name == "mysql":  # its cast would drop the fraction
            return f"{'TIME' if encoding.kind == 'time' else 'TIMESTAMP'} {text}"
        naive = "TIMESTAMP" if self.name in ("postgres", "bigquery") else "TIMESTAMPNTZ"
        return self.cast(
            text, "TIME" if encoding.kind == "time" else "TIMESTAMPTZ" if encoding.zone else naive
        )


@cache
def _early_polars() -> bool:
    return version("polars").startswith("1.")


def _spelt(nanoseconds: int, encoding: Encoding, digits: int = 0) -> str:
    """In ISO form and in UTC, with at least so many decimals."""
    seconds, fraction = divmod(nanoseconds, NANOSECONDS["s"])
    moment = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds)
    if encoding.kind == "date":
        return moment.date().isoformat()
    text = moment.isoformat(" ") + f".{fraction:09}".rstrip("0").ljust(
        digits + 1, "0"
    ).removesuffix(".")
    if encoding.kind == "time":
        return "24:00:00" if seconds >= 86_400 else text.partition(" ")[2]
    return text + "+00:00" * bool(encoding.zone)


def any_of(tests: Sequence[str]) -> str:
    while len(tests) > MOST_TERMS:
        tests = [
            f"({any_of(tests[at : at + MOST_TERMS])})" for at in range(0, len(tests), MOST_TERMS)
        ]
    return " OR ".join(tests) or "FALSE"
