"""A finding as a sentence."""

from __future__ import annotations

import math

from dfoutliers.errors import count
from dfoutliers.explain import values
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.clauses import Clause
from dfoutliers.explain.conditions import Usual

MOST_LISTED = 3


def expected(attribute: Attribute, usual: Usual, value: float) -> str:
    """What the other rows hold: "21 to 42", or "red or green"."""
    encoding = attribute.column.encoding
    digits = _digits(value, *(end for ends in usual for end in ends))
    spelled = [
        " to ".join(
            dict.fromkeys(values.visible(values.spell(end, encoding, digits)) for end in ends)
        )
        for ends in usual[:MOST_LISTED]
    ]
    if len(usual) > MOST_LISTED:
        spelled.append(count(len(usual) - MOST_LISTED, "other"))
    return " or ".join(filter(None, [", ".join(spelled[:-1]), *spelled[-1:]])) or "missing"


def sentence(
    attribute: Attribute,
    value: float,
    clauses: list[Clause],
    size: int,
    usual: Usual,
) -> str:
    digits = _digits(value, *(end for ends in usual for end in ends)) + 1
    shown = values.visible(values.spell(value, attribute.column.encoding, digits))
    where = " where " + " and ".join(each.words() for each in clauses) if clauses else ""
    return (
        f"{attribute.column.name} = {shown} is unusual{where} "
        f"({count(size, 'row')}; usually {expected(attribute, usual, value)})"
    )


def _digits(*numbers: float) -> int:
    """Enough significant digits to show the spread of these numbers, and at least four."""
    finite = sorted({number / 2 for number in numbers if math.isfinite(number)})
    if len(finite) < 2:
        return 4
    middle = len(finite) // 2
    size = max(abs(finite[middle]), abs(finite[middle - 1]))
    return min(max(4, 2 + math.ceil(math.log10(size / (finite[middle] - finite[middle - 1])))), 16)
