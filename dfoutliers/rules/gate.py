"""Rules with the measures of past batches, and their verdict on one more."""

import datetime as dt
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, compress
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pyarrow as pa

from dfoutliers import errors
from dfoutliers.backends.measures import Measured, measured
from dfoutliers.columns import Encoding, Floats, Ints
from dfoutliers.conditions import Field
from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import FEWEST_BATCHES, WINDOW, Band, bands, of_breaches
from dfoutliers.sql.aggregates import Count

MOST_BATCHES = 400
"""Rules remember this many."""
MOST_MEASURES = 200_000
"""A wide table's rules remember fewer batches, so that their file stays within its limit."""
ROWS_SHARE = 0.25
"""The number of rows has this share of the false alarms, as lost rows show in nothing else."""
Type = Literal[
    "number", "text", "boolean", "date", "datetime", "zoned datetime", "time", "duration", "any"
]
"""A column's type in the file. One that was always empty, or that no rule reads, has "any"."""


def type_of(frame: Measured, name: str) -> Any:
    encoding = frame.field(name).encoding
    kind = "zoned datetime" if encoding.zone else encoding.kind.replace("category", "text")
    return kind if frame.schema.kind(frame.names[name]) else "any"


def commonest(native: Any, columns: Sequence[Hashable]) -> tuple[str, float]:
    """The values that most rows of a frame have in some columns, as text, and their rows."""
    keys, found = measured(native, list(columns)).measure()
    return labels(keys)[found[Count()].argmax()], found[Count()].max()


class Batch(k.Record):
    """Without a batch key, all the rows were one."""

    key: str = ""
    rows: int
    due: float | None = None
    """In seconds since 1970, if that is known."""
    measures: dict[str, tuple[float, float]]
    """By a rule's name: its measure, and the standard error of that on the steady scale."""


class Verdict(NamedTuple):
    """One rule on one batch. A measure that could not be taken is NaN, and passes."""

    rule: k.Rule
    columns: tuple[str, ...]
    rows: int
    observed: float
    text: str
    passed: bool
    lower: float = np.nan
    upper: float = np.nan
    expected: float = np.nan
    oddness: float = np.inf
    """The distance from the expected value, in half widths of the band."""

    def row(self) -> dict[str, Any]:
        """Its cells in the frames that report it."""
        return self.rule.row() | self._asdict() | {"column": (*self.columns, None)[0]}


class Gate(k.Record):
    """All that a file of rules holds, under the file's own keys."""

    false_alarms: float = 0.01
    library: Literal["pandas", "polars"] = "pandas"
    columns: dict[str, Type]
    batch: tuple[str, ...] = ()
    """The key's columns, or levels of a pandas index. Empty if the key was computed."""
    clock: k.Name | None = None
    """The column whose mean says when a batch is due, if its key does not."""
    rules: tuple[k.Rule, ...]
    history: tuple[Batch, ...] = ()

    @cached_property
    def fields(self) -> k.Fields:
        """The columns that rules can read, with the types that the history had."""
        return {name: Field(name, _encoding(w)) for name, w in self.columns.items() if w != "any"}

    @cached_property
    def timed(self) -> bool:
        return bool(self.history) and all(each.due is not None for each in self.history)

    @cached_property
    def active(self) -> list[k.Rule]:
        """A rule on a batch waits until it has a stated limit, or enough batches to learn one."""
        enough = np.isfinite(self.past(self.rules)[0]).sum(axis=0) >= FEWEST_BATCHES
        ready = [isinstance(r, k.RowRule | k.Rows) or r.stated != (None, None) for r in self.rules]
        return list(compress(self.rules, enough | np.array(ready, bool)))

    def past(self, rules: Sequence[k.Rule]) -> Floats:
        """The measures and their errors, each by batch and rule. NaN where a rule has none."""
        found = [b.measures.get(r.name, (np.nan, np.nan)) for b in self.history for r in rules]
        return np.array(found, float).reshape(len(self.history), len(rules), 2).transpose(2, 0, 1)

    def remembering(self, *new: Batch) -> Self:
        """With the last batches alone. A new one with a known key takes the place of the old."""
        latest = {each.key or at: each for at, each in enumerate(self.history + new)}.values()
        most = np.clip(MOST_MEASURES // (len(self.rules) or 1), WINDOW, MOST_BATCHES)
        past, own = sorted(latest, key=lambda b: b.due or 0)[-most:], {r.name for r in self.rules}
        pairs = ((b, {name: m for name, m in b.measures.items() if name in own}) for b in past)
        return replace(self, history=tuple(replace(b, measures=kept) for b, kept in pairs))

    def suited(self, frame: Measured) -> tuple[k.Fields, list[k.Rule], dict[str, str]]:
        """The columns of a frame that can be read, the rules that can run, and what is amiss."""
        faults = {name: f"{name} is absent" for name in self.columns if name not in frame.names}
        fields = {name: frame.field(name) for name in self.fields if name not in faults}
        empty = set()  # readers give such a column any type
        for name, field in [*fields.items()]:
            found, wanted = type_of(frame, name), self.columns[name]
            if found != wanted and {found, wanted} != {"date", "datetime"}:
                empty.add(name)
                if found == "any" or frame.measure(n := Count(k.filled(field)))[1][n].any():
                    faults[name] = f"{name} has the type {found}, and had {wanted}"
        rules = [r for r in self.rules if not (faults.keys() & r.columns or isinstance(r, k.Types))]
        runs = [r for r in rules if r.kind in ("present", "missing") or empty.isdisjoint(r.columns)]
        return {name: fields[name] for name in fields if name not in faults}, runs, faults

    def keys_in(self, frame: Measured) -> list[Hashable]:
        """The frame's own names for the parts of the key, if it has them all."""
        names = {str(name): name for name in frame.schema.index_names()} | frame.names
        return [names[key] for key in self.batch] if names.keys() >= {*self.batch} else []

    def _key(self, frame: Measured) -> str:
        """One batch's commonest key. For a computed one, the first time in its index stands in."""
        if keys := self.keys_in(frame):
            return commonest(frame.native, keys)[0]
        if self.timed and not self.clock and (index := frame.schema.time_index()):
            return min(filter(None, labels(measured(frame.native, index).measure()[0])), default="")
        return ""

    def measure(self, frame: Measured) -> tuple[list[Batch], dict[str, str]]:
        """The batches of a frame in order, and what is amiss with its columns."""
        fields, rules, faults = self.suited(frame)
        wanted, clock = [rule.aggregates(fields) for rule in rules], fields.get(self.clock)
        ticks = k.totals(clock, k.filled(clock))[:2] if clock and clock.encoding.temporal else ()
        keys, found = frame.measure(*ticks, *chain(*wanted))
        rows, names = found[Count()].astype(int).tolist(), labels(keys) or [""]
        if not keys and rows[0] and not faults.keys() & self.batch:
            names = [self._key(frame)]
        order = [at for at, name in enumerate(names) if name or not keys]
        if lost := sum(rows) - sum(rows[at] for at in order):
            errors.warn(f"{errors.count(lost, 'row')} with no batch key belong to no batch.")
        with np.errstate(all="ignore"):
            due = found[ticks[1]] / found[ticks[0]] if ticks else np.array([*map(moment, names)])
            read = [r.read(due, *map(found.get, w)) for r, w in zip(rules, wanted, strict=True)]
        timed, batches = not np.isnan(due[order]).any(), []
        for at in sorted(order, key=lambda at: due[at] if timed else natural(names[at])):
            measures = {  # rounded as the file has them, so that saving changes no verdict
                rule.name: (float(f"{value[at]:.9g}"), float(f"{error[at]:.4g}"))
                for rule, (value, error) in zip(rules, read, strict=True)
                if np.isfinite(value[at] + error[at])
            }
            when = round(due[at]) if timed else None
            # Without a key, its time tells that a second try is the same batch.
            key = names[at] or ("" if when is None else str(np.datetime64(when, "s")))
            batches.append(Batch(key=key, rows=rows[at], due=when, measures=measures))
        return batches, faults

    @cached_property
    def _steady(self) -> tuple[Floats, ...]:
        """When each batch was due, or its place; its rows; its steady measures; their errors."""
        due = [each.due for each in self.history] if self.timed else range(len(self.history))
        values, chance = self.past(self.active)
        for at, rule in enumerate(self.active):
            values[:, at] = rule.scale.steady(values[:, at])
        return np.array(due, float), np.array([each.rows for each in self.history]), values, chance

    def bands(self, known: Ints | slice) -> list[Band | None]:
        """Each active rule's band, from the batches of the history that are at these places."""
        rest = (1 - ROWS_SHARE) / max(len(self.active) - 1, 1)
        shares = np.array([ROWS_SHARE if rule.kind == "rows" else rest for rule in self.active])
        due, rows, values, chance = (part[known] for part in self._steady)
        found = bands(due, values, chance, chances := self.false_alarms * shares, timed=self.timed)
        for at, rule in enumerate(self.active):
            if isinstance(rule, k.RowRule):
                found[at] = of_breaches(found[at], values[:, at], rows, chances[at])
            elif isinstance(rule, k.NewLabels) and (band := found[at]):
                # The list stays as it is, so what was new in the last batch will be new again.
                found[at] = band._replace(centers=np.fmax(band.centers, values[-1, at]).tolist())
        return found

    def judge(self, batch: Batch, place: int | None = None) -> list[Verdict]:
        """Each active rule's verdict on a new batch, or on the one at a place in the history.

        It is judged by the batches before it, or by those after it if too few came before.
        """
        due, places = batch.due if self.timed else None, np.arange(len(self.history))
        gaps: Any = places - (len(places) if place is None else place)
        gaps = gaps if due is None else self._steady[0] - due
        before, after = places[gaps < 0], places[gaps > 0][::-1]
        known = before if len(before) >= min(2 * FEWEST_BATCHES, len(after)) else after
        found = self.bands(known if len(known) >= FEWEST_BATCHES else places[places != place])
        return [_verdict(*pair, batch, due) for pair in zip(self.active, found, strict=True)]

    def test(self, frame: Measured) -> list[Verdict]:
        """Each active rule's verdict on a frame that is one batch."""
        [batch], faults = self.measure(frame)
        new = {name: f"{name} is a new column" for name in frame.names if name not in self.columns}
        # Without a rule on types, each rule says so itself if it cannot read its column.
        unsaid = {} if any(rule.kind == "types" for rule in self.rules) else faults
        verdicts = self.judge(batch)
        for at, each in enumerate(verdicts):
            rule, found = each.rule, {name: unsaid[name] for name in each.columns if name in unsaid}
            rule = k.Types(name=rule.name, severity=rule.severity) if found else rule
            if isinstance(rule, k.Types):
                found = found or (faults if rule.kind == "types" else new)
                n, text = len(found), "; ".join(found.values()) or rule.sentence()
                verdicts[at] = Verdict(rule, (*found,), batch.rows, n, text, not n, upper=0)
        return verdicts


def labels(keys: Sequence[pa.Array]) -> list[str]:
    """Each batch's key as text, which is empty if it is missing. A year and a month read as one."""
    parts = zip(*(key.cast("string").to_pylist() for key in keys), strict=True)
    texts = ("" if None in p else "-".join([p[0], *(n.zfill(2) for n in p[1:])]) for p in parts)
    return [re.sub(r" 00:00:00(\.0+)?$|(?<=:\d\d)\.0+(?!\d)", "", text) for text in texts]


def moment(key: str) -> float:
    """The seconds since 1970 at which a day, month or period starts, or NaN."""
    try:
        start = dt.datetime.fromisoformat(re.sub(r"^\d{4}-\d\d$", r"\g<0>-01", key.split("/")[0]))
    except ValueError:
        return np.nan
    return start.replace(tzinfo=start.tzinfo or dt.UTC).timestamp()


def natural(key: str) -> list[float | str]:
    """What sorts "9" before "10"."""
    return [float(p) if at % 2 else p for at, p in enumerate(re.split(r"(\d+(?:\.\d+)?)", key))]


def _encoding(word: str) -> Encoding:
    kind: Any = word.replace("text", "category").removeprefix("zoned ")
    unit = "D" if kind == "date" else "us" if "time" in kind or kind == "duration" else None
    return Encoding(kind, unit=unit, zone="UTC" if " " in word else None)


def limits(rule: k.Rule, band: Band | None, due: Any, error: Any) -> list[Any]:
    """The least and the greatest measure that pass, then the band's center and half width."""
    lower, upper = rule.stated
    if band is None:  # however short the history, a batch needs a row
        return [1 if lower is None and rule.kind == "rows" else lower, upper, None, None]
    center, width = band.around(due, error)
    width = np.maximum(width, rule.least)
    if lower is None and rule.two_sided:
        lower = rule.scale.shown(center - width)
    return [lower, rule.scale.shown(center + width) if upper is None else upper, center, width]


@np.errstate(all="ignore")
def _verdict(rule: k.Rule, band: Band | None, batch: Batch, due: float | None) -> Verdict:
    observed, error = batch.measures.get(rule.name, (np.nan, np.nan))
    lower, upper, center, width = np.array(limits(rule, band, due, error), float)
    passed, expected = not (observed < lower or observed > upper), rule.scale.shown(center)
    oddness = np.nan_to_num(abs(rule.scale.steady(observed) - center) / width, nan=not passed)
    spell, broken = rule.scale.spell, f"{observed * batch.rows:,.0f} of {batch.rows:,} rows"
    found = ": broken by {} ({})" if isinstance(rule, k.RowRule) else " is {1}"
    said = ", ".join([f"expected {spell(expected)}"] * bool(band) + k.ends(spell, lower, upper))
    text = f"{found.format(broken, spell(observed))}; {said}".removesuffix("; ")
    text = rule.sentence() + (": not tested" if np.isnan(observed) else text)
    numbers = lower, upper, expected, oddness
    return Verdict(rule, rule.columns, batch.rows, observed, text, passed, *numbers)
