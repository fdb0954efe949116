"""A frame as rules see it: aggregates of its batches, and the rows that a test selects.

pandas frames and Dask's partitions are handed to polars. Spark has a class of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partialmethod
from importlib import import_module
from pkgutil import resolve_name
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from dfoutliers import frames
from dfoutliers.backends import backend_for
from dfoutliers.backends.polars.conditions import column, expression
from dfoutliers.columns import Floats
from dfoutliers.conditions import Field, OneOf, fields
from dfoutliers.engine.outputs import MASK
from dfoutliers.errors import OptionError
from dfoutliers.frames import Table, arrow
from dfoutliers.sql.aggregates import Aggregate, Commonest, Count, Repeated, Test, Total

THINNED = 20_000
"""The commonest value of a batch is sought among about this many of its rows."""
MOST_HASHES = 4_000_000
"""polars seeks repeats among this many rows at a time, and so in bounded memory."""
BATCH, ROW, SPARE = "__dfoutliers_batch__", "__dfoutliers_row__", "__dfoutliers__"

Tests: TypeAlias = Mapping[str, tuple[Test, bool]]
"""By its name, each test and whether it flags the rows that it selects."""


def measured(native: Any, batch: Any = None) -> Measured:
    """A view of any kind of frame, in the batches that the key `batch` makes."""
    kind = _Dask if frames.is_dask(native) else Measured if frames.is_lazy(native) else _Eager
    spark = "dfoutliers.backends.spark.measures:SparkMeasured"
    return (resolve_name(spark) if frames.is_spark(native) else kind)(native, batch)


class Measured:
    """A LazyFrame. The other engines replace what they do otherwise."""

    def __init__(self, native: Any, batch: Any) -> None:
        self.native = self.frame = native
        self.library, self.schema = backend_for(native).library, self._schema()
        self.names = {str(name): name for name in self.schema.names}
        """The frame's own name for each column, which rules know by its text."""
        several = isinstance(batch, list | tuple) and not self.schema.has(batch)
        given = [] if batch is None else batch if several else [batch]
        self.keys = [self._named(key, f"{BATCH}{at}") for at, key in enumerate(given)]

    def _schema(self) -> Table:
        return backend_for(self.native).schema()

    def _named(self, key: Any, spare: str) -> Any:
        """A key as a name. One that must be computed is added to `frame` as `spare`."""
        if isinstance(key, pl.Expr) and frames.is_lazy(self.frame) and not key.meta.is_column():
            self.frame = self.frame.with_columns(key.alias(spare))
        elif frames.is_dask(key):
            self.frame = self.frame.assign(**{spare: key})
        elif isinstance(key, str | int | tuple | pl.Expr):
            return self.schema.resolve(key, "batch key")[0]
        else:
            raise OptionError(f"Here, batch cannot be a {type(key).__name__}. Name a column.")
        return spare

    def field(self, name: str) -> Field:
        return Field(name, arrow.describe(arrow.value_type(self.schema.dtype(self.names[name]))))

    def sample(self, share: float) -> Table:
        """About this share of the rows, in memory and with the keys."""
        return frames.wrap(_thinned(self.frame, share).collect(engine="streaming"))

    def measure(self, what: Iterable[Aggregate]) -> tuple[list[pa.Array], dict[Aggregate, Floats]]:
        """The keys of the batches, and each aggregate in each. With no key, there is one batch."""
        what = dict.fromkeys([Count(), *what])
        sums = [each for each in what if not isinstance(each, Repeated)]
        repeats = [each for each in what if isinstance(each, Repeated)]
        table = frames.wrap(self._sums(sums))
        parts = list(map(table.array, table.names))
        batches, first, places = np.unique(parts[0], return_index=True, return_inverse=True)
        totals = (
            np.bincount(places, np.nan_to_num(np.array(part))) for part in parts[-len(sums) :]
        )
        found: dict[Aggregate, Any] = dict(zip(sums, totals, strict=True))
        most, twins, rows = np.zeros((3, len(repeats), len(batches)))
        if repeats and (sizes := found[Count()]).sum():
            stride = max(int(np.median(sizes)) // THINNED, 1)
            batch, which, *counts = map(np.asarray, self._repeats(repeats, stride, int(sum(sizes))))
            np.maximum.at(most, where := (which, batches.searchsorted(batch)), counts[0])
            np.add.at(twins, where, counts[1])
            np.add.at(rows, where, counts[2])
        for each, top, n, seen in zip(repeats, most, twins, np.maximum(rows, 1), strict=True):
            n = n / seen * found[Count()] if each.fields[1:] else n
            found[each] = top / seen if isinstance(each, Commonest) else n
        return [arrow.plain(key).take(first) for key in parts[1 : -len(sums)]], found

    def _polars(self, what: Iterable[Aggregate]) -> pl.LazyFrame:
        return self.frame  # type: ignore[no-any-return]

    def _sums(self, sums: Sequence[Count | Total]) -> Any:
        """A batch's hash, its keys and the sums. A batch may have several rows."""
        staged, terms = {}, []
        for at, each in enumerate(sums):
            if isinstance(each, Count):
                term = pl.len() if each == Count() else expression(each.where).cast(pl.Int64).sum()
            else:
                staged[name := f"{SPARE}{each.field.name}{each.unit}{each.codes}"] = _summand(each)
                term = pl.col(name).pow(each.power).sum()
            terms.append(term.cast(float).alias(f"{SPARE}{at}"))
        frame = self._polars(sums).with_columns(**staged)
        keys = [_batch(self.keys), *map(column, self.keys)]
        query = frame.group_by(keys).agg(terms) if self.keys else frame.select(*keys, *terms)
        return query.collect(engine="streaming")

    def _repeats(self, repeats: Sequence[Repeated], stride: int, rows: int) -> list[Any]:
        """Columns as `_summary` gives them. No two rows of a batch count the same value."""
        frame, slices, parts = self._polars(repeats), rows // MOST_HASHES + 1, []
        thinned = {at: each for at, each in enumerate(repeats) if isinstance(each, Commonest)}
        for at in (at for at in range(len(repeats)) if at not in thinned):
            hashes = _hashes(frame, self.keys, {at: repeats[at]}, stride)
            # A key must be exact. For the share of repeated rows, one slice is a fair sample.
            for n in range(1 if repeats[at].fields[1:] else slices):
                parts.append(_summary(hashes.filter(pl.col("hash") % slices == n)))
        parts += [_summary(_hashes(frame, self.keys, thinned, stride))] if thinned else []
        return pl.concat(parts).get_columns()

    def marks(self, tests: Tests) -> list[Any]:
        """Whether each row is flagged, and the names of the tests that select it."""
        return _marks(tests)

    def mask(self, tests: Tests) -> Any:
        return self.marks(tests)[0].alias(MASK)

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        return self.native.with_columns(map(pl.Expr.alias, self.marks(tests), map(str, names)))

    def select(self, tests: Tests, flagged: bool) -> Any:
        return self.native.filter(self.marks(tests)[0] == flagged)


class _Eager(Measured):
    def _named(self, key: Any, spare: str) -> Any:
        self.schema, names = self.schema.keyed([key])
        return self.schema.resolve(names, "batch key", self.schema.index_names())[0]

    def sample(self, share: float) -> Table:
        return self.schema

    def _polars(self, what: Iterable[Aggregate]) -> Any:
        return _converted(self.schema, what, self.keys)

    def _mark(self, tests: Tests, which: int) -> Any:
        frame = _converted(self.schema, [test for test, _ in tests.values()], ())
        return frame.select(_marks(tests)[which]).collect().to_series()

    def mask(self, tests: Tests) -> Any:
        return self.schema.series(self._mark(tests, 0).to_numpy(), MASK)

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        text = self.schema.build({"text": self._mark(tests, 1).to_arrow()}, aligned=True)["text"]
        return self.schema.assign({names[0]: self.mask(tests), names[1]: text})

    def select(self, tests: Tests, flagged: bool) -> Any:
        return self.schema.restore(self.schema.filter(self._mark(tests, 0).to_numpy() == flagged))


class _Dask(Measured):
    def _schema(self) -> Table:
        self.frame = self.native if self.native.ndim == 2 else self.native.to_frame()
        # Only its values tell what an object column holds.
        if any(dtype == np.dtype(object) for dtype in self.frame.dtypes):
            return frames.wrap(self.frame.map_partitions(pd.DataFrame.head, 100).compute())
        return super()._schema()

    def sample(self, share: float) -> Table:
        return frames.wrap(self.frame.sample(frac=min(share, 1), random_state=0).compute())

    def _sums(self, sums: Sequence[Count | Total]) -> Any:
        dask, keys = import_module("dask"), self.keys
        work = dask.delayed(lambda part: _Eager(part, keys)._sums(sums))
        parts = dask.compute(*map(work, self.frame.to_delayed()))
        return pl.concat(parts, how="vertical_relaxed")

    def _repeats(self, repeats: Sequence[Repeated], stride: int, rows: int) -> list[Any]:
        keys = self.keys

        def hashes(part: pd.DataFrame) -> Any:
            frame = _Eager(part, keys)._polars(repeats)
            return _hashes(frame, keys, dict(enumerate(repeats)), stride).collect().to_pandas()

        def summary(part: pd.DataFrame) -> pd.DataFrame:
            return _summary(pl.from_pandas(part).lazy()).to_pandas()

        blank = hashes(self.frame._meta)
        shuffled = self.frame.map_partitions(hashes, meta=blank).shuffle("hash")
        found = shuffled.map_partitions(summary, meta=summary(blank)).compute()
        return [found[name] for name in found]

    def _mapped(self, verb: Callable[..., Any], tests: Tests, *arguments: Any) -> Any:
        """A verb on each partition. A test for repeats becomes one for the values that repeat."""
        unique = {name: t.fields[0] for name, (t, _) in tests.items() if isinstance(t, Repeated)}
        counts = (self.frame[self.names[str(key.name)]].value_counts() for key in unique.values())
        twins = [each[each > 1].repartition(npartitions=1).to_delayed()[0] for each in counts]

        def work(part: pd.DataFrame, *twins: Any) -> Any:
            found = zip(unique.items(), twins, strict=False)
            known = {name: (OneOf(key, (*n.index,)), tests[name][1]) for (name, key), n in found}
            return verb(_Eager(part, None), {**tests, **known}, *arguments)

        meta = work(self.native._meta)
        return self.native.map_partitions(work, *twins, meta=meta, enforce_metadata=False)

    mask: Any = partialmethod(_mapped, _Eager.mask)
    flag: Any = partialmethod(_mapped, _Eager.flag)
    select: Any = partialmethod(_mapped, _Eager.select)


def _converted(table: Table, what: Iterable[Any], keys: Sequence[Hashable]) -> pl.LazyFrame:
    """What some aggregates or tests read of a table. One more column keeps the number of rows."""
    read: dict[Hashable, Field] = {}
    for each in what:  # a total's field is in its condition
        test = each.where if isinstance(each, Count | Total) else each
        read |= {f.name: f for f in (test.fields if isinstance(test, Repeated) else fields(test))}
    columns = {SPARE: pl.repeat(False, len(table), eager=True)}
    for name in [*(name for name in table.names if str(name) in read), *keys]:
        array, like = table.array(name), read.get(str(name), Field(name)).encoding
        if pa.types.is_null(array.type):
            array = array.cast(pa.string() if like.kind == "category" else arrow.arrow_type(like))
        elif pa.types.is_dictionary(array.type):
            array = arrow.plain(array)
        elif str(getattr(array.type, "tz", "")).startswith(("+", "-")):  # polars has no such zone
            array = array.cast(pa.timestamp(array.type.unit, "UTC"))
        columns[str(name)] = pl.Series(array)
    return pl.LazyFrame(columns)


def _batch(keys: Sequence[Hashable]) -> pl.Expr:
    return (pl.struct(map(column, keys)).hash() if keys else pl.lit(0, pl.UInt64)).alias(BATCH)


def _summand(total: Total) -> pl.Expr:
    """This leaves out what the total's condition does, at less cost: a zero adds nothing."""
    if total.unit is None:
        return column(total.field.name).dt.epoch("ms") / 1000
    x = column(total.field.name).cast(float)
    x = x.replace([*map(float, total.codes)], 0.0) if total.codes else x
    return pl.when(x.is_finite()).then((x.abs() / total.unit + 1).log() * x.sign())


def _thinned(frame: pl.LazyFrame, share: float) -> pl.LazyFrame:
    """Rows by the hash of their place: every n-th would fall in step with a cycle."""
    chosen = pl.col(ROW).hash() % 2**24 < int(share * 2**24)
    return frame.with_row_index(ROW).filter(chosen).drop(ROW) if share < 1 else frame


def _hashes(frame: Any, keys: list[Hashable], repeats: Mapping[int, Repeated], stride: int) -> Any:
    """For each aggregate's place and each row that it counts, a hash of the batch and values."""
    parts, thinned = [], _thinned(frame, 1 / stride).cache()
    for at, each in repeats.items():
        value = pl.struct(_batch(keys), *(column(field.name) for field in each.fields)).hash(at)
        rows = (thinned if isinstance(each, Commonest) else frame).filter(expression(each.where))
        parts.append(rows.select(_batch(keys), at=pl.lit(at), hash=value))
    return pl.concat(parts)


def _summary(hashes: pl.LazyFrame) -> pl.DataFrame:
    """For each batch and aggregate: the most rows of one value, the rows with a twin, and all."""
    sizes, n = hashes.group_by("hash").agg(pl.len(), pl.first(BATCH, "at")), pl.col("len")
    found = sizes.group_by(BATCH, "at").agg(most=n.max(), twins=(n * (n > 1)).sum(), all=n.sum())
    return found.collect(engine="streaming")


def _marks(tests: Tests) -> list[pl.Expr]:
    masks, names = [pl.repeat(False, pl.len())], [pl.repeat(None, pl.len(), dtype=pl.String)]
    for name, (test, flags) in tests.items():
        if isinstance(test, Repeated):
            selects = expression(test.where) & column(test.fields[0].name).is_duplicated()
        else:
            selects = expression(test)
        masks += [selects] * flags
        names.append(pl.when(selects).then(pl.lit(name)))
    while masks[1:]:  # in pairs, as polars takes minutes to plan a chain of a thousand
        masks = [*masks[2:], masks[0] | masks[1]]
    return [masks[0], pl.concat_str(names, separator=", ", ignore_nulls=True)]
