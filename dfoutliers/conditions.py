"""Conditions on rows, as one small tree that each engine renders in its own language.

A condition is true or false of every row, and never null. A test of a missing value (null or NaN)
is false, whatever its operator, so ``Not(Compare(x, "<", 0))`` holds where `x` is missing and
``Compare(x, ">=", 0)`` does not.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Encoding
from dfoutliers.errors import OptionError

Operator: TypeAlias = Literal["<", "<=", "=", "!=", ">=", ">"]
Value: TypeAlias = Any
"""A number, a boolean or a label, as itself. A date, time or duration is an int of nanoseconds:
since 1970 (in UTC if it has a zone), since midnight, or in all. See `decoded`."""

LARGEST = sys.float_info.max
SINGLE_ROUNDING = 2.0**-23
"""Storing a number as a float32 changes it by less than this share."""

_PIECE = re.compile(
    r"(?:\[((?:[A-Za-z0-9](?:-[A-Za-z0-9])?)+)\]|\\([\\.+*?()|\[\]{}^$])|([^\\.+*?()|\[\]{}^$]))"
    r"(?:(\+)|\{([1-9]\d?)\})?"
)


@dataclass(frozen=True)
class Field:
    """A column. Of its encoding, the kind, unit and zone count, and whether it holds integers."""

    name: Hashable
    encoding: Encoding = field(default_factory=Encoding)
    decimal: bool = False
    """Whether it is known to be stored as Decimals."""


@dataclass(frozen=True, eq=False)
class Each:
    """A value for each group of the enclosing `ByGroup`, or one alone. None or NaN fails a test."""

    values: Sequence[Value]


@dataclass(frozen=True)
class Compare:
    """A column against a value, a value for each group, or another column of its kind."""

    field: Field
    operator: Operator
    other: Value | Each | Field


@dataclass(frozen=True)
class OneOf:
    field: Field
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Missing:
    field: Field


@dataclass(frozen=True)
class Fractional:
    """A number that is not whole."""

    field: Field


@dataclass(frozen=True)
class Matches:
    """The whole of a text has a form, such as ``[A-Z]{2}-[0-9]+``. See `pieces`."""

    field: Field
    pattern: str

    def __post_init__(self) -> None:
        pieces(self.pattern)


@dataclass(frozen=True)
class Length:
    """The number of characters in a text, against a count."""

    field: Field
    operator: Operator
    count: int


@dataclass(frozen=True)
class Term:
    """A factor times the product of some columns. With no column, it is a constant."""

    factor: float
    fields: tuple[Field, ...] = ()


@dataclass(frozen=True)
class Differs:
    """``|field - sum(terms)| > tolerance + relative * |field|``. Times count as seconds.

    An infinite difference exceeds any allowance.
    """

    field: Field
    terms: tuple[Term, ...]
    tolerance: float = 0.0
    relative: float = 0.0


@dataclass(frozen=True)
class AllOf:
    parts: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class AnyOf:
    parts: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class Not:
    part: Condition


@dataclass(frozen=True, eq=False)
class ByGroup:
    """`then` in the listed groups, where its `Each` values apply, and `otherwise` in all others."""

    fields: tuple[Field, ...]
    keys: tuple[Sequence[Value], ...]
    """For each of `fields`, the key of each group. None is the missing key."""
    then: Condition
    otherwise: Condition = AnyOf()


Test: TypeAlias = Compare | OneOf | Missing | Fractional | Matches | Length | Differs
Condition: TypeAlias = Test | AllOf | AnyOf | Not | ByGroup
ALWAYS = AllOf()
NEVER = AnyOf()


def compared(first: Field, operator: Operator, second: Field) -> Condition:
    """One column against another. A float32 equals any wider number that rounds to it."""
    exact = Compare(first, operator, second)
    if first.encoding.single == second.encoding.single:
        return exact
    apart = Differs(first, (Term(1, (second,)),), relative=SINGLE_ROUNDING)
    if operator in ("<", ">", "!="):
        return AllOf((exact, apart))
    return AnyOf((exact, Not(AnyOf((Missing(first), Missing(second), apart)))))


def past(first: Field, second: Field) -> Condition:
    """The rows where one column is greater, or later, than another."""
    return compared(first, ">", second)


def as_stored(value: Value, encoding: Encoding) -> Value:
    """A stated number as a column would hold it: in a float32 column, 0.7 is 0.699999988."""
    if encoding.single and isinstance(value, int | float) and abs(value) < 1e38:
        return float(np.float32(value))
    return value


def fields(condition: Condition) -> list[Field]:
    """The columns that a condition reads, each once."""
    match condition:
        case AllOf(parts) | AnyOf(parts):
            found = [each for part in parts for each in fields(part)]
        case Not(part):
            found = fields(part)
        case ByGroup(keys, _, then, otherwise):
            found = [*keys, *fields(AnyOf((then, otherwise)))]
        case Compare(first, _, Field() as second):
            found = [first, second]
        case Differs(total, terms):
            found = [total, *(each for term in terms for each in term.fields)]
        case _:
            found = [condition.field]
    return list({each.name: each for each in found}.values())


def decoded(value: float, encoding: Encoding) -> Value:
    """An encoded value as a condition holds it. NaN becomes None."""
    if is_absent(value):
        return None
    if encoding.nominal:
        return bool(value) if encoding.kind == "boolean" else encoding.labels[int(value)]
    return words.decoded(value, encoding)


def is_absent(value: Value) -> bool:
    return value is None or bool(value != value)


def formula(terms: Sequence[Term]) -> str:
    """A sum in words, such as "price × quantity - discount"."""
    text = ""
    for term in terms:
        factors = [str(each.name) for each in term.fields]
        if abs(term.factor) != 1 or not factors:
            factors.insert(0, f"{abs(term.factor):g}")
        text += (" - " if term.factor < 0 else " + ") + " × ".join(factors)
    return re.sub(r"^ (\+|(-)) ", r"\2", text) or "0"


def escaped(text: str) -> str:
    """The pattern that matches just this text."""
    return re.sub(r"([\\.+*?()|\[\]{}^$])", r"\\\1", text)


def pieces(pattern: str) -> list[tuple[str, int | None]]:
    """A form as pieces: the characters that each allows, and how many (None for one or more).

    A form is the part of regular expressions that every engine reads alike, and in linear time:
    `escaped` characters and classes of ASCII letters and digits, each with an optional ``+`` or
    ``{n}``. What follows a ``+`` must differ from it. Alternatives are an `AnyOf`.
    """
    found: list[tuple[str, int | None]] = []
    at = 0
    while at < len(pattern):
        piece = _PIECE.match(pattern, at)
        allowed = "" if piece is None else piece[2] or piece[3] or _members(piece[1])
        run = found[-1][0] if found and found[-1][1] is None else ""
        if piece is None or not allowed or set(allowed) & set(run):
            raise OptionError(
                f"The form {pattern!r} is not simple, at {pattern[at:]!r}. Use characters and "
                "classes such as [A-Z0-9], each with + or {3}. What follows a + must differ."
            )
        found.append((allowed, None if piece[4] else int(piece[5] or 1)))
        at = piece.end()
    return found


def _members(ranges: str) -> str:
    """The characters of a class, or none if one of its ranges runs backwards or mixes kinds."""
    spans = [
        "".join(map(chr, range(ord(first), ord(last or first) + 1)))
        for first, last in re.findall(r"(.)(?:-(.))?", ranges)
    ]
    return "".join(spans) if all(map(str.isalnum, spans)) else ""
