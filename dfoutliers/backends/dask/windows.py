"""Windows on Dask: each partition is given the values just before it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from dfoutliers import frames
from dfoutliers.backends.dask.passes import Parts
from dfoutliers.engine.fitted import Encodings, Fitted, Fitting
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.stored import StoredVerdict
from dfoutliers.engine.verdict import Verdict
from dfoutliers.engine.windows import latest
from dfoutliers.errors import DfOutliersError
from dfoutliers.frames.keys import group
from dfoutliers.frames.reading import format_of
from dfoutliers.stats.cloud import hash_rows


@dataclass(frozen=True, eq=False)
class Windows:
    plan: Plan
    checksums: tuple[tuple[int, int], ...]
    histories: list[pd.DataFrame]
    """For each partition, the earlier rows that its windows reach."""

    @classmethod
    def of(cls, frame: Any, plan: Plan, like: Encodings) -> tuple[Windows, Fitted]:
        """The windows of a frame, and the fit of its last ones."""
        size = (plan.method.history or 0) + 1  # one more tells a group of one window from longer
        wrap = partial(_wrapped, like)
        parts = Parts[Any](frame.to_delayed(optimize_graph=False)).then(wrap)
        found = parts.map(lambda table: (_checksums(plan, table), _tail(plan, size, table)))
        checksums, tails = zip(*found, strict=True)
        histories = [tails[0].iloc[:0]]
        for tail in tails:
            histories.append(_tail(plan, size, wrap(pd.concat([histories[-1], tail]))))
        fitted = Fitting.of(wrap(histories.pop()), plan).fitted
        return cls(replace(plan, typical=()), checksums, histories), fitted

    def verdict(self, fitted: Fitted, table: frames.Table, number: int) -> Verdict:
        batch = fitted.read(table)[0]  # first, as it tells the table the formats of its text
        history = self._before(table, number)
        longer = frames.wrap(pd.concat([history, table.native[history.columns]]))
        like = dict(zip(fitted.columns, fitted.encodings, strict=True))
        verdict = Fitting.of(longer, self.plan, like=like).verdicts.whole()
        stored = StoredVerdict.of(verdict, np.arange(len(history), len(longer)))
        return stored.verdict(batch, np.arange(len(table)))

    def _before(self, table: frames.Table, number: int) -> pd.DataFrame:
        """The history of a partition, which Dask may have renumbered or merged from several.

        It is sought by its index too, and then without: a merge may make a new index.
        """
        both = zip(_checksums(self.plan, table), zip(*self.checksums, strict=True), strict=True)
        for wanted, known in both:
            sums = list(accumulate(known, lambda a, b: (a + b) % 2**64, initial=0))
            ends = {total: end for end, total in enumerate(sums)}
            runs = enumerate(ends.get((total + wanted) % 2**64, -1) for total in sums[:-1])
            # Among partitions that are equal, the number decides.
            found = [(abs(at - number * (end - at)), at) for at, end in runs if end >= at]
            if found:
                return self.histories[min(found)[1]]
        raise DfOutliersError(
            "window needs the rows in a fixed order, but the frame's partitions changed between "
            "two passes. Persist the frame first."
        )


def _wrapped(like: Encodings, part: Any) -> frames.Table:
    """Some rows, whose text is read in the formats of the whole frame."""
    table = frames.wrap(part)
    table.adopt({name: format_of(each.format) for name, each in like.items() if each.format})
    return table


def _checksums(plan: Plan, table: frames.Table) -> tuple[int, int]:
    """Of a partition's values and keys, with its index and without."""
    # An origin depends on the partition, so the values are read without one.
    plain = [replace(table.read(name).encoding, origin=0) for name in plan.columns]
    read = [table.read(*pair).values for pair in zip(plan.columns, plain, strict=True)]
    keys = table.native[[name for name in plan.by if table.has(name)]]
    rows: Any = hash_rows(read, len(table))
    if keys.shape[1]:
        rows = rows ^ pd.util.hash_pandas_object(keys, index=False).to_numpy()
    return int((rows ^ pd.util.hash_pandas_object(keys.index).to_numpy()).sum()), int(rows.sum())


def _tail(plan: Plan, size: int, table: frames.Table) -> pd.DataFrame:
    """The rows that hold each group's last `size` finite values."""
    groups = group(table, plan.by)[0]
    keep = np.zeros(len(table), bool)
    if len(table):  # a group with no finite value must still be known
        keep[groups.order[groups.starts[groups.sizes > 0]]] = True
    for name in plan.columns:
        keep |= ~np.isnan(latest(table.read(name).values, groups, size)[0])
    return pd.DataFrame(table.native.loc[keep, [name for name in plan.inputs if table.has(name)]])
