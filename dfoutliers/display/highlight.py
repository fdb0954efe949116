"""`Result.highlight`: the table with its flagged cells marked."""

from dataclasses import dataclass

import numpy as np

from dfoutliers import options
from dfoutliers.display import markup
from dfoutliers.display.grid import Grid, highest
from dfoutliers.display.text import headline
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import count

NARROW = 10
"""A table of up to this many columns keeps their order."""


@dataclass(frozen=True, repr=False)
class Highlighted:
    """Rows with their flagged cells marked. It shows in a notebook, and prints as text."""

    _title: str
    _grid: Grid
    _caption: str

    def to_html(self) -> str:
        """The table as a piece of HTML, with its style."""
        title = markup.tag("p", markup.tag("strong", self._title))
        grid = self._grid.html() if self._grid.labels else ""
        return str(markup.fragment(title, grid, markup.note(self._caption)))

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        grid = self._grid.text() if self._grid.labels else ""
        return "\n".join(filter(None, [self._title, grid, self._caption]))


def highlight(run: Run, only_flagged: bool, max_rows: int, max_columns: int) -> Highlighted:
    options.boolean("only_flagged", only_flagged)
    options.whole("max_rows", max_rows, 1)
    options.whole("max_columns", max_columns, 1)
    table, mask = run.table, run.verdict.mask
    if only_flagged:
        rows = highest(np.nan_to_num(run.verdict.score, nan=np.inf, posinf=np.inf), mask, max_rows)
    else:
        rows = np.arange(min(len(table), max_rows))
    marked = {name: cells.flagged[rows] for name, cells in run.verdict.cells.items()}

    # In a wide table, flags must show without scrolling: their columns move to the front.
    used = set(run.fitted.inputs)
    wanted = sorted(table.names, key=lambda n: (not np.any(marked.get(n, False)), n not in used))
    names = wanted[:max_columns]
    if len(table.names) <= NARROW:
        names.sort(key=table.names.index)

    said = []
    if only_flagged and len(rows) > 1:
        said.append("Flagged rows, the strangest first.")
    elif not only_flagged and len(rows) < len(table):
        said.append(f"The first {count(len(rows), 'row')}.")
    if hidden := int(np.count_nonzero(mask) - np.count_nonzero(mask[rows])):
        said.append(f"Not shown: {count(hidden, 'flagged row')}.")
    if len(names) < len(table.names):
        said.append(f"Not shown: {count(len(table.names) - len(names), 'column')}.")
    return Highlighted(headline(run), Grid.of(table, rows, names, marked), " ".join(said))
