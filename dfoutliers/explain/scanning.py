"""Scan a table: search the most promising cells, and keep the findings that chance cannot give."""

from __future__ import annotations

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.explain import auto, marginal
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.auto import Explainer, threshold
from dfoutliers.explain.candidates import Bins, slices
from dfoutliers.explain.conditions import Case, Finding, Limits
from dfoutliers.work import progress, spans

FALSE_DISCOVERIES = 0.2
SLACK = 0.9


def scan(
    population: Population, limits: Limits, top: int | None
) -> list[tuple[int, Case, Finding]]:
    """The strongest finding of each row that has one, strongest first."""
    explainer = Explainer(population, limits)
    cells = sum(population.attributes[at].n for at in population.properties)
    alone, promise = _screen(explainer)
    best = promise.max(axis=0)
    order = population.shuffled[np.argsort(-best[population.shuffled], kind="stable")]
    # Benjamini-Hochberg: the k-th strongest finding must pass the k-th threshold.
    k = len(order) if top is None else min(top, len(order))
    while True:
        least = max(threshold(FALSE_DISCOVERIES * max(k, 1) / cells), explainer.least)
        passing = int(np.count_nonzero(best >= SLACK * least))
        if passing >= k:
            break
        k = passing
    found: list[tuple[int, Case, Finding]] = []
    for row in progress(
        order[: passing if top is None else min(passing, 2 * top)].tolist(), "scan"
    ):
        case = Case(population.row(row), row)
        wanted = np.flatnonzero(promise[:, row] >= max(SLACK * least, 0.7 * best[row]))
        wanted = wanted[np.argsort(-promise[wanted, row], kind="stable")[:3]]
        findings = explainer.findings(case, alone[:, row], least, 1, wanted.tolist())
        found += [(row, case, finding) for finding in findings]
    found.sort(key=lambda pair: -pair[2].strength)
    while found and found[-1][2].strength < threshold(FALSE_DISCOVERIES * len(found) / cells):
        found.pop()
    return found[:top]


def _screen(explainer: Explainer) -> tuple[Floats, Floats]:
    """Each cell's strength with no condition, and an estimate of its best strength."""
    population = explainer.population
    attributes = population.attributes
    alone = np.zeros((len(attributes), population.n))
    promise = np.zeros_like(alone)
    for span in progress(spans(population.n, 4096), "predict"):
        values = np.array([attribute.column.values[span] for attribute in attributes])
        promise[:, span] = np.abs(explainer.prediction.residuals(values))
    groups = {at: slices(attributes[at], explainer.fewest) for at in population.context}
    for prop in progress(range(len(attributes)), "screen"):
        attribute = attributes[prop]
        if not attribute.judged:
            promise[prop] = 0
            continue
        levels = np.concatenate([attribute.distinct, [np.nan, np.inf]])
        alone[prop] = marginal.strength(attribute, levels)[attribute.levels]
        grouped = np.zeros(population.n)
        bins = Bins(attribute)
        for at, (rows, n_groups) in groups.items():
            if at != prop:
                bins.raise_to_groups(grouped, rows, n_groups, explainer.fewest)
        if attribute.ordered:
            residual = promise[prop]
            grouped = (
                np.maximum(grouped, 0.9 * residual) ** (1 - auto.W)
                * np.maximum(residual, 1) ** auto.W
            )
        promise[prop] = np.round(np.maximum(grouped, alone[prop]), 4)
    return alone, promise
