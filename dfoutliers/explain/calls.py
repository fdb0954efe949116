"""`explain` and `scan`: the cells that the fitted table flags, and then any weaker findings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from dfoutliers import frames
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.table_cells import excused
from dfoutliers.errors import OptionError, TooLargeError, count
from dfoutliers.explain import bands, statements
from dfoutliers.explain.conditions import Case, Finding, Request
from dfoutliers.explain.paper import natural
from dfoutliers.explain.ranking import ranked, varied
from dfoutliers.explain.search import auto, scanning
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.study import Study
from dfoutliers.sql import Writer
from dfoutliers.work import progress

NOTHING = "no unusual value was found"


def explain(
    frame: Any, rows: Any, columns: Any = None, *, runs: Sequence[Run] | None = None, **options: Any
) -> Any:
    """``frame.outliers.explain``, for a frame in memory. `runs` stand in for the table's own."""
    request = Request.of(options)
    table = frames.wrap(frame)
    if rows is None:
        raise OptionError("rows must be a mask or a list of rows. To find odd rows, use scan().")
    positions = list(dict.fromkeys(table.positions(rows).tolist()))
    source = table if request.reference is None else frames.wrap(request.reference, "reference")
    most = (natural if request.conditions == "natural" else auto).most_cells(len(source))
    _require_few(len(positions), 1, most)  # before any column is read
    study = Study(table, columns, request, runs)
    _require_few(len(positions), len(study.population.properties), most)
    found = explained(study, positions, request.top)
    return statements.frame(table, list(chain(*found)), len(source), request.measure)


def explained(study: Study, rows: list[int], top: int | None) -> list[list[Statement]]:
    """For each row, its flagged cells, and then whatever is odd without them."""
    flagged: dict[int, list[Statement]] = {row: [] for row in rows}
    worded: dict[int, list[Statement]] = {row: [] for row in rows}
    every = sorted(study.flagged(np.array(rows, np.intp)), key=Statement.precedence)
    for each, better in zip(every, study.worded(every), strict=True):
        if each.kind != "row":
            flagged[each.position].append(each)
        worded[each.position] += filter(None, [better])

    listed = []
    cases = [study.case(row, [each.property for each in flagged[row]]) for row in rows]
    for row, weaker in zip(progress(rows, "explain"), _weaker(study, cases), strict=True):
        cells = worded[row] if flagged[row] else []
        if label := study.wrong_label(row, flagged[row]):
            cells = [label]
            weaker = []
        found = list(islice(chain(cells, map(study.said, weaker)), top)) or worded[row][:top]
        falling = np.minimum.accumulate([each.strength for each in found]).tolist()
        tested = not np.isnan(study.case(row).values[study.population.properties]).all()
        nothing = Statement(row, NOTHING if tested else "no value could be tested")
        found = [replace(each, strength=s) for each, s in zip(found, falling, strict=True)]
        listed.append(found or [nothing])
    return listed


def _weaker(study: Study, cases: Sequence[Case]) -> Iterable[Iterable[Finding]]:
    """The findings of each case. The default search seeks each only when it is asked for."""
    if not (cases and (properties := study.population.properties)):
        return [[] for _ in cases]
    if study.request.conditions == "natural":
        return natural.explain(study.population, cases, study.request)
    return (study.explainer.findings(row, properties) for row in study.explainer.prepared(cases))


def explain_run(run: Run, columns: Any = None, **options: Any) -> Any:
    """The findings of a run's flagged rows, from its fit alone."""
    request = Request.of(options)
    rows = np.flatnonzero(run.verdict.mask)
    names = run.fitted.columns if columns is None else run.table.resolve(columns)
    said: dict[int, list[Statement]] = {row: [] for row in rows.tolist()}
    for each in bands.statements(run, rows, names, Writer(request.dialect, run.table.names)):
        said[each.position].append(each)
    listed = [own[: request.top] or [Statement(row, NOTHING)] for row, own in said.items()]
    return statements.frame(run.table, list(chain(*listed)), run.fitted.n_rows, request.measure)


def scan(frame: Any, columns: Any = None, top: int | None = 100, **options: Any) -> Any:
    """``frame.outliers.scan``, for a frame in memory."""
    study = Study(frames.wrap(frame), columns, Request.of({"top": top, **options}))
    return statements.frame(study.table, scanned(study), len(study.table), study.request.measure)


def scanned(study: Study) -> list[Statement]:
    """The findings of a whole table, strongest first."""
    top = study.request.top
    population = study.population
    # A small `top` searches as much as the default does, so that it gives the same first rows.
    most = top and max(top, 100)
    flagged = study.flagged(population.shuffled, most)  # so content settles ties
    weaker: list[Statement] = []
    if population.properties:
        estimates = scanning.screen(study.explainer)
        for at, each in enumerate(flagged):
            if each.property in population.place and not each.certain and each.kind != "text":
                attribute = population.attributes[prop := population.place[each.property]]
                strength = max(each.strength, round(estimates.item(prop, each.position), 3))
                _, outer = attribute.whereabouts(study.columns[prop].values[each.position])
                flagged[at] = replace(each, strength=strength, outer=outer)
        for run in study.runs:
            estimates[:, run.verdict.mask] = estimates[:, excused(run.by_cell.verdict)] = 0
        for odd in study.flags.values():
            estimates[:, odd] = 0
        estimates[:, [each.position for each in flagged]] = 0
        rivals = [each.strength for each in ranked(flagged)]
        weaker = list(map(study.said, scanning.scan(study.explainer, estimates, most, rivals)))
    order = ranked(flagged + weaker, every=top is None)
    if len(order[:most]) > auto.most_cells(population.n):
        return varied(order)[:top]  # the fit's own words are as true, and take no search
    searched = {each.position for each in weaker}
    listed = list[Statement]()
    worded = study.worded([each for each in order if each.position not in searched])
    for each in order:
        if each.position in searched:
            listed.append(each)  # even past the `most`, as it may be given a first place
        elif most is None or len(listed) < most:
            listed += filter(None, [next(worded)])
    return varied(listed)[:top]


def _require_few(rows: int, columns: int, most: int) -> None:
    if rows * columns > most:
        raise TooLargeError(
            f"Explaining {count(rows, 'row')} is too large a search: on a table this long, rows × "
            f"columns may be at most {most:,}. Explain fewer rows, or name fewer columns."
        )
