"""The points that lie far from their running median, which are mended before any fit."""

from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Points, Series
from dfoutliers.stats import residuals
from dfoutliers.work import CHUNK

# These were set on benchmarks/series.py.
HALF = 7
"""The level is taken from this many points on each side, so runs this long are seen as bad."""
RUN = 8.0
"""A point this many usual steps from the running median is mended before anything is fitted."""
RUN_TAIL = (0.15, 1.7, 5.0)
"""The arguments of `residuals.extrapolated`, by which runs in calm series are mended sooner."""
MEND = 3.0
"""After that, a point is mended if its error is this many times the 90% quantile."""


def mend_runs(series: Series, values: Floats) -> tuple[Bools, Floats]:
    """The points that lie far from the running median, and the values with that in their place."""
    at = series.summary.places
    level = _running_median(series, values, at)
    sizes = series.sample(np.abs(values[at] - level))
    # On a steady rise the median is the point itself, so the steps count as noise too.
    steps = np.maximum(series.quantile(series.moves(values), 0.75), sizes.quantiles([0.9])[0])
    # Where the tail is light, less is needed.
    reach = np.clip(residuals.extrapolated(sizes, *RUN_TAIL), MEND * steps, RUN * steps)
    if series.is_long.any():
        at = np.flatnonzero(series.map(partial(_may_be_far, values, reach), bool))
        level = _running_median(series, values, at)
    far = np.abs(values[at] - level) > series.groups.spread(reach, at)
    bad = np.zeros(len(series), bool)
    mended = values.copy()
    bad[at[far]] = True
    mended[at[far]] = level[far]
    return bad, mended


def _running_median(series: Series, values: Floats, at: Ints) -> Floats:
    parts = np.array_split(at, len(at) * HALF // CHUNK + 1)
    windows = (series.around(values, part, np.arange(-HALF, HALF + 1)) for part in parts)
    return np.concatenate([np.sort(each)[:, HALF].copy() for each in windows])


def _may_be_far(values: Floats, reach: Floats, points: Points) -> Any:
    """A median lies within the range of any majority of its window: here, of 8 points."""
    start = points.at.start - 4
    stop = points.at.stop + 3
    padding = (max(-start, 0), max(stop - len(values), 0))
    least = most = np.pad(values[max(start, 0) : stop], padding, "edge")
    for width in (1, 2, 4):
        least = np.minimum(least[width:], least[:-width])
        most = np.maximum(most[width:], most[:-width])
    return most - least > points.each(reach)
