"""Words for the flagged cells of text columns."""

from collections.abc import Collection, Hashable, Iterator
from functools import cache

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Ints
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import count
from dfoutliers.expected.text import Fault
from dfoutliers.explain.clauses import equality
from dfoutliers.explain.density import Density
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import TEXT_STRENGTH
from dfoutliers.frames import Table
from dfoutliers.sql import Writer


def statements(
    run: Run,
    source: Table,
    among: Ints,
    properties: Collection[Hashable],
    write: Writer,
    most: int | None,
) -> Iterator[Statement]:
    """Those of some rows, by what `source` shows to be usual. At most `most` of a column."""
    among = among[run.verdict.mask[among]]
    fit, batch = run.fitted.state, run.verdict.batch
    if not (isinstance(fit, CellFit) and len(among) and fit.texts[0] and not run.fitted.by):
        return
    columns, model = [*batch.columns, *batch.context], fit.texts[0]

    @cache
    def density(at: int, key: int, value: float) -> Density:
        codes, keys = (source.read(columns[i].name, columns[i].encoding).values for i in (at, key))
        codes = codes[~np.isnan(codes) & ((key == at) | (keys == value))]
        return Density(*np.unique(codes, return_counts=True), nominal=True)

    for at, cells, shape in zip(model.judged, model.judge(columns), model.shapes, strict=True):
        column = columns[at]
        rows = among[run.verdict.cells[column.name].flagged[among] & (column.name in properties)]
        for row in rows[np.argsort(-cells.faults[rows], kind="stable")][:most].tolist():
            fault, code = Fault(cells.faults[row]), float(column.values[row])
            key = int(cells.keys[row]) if fault == Fault.DEPENDENCY else at
            peers = density(at, key, (key != at) * columns[key].values[row])
            clauses = (
                [equality(write, columns[key], float(columns[key].values[row]))]
                if key != at
                else []
            )
            size, label, example = peers.n, words.spell(code, column.encoding), shape.example
            if fault == Fault.LONE:
                example = words.spell(peers.distinct[peers.counts.argmax()], column.encoding)
            what, rather, expected = fault.words, f"usually like {example!r}", f"like {example}"
            if not np.isnan(cells.expected[row]):
                expected = words.spell(cells.expected[row], cells.encoding)
            if fault in (Fault.TYPO, Fault.VARIANT):
                rather = f"probably {expected!r}"
            elif clauses:
                what, rather = f"is unusual where {clauses[0].words()}", f"usually {expected!r}"
            peers = peers if source is run.table else peers.including(code, nominal=True)
            # A label that many rows share is more a habit than a slip.
            habit = min(np.log10(peers.counts[peers.distinct.searchsorted(code)]), 1)
            text = f"{column.name} = {label!r} {what} ({count(size, 'row')}; {rather})"
            measures = (
                size,
                peers.outlierness(code),
                round(float(TEXT_STRENGTH[fault] - habit), 3),
            )
            pattern = ("text", (column.name, fault), fault != Fault.LONE)
            yield Statement(row, text, column.name, label, expected, *measures, clauses, *pattern)
