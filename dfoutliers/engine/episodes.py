"""The runs, shifts and gaps of a column's series, in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import AllOf, Compare, Field
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.patterns import Pattern
from dfoutliers.errors import count
from dfoutliers.expected.time import FEWEST, clock, habits, periods, spans
from dfoutliers.expected.time.arrange import arrange
from dfoutliers.expected.time.series import Series
from dfoutliers.expected.time.sifting import RUN, STUCK, Sifting

NOUNS = {"stuck": "frozen run", "run": "offset run", "shift": "shift", "gap": "gap"}
SHORTEST_RUN = 3
"""Fewer points are spikes."""
MOST = 20
"""So many episodes of each kind have words of their own, the largest first. The rest share some."""


class _Episodes(NamedTuple):
    kind: str
    rows: list[Ints]
    """Those of each, in order of time."""
    sizes: Floats | Ints
    """Each one's change of level, or its number of points, or of missing ones."""


def find(
    column: Column, batch: Batch, sifting: Sifting, flagged: Bools, expected: Floats
) -> list[Pattern]:
    """`flagged` are the rows that a run may claim."""
    found = []
    for kind, each, sizes in _episodes(column, batch, sifting, flagged):
        subject = (
            batch.context[0] if kind == "gap" and isinstance(batch.context[0].name, str) else column
        )
        order = [at for at in np.argsort(-np.abs(sizes), kind="stable") if len(each[at]) > 1]
        for at in order[:MOST]:
            rows, size = each[at], sizes[at]
            if kind == "run":
                size = np.median(column.values[rows] - expected[rows])
            found.append(_pattern(kind, subject, batch, rows, float(size)))
        if rest := [each[at] for at in order[MOST:]]:
            text = f"{subject.name} has {count(len(rest), 'lesser ' + NOUNS[kind])}"
            found.append(Pattern(kind, subject.name, np.unique(np.concatenate(rest)), text))
    return found


def _episodes(
    column: Column, batch: Batch, sifting: Sifting, flagged: Bools
) -> Iterator[_Episodes]:
    series, points = sifting.whole, sifting.points
    # The first of a frozen run's readings belongs to it if that is flagged too.
    for kind, aside, lead in (("stuck", STUCK, 1), ("run", RUN, 0)):
        ends = np.array(spans.of(series, sifting.aside == aside))
        starts, stops = ends[:, ends[1] - ends[0] >= SHORTEST_RUN]
        each = [rows[flagged[rows]] for rows in _rows(points, starts - lead, stops)]
        yield _Episodes(kind, each, stops - starts)
    at = sifting.shifts
    stops = np.minimum(np.append(at[1:], len(series)), series.last[series.codes(at)] + 1)
    yield _Episodes("shift", _rows(points, at, stops), sifting.sizes)
    # The clock is that of all columns, and a row with a missing value leaves no gap in it.
    for times in batch.context if column is batch.columns[0] else ():
        groups, known, _, kept, points = arrange(times.values, times.values, batch.groups, FEWEST)
        if len(kept):
            series = Series(groups, known, periods.wall_clock(known, times.encoding))
            at, missing = clock.gaps(series, habits.rules_for(times.encoding))
            yield _Episodes("gap", _rows(points, at - 1, at + 1), missing)


def _rows(points: Ints | None, starts: Ints, stops: Ints) -> list[Ints]:
    """The rows of each stretch of points."""
    if points is None or not len(starts):
        return list(map(np.arange, starts, stops))
    order = np.argsort(points, kind="stable")
    return [order[a:b] for a, b in points[order].searchsorted([starts, stops]).T]


def _pattern(kind: str, column: Column, batch: Batch, rows: Ints, size: float) -> Pattern:
    ends, condition = rows[[0, -1]], None
    first, last = (f"row {row:,}" for row in ends)
    for times in batch.context:
        moments, field = times.values[ends].tolist(), Field(times.name, times.encoding)
        first, last = (words.spell(each, times.encoding) for each in moments)
        if isinstance(times.name, str) and not batch.keys.names:
            start, end = (words.decoded(each, times.encoding) for each in moments)
            condition = AllOf((Compare(field, ">=", start), Compare(field, "<=", end)))
    value = words.spell(float(column.values[ends[1]]), column.encoding) if kind == "stuck" else ""
    amount = words.spell(abs(size), column.encoding.of_differences, 3, commas=True)
    said = {
        "stuck": f"stays at {value}, from {first} to {last}",
        "run": f"is about {amount} too {'high' if size > 0 else 'low'}, from {first} to {last}",
        "shift": f"{'rises' if size > 0 else 'falls'} to a new level at {first}, by about {amount}",
        "gap": f"lacks {count(round(size), 'reading')} between {first} and {last}",
    }[kind]
    if batch.groups.codes is not None:
        said += f", where {batch.keys.spell(int(batch.groups.codes[ends[0]]))}"
    return Pattern(kind, column.name, np.sort(rows), f"{column.name} {said}", condition)
