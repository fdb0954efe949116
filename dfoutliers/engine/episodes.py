"""Findings that last from one time to another, in words."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Ints
from dfoutliers.conditions import AllOf, Compare, Field
from dfoutliers.decide import Decision
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.verdict import Pattern
from dfoutliers.errors import count

MOST = 20
"""So many episodes of each kind have words of their own, the largest first. The rest share some."""


class Episode(NamedTuple):
    decision: Decision
    rows: Ints
    """In order of time."""
    size: float
    said: str
    """What the column does, with {0} and {1} for the first and the last time."""


def worded(name: Hashable, batch: Batch, episodes: Sequence[Episode]) -> Iterator[Pattern]:
    alike: dict[tuple[str, int], list[Episode]] = {}
    for each in sorted(episodes, key=lambda each: -abs(each.size)):
        alike.setdefault((each.decision.kind, each.decision.certainty), []).append(each)
    for (kind, _), same in alike.items():
        for decision, rows, _size, said in same[:MOST]:
            text = f"{name} {said.format(*when(batch, rows[[0, -1]]))}"
            if batch.groups.codes is not None:
                text += f", where {batch.keys.spell(int(batch.groups.codes[rows[0]]))}"
            yield Pattern(kind, name, np.sort(rows), text, _between(batch, rows), decision)
        lesser = same[MOST:]
        if lesser:
            text = (
                f"{name} has {count(len(lesser), 'lesser ' + kind.replace('stuck', 'frozen run'))}"
            )
            rows = np.unique(np.concatenate([each.rows for each in lesser]))
            yield Pattern(kind, name, rows, text, None, lesser[0].decision)


def rows_of(points: Ints | None, starts: Ints, stops: Ints) -> list[Ints]:
    """The rows of each stretch of points. `points` has each row's, unless they are the rows."""
    if points is None or not len(starts):
        return list(map(np.arange, starts, stops))
    order = np.argsort(points, kind="stable")
    return [order[a:b] for a, b in points[order].searchsorted([starts, stops]).T]


def when(batch: Batch, rows: Ints) -> list[str]:
    """The times of some rows, as text."""
    if not batch.context:
        return [f"row {row:,}" for row in rows.tolist()]
    [times] = batch.context
    return [words.spell(each, times.encoding, 8) for each in times.values[rows].tolist()]


def _between(batch: Batch, rows: Ints) -> AllOf | None:
    """What selects the rows from the first of these to the last, if a condition can."""
    if batch.keys.names or not (batch.context and isinstance(batch.context[0].name, str)):
        return None
    [times] = batch.context
    start, end = (words.decoded(e, times.encoding) for e in times.values[rows[[0, -1]]].tolist())
    field = Field(times.name, times.encoding)
    return AllOf((Compare(field, ">=", start), Compare(field, "<=", end)))
