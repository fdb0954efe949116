"""`accept`: the least change to some rules that lets a batch pass.

1. Follow the columns that were renamed, dropped, retyped or added (`_with_columns`).
2. Amend each rule that fails, or that would set many rows aside, and test again, up to `ROUNDS`
   times. An amended rule has another label, say, or a wider limit.
3. Where a rule on rows still fails, let that share of the rows break it (`_allowing`).
4. Add the batch to the history. A measure that still fails, such as a new level, is marked as
   accepted there, which lets later batches like it pass.

What a person has *stated* never moves: a rule that they wrote or marked as fixed, or a value that
they edited. If the batch breaks it, that rule and the others on its columns are left, with a
warning, and so the batch still fails. If nothing else is accepted, it is not remembered either.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers.backends.measures import Measured
from dfoutliers.errors import ColumnError, warn
from dfoutliers.rules import growth, learn
from dfoutliers.rules import kinds as k
from dfoutliers.rules.amend import amended
from dfoutliers.rules.forecast import RECENT
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.history import Learnt, PastBatch
from dfoutliers.rules.verdicts import RuleVerdict, are_many

ROUNDS = 3
"""The first round of changes leaves stray rows out. Later ones take in all that still fail."""


def accept(gate: Gate, frame: Measured, names: Collection[str]) -> Gate:
    """The gate that has accepted a batch: for the rules with these `names`, or all it fails."""
    before = gate
    gate = _with_columns(gate.with_allowances(), frame, names)
    batch, verdicts = gate.test(frame)
    gate.require_learnable(frame, batch)
    stated: dict[str, RuleVerdict] = {}
    accepted = {*names}
    for round_ in range(ROUNDS):
        wanted = [each for each in verdicts if _is_wanted(each, names, round_)]
        accepted |= {each.rule.name for each in wanted}
        changes = [(each, amended(each, frame, thorough=round_ > 0)) for each in wanted]
        stated |= {v.rule.name: v for v, new in changes if _breaks_stated(gate, v, new)}
        # What a person said of a column also holds against its other rules.
        held = {name for each in stated.values() for name in each.columns}
        accepted -= {*stated, *(each.rule.name for each in verdicts if held & {*each.columns})}
        changes = [(v, new) for v, new in changes if v.rule.name in accepted and new != v.rule]
        if not changes:
            break
        for verdict, new in changes:
            gate = _replaced(gate, verdict.rule, new, batch)
        accepted |= {new.name for _, new in changes if new and names}
        batch, verdicts = gate.test(frame)
    if stated:
        reasons = "".join(f"\n  {name}: {each.text}" for name, each in stated.items())
        for rule in gate.rules:
            if rule.name not in stated and held & {*rule.columns} and _is_stated(gate, rule):
                reasons += f"\n  {rule.name} states that {rule.sentence()}"
        warn(f"accept leaves what a person has stated. Edit the file to change it:{reasons}")
    failed = [each for each in verdicts if not each.passed and each.rule.name not in stated]
    failed = [each for each in failed if not held & {*each.columns}]
    failed = [each for each in failed if not names or each.rule.name in accepted]
    if stated and not failed and gate.rules == before.rules and gate.columns == before.columns:
        return before
    for each in failed:
        gate = _allowing(gate, each)
    accepted = {each.rule.name for each in failed}
    return gate.updated(batch, verdicts, *accepted)


def _is_wanted(verdict: RuleVerdict, names: Collection[str], round_: int) -> bool:
    """Whether a rule is to change. One that is named does even if only a few rows break it."""
    if names and verdict.rule.name not in names:
        return False
    asked = bool(names and verdict.broken_rows and not round_)
    return asked or not verdict.passed or are_many(verdict.broken_rows, verdict.rows)


def _breaks_stated(gate: Gate, verdict: RuleVerdict, new: k.Rule | None) -> bool:
    """Whether to let a verdict pass, by this change to its rule, would undo a person's word."""
    rule = gate.rule(verdict.rule.name)
    lower, upper = np.array(rule.stated, float)
    if isinstance(verdict.rule, k.Types):  # columns were changed first, as far as they could be
        return True
    if isinstance(rule, k.BatchRule):
        return bool(verdict.observed < lower or verdict.observed > upper)
    learnt = gate.learnt.get(rule.name)
    if learnt is None:
        return True
    if new is None or new.kind != rule.kind or new == verdict.rule:
        return bool(learnt.edits(rule))
    return learnt.forbids(rule, new)


def _replaced(gate: Gate, old: k.Rule, new: k.Rule | None, batch: PastBatch) -> Gate:
    """The gate with one rule changed, replaced by one of another kind, or removed."""
    others = tuple(rule for rule in gate.rules if rule.name != old.name)
    if new is None or (new.name != old.name and any(new.name == rule.name for rule in others)):
        return replace(gate, rules=others)
    rules = tuple(new if rule.name == old.name else rule for rule in gate.rules)
    history = gate.history
    if new.kind != old.kind:  # both count the same rows, so it starts with the old one's past
        rules = (*others, new)
        history = tuple(b.with_measure(new.name, b.measures.get(old.name)) for b in history)
    learnt = gate.learnt.get(new.name, Learnt()).digested(new, gate.rule(old.name))
    level = gate.levels.get(new.column) if isinstance(new, k.Limits) else None
    if level and learnt.levels:  # or the limits would grow a second time
        seen = growth.levels(new, level, [*gate.history, batch])[-RECENT:]
        learnt = replace(learnt, levels=(min(*learnt.levels, *seen), max(*learnt.levels, *seen)))
    return replace(gate, rules=rules, history=history, learnt=gate.learnt | {new.name: learnt})


def _allowing(gate: Gate, verdict: RuleVerdict) -> Gate:
    """The gate that lets as many rows break a rule as did. They are still set aside."""
    learnt = gate.learnt.get(name := verdict.rule.name)
    if not (learnt and learnt.allowed):
        return gate
    center = float(verdict.rule.scale.steady(verdict.observed))
    learnt = replace(learnt, allowed=(center, *learnt.allowed[1:]))
    return replace(gate, learnt=gate.learnt | {name: learnt})


def _with_columns(gate: Gate, frame: Measured, names: Collection[str]) -> Gate:
    """The gate with the frame's columns: those that were renamed, dropped, retyped or added."""
    wanted = {r.kind for r in gate.rules if r.name in gate.learnt and r.name in (names or [r.name])}
    gone = list(gate.fields_in(frame)[2])
    if gone and not ("types" in wanted and all(_is_free(gate, name) for name in gone)):
        return gate
    added = [name for name in frame.names if name not in gate.columns]
    for name in [name for name in gone if name not in frame.names]:
        if twin := next((new for new in added if _is_renamed(gate, frame, name, new)), None):
            gate = _renamed(gate, name, twin)
            gone.remove(name)
            added.remove(twin)
    if lost := [n for n in gone if n == gate.clock or (n in gate.batch and n not in frame.names)]:
        raise ColumnError(f"{lost[0]} tells one batch from another. Without it, learn new rules.")
    for name in gone:
        gate = _renamed(gate, name, None)
    retyped = [name for name in gone if name in frame.names]
    added = retyped + added if "new_columns" in wanted else retyped
    return learn.with_columns(gate, frame, added) if added else gate


def _is_free(gate: Gate, column: str) -> bool:
    """Whether no person has stated anything of a column."""
    rules = (rule for rule in gate.rules if column in rule.columns and rule.kind != "fresh")
    return not any(_is_stated(gate, rule) for rule in rules)


def _is_stated(gate: Gate, rule: k.Rule) -> bool:
    return rule.name not in gate.learnt or bool(gate.learnt[rule.name].edits(rule))


def _is_renamed(gate: Gate, frame: Measured, old: str, new: str) -> bool:
    """Whether a new column keeps to the type and the rules of an absent one."""
    _, verdicts = _renamed(gate, old, new).test(frame)
    return all(each.passed for each in verdicts if new in each.columns)


def _renamed(gate: Gate, old: str, new: str | None) -> Gate:
    """The gate with a column under another name. With None, it and its rules are removed."""

    def swap(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(each for each in map(swap, value) if each is not None)
        if isinstance(value, k.Term):
            return replace(value, columns=swap(value.columns))
        return new if value == old else value

    rules = []
    learnt = dict(gate.learnt)
    for rule in gate.rules:
        if old not in rule.columns:
            rules.append(rule)
        elif new is not None or isinstance(rule, k.Fresh):
            keys = vars(rule).keys() & k.COLUMN_KEYS
            rules.append(replace(rule, **{key: swap(getattr(rule, key)) for key in keys}))
            if rule.name in learnt:
                learnt[rule.name] = learnt[rule.name].digested(rules[-1], rule)
    columns = {swap(name): type_ for name, type_ in gate.columns.items() if swap(name) is not None}
    formats = {swap(name): each for name, each in gate.formats.items() if swap(name) is not None}
    batch = gate.batch if new is None else swap(gate.batch)
    return replace(
        gate,
        columns=columns,
        formats=formats,
        batch=batch,
        clock=swap(gate.clock),
        rules=tuple(rules),
        learnt=learnt,
    )
