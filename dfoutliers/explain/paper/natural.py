"""The paper's search (Algorithm 1): minimal explanation-property pairs, on natural intervals."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import combinations

import numpy as np

from dfoutliers.columns import Floats, Ints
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
Peers = Callable[[Rule], Subpopulation]


def explain(population: Population, cases: Sequence[Case], request: Request) -> list[list[Finding]]:
    """For each case, up to `top` minimal pairs, the most outlying first."""
    context = population.context
    depth = request.max_conditions
    if len(context) > 100:  # spare the EM runs if even one condition is too many
        _require_feasible(population, [len(context)] * len(cases), min(depth, 1))
    values = np.array([case.values for case in cases]).T
    fewest = request.fewest(population.n)
    conditions: list[list[Condition]] = [[] for _ in cases]
    for at in progress(context, "intervals"):
        attribute = population.attributes[at]
        firsts, ends = _intervals(attribute, values[at])
        sizes = (attribute.below[ends] - attribute.below[firsts]) * np.isfinite(values[at])
        for case in np.flatnonzero((fewest <= sizes) & (sizes < population.n)):
            conditions[case].append(Condition(at, int(firsts[case]), int(ends[case]) - 1))
    _require_feasible(population, list(map(len, conditions)), depth)

    def rank(found: Finding) -> tuple[float, int]:
        return -round(found.outlierness.by(request.measure), 12), len(found.peers.rule)

    # Rows that fall in the same intervals share their subpopulations.
    kept = min(20_000, CACHED_ROWS // max(population.n, 1))
    peers = lru_cache(kept)(partial(Subpopulation, population))
    found: list[list[Finding]] = [[] for _ in cases]
    for prop in progress(population.properties, "explain"):
        for at in np.flatnonzero(~np.isnan(values[prop])).tolist():
            others = [each for each in conditions[at] if each.attribute != prop]
            new = _minimal(partial(peers, prop), cases[at], others, request, fewest)
            found[at] = sorted([*found[at], *new], key=rank)[: request.top]
    return found


def _intervals(attribute: Attribute, values: Floats) -> tuple[Ints, Ints]:
    """For each value, the first level of its natural interval, and the first level past that."""
    if not attribute.ordered:
        return attribute.span(values)
    cuts = natural_cuts(attribute)
    edges = np.array([0, *attribute.distinct.searchsorted(cuts), attribute.missing])
    places = cuts.searchsorted(values, "right")
    return edges[places], edges[places + 1]


def _minimal(
    peers: Peers, case: Case, conditions: list[Condition], request: Request, fewest: int
) -> Iterator[Finding]:
    """Apriori: a rule is tried only if each part of it has support and is no finding itself."""
    rules: list[Rule] = [()]
    for length in range(request.max_conditions + 1):
        unresolved: dict[Rule, None] = {}
        for each in (each for each in map(peers, rules) if each.size >= fewest):
            finding = each.finding(case)
            if finding.outlierness.by(request.measure) >= request.min_outlierness:
                yield finding
            else:
                unresolved[each.rule] = None
        if length == request.max_conditions or not unresolved:
            return
        longer = ((*r, c) for r in unresolved for c in conditions if not r or c > r[-1])
        rules = [rule for rule in longer if unresolved.keys() >= set(combinations(rule, length))]


def most_cells(n: int) -> int:
    """The most rules that may be tried on `n` rows. Each value takes at least one."""
    return int(MOST_WORK / (n + OVERHEAD))


def _require_feasible(population: Population, conditions: list[int], depth: int) -> None:
    each = sum(math.comb(n, k) for n in conditions for k in range(min(depth, n) + 1))
    if (rules := each * len(population.properties)) > most_cells(population.n):
        raise TooLargeError(
            f"conditions='natural' may have to try {rules:,} rules on {count(population.n, 'row')} "
            f"to explain {count(len(conditions), 'row')}. Lower max_conditions, name fewer "
            "columns or rows, raise min_support, or use conditions='auto'."
        )
