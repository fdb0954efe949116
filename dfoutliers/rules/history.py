"""What rules remember: the measures of past batches, and what was learnt of each rule."""

import hashlib
import json
from dataclasses import field, replace
from typing import Any, Literal, Self, TypeAlias

from dfoutliers.rules.kinds import Record, Rule, plain

Mark: TypeAlias = Literal["refused", "accepted", "followed"]
"""What became of a measure outside its limits. `update` was given it though it failed; a person
accepted it; or it passed because one like it had just been accepted."""
_LISTS = ("labels", "forms")
"""The keys whose items a person adds and strikes out one by one."""


class PastBatch(Record):
    """The measures of one batch. Without a batch key, all the rows were one."""

    key: str = ""
    rows: int
    due: float | None = None
    """In seconds since 1970, if that is known."""
    source: str = ""
    """The parts of its key beside the date. Each source is a series of its own."""
    marks: dict[str, Mark] = field(default_factory=dict)
    """By a rule's name."""
    measures: dict[str, tuple[float, float]]
    """By a rule's name: its measure, and the standard error of that on the steady scale."""

    def is_right(self, rule: Rule) -> bool:
        """Whether its measure lay outside the limits, and was taken to be right."""
        return self.marks.get(rule.name) in ("accepted", "followed")

    def with_measure(self, name: str, measure: tuple[float, float] | None) -> Self:
        """With another measure for a rule, or with none."""
        others = {key: each for key, each in self.measures.items() if key != name}
        return replace(self, measures=others | {name: measure} if measure else others)


class Learnt(Record):
    """What was learnt of one rule. A rule that a person wrote has no such record."""

    digests: str = ""
    """One for each value that was learnt for the rule. Any other value, a person has stated."""
    allowed: tuple[float, float, float] | None = None
    """The `forecast.Band` of the share that may break a rule on rows: its center, width, errors."""
    levels: tuple[float, float] | None = None
    """The lowest and highest level of the batches for which a column's limits were set."""

    def digested(self, rule: Rule, before: Rule | None = None) -> Self:
        """This record with a rule's values as learnt ones too, but for those that it had before."""
        new = _digests(rule) - (_digests(before) if before and before.name == rule.name else set())
        return replace(self, digests=" ".join(sorted({*self.digests.split(), *new})))

    def has(self, key: str, value: Any) -> bool:
        """Whether a key's value, or this item of it, was once learnt."""
        return digest([key, value]) in self.digests

    def edits(self, rule: Rule) -> set[str]:
        """The keys of a rule whose values a person has stated."""
        given = settings(rule)
        return {key for key in given if rule.fixed or not self.has(key, given[key])}

    def forbids(self, old: Rule, new: Rule) -> bool:
        """Whether a change to a rule would undo a person's edit of it."""
        was = settings(old)
        now = settings(new)
        edits = self.edits(old)
        if old.fixed:
            return True
        if was.get("allow") != now.get("allow") and edits & {"lower", "upper"}:
            return True
        for key in edits:
            if key in _LISTS and isinstance(was[key], list):
                struck_out = any(self.has(key, item) for item in now[key] if item not in was[key])
                added = any(not self.has(key, item) for item in was[key] if item not in now[key])
                if struck_out or added:
                    return True
            elif was[key] != now.get(key):
                return True
        return False


def _digests(rule: Rule) -> set[str]:
    found: set[str] = set()
    for key, value in settings(rule).items():
        items = value if key in _LISTS and isinstance(value, list) else []
        found.update(digest([key, each]) for each in [value, *items])
    return found


def settings(rule: Rule) -> dict[str, Any]:
    """The keys of a rule that say what passes it."""
    given: dict[str, Any] = plain(rule)
    return {key: given[key] for key in given if key not in ("name", "severity", "note")}


def digest(data: Any, length: int = 8) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:length]
