"""Fit a plan to a Dask frame: by passes for one group, by a shuffle for many."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe import dispatch
from dask.delayed import delayed

from dfoutliers import frames
from dfoutliers.backends import survey
from dfoutliers.backends.base import Work
from dfoutliers.backends.dask.judged import Judged
from dfoutliers.backends.dask.passes import Parts
from dfoutliers.backends.dask.windows import Windows
from dfoutliers.columns import Column, Floats
from dfoutliers.engine import notes
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.fitted import Fitted, Fitting, Run, read_batch
from dfoutliers.engine.plan import Plan
from dfoutliers.errors import OptionError
from dfoutliers.frames.keys import Keys
from dfoutliers.stats.fdr import benjamini_hochberg
from dfoutliers.stats.groups import Groups

_concat: Any = dispatch.concat
"""Unlike pandas' own, it keeps a column categorical when the categories differ."""
SMALL_GROUP = 10_000
"""Below this mean size, the groups' reference rows would add up to much of the table."""


@dataclass(frozen=True, eq=False)
class Judge:
    """What every partition needs in order to judge its rows, and the whole frame's notes."""

    fitted: Fitted
    notes: list[notes.Note]
    own: bool = True
    """Whether the rows to judge are the fitted ones."""
    levels: Floats | None = None
    """For `fdr`: each group's p-value threshold over the whole frame."""
    windows: Windows | None = None
    judged: Judged | None = None

    def apply(self, part: Any, work: Work, partition_info: Any) -> Any:
        """`work` on the verdicts of a partition, whose number Dask tells."""
        table = frames.wrap(part)
        fitted = self.fitted
        if self.windows is not None:
            verdict = self.windows.verdict(fitted, table, partition_info["number"])
        elif self.judged is not None:
            verdict = self.judged.verdict(fitted.read(table)[0])
        else:
            verdict = fitted.apply(table, own=self.own, levels=self.levels).verdict
        return work(Run(table, fitted, verdict, []))

    def each(self, frame: Any, work: Work) -> Any:
        """A list of `work` on the verdicts of each partition, now."""
        shared = delayed(self, traverse=False)
        parts = enumerate(frame.to_delayed())
        return delayed([shared.apply(part, work, {"number": at}) for at, part in parts]).compute()


def narrowed(frame: Any, names: Sequence[Hashable]) -> Any:
    """Only these columns, so that no others are read."""
    return frame if frame.ndim == 1 else frame[[name for name in names if name in frame.columns]]


def tables(frame: Any, names: Sequence[Hashable]) -> Parts[frames.Table]:
    return Parts[Any](narrowed(frame, names).to_delayed()).then(frames.wrap)


def applying(frame: Any, fitted: Fitted) -> Judge:
    """Prepare to apply an earlier fit. Its notes take a pass, unless there can be none."""
    plain = fitted.state.plain and not any(each.format for each in fitted.encodings)
    if plain and not fitted.by and not any(np.isnan(b.center[0]) for b in fitted.state.bounds()):
        return Judge(fitted, [], own=False)
    parts = tables(frame, fitted.by if plain else fitted.inputs)
    levels = None
    rate = fitted.method.false_discovery_rate
    if rate:
        levels = np.zeros(fitted.keys.count + 1)
        counts = parts.reduce(partial(_count_p_values, fitted), _add_counts)
        for code, found in counts.groupby(level=0):
            p_values = found.index.get_level_values(1).to_numpy()
            levels[code] = benjamini_hochberg(p_values, found.to_numpy(), rate)
    return Judge(fitted, parts.reduce(fitted.notes, notes.add), own=False, levels=levels)


def _count_p_values(fitted: Fitted, table: frames.Table) -> Any:
    verdict = fitted.apply(table).verdict
    codes = 0 if verdict.groups.codes is None else verdict.groups.codes
    pairs = pd.DataFrame({"group": codes, "p": verdict.p_value})
    return pairs[pairs["p"] > 0].value_counts().sort_index()  # infinite rows have p = 0


def _add_counts(parts: list[Any]) -> Any:
    return pd.concat(parts).groupby(level=[0, 1]).sum()


def learn(
    frame: Any, plan: Plan, read: Sequence[Hashable], trusted: bool, scores: bool | None
) -> Judge:
    """Fit a frame, of which a sample of the columns in `read` settles the plan.

    `scores` is None unless its own rows will be judged: then, if with scores.
    """
    if plan.method.timed and not plan.by:
        raise OptionError(
            "On Dask, time= needs by=, as each series must fit one worker. For one series, compute "
            "it, or fit a model on its history and apply that to the Dask frame."
        )
    drawn, rows = tables(frame, read).reduce(partial(_numbered, read), _drawn)
    sample = _named(read, drawn)
    judging = scores is not None
    plan, like = survey.surveyed(plan.again(sample), sample, rows, partial(distinct, frame))
    frame = narrowed(frame, plan.inputs)
    if plan.method.history:
        windows, fitted = Windows.of(frame, plan, like)
        found = tables(frame, plan.inputs).reduce(partial(fitted.notes, own=judging), notes.add)
        judge = Judge(fitted, [*plan.notes, *found], windows=windows)
        if judging:
            counts = judge.each(frame, lambda run: run.fitted.counts(run.verdict))
            judge.notes.append(fitted.many_flagged(np.sum(counts, axis=0)))
        return judge
    if plan.by:
        of = partial(Fitting.of, plan=plan, trusted=trusted, like=like)
        return _learn_groups(frame, rows, plan, of, scores)
    blank = {name: Column(name, np.empty(0), encoding) for name, encoding in like.items()}
    context = [blank[name] for name in plan.context]
    layout = Batch([blank[name] for name in plan.columns], Groups(0), Keys(), context)
    batches = tables(frame, plan.inputs).then(partial(read_batch, plan, like))
    fitting = Fitting(plan, layout, batches, trusted)
    return Judge(fitting.fitted, fitting.notes(judging=judging))


def _plain(names: Sequence[Hashable], part: pd.DataFrame) -> pd.DataFrame:
    """Some columns, or the index, under the text names "0", "1" and so on that a shuffle wants."""
    columns = [part[name] if name in part.columns else part.index.to_series() for name in names]
    data = {str(at): column.reset_index(drop=True) for at, column in enumerate(columns)}
    return pd.DataFrame(data, copy=False)


def _named(names: Sequence[Hashable], part: pd.DataFrame) -> frames.Table:
    """A table of what `_plain` gave, under the user's names again."""
    return frames.wrap(part.set_axis(pd.Index(list(names), tupleize_cols=False), axis=1))


def _numbered(names: Sequence[Hashable], table: frames.Table) -> tuple[pd.DataFrame, int]:
    """Random rows, indexed as if every row had a uniform draw and theirs were the least."""
    rng = np.random.default_rng(0)
    size = len(table)
    rows = rng.choice(size, min(size, survey.SURVEYED), replace=False, shuffle=False)
    draws = rng.random(len(rows)) * len(rows) / max(size, 1)
    return _plain(names, table.take(rows)).set_axis(draws), size


def _drawn(parts: list[tuple[pd.DataFrame, int]]) -> tuple[pd.DataFrame, int]:
    """The rows with the least draws as their index, which are a random sample; and the total."""
    found = _concat([rows for rows, size in parts if size] or [parts[0][0]])
    if len(found) > survey.SURVEYED:
        found = found.iloc[np.argpartition(found.index, survey.SURVEYED)[: survey.SURVEYED]]
    return found, sum(size for _, size in parts)


def distinct(frame: Any, name: Hashable, most: int | None = None) -> frames.Table:
    """Each of a column's values once, or a sample of so many of them."""

    def thinned(values: pd.DataFrame) -> pd.DataFrame:
        values = values.drop_duplicates()
        return values.sample(most, random_state=0) if most and len(values) > most else values

    parts = tables(frame, [name]).then(lambda table: _plain([name], table.native))
    return _named([name], parts.reduce(thinned, lambda some: thinned(_concat(some))))


def _learn_groups(frame: Any, rows: int, plan: Plan, of: Any, scores: bool | None) -> Judge:
    """Shuffle each group's rows to one worker, where `of` gives the `Fitting` of a table.

    Small groups that are to be judged are judged there and then, and only their verdicts leave
    the worker. So are series, as a row is expected from neighbours in other partitions.
    """
    renamed = partial(_plain, plan.inputs)
    plain = frame.map_partitions(renamed, meta=renamed(frame._meta))
    keys = list(plain.columns[: len(plan.by)])
    judging = scores is not None
    at_once = judging and plan.method.timed
    if judging and plan.method.judges_rows:
        at_once = len(plain[keys].drop_duplicates()) * SMALL_GROUP > rows
    for name in keys:  # older pandas hashes 0.0 and -0.0 apart
        if plain[name].dtype.kind == "f":
            plain[name] += 0.0

    def fit(part: pd.DataFrame) -> Judge:
        fitting = of(_named(plan.inputs, part))
        fitted = fitting.fitted
        found = fitting.notes(judging=judging)
        if not at_once:
            return Judge(fitted, found)
        batch = fitting.source.whole()
        batch = batch if fitted.context else replace(batch, context=())
        judged = Judged.of(batch, fitting.verdicts.whole(), bool(scores))
        return Judge(replace(fitted, state=fitted.state.summary()), found, judged=judged)

    shards = Parts[Any](plain.shuffle(keys, ignore_index=True).to_delayed()).map(fit)
    shards = [shard for shard in shards if shard.fitted.keys.count] or shards[:1]
    fitted, codes = Fitted.join([shard.fitted for shard in shards])
    ends = np.cumsum([shard.fitted.keys.count for shard in shards])[:-1]
    verdicts = [shard.judged for shard in shards if shard.judged]
    judged = Judged.join(verdicts, np.split(codes, ends)) if verdicts else None
    return Judge(fitted, notes.add(shard.notes for shard in shards), judged=judged)
