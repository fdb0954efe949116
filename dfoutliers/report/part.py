"""The rows and columns that a report searches: all that can be tested, up to a bound."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dfoutliers import frames
from dfoutliers.columns import Bools, Ints
from dfoutliers.frames import Table, arrow
from dfoutliers.report.profiles import CONTEXT_ONLY, is_searched_as_text, obstacle
from dfoutliers.report.summary import Omission

MOST_ROWS, MOST_COLUMNS, MOST_PAIRS = 500_000, 100, 2 * 10**8
"""The searches take this many rows, columns, and rows times columns squared. Limits take all."""


@dataclass(frozen=True, eq=False)
class Part:
    """The rows and columns that the searches take, as a table of their own."""

    whole: Table
    table: Table
    rows: Ints
    asked: list[Hashable] | None
    """What to pass as `columns`: naming a column overrules the guess that it is a code."""
    judged: bool


def take_part(
    table: Table,
    names: list[Hashable],
    hashes: NDArray[np.uint64],
    suspects: Bools,
    named: bool,
    omissions: list[Omission],
) -> Part:
    def omit(name: Hashable | None, reason: str) -> None:
        omissions.extend([Omission(name, "context", reason), Omission(name, "rows", reason)])

    for name in names[MOST_COLUMNS:]:
        omit(name, f"Only the first {MOST_COLUMNS} columns are searched. Pass columns= to choose.")
    names = names[:MOST_COLUMNS]
    most = min(MOST_ROWS, MOST_PAIRS // max(len(names), 1) ** 2)
    rows, source = np.arange(len(table)), table
    if len(table) > most and names:
        # Even steps through the order of content keep repeated rows in proportion.
        order = np.argsort(hashes)
        extra = order[suspects[order]][: most // 100]
        rows = np.union1d(order[np.linspace(0, len(table) - 1, most).astype(np.intp)], extra)
        source = frames.wrap(table.take(rows))
        omit(
            None,
            f"The table is large, so a sample of {len(rows):,} of its {len(table):,} rows was "
            "searched, favouring those beyond a column's limits. scan() and detect() take all.",
        )
    data, judged = {}, False
    for name in names:
        # A column that passed as a whole may fail in a sample, or when looked at in full.
        reason = obstacle(source, column := source.read(name), named=named)
        if reason in (None, CONTEXT_ONLY) or is_searched_as_text(column):
            data[name], judged = arrow.plain(source.array(name)), judged or reason != CONTEXT_ONLY
        else:
            omit(name, f"Among the rows searched: {reason}")
    searched = source.build(data, aligned=bool(data and source.time_index()))
    return Part(table, frames.wrap(searched), rows, list(data) if named else None, judged)
