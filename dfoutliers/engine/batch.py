"""Rows as a fit reads them, and the source that a fit learns from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from operator import itemgetter
from typing import Any, Generic, TypeVar

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.notes import Incomplete
from dfoutliers.frames.keys import Keys
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.cloud import ArrayCloud, Cloud, Space, evenly_spaced, hash_floats, rows_with
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample
from dfoutliers.work import parallel

T = TypeVar("T")
R = TypeVar("R")
THREADED_ROWS = 2**15


@dataclass(frozen=True, eq=False)
class Batch:
    columns: Sequence[Column]
    groups: Groups
    """Each row's group in the fit. The code ``keys.count`` marks a group that the fit lacks."""
    keys: Keys
    context: Sequence[Column] = ()
    """Columns that are read but not tested."""

    def take(self, rows: Ints) -> Batch:
        codes = self.groups.codes
        groups = Groups(len(rows), self.groups.count, None if codes is None else codes[rows])
        columns, context = ([c.take(rows) for c in each] for each in (self.columns, self.context))
        return Batch(columns, groups, self.keys, context)

    @cached_property
    def complete(self) -> Complete:
        infinite, missing, gaps = np.zeros((3, self.groups.n_rows), bool)
        lacking = Counter(dict.fromkeys((column.name for column in self.columns), 0))
        for column in self.columns:
            if not np.isfinite(column.values).all():
                missing |= (absent := np.isnan(column.values))
                infinite |= np.isinf(column.values)
                # An allowed value leaves its row out as a gap does, but is nothing to warn of.
                gaps |= (absent := absent if column.allowed is None else absent & ~column.allowed)
                lacking[column.name] = int(np.count_nonzero(absent))
        note = Incomplete(int(np.count_nonzero(gaps & ~infinite)), len(missing), lacking)
        values = [column.values for column in self.columns]
        context = [column.values for column in self.context]
        if (keep := ~(missing | infinite)).all():
            return Complete(values, context, self.groups, None, infinite, note)
        values = [v[keep] for v in values]
        context = [v[keep] for v in context[:1]]
        return Complete(values, context, self.groups.take(keep), keep, infinite, note)


@dataclass(frozen=True, eq=False)
class Complete:
    """A batch's rows that have a finite value in every tested column."""

    values: Sequence[Floats]
    context: Sequence[Floats]
    groups: Groups
    keep: Bools | None
    """Which of the batch's rows they are, or None for all."""
    infinite: Bools
    note: Incomplete

    def expand(self, values: np.ndarray, fill: float, at_infinity: float) -> np.ndarray:
        """A value for each complete row as a value for each of the batch's rows."""
        if self.keep is None:
            return values
        whole = np.full(len(self.keep), fill, values.dtype)
        whole[self.keep] = values
        whole[self.infinite] = at_infinity
        return whole


class Source(ABC, Generic[T]):
    """What is fitted: one part in memory, or the partitions of a frame that has one group.

    A fit that asks only these questions runs on both. Functions are sent to the workers.
    """

    @abstractmethod
    def then(self, step: Callable[[T], R]) -> Source[R]:
        """`step` of each part, once it is needed."""

    def beside(self, step: Callable[[T], R], *, keep: bool = False) -> Source[tuple[T, R]]:
        """Each part with `step` of it. `keep` what costs more to make than to store."""
        return self.then(partial(_paired, step))

    @abstractmethod
    def reduce(self, function: Callable[[T], R], merge: Callable[[list[R]], R]) -> R:
        """`function` of each part, merged."""

    @abstractmethod
    def sample(self, values: Callable[[T], tuple[Floats, Groups]]) -> Sample:
        """Values that are made from each part, with their groups."""

    @abstractmethod
    def cloud(self: Source[Complete], group: int, n: int, space: Space, labelled: bool) -> Cloud:
        """One group's `n` rows as points. If `labelled`, the context is their cluster."""

    @abstractmethod
    def whole(self) -> T:
        """The only part. Partitions raise an error."""


def _paired(step: Callable[[T], R], part: T) -> tuple[T, R]:
    return part, step(part)


class InMemory(Source[T]):
    def __init__(self, make: Callable[[], T]) -> None:
        self._made = cache(make)

    def whole(self) -> T:
        return self._made()

    def then(self, step: Callable[[T], R]) -> Source[R]:
        return InMemory(partial(self.reduce, step, None))

    def reduce(self, function: Callable[[T], R], merge: Any) -> R:
        return function(self.whole())

    def sample(self, values: Callable[[T], tuple[Floats, Groups]]) -> Sample:
        return sample_of(*values(self.whole()))

    def cloud(self: Source[Complete], group: int, n: int, space: Space, labelled: bool) -> Cloud:
        rows = self.whole()
        members = rows.groups.members(group)
        labels = np.nan_to_num(rows.context[0][members], nan=np.inf) if labelled else None
        return ArrayCloud([values[members] for values in rows.values], space, labels)


def column_values(at: int, batch: Batch) -> tuple[Floats, Groups]:
    """One tested column, for `Source.sample`."""
    return batch.columns[at].values, batch.groups


def for_each_column(function: Callable[[int], R], layout: Batch) -> list[R]:
    """`function` of each tested column's place: on all cores, if that pays."""
    every = range(len(layout.columns))
    threaded = layout.groups.n_rows > THREADED_ROWS
    return parallel(function, every, "columns") if threaded else list(map(function, every))


def pick(source: Source[Batch], layout: Batch, most: int) -> Batch:
    """The rows in memory. Of one long group, about `most`, chosen by their content alone."""
    if layout.keys.names:
        return source.whole()
    hashed = source.then(_hashed)
    sample = hashed.sample(itemgetter(1))
    n = int(sample.n[0])
    chosen = evenly_spaced(sample, n, most) if n > most else None
    rows = hashed.reduce(partial(_rows_with, chosen), np.hstack)
    rows = rows[:, np.argsort(rows[0], kind="stable")]
    if chosen is not None:
        rows = rows[:, rows[0].searchsorted(chosen)]
    pairs = zip([*layout.columns, *layout.context], rows[1:], strict=True)
    read = [replace(column, values=values) for column, values in pairs]
    width = len(layout.columns)
    return Batch(read[:width], Groups(rows.shape[1]), layout.keys, read[width:])


def _hashed(batch: Batch) -> tuple[list[Floats], tuple[Floats, Groups]]:
    values = [column.values for column in (*batch.columns, *batch.context)]
    return values, (hash_floats(values, batch.groups.n_rows), batch.groups)


def _rows_with(chosen: Floats | None, hashed: tuple[list[Floats], tuple[Floats, Groups]]) -> Floats:
    """The rows with these hashes, one of each, as columns of a matrix that the hashes head."""
    values, (hashes, _) = hashed
    rows = slice(None) if chosen is None else rows_with(hashes, chosen)
    return np.array([each[rows] for each in (hashes, *values)])
