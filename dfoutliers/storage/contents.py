"""A fit as JSON values and three arrays, and back."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from dfoutliers import methods
from dfoutliers.columns import Column
from dfoutliers.engine import excess
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import ModelFileError
from dfoutliers.frames.keys import Keys
from dfoutliers.methods.base import Method
from dfoutliers.stats.groups import Groups
from dfoutliers.storage import values, version1
from dfoutliers.storage.schema import RECORDS
from dfoutliers.storage.values import Arrays, from_json, require, to_json

DTYPES = {"floats": "<f8", "integers": "<i8", "booleans": "|b1"}
"""The three pools that hold every array, end to end."""
_POOLS = {np.dtype(dtype).kind: pool for pool, dtype in DTYPES.items()}
_BY_KIND = {record.kind: record for record in RECORDS.values()}


def take_apart(fitted: Fitted) -> tuple[dict[str, Any], Arrays]:
    pools = {pool: bytearray() for pool in DTYPES}

    def pack(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            pool = _POOLS[value.dtype.kind]
            start = len(pools[pool]) // np.dtype(DTYPES[pool]).itemsize
            pools[pool] += np.asarray(value, DTYPES[pool]).tobytes()
            return {"array": [pool, start, *value.shape]}
        if isinstance(value, Method):
            return None if value is fitted.method else {"method": _describe_method(value)}
        if record := _BY_KIND.get(type(value)):
            entries = {key: pack(getattr(value, name)) for key, name in record.attributes.items()}
            return {"record": [record.name, entries]}
        if isinstance(value, Mapping):
            return {"mapping": {name: pack(each) for name, each in value.items()}}
        return {"tuple": list(map(pack, value))} if isinstance(value, tuple) else to_json(value)

    header = {
        **_describe_method(fitted.method),
        "columns": list(map(values.describe, fitted.columns, fitted.encodings)),
        "context": list(map(values.describe, fitted.context, fitted.context_encodings)),
        "by": list(map(values.describe_key, fitted.by, fitted.keys.values)),
        "fit": pack(fitted.state),
        "typical": pack(fitted.typical),
        "flagged": pack(fitted.flagged_shares),
        "growth": pack(fitted.growth),
    }
    return header, {pool: np.frombuffer(pools[pool], dtype) for pool, dtype in DTYPES.items()}


def _describe_method(method: Method) -> dict[str, Any]:
    if reason := method.unsaveable():
        raise ModelFileError(reason)
    options = {field.name: to_json(getattr(method, field.name)) for field in fields(method)}
    return {"method": method.key(), "options": options}


def _method(entry: dict[str, Any], version: int) -> Method:
    if (kind := methods.stored(entry["method"])) is None:
        raise ModelFileError(
            f"The model uses the method {entry['method']!r}, which this release lacks. "
            "Upgrade dfoutliers."
        )
    options = {name: from_json(value) for name, value in entry["options"].items()}
    if version == 1:
        options |= version1.IMPLIED.get(entry["method"], {})
    # Before version 4, whatever was found was flagged.
    if version < 4 and hasattr(kind, "certainty") and options.get("tails") != "symmetric":
        options["certainty"] = "possible"
    return kind(**options)


def put_together(header: dict[str, Any], arrays: Arrays) -> Fitted:
    old = header["version"] == 1
    method = _method(header, header["version"])

    def unpack(value: Any) -> Any:
        match value:
            case {"array": [pool, start, *shape]}:
                return arrays[pool][start : start + math.prod(shape)].reshape(shape)
            case {"method": entry}:
                return _method(entry, header["version"])
            case {"record": [name, entries]}:
                found = {field: unpack(each) for field, each in entries.items()}
                own = {"method": method} if found.get("method", 0) is None else {}
                return RECORDS[name].build(found | own, header["version"])
            case {"mapping": entries}:
                return {name: unpack(each) for name, each in entries.items()}
            case {"tuple": items}:
                return tuple(map(unpack, items))
        return from_json(value)

    columns, encodings = values.columns_of(header["columns"])
    keys = Keys(values.columns_of(header["by"])[0], tuple(map(values.key_values, header["by"])))
    require(len(columns) > 0 and all(len(v) == keys.count for v in keys.values), "the groups")
    state = version1.state(method, encodings, keys.count, arrays) if old else unpack(header["fit"])
    typical = version1.typical(state) if old else unpack(header["typical"])
    context = values.columns_of(header.get("context", []))
    fitted = Fitted(columns, encodings, keys, state, *context, typical)
    if header["version"] < 4:
        fitted = replace(fitted, flagged_shares=np.full(keys.count, excess.UNRECORDED))
    else:
        shares = unpack(header["flagged"])
        fitted = replace(fitted, flagged_shares=shares, growth=unpack(header["growth"]))
    _try_out(fitted)
    return fitted


def _try_out(fitted: Fitted) -> None:
    """Raise now, and not in a pipeline, if the parts of a fit do not belong together."""
    shape = (len(fitted.columns), count := fitted.keys.count)
    require(fitted.state.check(*shape), "the fit")
    require(all(each.shape == shape for each in fitted.typical.values()), "the typical values")
    require(fitted.flagged_shares.shape in ((0,), (count,)), "the flagged shares")
    require(fitted.growth is None or fitted.growth.has_shape(shape), "the growth")
    codes = np.array([0, count - 1][:count], np.intp)
    columns, context = (
        [Column(name, np.zeros(len(codes)), encoding) for name, encoding in zip(*pair, strict=True)]
        for pair in ((fitted.columns, fitted.encodings), (fitted.context, fitted.context_encodings))
    )
    groups = Groups(len(codes), count + 1, codes)
    if not fitted.method.judges_rows:
        fitted.state.judge(Batch(columns, groups, fitted.keys, context))
