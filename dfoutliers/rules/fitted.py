"""The fitted table, as rules see it. They learn nothing of a cell that `cellwise` does not."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from dfoutliers.columns import Bools, Column, Floats
from dfoutliers.conditions import Condition
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.fitted import Fitting
from dfoutliers.engine.plan import learn_roles, make_plan
from dfoutliers.engine.table_cells import NumberCells
from dfoutliers.expected.checks import Relation
from dfoutliers.expected.text.dependencies import Dependency
from dfoutliers.frames import Table
from dfoutliers.frames.roles import Role

FEWEST_ROWS = 50
"""With fewer, that no row broke a rule says little."""
BEYOND = 0.01
"""The rows that a column's limits may wrongly flag, in as many as the history has."""


class FittedTable:
    """One fit of the columns of a table with these `names`.

    `key` tells its batches apart, and is fitted only if it is a time. With `by`, there is also
    a fit of each group, for its limits.
    """

    def __init__(
        self, table: Table, names: Sequence[Hashable], key: Sequence[Hashable], by: list[Hashable]
    ) -> None:
        self.table = table
        self.names = names
        self.by = by
        kinds = {name: table.kind(name) for name in names}
        fitted = [n for n in names if n not in key or kinds[n] in ("date", "datetime")]
        self._booleans = tuple(name for name in fitted if kinds[name] == "boolean")
        self._tested = [name for name in fitted if name not in self._booleans]
        self._fitting = self._fit(self._tested, [])
        self.fit = self._fitting and cast(CellFit, self._fitting.fitted.state)
        self._batch = self._fitting and self._fitting.source.whole()

    def _fit(self, names: Sequence[Hashable], by: list[Hashable]) -> Fitting | None:
        if not names or len(self.table) < FEWEST_ROWS:
            return None
        options = {"false_alarms": min(BEYOND * len(names), 0.5)}
        plan = make_plan(self.table, list(names), "cellwise", by or None, options)
        context = tuple(name for name in self._booleans if name not in by)
        return Fitting.of(self.table, replace(plan, auto_selected=True, context=context))

    @cached_property
    def _roles(self) -> dict[Hashable, Role]:
        roles = dict(self.fit.column_roles) if self.fit else {}
        # The fit takes keys for measures if it has nothing else to test.
        unsure = [n for n in self.names if n not in self._tested or n not in roles]
        unsure += [
            n for n in roles if n in self._tested and roles[n].name in ("key", "counter", "label")
        ]
        return roles | learn_roles(self.table, unsure)

    def role(self, name: Hashable) -> Role:
        """Its natural values are as the user writes them."""
        return self._roles[name]

    @cached_property
    def _columns(self) -> list[Column]:
        """As the fit numbers them."""
        return [*self._batch.columns, *self._batch.context] if self._batch else []

    @cached_property
    def _numbers(self) -> dict[Hashable, NumberCells]:
        found = self.fit.numbers(self._batch) if self.fit and self._batch else {}
        return {self._columns[at].name: cells for at, cells in found.items()}

    def limits(self, name: Hashable) -> tuple[float, float] | None:
        """Those of a column of numbers, in its own unit, if it was tested."""
        if not (self.fit and name in self._numbers):
            return None
        at = self._numbers[name].at
        found = self.fit.alone.limits[at]
        origin = self._columns[at].encoding.origin
        return float(found.lower[0] + origin), float(found.upper[0] + origin)

    def faults(self, name: Hashable) -> Bools:
        """The rows whose number is sure or likely to be wrong, whatever the rest of the row."""
        return self._numbers[name].alone.flagged

    def excuses(self, name: Hashable) -> list[tuple[Column, float, float, float]]:
        """Each label that explains a column's rare values: its column, its code, and their ends."""
        rows: Any = self.fit and self.fit.excuses
        own = rows[rows[:, 1] == self._numbers[name].at].tolist()
        return [(self._columns[int(key)], code, low, high) for _, _, key, code, low, high in own]

    def by_group(self, name: Hashable) -> Iterator[tuple[tuple[Any, ...], float, float, Bools]]:
        """The keys of each group of `by`, its limits for a column, and its rows with no fault."""
        if not self._grouped or name not in self._grouped.fitted.columns:
            return
        at = self._grouped.fitted.columns.index(name)
        batch = self._grouped.source.whole()
        limits = cast(CellFit, self._grouped.fitted.state).alone.limits[at]
        origin = batch.columns[at].encoding.origin
        cells: Any = self._grouped_verdict.cells[name]
        keys = zip(*(each.to_pylist() for each in batch.keys.values), strict=True)
        for group, key in enumerate(keys):
            if None not in key and limits.lower[group] <= limits.upper[group]:
                rows: Any = batch.groups.members(group)
                sound = rows[~cells.alone.flagged[rows]]
                yield key, limits.lower[group] + origin, limits.upper[group] + origin, sound

    @cached_property
    def _grouped(self) -> Fitting | None:
        numbers = [n for n in self._tested if self.table.kind(n) == "number" and n not in self.by]
        return self._fit(numbers, self.by) if self.by else None

    @cached_property
    def _grouped_verdict(self) -> Any:
        return self._grouped and self._grouped.verdicts.whole()

    def relations(self) -> list[Condition]:
        """The rows that break each order and formula."""
        checks = self.fit.checks if self.fit else ()
        found = (each.condition(self._columns) for each in checks if isinstance(each, Relation))
        return list(filter(None, found))

    def dependencies(self) -> list[tuple[Hashable, Hashable, Dependency]]:
        """Each with the name of its key, and of the column that this decides."""
        model = self.fit and self.fit.texts[0]
        names = [each.name for each in self._columns]
        return [(names[d.key], names[d.column], d) for d in model.dependencies] if model else []

    def misspelt(self, name: Hashable) -> Floats:
        """The codes of a column's labels that are sure or likely to be slips for others."""
        return self._misspelt.get(name, np.empty(0))

    @cached_property
    def _misspelt(self) -> dict[Hashable, Floats]:
        model = self.fit and self.fit.texts[0]
        if not model:
            return {}
        judged = zip(model.judged, model.judge(self._columns), strict=True)
        return {self._columns[at].name: self._columns[at].values[c.misspelt] for at, c in judged}
