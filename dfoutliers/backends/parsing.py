"""`parse`: the text columns that hold numbers or dates, converted to those types."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import polars as pl
import pyarrow as pa

from dfoutliers import frames
from dfoutliers.backends.base import Backend
from dfoutliers.backends.polars.conditions import column
from dfoutliers.errors import ColumnTypeError, OptionError, count, listing, warn
from dfoutliers.frames import Table, arrow, reading
from dfoutliers.frames.reading import Format

MOST_BLANKED = 0.25
"""`parse` leaves a column that was not named as it is, sooner than blank this share of it."""


def parse(backend: Backend, columns: Any, formats: Any) -> Any:
    """``frame.outliers.parse``."""
    native = backend.native
    if isinstance(native, pl.Expr):
        if not isinstance(formats, str):
            raise OptionError("An expression has no cells to look at. Give its format in formats=.")
        return reading.format_of(formats).expression(native)
    if frames.is_spark(native):
        raise OptionError(
            "parse does not run on Spark. The verbs and models read text there as it is; to "
            "convert it, use try_to_number and try_to_timestamp."
        )
    table = backend.table
    names = table.names if columns is None else table.resolve(columns)
    given = {} if formats is None else _given(table, names, formats)
    open_names = [name for name in names if name not in given and _may_be_text(table, name)]
    if table.misread():
        warn(str(table.misread()))
    if open_names:
        given |= _chosen(backend.head(), open_names, named=columns is not None)
    chosen = {name: each for name, each in given.items() if each is not None}
    if isinstance(native, pl.LazyFrame):
        return native.with_columns(_expression(name, each) for name, each in chosen.items())
    if frames.is_dask(native):
        return native.map_partitions(_parsed, chosen, meta=_parsed(native._meta, chosen))
    return _converted(table, chosen)


def _given(table: Table, names: Sequence[Hashable], formats: Any) -> dict[Hashable, Format | None]:
    """The formats that the user gave. None for a column that is to stay as it is."""
    if isinstance(formats, str) and len(names) == 1:
        formats = {names[0]: formats}
    if not isinstance(formats, Mapping):
        raise OptionError(
            "formats must be a dict such as {'day': '%d/%m/%Y'}, or one format for one column, "
            f"not {formats!r}."
        )
    given: dict[Hashable, Format | None] = dict.fromkeys(table.resolve(list(formats)))
    for name in (name for name in given if formats[name] is not None):
        format = reading.format_of(formats[name])
        if _may_be_text(table, name) or table.is_blank(name):
            given[name] = format
        # Another batch of the same file may come typed, and is then left alone.
        elif (format.kind == "number") != (table.kind(name) == "number"):
            raise ColumnTypeError(
                f"Column {name!r} is not text, and cannot be read as {formats[name]!r}. Cast it."
            )
    return given


def _may_be_text(table: Table, name: Hashable) -> bool:
    """Dask's columns of objects have no type until their rows are seen."""
    return table.holds_text(name) or table.dtype(name) == pa.null()


def _chosen(
    table: Table, names: Sequence[Hashable], *, named: bool
) -> dict[Hashable, Format | None]:
    """The formats that the columns' cells show. Warns of each column that is left in doubt."""
    chosen = {}
    for name in filter(table.holds_text, names):
        if named or arrow.is_text(table.dtype(name)):
            table.insist(name)
        chosen[name] = table.format(name)
        lost = [cells for cells in table.unread(name) if cells.holding != "missing"]
        if not named and sum(len(cells.rows) for cells in lost) > MOST_BLANKED * len(table):
            chosen[name] = None
            warn(
                f"Left as text: {name!r}, as too many cells would be blanked, such as "
                f"{lost[0].examples[0]!r}. To convert the others, call parse({name!r})."
            )
        elif table.doubt(name):
            warn(f"Left as text: {table.doubt(name)}")
        elif named and chosen[name] is None and not table.is_empty(name):
            warn(
                f"Left as text: {name!r}, which seems to hold labels or codes. To convert it all "
                f"the same, give its format, as in formats={ {name: '1,234.5'} }."
            )
    return chosen


def _converted(table: Table, formats: Mapping[Hashable, Format]) -> Any:
    """A table's frame with these columns typed. Warns of what that blanks."""
    table.adopt(formats)
    columns = {}
    for name in formats:
        _warn_of_blanks(table, name)
        columns[name] = table.typed(table.parsed(name))
    return table.restore(table.assign(columns))


def _warn_of_blanks(table: Table, name: Hashable) -> None:
    kinds = []
    for cells in table.unread(name):
        why = {
            "missing": "for missing",
            "unit": "in another unit or with a bound",
            "text": f"that {str(table.format(name))!r} does not read",
        }
        examples = listing(cells.examples)
        kinds.append(f"{count(len(cells.rows), 'cell')} {why[cells.holding]} ({examples})")
    if kinds:
        warn(f"Blanked in {name!r}: {listing(kinds, 8, str)}.")


def _parsed(part: Any, formats: Mapping[Hashable, Format]) -> Any:
    return _converted(frames.wrap(part), formats)


def _expression(name: Hashable, format: Format) -> pl.Expr:
    """Unlike `Format.expression`, it warns of what it blanks."""

    def convert(texts: pl.Series) -> Any:
        return _parsed(texts.alias(str(name)), {name: format})

    return column(name).map_batches(convert, format.dtype, is_elementwise=True)
