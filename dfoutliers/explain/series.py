"""Findings from a table's own time: values that break the run of their series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dfoutliers.columns import Column, Ints
from dfoutliers.engine.fitted import run
from dfoutliers.engine.plan import Plan
from dfoutliers.expected.time.local import HALF
from dfoutliers.explain import bands
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.clauses import clause
from dfoutliers.explain.conditions import Condition
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import SERIES_GAIN, SERIES_REPEATS, SERIES_ROWS
from dfoutliers.frames import Table, arrow
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.sql import Writer
from dfoutliers.stats.cloud import hash_rows

SCREENED = 3000
"""Whether time says anything of a column is first tried on this many rows."""


def statements(
    table: Table, population: Population, among: Ints | None, false_alarms: float, write: Writer
) -> list[Statement]:
    """The spikes in some rows, or in all, of the columns that time predicts."""
    if (found := _time_and_key(table, population)) is None:
        return []
    time, keys = found
    numbers = [
        each.column
        for each in map(population.attributes.__getitem__, population.properties)
        if each.ordered and not each.counter and each.column.encoding.kind in ("number", "duration")
    ]
    numbers = [column for column in numbers if not _tells_the_time(column, time)]
    order = np.lexsort([time.values, *(key.values for key in keys)])[:SCREENED]
    if not (names := tuple(column.name for column in numbers if _follows_on(column.values[order]))):
        return []
    n_series = len(np.unique(keys[0].values)) if keys else 1
    method = ClubOD(time=time.name, false_alarms=false_alarms, shared_by=len(names) * n_series)
    judged = run(table, Plan(method, names, tuple(key.name for key in keys), context=(time.name,)))
    rows = np.flatnonzero(judged.verdict.mask)
    spikes = bands.statements(
        judged, rows if among is None else np.intersect1d(rows, among), names, write
    )
    return [_with_rule(each, time, keys, population, write) for each in spikes]


def _time_and_key(table: Table, population: Population) -> tuple[Column, list[Column]] | None:
    """A time that tells the rows apart, by itself or with one column that names the series."""
    context = [population.attributes[at] for at in population.context]
    times = [table.read_time(name) for name in table.time_index()]
    times += [each.column for each in context if each.column.encoding.kind in ("date", "datetime")]
    few = [each for each in context if SERIES_ROWS * len(each.distinct) <= population.n]
    keys = [
        each.column
        for each in sorted(few, key=lambda each: len(each.distinct))
        if not each.ordered or each.column.encoding.integer
    ]
    for time in times[:3] if population.n >= SERIES_ROWS else ():
        for by in ([], *([key] for key in keys[:20])):
            hashes = hash_rows([each.values for each in (time, *by)], population.n)
            if len(np.unique(hashes)) >= (1 - SERIES_REPEATS) * population.n:
                return time, by
    return None


def _tells_the_time(column: Column, time: Column) -> bool:
    """Whether a column is a part of the time, such as its hour, perhaps in another zone."""
    if time.encoding.kind not in ("date", "datetime") or not column.encoding.integer:
        return False
    rows = np.flatnonzero(np.isfinite(time.values) & np.isfinite(column.values))[:SCREENED]
    moments = arrow.decode(time.values[rows], time.encoding).cast(pa.timestamp("us"), safe=False)
    for part, cycle in ((pc.hour, 24), (pc.day, 99), (pc.month, 12), (pc.day_of_week, 7)):
        shifts = (column.values[rows] - part(moments).to_numpy()) % cycle
        commonest = np.sort(np.unique(shifts, return_counts=True)[1])[-2:].sum()
        if len(pc.unique(part(moments))) > 4 and commonest > 0.9 * len(rows):
            return True
    return False


def _follows_on(values: np.ndarray) -> bool:
    """Whether values in order of time lie nearer to some just before them than to any others."""
    values = values[np.isfinite(values)]
    if len(values) < SERIES_ROWS:
        return False
    low, high = np.quantile(values, [0.02, 0.98])
    values = np.clip(values, low, high)
    near = min(
        np.abs(values[lag:] - values[:-lag]).mean()
        for lag in (1, 4, 7, 12, 24)
        if 3 * lag < len(values)
    )
    ordered, n = np.sort(values), len(values)
    anywhere = 2 * ordered @ (2 * np.arange(n) - n + 1) / n**2  # Gini's mean difference
    return bool(near < SERIES_GAIN * anywhere)


def _with_rule(
    found: Statement, time: Column, keys: Sequence[Column], population: Population, write: Writer
) -> Statement:
    """The finding with a rule that selects the rows around it, if its time is a column."""
    row = found.position
    attributes = {each.column.name: (at, each) for at, each in enumerate(population.attributes)}
    peers = ~np.isnan(attributes[found.property][1].column.values)
    for key in keys:
        peers &= (
            np.isnan(key.values) if np.isnan(key.values[row]) else key.values == key.values[row]
        )
    clauses = list(found.clauses)
    if time.name in attributes and np.isfinite(time.values[row]):
        at, attribute = attributes[time.name]
        levels = np.unique(attribute.levels[peers & np.isfinite(time.values)])
        place = int(levels.searchsorted(attribute.levels[row]))
        first, last = (
            int(levels[max(place - HALF, 0)]),
            int(levels[min(place + HALF, len(levels) - 1)]),
        )
        clauses.append(
            clause(write, attribute, Condition(at, first, last), float(time.values[row]))
        )
        peers &= (attribute.levels >= first) & (attribute.levels <= last)
    return replace(
        found,
        clauses=clauses,
        size=int(peers.sum()),
        pattern=(found.property, "time"),
    )
