"""Words for the flagged cells of text columns."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Ints
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import count
from dfoutliers.expected.text import Fault
from dfoutliers.explain.clauses import equality, where
from dfoutliers.explain.density import Density
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import TEXT_STRENGTH
from dfoutliers.frames import Table
from dfoutliers.sql import Writer


def statements(
    run: Run, source: Table, rows: Ints, write: Writer, most: int | None
) -> Iterator[Statement]:
    """Those of some rows, by what `source` shows to be usual. At most `most` of a column."""
    fit, batch, rows = run.fitted.state, run.verdict.batch, rows[run.verdict.mask[rows]]
    if not (isinstance(fit, CellFit) and len(rows) and fit.texts[0] and not run.fitted.by):
        return
    columns, model = [*batch.columns, *batch.context], fit.texts[0]

    @cache
    def density(at: int, key: int, value: float) -> Density:
        """That of a column's labels, where its key has a value. Its own key means all rows."""
        codes, keys = (source.read(columns[i].name, columns[i].encoding).values for i in (at, key))
        codes = codes[~np.isnan(codes) & ((key == at) | (keys == value))]
        return Density(*np.unique(codes, return_counts=True), nominal=True)

    for at, cells, shape in zip(model.judged, model.judge(columns), model.shapes, strict=True):
        name, encoding = columns[at].name, columns[at].encoding
        odd = rows[run.verdict.cells[name].flagged[rows]]
        for row in odd[np.argsort(-cells.faults[odd], kind="stable")][:most].tolist():
            fault, code = Fault(cells.faults[row]), columns[at].values.item(row)
            key = int(cells.keys[row]) if fault == Fault.DEPENDENCY else at
            value, example = columns[key].values.item(row), shape.example
            peers, label = density(at, key, value * (key != at)), words.spell(code, encoding)
            clauses = [equality(write, columns[key], value)] if key != at else []
            if fault == Fault.LONE:
                example = words.spell(peers.distinct[peers.counts.argmax()], encoding)
            what, rather, expected = fault.words, f"usually like {example!r}", f"like {example}"
            if not np.isnan(cells.expected[row]):
                expected = words.spell(cells.expected[row], cells.encoding)
            if fault in (Fault.TYPO, Fault.VARIANT, Fault.DECOMPOSED):
                rather = f"probably {expected!r}"
            elif clauses:
                what, rather = f"is unusual{where(clauses)}", f"usually {expected!r}"
            # A label that many rows share is more a habit than a slip.
            habit = np.log10(np.clip(peers.counts[peers.distinct == code].sum(), 1, 10))
            text = f"{name} = {label!r} {what} ({count(peers.n, 'row')}; {rather})"
            outlierness = peers.outlierness(code, member=source is run.table)
            said = text, name, label, expected, peers.n, outlierness
            strength, certain = round(float(TEXT_STRENGTH[fault] - habit), 3), fault != Fault.LONE
            yield Statement(row, *said, strength, clauses, "text", (name, fault), certain)
