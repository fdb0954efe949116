"""Columns that name or count rows, and so measure nothing."""

import re
from collections.abc import Hashable

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.frames.roles import Role
from dfoutliers.frames.table import Table

_KEY = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|guid)|id[\W_].*|(row|record|serial)[\W_]?(names?|n[or]|num(ber)?)"
    r"|.*code|zip|unnamed: \d+)|.*[a-z](Id|ID)"
)
_COUNTER = re.compile(r"(?i)|index|idx|row|key|obs|no\.?|number|serial|case|record|.*[\W_](no|key)")
"""A column with such a name is an identifier if its values are `evenly_spaced`."""


def is_key(name: Hashable) -> bool:
    """Whether a column is a code, going by its name."""
    return bool(_KEY.fullmatch(str(name).strip()))


def is_left_out(table: Table, name: Hashable, role: Role) -> bool:
    """Whether a number column is an identifier by name and values alike, and so has no cells."""
    if is_key(name):
        return role.spared or role.name in ("constant", "label")
    is_counter = bool(_COUNTER.fullmatch(str(name).strip()))
    return is_counter and evenly_spaced(np.sort(table.read(name).values))


def evenly_spaced(ordered: Floats) -> bool:
    """Whether sorted values rise in equal steps, with no repeats."""
    steps = np.diff(ordered / 2)
    return len(steps) > 1 and bool(steps.min() > 0 and np.ptp(steps) <= 1e-6 * steps.max())
