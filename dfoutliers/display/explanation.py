"""The picture of one finding: the row's value among its subpopulation, and among all rows."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dfoutliers.display import canvas
from dfoutliers.display.canvas import FLAGGED, GREY, USUAL, Ruler, literal
from dfoutliers.display.shapes import FAR, Contrast
from dfoutliers.display.text import shorten
from dfoutliers.errors import OptionError, count
from dfoutliers.explain.calls import comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIELDS = ("row", "position", "property", "rule", "conditions", "text")


def records(found: Any) -> list[dict[str, Any]]:
    """The rows of a pandas or polars frame of findings."""
    return list(found.to_dicts() if hasattr(found, "to_dicts") else found.to_dict("records"))


def contrast(frame: Any, finding: Mapping[str, Any], reference: Any = None) -> Contrast:
    found = comparison(frame, finding, reference=reference)
    return Contrast.of(found.column, found.peers, found.value)


def plot_explanation(frame: Any, finding: Any, reference: Any, ax: Any) -> Axes:
    finding = _one_finding(finding, len(frame))
    shape = contrast(frame, finding, reference)
    canvas.require()
    (axes,) = canvas.new_axes(1, 3.6) if ax is None else canvas.given_axes(ax, 1)
    name = literal(finding["property"])
    if shape.labels:
        _categories(axes, shape, name)
    else:
        draw_numbers(axes, shape, name)
    title = shorten(f"Row {finding['row']}: {finding['text']}", 280)
    lines = textwrap.wrap(title, max(int(axes.bbox.width / axes.figure.dpi * 13), 30))
    axes.set_title("\n".join(literal(line, 300) for line in lines), loc="left", fontsize="medium")
    return axes


def _one_finding(finding: Any, n_rows: int) -> Mapping[str, Any]:
    if hasattr(finding, "columns") and hasattr(finding, "shape"):
        if finding.shape[0] != 1:
            raise OptionError(
                f"finding must be one finding, but this frame has {finding.shape[0]:,}. "
                "Pass found.iloc[0] in pandas, or found[0] in polars."
            )
        finding = records(finding)[0]
    if not hasattr(finding, "keys") or any(field not in finding for field in _FIELDS):
        raise OptionError(
            "finding must be a whole row of what explain or scan gave: found.iloc[0] in pandas, "
            "or found[0] in polars."
        )
    if not 0 <= finding["position"] < n_rows:
        raise OptionError(
            f"The finding is about position {finding['position']:,}, but the frame has "
            f"{n_rows:,} rows. Call this on the frame that was explained."
        )
    return dict(finding)


def lane_names(shape: Contrast) -> tuple[str, str]:
    return f"rows that meet the rule ({shape.sizes[0]:,})", f"all rows ({shape.sizes[1]:,})"


def draw_numbers(ax: Axes, shape: Contrast, label: str, size: float = 9) -> None:
    """A histogram of the peers above one of all rows, each as high as its lane."""
    ends = float(shape.edges[0]), float(shape.edges[-1])
    ruler = Ruler.of(shape.encoding, shape.squeeze, ends[1] - ends[0])
    ruler.apply(ax, "x", *ends, label)
    near, everyone = lane_names(shape)
    if hidden := shape.sizes[1] - int(shape.everyone.sum()):
        everyone = f"{everyone[:-1]}; {hidden:,} off the scale)"
    lanes = [(shape.everyone, everyone, GREY if shape.conditional else USUAL)]
    lanes += [(shape.peers, near, USUAL)] if shape.conditional else []
    place = float(ruler(np.clip(shape.value, *ends)))
    low, here, high = shape.squeeze.forward(
        np.array([ends[0], np.clip(shape.value, *ends), ends[1]])
    )
    left = here - low > 0.45 * (high - low)  # the names keep clear of the row's line
    for base, (counts, name, color) in enumerate(lanes):
        # A bin with any row in it stays visible.
        heights = np.maximum(0.72 * counts / max(int(counts.max()), 1), 0.03 * (counts > 0))
        ax.stairs(
            base + heights, ruler(shape.edges), baseline=base, fill=True, color=color, alpha=0.8
        )
        ax.axhline(base, color=GREY, linewidth=0.5)
        where: dict[str, Any] = {
            "transform": ax.get_yaxis_transform(),
            "ha": "left" if left else "right",
        }
        ax.text(0.01 if left else 0.99, base + 0.78, name, color=color, fontsize=size, **where)
    top = len(lanes)
    marker = "D" if abs(shape.value) < FAR else ">" if shape.value > 0 else "<"
    line = [0.0, top]
    if 0.35 * (high - low) < here - low < 0.65 * (high - low):  # no side has room: skip the names
        line[1:1] = [base + y for base in range(top) for y in (0.72, np.nan, 0.95)]
    style: dict[str, Any] = {"color": FLAGGED, "marker": marker, "markevery": [len(line) - 1]}
    ax.plot([place] * len(line), line, label="this row", **style)
    ax.annotate(
        "this row" if marker == "D" else "this row, off the scale",
        (place, top),
        xytext=(-7 if left else 7, 0),
        textcoords="offset points",
        ha="right" if left else "left",
        va="center",
        color=FLAGGED,
        fontsize=size,
    )
    ax.set(ylim=(0, top * 1.08), yticks=[])
    ax.spines[["top", "right", "left"]].set_visible(False)


def _categories(ax: Axes, shape: Contrast, label: str) -> None:
    places, names = np.arange(len(shape.labels)), lane_names(shape)
    lanes = [(shape.peers, shape.sizes[0], names[0], USUAL)] if shape.conditional else []
    lanes += [(shape.everyone, shape.sizes[1], names[1], GREY if lanes else USUAL)]
    height = 0.8 / len(lanes)
    for at, (counts, size, name, color) in enumerate(lanes):
        y = places - 0.4 + height * (at + 0.5)
        hatch = "////" if at else None
        bars = ax.barh(
            y, 100 * counts / max(size, 1), height, color=color, label=name, alpha=0.8, hatch=hatch
        )
        ax.bar_label(bars, [count(int(n), "row") for n in counts], padding=3, fontsize="small")
    labels = [literal(name, 24) for name in shape.labels]
    ax.set_yticks(places, [*labels[:-1], f"{labels[-1]}\n(this row)"])
    ax.get_yticklabels()[-1].set(color=FLAGGED, fontweight="bold")
    ax.set(ylim=(len(places) - 0.4, -0.6), xlabel="share of rows (%)", ylabel=label)
    ax.margins(x=0.18)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(fontsize="small")
