"""Turn a call's arguments into a checked plan: which method, on which columns, by which keys."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pyarrow as pa

from dfoutliers import methods
from dfoutliers.columns import Column
from dfoutliers.decide import Profile
from dfoutliers.decide.profile import named_as_key
from dfoutliers.engine import allowed
from dfoutliers.engine.limits import learn_limits
from dfoutliers.engine.notes import Note
from dfoutliers.engine.unread import NotRead
from dfoutliers.errors import ColumnError, ColumnTypeError, OptionError, listing
from dfoutliers.expected.checks import Relation
from dfoutliers.expected.relations import Lag, absolute, find_formulas, find_orders
from dfoutliers.frames import Table, arrow, identifiers
from dfoutliers.frames.roles import MOST_LABELS, Role, role_of, role_of_type
from dfoutliers.frames.table import is_selector
from dfoutliers.methods.base import Method
from dfoutliers.methods.cellwise import Cellwise
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.cloud import hash_rows

MOST_RECURRING = 1000
"""Past `MOST_LABELS`, this many labels are still context if they recur, as countries do."""
GLANCE = 5000
"""The rows of a long table that tell labels from free text, and plain measures from the rest."""
RELATED_ROWS = 50_000
"""The rows of a long table on which orders and formulas are tried."""
DATES = ("date", "datetime")
_SUIT_DATES = {"certainty", "false_alarms", "allow"}
"""The options that mean the same for dates. A `side` or a `tolerance` is meant for the numbers."""


@dataclass(frozen=True)
class Plan:
    method: Method
    columns: tuple[Hashable, ...]
    by: tuple[Hashable, ...] = ()
    notes: tuple[Note, ...] = ()
    """Warnings about columns and cells that were passed over."""
    auto_selected: bool = False
    """Whether several columns were taken for being numeric, rather than named."""
    context: tuple[Hashable, ...] = ()
    """The columns that are read but not tested: a time, those given, or cluster labels."""
    typical: tuple[str, ...] = ()
    """Which of "median" and "mean" to learn for `replace`."""
    roles: tuple[tuple[Hashable, Role], ...] = ()
    """For a method that reads the table: every column's, by its type until its values are read."""
    doubtful: tuple[Hashable, ...] = ()
    """Whole numbers that are named as keys. They are context until their values show a measure."""
    relations: tuple[Relation, ...] | None = None
    """The orders and formulas, if they were learnt before the fit."""
    profiles: tuple[Profile, ...] = ()
    """Those of the tested columns, if they have groups, and once their values are read."""
    unnamed: bool = False
    """Whether the call named no column."""
    remake: Callable[[Table], Plan] | None = None
    """If the columns were chosen by their kind: makes the plan again, for another table."""

    def again(self, table: Table) -> Plan:
        """A plan that was made from a schema, now that the cells show which text holds values."""
        if self.remake is None:
            return self
        plan = replace(self.remake(table), typical=self.typical, remake=None)
        if self.method.timed:  # the table may have lost the index that is the time
            return replace(plan, method=self.method, context=self.context)
        return plan

    def without(self, names: Iterable[Hashable]) -> Plan:
        """This plan less its unnamed all-missing columns, which would leave no complete row."""
        empty = list(names) if self.auto_selected and self.method.judges_rows else []
        if not 0 < len(empty) < len(self.columns):
            return self
        note = f"Left out, as all values are missing: {listing(empty)}."
        return replace(self.less(empty), notes=(*self.notes, note))

    def role(self, name: Hashable) -> Role:
        return self._roles.get(name) or role_of_type("number")

    def profile(self, name: Hashable) -> Profile:
        return next((each for each in self.profiles if each.name == name), Profile(name))

    @cached_property
    def _roles(self) -> dict[Hashable, Role]:
        return dict(self.roles)

    @property
    def cellwise(self) -> Cellwise:
        """The test of single cells, of a method that reads the table."""
        return cast(Cellwise, self.method.first_step() or self.method)

    def spares(self, role: Role) -> bool:
        """Whether a column is left to move on, as it was not named."""
        return self.auto_selected and role.moves_on

    def for_table(self, table: Table) -> Plan:
        """This plan with each column in the place that its values give it.

        `table` is the frame, or a sample of the columns that the plan reads.
        """
        plan = self
        if self.method.reads_table:
            plan = self.placed(table, self.inputs[len(self.by) :])
            texts = (name for name in plan.context if table.kind(name) == "category")
            plan = plan.less([name for name in texts if many_labels(table, name)])
        if not (plan.by and hasattr(plan.method, "certainty")):
            return plan
        # Profiles and relations span the groups, which may each be fitted on another worker.
        columns = [allowed.set_aside(plan.method.allow, table.read(name)) for name in plan.columns]
        plan = replace(plan, profiles=tuple(map(Profile.of, columns)))
        if not plan.method.reads_table:
            return plan
        order = np.argsort(hash_rows([column.values for column in columns], len(table)))
        some = [column.take(order[:: len(order) // RELATED_ROWS + 1]) for column in columns]
        return replace(plan, relations=plan.related(some))

    def placed(self, table: Table, names: Sequence[Hashable]) -> Plan:
        """This plan with the roles of some columns learnt, and keys told from measures."""
        learnt = learn_roles(table, names)
        plan = self._sorted_out(table, learnt)
        roles = self._roles | learnt
        # A column is tested whatever its role if it was named, or if nothing else is left.
        if not self.auto_selected or all(roles[name].spared for name in plan.columns):
            roles |= {name: roles[name].named() for name in plan.columns}
        return replace(plan, roles=tuple(roles.items()))

    def _sorted_out(self, table: Table, learnt: Mapping[Hashable, Role]) -> Plan:
        """This plan with each unnamed number tested, or as context if it is a key."""
        unnamed = (*self.columns, *self.doubtful) if self.auto_selected else ()
        numbers = [n for n in learnt if n in unnamed and table.kind(n) == "number"]
        keys = [n for n in numbers if identifiers.is_left_out(table, n, learnt[n])]
        tested = {*self.columns, *numbers} - set(keys) or set(self.columns)
        in_order = self._roles if self.doubtful else self.columns
        context = [n for n in self.context if n not in numbers]
        context += [n for n in keys if n not in tested and not many_labels(table, n)]
        columns = tuple(n for n in in_order if n in tested)
        return replace(self, columns=columns, context=tuple(context))

    def related(self, columns: Sequence[Column]) -> tuple[Relation, ...]:
        """The orders and formulas of the tested columns, which come first among these."""
        columns = list(columns)
        tested = len(self.columns)
        if all(column.encoding.nominal for column in columns[:tested]):
            return ()
        for at, column in enumerate(columns):
            role = self.role(column.name).name
            amount = role == "measure" or (at < tested and role not in ("key", "counter"))
            if not (amount if self.auto_selected else at < tested):
                columns[at] = replace(column, values=column.values * np.nan)
        formulas = find_formulas(columns)
        found = list[Relation]()
        for order in find_orders(columns):
            encoding = columns[order.first].encoding
            if encoding.temporal:
                [lags] = np.diff(absolute([columns[at] for at in order.columns]), axis=0)
                upper = replace(self.cellwise.by_column(tested), side="upper")
                limits = learn_limits(upper, sample_of(lags[lags >= 0]), encoding.of_differences)
                found += [order, Lag(**vars(replace(order, longest=float(limits.upper[0]))))]
            elif not any(set(order.columns) <= set(each.columns) for each in formulas):
                found.append(order)
        return tuple(each for each in (*found, *formulas) if min(each.columns) < tested)

    def less(self, names: Sequence[Hashable]) -> Plan:
        columns = tuple(name for name in self.columns if name not in names) or self.columns
        context = tuple(name for name in self.context if name not in names)
        return replace(self, columns=columns, context=context)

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
    *,
    dates: bool = False,
) -> Plan:
    """Check a call against a table. An empty table stands for a schema.

    With `dates`, a default call tests them beside the numbers. A fit for later rows must not, as
    their dates will be later too.
    """
    keys = [] if by is None else table.resolve(by, "by key", table.index_names())
    context = _given(table, options.get("given")) or _time(table, options.get("time"))
    used = [*keys, *context]
    if isinstance(options.get("clusters"), str | tuple):
        used.append(options["clusters"])
    free = [name for name in table.names if name not in used]
    every = columns is None and table.source_series is None  # a Series names its column
    remake = None
    if every:
        remake = partial(
            make_plan, columns=None, method=method, by=keys, options=options, dates=dates
        )
        names = _unnamed(table, free, dates=dates and tests_dates(method, options))
    elif columns is None:
        names = free
    else:
        names = _named(table, columns, keys, context, used)
    if options.get("given") is not None:
        options = {**options, "given": tuple(context)}
    if options.get("allow") is not None:
        options = {**options, "allow": allowed.checked(options["allow"], table, names)}

    # One number is tested as it would be alone, unless there are dates to compare with each other.
    n_dates = sum(table.kind(name) in DATES for name in names) if every else 0
    width = max(len(names) - n_dates, 1)
    chosen = methods.create("cellwise" if width == 1 and n_dates > 1 else method, options, width)
    for name in names:
        require_testable(table, name, chosen)
    # A categorical column that is named is meant as labels.
    texts = free
    if not every:
        # `holds_text` is asked first, as it answers for plain numbers without Arrow.
        texts = [n for n in names if table.holds_text(n) and arrow.is_text(table.dtype(n))]
    notes = [table.misread() or "", *passed_over(table, texts), NotRead.of(table, names + context)]
    if chosen.label_column is not None:
        context.append(chosen.label_column)
    auto_selected = (every or is_selector(columns)) and (width > 1 or chosen.reads_table)
    said = tuple(filter(str, notes))
    plan = Plan(
        chosen,
        tuple(names),
        tuple(keys),
        said,
        auto_selected,
        tuple(context),
        unnamed=every,
        remake=remake,
    )
    return _with_context(plan, table, every=columns is None) if chosen.reads_table else plan


def tests_dates(method: Any, options: Mapping[str, Any]) -> bool:
    """Whether a call that names no column is a default one, and so tests the dates too."""
    given = {name for name, value in options.items() if value is not None}
    return isinstance(method, str) and method in ("auto", "cellwise") and given <= _SUIT_DATES


def _unnamed(table: Table, free: list[Hashable], *, dates: bool) -> list[Hashable]:
    """The columns that a call tests if it names none."""
    kinds = ("number", *DATES) if dates else ("number",)
    names = [name for name in free if table.kind(name) in kinds]
    # A date that is always missing tells nothing, and would only be warned of.
    names = [n for n in names if not (table.kind(n) in DATES and len(table) and table.is_empty(n))]
    if names:
        return names
    doubts = passed_over(table, free)
    hint = " ".join(filter(None, [table.misread(), *doubts]))
    if free and not hint:
        hint = f"Name one of {listing(free)}."
    error = ColumnTypeError if doubts else ColumnError
    raise error(f"There is no numeric column to test. {hint}".strip())


def _named(
    table: Table, columns: Any, keys: list[Hashable], context: list[Hashable], used: list[Hashable]
) -> list[Hashable]:
    """The columns that a call names or selects. A selector passes over those that are `used`."""
    names = table.resolve(columns)
    empty = "columns is an empty list"
    if is_selector(columns):
        names = [name for name in names if name not in used]
        empty = f"{columns} selects no column to test"
    if not names:
        raise ColumnError(f"{empty}. Name a column, or pass None for all.")
    for others, role in ((keys, "a by key"), (context, "its own time, or given")):
        both = [name for name in names if name in others]
        if both:
            raise ColumnError(f"Column {listing(both)} cannot be both tested and {role}.")
    return names


def _with_context(plan: Plan, table: Table, *, every: bool) -> Plan:
    """A plan that reads the table, with the unnamed columns that bear on the tested ones."""
    kinds = {name: table.kind(name) for name in table.names}
    text = any(kinds[name] == "category" for name in plan.columns)
    # Numbers can show that a rare label is no slip.
    wanted = ("category", "boolean") if every else ("number",) if text else ()
    context = tuple(n for n, kind in kinds.items() if kind in wanted and n not in plan.inputs)
    numbers = [n for n in plan.columns if plan.auto_selected and kinds[n] == "number"]
    named = list(filter(identifiers.is_key, numbers))
    # A lazy frame's output has its types before any value is read, and keys must keep theirs.
    whole = [n for n in named if not pa.types.is_floating(table.dtype(n))]
    doubtful = tuple(whole) if len(whole) < len(numbers) else ()
    roles = tuple((name, role_of_type(kind)) for name, kind in kinds.items())
    plan = replace(plan.less(doubtful), context=context + doubtful, roles=roles, doubtful=doubtful)
    return plan.placed(table, named) if named and len(table) else plan


def learn_roles(table: Table, names: Sequence[Hashable]) -> dict[Hashable, Role]:
    """The roles of some columns. Their natural values are as the user writes them, not encoded."""
    found = {}
    some = table
    if len(table) > 20 * GLANCE:
        some = table.subset(np.random.default_rng(0).choice(len(table), GLANCE, False))
    for name in names:
        kind = table.kind(name)
        found[name] = role_of_type(kind)
        for rows in dict.fromkeys([some, table]) if kind in ("number", "category") else ():
            column = rows.read(name)
            role = role_of(column)
            origin = column.encoding.origin
            found[name] = replace(role, lower=role.lower + origin, upper=role.upper + origin)
            plain = role.name in ("measure", "calendar") and not named_as_key(name)
            if kind == "category" or plain:
                break
    return found


def many_labels(table: Table, name: Hashable) -> bool:
    """Whether a column has too many categories to be context, unless it is named."""
    array = table.array(name)
    most = np.clip(len(table) // 4, MOST_LABELS, MOST_RECURRING)
    parts = (array.slice(0, 2 * MOST_RECURRING), array)
    return any(len(arrow.plain(part).drop_null().unique()) > most for part in parts)


def _given(table: Table, given: Any) -> list[Hashable]:
    if given is None:
        return []
    if isinstance(given, float):
        raise OptionError(f"given must be a name or a list of names, not {given!r}.")
    given = list(given) if isinstance(given, tuple) and not table.has(given) else given
    names = table.resolve(given, "given column", table.index_names())
    if not names:
        raise ColumnError("given is empty. Name the columns that predict the tested one.")
    for name in names:
        _require_readable(table, name)
    return names


def _time(table: Table, time: Any) -> list[Hashable]:
    if time is None:
        return []
    if time is False or not isinstance(time, str | int | tuple):
        raise OptionError(f"time must be a name or True, not {type(time).__name__}.")
    levels = table.index_names()
    names = table.time_index() if time is True else table.resolve(time, "time column", levels)
    if len(names) > 1:
        raise OptionError(f"time must be one column, not {listing(names)}. Combine them first.")
    for name in names:
        kind = table.kind(name)
        if kind == "category":
            kind = "number" if table.is_blank(name) else table.read_time(name).encoding.kind
        if kind in (None, "category", "boolean"):
            wrong = f"time={name!r} must hold dates, times, durations or numbers. Convert it first."
            raise ColumnTypeError(table.doubt(name) or wrong)
    return names


def passed_over(table: Table, names: Sequence[Hashable]) -> list[str]:
    """One warning for those of these columns that seem to hold values, but are left as text."""
    doubted = [name for name in names if table.doubt(name)]
    if not doubted:
        return []
    said = " ".join(str(table.doubt(name)) for name in doubted[:5])
    more = f" The same goes for {listing(doubted[5:], 100)}." if doubted[5:] else ""
    return [f"Not tested: {said}{more}"]


def _require_readable(table: Table, name: Hashable) -> None:
    """Refuse a type that no method reads, and plain text that can be read in two ways."""
    if table.kind(name) is None:
        table.read(name)  # raises, naming the type
    if table.stored_as_text(name):
        raise ColumnTypeError(table.stored_as_text(name))


def require_testable(table: Table, name: Hashable, method: Method) -> None:
    kind = table.kind(name)
    if kind is None or (kind == "category" and method.family != "cell"):
        _require_readable(table, name)
    if kind != "category" or method.takes_categories:
        return
    table.insist(name)
    if table.kind(name) == "category" and not table.is_blank(name):
        raise ColumnTypeError(
            table.doubt(name)
            or f"Column {name!r} holds text or categories, but {method.name} needs numbers, dates "
            "or durations. Cast it, use it as by=, or test it with scan or method='cellwise'."
        )


def forbid_clip(method: Method) -> None:
    if not method.clips:
        raise OptionError(
            f"clip has no meaning for {method.name}: it judges whole rows and sets no limits on a "
            "column. Use drop, split or nullify, or clip the cells with method='cellwise'."
        )


def forbid_fdr(method: Method) -> None:
    if method.false_discovery_rate:
        raise OptionError(
            "fdr needs reference=: within one table, p-values are only ranks. To clean a table "
            "by itself without a quota, use threshold='gap'."
        )
