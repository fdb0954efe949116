"""The order of a scan: one finding for each row, and no pattern crowding out the others."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from dfoutliers.explain.search.evidence import fade
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import FIRST_PLACES, PLACES_EACH, RECURS, STRONGEST


def ranked(statements: Sequence[Statement], *, every: bool = False) -> list[Statement]:
    """The first finding of each row and any in its text, strongest first. Ties keep their order.

    With `every`, the row's other flagged cells too.
    """
    taken: dict[Hashable, Statement] = {}
    patterns: dict[Hashable, list[Statement]] = {}
    for each in sorted(statements, key=Statement.precedence):
        place = (each.position, each.property) if every or each.kind == "text" else each.position
        if taken.setdefault(place, each) is each:
            patterns.setdefault(each.pattern, []).append(each)
    faded = [
        replace(each, strength=float(fade(each.strength, repeats)))
        for same in patterns.values()
        for repeats, each in enumerate(same)
    ]
    return sorted(faded, key=lambda each: -each.strength)


def varied(statements: Sequence[Statement]) -> list[Statement]:
    """Ranked findings, with the first places shared among their patterns."""
    family, seen = _families(statements), Counter[Hashable]()
    front: list[Statement] = []
    rest: list[Statement] = []
    for each in statements:
        seen[family[each.pattern]] += 1
        early = seen[family[each.pattern]] <= PLACES_EACH or each.strength >= STRONGEST
        (front if early and len(front) < FIRST_PLACES else rest).append(each)
    # Strengths set the order, so those that gave up their place fall to the last one before them.
    return front + [replace(each, strength=min(each.strength, front[-1].strength)) for each in rest]


def _families(statements: Sequence[Statement]) -> Any:
    """One name for patterns that are the same, as midnight is in each column of clock times."""
    from scipy.cluster.hierarchy import DisjointSet

    sets, ties = DisjointSet(each.pattern for each in statements), Counter[Hashable]()
    for each in statements:
        if each.kind != "text" and isinstance(each.pattern, tuple):
            ties.update(named := [(each.pattern, clause.column) for clause in each.clauses])
            for name in (str(each.property), *(tie[1] for tie in named if ties[tie] >= RECURS)):
                sets.add(link := ("by", name, each.pattern[1]))
                sets.merge(each.pattern, link)
    return sets
