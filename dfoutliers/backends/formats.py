"""The formats of text columns on any engine, and `parse`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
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


def formats_of(backend: Backend, names: Sequence[Hashable]) -> tuple[dict[Any, Format], list[str]]:
    """The formats of those columns that are read in place, and the doubts about the others."""
    texts = [name for name in names if backend.table.kind(name) is not None]
    head = backend.head()
    formats = {name: head.format(name) for name in texts}
    doubts = list(filter(None, map(head.doubt, texts)))
    return {name: each for name, each in formats.items() if each is not None}, doubts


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
    names, given = _checked(backend.table, columns, formats)
    open_names = [name for name in names if name not in given]
    if open_names:
        given |= _chosen(backend.head(), open_names, named=columns is not None)
    chosen = {name: each for name, each in given.items() if each is not None}
    if isinstance(native, pl.LazyFrame):
        return native.with_columns(_expression(name, each) for name, each in chosen.items())
    if frames.is_dask(native):
        return native.map_partitions(_parsed, chosen, meta=_parsed(native._meta, chosen))
    return _converted(backend.table, chosen)


def _checked(
    table: Table, columns: Any, formats: Any
) -> tuple[list[Hashable], dict[Hashable, Format | None]]:
    """The text columns to convert, and the formats that the user gave for some of them."""
    names = table.names if columns is None else table.resolve(columns)
    if isinstance(formats, str) and len(names) == 1:
        formats = {names[0]: formats}
    if not isinstance(formats, Mapping | None):
        raise OptionError(
            f"formats must be a dict such as {{'day': '%d/%m/%Y'}}, or one format for one column, "
            f"not {formats!r}."
        )
    given: dict[Hashable, Format | None] = {}
    for name in table.resolve(list(formats or ()), "formats column"):
        spelling = formats[name]
        is_text = table.holds_text(name) or table.dtype(name) == pa.null()
        if spelling is None or not is_text:  # read_csv may have typed it in this batch
            _require_like(table, name, spelling)
            given[name] = None
        else:
            given[name] = reading.format_of(spelling)
    return [
        name
        for name in names
        if arrow.kind_of(table.dtype(name)) in ("category", None) or table.dtype(name) == pa.null()
    ], given


def _require_like(table: Table, name: Hashable, spelling: Any) -> None:
    """Refuse a format of dates for a typed column of numbers, and the other way round."""
    if spelling is None or table.is_empty(name):
        return
    if (reading.format_of(spelling).kind == "number") != (table.kind(name) == "number"):
        raise ColumnTypeError(
            f"Column {name!r} is not text, so it cannot be read as {spelling!r}. Cast it to text."
        )


def _chosen(
    table: Table, names: Sequence[Hashable], *, named: bool
) -> dict[Hashable, Format | None]:
    """The formats that the columns' cells show. Warns of each column that is left in doubt."""
    hint = table.misread()
    if hint:
        warn(hint)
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
            "unit": "in another unit",
            "text": f"that {str(table.format(name))!r} does not read",
        }
        examples = listing(cells.examples)
        kinds.append(f"{count(len(cells.rows), 'cell')} {why[cells.holding]} ({examples})")
    if kinds:
        warn(f"Blanked in {name!r}: {listing(kinds, 8, str)}.")


def _parsed(part: Any, formats: Mapping[Hashable, Format]) -> Any:
    return _converted(frames.wrap(part), formats)


def _expression(name: Hashable, format: Format) -> pl.Expr:
    convert = partial(_parsed, formats={name: format})
    named = partial(_under_name, str(name), convert)
    return column(name).map_batches(named, format.dtype, is_elementwise=True)


def _under_name(name: str, convert: Any, texts: pl.Series) -> Any:
    return convert(texts.alias(name))
