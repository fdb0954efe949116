"""A fit as JSON values and named arrays, and back."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import fields
from decimal import Decimal
from typing import Any, get_args

import numpy as np
import pyarrow as pa

from dfoutliers import methods
from dfoutliers.columns import NANOSECONDS, Encoding, Kind
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import ModelFileError
from dfoutliers.frames import arrow
from dfoutliers.frames.keys import Keys
from dfoutliers.methods.base import ColumnMethod, Limits, RowMethod

VERSION = 1

Arrays = dict[str, np.ndarray]

_ROW_ARRAYS = ("n", "center", "unit", "limit")
_READERS: dict[str, Any] = {
    "datetime": dt.datetime.fromisoformat,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "microseconds": lambda count: dt.timedelta(microseconds=count),
    "decimal": Decimal,
    "float": float,
    "tuple": lambda items: tuple(map(_from_json, items)),
}


def _to_json(value: Any) -> Any:
    """A name, label, key or option. What JSON lacks becomes an object of one entry."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return {"tuple": [_to_json(item) for item in value]}
    if isinstance(value, Decimal):
        return {"decimal": str(value)}
    if isinstance(value, dt.timedelta):
        return {"microseconds": value // dt.timedelta(microseconds=1)}
    for kind in (dt.datetime, dt.date, dt.time):
        if isinstance(value, kind):
            return {kind.__name__: value.isoformat()}
    raise ModelFileError(f"{value!r} cannot be saved as a name or label. Make it a string.")


def _from_json(value: Any) -> Any:
    if not isinstance(value, dict):
        hash(value)  # a list has no place here
        return value
    [(tag, content)] = value.items()
    return _READERS[tag](content)


def _describe(name: Any, encoding: Encoding) -> dict[str, Any]:
    described = {field.name: getattr(encoding, field.name) for field in fields(encoding)}
    return {"name": _to_json(name), **described, "labels": list(map(_to_json, encoding.labels))}


def _encoding(entry: dict[str, Any]) -> Encoding:
    kind, unit, origin = entry["kind"], entry["unit"], entry["origin"]
    units = [None] if kind in ("number", "boolean", "category") else NANOSECONDS
    _require(
        kind in get_args(Kind) and unit in units and isinstance(origin, int), "a column's type"
    )
    labels = tuple(map(_from_json, entry["labels"]))
    return Encoding(kind, origin, bool(entry["integer"]), unit, entry["zone"], labels)


def _key(name: Any, values: pa.Array) -> dict[str, Any]:
    encoding = arrow.describe(values.type)
    cells = (arrow.ticks(values) if encoding.temporal else values).to_pylist()
    return {**_describe(name, encoding), "values": list(map(_to_json, cells))}


def _key_values(entry: dict[str, Any]) -> pa.Array:
    encoding, cells = _encoding(entry), list(map(_from_json, entry["values"]))
    if encoding.temporal:
        dtype = arrow.arrow_type(encoding)
        return pa.array(cells, pa.int32() if dtype.bit_width == 32 else pa.int64()).cast(dtype)
    unsigned = encoding.integer and any(cell is not None and cell >= 2**63 for cell in cells)
    return arrow.plain(pa.array(cells, pa.uint64() if unsigned else None))


def take_apart(fitted: Fitted) -> tuple[dict[str, Any], Arrays]:
    header = {
        "method": fitted.method.name,
        "options": {name: _to_json(value) for name, value in fitted.method.options().items()},
        "columns": [
            _describe(*pair) for pair in zip(fitted.columns, fitted.encodings, strict=True)
        ],
        "by": [_key(*pair) for pair in zip(fitted.by, fitted.keys.values, strict=True)],
    }
    state = fitted.state
    if isinstance(state, ColumnFit):
        arrays = {
            name: np.array([getattr(limits, name) for limits in state.limits])
            for name in Limits.ARRAYS
        }
        for mark in state.limits[0].marks:
            arrays[f"marks/{mark}"] = np.array([limits.marks[mark] for limits in state.limits])
        return header, arrays
    assert isinstance(state, RowFit)
    arrays = {name: getattr(state, name) for name in _ROW_ARRAYS}
    arrays["fitted"] = np.array([each is not None for each in state.states], bool)
    if arrays["fitted"].any():
        for field in fields(state.method.state):
            parts = [np.asarray(getattr(s, field.name)) for s in state.states if s is not None]
            arrays[f"state/{field.name}"] = np.concatenate([part.ravel() for part in parts])
            arrays[f"shape/{field.name}"] = np.array([part.shape for part in parts], np.int64)
    return header, arrays


def put_together(header: dict[str, Any], arrays: Arrays) -> Fitted:
    if header["method"] not in methods.METHODS:
        raise ModelFileError(
            f"The model uses the method {header['method']!r}, which this release lacks. "
            "Upgrade dfoutliers."
        )
    options = {name: _from_json(value) for name, value in header["options"].items()}
    method = methods.create(header["method"], options)
    names = tuple(_from_json(entry["name"]) for entry in header["columns"])
    encodings = tuple(map(_encoding, header["columns"]))
    by = tuple(_from_json(entry["name"]) for entry in header["by"])
    keys = Keys(by, tuple(map(_key_values, header["by"])))
    _require(len(names) > 0 and all(len(v) == keys.count for v in keys.values), "the groups")
    if isinstance(method, ColumnMethod):
        _require(all(a.shape == (len(names), keys.count) for a in arrays.values()), "the limits")
        marks = {name[6:]: values for name, values in arrays.items() if name.startswith("marks/")}
        limits = [
            Limits(
                **{name: arrays[name][at] for name in Limits.ARRAYS},
                marks={name: values[at] for name, values in marks.items()},
            )
            for at in range(len(names))
        ]
        return Fitted(names, encodings, keys, ColumnFit(method, tuple(limits)))
    assert isinstance(method, RowMethod)
    return Fitted(names, encodings, keys, _row_fit(method, encodings, keys.count, arrays))


def _row_fit(
    method: RowMethod[Any], encodings: tuple[Encoding, ...], groups: int, arrays: Arrays
) -> RowFit:
    n, center, unit, limit = (arrays[name] for name in _ROW_ARRAYS)
    _require(n.shape == limit.shape == arrays["fitted"].shape == (groups,), "the groups")
    _require(center.shape == unit.shape == (groups, len(encodings)), "the scaling")
    _require(bool(np.isnan(limit[~arrays["fitted"]]).all()), "the limits")
    present = np.flatnonzero(arrays["fitted"]).tolist()
    found: list[dict[str, Any]] = [{} for _ in present]
    for field in fields(method.state) if len(present) else ():
        shapes = arrays[f"shape/{field.name}"]
        parts = np.split(arrays[f"state/{field.name}"], np.cumsum(shapes.prod(axis=1))[:-1])
        for values, part, shape in zip(found, parts, shapes, strict=True):
            values[field.name] = part.reshape(shape) if len(shape) else part.item()
    states: list[Any] = [None] * groups
    for group, values in zip(present, found, strict=True):
        states[group] = method.state(**values)
    labels = np.array([len(encoding.labels) for encoding in encodings])
    fit = RowFit(method, n, center, unit, labels, tuple(states), limit)
    _require(all(states[group].check(fit.space(group).width) for group in present), "the state")
    return fit


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"the entries for {what} do not agree")
