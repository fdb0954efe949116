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
from dfoutliers.engine.plan import make_plan
from dfoutliers.expected.checks import Relation
from dfoutliers.expected.text.dependencies import Dependency
from dfoutliers.frames import Table

BEYOND = 0.01
"""The rows that a column's limits may wrongly flag, in as many as the history has."""


class FittedTable:
    """The fit of some columns of a table, as a whole or in the groups of `by`."""

    def __init__(
        self, table: Table, names: Sequence[Hashable], by: Sequence[Hashable] = ()
    ) -> None:
        self.by = by
        booleans = tuple(name for name in names if table.kind(name) == "boolean")
        tested = [name for name in names if name not in booleans]
        options = {"false_alarms": min(BEYOND * len(tested), 0.5)}
        plan = make_plan(table, tested, "cellwise", list(by) or None, options)
        fitting = Fitting.of(table, replace(plan, auto_selected=True, context=booleans))
        self._fit = cast(CellFit, fitting.fitted.state)
        self._batch = fitting.source.whole()
        self._columns = [*self._batch.columns, *self._batch.context]
        found = self._fit.numbers(self._batch)
        self._numbers = {self._columns[at].name: cells for at, cells in found.items()}
        roles = self._fit.column_roles
        self.measures = {
            n: role for n, role in roles if n in self._numbers and role.name == "measure"
        }
        """The roles of the amounts that it tested."""

    def limits(self, name: Hashable) -> Iterator[tuple[tuple[Any, ...], float, float, Bools]]:
        """For each group with limits on a column: its key, those, and its rows with no fault."""
        if name not in self._numbers:
            return
        cells = self._numbers[name]
        found = self._fit.alone.limits[cells.at]
        column = self._columns[cells.at]
        sound = np.isfinite(column.values) & ~cells.alone.flagged
        keys = list(zip(*(each.to_pylist() for each in self._batch.keys.values), strict=True))
        for group, key in enumerate(keys or [()]):
            low, high = np.add([found.lower[group], found.upper[group]], column.encoding.origin)
            if None not in key and low <= high:
                yield key, low, high, sound & (self._batch.groups.codes == group) if key else sound

    def excused(self, name: Hashable) -> tuple[Column | None, dict[float, Bools]]:
        """A column whose labels explain another's rare values, and the rows of each such label."""
        cells = self._numbers[name]
        values = self._columns[cells.at].values
        excuses = cast(Floats, self._fit.excuses)
        excuses = excuses[(excuses[:, 1] == cells.at) & ~np.isnan(excuses[:, 3])]
        key = self._columns[int(excuses[0, 2])] if len(excuses) else None
        rows: dict[float, Any] = {}
        for _, _, at, code, low, high in excuses.tolist():
            if key is self._columns[int(at)]:
                sound = ((values >= low) & (values <= high)) | ~cells.alone.flagged
                rows[code] = rows.get(code, False) | (sound & (key.values == code))
        return key, rows

    def relations(self) -> list[Condition]:
        """The rows that break each order and formula."""
        checks = (each for each in self._fit.checks if isinstance(each, Relation))
        return list(filter(None, (each.condition(self._columns) for each in checks)))

    def dependencies(self) -> list[tuple[Hashable, Hashable, Dependency]]:
        """Each with the name of its key, and of the column that this decides."""
        model = self._fit.texts[0]
        names = [each.name for each in self._columns]
        return [(names[d.key], names[d.column], d) for d in model.dependencies] if model else []

    @cached_property
    def misspelt(self) -> dict[Hashable, Floats]:
        """For each column of text, its labels that are sure or likely to be slips for others."""
        model = self._fit.texts[0]
        judged = zip(model.judged, model.judge(self._columns), strict=True) if model else ()
        return {self._columns[at].name: self._columns[at].values[c.misspelt] for at, c in judged}
