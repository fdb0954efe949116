"""`summary`: a run's flagged cells as a few patterns, which the parts of a frame can add up."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from dfoutliers import frames
from dfoutliers.columns import Column, Ints
from dfoutliers.conditions import AllOf, Compare, Condition, Each, Field, decoded
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.outside import by_group
from dfoutliers.engine.verdict import KINDS, NAMED_ONLY, Cells, Pattern
from dfoutliers.errors import OptionError, count
from dfoutliers.explain.statements import build, spelt
from dfoutliers.sql import render

UNFLAGGED = (*NAMED_ONLY, "population")
MOST_GROUPS = 100
"""A rule lists the limits of at most this many groups."""
BLAMELESS = "the row is unlike the others, with no one value to blame"
FOLDED = ("gross", "context", "spike")
"""The kinds whose cells have no words of their own."""
_SIDES = (("high", "low"), ("late", "early"))
_AMONG = {"context": "the rest of its row", "spike": "its time"}
Said = TypeVar("Said", Pattern, "Line")


def patterns(run: Run) -> list[Pattern]:
    """Every flagged cell in one pattern, and the patterns that flag no row.

    One with no rows says only that its condition does not hold in this part of a frame.
    """
    verdict, by_cell = run.verdict, run.by_cell.verdict
    blameless = verdict.mask if by_cell.whole else verdict.mask & ~by_cell.mask
    found = [Pattern("row", None, np.flatnonzero(blameless), BLAMELESS)]
    for at, cells in enumerate(() if by_cell.whole else by_cell.sets):
        left = cells.flagged.copy()
        for each in cells.patterns():
            found.append(_grouped(run, each))
            left[each.rows] &= each.kind in UNFLAGGED
        found += _folded(run, at, cells, np.flatnonzero(left))
    # Each column of a relation gives its pattern, with the rows in which it is to blame.
    return [
        replace(same[0], rows=np.unique(np.concatenate([each.rows for each in same])))
        for same in _alike(found)
    ]


def _grouped(run: Run, pattern: Pattern) -> Pattern:
    """A column's own pattern has a value for each group in its condition."""
    if pattern.condition is None or pattern.kind not in ("code", "unit", "sign", "population"):
        return pattern
    listed = run.fitted.keys.count <= MOST_GROUPS
    return replace(pattern, condition=by_group(run.fitted, pattern.condition) if listed else None)


def kinds_of(run: Run, cells: Cells, rows: Ints) -> list[str]:
    """Each flagged cell's kind. One that is far from a value of its own is not gross."""
    method = run.fitted.method
    far = "spike" if method.timed or method.history else "context" if method.has_residuals else None
    return [far if far and kind == "gross" else kind for kind in cells.kinds(rows)]


def _folded(run: Run, at: int, cells: Cells, rows: Ints) -> Iterator[Pattern]:
    """Flagged cells that have no words of their own, by kind and side."""
    column = run.verdict.batch.columns[at]
    if column.encoding.nominal:
        yield Pattern("text", column.name, rows, f"{column.name} holds a rare value")
        return
    kinds, band = np.array(kinds_of(run, cells, rows), object), cells.band(rows)
    low = (band.value < band.expected) | np.isneginf(band.value)
    dated = column.encoding.kind in ("date", "datetime", "time")
    for kind, below in product(dict.fromkeys(["gross", *kinds]), (True, False)):
        chosen, side = rows[(kinds == kind) & (low == below)], _SIDES[dated][below]
        text = f"{column.name} is too {side} for {_AMONG.get(kind, 'its column')}"
        rule = _beyond(run, at, column, chosen, below) if kind == "gross" else None
        yield Pattern(kind, column.name, chosen, text, rule)


def _beyond(run: Run, at: int, column: Column, rows: Ints, below: bool) -> Condition | None:
    """What selects just these rows: a limit, or failing that their own range."""
    fitted, values = run.by_cell.fitted, column.values
    limits, field = fitted.limited[at][2], Field(column.name, column.encoding)
    if fitted.keys.count > MOST_GROUPS or np.isinf(values[rows]).any():
        return None
    ends = limits.lower if below else limits.upper
    end = run.verdict.groups.spread(np.append(ends, np.nan))
    if np.array_equal(np.flatnonzero(values < end if below else values > end), rows):
        each = [decoded(e, field.encoding) if np.isfinite(e) else None for e in ends.tolist()]
        return by_group(fitted, Compare(field, "<" if below else ">", Each(each)))
    least, most = values[rows].min(initial=np.inf), values[rows].max(initial=-np.inf)
    if not 0 < len(rows) == np.count_nonzero((least <= values) & (values <= most)):
        return None
    first, last = (decoded(float(each), field.encoding) for each in (least, most))
    return AllOf((Compare(field, ">=", first), Compare(field, "<=", last)))


@dataclass(frozen=True)
class Line:
    """A pattern without its rows, small enough to send from a worker."""

    kind: str
    column: Hashable
    n_rows: int
    first: int
    last: int
    text: str
    rule: str | None
    values: tuple[tuple[Any, str], ...]
    """The least and the greatest value, with their spellings, if `text` names none."""

    @classmethod
    def of(cls, pattern: Pattern, dialect: str | None, table: frames.Table) -> Line:
        rows, rule, ends = pattern.rows, None, []
        if pattern.kind in FOLDED and len(rows):
            column = table.read(pattern.column)
            ends = np.sort(column.values[rows])[[0, -1]].tolist()
        values = tuple((decoded(v, column.encoding), spelt(v, column.encoding)) for v in ends)
        with suppress(OptionError):  # the dialect cannot say it
            rule = pattern.condition and render(pattern.condition, dialect, table.names)
        first, last = rows[[0, -1]].tolist() if len(rows) else (0, 0)
        return cls(pattern.kind, pattern.column, len(rows), first, last, pattern.text, rule, values)

    def starting(self, first: int) -> Line:
        return replace(self, first=first, last=self.last - self.first + first)

    def weight(self) -> tuple[bool, int, int, int]:
        """The order of a summary: by size, with what flags no row last."""
        return self.kind in UNFLAGGED, -self.n_rows, KINDS.index(self.kind), self.first

    @property
    def sentence(self) -> str:
        values = " to ".join(dict.fromkeys(text for _, text in self.values[:1] + self.values[-1:]))
        return f"{self.text}{f', at {values}' * bool(values)} ({count(self.n_rows, 'row')})"


def lines(run: Run, dialect: str | None) -> list[Line]:
    """A run's patterns, less the empty ones that cannot spoil another part's rule."""
    found = (each for each in patterns(run) if len(each.rows) or each.condition is None)
    return [Line.of(each, dialect, run.table) for each in found]


def frame(found: Iterable[Line], library: str) -> Any:
    """The summary of a frame, from the lines of all its parts."""
    merged = []
    for parts in _alike(found):
        if filled := [each for each in parts if each.n_rows]:
            rule = parts[0].rule if len({each.rule for each in parts}) == 1 else None
            first, last = min(each.first for each in filled), max(each.last for each in filled)
            values = tuple(sorted(value for each in filled for value in each.values))
            whole = replace(filled[0], n_rows=sum(each.n_rows for each in filled), values=values)
            merged.append(replace(whole, first=first, last=last, rule=rule))
    rows = [astuple(replace(each, text=each.sentence)) for each in sorted(merged, key=Line.weight)]
    types = {"kind": str, "column": Hashable, "n_rows": int, "first": int, "last": int}
    return build(frames.blank(library), rows, types | {"text": str, "rule": str})


def _alike(found: Iterable[Said]) -> Iterable[list[Said]]:
    """Patterns or lines, in groups that say the same."""
    same: dict[Hashable, list[Said]] = {}
    for each in found:
        same.setdefault((each.kind, each.column, each.text), []).append(each)
    return same.values()
