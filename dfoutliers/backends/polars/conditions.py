"""A tree of conditions as a pure polars expression, which streams and needs no Python."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from functools import reduce

import numpy as np
import polars as pl

from dfoutliers import conditions as c
from dfoutliers.conditions import Condition, Field
from dfoutliers.frames import arrow, reading

EARLY = pl.__version__.startswith("1.")
_OPERATORS = {"<": "lt", "<=": "le", "=": "eq", "!=": "ne", ">=": "ge", ">": "gt"}


def is_pattern(name: str) -> bool:
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def column(name: Hashable) -> pl.Expr:
    """The column of this name, even if polars would take the name for a pattern."""
    text = str(name)
    return pl.col(f"^{c.escaped(text)}$" if is_pattern(text) else text)


def values_of(field: Field) -> pl.Expr:
    """A field's column. Text that a fit read as numbers or dates is read so again."""
    stored = column(field.name)
    format = field.encoding.format
    return stored if format is None else reading.format_of(format).expression(stored)


def packed(columns: Iterable[pl.Series]) -> pl.Series:
    """A struct with the fields "0", "1" and so on."""
    return pl.DataFrame([each.alias(str(at)) for at, each in enumerate(columns)]).to_struct()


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
    return _test(condition, groups or Groups()).fill_null(False)


def _test(test: c.Test, groups: Groups) -> pl.Expr:
    match test:
        case c.Compare(field, sign, Field() as other):
            whole = field.encoding.integer and other.encoding.integer
            sides = [integers(f) if whole else _operands(f, [])[0] for f in (field, other)]
        case c.Compare(field, sign, value):
            values, bounds = _operands(field, getattr(value, "values", [value]))
            sides = [values, (groups if isinstance(value, c.Each) else Groups()).lookup(bounds)]
        case c.OneOf(field, listed):
            values, known = _operands(field, listed)
            known = known.drop_nulls().unique()
            found = pl.Series(np.ones(len(known), bool))
            return values.replace_strict(known, found, default=False, return_dtype=pl.Boolean)
        case c.Missing(field):
            number = field.encoding.kind == "number"
            return (floats(field) if number else values_of(field)).is_null()
        case c.Fractional(field):
            return floats(field) != floats(field).floor()
        case c.Matches(field, pattern):
            return values_of(field).cast(pl.String).str.contains(f"^{pattern}$")
        case c.Length(field, sign, count):
            sides = [values_of(field).cast(pl.String).str.len_chars(), pl.lit(count)]
        case c.Differs(field, terms, tolerance, relative):
            rest = total = _seconds(field)
            for term in terms:
                rest -= reduce(operator.mul, map(_seconds, term.fields), pl.lit(float(term.factor)))
            slack = tolerance + relative * total.abs().replace(np.inf, 0) if relative else tolerance
            return rest.abs().fill_nan(None) > slack
    compared: pl.Expr = getattr(operator, _OPERATORS[sign])(*sides)
    return compared


class Groups:
    """Finds each row's group in a `ByGroup`. Any other condition has one group."""

    def __init__(self, choice: Condition = c.ALWAYS) -> None:
        self._keys = []
        if isinstance(choice, c.ByGroup):
            self._keys = list(map(_operands, choice.fields, choice.keys))

    def lookup(self, values: pl.Series) -> pl.Expr:
        """A value for each group as a value for each row, which is null in any other group."""
        if not self._keys:
            plain = values.dtype in (pl.Float64, pl.Int128, pl.String)
            return pl.lit(values[0], values.dtype) if plain else pl.lit(values).first()
        key, known = self._keys[0]
        if self._keys[1:]:
            key = pl.struct(each.alias(str(at)) for at, (each, _) in enumerate(self._keys))
            known = packed(each for _, each in self._keys)
        return key.replace_strict(known, values, default=None, return_dtype=values.dtype)


def _operands(field: Field, values: Sequence[c.Value]) -> tuple[pl.Expr, pl.Series]:
    """A column and some values in one type, which any reading of the column casts to exactly."""
    kind = field.encoding.kind
    native = values_of(field)
    present = [value for value in values if not c.is_absent(value)]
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
    values = values_of(field)
    if field.decimal and EARLY:  # its own cast makes 2404.9999999999995 of 2405
        values = values.cast(pl.String)
    return values.cast(pl.Float64).fill_nan(None)


def integers(field: Field) -> pl.Expr:
    """Whole numbers, or nanoseconds in any unit's range, in 128 bits."""
    values = values_of(field)
    kind = field.encoding.kind
    if kind == "duration":
        micro = values.dt.total_microseconds()
        nano = pl.when(values != micro.cast(pl.Duration("us"))).then(values).dt.total_nanoseconds()
    elif kind in ("date", "datetime"):
        micro = values.dt.epoch("us")
        fine = values.dt.nanosecond() % 1000 != 0
        nano = pl.when(fine).then(values).dt.epoch("ns") if kind == "datetime" else pl.lit(None)
    else:
        return (values.to_physical() if kind == "time" else values).cast(pl.Int128, strict=False)
    # Only a column in nanoseconds has such values, and so they cannot overflow.
    return pl.coalesce(nano.cast(pl.Int128), micro.cast(pl.Int128) * 1000)


def _seconds(field: Field) -> pl.Expr:
    return integers(field).cast(pl.Float64) / 1e9 if field.encoding.temporal else floats(field)
