"""The default search: for each row, the findings that the evidence supports, strongest first."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from statistics import NormalDist

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.errors import TooLargeError, count
from dfoutliers.explain import marginal
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.conditions import Case, Condition, Finding, Limits, Subpopulation
from dfoutliers.explain.prediction import Prediction
from dfoutliers.explain.search import SAMPLE, Search
from dfoutliers.explain.windows import Windows
from dfoutliers.work import progress

FALSE_ALARMS = 0.02
"""The share of ordinary rows that may be given a finding."""
MOST_WINDOWED = 10
"""A property's rules draw on this many ordered attributes, and on all the others."""
ISOLATED = 0.6
"""The relative outlierness under which a value has too much company to be a finding."""
W = 0.5
MINR = 2.5
MOST_WORK = 1e10
"""Values to search rules for, times the rows that each search reads."""
OVERHEAD = 10_000
"""The fixed cost of a search, in rows."""
CACHE = 200_000_000
"""Bytes of sorted columns to keep between rows."""


def threshold(chance: float) -> float:
    """The strength that a normal value passes with this chance."""
    return -NormalDist().inv_cdf(min(chance, 1) / 2)


def explain(
    population: Population, cases: Sequence[Case], limits: Limits, top: int | None
) -> list[list[Finding]]:
    """Up to `top` findings for each case."""
    require_feasible(population, len(cases) * len(population.properties), "Explain fewer rows")
    explainer = Explainer(population, limits)
    values = np.array([case.values for case in cases])
    alone = np.zeros_like(values)
    new = cases[0].position is None
    for at in population.properties:
        alone[:, at] = marginal.strength(population.attributes[at], values[:, at], new=new)
    return [
        explainer.findings(cases[at], alone[at], explainer.least, top)
        for at in progress(range(len(cases)), "explain")
    ]


def require_feasible(population: Population, cells: int, advice: str) -> None:
    """Refuse to search for the rules of so many cells."""
    if cells * (min(population.n, SAMPLE) + OVERHEAD) > MOST_WORK:
        raise TooLargeError(
            f"A search for the rules of {cells:,} values among {count(population.n, 'row')} is too "
            f"large. {advice}, or name fewer columns."
        )


class Explainer:
    """Weighs a row's values alone, under rules, and against the prediction."""

    def __init__(self, population: Population, limits: Limits) -> None:
        self.population, self.limits = population, limits
        self.prediction = Prediction(population)
        self.fewest = min(max(population.n // 12, 8), 20)
        """The fewest peers that a rule may have."""
        self.least = threshold(FALSE_ALARMS / len(population.properties))
        self.windows = {
            at: Windows(population.attributes[at], self.fewest) for at in population.context
        }
        self._searches: dict[int, Search] = {}

    def findings(
        self,
        case: Case,
        alone: Floats,
        least: float,
        top: int | None,
        properties: Collection[int] | None = None,
    ) -> list[Finding]:
        """One finding for each odd property. No rule leans on a value already found odd."""
        residuals = self.prediction.residuals(case.values[:, None])[:, 0]
        conditions = [
            Condition(at, *ends)
            for at, windows in self.windows.items()
            for ends in windows.around(float(case.values[at]))
        ]

        def judge(prop: int) -> Finding | None:
            return self._judge(case, prop, conditions, alone[prop], residuals[prop], least)

        wanted = self.population.properties if properties is None else properties
        pending = [judge(prop) for prop in wanted if not math.isnan(case.values[prop])]
        found: list[Finding] = []
        while left := [finding for finding in pending if finding is not None]:
            best = max(left, key=lambda finding: finding.strength)
            found.append(best)
            if len(found) == top:
                break
            conditions = [each for each in conditions if each.attribute != best.property]
            pending = [
                judge(finding.property)
                if any(each.attribute == best.property for each in finding.rule)
                else finding
                for finding in left
                if finding is not best
            ]
        return found

    def _judge(
        self,
        case: Case,
        prop: int,
        conditions: list[Condition],
        alone: float,
        residual: float,
        least: float,
    ) -> Finding | None:
        """The best finding for one property, if it is strong enough."""
        population, limits = self.population, self.limits
        attribute = population.attributes[prop]
        plain = None
        if alone >= min(least, self.least):
            plain = self._checked(case, Subpopulation(population, prop, ()), alone)
        if plain is not None and alone >= max(least, 4.0):
            return plain  # a condition would add nothing that a reader needs
        if not attribute.counter and math.isfinite(case.values[prop]):
            search = self._search(prop)
            usable = [each for each in conditions if each.attribute in search.context]
            fewest = max(self.fewest, limits.fewest(search.n) - 1)
            for _, strength, side, rule in search.rules(
                case, usable, fewest, limits.max_conditions
            ):
                if side:
                    if strength < MINR:
                        continue
                    strength = strength ** (1 - W) * max(side * residual, 1) ** W
                strength *= 0.96 ** (len(rule) - 1)
                if strength < least or (plain is not None and strength < alone + 1):
                    continue
                subpopulation = Subpopulation(population, prop, tuple(sorted(rule)))
                if finding := self._checked(case, subpopulation, strength):
                    return finding
        return plain if alone >= least else None

    def _checked(self, case: Case, peers: Subpopulation, strength: float) -> Finding | None:
        """The finding, if it holds on the whole population by the paper's measure."""
        limits = self.limits
        if peers.size < limits.fewest(self.population.n):
            return None
        outlierness = peers.outlierness(case)
        if outlierness.relative < ISOLATED:
            return None
        if outlierness.by(limits.measure) < limits.min_outlierness:
            return None
        return peers.finding(case, outlierness, round(float(strength), 4))

    def _search(self, prop: int) -> Search:
        if prop not in self._searches:
            population = self.population
            others = [at for at in population.context if at != prop]
            ordered = [at for at in others if population.attributes[at].ordered]
            ordered.sort(key=lambda at: -self.prediction.relevance[prop, at])
            context = [at for at in others if at not in ordered[MOST_WINDOWED:]]
            search = Search(population, prop, context)
            if len(self._searches) * search.n * (24 + 3 * len(context)) > CACHE:
                self._searches.popitem()
            self._searches[prop] = search
        return self._searches[prop]
