"""A value that the user gives, such as a bound or a replacement, in a column's terms."""

import contextlib
import datetime as dt
import math
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from dfoutliers.columns import Encoding
from dfoutliers.errors import OptionError
from dfoutliers.frames import arrow, reading

_TYPES: dict[str, Any] = {
    "number": Real | Decimal,
    "boolean": bool | np.bool_,
    "date": dt.date | np.datetime64 | str,
    "datetime": dt.date | np.datetime64 | str,
    "time": dt.time,
    "duration": dt.timedelta | np.timedelta64 | str,
}


def _typed(value: Any, encoding: Encoding) -> Any:
    """The value as a number, time, Timestamp or Timedelta. Another kind is a ValueError."""
    kind = encoding.kind
    disguised = kind == "number" and isinstance(value, bool | np.timedelta64)
    if disguised or not isinstance(value, _TYPES[kind]):
        raise ValueError(value)
    if kind == "duration":
        return pd.Timedelta(value)
    if kind not in ("date", "datetime"):
        return value.item() if isinstance(value, np.generic) else value
    moment = pd.Timestamp(value)
    if moment.tz is not None and not encoding.zone:
        raise ValueError(value)
    if moment.tz is not None or not encoding.zone:
        return moment
    with contextlib.suppress(KeyError):  # an offset such as +05:30 has no rules
        # As Spark does, read an hour that the clocks skip or repeat by the offset before it.
        offset: Any = ZoneInfo(encoding.zone).utcoffset(moment.to_pydatetime(warn=False))
        return (moment - offset).tz_localize("UTC")
    return moment.tz_localize(encoding.zone)


def is_finite(value: Any) -> bool:
    """Whether this is one value, and neither missing nor infinite."""
    return pd.api.types.is_scalar(value) and not pd.isna(value) and value not in (np.inf, -np.inf)


def encoded(option: str, value: Any, encoding: Encoding) -> float:
    """An option's value on a column's scale. A time without a zone is read in the column's."""
    if encoding.format and isinstance(value, str):  # it may be spelt as the column's cells are
        read = reading.format_of(encoding.format).read(pl.Series([value]))[0]
        value = value if read is None else read
    try:
        typed = _typed(value, Encoding() if encoding.kind == "boolean" else encoding)
        if encoding.temporal:
            return float(arrow.encode(pa.chunked_array([pd.Series([typed])]), encoding)[0][0])
    except (ValueError, pa.ArrowException):
        raise OptionError(
            f"{option}={value!r} cannot be compared with a column of {arrow.spell(encoding)}."
        ) from None
    # The float32 that 0.1 became must not lie beyond a bound of 0.1.
    return float(np.float32(typed)) if encoding.single else float(typed - encoding.origin)


def held(name: Hashable, value: Any, dtype: pa.DataType) -> pa.Scalar:
    """A replacement in a column's type, which must hold it as it is."""
    dtype = arrow.value_type(dtype)
    encoding = arrow.describe(dtype)
    with contextlib.suppress(ValueError, TypeError, ArithmeticError, pa.ArrowException):
        if encoding.kind == "category":
            return pa.scalar(value, pa.string())
        typed = _typed(value, encoding)
        if pa.types.is_floating(dtype):
            scalar = pa.scalar(float(typed)).cast(dtype)
            exact = math.isinf(scalar.as_py()) == math.isinf(typed)
        elif pa.types.is_decimal(dtype):
            return pa.scalar(Decimal(str(typed)), dtype)
        elif encoding.integer:
            scalar = pa.scalar(int(typed), dtype)
            exact = int(typed) == typed
        else:
            scalar = pa.array(pd.Series([typed])).cast(dtype)[0]
            exact = encoding.kind != "date" or typed == typed.normalize()
        if exact:
            return scalar
    words = " It may also be 'median', 'mean' or 'expected'." if isinstance(value, str) else ""
    raise OptionError(
        f"value={value!r} does not fit column {name!r}, whose type is {dtype}.{words}"
    )
