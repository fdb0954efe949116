"""A table judged with all its columns, for the calls that look at everything."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.engine import allowed, value_keys
from dfoutliers.engine.fitted import Fitting, Run, run
from dfoutliers.engine.label_cells import LabelCells
from dfoutliers.engine.patterns import patterns
from dfoutliers.engine.plan import DATES, Plan, make_plan, tests_dates
from dfoutliers.engine.rows import row_patterns
from dfoutliers.engine.verdict import Pattern
from dfoutliers.frames import Table
from dfoutliers.methods.cellwise import Cellwise


@dataclass(frozen=True)
class Part:
    """The arguments of one call that judges some of a table's columns."""

    columns: list[Hashable] | None
    method: str
    options: Mapping[str, Any]
    beside: tuple[Hashable, ...] | None = None
    """For the part that is not the numbers: the numbers, which are its context."""


def parts(
    table: Table, keys: Sequence[Any], options: Mapping[str, Any], *, dates: bool
) -> list[Part]:
    """The call of `detect()`, and one of `cellwise` on the text and whatever else that leaves.

    `dates` is as in `make_plan`.
    Either is absent if it has no column, and no column is tested in both. They are apart so that
    the numbers get the very verdicts that the verbs give them.
    """
    named = {key for key in keys if table.has(key)}
    free = {name: table.kind(name) for name in table.names if name not in named}
    numbers = tuple(name for name, kind in free.items() if kind == "number")
    kinds = ("number", *DATES) if dates and tests_dates("auto", options) else ("number",)
    tested = [name for name, kind in free.items() if kind in kinds]
    others = [name for name, kind in free.items() if kind not in (*kinds, "boolean", None)]
    first = options.get("allow")
    second = None
    if first is not None and others:
        first = allowed.by_column(first, table, [*tested, *others])
        second = {name: values for name, values in first.items() if name in others}
        first = {name: values for name, values in first.items() if name not in others}
    shared = {"false_alarms": options.get("false_alarms", Cellwise.false_alarms), "allow": second}
    shared["certainty"] = options.get("certainty", Cellwise.certainty)
    found = []
    if tested:
        found.append(Part(None, "auto", {**options, "allow": first}))
    if others:
        found.append(Part(others, "cellwise", shared, numbers))
    return found


def placed(plan: Plan, beside: tuple[Hashable, ...] | None) -> Plan:
    """A part's plan, in which no column counts as named."""
    if beside is None:
        return plan
    return replace(plan, auto_selected=True, context=beside, notes=() if beside else plan.notes)


def runs(
    table: Table, names: Sequence[Hashable] | None = None, reference: Table | None = None
) -> list[Run]:
    """The run of each of the `parts` of a table in memory, or of its columns with these `names`."""
    source = table if reference is None else reference
    plans = []
    dates = reference is None and not names
    for part in parts(
        source, [n for n in source.names if names and n not in names], {}, dates=dates
    ):
        columns = part.columns or (names and [n for n in names if source.kind(n) == "number"])
        plans.append(
            placed(make_plan(source, columns, part.method, None, {}, dates=dates), part.beside)
        )
    if reference is None:
        return [run(table, plan) for plan in plans]
    return [Fitting.of(reference, plan, trusted=True).fitted.apply(table) for plan in plans]


@dataclass(frozen=True, eq=False)
class WholeTable:
    """The one fit of a table in memory that `summary`, `scan`, `report` and `faults=` all read."""

    runs: Sequence[Run]
    """One for the numbers and dates, and one for the text. No column is tested in both."""
    every_column: bool
    """Whether the call named no columns, so that rows are also compared as a whole."""

    @cached_property
    def outvoted(self) -> list[LabelCells]:
        """The faults of text that were found among the numbers and dates."""
        return list(value_keys.found(self.runs, every_column=self.every_column))

    @cached_property
    def of_rows(self) -> list[Pattern]:
        """The copied and the shifted rows, and the piles at a cap."""
        wanted = self.every_column and self.runs
        return row_patterns(self.runs[0].table, self.runs) if wanted else []

    @cached_property
    def found(self) -> list[tuple[Run, list[Pattern]]]:
        """Each run with its patterns. The first also has those that no run found."""
        listed = [(run, patterns(run)) for run in self.runs]
        if not listed:
            return listed
        listed[0][1].extend(each for cells in self.outvoted for each in cells.patterns())
        # A row that is shifted is one fault, and not one in each of its columns.
        shifted = np.concatenate([[], *(p.rows for p in self.of_rows if p.kind == "shifted")])
        listed = [(run, [_without(each, shifted) for each in own]) for run, own in listed]
        # A series names its own repeated times.
        said = {each.kind for each in listed[0][1] if len(each.rows)}
        listed[0][1].extend(each for each in self.of_rows if each.kind not in said)
        return listed


def _without(pattern: Pattern, rows: Floats) -> Pattern:
    left = pattern.rows[~np.isin(pattern.rows, rows)] if len(rows) else pattern.rows
    return (
        pattern if len(left) == len(pattern.rows) else replace(pattern, rows=left, condition=None)
    )
