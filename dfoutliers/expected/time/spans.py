"""Stretches of points, each given by its first place and the one after its last."""

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Series

SUDDEN = 0.5
"""A step is sudden if it goes this share of the way between a point and its level."""
FAULTS, FAULTS_PER_POINT = 8, 0.001
"""What a series does more often than this, and this for each of its points, is its nature."""


def most_faults(series: Series) -> Ints:
    return FAULTS + (FAULTS_PER_POINT * series.groups.sizes).astype(np.intp)


def of(series: Series, marked: Bools) -> tuple[Ints, Ints]:
    """Each unbroken stretch of marked points."""
    at = np.flatnonzero(marked)
    new = (np.diff(at, prepend=-2) > 1) | (at == series.first[series.codes(at)])
    return at[new], at[np.roll(new, -1)] + 1


def cover(series: Series, starts: Ints, stops: Ints) -> Bools:
    """The points that lie in any of these stretches."""
    lengths, marked = stops - starts, np.zeros(len(series), bool)
    marked[(stops - np.cumsum(lengths)).repeat(lengths) + np.arange(lengths.sum())] = True
    return marked


def cut_off(series: Series, values: Floats, level: Floats, starts: Ints, stops: Ints) -> Bools:
    """The stretches that a series neither walks into nor out of, but enters and leaves at once."""
    own = series.codes(starts)

    def sudden(at: Ints, side: int) -> Bools:
        inside, outside = series.around(values, at, np.array([0, side])).T
        return np.asarray(np.abs(inside - outside) > SUDDEN * np.abs(inside - level[at]))

    entered = (starts == series.first[own]) | sudden(starts, -1)
    return np.asarray(entered & ((stops > series.last[own]) | sudden(stops - 1, 1)))
