"""A fit of either family, tied to its columns and groups, and the two ways to judge a table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Column, Encoding, Floats, Ints
from dfoutliers.engine import by_column, by_row
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_row import Complete, RowFit
from dfoutliers.engine.plan import Plan, require_testable
from dfoutliers.engine.verdict import SECOND_POPULATION, Verdict, second_population, spell_groups
from dfoutliers.errors import ColumnError, listing, unknown
from dfoutliers.frames import Table, arrow
from dfoutliers.frames.keys import Keys, group
from dfoutliers.methods.base import ColumnMethod, Method, RowMethod, Scores
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import ArraySample


@dataclass(frozen=True, eq=False)
class Fitted:
    columns: tuple[Hashable, ...]
    encodings: tuple[Encoding, ...]
    keys: Keys
    state: ColumnFit | RowFit

    @property
    def method(self) -> Method:
        return self.state.method

    @property
    def by(self) -> tuple[Hashable, ...]:
        return self.keys.names

    @property
    def inputs(self) -> list[Hashable]:
        """Every column that applying the fit reads."""
        return [*self.by, *self.columns]

    def options(self) -> dict[str, Any]:
        """The options really used."""
        asked = self.method.options()
        return asked | self.state.used() if isinstance(self.state, RowFit) else asked

    def require(self, table: Table) -> None:
        """Refuse a table that lacks a fitted column or key."""
        levels = table.index_names()
        for name in self.inputs:
            if not table.has(name) and not (name in self.by and name in levels):
                raise ColumnError(
                    f"The fit reads {listing(self.inputs)}, but the frame lacks {name!r}. "
                    + unknown("column", name, table.names)
                )

    def suits(self, table: Table) -> bool:
        """Whether a table's types match the fit, whatever its values."""
        keys = [
            (name, arrow.describe(values.type))
            for name, values in zip(self.by, self.keys.values, strict=True)
            if values.null_count < len(values)
        ]
        found = [(arrow.value_type(table.dtype(name)), like) for name, like in keys]
        found += [
            (table.dtype(n), like) for n, like in zip(self.columns, self.encodings, strict=True)
        ]
        return all(arrow.matches(dtype, like) and dtype != pa.null() for dtype, like in found)

    def read(self, table: Table) -> list[Column]:
        self.require(table)
        return [table.read(*pair) for pair in zip(self.columns, self.encodings, strict=True)]

    def locate(self, table: Table) -> tuple[Groups, list[str]]:
        """Each row's fitted group, and a warning for the rows whose group is new."""
        found, keys = group(table, self.by)
        if found.codes is None:
            return found, []
        place = self.keys.find(keys)
        unseen = place < 0
        notes = []
        if unseen.any():
            notes = [f"Not tested: {spell_groups(unseen, found.sizes, keys)}, unseen in the fit."]
        place[unseen] = self.keys.count
        return Groups(len(table), self.keys.count + 1, place[found.codes]), notes

    def apply(self, table: Table, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        """Judge new rows, or with `own` some of the fitted rows.

        `levels` are the p-value thresholds of a larger batch that the table is part of.
        """
        columns = self.read(table)
        groups, unseen = self.locate(table)
        if isinstance(self.state, ColumnFit):
            verdict = self.state.judge(columns, groups)
        else:
            verdict = self.state.judge(columns, groups, own, levels)
        verdict.notes.extend(unseen + self.untested(groups.sizes))
        return verdict

    def untested(self, sizes: Ints) -> list[str]:
        """A warning for the groups that have rows, by these sizes, but no usable fit."""
        return self.state.untested(self.columns, sizes[: self.keys.count], self.keys)

    @classmethod
    def join(cls, parts: Sequence[Fitted]) -> tuple[Fitted, Ints]:
        """Fits with the same encodings and no group in common as one, and the groups' order."""
        keys, order = Keys.join([part.keys for part in parts])
        states: Any = [part.state for part in parts]
        return replace(parts[0], keys=keys, state=type(parts[0].state).join(states, order)), order


class Fitting:
    """A plan fitted to a table in memory.

    `trusted` rows are a reference for other rows. `like` fixes the encodings, for a table that
    is one part of many.
    """

    def __init__(
        self,
        table: Table,
        plan: Plan,
        *,
        trusted: bool = False,
        like: Sequence[Encoding] | None = None,
    ) -> None:
        if isinstance(plan.method, RowMethod) and not plan.by:
            plan.method.require_size(len(table), len(plan.columns))
        if like is None:  # a lazy frame's plan was made from its schema alone
            plan = plan.without([name for name in plan.columns if table.is_empty(name)])
            for name in plan.columns:
                require_testable(table, name, plan.method)
        self.plan, method = plan, plan.method
        self.columns = [
            _read(table, name, like[at] if like else None) for at, name in enumerate(plan.columns)
        ]
        self.groups, keys = group(table, plan.by)
        self.sizes = self.groups.sizes
        self.skipped: list[str] = []
        self._scores: Scores | None = None
        state: ColumnFit | RowFit
        if isinstance(method, ColumnMethod):
            state = by_column.fit(method, self.columns, self.groups, plan.swept)
        else:
            assert isinstance(method, RowMethod)
            labels = None
            if plan.labels:
                codes = group(table, table.resolve(plan.labels[0], "clusters column"))[0].codes
                labels = np.asarray(codes, np.float64)
            self.rows = Complete.of(self.columns, self.groups)
            state, steps = by_row.fit(method, self.columns, self.rows, labels, trusted=trusted)
            # Rows with missing values are reported once, not again as groups left too small.
            self.sizes, self.skipped = self.rows.groups.sizes, self.rows.notes
            if method.cuts_at_gap:
                self._scores = state.score(self.rows, own=True)
                distances = state.distances(self._scores.score)
                state = state.with_gap(ArraySample.of(distances, self.rows.groups), steps)
        encodings = tuple(column.encoding for column in self.columns)
        self.fitted = Fitted(plan.columns, encodings, keys, state)

    @property
    def notes(self) -> list[str]:
        """What the fit passed over."""
        return [*self.plan.notes, *self.skipped, *self.fitted.untested(self.sizes)]

    def verdict(self) -> Verdict:
        """Judge the fitted rows themselves."""
        state, keys = self.fitted.state, self.fitted.keys
        if isinstance(state, ColumnFit):
            verdict = by_column.judge_own(state, self.plan, self.columns, self.groups, keys)
            return replace(verdict, notes=self.notes + verdict.notes)
        scores = self._scores or state.score(self.rows, own=True)
        verdict, notes = state.decide(self.rows, scores, self.groups), self.notes
        if state.method.cuts_at_gap and (
            share := second_population(self.groups.total(verdict.mask), state.n, keys)
        ):
            notes.append(f"{state.method.name} flagged {share}. {SECOND_POPULATION}")
        return replace(verdict, notes=notes)


def _read(table: Table, name: Hashable, like: Encoding | None) -> Column:
    if like is None and table.kind(name) == "category" and table.is_empty(name):
        like = Encoding()  # readers type an empty column as text
    return table.read(name, like)
