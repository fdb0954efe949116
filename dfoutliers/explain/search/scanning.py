"""Scan a table: estimate every cell's strength, and search the few that promise most."""

from collections.abc import Sequence
from functools import cache
from itertools import islice

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.errors import TooLargeError
from dfoutliers.explain.attributes import Attribute, Population
from dfoutliers.explain.conditions import Case, Finding
from dfoutliers.explain.search import evidence, marginal
from dfoutliers.explain.search.auto import Explainer, most_cells
from dfoutliers.explain.search.evidence import fade, threshold
from dfoutliers.explain.tuning import (
    BIN,
    FALSE_DISCOVERIES,
    FIRST_PLACES,
    SLACK,
    SLICES,
    SPARE,
    SUSPECTS,
)
from dfoutliers.work import CHUNK, progress, spans

MOST_GROUPS = 5000
"""A label that has a smaller share of the rows than one in this many is not screened within."""


def scan(
    explainer: Explainer, estimates: Floats, top: int | None, rivals: Sequence[float] = ()
) -> list[Finding]:
    """The strongest finding of each row that has one and may reach the `top`.

    `rivals` are the strengths of the other findings that compete for those places.
    """
    population = explainer.population
    cells = sum(population.attributes[at].n for at in population.properties)
    best = estimates.max(axis=0).astype(np.float64)

    def bar(strengths: Floats, rank: int) -> float:
        """Benjamini and Hochberg's threshold, for at most `rank` findings."""
        while True:
            least = max(threshold(FALSE_DISCOVERIES * max(rank, 1) / cells), explainer.least)
            passing = int(np.count_nonzero(strengths >= least))
            if passing >= rank:
                return least
            rank = passing

    least = bar(best / SLACK, population.n)
    rows = population.shuffled[best[population.shuffled] >= SLACK * least]
    hopes = _faded(population, estimates[:, rows], rows)
    order = np.argsort(-hopes, kind="stable")[: top and int(SPARE * top)]
    rows = rows[order]
    ahead = len(rivals) - np.sort(rivals).searchsorted(hopes[order])
    if len(rows) > most_cells(population.n):
        raise TooLargeError(
            f"A search for the rules of {len(rows):,} of {population.n:,} rows is too large. "
            "Lower top, or name fewer columns."
        )

    cases = list(map(Case, rows.tolist(), population.values(rows).T))
    found: list[Finding] = []
    suspects = explainer.prepared(cases)
    for row, suspect, rivals_ahead in zip(progress(rows, "scan"), suspects, ahead, strict=True):
        # The first few may be given a place for variety, however strong their rivals are.
        if top and len(found) >= max(SPARE * top - rivals_ahead, FIRST_PLACES):
            break
        likeliest = np.argsort(-estimates[:, row], kind="stable")[:SUSPECTS]
        wanted = likeliest[estimates[likeliest, row] >= SLACK**2 * least].tolist()
        found += islice(explainer.findings(suspect, wanted, least), 1)
    least = bar(np.array([each.strength for each in found]), len(found))
    return [each for each in found if each.strength >= least]


def _faded(population: Population, estimates: Floats, rows: Ints) -> Floats:
    """Each row's best estimate, lowered for the stronger ones in the same half of its column."""
    places = estimates.argmax(axis=0)
    low, outer = np.zeros((2, len(rows)), bool)
    for at in set(places.tolist()):
        attribute = population.attributes[at]
        own = places == at
        low[own], outer[own] = attribute.whereabouts(attribute.column.values[rows[own]])
    return fade(estimates.max(axis=0).astype(np.float64), 2 * places + low, outer)


def screen(explainer: Explainer) -> np.ndarray:
    """An estimate of each cell's strength, as attributes by rows, from rules of one condition."""
    population = explainer.population
    attributes = explainer.population.attributes
    result = np.zeros((len(attributes), population.n), np.float32)
    for span in progress(spans(population.n, 2048), "predict"):
        result[:, span] = np.abs(explainer.prediction.residuals(population.values(span))[0])
    groups = cache(lambda at: _groups(attributes[at], population.fewest))
    for prop in progress(population.properties, "screen"):
        attribute = attributes[prop]
        context = explainer.context(prop).tolist()
        # Of the ordered attributes, the prediction already speaks for a number's.
        others = [at for at in context if not (attribute.ordered and attributes[at].ordered)]
        strength = _strongest(attribute, list(map(groups, others)), population.fewest)
        if attribute.ordered:
            # Several conditions together usually come close to the prediction.
            rule = np.maximum(strength, 0.9 * result[prop])
            strength = evidence.combined(rule, result[prop], strength)
        alone = marginal.strength(attribute, np.append(attribute.distinct, [np.nan, np.inf]))
        result[prop] = np.maximum(strength, alone[attribute.levels]).round(3)
    return result


def _groups(attribute: Attribute, fewest: int) -> np.ndarray:
    """Each row's group under one attribute. Group 0 is no group."""
    if attribute.ordered and len(attribute.distinct) > SLICES:
        parts = max(2, min(SLICES, attribute.n // (2 * fewest)))
        groups = 1 + (attribute.below[:-1] + attribute.counts // 2) * parts // attribute.n
    else:
        large = attribute.counts > max(fewest, attribute.n // MOST_GROUPS)
        groups = np.cumsum(large) * large
    return np.append(groups, [groups.max(initial=0) + 1, 0]).astype(np.uint16)[attribute.levels]


def _strongest(attribute: Attribute, groupings: list[np.ndarray], fewest: int) -> Floats:
    """Each row's greatest strength within its group, from a table of groups by bins of values."""
    scaled = attribute.scaled[:-2] if attribute.ordered else 0
    counts = attribute.counts
    if attribute.ordered:
        bins = np.append(0, np.cumsum(np.diff((scaled + 0.01) // BIN) > 0))
    else:
        common = counts >= max(10, attribute.n / 200)  # a rare one cannot be much rarer in a group
        bins = np.cumsum(common) * common
    totals = np.bincount(bins, counts)
    centres = np.bincount(bins, counts * scaled) / totals.clip(1)
    shares = np.append(0, totals[1:]) / attribute.n
    own = np.append(bins, [len(totals)] * 2)[attribute.levels]
    width = len(totals) + 1
    best = np.zeros(len(own))
    for span in spans(len(groupings), CHUNK // len(own)):
        # Several groupings share one table, each from a row of its own on.
        groups = np.array(groupings[span], np.intp)
        starts = np.append(0, np.cumsum(groups.max(axis=1) + 1))
        cells = (groups + starts[:-1, None]) * width + own
        table = np.bincount(cells.ravel(), minlength=starts[-1] * width).reshape(-1, width)
        table[starts[:-1]] = 0  # the rows in no group
        lookup = np.zeros(table.shape)
        table = table[:, :-1]  # less the missing values
        sizes = table.sum(axis=1, keepdims=True).clip(2)
        if attribute.ordered:
            ranks = evidence.ranks(sizes)
            passed = (table.cumsum(axis=1) <= ranks).sum(axis=2, keepdims=True)
            points = centres.take(passed, mode="clip")
            found = evidence.distance(centres, points, ranks, attribute.grain(points[2]))[0]
        else:
            found = evidence.scarcity(np.maximum(table - 1, 0), sizes - 1, shares)
        lookup[:, :-1] = found * (sizes > fewest)
        np.maximum(best, lookup.ravel()[cells].max(axis=0), out=best)
    return best
