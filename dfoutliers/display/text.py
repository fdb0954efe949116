"""The plain-text summaries of a result and a model."""

from __future__ import annotations

from dataclasses import dataclass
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
    share = f" ({percent(flagged, rows)})" if flagged else ""
    untested = f", {rows - tested:,} not tested" if tested < rows else ""
    return f"{name}: {flagged:,} of {count(rows, 'row')} flagged{share}{untested}"


def percent(part: int, whole: int) -> str:
    share = 100 * part / max(whole, 1)
    if 99.5 <= share < 100:
        return "over 99%"
    return np.format_float_positional(share, 2, fractional=False, trim="-") + "%"


def shorten(text: str, most: int) -> str:
    """One line of at most so many characters, with the unprintable ones spelt out."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[: most + 1])
    return line if len(line) <= most else line[: most - 1] + "…"


def describe_result(evidence: Evidence) -> str:
    found = [evidence.groups.total(mask) for mask in evidence.flagged]
    return "\n".join([headline(evidence), *_limit_lines(evidence.fitted, found)])


def describe_model(fitted: Fitted) -> str:
    return "\n".join([model_headline(fitted), *_limit_lines(fitted, None)])


def model_headline(fitted: Fitted) -> str:
    return f"Model: {fitted.method.name}, fitted on {count(fitted.state.rows, 'row')}"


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
    if np.isinf(lower) and np.isinf(upper):
        return "no single limit"
    low, high = (spell_value(value, encoding, upper - lower) for value in (lower, upper))
    if np.isinf(lower) or np.isinf(upper):
        return f"limit at most {high}" if np.isinf(lower) else f"limit at least {low}"
    return f"limits {low} to {high}"


@dataclass(frozen=True)
class LimitLine:
    """The limits of one column, or of the score, in one group."""

    name: str
    group: int
    center: float
    lower: float
    upper: float
    encoding: Encoding
    n: int
    flagged: int


def most_flagged(counts: Ints, most: int) -> Ints:
    """All places in order or, if there are too many, those with the highest counts."""
    if len(counts) <= most:
        return np.arange(len(counts))
    return np.argsort(-counts, kind="stable")[:most]


def limit_lines(fitted: Fitted, found: list[Ints] | None, most: int) -> tuple[list[LimitLine], int]:
    """The limits most worth showing, and how many others there are."""
    state, groups = fitted.state, fitted.keys.count
    sets: list[tuple[str, tuple[Floats, Floats, Floats], Encoding, Ints]]
    if isinstance(state, ColumnFit):
        triples = zip(fitted.columns, state.limits, fitted.encodings, strict=True)
        sets = [(str(name), (at.center, at.lower, at.upper), e, at.n) for name, at, e in triples]
    else:
        bounds = (np.full(groups, np.nan), np.full(groups, -np.inf), state.upper())
        sets = [("score", bounds, Encoding(), state.n)]
    counts = np.zeros((len(sets), groups), np.intp)
    if found is not None:
        counts[:] = [each[:groups] for each in found]
    lines = []
    for at, group in zip(*np.divmod(most_flagged(counts.ravel(), most), groups or 1), strict=True):
        name, bounds, encoding, n = sets[at]
        center, lower, upper = (float(each[group]) for each in bounds)
        sizes = int(n[group]), int(counts[at, group])
        lines.append(LimitLine(name, int(group), center, lower, upper, encoding, *sizes))
    return lines, counts.size - len(lines)


def _limit_lines(fitted: Fitted, found: list[Ints] | None) -> list[str]:
    state, keys = fitted.state, fitted.keys
    lines = []
    if not isinstance(state, ColumnFit):
        used = "".join(f", {name}={value}" for name, value in state.used().items())
        lines.append(f"  columns {listing(fitted.columns, 6)}{used}")
    shown, more = limit_lines(fitted, found, LINES)
    for each in shown:
        where = f" where {keys.spell(each.group)}" if keys.names else ""
        tail = "" if found is None else f", {each.flagged:,} flagged"
        limits = spell_range(each.lower, each.upper, each.encoding)
        lines.append(f"  {each.name}{where}: {limits}{tail}")
    if more:
        lines.append(f"  and {more:,} more: see .limits")
    return lines
