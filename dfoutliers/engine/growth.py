"""A model leaves room for a measure that has trended or wandered to go on doing so.

The room follows from how far the measure's level moved in the fitted rows, and from how far ahead a
row lies. It never reaches a slip of unit. Each row is still judged by itself.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from dfoutliers import frames
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.decide.profile import words_of
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.plan import Plan, learn_roles
from dfoutliers.engine.verdict import Cells, Verdict
from dfoutliers.errors import DfOutliersError
from dfoutliers.expected.time import movement
from dfoutliers.frames import Table
from dfoutliers.methods.base import Limits, Method
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

AHEAD = 3.0
"""Over as long again as its history, a level may move this many times as far as it did in that."""
WIDEST = 10.0
"""It may grow or shrink by this factor at most, which is halfway to a slip of a hundred."""
TAIL = 2.0
"""Where the spread moves, as that of a price's changes does, the ends move this much further."""
FEWEST = 20
"""Fewer rows show no movement."""
MOST_ROWS = 50_000
"""A long table without groups is read at about this many rows."""
FOLLOWS_ON = 2.0
"""Rows with no time are in order of time if a measure changes this many times as much over an
eighth of them as from one to the next."""
ROUNDS = 3
"""Blame may pass to another cell of a row once one is excused, so a batch is judged so often."""

_TIME = re.compile(
    r"t|period|wave|(.* )?(year|yr|date|time|timestamp|day|week|month|quarter)( .*)?"
)


@dataclass(frozen=True, eq=False)
class Growth:
    """Each array has a row for each column, and an entry for each group."""

    time: Hashable
    """The column that tells how far ahead a row lies, or None."""
    start: float
    end: float
    moved: Floats
    """The range of the level in the fitted rows, or 0. It is of logarithms where `ratio` is set."""
    ratio: Bools
    low: Floats
    high: Floats
    """The ends of the latest sound values."""
    floor: Floats
    ceiling: Floats
    """The room ends before any code or other unit that the fit found."""

    def has_shape(self, shape: tuple[int, int]) -> bool:
        arrays = (self.moved, self.ratio, self.low, self.high, self.floor, self.ceiling)
        return all(each.shape == shape for each in arrays)

    def limits(self, at: int, limits: Limits) -> Limits:
        """A column's limits, with the room for as long again as the history."""
        groups = np.arange(len(limits.n))
        lower, upper = self._room(at, groups, 1.0, self.low[at], self.high[at])
        moves = self.moved[at] > 0
        lower = np.where(moves, np.minimum(limits.lower, lower), limits.lower)
        upper = np.where(moves, np.maximum(limits.upper, upper), limits.upper)
        return replace(limits, lower=lower, upper=upper)

    def judge(self, table: Table, batch: Batch, judge: Callable[[Batch], Verdict]) -> Verdict:
        """The verdict on a batch whose cells are allowed wherever growth explains them."""
        ahead = self._ahead(table)
        verdict = judge(batch)
        for _ in range(ROUNDS):
            explained = [self._explained(at, verdict, ahead) for at in range(len(self.moved))]
            if not any(map(len, explained)):
                break
            batch = replace(batch, columns=list(map(_allowing, batch.columns, explained)))
            verdict = judge(batch)
        return verdict

    def _ahead(self, table: Table) -> Floats:
        """How far each row lies past the history, over its length. It is 0 for a row within it."""
        times = _times(table, self.time)
        if times is None:
            return np.ones(len(table))
        past = (times - self.end) / (self.end - self.start)
        return np.where(past < 0, 0, np.nan_to_num(past + 1 / movement.PERIODS, nan=1))

    @np.errstate(all="ignore")
    def _explained(self, at: int, verdict: Verdict, ahead: Floats) -> Ints:
        """The later rows that are odd in a column, or as a whole, but lie within its room."""
        column = verdict.batch.columns[at]
        by_cell = verdict.first_step or verdict
        cells = by_cell.sets[at]
        groups = _codes(verdict.groups)
        moves = np.append(self.moved.any(axis=0), False)[groups] & (ahead > 0)
        rows = np.flatnonzero(moves & (cells.reported | (verdict.mask & ~by_cell.mask)))
        if not len(rows):
            return rows
        kinds = np.full(len(rows), "row", object)
        odd = cells.reported[rows]
        kinds[odd] = cells.kinds(rows[odd])
        band = cells.band(rows)
        # Where any measure moves, what one column says of another wears too.
        worn = 1 + np.sqrt(np.minimum(ahead[rows], 1))
        ends = band.expected + (np.array([band.lower, band.upper]) - band.expected) * worn
        ends[0] = np.where(band.lower > 0, np.maximum(ends[0], band.lower / worn), ends[0])
        latest = self.low[at, groups[rows]], self.high[at, groups[rows]]
        low, high = np.where(kinds == "context", ends, latest)
        lower, upper = self._room(at, groups[rows], ahead[rows], low, high)
        within = (lower <= column.values[rows]) & (column.values[rows] <= upper)
        return np.asarray(rows[within & ~np.isin(kinds, ["code", "order", "formula"])])

    @np.errstate(all="ignore")
    def _room(
        self, at: int, groups: Ints, ahead: Floats | float, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """Where values from `low` to `high` may have gone. As a walk does, it widens by a root."""
        reach = AHEAD * self.moved[at, groups] * np.sqrt(ahead)
        factor = np.minimum(np.exp(reach), WIDEST)
        size = np.maximum(np.abs(self.low[at, groups]), np.abs(self.high[at, groups]))
        step = np.minimum(reach, (WIDEST - 1) * size)
        ratio = self.ratio[at, groups]
        lower = np.where(ratio, low / factor, low - step)
        upper = np.where(ratio, high * factor, high + step)
        return np.maximum(lower, self.floor[at, groups]), np.minimum(
            upper, self.ceiling[at, groups]
        )


def applies_to(method: Method) -> bool:
    """The defaults do, unless they expect each row by its time, its window or given columns."""
    default = hasattr(method, "certainty") and getattr(method, "lopsided", True)
    return default and not (method.has_residuals or method.history)


@np.errstate(all="ignore")
def learn(plan: Plan, table: Table, own: Verdict) -> Growth | None:
    """From a table in memory and the verdict on its cells. It is None if no measure moves."""
    if len(table) < FEWEST:
        return None
    rows = np.arange(len(table))
    if len(table) > MOST_ROWS and not plan.by:
        rows = np.unique(np.random.default_rng(0).integers(0, len(table), MOST_ROWS))
        table = frames.wrap(table.take(rows))
    name, times = _clock(table)
    measures = [_is_measure(plan, column) and column.name != name for column in own.batch.columns]
    rows = rows[np.isfinite(times)]
    times = times[np.isfinite(times)]
    batch = own.batch.take(rows)
    in_order = [_follows_on(c) for c, tested in zip(batch.columns, measures, strict=True) if tested]
    if name is None and not (any(in_order) and None not in in_order):
        return None
    periods = movement.periods_of(times)
    groups = Groups(len(rows), batch.keys.count, _codes(batch.groups))
    members = _members(plan, batch, groups, name)
    found = np.zeros((6, len(measures), groups.count))
    for at in np.flatnonzero(measures).tolist():
        found[:, at] = _of_column(batch.columns[at], own.sets[at], rows, periods, groups, members)
    moved, ratio, *ends = found
    return Growth(name, times.min(), times.max(), moved, ratio > 0, *ends) if moved.any() else None


def _is_measure(plan: Plan, column: Column) -> bool:
    numeric = column.encoding.kind == "number" and not column.encoding.origin
    return numeric and plan.role(column.name).name == "measure"


def _of_column(
    column: Column, cells: Cells, rows: Ints, periods: Ints, groups: Groups, members: Groups
) -> tuple[np.ndarray, ...]:
    """One row of each array of `Growth`. `rows` are the places of the column's in `cells`."""
    odd = np.flatnonzero(cells.reported[rows])
    kinds = np.array(cells.kinds(rows[odd]), str)
    flagged = cells.flagged[rows[odd]]
    sound = column.values.copy()
    sound[odd[flagged | (kinds == "code")]] = np.nan
    least, low, high = sample_of(sound, groups).quantiles([0, 0.01, 0.99])
    drawn_in = np.clip(sound, groups.spread(low), groups.spread(high))
    scaled = np.where(groups.spread(least > 0), np.log(drawn_in), drawn_in)
    moved = movement.of_groups(scaled, periods, groups, members)
    spread = np.abs(scaled - groups.spread(sample_of(scaled, groups).median()))
    moved = np.maximum(moved, TAIL * movement.of_groups(spread, periods, groups, groups))
    latest = np.where(periods >= 0.75 * periods.max(), sound, np.nan)
    low, high = sample_of(latest, groups).quantiles([0, 1])

    caused = odd[flagged & np.isin(kinds, ["code", "unit", "sign"])]
    band = cells.band(rows[caused])
    wrong = np.full((2, len(rows)), np.nan)
    wrong[(band.value > band.lower).astype(np.intp), caused] = band.value
    below = sample_of(wrong[0], groups).quantiles([1])[0]
    above = sample_of(wrong[1], groups).quantiles([0])[0]
    floor = np.fmax(np.nextafter(below, np.inf), -np.inf)
    ceiling = np.fmin(np.nextafter(above, -np.inf), np.inf)
    return np.where(np.isfinite(low), moved, 0), least > 0, low, high, floor, ceiling


def _clock(table: Table) -> tuple[Hashable, Floats]:
    """The table's time and its values, or None and the order of its rows.

    Of several times, it is the one that the rows follow best, as they do an order's date and not
    a date of birth. A month or an hour comes round again, and is none.
    """
    named = [name for name in table.names if _TIME.fullmatch(words_of(name))]
    names = [name for name in table.names if table.kind(name) in ("date", "datetime")]
    for name, role in learn_roles(table, named).items():
        if role.name in ("time", "counter") or (role.name == "calendar" and role.lower > 1):
            names.append(name)
    found: list[tuple[Hashable, Floats]] = [(None, np.arange(len(table), dtype=float))]
    order = [-1.0]
    for name in [*table.time_index(), *names]:
        times = _times(table, name)
        if times is not None and len(np.unique(times[np.isfinite(times)])) > 1:
            found.append((name, times))
            order.append(float(np.mean(np.diff(times) >= 0)))
    return found[np.argmax(order)]


def _times(table: Table, name: Hashable) -> Floats | None:
    """A column or index level as numbers that compare between tables, if it holds times."""
    if name is None or not (table.has(name) or name in table.index_names()):
        return None
    try:
        column = table.read_time(name)
    except DfOutliersError:
        return None
    return None if column.encoding.nominal else column.values + float(column.encoding.origin)


def _follows_on(column: Column) -> bool | None:
    """Whether a measure's changes add up from row to row. None if the rows are sorted by it."""
    values = column.values[np.isfinite(column.values)]
    steps = np.diff(values)
    if len(values) < FEWEST or not steps.any():
        return False
    if steps.min() >= 0 or steps.max() <= 0:
        return None
    lag = len(values) // 8
    near = np.median(np.abs(steps[steps != 0]))
    return bool(FOLLOWS_ON * near < np.median(np.abs(values[lag:] - values[:-lag])))


def _members(plan: Plan, batch: Batch, groups: Groups, time: Hashable) -> Groups:
    """The groups, each split by the finest label or key that recurs, such as a panel's towns."""
    finest = groups
    for column in (*batch.columns, *batch.context):
        if (
            plan.role(column.name).name in ("label", "key", "text", "counter")
            and column.name != time
        ):
            distinct, codes = np.unique(_codes(groups) + 1j * column.values, return_inverse=True)
            if finest.count < len(distinct) <= groups.n_rows / movement.FEWEST_SMOOTH:
                finest = Groups(groups.n_rows, len(distinct), codes)
    return finest


def _codes(groups: Groups) -> Ints:
    return (
        np.zeros(groups.n_rows, np.intp) if groups.codes is None else groups.codes.astype(np.intp)
    )


def _allowing(column: Column, rows: Ints) -> Column:
    """A column with some rows set aside, as the values of `allow=` are."""
    if not len(rows):
        return column
    allowed = (
        np.zeros(len(column.values), bool) if column.allowed is None else column.allowed.copy()
    )
    allowed[rows] = True
    return replace(column, values=np.where(allowed, np.nan, column.values), allowed=allowed)
