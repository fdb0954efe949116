"""From a history to its rules: propose what might hold, measure it, and keep what does."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from dfoutliers import conditions as c
from dfoutliers import methods
from dfoutliers.backends.measures import Measured
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.engine.limits import learn_limits
from dfoutliers.errors import ColumnError, count, warn
from dfoutliers.expected.relations import find_formulas, find_orders
from dfoutliers.expected.text.faults import Fault
from dfoutliers.expected.text.model import TextModel
from dfoutliers.frames import Table, keys
from dfoutliers.frames.roles import role_of
from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import FEWEST_BATCHES
from dfoutliers.rules.gate import Gate, type_of
from dfoutliers.rules.history import labels, moments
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
MAIN_LABELS = 3
"""The commonest labels whose shares are watched."""
RICH = 12
"""With more distinct values, a column has a spread. With no more, they may be labels."""
MOVES, CLOCK, TIED = 0.1, 0.9, 0.99
"""A column moves, tells a batch's time, or is tied to its batch, if the batches explain these
shares of its variance."""
_PIECES = {"a": "[A-Za-z]", "9": "[0-9]"}


class _Profile:
    """One column of the sample. `batches` numbers each row's batch."""

    def __init__(self, column: Column, batches: Ints) -> None:
        self.column, self.name, self.role = column, k.Name(str(column.name)), role_of(column)
        self.kind, filled = column.encoding.kind, np.isfinite(column.values)
        self.values, codes, self.rows = np.unique(column.values[filled], False, True, True)
        sizes, first = np.bincount(batches := batches[filled]), np.full(len(self.rows), np.inf)
        np.minimum.at(first, codes, batches)
        several, later = len(sizes) >= FEWEST_BATCHES, int(LATER * len(sizes))
        self.recurs = np.bincount(codes, batches > first[codes]) > 0 if several else self.rows > 1
        """The values that more than one batch has, or with too few batches more than one row."""
        pairs = np.unique(codes * len(sizes) + batches) // max(len(sizes), 1)
        self.regular = several & (2 * np.bincount(pairs) > len(sizes))
        """The values that most batches have."""
        self.codes: tuple[float, ...] = ()
        """Its frequent codes for missing, once its limits have been learnt."""
        self.early = first < later if several else self.recurs
        # Customers come and go, and so look known if each batch is compared with later ones too.
        new = np.bincount(batches, batches == first[codes] if several else ~self.recurs[codes])
        self.novelty = _usual(new[later * several :], sizes[later * several :])
        """The share of the rows with a value that had not been seen, in the later batches."""
        ranks = (np.cumsum(self.rows) - self.rows / 2 - len(codes) / 2)[codes]
        between = (np.bincount(batches, ranks) ** 2 / np.maximum(sizes, 1)).sum()
        excess = between * len(codes) / max((ranks**2).sum(), 1e-9) - len(sizes)
        self.motion = excess / max(len(codes) - len(sizes), 1)
        """The share of the variance of its ranks that the batches explain, beyond chance."""

    def labels(self, values: Floats) -> tuple[str, ...]:
        found = (c.decoded(value, self.column.encoding) for value in values.tolist())
        return tuple(str(each).lower() if self.kind == "boolean" else str(each) for each in found)


def learn(frame: Measured, columns: Any, by: Any, false_alarms: float) -> tuple[Gate, list[Any]]:
    """The rules of a history with the measures of all its batches, and the keys of those."""
    schema, n = frame.schema, int(frame.measure([])[1][Count()].sum())
    by = [] if by is None else schema.resolve(by, "by key")
    asked = {*(schema.names if columns is None else schema.resolve(columns)), *by, *frame.keys}
    if not n or len(frame.names) < len(schema.names):
        raise ColumnError("Rules need a history with rows, and columns whose names differ as text.")
    if hint := schema.misread():
        warn(hint)
    if len(table := frame.sample(SAMPLE / n)) < n:
        warn(f"The rules on rows were learnt from a random sample: {len(table):,} of {n:,} rows.")
    groups, known = keys.group(table, frame.keys)
    batches = np.zeros(len(table), np.intp) + (0 if groups.codes is None else groups.codes)
    used = [name for name in schema.names if name in asked]
    read = [name for name in used if schema.kind(name) and not table.is_empty(name)]
    every = [_Profile(table.read(name), batches) for name in read]
    profiles = [each for each in every if each.column.name not in frame.keys]

    rules: list[k.Rule] = [k.Types(), k.Rows(lower=None if frame.keys else 1)]
    if n >= FEWEST_ROWS:
        rules += [k.Present(column=p.name) for p in every if p not in profiles]
        rules += _of_rows(profiles, table, by)
        rules += _relations([p.column for p in every if p.role.name in ("measure", "time")])
    else:
        warn(f"The history has {count(n, 'row')}, and rules on rows need {FEWEST_ROWS}.")
    stored = tuple(k.Name(str(key)) for key in frame.keys if all(map(schema.has, frame.keys)))
    dated = bool(stored) and not np.isnan(moments([*filter(None, labels(known.values))])).any()
    times = [each for each in profiles if each.kind in k.Lag.holds]
    clock = next((each.name for each in times if each.motion > CLOCK and not dated), None)
    if frame.keys:
        rules += [*[k.NewColumns()] * (columns is None), k.Repeats()]
        rules += [k.Lag(column=p.name) for p in times if (dated or clock) and p.name != clock]
        for each in profiles:
            rules += _of_batches(each, MOST_LABELS if each.column.name in by else MAIN_LABELS)
    gate = Gate(
        library="polars" if frame.library == "polars" else "pandas",
        false_alarms=false_alarms,
        columns={str(name): type_of(frame, str(name)) if name in read else "any" for name in used},
        batch=stored,
        clock=clock,
        rules=_named(rules),
    )
    history, found = gate.measure(frame)
    if frame.keys and len(history.batches) < FEWEST_BATCHES:
        warn(
            f"The history has {len(history.batches)} of the {FEWEST_BATCHES} batches that limits "
            "on a whole batch need. Until update() has added the rest, only rows are judged."
        )
    gate = replace(gate, history=history)
    return replace(gate, rules=_kept(gate)), found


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
        if closed and (at in texts or (role.name, each.kind) == ("label", "number")):
            # A label in many rows of one batch alone was an incident.
            known = each.values[each.recurs | (each.rows <= RICH)]
            if at in texts:
                typos = cells[texts.index(at)].faults >= Fault.TYPO
                known = np.setdiff1d(known, each.column.values[typos])
            yield k.Labels(column=each.name, labels=each.labels(known))
        elif at in texts and 0 < len(pattern := model.shapes[texts.index(at)].pattern or "") < 100:
            runs = [(_PIECES.get(p, c.escaped(p)), len([*run])) for p, run in groupby(pattern)]
            form = "".join(piece + f"{{{n}}}" * (n > 1) for piece, n in runs)
            yield k.Form(column=each.name, forms=(form,))
        elif each.kind == "number" and distinct > 1 and not role.spared:
            yield _limits(each, profiles, table, [key for key in by if key != each.column.name])
        elif each.kind == "number" and role.spared and each.values[0] >= 0:
            yield k.Limits(column=each.name, lower=0, whole=True)
    kept: set[tuple[int, int]] = set()
    for found in sorted(model.dependencies, key=lambda each: len(each.keys)):
        key, decided = profiles[found.key], profiles[found.column]
        implied = any({(found.key, at), (at, found.column)} <= kept for at in texts)
        if len(found.keys) <= MOST_LABELS and np.ptp(found.values) and not implied:
            kept.add((found.key, found.column))
            pairs = zip(key.labels(found.keys), decided.labels(found.values), strict=True)
            yield k.Lookup(column=decided.name, key=key.name, labels=dict(pairs))


def _excuse(outside: Bools, profiles: Sequence[_Profile]) -> tuple[list[Hashable], Bools]:
    """A column with labels that most of the rows outside have, and few others; and their rows."""
    for each in profiles if outside.sum() >= RICH else ():
        if each.kind == "category" and len(each.rows):
            codes = np.nan_to_num(each.column.values + 1).astype(np.intp)
            hits = np.bincount(codes, outside)
            excused = ((2 * hits > np.bincount(codes)) & (hits >= RICH))[codes] & (codes > 0)
            if 2 * (excused & outside).sum() > outside.sum():
                return [each.column.name], excused
    return [], outside


def _limits(profile: _Profile, others: Sequence[_Profile], table: Table, by: Any) -> k.Limits:
    column, role, origin = profile.column, profile.role, profile.column.encoding.origin
    method: Any = methods.create("auto", {"false_alarms": BEYOND})
    learnt = partial(learn_limits, method, encoding=column.encoding, spare_indicators=True)
    found = learnt(sample_of(column.values))
    whole = not (profile.values % 1).any()
    signed = (profile.values[profile.values >= found.lower[0]] + origin < 0).any()
    signed |= profile.motion > MOVES and not whole  # a temperature may yet fall below 0

    def rounded(low: float, high: float) -> dict[str, Any]:
        """Limits with two digits of their distance, moved outwards."""
        # A column that moves from batch to batch will leave the range that it has had so far.
        room = high - low if profile.motion > MOVES else 0
        low, high = np.fmin(low - room, role.lower), np.fmax(high + room, role.upper)
        if role.name == "calendar" and role.upper <= 366:  # no month is the 13th
            low, high = max(role.lower, min(profile.values[0], 1)), role.upper
        low, high = low + origin if signed else max(low + origin, 0), high + origin
        digits = 1 - math.floor(math.log10(high - low if 0 < high - low < np.inf else 1))
        ends = np.array([np.floor(low * 10.0**digits), np.ceil(high * 10.0**digits)]) / 10.0**digits
        lower, upper = (round(end, digits) if math.isfinite(end) else None for end in ends.tolist())
        return {"lower": lower, "upper": upper}

    # A label can excuse a value, and so can its presence in most batches. Neither excuses a copy in
    # another unit, or a value that looks like a code as well as lying apart like one.
    values, natural = column.values, np.isnan(found.factors).all()
    codes = [code for code in found.codes.ravel() if code <= 0 or f"{code:f}".startswith("99")]
    outside = ((values < found.lower[0]) | (values > found.upper[0])) & ~np.isin(values, codes)
    if not by and natural:
        by, excused = _excuse(outside, others)
        values = np.where(excused, values, np.nan)
    regular = np.intersect1d(profile.values[profile.regular & natural], column.values[outside])
    if np.isin(column.values, codes).mean() > OFTEN / 2:  # then it is how the table says "missing"
        profile.codes, regular = (
            tuple(float(code + origin) for code in codes),
            np.append(regular, codes),
        )
    own, (groups, known) = [], keys.group(table, by)
    grouped = learnt(sample_of(values, groups)) if by else found
    for at, key in enumerate(zip(*(each.to_pylist() for each in known.values), strict=True)):
        if None not in key and (low := grouped.lower[at]) <= (high := grouped.upper[at]):
            own.append(k.Group(labels=tuple(map(str, key)), **rounded(low, high)))
    ends, allowed = (
        rounded(found.lower[0], found.upper[0]),
        np.union1d(found.allowed, regular) + origin,
    )
    return k.Limits(
        column=profile.name,
        **ends,
        whole=whole,
        allow=tuple(allowed[~np.isnan(allowed) & (allowed != ends["lower"])].tolist()),
        by=tuple(k.Name(str(key)) for key in by if own),
        groups=tuple(own),
    )


def _relations(columns: Sequence[Column]) -> Iterator[k.Rule]:
    if len(columns) < 2:
        return
    some = np.random.default_rng(0).permutation(len(columns[0].values))[: SAMPLE // 2]
    columns = [replace(column.take(some), name=str(column.name)) for column in columns]
    formulas = find_formulas(columns)
    found: Any
    for found in filter(None, (formula.condition(columns) for formula in formulas)):
        terms = (
            k.Term(columns=(*(f.name for f in t.fields),), factor=t.factor) for t in found.terms
        )
        slack = {"tolerance": found.tolerance, "relative": found.relative}
        yield k.Formula(column=found.field.name, terms=tuple(terms), **slack)
    for order in find_orders(columns):
        if not any({*order.columns} <= {*formula.columns} for formula in formulas):
            first, second = (k.Name(str(columns[at].name)) for at in order.columns)
            yield k.Order(column=first, at_most=second)


def _of_batches(profile: _Profile, main: int) -> Iterator[k.Rule]:
    name, values, rows, role = profile.name, profile.values, profile.rows, profile.role.name
    yield k.MissingShare(column=name)
    # A month, or a file's name, is meant to change all at once.
    tied = profile.motion > {"calendar": MOVES, "label": TIED, "text": TIED}.get(role, np.inf)
    if role == "constant" or tied or not len(rows):
        return
    if len(values) > 2 and profile.motion < TIED:
        yield k.CommonestShare(column=name)
    ranks = np.argsort(np.argsort(-rows, kind="stable"))
    # The share of one of two labels implies that of the other.
    common = (ranks < (1 if len(rows) == 2 else main)) & (rows * main * 6 > rows.sum())
    if profile.kind in k.Labels.holds and (role == "label" or profile.kind == "category"):
        yield from (k.Share(column=name, label=label) for label in profile.labels(values[common]))
        known = profile.recurs & profile.early & (ranks < MOST_KNOWN)
        if profile.kind != "boolean" and rows[known].sum() > rows.sum() / 2:
            yield k.NewLabels(column=name, labels=profile.labels(values[known]))
    elif profile.kind == "number":
        sizes = np.abs(profile.column.values + profile.column.encoding.origin)
        unit = float(f"{np.quantile(sizes[(sizes > 0) & np.isfinite(sizes)], 0.1):.1g}")
        # A few whole numbers may well be labels, whatever the column's name.
        few = values[common & (values != 0)] if len(values) <= RICH else np.array(profile.codes)
        yield from (k.Share(column=name, label=label) for label in profile.labels(few))
        yield from (k.Zeros(column=name), k.Level(column=name, unit=unit, codes=profile.codes))
        if role == "measure" and len(values) > RICH and 2 * rows.max() < rows.sum():
            yield k.Spread(column=name, unit=unit, codes=profile.codes)


def _named(rules: Sequence[k.Rule]) -> tuple[k.Rule, ...]:
    found: dict[str, k.Rule] = {}
    for rule in rules:
        parts = (vars(rule).get(key) for key in ("label", "at_most", "key"))
        name = re.sub(r"\W+", "_", "_".join([*rule.columns[:1], rule.kind, *filter(None, parts)]))
        while name in found:
            name += "_"
        found[name] = replace(rule, name=name)
    return tuple(found.values())


def _kept(gate: Gate) -> tuple[k.Rule, ...]:
    """The rules that the history bears out, less the measures that one of those implies."""
    rows, shares = np.array(gate.history.rows), np.nan_to_num(gate.history.of(gate.rules)[0])
    kept, implied = [], set[tuple[str, ...]]()
    for rule, share in zip(gate.rules, shares.T, strict=True):  # those on rows come first
        if isinstance(rule, k.RowRule):
            if _usual(share * rows, rows) > (RARE if isinstance(rule, k.Present) else OFTEN):
                continue
            implied |= {(kind, *whose) for kind in rule.spares for whose in ([rule.column], [])}
        kept += [rule] * ((rule.kind, *rule.columns) not in implied)
    return tuple(kept)
