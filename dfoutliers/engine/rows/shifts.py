"""Rows whose cells lie a column to the left or right of their own, as a lost comma leaves them.

Each cell is reduced to its look, such as "a whole number near 2,000" or "Free". A row is shifted
if, from some column to its end, the looks are far likelier in the neighbouring columns.
"""

from collections.abc import Sequence

import numpy as np

from dfoutliers import frames
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.decide import decide
from dfoutliers.decide.rows import Shift
from dfoutliers.engine.verdict import Pattern
from dfoutliers.frames import Table
from dfoutliers.frames.arrow import in_order_of_appearance
from dfoutliers.frames.looks import looks_of

SAMPLE = 1000
"""The rows that show how the cells of each column look."""
MOST_CELLS = 500_000
"""The cells of suspect rows that are looked at. It bounds the time."""
TELLING = np.log(8)
"""A cell tells for or against a shift if its log odds are so far from 0."""
FEWEST_SET_ASIDE = 3
"""Fewer doubted rows stay among the usual ones, or any one odd row would seem impossible."""
EVIDENCE = np.log(100)
"""The log odds that a shift needs, beyond those of picking one row of the table."""


def patterns(table: Table, columns: Sequence[Column], reported: Sequence[Bools]) -> list[Pattern]:
    """A pattern for each direction. Its column is the first whose cell is out of place."""
    suspects = _suspects(table, columns, reported)
    if len(columns) < 3 or not len(suspects):
        return []
    sample = np.arange(0, len(table), len(table) // SAMPLE + 1)
    part = frames.wrap(table.take(np.concatenate([sample, suspects])))
    names = [column.name for column in columns]
    looks = looks_of(part, names)
    # A gap has the code 0.
    gaps = np.isnan(looks)
    codes = np.zeros(looks.shape, np.intp)
    codes[~gaps] = in_order_of_appearance(looks[~gaps]) + 1
    usual, cells = np.hsplit(codes, [len(sample)])
    needed = np.log(len(table)) + EVIDENCE

    found = []
    for step, side in ((1, "left"), (-1, "right")):
        # Many shifted rows make each other's looks seem usual, so they are first set aside.
        *_, doubted = _shifted(_odds(usual, cells, step), needed / 2)
        doubted &= doubted.sum() >= FEWEST_SET_ASIDE
        sound = usual[:, ~np.isin(sample, suspects[doubted])]
        start, moved, shifted = _shifted(_odds(sound, cells, step), needed)
        if shifted.any():
            name = names[int(np.median(start[shifted]))]
            finding = Shift(shifted.sum() / len(table), int(np.median(moved[shifted])))
            text = f"the cells from {name} on lie one column too far to the {side}"
            found.append(Pattern("shifted", name, suspects[shifted], text, None, decide(finding)))
    return found


def _suspects(table: Table, columns: Sequence[Column], reported: Sequence[Bools]) -> Ints:
    """The rows with an odd cell, or without the last cell that most rows have."""
    hints = np.zeros(len(table), np.int32)
    for odd in reported:
        hints += odd
    for column in columns:
        for unread in table.unread(column.name):
            hints[unread.rows] += 1
    for column in columns[-1:]:
        gaps = np.isnan(column.values)
        hints += gaps & (gaps.mean() < 0.25)
    rows = np.flatnonzero(hints)
    most = MOST_CELLS // max(len(columns), 1)
    return np.sort(rows[np.argsort(-hints[rows], kind="stable")[:most]])


def _odds(usual: Ints, cells: Ints, step: int) -> Floats:
    """The log odds that each cell belongs `step` columns further on, by the `usual` looks.

    All three arrays are columns by rows.
    """
    width = max(usual.max(initial=0), cells.max()) + 1
    likelihood = np.log([np.bincount(each, minlength=width) + 0.2 for each in usual])
    places = np.arange(len(cells))[:, None]
    own = likelihood[places, cells]
    certain = np.log1p(usual.shape[1])
    odds = likelihood[(places + step).clip(0, len(cells) - 1), cells] - own
    # Gaps come together for many reasons, so one can only tell against a shift.
    odds = np.where(cells == 0, np.maximum(odds + own - certain, -1.5 * TELLING), odds)
    if step > 0:  # nothing is left for the last column
        odds[-1] = np.where(cells[-1] == 0, certain - own[-1], -np.inf)
    return np.asarray(odds)


def _shifted(odds: Floats, needed: float) -> tuple[Ints, Ints, Bools]:
    """Each row's likeliest first column, its telling cells from there, and if it is shifted."""
    totals = odds[::-1].cumsum(axis=0)[::-1]
    start = totals.argmax(axis=0)
    inside = np.arange(len(odds))[:, None] >= start
    moved = np.sum(inside & (odds > TELLING), axis=0)
    against = np.sum(inside & (odds < -TELLING), axis=0)
    return start, moved, (totals.max(axis=0) > needed) & (moved >= 2) & (4 * against <= moved)
