"""Scan a table: search the most promising cells, and keep the findings that chance cannot give."""

from itertools import islice

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.errors import TooLargeError
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.conditions import Case, Finding
from dfoutliers.explain.search.auto import Explainer, most_cells
from dfoutliers.explain.search.evidence import fade, threshold
from dfoutliers.explain.tuning import FALSE_DISCOVERIES, SLACK, SUSPECTS
from dfoutliers.work import progress


def scan(explainer: Explainer, estimates: Floats, top: int | None) -> list[Finding]:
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

    cases = list(map(Case, rows.tolist(), population.values(rows).T))
    found: list[Finding] = []
    for row, suspect in zip(progress(rows, "scan"), explainer.prepared(cases), strict=True):
        likeliest = np.argsort(-estimates[:, row], kind="stable")[:SUSPECTS]
        wanted = likeliest[estimates[likeliest, row] >= SLACK**2 * least].tolist()
        found += islice(explainer.findings(suspect, wanted, least), 1)
    least = bar(np.array([each.strength for each in found]), len(found))
    return [each for each in found if each.strength >= least]


def _faded(population: Population, estimates: Floats, rows: Ints) -> Floats:
    """Each row's best estimate, lowered for the stronger ones in the same half of its column."""
    places, faded = estimates.argmax(axis=0), estimates.max(axis=0, initial=0).astype(np.float64)
    for at in set(places.tolist()):
        low = population.attributes[at].is_low(population.attributes[at].column.values[rows])
        for same in ((places == at) & low, (places == at) & ~low):
            faded[same] = fade(faded[same], np.sort(-faded[same]).searchsorted(-faded[same]))
    return np.asarray(faded)
