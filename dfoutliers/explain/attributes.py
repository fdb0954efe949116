"""Columns prepared once for all rows: their distinct values, and the part that each may play."""

from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.expected.regression.scale import Scale
from dfoutliers.explain.density import Density
from dfoutliers.explain.tuning import GRAIN, OUTER
from dfoutliers.frames.identifiers import evenly_spaced
from dfoutliers.frames.roles import role_of, role_of_type
from dfoutliers.stats.cloud import hash_rows

FEWEST = 8
"""A column with fewer values than this is not judged."""
SAMPLE = 200_000
"""Rules are sought among this many rows, and then measured on all."""
Names = Collection[Hashable]


class Attribute:
    """One column of the population.

    A row's *level* is the position of its value among the sorted distinct finite values. The
    two levels after those stand for missing and for infinite.
    """

    def __init__(self, column: Column, *, named: bool = False) -> None:
        self.column = column
        values = column.values
        encoding = column.encoding
        finite = np.isfinite(values)
        gaps = np.isnan(values)
        distinct, inverse = np.unique(values[finite], return_inverse=True)
        self.distinct = distinct + 0.0
        self.counts = np.bincount(inverse)
        self.below: Ints = np.append(0, np.cumsum(self.counts))
        """The rows under each distinct value, and then all finite ones."""
        self.n = len(inverse)
        self.n_missing = int(gaps.sum())
        self.missing = len(distinct)
        self.levels = np.uint32(self.missing + 1) - gaps
        self.levels[finite] = inverse

        self.wrong: Floats = np.empty(0)
        """The values that are flagged wherever they occur, and so are never what is usual."""
        self.nominal = encoding.nominal
        self.role = role_of(column) if encoding.kind == "number" else role_of_type(encoding.kind)
        spared = self.role.spared and not named
        key = spared and self.role.name != "counter"
        self.ordered = not (self.nominal or key) and len(distinct) > 2
        """Whether distances between values mean anything."""
        self.counter = self.ordered and len(distinct) == self.n and evenly_spaced(distinct)
        self.identifier = (key or self.nominal) and 2 * len(distinct) > self.n >= FEWEST
        """Whether it is an identifier or free text, which plays no part."""
        self.judged = self.n >= FEWEST and not (self.identifier or spared)
        """Whether it may be a property."""
        self.context = not self.identifier and len(distinct) + (self.n < len(values)) > 1
        """Whether rules may name it."""
        if encoding.unit == "ns" and (encoding.kind != "datetime" or encoding.zone):
            # DuckDB cuts these types to microseconds, so no rule could part closer values.
            self.context &= bool(np.diff(self.distinct).min(initial=np.inf) > 900)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(np.repeat(self.distinct, self.counts))

    @cached_property
    def scaled(self) -> Floats:
        """Each level on the unit-free scale; NaN for missing and infinite."""
        return np.concatenate([self.scale(self.distinct), [np.nan, np.nan]])

    def grain(self, scaled: Floats | float) -> Floats:
        """The spread that rounding hides near a scaled value: one step is never a long way."""
        return np.asarray(np.interp(scaled, *self._steps))

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        scaled = self.scaled[:-2]
        steps = np.diff(scaled, prepend=-np.inf, append=np.inf)
        # Only repeated values are a sign of rounding.
        return scaled, GRAIN * np.minimum(steps[:-1], steps[1:]) * (self.counts > 2)

    @cached_property
    def density(self) -> Density:
        return Density(self.distinct, self.counts, nominal=self.nominal)

    def whereabouts(self, values: Any) -> tuple[Any, Any]:
        """Whether values lie in the lower half of an ordered column, and whether at either end."""
        start, end = self.below[np.array(self.span(values))]
        outer = np.abs(start + end - self.n) > (1 - 2 * OUTER) * self.n
        return self.ordered & (2 * start < self.n), self.ordered & outer

    def span(self, values: Any) -> tuple[Any, Any]:
        """The first level at each value or above it, and the first above it."""
        return self.distinct.searchsorted(values), self.distinct.searchsorted(values, "right")


class Population:
    """The rows that a row is compared with.

    Parameters
    ----------
    columns : sequence of Column
    properties, context : collection of names
        The columns that may be found unusual, and those that rules may name.
    named : collection of names
        Columns that the user chose, whose names are not taken as signs of an identifier.
    """

    def __init__(
        self, columns: Sequence[Column], properties: Names, context: Names, named: Names
    ) -> None:
        self.n = len(columns[0].values) if columns else 0
        self.fewest = min(max(self.n // 12, 8), 20)
        """The fewest peers that a rule may have."""
        prepared = {each.name: Attribute(each, named=each.name in named) for each in columns}
        for name, each in prepared.items():
            each.judged &= name in properties
            each.context &= name in context
        self.identifiers = [name for name, each in prepared.items() if each.identifier]
        self.too_few = [n for n, each in prepared.items() if n in properties and each.n < FEWEST]
        self.attributes = [each for each in prepared.values() if each.judged or each.context]
        self.place = {each.column.name: at for at, each in enumerate(self.attributes)}
        self.properties = [at for at, each in enumerate(self.attributes) if each.judged]
        self.context = [at for at, each in enumerate(self.attributes) if each.context]

    def values(self, rows: Ints | slice) -> Floats:
        """Some rows, as attributes by rows."""
        return np.array([each.column.values[rows] for each in self.attributes])

    @cached_property
    def shuffled(self) -> Ints:
        """The rows in the order of a hash of their levels. Its start serves as a sample.

        Neither units nor the order of rows alter it.
        """
        return np.argsort(hash_rows([a.levels.astype(float) for a in self.attributes], self.n))

    @cached_property
    def sample(self) -> NDArray[Any]:
        """The levels of the first shuffled rows, as attributes by rows, in the narrowest type."""
        dtype = np.min_scalar_type(max(attribute.missing for attribute in self.attributes) + 1)
        rows = self.shuffled[:SAMPLE]
        return np.array([attribute.levels[rows] for attribute in self.attributes], dtype)
