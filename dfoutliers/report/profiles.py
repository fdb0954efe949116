"""Each column of a fitted table: what it holds, its limits, and why it has no test."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from dfoutliers.columns import Column, Encoding, Floats
from dfoutliers.display.markup import brief
from dfoutliers.display.text import percent, spell_range
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import count
from dfoutliers.explain.attributes import FEWEST
from dfoutliers.explain.statements import spelt
from dfoutliers.frames import Table, arrow
from dfoutliers.frames.roles import role_of
from dfoutliers.report.picture import histogram

TOO_FEW = "It has {}, which is too few to test."
FREE_TEXT = "An identifier or free text: it is searched only for faults in its spelling and form."


class ColumnSheet:
    """A row of `Report.columns`, and its words and picture on the page."""

    n: int | None = None
    n_missing: int | None = None
    lower: Any = None
    upper: Any = None
    n_flagged: int | None = None
    """The flagged values that lie beyond the limits."""
    note: str | None = "Its type cannot be tested."
    kind = "other"
    missing = ""
    values = ""
    limits = ""
    picture = ""

    def __init__(self, table: Table, name: Hashable, runs: Sequence[Run], *, named: bool) -> None:
        self.column = name
        if table.kind(name) is None:
            return
        column = table.read(name)
        present = column.values[~np.isnan(column.values)]
        self.n = len(present)
        self.n_missing = len(table) - len(present)
        self.kind = column.encoding.kind.replace("category", "text")
        self.missing = f"{self.n_missing:,} ({percent(self.n_missing, len(table))})"
        self.values = _values(present, column.encoding) if self.n else ""
        self.note = table.stored_as_text(name) or _obstacle(column, self.n, named)
        for run in runs:
            if name in run.fitted.columns and not (self.note or column.encoding.nominal):
                self._read_limits(column, run)

    def _read_limits(self, column: Column, run: Run) -> None:
        fitted = run.by_cell.fitted
        values = column.values
        limits = fitted.limited[fitted.columns.index(column.name)][2]
        lower = float(limits.lower[0])
        upper = float(limits.upper[0])
        encoding = column.encoding
        if np.isnan(upper):
            self.note = TOO_FEW.format(count(self.n or 0, "value"))
            return
        flagged = run.by_cell.verdict.cells[column.name].flagged
        beyond = flagged & ~((lower <= values) & (values <= upper))
        self.lower = _typed(lower, encoding, "up")
        self.upper = _typed(upper, encoding, "down")
        self.n_flagged = int(beyond.sum())
        self.limits = spell_range(lower, upper, encoding)
        self.picture = histogram(column, beyond, limits=(lower, upper))

    def cells(self) -> Sequence[object]:
        flagged = "not tested" if self.note else f"{self.n_flagged or 0:,}" if self.limits else ""
        missing = self.missing * bool(self.n_missing)
        limits = self.limits.removeprefix("limits ")
        return brief(self.column), self.kind, missing, self.values, limits, flagged, self.picture


def _obstacle(column: Column, n: int, named: bool) -> str | None:
    if not n:
        return "All its values are missing." if len(column.values) else "The table has no rows."
    role = role_of(column)
    if role.name == "constant" and not np.isinf(column.values).any():
        return "All its values are the same."
    if column.encoding.nominal and n < FEWEST:
        return TOO_FEW.format(count(n, "value"))
    if role.name in ("key", "text") and column.encoding.nominal:
        return FREE_TEXT
    return f"An identifier or a code: {role.reason}." if role.spared and not named else None


def _typed(limit: float, encoding: Encoding, rounding: arrow.Rounding) -> Any:
    if encoding.temporal or encoding.origin:
        return arrow.decode(np.array([limit]), encoding, rounding)[0].as_py()
    return limit


def _values(present: Floats, encoding: Encoding) -> str:
    """A column's range, or its commonest label."""
    if not encoding.nominal:
        return " to ".join(spelt(float(end), encoding) for end in (present.min(), present.max()))
    counts = np.bincount(present.astype(np.intp))
    most = f"{spelt(float(counts.argmax()), encoding)} ({percent(counts.max(), len(present))})"
    return f"{np.count_nonzero(counts):,} distinct" + f"; most often {most}" * int(counts.max() > 1)
