"""A column that slowly leaves the others that it tracked, as a sensor does that loses its zero."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Floats, Ints

BLOCKS = 32
"""A series is cut into this many blocks, within each of which a drift is too slow to matter."""
FEWEST_IN_BLOCK = 3
"""A series with fewer rows for each block is not searched."""
MOST_IN_BLOCK = 48
"""At most this many evenly spaced rows of each block are read."""
TRACKS = 0.8
"""Two columns track each other if they correlate this well within the blocks."""
APART = 5.0
"""A drift ends this many deviations of the noise from where it began."""
STEADY = 0.1
"""A ramp leaves at most this share of the blocks' variance. A step or a wander leaves more."""


class Drift(NamedTuple):
    series: int
    column: int
    witnesses: Ints
    """Two or more columns that it left, and that stayed with each other."""
    start: float
    """The time at which it began."""
    rate: float
    """In the column's units, for each unit of time."""
    noise: float
    """The deviation of the column about what a witness predicts."""


def sampled(starts: Ints, sizes: Ints) -> Ints:
    """The rows to read of series that start at these places, as series by blocks by rows."""
    each = np.clip(sizes.max() // BLOCKS, FEWEST_IN_BLOCK, MOST_IN_BLOCK)
    shares = np.arange(BLOCKS * each).reshape(BLOCKS, each) / (BLOCKS * each)
    return np.asarray(starts[:, None, None] + shares * sizes[:, None, None], np.intp)


@np.errstate(all="ignore")
def find(times: Floats, values: Floats) -> Iterator[Drift]:
    """`times` are as `sampled` gives them, and `values` have one more axis, for the columns."""
    present = np.isfinite(values)
    levels = np.nansum(values, axis=2) / present.sum(axis=2)
    within = np.nan_to_num(values - levels[:, :, None])
    products = np.einsum("sbri,sbrj->sij", within, within, optimize=True)
    squares = np.einsum("sii->si", products)
    deviations = np.sqrt(squares / np.maximum(present.sum(axis=(1, 2)) - BLOCKS, 1))
    correlations = products / np.sqrt(squares[:, :, None] * squares[:, None])
    # Readings of one steady quantity do not correlate, but begin alike and are as noisy.
    gains = deviations[:, :, None] / deviations[:, None]
    alike = np.abs(levels[:, 0, :, None] - levels[:, 0, None]) < deviations[:, None]
    alike &= np.abs(np.log(gains)) < 1 - TRACKS
    tracks = alike | (np.abs(correlations) > TRACKS)
    gains = np.where(alike, 1, gains * np.sign(correlations))
    noise = deviations[:, :, None] * np.sqrt(2 - 2 * np.minimum(np.abs(correlations), 1 - 1e-9))
    for series in np.flatnonzero((tracks.sum(axis=2) > 2).any(axis=1)).tolist():
        gaps = levels[series, :, :, None] - gains[series] * levels[series, :, None]
        gaps = np.nan_to_num(gaps - np.nanmedian(gaps[:3], axis=0))
        left = tracks[series] & (np.abs(gaps[-1]) > APART * noise[series])
        stayed = tracks[series] & (np.abs(gaps).max(axis=0) < APART / 2 * noise[series])
        np.fill_diagonal(stayed, False)
        for column in np.flatnonzero(left.sum(axis=1) > 1).tolist():
            others = np.flatnonzero(left[column] & (stayed & left[column]).any(axis=1))
            if len(others) <= stayed[column].sum() + 1:
                continue  # it is no more alone than they are
            start, rate = _ramp(times[series], gaps[:, column, others].mean(axis=1))
            if np.isfinite(rate):
                yield Drift(series, column, others, start, rate, noise[series, column, others[0]])


def _ramp(times: Floats, gaps: Floats) -> tuple[float, float]:
    """The start and the slope of the best line that is flat at first, or NaN if it fits badly."""
    # It must last an eighth of the series, or a step near the end would pass for it.
    starts = np.linspace(times[0, 0], times[-BLOCKS // 8, 0], 4 * BLOCKS)
    ramps = np.maximum(times - starts[:, None, None], 0).mean(axis=2)
    ramps -= ramps.mean(axis=1, keepdims=True)
    gaps = gaps - gaps.mean()
    rates = ramps @ gaps / (ramps**2).sum(axis=1)
    misfits = ((gaps - rates[:, None] * ramps) ** 2).sum(axis=1)
    best = misfits.argmin()
    return starts[best], rates[best] if misfits[best] < STEADY * (gaps @ gaps) else np.nan
