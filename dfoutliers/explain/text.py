"""Words for the faults in text columns."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Ints
from dfoutliers.decide import Certainty
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.label_cells import LabelCells
from dfoutliers.errors import count
from dfoutliers.expected.text import Fault
from dfoutliers.explain.clauses import equality, where
from dfoutliers.explain.density import Density
from dfoutliers.explain.statements import Statement
from dfoutliers.frames import Table
from dfoutliers.sql import Writer

STRENGTH = {Certainty.SURE: 9.0, Certainty.LIKELY: 7.5, Certainty.POSSIBLE: 5.0}
"""These rank a fault in text among those in numbers, and test nothing."""


def statements(
    run: Run, source: Table, rows: Ints, write: Writer, most: int | None
) -> Iterator[Statement]:
    """Those of some rows, by what `source` shows to be usual. At most `most` of a column."""
    batch = run.verdict.batch
    columns = [*batch.columns, *batch.context]

    @cache
    def in_source(at: int) -> Column:
        return source.read(columns[at].name, columns[at].encoding)

    @cache
    def density(at: int, key: int | None, value: float) -> Density:
        """That of a column's labels, in the rows where its key has a value if it has a key."""
        codes = in_source(at).values
        if key is not None:
            codes = codes[in_source(key).values == value]
        return Density(*np.unique(codes[~np.isnan(codes)], return_counts=True), nominal=True)

    def statement(at: int, cells: LabelCells, row: int) -> Statement:
        flaw = cells.flaws[cells.places[row]]
        column = columns[at]
        code = column.values.item(row)
        label = words.spell(code, column.encoding)
        if flaw.key is None:
            peers = density(at, None, 0)
            clauses = []
            what = flaw.fault.words
            rather = f"probably {flaw.meant!r}"
        else:
            value = columns[flaw.key].values.item(row)
            peers = density(at, flaw.key, value)
            clauses = [equality(write, columns[flaw.key], value)]
            what = f"is unusual{where(clauses)}"
            rather = f"usually {flaw.meant!r}"
        if flaw.meant is None:
            rather = f"usually like {flaw.example!r}"
        # A label that many rows share is more a habit than a slip.
        habit = np.log10(np.clip(peers.counts[peers.distinct == code].sum(), 1, 10))
        return Statement(
            row,
            f"{column.name} = {label!r} {what} ({count(peers.n, 'row')}; {rather})",
            column.name,
            label,
            expected=f"like {flaw.example}" if flaw.meant is None else flaw.meant,
            size=peers.n,
            outlierness=peers.outlierness(code, member=source is run.table),
            strength=round(float(STRENGTH[flaw.decision.certainty] - habit), 3),
            clauses=clauses,
            kind=flaw.decision.kind,
            pattern=(column.name, flaw.fault),
            certain=flaw.fault != Fault.LONE,
            certainty=flaw.decision.certainty,
        )

    for at, cells in enumerate(() if run.fitted.by else run.verdict.cells.values()):
        if isinstance(cells, LabelCells):
            odd = rows[cells.reported[rows]].tolist()
            odd.sort(key=lambda row: cells.flaws[cells.places[row]].rank(), reverse=True)
            yield from (statement(at, cells, row) for row in odd[:most])
