"""Turn a call's arguments into a checked plan: which method, on which columns, by which keys."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfoutliers import methods
from dfoutliers.engine import allowed
from dfoutliers.errors import ColumnError, ColumnTypeError, OptionError, listing
from dfoutliers.frames import Table, arrow, identifiers, text
from dfoutliers.frames.table import is_selector
from dfoutliers.methods.base import Method

MOST_LABELS = 200
"""A column with more categories is no context unless it is named."""


@dataclass(frozen=True)
class Plan:
    method: Method
    columns: tuple[Hashable, ...]
    by: tuple[Hashable, ...] = ()
    notes: tuple[str, ...] = ()
    """Warnings about columns that were passed over."""
    auto_selected: bool = False
    """Whether several columns were taken for being numeric, rather than named."""
    context: tuple[Hashable, ...] = ()
    """The columns that are read but not tested: a time, those given, or cluster labels."""
    typical: tuple[str, ...] = ()
    """Which of "median" and "mean" to learn for `replace`."""

    def without(self, names: Iterable[Hashable]) -> Plan:
        """This plan less its unnamed all-missing columns, which would leave no complete row."""
        if not (self.auto_selected and self.method.judges_rows):
            return self
        if not 0 < len(empty := list(names)) < len(self.columns):
            return self
        note = f"Left out, as all values are missing: {listing(empty)}."
        kept = tuple(name for name in self.columns if name not in empty)
        return replace(self, columns=kept, notes=(*self.notes, note))

    def for_table(self, table: Table) -> Plan:
        """This plan less the counters, and the context with too many labels, that values reveal."""
        if not self.method.reads_table:
            return self
        suspects = [n for n in self.columns if self.auto_selected and identifiers.may_count_rows(n)]
        counters = [
            name for name in suspects if identifiers.evenly_spaced(np.sort(table.read(name).values))
        ]
        return self.less([*counters, *(name for name in self.context if many_labels(table, name))])

    def less(self, names: Sequence[Hashable]) -> Plan:
        columns = tuple(name for name in self.columns if name not in names) or self.columns
        return replace(
            self, columns=columns, context=tuple(n for n in self.context if n not in names)
        )

    @property
    def inputs(self) -> list[Hashable]:
        """Every column that fitting reads."""
        return list(dict.fromkeys([*self.by, *self.columns, *self.context]))


def make_plan(
    table: Table,
    columns: Any,
    method: Any,
    by: Any,
    options: Mapping[str, Any],
) -> Plan:
    """Check a call against a table. An empty table stands for a schema."""
    keys = [] if by is None else table.resolve(by, "by key", table.index_names())
    notes = [hint] if (hint := table.misread()) else []
    context, label = _context(table, options), options.get("clusters")
    used = [*keys, *context, *[label] * isinstance(label, str | tuple)]
    chosen_by_type = (columns is None and table.source_series is None) or is_selector(columns)
    if columns is None:
        names = _numeric(table, used, notes)
    else:
        names = [n for n in table.resolve(columns) if not (chosen_by_type and n in used)]
        if not names:
            empty = (
                f"{columns} selects no column to test"
                if chosen_by_type
                else "columns is an empty list"
            )
            raise ColumnError(f"{empty}. Name a column, or pass None for all.")
        for others, role in ((keys, "a by key"), (context, "its own time, or given")):
            if both := [name for name in names if name in others]:
                raise ColumnError(f"Column {listing(both)} cannot be both tested and {role}.")
    if options.get("given") is not None:
        options = {**options, "given": tuple(context)}
    if options.get("allow") is not None:
        options = {**options, "allow": allowed.checked(options["allow"], table, names)}
    chosen = methods.create(method, options, len(names))
    if chosen.reads_table and chosen_by_type:
        names = [name for name in names if not identifiers.is_key(name)] or names
        labelled = (
            n for n in table.names if table.kind(n) in ("category", "boolean") and n not in names
        )
        context = [name for name in labelled if name not in keys and columns is None]
    for name in names:
        require_testable(table, name, chosen)
    context += [] if chosen.label_column is None else [chosen.label_column]
    auto_selected = chosen_by_type and (len(names) > 1 or chosen.reads_table)
    return Plan(chosen, tuple(names), tuple(keys), tuple(notes), auto_selected, tuple(context))


def many_labels(table: Table, name: Hashable) -> bool:
    array = table.array(name)
    return any(
        len(arrow.plain(part).drop_null().unique()) > MOST_LABELS
        for part in (array.slice(0, 2000), array)
    )


def _context(table: Table, options: Mapping[str, Any]) -> list[Hashable]:
    """The columns from which the expected values come."""
    if (given := options.get("given")) is not None:
        if isinstance(given, float):
            raise OptionError(f"given must be a name or a list of names, not {given!r}.")
        names = table.resolve(
            list(given) if isinstance(given, tuple) and not table.has(given) else given,
            "given column",
            table.index_names(),
        )
        if not names:
            raise ColumnError("given is empty. Name the columns that predict the tested one.")
        for name in names:
            if table.kind(name) is None:
                table.read(name)  # raises, naming the type
            if message := table.stored_as_text(name):
                raise ColumnTypeError(message)
        return names
    if (time := options.get("time")) is None:
        return []
    if time is False or not isinstance(time, str | int | tuple):
        raise OptionError(f"time must be a name or True, not {type(time).__name__}.")
    names = (
        table.time_index()
        if time is True
        else table.resolve(time, "time column", table.index_names())
    )
    if len(names) > 1:
        raise OptionError(f"time must be one column, not {listing(names)}. Combine them first.")
    for name in names:
        kind = table.kind(name)
        if kind == "category":
            kind = (
                "number"
                if len(table) and table.is_empty(name)
                else table.read_time(name).encoding.kind
            )
        if kind in (None, "category", "boolean"):
            raise ColumnTypeError(
                table.stored_as_text(name, declared=True)
                or f"time={name!r} must hold dates, times, durations or numbers. Convert it first."
            )
    return names


def _numeric(table: Table, used: list[Any], notes: list[str]) -> list[Hashable]:
    free = [name for name in table.names if name not in used]
    if table.source_series is not None:
        return free  # calling on a Series names its column
    names = [name for name in free if table.kind(name) == "number"]
    notes += (as_text := passed_over(table, free))
    if not names:
        found = " ".join(notes) or f"Name one of {listing(free)}." * bool(free)
        error = ColumnTypeError if as_text else ColumnError
        raise error(f"There is no numeric column to test. {found}".strip())
    return names


def passed_over(table: Table, names: Sequence[Hashable]) -> list[str]:
    """One warning for those of these columns that hold numbers or dates as text."""
    found = {
        name: message for name in names if (message := table.stored_as_text(name, declared=True))
    }
    if not found:
        return []
    first, *others = found
    more = "".join(f" {text.summary(found[name])}" for name in others[:10])
    more += f" So do {listing(others[10:], 100)}." if others[10:] else ""
    return [f"Not tested: {found[first]}{more}"]


def require_testable(table: Table, name: Hashable, method: Method) -> None:
    kind = table.kind(name)
    if kind is None:
        table.read(name)  # raises, naming the type
    if kind != "category" or method.family == "cell":
        return
    if message := table.stored_as_text(name):
        raise ColumnTypeError(message)
    if not method.takes_categories:
        if len(table) and table.is_empty(name):
            return  # readers type an empty column as text
        raise ColumnTypeError(
            f"Column {name!r} holds text or categories, but {method.name} needs numbers, dates or "
            "durations. Cast it, use it as by=, or test it with stroud or scan."
        )


def forbid_clip(method: Method) -> None:
    if not method.clips:
        raise OptionError(
            f"clip has no meaning for {method.name}: it judges whole rows and sets no limits on a "
            "column. Use drop, split or nullify, or clip the cells with method='cellwise'."
        )


def uses_fdr(method: Method) -> bool:
    return method.false_discovery_rate is not None


def forbid_fdr(method: Method) -> None:
    if uses_fdr(method):
        raise OptionError(
            "fdr needs reference=: within one table, p-values are only ranks. To clean a table "
            "by itself without a quota, use threshold='gap'."
        )
