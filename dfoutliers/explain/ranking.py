"""The order of a scan: one finding for each row, and no pattern crowding out the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.explain.search.evidence import fade
from dfoutliers.explain.search.marginal import STRONGEST
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import CROWD, FIRST_PLACES, PLACES_EACH, RECURS


def ranked(statements: Sequence[Statement], top: int | None) -> list[Statement]:
    """Ties keep the order that they came in."""
    taken: dict[int, Statement] = {}
    kept = []
    # A cell that is wrong by itself accounts for whatever else looks odd in its row.
    for each in sorted(statements, key=lambda each: (not each.certain, -each.strength)):
        first = taken.setdefault(each.position, each)
        if first is each or (each.is_text and each.property != first.property):
            kept.append(each)

    patterns: dict[Hashable, list[Statement]] = {}
    for each in sorted(kept, key=lambda each: -each.strength):
        patterns.setdefault(each.pattern, []).append(each)
    faded = {
        id(old): new
        for same in patterns.values()
        for old, new in zip(same, _faded(same), strict=True)
    }

    family = _families(kept, Counter(each.pattern for each in kept))
    seen: Counter[Hashable] = Counter()
    front: list[Statement] = []
    rest: list[Statement] = []
    for each in sorted((faded[id(old)] for old in kept), key=lambda each: -each.strength):
        seen[family[each.pattern]] += 1
        early = len(front) < FIRST_PLACES and (
            seen[family[each.pattern]] <= PLACES_EACH or each.strength >= STRONGEST
        )
        (front if early else rest).append(each)
    # Strengths set the order, so those that gave up their place fall to the last one before them.
    rest = [replace(each, strength=min(each.strength, front[-1].strength)) for each in rest]
    return [*front, *rest][:top]


def _faded(same: Sequence[Statement]) -> list[Statement]:
    """The findings of one pattern, strongest first, each lowered for those that repeat it."""
    strengths = np.array([each.strength for each in same])
    repeats = np.arange(len(same))
    if same[0].past_a_limit:
        # Many values as far out are a small population. One of them stands for it.
        repeats[1:] = CROWD * ((-strengths).searchsorted(-strengths[1:] / 3, "right") - 1)
    faded = np.where(strengths >= STRONGEST, strengths, fade(strengths, repeats)).round(3)
    return [replace(each, strength=s) for each, s in zip(same, faded.tolist(), strict=True)]


def _families(
    statements: Sequence[Statement], sizes: Counter[Hashable]
) -> dict[Hashable, Hashable]:
    """One name for patterns that are the same, as midnight is in each column of clock times."""
    from scipy.cluster.hierarchy import DisjointSet

    sets = DisjointSet(sizes)
    for each in statements:
        if sizes[each.pattern] >= RECURS and not each.is_text and isinstance(each.pattern, tuple):
            for name in (str(each.property), *(clause.column for clause in each.clauses)):
                sets.add(link := ("by", name, each.pattern[1]))
                sets.merge(each.pattern, link)
    return {pattern: sets[pattern] for pattern in sizes}
