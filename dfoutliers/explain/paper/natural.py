"""The paper's search (Algorithm 1): minimal explanation-property pairs, on natural intervals."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.errors import TooLargeError, count
from dfoutliers.explain.attributes import Attribute, Population
from dfoutliers.explain.conditions import Case, Condition, Finding, Request, Rule, Subpopulation
from dfoutliers.explain.paper.intervals import natural_cuts
from dfoutliers.work import progress

MOST_WORK = 2e10
"""Rules to try, times the rows that each one reads."""
OVERHEAD = 5000
"""The fixed cost of trying a rule, in rows."""
CACHED_ROWS = 10_000_000


def explain(
    population: Population, cases: Sequence[Case], required: Request
) -> list[list[Finding]]:
    """For each case, up to `top` minimal pairs, the most outlying first."""
    if len(population.context) > 100:  # spare the EM runs if even one condition is too many
        _require_feasible(
            population, [len(population.context)] * len(cases), min(required.max_conditions, 1)
        )
    cuts = {
        at: natural_cuts(population.attributes[at]) if population.attributes[at].ordered else None
        for at in progress(population.context, "intervals")
    }
    fewest = required.fewest(population.n)
    conditions = [
        [
            Condition(at, *ends)
            for at in cuts
            if (ends := _interval(population.attributes[at], cuts[at], case.values[at], fewest))
        ]
        for case in cases
    ]
    _require_feasible(population, [len(each) for each in conditions], required.max_conditions)

    # Rows that fall in the same intervals share their subpopulations.
    @functools.lru_cache(min(20_000, CACHED_ROWS // max(population.n, 1)))
    def peers(prop: int, rule: Rule) -> Subpopulation:
        return Subpopulation(population, prop, rule)

    found: list[list[Finding]] = [[] for _ in cases]
    tasks = range(len(population.properties) * len(cases))
    for task in progress(tasks, "explain"):
        prop, at = population.properties[task // len(cases)], task % len(cases)
        if not math.isnan(cases[at].values[prop]):
            found[at] += _minimal(peers, cases[at], prop, conditions[at], required, fewest)
            found[at].sort(
                key=lambda each: (-round(each.outlierness.by(required.measure), 12), len(each.rule))
            )
            found[at] = found[at][: required.top]
    return found


def _interval(
    attribute: Attribute, cuts: Floats | None, value: float, fewest: int
) -> tuple[int, int] | None:
    """The levels of the natural interval that holds `value`, if it makes a useful condition."""
    if not math.isfinite(value):
        return None
    if cuts is None:
        if (first := attribute.level(value)) is None:
            return None
        end = first + 1
    else:
        edges = [0, *attribute.distinct.searchsorted(cuts).tolist(), len(attribute.distinct)]
        at = int(np.searchsorted(cuts, value, "right"))
        first, end = edges[at], edges[at + 1]
    size = attribute.below[end] - attribute.below[first]
    return (first, end - 1) if fewest <= size < len(attribute.levels) else None


def _minimal(
    peers: Callable[[int, Rule], Subpopulation],
    case: Case,
    prop: int,
    conditions: list[Condition],
    required: Request,
    fewest: int,
) -> Iterator[Finding]:
    """Apriori: a rule is tried only if each part of it has support and is no finding itself."""
    conditions = [condition for condition in conditions if condition.attribute != prop]
    rules: list[Rule] = [()]
    for length in range(required.max_conditions + 1):
        unresolved = []
        for rule in rules:
            subpopulation = peers(prop, rule)
            if subpopulation.size < fewest:
                continue
            outlierness = subpopulation.outlierness(case)
            if outlierness.by(required.measure) >= required.min_outlierness:
                yield subpopulation.finding(case, outlierness)
            else:
                unresolved.append(rule)
        if length == required.max_conditions or not unresolved:
            return
        known = set(unresolved)
        rules = [
            (*rule, condition)
            for rule in unresolved
            for condition in conditions
            if (not rule or condition > rule[-1])
            and all(part in known for part in combinations((*rule, condition), length))
        ]


def most_cells(n: int) -> int:
    """The most rules that may be tried on `n` rows. Each value takes at least one."""
    return int(MOST_WORK / (n + OVERHEAD))


def _require_feasible(population: Population, conditions: list[int], depth: int) -> None:
    rules = len(population.properties) * sum(
        math.comb(n, k) for n in conditions for k in range(min(depth, n) + 1)
    )
    if rules > most_cells(population.n):
        raise TooLargeError(
            f"conditions='natural' may have to try {rules:,} rules on {count(population.n, 'row')} "
            f"to explain {count(len(conditions), 'row')}. Lower max_conditions, name fewer "
            "columns or rows, raise min_support, or use conditions='auto'."
        )
