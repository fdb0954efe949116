"""The rules on rows: what the fitted table holds, said so that it lasts and runs in SQL."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from dfoutliers import conditions as c
from dfoutliers.columns import Floats, Ints
from dfoutliers.decide.profile import words_of
from dfoutliers.frames.roles import YEAR
from dfoutliers.rules import kinds as k
from dfoutliers.rules.fitted import FittedTable
from dfoutliers.rules.number_rules import limits
from dfoutliers.rules.observed import OFTEN, RARE, RICH, TIED, Observed

MOST_LABELS = 200
"""The labels that a learnt rule on rows may list."""
FLOOD = 0.1
"""A label that one batch alone has was an incident if it had this share of that batch."""
MOST_FORMS = 3
STRAYS = 0.005
"""The forms of a column leave out at most this share of its rows."""
MOST_KEY_PARTS = 10
"""The columns among which a key of two or three is sought."""
CHANCE_REPEATS = 30
"""Columns that never repeat together are a key if chance would have repeated this many rows."""
EARLY_PLACEHOLDERS = (1753, 1800, 1900, 1904, 1970)
"""The years whose first day stands for no date in some database, spreadsheet or language."""
LATE_PLACEHOLDER = 2099
YEARS_APART = 50
"""Limits on dates lie this far from those that were seen, unless a placeholder is nearer."""
_PERIODS = {"season", "semester", "term", "quarter", "month", "period", "year", "weekday"}
"""A column with such a name will have other labels, however long it has had one."""


def of_columns(
    columns: Sequence[Observed], fit: FittedTable, grouped: FittedTable | None
) -> Iterator[k.Rule]:
    """The rules on each column alone, and between them. `grouped` is the fit of the groups."""
    for each in columns:
        yield k.Present(column=each.name)
        is_key = each.role.name in ("key", "counter")
        if is_key and len(each.rows) > (1 - OFTEN / 2) * each.rows.sum():
            yield k.Unique(column=each.name)
        if each.kind in k.Lag.holds or each.iso_dates is not None:
            yield from dates(each)
        if each.kind == "boolean" or each.turns:
            continue
        if each.labelled and _is_closed(each):
            yield _labels(each, fit.misspelt.get(each.column.name, np.empty(0)))
        elif each.kind == "category":
            yield from _of_text(each)
        elif each.kind == "number":
            yield from limits(each, fit, grouped)
    yield from _lookups(columns, fit)


def _is_closed(column: Observed) -> bool:
    """Whether new labels have stopped coming."""
    if len(column.values) == 1 and words_of(column.name).rpartition(" ")[2] in _PERIODS:
        return False
    is_settled = column.novelty <= RARE and column.motion < TIED and column.iso_dates is None
    return len(column.values) <= MOST_LABELS and is_settled


def _lookups(columns: Sequence[Observed], fit: FittedTable) -> Iterator[k.Rule]:
    """The labels that another column decides, but for those that follow from two such rules."""
    named = {each.column.name: each for each in columns}
    kept: set[tuple[Hashable, Hashable]] = set()
    for key, column, found in sorted(fit.dependencies(), key=lambda each: len(each[2].keys)):
        implied = any({(key, middle), (middle, column)} <= kept for middle in named)
        is_short = len(found.keys) <= MOST_LABELS and np.ptp(found.values)
        if is_short and not implied and {key, column} <= named.keys():
            kept.add((key, column))
            keys = named[key].labels(found.keys)
            labels = dict(zip(keys, named[column].labels(found.values), strict=True))
            yield k.Lookup(column=named[column].name, key=named[key].name, labels=labels)


def relations(columns: Sequence[Observed], fit: FittedTable) -> Iterator[k.Rule]:
    """The orders and formulas that a condition can say."""
    related = {each.column.name for each in columns if each.role.name in ("measure", "time")}
    for found in fit.relations():
        # The day of the month follows the date only until the month ends.
        if any(field.name not in related for field in c.fields(found)):
            continue
        first, *others = (k.Name(str(field.name)) for field in c.fields(found))
        if not isinstance(found, c.Differs):
            yield k.Order(column=first, at_most=others[0])
            continue
        terms = tuple(
            k.Term(tuple(k.Name(str(field.name)) for field in term.fields), term.factor)
            for term in found.terms
        )
        yield k.Formula(
            column=first, terms=terms, tolerance=found.tolerance, relative=found.relative
        )


def _labels(column: Observed, typos: Floats) -> k.Labels:
    batch = np.zeros(len(column.values), np.intp)
    batch[column.codes] = column.batches
    flooded = ~column.recurs & (column.rows > np.maximum(RICH, FLOOD * column.sizes[batch]))
    known = np.setdiff1d(column.values[~flooded], typos)
    return k.Labels(column=column.name, labels=column.labels(known))


def _of_text(column: Observed) -> Iterator[k.Rule]:
    """The form of a code, or else its length, if that is fixed."""
    if column.role.name == "constant":
        return
    some = slice(None, None, len(column.values) // 2000 + 1)
    if forms := forms_of(column.labels(column.values[some]), column.rows[some]):
        yield k.Form(column=column.name, forms=forms)
    elif len(column.values) > RICH and column.motion < TIED and not np.ptp(column.lengths):
        length = int(column.lengths[0])
        yield k.Length(column=column.name, lower=length, upper=length)


def forms_of(texts: Sequence[str], rows: Floats | Ints, most_exact: int = 1) -> tuple[str, ...]:
    """The few forms that nearly all of some codes or dates have, or none. Words have no form."""
    for exact in (True, False):
        found = Counter[str]()
        for text, n in zip(texts, rows.tolist(), strict=True):
            found[_form(text, exact)] += n
        forms = [(f, n) for f, n in found.most_common(MOST_FORMS) if n > OFTEN * found.total()]
        coded = all("[0-9]" in form and len(form) < 100 for form, _ in forms)
        cover = sum(n for _, n in forms) >= (1 - STRAYS) * found.total()
        if coded and cover and (not exact or len(forms) <= most_exact):
            return tuple(form for form, _ in forms)
    return ()


def _form(text: str, exact: bool) -> str:
    """ "AB-12" has the exact form [A-Za-z]{2}-[0-9]{2}, and the loose one [A-Za-z]+-[0-9]+."""
    form = ""
    for run in re.findall(r"[A-Za-z]+|[0-9]+|.", text[:99], re.DOTALL):
        if not (run.isascii() and run.isalnum()):
            form += c.escaped(run)
            continue
        form += "[0-9]" if run.isdigit() else "[A-Za-z]"
        form += "+" if not exact else f"{{{len(run)}}}" if run[1:] else ""
    return form


def dates(column: Observed) -> Iterator[k.Rule]:
    """Limits in whole years. A side that the history fills with placeholders has none."""
    seconds = (column.values + column.column.encoding.origin) / 1e9
    if column.iso_dates is not None:
        seconds = column.iso_dates
    first, last = 1970 + np.nanquantile(seconds[column.codes], [RARE, 1 - RARE]) / YEAR
    passed = [year + 1 for year in EARLY_PLACEHOLDERS if year + 1 < first]
    limits: dict[str, Any] = {}
    if passed and first < LATE_PLACEHOLDER:
        limits["earliest"] = f"{max(int(first) - YEARS_APART, *passed)}-01-01"
    if EARLY_PLACEHOLDERS[0] < last < LATE_PLACEHOLDER - 1:
        limits["latest"] = f"{min(int(last) + YEARS_APART, LATE_PLACEHOLDER)}-01-01"
    if limits:
        yield k.Dates(column=column.name, **limits)


def compound_key(columns: Sequence[Observed], key: Sequence[k.Name]) -> Iterator[k.Rule]:
    """The fewest columns that never repeat together within a batch, if that is no chance."""
    roles = ("label", "key", "calendar", "counter", "time")
    parts = [each for each in columns if each.role.name in roles and each.filled.all()]
    parts = [each for each in parts if len(each.values) > 1 and each.motion < TIED]
    parts = sorted(parts, key=lambda each: -len(each.values))[:MOST_KEY_PARTS]
    for size in (1, 2, 3):
        for chosen in combinations(parts, size):
            batches = chosen[0].batches
            pairs = float(chosen[0].sizes @ (chosen[0].sizes - 1.0)) / 2
            # Two rows of a batch agree in each column as often as any two rows do.
            n = float(len(batches))
            expected = pairs * np.prod([e.rows @ (e.rows - 1.0) / (n * n) for e in chosen])
            if expected < CHANCE_REPEATS:
                continue
            joined = batches.astype(np.uint64)
            for each in chosen:
                joined = joined * np.uint64(len(each.values)) + each.codes.astype(np.uint64)
            _, first, rows = np.unique(joined, return_index=True, return_counts=True)
            repeats = np.bincount(batches[first], rows - 1)
            if np.quantile(repeats, 0.9, method="lower") == 0:
                *others, last = (each.name for each in reversed(chosen))
                yield k.Unique(column=last, by=(*key, *others))
                return
