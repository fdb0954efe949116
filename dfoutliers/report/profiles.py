"""Each column by itself: whether it can be tested, and its limits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dfoutliers.columns import Bools, Column, Encoding, Floats
from dfoutliers.display.grid import DIGITS
from dfoutliers.display.shapes import Bars
from dfoutliers.display.text import percent, shorten
from dfoutliers.engine.fitted import run
from dfoutliers.engine.notes import is_second_population
from dfoutliers.engine.plan import Plan
from dfoutliers.errors import count
from dfoutliers.explain.attributes import FEWEST, Attribute
from dfoutliers.explain.choice import has_odd_cells
from dfoutliers.frames import Table, arrow, text
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.report.summary import Profile
from dfoutliers.words import spell

LOOKED_AT = 500_000
"""About how many values decide whether a column is an identifier."""
CONTEXT_ONLY = "A code, going by its name: it serves only as context for other columns."


def obstacle(table: Table, column: Column, *, named: bool) -> str | None:
    """Why a column is not tested, if so."""
    values = column.values
    finite = values[np.isfinite(values)]
    if np.isnan(values).all():
        return "All its values are missing." if len(values) else "The table has no rows."
    if arrow.is_text(table.dtype(column.name)) and (message := text.column_stored_as_text(column)):
        return message
    if len(finite) < FEWEST:
        found = count(len(finite), "finite value" if np.isinf(values).any() else "value")
        return f"It has {found}, and a test needs at least {FEWEST}."
    if finite.min() == finite.max() and not np.isinf(values).any():
        return "All its values are the same."
    step = len(finite) // LOOKED_AT + 1
    attribute = Attribute(Column(column.name, finite[::step], column.encoding), named=named)
    if attribute.identifier:
        return "Most of its values differ, as in an identifier or free text."
    return None if attribute.judged else CONTEXT_ONLY


def is_searched_as_text(column: Column) -> bool:
    """Whether a column that has no other test has odd spellings or shapes to show."""
    return column.encoding.kind == "category" and has_odd_cells(column)


def profile(table: Table, column: Column, reason: str | None) -> tuple[Profile, Bools | None]:
    """A column's profile and, if it has limits, its flagged rows."""
    values, encoding = column.values, column.encoding
    present = values[~np.isnan(values)]
    kind = "text" if encoding.kind == "category" else encoding.kind
    found = Profile(column.name, kind, len(present), len(values) - len(present), note=reason)
    if not len(present):
        return found, None
    low, high = present.min(), present.max()
    two_valued = np.isfinite([low, high]).all() and ((present == low) | (present == high)).all()
    if two_valued or encoding.nominal:
        return replace(found, values=_commonest(present, encoding)), None
    found = replace(found, values=f"{_spell(low, encoding)} to {_spell(high, encoding)}")
    if reason:
        return found, None

    judged = run(table, Plan(ClubOD(), (column.name,)))
    flagged, limits = judged.verdict.mask, judged.fitted.state.bounds()[0]
    n_flagged = int(np.count_nonzero(flagged))
    # The paper's test sees a second population that is too large for the default to flag.
    apart = max(
        n_flagged,
        np.count_nonzero(run(table, Plan(ClubOD(tails="symmetric"), (column.name,))).verdict.mask),
    )
    many = is_second_population(np.array([apart]), limits.n)[0]
    share = f"{min(apart / limits.n[0], 1):.0%} of {count(int(limits.n[0]), 'row')}"
    note = f"{share} lie beyond a gap: a second population. Test by group."
    beyond = np.unique(values[flagged])
    with np.errstate(over="ignore"):
        farthest = beyond[np.argsort(-np.abs(beyond - limits.center[0]), kind="stable")[:4]]
    found = replace(
        found,
        lower=_typed(limits.lower, encoding, "up"),
        upper=_typed(limits.upper, encoding, "down"),
        edges=(float(limits.lower[0]), float(limits.upper[0])),
        n_flagged=n_flagged,
        extremes=[_spell(value, encoding) for value in farthest],
        second_population=bool(many),
        note=note if many else None,
        bars=Bars.of(values, flagged, encoding),
    )
    return found, flagged


def _spell(value: float, encoding: Encoding) -> str:
    return spell(float(value), encoding, DIGITS - 2)


def _typed(limit: Floats, encoding: Encoding, rounding: arrow.Rounding) -> Any:
    if encoding.temporal or encoding.origin:
        return arrow.decode(limit, encoding, rounding)[0].as_py()
    return float(limit[0])


def _commonest(present: Floats, encoding: Encoding) -> str:
    distinct, counts = np.unique(present, return_counts=True)
    top = np.argsort(-counts, kind="stable")[: 2 if len(distinct) <= 2 else 1]
    shares = ", ".join(
        f"{shorten(_spell(distinct[at], encoding), 24)} ({percent(counts[at], len(present))})"
        for at in top
    )
    if len(distinct) <= 2:
        return shares
    return f"{len(distinct):,} distinct" + (f"; most often {shares}" if counts.max() > 1 else "")
