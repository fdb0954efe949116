"""The order of a scan: one finding for each row, and no pattern crowding out the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from dfoutliers.explain.search.evidence import fade
from dfoutliers.explain.search.marginal import STRONGEST
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import FIRST_PLACES, PLACES_EACH, RECURS


def ranked(statements: Sequence[Statement], top: int | None) -> list[Statement]:
    """Ties keep the order that they came in."""
    taken: dict[int, Statement] = {}
    kept = []
    # A cell that is wrong by itself accounts for whatever else looks odd in its row.
    for each in sorted(statements, key=lambda each: (not each.certain, -each.strength)):
        first = taken.setdefault(each.position, each)
        if first is each or (each.is_text and each.property != first.property):
            kept.append(each)

    seen: Counter[Hashable] = Counter()
    faded = []
    for each in sorted(kept, key=lambda each: -each.strength):
        strength = (
            each.strength
            if each.certain or each.strength >= STRONGEST
            else fade(each.strength, seen[each.pattern])
        )
        seen[each.pattern] += 1
        faded.append(replace(each, strength=round(float(strength), 3)))

    family = _families(kept, seen)
    seen.clear()
    front: list[Statement] = []
    rest: list[Statement] = []
    for each in sorted(faded, key=lambda each: -each.strength):
        seen[family[each.pattern]] += 1
        early = len(front) < FIRST_PLACES and (
            seen[family[each.pattern]] <= PLACES_EACH or each.strength >= STRONGEST
        )
        (front if early else rest).append(each)
    # Strengths set the order, so those that gave up their place fall to the last one before them.
    rest = [replace(each, strength=min(each.strength, front[-1].strength)) for each in rest]
    return [*front, *rest][:top]


def _families(
    statements: Sequence[Statement], sizes: Counter[Hashable]
) -> dict[Hashable, Hashable]:
    """One name for patterns that are the same, as midnight is in each column of clock times."""
    from scipy.cluster.hierarchy import DisjointSet

    sets = DisjointSet(sizes)
    for each in statements:
        if sizes[each.pattern] >= RECURS and not each.certain and isinstance(each.pattern, tuple):
            for name in (str(each.property), *(clause.column for clause in each.clauses)):
                sets.add(link := ("by", name, each.pattern[1]))
                sets.merge(each.pattern, link)
    return {pattern: sets[pattern] for pattern in sizes}
