"""Between Spark's columns and the Arrow batches that the in-memory engine reads."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import polars as pl
import pyarrow as pa
from pyspark.sql import functions
from pyspark.sql.pandas.types import to_arrow_type

from dfoutliers import errors, frames
from dfoutliers.frames import Table

T = TypeVar("T")
PICKLED = "pickled binary"


def column(name: Hashable) -> Any:
    """The column of this name, in which a dot or a backtick is no syntax."""
    return functions.col("`" + str(name).replace("`", "``") + "`")


def table(data: pa.Table | pa.RecordBatch) -> Table:
    return frames.wrap(pl.DataFrame(data))


def empty(frame: Any) -> Table:
    """The frame's columns and types. Those that no method reads come as binary."""
    atoms = ("map", "array", "struct", "variant", "interval", "yearmonthinterval")
    types = [
        pa.binary()
        if each.dataType.typeName() in atoms or hasattr(each.dataType, "sqlType")
        else to_arrow_type(each.dataType, timezone="UTC")
        for each in frame.schema
    ]
    if len(set(frame.columns)) < len(types):
        raise errors.ColumnError(f"Some columns share a name: {errors.listing(frame.columns)}.")
    return table(pa.table([pa.array([], each) for each in types], frame.columns))


def narrowed(frame: Any, names: Sequence[Hashable]) -> Any:
    return frame.select([column(name) for name in dict.fromkeys(names) if name in frame.columns])


def numbered(frame: Any) -> Any:
    """The frame with numbers for names: Spark's Arrow calls take a dot in a name for syntax."""
    return frame.toDF(*map(str, range(len(frame.columns))))


def pickled(
    work: Callable[[Table], Any], names: list[str], data: pa.Table | pa.RecordBatch
) -> pa.RecordBatch:
    """A small result of a worker. Our errors travel as results, and so keep their type."""
    try:
        found = work(table(data.rename_columns(names)))
    except errors.DfOutliersError as error:
        found = error
    return pa.record_batch([pa.array([pickle.dumps(found)])], ["pickled"])


def unpickled(results: Any) -> list[Any]:
    found = [pickle.loads(row[0]) for row in results.collect()]
    for each in found:
        if isinstance(each, errors.DfOutliersError):
            raise each
    return found


def summaries(frame: Any, work: Callable[[Table], T]) -> list[T]:
    """The result of `work` on each batch, in the frame's order. There is at least one."""
    names = frame.columns

    def each(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (pickled(work, names, batch) for batch in batches)

    return unpickled(numbered(frame).mapInArrow(each, PICKLED)) or [work(empty(frame))]
