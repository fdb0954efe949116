"""The roles of a table's columns: how a plan learns them, and how they are shown."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from dfoutliers import frames
from dfoutliers.frames import Table
from dfoutliers.frames.roles import Role, role_of, role_of_type

TEXT_ROWS = 5000
"""The rows of a long table that tell labels from keys and free text."""


def learn(table: Table, names: Iterable[Hashable]) -> dict[Hashable, Role]:
    """The roles of some columns. Their natural values are as the user writes them, not encoded."""
    found, some = {}, table
    if len(table) > TEXT_ROWS:
        some = frames.wrap(table.take(np.linspace(0, len(table) - 1, TEXT_ROWS).astype(np.intp)))
    for name in names:
        if (kind := table.kind(name)) in ("number", "category"):
            column = (table if kind == "number" or not some.has(name) else some).read(name)
            role, origin = role_of(column), column.encoding.origin
            found[name] = replace(role, lower=role.lower + origin, upper=role.upper + origin)
        else:
            found[name] = role_of_type(kind)
    return found
