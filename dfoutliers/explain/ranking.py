"""The order of a scan: one finding for each row, and no pattern crowding out the others."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.explain.search.evidence import fade
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import FIRST_PLACES, PLACES_EACH, RECURS, STRONGEST


def ranked(statements: Sequence[Statement], *, every: bool = False) -> list[Statement]:
    """The first finding of each row and any in its text, strongest first. Ties keep their order.

    With `every`, the row's other flagged cells too.
    """
    taken: dict[Hashable, Statement] = {}
    for each in sorted(statements, key=Statement.precedence):
        place = (each.position, each.property) if every or each.kind == "text" else each.position
        taken.setdefault(place, each)
    kept = list(taken.values())
    codes: dict[Hashable, int] = {}
    patterns = np.array([codes.setdefault(each.pattern, len(codes)) for each in kept])
    lower = fade(np.array([s.strength for s in kept]), patterns, np.array([s.outer for s in kept]))
    faded = [replace(each, strength=s) for each, s in zip(kept, lower.tolist(), strict=True)]
    return sorted(faded, key=lambda each: -each.strength)


def varied(statements: Sequence[Statement]) -> list[Statement]:
    """Ranked findings, with the first places shared among their patterns."""
    seen = Counter[Hashable]()
    front: list[Statement] = []
    rest: list[Statement] = []
    for each, family in zip(statements, _families(statements), strict=True):
        seen[family] += 1
        early = seen[family] <= PLACES_EACH or each.strength >= STRONGEST
        (front if early and len(front) < FIRST_PLACES else rest).append(each)
    # Strengths set the order, so those that gave up their place fall to the last one before them.
    return front + [replace(each, strength=min(each.strength, front[-1].strength)) for each in rest]


def _families(statements: Sequence[Statement]) -> list[Hashable]:
    """Each finding's column and side, or one name for several that are tied by their rules.

    Midnight is so one pattern, though it shows in each column of clock times.
    """
    from scipy.cluster.hierarchy import DisjointSet

    sides = [tuple(map(str, each.pattern[:2])) for each in statements]
    sets = DisjointSet(sides)
    sizes = Counter(sides)
    pairs = zip(sides, statements, strict=True)
    names = {(own, (clause.column, *own[1:])) for own, each in pairs for clause in each.clauses}
    for own, other in names:
        if (other, own) in names or min(sizes[own], sizes[other]) >= RECURS:
            sets.merge(own, other)
    return [sets[side] for side in sides]
