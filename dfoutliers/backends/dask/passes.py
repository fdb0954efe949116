"""A method's questions, answered by passes over partitions that are never brought together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
from dask.base import compute, persist
from dask.delayed import delayed
from numpy.typing import NDArray

from dfoutliers.columns import Floats, Ints
from dfoutliers.engine.batch import Source
from dfoutliers.errors import OptionError
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.bins import Bins
from dfoutliers.stats.cloud import Cloud, Space, Values
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.moments import Moments
from dfoutliers.stats.pergroup import PerGroup, take
from dfoutliers.stats.sample import CONTINUOUS, Keep, Sample, SortedValues, lower_median_gap
from dfoutliers.work import spans

T = TypeVar("T")
R = TypeVar("R")
Bits = NDArray[np.uint64]

_FAN_IN = 8
_CHUNK = 2**20
_FEW = 2**17
"""Once this few values are left in the bins of interest, they are counted one by one."""
_COARSE = 44
"""The first histogram drops this many of a float's 64 bits."""
_SIGN = np.uint64(2**63)


@dataclass(frozen=True)
class Parts(Source[T]):
    """Delayed partitions, and the steps that turn each into what a pass looks at."""

    pieces: Sequence[Any]
    steps: tuple[Callable[[Any], Any], ...] = ()
    kept: Sequence[Any] = ()
    """Results on the workers, which stay there only while something refers to them."""

    def then(self, step: Callable[[T], R]) -> Parts[R]:
        return Parts(self.pieces, (*self.steps, step), self.kept)

    def beside(self, step: Callable[[T], R], *, keep: bool = False) -> Source[tuple[T, R]]:
        if not keep:
            return super().beside(step)
        kept = persist(*self.then(step)._tasks())  # type: ignore[no-untyped-call]
        return Parts(list(map(delayed(tuple), zip(self._tasks(), kept, strict=True))), (), kept)

    def _tasks(self) -> list[Any]:
        return list(map(delayed(partial(_through, self.steps), pure=False), self.pieces))

    def map(self, function: Callable[[T], R]) -> list[R]:
        """One pass, with an answer for each partition."""
        return list(compute(*self.then(function)._tasks()))  # type: ignore[no-untyped-call]

    def reduce(self, function: Callable[[T], R], merge: Callable[[list[R]], R]) -> R:
        """One pass, with the answers merged on the workers."""
        tasks = self.then(function)._tasks()
        while len(tasks) > 1:
            tasks = [delayed(merge)(tasks[some]) for some in spans(len(tasks), _FAN_IN)]
        return tasks[0].compute()  # type: ignore[no-any-return]

    def sample(self, values: Callable[[T], tuple[Floats, Groups]]) -> Sample:
        return PartitionedSample(self.then(values).then(itemgetter(0)))

    def cloud(self, group: int, n: int, space: Space, labelled: bool) -> Cloud:
        return PartitionedCloud(self.then(partial(_labelled_values, labelled)), n, space, labelled)

    def whole(self) -> T:
        raise OptionError("This needs all of a group's rows on one worker. On Dask, pass by=.")


def _labelled_values(labelled: bool, rows: Any) -> Values:
    return [*rows.values, *(np.nan_to_num(v, nan=np.inf) for v in rows.context[:labelled])]


def _through(steps: Sequence[Callable[[Any], Any]], value: Any) -> Any:
    with np.errstate(all="ignore"):
        for step in steps:
            value = step(value)
    return value


class PartitionedSample(Sample):
    """One group whose values are spread over partitions."""

    count = 1

    def __init__(self, parts: Parts[Floats]) -> None:
        self._parts = parts

    def _pass(self, function: Callable[[Floats], R], merge: Callable[[list[R]], R]) -> R:
        return self._parts.reduce(partial(_in_chunks, function, merge), merge)

    @cached_property
    def _histogram(self) -> tuple[Bits, Ints]:
        return self._pass(_count_coarsely, _merge_counts)

    @property
    def n(self) -> Ints:
        return np.array([self._histogram[1].sum()])

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        return self._pass(lambda values: sample_of(values).moments(lower, upper), Moments.merge)

    def order(self, ranks: Ints) -> Floats:
        """Exact order statistics: histograms of ever more bits, in only the bins that matter."""
        bins, counts = self._histogram
        shift = _COARSE
        within = ranks[0]
        if not len(bins):
            return np.full(ranks.shape, np.nan)
        while True:
            ends = np.cumsum(counts)
            at = np.searchsorted(ends, within, side="right")
            if shift == 0:
                return _from_bits(bins[at])[None, :]
            wanted, which = np.unique(at, return_inverse=True)
            sizes = counts[wanted]
            within = within - (ends - counts)[at] + (np.cumsum(sizes) - sizes)[which]
            gain = max(18 - len(wanted).bit_length(), 4)
            finer = 0 if sizes.sum() <= _FEW else max(shift - gain, 0)
            count = partial(_count_bins, bins[wanted], shift, finer)
            bins, counts = self._pass(count, _merge_counts)
            shift = finer

    def deviations(self, center: PerGroup) -> Sample:
        return PartitionedSample(self._parts.then(lambda values: np.abs(values - take(center, 0))))

    def where(self, keep: Keep) -> Sample:
        return PartitionedSample(self._parts.then(lambda values: values[keep(values[None])[0]]))

    def distinct(self) -> Sample | None:
        listed = sample_of(self._pass(_distinct, _merge_distinct))
        return None if listed.n[0] > CONTINUOUS else listed.distinct() or listed

    def step(self) -> Floats:
        distinct = self._pass(_distinct, _merge_distinct)
        rounded = 1 < len(distinct) <= min(CONTINUOUS, self.n[0] - 1)
        return np.array([lower_median_gap(distinct) if rounded else 0.0])

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        if self.n[0]:
            yield SortedValues.of(self._bins)

    @cached_property
    def _bins(self) -> Bins:
        lowest: Any = self._pass(lambda values: values.min(initial=np.inf), np.min)
        return self._pass(partial(Bins.of, lowest), Bins.merge)


def _in_chunks(function: Callable[[Floats], R], merge: Callable[[list[R]], R], values: Floats) -> R:
    """Dask may merge partitions to any size, and a pass makes several copies of what it sees."""
    finite = np.isfinite(values)
    values = values if finite.all() else values[finite]
    return merge(list(map(function, np.array_split(values, len(values) // _CHUNK + 1))))


def _to_bits(values: Floats) -> Bits:
    """Integers that sort as the floats do."""
    bits = (values + 0.0).view(np.int64)
    bits ^= (bits >> 63) | np.int64(-(2**63))
    return bits.view(np.uint64)


def _from_bits(bits: Bits) -> Floats:
    return np.where(bits >= _SIGN, bits ^ _SIGN, ~bits).view(np.float64)


def _count_coarsely(values: Floats) -> tuple[Bits, Ints]:
    counts = np.bincount((_to_bits(values) >> np.uint64(_COARSE)).view(np.int64))
    return np.flatnonzero(counts).astype(np.uint64), counts[counts > 0]


def _count_bins(wanted: Bits, shift: int, finer: int, values: Floats) -> tuple[Bits, Ints]:
    """Count the values inside the `wanted` bins, in finer bins."""
    bits = _to_bits(values)
    coarse = bits >> np.uint64(shift)
    inside = np.flatnonzero((coarse >= wanted[0]) & (coarse <= wanted[-1]))
    inside = inside[wanted[np.searchsorted(wanted, coarse[inside])] == coarse[inside]]
    return np.unique(bits[inside] >> np.uint64(finer), return_counts=True)


def _merge_counts(parts: list[tuple[Any, Ints]]) -> tuple[Any, Ints]:
    bins, which = np.unique(np.concatenate([part[0] for part in parts]), return_inverse=True)
    counts = np.bincount(which, np.concatenate([part[1] for part in parts]), len(bins))
    return bins, counts.astype(np.intp)


def _distinct(values: Floats) -> Floats:
    """The distinct values, or as many as it takes to show that the column is continuous."""
    first = np.unique(values[: 2 * CONTINUOUS])
    return (first if len(first) > CONTINUOUS else np.unique(values))[: CONTINUOUS + 1]


def _merge_distinct(parts: list[Floats]) -> Floats:
    return _distinct(np.concatenate(parts))


class PartitionedCloud(Cloud):
    """One group of complete rows. With `labelled`, each part's last column is its cluster."""

    def __init__(self, parts: Parts[Values], n: int, space: Space, labelled: bool = False) -> None:
        self._parts = parts
        self.n = n
        self.space = space
        self._labelled = labelled

    def _map(self, function: Callable[[Values], R]) -> list[R]:
        return self._parts.map(function)

    def _sample(self, function: Callable[[Values], Floats]) -> Sample:
        return PartitionedSample(self._parts.then(function))

    def clusters(self) -> list[Cloud]:
        if not self._labelled:
            return [self]
        labels, sizes = self._parts.reduce(_count_labels, _merge_counts)
        return [
            PartitionedCloud(self._parts.then(partial(_with_label, label)), int(n), self.space)
            for label, n in zip(labels, sizes, strict=True)
        ]


def _count_labels(values: Values) -> tuple[Floats, Ints]:
    return np.unique(values[-1], return_counts=True)


def _with_label(label: float, values: Values) -> Values:
    return [column[values[-1] == label] for column in values[:-1]]
