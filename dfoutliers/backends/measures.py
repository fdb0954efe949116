"""A frame as rules see it: aggregates of its batches, and the rows that a test selects.

pandas frames and Dask's partitions are handed to polars. Spark has a class of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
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
from dfoutliers.conditions import Field, fields
from dfoutliers.errors import OptionError
from dfoutliers.frames import Table, arrow
from dfoutliers.sql.aggregates import Aggregate, Commonest, Count, Repeated, Test, Total

THINNED = 20_000
"""The commonest value of a batch is sought among about this many of its rows."""
MOST_HASHES = 20_000_000
"""polars seeks repeats among this many rows at a time, and so in bounded memory."""
BATCH, SPARE = "__dfoutliers_batch__", "__dfoutliers__"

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
        given = [] if batch is None else batch if isinstance(batch, list) else [batch]
        self.keys = [self._named(key, f"{BATCH}{at}") for at, key in enumerate(given)]

    def _schema(self) -> Table:
        return backend_for(self.native).schema()

    def _named(self, key: Any, spare: str) -> Hashable:
        """A key as a name. One that must be computed is added to `frame` as `spare`."""
        if isinstance(key, pl.Expr) and frames.is_lazy(self.frame):
            self.frame = self.frame.with_columns(key.alias(spare))
        elif frames.is_dask(key):
            self.frame = self.frame.assign(**{spare: key})
        elif isinstance(key, str | int):
            return self.schema.resolve(key, "batch key")[0]  # type: ignore[no-any-return]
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
        parts = self._sums(sums)
        (batches, *keys), totals = (
            parts[: -len(sums)],
            np.nan_to_num(parts[-len(sums) :], posinf=np.inf),
        )
        batches, first, places = np.unique(batches, return_index=True, return_inverse=True)
        found: dict[Aggregate, Floats] = {
            each: np.bincount(places, total).astype(float)
            for each, total in zip(sums, totals, strict=True)
        }
        most, twins, total = np.zeros((3, len(repeats), len(batches)))
        if repeats and (rows := found[Count()]).sum():
            stride = max(int(np.median(rows)) // THINNED, 1)
            batch, which, *sizes = map(np.asarray, self._repeats(repeats, stride, int(rows.sum())))
            for merge, into, size in zip(
                (np.maximum, np.add, np.add), (most, twins, total), sizes, strict=True
            ):
                merge.at(into, (which, batches.searchsorted(batch)), size)
        for at, each in enumerate(repeats):
            found[each] = (
                most[at] / np.maximum(total[at], 1) if isinstance(each, Commonest) else twins[at]
            )
        return [arrow.plain(key).take(first) for key in keys], found

    def _polars(self, what: Iterable[Aggregate]) -> Any:
        return self.frame

    def _sums(self, sums: Sequence[Count | Total]) -> list[Any]:
        """Arrow columns of a batch's hash, its keys and the sums. A batch may have several rows."""
        return _sums(self._polars(sums), self.keys, sums).to_arrow().columns  # type: ignore[no-any-return]

    def _repeats(self, repeats: Sequence[Repeated], stride: int, rows: int) -> list[Any]:
        """Columns as `_summary` gives them. No two rows of a batch count the same value."""
        frame, parts = self._polars(repeats), []
        for at, each in enumerate(repeats):
            slices = 1 if isinstance(each, Commonest) else rows // MOST_HASHES + 1
            hashes = _hashes(frame, self.keys, at, each, stride)
            parts += [_summary(hashes.filter(pl.col("hash") % slices == n)) for n in range(slices)]
        return pl.concat(parts).get_columns()

    def marks(self, tests: Tests) -> list[Any]:
        """Whether each row is flagged, and the names of the tests that select it."""
        return _marks(tests, {})

    def mask(self, tests: Tests, name: str) -> Any:
        return self.marks(tests)[0].alias(name)

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        return self.native.with_columns(
            **dict(zip(map(str, names), self.marks(tests), strict=True))
        )

    def select(self, tests: Tests, flagged: bool) -> Any:
        return self.native.filter(self.marks(tests)[0] == flagged)


class _Eager(Measured):
    def _named(self, key: Any, spare: str) -> Hashable:
        self.schema, names = self.schema.keyed([key])
        return self.schema.resolve(names, "batch key", self.schema.index_names())[0]  # type: ignore[no-any-return]

    def sample(self, share: float) -> Table:
        return self.schema

    def _polars(self, what: Iterable[Aggregate]) -> Any:
        return _converted(self.schema, what, self.keys)

    def _finished(self, tests: Tests, width: int, finish: Callable[..., Any]) -> Any:
        """`finish` of the table and its first `width` marks."""
        return finish(self.schema, *_marks_in(self.schema, tests, width, {}))

    def mask(self, tests: Tests, name: str) -> Any:
        return self._finished(tests, 1, lambda table, mask: table.series(mask.to_numpy(), name))

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        def flagged(table: Table, *marks: pl.Series) -> Any:
            found = table.build({mark.name: mark.to_arrow() for mark in marks}, aligned=True)
            return table.assign({name: found[str(at)] for at, name in enumerate(names)})

        return self._finished(tests, 2, flagged)

    def select(self, tests: Tests, flagged: bool) -> Any:
        return self._finished(
            tests, 1, lambda t, mask: t.restore(t.filter(mask.to_numpy() == flagged))
        )


class _Dask(_Eager):
    _named = Measured._named

    def _schema(self) -> Table:
        self.frame = self.native if self.native.ndim == 2 else self.native.to_frame()
        # Only its values tell what an object column holds.
        if any(dtype == np.dtype(object) for dtype in self.frame.dtypes):
            return frames.wrap(self.frame.map_partitions(pd.DataFrame.head, 100).compute())
        return super()._schema()

    def sample(self, share: float) -> Table:
        return frames.wrap(self.frame.sample(frac=min(share, 1), random_state=0).compute())

    def _sums(self, sums: Sequence[Count | Total]) -> list[Any]:
        dask, keys = import_module("dask"), self.keys
        work = dask.delayed(
            lambda part: _sums(_converted(frames.wrap(part), sums, keys), keys, sums)
        )
        parts = dask.compute(*map(work, self.frame.to_delayed()))
        return pl.concat(parts, how="vertical_relaxed").to_arrow().columns  # type: ignore[no-any-return]

    def _repeats(self, repeats: Sequence[Repeated], stride: int, rows: int) -> list[Any]:
        keys = self.keys

        def hashes(part: pd.DataFrame) -> pd.DataFrame:
            frame = _converted(frames.wrap(part), repeats, keys)
            found = (_hashes(frame, keys, at, each, stride) for at, each in enumerate(repeats))
            return pl.concat(found).collect().to_pandas()

        def summary(part: pd.DataFrame) -> pd.DataFrame:
            return _summary(pl.from_pandas(part).lazy()).to_pandas()

        blank = hashes(self.frame._meta)
        shuffled = self.frame.map_partitions(hashes, meta=blank).shuffle("hash")
        found = shuffled.map_partitions(summary, meta=summary(blank)).compute()
        return [found[name] for name in found]

    def _finished(self, tests: Tests, width: int, finish: Callable[..., Any]) -> Any:
        repeats = [test for test, _ in tests.values() if isinstance(test, Repeated)]
        counts = (self.frame[self.names[str(t.fields[0].name)]].value_counts() for t in repeats)
        twins = [each[each > 1].repartition(npartitions=1).to_delayed()[0] for each in counts]

        def work(part: pd.DataFrame, *twins: Any) -> Any:
            known = {test: each.index.tolist() for test, each in zip(repeats, twins, strict=False)}
            return finish(frames.wrap(part), *_marks_in(frames.wrap(part), tests, width, known))

        meta = work(self.native._meta)
        return self.native.map_partitions(work, *twins, meta=meta, enforce_metadata=False)


def _converted(
    table: Table, what: Iterable[Aggregate | Test], keys: Sequence[Hashable] = ()
) -> pl.LazyFrame:
    """What is read of a table in memory. One more column keeps the number of rows."""
    read: dict[Hashable, Field] = {}
    for each in what:  # a total's field is in its condition
        test = each.where if isinstance(each, Count | Total) else each
        read |= {f.name: f for f in (test.fields if isinstance(test, Repeated) else fields(test))}
    columns = {SPARE: pl.repeat(False, len(table), eager=True)}
    for name in [*(name for name in table.names if str(name) in read), *keys]:
        array = table.array(name)
        if pa.types.is_null(array.type) and str(name) in read:
            encoding = read[str(name)].encoding
            array = array.cast(
                pa.string() if encoding.kind == "category" else arrow.arrow_type(encoding)
            )
        if str(getattr(array.type, "tz", "")).startswith(("+", "-")):  # polars has no such zone
            array = array.cast(pa.timestamp(array.type.unit, "UTC"))
        columns[str(name)] = pl.Series(
            arrow.plain(array) if pa.types.is_dictionary(array.type) else array
        )
    return pl.LazyFrame(columns)


def _batch(keys: Sequence[Hashable]) -> pl.Expr:
    return (pl.struct(map(column, keys)).hash() if keys else pl.lit(0, pl.UInt64)).alias(BATCH)


def _sums(
    frame: pl.LazyFrame, keys: Sequence[Hashable], sums: Sequence[Count | Total]
) -> pl.DataFrame:
    def term(each: Count | Total) -> pl.Expr:
        if isinstance(each, Count):
            return pl.len() if each == Count() else expression(each.where).cast(pl.Int64).sum()
        # This leaves out what `where` does, at less cost: a zero adds nothing.
        x = column(each.field.name)
        if each.unit is None:
            x = x.dt.epoch("ms") / 1000
        else:
            x = (x.cast(float).abs() / each.unit + 1).log() * x.cast(float).sign()
        return pl.when(x.is_finite()).then(x if each.power == 1 else x * x).sum()

    terms = [term(each).alias(f"{SPARE}{at}") for at, each in enumerate(sums)]
    groups = [_batch(keys), *map(column, keys)]
    query = frame.group_by(groups).agg(terms) if keys else frame.select(*groups, *terms)
    return query.collect(engine="streaming")


def _thinned(frame: pl.LazyFrame, share: float) -> pl.LazyFrame:
    """Rows by the hash of their place: every n-th would fall in step with a cycle."""
    chosen = pl.col(f"{SPARE}row").hash() % 2**24 < int(share * 2**24)
    return (
        frame.with_row_index(f"{SPARE}row").filter(chosen).drop(f"{SPARE}row")
        if share < 1
        else frame
    )


def _hashes(
    frame: pl.LazyFrame, keys: Sequence[Hashable], at: int, what: Repeated, stride: int
) -> pl.LazyFrame:
    frame = _thinned(frame, 1 / stride) if isinstance(what, Commonest) else frame
    value = pl.struct(_batch(keys), *(column(field.name) for field in what.fields)).hash(at)
    return frame.filter(expression(what.where)).select(_batch(keys), at=pl.lit(at), hash=value)


def _summary(hashes: pl.LazyFrame) -> pl.DataFrame:
    """For each batch and aggregate: the most rows of one value, the rows with a twin, and all."""
    sizes = hashes.group_by("hash").agg(pl.len(), pl.first(BATCH, "at")).group_by(BATCH, "at")
    n = pl.col("len")
    return sizes.agg(most=n.max(), twins=(n * (n > 1)).sum(), all=n.sum()).collect(
        engine="streaming"
    )


def _marks(tests: Tests, twins: Mapping[Repeated, list[Any]]) -> list[pl.Expr]:
    """`twins` are the repeated values, if the frame is only a part of the rows."""
    mask, names = pl.repeat(False, pl.len()), [pl.repeat(None, pl.len(), dtype=pl.String)]
    for name, (test, flags) in tests.items():
        selects = expression(test.where if isinstance(test, Repeated) else test)
        if isinstance(test, Repeated):
            x = column(test.fields[0].name)
            selects &= x.is_in(twins[test]) if twins.get(test) else x.is_duplicated()
        mask = mask | selects if flags else mask
        names.append(pl.when(selects).then(pl.lit(name)))
    return [mask, pl.concat_str(names, separator=", ", ignore_nulls=True)]


def _marks_in(
    table: Table, tests: Tests, width: int, twins: Mapping[Repeated, list[Any]]
) -> list[pl.Series]:
    marks = (mark.alias(str(at)) for at, mark in enumerate(_marks(tests, twins)[:width]))
    return (
        _converted(table, (test for test, _ in tests.values()))
        .select(marks)
        .collect()
        .get_columns()
    )
