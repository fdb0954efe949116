"""The three pictures of a panel: sorted scores, a histogram, and values in row order."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from dfoutliers.columns import Encoding, Floats
from dfoutliers.display.canvas import FLAGGED, GREY, MARK, USUAL, Ruler, literal, whole_number
from dfoutliers.display.panels import Panel
from dfoutliers.display.shapes import FAR, GRID, Squeeze, bin_edges, drawable, thin
from dfoutliers.display.text import shorten, spell_value
from dfoutliers.words import spell

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LIMIT: dict[str, Any] = {"color": FLAGGED, "linestyle": "--", "linewidth": 1.2, "label": "limit"}
_FLAGS: dict[str, Any] = {"color": FLAGGED, "linestyle": "", "markersize": 5, "zorder": 4}
_BEYOND: dict[str, Any] = _FLAGS | {"label": "flagged, off the scale", "clip_on": False}


def gap(ax: Axes, panel: Panel) -> None:
    """Scores in order. Ranks count from the top on a log scale, so the few largest have room."""
    from matplotlib import ticker

    if np.isnan(panel.center) and not panel.is_score:
        index(ax, panel)  # there is no one center
        return
    scores, limit, label = panel.values, panel.upper, literal(panel.label)
    if not panel.is_score:
        below, above = panel.center - panel.lower, panel.upper - panel.center
        limit = max((each for each in (below, above) if np.isfinite(each)), default=np.inf)
        with np.errstate(all="ignore"):
            away = scores - panel.center
            # The shorter side is stretched, so that one line stands for both limits.
            reach = np.maximum(np.where(away < 0, below, above), 1e-3 * limit)
            scores = np.abs(away) * np.where(np.isclose(reach, limit, 1e-6, 0), 1, limit / reach)
        scores[np.isinf(away)] = np.inf
        words = {"both": "distance from", "upper": "height above", "lower": "depth below"}
        digits = 3 - int(np.floor(np.log10(limit))) if 0 < limit < FAR else 12
        center = spell_value(round(float(panel.center), digits) + 0.0, panel.encoding, limit)
        label = f"{words[panel.side]} {'the center' if len(center) > 10 else center}"
        if panel.side == "both" and not np.isclose(below, above, 1e-6, 0):
            label += f" ({'low' if below < above else 'high'} side stretched)"
    encoding = Encoding("duration", unit="ns") if panel.encoding.temporal else Encoding()
    keep = drawable(scores)
    beyond = int(np.count_nonzero(panel.flagged & ~keep))
    good, bad = (np.sort(scores[keep & which])[::-1] for which in (~panel.flagged, panel.flagged))
    squeeze = Squeeze.suiting(scores[keep], encoding)
    if not squeeze.width and len(good) and len(bad) and 0 < 4 * good[0] < bad[0]:
        squeeze = Squeeze(0.0, float(good[0]) / 2)  # or the gap would be a sliver
    _, high = _span([0.0, *good[:1], *bad[:1]], [limit])
    ruler = Ruler.of(encoding, squeeze, high)

    usual = _usual if panel.tested else _untested
    for ranked, first, draw in ((good, beyond + len(bad), usual), (bad, beyond, _flags)):
        ranks = np.arange(first + 1.0, first + len(ranked) + 1)
        shown = thin(np.log(ranks), squeeze.forward(ranked))
        draw(ax, ranks[shown], ruler(ranked[shown]))
    if beyond:
        ranks = np.unique(np.geomspace(1, beyond, GRID).round())
        ax.plot(ranks, np.ones(len(ranks)), "^", transform=ax.get_xaxis_transform(), **_BEYOND)
    if len(bad) and not panel.is_score:
        row = np.argmax(panel.flagged & (scores == bad[0]))
        text = literal(
            f"{shorten(panel.label, 16)} = {spell(float(panel.values[row]), panel.encoding, 5)}"
        )
        place = (beyond + 1, float(ruler(bad[0])))
        offset: dict[str, Any] = {"xytext": (3, 6), "textcoords": "offset points", "ha": "right"}
        ax.annotate(text, place, color=FLAGGED, fontsize="small", **offset)
        high = float(squeeze.back(1.09 * squeeze.forward(np.array(high))))
    if len(good) and len(bad) and good[0] < bad[-1]:
        bottom, top = ruler([good[0], bad[-1]])
        ax.axhspan(bottom, top, color=FLAGGED, alpha=0.13, linewidth=0, label="gap")
    if abs(limit) < FAR:
        ax.axhline(float(ruler(limit)), **LIMIT)
    ax.set_xscale("log")
    ax.set_xlim(max(beyond + len(good) + len(bad), 2) * 1.3, 0.75)
    ax.xaxis.set_major_formatter(whole_number)
    ax.xaxis.set_major_locator(ticker.LogLocator(numticks=6))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.set_xlabel("rank (1 is the strangest)")
    ruler.apply(ax, "y", 0.0, high, label)


def histogram(ax: Axes, panel: Panel) -> None:
    """Counts on a log scale, on which a single row still shows."""
    from matplotlib import ticker

    if panel.moving is not None:
        index(ax, panel)
        return
    values, keep = panel.values, drawable(panel.values)
    reference = (
        np.empty(0) if panel.reference is None else panel.reference[drawable(panel.reference)]
    )
    spanned = np.concatenate([values[keep], reference])
    squeeze = Squeeze.suiting(spanned, panel.encoding)
    edges = bin_edges(spanned, panel.encoding, squeeze)
    counts, fitted = (np.histogram(each, edges)[0] for each in (values[keep], reference))
    # A mark that is named as a score has no place on the axis of values.
    marks = {name: at for name, at in panel.marks.items() if not name.endswith("score")}
    low, high = _span(edges[[0, -1]], [panel.lower, panel.upper, *marks.values()])
    ruler = Ruler.of(panel.encoding, squeeze, high - low)
    ax.set(ylim=(0.4, 2 * max(counts.max(), fitted.max(), 5)), yscale="log")
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ruler.apply(ax, "x", low, high, literal(panel.label))
    ax.stairs(counts, ruler(edges), fill=True, color=USUAL, alpha=0.75, label="rows")
    style: dict[str, Any] = LIMIT | {
        "label": "stage 2 (limit)" if "stage 1 lower" in marks else "limit"
    }
    for limit in (panel.lower, panel.upper):
        if low <= limit <= high:
            ax.axvline(float(ruler(limit)), **style)
    marked = values[keep & panel.flagged]
    marked = marked[thin(squeeze.forward(marked), np.zeros(len(marked)))]
    _flags(ax, ruler(marked), np.ones(len(marked)))
    for edge, marker, far in ((0, "<", values <= -FAR), (1, ">", values >= FAR)):
        if (far & panel.flagged).any():
            ax.plot([edge], [1], marker, transform=ax.get_yaxis_transform(), **_BEYOND)
    if len(reference):
        label = f"reference ({len(reference):,} rows)" if not panel.where else "reference"
        ax.stairs(fitted, ruler(edges), color=_ink(), linewidth=1, label=label)
    if abs(panel.center) < FAR:
        ax.axvline(float(ruler(panel.center)), color=_ink(), linewidth=0.8, label="center")
    for name, place in marks.items():
        if abs(place) < FAR:
            name = literal(name.removesuffix(" lower").removesuffix(" upper")).lstrip("_")
            ax.axvline(float(ruler(place)), color=MARK, linestyle=":", linewidth=1.8, label=name)
    ax.yaxis.set_major_locator(ticker.LogLocator(numticks=6))
    ax.yaxis.set_major_formatter(whole_number)
    ax.set_ylabel("rows (log scale)")


def index(ax: Axes, panel: Panel) -> None:
    """Each value or score at its time, or else at its row's position in the frame."""
    from matplotlib import ticker

    values, keep = panel.values, drawable(panel.values)
    rows: Any = np.arange(len(values)) if isinstance(panel.rows, slice) else panel.rows
    if (along := panel.along) is not None:
        times = Ruler.of(along.encoding, Squeeze(), float(np.ptp(along.values)))
        rows = times(along.values)
    shown = values[keep]
    squeeze = Squeeze.suiting(shown, panel.encoding)
    ends = [shown.min(), shown.max()] if len(shown) else []
    reach = [panel.lower, panel.upper]
    if panel.moving is not None:
        reach = [float(np.median(limits)) for limits in panel.moving[1:] if drawable(limits).all()]
    low, high = _span(ends, reach)
    ruler = Ruler.of(panel.encoding, squeeze, high - low)
    tested = np.arange(len(values)) >= panel.first_tested
    layers = ((~tested, _untested), (tested & ~panel.flagged, _usual), (panel.flagged, _flags))
    for which, draw in layers:
        x, y = rows[keep & which].astype(np.float64), values[keep & which]
        chosen = thin(x, squeeze.forward(y), GRID if draw is _flags else GRID // 2)
        draw(ax, x[chosen], ruler(y[chosen]))
    for edge, marker, far in ((0, "v", values <= -FAR), (1, "^", values >= FAR)):
        if len(x := rows[far & panel.flagged].astype(np.float64)):
            x = x[thin(x, x)]
            ax.plot(x, np.full(len(x), edge), marker, transform=ax.get_xaxis_transform(), **_BEYOND)
    for limit in (panel.lower, panel.upper):
        if abs(limit) < FAR:
            ax.axhline(float(ruler(limit)), **LIMIT)
    if panel.moving is not None and (panel.timed or along is not None):
        places, *limits = panel.moving
        under, over = (ruler(np.clip(each, 2 * low - high, 2 * high - low)) for each in limits)
        ax.fill_between(
            rows[places], under, over, color=USUAL, alpha=0.2, linewidth=0, label="expected"
        )
    elif panel.moving is not None:
        places, *limits = panel.moving
        for moving in limits:
            if (known := drawable(moving)).any():
                style: dict[str, Any] = LIMIT | {"linestyle": "-", "linewidth": 0.8}
                ax.plot(rows[places[known]], ruler(moving[known]), **style)
    if along is None:
        room = max(0.03 * (rows[-1] - rows[0]), 0.5)
        ax.set_xlim(rows[0] - room, rows[-1] + room)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(whole_number)
        ax.set_xlabel("row position")
    else:
        times.apply(
            ax, "x", along.values[0], along.values[-1], literal(along.name or "time", 30), 5
        )
    ruler.apply(ax, "y", low, high, literal(panel.label, 30))


def _span(data: Iterable[float], lines: Iterable[float]) -> tuple[float, float]:
    places = [float(place) for place in (*data, *lines) if abs(place) < 4 * FAR]
    return min(places, default=0.0), max(places, default=1.0)


def _ink() -> Any:
    from matplotlib import rcParams

    return rcParams.get("text.color", GREY)


def _usual(ax: Axes, x: Floats, y: Floats) -> None:
    if len(x):
        size = 4 if len(x) < 300 else 2.5
        ax.plot(x, y, "o", color=USUAL, markersize=size, markeredgewidth=0, label="not flagged")


def _untested(ax: Axes, x: Floats, y: Floats) -> None:
    if len(x):
        ax.plot(x, y, "x", color=GREY, markersize=4, markeredgewidth=0.8, label="not tested")


def _flags(ax: Axes, x: Floats, y: Floats) -> None:
    if len(x):
        ax.plot(x, y, "D", label="flagged", markeredgewidth=0, **_FLAGS)
