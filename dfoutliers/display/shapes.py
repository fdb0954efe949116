"""Any number of rows, cut down to the few that a picture needs. No matplotlib here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.work import CHUNK, spans

FAR = 1e150
"""Values beyond this are drawn at the edge, as infinities are: an axis could not span them."""
BINS = 60
MOST_POINTS = 5_000
"""Up to this many points are all drawn. More are thinned to one for each cell of `GRID`."""
GRID = 400


def drawable(values: Floats) -> Bools:
    return (values > -FAR) & (values < FAR)


def thin(x: Floats, y: Floats, grid: int = GRID) -> Ints:
    """One point from each occupied cell of a fine grid, so that no lone point is lost."""
    if len(x) <= MOST_POINTS:
        return np.arange(len(x))
    left = x.min()
    right = x.max()
    bottom = y.min()
    top = y.max()
    chosen = np.full((grid + 1) ** 2, -1, np.intp)
    for part in spans(len(x), 4 * CHUNK):
        across = ((x[part] - left) / ((right - left) or 1) * grid).astype(np.intp)
        up = ((y[part] - bottom) / ((top - bottom) or 1) * grid).astype(np.intp)
        chosen[across * (grid + 1) + up] = np.arange(part.start, part.stop)
    ends = [x.argmin(), x.argmax(), y.argmin(), y.argmax()]
    return np.union1d(chosen[chosen >= 0], ends)


@dataclass(frozen=True)
class Squeeze:
    """A scale that is linear within `width` of `center` and logarithmic beyond.

    It keeps one wild value from flattening all the others. A `width` of 0 is plainly linear.
    """

    center: float = 0.0
    width: float = 0.0

    @classmethod
    def suiting(cls, values: Floats, encoding: Encoding) -> Squeeze:
        if not len(values) or encoding.kind in ("date", "datetime", "time"):
            return cls()
        low, center, high = np.quantile(values[:: len(values) // 50_000 + 1], [0.1, 0.5, 0.9])
        if not 0 < 40 * (high - low) < values.max() - values.min():
            return cls()
        width = float(high - low)
        return cls(float(center) if abs(center) > 3 * width else 0.0, width)

    def forward(self, values: Floats) -> Floats:
        if not self.width:
            return values
        with np.errstate(over="ignore"):
            return np.arcsinh(np.clip((values - self.center) / self.width, -1e300, 1e300))

    def back(self, places: Floats) -> Floats:
        if not self.width:
            return places
        with np.errstate(over="ignore"):
            return np.clip(np.sinh(places) * self.width + self.center, -1e300, 1e300)

    def ticks(self, view: Floats, most: int) -> list[float]:
        """About evenly spaced ticks, each a round distance from a round center."""
        center = round(self.center, -int(np.floor(np.log10(self.width))))
        ends = self.forward(view)
        step = (ends[1] - ends[0]) / most
        away = np.sinh(step * np.arange(np.ceil(ends[0] / step), ends[1] / step)) * self.width
        return [center + float(f"{each:.0e}") for each in away]


def bins(values: Floats, encoding: Encoding) -> tuple[Squeeze, Floats]:
    """The scale and the edges of a histogram of drawable values.

    Rounded values get a whole number of steps in every bin.
    """
    squeeze = Squeeze.suiting(values, encoding)
    if not len(values):
        return squeeze, np.array([0.0, 1.0])
    low = float(values.min())
    high = float(values.max())
    if high - low <= max(1e-12 * abs(high), 1e-280):
        half = max(encoding.tick / 2, 1e-9 * abs(high))
        return squeeze, np.array([low - half, high + half])
    n = int(np.clip(3 * np.sqrt(len(values)), 15, BINS))
    if squeeze.width:
        first, last = squeeze.forward(np.array([low, high]))
        edges = squeeze.back(np.linspace(first, last, n + 1))
        return squeeze, np.union1d([low, high], np.clip(edges[1:-1], low, high))
    sample = values[:: len(values) // 5_000 + 1]
    gaps = np.diff(np.unique(sample))
    step = float(gaps.min()) if 0 < len(gaps) < len(sample) - 1 else 0.0
    if step * 10 * n > high - low and np.allclose(gaps / step, np.round(gaps / step), atol=1e-3):
        width = step * np.ceil((high - low) / step / min(2 * n, BINS))
        return squeeze, low - step / 2 + width * np.arange((high - low + step / 2) // width + 2)
    return squeeze, np.linspace(low, high, n + 1)
