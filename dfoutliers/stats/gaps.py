"""ClubOD's search for the first gap in sorted scores (Strutz, eqs. 4 to 7), in linear time."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass
from importlib import resources

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.stats.sample import Sample, SortedValues
from dfoutliers.work import CHUNK, spans

FEWEST = 8
"""Where the paper's Table 1 starts."""
SMALLEST = 4
"""Where our calibration starts."""
KAPPA2 = 2.0
FALSE_ALARMS = 0.15
RARE = 0.02
"""Up to this share of rows may be flagged for differing from an otherwise constant column."""

TABLE_1 = {
    8: 7.3, 11: 7.7, 16: 10.1, 23: 11.8, 32: 14.1, 45: 16.7, 64: 20.3, 91: 25.2, 128: 31.5,
    181: 39.6, 256: 51.3, 362: 66.6, 512: 86.4, 724: 112, 1024: 150, 1448: 198, 2048: 261,
    2896: 351,
}  # fmt: skip

_DOUBT = 1e-3  # at worst, d_glob from `Bins` is off by under half this share
_LEVEL = 5
LONG = 2**15
"""From this many scores on, the sums of eqs. 4 and 6 are taken over runs of gaps."""
_NODES = 6


@dataclass(frozen=True, eq=False)
class Cut:
    """Where each group's scores are cut. All NaN for a group of fewer than `SMALLEST`."""

    good: Floats
    """The last good score."""
    border: Floats
    """The first score beyond the gap, or infinity if there is no gap."""
    limit: Floats
    """`good` plus the smallest gap that would pass there. Always below `border`."""


@functools.cache
def _calibration(own_median: bool) -> tuple[Floats, Floats, Floats]:
    table = json.loads(resources.files(__package__).joinpath("kappa.json").read_text())
    rows = table["kappa"] | (table["median"] if own_median else {})
    sizes = sorted(map(int, rows))
    # At 4 values, the highest rate is beyond reach, and its threshold is 0.
    kappas = np.maximum([rows[str(size)] for size in sizes], 1)
    return np.log(sizes), np.log(table["rates"]), np.log(kappas)


def simulated_kappa1(n: Ints, false_alarms: Floats | float, *, own_median: bool = False) -> Floats:
    """The global threshold at which clean normal samples lose so many rows, on average."""
    sizes, rates, table = _calibration(own_median)
    (row, down), (column, across) = (
        _between(np.log(np.maximum(wanted, 1e-9)), known)
        for wanted, known in ((n, sizes), (false_alarms, rates))
    )
    above, below = (
        table[at, column] + (table[at, column + 1] - table[at, column]) * across
        for at in (row, row + 1)
    )
    return np.asarray(np.exp(above + (below - above) * down))


def _between(wanted: Floats, known: Floats) -> tuple[Ints, Floats]:
    place = np.interp(wanted, known, np.arange(len(known)))
    before = np.minimum(place.astype(np.intp), len(known) - 2)
    return before, place - before


def kappa1(n: Ints, false_alarms: float = FALSE_ALARMS) -> Floats:
    """The global threshold: the paper's Table 1, extended in N and in rate by simulation."""
    simulated = simulated_kappa1(n, false_alarms)
    printed = np.interp(n, list(TABLE_1), list(TABLE_1.values()))
    if false_alarms != FALSE_ALARMS:  # a higher rate must never be the stricter one
        printed = (np.minimum if false_alarms > FALSE_ALARMS else np.maximum)(printed, simulated)
    return np.where(n <= max(TABLE_1), printed, simulated)


@dataclass(frozen=True, eq=False)
class Rounding:
    """What rounding alone can do to each group's scores."""

    step: Floats
    """A gap that rounding explains. It comes off every gap that is tested."""
    common_step: Floats
    """The same, for a gap with more than a rare share of the rows beyond it."""
    offset: Floats
    """What was subtracted from the values to make the scores."""
    precision: float = 1e-15
    """The scores' floating-point error, relative to their size plus `offset`."""

    def take(self, groups: Ints) -> Rounding:
        arrays = (self.step[groups], self.common_step[groups], self.offset[groups])
        return Rounding(*arrays, self.precision)

    def noise(self, scores: Floats, groups: Ints | slice = slice(None)) -> Floats:
        return np.asarray(self.precision * (np.abs(self.offset[groups]) + np.abs(scores)))


def cut(scores: Sample, rounding: Rounding, kappa: Floats) -> Cut:
    """Find each group's border, given its κ1."""
    found = Cut(*np.full((3, scores.count), np.nan))
    for ordered in scores.sorted_values():
        enough = scores.n[ordered.groups] >= SMALLEST
        if not enough.any():
            continue
        if not enough.all():
            ordered = SortedValues(
                ordered.groups[enough], ordered.values[enough], ordered.lengths[enough]
            )
        ids = ordered.groups
        ask = (kappa[ids], rounding.take(ids))
        part, close = GapSearch(ordered, scores.n[ids]).cut(*ask)
        if close and ordered.ranks is not None:
            part, _ = GapSearch(next(scores.sorted_values(whole=True)), scores.n).cut(*ask)
        found.good[ids], found.border[ids], found.limit[ids] = part.good, part.border, part.limit
    return found


def cut_scores(scores: Sample, finest: Floats, coarsest: Floats) -> Floats:
    """The limit for scores of whole rows.

    One step of the most finely rounded column moves a score by up to `finest`, and one step of
    the most coarsely rounded by up to `coarsest`.
    """
    if finest.any():  # a step that spans all the scores is the outliers' own doing
        finest = np.minimum(finest, np.ptp(scores.quantiles([0, 1]), axis=0))
    step = np.maximum(scores.step(), finest)
    rounding = Rounding(step, np.maximum(step, coarsest), 0 * step, 1e-9)
    return np.where(scores.n < FEWEST, np.nan, cut(scores, rounding, kappa1(scores.n)).limit)


class GapSearch:
    """The search in sorted scores. `rows` and `at` name gaps: that below place `at` of each row."""

    def __init__(self, ordered: SortedValues, n: Ints) -> None:
        self.values, self.lengths, self.ranks, self.n = (
            ordered.values[:, : ordered.lengths.max()],
            ordered.lengths,
            ordered.ranks,
            n,
        )

    def rank(self, at: Ints) -> Floats:
        ranks = at if self.ranks is None else np.append(self.ranks, self.n)[at]
        return ranks.astype(np.float64)

    def place(self, rank: Ints) -> Ints:
        """The first value that starts at or after each rank."""
        return rank if self.ranks is None else np.searchsorted(self.ranks, rank)

    def cut(self, kappa: Floats, rounding: Rounding) -> tuple[Cut, bool]:
        """The cut, and whether some gap is too close to its threshold for bins to decide."""
        every = np.arange(len(self.n))
        rows, at = self.candidates(kappa, rounding.step, self.first(rounding))
        clear = self.clear_of_levels(rows, at, rounding)
        rows, at = rows[clear], at[clear]
        above = self.values[rows, at]
        gap, noise = above - self.values[rows, at - 1], rounding.noise(above, rows)
        # Each group's end is tried last: it gives the limit where no gap passes.
        rows, at = np.append(rows, every), np.append(at, self.lengths)
        d_glob, d_loc = self.averages(rows, at)
        rare = self.n[rows] - self.rank(at) <= np.maximum(RARE * self.n[rows], 1)
        step = np.where(rare, rounding.step[rows], rounding.common_step[rows])
        needed = np.maximum(kappa[rows] * d_glob, KAPPA2 * d_loc) + step  # eq. 7
        passes = (gap > noise) & (gap + noise >= needed[: len(gap)])
        passing = np.flatnonzero(np.append(passes, np.ones(len(every), bool)))
        chosen = passing[np.unique(rows[passing], return_index=True)[1]]
        good = self.values[every, at[chosen] - 1]
        border = np.append(above, np.full(len(every), np.inf))[chosen]
        limit = np.minimum(good + needed[chosen], np.nextafter(border, -np.inf))
        close = np.abs(gap - needed[: len(gap)]) < _DOUBT * gap
        return Cut(good, border, limit), bool(close[: chosen.max() + 1].any())

    def clear_of_levels(self, rows: Ints, at: Ints, rounding: Rounding) -> Bools:
        """Whether each gap is more than the uneven spacing of a rounded column's levels.

        To cut off many rows of such a column, a gap must be as wide as all the scores beneath it;
        and `_LEVEL` times as wide if the value beyond is itself common, as a dose or a grade is.
        """
        n, rank = self.n[rows], self.rank(at)
        many = (rounding.step[rows] > 0) & (n - rank > np.maximum(0.1 * n, 10))
        below, above = self.values[rows, at - 1], self.values[rows, at]
        ahead = self.place((rank + np.maximum(RARE * n, 4)).astype(np.intp))
        further = self.values[rows, np.minimum(ahead, self.lengths[rows] - 1)]
        common = further - above <= rounding.noise(above, rows)
        wide = above - below >= np.where(common, _LEVEL, 1) * (below - self.values[rows, 0])
        return np.asarray(wide | ~many)

    def first(self, rounding: Rounding) -> Ints:
        """The lowest value that may be a border.

        Only the upper half is searched. Where the lowest score is tied, that is the upper half of
        the other scores: zero-inflated data has no outliers merely for being non-zero.
        """
        lowest = self.values[:, 0] + rounding.noise(self.values[:, 0])
        if len(self.n) == 1:
            tied = self.rank(np.searchsorted(self.values[0], lowest, side="right"))
        else:
            tied = (self.values <= lowest[:, None]).sum(axis=1).astype(np.float64)
        beyond = np.maximum(np.maximum(RARE * self.n, (self.n - tied) / 2), 1)
        return np.maximum(self.place(self.n - beyond.astype(np.intp)), 1)

    def candidates(self, kappa: Floats, step: Floats, first: Ints) -> tuple[Ints, Ints]:
        """The few gaps that pass the global criterion against lower bounds of eq. 4.

        The weights fall with distance, so the rise over any stretch of values, times the weight at
        its far end, is at most what that stretch adds to the sum.
        """
        values, start = self.values, int(first.min())
        margin = 1e-9 if self.ranks is None else _DOUBT
        factor = (1 - margin) * kappa / _total_weight(self.n, self.n / 2)
        beneath = values[np.arange(len(first)), first - 1] - values[:, 0]
        least = (factor * np.exp(-2) * beneath + step / 2)[:, None]
        gaps = np.diff(values[:, start - 1 :])
        rows, at = np.divmod(np.flatnonzero(gaps > least), max(gaps.shape[1], 1))
        at += start
        rows, at = rows[at >= first[rows]], at[at >= first[rows]]
        upper = at - 1
        spare = (values[rows, at] - values[rows, upper]) * (1 + 1e-6) - step[rows] / 2
        for share in (0.75, 0.5, 0.25, 0):
            lower = ((at - 1) * share).astype(np.intp)
            weight = _weight(self.rank(at) - self.rank(lower + 1), self.n[rows] / 2)
            spare -= factor[rows] * weight * (values[rows, upper] - values[rows, lower])
            keep = spare >= 0
            rows, at, upper, spare = rows[keep], at[keep], lower[keep], spare[keep]
        return rows, at

    def averages(self, rows: Ints, at: Ints) -> tuple[Floats, Floats]:
        """d_glob (eq. 4) and d_loc (eq. 6) at these gaps."""
        n, rank = self.n[rows], self.rank(at)
        sums = np.empty((2, len(rows)))
        width = self.values.shape[1]
        if width >= LONG and self.ranks is None:
            for row in np.unique(rows):
                sums[:, rows == row] = _long_sums(self.values[row, : self.n[row]], at[rows == row])
        else:
            positions = self.rank(np.arange(1, width))
            for part in spans(len(rows), CHUNK // width):
                gaps = np.diff(self.values[rows[part]])
                gaps[np.arange(1, width) >= at[part, None]] = 0
                sums[:, part] = _sums(gaps, rank[part, None] - positions, n[part, None])
        return sums[0] / _total_weight(rank, n / 2), sums[1] / _total_weight(rank, n / 12)


def _weight(lag: Floats, width: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (lag / width) ** 2))  # eq. 5


def _sums(gaps: Floats, lags: Floats, n: Ints) -> tuple[Floats, Floats]:
    exponent = lags * lags * (-2 / n.astype(np.float64) ** 2)  # width N/2; N/12 is 36 times that
    return (
        np.einsum("...j,...j->...", gaps, np.exp(exponent)),
        np.einsum("...j,...j->...", gaps, np.exp(36 * exponent)),
    )


def _total_weight(rank: Floats | Ints, width: Floats) -> Floats:
    """C of eqs. 4 and 6: the sum of the weights for lags 1 to ``rank - 1``."""
    from scipy.special import erf

    # Euler-Maclaurin is exact to rounding once the Gaussian spans many lags.
    end = np.asarray(rank / width)
    ends = 0.5 + end / (12 * width) + (3 * end - end**3) / (720 * width**3)
    total = width * np.sqrt(np.pi / 2) * erf(end / np.sqrt(2)) - 0.5 - ends * np.exp(-(end**2) / 2)
    narrow = np.flatnonzero(width < 64)
    if len(narrow):
        widths, which = np.unique(width[narrow], return_inverse=True)
        last = rank[narrow].astype(np.intp) - 2
        table = _weight(np.arange(1.0, last.max() + 2), widths[:, None]).cumsum(axis=1)
        total[narrow] = table[which, last]
    return np.asarray(total)


def _long_sums(scores: Floats, at: Ints) -> Floats:
    """The sums of eqs. 4 and 6 for one long group, each in O(N / 1000) after one pass.

    Across a short run of gaps the weights equal a low-order polynomial to rounding, so the run
    can be replaced by its masses on a few interpolation nodes.
    """
    n = len(scores)
    run = min(max(n // 1024, 1), CHUNK)
    nodes = np.cos((np.arange(_NODES) + 0.5) * np.pi / _NODES)
    lagrange = np.vander(np.linspace(-1, 1, run), _NODES) @ np.linalg.inv(np.vander(nodes))
    runs = (n - 1) // run
    masses = np.empty((runs, _NODES))
    for part in spans(runs, CHUNK // run):
        gaps = np.diff(scores[part.start * run : part.stop * run + 1])
        masses[part] = gaps.reshape(-1, run) @ lagrange
    places = 1 + run * np.arange(runs)[:, None] + (nodes + 1) / 2 * (run - 1)
    sums = np.empty((2, len(at)))
    for index, gap in enumerate(at):
        whole = (gap - 1) // run
        gaps = np.append(masses[:whole], np.diff(scores[whole * run : gap]))
        lags = gap - np.append(places[:whole], np.arange(whole * run + 1, gap))
        sums[:, index] = _sums(gaps, lags, np.array([n]))
    return sums
