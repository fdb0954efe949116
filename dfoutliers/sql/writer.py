"""Tests of a column against a value or another column. sqlglot writes the casts."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from decimal import Decimal
from functools import cache
from importlib import import_module, metadata
from typing import NoReturn

import numpy as np

from dfoutliers.columns import NANOSECONDS, Encoding
from dfoutliers.conditions import LARGEST, Field, Value
from dfoutliers.errors import OptionError
from dfoutliers.frames import arrow
from dfoutliers.sql import dialects

_MICRO = NANOSECONDS["us"]
_MIDNIGHT = "00:00:00.000000000"
_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t"})
"""Those that every engine with backslashes knows. Any other character is written as it is."""


class Writer:
    """Writes for one dialect. `names` are the table's columns, as far as they are known."""

    def __init__(self, dialect: str | None, names: Iterable[Hashable] = ()) -> None:
        self.name = dialect
        self.dialect = dialects.named(dialect)
        self._spellings = Counter(str(name).lower() for name in set(names))
        self._portable = dialect in (None, "polars")
        """Whether polars' SQL must read it."""

    def refuse(self, what: str) -> NoReturn:
        raise OptionError(f"{self.name or 'SQL'} cannot say this exactly: {what}.")

    def column(self, name: Hashable) -> str:
        text = str(name)
        if self.dialect.ignores_case and self._spellings[text.lower()] > 1:
            self.refuse(f"it takes {text!r} for another column whose name differs only in case")
        return self.quoted(self.spelt(text))

    def spelt(self, name: str) -> str:
        """A name as the engine stores it if it was written without quotes."""
        plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_$]*", name) and self._spellings[name.lower()] < 2
        return name.upper() if plain and self.name == "snowflake" else name

    def quoted(self, text: str) -> str:
        """Just this name."""
        # Spark fills in ${...} before it parses, and BigQuery reads escapes in names.
        marks = {"spark": ["${"], "bigquery": ["\\", "`", "\n"]}.get(self.name or "", [])
        if not self._portable and (not text or any(mark in text for mark in ["\0", *marks])):
            self.refuse(f"it cannot quote the column name {text!r}")
        # SQLite takes an unknown "name" for a string.
        quote = "`" if self.name in ("sqlite", "mysql", "spark", "bigquery") else '"'
        return quote + text.replace(quote, 2 * quote) + quote

    def string(self, text: str) -> str:
        if "\0" in text and not self._portable:
            self.refuse(f"the text {text!r} holds a null character")
        if self.dialect.backslashes:
            text = text.translate(_ESCAPES)
        text = text.replace("'", "\\'" if self.name in ("spark", "bigquery") else "''")
        if self.name == "spark":
            text = text.replace("${", "\\u0024{")
        return f"'{text}'"

    def cast(self, operand: str, kind: str) -> str:
        return _cast_form(self.dialect.grammar, kind).format(operand)

    def double(self, field: Field, bound: float | None = None) -> str:
        """A column as the doubles that a client fetches, to compare with any `bound` or one.

        A server sends a 4-byte float as text, so 19.99 arrives as 19.99, which is not what the
        server would cast it to. A frame that holds float32 has the stored values.
        """
        column = self.column(field.name)
        stored = field.encoding.single or field.encoding.integer
        if bound is not None and self.dialect.fetched != "{}" and not stored:
            nearest = np.float32(min(max(bound, -1e38), 1e38))
            kept = float(nearest)
            sent = float(str(nearest))
            widened = kept == bound and len(repr(bound)) > 12
            # The slow way, through text, is needed only where the bound parts the two readings.
            alike = kept == sent or not min(kept, sent) <= bound <= max(kept, sent)
            stored = widened or (alike and self.name == "postgres")  # MariaDB sends six digits
        return self.cast(column if stored else self.dialect.fetched.format(column), "DOUBLE")

    def text(self, field: Field) -> str:
        """A column of labels, whatever its type and collation. On PostgreSQL, NULL gives ''."""
        column = self.column(field.name)
        return self.dialect.text.format(column) if self.dialect.text else self.cast(column, "TEXT")

    def length(self, field: Field) -> str:
        """The number of characters in a text."""
        return f"{self.dialect.length}({self.text(field)})"

    def exact(self, field: Field) -> str:
        """A column to group by: its values are equal just where they are in pandas."""
        column = self.column(field.name)
        if field.encoding.kind == "category" and self.dialect.text:
            return f"CASE WHEN {column} IS NOT NULL THEN {self._bytes(field)} END"
        return self._padded(field) if self.name == "sqlite" and field.encoding.temporal else column

    def _bytes(self, field: Field) -> str:
        """`text`, to test for equality. Even MySQL's binary collation ignores trailing spaces."""
        return self.cast(self.text(field), "BINARY") if self.name == "mysql" else self.text(field)

    def seconds(self, field: Field) -> str:
        """A column as a double, in which dates, times and durations count as seconds."""
        kind = field.encoding.kind
        column = self.column(field.name)
        if not field.encoding.temporal:
            return self.double(field)
        form = self.dialect.span if kind == "duration" else self.dialect.seconds
        if form is None or (kind == "time" and form != self.dialect.span):
            self.refuse(f"it has no arithmetic on the {kind}s in {field.name!r}")
        self._require_kind(field)
        if field.encoding.zone and self.name == "spark":
            form = "{}"
        elif field.encoding.zone and self.name == "snowflake":
            form = form.replace("NTZ", "TZ")
        return self.cast(form.format(column), "DOUBLE")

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

    def missing(self, field: Field, *, may_be_nan: bool = True) -> str:
        null = f"{self.column(field.name)} IS NULL"
        nan = self._nan(field) if may_be_nan else None
        return f"({null} OR ({nan}))" if nan else null

    def _nan(self, field: Field) -> str | None:
        if field.encoding.kind != "number" or field.encoding.integer:
            return None
        double = self.cast(self.column(field.name), "DOUBLE")
        if self.dialect.nan_is_highest:  # it stays the highest value when it is negated
            return f"{double} > 0 AND -{double} > 0"
        return f"IS_NAN({double})" if self.name == "bigquery" else None

    def _unless_nan(self, test: str, *fields: Field) -> str:
        guards = [f" AND NOT ({nan})" for nan in map(self._nan, fields) if nan]
        return f"({test}{''.join(guards)})" if guards else test

    def compare(self, field: Field, operator: str, value: Value, *, as_text: bool = True) -> str:
        """A column against a value. It is false or NULL where the column is missing.

        Without `as_text` and a dialect, a label is plainer to read, but an ENUM must have it.
        """
        if operator == "!=":
            return f"NOT ({self.missing(field)} OR {self.compare(field, '=', value)})"
        if field.encoding.temporal:
            return self._moment(field, operator, value)
        if isinstance(value, float) and math.isinf(value):  # SQL has no literal for it
            sign = ">" if value > 0 else "<"
            beyond = self.compare(field, sign, math.copysign(LARGEST, value))
            rest = f"NOT ({self.missing(field)} OR {beyond})"
            if "=" in operator:
                return beyond if operator in ("=", f"{sign}=") else f"NOT {self.missing(field)}"
            return "FALSE" if operator == sign else rest
        if isinstance(value, float) and ">" in operator and self.dialect.nan_is_highest:
            mirrored = operator.replace(">", "<")
            return f"-{self.double(field, value)} {mirrored} {self.number(0.0 - value)}"
        column, literal = self.operands(field, value, as_text=as_text, ordered=operator != "=")
        test = f"{column} {operator} {literal}"
        if isinstance(value, str) and self.name == "postgres" and (operator != "=" or not value):
            return f"({test} AND NOT {self.missing(field)})"  # its text of NULL is ''
        return self._unless_nan(test, field) if ">" in operator else test

    def operands(
        self, field: Field, value: Value, *, as_text: bool = True, ordered: bool = False
    ) -> tuple[str, str]:
        """A column and a label or finite number, as the two sides of a comparison."""
        column = self.column(field.name)
        if isinstance(value, bool):
            return column, str(value).upper()
        if isinstance(value, Decimal) and self._portable and _early_polars():
            # It would cut 0.29 to the Decimal 0.28.
            exact = value % 1 and Decimal(repr(float(value))) == value
            value = float(value) if exact else value
        if isinstance(value, float):
            return self.double(field, value), self.number(value)
        if isinstance(value, int | Decimal):
            if ordered or -(2**63) < value < 2**63 or not self._portable:
                return column, self.number(value)
            return self.text(field), self.string(self.number(value))  # too long for polars 1
        literal = self.string(str(value))
        if self.name == "mysql":
            return self._bytes(field), f"CONVERT({literal} USING utf8mb4)"
        padded = self.name is None and str(value).endswith(" ")  # a cast would trim a char(n)
        plain = padded or not (as_text or self.dialect.text)
        return column if plain or isinstance(value, dt.date) else self.text(field), literal

    def between_columns(self, first: Field, operator: str, second: Field) -> str:
        sides = [self.column(first.name), self.column(second.name)]
        if first.encoding.nominal:
            sides = [self.exact(first), self.exact(second)]
        elif bool(first.encoding.zone) != bool(second.encoding.zone):
            # A plain comparison would read the one without a zone in the session's.
            sides = [self.seconds(first), self.seconds(second)]
        elif first.encoding.temporal:
            self._require_kind(first)
            if self.name == "sqlite":
                sides = [self._padded(first), self._padded(second)]
        test = f" {operator} ".join(sides)
        if first.encoding.kind == "number" and not (
            first.encoding.integer and second.encoding.integer
        ):
            # Either may yet hold integers that doubles cannot tell apart.
            rounded = f"{self.double(first)} {operator} {self.double(second)}"
            test = f"CASE WHEN ABS({self.double(first)}) < {2**53} THEN {rounded} ELSE {test} END"
        return self._unless_nan(test, first, second)

    def _require_kind(self, field: Field) -> str:
        kind = "zoned time" if field.encoding.zone else field.encoding.kind
        if kind in self.dialect.lacks:
            self.refuse(f"column {field.name!r} holds {kind}s")
        return kind

    def _padded(self, field: Field) -> str:
        """SQLite's ISO text, which may stop at the day, the minute or the second, in full."""
        column = self.column(field.name)
        zeros = _MIDNIGHT if field.encoding.kind == "time" else f"0000-00-00 {_MIDNIGHT}"
        return f"(REPLACE({column}, 'T', ' ') || SUBSTR('{zeros}', LENGTH({column}) + 1))"

    def _moment(self, field: Field, operator: str, nanoseconds: int) -> str:
        name = field.name
        encoding = field.encoding
        kind = self._require_kind(field)
        fine = self.dialect.nanoseconds and encoding.unit == "ns" and kind != "duration"
        step = encoding.tick if kind == "date" else 1 if fine else _MICRO
        if self._portable:  # it would cut the bound down to the column's unit
            step = max(step, encoding.tick)
        if operator == "=" and nanoseconds % encoding.tick:
            return "FALSE"
        if operator == "=" and nanoseconds % step and self.name is not None:
            self.refuse(f"a value of {name!r} is finer than a microsecond")
        # Rounded like this, the bound parts the values that the engine can hold in the same way.
        if operator in ("<", ">="):
            nanoseconds += step - 1
        nanoseconds -= nanoseconds % step
        column = self.column(name)
        first, last = arrow.tick_range(arrow.arrow_type(encoding))
        if not first <= nanoseconds // encoding.tick <= last:  # the engine would not read it
            holds = ("<" if nanoseconds > 0 else ">") in operator
            return f"{column} IS NOT NULL" if holds else "FALSE"
        if self.name == "sqlite":
            clock = f" {_MIDNIGHT}" if kind == "date" else ""
            full = _in_iso(nanoseconds, encoding, 9).removesuffix("+00:00") + clock
            return f"{self._padded(field)} {operator} '{full}'"
        if self.name is not None or kind in ("date", "duration"):
            return f"{column} {operator} {self._typed(nanoseconds, encoding)}"
        if kind == "zoned time":  # the typed literal makes SQLite fail, where it would compare text
            guard = "DATE '1970-01-01' IS NOT NULL"
            return f"({column} {operator} {self._typed(nanoseconds, encoding)} AND {guard})"
        if operator == "=":
            sides = (self._moment(field, side, nanoseconds) for side in (">=", "<="))
            return f"({' AND '.join(sides)})"
        # SQLite compares text, which may or may not have trailing zeros: so write all or none.
        digits = 0
        if operator in ("<=", ">"):
            digits = 9 if encoding.unit == "ns" else 6
        text = self.string(_in_iso(nanoseconds, encoding, digits).removesuffix(" 00:00:00"))
        if kind == "datetime" and encoding.unit != "ns":
            typed = f"COALESCE({self.cast('NULL', 'TIMESTAMP')}, {text})"  # but not on SQLite
            if _early_polars():  # it makes text of that, and so must of the column too
                return f"({column} IS NOT NULL AND COALESCE({column}, {text}) {operator} {typed})"
            text = typed
        return f"{column} {operator} {text}"

    def _typed(self, nanoseconds: int, encoding: Encoding) -> str:
        if encoding.kind == "duration":
            micro = abs(nanoseconds) // _MICRO
            forms = {"spark": "'{1:f}' SECOND", "bigquery": "{0} MICROSECOND"}
            form = forms.get(self.name or "", "'{0} microseconds'")
            span = "INTERVAL " + form.format(micro, Decimal(micro).scaleb(-6))
            return span if nanoseconds >= 0 else f"(-1 * {span})"  # polars reads no sign inside
        digits = 9 if nanoseconds % _MICRO else 6 if nanoseconds % NANOSECONDS["s"] else 0
        text = self.string(_in_iso(nanoseconds, encoding, digits))  # polars 1 reads no other count
        if encoding.kind == "date":
            return f"DATE({text})" if self.name is None else f"DATE {text}"
        if self.name in (None, "polars", "duckdb"):
            # A plain string is read in the column's own type, with its zone and its nanoseconds.
            plain = encoding.zone or encoding.unit == "ns" or encoding.kind == "time"
            return text if plain else f"TIMESTAMP {text}"
        if encoding.kind == "time":
            return f"TIME {text}" if self.name == "mysql" else self.cast(text, "TIME")
        if self.name == "mysql":  # its cast would drop the fraction
            return f"TIMESTAMP {text}"
        if self.name == "spark":  # a setting decides what its plain TIMESTAMP means
            return f"TIMESTAMP_{'LTZ' if encoding.zone else 'NTZ'} {text}"
        naive = "TIMESTAMPNTZ" if self.name == "snowflake" else "TIMESTAMP"
        return self.cast(text, "TIMESTAMPTZ" if encoding.zone else naive)


@cache
def _early_polars() -> bool:
    return metadata.version("polars").startswith("1.")


@cache
def _cast_form(grammar: str, kind: str) -> str:
    exp = import_module("sqlglot").exp  # it is slow to import, and most programs write no SQL
    to = exp.DataType(this=exp.DataType.Type[kind])
    return str(exp.Cast(this=exp.var("{}"), to=to).sql(grammar))


def _in_iso(nanoseconds: int, encoding: Encoding, digits: int = 0) -> str:
    """In ISO form and in UTC, with at least so many decimals."""
    seconds, fraction = divmod(nanoseconds, NANOSECONDS["s"])
    moment = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds)
    if encoding.kind == "date":
        return moment.date().isoformat()
    decimals = f".{fraction:09}".rstrip("0").ljust(digits + 1, "0").removesuffix(".")
    text = moment.isoformat(" ") + decimals
    if encoding.kind == "time":
        return "24:00:00" if seconds >= 86_400 else text.partition(" ")[2]
    return f"{text}+00:00" if encoding.zone else text
