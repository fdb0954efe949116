"""Rows as points: scaling, and the questions a method may ask of one group's points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import NANOSECONDS, Encoding, Floats, Ints
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.sample import Sample
from dfoutliers.work import CHUNK, LONG_STEP, parallel, spans

R = TypeVar("R")
Hashes: TypeAlias = NDArray[np.uint64]
Values: TypeAlias = Sequence[Floats]
"""Complete rows, as an encoded array for each column."""

FARTHEST = 1e70
"""Coordinates stop here, so that their fourth powers stay finite."""


def scaling(
    sample: Sample, encoding: Encoding, scale: str | None, *, booleans_as_labels: bool
) -> tuple[Floats, Floats]:
    """One column's center and unit in each group. The unit is 0 where it is constant."""
    if encoding.kind == "category" or (encoding.kind == "boolean" and booleans_as_labels):
        return np.zeros(sample.count), (sample.moments().sd > 0).astype(np.float64)
    if scale == "standard":
        moments = sample.moments()
        return moments.mean, moments.sd
    if scale is None:
        varies = sample.moments().sd > 0
        return sample.median(), np.where(varies, NANOSECONDS["s"] if encoding.temporal else 1, 0.0)
    q1, center, q3 = sample.quantiles([0.25, 0.5, 0.75])
    unit = q3 - q1
    if (unit == 0).any():
        unit = np.where(unit == 0, sample.moments().sd, unit)
    return center, unit


@dataclass(frozen=True, eq=False)
class Space:
    """One group's map from encoded columns to coordinates. Constant columns are left out."""

    center: Floats
    unit: Floats
    labels: Ints
    """The number of categories in each column, or 0."""

    @cached_property
    def width(self) -> int:
        return max(int((self.labels + 1)[self.unit > 0].sum()), 1)

    def points(self, values: Values, rows: Ints | slice = slice(None)) -> Floats:
        """Coordinates, a row for each point. Two categories of a column lie 1 apart."""
        n = len(values[0][rows])
        plain = self.unit.any() and not self.labels.any()
        axes = (np.empty if plain else np.zeros)((self.width, n))
        axis = 0
        for column in np.flatnonzero(self.unit > 0).tolist():
            labels = self.labels[column]
            if labels:
                # The last axis stands for every category that the fit did not see.
                codes = np.minimum(values[column][rows], labels).astype(np.intp)
                axes[axis + codes, np.arange(n)] = np.sqrt(0.5)
            else:
                np.subtract(values[column][rows], self.center[column], out=axes[axis])
                axes[axis] /= self.unit[column]
            axis += labels + 1
        if not np.vdot(axes, axes) < FARTHEST**2:  # far quicker than the clip
            np.clip(axes, -FARTHEST, FARTHEST, out=axes)
        return axes.T

    def hashes(self, values: Values) -> Floats:
        """A number for each row that depends on its coordinates alone."""
        used = [values[column] for column in np.flatnonzero(self.unit > 0).tolist()]
        return hash_floats(used, len(values[0]))


def hash_rows(values: Values, n: int) -> Hashes:
    """64 bits for each row, from its content alone."""

    def hashed(part: slice) -> Hashes:
        start = np.zeros(part.stop - part.start, np.uint64)
        return reduce(mixed, (each[part] for each in values), start)

    return np.concatenate(parallel(hashed, spans(n, CHUNK) or [slice(0, 0)], "hashing"))


def hash_floats(values: Values, n: int) -> Floats:
    """The leading 53 bits of `hash_rows`, as numbers that a `Sample` can rank."""
    return (hash_rows(values, n) >> np.uint64(11)).astype(np.float64)


def mixed(hashes: Hashes, values: Floats) -> Hashes:
    """Each row's hash, with one more column mixed in (SplitMix64)."""
    plain = values + 0.0
    plain[np.isnan(plain)] = np.nan
    state: Hashes = plain.view(np.uint64)
    state += hashes
    state += np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    state ^= state >> np.uint64(31)
    return state


def evenly_spaced(hashes: Sample, n: int, most: int) -> Floats:
    """`most` of `n` hashes, at evenly spaced ranks.

    That gives duplicates their fair share, where taking the smallest hashes would give them all
    places or none.
    """
    return np.asarray(hashes.order(((2 * np.arange(most) + 1) * n // (2 * most))[None])[0])


def rows_with(hashes: Floats, chosen: Floats) -> Ints:
    """One row for each of the sorted `chosen` hashes that occurs, in their order."""
    taken = np.zeros(2**20, bool)  # the leading bits rule out nearly all rows
    scale = 2.0**-33
    taken[(chosen * scale).astype(np.intp)] = True
    rows = np.flatnonzero(taken[(hashes * scale).astype(np.intp)])
    distinct, first = np.unique(hashes[rows], return_index=True)
    wanted = chosen.take(chosen.searchsorted(distinct), mode="clip") == distinct
    return np.asarray(rows[first[wanted]])


class Cloud(ABC):
    """One group's complete rows, wherever they are held."""

    n: int
    space: Space

    @abstractmethod
    def _map(self, function: Callable[[Values], R]) -> list[R]:
        """`function` of each stored part."""

    @abstractmethod
    def _sample(self, function: Callable[[Values], Floats]) -> Sample:
        """The values that `function` gives for the rows."""

    @abstractmethod
    def clusters(self) -> list[Cloud]:
        """The rows split by their cluster label, or whole if they have none."""

    def fold(self, function: Callable[[Floats], R], merge: Callable[[list[R]], R]) -> R:
        """`function` of the points, a chunk at a time, with the answers merged."""
        parts = self._map(partial(_fold, self.space, function, merge))
        return merge([answer for part in parts for answer in part])

    def pick(self, most: int | None) -> Floats:
        """The points, or `most` of them that do not depend on the order of the rows."""
        if most is None or self.n <= most:
            parts = self._map(self.space.points)
            return parts[0] if len(parts) == 1 else np.concatenate(parts)
        chosen = evenly_spaced(self._sample(self.space.hashes), self.n, most)
        parts_chosen = self._map(partial(_rows_with, self.space, chosen))
        hashes, first = np.unique(
            np.concatenate([part[0] for part in parts_chosen]), return_index=True
        )
        points: Floats = np.concatenate([part[1] for part in parts_chosen])
        return np.asarray(points[first[np.searchsorted(hashes, chosen)]])


def _fold(
    space: Space, function: Callable[[Floats], R], merge: Callable[[list[R]], R], values: Values
) -> list[R]:
    def run(chunks: list[slice]) -> R:
        total = function(space.points(values, chunks[0]))
        for rows in chunks[1:]:
            total = merge([total, function(space.points(values, rows))])
        return total

    chunks = spans(len(values[0]), max(LONG_STEP // space.width, space.width))
    return parallel(run, [chunks[part] for part in spans(len(chunks), len(chunks) // 8)], "fitting")


def _rows_with(space: Space, chosen: Floats, values: Values) -> tuple[Floats, Floats]:
    hashes = space.hashes(values)
    rows = rows_with(hashes, chosen)
    return hashes[rows], space.points(values, rows)


class ArrayCloud(Cloud):
    """A `Cloud` in memory. `labels` give each row's cluster, if the rows have any."""

    def __init__(self, values: Values, space: Space, labels: Floats | None = None) -> None:
        self.n = len(values[0])
        self.space = space
        self._values = values
        self._labels = labels

    def _map(self, function: Callable[[Values], R]) -> list[R]:
        return [function(self._values)]

    def _sample(self, function: Callable[[Values], Floats]) -> Sample:
        return sample_of(function(self._values))

    def clusters(self) -> list[Cloud]:
        if self._labels is None:
            return [self]
        order = np.argsort(self._labels, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(self._labels[order])) + 1)
        return [ArrayCloud([v[rows] for v in self._values], self.space) for rows in members]
