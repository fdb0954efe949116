"""Findings from a table's own time: values that break the run of their series."""

import math
from dataclasses import replace

import numpy as np

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.engine.fitted import Run, run
from dfoutliers.engine.plan import Plan
from dfoutliers.expected.time.medians import HALF
from dfoutliers.explain import bands
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.clauses import clause
from dfoutliers.explain.conditions import Condition
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import SERIES_FILL, SERIES_GAIN, SERIES_REPEATS, SERIES_ROWS
from dfoutliers.frames import Table
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.sql import Writer
from dfoutliers.stats.cloud import hash_rows

SCREENED = 3000
"""Whether time says anything of a column is first tried on this many rows."""
LAGS = (1, 4, 7, 12, 24)
"""The reading before, and the usual seasons of quarters, days, months and hours."""


def along_time(table: Table, population: Population) -> Run | None:
    """The verdicts on the measures that the table's own time predicts, if it has any."""
    found = _time_and_key(table, population)
    if found is None:
        return None
    time, keys = found
    order = np.lexsort([time.values, *(key.values for key in keys)])[:SCREENED]
    measures = [each for each in population.attributes if each.judged and each.ordered]
    measures = [each for each in measures if each.role.name == "measure" and not each.counter]
    names = tuple(each.column.name for each in measures if _follows_on(each.column.values[order]))
    if not names:
        return None
    n_series = len(np.unique(keys[0].values)) if keys else 1
    method = ClubOD(time=time.name, shared_by=len(names) * n_series)
    return run(table, Plan(method, names, tuple(key.name for key in keys), context=(time.name,)))


def statements(timed: Run, population: Population, rows: Ints, write: Writer) -> list[Statement]:
    """Its spikes and runs in some rows."""
    spikes = bands.statements(timed, rows, timed.fitted.columns, write)
    at = population.place.get(timed.fitted.context[0])
    codes = timed.verdict.groups.codes
    if at is None:  # the time is the index, which no rule can name
        return spikes
    return [_with_rule(each, at, codes, population, write) for each in spikes]


def _time_and_key(table: Table, population: Population) -> tuple[Column, list[Column]] | None:
    """A time that tells the rows apart, by itself or with one column that names the series."""
    context = [population.attributes[at] for at in population.context]
    times = [table.read_time(name) for name in table.time_index()]
    times += [each.column for each in context if each.column.encoding.kind in ("date", "datetime")]
    few = [each for each in context if SERIES_ROWS * len(each.distinct) <= population.n]
    few.sort(key=lambda each: len(each.distinct))
    keys = [each.column for each in few if not each.ordered or each.column.encoding.integer]
    for time in times[:3] if population.n >= SERIES_ROWS else ():
        for by in ([], *([key] for key in keys[:20])):
            columns = [each.values for each in (time, *by)]
            # Most pairs repeat too often within their first rows already.
            sizes = (population.n // 8, population.n)
            if all(_repeats(columns, n) <= SERIES_REPEATS * population.n for n in sizes):
                grid = math.prod(len(np.unique(each)) for each in columns)
                return (time, by) if population.n >= SERIES_FILL * grid else None
    return None


def _repeats(columns: list[Floats], n: int) -> int:
    """How many of the first `n` rows equal an earlier one."""
    hashes = np.sort(hash_rows([each[:n] for each in columns], n))
    return int(np.count_nonzero(hashes[1:] == hashes[:-1]))


def _follows_on(values: Floats) -> bool:
    """Whether values in order of time lie nearer to some just before them than to any others."""
    values = values[np.isfinite(values)]
    n = len(values)
    if n < SERIES_ROWS:
        return False
    values = np.clip(values, *np.quantile(values, [0.02, 0.98]))
    near = min(np.abs(values[lag:] - values[:-lag]).mean() for lag in LAGS if 3 * lag < n)
    anywhere = 2 * np.sort(values) @ (2 * np.arange(n) - n + 1) / n**2  # Gini's mean difference
    return bool(near < SERIES_GAIN * anywhere)


def _with_rule(
    found: Statement, at: int, codes: np.ndarray | None, population: Population, write: Writer
) -> Statement:
    """The finding with a rule on attribute `at`, its time, that selects the rows around it."""
    time = population.attributes[at]
    row = found.position
    if time.levels[row] >= time.missing:
        return found
    peers = ~np.isnan(population.attributes[population.place[found.property]].column.values)
    peers &= (time.levels < time.missing) & (codes is None or codes == codes[row])
    levels = np.unique(time.levels[peers])
    place = levels.searchsorted(time.levels[row])
    first, last = levels.take([place - HALF, place + HALF], mode="clip").tolist()
    around = clause(write, time, Condition(at, first, last), time.column.values.item(row))
    size = int(np.count_nonzero(peers & (first <= time.levels) & (time.levels <= last)))
    return replace(found, clauses=[*found.clauses, around], size=size)
