"""The runs, shifts and gaps of a column's series, in words."""

from collections.abc import Hashable, Iterator

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import AllOf, Compare, Field
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.cut import ColumnCut
from dfoutliers.engine.verdict import Pattern
from dfoutliers.errors import count
from dfoutliers.expected.time import habits
from dfoutliers.expected.time.series import arrange
from dfoutliers.expected.time.sifting import RUN, STUCK, Sifting, strays

REGULAR, JITTER = 0.75, 0.25
"""A clock is regular if this share of its intervals are within this share of their usual length."""
SHORTEST_RUN = 3
"""Fewer points are spikes."""
MOST = 20
"""So many episodes of each kind have words of their own, the largest first. The rest share some."""


def find(cut: ColumnCut, batch: Batch, sifting: Sifting, flagged: Bools) -> Iterator[Pattern]:
    """`flagged` are the rows that a run may claim."""
    column, series, points, at = cut.column, sifting.whole, sifting.points, sifting.shifts
    # The first of a frozen run's readings belongs to it if that is flagged too.
    for kind, aside, lead in (("stuck", STUCK, 1), ("run", RUN, 0)):
        ends = np.array(series.stretches(sifting.aside == aside))
        starts, stops = ends[:, ends[1] - ends[0] >= SHORTEST_RUN]
        each = [rows[flagged[rows]] for rows in _rows(points, starts - lead, stops)]
        yield from _patterns(kind, column.name, cut, batch, each, stops - starts)
    stops = np.minimum(np.append(at[1:], len(series)), series.last[series.codes(at)] + 1)
    yield from _patterns("shift", column.name, cut, batch, _rows(points, at, stops), sifting.sizes)
    # The clock is that of all columns, and a row with a missing value leaves no gap in it.
    if batch.context and column is batch.columns[0]:
        yield from _of_the_clock(cut, batch, *batch.context)


def _of_the_clock(cut: ColumnCut, batch: Batch, times: Column) -> Iterator[Pattern]:
    """Stray times, and gaps in a regular clock. Nights and weekends without rows are habits."""
    arranged = arrange(times.values, times, batch.groups, np.zeros(len(times.values), bool))
    assert arranged, "the times of a fitted column are enough"
    series, _, _, points = arranged
    name = times.name if isinstance(times.name, str) else cut.column.name
    late = np.nan_to_num(series.intervals / series.each(series.step) - 1)
    if (astray := strays(series)).any():
        late[astray | np.roll(astray, 1)] = 0
        rows = np.flatnonzero(astray if points is None else np.append(astray, False)[points])
        first = _when(batch, rows[[0, 0]])[0]
        yield Pattern("gap", name, rows, f"{name} has a stray time, {first}, far from the others")
    at, rules = np.flatnonzero(late > 0.5), habits.rules_for(times.encoding)
    pauses = habits.Habits.of(series, late > 0.5, late, rules).at(series, at)[0]
    late[at] = np.maximum(late[at] - pauses, 0)
    regular = series.groups.total(np.abs(late) < JITTER) >= REGULAR * series.sizes
    at = np.flatnonzero((late > 0.5) & series.each(regular))
    yield from _patterns("gap", name, cut, batch, _rows(points, at - 1, at + 1), late[at])


def _rows(points: Ints | None, starts: Ints, stops: Ints) -> list[Ints]:
    """The rows of each stretch of points."""
    if points is None or not len(starts):
        return list(map(np.arange, starts, stops))
    order = np.argsort(points, kind="stable")
    return [order[a:b] for a, b in points[order].searchsorted([starts, stops]).T]


def _patterns(
    kind: str, name: Hashable, cut: ColumnCut, batch: Batch, each: list[Ints], sizes: Floats | Ints
) -> Iterator[Pattern]:
    """`each` episode's rows are in order of time. Its size is in points, or a shift's in units."""
    order = [at for at in np.argsort(-np.abs(sizes), kind="stable") if len(each[at]) > 1]
    for at in order[:MOST]:
        rows, size = each[at], float(sizes[at])
        if kind == "run":
            size = float(np.sort(cut.column.values[rows] - cut.limits.center[rows])[len(rows) // 2])
        first, last, condition = _when(batch, rows[[0, -1]])
        by = words.spell(abs(size), cut.column.encoding.of_differences, 3, commas=True)
        if kind == "stuck":
            value = words.spell(float(cut.column.values[rows[-1]]), cut.column.encoding, 6)
            said = f"stays at {value}, from {first} to {last}"
        elif kind == "run":
            said = f"is about {by} too {'high' if size > 0 else 'low'}, from {first} to {last}"
        elif kind == "shift":
            said = f"{'rises' if size > 0 else 'falls'} to a new level at {first}, by about {by}"
        else:
            said = f"lacks {count(round(size), 'reading')} between {first} and {last}"
        if batch.groups.codes is not None:
            said += f", where {batch.keys.spell(int(batch.groups.codes[rows[0]]))}"
        yield Pattern(kind, name, np.sort(rows), f"{name} {said}", condition)
    if rest := [each[at] for at in order[MOST:]]:
        text = f"{name} has {count(len(rest), 'lesser ' + kind.replace('stuck', 'frozen run'))}"
        yield Pattern(kind, name, np.unique(np.concatenate(rest)), text)


def _when(batch: Batch, ends: Ints) -> tuple[str, str, AllOf | None]:
    """The times of two rows, and what selects the rows between them, if a condition can."""
    if not batch.context:
        return f"row {ends[0]:,}", f"row {ends[1]:,}", None
    [times] = batch.context
    start, end = (words.decoded(each, times.encoding) for each in times.values[ends].tolist())
    field = Field(times.name, times.encoding)
    exact = isinstance(times.name, str) and not batch.keys.names
    between = AllOf((Compare(field, ">=", start), Compare(field, "<=", end))) if exact else None
    return words.write(start, times.encoding), words.write(end, times.encoding), between
