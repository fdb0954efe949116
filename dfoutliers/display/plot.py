"""`Result.plot`: choose the picture, and lay out a panel for each column and group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dfoutliers import options
from dfoutliers.display import canvas, pictures
from dfoutliers.display.canvas import literal
from dfoutliers.display.cellmap import cell_map
from dfoutliers.display.panels import Panel, choose, panels
from dfoutliers.display.shapes import Squeeze
from dfoutliers.display.text import headline
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import ColumnError, OptionError, unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = {"gap": pictures.gap, "histogram": pictures.histogram, "index": pictures.index}
PREFERRED = {"clubod": "gap", "stroud": "histogram"}
"""Any other method gets a histogram if it sets limits on columns, and else an index plot."""


def plot(run: Run, ax: Any, kind: str, columns: Any, max_panels: int) -> Any:
    options.choice("kind", kind, ["auto", "cells", *KINDS])
    options.whole("max_panels", max_panels, 1)
    if kind == "cells" or (kind == "auto" and run.fitted.method.family == "cell"):
        return _cells(run, ax, columns)
    chosen, total = choose(run, _columns(run, columns), max_panels)
    canvas.require()
    n = max(len(chosen), 1)
    axes = canvas.new_axes(n) if ax is None else canvas.given_axes(ax, n)
    draw = KINDS[_suited(run) if kind == "auto" else kind]
    name = run.fitted.method.name
    if not chosen:
        _blank(axes[0], "no rows")
        axes[0].set_title(headline(run), loc="left", fontsize="medium")
    for each, panel in zip(axes, panels(run, chosen), strict=False):
        each.spines[["top", "right"]].set_visible(False)
        if np.isnan(panel.values).all():
            _blank(each, "no scores" if panel.is_score else "no values")
        else:
            draw(each, panel)
            if draw is pictures.index:
                _episodes(each, panel)
        each.set_title(_title(panel, name if n == 1 else None), loc="left", fontsize="medium")

    entries = _legend(axes)
    if entries and ax is not None:
        inside = {"fontsize": "small", "title_fontsize": "small", "loc": _corner(axes[0])}
        cut = f"{n:,} of {total:,} panels" if total > n else None
        axes[0].legend(entries.values(), entries, title=cut, **inside)
    elif entries:
        below: dict[str, Any] = {"loc": "outside lower center", "ncols": 6, "frameon": False}
        axes[0].figure.legend(entries.values(), entries, columnspacing=1.2, **below)
    if ax is None and total > 1:
        more = f"\nThe {n:,} of {total:,} panels with the most flags" if total > n else ""
        axes[0].figure.suptitle(headline(run) + more)
    return axes[0] if n == 1 else np.array(axes, object)


def _episodes(ax: Axes, panel: Panel) -> None:
    """Shade a series' runs, and mark its shifts."""
    if not (panel.runs or panel.shifts):
        return
    x: Any = np.arange(len(panel.values)) if isinstance(panel.rows, slice) else panel.rows
    if (along := panel.along) is not None:
        x = canvas.Ruler.of(along.encoding, Squeeze(), float(np.ptp(along.values)))(along.values)
    tall: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "zorder": 0}
    if bars := [(x[first], x[last] - x[first]) for first, last in panel.runs if last > first]:
        ax.broken_barh(bars, (0, 1), color=canvas.FLAGGED, alpha=0.15, label="run", **tall)
    if panel.shifts:
        ax.vlines(x[list(panel.shifts)], 0, 1, canvas.MARK, "dashed", label="shift", **tall)


def _cells(run: Run, ax: Any, columns: Any) -> Axes:
    first = run.fitted.first_step() or run.fitted
    if first.method.judges_rows:
        raise OptionError(f"{first.method.name} judges whole rows, so it has no cell map.")
    names = _columns(replace(run, fitted=first), columns)
    canvas.require()
    (axes,) = canvas.new_axes(1, 5.0) if ax is None else canvas.given_axes(ax, 1)
    left_out = cell_map(axes, run, names)
    axes.set_title(literal(headline(run), 90) + left_out, loc="left", fontsize="medium")
    if entries := _legend([axes]):
        axes.legend(
            entries.values(), entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
    return axes


def _columns(run: Run, columns: Any) -> Sequence[Any]:
    tested = run.fitted.columns
    if columns is None:
        return tested
    if run.fitted.method.judges_rows:
        raise OptionError(
            f"{run.fitted.method.name} judges whole rows, so there is no column to choose."
        )
    names = run.table.resolve(columns)
    if not names:
        raise ColumnError("columns is an empty list. Name a column, or pass None for all.")
    for name in names:
        if name not in tested:
            raise ColumnError(unknown("tested column", name, tested))
    return names


def _suited(run: Run) -> str:
    method = run.fitted.method
    usual = "index" if method.judges_rows else "histogram"
    return "index" if method.history or method.has_residuals else PREFERRED.get(method.name, usual)


def _title(panel: Panel, method: str | None) -> str:
    present, flagged = np.count_nonzero(~np.isnan(panel.values)), np.count_nonzero(panel.flagged)
    found = f"{flagged:,} of {present:,} flagged"
    if panel.moving is not None:
        early = np.count_nonzero(np.isfinite(panel.values[: panel.first_tested]))
        found += f", {early:,} not tested" * bool(early)
    if not panel.tested:
        found = f"not tested, {flagged:,} infinite" if flagged else "not tested"
    subject = [] if panel.is_score else [literal(panel.label, 30)]
    subject += [literal(panel.where, 36)] if panel.where else []
    if method is None:
        return f"{', '.join(subject)}\n{found}"
    missing = len(panel.values) - present
    found += (
        f", {missing:,} {'not tested' if panel.is_score else 'missing'}"
        if missing and panel.tested
        else ""
    )
    return f"{method}{' on ' * bool(subject)}{', '.join(subject)}: {found}"


def _blank(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", color=canvas.GREY, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def _legend(axes: Sequence[Axes]) -> dict[str, Any]:
    """Each label once."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    return {label: handle for each in pairs for handle, label in each}


def _corner(ax: Axes) -> Any:
    # Searching for the best place is slow among many points, and sorted scores leave one free.
    return "upper left" if ax.xaxis_inverted() else "best"
