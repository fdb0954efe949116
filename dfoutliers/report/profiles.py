"""Each column of a fitted table: what it holds, its limits, and why it has no test."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dfoutliers.columns import Column, Encoding
from dfoutliers.display.markup import Html
from dfoutliers.display.text import percent, spell_range
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import count
from dfoutliers.explain.attributes import FEWEST
from dfoutliers.explain.bands import spelt
from dfoutliers.frames import Table, arrow
from dfoutliers.frames.roles import role_of
from dfoutliers.report.picture import histogram


@dataclass
class Profile:
    column: Hashable
    kind: str = "other"
    n: int | None = None
    n_missing: int | None = None
    lower: Any = None
    upper: Any = None
    n_flagged: int | None = None
    """The flagged values that lie beyond the limits."""
    note: str | None = "Its type cannot be tested."
    values: str = ""
    limits: str = ""
    picture: Html = field(default_factory=Html)


def profile(table: Table, name: Hashable, runs: Sequence[Run], *, named: bool) -> Profile:
    if table.kind(name) is None:
        return Profile(name)
    column = table.read(name)
    values, encoding = column.values, column.encoding
    n = int(np.count_nonzero(~np.isnan(values)))
    found = Profile(name, encoding.kind.replace("category", "text"), n, len(values) - n)
    found.note = table.stored_as_text(name) or _obstacle(column, n, named)
    found.values = _values(column) if n else ""
    for run in () if found.note or encoding.nominal else runs:
        fitted, verdict = (
            run.fitted.first_step() or run.fitted,
            run.verdict.first_step or run.verdict,
        )
        if name not in fitted.columns:
            continue
        limits = fitted.limited[fitted.columns.index(name)][2]
        lower, upper = float(limits.lower[0]), float(limits.upper[0])
        if np.isnan(upper):
            found.note = f"It has {count(n, 'value')}, which is too few to test."
            break
        beyond = verdict.cells[name].flagged & ~((lower <= values) & (values <= upper))
        found.lower, found.upper = _typed(lower, encoding, "up"), _typed(upper, encoding, "down")
        found.n_flagged, found.limits = int(beyond.sum()), spell_range(lower, upper, encoding)
        found.picture = histogram(column, beyond, limits=(lower, upper))
    return found


def _obstacle(column: Column, n: int, named: bool) -> str | None:
    if not n:
        return "All its values are missing." if len(column.values) else "The table has no rows."
    role = role_of(column)
    if role.name == "constant" and not np.isinf(column.values).any():
        return "All its values are the same."
    if column.encoding.nominal and n < FEWEST:
        return f"It has {count(n, 'value')}, which is too few to test."
    if role.name in ("key", "text") and column.encoding.nominal:
        return (
            "An identifier or free text: it is searched only for faults in its spelling and form."
        )
    return f"An identifier or a code: {role.reason}." if role.spared and not named else None


def _typed(limit: float, encoding: Encoding, rounding: arrow.Rounding) -> Any:
    if encoding.temporal or encoding.origin:
        return arrow.decode(np.array([limit]), encoding, rounding)[0].as_py()
    return limit


def _values(column: Column) -> str:
    """A column's range, or its commonest label."""
    present, encoding = column.values[~np.isnan(column.values)], column.encoding
    if not encoding.nominal:
        return " to ".join(spelt(float(end), encoding) for end in (present.min(), present.max()))
    counts = np.bincount(present.astype(np.intp))
    most = f"{spelt(float(counts.argmax()), encoding)} ({percent(counts.max(), len(present))})"
    return f"{np.count_nonzero(counts):,} distinct" + f"; most often {most}" * int(counts.max() > 1)
