"""A frame as rules see it: aggregates of its batches, and the rows that a count selects.

pandas frames and Dask's partitions are handed to polars. Spark and databases have classes of
their own.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial, partialmethod, reduce
from itertools import chain
from operator import add
from pkgutil import resolve_name
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from dfoutliers import conditions as c
from dfoutliers import frames
from dfoutliers.backends import backend_for, is_database
from dfoutliers.backends.base import several
from dfoutliers.backends.polars.conditions import column, expression, floats, values_of
from dfoutliers.columns import Floats
from dfoutliers.engine.outputs import MASK
from dfoutliers.errors import ColumnError
from dfoutliers.frames import Table, arrow
from dfoutliers.sql import aggregates
from dfoutliers.sql.aggregates import (
    Commonest,
    Count,
    Distinct,
    Fingerprint,
    Repeated,
    RepeatedRows,
    Total,
    has_value,
)
from dfoutliers.work import progress, spans

THINNED = 20_000
"""The commonest value of a batch is sought among about this many of its rows."""
MOST_HASHES = 4_000_000
"""Repeats are sought among this many rows at a time, and so in bounded memory."""
MOST_SUMS = 500
"""The sums of one query. polars needs memory by their square, and PostgreSQL allows 1,664."""
PIECE = 100_000
"""A Dask partition is handed over in pieces of this many rows, so that it is not held twice."""
BATCH = "__dfoutliers_batch__"
ROW = "__dfoutliers_row__"
SPARE = "__dfoutliers__"

Query: TypeAlias = Callable[[pl.LazyFrame], pl.LazyFrame]
Tests: TypeAlias = Mapping[str, tuple[Count, bool]]
"""By a rule's name, the rows that break it, and whether that flags them."""


class Measured:
    """A LazyFrame, in the batches that a key makes. Other engines replace what differs.

    Attributes
    ----------
    schema : Table
        The names and types of the columns. It need not have rows.
    names : dict
        The frame's own name for each column, which rules know by its text.
    keys : list
        The names of the columns that tell one batch from another.
    """

    reads_text = True
    """Whether it can read numbers and dates that are stored as text."""
    _expected: Mapping[str, c.Field] = {}

    def __init__(self, native: Any, batch: Any) -> None:
        backend = backend_for(native)
        self.native = native
        self.schema = backend.table
        self.names = {str(name): name for name in self.schema.names}
        self.keys = self._keyed(backend, [batch] if self.schema.has(batch) else several(batch))

    def _keyed(self, backend: Any, given: list[Any]) -> Any:
        """The names of the keys. Those that must be computed are added to `frame`."""
        names = list(map(backend.named, given))
        computed = {n: key for n, key in zip(names, given, strict=True) if n is not key}
        self.frame = self.native.with_columns(**computed) if computed else self.native
        return backend.table.resolve(names, "batch key")

    def expect(self, fields: Mapping[str, c.Field]) -> None:
        """Take these types for the columns whose storage leaves theirs open, as text does."""
        self._expected = fields

    def field(self, name: Hashable) -> c.Field:
        """A column, or a level of a pandas index."""
        dtype = arrow.value_type(self.schema.dtype(self._own(name)))
        expected = self._expected.get(str(name))
        if expected and expected.encoding.format and self.reads_text and arrow.is_text(dtype):
            return expected
        return c.Field(str(name), arrow.describe(dtype), pa.types.is_decimal(dtype))

    def _own(self, name: Hashable) -> Hashable:
        return self.names.get(str(name), name)

    def sample(self, share: float) -> Table:
        """About this share of the rows, in memory and with the keys."""
        return frames.wrap(_thinned(self.frame, share).collect(engine="streaming"))

    def measure(self, *what: Count) -> tuple[list[pa.Array], dict[Count, Floats]]:
        """The keys of the batches, and each aggregate in each. With no key, there is one batch."""
        repeats = [*dict.fromkeys(each for each in what if isinstance(each, Repeated))]
        plain = (Count(each.where) if isinstance(each, Repeated) else each for each in what)
        sums = [*dict.fromkeys([Count(), *plain])]
        found: dict[Count, Any] = {}
        for span in progress(spans(len(sums), MOST_SUMS), "Measures"):
            hashes, *parts = _arrays(self._sums(sums[span]))
            if not found:
                batches, first = np.unique(hashes, return_index=True)
                keys = [key.take(first) for key in parts[: len(self.keys)]]
            for each, part in zip(sums[span], parts[len(self.keys) :], strict=True):
                found[each] = np.zeros(len(batches))
                np.add.at(
                    found[each], _places(batches, hashes), np.nan_to_num(np.array(part, float))
                )
        rows = found[Count()]
        counts = np.zeros((2, len(repeats), len(batches)))
        if repeats and rows.any():
            share = 1 / max(np.median(rows) // THINNED, 1)
            batch, which, *some = map(np.array, _arrays(self._repeats(repeats, share, rows.sum())))
            for count, part in zip(counts, some, strict=True):
                np.add.at(count, (which, _places(batches, batch)), part)
        for each, counted, seen in zip(repeats, *counts, strict=True):
            found[each] = counted * (found[Count(each.where)] / np.maximum(seen, 1))
        return keys, found

    def tally(
        self, names: Sequence[Hashable], where: c.Condition = c.ALWAYS, most: int = 1000
    ) -> tuple[list[pa.Array], Floats]:
        """The commonest values of some columns in the rows that meet a condition, and their rows.

        There is an array for each column. A tie goes to the least value.
        """
        *values, rows = _arrays(
            self._tally(Repeated(where, fields=(*map(self.field, names),)), most)
        )
        return values, np.array(rows, float)

    def _read(self, what: Iterable[Count]) -> dict[Hashable, Any]:
        """The keys, and the columns that some aggregates read with the encoding of each."""
        fields = (f for each in what for f in (*c.fields(each.where), *getattr(each, "fields", ())))
        return dict.fromkeys(self.keys) | {self._own(f.name): f.encoding for f in fields}

    def _run(self, what: Iterable[Count], query: Query) -> pl.LazyFrame:
        """A query of the columns that some aggregates read. It may be run on parts of the rows."""
        return query(self.frame)

    def _sums(self, sums: Sequence[Count]) -> Any:
        """A frame of a batch's hash, its keys and the sums. A batch may have several rows."""
        return self._run(sums, partial(_totals, self.keys, sums)).collect(engine="streaming")

    def _repeats(self, repeats: Sequence[Repeated], share: float, rows: float) -> Any:
        """A frame of a batch's hash, an aggregate's place, its value, and the rows that were read.

        The last two add up over the rows of one batch and aggregate.
        """
        thinned: Any = {at: each for at, each in enumerate(repeats) if isinstance(each, Commonest)}
        passes: list[Any] = [(thinned, share, 0, 1)] if thinned else []
        slices = int(rows) // MOST_HASHES + 1
        for at, each in enumerate(repeats):
            if at not in thinned:
                taken = 1 if isinstance(each, RepeatedRows) else slices
                passes += [({at: each}, 1, n, slices) for n in range(taken)]
        found = []
        for chosen, *how in progress(passes, "Repeats"):
            hashes = self._run(chosen.values(), partial(_hashes, self.keys, chosen, *how))
            found.append(_counted(hashes, next(iter(chosen.values()))))
        return pl.concat(found)

    def _tally(self, what: Repeated, most: int) -> Any:
        """A frame of the commonest values, with their rows."""
        keys = _numbered(what.fields)
        sizes = self._run([what], lambda f: f.filter(expression(what.where)).group_by(**keys).len())
        sizes = sizes.group_by(*keys).agg(pl.sum("len"))
        order = [-pl.col("len").cast(int), *keys]
        return sizes.sort(order, nulls_last=True).head(most).collect(engine="streaming")

    def _selects(self, rows: Count) -> pl.Expr:
        """The rows that an aggregate counts."""
        if isinstance(rows, Repeated):
            return expression(rows.where) & self._is_repeated(rows)
        return expression(rows.where)

    def _is_repeated(self, rows: Repeated) -> pl.Expr:
        keys = [key.alias(name) for name, key in _numbered(rows.fields).items()]
        return (pl.struct(keys) if keys[1:] else keys[0]).is_duplicated()

    def marks(self, tests: Tests) -> list[Any]:
        """Whether each row is flagged, and the names of the rules that it breaks."""
        masks = [pl.repeat(False, pl.len())]
        names = [pl.repeat(None, pl.len(), dtype=pl.String)]
        for name, (rows, flags) in tests.items():
            selects = self._selects(rows)
            names.append(pl.when(selects).then(pl.lit(name)))
            if flags:
                masks.append(selects)
        while masks[1:]:  # in pairs, as polars takes minutes to plan a chain of a thousand
            masks = [*masks[2:], masks[0] | masks[1]]
        return [masks[0], pl.concat_str(names, separator=", ", ignore_nulls=True)]

    def mask(self, tests: Tests) -> Any:
        return self.marks(tests)[0].alias(MASK)

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        return self.native.with_columns(map(pl.Expr.alias, self.marks(tests), map(str, names)))

    def select(self, tests: Tests, flagged: bool) -> Any:
        return self.native.filter(self.marks(tests)[0] == flagged)


class _Eager(Measured):
    def _keyed(self, backend: Any, given: list[Any]) -> Any:
        self.schema, names = self.schema.keyed(given)
        return self.schema.resolve(names, "batch key", self.schema.index_names())

    def sample(self, share: float) -> Table:
        return self.schema

    def field(self, name: Hashable) -> c.Field:
        if str(name) in self._expected and pa.types.is_null(self.schema.dtype(self._own(name))):
            return self._expected[str(name)]
        return super().field(name)

    def _array(self, name: Hashable) -> pa.ChunkedArray:
        return self.schema.array(name)

    def _run(self, what: Iterable[Count], query: Query) -> pl.LazyFrame:
        # One more column keeps the number of rows.
        columns = {SPARE: pl.repeat(False, len(self.schema), eager=True)}
        for name, like in self._read(what).items():
            array = self._array(name)
            if pa.types.is_null(array.type):
                typed = like and like.kind != "category" and not like.format
                array = array.cast(arrow.arrow_type(like) if typed else pa.string())
            elif str(getattr(array.type, "tz", "")).startswith(("+", "-")):  # no zone to polars
                array = array.cast(pa.timestamp(array.type.unit, "UTC"))
            elif pa.types.is_decimal256(array.type) or getattr(array.type, "scale", 0) < 0:
                array = array.cast(pa.string()).cast(pa.float64())  # polars has no such Decimal
            coded = pa.types.is_dictionary(array.type)
            columns[str(name)] = pl.Series(arrow.plain(array) if coded else array)
        return query(pl.LazyFrame(columns))

    def _mark(self, tests: Tests, which: int) -> Any:
        mark = self.marks(tests)[which]
        what = [rows for rows, _ in tests.values()]
        return self._run(what, lambda frame: frame.select(mark)).collect().to_series()

    def mask(self, tests: Tests) -> Any:
        return self.schema.series(self._mark(tests, 0).to_numpy(), MASK)

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        text = self.schema.build({"text": self._mark(tests, 1).to_arrow()}, aligned=True)["text"]
        return self.schema.assign({names[0]: self.mask(tests), names[1]: text})

    def select(self, tests: Tests, flagged: bool) -> Any:
        return self.schema.restore(self.schema.filter(self._mark(tests, 0).to_numpy() == flagged))


class _Partition(_Eager):
    """A part of a Dask frame, with the whole frame's `types` and the hashes of its `twins`."""

    def __init__(self, part: pd.DataFrame, keys: Any, types: Any, twins: Any = None) -> None:
        super().__init__(part, keys)
        self._types = types
        self._twins = twins

    def _array(self, name: Hashable) -> pa.ChunkedArray:
        """In the whole frame's type, or hashes would differ: one null makes floats of integers."""
        array = self.schema.array(name)
        dtype = arrow.value_type(self._types[name])
        if array.type == dtype:
            return array
        array = pa.chunked_array([arrow.plain(array)])
        if array.null_count == len(array) and arrow.kind_of(dtype):
            return pa.chunked_array([pa.nulls(len(array), dtype)])
        if arrow.matches(array.type, arrow.describe(dtype)):
            with suppress(pa.ArrowException):
                return array.cast(dtype)
        return array

    def hashes(self, rows: Repeated) -> pd.Series:
        found = self._run([rows], lambda f: f.filter(expression(rows.where)).select(_hash(rows)))
        return pd.Series(found.collect().to_series().to_numpy())

    def _is_repeated(self, rows: Repeated) -> pl.Expr:
        known = pl.Series(np.array(self._twins[rows], np.uint64))
        found = pl.Series(np.ones(len(known), bool))
        return _hash(rows).replace_strict(known, found, default=False, return_dtype=pl.Boolean)


class _Dask(Measured):
    def _keyed(self, backend: Any, given: list[Any]) -> Any:
        if backend.opaque:  # the first partition may have no value of a column
            self.schema = frames.wrap(backend.frame.map_partitions(pd.DataFrame.head, 99).compute())
        names = list(map(backend.named, given))
        self.frame = backend.frame
        self._types = {name: backend.table.dtype(name) for name in backend.table.names}
        self._types |= {name: self.schema.dtype(name) for name in self.schema.names}
        return backend.table.resolve(names, "batch key")

    def sample(self, share: float) -> Table:
        return frames.wrap(self.frame.sample(frac=min(share, 1), random_state=0).compute())

    def _run(self, what: Iterable[Count], query: Query) -> pl.LazyFrame:
        dask = resolve_name("dask")
        view = partial(_Partition, keys=self.keys, types=self._types)
        what = list(what)

        def work(part: pd.DataFrame) -> list[pl.DataFrame]:
            pa.default_memory_pool().release_unused()  # or the reader's buffers pile up
            pieces = (part.iloc[at : at + PIECE] for at in range(0, len(part) or 1, PIECE))
            return [view(piece)._run(what, query).collect() for piece in pieces]

        # Dask would join partitions, to make up for the columns that it need not read.
        with dask.config.set({"optimization.tune.active": False}):
            parts = self.frame[[*self._read(what)] or [*self.frame.columns[:1]]].to_delayed()
        found = chain(*dask.compute(*map(dask.delayed(work), parts)))
        return pl.concat(map(pl.DataFrame.lazy, found), how="vertical_relaxed")

    def _twins(self, rows: Repeated) -> Any:
        """The hashes of the values that repeat, as the index of a delayed Series."""
        view = partial(_Partition, keys=None, types=self._types)
        read = self.frame[[*self._read([rows])]]
        hashes = read.map_partitions(lambda part: view(part).hashes(rows), meta=(None, "uint64"))
        counts = hashes.value_counts()
        return counts[counts > 1].repartition(npartitions=1).to_delayed()[0]

    def _mapped(self, verb: Callable[..., Any], tests: Tests, *arguments: Any) -> Any:
        """A verb on each partition."""
        unique = [rows for rows, _ in tests.values() if isinstance(rows, Repeated)]
        types = self._types

        def work(part: pd.DataFrame, *twins: Any) -> Any:
            known = {rows: each.index for rows, each in zip(unique, twins, strict=True)}
            return verb(_Partition(part, None, types, known), tests, *arguments)

        meta = work(self.native._meta, *(pd.Series() for _ in unique))
        twins = map(self._twins, unique)
        return self.native.map_partitions(work, *twins, meta=meta, enforce_metadata=False)

    mask: Any = partialmethod(_mapped, _Eager.mask)
    flag: Any = partialmethod(_mapped, _Eager.flag)
    select: Any = partialmethod(_mapped, _Eager.select)


def measured(native: Any, batch: Any = None) -> Measured:
    """A view of any kind of frame, in the batches that the key `batch` makes."""
    kind: Callable[[Any, Any], Measured] = Measured if frames.is_lazy(native) else _Eager
    if frames.is_dask(native):
        kind = _Dask
    elif frames.is_spark(native):  # by name, as these modules build on this one
        kind = resolve_name("dfoutliers.backends.spark.measures:SparkMeasured")
    elif is_database(native):
        kind = resolve_name("dfoutliers.backends.database.measures:in_database")
    return kind(native, batch)


def _arrays(frame: Any) -> list[pa.Array]:
    table = frames.wrap(frame)
    return [arrow.plain(table.array(name)) for name in table.names]


def _places(batches: Any, hashes: Any) -> Any:
    """Where some hashes stand among the sorted ones of all batches."""
    if not np.isin(hashes, batches, kind="sort").all():
        raise ColumnError("The batches changed while they were measured. Try again on still rows.")
    return batches.searchsorted(hashes)


def batch_hash(keys: Sequence[Hashable]) -> pl.Expr:
    return (pl.struct(map(column, keys)).hash() if keys else pl.lit(0, pl.UInt64)).alias(BATCH)


def _numbered(fields: Sequence[c.Field]) -> dict[str, Any]:
    """Columns under names that cannot clash. NaN is missing, as it is in pandas."""
    found = {}
    for at, field in enumerate(fields):
        found[str(at)] = pl.when(~expression(c.Missing(field))).then(values_of(field))
    return found


def _hash(what: Repeated) -> pl.Expr:
    return pl.struct(key.alias(name) for name, key in _numbered(what.fields).items()).hash()


def _totals(keys: list[Hashable], sums: Sequence[Count], frame: pl.LazyFrame) -> pl.LazyFrame:
    staged = {}
    terms = []
    for at, each in enumerate(sums):  # the powers of a total share one staged column
        name = f"{SPARE}{(each.where, each.unit) if isinstance(each, Total) else at}"
        staged[name] = _summand(each)
        terms.append(
            pl.col(name).cast(float).pow(getattr(each, "power", 1)).sum().alias(f"{ROW}{at}")
        )
    frame = frame.with_columns(**staged)
    by = [batch_hash(keys), *map(column, keys)]
    return frame.group_by(by).agg(terms) if keys else frame.select(*by, *terms)


def _summand(what: Count) -> pl.Expr:
    if isinstance(what, Fingerprint):
        digests = (weight * _digest(field) for weight, field in what.weighted)
        term = 2 + reduce(add, digests, pl.lit(0.0)).sin()
    elif isinstance(what, Total) and what.unit:
        term = _signed_log(what.field, what.unit)
    elif isinstance(what, Total):
        term = values_of(what.field).dt.epoch("ms") / 1000
    else:
        return expression(what.where)
    return pl.when(expression(what.where)).then(term)


def _signed_log(field: c.Field, unit: float) -> pl.Expr:
    values = floats(field)
    return values.sign() * ((unit + values.abs()).log() - math.log(unit))


def _digest(field: c.Field) -> pl.Expr:
    """A column's part in a `Fingerprint`."""
    digest = pl.lit(1.0)
    if field.encoding.kind == "number":
        digest = _signed_log(field, 1)
    elif field.encoding.kind == "boolean":
        digest = floats(field)
    elif field.encoding.kind == "category":
        text = column(field.name).cast(pl.String)
        digest = (
            text.str.len_chars() + _code(text.str.head(1)) * 1e-2 + _code(text.str.tail(1)) * 1e-4
        )
    return pl.when(expression(has_value(field))).then(digest).otherwise(aggregates.NO_DIGEST)


def _code(character: pl.Expr) -> pl.Expr:
    codes = {"": 0} | {chr(code): code for code in range(aggregates.ASCII)}
    return character.replace_strict(codes, default=aggregates.ASCII, return_dtype=pl.Float64)


def _thinned(frame: pl.LazyFrame, share: float) -> pl.LazyFrame:
    """Rows by the hash of their place: every n-th would fall in step with a cycle."""
    chosen = pl.col(ROW).hash() % 2**24 < int(share * 2**24)
    return frame.with_row_index(ROW).filter(chosen).drop(ROW).cache() if share < 1 else frame


def _hashes(keys: Any, repeats: Any, share: float, n: int, slices: int, frame: Any) -> pl.LazyFrame:
    """The batch, an aggregate's place and a hash, for each row that it counts in the n-th slice."""
    staged: dict[str, pl.Expr] = {}  # polars 1 expands a name like "*" again in a struct
    hashes = {}
    for at, each in repeats.items():
        values = {f"{at} {name}": key for name, key in _numbered(each.fields).items()}
        staged |= values | {str(at): expression(each.where)}
        hashes[str(at)] = pl.when(str(at)).then(pl.struct(*values).hash())
    wide = _thinned(frame, share).select(batch_hash(keys), **staged).select(BATCH, **hashes)
    long: pl.LazyFrame = wide.unpivot(index=BATCH, variable_name="at", value_name="hash")
    return long.filter(pl.col("hash") % slices == n).cast({"at": pl.Int32})


def _counted(hashes: pl.LazyFrame, what: Repeated) -> pl.DataFrame:
    """For each batch and place: an aggregate of this kind, and the rows that it was taken from."""
    rows = pl.col("len").cast(pl.Int64)
    found = rows.filter(rows > 1).sum()
    if isinstance(what, Commonest):
        found = rows.max()
    elif isinstance(what, Distinct):
        found = (rows > 0).cast(pl.Int64).sum()
    sizes = hashes.group_by(BATCH, "at", "hash").len()
    return sizes.group_by(BATCH, "at").agg(found=found, seen=rows.sum()).collect(engine="streaming")
