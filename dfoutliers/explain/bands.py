"""Findings from a fit's own limits. They need no other rows, so a model can give them."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Encoding, Ints
from dfoutliers.engine.fitted import Run
from dfoutliers.explain.clauses import Clause, equality
from dfoutliers.explain.density import Outlierness
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.summary import kinds_of
from dfoutliers.explain.tuning import AT_LIMIT, GROSS, STRONGEST
from dfoutliers.frames import arrow
from dfoutliers.sql import Writer

IN_COLUMN = ("gross", "code", "unit", "sign")
"""The kinds of fault that a cell's own column shows."""
RELATED = {"order", "formula"}
Stated: TypeAlias = Callable[..., Statement]
BEYOND = Outlierness(1.0, 1.0, 0.0)
"""Beyond the limit, a fit knows of no density at all."""


def statements(
    run: Run, rows: Ints, properties: Collection[Hashable], write: Writer, most: int | None = None
) -> list[Statement]:
    """For each of these rows, its flagged cells; or if none is to blame, the one farthest out.

    With `most`, only so many of each kind on each side of a column, the strongest.
    """
    by_cell, rows = run.verdict.first_step or run.verdict, rows[run.verdict.mask[rows]]
    fitted, batch = run.fitted.first_step() or run.fitted, run.verdict.batch
    codes = batch.groups.codes
    keys = [run.table.read(name) for name in fitted.by if run.table.has(name)]

    def stated(at: int, row: int, context: str, expected: str, **verdict: Any) -> Statement:
        column, limits = batch.columns[at], fitted.limited[at * (by_cell.whole is None)][2]
        value, group = float(column.values[row]), 0 if codes is None else codes[row]
        clauses = [equality(write, key, float(key.values[row])) for key in keys]
        context = where(clauses) + context if context[:1] == "," else context + where(clauses)
        shown = spelt(value, column.encoding, 6)
        text = f"{column.name} = {shown} is unusual{context} (expected {expected})"
        size, full = int(limits.n[group : group + 1].sum()), words.spell(value, column.encoding)
        found = Statement(row, text, column.name, full, expected, size, BEYOND, clauses=clauses)
        return replace(found, **verdict)

    found: list[Statement] = []
    for at, column in enumerate(batch.columns if by_cell.whole is None else ()):
        if column.name in properties and len(odd := rows[by_cell.cells[column.name].flagged[rows]]):
            found += _cells(run, at, odd, stated, most)
    left = rows if by_cell.whole else rows[~by_cell.mask[rows]]
    found += [each for each in _rows(run, left, stated, most) if each.property in properties]
    return sorted(found, key=Statement.precedence)


def _cells(run: Run, at: int, rows: Ints, stated: Stated, most: int | None) -> Iterator[Statement]:
    name = run.verdict.batch.columns[at].name
    cells = (run.verdict.first_step or run.verdict).cells[name]
    band, kinds, causes = cells.band(rows), kinds_of(run, cells, rows), cells.reasons(rows)
    with np.errstate(over="ignore"):
        relative = np.nan_to_num(cells.relative_score()[rows]).clip(0, 1e300)
    relative[np.isinf(band.value)], low = np.inf, band.value < band.expected
    named = [p for p in cells.patterns() if p.kind in RELATED] if RELATED & set(kinds) else []
    relations = {row: each.text for each in named for row in each.rows.tolist()}
    shown: Counter[Hashable] = Counter()
    for place in np.argsort(-relative, kind="stable").tolist():
        row, kind = int(rows[place]), kinds[place]
        shown[pattern := (name, bool(low[place]), kind)] += 1
        if most is None or shown[pattern] <= most:
            value, lower, center, upper = (float(each[place]) for each in band[:4])
            expected, certain = (
                _expected(value, lower, center, upper, band.encoding),
                kind in IN_COLUMN,
            )
            yield replace(
                stated(at, row, _context(run, row, kind), expected, kind=kind, pattern=pattern),
                strength=strength_of(float(relative[place]), gross=certain),
                certain=certain,
                cause=f"it {causes[place]}" if causes[place] else relations.get(row, ""),
                limits=(lower, upper) if certain and not (run.fitted.by or cells.moving) else None,
            )


def _rows(run: Run, rows: Ints, stated: Stated, most: int | None) -> Iterator[Statement]:
    fit, batch = run.fitted.state, run.verdict.batch
    if not len(rows) or (farthest := fit.farthest(batch, rows)) is None:
        return
    if run.verdict.first_step:  # it has not scored every row, which takes long
        relative = fit.judge(batch.take(rows), own=True).sets[0].relative_score()
    else:
        relative = run.verdict.sets[0].relative_score()[rows]
    context = ", and the farthest value of a row unlike the others"
    for place in np.argsort(-relative, kind="stable")[:most].tolist():
        at, center = int(farthest[0][place]), float(farthest[1][place])
        about = f"about {spelt(center, batch.columns[at].encoding, 4)}"
        usual, strength = (
            "a known label" if math.isnan(center) else about,
            strength_of(relative[place]),
        )
        yield stated(at, int(rows[place]), context, usual, strength=strength, kind="row")


def strength_of(relative: float, *, gross: bool = False) -> float:
    """The strength of a value so many times as far out as its limit."""
    strength = AT_LIMIT + (GROSS if gross else AT_LIMIT) * math.log(max(1, relative))
    return STRONGEST if math.isinf(relative) else round(98 * math.tanh(strength / 98), 3)


def where(clauses: Sequence[Clause]) -> str:
    return " where " + " and ".join(each.words() for each in clauses) if clauses else ""


def _context(run: Run, row: int, kind: str) -> str:
    method, context = run.fitted.method, run.verdict.batch.context
    if method.timed:
        return f" for {when(context[0], row)}" if context else " at that point of its series"
    if method.has_residuals:
        given = (f"{c.name} = {spelt(float(c.values[row]), c.encoding)}" for c in context[:4])
        return f" given {', '.join(given)}"
    if method.history:
        return " after the values before it"
    return "" if kind in (*IN_COLUMN, "text") else " given the rest of its row"


def spelt(value: float, encoding: Encoding, digits: int = 5) -> str:
    return "missing" if math.isnan(value) else words.visible(words.spell(value, encoding, digits))


def when(times: Column, row: int) -> str:
    """A row's time as people say it: "Wednesday 27 March 2024", with the hour if it has one."""
    encoding, value = times.encoding, float(times.values[row])
    if encoding.kind not in ("date", "datetime") or not math.isfinite(value):
        return f"{times.name} {spelt(value, encoding)}"
    moment = arrow.decode(np.array([value]), encoding)[0].as_py()
    clock = moment.time() if isinstance(moment, dt.datetime) else dt.time()
    hour = f", {clock.isoformat().removesuffix(':00')}" * (clock != dt.time())
    return f"{moment:%A} {moment.day} {moment:%B %Y}{hour}"


def _expected(value: float, lower: float, center: float, upper: float, encoding: Encoding) -> str:
    if encoding.kind == "category":
        return "a known label" if math.isnan(center) else spelt(center, encoding)
    if not (ends := [end for end in (lower, upper) if math.isfinite(end)]):
        return "a finite value"
    digits = words.digits_for(*ends, value) - 1
    said = " to ".join(dict.fromkeys(words.spell(e, encoding, digits, commas=True) for e in ends))
    return said if ends[1:] else f"at {'least' if ends == [lower] else 'most'} {said}"
