"""Some rows of a table with their flagged cells marked: for `Result.highlight`, and the report."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers import frames, options
from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.display import markup
from dfoutliers.display.markup import Html, brief, cell, tag
from dfoutliers.display.text import headline, shorten
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import count
from dfoutliers.frames import Table
from dfoutliers.words import spell

NARROW = 10
"""A table of up to this many columns keeps their order."""
DIGITS = 7  # significant ones, in a cell


@dataclass(frozen=True, repr=False)
class Highlighted:
    """Rows with their flagged cells marked. It shows in a notebook, and prints as text."""

    _html: str
    _text: str

    def to_html(self) -> str:
        """The table as a piece of HTML, with its style."""
        return self._html

    _repr_html_ = to_html

    def __repr__(self) -> str:
        return self._text


def highlight(run: Run, only_flagged: bool, max_rows: int, max_columns: int) -> Highlighted:
    options.boolean("only_flagged", only_flagged)
    options.whole("max_rows", max_rows, 1)
    options.whole("max_columns", max_columns, 1)
    table = run.table
    mask = run.verdict.mask
    if only_flagged:
        rows = highest(np.nan_to_num(run.verdict.score, nan=np.inf, posinf=np.inf), mask, max_rows)
        sentences = ["Flagged rows, the strangest first."] if len(rows) > 1 else []
    else:
        rows = np.arange(min(len(table), max_rows))
        sentences = [f"The first {count(len(rows), 'row')}."] if len(rows) < len(table) else []
    marked = {name: cells.flagged[rows] for name, cells in run.verdict.cells.items()}

    # In a wide table, flags must show without scrolling: their columns move to the front.
    used = set(run.fitted.inputs)
    wanted = sorted(table.names, key=lambda n: (not np.any(marked.get(n, False)), n not in used))
    names = wanted[:max_columns]
    if len(table.names) <= NARROW:
        names.sort(key=table.names.index)

    hidden = {"flagged row": int(mask.sum() - mask[rows].sum()), "column": len(wanted) - len(names)}
    caption = " ".join(
        sentences + [f"Not shown: {count(n, what)}." for what, n in hidden.items() if n]
    )
    title = headline(run)
    html, text = grid(table, rows, names, marked)
    page = markup.fragment(tag("p", tag("strong", title)), html, markup.note(caption))
    return Highlighted(str(page), "\n".join(filter(None, [title, text, caption])))


def grid(
    table: Table, rows: Ints, names: Sequence[Hashable], marked: Mapping[Hashable, Bools]
) -> tuple[Html, str]:
    """Some rows as HTML, and as text with asterisks. `marked` has an entry for each of them."""
    if not len(rows):
        return Html(), ""
    part = frames.wrap(table.take(rows))
    labels = table.labels(rows)
    part.adopt(dict.fromkeys(names))  # text is shown as it is written
    header = [(Html("row"), "")]
    html = [[tag("th", brief(label), scope="row") for label in labels]]
    texts = [["row", *(shorten(str(label), 32) for label in labels)]]
    for name in names:
        css = "dfo-number" if table.kind(name) == "number" else ""
        cells = list(zip(_texts(part, name), marked.get(name, rows < 0), strict=True))
        header.append((brief(name), css))
        html.append([_cell(text, mark, css) for text, mark in cells])
        plain = [("missing" if text is None else shorten(text, 32), mark) for text, mark in cells]
        texts.append([shorten(str(name), 32), *(f"*{t}*" if mark else t for t, mark in plain)])
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in texts]
    lines = map("  ".join, zip(*padded, strict=True))
    return markup.table(header, zip(*html, strict=True)), "\n".join(lines)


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
    values = column.values.tolist()
    return [None if np.isnan(each) else spell(each, column.encoding, DIGITS) for each in values]


def _cell(text: str | None, marked: bool, css: str) -> Html:
    if text is None:
        return cell(tag("span", "missing", css="dfo-missing"), css=css)
    if marked:  # <strong> still shows where a viewer strips the style sheet
        return cell(tag("strong", brief(text)), css=f"{css} dfo-flag".strip())
    return cell(brief(text), css=css)
