"""Words for the faults in text columns."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Floats, Ints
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
    for cells in () if run.fitted.by else run.verdict.cells.values():
        if isinstance(cells, LabelCells):
            yield from of_column(cells, None if source is run.table else source, rows, write, most)


def of_column(
    cells: LabelCells, reference: Table | None, rows: Ints, write: Writer, most: int | None
) -> Iterator[Statement]:
    """The same for one column, which is compared with itself unless there is a `reference`."""
    column = cells.column

    @cache
    def compared(own: Column) -> Floats:
        return (own if reference is None else reference.read(own.name, own.encoding)).values

    @cache
    def density(key: Column | None, value: float) -> Density:
        """That of the column's labels, in the rows where a key has a value, or in all."""
        codes = compared(column) if key is None else compared(column)[compared(key) == value]
        return Density(*np.unique(codes[~np.isnan(codes)], return_counts=True), nominal=True)

    odd = rows[cells.reported[rows]].tolist()
    odd.sort(key=lambda row: cells.flaws[cells.places[row]].rank(), reverse=True)
    for row in odd[:most]:
        flaw = cells.flaws[cells.places[row]]
        if flaw.key is None:
            peers = density(None, 0)
            clauses = []
            what = flaw.fault.words
            rather = f"probably {flaw.meant!r}"
        else:
            key = cells.columns[flaw.key]
            peers = density(key, key.values.item(row))
            clauses = [equality(write, key, key.values.item(row))]
            what = f"is unusual{where(clauses)}"
            rather = f"usually {flaw.meant!r}"
        if flaw.meant is None:
            rather = f"usually like {flaw.example!r}"
        code = column.values.item(row)
        label = words.spell(code, column.encoding)
        # A label that many rows share is more a habit than a slip.
        habit = np.log10(np.clip(peers.counts[peers.distinct == code].sum(), 1, 10))
        yield Statement(
            row,
            f"{column.name} = {label!r} {what} ({count(peers.n, 'row')}; {rather})",
            column.name,
            label,
            expected=f"like {flaw.example}" if flaw.meant is None else flaw.meant,
            size=peers.n,
            outlierness=peers.outlierness(code, member=reference is None),
            strength=round(float(STRENGTH[flaw.decision.certainty] - habit), 3),
            clauses=clauses,
            kind=flaw.decision.kind,
            pattern=(column.name, flaw.fault),
            certain=flaw.fault != Fault.LONE,
            certainty=flaw.decision.certainty,
        )
