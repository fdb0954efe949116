"""The weighted means of the gaps beneath a gap (Strutz, eqs. 4 to 6)."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.pergroup import PerGroup
from dfoutliers.stats.sample import SortedValues
from dfoutliers.work import CHUNK, spans

LONG = 2**17
"""From this many scores on, no table of the weights is kept."""
_WIDTHS = np.array([[2], [12]])  # N over these are the widths in eqs. 4 and 6


class Gaps:
    """The gaps in a block of sorted scores, which has a row for each group of `n` scores.

    `rows` and `at` name gaps: the one between entries ``at - 1`` and `at` of each row. An entry is
    one score, unless the scores are summarised, when it stands for a run of ranks.
    """

    def __init__(self, ordered: SortedValues, n: Ints) -> None:
        self.values = ordered.values
        self.lengths = ordered.lengths
        self.n = n
        self.ranks = None if ordered.ranks is None else np.append(ordered.ranks, n)

    def rank(self, at: PerGroup) -> PerGroup:
        """The rank at which each entry starts."""
        return at if self.ranks is None else self.ranks[at]

    def place(self, rank: PerGroup) -> PerGroup:
        """The first entry that starts at or after each rank."""
        return rank if self.ranks is None else self.ranks.searchsorted(rank)

    def averages(self, rows: PerGroup | int, at: PerGroup) -> tuple[PerGroup, PerGroup]:
        """d_glob (eq. 4) and d_loc (eq. 6) at these gaps."""
        if type(at) is np.ndarray:
            return self._in_many(np.asarray(rows), at)
        n = int(self.n[rows])
        rank = self.rank(at)
        if self.ranks is None and n < LONG:
            weights, totals = _weights(n)
            values = self.values[rows]
            sums = weights[:, n - at :].dot(values[1:at] - values[: at - 1])
            return sums[0] / totals[0, at - 2], sums[1] / totals[1, at - 2]
        sums = np.zeros(2)
        for part in spans(int(at) - 1, CHUNK):
            gaps = np.diff(self.values[rows, part.start : part.stop + 1])
            lags = rank - self.rank(np.arange(part.start + 1, part.stop + 1))
            sums += _weight(lags, n / _WIDTHS) @ gaps
        return sums[0] / _total_weight(float(rank), n / 2), sums[1] / _total_weight(
            float(rank), n / 12
        )

    def _in_many(self, rows: Ints, at: Ints) -> tuple[Floats, Floats]:
        """`averages` from a table of weights, which groups of one size share."""
        width = self.values.shape[1] - 1
        if width >= LONG:
            d_glob, d_loc = np.transpose(list(map(self.averages, rows, at)))
            return d_glob, d_loc
        sizes, which = np.unique(self.n[rows], return_inverse=True)
        weights = _weight(np.arange(1.0, width + 1), sizes[:, None] / _WIDTHS[..., None])
        # A window on this gives each gap beneath one place its weight, and 0 to the others.
        padded = np.concatenate([weights[..., ::-1], np.zeros(weights.shape)], axis=-1)
        windows = sliding_window_view(padded, width, axis=-1)
        gaps = np.fmax(np.diff(self.values), 0)
        sums = np.empty((2, len(rows)))
        for part in spans(len(rows), CHUNK // width):
            aligned = windows[:, which[part], width + 1 - at[part]]
            sums[:, part] = np.einsum("ij,kij->ki", gaps[rows[part]], aligned)
        return tuple(sums / weights.cumsum(axis=-1)[:, which, at - 2])


@lru_cache(4)
def _weights(n: int) -> tuple[Floats, Floats]:
    """The weights of eqs. 4 and 6 from lag n - 1 down to 1, and their totals from lag 1 up."""
    weights = _weight(np.arange(1.0, n), n / _WIDTHS)
    return weights[:, ::-1].copy(), weights.cumsum(axis=1)


def _weight(lag: Floats, width: Floats | float) -> Floats:
    return np.asarray(np.exp(-0.5 * (lag / width) ** 2))  # eq. 5


def _total_weight(rank: float, width: float) -> float:
    """C of eqs. 4 and 6: the sum of the weights for lags 1 to ``rank - 1``."""
    if width < 64:
        return float(_weight(np.arange(1.0, rank), width).sum())
    # Euler-Maclaurin is exact to rounding once the Gaussian spans many lags.
    end = rank / width
    ends = 0.5 + end / (12 * width) + (3 * end - end**3) / (720 * width**3)
    whole = width * math.sqrt(math.pi / 2) * math.erf(end / math.sqrt(2))
    return whole - 0.5 - ends * math.exp(-(end**2) / 2)
