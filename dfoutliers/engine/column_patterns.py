"""A column's far values as patterns: one for each cause and certainty, whatever their groups."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import AllOf, Compare, Condition, Each, Field, decoded
from dfoutliers.decide import Certainty, Decision
from dfoutliers.engine.verdict import Pattern
from dfoutliers.methods.base import Limits

POPULATION = Decision(
    "population", Certainty.POSSIBLE, "A part of this size is more likely a kind than a fault."
)
MOST_EXCEPTED = 20
"""A condition excepts at most this many values from its range."""


class Decided(NamedTuple):
    """Some decisions, and for each of some rows the place of its own among them."""

    decisions: list[Decision]
    places: Ints


def looks(decision: Decision) -> str:
    """What a value looks like, such as "looks 100 times too large". It is "" with no cause."""
    if decision.kind == "unit":
        times = max(decision.factor, 1 / decision.factor)
        verb = "may be" if decision.certainty == Certainty.POSSIBLE else "looks"
        return f"{verb} {times:,.0f} times too {'large' if decision.factor > 1 else 'small'}"
    phrases = {"code": "looks like a code for missing", "sign": "looks to have the wrong sign"}
    if decision.certainty == Certainty.POSSIBLE:
        phrases = {"code": "may be a code for missing", "sign": "has the other sign"}
    return phrases.get(decision.kind, "")


def too_far(column: Column, below: bool, among: str = "its column") -> str:
    dated = column.encoding.kind in ("date", "datetime", "time")
    sides = ("late", "early") if dated else ("high", "low")
    return f"{column.name} is too {sides[below]} for {among}"


def of_far(
    column: Column, limits: Limits, groups: Ints, rows: Ints, decided: Decided
) -> Iterator[Pattern]:
    """`rows` are the far ones, and `groups` is the group of every row."""
    values = column.values[rows]
    centers = np.append(limits.center, np.nan)[groups[rows]]
    below = (values < centers) | np.isneginf(values)
    is_code = np.array([each.kind == "code" for each in decided.decisions])[decided.places]
    evidence = np.column_stack([decided.places, below, np.where(is_code, values, 0)])
    distinct, own, sizes = np.unique(evidence, axis=0, return_inverse=True, return_counts=True)

    # The decision with the most rows speaks for its pattern.
    lines: dict[Hashable, tuple[str, Decision, list[int]]] = {}
    for at in np.argsort(-sizes, kind="stable").tolist():
        place, is_below, code = distinct[at].tolist()
        decision = decided.decisions[int(place)]
        text = _text(column, limits, decision, bool(is_below), code)
        lines.setdefault((text, decision.certainty), (text, decision, []))[2].append(at)
    for text, decision, members in lines.values():
        chosen = rows[np.isin(own.ravel(), members)]
        condition = _selecting(column, limits, groups, chosen, decision)
        yield Pattern(decision.kind, column.name, chosen, text, condition, decision)


def _text(column: Column, limits: Limits, decision: Decision, below: bool, code: float) -> str:
    if decision.kind == "gross":
        return too_far(column, below)
    if decision.kind != "code":
        return f"{column.name} {looks(decision)}"
    text = f"{column.name} = {words.spell(code, column.encoding)} {looks(decision)}"
    least = float(np.nanmin(limits.usual[:, 0]))
    most = float(np.nanmax(limits.usual[:, 1]))
    if code < least:
        return f"{text}: the usual values are {words.spell(least, column.encoding, 6)} or more"
    if code > most:
        return f"{text}: the usual values are {words.spell(most, column.encoding, 6)} or less"
    return text


def _selecting(
    column: Column, limits: Limits, groups: Ints, rows: Ints, decision: Decision
) -> Condition | None:
    """What selects just these rows: their range in each group, less any other values in it."""
    values = column.values
    field = Field(column.name, column.encoding)
    if decision.kind == "gross":  # summary gives it the column's limit, where that will do
        return None
    if decision.kind == "code":
        code = values.item(rows[0])
        holds = np.array(
            [_is_code_in(limits, group, code, decision) for group in range(len(limits.n))]
        )
        return Compare(field, "=", _each(column, np.where(holds, code, np.nan)))
    low, high = np.full((2, len(limits.n) + 1), np.nan)
    np.fmin.at(low, groups[rows], values[rows])
    np.fmax.at(high, groups[rows], values[rows])
    among = (low[groups] <= values) & (values <= high[groups])
    among[rows] = False
    others = np.unique(values[among])
    if len(others) > MOST_EXCEPTED or np.isin(others, values[rows]).any():
        return None
    ends = (
        Compare(field, ">=", _each(column, low[:-1])),
        Compare(field, "<=", _each(column, high[:-1])),
    )
    return AllOf((*ends, *(Compare(field, "!=", value) for value in others.tolist())))


def _is_code_in(limits: Limits, group: int, code: float, decision: Decision) -> bool:
    """Whether a value is a code in a group, and as certainly so as the decision says."""
    for ruling in limits.rulings[group] if limits.rulings else ():
        if ruling.low <= code <= ruling.high:
            own = ruling.decision
            return own.kind == "code" and own.certainty == decision.certainty
    return bool(code < limits.lower[group] or code > limits.upper[group])


def of_populations(column: Column, limits: Limits, groups: Ints, far: Bools) -> Iterator[Pattern]:
    """The large parts that lie apart from the rest, within the limits."""
    field = Field(column.name, column.encoding)
    for side, starts in enumerate(limits.apart.T):
        beyond = (np.less, np.greater)[side](column.values, np.append(starts, np.nan)[groups])
        rows = np.flatnonzero(beyond & ~far)
        if len(rows):
            low, high = (starts, limits.upper) if side else (limits.lower, starts)
            ends = (
                Compare(field, ">=", _each(column, low)),
                Compare(field, "<=", _each(column, high)),
            )
            text = f"{column.name} lies far {'above' if side else 'below'} the rest, and was kept"
            yield Pattern("population", column.name, rows, text, AllOf(ends), POPULATION)


def _each(column: Column, values: Floats) -> Each:
    return Each([decoded(value, column.encoding) for value in values.tolist()])
