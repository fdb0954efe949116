"""Between Spark's columns and the Arrow batches that the in-memory engine reads.

Spark's TIMESTAMP is an instant that it shows and parses in the session's zone. So every table made
here, on the driver or on a worker, has its times in that zone.
"""

from __future__ import annotations

import pickle
import re
import zoneinfo
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyspark
from pyspark.sql import functions as f
from pyspark.sql import types
from pyspark.sql.pandas.types import to_arrow_type

from dfoutliers import errors, frames
from dfoutliers.frames import Table, arrow

T = TypeVar("T")
OLDEST = (3, 5)
_NUMBERS = (types.NumericType, types.BooleanType, types.NullType)
_TIMES = ("date", "timestamp_ntz", "daytimeinterval", "time")


def column(name: Hashable) -> Any:
    """The column of this name, in which a dot or a backtick is no syntax."""
    return f.col("`" + str(name).replace("`", "``") + "`")


def require_distinct(frame: Any, names: Sequence[Hashable]) -> None:
    """Refuse to read or write names that Spark would take for those of other columns."""
    known = [*frame.columns, *map(str, names)]
    for name in map(str, names):
        twins = [each for each in known if each != name and each.lower() == name.lower()]
        if twins and frame.sparkSession.conf.get("spark.sql.caseSensitive").lower() != "true":
            raise errors.ColumnError(
                f"Spark takes {name!r} for the column {twins[0]!r}, as the names differ only in "
                "case. Rename one of them, or set spark.sql.caseSensitive."
            )


def session_zone(frame: Any) -> str:
    """The session's zone, as Arrow spells it. Java also knows such names as PST and GMT+8."""
    zone: str = frame.sparkSession.conf.get("spark.sql.session.timeZone")
    try:
        return zoneinfo.ZoneInfo(zone).key
    except (KeyError, ValueError):
        zone = frame.sparkSession.sql("SELECT date_format(now(), 'VV')").first()[0]
        return re.sub(r"^(GMT|UTC?)(?=[-+])", "", "UTC" if zone in ("Z", "UT") else zone)


def _arrow_types(frame: Any, kinds: Sequence[Any]) -> list[pa.DataType]:
    """Those that no method reads come as binary."""
    zone = session_zone(frame) if types.TimestampType() in kinds else None

    def convert(kind: Any) -> pa.DataType:
        if isinstance(kind, types.TimestampType):
            return pa.timestamp("us", zone)
        if isinstance(kind, _NUMBERS) or kind.typeName() in _TIMES:
            return to_arrow_type(kind)
        return pa.string() if isinstance(kind, types.StringType) else pa.binary()

    return list(map(convert, kinds))


def _schema(frame: Any) -> pa.Schema:
    found = _arrow_types(frame, [each.dataType for each in frame.schema])
    return pa.schema(zip(frame.columns, found, strict=True))


def _table(schema: pa.Schema, columns: Sequence[Any]) -> Table:
    """In pandas, as polars has no zone for an offset such as +05:30."""
    pairs = zip(columns, schema.types, strict=True)
    typed = [values.cast(kind) if pa.types.is_timestamp(kind) else values for values, kind in pairs]
    return frames.wrap(pa.table(typed, schema.names).to_pandas(types_mapper=pd.ArrowDtype))


def empty(frame: Any) -> Table:
    """The frame's columns and types. Every call on Spark starts here."""
    if tuple(map(int, re.findall(r"\d+", pyspark.__version__)[:2])) < OLDEST:
        raise errors.MissingExtraError(
            f"dfoutliers needs Spark 3.5 or later, and this is {pyspark.__version__}. Upgrade it, "
            "or work on df.sample(...).toPandas()."
        )
    if len(set(frame.columns)) < len(frame.columns):
        raise errors.ColumnError(f"Some columns share a name: {errors.listing(frame.columns)}.")
    schema = _schema(frame)
    return _table(schema, schema.empty_table().columns)


def collected(frame: Any) -> Table:
    """A small frame, on the driver."""
    if hasattr(type(frame), "toArrow"):
        found = _numbered(frame).toArrow()
    elif ".connect." in type(frame).__module__:  # Spark 3.5 has only private ways, which are final
        client = frame.sparkSession.client
        found = client.to_table(_numbered(frame)._plan.to_proto(client))[0]
    else:
        parts = _numbered(frame)._collect_as_arrow()
        found = pa.Table.from_batches(parts) if parts else None
    return _table(_schema(frame), found.columns) if found else empty(frame)


def _numbered(frame: Any) -> Any:
    """The frame with numbers for names: Spark's Arrow calls take a dot in a name for syntax."""
    return frame.toDF(*map(str, range(len(frame.columns))))


def narrowed(frame: Any, names: Sequence[Hashable]) -> Any:
    """Those of the columns that the frame has, with nulls for one that no method reads.

    Text loses its collation, and compares exactly.
    """
    chosen = []
    schema = _schema(frame)
    for name in (each for each in dict.fromkeys(names) if each in frame.columns):
        at = frame.columns.index(name)
        values = f.col(str(at))
        if schema.types[at] == pa.binary():
            values = f.lit(None).cast("binary")
        elif getattr(frame.schema[at].dataType, "collation", "UTF8_BINARY") != "UTF8_BINARY":
            values = values.cast("binary").cast("string")
        chosen.append(values.alias(name))
    return _numbered(frame).select(chosen)


def summaries(frame: Any, work: Callable[[Table], T], *, whole: bool = False) -> list[T]:
    """The small results of `work` on each batch, or each `whole` partition, in the frame's order.

    There is at least one. Our errors travel as results, and so keep their type.
    """
    schema = _schema(frame)

    def each(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for part in filter(None, [list(batches)] if whole else ([batch] for batch in batches)):
            try:
                found: Any = work(_table(schema, pa.Table.from_batches(part).columns))
            except errors.DfOutliersError as error:
                found = error
            yield pa.record_batch([pa.array([pickle.dumps(found)])], ["pickled"])

    results = _numbered(frame).mapInArrow(each, "pickled binary").collect()
    found = [pickle.loads(row[0]) for row in results]
    for result in found:
        if isinstance(result, errors.DfOutliersError):
            raise result
    return found or [work(empty(frame))]


def mapped(
    frame: Any, names: Sequence[Hashable], work: Callable[[Table], list[Any]], kinds: list[Any]
) -> Any:
    """A struct, with the fields "0", "1" and so on, of the Series that `work` makes of a batch."""
    schema = _schema(narrowed(frame, names))
    wanted = _arrow_types(frame, kinds)
    plain = [types.StringType() if isinstance(each, types.StringType) else each for each in kinds]
    struct = types.StructType([types.StructField(str(at), each) for at, each in enumerate(plain)])

    def run(arrays: Sequence[pa.Array]) -> pa.Table:
        made = zip(work(_table(schema, arrays)), wanted, strict=True)
        return pa.table([pa.array(each).cast(kind) for each, kind in made], struct.names)

    # Neither function has annotations, as Spark would read them.
    def dfoutliers(*arrays):  # type: ignore[no-untyped-def]
        return run(arrays).to_struct_array().combine_chunks()

    def dfoutliers_in_pandas(*series):  # type: ignore[no-untyped-def]
        arrays = map(_from_pandas, series[::2], series[1::2], schema.types)
        return run(list(arrays)).to_pandas(types_mapper=pd.ArrowDtype)

    if hasattr(f, "arrow_udf"):
        return f.arrow_udf(dfoutliers, struct)(*map(column, schema.names))
    sent = (part for each in schema for part in _for_pandas(column(each.name), each.type))
    return f.pandas_udf(dfoutliers_in_pandas, struct)(*sent)


def _for_pandas(values: Any, kind: pa.DataType) -> tuple[Any, Any]:
    """A column as values that pandas keeps exactly, and its nulls.

    Before Spark 4.1 a function of columns gets pandas Series. There a null would round long
    integers and pass for NaN, a local time may occur twice, and the year 9999 does not fit.
    """
    missing = values.isNull()
    if pa.types.is_timestamp(kind) and kind.tz:
        values = f.unix_micros(values)
    elif pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        span = values - f.expr("TIMESTAMP_NTZ '1970-01-01'") if hasattr(kind, "tz") else values
        seconds = span.cast("interval day to second").cast("decimal(20, 6)")
        values = (seconds * 1_000_000).cast("long")
    return f.coalesce(values, f.lit(0)) if _is_counted(kind) else values, missing


def _from_pandas(values: pd.Series[Any], missing: pd.Series[bool], kind: pa.DataType) -> pa.Array:
    sent = pa.int64() if _is_counted(kind) else kind
    return pa.array(values.to_numpy(), sent, mask=missing.to_numpy()).cast(kind)


def _is_counted(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or arrow.kind_of(kind) in ("datetime", "duration")
