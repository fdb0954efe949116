"""A report's sections, read from the fitted table. Their size does not grow with the rows."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Ints
from dfoutliers.decide import Certainty
from dfoutliers.display.highlight import grid, highest
from dfoutliers.display.markup import Html, note, tag
from dfoutliers.display.text import shorten
from dfoutliers.engine import whole_table
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.notes import worded
from dfoutliers.engine.verdict import Pattern
from dfoutliers.errors import ColumnError, ColumnTypeError, TooLargeError, count, silenced
from dfoutliers.explain import bands, statements, summary
from dfoutliers.explain.calls import explained, scanned
from dfoutliers.explain.clauses import meeting
from dfoutliers.explain.conditions import Request
from dfoutliers.explain.ranking import ranked
from dfoutliers.explain.statements import Statement, build, spelt
from dfoutliers.explain.study import Study
from dfoutliers.frames import Table
from dfoutliers.report.page import Page, Section
from dfoutliers.report.picture import histogram
from dfoutliers.report.profiles import ColumnSheet
from dfoutliers.sql import Writer
from dfoutliers.stats.arrays import sample_of

FINDINGS = 50
ROWS = 10
SHOWN_COLUMNS = 30
PICTURED = 6
"""The findings that are drawn."""
MOST_PAIRS = 2 * 10**8
"""Rules and weaker findings are sought up to this many rows times columns squared."""
LARGE = "The table is large, so only its flagged cells are listed. scan() also seeks their rules."
RANKED = 1000
"""The strangest rows are sought among the flagged ones and those whose cells score highest."""
KEY = "Bars count rows on a log scale."

Omission = tuple[Hashable, str, str]
"""The column, if it is about one, the test, and the reason."""
Strange = tuple[int, float, bool, str]
"""A row's position and score, whether it is flagged, and its farthest value."""


def survey(table: Table, columns: Any) -> Page:
    names = list(table.names) if columns is None else table.resolve(columns)
    if columns is not None and not names:
        raise ColumnError("columns is an empty list. Name a column, or pass None for all.")
    named = columns is not None or table.source_series is not None
    runs = whole_table.runs(table, names if named else None) if len(table) else []
    whole = whole_table.WholeTable(runs, every_column=not named)
    profiles = [ColumnSheet(table, name, runs, named=named) for name in names]
    omissions: list[Omission] = [(each.column, "all", each.note) for each in profiles if each.note]
    for text in dict.fromkeys([table.misread(), *(t for run in runs for t in worded(run.notes))]):
        if text and not text.startswith(("Not tested", "Left out")):  # the columns' notes say so
            omissions.append((None, "all", text))

    tested = [each.column for each in profiles if not each.note]
    strange = _strangest(runs[0]) if any(each.n_flagged is not None for each in profiles) else []
    try:
        if len(table) * len(names) ** 2 > MOST_PAIRS:
            raise TooLargeError(LARGE)
        with silenced():
            asked = tested if named else None
            study = Study(
                table, asked, Request.of({"top": FINDINGS, "context": asked}), runs, whole
            )
            found = scanned(study)
            said = [own[0] for own in explained(study, [each[0] for each in strange], 1)]
    except (TooLargeError, ColumnError, ColumnTypeError) as error:
        if tested or not named:
            omissions.append((None, "context", str(error)))
        every = np.arange(len(table))
        write = Writer(None)
        said = ranked([s for r in runs for s in bands.statements(r, every, names, write, FINDINGS)])
        found = said[:FINDINGS]

    texts = {each.position: each.sentence for each in said if each.property is not None}
    sections = {
        **_patterns(table, whole),
        "findings": _findings(table, found),
        "columns": _columns(table, profiles),
        "rows": _rows(table, strange, texts)._replace(footer=_values(table, strange, names, runs)),
    }
    if not tested:
        sections = {name: each._replace(figure=None) for name, each in sections.items()}
    size = f"{count(len(table), 'row')}, {count(len(names), 'column')}"
    return Page(size, {**sections, "untested": _left_out(table, omissions)})


def _patterns(table: Table, whole: whole_table.WholeTable) -> dict[str, Section]:
    """The sure and likely faults, and apart from them the possible ones."""
    found = whole.found
    patterns = {each.key: each for _, own in found for each in own}
    sheets = [summary.Sheet.of(run, None, own) for run, own in found]
    lines = summary.merged(sheets)
    rows: dict[bool, list[Sequence[object]]] = {True: [], False: []}
    printed: dict[bool, list[str]] = {True: [], False: []}
    for line, share in zip(lines, summary.shares(lines, sheets), strict=True):
        decision = line.decision
        firm = decision.certainty > Certainty.POSSIBLE
        pattern = patterns[line.key]
        grade = tag("span", decision.certainty.grade, css=f"dfo-{decision.certainty.grade}")
        said = tag(
            "div", tag("div", shorten(line.sentence, 800)), note(decision.because), css="dfo-fault"
        )
        total = "" if share is None else _effect(table.read(line.column), pattern.rows, share)
        rows[firm].append((grade, line.kind, said, total, _pattern_picture(table, pattern)))
        printed[firm].append(
            f"{decision.certainty.grade}: {line.sentence}"
            if firm
            else f"{line.sentence}. {decision.because}"
        )
    flagged = int(np.count_nonzero(np.any([run.verdict.mask for run in whole.runs], axis=0)))
    frame = summary.frame(sheets, table.library)
    header = ["certainty", "kind", "pattern", "column's total", "picture"]
    return {
        "summary": Section(
            "Faults",
            f"{count(len(rows[True]), 'pattern')}, {count(flagged, 'flagged row')}",
            frame,
            f"A line for each sure or likely fault, with its rows in orange. {KEY}",
            header,
            rows[True],
            printed[True],
        ),
        "possible": Section(
            "Possible faults",
            count(len(rows[False]), "pattern"),
            frame,
            "These are odd, but an innocent reading fits too. No verb touches them unless asked.",
            header,
            rows[False],
            printed[False],
            member="summary",
        ),
    }


def _effect(column: Column, rows: Ints, share: float) -> Html:
    """A column's total, what it is without some rows, and their part of its absolute total."""
    values = np.nan_to_num(column.values + float(column.encoding.origin), posinf=0, neginf=0)
    totals = values.sum(), np.delete(values, rows).sum()
    encoding = replace(column.encoding, origin=0)
    whole, without = (words.spell(float(each), encoding, 4, commas=True) for each in totals)
    part = "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
    return tag(
        "div", tag("div", f"{part} of it"), note(f"{whole} with,"), note(f"{without} without")
    )


def _pattern_picture(table: Table, pattern: Pattern) -> Html:
    """A pattern's values among its column's; or where they say little, its rows among all."""
    by_value = pattern.kind in (*bands.IN_COLUMN, "context", "population")
    drawn = by_value and histogram(table.read(pattern.column), pattern.rows)
    return drawn or histogram(Column("row position", np.arange(float(len(table)))), pattern.rows)


def _findings(table: Table, found: Sequence[Statement]) -> Section:
    labels = table.labels(np.array([each.position for each in found], np.intp))
    rows = []
    for at, (label, each) in enumerate(zip(labels, found, strict=True)):
        rows.append((label, each.sentence, _finding_picture(table, each) if at < PICTURED else ""))
    return Section(
        "Findings",
        f"the {FINDINGS} strongest" if len(found) >= FINDINGS else str(len(found)),
        statements.frame(table, found, len(table), "relative"),
        "The strongest of scan(): flagged values, and weaker ones that are odd among similar "
        "rows. The first are drawn, with the rows that meet their rule in blue.",
        ["row", "finding", "picture"],
        rows,
        [f"row {label}: {text}" for label, text, _ in rows],
    )


def _finding_picture(table: Table, found: Statement) -> Html:
    peers = meeting(table, map(vars, found.clauses)) & bool(found.clauses)
    return histogram(table.read(found.property), np.array([found.position]), peers)


def _columns(table: Table, profiles: Sequence[ColumnSheet]) -> Section:
    ordered = sorted(profiles, key=lambda each: (each.n_flagged is None, not each.n_flagged))
    beyond = [each.n_flagged for each in profiles if each.n_flagged is not None]
    types: dict[str, Any] = {"column": Hashable, "kind": str, "n": int, "n_missing": int}
    types |= {"lower": None, "upper": None, "n_flagged": int, "note": str}
    return Section(
        "Columns",
        f"{count(sum(beyond), 'value')} flagged beyond the limits" if beyond else None,
        build(table, [[getattr(each, name) for name in types] for each in profiles], types),
        f"Each column by itself, those with flags first. {KEY} Dashes are limits.",
        ["column", "type", "missing", "values", "limits", "flagged", "picture"],
        [each.cells() for each in ordered],
        [f"{p.column}: {p.limits}, {p.n_flagged:,} flagged" for p in ordered if p.n_flagged],
    )


def _strangest(run: Run) -> list[Strange]:
    """The rows with the highest scores."""
    by_cell = run.by_cell.verdict
    batch = run.verdict.batch
    rows = np.sort(highest(np.fmax(by_cell.score, 2 * run.verdict.mask), by_cell.tested, RANKED))
    scores = run.fitted.state.judge(batch.take(rows), own=True).score
    top = highest(scores, ~np.isnan(scores), ROWS)
    rows = rows[top]
    found = []
    places = np.nan_to_num([cells.relative_score()[rows] for cells in by_cell.sets]).argmax(axis=0)
    if farthest := run.fitted.state.farthest(batch, rows):
        places = np.where(by_cell.mask[rows], places, farthest[0])
    for row, score, place in zip(rows.tolist(), scores[top].tolist(), places, strict=True):
        column = batch.columns[place]
        value = column.values[row]
        median = sample_of(column.values).median()[0]
        value, median = (spelt(float(each), column.encoding) for each in (value, median))
        far = f"{column.name} = {value} (median {median})"
        found.append((row, score, bool(run.verdict.mask[row]), far))
    return found


def _rows(table: Table, strange: Sequence[Strange], texts: Mapping[int, str]) -> Section:
    labels = table.labels(np.array([each[0] for each in strange], np.intp))
    rows = [(label, *each, texts.get(each[0])) for label, each in zip(labels, strange, strict=True)]
    lines = [f"row {label}: {text or far}" for label, _, _, flagged, far, text in rows if flagged]
    types = {"row": None, "position": int, "score": float, "is_outlier": bool}
    return Section(
        "Strangest rows",
        f"{len(lines)} of the first {len(rows)} flagged" if rows else None,
        build(table, rows, types | {"farthest": str, "text": str}),
        "The highest scores of detect(), flagged or not, and then those rows' values.",
        ["row", "score", "flagged", "farthest value", "explanation"],
        [
            (label, f"{score:.3g}", "yes" if flagged else "no", far, text or "")
            for label, _, score, flagged, far, text in rows
        ],
        lines,
    )


def _values(
    table: Table, strange: Sequence[Strange], names: Sequence[Hashable], runs: Sequence[Run]
) -> Html:
    """The strangest rows themselves, with the columns that hold their flagged cells first."""
    rows = np.array([each[0] for each in strange], np.intp)
    marked = {n: c.flagged[rows] for run in runs for n, c in run.by_cell.verdict.cells.items()}
    shown = sorted(names, key=lambda name: not np.any(marked.get(name, False)))
    return grid(table, rows, shown[:SHOWN_COLUMNS], marked)[0]


def _left_out(table: Table, omissions: Sequence[Omission]) -> Section:
    alike: dict[str, list[str]] = {}
    for column, _, reason in omissions:
        alike.setdefault(reason, []).extend([] if column is None else [str(column)])
    rows = [(", ".join(names) or "the table", reason) for reason, names in alike.items()]
    return Section(
        "Left out",
        count(sum(map(len, alike.values())), "column"),
        build(table, omissions, {"column": Hashable, "test": str, "reason": str}),
        "What a test passed over, and what the fit warned of.",
        ["columns", "why"],
        rows,
        [f"{shorten(names, 60)}: {reason}" for names, reason in rows],
    )
