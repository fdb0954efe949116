"""Fit and apply the methods that judge whole rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.batch import Batch, Complete, Source, for_each_column
from dfoutliers.engine.cut import RowCut
from dfoutliers.engine.fit import Fit
from dfoutliers.engine.notes import Counted, Note, SomeGroups, Untested
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import Verdict
from dfoutliers.errors import TooLargeError
from dfoutliers.methods.base import Limits, RowMethod, Scores
from dfoutliers.stats import gaps
from dfoutliers.stats.cloud import Space, scaling
from dfoutliers.stats.fdr import benjamini_hochberg
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import Sample
from dfoutliers.work import parallel, progress, spans

MOST_LABELS = 1000
CELLS_PER_TASK = 2**17


@dataclass(frozen=True, eq=False)
class RowFit(Fit):
    """The scaling, the method's state and the score limit of each group."""

    method: RowMethod[Any]
    n: Ints
    center: Floats
    unit: Floats
    labels: Ints
    states: tuple[Any, ...]
    """None for a group that was too small."""
    limit: Floats
    """The highest good score. NaN for a group in which nothing could be flagged."""

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[RowFit, Source[Verdict]]:
        assert isinstance(plan.method, RowMethod)
        fit, steps = cls.uncut(plan.method, layout, source, trusted)
        scored = source.beside(fit._own_scores, keep=fit.method.cuts_at_gap)
        if fit.method.cuts_at_gap:
            fit = fit.with_gap(scored.sample(fit._distances), steps)
        return fit, scored.then(fit._decided)

    @classmethod
    def uncut(
        cls,
        method: RowMethod[Any],
        layout: Batch,
        source: Source[Batch],
        trusted: bool,
        ignored: Sequence[int] = (),
        scaled_by: Source[Batch] | None = None,
    ) -> tuple[RowFit, Floats]:
        """The fit short of the gap, and the columns' rounding steps, which the gap needs.

        The `ignored` columns add no distance. A sample of the rows may be what it is `scaled_by`.
        """
        labels, rows = _label_counts(layout.columns), source.then(attrgetter("complete"))
        n = rows.reduce(attrgetter("groups.sizes"), partial(np.sum, axis=0))

        some = rows if scaled_by is None else scaled_by.then(attrgetter("complete"))

        def scale(at: int) -> Floats:
            sample, encoding = some.sample(partial(_values, at)), layout.columns[at].encoding
            with np.errstate(all="ignore"):
                step = sample.step() if method.cuts_at_gap else np.zeros(sample.count)
                as_labels = method.takes_categories
                center, unit = scaling(sample, encoding, method.scale, booleans_as_labels=as_labels)
                # By its own tiny spread, a rare 1 among zeros would be far from every other row.
                if method.reads_table and np.isin(center, (0, 1)).any():
                    unit = np.where(sample.is_indicator() & (unit > 0), 1, unit)
            return np.array([center, unit, step])

        center, unit, steps = np.stack(for_each_column(scale, layout), axis=-1)
        unit[:, list(ignored)] = 0
        states: list[Any] = [None] * len(n)
        with np.errstate(all="ignore"):
            for group in progress(np.flatnonzero(n >= method.fewest()).tolist(), "fitting"):
                space = Space(center[group], unit[group], labels)
                cloud = rows.cloud(group, int(n[group]), space, method.label_column is not None)
                states[group] = method.fit(cloud, trusted=trusted)
        limit = [np.nan if s is None or method.obstacle(s) else method.limit(s) for s in states]
        return cls(method, n, center, unit, labels, tuple(states), np.array(limit, float)), steps

    def _own_scores(self, batch: Batch) -> Scores:
        return self.score(batch.complete, own=True)

    def _distances(self, scored: tuple[Batch, Scores]) -> tuple[Floats, Groups]:
        score, power = scored[1].score, self.method.power
        return score if power == 1 else score ** (1 / power), scored[0].complete.groups

    def _decided(self, scored: tuple[Batch, Scores], levels: Floats | None = None) -> Verdict:
        batch, scores = scored
        levels = self.levels(batch.complete, scores.p_value) if levels is None else levels
        limit, shown = np.append(self.limit, np.nan), np.append(self.upper(), np.nan)
        cut = RowCut(batch.complete, scores, limit, levels, shown)
        return Verdict({column.name: cut for column in batch.columns}, batch, cut)

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        rows = batch.complete
        scores = self.score(rows, own=own)
        if not own and (blind := self._blind(rows)).any():
            for values in (scores.score, scores.p_value):
                if values is not None:
                    values[blind] = np.nan
        return self._decided((batch, scores), levels)

    def _blind(self, rows: Complete) -> np.ndarray:
        """The rows of groups in which every fitted column was constant."""
        blind = ~self.unit.any(axis=1) & np.array([s is not None for s in self.states], bool)
        return np.broadcast_to(rows.groups.spread(np.append(blind, False)), rows.groups.n_rows)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        method, rows = self.method, batch.complete
        # Fitted rows with missing values are reported once, not again as groups left too small.
        sizes = (rows.groups if own else batch.groups).sizes[: len(self.n)]
        which, reason = np.isnan(self.limit) & (sizes > 0), ""
        if which.any():
            state = self.states[first := int(which.argmax())]
            needed = max(method.fewest(), gaps.FEWEST * method.cuts_at_gap)
            reason = (None if state is None else method.obstacle(state)) or (
                f"{method.name} needs at least {needed:,} complete rows to learn from, but has "
                f"{self.n[first]:,}"
            )
        blind = 0 if own else int(self._blind(rows).sum())
        caveats = (method.caveat(state) for state in self.states if state is not None)
        return [
            rows.note,
            Counted("Not tested: ", blind, "row", ", as every fitted column was constant."),
            Untested(SomeGroups(batch.keys, sizes, which), f": {reason}"),
            max(filter(None, caveats), default=""),
        ]

    def space(self, group: int) -> Space:
        return Space(self.center[group], self.unit[group], self.labels)

    def bounds(self) -> Sequence[Limits]:
        blank = np.full(len(self.n), np.nan)
        return [Limits(self.n, blank, blank, self.upper(), blank)]

    def check(self, columns: int, groups: int) -> bool:
        return (
            self.n.shape == self.limit.shape == (len(self.states),) == (groups,)
            and self.center.shape == self.unit.shape == (groups, columns)
            and all(
                np.isnan(self.limit[at]) if state is None else state.check(self.space(at).width)
                for at, state in enumerate(self.states)
            )
        )

    def fitted_scores(self, group: int) -> Floats | None:
        return getattr(self.states[group], "strangeness", None)

    def upper(self) -> Floats:
        """Each group's highest good score, also where p-values decide."""
        upper = self.limit.copy()
        for group in np.flatnonzero(np.isinf(upper)):
            if (state := self.states[group]) is not None:
                upper[group] = self.method.implied_limit(state)
        return upper

    def score(self, rows: Complete, *, own: bool, wanted: Bools | None = None) -> Scores:
        """With `wanted`, only those of these rows that may be past the limit must get one."""
        score, p_value = np.full((2, rows.groups.n_rows), np.nan)

        def keep(at: Ints | slice, scores: Scores) -> None:
            score[at] = scores.score
            if scores.p_value is not None:
                p_value[at] = scores.p_value

        def pieces() -> Iterator[tuple[int, Ints | slice, int]]:
            for group in np.flatnonzero(rows.groups.sizes[: len(self.states)]).tolist():
                state, members = self.states[group], rows.groups.members(group)
                size = int(rows.groups.sizes[group])
                if state is None:
                    continue
                if own and size == self.n[group] and (known := self.method.recall(state, size)):
                    keep(members, known)
                    continue
                width = self.space(group).width
                for part in spans(size, self.method.cells_per_step // width):
                    at = part if isinstance(members, slice) else members[part]
                    if wanted is not None:
                        at = np.r_[at]
                        at = at[
                            wanted[at]
                            & self._may_exceed(
                                group, rows, part if isinstance(members, slice) else at
                            )
                        ]
                    if count := len(score[at]):
                        yield group, at, count * width

        def run(batch: list[tuple[int, Ints | slice]]) -> None:
            work = [(self.states[g], self.space(g).points(rows.values, at)) for g, at in batch]
            for (_, at), scores in zip(batch, self.method.score(work, own=own), strict=True):
                keep(at, scores)

        batches: list[list[tuple[int, Ints | slice]]] = []
        room = 0
        with np.errstate(all="ignore"):
            for group, at, cells in pieces():
                if cells > CELLS_PER_TASK and self.method.threaded:
                    run([(group, at)])
                    continue
                if cells > room:
                    batches.append([])
                    room = CELLS_PER_TASK
                batches[-1].append((group, at))
                room -= cells
            parallel(run, batches, "scoring")
        return Scores(score, p_value if self.method.has_p_values else None)

    def _may_exceed(self, group: int, rows: Complete, at: Ints | slice) -> Bools:
        """Most rows are too near others to reach the limit, and need no search for neighbours."""
        ceiling = self.method.ceiling(self.states[group], self.space(group).points(rows.values, at))
        return np.asarray(ceiling * (1 + 1e-9) > self.limit[group])

    def exceeds(self, batch: Batch, wanted: Bools, own: bool) -> Bools:
        """Which of the `wanted` rows score past the limit."""
        rows, limit = batch.complete, np.append(self.limit, np.nan)
        scores = self.score(
            rows, own=own, wanted=wanted if rows.keep is None else wanted[rows.keep]
        )
        return np.asarray(
            rows.expand(scores.score > rows.groups.spread(limit), False, False) & wanted
        )

    def farthest(self, batch: Batch, rows: Ints) -> tuple[Ints, Floats] | None:
        values = np.column_stack([column.values[rows] for column in batch.columns])
        center, unit = (
            batch.groups.spread(np.vstack([each, np.zeros(len(self.labels))]), rows)
            for each in (self.center, self.unit)
        )
        with np.errstate(all="ignore"):
            away = np.where(
                self.labels > 0,
                values >= self.labels,
                np.abs(values - center) / np.where(unit > 0, unit, np.inf),
            )
        at = np.where(np.isinf(values), np.inf, np.nan_to_num(away)).argmax(axis=1)
        usual = np.broadcast_to(np.where(self.labels > 0, np.nan, center), values.shape)
        return at, usual[np.arange(len(rows)), at]

    def with_gap(self, scores: Sample, steps: Floats) -> RowFit:
        """This fit, limited at the gap in the fitted rows' scores, taken as distances.

        `steps` is each column's rounding step, with a row for each group.
        """
        factor = np.array([0.0 if s is None else self.method.sensitivity(s) for s in self.states])
        used = self.unit > 0
        with np.errstate(all="ignore"):
            moves = np.where(self.labels > 0, 1, steps / self.unit) * factor[:, None]
            coarsest = moves.max(axis=1, where=used, initial=0)
            finest = np.minimum(moves.min(axis=1, where=used, initial=np.inf), coarsest)
            limit = gaps.cut_scores(scores, finest, coarsest) ** self.method.power
        return replace(self, limit=np.where(np.isnan(self.limit), np.nan, limit))

    def levels(self, rows: Complete, p_value: Floats | None) -> Floats:
        """The p-value at or below which a row of each group is flagged."""
        levels = np.zeros(len(self.states) + 1)
        if p_value is None:
            return levels
        rate = self.method.false_discovery_rate
        for group in np.flatnonzero(~np.isnan(self.limit)).tolist():
            if rate is None:
                levels[group] = self.method.level(self.states[group])
            else:
                batch = p_value[rows.groups.members(group)]
                levels[group] = benjamini_hochberg(*np.unique(batch, return_counts=True), rate)
        return levels

    def used(self) -> dict[str, Any]:
        found = [self.method.used(state) for state in self.states if state is not None]
        ranges = {name: sorted({used[name] for used in found}) for name in (found or [{}])[0]}
        return {name: r[0] if len(r) == 1 else (r[0], r[-1]) for name, r in ranges.items()}

    def summary(self) -> RowFit:
        telling: dict[Any, int] = {}
        for group, state in enumerate(self.states):
            if state is not None:
                said = (self.method.obstacle(state), self.method.caveat(state))
                telling.setdefault((*said, *self.method.used(state).values()), group)
        kept = set(telling.values())
        states = tuple(state if at in kept else None for at, state in enumerate(self.states))
        return replace(self, states=states, limit=self.upper())

    @classmethod
    def join(cls, parts: Sequence[RowFit], order: Ints) -> RowFit:
        states = [state for part in parts for state in part.states]
        n, center, unit, limit = (
            np.concatenate([getattr(part, name) for part in parts])[order]
            for name in ("n", "center", "unit", "limit")
        )
        ordered = tuple(states[at] for at in order.tolist())
        return cls(parts[0].method, n, center, unit, parts[0].labels, ordered, limit)


def _values(at: int, rows: Complete) -> tuple[Floats, Groups]:
    return rows.values[at], rows.groups


def _label_counts(columns: Sequence[Column]) -> Ints:
    labels = np.array([len(column.encoding.labels) for column in columns])
    if labels.max() > MOST_LABELS:
        raise TooLargeError(
            f"Column {columns[int(labels.argmax())].name!r} has {labels.max():,} categories, past "
            f"the limit of {MOST_LABELS:,}. Leave it out of columns, or use it as by=."
        )
    return labels
