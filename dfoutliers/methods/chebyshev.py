"""Amidan, Ferryman and Cooley, "Data outlier detection using the Chebyshev theorem"."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Encoding, Floats, Ints
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats.gaps import RARE
from dfoutliers.stats.moments import Moments
from dfoutliers.stats.sample import Sample
from dfoutliers.work import CHUNK, spans

MODE_POINTS = 1024
"""The mode of a larger sample is taken from this many evenly spaced order statistics."""


@dataclass(frozen=True, kw_only=True)
class Chebyshev(ColumnMethod):
    """Two stages: trim at the bound for the share `p1`, then set the limits at that for `p2`."""

    name: ClassVar[str] = "chebyshev"

    p1: float = 0.10
    p2: float = 0.01
    unimodal: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        options.number("p1", self.p1, 0, 1)
        options.number("p2", self.p2, 0, 1)
        options.boolean("unimodal", self.unimodal)

    def k(self, p: float) -> float:
        """How many deviations out at most the share `p` of any distribution lies: 10 for 1%."""
        return (2 / 3 if self.unimodal else 1) / math.sqrt(p)  # eqs. 4, 5, 8 and 9

    def fewest(self) -> int:
        # A lone value lies at most n / √(n + 1) times B from the mode.
        k = self.k(max(self.p1, self.p2))
        if self.unimodal:
            return max(3, math.floor((k * k + k * math.sqrt(k * k + 4)) / 2) + 1)
        return fewest_beyond(k)

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        everything = sample.moments()
        n = everything.n
        first = self._stage(sample, everything, np.zeros_like(n), self.p1)
        kept = sample.moments(first.lower, first.upper)
        skipped = np.zeros_like(n)
        if self.unimodal:
            skipped = sample.moments(upper=np.nextafter(first.lower, -np.inf)).n
        second = self._stage(sample, kept, skipped, self.p2)
        # Limits of no width would flag every trimmed value, however common: keep stage 1's spread.
        common = (kept.sd == 0) & (n - kept.n > np.maximum(RARE * n, 1))
        center = np.where(common, first.center, second.center)
        scale = np.where(common, first.scale, second.scale)
        marks = {"stage 1 lower": first.lower, "stage 1 upper": first.upper}
        return replace(Limits.around(n, center, scale, self.k(self.p2)), marks=marks)

    def _stage(self, sample: Sample, moments: Moments, skipped: Ints, p: float) -> Limits:
        """One stage's limits, from the `moments` of the values after the `skipped` least ones."""
        if not self.unimodal:
            return Limits.around(moments.n, moments.mean, moments.sd, self.k(p))  # eq. 6
        mode = half_sample_mode(sample, skipped, moments.n)
        b = np.hypot(moments.sd, mode - moments.mean)  # eq. 3
        return Limits.around(moments.n, mode, b, self.k(p))  # eq. 7


def fewest_beyond(k: float) -> int:
    """The smallest n in which a value can lie over k deviations out: (n - 1) / √n > k."""
    return max(3, math.floor(((k + math.sqrt(k * k + 4)) / 2) ** 2) + 1)


def half_sample_mode(sample: Sample, start: Ints, n: Ints) -> Floats:
    """The mode of the `n` values from rank `start` on: keep the densest half, again and again."""
    points = np.clip(n, 1, MODE_POINTS)
    start = np.minimum(start, np.maximum(sample.n - 1, 0))
    mode = np.empty(sample.count)
    # Ranks are asked for a slab at a time, as one large group may sit among many small ones.
    width = int(points.max(initial=1))
    slabs: list[tuple[Ints, Floats]] = []
    for part in spans(width, max(64 * CHUNK // max(sample.count, 1), 1)):
        index = np.minimum(np.arange(part.start, part.stop), points[:, None] - 1)
        ranks = (2 * index + 1) * n[:, None] // (2 * points[:, None])
        reaching = np.flatnonzero(points > part.start)
        slabs.append((reaching, sample.order(start[:, None] + ranks)[reaching]))
    for size in np.unique(points):
        ids = np.flatnonzero(points == size)
        held = [slab[np.searchsorted(rows, ids)] for rows, slab in slabs if ids[0] in rows]
        mode[ids] = _densest(np.hstack(held)[:, :size])
    return mode


def _densest(values: Floats) -> Floats:
    """The mode of each sorted row, by halving it to its shortest half until two values are left."""
    while values.shape[1] > 2:
        size = values.shape[1]
        half = (size + 1) // 2
        widths = values[:, half - 1 :] - values[:, : size - half + 1]
        # Rounded data has many equally short halves: take the middle one, whatever the unit.
        shortest = (widths <= widths.min(axis=1, keepdims=True) * (1 + 1e-9)).cumsum(axis=1)
        start = (2 * shortest >= shortest[:, -1:]).argmax(axis=1)
        values = np.take_along_axis(values, start[:, None] + np.arange(half), axis=1)
    return np.asarray(values[:, 0] + (values[:, -1] - values[:, 0]) / 2)
