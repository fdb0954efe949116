"""Fitted limits as a SQL condition."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import pyarrow as pa

from dfoutliers.columns import Encoding
from dfoutliers.engine.fitted import Fitted
from dfoutliers.frames import arrow
from dfoutliers.sql import writer
from dfoutliers.sql.writer import Writer, any_of
from dfoutliers.stats.moments import LARGEST


def condition(fitted: Fitted, dialect: str | None = None, columns: Sequence[Hashable] = ()) -> str:
    """True for the rows that the fit flags (in `columns`), false for all others, and never NULL."""
    write = Writer(dialect, fitted.inputs)

    def outside(group: int | None) -> str:
        tests = []
        for name, encoding, limits in fitted.limited:
            ends = [
                math.nan if group is None else float(end[group])
                for end in (limits.lower, limits.upper)
            ]
            if name in (columns or fitted.columns):
                tests += _outside(write, name, encoding, *ends)
        return any_of(tests)

    if not fitted.by or not fitted.keys.count:
        return f"COALESCE({outside(0 if fitted.keys.count else None)}, FALSE)"
    cases = [
        f"\n  WHEN {key} THEN {outside(group)}" for group, key in enumerate(_keys(write, fitted))
    ]
    # A CASE with no match is NULL, and so hands over to the next. Past them all, the group is new:
    # only an infinity is flagged there, as it is in every group.
    most = writer.MOST_TERMS
    parts = [f"CASE{''.join(cases[at : at + most])}\nEND" for at in range(0, len(cases), most)]
    while len(parts) > most:
        parts = [
            f"COALESCE({', '.join(parts[at : at + most])}, NULL)"
            for at in range(0, len(parts), most)
        ]
    return f"COALESCE({', '.join(parts)}, {outside(None)}, FALSE)"


def group_number(fitted: Fitted, dialect: str) -> str:
    """The number of each row's group, or NULL if the fit did not see it."""
    keys = _keys(Writer(dialect, fitted.inputs), fitted)
    cases = "".join(f" WHEN {key} THEN {group}" for group, key in enumerate(keys))
    return f"CASE{cases} END" if keys else "0"


def _keys(write: Writer, fitted: Fitted) -> list[str]:
    matches = [_matches(write, *pair) for pair in zip(fitted.by, fitted.keys.values, strict=True)]
    return [" AND ".join(keys) for keys in zip(*matches, strict=True)]


def _outside(
    write: Writer, name: Hashable, encoding: Encoding, lower: float, upper: float
) -> list[str]:
    if encoding.kind == "boolean":  # PostgreSQL casts no boolean to a double
        return [
            write.equals(name, value) for value in (False, True) if value < lower or value > upper
        ]
    if not encoding.temporal and not encoding.origin:
        low = write.number(lower if math.isfinite(lower) else -LARGEST)
        return [
            f"{write.double(name)} < {low}",
            write.above(name, upper if math.isfinite(upper) else LARGEST),
        ]
    first, last = arrow.tick_range(arrow.arrow_type(encoding))
    bounds = {
        "<": arrow.tick_at(lower, encoding, "up"),
        ">": arrow.tick_at(upper, encoding, "down"),
    }
    return [
        write.moment(name, sign, tick * encoding.tick, encoding)
        if encoding.temporal
        else f"{write.column(name)} {sign} {write.number(tick)}"
        for sign, tick in bounds.items()
        if tick is not None and (first <= tick <= last or not encoding.temporal)
    ]


def _matches(write: Writer, name: Hashable, values: pa.Array) -> list[str]:
    """For each group, the test that a row has its key."""
    encoding = arrow.describe(values.type)

    def equals(key: Any) -> str:
        if key is None:
            return write.missing(
                name, may_be_nan=encoding.kind == "number" and values.null_count < len(values)
            )
        if encoding.kind == "duration" and key * encoding.tick % 1000:
            write.refuse(f"a key in {name!r} is finer than a microsecond")
        if encoding.temporal:
            return write.moment(name, "=", key * encoding.tick, encoding)
        return write.equals(name, key, as_text=True)

    return list(map(equals, (arrow.ticks(values) if encoding.temporal else values).to_pylist()))
