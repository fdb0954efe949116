"""The default search: for each row, the findings that the evidence supports, strongest first."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.explain import tuning
from dfoutliers.explain.attributes import FEWEST, SAMPLE, Population
from dfoutliers.explain.conditions import Case, Finding, Request, Rule, Subpopulation
from dfoutliers.explain.search import evidence, marginal, neighbourhoods
from dfoutliers.explain.search.beam import BeamSearch
from dfoutliers.explain.search.residuals import Residuals
from dfoutliers.work import spans

MOST_WORK = 1e10
"""Values to search rules for, times the rows that each search reads."""
OVERHEAD = 10_000
"""The fixed cost of a search, in rows."""
CACHE = 200_000_000
"""Bytes of sorted columns to keep between rows."""
Weighed = tuple[float, Rule]


class Suspect(NamedTuple):
    """A row, and what is known of its value in each attribute before any rule is sought."""

    case: Case
    alone: Floats
    """The strength with no condition."""
    residual: Floats
    suspicion: Floats
    conditions: Ints


def most_cells(n: int) -> int:
    """The most values whose rules may be sought among `n` rows."""
    return int(MOST_WORK / (min(n, SAMPLE) + OVERHEAD))


class Explainer:
    """Weighs a row's values alone, under rules, and against the prediction."""

    def __init__(self, population: Population, request: Request, prediction: Residuals) -> None:
        self.population = population
        self.request = request
        self.prediction = prediction
        self.least = evidence.threshold(tuning.FALSE_ALARMS / len(population.properties))
        """The strength that a finding needs when its row was given."""
        self._searches: dict[int, BeamSearch] = {}

    def context(self, prop: int) -> Ints:
        """The labels that a property's rules may name, and the most relevant ordered attributes."""
        attributes = self.population.attributes
        relevance = self.prediction.relevance[prop]
        others = [at for at in self.population.context if at != prop]
        ordered = [at for at in others if attributes[at].ordered]
        ordered.sort(key=lambda at: -relevance[at])
        return np.setdiff1d(others, ordered[tuning.MOST_WINDOWED :]).astype(np.intp)

    def prepared(self, cases: Sequence[Case]) -> Iterator[Suspect]:
        """The work that is cheaper for many rows at once."""
        for span in spans(len(cases), 256):
            values = np.array([case.values for case in cases[span]]).T
            member = cases[0].member
            alone = np.zeros_like(values)
            for at in self.population.properties:
                alone[at] = marginal.strength(self.population.attributes[at], values[at], member)
            residual, suspicion = self.prediction.residuals(values)
            around = neighbourhoods.conditions(self.population, values)
            yield from map(Suspect, cases[span], alone.T, residual.T, suspicion.T, around)

    def findings(self, row: Suspect, wanted: Iterable[int], least: float = 0) -> Iterator[Finding]:
        """One finding for each odd property. No rule leans on a value already found odd.

        Without `least`, it needs the strength of a finding in a row that was given.
        """
        pending: dict[int, Finding] = {}
        barred = list(row.case.aside)
        least = least or self.least
        unjudged = [prop for prop in wanted if not math.isnan(row.case.values[prop])]
        while True:
            for at in unjudged:
                finding = self._judge(row, at, barred, least)
                if finding:
                    pending[at] = finding
            if not pending:
                return
            culprit = self._culprit(pending, row.suspicion)
            barred.append(culprit)
            yield pending.pop(culprit)
            unjudged = [at for at, other in pending.items() if culprit in other.peers.named]
            pending = {at: other for at, other in pending.items() if at not in unjudged}

    def _culprit(self, pending: Mapping[int, Finding], suspicion: Floats) -> int:
        """The strongest finding's property, unless its rule names a likelier culprit.

        If x is wrong, y is odd given x too. Between numbers, the prediction tells which it is. A
        category is to blame if it alone makes two other values odd.
        """
        named = {at: sorted(each.peers.named & pending.keys()) for at, each in pending.items()}

        def blame(prop: int) -> float:
            if self.population.attributes[prop].ordered:
                return float(suspicion[prop])
            return math.inf if list(named.values()).count([prop]) > 1 else 0.0

        prop = max(pending, key=lambda at: pending[at].strength)
        while (likeliest := max([prop, *named[prop]], key=blame)) != prop:
            prop = likeliest
        return prop

    def _judge(self, row: Suspect, prop: int, barred: list[int], least: float) -> Finding | None:
        """The best finding for one property, if it is strong enough."""
        alone = float(row.alone[prop])
        plain = self._checked(row.case, prop, (), alone) if alone >= self.least else None
        if plain and alone >= max(least, tuning.PLAIN):
            return plain
        for strength, rule in self._rules(row, prop, barred, least):
            strong = strength >= max(least, alone if plain else 0)
            finding = self._checked(row.case, prop, rule, strength) if strong else None
            if finding:
                return finding
        return plain if alone >= least else None

    def _rules(self, row: Suspect, prop: int, barred: list[int], least: float) -> list[Weighed]:
        """The rules under which a value is odd, with their final strengths, best first."""
        attributes = self.population.attributes
        value = row.case.values.item(prop)
        attribute = attributes[prop]
        residual = row.residual.item(prop)
        start, end = attribute.below[list(attribute.span(value))]
        # A label must not be too rare for a group to lack it, nor too common.
        usual = FEWEST <= end - start <= attribute.n - self.population.fewest
        promising = abs(residual) > tuning.PREDICTED if attribute.ordered else usual
        if attribute.counter or not (promising and self.request.max_conditions):
            return []
        needed = least**2 / max(abs(residual), 1) if attribute.ordered else least
        ranked = []
        found = self._search(prop).rules(row.case, row.conditions, barred, needed)
        for own, side, rule in found:
            exact = len(rule) == 1 and not attributes[rule[0].attribute].ordered
            strength = float(evidence.combined(own, side * residual, exact * own)) if side else own
            ranked.append((round(strength, 5), rule))
        return sorted(ranked, key=lambda each: -each[0] * tuning.CONDITION_COST ** len(each[1]))

    def _checked(self, case: Case, prop: int, rule: Rule, strength: float) -> Finding | None:
        """The finding, if it holds on the whole population by the paper's measure."""
        peers = Subpopulation(self.population, prop, rule)
        found = peers.finding(case, round(float(strength), 3))
        wanted = self.request.accepts(peers.size, found.outlierness, self.population.n)
        return found if wanted and found.outlierness.relative >= tuning.ISOLATED else None

    def _search(self, prop: int) -> BeamSearch:
        if prop not in self._searches:
            search = BeamSearch(self.population, prop, self.context(prop), self.request)
            if len(self._searches) * (24 * search.n + search.levels.nbytes) > CACHE:
                self._searches.popitem()
            self._searches[prop] = search
        return self._searches[prop]
