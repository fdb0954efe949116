"""Conditions, the subpopulations that they select, and findings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.density import Density, Outlierness


class Condition(NamedTuple):
    """The rows whose level in an attribute is from `first` to `last`."""

    attribute: int
    first: int
    last: int


Rule: TypeAlias = tuple[Condition, ...]
Usual: TypeAlias = tuple[tuple[float, ...], ...]
"""What the other rows hold: ranges as their two ends, and categories each by itself."""


@dataclass(frozen=True)
class Request:
    """The options of `explain` and `scan`."""

    min_support: float
    min_outlierness: float
    max_conditions: int = 3
    measure: str = "relative"
    top: int | None = 3
    conditions: str = "auto"
    reference: Any = None
    context: Any = None
    dialect: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Request:
        """The user's options, checked. The paper's search has thresholds of its own."""
        given = dict(given)
        for name, default in (("min_support", 0.2), ("min_outlierness", 0.9)):
            if given.get(name) is None:
                given[name] = default * (given.get("conditions") == "natural")
            options.number(name, given[name], 0, 1, closed=True)
        request = cls(**given)
        options.choice("conditions", request.conditions, ["auto", "natural"])
        options.choice("measure", request.measure, ["relative", "raw"])
        options.whole("max_conditions", request.max_conditions, 0)
        options.whole("top", request.top, 1, [None])
        return request

    @property
    def narrowed(self) -> bool:
        """Whether the user said what a rule must be like."""
        shaped = self.min_support or self.min_outlierness or not self.max_conditions
        return bool(shaped or not (self.context is None or self.context is ...))

    def fewest(self, n: int) -> int:
        """The smallest size that has enough support among `n` rows."""
        return max(1, math.ceil(self.min_support * n - 1e-9))


@dataclass(frozen=True, eq=False)
class Case:
    """A row to explain."""

    values: Floats
    """Its value in each attribute of the population."""
    position: int | None = None
    """Where it is in the population, or None for a new row."""
    absent: frozenset[int] = frozenset()
    """The attributes whose values were set aside, and so are not missing either."""


@dataclass(frozen=True, eq=False)
class Finding:
    property: int
    rule: Rule
    outlierness: Outlierness
    size: int
    usual: Usual
    strength: float = math.nan

    @cached_property
    def named(self) -> set[int]:
        """The attributes that the rule names."""
        return {condition.attribute for condition in self.rule}


def selected(population: Population, rule: Rule) -> Bools:
    """The rows that meet every condition."""
    mask = np.ones(population.n, bool)
    for attribute, first, last in rule:
        levels = population.attributes[attribute].levels
        mask &= (levels >= first) & (levels <= last)
    return mask


class Subpopulation:
    """A property's values in the rows that a rule selects."""

    def __init__(self, population: Population, prop: int, rule: Rule) -> None:
        self.property, self.rule = prop, rule
        attribute = population.attributes[prop]
        self.nominal, self.ordered, self.wrong = (
            attribute.nominal,
            attribute.ordered,
            attribute.wrong,
        )
        if not rule:
            self.size, self.density = population.n - attribute.n_missing, attribute.density
            return
        levels = attribute.levels[selected(population, rule)]
        self.size = int(np.count_nonzero(levels != attribute.missing))
        levels, counts = np.unique(levels[levels < attribute.missing], return_counts=True)
        # A code for missing would widen the density's window until every value had company.
        kept = (counts == 1) | ~np.isin(distinct := attribute.distinct[levels], self.wrong)
        self.density = Density(distinct[kept], counts[kept], nominal=self.nominal)

    def within(self, lower: float, upper: float, value: float) -> Subpopulation:
        """Other gross values would widen the density's window until this one had company."""
        distinct, counts = self.density.distinct, self.density.counts
        keep = ~((distinct < lower) | (distinct > upper)) | (distinct == value)
        self.density = Density(distinct[keep], counts[keep], nominal=self.nominal)
        return self

    def outlierness(self, case: Case) -> Outlierness:
        value = float(case.values[self.property])
        if case.position is None or value not in self.density.distinct:
            return self.density.including(value, nominal=self.nominal).outlierness(value)
        return self.density.outlierness(value)

    def finding(self, case: Case, outlierness: Outlierness, strength: float = math.nan) -> Finding:
        value = case.values[self.property]
        distinct, counts = self.density.distinct, self.density.counts
        if case.position is not None:
            counts = counts - (distinct == value)
        if self.ordered and len(distinct) and math.isfinite(value):
            # Isolated rows that keep this one company are not what is usual.
            near, at = self.density.neighbours, int(distinct.searchsorted(value))
            own = near[at] if at < len(distinct) and distinct[at] == value else 1
            median = distinct[np.cumsum(counts).searchsorted(counts.sum() / 2)]
            beside = np.abs(distinct / 2 - value / 2) < abs(median / 2 - value / 2) / 2.01
            counts = counts * ~(beside & (near <= 2 * own + 1))
        counts = counts * ~np.isin(distinct, self.wrong)
        usual = (_ranges if self.ordered else _commonest)(distinct, counts, float(value))
        return Finding(self.property, self.rule, outlierness, self.size, usual, strength)


def _ranges(distinct: Floats, counts: Ints, value: float) -> Usual:
    """The range of the other rows, less a fortieth at each end; two if `value` lies between."""
    total = np.cumsum(counts)
    if not len(total) or not total[-1]:
        return ()
    outside = total[-1] // 40
    low, high = distinct[total.searchsorted([outside, total[-1] - 1 - outside], "right")].tolist()
    if low == high or not low <= value <= high:
        return ((low, high),)
    sides = [
        side for side in (distinct < value, distinct > value) if 8 * counts[side].sum() > total[-1]
    ]
    return tuple(ends for side in sides for ends in _ranges(distinct[side], counts[side], value))


def _commonest(distinct: Floats, counts: Ints, value: float) -> Usual:
    """The commonest other values, up to nineteen rows in twenty."""
    order = np.argsort(-counts, kind="stable")
    order = order[distinct[order] != value]
    enough = int(np.cumsum(counts[order]).searchsorted(0.95 * counts.sum())) + 1
    return tuple((each,) for each in distinct[order[:enough]].tolist())
