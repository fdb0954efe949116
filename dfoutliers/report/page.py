"""A report as sections, which are printed as text or laid out as HTML."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dfoutliers.display import markup
from dfoutliers.display.markup import Html, cell, note, tag
from dfoutliers.display.text import shorten

LINES = 5
"""The entries of a section that are printed."""
MOST_OPEN = 20
"""The entries of a section that a page shows without a click."""


class Section(NamedTuple):
    title: str
    figure: str | None
    """What it counts, or None if its test did not run, which must never show as 0."""
    frame: Any
    about: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    lines: Sequence[str]
    """What is printed in place of the `rows`."""
    footer: str = ""
    member: str = ""
    """The member of the report that gives its frame, if that is not named as the section is."""

    @property
    def heading(self) -> str:
        return f"{self.title}: {self.figure or 'not tested'}"


class Page(NamedTuple):
    size: str
    sections: Mapping[str, Section]
    """By the name of the report's member that gives the section's frame."""

    def text(self) -> str:
        lines = [f"Outlier report: {self.size}"]
        for member, each in self.sections.items():
            lines += [each.heading, *(f"  {shorten(line, 160)}" for line in each.lines[:LINES])]
            if len(each.lines) > LINES:
                lines.append(f"  and more: see .{each.member or member}")
        return "\n".join(lines)

    def html(self) -> str:
        parts: list[str] = [tag("h1", "Outlier report")]
        parts += [tag("p", f"{self.size}. An outlier is a value to check, not always an error.")]
        for each in self.sections.values():
            header = [(title, "") for title in each.header]
            rows = [list(map(_cell, row)) for row in each.rows]
            parts += [tag("h2", each.heading)]
            if rows:
                parts += [note(each.about), markup.table(header, rows[:MOST_OPEN])]
            if rest := rows[MOST_OPEN:]:
                more = tag("summary", f"{len(rest):,} more")
                parts += [tag("details", more, markup.table(header, rest))]
            parts += [each.footer]
        return str(markup.fragment(*parts))


def _cell(content: object) -> Html:
    if isinstance(content, Html):
        return cell(content)
    text = shorten(str(content), 800)
    return cell(text, css="dfo-prose" if len(text) > 30 else "")
