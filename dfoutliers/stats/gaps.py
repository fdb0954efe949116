"""The paper's test: the first wide gap in sorted scores (Strutz, eqs. 4 to 7), in linear time.

A gap passes if it is κ1 times the mean of all the gaps beneath it, and κ2 times the mean of the
nearest ones. Among the scores 1, 2 … 20 and 60, the last good score is 20, and the border is 60.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.averages import Gaps
from dfoutliers.stats.kappa import kappa1
from dfoutliers.stats.moments import LARGEST
from dfoutliers.stats.pergroup import PerGroup, any_group, maximum, minimum, take, unwrap, where
from dfoutliers.stats.sample import Sample, SortedValues

FEWEST = 8
"""The smallest sample in the paper's Table 1 of κ1."""
SMALLEST = 4
"""The smallest sample for which kappa.json has a κ1."""
KAPPA2 = 2.0
"""The paper's κ2: a gap is wide if it is this many times the gaps next to it."""
RARE = 0.02
"""A rare share of the rows. So many may be odd for differing from an otherwise constant column."""

_DOUBT = 1e-3  # at worst, d_glob from `Bins` is off by under half this share
_LEVEL = 5
"""A common value is cut off only if it lies so many spans away. This spares doses and grades."""
_MOST_WEIGHT = math.sqrt(math.pi / 8) * math.erf(math.sqrt(2))
"""C of eq. 4 is under this share of N."""


class Cut(NamedTuple):
    """Where each group's scores are cut. All NaN for a group of fewer than `SMALLEST`."""

    good: PerGroup
    """The last good score."""
    border: PerGroup | float
    """The first score beyond the gap, or infinity if there is no gap."""
    limit: PerGroup
    """`good` plus the smallest gap that would pass there. Always below `border`."""


class Rounding(NamedTuple):
    """What rounding alone can do to each group's scores."""

    step: PerGroup | float
    """A gap that rounding explains. It comes off every gap that is tested."""
    common_step: PerGroup | float
    """What comes off instead, for a gap with over a rare share of the rows beyond it."""
    offset: PerGroup
    """What was subtracted from the values to make the scores."""
    precision: float = 1e-15
    """The scores' floating-point error, relative to their size plus `offset`."""

    def take(self, groups: PerGroup | int) -> Rounding:
        step, common_step, offset = (take(each, groups) for each in self[:3])
        return Rounding(step, common_step, offset, self.precision)

    def noise(self, scores: PerGroup) -> PerGroup:
        """The floating-point error of these scores."""
        return self.precision * (abs(self.offset) + abs(scores))


def cut(scores: Sample, rounding: Rounding, kappa: PerGroup) -> Cut:
    """Find each group's border, given its κ1."""
    n = scores.n
    if scores.count == 1 and n[0] >= SMALLEST:
        kappa = take(kappa, 0)
        rounding = rounding.take(0)
        ordered = next(scores.sorted_values())
        only_cut, too_close = GapSearch(ordered, n).in_one(kappa, rounding)
        if too_close and ordered.ranks is not None:
            ordered = next(scores.sorted_values(whole=True))
            only_cut, _ = GapSearch(ordered, n).in_one(kappa, rounding)
        return only_cut

    cuts = np.full((3, scores.count), np.nan)
    for ordered in scores.sorted_values():
        enough = n[ordered.groups] >= SMALLEST
        if not enough.all():
            groups, values, lengths, _ = ordered
            ordered = SortedValues(groups[enough], values[enough], lengths[enough])
        if len(ordered.groups):
            search = GapSearch(ordered, n[ordered.groups])
            ids = unwrap(ordered.groups)
            settings = (take(kappa, ids), rounding.take(ids))
            cuts[:, ids] = search.in_all(*settings) if np.ndim(ids) else search.in_one(*settings)[0]
    return Cut(*cuts)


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


class GapSearch(Gaps):
    """The search in one block of sorted scores. Eq. 7 is tried only on the `candidates`.

    As in `Gaps`, `rows` and `at` name gaps: the one below entry `at` of each row of the block.
    """

    def in_one(self, kappa: PerGroup, rounding: Rounding) -> tuple[Cut, bool]:
        """The only group's cut, and whether a gap is too near its threshold for bins to decide."""
        values = self.values[0]
        too_close = False
        for at in self.candidates(kappa, rounding)[1]:
            if self.is_gap(0, at, rounding):
                good = values[at - 1]
                border = values[at]
                needed = self.needed(0, at, kappa, rounding)
                too_close = too_close or abs(border - good - needed) < _DOUBT * (border - good)
                if border - good + rounding.noise(border) >= needed:
                    return _cut_at(good, border, needed), too_close
        end = self.lengths[0]
        limit = minimum(values[end - 1] + self.needed(0, end, kappa, rounding), LARGEST)
        return Cut(values[end - 1], np.inf, limit), too_close

    def in_all(self, kappa: PerGroup, rounding: Rounding) -> Cut:
        """The cuts of all the groups at once."""
        all_rows = np.arange(len(self.n))
        rows, at = self.candidates(kappa, rounding)
        clear = self.is_gap(rows, at, rounding.take(rows))
        border = np.append(self.values[rows, at][clear], np.full(len(all_rows), np.inf))
        # Each group's end is tried last: it gives the limit where no gap passes.
        rows = np.append(rows[clear], all_rows)
        at = np.append(at[clear], self.lengths)
        good = self.values[rows, at - 1]
        rounding = rounding.take(rows)
        needed = self.needed(rows, at, take(kappa, rows), rounding)
        passes = (border - good + rounding.noise(border) >= needed) | (border == np.inf)
        _, first_in_row = np.unique(rows[passes], return_index=True)
        chosen = np.flatnonzero(passes)[first_in_row]
        return _cut_at(good[chosen], border[chosen], needed[chosen])

    def needed(
        self, rows: PerGroup | int, at: PerGroup, kappa: PerGroup, rounding: Rounding
    ) -> PerGroup:
        """The smallest gap that passes there (eq. 7)."""
        n = self.n[rows]
        d_glob, d_loc = self.averages(rows, at)
        rare = n - self.rank(at) <= maximum(RARE * n, 1)
        step = where(rare, rounding.step, rounding.common_step)
        return maximum(kappa * d_glob, KAPPA2 * d_loc) + step

    def is_gap(self, rows: PerGroup | int, at: PerGroup, rounding: Rounding) -> PerGroup:
        """Whether each gap is more than noise, or the uneven spacing of a rounded column's levels.

        To cut off many rows of such a column, a gap must be as wide as all the scores beneath it;
        and `_LEVEL` times as wide if the value beyond is itself common, as a dose or a grade is.
        """
        n = self.n[rows]
        rank = self.rank(at)
        below = self.values[rows, at - 1]
        above = self.values[rows, at]
        cuts_few = (rounding.step == 0) | (n - rank <= maximum(0.1 * n, 10))
        ahead = self.place((rank + maximum(RARE * n, 4)).astype(np.intp))
        further = self.values[rows, minimum(ahead, self.lengths[rows] - 1)]
        noise = rounding.noise(above)
        is_common = further - above <= noise
        times = where(is_common, _LEVEL, 1)
        wide = above - below >= times * (below - self.values[rows, 0])
        is_real: PerGroup = (above - below > noise) & (wide | cuts_few)
        return is_real

    def first(self, rounding: Rounding) -> PerGroup:
        """The lowest value that may be a border.

        Only the upper half is searched. Where the lowest score is tied, that is the upper half of
        the other scores: zero-inflated data has no outliers merely for being non-zero.
        """
        n = unwrap(self.n)
        lowest = unwrap(self.values[:, 0])
        lowest = lowest + rounding.noise(lowest)
        if len(self.n) == 1:
            tied = self.rank(self.values[0].searchsorted(lowest, "right"))
        else:
            tied = np.count_nonzero(self.values <= lowest[:, None], axis=1)
        beyond = maximum(maximum(RARE * n, (n - tied) / 2), 1)
        return maximum(self.place(n - np.intp(beyond)), 1)

    def candidates(self, kappa: PerGroup, rounding: Rounding) -> tuple[Ints, Ints]:
        """The few gaps that pass the global criterion against a lower bound of eq. 4.

        Lags within the searched half are at most N/2, and weigh at least e^(-1/2). Those of the
        values beneath it are at most N, and weigh at least e^(-2).
        """
        first = self.first(rounding)
        only = len(self.n) == 1
        values = self.values[0] if only else self.values.T
        start = first if only else first.min()
        base = values[first - 1] if only else values[first - 1, np.arange(len(first))]
        factor = (1 - _DOUBT) * kappa / (_MOST_WEIGHT * unwrap(self.n))
        least = factor * math.exp(-2) * (base - values[0]) + rounding.step / 2
        rise = values[start - 1 :] - base
        wide = rise[1:] > rise[:-1] * (1 + factor * math.exp(-0.5)) + least
        if only:
            at = wide.nonzero()[0] + start
            return 0 * at, at
        rows, at = np.divmod(np.flatnonzero(wide.T), len(wide))
        searched = at + start >= first[rows]
        return rows[searched], at[searched] + start


def _cut_at(good: PerGroup, border: PerGroup, needed: PerGroup) -> Cut:
    return Cut(good, border, minimum(good + needed, np.nextafter(border, -np.inf)))


def symmetric(
    sample: Sample, center: PerGroup, step: PerGroup | float, kappa: PerGroup
) -> tuple[PerGroup, PerGroup]:
    """The paper's lower and upper limits, at the first gap in the distances from `center`.

    `step` is the column's rounding step, or 0, and `kappa` is κ1.
    """
    distances_cut = cut(sample.deviations(center), Rounding(step, step, center), kappa)
    return -_edge(-center, distances_cut), _edge(center, distances_cut)


def _edge(center: PerGroup, cut: Cut) -> PerGroup:
    """``center + limit``, moved by the last bits so that it splits values as the gap does."""
    edge = center + cut.limit
    for _ in range(4):
        if not any_group((edge - center >= cut.border) | (edge - center <= cut.good)):
            break
        nudge = np.spacing(maximum(abs(edge), cut.limit))
        edge = where(edge - center >= cut.border, edge - nudge, edge)
        edge = where((edge - center <= cut.good) & (cut.good > 0), edge + nudge, edge)
    return edge
