"""Scan a table: search the most promising cells, and keep the findings that chance cannot give."""

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.errors import TooLargeError
from dfoutliers.expected.given.regression import matrix
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.conditions import Case, Finding
from dfoutliers.explain.search.auto import Explainer, most_cells
from dfoutliers.explain.search.evidence import fade, threshold
from dfoutliers.explain.tuning import FALSE_DISCOVERIES, SLACK, SUSPECTS
from dfoutliers.work import progress

Entry = tuple[int, Case, Finding]


def scan(explainer: Explainer, estimates: Floats, top: int | None) -> list[Entry]:
    """The strongest finding of each row that has one, and enough of them for the `top`."""
    population = explainer.population
    cells = sum(population.attributes[at].n for at in population.properties)
    best = estimates.max(axis=0).astype(np.float64)

    def bar(strengths: Floats, rank: int) -> float:
        """Benjamini and Hochberg's threshold, for at most `rank` findings."""
        while True:
            least = max(threshold(FALSE_DISCOVERIES * max(rank, 1) / cells), explainer.least)
            if (passing := int(np.count_nonzero(strengths >= least))) >= rank:
                return least
            rank = passing

    least = bar(best / SLACK, population.n)
    rows = population.shuffled[best[population.shuffled] >= SLACK * least]
    rows = rows[np.argsort(-_faded(population, estimates[:, rows], rows), kind="stable")]
    rows = rows[: top and top * 5 // 4]
    if len(rows) > most_cells(population.n):
        raise TooLargeError(
            f"A search for the rules of {len(rows):,} of {population.n:,} rows is too large. "
            "Lower top, or name fewer columns."
        )

    values = matrix([each.column for each in population.attributes], rows)
    cases = list(map(Case, values.T, rows.tolist()))
    screened = explainer.screened(cases)
    found: list[Entry] = []
    for at in progress(range(len(cases)), "scan"):
        row = int(rows[at])
        suspects = np.argsort(-estimates[:, row], kind="stable")[:SUSPECTS]
        wanted = suspects[estimates[suspects, row] >= SLACK**2 * least].tolist()
        findings = explainer.findings(cases[at], screened[at], wanted, least, 1)
        found += [(row, cases[at], finding) for finding in findings]

    strengths = np.array([finding.strength for _, _, finding in found])
    least = bar(strengths, len(found))
    return [entry for entry in found if entry[2].strength >= least]


def _faded(population: Population, estimates: Floats, rows: Ints) -> Floats:
    """Each row's best estimate, lowered for the stronger ones in the same half of its column."""
    places, faded = estimates.argmax(axis=0), estimates.max(axis=0, initial=0).astype(np.float64)
    for at in set(places.tolist()):
        low = population.attributes[at].is_low(population.attributes[at].column.values[rows])
        for same in ((places == at) & low, (places == at) & ~low):
            faded[same] = fade(faded[same], np.sort(-faded[same]).searchsorted(-faded[same]))
    return np.asarray(faded)
