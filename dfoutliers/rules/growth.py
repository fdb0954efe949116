"""Limits on an amount: how they are rounded, and how they follow it as it grows or shrinks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median
from typing import Any, TypeVar

from dfoutliers.conditions import LARGEST
from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import RECENT
from dfoutliers.rules.history import Learnt, PastBatch

Bounded = TypeVar("Bounded", k.Limits, k.Group)


def rounded(lower: float, upper: float) -> dict[str, Any]:
    """Limits as keys of a rule, rounded outwards to two digits of their distance."""
    distance = upper - lower
    digits = 1 - math.floor(math.log10(distance if 1e-300 < distance < math.inf else 1))

    def outwards(end: float, to_whole: Callable[[float], int]) -> float | None:
        steps = end * 10.0**digits
        if not math.isfinite(steps):
            return None
        return round(to_whole(round(steps, 9)) / 10.0**digits, digits)

    return {"lower": outwards(lower, math.floor), "upper": outwards(upper, math.ceil)}


def widened(limits: Bounded, lower: float, upper: float) -> Bounded:
    """Limits that reach at least this far. One that already does stays exactly as it is."""
    low = lower if limits.lower is None else min(limits.lower, lower)
    high = upper if limits.upper is None else max(limits.upper, upper)
    new = rounded(low, high)
    if limits.lower is not None and lower < limits.lower:
        limits = replace(limits, lower=new["lower"])
    if limits.upper is not None and upper > limits.upper:
        limits = replace(limits, upper=new["upper"])
    return limits


def far_ends(rule: k.Limits) -> tuple[float, float] | None:
    """Where values begin that lie as far beyond some limits as those lie apart."""
    ends = [rule.lower, rule.upper]
    for group in rule.groups:
        ends += [group.lower, group.upper]
    known = [end for end in ends if end is not None]
    if len(known) < len(ends):
        return None
    span = max(known) - min(known)
    return max(min(known) - span, -LARGEST), min(max(known) + span, LARGEST)


def levels(rule: k.Rule, level: k.Level, history: Sequence[PastBatch]) -> list[float]:
    """The level of a column in each batch that kept to its limits."""
    sound = (each for each in history if each.marks.get(rule.name) != "refused")
    return [each.measures[level.name][0] for each in sound if level.name in each.measures]


def followed(
    rule: k.Limits, learnt: Learnt, level: k.Level, history: Sequence[PastBatch]
) -> k.Limits:
    """Learnt limits, moved outwards as far as the level has left the range that they were set for.

    With limits of 60 to 140 for levels from 98 to 102, a level of 204 gives 60 to 280.
    """
    recent = levels(rule, level, history)[-RECENT:]
    if not (learnt.levels and recent):
        return rule
    now = median(recent)
    then = min(max(now, learnt.levels[0]), learnt.levels[1])
    if abs(now - then) <= level.least * abs(then):
        return rule

    def moved(end: float | None) -> float:
        if end is None:
            return math.nan
        # An amount grows by a factor. What crosses zero, such as a temperature, shifts.
        return end * now / then if now * then > 0 else end + now - then

    def grown(limits: Bounded) -> Bounded:
        return widened(limits, moved(limits.lower), moved(limits.upper))

    new = replace(grown(rule), groups=tuple(map(grown, rule.groups)))
    return replace(new, **{key: getattr(rule, key) for key in learnt.edits(rule)})
