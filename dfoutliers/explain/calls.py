"""`explain` and `scan` on frames: choose and read the columns, and build the table of findings."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from dfoutliers import frames, options
from dfoutliers.columns import Bools, Column, Ints
from dfoutliers.errors import (
    ColumnError,
    ColumnTypeError,
    OptionError,
    TooLargeError,
    count,
    listing,
    warn,
)
from dfoutliers.explain import values, wording
from dfoutliers.explain.attributes import FEWEST, Population
from dfoutliers.explain.clauses import Clause, clause, meets, rule
from dfoutliers.explain.conditions import Case, Finding, Requirements
from dfoutliers.explain.paper import natural
from dfoutliers.explain.search import auto, scanning
from dfoutliers.frames import Table, arrow, text

MOST_COLUMNS = 300

_CLAUSE = pa.struct([(field.name, pa.string()) for field in dataclasses.fields(Clause)])
_TYPES = {
    "value": pa.string(),
    "outlierness": pa.float64(),
    "rarity": pa.float64(),
    "rule": pa.string(),
    "support": pa.float64(),
    "size": pa.int64(),
    "expected": pa.string(),
    "text": pa.string(),
    "strength": pa.float64(),
    "conditions": pa.list_(_CLAUSE),
}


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
) -> Any:
    """``frame.outliers.explain``, for a frame in memory."""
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
    population = _population(table, source, columns, context)
    _require_few(len(positions), len(population.properties), most)
    if reference is None:
        cases = [Case(population.row(position), position) for position in positions.tolist()]
    else:
        cases = _new_cases(table, positions, population)

    found: list[list[Finding]] = [[] for _ in cases]
    if cases and population.properties:
        found = search.explain(population, cases, required, top)
    entries = [
        (position, case, finding)
        for position, case, findings in zip(positions.tolist(), cases, found, strict=True)
        for finding in findings or (None,)
    ]
    return _frame(table, population, entries, measure)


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
) -> Any:
    """``frame.outliers.scan``, for a frame in memory."""
    required = _requirements(min_support, min_outlierness, max_conditions, measure, "auto")
    options.whole("top", top, 1, [None])
    table = frames.wrap(frame)
    population = _population(table, table, columns, context)
    entries = scanning.scan(population, required, top) if population.properties else []
    return _frame(table, population, entries, measure)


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


def _population(table: Table, source: Table, columns: Any, context: Any) -> Population:
    """Read the columns of `source` that take part, and say which ones cannot."""
    properties = None if columns is None else table.resolve(columns)
    if properties == []:
        raise ColumnError("columns is empty. Name at least one column, or pass None for all.")
    around = None if context is None or context is ... else table.resolve(context, "context column")
    if context is None and properties is not None and len(properties) > 1:
        around = properties
    named = {*(properties or ()), *(around or ())}
    source.resolve([name for name in table.names if name in named], "reference column")
    wanted = [name for name in table.names if name in named or properties is None or around is None]
    if absent := [name for name in wanted if not source.has(name)]:
        if len(absent) == len(wanted):
            raise ColumnError(f"The reference has none of the columns {listing(absent)}.")
        warn(f"The reference has no column {listing(absent)}, so it is left out.")
    wanted = list(filter(set(wanted).__contains__, source.names))
    if len(wanted) > MOST_COLUMNS:
        raise TooLargeError(
            f"A search over {len(wanted):,} columns is too large. Name at most {MOST_COLUMNS} "
            "in columns and context."
        )

    read, as_text = [], []
    for name in wanted:
        try:
            column = source.read(name)
        except ColumnTypeError:  # lists and the like
            if name in named:
                raise
            continue
        message = text.column_stored_as_text(column) if arrow.is_text(source.dtype(name)) else None
        if message and name in (properties or ()):
            raise ColumnTypeError(message)
        if message and name not in named:
            as_text.append(message)
        else:
            read.append(column)
    if as_text:
        warn(f"Left out {count(len(as_text), 'column')}. " + " ".join(as_text[:5]))
    population = Population(read, properties or wanted, wanted if around is None else around, named)
    _report_untested(population, table, properties or (), len(source))
    return population


def _report_untested(
    population: Population, table: Table, named: Sequence[Hashable], rows: int
) -> None:
    if skipped := [name for name in population.identifiers if name in named]:
        warn(f"Left out {listing(skipped)}: most values differ, as in an identifier or free text.")
    if not len(table):
        return
    if population.too_few:
        warn(f"Not tested, with fewer than {FEWEST} values: {listing(population.too_few)}.")
    elif not population.properties and not skipped:
        warn(
            f"Nothing was tested: the {count(rows, 'row')} hold only identifiers, free text or "
            f"unsupported types. {table.misread() or ''}".strip()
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


def _frame(
    table: Table,
    population: Population,
    entries: Sequence[tuple[int, Case, Finding | None]],
    measure: str,
) -> Any:
    records = [_record(population, case, finding, measure) for _, case, finding in entries]
    positions = np.array([position for position, _, _ in entries], np.intp)
    names: Any = [record.get("property") for record in records]
    if all(isinstance(name, str) for name in table.names):
        names = pa.array(names, pa.string())
    else:
        names = np.fromiter(names, object, len(names))
    data = {"row": table.labels(positions) if entries else positions, "property": names}
    for name, dtype in _TYPES.items():
        data[name] = pa.array([record.get(name) for record in records], dtype)
    return table.build({**data, "position": positions})


def _record(
    population: Population, case: Case, finding: Finding | None, measure: str
) -> dict[str, Any]:
    if finding is None:
        tested = any(not math.isnan(case.values[at]) for at in population.properties)
        said = "no unusual value was found" if tested else "no value could be tested"
        return {"text": said, "conditions": []}
    attributes = population.attributes
    attribute, value = attributes[finding.property], float(case.values[finding.property])
    clauses = [
        clause(attributes[each.attribute], each, float(case.values[each.attribute]))
        for each in finding.rule
    ]
    return {
        "property": attribute.column.name,
        "value": values.spell(value, attribute.column.encoding),
        "outlierness": finding.outlierness.by(measure),
        "rarity": finding.outlierness.rarity,
        "rule": rule(clauses),
        "support": finding.size / population.n,
        "size": finding.size,
        "expected": wording.expected(attribute, finding.usual, value),
        "text": wording.sentence(attribute, value, clauses, finding.size, finding.usual),
        "strength": None if math.isnan(finding.strength) else finding.strength,
        "conditions": [vars(each) for each in clauses],
    }
