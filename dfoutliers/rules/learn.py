"""From a history to its rules: propose what might hold, measure it, and keep what does."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, cast

import numpy as np

from dfoutliers import conditions as c
from dfoutliers import methods, options
from dfoutliers.backends.measures import Measured
from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.engine.checks.excuses import explained
from dfoutliers.engine.limits import learn_limits
from dfoutliers.errors import ColumnError, count, warn
from dfoutliers.expected.relations import find_formulas, find_orders
from dfoutliers.expected.text import Fault, TextModel
from dfoutliers.frames import Table, keys, roles
from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import FEWEST_BATCHES
from dfoutliers.rules.gate import Gate, labels, moment, type_of
from dfoutliers.sql.aggregates import Count
from dfoutliers.stats.arrays import sample_of

SAMPLE = 200_000
"""The rows from which rules on rows are learnt, of a frame that is not in memory."""
FEWEST_ROWS = 50
"""With fewer, that no row broke a rule says little."""
RARE = 0.001
"""A column is never missing, or its labels are known, but for this share of its rows."""
OFTEN = 0.03
"""Any other rule on rows may be broken by this share."""
INCIDENTS = 0.1
"""The share of the batches, the worst ones, that have no say in either."""
LATER = 2 / 3
"""Labels first seen after this share of the batches show how fast new ones come."""
MOST_LABELS, MOST_KNOWN = 200, 1000
"""The labels that a rule on rows may list, and a rule on the share of new labels."""
BEYOND = 0.01
"""The rows that a column's limits may wrongly flag, in as many as the history has."""
ROOM = 2
"""Limits lie at most this many times the range of the good values beyond it."""
COARSE = 1e-14
"""Whole numbers past 2⁵² are compared as floats, so their limits widen by this share of them."""
MAIN_LABELS = 3
"""The commonest labels whose shares are watched."""
FEW_CODES = 5
"""Up to this many whole numbers are labels, if none of them is rare."""
RICH = 12
"""With more distinct values, a column has a spread. A label in no more rows is rare."""
MOVES, CLOCK, TIED = 0.1, 0.9, 0.99
"""A column moves, tells a batch's time, or is tied to its batch, if the batches explain these
shares of its variance."""
_PIECES = {"a": "[A-Za-z]", "9": "[0-9]"}
_IMPLIES = {"present": ["missing"], "unique": ["commonest", "repeats"], "labels": ["new_labels"]}
"""The kinds of rule on a batch, for its column or for none, that one on rows makes needless."""


class _Profile:
    """One column of the sample. `batches` numbers each row's batch.

    Attributes
    ----------
    values, rows : array
        The distinct finite values, and the rows that have each.
    recurs, regular, early : array of bool
        The values that more than one batch has (or with too few batches, more than one row); that
        most batches have; and that came before the later batches.
    novelty : float
        The share of the rows with a value that had not been seen, in the later batches.
    motion : float
        The share of the variance of its ranks that the batches explain, beyond chance.
    """

    def __init__(self, column: Column, batches: Ints) -> None:
        self.column, self.name, self.role = column, k.Name(str(column.name)), roles.role_of(column)
        self.kind, filled = column.encoding.kind, np.isfinite(column.values)
        self.values, codes = np.unique(column.values[filled], return_inverse=True)
        self.rows, sizes, n = np.bincount(codes), np.bincount(batches[filled]), len(codes) or 1
        self.recurs = self.early = self.rows > 1
        self.regular, self.novelty = np.zeros(len(self.rows), bool), np.sum(self.rows == 1) / n
        if len(sizes) >= FEWEST_BATCHES:
            owners, held = np.divmod(np.unique(codes * len(sizes) + batches[filled]), len(sizes))
            _, starts, n_batches = np.unique(owners, return_index=True, return_counts=True)
            first, later = held[starts], int(LATER * len(sizes))
            self.recurs, self.regular = n_batches > 1, 2 * n_batches > len(sizes)
            new = np.bincount(batches[filled], batches[filled] == first[codes])
            self.early, self.novelty = first < later, _usual(new[later:], sizes[later:])
        ranks = (np.cumsum(self.rows) - self.rows / 2 - n / 2)[codes]
        between = (np.bincount(batches[filled], ranks) ** 2 / np.maximum(sizes, 1)).sum()
        self.motion = (between * n / (ranks @ ranks or 1) - len(sizes)) / max(n - len(sizes), 1)
        self.whole = self.kind == "number" and not (self.values % 1).any()
        few = 1 < len(self.rows) <= FEW_CODES and self.rows.min() > max(RICH, OFTEN * n)
        coded = few and self.whole and self.role.name == "measure"
        self.labelled = coded or self.role.name == "label" or self.kind == "category"

    def labels(self, values: Floats) -> tuple[str, ...]:
        found = (c.decoded(value, self.column.encoding) for value in values.tolist())
        return tuple(str(each).lower() if self.kind == "boolean" else str(each) for each in found)


def learn(frame: Measured, columns: Any, by: Any, false_alarms: float) -> Gate:
    """The rules of a history, with the measures of all its batches."""
    options.number("false_alarms", false_alarms, 0, 1)
    schema, (known, sizes) = frame.schema, frame.measure()
    by = [] if by is None else schema.resolve(by, "by key")
    asked = {*(schema.names if columns is None else schema.resolve(columns)), *by, *frame.keys}
    if not (n := int(sizes[Count()].sum())) or len(frame.names) < len(schema.names):
        raise ColumnError("Rules need a history with rows, and columns whose names differ as text.")
    if hint := schema.misread():
        warn(hint)
    if len(table := frame.sample(SAMPLE / n)) < n:
        warn(f"The rules on rows were learnt from a random sample: {len(table):,} of {n:,} rows.")
    batches: Any = keys.group(table, frame.keys)[0].codes if frame.keys else np.zeros(len(table))
    used = [name for name in schema.names if name in asked]
    read = [name for name in used if schema.kind(name) and not table.is_empty(name)]
    every = [_Profile(table.read(name), batches.astype(np.intp)) for name in read]
    profiles = [each for each in every if each.column.name not in frame.keys]

    rules: list[k.Rule] = [k.Types(), k.Rows(lower=None if frame.keys else 1)]
    if n >= FEWEST_ROWS:
        rules += [k.Present(column=each.name) for each in every if each not in profiles]
        rules += _of_rows(profiles, table, by)
        related = [p.column for p in every if p.role.name in ("measure", "time")]
        rules += _relations(related) if related[1:] else []
    else:
        warn(f"The history has {count(n, 'row')}, and rules on rows need {FEWEST_ROWS}.")
    stored = () if schema.extra.keys() & frame.keys else tuple(map(str, frame.keys))
    dated = stored and np.isfinite([moment(key) for key in labels(known) if key]).all()
    times = [each for each in profiles if each.kind in k.Lag.holds]
    clock = next((each.name for each in times if each.motion > CLOCK and not dated), None)
    if frame.keys:
        rules += [*[k.NewColumns()] * (columns is None), k.Repeats()]
        rules += [k.Lag(column=p.name) for p in times if (dated or clock) and p.name != clock]
        allowed = {rule.column: rule.allow for rule in rules if isinstance(rule, k.Limits)}
        for each in profiles:
            main = MOST_LABELS if each.column.name in by else MAIN_LABELS
            rules += _of_batches(each, main, allowed.get(each.name, ()))
    types: Any = {str(name): type_of(frame, str(name)) if name in read else "any" for name in used}
    gate = Gate(columns=types, batch=stored, clock=clock, rules=_named(rules))
    gate = replace(gate, false_alarms=false_alarms, history=tuple(gate.measure(frame)[0]))
    if frame.keys and len(gate.history) < FEWEST_BATCHES:
        short = f"The history has {len(gate.history)} of the {FEWEST_BATCHES} batches that limits"
        warn(f"{short} on a whole batch need. Until update() adds the rest, only rows are judged.")
    return replace(gate, rules=_borne_out(gate), library=cast(Any, schema.library))


def _usual(found: Floats | Ints, rows: Floats | Ints) -> float:
    """A share of the rows, without the batches where it is highest."""
    order = np.argsort(found / np.maximum(rows, 1))[: math.ceil((1 - INCIDENTS) * len(rows))]
    return float(found[order].sum() / max(rows[order].sum(), 1))


def _of_rows(profiles: Sequence[_Profile], table: Table, by: list[Hashable]) -> Iterator[k.Rule]:
    texts = [at for at, each in enumerate(profiles) if each.kind == "category"]
    model, cells = TextModel.with_cells([each.column for each in profiles], texts)
    for at, each in enumerate(profiles):
        yield k.Present(column=each.name)
        role, distinct = each.role, len(each.rows)
        if role.name in ("key", "counter") and distinct > (1 - OFTEN / 2) * each.rows.sum():
            yield k.Unique(column=each.name)
        closed = distinct <= MOST_LABELS and each.novelty <= RARE and each.motion < TIED
        if closed and each.labelled and each.kind != "boolean":
            # A label in many rows of one batch alone was an incident.
            known = each.values[each.recurs | (each.rows <= RICH)]
            typos: Any = cells[texts.index(at)].faults >= Fault.TYPO if at in texts else []
            known = np.setdiff1d(known, each.column.values[typos])
            yield k.Labels(column=each.name, labels=each.labels(known))
        elif at in texts and 0 < len(pattern := model.shapes[texts.index(at)].pattern or "") < 100:
            runs = [(_PIECES.get(p, c.escaped(p)), len([*run])) for p, run in groupby(pattern)]
            form = "".join(piece + f"{{{n}}}" * (n > 1) for piece, n in runs)
            yield k.Form(column=each.name, forms=(form,))
        elif each.kind == "number" and role.spared:
            yield k.Limits(column=each.name, lower=0, whole=True)
        elif each.kind == "number" and distinct > 1:
            yield _limits(each, profiles, table, [key for key in by if key != each.column.name])
    kept: set[tuple[int, int]] = set()
    for found in sorted(model.dependencies, key=lambda each: len(each.keys)):
        key, decided = profiles[found.key], profiles[found.column]
        implied = any({(found.key, at), (at, found.column)} <= kept for at in texts)
        if len(found.keys) <= MOST_LABELS and np.ptp(found.values) and not implied:
            kept.add((found.key, found.column))
            pairs = zip(key.labels(found.keys), decided.labels(found.values), strict=True)
            yield k.Lookup(column=decided.name, key=key.name, labels=dict(pairs))


def _limits(profile: _Profile, others: Sequence[_Profile], table: Table, by: Any) -> k.Limits:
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
    whole = profile.whole and np.quantile(np.diff(profile.values), 0.25) == 1
    rule = k.Limits(column=profile.name, **ends, whole=bool(whole), allow=tuple(sorted(allow)))
    return replace(rule, by=tuple(k.Name(str(key)) for key in by if own), groups=tuple(own))


def _ends(profile: _Profile, low: float, high: float) -> dict[str, Any]:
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
    digits = 1 - math.floor(math.log10(high - low if 1e-300 < high - low < np.inf else 1))
    ends = np.array([np.floor(low * 10.0**digits), np.ceil(high * 10.0**digits)]) / 10.0**digits
    lower, upper = (round(end, digits) if math.isfinite(end) else None for end in ends.tolist())
    return {"lower": lower, "upper": upper}


def _relations(columns: Sequence[Column]) -> Iterator[k.Rule]:
    formulas = find_formulas(columns := [replace(each, name=str(each.name)) for each in columns])
    for found in filter(None, [cast(Any, formula.condition(columns)) for formula in formulas]):
        terms = (k.Term(tuple(f.name for f in t.fields), t.factor) for t in found.terms)
        slack = {"tolerance": found.tolerance, "relative": found.relative}
        yield k.Formula(column=found.field.name, terms=tuple(terms), **slack)
    for order in find_orders(columns):
        if not any({*order.columns} <= {*formula.columns} for formula in formulas):
            first, second = (k.Name(str(columns[at].name)) for at in order.columns)
            yield k.Order(column=first, at_most=second)


def _of_batches(profile: _Profile, main: int, codes: tuple[float, ...]) -> Iterator[k.Rule]:
    """`codes` are the values that are allowed outside its limits."""
    name, values, rows, role = profile.name, profile.values, profile.rows, profile.role.name
    yield k.MissingShare(column=name)
    # A month, or a file's name, is meant to change all at once.
    tied = profile.motion > {"calendar": MOVES, "label": TIED, "text": TIED}.get(role, np.inf)
    if role == "constant" or tied or not len(rows):
        return
    if len(values) > 2 and profile.motion < TIED:
        yield k.CommonestShare(column=name)
    if profile.labelled:
        # A label that comes and goes has no usual share, however many rows it has had.
        ranks = np.argsort(np.lexsort((-rows, ~profile.regular)))
        # The share of one of two labels implies that of the other.
        common = (ranks < (1 if len(rows) == 2 else main)) & (rows * main * 6 > rows.sum())
        yield from (k.Share(column=name, label=label) for label in profile.labels(values[common]))
        known = profile.recurs & profile.early & (ranks < MOST_KNOWN)
        if profile.kind != "boolean" and rows[known].sum() > rows.sum() / 2:
            yield k.NewLabels(column=name, labels=profile.labels(values[known]))
    elif profile.kind == "number":
        sizes = np.abs(profile.column.values + profile.column.encoding.origin)
        unit = float(f"{np.quantile(sizes[(sizes > 0) & np.isfinite(sizes)], 0.1):.1g}")
        yield from (k.Zeros(column=name), k.Level(column=name, unit=unit, codes=codes))
        if role == "measure" and len(values) > RICH and 2 * rows.max() < rows.sum():
            yield k.Spread(column=name, unit=unit, codes=codes)


def _named(rules: Sequence[k.Rule]) -> tuple[k.Rule, ...]:
    """A name that is taken gets the rule's place, after a dash that no usual name has."""
    usual = [rule.usual_name() for rule in rules]
    names = (name if usual.index(name) == at else f"{name}-{at}" for at, name in enumerate(usual))
    return tuple(replace(rule, name=name) for rule, name in zip(rules, names, strict=True))


def _borne_out(gate: Gate) -> tuple[k.Rule, ...]:
    """The rules that the history bears out, less the measures that one of those implies."""
    rows, kept, implied = np.array([each.rows for each in gate.history]), [], set[tuple[str, ...]]()
    for rule, share in zip(gate.rules, gate.past(gate.rules)[0].T, strict=True):
        if isinstance(rule, k.RowRule):  # these come first
            if _usual(share * rows, rows) > (RARE if rule.kind == "present" else OFTEN):
                continue
            positive = isinstance(rule, k.Limits) and (rule.lower or 0) > 0 and 0 not in rule.allow
            for kind in ["zeros"] if positive else _IMPLIES.get(rule.kind, []):
                implied |= {(kind, rule.column), (kind,)}
        measured = isinstance(rule, k.Types) or bool(np.isfinite(share).any())
        kept += [rule] * (measured and (rule.kind, *rule.columns) not in implied)
    return tuple(kept)
