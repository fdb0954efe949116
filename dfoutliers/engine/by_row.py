"""Fit and apply the methods that judge whole rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, Self

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.batch import Batch, Complete, InMemory, Source, for_each_column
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
    ) -> tuple[Self, Source[Verdict]]:
        fit, steps = cls.uncut(plan, layout, source, trusted=trusted)
        scored = source.beside(fit._own_scores, keep=fit.method.cuts_at_gap)
        if fit.method.cuts_at_gap:
            fit = fit.with_gap(scored.sample(fit._distances), steps)
        return fit, scored.then(fit._decided)

    @classmethod
    def uncut(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[Self, Floats]:
        """The fit short of the gap, and the columns' rounding steps, which the gap needs.

        For a method that reads the table, `layout` holds a sample of the rows, which sets the
        scale, and the columns that their role spares add no distance.
        """
        method = plan.method
        roles = [plan.role(column.name) for column in layout.columns]
        assert isinstance(method, RowMethod)
        spared = [plan.spares(role) or role.spared for role in roles]
        labels = _label_counts(layout.columns)
        rows = source.then(attrgetter("complete"))
        n = rows.reduce(attrgetter("groups.sizes"), partial(np.sum, axis=0))
        some = InMemory(lambda: layout.complete) if method.reads_table else rows

        def scale(at: int) -> Floats:
            sample = some.sample(partial(_values, at))
            encoding = layout.columns[at].encoding
            step = sample.step() if method.cuts_at_gap else np.zeros(sample.count)
            as_labels = method.takes_categories
            center, unit = scaling(sample, encoding, method.scale, booleans_as_labels=as_labels)
            if method.reads_table and not encoding.nominal:
                # By its own tiny spread, a rare event among zeros would be far from all other rows.
                least, low, high, most = sample.quantiles([0, 0.25, 0.75, 1])
                unit = np.where(low == high, most - least, unit)
            return np.array([center, unit, step])

        states: list[Any] = [None] * len(n)
        with np.errstate(all="ignore"):
            center, unit, steps = np.stack(for_each_column(scale, layout), axis=-1)
            unit[:, spared] = 0
            for group in progress(np.flatnonzero(n >= method.fewest()).tolist(), "fitting"):
                space = Space(center[group], unit[group], labels)
                cloud = rows.cloud(group, int(n[group]), space, method.label_column is not None)
                states[group] = method.fit(cloud, trusted=trusted)
        limit = [np.nan if s is None or method.obstacle(s) else method.limit(s) for s in states]
        return cls(method, n, center, unit, labels, tuple(states), np.array(limit, float)), steps

    def _own_scores(self, batch: Batch) -> Scores:
        return self.score(batch.complete, own=True)

    def _distances(self, scored: tuple[Batch, Scores]) -> tuple[Floats, Groups]:
        score = scored[1].score
        power = self.method.power
        return score if power == 1 else score ** (1 / power), scored[0].complete.groups

    def _decided(self, scored: tuple[Batch, Scores], levels: Floats | None = None) -> Verdict:
        batch, scores = scored
        levels = self.levels(batch.complete, scores.p_value) if levels is None else levels
        limit = np.append(self.limit, np.nan)
        shown = np.append(self.upper(), np.nan)
        cut = RowCut(batch.complete, scores, limit, levels, shown)
        return Verdict({column.name: cut for column in batch.columns}, batch, cut)

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        return self._decided((batch, self.score(batch.complete, own=own)), levels)

    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        method = self.method
        rows = batch.complete
        # Fitted rows with missing values are reported once, not again as groups left too small.
        sizes = (rows.groups if own else batch.groups).sizes[: len(self.n)]
        which = np.isnan(self.limit) & (sizes > 0)
        reason = ""
        if which.any():
            state = self.states[first := int(which.argmax())]
            needed = max(method.fewest(), gaps.FEWEST * method.cuts_at_gap)
            reason = (None if state is None else method.obstacle(state)) or (
                f"{method.name} needs at least {needed:,} complete rows to learn from, but has "
                f"{self.n[first]:,}"
            )
        flat = np.array([each is not None for each in self.states], bool) & ~self.unit.any(axis=1)
        blind = 0 if own else int(rows.groups.sizes[: len(flat)] @ flat)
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
        shaped = self.n.shape == self.limit.shape == (len(self.states),) == (groups,)
        shaped &= self.center.shape == self.unit.shape == (groups, columns)
        return shaped and all(
            np.isnan(self.limit[at]) if state is None else state.check(self.space(at).width)
            for at, state in enumerate(self.states)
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

        def pieces(group: int, size: int) -> Iterator[Ints | slice]:
            state = self.states[group]
            members = rows.groups.members(group)
            if own and size == self.n[group] and (known := self.method.recall(state, size)):
                return keep(members, known)
            space = self.space(group)
            for part in spans(size, self.method.cells_per_step // space.width):
                at = part if isinstance(members, slice) else members[part]
                if wanted is not None:  # most rows are too near others to need a search
                    ceiling = self.method.ceiling(state, space.points(rows.values, at))
                    at = np.r_[at][wanted[at] & (ceiling > self.limit[group])]
                yield at

        def run(task: list[tuple[int, Ints | slice]]) -> None:
            work = [(self.states[g], self.space(g).points(rows.values, at)) for g, at in task]
            for (_, at), scores in zip(task, self.method.score(work, own=own), strict=True):
                keep(at, scores)

        tasks = defaultdict(list)
        cells = 0
        with np.errstate(all="ignore"):
            for group, size in enumerate(rows.groups.sizes[: len(self.states)].tolist()):
                # Where every fitted column was constant, new rows have nothing to be measured by.
                usable = size and self.states[group] is not None and (own or self.unit[group].any())
                for at in pieces(group, size) if usable else ():
                    cells += (more := len(score[at]) * len(self.labels))
                    if more > CELLS_PER_TASK and self.method.threaded:
                        run([(group, at)])
                    elif more:
                        tasks[cells // CELLS_PER_TASK].append((group, at))
            parallel(run, list(tasks.values()), "scoring")
        return Scores(score, p_value if self.method.has_p_values else None)

    def exceeds(self, batch: Batch, wanted: Bools, own: bool) -> Bools:
        """Which of the `wanted` rows score past the limit."""
        rows = batch.complete
        limit = np.append(self.limit, np.nan)
        some = wanted if rows.keep is None else wanted[rows.keep]
        score = self.score(rows, own=own, wanted=some).score
        return np.asarray(wanted & (rows.expand(score, np.nan, 0) > batch.groups.spread(limit)))

    def farthest(self, batch: Batch, rows: Ints) -> tuple[Ints, Floats] | None:
        values = np.column_stack([column.values[rows] for column in batch.columns])
        both = np.pad(np.stack([self.center, self.unit], axis=-1), [(0, 1), (0, 0), (0, 0)])
        center, unit = np.moveaxis(batch.groups.spread(both, rows), -1, 0)
        with np.errstate(all="ignore"):
            away = np.abs(values - center) / np.where(unit > 0, unit, np.inf)
        away = np.where(self.labels > 0, values >= self.labels, away)
        at = np.where(np.isinf(values), np.inf, np.nan_to_num(away)).argmax(axis=1)
        usual = np.broadcast_to(np.where(self.labels > 0, np.nan, center), values.shape)
        return at, usual[np.arange(len(rows)), at]

    def with_gap(self, scores: Sample, steps: Floats) -> Self:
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

    def summary(self) -> Self:
        telling: dict[Any, int] = {}
        for group, state in enumerate(self.states):
            if state is not None:
                said = (self.method.obstacle(state), self.method.caveat(state))
                telling.setdefault((*said, *self.method.used(state).values()), group)
        kept = set(telling.values())
        states = tuple(state if at in kept else None for at, state in enumerate(self.states))
        return replace(self, states=states, limit=self.upper())

    @classmethod
    def join(cls, parts: Sequence[Self], order: Ints) -> Self:
        states = [state for part in parts for state in part.states]
        names = ("n", "center", "unit", "limit")
        arrays: Any = {n: np.concatenate([getattr(p, n) for p in parts])[order] for n in names}
        return replace(parts[0], states=tuple(states[at] for at in order.tolist()), **arrays)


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
