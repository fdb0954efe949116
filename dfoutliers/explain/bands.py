"""Findings from a fit's own limits. They need no other rows, so a model can give them."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Column, Encoding, Ints
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.patterns import kinds_of
from dfoutliers.engine.verdict import NAMED_ONLY, Cells
from dfoutliers.explain.clauses import equality, where
from dfoutliers.explain.density import BEYOND
from dfoutliers.explain.statements import Statement, spelt
from dfoutliers.explain.tuning import AT_LIMIT, GROSS, STRONGEST
from dfoutliers.frames import arrow
from dfoutliers.sql import Writer

IN_COLUMN = ("gross", "code", "unit", "sign")
"""The kinds of fault that a cell's own column shows."""
RELATED = {"order", "formula"}
UNLIKE = ", and the farthest value of a row unlike the others"
Draft = tuple[int, Statement]
"""A column's place in the batch, and a verdict whose `text` is so far only its context."""
_LASTING = {"stuck": "it is frozen ({})", "run": "it is part of a run ({})"}
"""How a finding cites the pattern that holds it. A relation's is cited as it is."""


def statements(
    run: Run, rows: Ints, properties: Collection[Hashable], write: Writer, most: int | None = None
) -> list[Statement]:
    """For each of these rows, its flagged cells; or if none is to blame, the one farthest out.

    With `most`, only so many of each kind on each side of a column, the strongest.
    """
    by_cell = run.by_cell.verdict
    rows = rows[run.verdict.reported[rows]]
    fitted = run.by_cell.fitted
    batch = run.verdict.batch
    keys = [run.table.read(name) for name in fitted.by if run.table.has(name)]
    verdicts = list(_rows(run, rows if by_cell.whole else _blameless(run, rows), most))
    for at, cells in enumerate(() if by_cell.whole else by_cell.sets):
        if batch.columns[at].name in properties and len(odd := rows[cells.reported[rows]]):
            verdicts += _cells(run, at, cells, odd, most)

    found = []
    for at, each in verdicts:
        column = batch.columns[at]
        limits = fitted.limited[at * (by_cell.whole is None)][2]
        row = each.position
        value = column.values.item(each.position)
        group = 0 if batch.groups.codes is None else batch.groups.codes[row]
        clauses = [equality(write, key, key.values.item(row)) for key in keys]
        context = where(clauses) + UNLIKE if each.kind == "row" else each.text + where(clauses)
        text = f"{column.name} = {spelt(value, column.encoding, 6)} is unusual{context}"
        size = int(limits.n[group : group + 1].sum())
        full = words.spell(value, column.encoding)
        each = replace(each, text=f"{text} (expected {each.expected})", property=column.name)
        found.append(replace(each, value=full, size=size, outlierness=BEYOND, clauses=clauses))
    return sorted((each for each in found if each.property in properties), key=Statement.precedence)


def _cells(run: Run, at: int, cells: Cells, rows: Ints, most: int | None) -> Iterator[Draft]:
    decisions = cells.decisions(rows)
    listed = np.array([each.kind not in NAMED_ONLY for each in decisions], bool)
    rows = rows[listed]
    decisions = list(compress(decisions, listed))
    band = cells.band(rows)
    kinds = kinds_of(run, cells, rows)
    reasons = cells.reasons(rows)
    with np.errstate(over="ignore"):
        relative = np.nan_to_num(cells.relative_score()[rows]).clip(0, 1e300)
    relative[np.isinf(band.value)] = np.inf
    low = band.value < band.expected
    cited = {*RELATED, *_LASTING} & set(kinds)
    causes = dict[int, str]()
    for each in cells.patterns() if cited else ():
        text = _LASTING.get(each.kind, "{}").format(each.text)
        causes |= dict.fromkeys(each.rows.tolist() if each.kind in cited else (), text)
    shown: Counter[Hashable] = Counter()
    for place in np.argsort(-relative, kind="stable").tolist():
        row = int(rows[place])
        kind = kinds[place]
        certain = kinds[place] in IN_COLUMN
        shown[pattern := (run.fitted.columns[at], bool(low[place]), kind)] += 1
        if most is None or shown[pattern] <= most:
            value, lower, center, upper = (each.item(place) for each in band[:4])
            beyond = not lower <= value <= upper
            found = Statement(
                row,
                _context(run, row, kind),
                expected=_expected(value, lower, center, upper, band.encoding),
                strength=strength_of(float(relative[place]), gross=certain),
                kind=kind,
                pattern=pattern,
                certain=certain,
                certainty=decisions[place].certainty,
                outer=certain,
                cause=causes.get(row) or (reasons[place] and f"it {reasons[place]}"),
                limits=(lower, upper)
                if certain and beyond and not (run.fitted.by or cells.moving)
                else (),
            )
            yield at, found


def _blameless(run: Run, rows: Ints) -> Ints:
    """Those of some reported rows that have no cell to blame."""
    found = run.verdict.whole.patterns() if run.verdict.whole else []
    odd = np.isin(rows, np.concatenate([[], *(each.rows for each in found)]))
    return rows[odd | (run.verdict.mask & ~run.by_cell.verdict.mask)[rows]]


def _rows(run: Run, rows: Ints, most: int | None) -> Iterator[Draft]:
    fit = run.fitted.state
    batch = run.verdict.batch
    if not len(rows) or (farthest := fit.farthest(batch, rows)) is None:
        return
    if run.verdict.first_step:  # it has not scored every row, which takes long
        relative = fit.judge(batch.take(rows), own=True).sets[0].relative_score()
    else:
        relative = run.verdict.sets[0].relative_score()[rows]
    decisions = run.verdict.sets[0].decisions(rows)
    for place in np.argsort(-relative, kind="stable")[:most].tolist():
        at = int(farthest[0][place])
        center = float(farthest[1][place])
        about = f"about {spelt(center, batch.columns[at].encoding, 4)}"
        usual = "a known label" if math.isnan(center) else about
        odd = strength_of(relative[place])
        yield (
            at,
            Statement(
                int(rows[place]),
                "",
                expected=usual,
                strength=odd,
                kind="row",
                certainty=decisions[place].certainty,
            ),
        )


def strength_of(relative: float, *, gross: bool = False) -> float:
    """The strength of a value so many times as far out as its limit."""
    strength = AT_LIMIT + (GROSS if gross else AT_LIMIT) * math.log(max(1, relative))
    return STRONGEST if math.isinf(relative) else round(98 * math.tanh(strength / 98), 3)


def _context(run: Run, row: int, kind: str) -> str:
    method = run.fitted.method
    context = run.verdict.batch.context
    if method.timed:
        return f" for {_when(context[0], row)}" if context else " at that point of its series"
    if method.has_residuals:
        given = (f"{c.name} = {spelt(float(c.values[row]), c.encoding)}" for c in context[:4])
        return f" given {', '.join(given)}"
    if method.history:
        return " after the values before it"
    return "" if kind in (*IN_COLUMN, "text") else " given the rest of its row"


def _when(times: Column, row: int) -> str:
    """A row's time as people say it: "Wednesday 27 March 2024", with the hour if it has one."""
    encoding = times.encoding
    value = float(times.values[row])
    if encoding.kind not in ("date", "datetime") or not math.isfinite(value):
        return f"{times.name} {spelt(value, encoding)}"
    moment = arrow.decode(np.array([value]), encoding)[0].as_py()
    clock = moment.time() if isinstance(moment, dt.datetime) else dt.time()
    hour = f", {clock.isoformat().removesuffix(':00')}" if clock != dt.time() else ""
    return f"{moment:%A} {moment.day} {moment:%B %Y}{hour}"


def _expected(value: float, lower: float, center: float, upper: float, encoding: Encoding) -> str:
    if encoding.kind == "category":
        return "a known label" if math.isnan(center) else spelt(center, encoding)
    if not (ends := [end for end in (lower, upper) if math.isfinite(end)]):
        return "a finite value"
    ends = ends[:1] * 2 if math.isclose(lower, upper, rel_tol=1e-12) else ends
    digits = words.digits_for(*ends, value) - 1
    said = " to ".join(dict.fromkeys(words.spell(e, encoding, digits, commas=True) for e in ends))
    return said if ends[1:] else f"at {'least' if ends == [lower] else 'most'} {said}"
