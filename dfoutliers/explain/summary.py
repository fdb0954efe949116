"""`summary`: a run's patterns as lines, which the parts of a frame can add up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfoutliers import frames
from dfoutliers.conditions import decoded
from dfoutliers.decide import Certainty, Decision
from dfoutliers.engine.doubts import absolute_total
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.patterns import patterns
from dfoutliers.engine.verdict import KINDS, NAMED_ONLY, Key, Pattern
from dfoutliers.errors import OptionError, count
from dfoutliers.explain.statements import build, spelt
from dfoutliers.frames.keys import UNNAMED
from dfoutliers.sql import render

UNWORDED = ("gross", "context", "spike")
"""The kinds whose text names no value, and so is followed by their range."""
NAMED_GROUPS = 3
"""A line names so many of its groups, the fullest first, and counts the others."""
COLUMNS: dict[str, Any] = {
    "kind": str,
    "column": Hashable,
    "n_rows": int,
    "first": int,
    "last": int,
    "text": str,
    "rule": str,
    "certainty": str,
    "because": str,
    "share": float,
    "group": str,
}


@dataclass(frozen=True, eq=False)
class Line:
    """A pattern without its rows, small enough to send from a worker."""

    kind: str
    column: Hashable
    text: str
    decision: Decision
    key: Key
    n_rows: int = 0
    first: int = 0
    last: int = 0
    rule: str | None = None
    values: tuple[tuple[Any, str], ...] = ()
    """The least and the greatest value, with their spellings, if `text` names none."""
    held: float = 0.0
    """The absolute total of the column in these rows."""
    groups: tuple[tuple[str, int], ...] = ()
    """Each group that the rows lie in, in words, with their number there."""

    @classmethod
    def of(cls, pattern: Pattern, dialect: str | None, run: Run) -> Line:
        rows = pattern.rows
        table = run.table
        line = cls(pattern.kind, pattern.column, pattern.text, pattern.decision, pattern.key)
        with suppress(OptionError):  # the dialect cannot say it
            line = replace(
                line, rule=pattern.condition and render(pattern.condition, dialect, table.names)
            )
        if not len(rows):
            return line
        line = replace(line, n_rows=len(rows), first=rows.item(0), last=rows.item(-1))
        line = replace(line, groups=_groups(run, rows))
        column = next((c for c in run.verdict.batch.columns if c.name == pattern.column), None)
        if column is None:
            return line
        own = column.take(rows)
        ends = np.sort(own.values)[[0, -1]].tolist() if pattern.kind in UNWORDED else []
        values = tuple((decoded(v, own.encoding), spelt(v, own.encoding)) for v in ends)
        return replace(line, values=values, held=absolute_total(own))

    def starting(self, first: int) -> Line:
        return replace(self, first=first, last=self.last - self.first + first)

    def weight(self) -> tuple[int, bool, int, int, int]:
        """The order of a summary: the surest first, and then by size. What flags no row is last."""
        named_only = self.kind in NAMED_ONLY
        return (
            -self.decision.certainty,
            named_only,
            -self.n_rows,
            KINDS.index(self.kind),
            self.first,
        )

    @property
    def group(self) -> str | None:
        names = [name for name, _ in sorted(self.groups, key=lambda each: (-each[1], each[0]))]
        if len(names) > NAMED_GROUPS:
            names[NAMED_GROUPS:] = [f"and {count(len(names) - NAMED_GROUPS, 'more group')}"]
        return "; ".join(names) or None

    @property
    def sentence(self) -> str:
        sentence = self.text
        if self.values:
            ends = dict.fromkeys([self.values[0][1], self.values[-1][1]])
            sentence += f", at {' to '.join(ends)}"
        if self.group and self.group not in sentence:
            sentence += f", where {self.group}"
        return f"{sentence} ({count(self.n_rows, 'row')})"


def _groups(run: Run, rows: Any) -> tuple[tuple[str, int], ...]:
    batch = run.verdict.batch
    if batch.groups.codes is None or not batch.keys.names or UNNAMED in batch.keys.names:
        return ()
    codes, sizes = np.unique(batch.groups.codes[rows], return_counts=True)
    known = codes < batch.keys.count
    return tuple(zip(map(batch.keys.spell, codes[known].tolist()), sizes.tolist(), strict=False))


@dataclass(frozen=True)
class Sheet:
    """The lines of one run, and the absolute total of each of its columns."""

    lines: Sequence[Line]
    totals: dict[Hashable, float]

    @classmethod
    def of(cls, run: Run, dialect: str | None, found: Iterable[Pattern] | None = None) -> Sheet:
        """Those of a run's patterns, less the empty ones that cannot spoil another part's rule."""
        found = patterns(run) if found is None else found
        lines = [Line.of(p, dialect, run) for p in found if len(p.rows) or p.condition is None]
        return cls(lines, {each.name: absolute_total(each) for each in run.verdict.batch.columns})

    def moved(self, start: int) -> Sheet:
        """This sheet for a part of a frame that begins at a position."""
        return replace(self, lines=[line.starting(line.first + start) for line in self.lines])


def merged(sheets: Iterable[Sheet]) -> list[Line]:
    """The lines of a whole frame in their order, from those of all its parts."""
    alike: dict[Key, list[Line]] = {}
    for sheet in sheets:
        for line in sheet.lines:
            alike.setdefault(line.key, []).append(line)
    whole = []
    for parts in alike.values():
        filled = [each for each in parts if each.n_rows]
        if filled:
            agreed = len({each.rule for each in parts}) == 1
            whole.append(replace(_added(filled), rule=parts[0].rule if agreed else None))
    return sorted(whole, key=Line.weight)


def _added(parts: Sequence[Line]) -> Line:
    groups: Counter[str] = Counter()
    for each in parts:
        groups.update(dict(each.groups))
    return replace(
        max(parts, key=lambda each: each.n_rows),
        n_rows=sum(each.n_rows for each in parts),
        first=min(each.first for each in parts),
        last=max(each.last for each in parts),
        values=tuple(sorted(value for each in parts for value in each.values)),
        held=sum(each.held for each in parts),
        groups=tuple(groups.items()),
    )


def shares(lines: Sequence[Line], sheets: Sequence[Sheet]) -> list[float | None]:
    """The part of its column's absolute total that each line holds. None where there is none."""
    totals = {line.column: sum(s.totals.get(line.column, 0) for s in sheets) for line in lines}
    usable = {name: total for name, total in totals.items() if 0 < total < np.inf}
    return [line.held / usable[line.column] if line.column in usable else None for line in lines]


def frame(sheets: Sequence[Sheet], library: str, least: Certainty = Certainty.POSSIBLE) -> Any:
    """The summary of a frame, from the sheets of all its parts."""
    lines = [line for line in merged(sheets) if line.decision.certainty >= least]
    rows = []
    for line, share in zip(lines, shares(lines, sheets), strict=True):
        where = line.kind, line.column, line.n_rows, line.first, line.last
        why = line.decision.certainty.grade, line.decision.because
        rows.append((*where, line.sentence, line.rule, *why, share, line.group))
    return build(frames.blank(library), rows, COLUMNS)
