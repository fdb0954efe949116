"""Findings from a fit's own limits. They need no other rows, so a model can give them."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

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
BEYOND = Outlierness(1.0, 1.0, 0.0)
"""Beyond the limit, a fit knows of no density at all."""


def statements(
    run: Run, rows: Ints, properties: Collection[Hashable], write: Writer, most: int | None = None
) -> list[Statement]:
    """For each of these rows, its flagged cells; or if none is to blame, the one farthest out.

    With `most`, only so many of each kind on each side of a column, the strongest.
    """
    by_cell, rows = run.verdict.first_step or run.verdict, rows[run.verdict.mask[rows]]
    found: list[Statement] = []
    for at, column in enumerate(run.verdict.batch.columns if by_cell.whole is None else ()):
        if column.name in properties and len(odd := rows[by_cell.cells[column.name].flagged[rows]]):
            found += _cells(run, at, odd, write, most)
    left = rows if by_cell.whole else rows[~by_cell.mask[rows]]
    found += [each for each in _rows(run, left, write, most) if each.property in properties]
    return sorted(found, key=Statement.precedence)


def _cells(run: Run, at: int, rows: Ints, write: Writer, most: int | None) -> Iterator[Statement]:
    column = run.verdict.batch.columns[at]
    cells = (run.verdict.first_step or run.verdict).cells[column.name]
    band, kinds, causes = cells.band(rows), kinds_of(run, cells, rows), cells.reasons(rows)
    relative, low = np.nan_to_num(cells.relative_score()[rows]), band.value < band.expected
    named = cells.patterns() if {"order", "formula"} & set(kinds) else []
    relations = {
        r: p.text for p in named if p.kind in ("order", "formula") for r in p.rows.tolist()
    }
    shown: dict[Hashable, int] = {}
    for place in np.argsort(-relative, kind="stable").tolist():
        row, kind = int(rows[place]), kinds[place]
        pattern = (column.name, bool(low[place]), kind)
        shown[pattern] = shown.get(pattern, 0) + 1
        if most is None or shown[pattern] <= most:
            value, lower, center, upper = (float(each[place]) for each in band[:4])
            expected = _expected(value, lower, center, upper, band.encoding)
            plain = kind in IN_COLUMN and not (run.fitted.by or cells.moving)
            yield replace(
                _statement(run, at, row, _context(run, row, kind), expected, write),
                strength=strength_of(float(relative[place]), gross=kind in IN_COLUMN),
                kind=kind,
                pattern=pattern,
                certain=kind in IN_COLUMN,
                cause=f"it {causes[place]}" if causes[place] else relations.get(row, ""),
                limits=(lower, upper) if plain else None,
            )


def _rows(run: Run, rows: Ints, write: Writer, most: int | None) -> Iterator[Statement]:
    fitted, batch = run.fitted, run.verdict.batch
    if not len(rows) or (farthest := fitted.state.farthest(batch, rows)) is None:
        return
    relative = fitted.state.judge(batch.take(rows), own=True).sets[0].relative_score()
    for place in np.argsort(-relative, kind="stable")[:most].tolist():
        at, center = int(farthest[0][place]), float(farthest[1][place])
        about = f"about {spelt(center, batch.columns[at].encoding, 4)}"
        usual = "a known label" if math.isnan(center) else about
        context = ", and the farthest value of a row unlike the others"
        found = _statement(run, at, int(rows[place]), context, usual, write)
        yield replace(found, strength=strength_of(relative[place]), kind="row", pattern="row")


def strength_of(relative: float, *, gross: bool = False) -> float:
    """The strength of a value so many times as far out as its limit."""
    strength = AT_LIMIT + (GROSS if gross else AT_LIMIT) * math.log(max(1, relative))
    return STRONGEST if relative > 1e308 else round(98 * math.tanh(strength / 98), 3)


def _statement(
    run: Run, at: int, row: int, context: str, expected: str, write: Writer
) -> Statement:
    fitted, batch = run.fitted.first_step() or run.fitted, run.verdict.batch
    column, limits = batch.columns[at], fitted.state.bounds()[at * (not fitted.method.judges_rows)]
    value, group = (
        float(column.values[row]),
        0 if batch.groups.codes is None else batch.groups.codes[row],
    )
    keys = [run.table.read(name) for name in fitted.by if run.table.has(name)]
    clauses = [equality(write, key, float(key.values[row])) for key in keys]
    context = where(clauses) + context if context[:1] == "," else context + where(clauses)
    shown = spelt(value, column.encoding, 6)
    text = f"{column.name} = {shown} is unusual{context} (expected {expected})"
    size, full = int(limits.n[group : group + 1].sum()), words.spell(value, column.encoding)
    return Statement(row, text, column.name, full, expected, size, BEYOND, clauses=clauses)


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
