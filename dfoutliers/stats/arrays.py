"""A `Sample` of values in memory: one column, or many groups as the rows of matrices."""

from collections.abc import Iterator

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats import long, ordering
from dfoutliers.stats.bins import Bins
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.moments import Moments
from dfoutliers.stats.pergroup import PerGroup, take
from dfoutliers.stats.sample import CONTINUOUS, Keep, Sample, SortedValues, is_new, lower_median_gap
from dfoutliers.work import CHUNK, spans

MERGED = 2**11
"""Past this many sorted values, their distances are merged in one pass as two runs."""

SELECTED = 2**14
"""Past this many values, a few ranks are values without sorting."""

BINNED = CONTINUOUS * 5 // 4
"""From this many values on, a column is counted or binned rather than sorted."""

SORTED = 2**17
"""A shorter column with ties is sorted all the same: 100,000 prices take half as long so."""

_ONLY = np.zeros(1, np.intp)


def sample_of(values: Floats, groups: Groups | None = None) -> Sample:
    """A column's values, as the kind of `Sample` that is quickest for their number and groups."""
    if groups is not None and groups.count != 1:
        return ManyGroups(list(groups.blocks(values)), groups.count)
    column = OneGroup(values)
    if len(values) < BINNED or (len(values) < SORTED and ordering.repeats(values[::61], 1)):
        return column
    return long.LongColumn(column, values, sample_of)


def sample_of_rows(matrix: Floats) -> Sample:
    """Each row as a group. The sample may reorder them in place."""
    if len(matrix) == 1:
        return OneGroup(matrix[0])
    return ManyGroups([(np.arange(len(matrix)), matrix)], len(matrix))


def _moments(block: Floats, lower: Floats, upper: Floats) -> Moments:
    parts = spans(block.shape[1], CHUNK)
    return Moments.merge([Moments.of(block[:, part], lower, upper) for part in parts])


class OneGroup(Sample):
    """One column, which is sorted in a copy when a question first needs that."""

    count = 1

    def __init__(self, values: Floats, *, ordered: bool = False) -> None:
        """If `ordered`, the values must be finite and sorted already."""
        self._values = values
        self._ordered = ordered
        self._n = np.array([len(values)]) if ordered else None

    @property
    def n(self) -> Ints:
        if self._n is None:
            self._n = np.array([np.count_nonzero(np.isfinite(self._values))])
        return self._n

    def _finite(self) -> Floats:
        values = self._values
        return values if len(values) == self.n[0] else values[np.isfinite(values)]

    def _sorted(self) -> Floats:
        if not self._ordered:
            self._values = np.sort(self._finite())
            self._ordered = True
        return self._values

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        if not len(self._values):
            return Moments(np.zeros(1, np.intp), np.zeros(1), np.zeros(1))
        return _moments(self._values[None], lower, upper)

    def order(self, ranks: Ints) -> Floats:
        if not self._ordered and ranks.size <= ordering.FEW_RANKS and self.n[0] > SELECTED:
            return ordering.select(self._finite(), ranks[0])[None]
        values = self._sorted()
        return values.take(ranks) if len(values) else np.full(ranks.shape, np.nan)

    def deviations(self, center: PerGroup) -> Sample:
        center = take(center, 0)
        values = self._values
        distances = values - center
        np.abs(distances, out=distances)
        if not (self._ordered and len(values) and distances[0] + distances[-1] < np.inf):
            return sample_of(distances)
        # The distances fall and then rise. As two rising runs, a stable sort merges them at once.
        if len(values) > MERGED:
            falling = distances[: values.searchsorted(center)]
            falling[:] = falling[::-1]
        distances.sort(kind="stable" if len(values) > MERGED else None)
        return OneGroup(distances, ordered=True)

    def where(self, keep: Keep) -> Sample:
        kept = self._values.compress(keep(self._values[None])[0])
        return OneGroup(kept, ordered=True) if self._ordered else sample_of(kept)

    def distinct(self) -> Sample | None:
        values = self._sorted()
        new = is_new(values)
        n_distinct = np.count_nonzero(new)
        if n_distinct == len(values) or n_distinct > CONTINUOUS:
            return None
        return OneGroup(values.compress(new), ordered=True)

    def step(self) -> Floats:
        values = self._sorted()
        rises = values[1:] > values[:-1]
        if not 0 < np.count_nonzero(rises) < min(len(rises), CONTINUOUS):
            return np.zeros(1)
        return np.array([lower_median_gap(np.concatenate([values[:1], values[1:][rises]]))])

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        if self.n[0] >= BINNED and not (whole or self._ordered):
            values = self._finite()
            yield SortedValues.of(Bins.of(float(values.min()), values))
        elif self.n[0]:
            yield SortedValues(_ONLY, self._sorted()[None], self.n)


class ManyGroups(Sample):
    """Groups of similar size as the rows of *blocks*, so that one numpy call serves many.

    Each block is the numbers of its groups, and a matrix padded with NaN, as `Groups.blocks` gives
    them. The sample sorts each matrix in place when a question first needs that.
    """

    def __init__(self, blocks: list[tuple[Ints, Floats]], count: int) -> None:
        self.count = count
        self._blocks = blocks
        self._n: Ints | None = None
        self._ordered: set[int] = set()
        """The blocks that are sorted."""

    @property
    def n(self) -> Ints:
        if self._n is None:
            self._n = np.zeros(self.count, np.intp)
            for ids, block in self._blocks:
                finite = np.isfinite(block)
                self._n[ids] = np.count_nonzero(finite, axis=1 if len(ids) > 1 else None)
        return self._n

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        n = np.zeros(self.count, np.intp)
        mean = np.zeros(self.count)
        root = np.zeros(self.count)
        for ids, block in self._blocks:
            part = _moments(block, lower[ids], upper[ids])
            n[ids] = part.n
            mean[ids] = part.mean
            root[ids] = part.root
        return Moments(n, mean, root)

    def _in_order(self, at: int) -> Floats:
        """A block with each row in order, and then NaN for what is not finite."""
        ids, block = self._blocks[at]
        if at not in self._ordered:
            if self.n[ids].sum() < block.size:
                block[np.isinf(block)] = np.nan
            block.sort(axis=1)
            self._ordered.add(at)
        return block

    def _sorted(self) -> list[tuple[Ints, Floats]]:
        return [(ids, self._in_order(at)) for at, (ids, _) in enumerate(self._blocks)]

    def by_size(self) -> Iterator[tuple[Ints, Sample]]:
        for at, (ids, block) in enumerate(self._blocks):
            if len(ids) == 1 and at not in self._ordered:
                yield ids, sample_of(block[0])
            else:
                yield ids, self._of_sorted(self._in_order(at), self.n[ids])

    def take(self, groups: PerGroup) -> Sample:
        if groups.all():
            return self
        return self._of_sorted(self._in_order(0)[groups], self.n[groups])

    def where(self, keep: Keep) -> Sample:
        [(ids, block)] = self._blocks
        return ManyGroups([(ids, np.where(keep(block), block, np.nan))], self.count)

    def distinct(self) -> Sample | None:
        new = is_new(self._in_order(0))
        return None if new.all() else self.where(lambda _: new)

    @classmethod
    def _of_sorted(cls, block: Floats, n: Ints) -> Sample:
        if len(block) == 1:
            return OneGroup(block[0, : n[0]], ordered=True)
        sample = cls([(np.arange(len(block)), block)], len(block))
        sample._ordered = {0}
        sample._n = n
        return sample

    def order(self, ranks: Ints) -> Floats:
        values = np.full(ranks.shape, np.nan)
        for at, (ids, block) in enumerate(self._blocks):
            if len(ids) == 1 and at not in self._ordered:
                values[ids] = sample_of(block[0]).order(ranks[ids])
            else:
                starts = block.shape[1] * np.arange(len(ids))[:, None]
                values[ids] = self._in_order(at).take(ranks[ids] + starts)
        return values

    def deviations(self, center: PerGroup) -> Sample:
        center = np.broadcast_to(center, self.count)
        blocks = []
        for ids, block in self._blocks:
            distances = block - center[ids, None]
            blocks.append((ids, np.abs(distances, out=distances)))
        return ManyGroups(blocks, self.count)

    def step(self) -> Floats:
        step = np.zeros(self.count)
        for ids, block in self._sorted():
            if len(ids) == 1:
                step[ids] = self._of_sorted(block, self.n[ids]).step()
                continue
            rounded = (block[:, 1:] == block[:, :-1]).any(axis=1)
            if rounded.any():
                gaps = np.diff(block[rounded])
                gaps[gaps == 0] = np.nan
                rises = np.count_nonzero(gaps > 0, axis=1)
                gaps.sort(axis=1)
                middle = gaps[np.arange(len(gaps)), (rises - 1) // 2]
                step[ids[rounded]] = np.where((rises > 0) & (rises < CONTINUOUS), middle, 0)
        return step

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        for ids, block in self._sorted():
            yield SortedValues(ids, block, self.n[ids])
