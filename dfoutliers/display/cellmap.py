"""The cell map: the flagged rows, with each flagged cell marked as too high or too low."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from dfoutliers.display.canvas import FLAGGED, GREY, MARK, USUAL, Axes, literal
from dfoutliers.display.highlight import highest
from dfoutliers.display.text import headline
from dfoutliers.engine.fitted import Run
from dfoutliers.words import spell

MOST_ROWS = 20
MOST_COLUMNS = 24
SPELT_COLUMNS = 10
"""With more columns than this, the cells have no room for their values."""
_KINDS = {"too high": (FLAGGED, "^"), "too low": (USUAL, "v"), "odd label": (MARK, "s")}


def cell_map(ax: Axes, run: Run, columns: Sequence[Hashable]) -> None:
    """Draw the strangest rows in the frame's order."""
    cells = run.by_cell.verdict.cells
    counts = np.array([np.count_nonzero(cells[name].flagged) for name in columns])
    names = [columns[at] for at in np.sort(np.argsort(-counts, kind="stable")[:MOST_COLUMNS])]
    flagged = np.logical_or.reduce([cells[name].flagged for name in names])
    rows = np.sort(highest(np.nan_to_num(run.verdict.score), flagged, MOST_ROWS))
    for x, name in enumerate(names):
        band = cells[name].band(rows)
        odd = cells[name].flagged[rows]
        for y in np.flatnonzero(~np.isnan(band.value)).tolist():
            kind = "too low" if band.value[y] < np.fmax(band.lower[y], -1e308) else "too high"
            kind = "odd label" if band.encoding.kind == "category" else kind
            colour, marker = _KINDS[kind] if odd[y] else (GREY, "")
            ax.bar(x, 0.92, 0.96, y - 0.46, color=colour, alpha=0.3 if odd[y] else 0.08)
            if odd[y]:
                ax.plot([x - 0.38], [y], marker, color=colour, markersize=5, label=kind)
            if len(names) <= SPELT_COLUMNS:
                text = literal(spell(float(band.value[y]), band.encoding, 4), 72 // len(names))
                ax.text(x + 0.44, y, text, ha="right", va="center", fontsize="x-small")
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if len(names) > 5 else {}
    ax.set_xticks(range(len(names)), [literal(name, 18) for name in names], **slanted)
    ax.set_yticks(range(len(rows)), [literal(row, 20) for row in run.table.labels(rows)])
    ax.set(xlim=(-0.5, len(names) - 0.5), ylim=(max(len(rows), 1) - 0.5, -0.5), ylabel="row")
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    shown = []
    if len(rows) < flagged.sum():
        shown.append(f"the {len(rows)} strangest rows")
    if len(names) < len(columns):
        shown.append(f"the {len(names)} columns with most flags")
    title = literal(headline(run), 90)
    if shown:
        title += f"\nShown: {' and '.join(shown)}"
    ax.set_title(title, loc="left", fontsize="medium")
