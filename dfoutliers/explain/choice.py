"""Which columns take part in `explain` and `scan`, and what is said of those that cannot."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from dfoutliers.columns import Column
from dfoutliers.errors import ColumnError, ColumnTypeError, TooLargeError, count, listing, warn
from dfoutliers.expected.text import TextModel
from dfoutliers.explain.attributes import FEWEST, Population
from dfoutliers.explain.text import TextSearch
from dfoutliers.frames import Table, arrow, text
from dfoutliers.sql import Writer

MOST_COLUMNS = 300


@dataclass(frozen=True, eq=False)
class Choice:
    source: Table
    population: Population
    columns: list[Column]
    """All that were read. Codes, and numbers stored as text, are searched as text alone."""
    properties: Sequence[Hashable]

    def text_search(self, table: Table, write: Writer) -> TextSearch:
        known = [each for each in self.columns if each.encoding.kind in ("category", "number")]
        tested = known if table is self.source else [table.read(c.name, c.encoding) for c in known]
        return TextSearch(known, tested, self.properties, write)


def choose(table: Table, source: Table, columns: Any, context: Any) -> Choice:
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

    every, read, as_text = [], [], []
    for name in wanted:
        try:
            column = source.read(name)
        except ColumnTypeError:  # lists and the like
            if name in named:
                raise
            continue
        every.append(column)
        message = text.column_stored_as_text(column) if arrow.is_text(source.dtype(name)) else None
        if message and name in (properties or ()) and not has_odd_cells(column):
            raise ColumnTypeError(message)
        if message and (name not in named or name in (properties or ())):
            as_text.append(message)
        else:
            read.append(column)
    if as_text:
        warn(f"Searched {count(len(as_text), 'column')} only as text. " + " ".join(as_text[:5]))
    population = Population(read, properties or wanted, wanted if around is None else around, named)
    _report_untested(population, table, properties or (), len(source))
    return Choice(source, population, every, properties or wanted)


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


def has_odd_cells(column: Column) -> bool:
    """Whether a few cells keep a column from being numbers or dates. Naming it asks for those."""
    return bool(TextModel.with_cells([column], [0])[1][0].faults.any())
