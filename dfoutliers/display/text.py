"""The plain-text summaries of a result and a model."""

from collections import Counter

import numpy as np

from dfoutliers.columns import Encoding, Ints
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.errors import count, listing
from dfoutliers.frames import arrow

LINES = 8
Places = list[tuple[int, int]]


def headline(run: Run) -> str:
    """How many rows were flagged and tested."""
    rows = len(run.verdict.mask)
    tested = int(np.count_nonzero(run.verdict.tested))
    flagged = int(np.count_nonzero(run.verdict.mask))
    name = run.fitted.method.name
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


def describe_result(run: Run) -> str:
    lines = [headline(run)]
    first_step = run.verdict.first_step
    if first_step:
        counts = Counter({name: int(each.flagged.sum()) for name, each in first_step.cells.items()})
        blamed = [f"{name} ({n:,})" for name, n in counts.most_common() if n]
        if blamed:
            lines.append(f"  cells to blame: {listing(blamed, LINES, str)}; see .cellwise")
    return "\n".join(lines + _limit_lines(run.fitted, run.verdict.counts()))


def describe_model(fitted: Fitted) -> str:
    return "\n".join([model_headline(fitted), *_limit_lines(fitted, None)])


def model_headline(fitted: Fitted) -> str:
    return f"Model: {fitted.method.name}, fitted on {count(fitted.n_rows, 'row')}"


def spell_value(value: float, encoding: Encoding, width: float = np.inf) -> str:
    """An encoded value for reading, with enough digits to tell apart limits `width` apart."""
    if encoding.temporal or encoding.origin:
        if encoding.temporal and 1e12 < width < np.inf:
            value = round(value, -9)
        decoded = arrow.decode(np.array([value]), encoding)[0].as_py()
        return "beyond its type" if decoded is None else str(decoded)
    extra = int(np.log10(abs(value) / width)) if 0 < width < abs(value) else 0
    if 1e-9 <= abs(value) < 1e-4:
        digits = 2 if 100 * abs(value) < width < np.inf else 4 + extra
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    if 1e4 <= abs(value) < 1e15:
        return f"{value:,.0f}" if width > 100 else f"{value:,.{4 + extra}g}"
    return f"{value:.{4 + extra}g}"


def spell_range(lower: float, upper: float, encoding: Encoding) -> str:
    if np.isnan(upper):
        return "not tested"
    if np.isinf(lower) and np.isinf(upper):
        return "no single limit"
    low, high = (spell_value(value, encoding, upper - lower) for value in (lower, upper))
    if np.isinf(lower) or np.isinf(upper):
        return f"limit at most {high}" if np.isinf(lower) else f"limit at least {low}"
    return f"limits {low} to {high}"


def spell_key(key: object) -> str:
    return "missing" if key is None else str(key)


def most_flagged(counts: Ints, most: int) -> Places:
    """All places of a matrix in order or, if there are too many, those with the highest counts."""
    order = np.arange(counts.size)
    if counts.size > most:
        order = np.argsort(-counts.ravel(), kind="stable")[:most]
    return [divmod(place, counts.shape[1]) for place in order.tolist()]


def most_telling(fitted: Fitted, n_flagged: Ints | None, most: int) -> tuple[Places, int]:
    """The column and group of the limits most worth showing, and how many others there are."""
    shape = (len(fitted.limited), fitted.keys.count)
    counts = np.zeros(shape, np.intp) if n_flagged is None else n_flagged[:, : shape[1]]
    return most_flagged(counts, most), max(counts.size - most, 0)


def _limit_lines(fitted: Fitted, n_flagged: Ints | None) -> list[str]:
    keys = fitted.keys
    lines = []
    if fitted.method.judges_rows:
        used = "".join(f", {name}={value}" for name, value in fitted.state.used().items())
        lines.append(f"  columns {listing(fitted.columns, 6)}{used}")
    shown, more = most_telling(fitted, n_flagged, LINES)
    for at, group in shown:
        name, encoding, limits = fitted.limited[at]
        lower = -np.inf if fitted.method.judges_rows else limits.lower[group]
        where = f" where {keys.spell(group)}" if keys.names else ""
        tail = "" if n_flagged is None else f", {n_flagged[at, group]:,} flagged"
        lines.append(f"  {name}{where}: {spell_range(lower, limits.upper[group], encoding)}{tail}")
    if more:
        lines.append(f"  and {more:,} more: see .limits")
    return lines
