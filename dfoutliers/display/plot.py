"""`Result.plot`: choose the picture, and lay out a panel for each column and group."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers import options
from dfoutliers.display import canvas, pictures
from dfoutliers.display.canvas import Axes, literal
from dfoutliers.display.cellmap import cell_map
from dfoutliers.display.panels import Panel, choose
from dfoutliers.display.text import headline
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import ColumnError, OptionError, unknown

KINDS = {"gap": pictures.gap, "histogram": pictures.histogram, "index": pictures.index}
PREFERRED = {"clubod": "gap", "stroud": "histogram"}
"""Any other method gets a histogram if it sets limits on columns, and else an index plot."""


def plot(run: Run, ax: Any, kind: str, columns: Any, max_panels: int) -> Any:
    options.choice("kind", kind, ["auto", "cells", *KINDS])
    options.whole("max_panels", max_panels, 1)
    method = run.fitted.method
    if kind == "cells" or (kind == "auto" and method.family == "cell"):
        return _cells(run, ax, columns)
    if kind == "auto":
        usual = PREFERRED.get(method.name, "index" if method.judges_rows else "histogram")
        kind = "index" if method.history or method.has_residuals else usual
    chosen, total = choose(run, _columns(run, columns), max_panels)
    n = max(len(chosen), 1)
    axes = canvas.axes(ax, n)
    if not chosen:
        _blank(axes[0], "no rows")
        axes[0].set_title(headline(run), loc="left", fontsize="medium")
    for each, place in zip(axes, chosen, strict=False):
        panel = Panel(run, *place)  # one at a time, as each may be as long as the frame
        if np.isnan(panel.values).all():
            _blank(each, "no scores" if panel.is_score else "no values")
        else:
            KINDS[kind](each, panel)
        each.set_title(_title(panel, None if n > 1 else method.name), loc="left", fontsize="medium")

    if ax is None:
        _legend(axes[0].figure, axes, loc="outside lower center", ncols=6, frameon=False)
        more = f"\nThe {n:,} of {total:,} panels with the most flags" if total > n else ""
        if total > 1:
            axes[0].figure.suptitle(headline(run) + more)
    else:
        # Searching for the best place is slow among many points, and sorted scores leave one free.
        corner = "upper left" if axes[0].xaxis_inverted() else "best"
        cut = f"{n:,} of {total:,} panels" if total > n else None
        _legend(axes[0], axes, title=cut, loc=corner, fontsize="small", title_fontsize="small")
    return axes[0] if n == 1 else np.array(axes, object)


def _cells(run: Run, ax: Any, columns: Any) -> Axes:
    first = run.by_cell.fitted
    if first.method.judges_rows:
        raise OptionError(f"{first.method.name} judges whole rows, so it has no cell map.")
    names = _columns(replace(run, fitted=first), columns)
    (axes,) = canvas.axes(ax, 1, 5.0)
    cell_map(axes, run, names)
    _legend(axes, [axes], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return axes


def _columns(run: Run, columns: Any) -> Sequence[Any]:
    tested = run.fitted.columns
    method = run.fitted.method
    if columns is None:
        return tested
    if method.judges_rows:
        raise OptionError(f"{method.name} judges whole rows, so there is no column to choose.")
    names = run.table.resolve(columns)
    if not names:
        raise ColumnError("columns is an empty list. Name a column, or pass None for all.")
    if untested := [name for name in names if name not in tested]:
        raise ColumnError(unknown("tested column", untested[0], tested))
    return names


def _title(panel: Panel, method: str | None) -> str:
    """What a panel shows, and its counts. Only a figure's one panel names the `method`."""
    present = np.count_nonzero(~np.isnan(panel.values))
    flagged = np.count_nonzero(panel.flagged)
    others = {"not tested": np.count_nonzero(np.isfinite(panel.values) & ~panel.tested)}
    if method:
        others["not tested" if panel.is_score else "missing"] = len(panel.values) - present
    counts = f"{flagged:,} of {present:,} flagged"
    counts += "".join(f", {n:,} {what}" for what, n in others.items() if n)
    if not panel.tested.any():
        counts = f"not tested, {flagged:,} infinite" if flagged else "not tested"
    parts = ["" if panel.is_score else literal(panel.label, 30), literal(panel.where, 36)]
    subject = ", ".join(filter(None, parts))
    if method is None:
        return f"{subject}\n{counts}"
    return f"{method} on {subject}: {counts}" if subject else f"{method}: {counts}"


def _blank(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", color=canvas.GREY, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def _legend(owner: Any, axes: Sequence[Axes], **style: Any) -> None:
    """Give a figure or axes a legend with each label once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        owner.legend(entries.values(), entries, columnspacing=1.2, **style)
