"""Every reported cell of a verdict in one pattern, and the verdict on some patterns alone."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from dfoutliers.columns import Column, Ints
from dfoutliers.conditions import AllOf, Compare, Condition, Each, Field, decoded
from dfoutliers.engine import unread
from dfoutliers.engine.column_patterns import too_far
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.outside import by_group
from dfoutliers.engine.verdict import BLAMELESS, NAMED_ONLY, Cells, Pattern

MOST_GROUPS = 100
"""A rule lists the limits of at most this many groups."""
_AMONG = {"context": "the rest of its row", "spike": "its time"}


def patterns(run: Run) -> list[Pattern]:
    """Every reported cell in one pattern, and the patterns that flag no row.

    One with no rows says only that its condition does not hold in this part of a frame.
    """
    verdict = run.verdict
    by_cell = run.by_cell.verdict
    found = list(_of_rows(run)) if verdict.whole else []
    for at, cells in enumerate(() if by_cell.whole else by_cell.sets):
        left = cells.flagged.copy()
        for each in cells.patterns():
            found.append(_with_rule(run, at, each))
            left[each.rows] &= each.kind in NAMED_ONLY
        found += _folded(run, at, cells, np.flatnonzero(left))
    return merged([*found, *unread.patterns(verdict.batch.columns)])


def merged(found: Iterable[Pattern]) -> list[Pattern]:
    """Those that say the same as one. Each column of a relation gives its pattern, for one."""
    alike: dict[Hashable, list[Pattern]] = {}
    for each in found:
        alike.setdefault(each.key, []).append(each)
    whole = []
    for same in alike.values():
        rows = np.unique(np.concatenate([each.rows for each in same]))
        whole.append(replace(max(same, key=lambda each: len(each.rows)), rows=rows))
    return whole


def _of_rows(run: Run) -> Iterator[Pattern]:
    """The rows that are odd with no cell to blame."""
    verdict = run.verdict
    assert verdict.whole is not None
    left = verdict.mask.copy()
    if verdict.first_step:
        left &= ~verdict.first_step.mask
    for each in verdict.whole.patterns():
        left[each.rows] = False
        yield each
    yield Pattern("row", None, np.flatnonzero(left), BLAMELESS)


def _with_rule(run: Run, at: int, pattern: Pattern) -> Pattern:
    """A column's own pattern, with a condition that holds in the whole table."""
    column = run.verdict.batch.columns[at]
    if pattern.kind == "gross" and pattern.condition is None and len(pattern.rows):
        below = pattern.text == too_far(column, below=True)
        return replace(pattern, condition=_beyond(run, at, column, pattern.rows, below))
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
    """Flagged cells that are in no pattern, as those of the papers' tests, by kind and side."""
    column = run.verdict.batch.columns[at]
    if column.encoding.nominal:
        yield Pattern("text", column.name, rows, f"{column.name} holds a rare value")
        return
    kinds = np.array(kinds_of(run, cells, rows), object)
    band = cells.band(rows)
    low = (band.value < band.expected) | np.isneginf(band.value)
    for kind, below in product(dict.fromkeys(["gross", *kinds]), (True, False)):
        chosen = rows[(kinds == kind) & (low == below)]
        text = too_far(column, below, _AMONG.get(kind, "its column"))
        rule = _beyond(run, at, column, chosen, below) if kind == "gross" else None
        yield Pattern(kind, column.name, chosen, text, rule)


def _beyond(run: Run, at: int, column: Column, rows: Ints, below: bool) -> Condition | None:
    """What selects just these rows: a limit, or failing that their own range."""
    fitted = run.by_cell.fitted
    values = column.values
    limits = fitted.limited[at][2]
    field = Field(column.name, column.encoding)
    if fitted.keys.count > MOST_GROUPS or np.isinf(values[rows]).any():
        return None
    ends = limits.lower if below else limits.upper
    end = run.verdict.groups.spread(np.append(ends, np.nan))
    if np.array_equal(np.flatnonzero(values < end if below else values > end), rows):
        each = [decoded(e, field.encoding) if np.isfinite(e) else None for e in ends.tolist()]
        return by_group(fitted, Compare(field, "<" if below else ">", Each(each)))
    least = values[rows].min(initial=np.inf)
    most = values[rows].max(initial=-np.inf)
    if not 0 < len(rows) == np.count_nonzero((least <= values) & (values <= most)):
        return None
    first, last = (decoded(float(each), field.encoding) for each in (least, most))
    return AllOf((Compare(field, ">=", first), Compare(field, "<=", last)))
