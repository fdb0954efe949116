"""The rule on a column of numbers: the fit's limits, with room for the loads to come."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers import conditions as c
from dfoutliers.columns import Floats
from dfoutliers.rules import growth
from dfoutliers.rules import kinds as k
from dfoutliers.rules.fitted import FittedTable
from dfoutliers.rules.observed import MOVES, OFTEN, RICH, Observed, label_of

ROOM = 2
"""Limits lie at most this many times the range of the good values beyond it."""
COARSE = 1e-14
"""Whole numbers past 2⁵² are compared as floats, so their limits widen by this share of them."""
MOST_ALLOWED = 3
"""Up to this many repeated values beyond a column's limits are listed. More of them move it."""


def limits(column: Observed, fit: FittedTable) -> Iterator[k.Limits]:
    """Every value that is no sure or likely fault keeps to them."""
    name = column.column.name
    fitted = fit.limits(name)
    if column.role.spared or not fitted:
        if column.whole and column.values[0] + column.column.encoding.origin >= 0:
            yield k.Limits(column=column.name, lower=0, whole=True)
        return
    values = column.column.values + column.column.encoding.origin
    faults = fit.faults(name)
    excused = _excused(column, fit, values)
    in_excused = np.any([rows for *_, rows in excused.values()], axis=0)
    # A code in many rows is how the table says "missing".
    codes, rows = np.unique(values[faults], return_counts=True)
    allow = codes[np.isfinite(codes) & (rows > max(RICH, OFTEN / 2 * len(values)))].tolist()
    sound = ~faults & column.filled & ~in_excused
    usual = sound & (values >= fitted[0]) & (values <= fitted[1])
    far, rows = np.unique(values[sound & ~usual], return_counts=True)
    is_few = len(far) <= MOST_ALLOWED and ((rows > RICH) | (far == 0)).all()
    if is_few and _varies(column.column.values[usual]):
        allow += far.tolist()
        sound = usual
    if not _varies(column.column.values[sound]):  # a constant may be a rate that has yet to change
        return

    ends = _ends(column, *fitted, values[sound])
    # Whole numbers that are never neighbours were rounded, which a later load may not do.
    whole = column.whole and np.quantile(np.diff(column.values), 0.25) == 1
    allow = [value for value in sorted(allow) if value != ends["lower"]]
    rule = k.Limits(column=column.name, **ends, whole=bool(whole), allow=tuple(allow))
    groups = [
        k.Group(labels=tuple(map(label_of, key)), **_ends(column, low, high, values[own]))
        for key, low, high, own in fit.by_group(name)
    ]
    by = [str(key) for key in fit.by]
    for label, (key, rows) in excused.items():
        by = [key]
        groups.append(k.Group(labels=(label,), **_ends(column, *fitted, values[rows])))
    yield replace(rule, by=tuple(map(k.Name, by)), groups=tuple(groups)) if groups else rule


def _varies(values: Floats) -> bool:
    return bool(len(values) and np.ptp(values))


def _excused(column: Observed, fit: FittedTable, values: Floats) -> dict[str, tuple[str, Any]]:
    """The labels of one other column that explain rare values, each with it and its sound rows."""
    excuses = [] if fit.by else fit.excuses(column.column.name)
    faults = fit.faults(column.column.name)
    origin = column.column.encoding.origin
    found: dict[str, tuple[str, Any]] = {}
    for key, code, low, high in excuses:
        if key is excuses[0][0] and code == code:
            label = label_of(c.decoded(code, key.encoding))
            explained = (values >= low + origin) & (values <= high + origin)
            rows = (key.values == code) & column.filled & (explained | ~faults)
            found[label] = str(key.name), rows | found.get(label, ("", False))[1]
    return found


def _ends(column: Observed, low: float, high: float, good: Floats) -> dict[str, Any]:
    """The limits to state for fitted ones, which hold the `good` values with room to spare."""
    good = good[np.isfinite(good)]
    if not len(good):
        return growth.rounded(low, high)
    least, lowish, middle, highish, most = np.quantile(good, [0, 0.1, 0.5, 0.9, 1]).tolist()
    # What may be right, as returns are, has a tail of its own.
    if least < low:
        low = least - ROOM * (middle - least if least >= 0 else min(middle, 0) - least)
    if most > high:
        high = most + ROOM * (most - middle)
    # Months of loads reach further than weeks did, the more so the longer the tail.
    low = min(low, least - (lowish - least))
    high = max(high, most + (most - highish))
    moves = column.motion > MOVES
    if moves:  # it will leave the range that it has had so far
        span = high - low
        low -= span
        high += span
    elif most > least:
        low = max(low, least - ROOM * (most - least))
        high = min(high, most + ROOM * (most - least))
    role = column.role
    blur = COARSE * abs(column.column.encoding.origin)
    low = np.fmin(low, role.lower) - blur
    high = np.fmax(high, role.upper) + blur
    is_signed = least < 0 or (moves and not column.whole)  # a temperature may yet fall below 0
    if not is_signed:
        low = max(low, 0)
    if role.name == "calendar" and role.upper <= 366:  # no month is the 13th
        low = max(role.lower, min(least, 1))
        high = role.upper
    if column.whole:
        low = np.ceil(low)
        high = np.floor(high)
    return growth.rounded(float(low), float(high))
