"""How two sets of rules differ."""

from collections.abc import Iterator
from typing import Any

from dfoutliers.errors import listing
from dfoutliers.rules import kinds as k
from dfoutliers.rules.gate import Gate


def changes(before: Gate, after: Gate) -> Iterator[dict[str, Any]]:
    """A row for each rule that was added, removed, changed or restarted."""
    old = {rule.name: rule for rule in before.current}
    new = {rule.name: rule for rule in after.current}
    for name, rule in (old | new).items():
        if name not in old or name not in new:
            change = "added" if name in new else "removed"
            text = rule.wording()
        elif differences := _differences(_keys(before, old[name]), _keys(after, rule)):
            change = "changed"
            text = differences
        else:
            change = "restarted"
            text = _restart(before, after, rule)
        if text:
            yield rule.row() | {"change": change, "text": text}


def _keys(gate: Gate, rule: k.Rule) -> dict[str, Any]:
    """All that decides a rule's verdicts, but for past batches."""
    keys: dict[str, Any] = k.plain(rule) | {"kind": rule.kind}
    if keys.get("trim"):
        keys.pop("within", None)  # it follows the column's limits
    learnt = gate.with_allowances().learnt.get(rule.name)
    if learnt and learnt.allowed:
        keys["the usual share that breaks it"] = rule.scale.spell(
            rule.scale.shown(learnt.allowed[0])
        )
    if rule.kind == "types":
        keys["columns"] = [f"{name}: {type_}" for name, type_ in gate.columns.items()]
    return keys


def _differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    said = []
    for key in old | new:
        was = old.get(key)
        now = new.get(key)
        if isinstance(was or now, list | dict):
            was = _items(was)
            now = _items(now)
            for verb, some, others in ("gains", now, was), ("loses", was, now):
                if items := [each for each in some if each not in others]:
                    said.append(f"{key} {verb} {listing(items, 5)}")
        elif was != now:
            said.append(f"{key} was {'not set' if was is None else was}, and is {now}")
    return "; ".join(said).replace("is None", "is not set")


def _items(value: Any) -> list[Any]:
    return list(value.items() if isinstance(value, dict) else value or ())


def _restart(before: Gate, after: Gate, rule: k.Rule) -> str:
    """What was last accepted of a rule's measure, if that came after `before`."""
    known = {each.key for each in before.history if each.marks.get(rule.name) == "accepted"}
    for batch in reversed(after.history):
        if batch.marks.get(rule.name) == "accepted" and batch.key not in known:
            if not isinstance(rule, k.BatchRule):
                return f"the batch of {batch.key} was accepted"
            measure = rule.scale.spell(batch.measures[rule.name][0])
            return f"{rule.sentence()} may be about {measure}, as in the batch of {batch.key}"
    return ""
