"""A table judged with all its columns, for the calls that look at everything."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.engine import allowed, value_keys
from dfoutliers.engine.fitted import Fitting, Run, run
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
    first, second = options.get("allow"), None
    if first is not None and others:
        first = allowed.by_column(first, table, [*tested, *others])
        second = {name: values for name, values in first.items() if name in others}
        first = {name: values for name, values in first.items() if name not in others}
    shared = {"false_alarms": options.get("false_alarms", Cellwise.false_alarms), "allow": second}
    shared["certainty"] = options.get("certainty", Cellwise.certainty)
    found = [Part(None, "auto", {**options, "allow": first})] * bool(tested)
    return found + [Part(others, "cellwise", shared, numbers)] * bool(others)


def placed(plan: Plan, beside: tuple[Hashable, ...] | None) -> Plan:
    """A part's plan, in which no column counts as named."""
    if beside is None:
        return plan
    return replace(plan, auto_selected=True, context=beside, notes=() if beside else plan.notes)


def runs(
    table: Table, names: Sequence[Hashable] | None = None, reference: Table | None = None
) -> list[Run]:
    """The run of each of the `parts` of a table in memory, or of its columns with these `names`."""
    source, plans = table if reference is None else reference, []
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


def found(runs: Sequence[Run], *, every_column: bool) -> list[tuple[Run, list[Pattern]]]:
    """Each run with its patterns. With `every_column`, the first also has those of whole rows."""
    listed = [(run, patterns(run)) for run in runs]
    for cells in value_keys.found(runs, every_column=every_column):
        listed[0][1].extend(cells.patterns())
    if not (every_column and listed):
        return listed
    of_rows = row_patterns(runs[0].table, runs)
    # A row that is shifted is one fault, and not one in each of its columns.
    shifted = np.concatenate([[], *(each.rows for each in of_rows if each.kind == "shifted")])
    listed = [(run, [_without(each, shifted) for each in own]) for run, own in listed]
    said = {
        each.kind for each in listed[0][1] if len(each.rows)
    }  # a series names its repeated times
    listed[0][1].extend(each for each in of_rows if each.kind not in said)
    return listed


def _without(pattern: Pattern, rows: Floats) -> Pattern:
    left = pattern.rows[~np.isin(pattern.rows, rows)] if len(rows) else pattern.rows
    return (
        pattern if len(left) == len(pattern.rows) else replace(pattern, rows=left, condition=None)
    )
