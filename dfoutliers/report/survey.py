"""A report's content, read from the fitted table. Its size does not grow with the rows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.columns import Column, Encoding
from dfoutliers.display.grid import Grid, highest
from dfoutliers.display.markup import Html
from dfoutliers.engine import whole_table
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.notes import worded
from dfoutliers.engine.patterns import Pattern
from dfoutliers.errors import ColumnError, ColumnTypeError, TooLargeError, silenced
from dfoutliers.explain import bands, statements, summary
from dfoutliers.explain.calls import explained, scanned
from dfoutliers.explain.clauses import meets
from dfoutliers.explain.conditions import Request
from dfoutliers.explain.ranking import ranked
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.study import Study
from dfoutliers.frames import Table
from dfoutliers.report.picture import histogram
from dfoutliers.report.profiles import Profile, profile
from dfoutliers.sql import Writer
from dfoutliers.stats.arrays import sample_of

FINDINGS, ROWS, SHOWN_COLUMNS = 50, 10, 30
PICTURED = 6
"""The findings that are drawn."""
MOST_PAIRS = 2 * 10**8
"""Rules and weaker findings are sought up to this many rows times columns squared."""
LARGE = "The table is large, so only its flagged cells are listed. scan() also seeks their rules."
RANKED = 1000
"""The strangest rows are sought among the flagged ones and those whose cells score highest."""


class Omission(NamedTuple):
    column: Hashable | None
    test: str
    reason: str


class StrangeRow(NamedTuple):
    row: Any
    position: int
    score: float
    is_outlier: bool
    farthest: str
    text: str | None


@dataclass(frozen=True, eq=False)
class Survey:
    library: str
    n_rows: int
    n_flagged: int | None
    """The rows that a pattern flags, or None if none could be tested."""
    patterns: Sequence[tuple[summary.Line, Html]]
    findings: Sequence[tuple[Any, str, Html]]
    """The row, the sentence and the picture of each."""
    scanned: Any
    profiles: Sequence[Profile]
    rows: Sequence[StrangeRow]
    grid: Grid
    omissions: Sequence[Omission]


def survey(table: Table, columns: Any) -> Survey:
    names = list(table.names) if columns is None else table.resolve(columns)
    if columns is not None and not names:
        raise ColumnError("columns is an empty list. Name a column, or pass None for all.")
    named = columns is not None or table.source_series is not None
    runs = whole_table.runs(table, names if named else None) if len(table) else []
    profiles = [profile(table, name, runs, named=named) for name in names]
    omissions = [Omission(each.column, "all", each.note) for each in profiles if each.note]
    told = [table.misread() or "", *(text for run in runs for text in worded(run.notes))]
    # The columns' own notes say what was not tested.
    told = [text for text in told if text and not text.startswith(("Not tested", "Left out"))]
    omissions += [Omission(None, "all", text) for text in dict.fromkeys(told)]

    limited = any(each.n_flagged is not None for each in profiles)
    rows, marked = _strangest(runs[0]) if limited else ([], {})
    asked = [each.column for each in profiles if not each.note] if named else None
    try:
        if len(table) * len(names) ** 2 > MOST_PAIRS:
            raise TooLargeError(LARGE)
        with silenced():
            study = Study(table, asked, Request.of({"top": FINDINGS, "context": asked}), runs)
            found = scanned(study)
            said = [own[0] for own in explained(study, [each.position for each in rows], 1)]
    except (TooLargeError, ColumnError, ColumnTypeError) as error:
        omissions += [Omission(None, "context", str(error))] * (asked != [])
        every, write = np.arange(len(table)), Writer(None)
        said = ranked([s for r in runs for s in bands.statements(r, every, names, write, FINDINGS)])
        found = said[:FINDINGS]
    texts = {each.position: each.sentence for each in said if each.property is not None}

    patterns = [each for run in runs for each in summary.patterns(run) if len(each.rows)]
    patterns.sort(key=lambda each: (*summary.weight(each.kind, len(each.rows)), each.rows[0]))
    tested = any(not each.note for each in profiles)
    labels = table.labels(np.array([each.position for each in found], np.intp))
    pictures = [_peers(table, each) if at < PICTURED else Html() for at, each in enumerate(found)]
    shown = sorted(names, key=lambda name: not np.any(marked.get(name, False)))[:SHOWN_COLUMNS]
    return Survey(
        table.library,
        len(table),
        int(np.any([run.verdict.mask for run in runs], axis=0).sum()) if tested else None,
        [(summary.Line.of(each, None, table.names), _picture(table, each)) for each in patterns],
        list(zip(labels, (each.sentence for each in found), pictures, strict=True)),
        statements.frame(table, found, len(table), "relative"),
        profiles,
        [each._replace(text=texts.get(each.position)) for each in rows],
        Grid.of(table, np.array([each.position for each in rows], np.intp), shown, marked),
        omissions,
    )


def _picture(table: Table, pattern: Pattern) -> Html:
    """A pattern's values among its column's; or where they say little, its rows among all."""
    by_value = pattern.kind in (*bands.IN_COLUMN, "context", "population")
    drawn = by_value and histogram(table.read(pattern.column), pattern.rows)
    positions = Column("row position", np.arange(len(table), dtype=float), Encoding())
    return drawn or histogram(positions, pattern.rows)


def _peers(table: Table, found: Statement) -> Html:
    names = {str(name): name for name in table.names}
    met = [meets(table.read(names[each.column]), vars(each)) for each in found.clauses]
    peers = np.all(met, axis=0) if met else None
    return histogram(table.read(found.property), np.array([found.position]), peers)


def _strangest(run: Run) -> tuple[list[StrangeRow], dict[Hashable, Any]]:
    """The rows with the highest scores, and their flagged cells."""
    by_cell, batch = run.verdict.first_step or run.verdict, run.verdict.batch
    rows = np.sort(highest(np.fmax(by_cell.score, 2 * run.verdict.mask), by_cell.tested, RANKED))
    scores = run.fitted.state.judge(batch.take(rows), own=True).score
    top = highest(scores, ~np.isnan(scores), ROWS)
    rows, scores = rows[top], scores[top]
    places = np.nan_to_num([cells.relative_score()[rows] for cells in by_cell.sets]).argmax(axis=0)
    if farthest := run.fitted.state.farthest(batch, rows):
        places = np.where(by_cell.mask[rows], places, farthest[0])
    found, labels = [], run.table.labels(rows)
    for at, row in enumerate(rows.tolist()):
        column = batch.columns[places[at]]
        value, median = column.values[row], sample_of(column.values).median()[0]
        value, median = (bands.spelt(float(each), column.encoding) for each in (value, median))
        far, flagged = f"{column.name} = {value} (median {median})", bool(run.verdict.mask[row])
        found.append(StrangeRow(labels[at], row, float(scores[at]), flagged, far, None))
    return found, {name: cells.flagged[rows] for name, cells in by_cell.cells.items()}
