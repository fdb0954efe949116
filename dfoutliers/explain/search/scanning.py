"""Scan a table: search the most promising cells, and keep the findings that chance cannot give."""

from __future__ import annotations

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.errors import TooLargeError
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.conditions import Case, Finding, Requirements
from dfoutliers.explain.search import marginal, screening
from dfoutliers.explain.search.auto import Explainer, most_cells
from dfoutliers.explain.search.evidence import fade, threshold
from dfoutliers.explain.tuning import CLOSE, FALSE_DISCOVERIES, SLACK
from dfoutliers.work import progress

Entry = tuple[int, Case, Finding]


def scan(population: Population, required: Requirements, top: int | None) -> list[Entry]:
    """The strongest finding of each row that has one, and enough of them for the `top`.

    The gross ones are only sketched, as few of them may be shown.
    """
    explainer = Explainer(population, required)
    cells = sum(population.attributes[at].n for at in population.properties)
    estimates = screening.estimates(explainer)
    gross = np.zeros(population.n)
    for at in population.properties:
        attribute = population.attributes[at]
        times = attribute.beyond_limits(attribute.column.values, explainer.shared_by)
        rows = population.shuffled[times[population.shuffled] > 0]
        estimates[:, rows] = 0
        rows = rows[np.argsort(-times[rows], kind="stable")]
        # Enough are kept from each side that the list fills, however it is ordered.
        for side in (
            rows[
                attribute.column.values[rows] * sign
                > sign * attribute.limits(explainer.shared_by).center
            ]
            for sign in (-1, 1)
        ):
            gross[side[: None if top is None else max(top, 100)]] = 1
    best = estimates.max(axis=0).astype(np.float64)

    def bar(strengths: Floats, rank: int) -> float:
        """Benjamini and Hochberg's threshold, for at most `rank` findings."""
        while True:
            least = max(threshold(FALSE_DISCOVERIES * max(rank, 1) / cells), explainer.least)
            if (passing := int(np.count_nonzero(strengths >= least))) >= rank:
                return least
            rank = passing

    most = population.n if top is None else top
    least = bar(best / SLACK, population.n)
    rows = population.shuffled[best[population.shuffled] >= SLACK * least]
    kinds = _kinds(population, estimates[:, rows].argmax(axis=0), rows)
    rows = rows[np.argsort(-_faded(best[rows], kinds), kind="stable")]
    # A small `top` searches as much as the default does, so that it gives the same first rows.
    rows = rows[: max(most, 100) * 5 // 4]
    if len(rows) > most_cells(population.n):
        raise TooLargeError(
            f"A search for the rules of {len(rows):,} of {population.n:,} rows is too large. "
            "Lower top, or name fewer columns."
        )

    cases = [Case(population.row(row), row) for row in rows.tolist()]
    screened = explainer.screened(cases)
    found: list[Entry] = []
    for at in progress(range(len(cases)), "scan"):
        row = int(rows[at])
        wanted = _suspects(
            estimates[:, row].astype(np.float64), screened[at].suspicion, SLACK * least
        )
        findings = explainer.findings(cases[at], screened[at], wanted, least, 1)
        found += [(row, cases[at], finding) for finding in findings]

    strengths = np.array([finding.strength for _, _, finding in found])
    least = bar(strengths, len(found))
    found = [entry for entry in found if entry[2].strength >= least]
    for row in population.shuffled[gross[population.shuffled] > 0].tolist():
        case = Case(population.row(row), row)
        sketches = explainer.gross(case, explainer.shared_by, sketched=True)
        found += [(row, case, each) for each in sketches[:1]]
    return found


def _suspects(estimates: Floats, suspicion: Floats, least: float) -> list[int]:
    """The cells of a row to search: the most promising, and its rivals for the blame."""
    first = int(estimates.argmax())
    # A category has no suspicion, so one that looks odd is weighed against all it may have upset.
    categories = np.flatnonzero((suspicion == 0) & (estimates >= 0.8 * least)).tolist()[:2]
    rivals = (estimates >= least) & (suspicion >= (0 if categories else CLOSE * suspicion[first]))
    order = np.lexsort([-estimates, -suspicion])
    return list(dict.fromkeys([first, *order[rivals[order]][:3].tolist(), *categories]))


def _kinds(population: Population, properties: Ints, rows: Ints) -> Ints:
    """A code for each cell's column, and for the half of the column that its value is in."""
    kinds = 2 * properties
    for prop in set(properties.tolist()):
        attribute, members = population.attributes[prop], properties == prop
        if attribute.ordered:
            below = attribute.below.take(attribute.levels[rows[members]], mode="clip")
            kinds[members] += 2 * below >= attribute.n
    return kinds


def _faded(strengths: Floats, kinds: Ints) -> Floats:
    """Strengths, lowered by the number of stronger findings of the same kind."""
    faded = strengths.copy()
    for kind in set(kinds.tolist()):
        members = np.flatnonzero((kinds == kind) & (strengths < marginal.STRONGEST))
        faded[members] = fade(
            strengths[members], np.sort(-strengths[members]).searchsorted(-strengths[members])
        )
    return faded.round(3)
