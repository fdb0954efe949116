"""A fit tied to its columns and groups: how it is made from a frame, and applied to another."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Column, Encoding, Floats, Ints
from dfoutliers.engine import allowed, excess, growth, notes
from dfoutliers.engine.auto import AutoFit
from dfoutliers.engine.batch import Batch, InMemory, Source, pick
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_given import GivenFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.doubts import LeftAlone
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.growth import Growth
from dfoutliers.engine.notes import ManyFlagged, Note, SomeGroups, Untested, is_second_population
from dfoutliers.engine.plan import Plan, learn_roles, require_testable
from dfoutliers.engine.unread import NotRead
from dfoutliers.engine.verdict import Verdict
from dfoutliers.errors import ColumnError, listing, unknown
from dfoutliers.frames import Table, arrow, blank
from dfoutliers.frames.keys import Keys, group
from dfoutliers.frames.roles import role_of_type
from dfoutliers.methods.base import Limits, Method
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample

Encodings: TypeAlias = Mapping[Hashable, Encoding]
TYPICAL_ROWS = 10_000
AVERAGES: dict[str, Callable[[Sample], Floats]] = {
    "median": lambda sample: sample.median(),
    "mean": lambda sample: np.where(sample.n > 0, sample.moments().mean, np.nan),
}
FITS: dict[str, type[Fit]] = {"column": ColumnFit, "row": RowFit, "cell": CellFit, "auto": AutoFit}
"""The fit of each `Method.family`."""


@dataclass(frozen=True, eq=False)
class Fitted:
    columns: tuple[Hashable, ...]
    encodings: tuple[Encoding, ...]
    keys: Keys
    state: Fit
    context: tuple[Hashable, ...] = ()
    context_encodings: tuple[Encoding, ...] = ()
    typical: Mapping[str, Floats] = field(default_factory=dict)
    """For `replace`: the median or mean of the unflagged values, by column and group."""
    flagged_shares: Floats = field(default_factory=lambda: np.empty(0))
    """For a model: the share of each group's fitted rows that it flagged."""
    growth: Growth | None = None
    """For a model that is not plain: the room for measures that trend or wander."""

    @property
    def method(self) -> Method:
        return self.state.method

    @property
    def by(self) -> tuple[Hashable, ...]:
        return self.keys.names

    @property
    def inputs(self) -> list[Hashable]:
        """Every column that applying the fit reads."""
        clock = [self.growth.time] if self.growth and self.growth.time is not None else []
        return list(dict.fromkeys([*self.by, *self.columns, *self.context, *clock]))

    @cached_property
    def limited(self) -> list[tuple[Hashable, Encoding, Limits]]:
        """What has limits: each column, or the score of whole rows."""
        bounds = self.state.bounds()
        if self.method.judges_rows:
            return [("score", Encoding(), bounds[0])]
        residual = self.method.has_residuals
        encodings = [each.of_differences if residual else each for each in self.encodings]
        return list(zip(self.columns, encodings, bounds, strict=True))

    @property
    def n_rows(self) -> int:
        """How many values the fullest column gave the fit."""
        return max(int(limits.n.sum()) for _, _, limits in self.limited)

    def first_step(self) -> Fitted | None:
        first = self.state.first_step()
        return replace(self, state=first) if first else None

    def options(self) -> dict[str, Any]:
        """The options really used."""
        return self.method.options() | self.state.used()

    def roles(self, library: str, table: Table | None = None) -> Any:
        """The frame of `Result.roles`. A method that learnt none takes them from `table`."""
        found = dict((self.first_step() or self).state.column_roles)
        if not found and table is not None:
            found = {name: role.named() for name, role in learn_roles(table, table.names).items()}
        for name, encoding in zip(self.columns, self.encodings, strict=True):
            found.setdefault(name, role_of_type(encoding.kind))
        data: dict[str, Any] = {"column": list(found), "role": [r.name for r in found.values()]}
        data["tested"] = np.array([n in self.columns and not r.spared for n, r in found.items()])
        data["reason"] = [role.reason for role in found.values()]
        read = zip(
            self.columns + self.context, self.encodings + self.context_encodings, strict=True
        )
        formats = {name: encoding.format for name, encoding in read}
        if table is not None:
            formats |= {n: str(table.format(n)) for n in table.names if table.format(n)}
        data["read_as"] = pa.array(map(formats.get, found), pa.string())
        return blank(library).build(data)

    def require(self, table: Table) -> None:
        """Refuse a table that lacks a fitted column or key."""
        levels = table.index_names()
        needed = [*self.by, *self.columns] if self.method.reads_table else self.inputs
        for name in needed:
            if not table.has(name) and name not in levels:
                raise ColumnError(
                    f"The fit reads {listing(needed)}, but the frame lacks {name!r}. "
                    + unknown("column", name, table.names)
                )

    def suits(self, table: Table) -> bool:
        """Whether a table's types match the fit, whatever its values."""
        found = [
            (arrow.value_type(table.dtype(name)), arrow.describe(values.type))
            for name, values in zip(self.by, self.keys.values, strict=True)
            if values.null_count < len(values)
        ]
        read = self.columns + self.context * (not self.method.reads_table)
        found += zip(map(table.dtype, read), self.encodings + self.context_encodings, strict=False)
        return all(arrow.matches(dtype, like) and dtype != pa.null() for dtype, like in found)

    def read(self, table: Table, *, values: bool = True) -> tuple[Batch, Note]:
        """A table's rows in the fit's terms, and a note on those whose group is new."""
        pairs = zip(self.columns, self.encodings, strict=True)
        if values:
            self.require(table)
        columns = [table.read(n, e) if values else Column(n, np.empty(0), e) for n, e in pairs]
        columns = [allowed.set_aside(self.method.allow, column) for column in columns]
        groups, keys = group(table, self.by)
        place = self.keys.find(keys)
        unseen = Untested(SomeGroups(keys, groups.sizes, place < 0), ", unseen in the fit")
        if groups.codes is not None:
            place[place < 0] = self.keys.count
            groups = Groups(len(table), self.keys.count + 1, place[groups.codes])
        reader = table.read_time if self.method.timed else table.read
        reader = partial(_read_optional, table) if self.method.reads_table else reader
        context = list(map(reader, self.context, self.context_encodings))
        return Batch(columns, groups, self.keys, context), unseen

    def apply(self, table: Table, *, own: bool = False, levels: Floats | None = None) -> Run:
        """Judge a table. The arguments are those of `Fit.judge`."""
        batch, unseen = self.read(table)
        judge = partial(self.state.judge, own=own, levels=levels)
        verdict = self.growth.judge(table, batch, judge) if self.growth else judge(batch)
        found = [unseen, *self.state.notes(batch, own=own)]
        found.append(NotRead.of(table, self.inputs[len(self.by) :] if self.state.tests_all else []))
        found.append(LeftAlone.of(verdict))
        found.append(excess.Excess.of(verdict, self.flagged_shares))
        return Run(table, self, verdict, found)

    def notes(self, table: Table, *, own: bool = False) -> list[Note]:
        """The notes of `apply` alone. For a plain fit, the table needs only the keys."""
        texts = [name for name in self.columns if table.has(name) and table.holds_text(name)]
        texts = texts if self.state.tests_all else []
        batch, unseen = self.read(table, values=bool(texts) or not self.state.plain)
        return [unseen, *self.state.notes(batch, own=own), NotRead.of(table, texts)]

    def counts(self, verdict: Verdict) -> Ints:
        """The flagged values and, under windows, the tested ones, for `many_flagged`."""
        windowed = verdict.sets if self.method.history else []
        tested = [verdict.groups.total(cells.tested()) for cells in windowed]
        return np.array([*verdict.counts(), *tested])[:, : self.keys.count]

    def many_flagged(self, counts: Ints) -> Note:
        flagged = counts[: len(self.limited)]
        tested = counts[len(self.limited) :]
        sizes = tested if len(tested) else [limits.n for _, _, limits in self.limited]
        crowded = is_second_population(flagged, np.array(sizes))
        many = list(map(partial(SomeGroups, self.keys), sizes, crowded))
        names = [None] if self.method.judges_rows else self.columns
        note = ManyFlagged(self.method.name, names, many, flagged.sum(axis=1).tolist())
        advice = "The values do not stay near those before them: pass time= instead."
        return replace(note, advice=advice) if self.method.history else note

    @classmethod
    def join(cls, parts: Sequence[Fitted]) -> tuple[Fitted, Ints]:
        """Fits with the same encodings and no group in common as one, and each group's new code."""
        keys, codes = Keys.union([part.keys for part in parts])
        order = np.argsort(codes)
        state = parts[0].state.join([part.state for part in parts], order)
        typical = {n: np.hstack([p.typical[n] for p in parts])[:, order] for n in parts[0].typical}
        shares = np.concatenate([part.flagged_shares for part in parts])
        shares = shares[order] if len(shares) else shares
        joined = replace(parts[0], keys=keys, state=state, typical=typical, flagged_shares=shares)
        return joined, codes


@dataclass(frozen=True, eq=False)
class Run:
    """A table in memory, and all that a fit said of it."""

    table: Table
    fitted: Fitted
    verdict: Verdict
    notes: list[Note]

    @cached_property
    def by_cell(self) -> Run:
        """The run of the test of single cells, if that came before one of whole rows."""
        fitted = self.fitted.first_step()
        verdict = self.verdict.first_step
        return replace(self, fitted=fitted or self.fitted, verdict=verdict or self.verdict)


class Fitting:
    """A plan fitted to a source. The arguments are those of `Fit.learn`."""

    def __init__(self, plan: Plan, layout: Batch, source: Source[Batch], trusted: bool) -> None:
        self.plan = plan
        self.source = source
        state, self.verdicts = _fit_of(plan.method).learn(plan, layout, source, trusted=trusted)
        encodings = tuple(column.encoding for column in layout.columns)
        # Cluster labels serve the fit alone.
        context = layout.context if plan.method.label_column is None else []
        names = tuple(c.name for c in context)
        kinds = tuple(c.encoding for c in context)
        self.fitted = Fitted(plan.columns, encodings, layout.keys, state, names, kinds)
        if plan.typical:
            self.fitted = self._with_figures(state, layout)

    def _with_figures(self, state: Fit, layout: Batch) -> Fitted:
        """The fit, with the typical values of its own rows, and the share of them flagged."""
        judged = self.verdicts
        if state.method.judges_rows and not state.method.cuts_at_gap:  # scoring all would be slow
            some = pick(self.source, layout, TYPICAL_ROWS)
            judged = InMemory(partial(state.judge, some, own=True))
        samples = (judged.sample(partial(_unflagged, name)) for name in self.plan.columns)
        with np.errstate(all="ignore"):
            found = [[AVERAGES[kind](sample) for kind in self.plan.typical] for sample in samples]
        typical = dict(zip(self.plan.typical, np.swapaxes(found, 0, 1), strict=True))
        flagged, sizes = judged.reduce(excess.tally, partial(np.sum, axis=0))
        return replace(self.fitted, typical=typical, flagged_shares=flagged / np.maximum(sizes, 1))

    @classmethod
    def of(
        cls, table: Table, plan: Plan, *, trusted: bool = False, like: Encodings | None = None
    ) -> Fitting:
        """Fit a table in memory. `like` fixes the encodings, for one part of many."""
        if not plan.by:
            plan.method.require_size(len(table), len(plan.columns))
        if like is None:  # a lazy frame's plan was made from its schema alone
            plan = plan.without(name for name in plan.columns if table.is_empty(name))
            plan = plan.for_table(table)
            for name in plan.columns:
                require_testable(table, name, plan.method)
        batch = read_batch(plan, like or {}, table)
        return cls(plan, batch, InMemory(lambda: batch), trusted)

    def with_room(self, table: Table) -> Fitted:
        """The fit of a whole table in memory, as a model that lets its measures go on growing."""
        fitted = self.fitted
        if not (self.plan.typical and growth.applies_to(fitted.method)):
            return fitted
        first = fitted.first_step()
        own = first.state.judge(self.source.whole()) if first else self.verdicts.whole()
        found = growth.learn(self.plan, table, own)
        if found and isinstance(fitted.state, ColumnFit):
            limits = tuple(found.limits(*each) for each in enumerate(fitted.state.limits))
            return replace(fitted, state=replace(fitted.state, limits=limits))
        return replace(fitted, growth=found)

    def notes(self, *, judging: bool) -> list[Note]:
        """What the fit passed over; and if its own rows are judged, what looks wrong in that."""
        fitted = self.fitted
        found = list[Note](self.plan.notes)
        own = judging or fitted.method.judges_rows or fitted.method.timed
        found += self.source.reduce(partial(fitted.state.notes, own=own), notes.add)
        fitted = fitted.first_step() or fitted  # its warnings name the columns
        if judging and (fitted.method.cuts_at_gap or fitted.method.history):
            counts, left = self.verdicts.reduce(partial(_tallied, fitted), _added)
            return [*found, fitted.many_flagged(counts), left]
        if hasattr(fitted.method, "certainty") and not judging:
            doubtful = any(each.has_doubts(fitted.method) for each in fitted.state.bounds())
            left = (
                self.verdicts.reduce(partial(_tallied, fitted), _added)[1]
                if doubtful
                else LeftAlone.none(fitted.columns)
            )
            return [*found, left]
        return found


def _fit_of(method: Method) -> type[Fit]:
    by_default = isinstance(method, ClubOD) and method.tails == "auto"
    return (
        GivenFit
        if by_default and method.has_residuals and not method.timed
        else FITS[method.family]
    )


def _tallied(fitted: Fitted, verdict: Verdict) -> tuple[Ints, LeftAlone]:
    return fitted.counts(verdict.first_step or verdict), LeftAlone.of(verdict)


def _added(parts: list[tuple[Ints, LeftAlone]]) -> tuple[Ints, LeftAlone]:
    counts, left = zip(*parts, strict=True)
    return np.sum(counts, axis=0), sum(left[1:], left[0])


def _read_optional(table: Table, name: Hashable, like: Encoding) -> Column:
    """Context that the user did not name is missing where a frame lacks it."""
    if table.has(name) and (
        arrow.matches(table.dtype(name), like) or (like.format and table.holds_text(name))
    ):
        return table.read(name, like)
    return Column(name, np.full(len(table), np.nan), like)


def _unflagged(name: Hashable, verdict: Verdict) -> tuple[Floats, Groups]:
    values = next(column.values for column in verdict.batch.columns if column.name == name)
    return np.where(verdict.cells[name].flagged, np.nan, values), verdict.groups


def read_batch(plan: Plan, like: Encodings, table: Table) -> Batch:
    """The rows to fit."""

    def read(name: Hashable) -> Column:
        if name not in like and table.kind(name) == "category" and table.is_empty(name):
            return table.read(name, Encoding())  # readers type an empty column as text
        return table.read(name, like.get(name))

    columns = [allowed.set_aside(plan.method.allow, read(name)) for name in plan.columns]
    reader = table.read_time if plan.method.timed else table.read
    context = [reader(name, like.get(name)) for name in plan.context]
    return Batch(columns, *group(table, plan.by), context)


def run(table: Table, task: Plan | Fitted) -> Run:
    """Judge a table in memory by an earlier fit, or by a plan that is fitted to it."""
    if isinstance(task, Fitted):
        return task.apply(table)
    fitting = Fitting.of(table, task)
    return Run(table, fitting.fitted, fitting.verdicts.whole(), fitting.notes(judging=True))
