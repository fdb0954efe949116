"""The types of a table's columns, read from their values: drivers share no names for types."""

import datetime as dt
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dfoutliers import frames
from dfoutliers.backends import measures
from dfoutliers.backends.database.rows import Subquery
from dfoutliers.columns import Encoding
from dfoutliers.errors import count
from dfoutliers.frames import arrow
from dfoutliers.sql.aggregates import aliased
from dfoutliers.sql.writer import Writer
from dfoutliers.work import spans

SQLITE_NUMBER = "CASE WHEN TYPEOF({0}) IN ('integer', 'real') THEN {0} END"
_SQLITE_TIME = "CASE WHEN {0} GLOB '????-??-??*' THEN JULIANDAY({0}) END"
_SINGLE = {"postgres": 700, "mysql": 4}
"""The code of a 4-byte float in a cursor's description."""
_STORED_AS = {
    "sqlite": {("boolean", "number"), ("category", "datetime"), ("time", "category")},
    "mysql": {("boolean", "number"), ("time", "duration")},
}
"""Pairs of a kind that rules may expect, and the kind that such a column seems to have."""


def column_types(rows: Subquery) -> tuple[dict[str, pa.DataType], dict[str, str]]:
    """The type that each column would have in a frame, and in words any stray text among numbers.

    A column with no value has the null type.
    """
    dialect = rows.table.dialect
    description, first = rows.table.fetch(f"{rows.sql} LIMIT 1")
    names = [each[0] for each in description]
    frames.wrap(pd.DataFrame(columns=names))  # refuses a name that is used twice
    quoted = {name: Writer(dialect).quoted(name) for name in names}
    values = dict(zip(names, first[0], strict=True)) if first else dict.fromkeys(names)
    strays: dict[str, str] = {}
    if dialect == "sqlite":
        values, strays = _sqlite_values(rows, quoted)
    elif first and (unseen := [name for name in names if values[name] is None]):
        filled = (rows.select([quoted[name]], f"{quoted[name]} IS NOT NULL") for name in unseen)
        terms = aliased([f"({each.sql} LIMIT 1)" for each in filled], "dfo_value")
        _, [found] = rows.table.fetch(f"SELECT {', '.join(terms)}")
        values.update(zip(unseen, found, strict=True))
    types = {name: _type_of(value) for name, value in values.items()}
    for name, code, *_ in description:
        if dialect in _SINGLE and code == _SINGLE[dialect]:
            types[name] = pa.float32()
    return types, strays


def _sqlite_values(rows: Subquery, quoted: dict[str, str]) -> tuple[dict[str, Any], dict[str, str]]:
    """A value of each column's widest type, and the strays of columns that are mostly numbers.

    Any cell may hold text, which sorts above numbers. A column of ISO text gives a datetime.
    """
    forms = ["MAX({0})", "COUNT({0})", f"COUNT({SQLITE_NUMBER})", f"COUNT({_SQLITE_TIME})"]
    terms = [form.format(column) for column in quoted.values() for form in forms]
    spanned = spans(len(terms), measures.MOST_SUMS)
    found = np.hstack([rows.aggregate(terms[span], []).fetch() for span in spanned])
    values = {}
    strays = {}
    for name, (value, cells, numbers, times) in zip(quoted, found.reshape(-1, 4), strict=True):
        values[name] = stored(value, Encoding("datetime")) if times == cells else value
        if cells / 2 < numbers < cells:
            strays[name] = f"text such as {value!r} in {count(cells - numbers, 'cell')}"
    return values, strays


def _type_of(value: Any) -> pa.DataType:
    if isinstance(value, float | Decimal):  # NaN too
        return pa.float64()
    if isinstance(value, dt.datetime):
        return pa.timestamp("us", "UTC" if value.tzinfo else None)
    return frames.wrap(pd.DataFrame({"value": [value]}, dtype=object)).dtype("value")


def expected_type(dialect: str, found: pa.DataType, wanted: Encoding) -> pa.DataType:
    """The type that rules expect of a column, if the database would store it as it was found."""
    if pa.types.is_null(found) or (wanted.kind, arrow.kind_of(found)) in _STORED_AS.get(
        dialect, ()
    ):
        return pa.string() if wanted.kind == "category" else arrow.arrow_type(wanted)
    return found


def stored(value: Any, encoding: Encoding) -> Any:
    """A driver's value as one of its column's kind."""
    match encoding.kind, value:
        case "boolean", int():
            return bool(value)
        case "category", bytes() | bytearray():  # MySQL compares text exactly only as bytes
            return value.decode()
        case "time", dt.timedelta():
            return (dt.datetime.min + abs(value)).time()
        case "date" | "datetime" | "time", str():
            with suppress(ValueError):
                return (dt.time if encoding.kind == "time" else dt.datetime).fromisoformat(value)
            return None
    return value
