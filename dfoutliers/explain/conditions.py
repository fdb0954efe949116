"""Conditions, the subpopulations that they select, and findings."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Floats, Ints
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

    def accepts(self, size: int, outlierness: Outlierness, n: int) -> bool:
        """Whether a value is odd enough, among a `size` of `n` rows that is large enough."""
        return size >= self.fewest(n) and outlierness.by(self.measure) >= self.min_outlierness


class Case(NamedTuple):
    """A row to explain."""

    row: int
    values: Floats
    """Its value in each attribute of the population."""
    member: bool = True
    """Whether it is a row of the population, and not a new one."""
    aside: Collection[int] = ()
    """The attributes whose values were set aside as NaN, and so are not missing either."""


class Finding(NamedTuple):
    case: Case
    peers: Subpopulation
    outlierness: Outlierness
    strength: float


class Subpopulation:
    """A property's values in the rows that a rule selects.

    `within` is two limits and a value beyond them. The other values beyond them then do not count
    towards the density: they would widen its window until that one had company, as a code would.
    """

    def __init__(
        self, population: Population, prop: int, rule: Rule, within: Sequence[float] = ()
    ) -> None:
        self.property = prop
        self.rule = rule
        self.named = {each.attribute for each in rule}
        self.attribute = attribute = population.attributes[prop]
        self.size = population.n - attribute.n_missing
        self.density = attribute.density
        distinct = attribute.distinct
        counts = attribute.counts
        if rule:
            spans = [(population.attributes[at].levels, first, last) for at, first, last in rule]
            selected = np.all([(a <= levels) & (levels <= b) for levels, a, b in spans], axis=0)
            levels = attribute.levels[selected]
            self.size = int(np.count_nonzero(levels != attribute.missing))
            levels, counts = np.unique(levels[levels < attribute.missing], return_counts=True)
            distinct = distinct[levels]
            kept = (counts == 1) | ~np.isin(distinct, attribute.wrong)
        elif within:
            kept = ~((distinct < within[0]) | (distinct > within[1])) | (distinct == within[2])
        if rule or within:
            self.density = Density(distinct[kept], counts[kept], nominal=attribute.nominal)

    def finding(self, case: Case, strength: float = math.nan) -> Finding:
        outlierness = self.density.outlierness(case.values.item(self.property), member=case.member)
        return Finding(case, self, outlierness, strength)

    def usual(self, case: Case) -> Usual:
        value = case.values.item(self.property)
        ordered = self.attribute.ordered
        distinct = self.density.distinct
        near = self.density.neighbours
        counts = self.density.counts - (distinct == value) * case.member
        if ordered and len(distinct) and math.isfinite(value):
            # Isolated rows that keep this one company are not what is usual.
            median = distinct[np.cumsum(counts).searchsorted(counts.sum() / 2)]
            beside = np.abs(distinct / 2 - value / 2) < abs(median / 2 - value / 2) / 2.01
            counts[beside & (near <= 2 * near[distinct == value].max(initial=1) + 1)] = 0
        counts[np.isin(distinct, self.attribute.wrong)] = 0
        return (_ranges if ordered else _commonest)(distinct, counts, value)


def _ranges(distinct: Floats, counts: Ints, value: float) -> Usual:
    """The range of the other rows, less a fortieth at each end; two if `value` lies between."""
    total = np.cumsum(counts)
    if not len(total) or not total[-1]:
        return ()
    outside = total[-1] // 40
    low, high = distinct[total.searchsorted([outside, total[-1] - 1 - outside], "right")].tolist()
    if low == high or not low <= value <= high:
        return ((low, high),)
    sides = [s for s in (distinct < value, distinct > value) if 8 * counts[s].sum() > total[-1]]
    return tuple(ends for side in sides for ends in _ranges(distinct[side], counts[side], value))


def _commonest(distinct: Floats, counts: Ints, value: float) -> Usual:
    """The commonest other values, up to nineteen rows in twenty."""
    order = np.argsort(-counts, kind="stable")
    order = order[distinct[order] != value]
    enough = int(np.cumsum(counts[order]).searchsorted(0.95 * counts.sum())) + 1
    return tuple((each,) for each in distinct[order[:enough]].tolist())
