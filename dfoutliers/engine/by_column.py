"""Fit and apply the methods that set limits on each column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dfoutliers.columns import Bools, Column, Encoding, Floats, Ints
from dfoutliers.engine import windows
from dfoutliers.engine.batch import Batch, Source, column_values
from dfoutliers.engine.cut import ColumnCut, reach
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.notes import Note, SomeGroups, TooFew, Untested
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import Verdict
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import ArraySample, Sample


@dataclass(frozen=True, eq=False)
class ColumnFit(Fit):
    """Limits for each column. They are NaN in a group that could not be tested."""

    method: ColumnMethod
    limits: tuple[Limits, ...]
    one_window: Bools | None = None
    """The groups of exactly one window: they have limits for later rows, but none for their own."""

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[ColumnFit, Source[Verdict]]:
        method = plan.method
        assert isinstance(method, ColumnMethod)
        learner = partial(learn_limits, method, spare_indicators=plan.auto_selected)
        if size := method.history:  # what comes next is tested against the latest values
            batch = source.whole()
            limits = tuple(
                learner(ArraySample.of(*windows.latest(c.values, batch.groups, size)), c.encoding)
                for c in batch.columns
            )
            short = [batch.groups.total(np.isfinite(c.values)) == size for c in batch.columns]
            fit = cls(method, limits, np.logical_or.reduce(short))
            return fit, source.then(partial(fit._judge_windows, learner))
        limits = tuple(
            learner(source.sample(partial(column_values, at)), column.encoding)
            for at, column in enumerate(layout.columns)
        )
        fit = cls(method, limits)
        return fit, source.then(fit.judge)

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        pairs = zip(batch.columns, self.limits, strict=True)
        return Verdict({c.name: self._cut(c, batch.groups, at) for c, at in pairs}, batch.groups)

    def _judge_windows(self, learner: windows.Learner, batch: Batch) -> Verdict:
        n, size = batch.groups.n_rows, self.method.history or 0
        each = Groups(n, n, np.arange(n))
        cells = {
            c.name: self._cut(c, each, windows.moving_limits(learner, c, batch.groups, size))
            for c in batch.columns
        }
        for cut in cells.values():
            cut.moving = True
        return Verdict(cells, batch.groups)

    def _cut(self, column: Column, groups: Groups, limits: Limits) -> ColumnCut:
        return ColumnCut(column, groups, limits, self.method.side, self.unit(limits))

    def unit(self, limits: Limits) -> Floats:
        """What a distance from the center is divided by to give the score."""
        # Where columns differ in their units, each is measured against its own limit.
        comparable = self.method.unitless or len(self.limits) == 1
        scale = limits.scale if comparable else reach(limits, self.method.side)
        return np.where(scale == 0, 1.0, scale)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        some = partial(SomeGroups, batch.keys, batch.groups.sizes[: batch.keys.count])
        names = [column.name for column in batch.columns]
        blank = [some(np.isnan(limits.center)) for limits in self.limits]
        sizes = [int(limits.n.sum()) for limits in self.limits]
        notes: list[Note] = [TooFew(self.method.name, names, blank, sizes, self.method.fewest())]
        if own and self.one_window is not None:
            reason = f", as no value has {self.method.history:,} before it"
            notes.append(Untested(some(self.one_window), reason))
        return notes

    def bounds(self) -> Sequence[Limits]:
        return self.limits

    @property
    def plain(self) -> bool:
        return True

    @classmethod
    def join(cls, parts: Sequence[ColumnFit], order: Ints) -> ColumnFit:
        columns = zip(*(part.limits for part in parts), strict=True)
        return cls(parts[0].method, tuple(Limits.join(limits, order) for limits in columns))


def learn_limits(
    method: ColumnMethod, sample: Sample, encoding: Encoding, *, spare_indicators: bool = False
) -> Limits:
    """A method's limits on the chosen side, with those of small groups blanked."""
    with np.errstate(all="ignore"):
        limits = method.limits(sample, encoding)
        if spare_indicators:
            limits = _sparing_indicators(limits, sample)
    blank = np.where(limits.n >= method.fewest(), 0.0, np.nan)
    return replace(
        limits,
        center=limits.center + blank,
        lower=(-np.inf if method.side == "upper" else limits.lower) + blank,
        upper=(np.inf if method.side == "lower" else limits.upper) + blank,
    )


def _sparing_indicators(limits: Limits, sample: Sample) -> Limits:
    """Limits that admit both 0 and 1 where those are the only values.

    Such a column is a boolean in all but type, and booleans are tested only when named. Otherwise
    a set of one-hot columns, each of them rarely 1, would flag every row.
    """
    narrow = (np.abs(limits.center - 0.5) <= 0.5) & ((limits.lower > 0) | (limits.upper < 1))
    if not narrow.any():
        return limits
    zeros, ones = sample.moments(0.0, 0.0).n, sample.moments(1.0, 1.0).n
    spared = narrow & (zeros + ones == limits.n)
    lower = np.where(spared, np.minimum(limits.lower, 0), limits.lower)
    upper = np.where(spared, np.maximum(limits.upper, 1), limits.upper)
    return replace(limits, lower=lower, upper=upper)
