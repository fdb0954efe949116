"""What the quick ways to read a long column share: passes on all cores, and a fallback."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.stats.moments import Moments
from dfoutliers.stats.pergroup import PerGroup
from dfoutliers.stats.sample import Keep, Sample, SortedValues
from dfoutliers.work import CHUNK, LONG_STEP, cores, parallel, spans

T = TypeVar("T")


def on_each_core(work: Callable[[list[Floats]], T], values: Floats) -> list[T]:
    """Call `work` once for each core, with the chunks of that core's share of the values."""
    size = max(-(-len(values) // cores()), LONG_STEP)
    shares = (values[share] for share in spans(len(values), size))
    chunks = [[share[part] for part in spans(len(share), 2 * CHUNK)] for share in shares]
    return parallel(work, chunks, "reading")


def filtered(keep: Keep, values: Floats) -> Floats:
    """The values that `keep` accepts, in their order."""

    def of_share(parts: list[Floats]) -> list[Floats]:
        masked = ((part, keep(part[None])[0]) for part in parts)
        return [part if mask.all() else part.compress(mask) for part, mask in masked]

    return np.concatenate([*chain(*on_each_core(of_share, values))])


class Shortcut(Sample):
    """One group that passes each question on to `whole`. A subclass answers some more quickly.

    `whole` may be given as a function, so that it is made only if a question needs it.
    """

    count = 1

    def __init__(self, whole: Sample | Callable[[], Sample]) -> None:
        self._whole = whole

    @cached_property
    def whole(self) -> Sample:
        return self._whole if isinstance(self._whole, Sample) else self._whole()

    @property
    def n(self) -> Ints:
        return self.whole.n

    def order(self, ranks: Ints) -> Floats:
        return self.whole.order(ranks)

    def deviations(self, center: PerGroup) -> Sample:
        return self.whole.deviations(center)

    def where(self, keep: Keep) -> Sample:
        return self.whole.where(keep)

    def distinct(self) -> Sample | None:
        return self.whole.distinct()

    def step(self) -> Floats:
        return self.whole.step()

    def sorted_values(self, *, whole: bool = False) -> Iterator[SortedValues]:
        return self.whole.sorted_values(whole=whole)

    def _moments(self, lower: Floats, upper: Floats) -> Moments:
        return self.whole.moments(lower, upper)
