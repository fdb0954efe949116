"""Names and values as SQL text that DuckDB and polars both run.

Both engines sort NaN above every number, and may compare a float32 column in float32.
"""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Hashable
from decimal import Decimal

from dfoutliers.columns import NANOSECONDS, Encoding


def identifier(name: Hashable) -> str:
    """A quoted column name."""
    return '"' + str(name).replace('"', '""') + '"'


def literal(value: object) -> str:
    """A Python value as a literal. Floats keep every digit and are read as doubles."""
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | Decimal):
        return format(Decimal(value), "f")
    if isinstance(value, float):
        if not math.isfinite(value):
            return f"CAST('{value}' AS DOUBLE)"
        digits = repr(float(value))
        if "e" in digits:
            mantissa, exponent = digits.split("e")
            return f"{mantissa if '.' in mantissa else mantissa + '.0'}e{exponent}"
        # DuckDB reads plain digits as a DECIMAL, and may round a long one to the wrong double.
        return digits + "e0" if len(digits) > 15 else digits
    if isinstance(value, dt.datetime):
        return literal(value.isoformat(" "))
    if isinstance(value, dt.date):
        return f"DATE '{value.isoformat()}'"
    return "'" + str(value).replace("'", "''") + "'"


def instant(nanoseconds: int, encoding: Encoding) -> str:
    """A date, datetime, time or duration as a literal. Durations are cut to microseconds.

    Times, and datetimes with a zone or nanoseconds, are plain strings, which both engines read in
    the column's own type: typed literals clash with zones in polars, and drop nanoseconds.
    """
    micro, nano = divmod(nanoseconds, NANOSECONDS["us"])
    if encoding.kind == "duration":
        span = f"INTERVAL '{abs(micro)} microseconds'"
        return span if micro >= 0 else f"(-1 * {span})"  # polars reads no sign inside
    moment = dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=micro)
    if encoding.kind == "date":
        return literal(moment.date())
    digits = moment.isoformat(" ", "microseconds") + f"{nano:03}" if nano else str(moment)
    if encoding.kind == "time":
        return literal(digits.partition(" ")[2])
    if encoding.zone or encoding.unit == "ns":
        return literal(digits + "+00:00" if encoding.zone else digits)
    return f"TIMESTAMP {literal(digits)}"
