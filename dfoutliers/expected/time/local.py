"""Each point from its neighbours on both sides, with the bad ones among them mended first."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time.series import Series
from dfoutliers.stats import tails

# These were set on benchmarks/series.py.
HALF = 7
"""The level is taken from this many points on each side, so runs this long are seen as bad."""
RUN = 8.0
"""A point this many usual steps from the running median is mended before anything is fitted."""
RUN_TAIL = (0.15, 1.7, 5.0)
"""The arguments of `tails.extrapolated`, by which runs in calm series are mended sooner."""
MEND = 3.0
"""After that, a point is mended if its error is this many times the 90% quantile."""
VOLATILE = 25
"""The local noise is taken from this many points on each side, and drawn towards the usual."""
CALMEST = 0.5
"""No point's noise is taken to be under this share of the usual."""


@dataclass(frozen=True, eq=False)
class Local:
    expected: Floats
    spread: Floats
    slack: Floats
    mended: Floats
    """The values, with the bad ones replaced."""


def expect(series: Series, values: Floats, cycle: Ints, span: Ints | None) -> Local:
    """`span` is each series' half-width, if the level is to be a plain one of that width."""
    half = np.full(len(cycle), HALF) if span is None else span
    level = np.empty(len(series))
    for width in np.unique(half).tolist():
        np.copyto(level, series.running_median(values, width), where=series.each(half == width))
    away = np.abs(values - level)
    # On a steady rise the median is the point itself, so the steps count as noise too.
    steps = np.maximum(
        *(
            series.quantiles(each, [share])[0]
            for each, share in ((np.abs(values - series.shifted(values, -1)), 0.75), (away, 0.9))
        )
    )
    # Where the tail is light, less is needed.
    reach = tails.extrapolated(series.sample(away), *RUN_TAIL)
    bad = away > series.each(np.clip(reach, MEND * steps, RUN * steps))
    mended = np.where(bad, level, values)

    around = _Neighbours(series, half, cycle, plain=span is not None)
    expected = around.predict(mended, bad)
    spread = around.spread(values - expected)
    slack = around.slack(mended)
    for _ in range(2):
        errors = np.abs(values - expected)
        far = errors > np.maximum(
            slack, spread * series.each(MEND * series.quantiles(errors / spread, [0.9])[0])
        )
        # A bad point upsets its neighbours too, but less than itself.
        errors[bad] = 0
        errors[series.first] *= 0.9
        errors[series.last] *= 0.9
        at, now = np.flatnonzero(far), far
        ends = (
            np.broadcast_to(series.each(end), len(far))[at] for end in (series.first, series.last)
        )
        beside = errors[np.clip(at + np.arange(-2, 3)[:, None], *ends)].max(axis=0)
        now[at] = bad[at] | (errors[at] >= beside)
        if (now == bad).all():
            break
        mended = np.where(now, np.where(bad, mended, expected), values)
        bad = now
        expected = around.predict(mended, bad)
    return Local(expected, spread, slack, mended)


class _Neighbours:
    """A regression of each series on what lies around each point."""

    def __init__(self, series: Series, half: Ints, cycle: Ints, *, plain: bool) -> None:
        self.series, self.plain = series, plain
        here = np.arange(len(series))
        self.back, self.ahead = (series.reach(series.each(k * half)) for k in (-1, 1))
        self.before, self.after = (here - self.back) * 1.0, (self.ahead - here) * 1.0
        self.width = self.before + self.after
        self.lopsided = np.flatnonzero(self.before != self.after)
        self.shares = [self._share(k) for k in (1, 2)]
        self.uneven = np.maximum(*(np.abs(2 * share - 1) for share in self.shares)) ** 2
        self.cycles = [series.reach(series.each(k * cycle)) for k in (-1, 1)] if cycle.any() else []
        self.in_cycle = [
            np.abs(at - here) == series.each(np.where(cycle, cycle, -1)) for at in self.cycles
        ]

    def _share(self, k: int) -> Floats:
        """The weight of the k-th point ahead, in a line through it and the k-th behind."""
        times = self.series.times
        behind, ahead = (
            times - self.series.shifted(times, -k),
            self.series.shifted(times, k) - times,
        )
        share = behind / (behind + ahead)
        share[self.series.first], share[self.series.last] = 1, 0
        return np.asarray(share)

    def predict(self, values: Floats, bad: Bools) -> Floats:
        series = self.series
        sides = series.running_sums(values, self.back, self.ahead)
        lines = []
        for k, share in zip((1, 2), self.shares, strict=True):
            behind, line = series.shifted(values, -k), series.shifted(values, k)
            line -= behind
            line *= share
            lines.append(np.add(line, behind, out=line))
        # Near an end, a lopsided window would lag behind a trend.
        expected = level = (sides[0] + sides[1]) / self.width
        if not self.plain:
            level[self.lopsided] = lines[1][self.lopsided]
            surprise = values - lines[0]
            terms = [lines[1] - lines[0], level - lines[0]]
            if self.cycles:  # what surprised a cycle before and after
                seen: Any = sum(
                    surprise[at] * known
                    for at, known in zip(self.cycles, self.in_cycle, strict=True)
                )
                terms.append(seen / 2)
            expected = lines[0] + self._fitted(terms, surprise, bad)
        return self._at_jumps(values, expected, sides, bad)

    def _fitted(self, terms: list[Floats], target: Floats, bad: Bools) -> Floats:
        """Least squares in each series, without the points where anything is far out."""
        series, rows = self.series.summary, self.series.summarised[0]
        target, *some = (each[rows] for each in (target, *terms))
        size = np.maximum.reduce([np.abs(each) for each in (target, *some)])
        usual = (size <= series.each(3 * series.quantiles(size, [0.8])[0])) & ~bad[rows]
        kept = [term * usual for term in some]
        gram = np.array([[series.total(a * b) for b in some] for a in kept]).T
        moment = np.array([series.total(a * target) for a in kept]).T
        # In a short series, this draws the weights towards the plain line.
        ridge = np.einsum("gii->gi", gram) / series.groups.sizes[:, None] + 1e-30
        weights = np.linalg.solve(gram + ridge[..., None] * np.eye(len(terms)), moment[..., None])
        for term, weight in zip(terms, weights[..., 0].T, strict=True):
            term *= self.series.each(weight)
        return reduce(operator.iadd, terms)

    def _at_jumps(
        self, values: Floats, expected: Floats, sides: tuple[Floats, Floats], bad: Bools
    ) -> Floats:
        """Beside a lasting change of level, a point need only agree with its own side."""
        series = self.series
        left, right = sides[0] / self.before, sides[1] / self.after
        jump = np.abs(left - right)
        at = np.flatnonzero((jump > series.each(3 * series.quantiles(jump, [0.75])[0])) & ~bad)
        options = np.array([expected[at], left[at], right[at]])
        expected[at] = options[np.abs(options - values[at]).argmin(axis=0), np.arange(len(at))]
        return expected

    def slack(self, values: Floats) -> Floats:
        """With neighbours on one side only, a point is known no better than a step."""
        steps = self.series.quantiles(np.abs(values - self.series.shifted(values, -1)), [0.9])[0]
        return np.asarray(self.uneven * self.series.each(2.5 * steps))

    def spread(self, errors: Floats) -> Floats:
        """The noise at each point over the usual: by how busy the series is there, and at edges."""
        series, size = self.series, np.abs(errors)
        size = np.minimum(size, series.each(2 * series.quantiles(size, [0.9])[0]))
        usual = series.mean(size) + 1e-300
        back, ahead = series.reach(-VOLATILE), series.reach(VOLATILE)
        near = np.add(*series.running_sums(size / series.each(usual), back, ahead))
        spread = np.maximum((near + VOLATILE) / (ahead - back + VOLATILE), CALMEST)
        return np.asarray(spread * (1 + self.uneven / 2))
