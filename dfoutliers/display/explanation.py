"""The picture of one finding: the row's value among its subpopulation, and among all rows."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers import frames
from dfoutliers.columns import Bools, Column, Floats
from dfoutliers.display import canvas
from dfoutliers.display.canvas import FLAGGED, GREY, USUAL, Axes, Ruler, literal
from dfoutliers.display.shapes import FAR, bins, drawable
from dfoutliers.display.text import shorten
from dfoutliers.errors import OptionError, count
from dfoutliers.explain.clauses import meeting

_FIELDS = ("row", "position", "property", "rule", "conditions", "text")
_HINT = "Pass found.iloc[0] in pandas, or found[0] in polars."
MOST_CATEGORIES = 8
Lanes = list[tuple[str, Floats, str]]
"""The name, values and colour of each set of rows."""


def comparison(
    frame: Any, finding: Mapping[str, Any], reference: Any = None
) -> tuple[Column, Bools, float]:
    """A finding's column in the rows that it was compared with, its peers, and its own value."""
    if not isinstance(finding["rule"], str):
        raise OptionError(f"Row {finding['row']!r} has no finding, so there is nothing to show.")
    table = frames.wrap(frame)
    source = table if reference is None else frames.wrap(reference, "reference")
    column = source.read(source.resolve([finding["property"]])[0])
    own = table.read(column.name, column.encoding)  # it knows the labels that only the row has
    peers = ~np.isnan(column.values) & meeting(source, finding["conditions"])
    return replace(own, values=column.values), peers, float(own.values[int(finding["position"])])


def plot_explanation(frame: Any, finding: Any, reference: Any, ax: Any) -> Axes:
    finding = _one_finding(finding, len(frame))
    column, peers, value = comparison(frame, finding, reference)
    (axes,) = canvas.axes(ax, 1, 3.6)
    all_values = column.values[~np.isnan(column.values)]
    similar = column.values[peers]
    lanes = [("all rows", all_values, GREY), ("rows that meet the rule", similar, USUAL)]
    if len(similar) == len(all_values):
        lanes = [("all rows", all_values, USUAL)]
    draw = _categories if column.encoding.nominal else _numbers
    draw(axes, column, lanes, value)
    title = shorten(f"Row {finding['row']}: {finding['text']}", 280)
    lines = textwrap.wrap(title, max(int(axes.bbox.width / axes.figure.dpi * 13), 30))
    axes.set_title("\n".join(literal(line, 300) for line in lines), loc="left", fontsize="medium")
    return axes


def _one_finding(finding: Any, n_rows: int) -> Mapping[str, Any]:
    if hasattr(finding, "columns") and hasattr(finding, "shape"):
        n = finding.shape[0]
        if n != 1:
            raise OptionError(f"finding must be one finding, but this frame has {n:,}. {_HINT}")
        finding = finding.iloc[0] if hasattr(finding, "iloc") else finding.row(0, named=True)
    if not hasattr(finding, "keys") or any(field not in finding for field in _FIELDS):
        raise OptionError(f"finding must be a whole row of what explain or scan gave. {_HINT}")
    if not 0 <= finding["position"] < n_rows:
        raise OptionError(
            f"The finding is about position {finding['position']:,}, but the frame has "
            f"{n_rows:,} rows. Call this on the frame that was explained."
        )
    return dict(finding)


def _numbers(ax: Axes, column: Column, lanes: Lanes, value: float) -> None:
    """A histogram of the peers above one of all rows, each as high as its lane."""
    all_values, peers = (np.append(lane[1], value) for lane in (lanes[0], lanes[-1]))
    spanned = all_values[drawable(all_values)]
    own = peers if lanes[1:] else all_values[-1:]
    if len(spanned):
        # Another row's wild value is not this picture's subject, and must not set its scale.
        ends = np.append(own[drawable(own)], np.quantile(spanned, [0.01, 0.99]))
        spanned = spanned[np.abs(spanned - (ends.min() + ends.max()) / 2) <= np.ptp(ends)]
    squeeze, edges = bins(spanned, column.encoding)
    ruler = Ruler(column.encoding, squeeze, *edges[[0, -1]]).apply(ax, "x", literal(column.name))
    for base, (name, values, color) in enumerate(lanes):
        counts = np.histogram(values[drawable(values)], edges)[0]
        # A bin with any row in it stays visible.
        heights = np.maximum(0.72 * counts / max(int(counts.max()), 1), 0.03 * (counts > 0))
        ax.stairs(base + heights, ruler(edges), baseline=base, fill=True, color=color, alpha=0.8)
        hidden = len(values) - int(counts.sum())
        off_scale = f"; {hidden:,} off the scale" if hidden else ""
        text = f"{name} ({len(values):,}{off_scale})"
        ax.text(0.01, base + 0.78, text, color=color, transform=ax.get_yaxis_transform())
    place = float(ruler(np.clip(value, edges[0], edges[-1])))
    if abs(value) < FAR:
        marker = "D"
        label = "this row"
    else:
        marker = ">" if value > 0 else "<"
        label = "this row, off the scale"
    ax.plot([place] * 2, [0, len(lanes)], color=FLAGGED, marker=marker, markevery=[1], label=label)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.92), frameon=False)
    ax.set(ylim=(0, len(lanes) * 1.15), yticks=[])


def _categories(ax: Axes, column: Column, lanes: Lanes, value: float) -> None:
    """The shares of the commonest labels, and last that of the row's."""
    names = column.encoding.labels or ("false", "true")
    counts = [np.bincount(each.astype(np.intp), minlength=len(names)) for _, each, _ in lanes]
    order = np.lexsort(np.negative(counts))
    order = np.append(order[order != value][: MOST_CATEGORIES - 1], int(value))
    places = np.arange(len(order))
    height = 0.8 / len(lanes)
    for at, ((name, _, color), each) in enumerate(zip(lanes, counts, strict=True)):
        shares = 100 * each[order] / max(each.sum(), 1)
        label = f"{name} ({each.sum():,})"
        y = places - 0.4 + height * (at + 0.5)
        hatch = "////" if color == GREY else ""
        bars = ax.barh(y, shares, height, color=color, label=label, hatch=hatch)
        ax.bar_label(bars, [count(int(n), "row") for n in each[order]], padding=3, fontsize="small")
    labels = [literal(names[at], 24) for at in order]
    ax.set_yticks(places, [*labels[:-1], f"{labels[-1]}\n(this row)"])
    ax.get_yticklabels()[-1].set(color=FLAGGED, fontweight="bold")
    ax.set(ylim=(len(places) - 0.4, -0.6), xlabel="share of rows (%)", ylabel=literal(column.name))
    ax.margins(x=0.18)
    ax.legend(fontsize="small")
