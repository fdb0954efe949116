"""For each kind of rule, the least change that lets the rows of a batch keep to it."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers import conditions as c
from dfoutliers.backends.measures import Measured
from dfoutliers.codes import is_code
from dfoutliers.columns import Floats
from dfoutliers.rules import growth
from dfoutliers.rules import kinds as k
from dfoutliers.rules.observed import OFTEN, label_of
from dfoutliers.rules.row_rules import MOST_FORMS, MOST_LABELS, forms_of
from dfoutliers.rules.verdicts import RuleVerdict

MOST_VALUES = 100_000
"""The distinct values, of those that break a rule, that are fetched from an engine."""
STRAY = 0.15
"""A new label or number is a stray if it has this share of the rows of the change, or less."""
ROOM = 0.5
"""A limit moves past the accepted values by this share of the range that they make."""


def amended(verdict: RuleVerdict, frame: Measured, *, thorough: bool) -> k.Rule | None:
    """A rule as it must be, another that takes its place, or None if it is to be removed.

    It is returned as it is if only its history must change. Unless `thorough` is set, stray rows
    beside the change still break it.
    """
    rule = verdict.rule
    if isinstance(rule, k.Members):
        absent = absent_members(rule, frame)
        members = tuple(label for label in rule.labels if label not in absent)
        return replace(rule, labels=members) if members else None
    if not isinstance(rule, k.CellRule):
        return rule
    fields = {name: frame.field(name) for name in rule.columns}
    broken = rule.aggregates(fields)[0].where

    def breaches(*names: str) -> tuple[list[list[Any]], Floats]:
        values, rows = frame.tally(names or [rule.column], broken, MOST_VALUES)
        return [each.to_pylist() for each in values], rows

    match rule:
        case k.Present():
            return _in_place_of(rule, k.MissingShare(column=rule.column))
        case k.Limits():
            return _with_numbers(rule, fields, *breaches(rule.column, *rule.by), thorough)
        case k.Labels():
            [values], rows = breaches()
            wanted = thorough | (rows > STRAY * rows.max())
            labels = (*rule.labels, *sorted(map(label_of, np.array(values, object)[wanted])))
            if len(labels) > max(2 * MOST_LABELS, len(rule.labels) + 10):  # it is no closed set
                return _in_place_of(rule, k.NewLabels(column=rule.column, labels=rule.labels))
            return replace(rule, labels=labels)
        case k.Lookup():
            changed = set(map(label_of, breaches(rule.key)[0][0]))
            pairs = {key: label for key, label in rule.labels.items() if key not in changed}
            return replace(rule, labels=pairs) if pairs else None
        case k.Form():
            [values], rows = breaches()
            if forms := forms_of(values, rows, MOST_FORMS):
                return replace(rule, forms=(*rule.forms, *forms))
        case k.Length():
            lengths = [len(value) for value in breaches()[0][0]]
            lower = rule.lower and min(rule.lower, *lengths)
            return replace(rule, lower=lower, upper=rule.upper and max(rule.upper, *lengths))
        case k.Dates():
            dates = [str(value) for value in breaches()[0][0]]
            earliest = rule.earliest if min(dates) > rule.earliest else ""
            latest = rule.latest if max(dates) < rule.latest else ""
            return replace(rule, earliest=earliest, latest=latest) if earliest or latest else None
    if verdict.observed <= OFTEN:  # it still holds, with more exceptions
        return rule
    return (
        _in_place_of(rule, k.Repeats(compare=(rule.column, *rule.by)))
        if isinstance(rule, k.Unique)
        else None
    )


def _in_place_of(old: k.Rule, new: k.Rule) -> k.Rule:
    return replace(new, name=new.usual_name(), severity=old.severity, note=old.note)


def absent_members(rule: k.Members, frame: Measured) -> list[str]:
    x = frame.field(rule.column)
    wanted = k.typed(x, rule.labels)
    [values], _ = frame.tally([rule.column], c.OneOf(x, wanted), len(wanted))
    present = set(k.typed(x, [label_of(value) for value in values.to_pylist()]))
    return [label for label, value in zip(rule.labels, wanted, strict=True) if value not in present]


def _with_numbers(
    rule: k.Limits, fields: k.Fields, columns: list[list[Any]], rows: Floats, thorough: bool
) -> k.Limits:
    """Limits that hold some numbers, which are the first of `columns`. The rest are their keys."""
    values = np.array(columns[0], float)
    if rule.whole and rows[values % 1 > 0].sum() > (0 if thorough else STRAY * rows.sum()):
        rule = replace(rule, whole=False)
    # A code is allowed as itself, so that the numbers up to it stay out.
    coded = is_code(values) & (rows > rows.sum() / 4)
    rule = replace(rule, allow=(*rule.allow, *values[coded].tolist()))

    keys = zip(*rule.keys(fields), strict=True) if rule.groups else ()
    places = {key: at for at, key in enumerate(keys)}
    members = defaultdict(list)
    for at in np.flatnonzero(np.isfinite(values) & ~coded):
        labels = [column[at] for column in columns[1:]]
        if places and None not in labels:
            pairs = zip(rule.by, labels, strict=True)
            labels = [k.typed(fields[name], [label_of(label)])[0] for name, label in pairs]
        members[places.get(tuple(labels))].append(at)

    def holding(limits: growth.Bounded, place: int | None) -> growth.Bounded:
        own = members[place]
        return _holding(limits, values[own], rows[own], thorough) if own else limits

    groups = tuple(holding(group, at) for at, group in enumerate(rule.groups))
    return replace(holding(rule, None), groups=groups)


def _holding(limits: growth.Bounded, values: Floats, rows: Floats, every: bool) -> growth.Bounded:
    """Limits that hold some values with room to spare: `every` one, or all but the strays."""
    share = 0 if every else STRAY
    low, high = np.quantile(values, [share, 1 - share], weights=rows, method="inverted_cdf")
    ends: list[float] = [end for end in (limits.lower, limits.upper) if end is not None]
    span = np.ptp([low, high, *ends])
    # A long tail is no stray, on the side where the change is.
    near = values[(values >= low - span) & (values <= high + span)]
    if limits.lower is not None and low < limits.lower:
        # What has not been negative stays so, and what just is may go three times as far.
        low = max(near.min() - ROOM * span, min(3 * near.min(), 0))
    if limits.upper is not None and high > limits.upper:
        high = near.max() + ROOM * span
    return growth.widened(limits, float(low), float(high))
