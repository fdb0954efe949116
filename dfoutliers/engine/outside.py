"""The mask of a fit with limits, as a condition that any engine can run."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from dfoutliers import conditions as c
from dfoutliers.columns import Column, Floats
from dfoutliers.conditions import Compare, Condition, Each, Field, Value
from dfoutliers.engine import allowed
from dfoutliers.engine.fitted import Fitted
from dfoutliers.frames import arrow
from dfoutliers.methods.base import Limits
from dfoutliers.stats.moments import LARGEST


def condition(fitted: Fitted, columns: Sequence[Hashable] = ()) -> Condition:
    """True for the rows that the fit flags, in `columns` or in any column."""
    then: list[Condition] = []
    unseen: list[Condition] = []
    for name, encoding, limits in fitted.limited:
        if name in (columns or fitted.columns):
            field = Field(name, encoding)
            tests = _beyond(field, limits)
            kept = _allowed(fitted, field, limits) + _kept(field, limits)
            then += [c.AllOf((c.AnyOf(tests), c.Not(c.AnyOf(kept))))] if kept else tests
            then += [
                Compare(field, "=", _each(codes, partial(c.decoded, encoding=encoding)))
                for codes in limits.codes.T
            ]
            unseen += _infinite(field)
    return by_group(fitted, c.AnyOf(tuple(then)), *unseen)


def spared(fitted: Fitted, at: int) -> Condition | None:
    """True where a column's value is an allowed one, and so scores 0. None if it has none."""
    name, encoding, limits = fitted.limited[at]
    field = Field(name, encoding)
    kept = _allowed(fitted, field, limits)
    everywhere = tuple(each for each in kept if isinstance(each, c.OneOf))
    return by_group(fitted, c.AnyOf(kept), *everywhere) if kept else None


def doubted(fitted: Fitted, at: int) -> Condition | None:
    """True where a column's value is in a kept range, and so scores no more than its limit."""
    name, encoding, limits = fitted.limited[at]
    kept = _kept(Field(name, encoding), limits)
    return by_group(fitted, c.AnyOf(kept)) if kept else None


def by_group(fitted: Fitted, then: Condition, *everywhere: Condition) -> Condition:
    """`then` in the fit's groups. With no keys, `Each` values have just one entry.

    `everywhere` are tests that `then` includes, and that hold in unseen groups too.
    """
    if not (fitted.by and fitted.keys.count):
        return then if fitted.keys.count else c.AnyOf(everywhere)
    pairs = zip(fitted.by, fitted.keys.values, strict=True)
    fields = tuple(Field(name, arrow.describe(values.type)) for name, values in pairs)
    choice = c.ByGroup(fields, tuple(map(_plain, fitted.keys.values)), then)
    return c.AnyOf((choice, *everywhere)) if everywhere else choice


def _plain(keys: pa.Array) -> list[Value]:
    if not (encoding := arrow.describe(keys.type)).temporal:
        return list(keys.to_pylist())
    return [None if key is None else key * encoding.tick for key in arrow.ticks(keys).to_pylist()]


def _infinite(field: Field) -> tuple[Condition, ...]:
    tests = (Compare(field, "<", -LARGEST), Compare(field, ">", LARGEST))
    return tests if field.encoding.kind == "number" else ()


def _beyond(field: Field, limits: Limits) -> tuple[Condition, ...]:
    encoding = field.encoding
    lower = limits.lower
    upper = limits.upper
    if encoding.kind == "boolean":
        odd = (np.where((lower > flag) | (upper < flag), flag, math.nan) for flag in (0, 1))
        return tuple(Compare(field, "=", _each(flags, bool)) for flags in odd)
    if encoding.temporal or encoding.origin:
        ticks = _each(lower, encoding.ceil), _each(upper, encoding.floor)
        return Compare(field, "<", ticks[0]), Compare(field, ">", ticks[1]), *_infinite(field)
    # Finite stand-ins for absent limits let the same two comparisons catch the infinities.
    low = np.fmax(lower, -LARGEST).tolist()
    high = np.fmin(upper, LARGEST).tolist()
    return Compare(field, "<", Each(low)), Compare(field, ">", Each(high))


def _allowed(fitted: Fitted, field: Field, limits: Limits) -> tuple[Condition, ...]:
    """The tests for the user's allowed values, and for those that the fit kept in each group."""

    def plain(value: float) -> Value:
        return c.decoded(value, field.encoding)

    given = allowed.values_of(fitted.method.allow, Column(field.name, np.empty(0), field.encoding))
    learnt = (row for row in limits.allowed.T if not np.isnan(row).all())
    tests = (Compare(field, "=", _each(row, plain)) for row in learnt)
    if not len(given):
        return tuple(tests)
    return c.OneOf(field, tuple(map(plain, given.tolist()))), *tests


def _kept(field: Field, limits: Limits) -> tuple[Condition, ...]:
    """The tests for the ranges beyond the limits whose faults are too uncertain to be flagged."""
    encoding = field.encoding
    tests = []
    for starts, ends in zip(limits.kept_from.T, limits.kept_to.T, strict=True):
        if (
            encoding.temporal or encoding.origin
        ):  # no engine can write a time near the largest float
            from_start = Compare(
                field, "<", _each(np.where(starts > -LARGEST, starts, np.nan), encoding.ceil)
            )
            to_end = Compare(
                field, ">", _each(np.where(ends < LARGEST, ends, np.nan), encoding.floor)
            )
            listed = Compare(
                field,
                "!=",
                _each(np.where(np.isnan(starts), np.nan, limits.center), encoding.floor),
            )
            tests.append(c.AllOf((listed, c.Not(from_start), c.Not(to_end))))
        else:
            between = (
                Compare(field, ">=", _each(starts, float)),
                Compare(field, "<=", _each(ends, float)),
            )
            tests.append(c.AllOf(between))
    return tuple(tests)


def _each(values: Floats, convert: Callable[[float], Value]) -> Each:
    return Each([convert(value) if math.isfinite(value) else None for value in values.tolist()])
