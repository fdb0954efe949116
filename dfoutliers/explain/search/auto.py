"""The default search: for each row, the findings that the evidence supports, strongest first."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.explain.attributes import FEWEST, SAMPLE, Population
from dfoutliers.explain.conditions import Case, Condition, Finding, Request, Rule, Subpopulation
from dfoutliers.explain.search import evidence, marginal
from dfoutliers.explain.search.beam import BeamSearch
from dfoutliers.explain.search.neighbourhoods import Neighbourhoods
from dfoutliers.explain.search.residuals import Residuals
from dfoutliers.explain.tuning import (
    CONDITION_COST,
    FALSE_ALARMS,
    ISOLATED,
    MOST_WINDOWED,
    PLAIN,
    PREDICTED,
)
from dfoutliers.work import spans

MOST_WORK = 1e10
"""Values to search rules for, times the rows that each search reads."""
OVERHEAD = 10_000
"""The fixed cost of a search, in rows."""
CACHE = 200_000_000
"""Bytes of sorted columns to keep between rows."""


class Screened(NamedTuple):
    """What is known of each of a row's values before any rule is sought."""

    alone: Floats
    residual: Floats
    suspicion: Floats


def most_cells(n: int) -> int:
    """The most values whose rules may be sought among `n` rows."""
    return int(MOST_WORK / (min(n, SAMPLE) + OVERHEAD))


class Explainer:
    """Weighs a row's values alone, under rules, and against the prediction."""

    def __init__(self, population: Population, required: Request) -> None:
        self.population, self.required = population, required
        self.prediction = Residuals(population)
        self.fewest = min(max(population.n // 12, 8), 20)
        """The fewest peers that a rule may have."""
        self.least = evidence.threshold(FALSE_ALARMS / len(population.properties))
        """The strength that a finding needs when its row was given."""
        self.windows = {
            at: Neighbourhoods(at, population.attributes[at], self.fewest)
            for at in population.context
        }
        self._searches: dict[int, BeamSearch] = {}

    def windowed(self, prop: int) -> list[int]:
        """The ordered attributes that a property's rules may name, most relevant first."""
        attributes, relevance = self.population.attributes, self.prediction.relevance
        ordered = [at for at in self.population.context if at != prop and attributes[at].ordered]
        ordered.sort(key=lambda at: -max(relevance[prop, at], relevance[at, prop]))
        return ordered[:MOST_WINDOWED]

    def screened(self, cases: Sequence[Case], properties: Sequence[int] = ()) -> list[Screened]:
        found: list[Screened] = []
        for span in spans(len(cases), 4096):
            values = np.array([case.values for case in cases[span]]).T
            alone, new = np.zeros_like(values), cases[0].position is None
            for at in properties or self.population.properties:
                alone[at] = marginal.strength(self.population.attributes[at], values[at], new=new)
            residual, suspicion = self.prediction.residuals(values)
            found += map(Screened, alone.T, residual.T, suspicion.T)
        return found

    def findings(
        self,
        case: Case,
        screened: Screened,
        properties: Iterable[int],
        least: float,
        top: int | None,
    ) -> list[Finding]:
        """One finding for each odd property. No rule leans on a value already found odd."""
        values = case.values.tolist()
        conditions = [
            each
            for at, w in self.windows.items()
            if at not in case.absent
            for each in w.around(values[at])
        ]
        pending: dict[int, Finding] = {}
        found: list[Finding] = []
        unjudged = [prop for prop in properties if not math.isnan(values[prop])]
        while len(found) != top:
            for prop in unjudged:
                if finding := self._judge(case, screened, prop, conditions, least):
                    pending[prop] = finding
            if not pending:
                break
            best = pending.pop(self._culprit(pending, screened.suspicion))
            found.append(best)
            conditions = [each for each in conditions if each.attribute != best.property]
            unjudged = [prop for prop, other in pending.items() if best.property in other.named]
            for prop in unjudged:
                del pending[prop]
        return found

    def best(self, case: Case, properties: Sequence[int], least: float) -> Finding | None:
        """The first finding among some properties."""
        found = self.findings(case, self.screened([case], properties)[0], properties, least, 1)
        return found[0] if found else None

    def _culprit(self, pending: Mapping[int, Finding], suspicion: Floats) -> int:
        """The strongest finding's property, unless its rule names a likelier culprit.

        If x is wrong, y is odd given x too. Between numbers, the prediction tells which it is. A
        category is to blame if it alone makes two other values odd.
        """

        def blame(prop: int) -> float:
            if self.population.attributes[prop].ordered:
                return float(suspicion[prop])
            upset = sum(other.named & pending.keys() == {prop} for other in pending.values())
            return math.inf if upset > 1 else 0.0

        prop = max(pending, key=lambda at: pending[at].strength)
        while (
            likeliest := max([prop, *sorted(pending[prop].named & pending.keys())], key=blame)
        ) != prop:
            prop = likeliest
        return prop

    def _judge(
        self, case: Case, screened: Screened, prop: int, conditions: list[Condition], least: float
    ) -> Finding | None:
        """The best finding for one property, if it is strong enough."""
        population = self.population
        alone, plain = float(screened.alone[prop]), None
        if alone >= self.least:
            plain = self._checked(case, Subpopulation(population, prop, ()), alone)
        if plain is not None and alone >= max(least, PLAIN):
            return plain
        for strength, rule in self._rules(case, prop, conditions, float(screened.residual[prop])):
            if strength >= least and (plain is None or strength >= alone):
                peers = Subpopulation(population, prop, tuple(sorted(rule)))
                if finding := self._checked(case, peers, strength):
                    return finding
        return plain if alone >= least else None

    def _rules(
        self, case: Case, prop: int, conditions: list[Condition], residual: float
    ) -> list[tuple[float, Rule]]:
        """The rules under which a value is odd, with their final strengths, best first."""
        attributes, value = self.population.attributes, float(case.values[prop])
        attribute = attributes[prop]
        if attribute.counter or math.isinf(value) or not self.required.max_conditions:
            return []
        if attribute.ordered:
            if abs(residual) <= PREDICTED:
                return []
        elif (level := attribute.level(value)) is None or not (
            FEWEST <= attribute.counts[level] <= attribute.n - self.fewest
        ):
            return []  # too rare for a group to lack it, or too common
        search = self._search(prop)
        usable = [each for each in conditions if each.attribute in search.context]
        fewest = max(self.fewest, self.required.fewest(search.n) - 1)
        ranked = []
        for own, side, rule in search.rules(case, usable, fewest, self.required.max_conditions):
            exact = len(rule) == 1 and not attributes[rule[0].attribute].ordered
            strength = float(evidence.combined(own, side * residual, exact * own)) if side else own
            ranked.append((round(strength, 5), rule))
        return sorted(ranked, key=lambda each: -each[0] * CONDITION_COST ** len(each[1]))

    def _checked(self, case: Case, peers: Subpopulation, strength: float) -> Finding | None:
        """The finding, if it holds on the whole population by the paper's measure."""
        required = self.required
        if peers.size < required.fewest(self.population.n):
            return None
        outlierness = peers.outlierness(case)
        if outlierness.relative < ISOLATED:
            return None
        if outlierness.by(required.measure) < required.min_outlierness:
            return None
        return peers.finding(case, outlierness, round(float(strength), 3))

    def _search(self, prop: int) -> BeamSearch:
        if prop not in self._searches:
            population = self.population
            whole = [at for at in population.context if not population.attributes[at].ordered]
            context = [at for at in whole if at != prop] + self.windowed(prop)
            search = BeamSearch(population, prop, context)
            if len(self._searches) * search.n * (24 + 4 * len(context)) > CACHE:
                self._searches.popitem()
            self._searches[prop] = search
        return self._searches[prop]
