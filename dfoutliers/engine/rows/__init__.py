"""Faults that show only in a table as a whole: `copies`, piles at `caps`, and `shifts`.

They are sought in a table in memory, beside its runs. No model holds them.
"""

from collections.abc import Sequence

import numpy as np

from dfoutliers.engine.fitted import Run
from dfoutliers.engine.rows import caps, copies, shifts
from dfoutliers.engine.verdict import Pattern
from dfoutliers.frames import Table


def row_patterns(table: Table, runs: Sequence[Run]) -> list[Pattern]:
    """A table's patterns of the kinds "duplicate", "cap" and "shifted"."""
    if len(table) < 2:
        return []
    batches = [run.verdict.batch for run in runs]
    # The runs have read most columns. Where they set allowed values aside, those count here.
    read = {each.name: each for batch in batches for each in batch.columns if each.allowed is None}
    columns = [read.get(name) or table.read(name) for name in table.names if table.kind(name)]
    verdicts = [run.by_cell.verdict for run in runs if not run.by_cell.verdict.whole]
    reported = {name: cells.reported for each in verdicts for name, cells in each.cells.items()}

    found = shifts.patterns(table, columns, list(reported.values()))
    if 1 < len(columns) == len(table.names):  # rows may differ in a column that cannot be read
        found += copies.patterns(table, columns)
    with np.errstate(all="ignore"):
        for column in columns:
            if column.name in reported:
                found += caps.patterns(column, reported[column.name])
    return found
