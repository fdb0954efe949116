"""Fitted limits as a SQL condition."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import pyarrow as pa

from dfoutliers import sql
from dfoutliers.columns import Encoding
from dfoutliers.engine.fitted import Fitted
from dfoutliers.frames import arrow
from dfoutliers.stats.moments import LARGEST


def condition(fitted: Fitted) -> str:
    """True for the rows that the fit flags, false for all others, and never NULL."""

    def outside(group: int | None) -> str:
        tests = [
            _outside(name, encoding, math.nan, math.nan)
            if group is None
            else _outside(name, encoding, float(limits.lower[group]), float(limits.upper[group]))
            for name, encoding, limits in fitted.limited
        ]
        return " OR ".join(test for pair in tests for test in pair) or "FALSE"

    if not fitted.by or not fitted.keys.count:
        return f"COALESCE({outside(0 if fitted.keys.count else None)}, FALSE)"
    matches = [_matches(*pair) for pair in zip(fitted.by, fitted.keys.values, strict=True)]
    cases = "".join(
        f"\n  WHEN {' AND '.join(keys)} THEN {outside(group)}"
        for group, keys in enumerate(zip(*matches, strict=True))
    )
    return f"COALESCE(CASE{cases}\n  ELSE {outside(None)}\nEND, FALSE)"


def _outside(name: Hashable, encoding: Encoding, lower: float, upper: float) -> list[str]:
    column = sql.identifier(name)
    if not encoding.temporal and not encoding.origin:
        value = f"CAST({column} AS DOUBLE)"
        low = sql.literal(lower if math.isfinite(lower) else -LARGEST)
        high = sql.literal(upper if math.isfinite(upper) else LARGEST)
        # NaN sorts above infinity, so the second bound leaves it out.
        return [f"{value} < {low}", f"({value} > {high} AND {value} <= {sql.literal(math.inf)})"]
    first, last = arrow.tick_range(arrow.arrow_type(encoding))
    bounds = {
        "<": arrow.tick_at(lower, encoding, "up"),
        ">": arrow.tick_at(upper, encoding, "down"),
    }
    return [
        f"{column} {sign} {_tick(tick, encoding)}"
        for sign, tick in bounds.items()
        if tick is not None and (first <= tick <= last or not encoding.temporal)
    ]


def _tick(tick: int, encoding: Encoding) -> str:
    return sql.instant(tick * encoding.tick, encoding) if encoding.temporal else sql.literal(tick)


def _matches(name: Hashable, values: pa.Array) -> list[str]:
    """For each group, the test that a row has its key."""
    column, encoding = sql.identifier(name), arrow.describe(values.type)
    missing = f"{column} IS NULL"
    if encoding.kind == "number" and values.null_count < len(values):
        missing = f"({missing} OR CAST({column} AS DOUBLE) = {sql.literal(math.nan)})"
    if pa.types.is_floating(values.type):
        column = f"CAST({column} AS DOUBLE)"
    if encoding.kind == "category":  # an ENUM refuses comparison with a label that it lacks
        column = f"CAST({column} AS VARCHAR)"
    whole_decimals = pa.types.is_decimal(values.type) and values.type.scale == 0

    def equals(key: Any) -> str:
        if encoding.temporal:
            return f"{column} = {_tick(key, encoding)}"
        if whole_decimals and abs(key) >= 2**63:  # polars 1 reads no number so long
            return f"CAST({column} AS VARCHAR) = '{sql.literal(key)}'"
        return f"{column} = {sql.literal(key)}"

    keys = (arrow.ticks(values) if encoding.temporal else values).to_pylist()
    return [missing if key is None else equals(key) for key in keys]
