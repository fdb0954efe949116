"""What a call says of the cells that do not parse, in text that it reads as numbers or dates.

They have no value to test, so they are never flagged. A summary names them, and verbs warn.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from dfoutliers.columns import Column
from dfoutliers.decide import decide
from dfoutliers.decide.reading import Unparsed
from dfoutliers.engine.verdict import Pattern
from dfoutliers.errors import listing
from dfoutliers.frames import Table


def patterns(columns: Iterable[Column]) -> Iterator[Pattern]:
    """A pattern for each column's words for missing, each other unit, and its other text."""
    for column in columns:
        for cells in column.unread:
            decision = decide(Unparsed(cells, str(column.encoding.format), len(column.values)))
            held = {
                "missing": "a word or mark for missing",
                "unit": f"values marked {cells.unit!r}, unlike the others",
                "text": f"text that is no {column.encoding.kind}",
            }
            text = f"{column.name} holds {held[cells.holding]}"
            yield Pattern(decision.kind, column.name, cells.rows, text, decision=decision)


@dataclass(frozen=True)
class NotRead:
    """A note on the cells that were not tested as they do not parse, words for missing aside."""

    n_rows: int
    columns: dict[Hashable, tuple[int, str]]
    """For each column that has such cells: their number, and an example beside the format."""

    @classmethod
    def of(cls, table: Table, names: Sequence[Hashable]) -> NotRead:
        columns = {}
        for name in filter(table.has, names):
            strays = [cells for cells in table.unread(name) if cells.holding != "missing"]
            if strays:
                example = f"{strays[0].examples[0]!r} does not read as {str(table.format(name))!r}"
                columns[name] = sum(len(cells.rows) for cells in strays), example
        return cls(len(table), columns)

    def __add__(self, other: NotRead) -> NotRead:
        columns = dict(self.columns)
        for name, (n, example) in other.columns.items():
            before, first = columns.get(name, (0, example))
            columns[name] = before + n, first
        return NotRead(self.n_rows + other.n_rows, columns)

    def __str__(self) -> str:
        places = [
            f"{n:,} of {self.n_rows:,} cells in {name!r} ({example})"
            for name, (n, example) in self.columns.items()
        ]
        return f"Not tested: {listing(places, 5, str)}. summary() names them." if places else ""
