"""A report as sections, which are printed as text or laid out as HTML."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from dfoutliers.display import markup
from dfoutliers.display.markup import Html, brief, cell, note, tag
from dfoutliers.display.text import percent, shorten
from dfoutliers.errors import count
from dfoutliers.report.profiles import Profile
from dfoutliers.report.survey import FINDINGS, Survey

LINES, MOST_OPEN = 5, 20
"""The entries of a section that are printed, and those that a page shows without a click."""
KEY = "Bars count rows on a log scale."


class Section(NamedTuple):
    title: str
    figure: str
    """What it counts. A test that did not run never shows as 0."""
    member: str
    """The report's frame that holds all of it."""
    about: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    lines: Sequence[str]


def sections(survey: Survey) -> list[Section]:
    def figure(text: str, tested: object = True) -> str:
        return text if survey.n_flagged is not None and tested else "not tested"

    patterns, findings, rows = survey.patterns, survey.findings, survey.rows
    profiles = sorted(
        survey.profiles, key=lambda each: (each.n_flagged is None, not each.n_flagged)
    )
    beyond = [each.n_flagged for each in profiles if each.n_flagged is not None]
    alike: dict[str, list[Hashable]] = {}
    for each in survey.omissions:
        alike.setdefault(each.reason, []).extend([each.column] * (each.column is not None))
    omitted = [(", ".join(map(str, names)) or "the table", why) for why, names in alike.items()]
    return [
        Section(
            "Summary",
            figure(
                f"{count(len(patterns), 'pattern')}, {count(survey.n_flagged or 0, 'flagged row')}"
            ),
            "summary",
            f"A line for each pattern, with its rows in orange. {KEY}",
            ["kind", "pattern", "picture"],
            [(line.kind, line.sentence, picture) for line, picture in patterns],
            [line.sentence for line, _ in patterns],
        ),
        Section(
            "Findings",
            figure(f"the {FINDINGS} strongest" if findings[FINDINGS - 1 :] else str(len(findings))),
            "findings",
            "The strongest of scan(): flagged values, and weaker ones that are odd among similar "
            "rows. The first are drawn, with the rows that meet their rule in blue.",
            ["row", "finding", "picture"],
            findings,
            [f"row {row}: {text}" for row, text, _ in findings],
        ),
        Section(
            "Columns",
            figure(f"{count(sum(beyond), 'value')} flagged beyond the limits", beyond),
            "columns",
            f"Each column by itself, those with flags first. {KEY} Dashes are limits.",
            ["column", "type", "missing", "values", "limits", "flagged", "picture"],
            list(map(_column, profiles)),
            [f"{p.column}: {p.limits}, {p.n_flagged:,} flagged" for p in profiles if p.n_flagged],
        ),
        Section(
            "Strangest rows",
            figure(
                f"{sum(each.is_outlier for each in rows)} of the first {len(rows)} flagged", rows
            ),
            "rows",
            "The highest scores of detect(), flagged or not, and then those rows' values.",
            ["row", "score", "flagged", "farthest value", "explanation"],
            [
                (r.row, f"{r.score:.3g}", "yes" if r.is_outlier else "no", r.farthest, r.text or "")
                for r in rows
            ],
            [f"row {r.row}: {r.text or r.farthest}" for r in rows if r.is_outlier],
        ),
        Section(
            "Left out",
            count(sum(map(len, alike.values())), "column"),
            "untested",
            "What a test passed over, and what the fit warned of.",
            ["columns", "why"],
            omitted,
            [f"{shorten(names, 60)}: {why}" for names, why in omitted],
        ),
    ]


def _column(each: Profile) -> Sequence[object]:
    missing = each.n_missing or 0
    share = f"{missing:,} ({percent(missing, (each.n or 0) + missing)})" if missing else ""
    flagged = "not tested" if each.note else "" if each.n_flagged is None else f"{each.n_flagged:,}"
    limits = each.limits.removeprefix("limits ")
    return brief(each.column), each.kind, share, each.values, limits, flagged, each.picture


def _size(survey: Survey) -> str:
    return f"{count(survey.n_rows, 'row')}, {count(len(survey.profiles), 'column')}"


def describe(survey: Survey) -> str:
    lines = [f"Outlier report: {_size(survey)}"]
    for each in sections(survey):
        lines += [f"{each.title}: {each.figure}"]
        lines += [f"  {shorten(line, 160)}" for line in each.lines[:LINES]]
        lines += [f"  and more: see .{each.member}"] * (len(each.lines) > LINES)
    return "\n".join(lines)


def render(survey: Survey) -> Html:
    parts = [tag("h1", "Outlier report")]
    parts += [tag("p", f"{_size(survey)}. An outlier is a value to check, not always an error.")]
    for each in sections(survey):
        header = [(title, "") for title in each.header]
        rows = [list(map(_cell, row)) for row in each.rows]
        parts += [tag("h2", f"{each.title}: {each.figure}")]
        parts += [note(each.about), markup.table(header, rows[:MOST_OPEN])] * bool(rows)
        if rest := rows[MOST_OPEN:]:
            more = tag("summary", f"{len(rest):,} more")
            parts += [tag("details", more, markup.table(header, rest))]
        parts += [survey.grid.html()] * (each.member == "rows" and bool(rows))
    return markup.fragment(*parts)


def _cell(content: object) -> Html:
    if isinstance(content, Html):
        return cell(content)
    return cell(text := shorten(str(content), 800), css="dfo-prose" * (len(text) > 30))
