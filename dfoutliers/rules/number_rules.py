"""The rule on a column of numbers: the fit's limits, with room for the loads to come."""

from collections.abc import Iterator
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
"""Up to this many repeated whole numbers beyond a column's limits are listed. More move them."""


def limits(column: Observed, fit: FittedTable, grouped: FittedTable | None) -> Iterator[k.Limits]:
    """Every value that is no sure or likely fault keeps to them. `grouped` is the fit of `by`."""
    name = column.column.name
    encoded = column.column.values
    values = encoded + column.column.encoding.origin
    fitted = next(fit.limits(name), None)
    if column.role.spared or not fitted:
        if column.whole and np.nanmin(values) >= 0:
            yield k.Limits(column=column.name, lower=0, whole=True)
        return
    _, low, high, sound = fitted
    # A code in many rows is how the table says "missing".
    codes, rows = np.unique(values[column.filled & ~sound], return_counts=True)
    allow = codes[rows > max(RICH, OFTEN / 2 * len(values))].tolist()

    key, excused = fit.excused(name)
    by = [key.name] if key else []
    own = [((c.decoded(code, key.encoding),), low, high, excused[code]) for code in excused if key]
    if grouped:
        by = list(grouped.by)
        own = list(grouped.limits(name))
    elif excused:
        sound = sound & ~np.any(list(excused.values()), axis=0)

    usual = sound & (values >= low) & (values <= high)
    far, rows = np.unique(values[sound & ~usual], return_counts=True)
    are_set = (far == 0) | ((rows > RICH) & (far % 1 == 0))
    if len(far) <= MOST_ALLOWED and are_set.all() and _varies(encoded[usual]):
        allow += far.tolist()
        sound = usual
    if not _varies(encoded[sound]):  # a constant may be a rate that has yet to change
        return
    ends = _ends(column, low, high, values[sound])
    groups = tuple(
        k.Group(labels=tuple(map(label_of, labels)), **_ends(column, lower, upper, values[members]))
        for labels, lower, upper, members in own
    )
    yield k.Limits(
        column=column.name,
        **ends,
        # Whole numbers that are never neighbours were rounded, which a later load may not do.
        whole=bool(column.whole and np.quantile(np.diff(column.values), 0.25) == 1),
        allow=tuple(value for value in sorted(allow) if value != ends["lower"]),
        by=tuple(k.Name(str(each)) for each in by if groups),
        groups=groups,
    )


def _varies(values: Floats) -> bool:
    return bool(len(values) and np.ptp(values))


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
