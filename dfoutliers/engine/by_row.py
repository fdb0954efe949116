"""Fit and apply the methods that judge whole rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Column, Encoding, Floats, Ints
from dfoutliers.engine.verdict import Cells, Verdict, spell_groups
from dfoutliers.errors import TooLargeError, count
from dfoutliers.frames.keys import Keys
from dfoutliers.methods.base import RowMethod, Scores
from dfoutliers.stats import gaps
from dfoutliers.stats.cloud import ArrayCloud, Space, Values, scaling
from dfoutliers.stats.fdr import benjamini_hochberg
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.sample import ArraySample, Sample
from dfoutliers.work import parallel, progress, spans

MOST_LABELS = 1000
_BATCH = 2**17


@dataclass(frozen=True, eq=False)
class Complete:
    """The rows with a finite value in every column."""

    values: Values
    groups: Groups
    keep: Bools | None
    """Which of the table's rows they are, or None for all."""
    infinite: Bools
    notes: list[str]

    @classmethod
    def of(cls, columns: Sequence[Column], groups: Groups) -> Complete:
        infinite, missing = np.zeros((2, groups.n_rows), bool)
        lacking = {}
        for column in columns:
            if not np.isfinite(column.values).all():
                absent = np.isnan(column.values)
                infinite |= np.isinf(column.values)
                missing |= absent
                lacking[column.name] = int(np.count_nonzero(absent))
        if not lacking:
            return cls([column.values for column in columns], groups, None, infinite, [])
        keep = ~(missing | infinite)
        notes = skipped_note(int(np.count_nonzero(missing & ~infinite)), groups.n_rows, lacking)
        return cls([c.values[keep] for c in columns], groups.take(keep), keep, infinite, notes)

    def expand(self, values: np.ndarray, fill: float, at_infinity: float) -> np.ndarray:
        """A value for each complete row as a value for each of the table's rows."""
        if self.keep is None:
            return values
        whole = np.full(len(self.keep), fill, values.dtype)
        whole[self.keep], whole[self.infinite] = values, at_infinity
        return whole


def skipped_note(skipped: int, n_rows: int, lacking: dict[Any, int]) -> list[str]:
    worst = sorted((item for item in lacking.items() if item[1]), key=lambda item: -item[1])
    names = ", ".join(f"{name!r} ({n:,})" for name, n in worst[:10])
    more = f" and {len(worst) - 10:,} more columns" if len(worst) > 10 else ""
    note = (
        f"Not tested: {skipped:,} of {count(n_rows, 'row')}, for missing values in {names}{more}."
    )
    return [note] if skipped else []


@dataclass(frozen=True, eq=False)
class RowFit:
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

    @property
    def rows(self) -> int:
        return int(self.n.sum())

    def space(self, group: int) -> Space:
        return Space(self.center[group], self.unit[group], self.labels)

    def judge(
        self, columns: Sequence[Column], groups: Groups, own: bool, levels: Floats | None
    ) -> Verdict:
        rows = Complete.of(columns, groups)
        scores = self.score(rows, own=own)
        blind = rows.groups.spread(np.append(~self.unit.any(axis=1), False)) & ~np.isnan(
            scores.score
        )
        if own or not blind.any():
            return self.decide(rows, scores, groups, levels)
        for values in (scores.score, scores.p_value):
            if values is not None:
                values[blind] = np.nan
        verdict = self.decide(rows, scores, groups, levels)
        verdict.notes.append(
            f"Not tested: {count(int(blind.sum()), 'row')}, as every fitted column was constant."
        )
        return verdict

    def upper(self) -> Floats:
        """Each group's highest good score, also where p-values decide."""
        upper = self.limit.copy()
        for group in np.flatnonzero(np.isinf(upper)):
            if (state := self.states[group]) is not None:
                upper[group] = self.method.implied_limit(state)
        return upper

    def score(self, rows: Complete, *, own: bool) -> Scores:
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
                    yield group, at, (part.stop - part.start) * width

        def run(batch: list[tuple[int, Ints | slice]]) -> None:
            work = [(self.states[g], self.space(g).points(rows.values, at)) for g, at in batch]
            for (_, at), scores in zip(batch, self.method.score(work, own=own), strict=True):
                keep(at, scores)

        batches: list[list[tuple[int, Ints | slice]]] = []
        room = 0
        with np.errstate(all="ignore"):
            for group, at, cells in pieces():
                if cells > _BATCH:  # the method spreads a large piece over the cores itself
                    run([(group, at)])
                    continue
                if cells > room:
                    batches.append([])
                    room = _BATCH
                batches[-1].append((group, at))
                room -= cells
            parallel(run, batches, "scoring")
        return Scores(score, p_value if self.method.has_p_values else None)

    def with_gap(self, scores: Sample, steps: Floats) -> RowFit:
        """This fit, limited at the gap in the fitted rows' `distances`.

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

    def distances(self, score: Floats) -> Floats:
        return score if self.method.power == 1 else score ** (1 / self.method.power)

    def levels(self, rows: Complete, p_value: Floats) -> Floats:
        """The p-value at or below which a row of each group is flagged."""
        levels = np.zeros(len(self.states) + 1)
        rate = self.method.false_discovery_rate
        for group in np.flatnonzero(~np.isnan(self.limit)).tolist():
            if rate is None:
                levels[group] = self.method.level(self.states[group])
            else:
                batch = p_value[rows.groups.members(group)]
                levels[group] = benjamini_hochberg(*np.unique(batch, return_counts=True), rate)
        return levels

    def decide(
        self, rows: Complete, scores: Scores, groups: Groups, levels: Floats | None = None
    ) -> Verdict:
        """Verdicts from scores. `levels` overrides the thresholds that this batch implies."""
        limit = rows.groups.spread(np.append(self.limit, np.nan))
        tested = ~np.isnan(scores.score) & ~np.isnan(limit)
        flagged = scores.score > limit
        p_value = None
        if scores.p_value is not None:
            levels = self.levels(rows, scores.p_value) if levels is None else levels
            flagged |= tested & (scores.p_value <= rows.groups.spread(levels))
            p_value = rows.expand(scores.p_value, np.nan, 0.0)
        cells = Cells(
            rows.expand(flagged, False, True),
            lambda: rows.expand(tested, False, True),
            lambda: rows.expand(scores.score, np.nan, np.inf),
        )
        return Verdict([cells], groups, list(rows.notes), p_value)

    def untested(self, names: Sequence[object], sizes: Ints, keys: Keys) -> list[str]:
        """One warning for all the groups in which nothing could be flagged, and any caveat."""
        method, notes = self.method, []
        which = np.isnan(self.limit) & (sizes > 0)
        if which.any():
            first = int(which.argmax())
            state = self.states[first]
            needed = max(method.fewest(), gaps.FEWEST * method.cuts_at_gap)
            reason = (None if state is None else method.obstacle(state)) or (
                f"{method.name} needs at least {needed:,} complete rows to learn from, but has "
                f"{self.n[first]:,}"
            )
            notes.append(f"Not tested: {spell_groups(which, sizes, keys)}: {reason}.")
        caveats = (method.caveat(state) for state in self.states if state is not None)
        return notes + [caveat for caveat in caveats if caveat][:1]

    def used(self) -> dict[str, Any]:
        """The options that the data decided: a number, or its range if groups differ."""
        found = [self.method.used(state) for state in self.states if state is not None]
        ranges = {name: sorted({used[name] for used in found}) for name in (found or [{}])[0]}
        return {name: r[0] if len(r) == 1 else (r[0], r[-1]) for name, r in ranges.items()}

    def summary(self) -> RowFit:
        """This fit without the states that only scoring needs: it still words its own limits."""
        telling: dict[Any, int] = {}
        for group, state in enumerate(self.states):
            if state is not None:
                said = (self.method.obstacle(state), self.method.caveat(state))
                telling.setdefault((*said, *self.method.used(state).values()), group)
        kept = set(telling.values())
        states = tuple(state if at in kept else None for at, state in enumerate(self.states))
        return replace(self, states=states, limit=self.upper())

    @classmethod
    def of(
        cls,
        method: RowMethod[Any],
        n: Ints,
        scales: tuple[Floats, Floats, Ints],
        states: Sequence[Any],
    ) -> RowFit:
        limits = [np.nan if s is None or method.obstacle(s) else method.limit(s) for s in states]
        return cls(method, n, *scales, tuple(states), np.array(limits, np.float64))

    @classmethod
    def join(cls, parts: Sequence[RowFit], order: Ints) -> RowFit:
        """The fits of disjoint groups as one, with the groups in this order."""
        states = [state for part in parts for state in part.states]
        n, center, unit, limit = (
            np.concatenate([getattr(part, name) for part in parts])[order]
            for name in ("n", "center", "unit", "limit")
        )
        ordered = tuple(states[at] for at in order.tolist())
        return cls(parts[0].method, n, center, unit, parts[0].labels, ordered, limit)


def scale_of(method: RowMethod[Any], sample: Sample, encoding: Encoding) -> Floats:
    """One column's center, unit and rounding step, a row each, in every group."""
    with np.errstate(all="ignore"):
        step = sample.step() if method.cuts_at_gap else np.zeros(sample.count)
        found = scaling(sample, encoding, method.scale, booleans_as_labels=method.takes_categories)
    return np.array([*found, step])


def label_counts(names: Sequence[Any], encodings: Sequence[Encoding]) -> Ints:
    labels = np.array([len(encoding.labels) for encoding in encodings])
    if labels.max() > MOST_LABELS:
        raise TooLargeError(
            f"Column {names[int(labels.argmax())]!r} has {labels.max():,} categories, past the "
            f"limit of {MOST_LABELS:,}. Leave it out of columns, or use it as by=."
        )
    return labels


def fit(
    method: RowMethod[Any],
    columns: Sequence[Column],
    rows: Complete,
    cluster_labels: Floats | None,
    *,
    trusted: bool,
) -> tuple[RowFit, Floats]:
    """Fit every group, short of the gap. Also gives the rounding steps that the gap needs."""
    labels = label_counts([c.name for c in columns], [c.encoding for c in columns])
    groups = rows.groups

    def scale(at: int) -> Floats:
        return scale_of(method, ArraySample.of(rows.values[at], groups), columns[at].encoding)

    every = range(len(columns))
    found = parallel(scale, every, "scaling") if groups.n_rows > 2**15 else list(map(scale, every))
    center, unit, steps = np.stack(found, axis=-1)
    if cluster_labels is not None and rows.keep is not None:
        cluster_labels = cluster_labels[rows.keep]
    states: list[Any] = [None] * groups.count
    with np.errstate(all="ignore"):
        for group in progress(np.flatnonzero(groups.sizes >= method.fewest()).tolist(), "fitting"):
            members = groups.members(group)
            cloud = ArrayCloud(
                [values[members] for values in rows.values],
                Space(center[group], unit[group], labels),
                None if cluster_labels is None else cluster_labels[members],
            )
            states[group] = method.fit(cloud, trusted=trusted)
    return RowFit.of(method, groups.sizes, (center, unit, labels), states), steps


def as_reference(notes: Sequence[str]) -> list[str]:
    """`skipped_note`, worded for the rows of a reference."""
    return [note.replace("Not tested", "Left out of the reference", 1) for note in notes]
