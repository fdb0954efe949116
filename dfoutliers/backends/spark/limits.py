"""Fitted limits as native Spark expressions, which need no Python on the workers."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as f

from dfoutliers.backends.spark.batches import column
from dfoutliers.columns import Floats
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.cut import PAST
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import Output
from dfoutliers.errors import OptionError
from dfoutliers.frames import Table, arrow
from dfoutliers.sql import limits as sql
from dfoutliers.stats.moments import LARGEST

MOST_GROUPS = 200
"""Spark tries the groups one after another, so more of them are faster in Arrow batches."""


def expressions(fitted: Fitted, output: Output, frame: Any, schema: Table) -> list[Any] | None:
    """An output's columns, if expressions can give just what the engine would."""
    if not (fitted.state.plain and 0 < fitted.keys.count <= MOST_GROUPS and fitted.suits(schema)):
        return None
    numbers = all(each.kind == "number" and not each.origin for each in fitted.encodings)
    every = range(len(fitted.columns))
    try:
        group = _group(fitted, schema)
        cells = [
            _outside(fitted, at, group)
            if numbers
            else f.expr(sql.condition(fitted, "spark", [name]))
            for at, name in enumerate(fitted.columns)
        ]
    except OptionError:  # Spark's SQL cannot say it
        return None
    mask = reduce(lambda a, b: a | b, cells)
    if output == "mask":
        return [mask]
    if output == "nullify":
        return [f.when(~odd, column(name)) for odd, name in zip(cells, fitted.columns, strict=True)]
    if not numbers:
        return None
    if output in ("score", "flag"):
        scores = [_score(fitted, at, group) for at in every]
        return [mask] * (output == "flag") + [f.greatest(*scores) if scores[1:] else scores[0]]
    if output == "clip":
        clipped = [_clipped(fitted, at, group, frame, schema) for at in every]
        return None if any(each is None for each in clipped) else clipped
    return None


def _group(fitted: Fitted, schema: Table) -> Any:
    """The number of each row's group, else null or -1. An array is faster than a CASE."""
    if len(fitted.by) == 1 and not (keys := fitted.keys.values[0]).null_count:
        kind = schema.dtype(fitted.by[0])
        if pa.types.is_signed_integer(kind) and pa.types.is_signed_integer(keys.type):
            known, key = f.lit(keys.to_pylist()).cast("array<bigint>"), column(fitted.by[0])
            return (f.array_position(known, key.cast("bigint")) - 1).cast("int")
        if arrow.is_text(kind) and arrow.is_text(keys.type):
            return (f.array_position(f.lit(keys.to_pylist()), column(fitted.by[0])) - 1).cast("int")
    return f.expr(sql.group_number(fitted, "spark"))


def _outside(fitted: Fitted, at: int, group: Any) -> Any:
    limits, values = fitted.limited[at][2], _values(fitted, at)
    tests = (values < _lookup(limits.lower, group), values > _lookup(limits.upper, group))
    return f.coalesce(tests[0] | tests[1] | (f.abs(values) == math.inf), f.lit(False))


def _lookup(values: Floats | list[Any], group: Any) -> Any:
    known = [None if each is None or each != each else each for each in np.asarray(values, object)]
    return f.get(f.array([f.lit(each) for each in known]), group)


def _values(fitted: Fitted, at: int) -> Any:
    values = column(fitted.columns[at]).cast("double")
    return f.when(~f.isnan(values), values)


def _score(fitted: Fitted, at: int, group: Any) -> Any:
    assert isinstance(fitted.state, ColumnFit)
    limits, values = fitted.state.limits[at], _values(fitted, at)
    below, above, top = (_lookup(each, group) for each in fitted.state.scoring(limits))
    away = values - _lookup(limits.center, group)
    divisor = f.when(away < 0, below).otherwise(above)
    beyond = f.abs(away) + (away != 0).cast("double") * top * PAST
    score = f.when(divisor == 0, beyond).otherwise(f.abs(away) / divisor)
    finite = f.when(score > LARGEST, LARGEST).otherwise(score)
    return f.when(f.abs(values) == math.inf, math.inf).otherwise(finite)


def _clipped(fitted: Fitted, at: int, group: Any, frame: Any, schema: Table) -> Any:
    name, encoding, limits = fitted.limited[at]
    dtype, values = schema.dtype(name), _values(fitted, at)
    moved = []
    sides: tuple[tuple[Floats, arrow.Rounding], ...] = (
        (limits.lower, "up"),
        (limits.upper, "down"),
    )
    for limit, rounding in sides:
        typed = arrow.decode(np.where(np.isfinite(limit), limit, np.nan), encoding, rounding, dtype)
        if not pa.types.is_floating(dtype) and typed.null_count > np.sum(~np.isfinite(limit)):
            return None  # the engine knows whether any value needs that limit
        bound = _lookup(limit, group)
        passed = values < bound if rounding == "up" else values > bound
        moved.append(f.when(passed, _lookup(typed.to_pylist(), group)))
    kind = frame.schema[name].dataType
    return f.coalesce(*(each.cast(kind) for each in moved), column(name))
