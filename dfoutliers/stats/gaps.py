"""ClubOD's search for the first gap in sorted scores (Strutz, eqs. 4 to 7), in linear time."""

from __future__ import annotations

import functools
import json
import math
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.pergroup import (
    PerGroup,
    counted,
    lone,
    maximum,
    minimum,
    pick,
    remembered,
    take,
    where,
)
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
_WIDTHS = np.array([[2], [12]])  # N over these are the widths in eqs. 4 and 6
_MOST_WEIGHT = math.sqrt(math.pi / 8) * math.erf(math.sqrt(2))
"""C of eq. 4 is under this share of N."""


class Cut(NamedTuple):
    """Where each group's scores are cut. All NaN for a group of fewer than `SMALLEST`."""

    good: PerGroup
    """The last good score."""
    border: PerGroup
    """The first score beyond the gap, or infinity if there is no gap."""
    limit: PerGroup
    """`good` plus the smallest gap that would pass there. Always below `border`."""


@functools.cache
def _calibration(own_median: bool) -> tuple[Floats, Floats, Floats]:
    table = json.loads(resources.files(__package__).joinpath("kappa.json").read_text())
    rows = table["kappa"] | (table["median"] if own_median else {})
    sizes = sorted(map(int, rows))
    # At 4 values, the highest rate is beyond reach, and its threshold is 0.
    kappas = np.maximum([rows[str(size)] for size in sizes], 1)
    return np.log(sizes), np.log(table["rates"]), np.log(kappas)


@remembered
def simulated_kappa1(n: PerGroup, false_alarms: PerGroup, own_median: bool) -> PerGroup:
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
    return np.exp(above + (below - above) * down)


def _between(wanted: PerGroup, known: Floats) -> tuple[PerGroup, PerGroup]:
    place = np.interp(wanted, known, np.arange(len(known)))
    before = np.minimum(place.astype(np.intp), len(known) - 2)
    return before, place - before


@remembered
def kappa1(n: PerGroup, false_alarms: float = FALSE_ALARMS) -> PerGroup:
    """The global threshold: the paper's Table 1, extended in N and in rate by simulation."""
    simulated = simulated_kappa1(n, false_alarms, False)
    printed = np.interp(n, list(TABLE_1), list(TABLE_1.values()))
    if false_alarms != FALSE_ALARMS:  # a higher rate must never be the stricter one
        printed = (np.minimum if false_alarms > FALSE_ALARMS else np.maximum)(printed, simulated)
    return where(n <= max(TABLE_1), printed, simulated)


class Rounding(NamedTuple):
    """What rounding alone can do to each group's scores."""

    step: PerGroup
    """A gap that rounding explains. It comes off every gap that is tested."""
    common_step: PerGroup
    """The same, for a gap with more than a rare share of the rows beyond it."""
    offset: PerGroup
    """What was subtracted from the values to make the scores."""
    precision: float = 1e-15
    """The scores' floating-point error, relative to their size plus `offset`."""

    def take(self, groups: PerGroup) -> Rounding:
        step, common_step, offset = (take(each, groups) for each in self[:3])
        return Rounding(step, common_step, offset, self.precision)

    def noise(self, scores: PerGroup) -> PerGroup:
        return self.precision * (abs(self.offset) + abs(scores))


def cut(scores: Sample, rounding: Rounding, kappa: PerGroup) -> Cut:
    """Find each group's border, given its κ1."""
    if scores.count == 1 and (n := scores.n)[0] >= SMALLEST:
        ordered, asked = next(scores.sorted_values()), (take(kappa, 0), rounding.take(0))
        only, close = GapSearch(ordered, n).in_one(*asked)
        if close and ordered.ranks is not None:
            only, _ = GapSearch(next(scores.sorted_values(whole=True)), n).in_one(*asked)
        return only
    found = np.full((3, scores.count), np.nan)
    for ordered in scores.sorted_values():
        if not (enough := scores.n[ordered.groups] >= SMALLEST).all():
            groups, values, lengths, _ = ordered
            ordered = SortedValues(groups[enough], values[enough], lengths[enough])
        if len(ordered.groups):
            search, ids = GapSearch(ordered, scores.n[ordered.groups]), lone(ordered.groups)
            asked = (take(kappa, ids), rounding.take(ids))
            found[:, ids] = search.in_all(*asked) if np.ndim(ids) else search.in_one(*asked)[0]
    return Cut(*found)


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
        self.values, self.lengths, self.n = ordered.values, ordered.lengths, n
        self.ranks = None if ordered.ranks is None else np.append(ordered.ranks, n)
        self._summed: dict[int, _Runs] = {}

    def rank(self, at: PerGroup) -> PerGroup:
        return at if self.ranks is None else self.ranks[at]

    def place(self, rank: PerGroup) -> PerGroup:
        """The first value that starts at or after each rank."""
        return rank if self.ranks is None else self.ranks.searchsorted(rank)

    def in_one(self, kappa: PerGroup, rounding: Rounding) -> tuple[Cut, bool]:
        """The only group's cut, and whether a gap is too near its threshold for bins to decide."""
        values, doubt = self.values[0], False
        for at in self.candidates(kappa, rounding)[1]:
            if self.is_gap(0, at, rounding):
                good, border = values[at - 1], values[at]
                needed = self.needed(0, at, kappa, rounding)
                doubt = doubt or abs(border - good - needed) < _DOUBT * (border - good)
                if border - good + rounding.noise(border) >= needed:
                    return _cut_at(good, border, needed), doubt
        end = self.lengths[0]
        return _cut_at(values[end - 1], np.inf, self.needed(0, end, kappa, rounding)), doubt

    def in_all(self, kappa: PerGroup, rounding: Rounding) -> Cut:
        """The same cut, for all the groups at once."""
        every = np.arange(len(self.n))
        rows, at = self.candidates(kappa, rounding)
        clear = self.is_gap(rows, at, rounding.take(rows))
        border = np.append(self.values[rows, at][clear], np.full(len(every), np.inf))
        # Each group's end is tried last: it gives the limit where no gap passes.
        rows, at = np.append(rows[clear], every), np.append(at[clear], self.lengths)
        good, rounding = self.values[rows, at - 1], rounding.take(rows)
        needed = self.needed(rows, at, take(kappa, rows), rounding)
        passes = (border - good + rounding.noise(border) >= needed) | (border == np.inf)
        chosen = np.flatnonzero(passes)[np.unique(rows[passes], return_index=True)[1]]
        return _cut_at(good[chosen], border[chosen], needed[chosen])

    def needed(self, rows: PerGroup, at: PerGroup, kappa: PerGroup, rounding: Rounding) -> PerGroup:
        """The smallest gap that passes there (eq. 7)."""
        n, (d_glob, d_loc) = self.n[rows], self.averages(rows, at)
        rare = n - self.rank(at) <= maximum(RARE * n, 1)
        step = where(rare, rounding.step, rounding.common_step)
        return maximum(kappa * d_glob, KAPPA2 * d_loc) + step

    def is_gap(self, rows: PerGroup, at: PerGroup, rounding: Rounding) -> PerGroup:
        """Whether each gap is more than noise, or the uneven spacing of a rounded column's levels.

        To cut off many rows of such a column, a gap must be as wide as all the scores beneath it;
        and `_LEVEL` times as wide if the value beyond is itself common, as a dose or a grade is.
        """
        n, rank = self.n[rows], self.rank(at)
        below, above = self.values[rows, at - 1], self.values[rows, at]
        few = (rounding.step == 0) | (n - rank <= maximum(0.1 * n, 10))
        ahead = self.place(np.intp(rank + maximum(RARE * n, 4)))
        further, noise = (
            self.values[rows, minimum(ahead, self.lengths[rows] - 1)],
            rounding.noise(above),
        )
        times = where(further - above <= noise, _LEVEL, 1)
        wide = above - below >= times * (below - self.values[rows, 0])
        return (above - below > noise) & (wide | few)

    def first(self, rounding: Rounding) -> PerGroup:
        """The lowest value that may be a border.

        Only the upper half is searched. Where the lowest score is tied, that is the upper half of
        the other scores: zero-inflated data has no outliers merely for being non-zero.
        """
        n, lowest = lone(self.n), lone(self.values[:, 0])
        lowest = lowest + rounding.noise(lowest)
        if len(self.n) == 1:
            tied = self.rank(self.values[0].searchsorted(lowest, "right"))
        else:
            tied = counted(lowest >= self.values.T)
        beyond = maximum(maximum(RARE * n, (n - tied) / 2), 1)
        return maximum(self.place(n - np.intp(beyond)), 1)

    def candidates(self, kappa: PerGroup, rounding: Rounding) -> tuple[Ints, Ints]:
        """The few gaps that pass the global criterion against a lower bound of eq. 4.

        Lags within the searched half are at most N/2, and weigh at least e^(-1/2). Those of the
        values beneath it are at most N, and weigh at least e^(-2).
        """
        first, only = self.first(rounding), len(self.n) == 1
        values = self.values[0] if only else self.values.T
        start = first if only else first.min()
        base = pick(values, first - 1)
        factor = (1 - _DOUBT) * kappa / (_MOST_WEIGHT * lone(self.n))
        least = factor * math.exp(-2) * (base - values[0]) + rounding.step / 2
        rise = values[start - 1 :] - base
        wide = rise[1:] > rise[:-1] * (1 + factor * math.exp(-0.5)) + least
        if only:
            at = wide.nonzero()[0] + start
            return 0 * at, at
        rows, at = np.divmod(np.flatnonzero(wide.T), len(wide))
        searched = at + start >= first[rows]
        return rows[searched], at[searched] + start

    def averages(self, rows: PerGroup, at: PerGroup) -> tuple[PerGroup, PerGroup]:
        """d_glob (eq. 4) and d_loc (eq. 6) at these gaps."""
        if type(at) is np.ndarray:
            return self._in_many(rows, at)
        n, rank = int(self.n[rows]), self.rank(at)
        if self.ranks is not None:
            sums = _sums(np.diff(self.values[0, :at]), rank - self.ranks[1:at], n)
        elif n >= LONG:
            sums = self._runs(rows).sums(at)
        else:
            (weights, totals), values = _weights(n), self.values[rows]
            sums = weights[:, n - at :].dot(values[1:at] - values[: at - 1])
            return sums[0] / totals[0, at - 2], sums[1] / totals[1, at - 2]
        return sums[0] / _total_weight(rank, n / 2), sums[1] / _total_weight(rank, n / 12)

    def _in_many(self, rows: Ints, at: Ints) -> tuple[Floats, Floats]:
        """`averages` from a table of weights, which groups of one size share."""
        if (width := self.values.shape[1] - 1) >= LONG:
            d_glob, d_loc = np.transpose(list(map(self.averages, rows, at)))
            return d_glob, d_loc
        sizes, which = np.unique(self.n[rows], return_inverse=True)
        weights = _weight(np.arange(1.0, width + 1), sizes[:, None] / _WIDTHS[..., None])
        # A window on this gives each gap beneath one place its weight, and 0 to the others.
        padded = np.concatenate([weights[..., ::-1], np.zeros(weights.shape)], axis=-1)
        windows, gaps = (
            sliding_window_view(padded, width, axis=-1),
            np.fmax(np.diff(self.values), 0),
        )
        sums = np.empty((2, len(rows)))
        for part in spans(len(rows), CHUNK // width):
            aligned = windows[:, which[part], width + 1 - at[part]]
            sums[:, part] = np.einsum("ij,kij->ki", gaps[rows[part]], aligned)
        return tuple(sums / weights.cumsum(axis=-1)[:, which, at - 2])

    def _runs(self, row: int) -> _Runs:
        if row not in self._summed:
            self._summed[row] = _Runs(self.values[row, : self.n[row]])
        return self._summed[row]


def _cut_at(good: PerGroup, border: PerGroup, needed: PerGroup) -> Cut:
    return Cut(good, border, minimum(good + needed, np.nextafter(border, -np.inf)))


@remembered
def _weights(n: int) -> tuple[Floats, Floats]:
    """The weights of eqs. 4 and 6 from lag n - 1 down to 1, and their totals from lag 1 up."""
    weights = _weight(np.arange(1.0, n), n / _WIDTHS)
    return weights[:, ::-1].copy(), weights.cumsum(axis=1)


def _weight(lag: Floats, width: Floats | float) -> Floats:
    return np.asarray(np.exp(-0.5 * (lag / width) ** 2))  # eq. 5


def _sums(gaps: Floats, lags: Floats, n: int) -> Floats:
    return np.asarray(np.einsum("j,kj->k", gaps, _weight(lags, n / _WIDTHS)))


def _total_weight(rank: float, width: float) -> float:
    """C of eqs. 4 and 6: the sum of the weights for lags 1 to ``rank - 1``."""
    if width < 64:
        return float(_weight(np.arange(1.0, rank), width).sum())
    # Euler-Maclaurin is exact to rounding once the Gaussian spans many lags.
    end = rank / width
    ends = 0.5 + end / (12 * width) + (3 * end - end**3) / (720 * width**3)
    whole = width * math.sqrt(math.pi / 2) * math.erf(end / math.sqrt(2))
    return whole - 0.5 - ends * math.exp(-(end**2) / 2)


class _Runs:
    """The sums of eqs. 4 and 6 for one long group, each in O(N / 1000) after one pass.

    Across a short run of gaps the weights equal a low-order polynomial to rounding, so the run
    can be replaced by its masses on a few interpolation nodes.
    """

    def __init__(self, scores: Floats) -> None:
        self.scores = scores
        self.run = run = min(max(len(scores) // 1024, 1), CHUNK)
        nodes = np.cos((np.arange(_NODES) + 0.5) * np.pi / _NODES)
        lagrange = np.vander(np.linspace(-1, 1, run), _NODES) @ np.linalg.inv(np.vander(nodes))
        runs = (len(scores) - 1) // run
        self.masses = np.empty((runs, _NODES))
        for part in spans(runs, CHUNK // run):
            gaps = np.diff(scores[part.start * run : part.stop * run + 1])
            self.masses[part] = gaps.reshape(-1, run) @ lagrange
        self.places = 1 + run * np.arange(runs)[:, None] + (nodes + 1) / 2 * (run - 1)

    def sums(self, gap: int) -> Floats:
        whole = (gap - 1) // self.run
        gaps = np.append(self.masses[:whole], np.diff(self.scores[whole * self.run : gap]))
        lags = gap - np.append(self.places[:whole], np.arange(whole * self.run + 1, gap))
        return _sums(gaps, lags, len(self.scores))
