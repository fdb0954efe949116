"""The roles of a table's columns, learnt from as few rows as will do."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from dfoutliers import frames
from dfoutliers.frames import Table
from dfoutliers.frames.roles import Role, named_as_key, role_of, role_of_type

GLANCE = 5000
"""The rows of a long table that tell labels from free text, and plain measures from the rest."""


def learn(table: Table, names: Iterable[Hashable]) -> dict[Hashable, Role]:
    """The roles of some columns. Their natural values are as the user writes them, not encoded."""
    found, some = {}, table
    if len(table) > 20 * GLANCE:
        some = frames.wrap(table.take(np.random.default_rng(0).choice(len(table), GLANCE, False)))
    for name in names:
        found[name] = role_of_type(kind := table.kind(name))
        for rows in dict.fromkeys([some, table]) if kind in ("number", "category") else ():
            role = role_of(column := rows.read(name))
            origin = column.encoding.origin
            found[name] = replace(role, lower=role.lower + origin, upper=role.upper + origin)
            if kind == "category" or (role.name == "measure" and not named_as_key(name)):
                break
    return found
