"""The three pictures of a panel: sorted scores, a histogram, and values in row order."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dfoutliers.columns import Encoding, Floats
from dfoutliers.display.canvas import FLAGGED, GREY, MARK, USUAL, Axes, Ruler, literal, log_axis
from dfoutliers.display.panels import Panel
from dfoutliers.display.shapes import FAR, GRID, Squeeze, bins, drawable, thin
from dfoutliers.display.text import shorten, spell_value
from dfoutliers.words import spell

OFF_SCALE = "flagged, off the scale"
_LIMIT: dict[str, Any] = {"color": FLAGGED, "linestyle": "--", "linewidth": 1.2}
_POINTS: dict[str, dict[str, Any]] = {
    "not flagged": {"marker": "o", "color": USUAL, "markersize": 3.5, "markeredgewidth": 0},
    "not tested": {"marker": "x", "color": GREY, "markersize": 4, "markeredgewidth": 0.8},
    "flagged": {"marker": "D", "color": FLAGGED, "markersize": 4, "zorder": 4},
    OFF_SCALE: {"color": FLAGGED, "markersize": 5, "zorder": 4, "clip_on": False},
}
_SIDES = {"both": "distance from", "upper": "height above", "lower": "depth below"}


def gap(ax: Axes, panel: Panel) -> None:
    """Scores in order. Ranks count from the top on a log scale, so the few largest have room."""
    if np.isnan(panel.center) and not panel.is_score:
        index(ax, panel)  # there is no one center
        return
    if panel.is_score:
        scores = panel.values
        limit = panel.upper
        label = literal(panel.label)
    else:
        scores, limit, label = _distances(panel)
    encoding = Encoding("duration", unit="ns") if panel.encoding.temporal else Encoding()
    keep = drawable(scores)
    n_off_scale = int(np.count_nonzero(panel.flagged & ~keep))
    good, bad = (np.sort(scores[keep & which])[::-1] for which in (~panel.flagged, panel.flagged))
    squeeze = Squeeze.suiting(scores[keep], encoding)
    if not squeeze.width and len(good) and len(bad) and 0 < 4 * good[0] < bad[0]:
        squeeze = Squeeze(0.0, float(good[0]) / 2)  # or the gap would be a sliver
    _, high = _span(0.0, *good[:1], *bad[:1], limit)
    high = float(squeeze.back(1.09 * squeeze.forward(np.array(high))))  # room for a label
    ruler = Ruler(encoding, squeeze, 0.0, high).apply(ax, "y", label)
    last = 1.3 * max(n_off_scale + len(good) + len(bad), 2)
    log_axis(ax, "x", "rank (1 is the strangest)", last, 0.75)

    usual = "not flagged" if panel.tested.any() else "not tested"
    for ranked, first, kind in (
        (good, n_off_scale + len(bad), usual),
        (bad, n_off_scale, "flagged"),
    ):
        ranks = np.arange(first + 1.0, first + len(ranked) + 1)
        shown = thin(np.log(ranks), squeeze.forward(ranked))
        _points(ax, kind, ranks[shown], ruler(ranked[shown]))
    _at_edge(ax, np.arange(1.0, n_off_scale + 1), 1)
    if len(bad) and not panel.is_score:
        value = float(panel.values[np.argmax(panel.flagged & (scores == bad[0]))])
        text = literal(f"{shorten(panel.label, 16)} = {spell(value, panel.encoding, 5)}")
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": "small"}
        ax.annotate(text, (n_off_scale + 1, float(ruler(bad[0]))), (3, 6), color=FLAGGED, **style)
    if len(good) and len(bad) and good[0] < bad[-1]:
        bottom, top = ruler([good[0], bad[-1]])
        ax.axhspan(bottom, top, color=FLAGGED, alpha=0.13, linewidth=0, label="gap")
    _lines(ax.axhline, ruler, [limit], label="limit", **_LIMIT)


def _distances(panel: Panel) -> tuple[Floats, float, str]:
    """Each value's distance from the center, their limit, and their name.

    The shorter side is stretched, so that one line stands for both limits.
    """
    below = panel.center - panel.lower
    above = panel.upper - panel.center
    limit = max((each for each in (below, above) if np.isfinite(each)), default=np.inf)
    with np.errstate(all="ignore"):
        away = panel.values - panel.center
        side_limit = np.maximum(np.where(away < 0, below, above), 1e-3 * limit)
        scores = np.abs(away) * np.where(
            np.isclose(side_limit, limit, 1e-6, 0), 1, limit / side_limit
        )
    scores[np.isinf(away)] = np.inf
    digits = 3 - int(np.floor(np.log10(limit))) if 0 < limit < FAR else 12
    center = spell_value(round(float(panel.center), digits) + 0.0, panel.encoding, limit)
    label = f"{_SIDES[panel.side]} {'the center' if len(center) > 10 else center}"
    if panel.side == "both" and not np.isclose(below, above, 1e-6, 0):
        label += f" ({'low' if below < above else 'high'} side stretched)"
    return scores, limit, label


def histogram(ax: Axes, panel: Panel) -> None:
    """Counts on a log scale, on which a single row still shows."""
    from matplotlib import rcParams

    if panel.cells.moving:
        index(ax, panel)
        return
    values = panel.values
    keep = drawable(panel.values)
    ink = rcParams["text.color"]
    reference = np.empty(0) if panel.reference is None else panel.reference
    reference = reference[drawable(reference)]
    squeeze, edges = bins(np.concatenate([values[keep], reference]), panel.encoding)
    counts, fitted = (np.histogram(each, edges)[0] for each in (values[keep], reference))
    # A mark that is named as a score has no place on the axis of values.
    marks = {name: at for name, at in panel.marks.items() if not name.endswith("score")}
    span = _span(edges[0], edges[-1], panel.lower, panel.upper, *marks.values())
    log_axis(ax, "y", "rows (log scale)", 0.4, 2 * max(*counts, *fitted, 5))
    ruler = Ruler(panel.encoding, squeeze, *span).apply(ax, "x", literal(panel.label))
    ax.stairs(counts, ruler(edges), fill=True, color=USUAL, alpha=0.75, label="rows")
    label = "stage 2 (limit)" if "stage 1 lower" in marks else "limit"
    _lines(ax.axvline, ruler, [panel.lower, panel.upper], label=label, **_LIMIT)
    marked = values[keep & panel.flagged]
    marked = marked[thin(squeeze.forward(marked), np.zeros(len(marked)))]
    _points(ax, "flagged", ruler(marked), np.ones(len(marked)))
    for edge, marker, far in ((0, "<", values <= -FAR), (1, ">", values >= FAR)):
        if (far & panel.flagged).any():
            _points(ax, OFF_SCALE, [edge], [1], marker=marker, transform=ax.get_yaxis_transform())
    if len(reference):
        label = "reference" if panel.where else f"reference ({len(reference):,} rows)"
        ax.stairs(fitted, ruler(edges), color=ink, linewidth=1, label=label)
    _lines(ax.axvline, ruler, [panel.center], color=ink, linewidth=0.8, label="center")
    for name, place in marks.items():
        label = literal(name.removesuffix(" lower").removesuffix(" upper")).lstrip("_")
        _lines(ax.axvline, ruler, [place], color=MARK, linestyle=":", linewidth=1.8, label=label)


def index(ax: Axes, panel: Panel) -> None:
    """Each value or score at its time, or else at its row's position in the frame."""
    values = panel.values
    keep = drawable(panel.values)
    along = panel.along
    across = Ruler(along.encoding, Squeeze(), along.values[0], along.values[-1])
    x = across.apply(ax, "x", literal(along.name or "time", 30))(along.values)
    limits = [panel.lower, panel.upper]
    moving = panel.cells.moving and panel.tested.any()
    if moving:
        places, band = panel.band()
        limits = [np.median(each) for each in (band.lower, band.upper) if drawable(each).all()]
    shown = values[keep]
    low, high = _span(shown.min(initial=np.inf), shown.max(initial=-np.inf), *limits)
    squeeze = Squeeze.suiting(shown, panel.encoding)
    ruler = Ruler(panel.encoding, squeeze, low, high).apply(ax, "y", literal(panel.label, 30))

    layers = {"not tested": ~panel.tested, "not flagged": panel.tested & ~panel.flagged}
    for kind, which in {**layers, "flagged": panel.flagged}.items():
        at = x[keep & which]
        y = values[keep & which]
        chosen = thin(at, squeeze.forward(y), GRID if kind == "flagged" else GRID // 2)
        _points(ax, kind, at[chosen], ruler(y[chosen]))
    _at_edge(ax, x[(values <= -FAR) & panel.flagged], 0)
    _at_edge(ax, x[(values >= FAR) & panel.flagged], 1)
    _lines(ax.axhline, ruler, [panel.lower, panel.upper], label="limit", **_LIMIT)
    if moving:
        under, over = ruler(np.clip([band.lower, band.upper], 2 * low - high, 2 * high - low))
        ax.fill_between(x[places], under, over, color=USUAL, alpha=0.2, lw=0, label="expected")
    runs, shifts = panel.episodes()
    tall: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "zorder": 0}
    bars = [(x[first], x[last] - x[first]) for first, last in runs if last > first]
    if bars:
        ax.broken_barh(bars, (0, 1), color=FLAGGED, alpha=0.15, label="run", **tall)
    if shifts:
        ax.vlines(x[shifts], 0, 1, MARK, "dashed", label="shift", **tall)


def _span(*places: float) -> tuple[float, float]:
    """The least and the greatest of the places that an axis can reach."""
    near = [float(place) for place in places if abs(place) < 4 * FAR]
    return min(near, default=0.0), max(near, default=1.0)


def _points(ax: Axes, kind: str, x: Any, y: Any, **style: Any) -> None:
    if len(x):
        ax.plot(x, y, linestyle="", label=kind, **_POINTS[kind], **style)


def _at_edge(ax: Axes, x: Floats, edge: int) -> None:
    """Mark flagged values that lie off the scale, at its bottom (0) or top (1)."""
    x = x[thin(x, x)]
    transform = ax.get_xaxis_transform()
    _points(ax, OFF_SCALE, x, np.full(len(x), edge), marker="v^"[edge], transform=transform)


def _lines(draw: Callable[..., Any], ruler: Ruler, places: Iterable[float], **style: Any) -> None:
    for place in places:
        if abs(place) < FAR:
            draw(float(ruler(place)), **style)
