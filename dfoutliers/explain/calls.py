"""`explain` and `scan`: the cells that the fitted table flags, and then any weaker findings."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from dfoutliers import frames
from dfoutliers.engine import whole_table
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import OptionError, TooLargeError, count
from dfoutliers.explain import bands
from dfoutliers.explain.conditions import Request
from dfoutliers.explain.paper import natural
from dfoutliers.explain.ranking import ranked, varied
from dfoutliers.explain.search import auto, scanning, screening
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.statements import frame as frame_of
from dfoutliers.explain.study import Study
from dfoutliers.sql import Writer
from dfoutliers.work import progress

NOTHING = "no unusual value was found"


def explain(
    frame: Any, rows: Any, columns: Any = None, *, runs: Sequence[Run] | None = None, **options: Any
) -> Any:
    """``frame.outliers.explain``, for a frame in memory. `runs` stand in for the table's own."""
    request, table = Request.of(options), frames.wrap(frame)
    if rows is None:
        raise OptionError("rows must be a mask or a list of rows. To find odd rows, use scan().")
    positions = list(dict.fromkeys(table.positions(rows).tolist()))
    source = table if request.reference is None else frames.wrap(request.reference, "reference")
    most = (natural if request.conditions == "natural" else auto).most_cells(len(source))
    _require_few(len(positions), 1, most)  # before any column is read
    study = Study(table, columns, request, runs)
    _require_few(len(positions), len(study.population.properties), most)
    found = explained(study, positions, request.top)
    return frame_of(table, [each for row in found for each in row], len(source), request.measure)


def explained(study: Study, positions: list[int], top: int | None) -> list[list[Statement]]:
    """For each row, its flagged cells, and then whatever is odd without them."""
    request, properties = study.request, study.population.properties
    flagged: dict[int, list[Statement]] = {row: [] for row in positions}
    for each in study.flagged(np.array(positions, np.intp)) if positions else ():
        flagged[each.position].append(each)
    cells = [[each for each in found if each.kind != "row"] for found in flagged.values()]
    cases = [
        study.case(row, [s.property for s in own])
        for row, own in zip(positions, cells, strict=True)
    ]
    paper, searched = request.conditions == "natural", bool(cases and properties)
    weaker = natural.explain(study.population, cases, request) if paper and searched else []
    known = study.explainer.screened(cases) if searched and not paper else []

    listed = []
    for at in progress(range(len(positions)), "explain"):
        row, case, own = positions[at], cases[at], sorted(cells[at], key=Statement.precedence)
        found = list(islice(filter(None, map(study.worded, own)), top))
        more = weaker[at] if weaker else []
        if known and (label := study.wrong_label(row, own)):
            found = [label]
        elif known and len(found) != top:
            explainer, left = study.explainer, top and top - len(found)
            more = explainer.findings(case, known[at], properties, explainer.least, left)
        found += [study.statement(row, case, each) for each in more]
        found = found or list(filter(None, map(study.worded, flagged[row])))
        falling = np.minimum.accumulate([each.strength for each in found]).tolist()
        tested = not np.isnan(study.case(row).values[properties]).all()
        nothing = Statement(row, NOTHING if tested else "no value could be tested")
        found = [replace(each, strength=s) for each, s in zip(found, falling, strict=True)]
        listed.append(found or [nothing])
    return listed


def explain_run(run: Run, columns: Any = None, **options: Any) -> Any:
    """The findings of a run's flagged rows, from its fit alone."""
    request, rows = Request.of(options), np.flatnonzero(run.verdict.mask)
    names = run.fitted.columns if columns is None else run.table.resolve(columns)
    said: dict[int, list[Statement]] = {row: [] for row in rows.tolist()}
    for each in bands.statements(run, rows, names, Writer(request.dialect, run.table.names)):
        said[each.position].append(each)
    listed = [
        s for row, own in said.items() for s in own[: request.top] or [Statement(row, NOTHING)]
    ]
    return frame_of(run.table, listed, run.fitted.n_rows, request.measure)


def scan(frame: Any, columns: Any = None, top: int | None = 100, **options: Any) -> Any:
    """``frame.outliers.scan``, for a frame in memory."""
    study = Study(frames.wrap(frame), columns, Request.of({"top": top, **options}))
    return frame_of(study.table, scanned(study), len(study.table), study.request.measure)


def scanned(study: Study) -> list[Statement]:
    """The findings of a whole table, strongest first."""
    top, population = study.request.top, study.population
    # A small `top` searches as much as the default does, so that it gives the same first rows.
    most = top and max(top, 100)
    flagged = study.flagged(None, most)
    weaker: list[Statement] = []
    if population.properties:
        estimates = screening.estimates(study.explainer)
        for at, each in enumerate(flagged):
            if each.property in study.place and not each.certain and each.kind != "text":
                estimate = round(float(estimates[study.place[each.property], each.position]), 3)
                flagged[at] = replace(each, strength=max(each.strength, estimate))
        for run in study.runs:
            estimates[:, run.verdict.mask] = estimates[:, whole_table.excused(run)] = 0
        estimates[:, [each.position for each in flagged]] = 0
        weaker = [
            study.statement(*each) for each in scanning.scan(study.explainer, estimates, most)
        ]
    order, unworded = (
        ranked(flagged + weaker, every=top is None),
        {(s.position, s.property) for s in flagged},
    )
    if len(order[:most]) > auto.most_cells(population.n):
        unworded = set()  # the fit's own words are as true, and take no search
    listed: list[Statement] = []
    for each in order:
        if (each.position, each.property) not in unworded:
            listed.append(each)  # even past the `most`, as it may be given a first place
        elif most is None or len(listed) < most:
            listed += filter(None, [study.worded(each)])
    return varied(listed)[:top]


def _require_few(rows: int, columns: int, most: int) -> None:
    if rows * columns > most:
        raise TooLargeError(
            f"Explaining {count(rows, 'row')} is too large a search: on a table this long, rows × "
            f"columns may be at most {most:,}. Explain fewer rows, or name fewer columns."
        )
