"""Rules with the measures of past batches, and their verdict on one more."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from dfoutliers import options
from dfoutliers.backends.measures import Measured, measured
from dfoutliers.columns import Encoding, Floats, Ints
from dfoutliers.conditions import Field
from dfoutliers.errors import count, warn
from dfoutliers.rules import forecast
from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import FEWEST_BATCHES, Band
from dfoutliers.rules.history import History, Series, labels, moments, natural
from dfoutliers.sql.aggregates import Count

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
    keys, found = measured(native, list(columns)).measure([])
    return labels(keys)[found[Count()].argmax()], found[Count()].max()


@dataclass(frozen=True)
class Verdict:
    """One rule on one batch. A measure that could not be taken is NaN, and passes."""

    rule: k.Rule
    columns: tuple[str, ...]
    rows: float
    observed: float
    lower: float
    upper: float
    expected: float
    oddness: float
    """The distance from the expected value, in half widths of the band."""
    detail: str = ""

    @property
    def passed(self) -> bool:
        return not (self.observed < self.lower or self.observed > self.upper)

    @property
    def text(self) -> str:
        rule, spell = self.rule, self.rule.scale.spell
        if np.isnan(self.observed) or isinstance(rule, k.Types):
            return self.detail or rule.sentence() + ": not tested" * bool(np.isnan(self.observed))
        found = f"{rule.sentence()} is {spell(self.observed)}"
        if isinstance(rule, k.RowRule):
            n = f"{self.observed * self.rows:,.0f} of {self.rows:,.0f} rows"
            found = f"{rule.sentence()}: broken by {n} ({spell(self.observed)})"
        ends = (("expected", self.expected), ("at least", self.lower), ("at most", self.upper))
        said = ", ".join(f"{word} {spell(value)}" for word, value in ends if np.isfinite(value))
        return "; ".join(filter(None, [found + self.detail, said]))

    def row(self) -> dict[str, Any]:
        """Its cells in the frames that report it."""
        own = {"passed": self.passed, "text": self.text, "column": (*self.columns, None)[0]}
        return self.rule.row() | vars(self) | own


@dataclass(frozen=True, kw_only=True)
class Gate:
    """All that a file of rules holds, under the file's own keys."""

    false_alarms: float = 0.01
    library: Literal["pandas", "polars"] = "pandas"
    columns: dict[str, Type]
    batch: tuple[k.Name, ...] = ()
    clock: k.Name | None = None
    """The column whose mean says when a batch is due, if its key does not."""
    rules: tuple[k.Rule, ...]
    history: History = field(default_factory=History)

    def __post_init__(self) -> None:
        options.number("false_alarms", self.false_alarms, 0, 1)

    @cached_property
    def fields(self) -> k.Fields:
        """The columns that rules can read, with the types that the history had."""
        found = {}
        for name, word in self.columns.items():
            kind: Any = word.replace("text", "category").removeprefix("zoned ")
            unit = "D" if kind == "date" else "us" if "time" in kind or kind == "duration" else None
            found[name] = Field(
                name, Encoding(kind, unit=unit, zone="UTC" if " " in word else None)
            )
        return {name: each for name, each in found.items() if self.columns[name] != "any"}

    def suited(self, frame: Measured) -> tuple[k.Fields, list[k.Rule], dict[str, str]]:
        """The columns of a frame that can be read, the rules that can run, and what is amiss."""
        fields, empty = {}, set()
        faults = {name: f"{name} is absent" for name in self.columns if name not in frame.names}
        for name in (name for name in self.fields if name not in faults):
            found, wanted = type_of(frame, name), self.columns[name]
            if found != wanted and {found, wanted} != {"date", "datetime"}:
                filled = Count(k.filled(frame.field(name)))
                if found == "any" or frame.measure([filled])[1][filled].any():
                    faults[name] = f"{name} has the type {found}, and had {wanted}"
                    continue
                empty.add(name)  # readers give such a column any type
            fields[name] = frame.field(name)
        rules = [
            rule
            for rule in self.rules
            if fields.keys() >= {*rule.columns} and not isinstance(rule, k.Types)
            if isinstance(rule, k.Present | k.MissingShare) or empty.isdisjoint(rule.columns)
        ]
        return fields, rules, faults

    def measure(self, frame: Measured, suited: Any = None) -> tuple[History, list[pa.Array]]:
        """The measures of each batch of a frame, and their keys. Both are in order."""
        fields, rules, _ = suited or self.suited(frame)
        wanted = {rule.name: rule.aggregates(fields) for rule in rules}
        clock = fields.get(self.clock, Field(""))
        ticks = k.seconds(clock)[:2] if clock.encoding.temporal else ()
        keys, found = frame.measure([*ticks, *(each for some in wanted.values() for each in some)])
        rows, names = found[Count()], labels(keys) or [""]
        if not keys and self.batch and fields.keys() >= {*self.batch} and rows[0]:
            names = [commonest(frame.native, [frame.names[key] for key in self.batch])[0]]
        order = [at for at, name in enumerate(names) if name or not keys]
        if lost := int(rows.sum() - rows[order].sum()):
            warn(f"{count(lost, 'row')} with no batch key belong to no batch.")
        with np.errstate(all="ignore"):
            due = found[ticks[1]] / found[ticks[0]] if ticks else moments(names)
            read = {r.name: r.read(np, due, *map(found.get, wanted[r.name])) for r in rules}
        timed = not np.isnan(due[order]).any()
        if timed and names == [""]:  # so that a second try is known for the same batch
            names = [str(np.datetime64(round(due[0]), "s"))]
        order.sort(key=lambda at: due[at] if timed else natural(names[at]))
        history = History(
            tuple(names[at] for at in order),
            tuple(rows[order].tolist()),
            tuple(due[order].round().tolist()) if timed else (),
            {name: Series.of(value[order], error[order]) for name, (value, error) in read.items()},
        )
        return history, [key.take(np.array(order, np.intp)) for key in keys]

    @cached_property
    def _steady(self) -> Floats:
        past = self.history.of(self.rules)
        with np.errstate(all="ignore"):
            for at, rule in enumerate(self.rules):
                past[0, :, at] = rule.scale.steady(past[0, :, at])
        return past

    def bands(self, known: Ints) -> list[Band | None]:
        """Each rule's band, from the batches of the history that are at these places."""
        each = (1 - ROWS_SHARE) / max(len(self.rules) - 1, 1)
        shares = np.array([ROWS_SHARE if rule.kind == "rows" else each for rule in self.rules])
        chances, (values, errors) = self.false_alarms * shares, self._steady[:, known]
        due = np.array(self.history.due or range(len(self.history.rows)), float)[known]
        found = forecast.bands(due, values, errors, chances, timed=bool(self.history.due))
        rows = np.array(self.history.rows)[known]
        for at, rule in enumerate(self.rules):
            if isinstance(rule, k.RowRule):
                found[at] = forecast.of_breaches(found[at], values[:, at], rows, chances[at])
            elif isinstance(rule, k.NewLabels) and (band := found[at]):
                # The list stays as it is, so what was new in the last batch will be new again.
                found[at] = replace(band, centers=np.fmax(band.centers, values[-1, at]).tolist())
        return found

    def judge(self, batches: History) -> list[list[Verdict]]:
        """Each rule's verdict on each of some batches, which may be the history itself.

        A batch is judged by those before it, or by those after it if too few came before.
        """
        past, found, verdicts = self.history, batches.of(self.rules), []
        for at, rows in enumerate(batches.rows):
            due = batches.due[at] if batches.due and past.due else None
            gaps = np.arange(len(past.rows)) - (at if batches is past else len(past.rows))
            gaps = gaps if due is None else np.array(past.due) - due
            before, after = np.flatnonzero(gaps < 0), np.flatnonzero(gaps > 0)[::-1]
            known = before if len(before) >= min(2 * FEWEST_BATCHES, len(after)) else after
            if len(known) < FEWEST_BATCHES:
                known = np.flatnonzero((gaps != 0) | (batches is not past))
            readings = zip(self.rules, self.bands(known), *found[:, at], strict=True)
            verdicts.append([_verdict(rows, due, *reading) for reading in readings])
        return verdicts

    def test(self, frame: Measured) -> list[Verdict]:
        """Each rule's verdict on a frame that is one batch."""
        suited = self.suited(frame)
        new = {name: f"{name} is a new column" for name in frame.names if name not in self.columns}
        verdicts = self.judge(self.measure(frame, suited)[0])[0]
        for at, each in enumerate(verdicts):
            found = {"types": suited[2], "new_columns": new}.get(each.rule.kind)
            stopped = {name: suited[2][name] for name in each.columns if name in suited[2]}
            if stopped and "types" not in (
                rule.kind for rule in self.rules
            ):  # nothing else says so
                rule = k.Types(name=each.rule.name, severity=each.rule.severity)
                found, each = stopped, replace(each, rule=rule, upper=0)
            if found is not None:
                text = "; ".join(found.values())
                verdicts[at] = replace(each, columns=(*found,), observed=len(found), detail=text)
        return verdicts


def limits(m: k.Maths, rule: k.Rule, band: Band | None, steps: Any, error: Any) -> list[Any]:
    """The least and the greatest measure that pass, then the band's center and half width."""
    lower, upper = rule.stated
    if band is None:  # however short the history, a batch needs a row
        return [1 if lower is None and rule.kind == "rows" else lower, upper, None, None]
    center, width = band.around(m, steps, error)
    width = m.maximum(width, rule.least)
    if lower is None and rule.two_sided:
        lower = rule.scale.shown(m, center - width)
    return [lower, rule.scale.shown(m, center + width) if upper is None else upper, center, width]


def _verdict(rows: float, due: Any, rule: k.Rule, band: Any, observed: Any, error: Any) -> Verdict:
    with np.errstate(all="ignore"):
        steps = band and band.steps(np, due)
        lower, upper, center, width = np.array(limits(np, rule, band, steps, error), float)
        oddness = abs(rule.scale.steady(observed) - center) / width
    if np.isnan(oddness):
        oddness = np.inf if observed < lower or observed > upper else 0.0
    expected = rule.scale.shown(np, center)
    return Verdict(rule, rule.columns, rows, observed, lower, upper, expected, oddness)
