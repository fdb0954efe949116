"""Some rows of a table as text, with the cells to mark."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers import frames
from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.display import markup
from dfoutliers.display.markup import Html, brief, cell, tag
from dfoutliers.display.text import shorten
from dfoutliers.frames import Table
from dfoutliers.words import spell

DIGITS = 7


@dataclass(frozen=True)
class Grid:
    labels: Sequence[object]
    header: Sequence[tuple[str, str]]
    """Each column's name and class."""
    columns: Sequence[Sequence[tuple[str | None, bool]]]
    """Each cell's text, or None where it is missing, and whether it is marked."""

    @classmethod
    def of(
        cls, table: Table, rows: Ints, names: Sequence[Hashable], marked: Mapping[Hashable, Bools]
    ) -> Grid:
        """`marked` has an entry for each of `rows`."""
        part, plain = frames.wrap(table.take(rows)), np.zeros(len(rows), bool)
        header = [(str(name), "dfo-number" * (table.kind(name) == "number")) for name in names]
        columns = [list(zip(_texts(part, n), marked.get(n, plain), strict=True)) for n in names]
        return cls(table.labels(rows), header, columns)

    def html(self) -> Html:
        columns = [[tag("th", brief(label), scope="row") for label in self.labels]]
        for (_, css), cells in zip(self.header, self.columns, strict=True):
            columns.append([_cell(*each, css) for each in cells])
        header = [("row", ""), *((brief(name), css) for name, css in self.header)]
        return markup.table(header, zip(*columns, strict=True))

    def text(self) -> str:
        """Marked cells are between asterisks."""
        columns = [["row", *(shorten(str(label), 32) for label in self.labels)]]
        for (name, _), cells in zip(self.header, self.columns, strict=True):
            texts = [("missing" if t is None else shorten(t, 32), mark) for t, mark in cells]
            columns.append([shorten(name, 32), *(f"*{t}*" if mark else t for t, mark in texts)])
        padded = [[text.rjust(max(map(len, column))) for text in column] for column in columns]
        return "\n".join("  ".join(line) for line in zip(*padded, strict=True))


def highest(scores: Floats, among: Bools, most: int) -> Ints:
    """The rows with the highest scores, highest first. Ties keep the table's order."""
    rows = np.flatnonzero(among)
    if len(rows) > most:
        rows = rows[scores[rows] >= np.partition(scores[rows], -most)[-most]]
    return rows[np.argsort(-scores[rows], kind="stable")[:most]]


def _texts(part: Table, name: Hashable) -> list[str | None]:
    if part.kind(name) is None:
        return [None if value is None else str(value) for value in part.native[name].to_list()]
    column = part.read(name)
    return [
        None if np.isnan(value) else spell(value, column.encoding, DIGITS)
        for value in column.values.tolist()
    ]


def _cell(text: str | None, marked: bool, css: str) -> Html:
    if text is None:
        return cell(tag("span", "missing", css="dfo-missing"), css=css)
    if marked:  # <strong> still shows where a viewer strips the style sheet
        return cell(tag("strong", brief(text)), css=f"{css} dfo-flag".strip())
    return cell(brief(text), css=css)
