"""The fitted table behind `cellwise`: a role and limits for each column, and checks on each row."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from dfoutliers.codes import is_code
from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.engine import label_cells, misses
from dfoutliers.engine.batch import Batch, Source, column_values, for_each_column, pick
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.checks import context, excuses
from dfoutliers.engine.cut import ColumnCut
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.limits import learn_limits, tolerant
from dfoutliers.engine.notes import Note
from dfoutliers.engine.plan import DATES, Plan
from dfoutliers.engine.table_cells import Examined, NumberCells
from dfoutliers.engine.verdict import Verdict
from dfoutliers.expected.checks import Check, Relation, Rows
from dfoutliers.expected.relations import Formula
from dfoutliers.expected.text import TextModel
from dfoutliers.frames.roles import MOST_LABELS, Role
from dfoutliers.methods.base import Limits
from dfoutliers.methods.cellwise import Cellwise
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

SAMPLE = 50_000
"""The rows of a long table from which the checks are learnt."""
TEXT_SAMPLE = 500_000
TRIAL_ROWS = 10_000
"""The rows in which a fit counts the cells that its checks blame."""


@dataclass(frozen=True, eq=False)
class CellFit(Fit):
    method: Cellwise
    alone: ColumnFit
    """Each column's own limits, which are infinite for text and for what its role spares."""
    checks: tuple[Check, ...]
    texts: tuple[TextModel | None, ...]
    """For each group."""
    excuses: Floats | None = None
    """As `excuses.learn` gives them. None in a model of format 2, which keeps no rare value."""
    seen: Floats | None = None
    """As in `Examined`. Finite for the columns that move on, such as months and counters."""
    column_roles: tuple[tuple[Hashable, Role], ...] = ()
    shown: tuple[Limits, ...] = ()
    """The columns' limits with the tolerance added, if there is one."""
    rulings: tuple[misses.MissRuling, ...] = ()
    """On the cells that the checks blamed in the fit, where they were too many for slips."""

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[CellFit, Source[Verdict]]:
        some = sample(source, layout)
        fit = cls.of(plan, source, some)
        trial = for_rulings(layout, some)
        numbers = fit.numbers(trial)
        fit = fit.ruled(trial, blamed_in(numbers))
        if trial is layout:
            return fit, source.then(partial(fit.verdict, numbers))
        return fit, source.then(fit.judge)

    @classmethod
    def of(cls, plan: Plan, source: Source[Batch], batch: Batch) -> CellFit:
        """The limits come from all of `source`, and the rest from `batch`, its `sample`."""
        method = plan.cellwise
        count = batch.keys.count
        amounts = [each for each in batch.columns if each.encoding.kind not in DATES]
        by_column = method.by_column(len(amounts) or len(batch.columns))
        strict = replace(by_column, tolerance=None)
        limits = for_each_column(partial(_column_limits, plan, strict, batch, source), batch)
        alone = ColumnFit(strict, tuple(limits))
        encodings = [column.encoding for column in batch.columns]
        shown = [
            each if encoding.kind == "category" else tolerant(by_column, each, encoding)
            for each, encoding in zip(limits, encodings, strict=True)
            if method.tolerance is not None
        ]

        texts = label_cells.learn(batch)
        if _is_all_text(batch):
            no_excuses = np.empty((0, 6))
            return cls(method, alone, (), texts, no_excuses, np.empty((0, 2, count)), plan.roles)

        examined = Examined(batch, _cuts(alone, batch))
        rows = examined.rows(order := batch.groups.order)
        relations = _relations(plan, rows) if plan.relations is None else plan.relations
        uses = _uses(plan, rows, relations)
        chance = method.false_alarms / np.max([each.n for each in limits], axis=0).clip(1)
        checks = (*context.learn(rows, uses, chance), *relations)
        seen = np.full((len(rows.columns), 2, count), [[-np.inf], [np.inf]])
        groups = Groups(len(order), count, rows.groups)
        for at in np.flatnonzero(uses.moves_on):
            seen[at] = sample_of(rows.values[at], groups).quantiles([0, 1])

        labels = [plan.role(column.name).name == "label" for column in rows.columns]
        keys = np.flatnonzero(uses.nominal | labels).tolist()
        raw = examined.rows(order, sound=False)
        centers = np.array([each.center for each in limits])
        kept = excuses.learn(raw, examined.rare[:, order], centers, keys)
        return cls(method, alone, checks, texts, kept, seen, plan.roles, tuple(shown))

    def ruled(self, batch: Batch, blamed: Sequence[misses.Blamed]) -> CellFit:
        """This fit, with its rulings on what was blamed in a batch of its own rows."""
        return replace(self, rulings=tuple(misses.rule(blamed, batch.groups)))

    def numbers(self, batch: Batch) -> dict[int, NumberCells]:
        """The odd cells of each column that is not text, by its place, whatever their certainty."""
        if _is_all_text(batch):
            return {}
        examined = Examined(batch, _cuts(self.alone, batch), self.checks, self.seen)
        found = {}
        for at, column in enumerate(batch.columns):
            if column.encoding.kind == "category":
                continue
            found[at] = cells = NumberCells(examined, at)
            if self.excuses is not None:
                cells.keep(examined.explained(at, self.excuses))
            if self.shown:
                cells.tolerate(self.method.tolerance, self.shown[at].center)
        return found

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        return self.verdict(self.numbers(batch), batch)

    def verdict(self, numbers: dict[int, NumberCells], batch: Batch) -> Verdict:
        """The verdict on a batch, given its `numbers`."""
        for cells in numbers.values():
            cells.settle(self.rulings, self.method.least_certainty)
        found = label_cells.judge(self.method, self.texts, batch) | numbers
        return Verdict({column.name: found[at] for at, column in enumerate(batch.columns)}, batch)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        return [replace(note, method=self.method.name) for note in self.alone.notes(batch)]

    def bounds(self) -> Sequence[Limits]:
        return self.shown or self.alone.limits

    def check(self, columns: int, groups: int) -> bool:
        whole = len(self.texts) == groups and len(self.shown) in (0, columns)
        return whole and self.alone.check(columns, groups)

    @classmethod
    def join(cls, parts: Sequence[CellFit], order: Ints) -> CellFit:
        places = np.split(np.argsort(order), np.cumsum([len(part.texts) for part in parts]))
        checks: list[Check] = []
        kept: list[Floats] = []
        for part, new in zip(parts, places, strict=False):
            assert part.excuses is not None
            checks += [c.renumbered(new) for c in part.checks if isinstance(c, context.InContext)]
            kept.append(own := part.excuses.copy())
            own[:, 0] = new[own[:, 0].astype(np.intp)]
        checks += [each for each in parts[0].checks if isinstance(each, Relation)]
        shown = zip(*(part.shown for part in parts), strict=True)
        texts = [each for part in parts for each in part.texts]
        return replace(
            parts[0],
            alone=ColumnFit.join([part.alone for part in parts], order),
            checks=tuple(checks),
            texts=tuple(texts[at] for at in order),
            excuses=np.vstack(kept),
            rulings=misses.renumbered([part.rulings for part in parts], places),
            seen=np.dstack([part.seen for part in parts if part.seen is not None])[..., order],
            shown=tuple(Limits.join(alike, order) for alike in shown),
        )


def sample(source: Source[Batch], layout: Batch) -> Batch:
    """The rows from which the checks are learnt."""
    has_text = any(column.encoding.kind == "category" for column in layout.columns)
    if _is_all_text(layout) and 0 < layout.groups.n_rows <= TEXT_SAMPLE:
        return source.whole()  # what is learnt of text does not depend on the order of the rows
    return pick(source, layout, TEXT_SAMPLE if has_text else SAMPLE)


def _is_all_text(batch: Batch) -> bool:
    return all(column.encoding.kind == "category" for column in batch.columns)


def for_rulings(layout: Batch, some: Batch) -> Batch:
    """The rows in which to count the misses: all of a small table, or a part of `some`, its sample.

    If it is `layout` itself, which holds the rows of a table in memory, they are judged but once.
    """
    if layout.keys.names or 0 < layout.groups.n_rows <= TRIAL_ROWS:
        return layout
    return some.take(np.arange(min(some.groups.n_rows, TRIAL_ROWS)))  # it is in random order


def blamed_in(numbers: Mapping[int, NumberCells]) -> list[misses.Blamed]:
    return [blamed for cells in numbers.values() for blamed in cells.blamed() if len(blamed.rows)]


def _cuts(alone: ColumnFit, batch: Batch) -> list[ColumnCut]:
    return cast(list[ColumnCut], alone.judge(batch).sets)


def _column_limits(
    plan: Plan, method: Any, layout: Batch, source: Source[Batch], at: int
) -> Limits:
    """One column's limits, which admit all that is natural to its role."""
    column = layout.columns[at]
    sample = source.sample(partial(column_values, at))
    role = plan.role(column.name)
    if column.encoding.kind == "category" or role.spared:
        center = np.where(sample.n > 0, sample.median() if role.spared else 0.0, 0.0)
        return Limits(sample.n, center, center - np.inf, center + np.inf, np.ones(sample.count))
    natural = None
    if not np.isnan(role.lower):
        natural = role.lower - column.encoding.origin, role.upper - column.encoding.origin
    profile = plan.profile(column.name)
    limits = learn_limits(
        method,
        sample,
        column.encoding,
        profile,
        spare_indicators=plan.auto_selected,
        natural=natural,
    )
    if plan.auto_selected and not (is_code(limits.center) | (limits.center < 0)).any():
        # Two populations are routine in a table. They are news only if the larger may be a code.
        return replace(limits, apart=limits.apart * np.nan)
    return limits


def _relations(plan: Plan, rows: Rows) -> tuple[Check, ...]:
    """Those of one group's sound values. A term that is rarely other than 0 keeps all its own."""
    columns = []
    for column, sound in zip(rows.columns, rows.values, strict=True):
        values = sound if np.nan_to_num(sound).any() else column.values
        columns.append(replace(column, values=values[:SAMPLE]))
    return plan.related(columns)


def _uses(plan: Plan, rows: Rows, relations: Sequence[Check]) -> context.Uses:
    """Measures and labels predict, and measures are predicted."""
    derived = {each.target for each in relations if isinstance(each, Formula)}

    def use(at: int, column: Column) -> tuple[bool, bool, bool]:
        role = plan.role(column.name)
        tested = at < rows.tested
        nominal = column.encoding.nominal or (role.name in ("label", "key") and not tested)
        # A total says nothing that its parts do not, and would hide which of them is wrong.
        idle = at in derived or (plan.spares(role) and column.encoding.temporal)
        idle |= not tested and nominal and len(np.unique(rows.values[at])) > MOST_LABELS + 1
        predicts = (tested or nominal) and not idle
        return nominal, predicts, predicts and not (nominal or role.spared)

    nominal, predicts, predicted = np.array([use(*each) for each in enumerate(rows.columns)]).T
    moves_on = np.array([plan.spares(plan.role(each.name)) for each in rows.columns])
    return context.Uses(nominal, predicts, predicted & ~moves_on, moves_on & predicts & ~nominal)
