"""`explain` and `scan` on frames: choose and read the columns, and build the table of findings."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from dfoutliers import frames, options
from dfoutliers.columns import Bools, Column, Ints
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import (
    OptionError,
    TooLargeError,
    count,
)
from dfoutliers.explain import bands, series, wording
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.choice import choose
from dfoutliers.explain.clauses import meets
from dfoutliers.explain.conditions import Case, Finding, Requirements
from dfoutliers.explain.paper import natural
from dfoutliers.explain.ranking import ranked
from dfoutliers.explain.search import auto, scanning
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.statements import frame as frame_of
from dfoutliers.frames import Table
from dfoutliers.sql import Writer
from dfoutliers.stats.kappa import FALSE_ALARMS
from dfoutliers.work import progress


def explain(
    frame: Any,
    rows: Any,
    columns: Any = None,
    *,
    reference: Any = None,
    top: int | None = 3,
    min_support: float | None = None,
    min_outlierness: float | None = None,
    max_conditions: int = 3,
    measure: Literal["relative", "raw"] = "relative",
    conditions: Literal["auto", "natural"] = "auto",
    context: Any = None,
    dialect: str | None = None,
    fallback: Sequence[Statement] = (),
) -> Any:
    """``frame.outliers.explain``, for a frame in memory. `fallback` serves rows with no finding."""
    options.choice("conditions", conditions, ["auto", "natural"])
    required = _requirements(min_support, min_outlierness, max_conditions, measure, conditions)
    options.whole("top", top, 1, [None])
    table = frames.wrap(frame)
    if rows is None:
        raise OptionError("rows must be a mask or a list of rows. To find odd rows, use scan().")
    positions = np.array(list(dict.fromkeys(table.positions(rows).tolist())), np.intp)
    source = table if reference is None else frames.wrap(reference, "reference")
    search = natural if conditions == "natural" else auto
    most = search.most_cells(len(source))
    _require_few(len(positions), 1, most)  # before any column is read
    write, chosen = Writer(dialect, source.names), choose(table, source, columns, context)
    population = chosen.population
    _require_few(len(positions), len(population.properties), most)
    if reference is None:
        cases = [Case(population.row(position), position) for position in positions.tolist()]
    else:
        cases = _new_cases(table, positions, population)

    found: list[list[Finding]] = [[] for _ in cases]
    if cases and population.properties:
        found = search.explain(population, cases, required, top)
    said = {
        position: [wording.statement(population, position, case, each, write) for each in findings]
        for position, case, findings in zip(positions.tolist(), cases, found, strict=True)
    }
    if conditions == "auto" and cases:
        others = chosen.text_search(table, write).statements(positions, None)
        if reference is None and max_conditions:
            others += series.statements(table, population, positions, FALSE_ALARMS, write)
        for each in _meeting(others, required, len(source)):
            said[each.position] = _with(said[each.position], each)[:top]
    for each in fallback:
        said[each.position] = said[each.position] or [each]
    statements = []
    for position, case in zip(positions.tolist(), cases, strict=True):
        tested = any(not math.isnan(case.values[at]) for at in population.properties)
        nothing = "no unusual value was found" if tested else "no value could be tested"
        statements += said[position] or [Statement(position, nothing)]
    return frame_of(table, statements, len(source), measure)


def _with(found: list[Statement], other: Statement) -> list[Statement]:
    """A row's findings with one from text or time, which replaces those that lean on its cell."""
    lone = other.is_text and not other.certain
    if any(each.property == other.property and (each.certain or lone) for each in found):
        return found
    kept = [each for each in found if each.property != other.property]
    kept = [each for each in kept if all(c.column != str(other.property) for c in each.clauses)]
    return sorted([*kept, other], key=lambda each: -each.strength)


def _meeting(found: list[Statement], required: Requirements, n: int) -> list[Statement]:
    """The findings that meet the user's options."""
    return [
        each
        for each in found
        if (each.size or 0) >= required.fewest(n)
        and len(each.clauses) <= required.max_conditions
        and each.outlierness is not None
        and each.outlierness.by(required.measure) >= required.min_outlierness
    ]


def explain_run(
    run: Run,
    columns: Any = None,
    *,
    top: int | None = 3,
    measure: str = "relative",
    dialect: str | None = None,
    **unused: Any,
) -> Any:
    """The findings of a run's flagged rows, from its fit alone."""
    options.whole("top", top, 1, [None])
    options.choice("measure", measure, ["relative", "raw"])
    rows = np.flatnonzero(run.verdict.mask)
    names = run.fitted.columns if columns is None else run.table.resolve(columns)
    said: dict[int, list[Statement]] = {row: [] for row in rows.tolist()}
    for each in bands.statements(run, rows, names, Writer(dialect, run.table.names)):
        said[each.position].append(each)
    listed = [
        found[:top] or [Statement(row, "no unusual value was found")] for row, found in said.items()
    ]
    return frame_of(
        run.table, [each for found in listed for each in found], run.fitted.n_rows, measure
    )


def scan(
    frame: Any,
    columns: Any = None,
    *,
    top: int | None = 100,
    min_support: float | None = None,
    min_outlierness: float | None = None,
    max_conditions: int = 3,
    measure: Literal["relative", "raw"] = "relative",
    context: Any = None,
    dialect: str | None = None,
) -> Any:
    """``frame.outliers.scan``, for a frame in memory."""
    required = _requirements(min_support, min_outlierness, max_conditions, measure, "auto")
    options.whole("top", top, 1, [None])
    table = frames.wrap(frame)
    write, chosen = Writer(dialect, table.names), choose(table, table, columns, context)
    population = chosen.population
    entries = scanning.scan(population, required, top) if population.properties else []
    found = [wording.statement(population, *entry, write) for entry in entries]
    patterns = {each.pattern for each in found if each.past_a_limit}
    others = chosen.text_search(table, write).statements(None, top and max(top, 100))
    spikes = (
        series.statements(table, population, None, FALSE_ALARMS, write) if max_conditions else []
    )
    spikes = _meeting(spikes, required, len(table))
    # Where time and a rule agree on the cell, time says it better.
    timed = {(each.position, each.property) for each in spikes}
    strengths = {(each.position, each.property): each.strength for each in found}
    found = [each for each in found if each.certain or (each.position, each.property) not in timed]
    found += [
        dataclasses.replace(
            each, strength=max(each.strength, strengths.get((each.position, each.property), 0))
        )
        for each in spikes
    ]
    shown = ranked(found + _meeting(others, required, len(table)), top)
    gross = {row: (case, finding) for row, case, finding in entries if finding.gross}
    for at in progress(range(len(shown)), "scan"):
        if (each := shown[at]).pattern in patterns:
            case, finding = gross[each.position]
            finding = auto.measured(population, case, finding, auto.gross_share(population))
            full = wording.statement(population, each.position, case, finding, write)
            shown[at] = dataclasses.replace(full, strength=each.strength)
    return frame_of(table, shown, len(table), measure)


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison:
    """What a plot of one finding needs."""

    column: Column
    """The property, for everyone that the row was compared with."""
    peers: Bools
    """The rows of `column` that the rule selects and in which the property is present."""
    value: float
    """The row's value, encoded as `column` is."""


def comparison(frame: Any, finding: Mapping[str, Any], *, reference: Any = None) -> Comparison:
    """The data behind one finding.

    Parameters
    ----------
    frame, reference : pandas or polars DataFrame
        As they were given to `explain` or `scan`.
    finding : mapping
        One row of the result: ``found.iloc[0]``, or polars' ``found.row(0, named=True)``.

    Returns
    -------
    Comparison
    """
    if not isinstance(finding["rule"], str):
        raise OptionError(f"Row {finding['row']!r} has no finding, so there is nothing to show.")
    table = frames.wrap(frame)
    source = table if reference is None else frames.wrap(reference, "reference")
    (name,) = source.resolve([finding["property"]])
    column = source.read(name)
    own = column if reference is None else table.read(name, column.encoding)
    peers = ~np.isnan(column.values)
    names = {str(each): each for each in source.names}
    for each in finding["conditions"]:
        (other,) = source.resolve([names.get(each["column"], each["column"])])
        peers &= meets(source.read(other), each)
    return Comparison(_relabelled(column, own), peers, float(own.values[int(finding["position"])]))


def _requirements(
    support: float | None, outlierness: float | None, most: int, measure: str, conditions: str
) -> Requirements:
    paper = conditions == "natural"
    support = 0.2 * paper if support is None else support
    outlierness = 0.9 * paper if outlierness is None else outlierness
    options.number("min_support", support, 0, 1, closed=True)
    options.number("min_outlierness", outlierness, 0, 1, closed=True)
    options.whole("max_conditions", most, 0)
    options.choice("measure", measure, ["relative", "raw"])
    return Requirements(float(support), float(outlierness), int(most), measure)


def _require_few(rows: int, columns: int, most: int) -> None:
    if rows * columns > most:
        raise TooLargeError(
            f"Explaining {count(rows, 'row')} is too large a search: on a table this long, rows × "
            f"columns may be at most {most:,}. Explain fewer rows, or name fewer columns."
        )


def _new_cases(table: Table, positions: Ints, population: Population) -> list[Case]:
    """The rows of another frame, encoded as the population is."""
    chosen = frames.wrap(table.take(positions))
    data = np.empty((len(positions), len(population.attributes)))
    for at, attribute in enumerate(population.attributes):
        own = chosen.read(attribute.column.name, attribute.column.encoding)
        attribute.column = _relabelled(attribute.column, own)
        data[:, at] = own.values
    return [Case(row) for row in data]


def _relabelled(column: Column, new: Column) -> Column:
    """`column`, knowing the categories that only `new` has."""
    encoding = dataclasses.replace(column.encoding, labels=new.encoding.labels)
    return dataclasses.replace(column, encoding=encoding)
