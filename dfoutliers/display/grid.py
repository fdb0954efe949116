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
class GridColumn:
    name: str
    numeric: bool
    texts: Sequence[str | None]
    """None where the value is missing."""
    marked: Sequence[bool]


@dataclass(frozen=True)
class Grid:
    labels: Sequence[object]
    columns: Sequence[GridColumn]

    @classmethod
    def of(
        cls, table: Table, rows: Ints, names: Sequence[Hashable], marked: Mapping[Hashable, Bools]
    ) -> Grid:
        """`marked` has an entry for each of `rows`."""
        part, plain = frames.wrap(table.take(rows)), np.zeros(len(rows), bool)
        columns = [
            GridColumn(
                str(name),
                table.kind(name) == "number",
                _texts(part, name),
                marked.get(name, plain).tolist(),
            )
            for name in names
        ]
        return cls(table.labels(rows), columns)

    def html(self) -> Html:
        header = [(brief(each.name), "dfo-number" * each.numeric) for each in self.columns]
        rows = [
            [tag("th", brief(label), scope="row"), *(_cell(each, at) for each in self.columns)]
            for at, label in enumerate(self.labels)
        ]
        return markup.table([("row", ""), *header], rows)

    def text(self) -> str:
        """Marked cells are between asterisks."""
        columns = [["row", *(shorten(str(label), 32) for label in self.labels)]]
        for each in self.columns:
            texts = ["missing" if text is None else shorten(text, 32) for text in each.texts]
            cells = [f"*{t}*" if mark else t for t, mark in zip(texts, each.marked, strict=True)]
            columns.append([shorten(each.name, 32), *cells])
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


def _cell(column: GridColumn, at: int) -> Html:
    text, css = column.texts[at], "dfo-number" * column.numeric
    if text is None:
        return cell(tag("span", "missing", css="dfo-missing"), css=css)
    if column.marked[at]:  # <strong> still shows where a viewer strips the style sheet
        return cell(tag("strong", brief(text)), css=f"{css} dfo-flag".strip())
    return cell(brief(text), css=css)
