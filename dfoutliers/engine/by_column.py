"""Fit and apply the methods that set limits on each column."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.engine import in_time, windows
from dfoutliers.engine.batch import Batch, Source, column_values, pick
from dfoutliers.engine.cut import ColumnCut, Scoring
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.limits import learn_limits, tolerant
from dfoutliers.engine.notes import Counted, Note, SomeGroups, TooFew, Untested
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import Verdict
from dfoutliers.expected import given, time
from dfoutliers.expected.base import Expectation, Expected
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups


@dataclass(frozen=True, eq=False)
class ColumnFit(Fit):
    """Limits for each column. They are NaN in a group that could not be tested."""

    method: ColumnMethod
    limits: tuple[Limits, ...]
    one_window: Bools | None = None
    """The groups of exactly one window: they have limits for later rows, but none for their own."""
    expectations: tuple[Expectation, ...] = ()
    """With `time` or `given`, each column's. The limits are then those of the residuals."""
    alone: tuple[Limits, ...] = ()
    """With `time`, each column's limits without regard to it. Models of format 2 have none."""

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[ColumnFit, Source[Verdict]]:
        method = plan.method
        assert isinstance(method, ColumnMethod)
        learner = partial(learn_limits, method, spare_indicators=plan.auto_selected)
        if method.window:
            fit = cls._of_last_windows(method, learner, source.whole())
            return fit, source.then(partial(fit._judge_windows, learner))
        if method.timed:
            return cls._of_series(method, source)
        if method.has_residuals:
            return cls._of_given(method, layout, source)
        limits = tuple(
            learner(
                source.sample(partial(column_values, at)),
                column.encoding,
                plan.profile(column.name),
            )
            for at, column in enumerate(layout.columns)
        )
        fit = cls(method, limits)
        return fit, source.then(fit.judge)

    @classmethod
    def _of_last_windows(
        cls, method: ColumnMethod, learner: windows.Learner, batch: Batch
    ) -> ColumnFit:
        size = method.window or 0
        limits = []
        for column in batch.columns:
            latest = sample_of(*windows.latest(column.values, batch.groups, size))
            found = learner(latest, column.encoding)
            limits.append(found.blanked(found.n < size))
        short = [batch.groups.total(np.isfinite(c.values)) == size for c in batch.columns]
        return cls(method, tuple(limits), np.logical_or.reduce(short))

    @classmethod
    def _of_given(
        cls, method: ColumnMethod, layout: Batch, source: Source[Batch]
    ) -> tuple[ColumnFit, Source[Verdict]]:
        batch = pick(source, layout, given.SAMPLE)
        models = tuple(given.fit(c, batch.context, batch.groups) for c in batch.columns)
        expecting = source.beside(partial(_expected, models))
        limits = tuple(
            in_time.residual_limits(method, expecting.sample(partial(_residuals, at)), column)
            for at, column in enumerate(layout.columns)
        )
        fit = cls(method, limits, None, models)
        return fit, expecting.then(fit._judge_residuals)

    @classmethod
    def _of_series(
        cls, method: ColumnMethod, source: Source[Batch]
    ) -> tuple[ColumnFit, Source[Verdict]]:
        """A fitted row is expected from its neighbours on both sides, unlike a new one."""
        batch = source.whole()
        fits = [in_time.fit(method, batch, column) for column in batch.columns]
        courses, limits = zip(*fits, strict=True)
        models = tuple(course.model for course in courses)
        fit = cls(method, limits, None, models, tuple(course.plain.limits for course in courses))
        return fit, source.then(lambda _: fit._judge_series(batch, list(courses)))

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        if self.alone:
            return self._judge_series(batch, list(self._courses(batch)))
        if self.expectations:
            return self._judge_residuals((batch, _expected(self.expectations, batch)))
        pairs = zip(batch.columns, self.limits, strict=True)
        cells = {c.name: ColumnCut(c, batch.groups, at, self.scoring) for c, at in pairs}
        return Verdict(cells, batch)

    def _courses(self, batch: Batch) -> Iterator[in_time.Course]:
        for column, alone, model in zip(batch.columns, self.alone, self.expectations, strict=True):
            assert isinstance(model, time.Forecast)
            plain = in_time.plain_cut(column, batch.groups, alone)
            yield in_time.Course(plain, model, model.expect(batch.context, batch.groups))

    def _judge_series(self, batch: Batch, courses: list[in_time.Course]) -> Verdict:
        pairs = zip(courses, self.limits, strict=True)
        moved = [around(course.expected, limits, batch.groups) for course, limits in pairs]
        scorings = [partial(self._moved_scoring, limits, batch.groups) for limits in self.limits]
        cuts = in_time.judge(self.method, batch, courses, moved, scorings)
        return Verdict({cut.column.name: cut for cut in cuts}, batch)

    def _judge_residuals(self, expecting: tuple[Batch, Sequence[Expected]]) -> Verdict:
        batch, each = expecting
        cells = {}
        for column, expected, limits in zip(batch.columns, each, self.limits, strict=True):
            moved = around(expected, limits, batch.groups)
            moved = tolerant(self.method, moved, column.encoding, expected.slack)
            scoring = partial(self._moved_scoring, limits, batch.groups)
            cells[column.name] = ColumnCut(column, batch.groups, moved, scoring, moving=True)
        return Verdict(cells, batch)

    def _moved_scoring(self, limits: Limits, groups: Groups, moved: Limits) -> Scoring:
        """Each row's own limits score what its group's limits on the residuals do."""
        top = groups.spread(np.append(self.scoring(limits).top, np.nan))
        top = np.broadcast_to(top, groups.n_rows)
        return Scoring(top, top, top).stretched(moved)

    def _judge_windows(self, learner: windows.Learner, batch: Batch) -> Verdict:
        cells = {}
        for column in batch.columns:
            limits = windows.moving_limits(learner, column, batch.groups, self.method.window or 0)
            cells[column.name] = ColumnCut(column, batch.groups, limits, self.scoring, moving=True)
        return Verdict(cells, batch)

    def scoring(self, limits: Limits) -> Scoring:
        moving = self.method.window is not None and self.method.lopsided
        with np.errstate(all="ignore"):
            return Scoring.of(limits, self.method, relative=moving or len(self.limits) > 1)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        some = partial(SomeGroups, batch.keys, batch.groups.sizes[: batch.keys.count])
        names = [column.name for column in batch.columns]
        blank = [some(np.isnan(limits.center)) for limits in self.limits]
        sizes = [int(limits.n.sum()) for limits in self.limits]
        fewest = self.method.window or self.method.fewest()
        if self.expectations:
            fewest = max(fewest, given.FEWEST if self.method.time is None else time.FEWEST)
        notes: list[Note] = [TooFew(self.method.name, names, blank, sizes, fewest)]
        if own and self.one_window is not None:
            reason = f", as no value has {self.method.window:,} before it"
            notes.append(Untested(some(self.one_window), reason))
        if self.method.time is not None and batch.context:
            missing = int(np.count_nonzero(~np.isfinite(batch.context[0].values)))
            notes.append(Counted("Not tested: ", missing, "row", " with no time."))
            if not own:
                far = int(self.expectations[0].out_of_reach(batch.context, batch.groups).sum())
                advice = " far from the model's history, on guesses. Fit it again on recent rows."
                notes.append(Counted("Tested ", far, "row", advice))
        return notes

    def bounds(self) -> Sequence[Limits]:
        return self.limits

    def check(self, columns: int, groups: int) -> bool:
        arrays = (getattr(limits, name) for limits in self.limits for name in Limits.ARRAYS)
        return len(self.limits) == columns and all(each.shape == (groups,) for each in arrays)

    @property
    def plain(self) -> bool:
        return not self.expectations

    def used(self) -> dict[str, Any]:
        return self.expectations[0].used() if self.expectations else {}

    @classmethod
    def join(cls, parts: Sequence[ColumnFit], order: Ints) -> ColumnFit:
        limits = zip(*(part.limits for part in parts), strict=True)
        models = zip(*(part.expectations for part in parts), strict=True)
        alone = zip(*(part.alone for part in parts), strict=True)
        return cls(
            parts[0].method,
            tuple(Limits.join(each, order) for each in limits),
            expectations=tuple(each[0].join(each, order) for each in models),
            alone=tuple(Limits.join(each, order) for each in alone),
        )


def _expected(models: Sequence[Expectation], batch: Batch) -> Sequence[Expected]:
    return [model.expect(batch.context, batch.groups) for model in models]


def _residuals(at: int, expecting: tuple[Batch, Sequence[Expected]]) -> tuple[Floats, Groups]:
    batch, expected = expecting
    return expected[at].residuals(batch.columns[at].values), batch.groups


def around(expected: Expected, limits: Limits, groups: Groups) -> Limits:
    """The limits of each group's residuals, as limits on each row's value."""
    center, lower, upper = (
        expected.at(groups.spread(np.append(each, np.nan)))
        for each in (limits.center, limits.lower, limits.upper)
    )
    return Limits(limits.n, center, lower, upper, expected.spread)
