"""A frame as rules see it: aggregates of its batches, and the rows that a count selects.

pandas frames and Dask's partitions are handed to polars. Spark has a class of its own.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partialmethod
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
"""polars seeks repeats among this many rows at a time, and so in bounded memory."""
PIECE = 100_000
"""A Dask partition is handed over in pieces of this many rows, so that it is not held twice."""
BATCH, ROW, SPARE = "__dfoutliers_batch__", "__dfoutliers_row__", "__dfoutliers__"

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

    def _polars(self, what: Iterable[Count]) -> Any:
        return self.frame

    def _sums(self, sums: Sequence[Count]) -> Any:
        """A batch's hash, its keys and the sums. A batch may have several rows."""
        terms = [_sum(each).cast(float).alias(f"{SPARE}{at}") for at, each in enumerate(sums)]
        frame, keys = self._polars(sums), [_batch(self.keys), *map(column, self.keys)]
        query = frame.group_by(keys).agg(terms) if self.keys else frame.select(*keys, *terms)
        return query.collect(engine="streaming")

    def _hashes(self, repeats: Sequence[Repeated], share: float) -> list[pl.LazyFrame]:
        """For each aggregate and each row that it counts: the batch, its place, and a hash."""
        frame, batch, parts = self._polars(repeats), _batch(self.keys), []
        thinned = _thinned(frame, share).cache()
        for at, each in enumerate(repeats):
            value = pl.struct(batch, *(column(field.name) for field in each.fields)).hash(at)
            rows = thinned if isinstance(each, Commonest) else frame
            parts.append(rows.filter(expression(each.where)).select(batch, at=at, hash=value))
        return parts

    def _repeats(self, repeats: Sequence[Repeated], share: float, rows: int) -> Any:
        """Columns as `_summary` gives them. No two rows of a batch count the same value."""
        slices, thinned, parts = rows // MOST_HASHES + 1, [], []
        for each, hashes in zip(repeats, self._hashes(repeats, share), strict=True):
            if isinstance(each, Commonest):
                thinned.append(hashes)
            else:  # a key must be exact, while for repeated rows one slice is a fair sample
                taken = range(1 if each.fields[1:] else slices)
                parts += [_summary(hashes.filter(pl.col("hash") % slices == n)) for n in taken]
        return pl.concat([*parts, _summary(pl.concat(thinned))] if thinned else parts)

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

    def _polars(self, what: Iterable[Count]) -> Any:
        """The columns that some aggregates read. One more keeps the number of rows."""
        fields = (f for each in what for f in (*c.fields(each.where), *getattr(each, "fields", ())))
        read = {self.names[str(field.name)]: field.encoding for field in fields}
        columns = {SPARE: pl.repeat(False, len(self.schema), eager=True)}
        for name in {*read, *self.keys}:
            array, like = self.schema.array(name), read.get(name)
            if pa.types.is_null(array.type):
                typed = like and like.kind != "category" and arrow.arrow_type(like)
                array = array.cast(typed or pa.string())
            elif str(getattr(array.type, "tz", "")).startswith(("+", "-")):  # no zone to polars
                array = array.cast(pa.timestamp(array.type.unit, "UTC"))
            elif pa.types.is_decimal256(array.type):  # too wide for polars
                array = array.cast(pa.string()).cast(pa.float64())
            coded = pa.types.is_dictionary(array.type)
            columns[str(name)] = pl.Series(arrow.plain(array) if coded else array)
        return pl.LazyFrame(columns)

    def _mark(self, tests: Tests, which: int) -> Any:
        frame = self._polars(rows for rows, _ in tests.values())
        return frame.select(self.marks(tests)[which]).collect().to_series()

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

    def _in_pieces(self, work: Callable[[_Eager], pl.DataFrame]) -> Any:
        keys = self.keys

        def whole(part: pd.DataFrame) -> pd.DataFrame:
            pa.default_memory_pool().release_unused()  # or the reader's buffers pile up
            pieces = (part.iloc[at : at + PIECE] for at in range(0, len(part) or 1, PIECE))
            found = pl.concat([work(_Eager(each, keys)) for each in pieces], how="vertical_relaxed")
            return found.to_pandas(use_pyarrow_extension_array=True)

        meta = whole(self.frame._meta)
        return self.frame.map_partitions(whole, meta=meta, enforce_metadata=False)

    def _sums(self, sums: Sequence[Count]) -> Any:
        return self._in_pieces(lambda piece: piece._sums(sums)).compute()

    def _repeats(self, repeats: Sequence[Repeated], share: float, rows: int) -> Any:
        hashes = self._in_pieces(lambda piece: pl.concat(piece._hashes(repeats, share)).collect())
        together = hashes.shuffle("hash", ignore_index=True)
        return together.map_partitions(lambda p: _summary(pl.LazyFrame(p)).to_pandas()).compute()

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


def _sum(what: Count) -> pl.Expr:
    if not isinstance(what, Total):
        return pl.len() if what == Count() else expression(what.where).cast(pl.Int64).sum()
    x, seconds = column(what.field.name).cast(float), column(what.field.name).dt.epoch("ms") / 1000
    x = (x.abs() / what.unit + 1).log() * x.sign() if what.unit else seconds
    return pl.when(expression(what.where)).then(x).pow(what.power).sum()


def _thinned(frame: pl.LazyFrame, share: float) -> pl.LazyFrame:
    """Rows by the hash of their place: every n-th would fall in step with a cycle."""
    chosen = pl.col(ROW).hash() % 2**24 < int(share * 2**24)
    return frame.with_row_index(ROW).filter(chosen).drop(ROW) if share < 1 else frame


def _summary(hashes: pl.LazyFrame) -> pl.DataFrame:
    """For each batch and aggregate: the most rows of one value, the rows with a twin, and all."""
    sizes, n = hashes.group_by("hash").agg(pl.len(), pl.first(BATCH, "at")), pl.col("len")
    found = sizes.group_by(BATCH, "at").agg(most=n.max(), twins=(n * (n > 1)).sum(), all=n.sum())
    return found.collect(engine="streaming")
