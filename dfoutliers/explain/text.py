"""Findings in text columns."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.errors import count
from dfoutliers.expected.text import Fault, TextModel
from dfoutliers.explain.clauses import equality
from dfoutliers.explain.density import Density
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import TEXT_STRENGTHS
from dfoutliers.sql import Writer


class TextSearch:
    """The faults in the `tested` columns, by what the `known` columns show to be usual."""

    def __init__(
        self,
        known: Sequence[Column],
        tested: Sequence[Column],
        properties: Collection[Hashable],
        write: Writer,
    ) -> None:
        judged = [at for at, c in enumerate(known) if c.name in properties and _is_text(c)]
        self.known, self.tested, self.write = known, tested, write
        if tested is known:
            self.model, self.cells = TextModel.with_cells(known, judged)
        else:
            self.model = TextModel.of(known, judged)
            self.cells = self.model.judge(tested) if judged else []
        self._peers: dict[tuple[int, int, float], Density] = {}

    def statements(self, among: Ints | None, most: int | None) -> list[Statement]:
        """Those of some tested rows, or of all. Each column gives its `most` strongest."""
        found = []
        for place, cells in enumerate(self.cells):
            rows = np.flatnonzero(cells.faults) if among is None else among[cells.faults[among] > 0]
            codes = self.tested[self.model.judged[place]].values[rows]
            rows = rows[np.lexsort([codes, -cells.faults[rows]])][:most]
            found += [self._statement(place, row) for row in rows.tolist()]
        return found

    def _density(self, at: int, key: int, value: float) -> Density:
        if (at, key, value) not in self._peers:
            codes: Floats = self.known[at].values
            codes = codes if key < 0 else codes[self.known[key].values == value]
            distinct, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
            self._peers[at, key, value] = Density(distinct, counts, nominal=True)
        return self._peers[at, key, value]

    def _statement(self, place: int, row: int) -> Statement:
        at, cells = self.model.judged[place], self.cells[place]
        column, fault = self.tested[at], Fault(cells.faults[row])
        code, key = (
            float(column.values[row]),
            int(cells.keys[row]) if fault == Fault.DEPENDENCY else -1,
        )
        key_value = float(self.tested[key].values[row]) if key >= 0 else 0.0
        peers = self._density(at, key, key_value)
        size, label = peers.n, words.spell(code, column.encoding)
        clauses = [equality(self.write, self.tested[key], key_value)] if key >= 0 else []
        known = not np.isnan(cells.expected[row])
        meant = words.spell(cells.expected[row], cells.encoding) if known else None
        example = self.model.shapes[place].example
        if fault == Fault.LONE:
            example = words.spell(peers.distinct[peers.counts.argmax()], column.encoding)
        what, rather = fault.words, f"usually like {example!r}"
        if fault in (Fault.TYPO, Fault.VARIANT):
            rather = f"probably {meant!r}"
        elif fault == Fault.DEPENDENCY:
            what, rather = f"is unusual where {clauses[0].words()}", f"usually {meant!r}"
        if self.known is not self.tested:
            peers = peers.including(code, nominal=True)
        # A label that many rows share is more a habit than a slip.
        own = peers.counts[peers.distinct.searchsorted(code)]
        statement = Statement(
            row,
            f"{column.name} = {label!r} {what} ({count(size, 'row')}; {rather})",
            column.name,
            label,
        )
        return replace(
            statement,
            expected=f"like {example}" if meant is None else meant,
            size=size,
            outlierness=peers.outlierness(code),
            strength=round(float(TEXT_STRENGTHS[fault.name] - min(np.log10(own), 1)), 3),
            clauses=clauses,
            pattern=(column.name, fault),
            certain=fault != Fault.LONE,
            is_text=True,
        )


def _is_text(column: Column) -> bool:
    return column.encoding.kind == "category" and all(
        isinstance(each, str) for each in column.encoding.labels[:1]
    )
