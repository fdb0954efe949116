"""A tree of conditions as a pure polars expression, which streams and needs no Python."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Sequence
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from dfoutliers import conditions as c
from dfoutliers.columns import Bools
from dfoutliers.conditions import Condition, Field
from dfoutliers.frames import Table, arrow

_OPERATORS = {"<": "lt", "<=": "le", "=": "eq", "!=": "ne", ">=": "ge", ">": "gt"}


def is_pattern(name: str) -> bool:
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def column(name: Hashable) -> pl.Expr:
    """The column of this name, even if polars would take the name for a pattern."""
    text = str(name)
    return pl.col(f"^{c.escaped(text)}$" if is_pattern(text) else text)


def holds(condition: Condition, table: Table) -> Bools:
    """The rows of a table in memory, of either library, that meet a condition."""
    arrays = {str(each.name): table.array(each.name) for each in c.fields(condition)}
    frame = pl.DataFrame({name: pl.Series(arrow.plain(array)) for name, array in arrays.items()})
    found = frame.select(expression(condition)).to_series().to_numpy()
    return np.array(np.broadcast_to(found, len(table)))


def expression(condition: Condition, groups: Groups | None = None) -> pl.Expr:
    """A condition that is never null. It needs no schema: units and widths may differ."""
    match condition:
        case c.AllOf(parts) | c.AnyOf(parts):
            every = isinstance(condition, c.AllOf)
            tests = [expression(part, groups) for part in parts] or [pl.lit(every)]
            # any_horizontal would expand a name twice.
            return reduce(operator.and_ if every else operator.or_, tests)
        case c.Not(part):
            return ~expression(part, groups)
        case c.ByGroup(_, keys, then, otherwise):
            if not len(keys[0]):
                return expression(otherwise)
            groups = Groups(condition)
            listed = groups.lookup(pl.Series(np.ones(len(keys[0]), bool)))
            return pl.when(listed).then(expression(then, groups)).otherwise(expression(otherwise))
    return _test(condition, groups or Groups(None)).fill_null(False)


def _test(test: c.Test, groups: Groups) -> pl.Expr:
    match test:
        case c.Compare(field, sign, Field() as other):
            whole = field.encoding.integer and other.encoding.integer
            sides = [integers(f) if whole else _operands(f, [])[0] for f in (field, other)]
        case c.Compare(field, sign, c.Each(each)):
            values, bounds = _operands(field, each)
            sides = [values, groups.lookup(bounds)]
        case c.Compare(field, sign, value):
            return _test(c.Compare(field, sign, c.Each([value])), Groups(None))
        case c.OneOf(field, listed):
            values, known = _operands(field, listed)
            known = known.drop_nulls().unique()
            found = pl.Series(np.ones(len(known), bool))
            return values.replace_strict(known, found, default=False, return_dtype=pl.Boolean)
        case c.Missing(field):
            number = field.encoding.kind == "number"
            return (floats(field) if number else column(field.name)).is_null()
        case c.Fractional(field):
            return floats(field) != floats(field).floor()
        case c.Matches(field, pattern):
            return column(field.name).cast(pl.String).str.contains(f"^{pattern}$")
        case c.Differs(field, terms, tolerance, relative):
            rest = total = _seconds(field)
            for term in terms:
                rest -= reduce(operator.mul, map(_seconds, term.fields), pl.lit(float(term.factor)))
            return rest.abs().fill_nan(None) > (
                tolerance + relative * total.abs() if relative else tolerance
            )
    compared: pl.Expr = getattr(operator, _OPERATORS[sign])(*sides)
    return compared


class Groups:
    """Finds each row's group. With no choice to make, there is one group."""

    def __init__(self, choice: c.ByGroup | None) -> None:
        self._key: pl.Expr | None = None
        pairs = [] if choice is None else list(map(_operands, choice.fields, choice.keys))
        if pairs:
            self._key, self._known = pairs[0]
        for key, known in pairs[1:]:
            assert self._key is not None
            (outer, first), (inner, second) = _ranks(self._key, self._known), _ranks(key, known)
            self._key, self._known = outer * len(known) + inner, first * len(known) + second

    def lookup(self, values: pl.Series) -> pl.Expr:
        """A value for each group as a value for each row, which is null in any other group."""
        if self._key is None:
            plain = values.dtype in (pl.Float64, pl.Int128, pl.String)
            return pl.lit(values[0], values.dtype) if plain else pl.lit(values).first()
        return self._key.replace_strict(
            self._known, values, default=None, return_dtype=values.dtype
        )


def _ranks(key: pl.Expr, known: pl.Series) -> tuple[pl.Expr, pl.Series]:
    """A key and its known values, as places among the distinct ones."""
    distinct = known.unique()
    places = pl.Series(np.arange(len(distinct)))
    how: dict[str, Any] = {"default": None, "return_dtype": pl.Int64}
    return key.replace_strict(distinct, places, **how), known.replace_strict(
        distinct, places, **how
    )


def _operands(field: Field, values: Sequence[c.Value]) -> tuple[pl.Expr, pl.Series]:
    """A column and some values in one type, which any reading of the column casts to exactly."""
    kind, native = field.encoding.kind, column(field.name)
    present = [value for value in values if value is not None and value == value]
    if field.encoding.temporal:
        return integers(field), _whole(values, 0)
    if kind == "category" or (len(values) and not present):  # an empty column has no type to go by
        return native.cast(pl.String), pl.Series(list(values), strict=False).cast(pl.String)
    exact = [value for value in present if not isinstance(value, float)]
    if all(
        abs(v) <= arrow.EXACT and (isinstance(v, int) or v == Decimal(str(float(v)))) for v in exact
    ):
        return floats(field), pl.Series(np.array(values, np.float64), nan_to_null=True)
    scale = max(0, *(-int(Decimal(value).as_tuple().exponent) for value in exact))
    if scale:
        return native.cast(pl.Decimal(38, scale), strict=False).to_physical(), _whole(values, scale)
    rough = floats(field).clip(-1e38, 1e38).cast(pl.Int128, strict=False)
    return pl.coalesce(integers(field), rough), _whole(values, 0)


def _whole(values: Sequence[c.Value], scale: int) -> pl.Series:
    """Exact numbers as counts of a decimal place."""
    ratios = [None if c.is_absent(value) else value.as_integer_ratio() for value in values]
    counts = [
        ratio and max(-(10**38), min(ratio[0] * 10**scale // ratio[1], 10**38)) for ratio in ratios
    ]
    return pl.Series(counts, dtype=pl.Int128)


def floats(field: Field) -> pl.Expr:
    """A column of numbers, with NaN as null: polars would sort it highest."""
    return column(field.name).cast(pl.Float64).fill_nan(None)


def integers(field: Field) -> pl.Expr:
    """Whole numbers, or nanoseconds in any unit's range, in 128 bits."""
    values, kind = column(field.name), field.encoding.kind
    if kind == "duration":
        micro = values.dt.total_microseconds()
        nano = pl.when(values != micro.cast(pl.Duration("us"))).then(values).dt.total_nanoseconds()
    elif kind in ("date", "datetime"):
        micro, fine = values.dt.epoch("us"), values.dt.nanosecond() % 1000 != 0
        nano = pl.when(fine).then(values).dt.epoch("ns") if kind == "datetime" else pl.lit(None)
    else:
        return (values.to_physical() if kind == "time" else values).cast(pl.Int128, strict=False)
    # Only a column in nanoseconds has such values, and so they cannot overflow.
    return pl.coalesce(nano.cast(pl.Int128), micro.cast(pl.Int128) * 1000)


def _seconds(field: Field) -> pl.Expr:
    return integers(field).cast(pl.Float64) / 1e9 if field.encoding.temporal else floats(field)
