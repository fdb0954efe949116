"""The rows that lie farthest from all others, and why."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.display.explanation import records
from dfoutliers.display.grid import Grid, highest
from dfoutliers.engine.fitted import Run, run
from dfoutliers.engine.notes import worded
from dfoutliers.engine.plan import make_plan
from dfoutliers.errors import TooLargeError, count, silenced
from dfoutliers.explain.calls import explain
from dfoutliers.frames import Table
from dfoutliers.report.part import Part
from dfoutliers.report.summary import Omission, Profile, StrangeRow, Strangest
from dfoutliers.stats.arrays import sample_of
from dfoutliers.words import spell

ROWS, SHOWN_COLUMNS = 10, 30
LEAST_COMPLETE = 2 / 3
"""Columns are left out of the test of whole rows until this share of the rows is complete."""


def strangest_rows(part: Part, profiles: Sequence[Profile], omissions: list[Omission]) -> Strangest:
    table = part.table
    limited = [each for each in profiles if each.edges and table.has(each.column)]
    if not limited:
        reason = "There is no column of numbers or dates to measure distances in."
        omissions.append(Omission(None, "rows", reason))
        return Strangest()
    names = _complete_enough(table, [each.column for each in limited], omissions)
    judged = run(table, make_plan(table, names, "auto", None, {}))
    fitted, verdict = judged.fitted, judged.verdict
    omissions += [
        Omission(None, "rows", n.removeprefix("Not tested: ")) for n in worded(judged.notes)
    ]
    top = highest(verdict.score, verdict.tested, ROWS)
    if not len(top):
        return Strangest()

    farthest = _farthest(judged, top)
    findings = _explained(part, top, [name for name, _ in farthest], omissions)
    positions = part.rows[top]
    labels = part.whole.labels(positions)
    rows = [
        StrangeRow(
            labels[at],
            int(positions[at]),
            float(verdict.score[row]),
            bool(verdict.mask[row]),
            farthest[at][1],
            findings[at].get("text"),
        )
        for at, row in enumerate(top)
    ]
    marked = {
        name: np.array([bool(finding) and finding["property"] == name for finding in findings])
        for name in table.names
    }
    for each in limited:
        if each.edges and not each.second_population:
            values = table.read(each.column).values[top]
            marked[each.column] |= (values < each.edges[0]) | (values > each.edges[1])
    # The marked and the measured columns come first, where they are seen without scrolling.
    shown = sorted(
        (each.column for each in profiles),
        key=lambda name: (not np.any(marked.get(name, False)), name not in names),
    )
    grid = Grid.of(part.whole, positions, shown[:SHOWN_COLUMNS], marked)
    tested, flagged = (int(np.count_nonzero(mask)) for mask in (verdict.tested, verdict.mask))
    return Strangest(rows, names, fitted.method.name, tested, flagged, grid)


def _complete_enough(table: Table, names: list[Hashable], omissions: list[Omission]) -> list[Any]:
    """The fullest columns that together leave most rows complete."""
    present = {name: ~np.isnan(table.read(name).values) for name in names}
    complete, kept = np.ones(len(table), bool), set[Hashable]()
    for name in sorted(names, key=lambda name: -np.count_nonzero(present[name])):
        both = complete & present[name]
        if not kept or np.count_nonzero(both) >= min(LEAST_COMPLETE * len(table), complete.sum()):
            complete = both
            kept.add(name)
        else:
            left = f"{np.count_nonzero(both):,} of {count(len(table), 'row')}"
            reason = f"Its missing values would leave only {left} complete."
            omissions.append(Omission(name, "rows", reason))
    return [name for name in names if name in kept]


def _farthest(judged: Run, rows: Ints) -> list[tuple[Hashable, str]]:
    """For each row, its cell to blame or else the one that lies farthest out, and that in words."""
    verdict = judged.verdict.first_step or judged.verdict
    columns = verdict.batch.columns
    scores = np.nan_to_num([cells.relative_score()[rows] for cells in verdict.sets], nan=-1)
    places = scores.argmax(axis=0)
    if farthest := judged.fitted.state.farthest(verdict.batch, rows):
        places = np.where(verdict.mask[rows], places, farthest[0])
    found = []
    for row, at in zip(rows.tolist(), places.tolist(), strict=True):
        name, values, encoding = columns[at].name, columns[at].values, columns[at].encoding
        median = spell(float(sample_of(values).median()[0]), encoding, 4)
        found.append((name, f"{name} = {spell(float(values[row]), encoding, 5)} (median {median})"))
    return found


def _explained(
    part: Part, rows: Ints, farthest: Sequence[Hashable], omissions: list[Omission]
) -> list[dict[str, Any]]:
    """Each row's finding in its farthest column, or else its strongest, or else nothing."""
    try:
        with silenced():
            mask = np.isin(np.arange(len(part.table)), rows)
            found = records(explain(part.table.native, mask, part.asked))
    except TooLargeError as error:
        omissions.append(Omission(None, "rows", f"They were not explained. {error}"))
        found = []
    chosen = []
    for row, name in zip(rows.tolist(), farthest, strict=True):
        own = [each for each in found if each["position"] == row and isinstance(each["rule"], str)]
        chosen.append(min(own, key=lambda each: each["property"] != name, default={}))
    return chosen
