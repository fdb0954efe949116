"""Columns prepared once for all rows: their distinct values, and the part that each may play."""

from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.expected.given.scale import Scale
from dfoutliers.explain.density import Density
from dfoutliers.explain.tuning import GRAIN
from dfoutliers.frames import identifiers
from dfoutliers.frames.roles import role_of

FEWEST = 8
"""A column with fewer values than this is not judged."""
SAMPLE = 200_000
"""Rules are sought among this many rows, and then measured on all."""


class Attribute:
    """One column of the population.

    A row's *level* is the position of its value among the sorted distinct finite values. The
    two levels after those stand for missing and for infinite.
    """

    def __init__(self, column: Column, *, named: bool = False) -> None:
        self.column = column
        values = column.values
        finite = np.isfinite(values)
        distinct, inverse, counts = np.unique(
            values[finite], return_inverse=True, return_counts=True
        )
        self.distinct: Floats = distinct + 0.0
        self.counts: Ints = counts
        self.below: Ints = np.concatenate([[0], np.cumsum(counts)])
        self.n = len(inverse)
        self.missing = len(distinct)
        self.levels: NDArray[np.uint32] = np.full(len(values), self.missing + 1, np.uint32)
        self.levels[np.isnan(values)] = self.missing
        self.levels[finite] = inverse
        self.n_missing = int(np.count_nonzero(self.levels == self.missing))

        self.wrong: Floats = np.empty(0)
        """The values that are flagged wherever they occur, and so are never what is usual."""
        self.nominal = column.encoding.nominal
        role = role_of(column) if column.encoding.kind == "number" and not named else None
        key = bool(role and role.spared and role.name != "counter")
        self.ordered = not (self.nominal or key) and len(distinct) > 2
        """Whether distances between values mean anything."""
        self.counter = (
            self.ordered and len(distinct) == self.n and identifiers.evenly_spaced(distinct)
        )
        self.identifier = (key or self.nominal) and 2 * len(distinct) > self.n >= FEWEST
        """Whether it is an identifier or free text, which plays no part."""
        self.judged = self.n >= FEWEST and not (self.identifier or (role and role.spared))
        """Whether it may be a property."""
        self.context = not self.identifier and len(distinct) + (self.n < len(values)) > 1
        """Whether rules may name it."""
        encoding = column.encoding
        if encoding.unit == "ns" and (encoding.kind != "datetime" or encoding.zone):
            # DuckDB cuts these types to microseconds, so no rule could part closer values.
            self.context &= bool(np.diff(self.distinct).min(initial=np.inf) > 900)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.distinct, self.below)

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

    def is_low(self, values: Any) -> Any:
        """Whether values lie in the lower half of an ordered column."""
        return self.ordered & (2 * self.below[self.distinct.searchsorted(values)] < self.n)

    def level(self, value: float) -> int | None:
        """The level of a finite value, or None if no row has it."""
        at = int(self.distinct.searchsorted(value))
        return at if at < len(self.distinct) and self.distinct[at] == value else None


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
        self,
        columns: Sequence[Column],
        properties: Collection[Hashable],
        context: Collection[Hashable],
        named: Collection[Hashable] = (),
    ) -> None:
        self.n = len(columns[0].values) if columns else 0
        prepared = [Attribute(column, named=column.name in named) for column in columns]
        self.identifiers = [each.column.name for each in prepared if each.identifier]
        for each in prepared:
            each.judged &= each.column.name in properties
            each.context &= each.column.name in context
        self.too_few = [
            each.column.name
            for each in prepared
            if each.column.name in properties and each.n < FEWEST
        ]
        self.attributes = [each for each in prepared if each.judged or each.context]
        self.properties = [at for at, each in enumerate(self.attributes) if each.judged]
        self.context = [at for at, each in enumerate(self.attributes) if each.context]

    @cached_property
    def hashes(self) -> NDArray[np.uint64]:
        """A hash of each row's levels, which neither units nor the order of rows alter."""
        state = np.zeros(self.n, np.uint64)
        for attribute in self.attributes:
            state = (state + attribute.levels + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            state ^= state >> np.uint64(29)
        return state

    @cached_property
    def shuffled(self) -> Ints:
        """The rows in an order set by their content. Its start serves as a sample."""
        return np.argsort(self.hashes)

    @cached_property
    def sample(self) -> NDArray[Any]:
        """The levels of the first shuffled rows, as attributes by rows, in the narrowest type."""
        dtype = np.min_scalar_type(max(attribute.missing for attribute in self.attributes) + 1)
        rows = self.shuffled[:SAMPLE]
        return np.array([attribute.levels[rows] for attribute in self.attributes], dtype)
