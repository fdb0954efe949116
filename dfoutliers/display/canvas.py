"""What all pictures share: matplotlib, colours, literal text, and axes in the user's type."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from dfoutliers.columns import NANOSECONDS, Encoding, Floats
from dfoutliers.display.shapes import Squeeze
from dfoutliers.display.text import shorten
from dfoutliers.errors import MissingExtraError, OptionError, count
from dfoutliers.words import utc_offset

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # matplotlib is optional, and slow to import

# Okabe and Ito's colours, which stay apart with any colour blindness. Shapes and dashes differ too.
USUAL = "#3A8FC7"
FLAGGED = "#D55E00"
MARK = "#009E73"
GREY = "#808080"
"""Readable on white and on black."""

SQUEEZED = "(tails compressed)"
TICKS = 6

_DAY = NANOSECONDS["D"]
_UNITS = {"days": _DAY, "hours": _DAY // 24, "minutes": _DAY // 1440, "seconds": 10**9}
_DATES = (-719_000.0, 2_932_000.0)  # the days from 1970 that matplotlib can label


def literal(text: object, most: int = 60) -> str:
    """Text that matplotlib prints as it is, instead of reading ``$...$`` as a formula."""
    return shorten(str(text), most).replace("$", r"\$")


def axes(ax: Any, n: int, height: float = 4.0) -> list[Axes]:
    """The first `n` of the caller's axes, or if `ax` is None a new figure's."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise MissingExtraError(
            "Plots need matplotlib. Install it with: pip install 'dfoutliers[plot]'"
        ) from error
    given = list(np.ravel(np.asarray(_new_axes(n, height) if ax is None else ax, object)))
    for each in given:
        if not isinstance(each, Axes):
            raise OptionError(f"ax must be matplotlib axes, not {type(each).__name__}.")
    if len(given) < n:
        raise OptionError(
            f"The plot has {count(n, 'panel')}, but ax has {len(given):,}. Pass an array of axes, "
            "as plt.subplots(rows, columns) gives, or lower max_panels."
        )
    for each in given[:n]:
        each.spines[["top", "right"]].set_visible(False)
    return given[:n]


def _new_axes(n: int, height: float) -> list[Axes]:
    from matplotlib import pyplot

    across = 2 if n == 4 else min(n, 3)
    down = math.ceil(n / across)
    size = (7.2, height) if n == 1 else (4.0 * across, 2.7 * down + 0.8)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(down, across, at + 1) for at in range(n)]


class Ruler:
    """An axis for the encoded values from `low` to `high`. Calling it gives their coordinates."""

    def __init__(self, encoding: Encoding, squeeze: Squeeze, low: float, high: float) -> None:
        self.encoding = encoding
        self.squeeze = squeeze
        self.ends = np.array([low, high])
        self.dates = encoding.kind in ("date", "datetime")
        origin = encoding.origin
        self.unit = 1
        self.shift = 0.0
        self.suffix = f" − {origin}" if origin else ""
        if self.dates:
            self.unit = _DAY
            self.shift = (origin + utc_offset(origin, encoding)) / _DAY
            self.suffix = f" ({encoding.zone})" if encoding.zone else ""
        elif encoding.temporal:
            fitting = (name for name, size in _UNITS.items() if high - low >= 3 * size)
            name = "hours" if encoding.kind == "time" else next(fitting, "seconds")
            self.unit = _UNITS[name]
            self.shift = origin / _UNITS[name]
            self.suffix = f" ({name})"

    def __call__(self, values: Any) -> Floats:
        places = np.asarray(values, np.float64) / self.unit + self.shift
        return np.asarray(np.clip(places, *_DATES) if self.dates else places)

    def apply(self, ax: Axes, which: Literal["x", "y"], label: str) -> Ruler:
        """Scale, bound and label an axis."""
        from matplotlib import dates, ticker

        axis = getattr(ax, f"{which}axis")
        squeeze = self.squeeze
        label = label + self.suffix
        ends = squeeze.forward(self.ends)
        margin = (ends[1] - ends[0]) * 0.04 or 1.0
        view = self(squeeze.back(ends + np.array([-margin, margin])))
        least = max(1e-12 * abs(view[1]), 1e-250, 1e-8 if self.dates else 0)
        if view[1] - view[0] <= least:  # matplotlib cannot draw a narrower axis
            view += [-least, least]
        if squeeze.width:
            drawn = Squeeze(float(self(squeeze.center)), squeeze.width / self.unit)
            getattr(ax, f"set_{which}scale")("function", functions=(drawn.forward, drawn.back))
            axis.set_major_locator(ticker.FixedLocator(drawn.ticks(view, TICKS)))
            axis.set_major_formatter(_number)
            label += ("\n" if which == "y" else " ") + SQUEEZED
        elif self.dates:
            locator = dates.AutoDateLocator(minticks=2, maxticks=TICKS, tz="UTC")  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
        else:
            whole = self.encoding.integer
            axis.set_major_locator(ticker.MaxNLocator(TICKS, steps=[1, 2, 5, 10], integer=whole))
        ax.set(**{f"{which}lim": tuple(view), f"{which}label": label})
        return self


def log_axis(ax: Axes, which: Literal["x", "y"], label: str, *view: float) -> None:
    """An axis of counts or ranks, on which the smallest have room."""
    from matplotlib import ticker

    ax.set(**{f"{which}lim": view, f"{which}scale": "log", f"{which}label": label})
    axis = getattr(ax, f"{which}axis")
    axis.set(major_locator=ticker.LogLocator(numticks=TICKS), minor_locator=ticker.NullLocator())
    axis.set_major_formatter("{x:,.0f}")


def _number(value: float, _: object = None) -> str:
    text = f"{value:g}" if abs(value) >= 1e6 and float(f"{value:g}") == value else f"{value:,.12g}"
    return text.replace("-", "−")
