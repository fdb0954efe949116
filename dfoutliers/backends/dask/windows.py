"""Windows on Dask: each partition is given the values just before it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from dfoutliers import frames
from dfoutliers.backends.dask.groups import fingerprints
from dfoutliers.backends.dask.passes import Parts
from dfoutliers.engine import by_column
from dfoutliers.engine.plan import Plan
from dfoutliers.errors import DfOutliersError
from dfoutliers.frames.keys import group


@dataclass(frozen=True, eq=False)
class Windows:
    checksums: tuple[int, ...]
    histories: list[pd.DataFrame]
    """For each partition, the earlier rows that its windows reach."""

    @classmethod
    def of(cls, frame: Any, plan: Plan, size: int) -> tuple[Windows, frames.Table]:
        """The windows of a frame, and its last `size` values in each group."""
        parts = Parts(frame.to_delayed(optimize_graph=False)).then(frames.wrap)
        checksums, tails = zip(*parts.map(partial(_summary, plan, size)), strict=True)
        histories = [tails[0].iloc[:0]]
        for tail in tails:
            histories.append(_tail(plan, size, frames.wrap(pd.concat([histories[-1], tail]))))
        return cls(checksums, histories[:-1]), frames.wrap(histories[-1])

    def before(self, table: frames.Table, plan: Plan, number: int) -> pd.DataFrame:
        """The history of a partition, which Dask may have renumbered or merged from several."""
        wanted = _checksum(plan, table)
        sums = list(accumulate(self.checksums, lambda a, b: (a + b) % 2**64, initial=0))
        ends = {total: end for end, total in enumerate(sums)}
        runs = [
            (start, ends.get((total + wanted) % 2**64, -1)) for start, total in enumerate(sums[:-1])
        ]
        runs = [(start, end) for start, end in runs if end >= start]
        if runs:  # among partitions that are equal, index and all, the number decides
            return self.histories[
                min(runs, key=lambda run: abs(run[0] - number * (run[1] - run[0])))[0]
            ]
        raise DfOutliersError(
            "window needs the rows in a fixed order, but the frame's partitions changed between "
            "two passes. Persist the frame first."
        )


def _summary(plan: Plan, size: int, table: frames.Table) -> tuple[int, pd.DataFrame]:
    return _checksum(plan, table), _tail(plan, size, table)


def _checksum(plan: Plan, table: frames.Table) -> int:
    # An origin depends on the partition, so the values are read without one.
    plain = [replace(table.read(name).encoding, origin=0) for name in plan.columns]
    values = fingerprints([table.read(*pair) for pair in zip(plan.columns, plain, strict=True)])
    return int((values ^ pd.util.hash_pandas_object(table.native.index).to_numpy()).sum())


def _tail(plan: Plan, size: int, table: frames.Table) -> pd.DataFrame:
    """The rows that hold each group's last `size` finite values."""
    groups, keep = group(table, plan.by)[0], np.zeros(len(table), bool)
    for name in plan.columns:
        keep[by_column.latest(table.read(name).values, groups, size)] = True
    return pd.DataFrame(table.native.loc[keep, [name for name in plan.inputs if table.has(name)]])
