"""Two faults of text that remain when a column is read as numbers or dates.

One is a value that disagrees with the other rows of its key. The other is a key that a spreadsheet
has rounded, and that a reader has then parsed. Like faults in text that is not named, they are
reported, and verbs act on them only through `faults=`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.columns import Column
from dfoutliers.decide import Certainty
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.label_cells import LabelCells
from dfoutliers.expected.text import TextCells, damage, keys


def found(runs: Sequence[Run], *, every_column: bool) -> list[LabelCells]:
    """Those of a table in memory, by column. `runs` have judged its columns between them."""
    runs = [run.by_cell for run in runs if run.by_cell.verdict.whole is None]
    if not any(isinstance(run.fitted.state, CellFit) for run in runs):
        return []
    named = {each.name: each for run in runs for each in run.verdict.batch.context}
    tested = set()
    for run in runs:
        for column, own in zip(run.verdict.batch.columns, run.verdict.sets, strict=True):
            tested.add(column.name)
            if own.flagged.any():  # what is wrong by itself has no vote
                column = replace(column, values=np.where(own.flagged, np.nan, column.values))
            named[column.name] = column
    if every_column:  # no run tests a number that is named as a key
        table = runs[0].table
        for name in table.names:
            if name not in named and table.kind(name) == "number":
                named[name] = table.read(name)

    columns: list[Column] = list(named.values())
    cells: dict[int, TextCells] = {}
    for at, column in enumerate(columns):
        if not column.encoding.nominal and (every_column or column.name in tested):
            cells[at] = damage.rounded_keys(column)
    keys.add_flaws(columns, cells, *keys.learn(columns, cells))

    flawed = []
    for at, each in cells.items():
        if each.flaws:
            flawed.append(LabelCells(columns, at, Certainty.SURE))
            flawed[-1].record(slice(None), each)
    return flawed
