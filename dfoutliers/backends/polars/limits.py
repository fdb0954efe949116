"""Fitted limits as pure polars expressions, which stream and need no Python."""

from __future__ import annotations

import operator
import re
from collections.abc import Hashable
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from dfoutliers.columns import Encoding, Floats
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.cut import PAST
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import Output
from dfoutliers.frames import Table, arrow
from dfoutliers.stats.moments import LARGEST


def is_pattern(name: str) -> bool:
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def column(name: Hashable) -> pl.Expr:
    """The column of this name, even if polars would take the name for a pattern."""
    text = str(name)
    if is_pattern(text):
        return pl.col("^" + re.sub(r"([\\.+*?()|\[\]{}^$])", r"\\\1", text) + "$")
    return pl.col(text)


class LimitExpressions:
    """The expressions of a fit with limits. Only clip needs `schema`, an empty table."""

    def __init__(self, fitted: Fitted, schema: Table | None = None) -> None:
        assert isinstance(fitted.state, ColumnFit)
        self._fitted, self._state, self._schema = fitted, fitted.state, schema
        self._key, self._known = _group_key(fitted)

    def _lookup(self, values: Any, default: Any = None) -> pl.Expr:
        """A value for each group as a value for each row."""
        series = pl.Series(values, nan_to_null=True)
        if self._key is None:
            return (
                pl.lit(series).first()
                if series.dtype != pl.Float64
                else pl.lit(series[0], pl.Float64)
            )
        return self._key.replace_strict(
            self._known, series, default=default, return_dtype=series.dtype
        )

    def produce(self, output: Output) -> list[pl.Expr]:
        every = range(len(self._fitted.columns))
        flagged = [self._below(at) | self._above(at) for at in every]
        match output:
            case "mask":
                return [reduce(operator.or_, flagged)]  # any_horizontal would expand a name twice
            case "score":
                return [pl.max_horizontal([self._score(at) for at in every])]
            case "flag":
                return self.produce("mask") + self.produce("score")
            case "tally":
                return flagged + [self._score(at).is_not_null() for at in every]
            case "nullify":
                pairs = zip(flagged, self._fitted.columns, strict=True)
                return [pl.when(~mask).then(column(name)) for mask, name in pairs]
            case _:
                return [self._clipped(at) for at in every]

    def _values(self, at: int) -> pl.Expr:
        return _encoded(column(self._fitted.columns[at]), self._fitted.encodings[at])

    def _below(self, at: int) -> pl.Expr:
        lower = self._lookup(np.fmax(self._state.limits[at].lower, -LARGEST), -LARGEST)
        return (self._values(at) < lower).fill_null(False)

    def _above(self, at: int) -> pl.Expr:
        upper = self._lookup(np.fmin(self._state.limits[at].upper, LARGEST), LARGEST)
        values = self._values(at)
        return ((values > upper) & values.is_not_nan()).fill_null(False)  # NaN sorts highest

    def _score(self, at: int) -> pl.Expr:
        limits = self._state.limits[at]
        below, above, top = map(self._lookup, self._state.scoring(limits))
        values = self._values(at).fill_nan(None)
        away = values - self._lookup(limits.center)
        divisor = pl.when(away < 0).then(below).otherwise(above)
        beyond = away.abs() + (away != 0).cast(pl.Float64) * top * PAST
        score = pl.when(divisor == 0).then(beyond).otherwise(away.abs() / divisor)
        return pl.when(values.is_infinite()).then(np.inf).otherwise(score.clip(None, LARGEST))

    def can_produce(self, output: Output) -> bool:
        """Whether an expression does just what the engine would, which may be to refuse."""
        if output != "clip":
            return isinstance(output, str)
        assert self._schema is not None
        for name, encoding, limits in self._fitted.limited:
            dtype = self._schema.dtype(name)
            if "Int128" in str(self._schema.native.schema[name]):
                return False
            if pa.types.is_integer(dtype):
                least, most = (float(end - encoding.origin) for end in arrow.tick_range(dtype))
                if (limits.lower > most).any() or (limits.upper < least).any():
                    return False
        return True

    def _clipped(self, at: int) -> pl.Expr:
        assert self._schema is not None
        name, limits = self._fitted.columns[at], self._state.limits[at]
        dtype, native = self._schema.dtype(name), self._schema.native.schema[name]
        here = arrow.describe(dtype)
        encoding = Encoding(here.kind, self._fitted.encodings[at].origin, here.integer, here.unit)

        def limit(values: Floats, rounding: arrow.Rounding) -> pl.Expr:
            finite = np.where(np.isfinite(values), values, np.nan)
            return self._lookup(arrow.decode(finite, encoding, rounding, dtype)).cast(native)

        moved = pl.when(self._below(at)).then(limit(limits.lower, "up"))
        return pl.coalesce(
            moved.when(self._above(at)).then(limit(limits.upper, "down")), column(name)
        )


def _encoded(values: pl.Expr, encoding: Encoding) -> pl.Expr:
    """The floats that `frames.arrow.encode` makes of a column."""
    if encoding.kind == "time":
        return (values.cast(pl.Int64) - encoding.origin).cast(pl.Float64)
    if encoding.temporal:
        # Microseconds reach the year 9999 whatever the column's unit; nanoseconds would overflow.
        duration = encoding.kind == "duration"
        micro = values.dt.total_microseconds() if duration else values.dt.epoch("us")
        coarse = (micro - encoding.origin // 1000).cast(pl.Float64) * 1000
        if encoding.unit != "ns":
            return coarse
        if duration:
            return coarse + (values - micro.cast(pl.Duration("us"))).dt.total_nanoseconds()
        return coarse + values.dt.nanosecond() % 1000
    if not encoding.origin:
        return values.cast(pl.Float64)
    exact = values.cast(pl.Int128, strict=False) - pl.lit(encoding.origin, pl.Int128)
    return pl.coalesce(exact.cast(pl.Float64), values.cast(pl.Float64))


def _group_key(fitted: Fitted) -> tuple[pl.Expr | None, pl.Series]:
    """An expression for each row's key, and its value in each fitted group."""
    key: pl.Expr | None = None
    known = np.zeros(fitted.keys.count, np.int64)
    for name, values in zip(fitted.by, fitted.keys.values, strict=True):
        codes, distinct = arrow.factorize(values)
        plain, labels = _comparable(column(name), distinct)
        if len(fitted.by) == 1:
            return plain, labels.gather(codes)
        code = plain.replace_strict(
            labels, np.arange(len(labels)), default=None, return_dtype=pl.Int64
        )
        if key is not None:  # numbering the pairs anew keeps their product small
            pairs, known = np.unique(known * len(labels) + codes, return_inverse=True)
            code = (key * len(labels) + code).replace_strict(
                pl.Series(pairs),
                pl.Series(np.arange(len(pairs))),
                default=None,
                return_dtype=pl.Int64,
            )
        key, known = code, known if key is not None else codes.astype(np.int64)
    return key, pl.Series(known)


def _comparable(key: pl.Expr, values: pa.Array) -> tuple[pl.Expr, pl.Series]:
    """A key column and its fitted values, in a type that any reading of the column casts to."""
    encoding, series = arrow.describe(values.type), pl.Series(values)
    if encoding.kind == "category" or values.null_count == len(values):
        return key.cast(pl.String), series.cast(pl.String)
    if encoding.integer and arrow.needs_origin(encoding, series.min(), series.max()):  # type: ignore[arg-type]
        return key.cast(series.dtype, strict=False), series
    if pa.types.is_decimal(values.type) and values.type.scale == 0:
        whole = pl.Decimal(38, 0)
        return key.cast(whole, strict=False).cast(pl.String), series.cast(whole).cast(pl.String)
    if encoding.temporal:
        # A cast to a coarser unit would merge keys that differ.
        return _nanoseconds(key, encoding), pl.select(
            _nanoseconds(pl.lit(series), encoding)
        ).to_series()
    return key.cast(pl.Float64).fill_nan(None), series.cast(pl.Float64)


def _nanoseconds(key: pl.Expr, encoding: Encoding) -> pl.Expr:
    """A temporal key as text that is the same in any unit."""
    if encoding.kind in ("date", "time"):
        return key.cast(pl.Int64)
    duration = encoding.kind == "duration"
    micro = key.dt.total_microseconds() if duration else key.dt.epoch("us")
    rest = (
        (key - micro.cast(pl.Duration("us"))).dt.total_nanoseconds()
        if duration
        else key.dt.nanosecond() % 1000
    )
    return pl.concat_str(micro, rest, separator=" ")
