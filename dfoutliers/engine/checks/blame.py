"""The one rule for blame: of the cells that a row's checks doubt, the most surprising is wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.engine.checks.base import Check, Rows

MOST_FAULTS = 3
"""In one row."""
RIVAL = 0.5
"""A cell may be blamed if it has this share of the worst residual in its row."""
OWN = 0.1
"""The blame that a cell gains for each deviation that it lies out in its own column."""


def judge(checks: Sequence[Check], rows: Rows) -> tuple[Floats, Rows]:
    """Each tested cell's distance over its limit, and the rows without the cells to blame.

    A wrong cell makes its neighbours look wrong too. So only the worst in a row is blamed, and
    the others are then judged without it.
    """
    rows = replace(rows, values=rows.values.copy())
    relative = _relative(checks, rows)
    found, odd = relative.copy(), np.arange(len(rows.groups))
    for _ in range(MOST_FAULTS):
        worst = relative.max(axis=0)
        if not (still := worst > 1).any():
            break
        odd = odd[still]
        culprit = _culprits(checks, rows.take(odd), relative[:, still])
        rows.values[culprit, odd] = np.nan
        relative = _relative(checks, rows.take(odd))
        blamed = np.isnan(rows.values[: rows.tested, odd])
        found[:, odd] = np.where(blamed, found[:, odd], np.minimum(relative, 1))
        found[culprit, odd] = np.maximum(worst[still], 1 + 1e-6)
    return found, rows


def _relative(checks: Sequence[Check], rows: Rows) -> Floats:
    relative = np.zeros((rows.tested, len(rows.groups)))
    for check in checks:
        check.judge(rows, relative)
    return relative


def _culprits(checks: Sequence[Check], rows: Rows, relative: Floats) -> Ints:
    surprise, extreme = np.zeros((2, *relative.shape))
    for check in checks:
        check.weigh(rows, surprise, extreme)
    # Of two cells that disagree equally, the one further out in its column is likelier wrong.
    blame = surprise / np.maximum(surprise.max(axis=0), 1e-9) + OWN * extreme
    rivals = relative > RIVAL * relative.max(axis=0)
    return np.asarray(np.where(rivals, blame.round(6), -1).argmax(axis=0))


def band(checks: Sequence[Check], rows: Rows, column: int) -> Floats:
    """One column's lower limits, expected values and upper limits, by the rest of each row.

    A later check has the last word, so the exact ones come last.
    """
    value, sound = rows.values[column], judge(checks, rows)[1]
    blamed = np.isnan(sound.values[column])
    sound.values[column] = value
    found = np.full((3, len(value)), np.nan)
    for check in checks:
        said = check.band(sound, column)
        found = np.where(np.isnan(said[1]), found, said)
    # A cell that took the blame for a rival's residual is moved too.
    inside = blamed & (found[0] <= value) & (value <= found[2])
    found[:, inside] = found[1, inside]
    return found
