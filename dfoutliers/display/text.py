"""The plain-text summaries of a result and a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dfoutliers.columns import Encoding, Floats, Ints
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import count, listing
from dfoutliers.frames import arrow

if TYPE_CHECKING:
    from dfoutliers.result import Evidence

LINES = 8


def headline(evidence: Evidence) -> str:
    """How many rows were flagged and tested."""
    rows, tested = len(evidence.mask), int(np.count_nonzero(evidence.tested))
    flagged, name = int(np.count_nonzero(evidence.mask)), evidence.fitted.method.name
    if not tested:
        return f"{name}: none of {count(rows, 'row')} could be tested"
    share = f" ({100 * flagged / rows:.2g}%)".replace("1e+02", "100") if flagged else ""
    untested = f", {rows - tested:,} not tested" if tested < rows else ""
    return f"{name}: {flagged:,} of {count(rows, 'row')} flagged{share}{untested}"


def describe_result(evidence: Evidence) -> str:
    found = [evidence.groups.total(mask) for mask in evidence.flagged]
    return "\n".join([headline(evidence), *_limit_lines(evidence.fitted, found)])


def describe_model(fitted: Fitted) -> str:
    title = f"Model: {fitted.method.name}, fitted on {count(fitted.state.rows, 'row')}"
    return "\n".join([title, *_limit_lines(fitted, None)])


def spell_value(value: float, encoding: Encoding, width: float = np.inf) -> str:
    """An encoded value for reading, with enough digits to tell apart limits `width` apart."""
    if encoding.temporal or encoding.origin:
        if encoding.temporal and 1e12 < width < np.inf:
            value = round(value, -9)
        decoded = arrow.decode(np.array([value]), encoding)[0].as_py()
        return "beyond its type" if decoded is None else str(decoded)
    extra = int(np.log10(abs(value) / width)) if 0 < width < abs(value) else 0
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 and width > 100 else f"{value:.{4 + extra}g}"


def spell_range(lower: float, upper: float, encoding: Encoding) -> str:
    if np.isnan(upper):
        return "not tested"
    low, high = (spell_value(value, encoding, upper - lower) for value in (lower, upper))
    if np.isinf(lower) or np.isinf(upper):
        return f"limit at most {high}" if np.isinf(lower) else f"limit at least {low}"
    return f"limits {low} to {high}"


def _limit_lines(fitted: Fitted, found: list[Ints] | None) -> list[str]:
    state, keys = fitted.state, fitted.keys
    sets: list[tuple[str, Floats, Floats, Encoding]]
    lines = []
    if isinstance(state, ColumnFit):
        triples = zip(fitted.columns, state.limits, fitted.encodings, strict=True)
        sets = [(str(name), each.lower, each.upper, encoding) for name, each, encoding in triples]
    else:
        sets = [("score", np.full(keys.count, -np.inf), state.upper(), Encoding())]
        used = "".join(f", {name}={value}" for name, value in state.used().items())
        lines.append(f"  columns {listing(fitted.columns, 6)}{used}")
    counts = np.zeros((len(sets), keys.count), np.intp)
    if found is not None:
        counts[:] = [each[: keys.count] for each in found]
    order = np.arange(counts.size)
    if counts.size > LINES:
        order = np.argsort(-counts.ravel(), kind="stable")[:LINES]
    for at, group in zip(*np.divmod(order, max(keys.count, 1)), strict=True):
        name, lower, upper, encoding = sets[at]
        where = f" where {keys.spell(group)}" if keys.names else ""
        tail = "" if found is None else f", {counts[at, group]:,} flagged"
        lines.append(f"  {name}{where}: {spell_range(lower[group], upper[group], encoding)}{tail}")
    if counts.size > LINES:
        lines.append(f"  and {counts.size - LINES:,} more: see .limits")
    return lines
