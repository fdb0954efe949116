"""Findings from a fit's own limits. They need no other rows, so a model can give them."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Collection, Hashable, Sequence

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Encoding, Ints
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.verdict import Band
from dfoutliers.explain.clauses import Clause, equality
from dfoutliers.explain.density import Outlierness
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import AT_LIMIT
from dfoutliers.frames import arrow
from dfoutliers.sql import Writer


def statements(
    run: Run, rows: Ints, properties: Collection[Hashable], write: Writer
) -> list[Statement]:
    """For each of these rows, its flagged cells; or if none is to blame, the one farthest out."""
    fitted, batch = run.fitted, run.verdict.batch
    by_cell = run.verdict.first_step or run.verdict
    keys = [run.table.read(name) for name in fitted.by if run.table.has(name)]
    limits = (fitted.first_step() or fitted).limited
    found: list[Statement] = []
    for at, column in enumerate(batch.columns if by_cell.whole is None else ()):
        cells = by_cell.cells[column.name]
        if column.name in properties and len(odd := rows[cells.flagged[rows]]):
            band, relative = cells.band(odd), cells.relative_score()[odd]
            sizes = np.broadcast_to(
                batch.groups.spread(np.append(limits[at][2].n, 0), odd), len(odd)
            )
            for place, row in enumerate(odd.tolist()):
                clauses = [equality(write, key, float(key.values[row])) for key in keys]
                context = _context(run, column, row, clauses)
                strength = (
                    99.0 if np.isinf(band.value[place]) else strength_of(float(relative[place]))
                )
                expected = _expected(band, place)
                found.append(
                    _statement(column, row, context, expected, int(sizes[place]), strength, clauses)
                )
    left = np.setdiff1d(rows, [each.position for each in found]).astype(np.intp)
    if len(left) and (farthest := fitted.state.farthest(batch, left)) is not None:
        sizes = np.broadcast_to(
            batch.groups.spread(np.append(fitted.limited[0][2].n, 0), left), len(left)
        )
        relative = run.verdict.sets[0].relative_score()[left]
        for row, at, center, size, score in zip(
            left.tolist(), *farthest, sizes, relative, strict=True
        ):
            if (column := batch.columns[at]).name in properties:
                clauses = [equality(write, key, float(key.values[row])) for key in keys]
                usual = (
                    "a known label"
                    if np.isnan(center)
                    else f"about {words.spell(float(center), column.encoding, 4)}"
                )
                context = _where(clauses) + ", and the farthest value of a row unlike the others"
                found.append(
                    _statement(
                        column, row, context, usual, int(size), strength_of(float(score)), clauses
                    )
                )
    return sorted(found, key=lambda each: (each.position, -each.strength))


def strength_of(relative: float) -> float:
    """The strength of a value so many times as far out as its limit."""
    return round(min(AT_LIMIT * (1 + math.log(max(relative, 1))), 98.0), 3)


def _statement(
    column: Column,
    row: int,
    context: str,
    expected: str,
    size: int,
    strength: float,
    clauses: Sequence[Clause],
) -> Statement:
    value = float(column.values[row])
    shown = words.visible(words.spell(value, column.encoding, 6))
    text = f"{column.name} = {shown} is unusual{context} (expected {expected})"
    # Beyond the limit, the fit knows of no density at all.
    alone = Outlierness(1.0, 1.0, 0.0)
    return Statement(
        row,
        text,
        column.name,
        words.spell(value, column.encoding),
        expected,
        size,
        alone,
        strength,
        clauses,
    )


def _where(clauses: Sequence[Clause]) -> str:
    return " where " + " and ".join(each.words() for each in clauses) if clauses else ""


def _context(run: Run, column: Column, row: int, clauses: Sequence[Clause]) -> str:
    method, context, where = run.fitted.method, run.verdict.batch.context, _where(clauses)
    if method.timed:
        return (
            f" for {when(context[0], row)}{where}"
            if context
            else f" at that point of its series{where}"
        )
    if method.has_residuals:
        given = (f"{c.name} = {_spelt(float(c.values[row]), c.encoding)}" for c in context[:4])
        return f" given {', '.join(given)}{where}"
    if method.history:
        return f" after the values before it{where}"
    cells = (run.verdict.first_step or run.verdict).cells[column.name]
    return f" given the rest of its row{where}" if cells.by_context(row) else where


def _spelt(value: float, encoding: Encoding) -> str:
    return "missing" if math.isnan(value) else words.visible(words.spell(value, encoding, 5))


def when(times: Column, row: int) -> str:
    """A row's time as people say it: "Wednesday 27 March 2024", with the hour if it has one."""
    encoding, value = times.encoding, float(times.values[row])
    if encoding.kind not in ("date", "datetime") or not math.isfinite(value):
        return f"{times.name} {_spelt(value, encoding)}"
    moment = arrow.decode(np.array([value]), encoding)[0].as_py()
    clock = (
        moment.time().isoformat().removesuffix(":00")
        if isinstance(moment, dt.datetime)
        else "00:00"
    )
    return f"{moment:%A} {moment.day} {moment:%B %Y}" + f", {clock}" * (clock != "00:00")


def _expected(band: Band, place: int) -> str:
    lower, center, upper = (float(each[place]) for each in band[1:4])
    if band.encoding.kind == "category":
        return "a known label" if math.isnan(center) else _spelt(center, band.encoding)
    ends = [end for end in (lower, upper) if math.isfinite(end)]
    if not ends:
        return "a finite value"
    digits = words.digits_for(*ends, float(band.value[place])) - 1
    spelt = [words.spell(end, band.encoding, digits, commas=True) for end in ends]
    return (
        " to ".join(dict.fromkeys(spelt))
        if ends[1:]
        else f"at {'least' if ends == [lower] else 'most'} {spelt[0]}"
    )
