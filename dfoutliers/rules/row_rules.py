"""The rules on rows that a sample suggests."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, cast

import numpy as np

from dfoutliers import conditions as c
from dfoutliers import methods
from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.engine.checks.excuses import explained
from dfoutliers.engine.limits import learn_limits
from dfoutliers.expected.relations import find_formulas, find_orders
from dfoutliers.expected.text import TextModel
from dfoutliers.frames import Table, keys
from dfoutliers.rules import growth
from dfoutliers.rules import kinds as k
from dfoutliers.rules.observed import MOVES, OFTEN, RARE, RICH, TIED, Observed
from dfoutliers.stats.arrays import sample_of

MOST_LABELS = 200
"""The labels that a learnt rule on rows may list."""
BEYOND = 0.01
"""The rows that a column's limits may wrongly flag, in as many as the history has."""
ROOM = 2
"""Limits lie at most this many times the range of the good values beyond it."""
COARSE = 1e-14
"""Whole numbers past 2⁵² are compared as floats, so their limits widen by this share of them."""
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


def of_columns(columns: Sequence[Observed], table: Table, by: list[Hashable]) -> Iterator[k.Rule]:
    texts = [at for at, each in enumerate(columns) if each.kind == "category"]
    model = TextModel.of([each.column for each in columns], texts)
    cells = model.judge([each.column for each in columns])
    for at, each in enumerate(columns):
        yield k.Present(column=each.name)
        role, distinct = each.role, len(each.rows)
        if role.name in ("key", "counter") and distinct > (1 - OFTEN / 2) * each.rows.sum():
            yield k.Unique(column=each.name)
        closed = distinct <= MOST_LABELS and each.novelty <= RARE and each.motion < TIED
        if closed and each.labelled and each.kind != "boolean":
            typos: Any = cells[texts.index(at)].misspelt if at in texts else []
            yield _labels(each, each.column.values[typos])
        elif at in texts:
            yield from _of_text(each)
        elif each.kind in k.Dates.holds:
            yield from _dates(each)
        elif each.kind == "number" and role.spared:
            yield k.Limits(column=each.name, lower=0, whole=True)
        elif each.kind == "number" and distinct > 1:
            yield _limits(each, columns, table, [key for key in by if key != each.column.name])
    kept: set[tuple[int, int]] = set()
    for found in sorted(model.dependencies, key=lambda each: len(each.keys)):
        key, decided = columns[found.key], columns[found.column]
        implied = any({(found.key, at), (at, found.column)} <= kept for at in texts)
        if len(found.keys) <= MOST_LABELS and np.ptp(found.values) and not implied:
            kept.add((found.key, found.column))
            pairs = zip(key.labels(found.keys), decided.labels(found.values), strict=True)
            yield k.Lookup(column=decided.name, key=key.name, labels=dict(pairs))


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


def forms_of(texts: Sequence[str], rows: Floats | Ints) -> tuple[str, ...]:
    """The few forms that nearly all of some codes or dates have, or none. Words have no form."""
    for exact in (True, False):
        found = Counter[str]()
        for text, n in zip(texts, rows.tolist(), strict=True):
            found[_form(text, exact)] += n
        forms = [(f, n) for f, n in found.most_common(MOST_FORMS) if n > OFTEN * found.total()]
        coded = all("[0-9]" in form and len(form) < 100 for form, _ in forms)
        cover = sum(n for _, n in forms) >= (1 - STRAYS) * found.total()
        if coded and cover and (not exact or len(forms) == 1):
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


def _dates(column: Observed) -> Iterator[k.Rule]:
    """Limits in whole years. A side that the history fills with placeholders has none."""
    seconds = (column.values[column.codes] + column.column.encoding.origin) / 1e9
    first, last = 1970 + np.quantile(seconds, [RARE, 1 - RARE]) / (365.2425 * 86_400)
    passed = [year + 1 for year in EARLY_PLACEHOLDERS if year + 1 < first]
    start = max(int(first) - YEARS_APART, *passed) if passed else None
    end = min(int(last) + YEARS_APART, LATE_PLACEHOLDER) if last < LATE_PLACEHOLDER - 1 else None
    if start or end:
        earliest = f"{start}-01-01" if start else ""
        latest = f"{end}-01-01" if end and end > EARLY_PLACEHOLDERS[0] else ""
        if earliest or latest:
            yield k.Dates(column=column.name, earliest=earliest, latest=latest)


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


def _limits(profile: Observed, others: Sequence[Observed], table: Table, by: Any) -> k.Limits:
    origin = profile.column.encoding.origin
    values, encoding = profile.column.values + origin, replace(profile.column.encoding, origin=0)
    method: Any = methods.create("auto", {"false_alarms": BEYOND})
    learnt = partial(learn_limits, method, encoding=encoding, spare_indicators=True)
    found = learnt(sample_of(values))
    # A label can excuse a value, and so can its presence in most batches. Neither excuses a copy in
    # another unit, or a value that looks like a code as well as lying apart like one.
    codes = [v for v in found.codes.ravel().tolist() if v <= 0 or f"{v:f}".startswith("99")]
    coded, natural = np.isin(values, codes), np.isnan(found.factors).all()
    rare = ((values < found.lower[0]) | (values > found.upper[0])) & ~coded & natural
    habits = np.intersect1d(profile.values[profile.regular] + origin, values[rare]).tolist()
    habits += codes if coded.mean() > OFTEN / 2 else []  # so the table says "missing"
    for text in (each.column for each in others if each.kind == "category" and not by):
        if named := [label for label, *_ in explained(values, text.values, rare, found.center[0])]:
            by, values = [text.name], np.where(np.isin(text.values, named), values, np.nan)
    own, (groups, known) = [], keys.group(table, by)
    grouped = learnt(sample_of(values, groups)) if by else found
    for at, key in enumerate(zip(*(each.to_pylist() for each in known.values), strict=True)):
        if None not in key and (low := grouped.lower[at]) <= (high := grouped.upper[at]):
            own.append(k.Group(labels=tuple(map(str, key)), **_ends(profile, low, high)))
    ends = _ends(profile, found.lower[0], found.upper[0])
    allow = {*found.allowed[np.isfinite(found.allowed)].tolist(), *habits} - {ends["lower"]}
    # Whole numbers that are never neighbours were rounded, which a later load may not do.
    whole = (
        profile.whole
        and len(profile.values) > 1
        and np.quantile(np.diff(profile.values), 0.25) == 1
    )
    rule = k.Limits(column=profile.name, **ends, whole=bool(whole), allow=tuple(sorted(allow)))
    return replace(rule, by=tuple(k.Name(str(key)) for key in by if own), groups=tuple(own))


def _ends(profile: Observed, low: float, high: float) -> dict[str, Any]:
    """The limits to state for learnt ones, rounded outwards to two digits of their distance."""
    role, whole, moves = profile.role, profile.whole, profile.motion > MOVES
    values = profile.values + (origin := profile.column.encoding.origin)
    good = values[(low <= values) & (values <= high)]
    if moves:  # it will leave the range that it has had so far
        low, high = 2 * low - high, 2 * high - low
    elif len(good):
        room = ROOM * np.ptp(good)
        low, high = max(low, good[0] - room), min(high, good[-1] + room)
    signed = (good < 0).any() or (moves and not whole)  # a temperature may yet fall below 0
    blur = COARSE * abs(origin)
    low, high = np.fmin(low, role.lower + origin) - blur, np.fmax(high, role.upper + origin) + blur
    low = low if signed else max(low, 0)
    if role.name == "calendar" and role.upper <= 366:  # no month is the 13th
        low, high = max(role.lower, min(values[0], 1)), role.upper
    low, high = (np.ceil(low), np.floor(high)) if whole else (low, high)
    return growth.rounded(float(low), float(high))


def relations(columns: Sequence[Column]) -> Iterator[k.Rule]:
    formulas = find_formulas(columns := [replace(each, name=str(each.name)) for each in columns])
    for found in filter(None, [cast(Any, formula.condition(columns)) for formula in formulas]):
        terms = (k.Term(tuple(f.name for f in t.fields), t.factor) for t in found.terms)
        slack = {"tolerance": found.tolerance, "relative": found.relative}
        yield k.Formula(column=found.field.name, terms=tuple(terms), **slack)
    for order in find_orders(columns):
        if not any({*order.columns} <= {*formula.columns} for formula in formulas):
            first, second = (k.Name(str(columns[at].name)) for at in order.columns)
            yield k.Order(column=first, at_most=second)
