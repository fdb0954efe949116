"""Names, labels, keys and options as JSON, and back."""

import datetime as dt
import math
from decimal import Decimal
from typing import Any, get_args

import numpy as np
import pyarrow as pa

from dfoutliers.columns import NANOSECONDS, Encoding, Kind
from dfoutliers.errors import ModelFileError
from dfoutliers.frames import arrow, reading

Arrays = dict[str, np.ndarray]

_READERS: dict[str, Any] = {
    "datetime": dt.datetime.fromisoformat,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "microseconds": lambda count: dt.timedelta(microseconds=count),
    "decimal": Decimal,
    "dict": lambda pairs: {from_json(key): from_json(value) for key, value in pairs},
    "float": float,
    "tuple": lambda items: tuple(map(from_json, items)),
}


def to_json(value: Any) -> Any:
    """A name, label, key or option. What JSON lacks becomes an object of one entry."""
    value = value.astype("M8[us]") if isinstance(value, np.datetime64) else value
    value = value.astype("m8[us]") if isinstance(value, np.timedelta64) else value
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return {"tuple": [to_json(item) for item in value]}
    if isinstance(value, dict):
        return {"dict": [list(map(to_json, pair)) for pair in value.items()]}
    if isinstance(value, Decimal):
        return {"decimal": str(value)}
    if isinstance(value, dt.timedelta):
        return {"microseconds": value // dt.timedelta(microseconds=1)}
    for kind in (dt.datetime, dt.date, dt.time):
        if isinstance(value, kind):
            return {kind.__name__: value.isoformat()}
    raise ModelFileError(f"{value!r} cannot be saved as a name or label. Make it a string.")


def from_json(value: Any) -> Any:
    if not isinstance(value, dict):
        hash(value)  # a list has no place here
        return value
    [(tag, content)] = value.items()
    return _READERS[tag](content)


def describe(name: Any, encoding: Encoding) -> dict[str, Any]:
    return {"name": to_json(name), **vars(encoding), "labels": list(map(to_json, encoding.labels))}


def columns_of(entries: list[dict[str, Any]]) -> tuple[tuple[Any, ...], tuple[Encoding, ...]]:
    """The names and encodings that `describe` wrote."""
    return tuple(from_json(entry["name"]) for entry in entries), tuple(map(_encoding, entries))


def _encoding(entry: dict[str, Any]) -> Encoding:
    kind = entry["kind"]
    unit = entry["unit"]
    origin = entry["origin"]
    units = [None] if kind in ("number", "boolean", "category") else NANOSECONDS
    require(kind in get_args(Kind) and unit in units and isinstance(origin, int), "a column's type")
    labels = tuple(map(from_json, entry["labels"]))
    single = bool(entry.get("single"))
    format = entry.get("format")
    require(format is None or reading.format_of(format).kind == kind, "a column's format")
    zone = entry["zone"]
    return Encoding(kind, origin, bool(entry["integer"]), unit, zone, labels, single, format)


def describe_key(name: Any, values: pa.Array) -> dict[str, Any]:
    encoding = arrow.describe(values.type)
    cells = (arrow.ticks(values) if encoding.temporal else values).to_pylist()
    return {**describe(name, encoding), "values": list(map(to_json, cells))}


def key_values(entry: dict[str, Any]) -> pa.Array:
    encoding = _encoding(entry)
    cells = list(map(from_json, entry["values"]))
    if encoding.temporal:
        return arrow.of_ticks(cells, arrow.arrow_type(encoding))
    unsigned = encoding.integer and any(cell is not None and cell >= 2**63 for cell in cells)
    return arrow.plain(pa.array(cells, pa.uint64() if unsigned else None))


def require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"the entries for {what} do not agree")
