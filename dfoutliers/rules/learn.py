"""From a history to its rules: propose what might hold, measure it, and keep what does."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from dfoutliers import frames, options
from dfoutliers.backends.measures import Measured
from dfoutliers.calendars import calendar_of
from dfoutliers.engine.plan import learn_roles
from dfoutliers.errors import ColumnError, count, warn
from dfoutliers.frames import Table
from dfoutliers.rules import batch_rules, growth, keys, row_rules
from dfoutliers.rules import kinds as k
from dfoutliers.rules.fitted import FittedTable
from dfoutliers.rules.forecast import FEWEST_BATCHES
from dfoutliers.rules.freshness import is_same
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.history import Learnt, digest
from dfoutliers.rules.layout import field_of, type_of
from dfoutliers.rules.observed import INCIDENTS, MOVES, OFTEN, RARE, Observed, usual_share
from dfoutliers.sql.aggregates import Count

SAMPLE = 200_000
"""The rows from which rules on rows are learnt, of a frame that is not in memory."""
FEWEST_ROWS = 50
"""With fewer, that no row broke a rule says little."""
CLOCK = 0.9
"""A column of times tells when a batch is due if the batches explain this share of its variance."""
STEADY = 0.02
"""A table keeps its size if that changes by less than this share from one batch to the next."""
_IMPLIES = {
    "present": ["missing"],
    "unique": ["commonest", "repeats"],
    "labels": ["new_labels", "longer"],
    "form": ["longer"],
}
"""The kinds of rule on a batch, for its column or for none, that one on rows makes needless."""


def learn(frame: Measured, columns: Any, by: Any, false_alarms: float, holidays: Any) -> Gate:
    """The rules of a history, with the measures of all its batches."""
    options.number("false_alarms", false_alarms, 0, 1)
    calendar = calendar_of(holidays)
    schema = frame.schema
    by = [] if by is None else schema.resolve(by, "by key")
    asked = {*(schema.names if columns is None else schema.resolve(columns)), *by, *frame.keys}
    used = [name for name in schema.names if name in asked]
    parts, sizes = frame.measure()
    n = int(sizes[Count()].sum())
    if not n or len(frame.names) < len(schema.names):
        raise ColumnError("Rules need a history with rows, and columns whose names differ as text.")
    if hint := schema.misread():
        warn(hint)
    table = frame.sample(SAMPLE / n)
    if len(table) < n:
        warn(f"The rules on rows were learnt from a random sample: {len(table):,} of {n:,} rows.")
    if n < FEWEST_ROWS:
        warn(f"The history has {count(n, 'row')}, and rules on rows need {FEWEST_ROWS}.")

    formats = _formats(frame, table, [name for name in used if name not in frame.keys])
    every, on_rows = _of_rows(table, used, frame.keys, by)
    others = [each for each in every if each.column.name not in frame.keys]
    key = () if schema.extra.keys() & frame.keys else tuple(map(str, frame.keys))
    names = [name for name in keys.labels(parts) if name]
    batch_format = keys.date_format(names) if key else ""
    dated = bool(key) and all(keys.dated(name, batch_format)[0] for name in names)
    times = [each for each in others if each.kind in k.Lag.holds]
    clock = next((each.name for each in times if each.motion > CLOCK and not dated), None)

    rules = [k.Types(), k.Rows(lower=None if frame.keys else 1)]
    rules += on_rows
    stored = [each.name for each in every if each.name in key]
    if on_rows and len(stored) == len(frame.keys):
        rules += row_rules.compound_key(others, stored)
    if frame.keys:
        rules += [k.NewColumns()] if columns is None else []
        rules += [k.Repeats(), batch_rules.freshness(others)]
        rules += [k.Lag(column=t.name) for t in times if (dated or clock) and t.name != clock]
        rules += _of_batches(others, by, rules)

    gate = Gate(
        false_alarms=false_alarms,
        library=cast(Any, schema.library),
        columns=_types(frame, used, every),
        formats=formats,
        batch=key,
        batch_format=batch_format,
        clock=clock,
        holidays=tuple(filter(None, [calendar.place, *calendar.dates])),
        rules=_named(rules, ()),
    )
    gate = _borne_out(gate, frame)
    if frame.keys and len(gate.history) < FEWEST_BATCHES:
        short = f"The history has {len(gate.history)} of the {FEWEST_BATCHES} batches that limits"
        warn(f"{short} on a whole batch need. Until update() adds the rest, only rows are judged.")
    if calendar and not gate.timed:
        warn("holidays has no effect, as neither the batch key nor a column says when each is due.")
    return replace(gate, id=digest(k.plain(gate), 12))


def with_columns(gate: Gate, frame: Measured, names: Sequence[str]) -> Gate:
    """The gate with rules for more columns, as far as one batch can show them."""
    n = frame.measure()[1][Count()].sum()
    used = [frame.names[name] for name in names]
    table = frame.sample(SAMPLE / max(n, 1))
    formats = _formats(frame, table, [name for name in used if str(name) not in gate.batch])
    columns, rules = _of_rows(table, used, [], [], is_new=True)
    # One value may be this batch's own, as its date is.
    constant = {each.name for each in columns if len(each.values) == 1}
    rules = [rule for rule in rules if rule.kind == "present" or not constant & {*rule.columns}]
    watched = _of_batches(columns, [], rules) if len(gate.history) > 1 else []
    rules += [rule for rule in watched if not isinstance(rule, k.Share | k.NewLabels)]
    new = Gate(
        columns=_types(frame, used, columns), formats=formats, rules=_named(rules, gate.rules)
    )
    new = _borne_out(new, frame)
    history = gate.history
    for rule in new.rules:  # an earlier column may have had the name
        history = tuple(batch.with_measure(rule.name, None) for batch in history)
    return replace(
        gate,
        columns=gate.columns | new.columns,
        formats=gate.formats | formats,
        rules=gate.rules + new.rules,
        learnt=gate.learnt | new.learnt,
        history=history,
    )


def _formats(frame: Measured, table: Table, names: Sequence[Hashable]) -> dict[k.Name, str]:
    """Settle which text of a sample, and of its frame, is read as numbers or dates.

    ISO dates stay text, as rules on their form and their range run on every engine.
    """
    found = {}
    for name in filter(table.has, names):
        spelling = table.format(name)
        if doubt := table.doubt(name):
            warn(f"Rules read this as text. {doubt}")
        elif spelling and not str(spelling).startswith("%Y-%m-%d"):
            if frame.reads_text:
                found[name] = spelling
            else:
                warn(f"Rules read {name!r} as text, as this engine cannot parse it. Cast it first.")
    table.adopt({name: found.get(name) for name in table.names})
    formats = {k.Name(str(name)): str(spelling) for name, spelling in found.items()}
    frame.expect({name: field_of(name, "text", spelling) for name, spelling in formats.items()})
    return formats


def _of_rows(
    table: Table,
    names: Sequence[Hashable],
    key: Sequence[Hashable],
    by: Sequence[Hashable],
    *,
    is_new: bool = False,
) -> tuple[list[Observed], list[k.Rule]]:
    """The columns of a sample that hold values, and the rules that their rows may keep to.

    Columns that `is_new` marks have one batch, which cannot show that they stay where they are.
    """
    names = [n for n in names if table.has(n) and table.kind(n) and not table.is_empty(n)]
    fitted = [name for name in names if name not in key or table.kind(name) in k.Lag.holds]
    is_enough = len(table) >= FEWEST_ROWS
    is_fitted = is_enough and any(table.kind(name) != "boolean" for name in fitted)
    fit = FittedTable(table, fitted) if is_fitted else None
    # A fit takes keys for measures if it has nothing else to test, so only its amounts count.
    roles = fit.measures if fit else {}
    roles = roles | learn_roles(table, [name for name in names if name not in roles])
    batches: Any = frames.keys.group(table, key)[0].codes if key else np.zeros(len(table))
    every = [Observed(table.read(name), roles[name], batches.astype(np.intp)) for name in names]

    others = [each for each in every if each.column.name not in key]
    for each in others if is_new else ():
        each.motion = 2 * MOVES
    rules: list[k.Rule] = [
        k.Present(column=e.name) for e in every if is_enough and (e not in others or not fit)
    ]
    if fit:
        for each in every:
            if each not in others and each.kind in k.Lag.holds:
                rules += row_rules.dates(each)
        numbers = [name for name in fitted if table.kind(name) == "number" and name not in by]
        grouped = FittedTable(table, numbers, by) if by and numbers else None
        rules += [*row_rules.of_columns(others, fit, grouped), *row_rules.relations(every, fit)]
    return every, rules


def _types(frame: Measured, names: Sequence[Hashable], read: Sequence[Observed]) -> dict[str, Any]:
    known = {each.name: type_of(frame, each.name) for each in read}
    return {name: known.get(k.Name(name), "any") for name in map(str, names)}


def _of_batches(
    columns: Sequence[Observed], by: Sequence[Hashable], on_rows: Sequence[k.Rule]
) -> list[k.Rule]:
    allowed = {rule.column: rule.allow for rule in on_rows if isinstance(rule, k.Limits)}
    rules: list[k.Rule] = []
    for each in columns:
        main = row_rules.MOST_LABELS if each.column.name in by else batch_rules.MAIN_LABELS
        rules += batch_rules.of_column(each, main, allowed.get(each.name, ()))
    return rules


def _named(rules: Sequence[k.Rule], others: Sequence[k.Rule]) -> tuple[k.Rule, ...]:
    """A name that is taken gets the rule's place, after a dash that no usual name has."""
    named = {rule.name: rule for rule in others}
    for rule in rules:
        name = rule.usual_name()
        while name in named:
            name += f"-{len(named)}"
        named[name] = replace(rule, name=name)
    return tuple(named.values())[len(others) :]


def _borne_out(gate: Gate, frame: Measured) -> Gate:
    """The gate with its history, and the rules that this bears out and that no other implies."""
    suited = (r for r in gate.rules if all(r.suits(name, gate.fields) for name in r.columns))
    gate = replace(gate, rules=tuple(suited))  # a categorical of dates was seen as labels
    gate = replace(gate, history=tuple(gate.measure(frame)[0]))
    rows = np.array([each.rows for each in gate.history])
    kept = []
    implied: set[tuple[str, ...]] = set()
    for rule, measures in zip(gate.rules, gate.past(gate.rules)[0].T, strict=True):
        if isinstance(rule, k.CellRule):  # these come first
            if usual_share(measures * rows, rows) > (RARE if rule.kind == "present" else OFTEN):
                continue
            positive = isinstance(rule, k.Limits) and (rule.lower or 0) > 0 and 0 not in rule.allow
            for kind in ["zeros"] if positive else _IMPLIES.get(rule.kind, []):
                if kind == "repeats" or len(rule.columns) == 1 or positive:
                    implied |= {(kind, rule.column), (kind,)}
        elif isinstance(rule, k.Rows) and len(rows) >= FEWEST_BATCHES:
            changes = np.abs(np.diff(np.log(rows)))
            rule = replace(rule, steady=bool(np.quantile(changes, 1 - INCIDENTS) < STEADY))
        elif isinstance(rule, k.Fresh):  # a table that changes seldom repeats itself
            ordered = np.sort(measures)
            replays = is_same(ordered[1:], ordered[:-1])
            if len(rows) < FEWEST_BATCHES or np.mean(replays) > INCIDENTS / 2:
                rule = replace(rule, compare=())
        measured = isinstance(rule, k.Types) or np.isfinite(measures).any()
        if measured and (rule.kind, *rule.columns) not in implied:
            kept.append(rule)

    names = {rule.name for rule in kept}
    history = [
        replace(batch, measures={name: m for name, m in batch.measures.items() if name in names})
        for batch in gate.history
    ]
    gate = replace(gate, rules=tuple(kept), history=tuple(history))
    return replace(gate, learnt={rule.name: _learnt(gate, rule) for rule in kept}).with_allowances()


def _learnt(gate: Gate, rule: k.Rule) -> Learnt:
    learnt = Learnt().digested(rule)
    if isinstance(rule, k.Limits) and rule.column in gate.levels:
        levels = growth.levels(rule, gate.levels[rule.column], gate.history)
        low, high = np.quantile(levels, [INCIDENTS, 1 - INCIDENTS], method="nearest").tolist()
        return replace(learnt, levels=(low, high))
    return learnt
