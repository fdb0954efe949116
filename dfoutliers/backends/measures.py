"""A frame as rules see it: aggregates of its batches, and the rows that a count selects.

pandas frames and Dask's partitions are handed to polars. Spark has a class of its own.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial, partialmethod
from itertools import chain
from pkgutil import resolve_name
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from dfoutliers import conditions as c
from dfoutliers import frames
from dfoutliers.backends import backend_for
from dfoutliers.backends.base import several
from dfoutliers.backends.polars.conditions import column, expression
from dfoutliers.columns import Floats
from dfoutliers.engine.outputs import MASK
from dfoutliers.frames import Table, arrow
from dfoutliers.sql.aggregates import Commonest, Count, Repeated, Total

THINNED = 20_000
"""The commonest value of a batch is sought among about this many of its rows."""
MOST_HASHES = 4_000_000
"""Repeats are sought among this many rows at a time, and so in bounded memory."""
PIECE = 100_000
"""A Dask partition is handed over in pieces of this many rows, so that it is not held twice."""
BATCH, ROW, SPARE = "__dfoutliers_batch__", "__dfoutliers_row__", "__dfoutliers__"

Query: TypeAlias = Callable[[pl.LazyFrame], pl.LazyFrame]
Tests: TypeAlias = Mapping[str, tuple[Count, bool]]
"""By a rule's name, the rows that break it, and whether that flags them."""


class Measured:
    """A LazyFrame, in the batches that a key makes. Other engines replace what differs."""

    def __init__(self, native: Any, batch: Any) -> None:
        self.native, self.schema = native, (backend := backend_for(native)).table
        self.names = {str(name): name for name in self.schema.names}
        """The frame's own name for each column, which rules know by its text."""
        self.keys = self._keyed(backend, [batch] if self.schema.has(batch) else several(batch))

    def _keyed(self, backend: Any, given: list[Any]) -> Any:
        """The names of the keys. Those that must be computed are added to `frame`."""
        names = list(map(backend.named, given))
        computed = {n: key for n, key in zip(names, given, strict=True) if n is not key}
        self.frame = self.native.with_columns(**computed) if computed else self.native
        return backend.table.resolve(names, "batch key")

    def field(self, name: str) -> c.Field:
        return c.Field(name, arrow.describe(arrow.value_type(self.schema.dtype(self.names[name]))))

    def sample(self, share: float) -> Table:
        """About this share of the rows, in memory and with the keys."""
        return frames.wrap(_thinned(self.frame, share).collect(engine="streaming"))

    def measure(self, *what: Count) -> tuple[list[pa.Array], dict[Count, Floats]]:
        """The keys of the batches, and each aggregate in each. With no key, there is one batch."""
        repeats = [*dict.fromkeys(each for each in what if isinstance(each, Repeated))]
        plain = (Count(each.where) if isinstance(each, Repeated) else each for each in what)
        sums = [*dict.fromkeys([Count(), *plain])]
        table = frames.wrap(self._sums(sums))
        parts = list(map(table.array, table.names))
        batches, first, places = np.unique(parts[0], return_index=True, return_inverse=True)
        totals = (np.bincount(places, np.nan_to_num(np.array(p))) for p in parts[-len(sums) :])
        found: dict[Count, Any] = dict(zip(sums, totals, strict=True))
        counts = np.zeros((3, len(repeats), len(batches)))
        if repeats and (rows := found[Count()]).any():
            sizes = self._repeats(repeats, 1 / max(np.median(rows) // THINNED, 1), int(rows.sum()))
            batch, which, *some = (np.array(sizes[name].to_numpy()) for name in sizes.columns)
            for join, count, part in zip((np.maximum, np.add, np.add), counts, some, strict=True):
                join.at(count, (which, batches.searchsorted(batch)), part)
        for each, most, twins, seen in zip(repeats, *counts, strict=True):
            n = most if isinstance(each, Commonest) else twins
            found[each] = n * found[Count(each.where)] / np.maximum(seen, 1)
        return [arrow.plain(key).take(first) for key in parts[1 : -len(sums)]], found

    def _read(self, what: Iterable[Count]) -> dict[Hashable, Any]:
        """The keys, and the columns that some aggregates read with the encoding of each."""
        fields = (f for each in what for f in (*c.fields(each.where), *getattr(each, "fields", ())))
        return dict.fromkeys(self.keys) | {self.names[str(f.name)]: f.encoding for f in fields}

    def _run(self, what: Iterable[Count], query: Query) -> pl.LazyFrame:
        """A query of the columns that some aggregates read. It may be run on parts of the rows."""
        return query(self.frame)

    def _sums(self, sums: Sequence[Count]) -> Any:
        """A batch's hash, its keys and the sums. A batch may have several rows."""
        return self._run(sums, partial(_totals, self.keys, sums)).collect(engine="streaming")

    def _repeats(self, repeats: Sequence[Repeated], share: float, rows: int) -> Any:
        """Columns as `_summary` gives them. No two rows of a batch count the same value."""
        thinned: Any = {at: each for at, each in enumerate(repeats) if isinstance(each, Commonest)}
        slices, passes = rows // MOST_HASHES + 1, [(thinned, share, 0, 1)] * bool(thinned)
        for at, each in enumerate(repeats):
            # A key must be exact, while for repeated rows one slice is a fair sample.
            taken = 0 if at in thinned else 1 if each.fields[1:] else slices
            passes += [({at: each}, 1, n, slices) for n in range(taken)]
        hashes = (self._run(how[0].values(), partial(_hashes, self.keys, *how)) for how in passes)
        return pl.concat(map(_summary, hashes))

    def marks(self, tests: Tests) -> list[Any]:
        """Whether each row is flagged, and the names of the rules that it breaks."""
        masks, names = [pl.repeat(False, pl.len())], [pl.repeat(None, pl.len(), dtype=pl.String)]
        for name, (rows, flags) in tests.items():
            selects = expression(rows.where)
            if isinstance(rows, Repeated):
                selects &= column(rows.fields[0].name).is_duplicated()
            masks += [selects] * flags
            names.append(pl.when(selects).then(pl.lit(name)))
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

    def _run(self, what: Iterable[Count], query: Query) -> pl.LazyFrame:
        # One more column keeps the number of rows.
        columns = {SPARE: pl.repeat(False, len(self.schema), eager=True)}
        for name, like in self._read(what).items():
            array = self.schema.array(name)
            if pa.types.is_null(array.type):
                typed = like and like.kind != "category" and arrow.arrow_type(like)
                array = array.cast(typed or pa.string())
            elif str(getattr(array.type, "tz", "")).startswith(("+", "-")):  # no zone to polars
                array = array.cast(pa.timestamp(array.type.unit, "UTC"))
            elif pa.types.is_decimal256(array.type):  # too wide for polars
                array = array.cast(pa.string()).cast(pa.float64())
            coded = pa.types.is_dictionary(array.type)
            columns[str(name)] = pl.Series(arrow.plain(array) if coded else array)
        return query(pl.LazyFrame(columns))

    def _mark(self, tests: Tests, which: int) -> Any:
        mark, what = self.marks(tests)[which], [rows for rows, _ in tests.values()]
        return self._run(what, lambda frame: frame.select(mark)).collect().to_series()

    def mask(self, tests: Tests) -> Any:
        return self.schema.series(self._mark(tests, 0).to_numpy(), MASK)

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        text = self.schema.build({"text": self._mark(tests, 1).to_arrow()}, aligned=True)["text"]
        return self.schema.assign({names[0]: self.mask(tests), names[1]: text})

    def select(self, tests: Tests, flagged: bool) -> Any:
        return self.schema.restore(self.schema.filter(self._mark(tests, 0).to_numpy() == flagged))


class _Dask(Measured):
    def _keyed(self, backend: Any, given: list[Any]) -> Any:
        if backend.opaque:  # the first partition may have no value of a column
            self.schema = frames.wrap(backend.frame.map_partitions(pd.DataFrame.head, 99).compute())
        names, self.frame = list(map(backend.named, given)), backend.frame
        return backend.table.resolve(names, "batch key")

    def sample(self, share: float) -> Table:
        return frames.wrap(self.frame.sample(frac=min(share, 1), random_state=0).compute())

    def _run(self, what: Iterable[Count], query: Query) -> pl.LazyFrame:
        dask, keys, what = resolve_name("dask"), self.keys, list(what)

        def work(part: pd.DataFrame) -> list[pl.DataFrame]:
            pa.default_memory_pool().release_unused()  # or the reader's buffers pile up
            pieces = (part.iloc[at : at + PIECE] for at in range(0, len(part) or 1, PIECE))
            return [_Eager(piece, keys)._run(what, query).collect() for piece in pieces]

        # Dask would join partitions, to make up for the columns that it need not read.
        with dask.config.set({"optimization.tune.active": False}):
            parts = self.frame[[*self._read(what)] or [*self.frame.columns[:1]]].to_delayed()
        found = chain(*dask.compute(*map(dask.delayed(work), parts)))
        return pl.concat(map(pl.DataFrame.lazy, found), how="vertical_relaxed")

    def _mapped(self, verb: Callable[..., Any], tests: Tests, *arguments: Any) -> Any:
        """A verb on each partition. A test for repeats becomes one for the values that repeat."""
        unique = {name: t.fields[0] for name, (t, _) in tests.items() if isinstance(t, Repeated)}
        counts = (self.frame[self.names[str(key.name)]].value_counts() for key in unique.values())
        twins = [each[each > 1].repartition(npartitions=1).to_delayed()[0] for each in counts]

        def work(part: pd.DataFrame, *twins: Any) -> Any:
            known = dict(tests)
            for (name, key), found in zip(unique.items(), twins, strict=False):
                known[name] = Count(c.OneOf(key, (*found.index,))), tests[name][1]
            return verb(_Eager(part, None), known, *arguments)

        meta = work(self.native._meta)
        return self.native.map_partitions(work, *twins, meta=meta, enforce_metadata=False)

    mask: Any = partialmethod(_mapped, _Eager.mask)
    flag: Any = partialmethod(_mapped, _Eager.flag)
    select: Any = partialmethod(_mapped, _Eager.select)


def measured(native: Any, batch: Any = None) -> Measured:
    """A view of any kind of frame, in the batches that the key `batch` makes."""
    kind = _Dask if frames.is_dask(native) else Measured if frames.is_lazy(native) else _Eager
    spark = "dfoutliers.backends.spark.measures:SparkMeasured"
    return (resolve_name(spark) if frames.is_spark(native) else kind)(native, batch)


def _batch(keys: Sequence[Hashable]) -> pl.Expr:
    return (pl.struct(map(column, keys)).hash() if keys else pl.lit(0, pl.UInt64)).alias(BATCH)


def _totals(keys: list[Hashable], sums: Sequence[Count], frame: pl.LazyFrame) -> pl.LazyFrame:
    staged, terms, by = {}, [], [_batch(keys), *map(column, keys)]
    for at, each in enumerate(sums):  # the powers of a total share one staged column
        name = f"{SPARE}{(each.where, each.unit) if isinstance(each, Total) else at}"
        staged[name], power = _summand(each), getattr(each, "power", 1)
        terms.append(pl.col(name).cast(float).pow(power).sum().alias(f"{ROW}{at}"))
    frame = frame.with_columns(**staged)
    return frame.group_by(by).agg(terms) if keys else frame.select(*by, *terms)


def _summand(what: Count) -> pl.Expr:
    if not isinstance(what, Total):
        return expression(what.where)
    x, seconds = column(what.field.name).cast(float), column(what.field.name).dt.epoch("ms") / 1000
    x = (x.abs() / what.unit + 1).log() * x.sign() if what.unit else seconds
    return pl.when(expression(what.where)).then(x)


def _thinned(frame: pl.LazyFrame, share: float) -> pl.LazyFrame:
    """Rows by the hash of their place: every n-th would fall in step with a cycle."""
    chosen = pl.col(ROW).hash() % 2**24 < int(share * 2**24)
    return frame.with_row_index(ROW).filter(chosen).drop(ROW).cache() if share < 1 else frame


def _hashes(keys: Any, repeats: Any, share: float, n: int, slices: int, frame: Any) -> pl.LazyFrame:
    """The batch, an aggregate's place and a hash, for each row that it counts in the n-th slice."""
    rows, batch, parts = _thinned(frame, share), _batch(keys), []
    for at, each in repeats.items():
        values = (column(field.name).alias(str(at)) for at, field in enumerate(each.fields))
        own = rows.filter(expression(each.where)).select(batch, *values)
        parts.append(own.select(BATCH, at=at, hash=pl.struct(pl.all()).hash(at)))
    return pl.concat(parts).filter(pl.col("hash") % slices == n)


def _summary(hashes: pl.LazyFrame) -> pl.DataFrame:
    """For each batch and aggregate: the most rows of one value, the rows with a twin, and all."""
    sizes, n = hashes.group_by("hash").agg(pl.len(), pl.first(BATCH, "at")), pl.col("len")
    found = sizes.group_by(BATCH, "at").agg(most=n.max(), twins=(n * (n > 1)).sum(), all=n.sum())
    return found.collect(engine="streaming")
