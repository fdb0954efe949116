"""A finding as a sentence."""

from __future__ import annotations

from dfoutliers import words
from dfoutliers.errors import count
from dfoutliers.explain.attributes import Attribute, Population
from dfoutliers.explain.clauses import Clause, clause
from dfoutliers.explain.conditions import Case, Finding, Usual
from dfoutliers.explain.statements import Statement
from dfoutliers.sql import Writer

MOST_LISTED = 3


def expected(attribute: Attribute, usual: Usual, value: float) -> str:
    """What the other rows hold: "21 to 42", or "red or green"."""
    encoding = attribute.column.encoding
    digits = words.digits_for(value, *(end for ends in usual for end in ends))
    spelled = [
        " to ".join(
            dict.fromkeys(words.visible(words.spell(end, encoding, digits)) for end in ends)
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
    digits = words.digits_for(value, *(end for ends in usual for end in ends)) + 1
    shown = words.visible(words.spell(value, attribute.column.encoding, digits))
    where = " where " + " and ".join(each.words() for each in clauses) if clauses else ""
    return (
        f"{attribute.column.name} = {shown} is unusual{where} "
        f"({count(size, 'row')}; usually {expected(attribute, usual, value)})"
    )


def statement(
    population: Population, position: int, case: Case, finding: Finding, write: Writer
) -> Statement:
    attributes = population.attributes
    attribute, value = attributes[finding.property], float(case.values[finding.property])
    clauses = [
        clause(write, attributes[each.attribute], each, float(case.values[each.attribute]))
        for each in finding.rule
    ]
    low = (
        attribute.ordered
        and 2 * attribute.below[attribute.distinct.searchsorted(value)] < attribute.n
    )
    return Statement(
        position,
        sentence(attribute, value, clauses, finding.size, finding.usual),
        attribute.column.name,
        words.spell(value, attribute.column.encoding),
        expected(attribute, finding.usual, value),
        finding.size,
        finding.outlierness,
        finding.strength,
        clauses,
        pattern=(attribute.column.name, bool(low), finding.gross),
        certain=finding.gross,
        past_a_limit=finding.gross,
    )
