"""What all pictures share: matplotlib, colours, literal text, and axes in the user's type."""

from __future__ import annotations

import importlib
import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from dfoutliers.columns import NANOSECONDS, Encoding, Floats
from dfoutliers.display.shapes import Squeeze
from dfoutliers.display.text import shorten
from dfoutliers.errors import MissingExtraError, OptionError, count
from dfoutliers.words import utc_offset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart with any colour blindness. Shapes and dashes differ too.
USUAL, FLAGGED, MARK = "#3A8FC7", "#D55E00", "#009E73"
GREY = "#808080"
"""Readable on white and on black."""

SQUEEZED = "(tails compressed)"

_DAY = NANOSECONDS["D"]
_UNITS = {"days": _DAY, "hours": _DAY // 24, "minutes": _DAY // 1440, "seconds": 10**9}
_DATES = (-719_000.0, 2_932_000.0)  # the days from 1970 that matplotlib can label


def require() -> None:
    try:
        importlib.import_module("matplotlib.figure")
    except ImportError as error:
        raise MissingExtraError(
            "Plots need matplotlib. Install it with: pip install 'dfoutliers[plot]'"
        ) from error


def literal(text: object, most: int = 60) -> str:
    """Text that matplotlib prints as it is, instead of reading ``$...$`` as a formula."""
    return shorten(str(text), most).replace("$", r"\$")


def new_axes(n: int, height: float = 4.0) -> list[Axes]:
    """A pyplot figure with a grid of `n` axes."""
    from matplotlib import pyplot

    across = n if n <= 3 else 2 if n == 4 else 3
    down = math.ceil(n / across)
    size = (7.2, height) if n == 1 else (4.0 * across, 2.7 * down + 0.8)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(down, across, at + 1) for at in range(n)]


def given_axes(ax: Any, n: int) -> list[Axes]:
    """The first `n` of the caller's axes."""
    from matplotlib.axes import Axes

    axes = (
        list(np.ravel(np.asarray(ax, object)))
        if isinstance(ax, list | tuple | np.ndarray)
        else [ax]
    )
    for each in axes:
        if not isinstance(each, Axes):
            raise OptionError(f"ax must be matplotlib axes, not {type(each).__name__}.")
    if len(axes) < n:
        raise OptionError(
            f"The plot has {count(n, 'panel')}, but ax has {len(axes):,}. Pass an array of axes, "
            "as plt.subplots(rows, columns) gives, or lower max_panels."
        )
    return axes[:n]


def whole_number(value: float, _: object = None) -> str:
    return f"{value:,.0f}"


@dataclass(frozen=True)
class Ruler:
    """The map from encoded values to the coordinates of an axis, and that axis' ticks."""

    squeeze: Squeeze
    unit: float = 1.0
    shift: float = 0.0
    suffix: str = ""
    dates: bool = False

    @classmethod
    def of(cls, encoding: Encoding, squeeze: Squeeze, span: float) -> Ruler:
        if encoding.kind in ("date", "datetime"):
            shift = (encoding.origin + utc_offset(encoding.origin, encoding)) / _DAY
            return cls(squeeze, _DAY, shift, f" ({encoding.zone})" if encoding.zone else "", True)
        if encoding.temporal:
            name = next((name for name, size in _UNITS.items() if span >= 3 * size), "seconds")
            name = "hours" if encoding.kind == "time" else name
            return cls(squeeze, _UNITS[name], encoding.origin / _UNITS[name], f" ({name})")
        return cls(squeeze, suffix=f" − {encoding.origin}" if encoding.origin else "")

    def __call__(self, values: Any) -> Floats:
        places = np.asarray(values, np.float64) / self.unit + self.shift
        return np.asarray(np.clip(places, *_DATES) if self.dates else places)

    def apply(
        self,
        ax: Axes,
        which: Literal["x", "y"],
        low: float,
        high: float,
        label: str,
        ticks: int = 6,
    ) -> None:
        """Scale, bound and label an axis that shows the encoded values from `low` to `high`."""
        from matplotlib import dates, ticker

        axis, squeeze = getattr(ax, f"{which}axis"), self.squeeze
        ends = squeeze.forward(np.array([low, high]))
        room = (ends[1] - ends[0]) * 0.04 or 1.0
        view = self(squeeze.back(ends + np.array([-room, room])))
        if view[1] - view[0] <= (least := max(1e-12 * abs(view[1]), 1e-250, 1e-8 * self.dates)):
            view += [-least, least]
        if squeeze.width:
            drawn = Squeeze(float(self(squeeze.center)), squeeze.width / self.unit)
            getattr(ax, f"set_{which}scale")("function", functions=(drawn.forward, drawn.back))
            axis.set_major_locator(ticker.FixedLocator(_round_ticks(drawn, view, ticks)))
            axis.set_major_formatter(ticker.FuncFormatter(_number))
            label += self.suffix + ("\n" if which == "y" else " ") + SQUEEZED
        elif self.dates:
            locator = dates.AutoDateLocator(minticks=2, maxticks=max(ticks, 6), tz="UTC")  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
            label += self.suffix
        else:
            axis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10]))
            label += self.suffix
        getattr(ax, f"set_{which}lim")(*view)
        axis.set_label_text(label)


def _number(value: float, _: object = None) -> str:
    text = f"{value:g}" if abs(value) >= 1e6 and float(f"{value:g}") == value else f"{value:,.12g}"
    return text.replace("-", "−")


def _round_ticks(squeeze: Squeeze, view: Floats, most: int) -> list[float]:
    """Ticks for a squeezed axis: its center, powers of ten, and 2s and 5s where there is room."""
    first = math.floor(math.log10(squeeze.width))
    center = round(squeeze.center, -first)
    powers = range(math.ceil(math.log10(np.abs(view - center).max())), first - 1, -1)
    apart = np.diff(squeeze.forward(view))[0] / (most + 3)
    ticks = np.array([center])
    for digit, power, sign in itertools.product((1, 5, 2), powers, (1, -1)):
        tick = np.array([center + sign * digit * 10.0**power])
        room = np.abs(squeeze.forward(ticks) - squeeze.forward(tick)).min()
        if room >= apart and view[0] <= tick[0] <= view[1]:
            ticks = np.append(ticks, tick)
    return sorted(ticks.tolist())
