"""The kinds of rule. A rule's fields are its keys in the file, so none may be renamed.

Each rule measures a batch: `aggregates` says what an engine must compute, and `read` makes the
measure of that. `read` runs on arrays and on `dbt.Sql` alike.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NewType, TypeAlias, dataclass_transform

import numpy as np
import pyarrow as pa

from dfoutliers import conditions as c
from dfoutliers.errors import OptionError, listing
from dfoutliers.rules.forecast import COUNT, DAY, DAYS, SHARE, SIZE, Scale, exact, soft
from dfoutliers.sql.aggregates import Commonest, Count, Repeated, Total

Name = NewType("Name", str)
"""A column's name."""
Fields: TypeAlias = Mapping[Any, c.Field]

INDEPENDENT = 400
"""The rows of a batch share their day, and so tell at most as much as this many drawn apart."""
FEWEST_VALUES = 5
"""Fewer values have no level, spread or commonest one."""
ROUNDING = 1e-8
"""A variance below this is what rounding leaves of none."""
KINDS: dict[str, Any] = {}


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Record:
    """Each subclass is a frozen dataclass. One that has a `kind` is listed in `KINDS`."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)
        if "kind" in vars(cls):
            KINDS[vars(cls)["kind"]] = cls


class Rule(Record):
    """Unless a kind says otherwise, its measure is a share: one count over another."""

    kind: ClassVar[str]
    holds: ClassVar[tuple[str, ...]] = ()
    """The kinds of column that it suits, if not all."""
    subject: ClassVar[str]
    """What a row keeps to, or what is measured of a batch, with the rule's fields in braces."""
    least: ClassVar[float] = 0.0
    """No smaller change of the steady measure is worth a refusal."""
    two_sided: ClassVar[bool] = False
    scale: ClassVar[Scale] = SHARE

    name: str = ""
    severity: Literal["error", "warn"] = "error"
    note: str = ""

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that it reads."""
        first = (vars(self)[key] for key in ("column", "at_most", "key") if key in vars(self))
        terms = (name for term in vars(self).get("terms", ()) for name in term.columns)
        return *first, *vars(self).get("by", ()), *terms

    @property
    def stated(self) -> tuple[float | None, float | None]:
        """The limits on the measure that a person has set."""
        own = vars(self)
        return (None, own["max_share"]) if "max_share" in own else (own["lower"], own["upper"])

    def usual_name(self) -> str:
        parts = filter(None, map(vars(self).get, ("label", "at_most", "key")))
        return re.sub(r"\W+", "_", "_".join([*self.columns[:1], self.kind, *parts]))

    def sentence(self) -> str:
        return self.subject.format_map(vars(self))

    def wording(self) -> str:
        """The whole rule as a sentence."""
        stated = ends(self.scale.spell, *self.stated)
        learnt = "as in past batches" if self.two_sided else "no higher than in past batches"
        both = stated if len(stated) > self.two_sided else [*stated, learnt]
        return f"{self.sentence()} is {' and '.join(both)}"

    def row(self) -> dict[str, Any]:
        """Its cells in the frames that report it."""
        return vars(self) | {"kind": self.kind, "columns": self.columns, "text": self.wording()}

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return (Count(),)

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        """The measure, and its standard error on the steady scale."""
        shared = 0 if isinstance(self, RowRule) else 1 / INDEPENDENT
        share = _over(found[0], found[1], FEWEST_VALUES if self.kind == "commonest" else 1)
        return share, 0.5 * np.sqrt(_over(1, found[1]) + shared)


class RowRule(Rule):
    """What each row should keep to. Its first aggregate counts the rows that do not."""

    column: Name
    max_share: float | None = None

    def wording(self) -> str:
        stated = ends(self.scale.spell, *self.stated)
        return self.sentence() + "".join(f", but for {each} of the rows" for each in stated)

    def broken(self, x: c.Field, f: Fields) -> c.Condition:
        """The rows that break it, where `x` is its column."""
        return c.Missing(x)

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return Count(self.broken(f[self.column], f)), Count()


class Present(RowRule):
    kind, subject = "present", "{column} is never missing"


class Unique(RowRule):
    kind, subject = "unique", "{column} is never repeated"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return Repeated(filled(f[self.column]), fields=(f[self.column],)), Count()


class Group(Record):
    labels: tuple[str, ...]
    lower: float | None = None
    upper: float | None = None


class Limits(RowRule):
    kind, holds, least = "limits", ("number",), 0.1

    lower: float | None = None
    upper: float | None = None
    whole: bool = False
    allow: tuple[float, ...] = ()
    by: tuple[Name, ...] = ()
    groups: tuple[Group, ...] = ()

    def sentence(self) -> str:
        text = " and ".join(ends(exact, self.lower, self.upper))
        text = f"{'a whole' if self.whole else 'a'} number{' of ' * bool(text)}{text}"
        text += "".join(f", or {exact(value)}" for value in self.allow)
        own = f", but has limits of its own for {len(self.groups):,} of {', '.join(self.by)}"
        return f"{self.column} is {text}" + own * bool(self.groups)

    def broken(self, x: c.Field, f: Fields) -> c.Condition:
        if any(len(group.labels) != len(self.by) for group in self.groups):
            raise OptionError("each group needs one label for each column in by.")
        found, by = _outside(x, [self]), tuple(f[name] for name in self.by)
        if self.groups:
            keys = (_typed(key, [g.labels[at] for g in self.groups]) for at, key in enumerate(by))
            found = c.ByGroup(by, tuple(keys), _outside(x, self.groups), found)
        found = c.AnyOf((found, c.Fractional(x))) if self.whole else found
        return c.AllOf((found, c.Not(c.OneOf(x, self.allow)))) if self.allow else found


class Labels(RowRule):
    kind, holds, least = "labels", ("category", "number", "boolean"), 0.1

    labels: tuple[str, ...]

    def sentence(self) -> str:
        plain = all(re.fullmatch(r"0|-?[1-9]\d*", label) for label in self.labels)
        return f"{self.column} is one of {listing(map(int if plain else str, self.labels), 4)}"

    def broken(self, x: c.Field, f: Fields) -> c.Condition:
        return filled(x, c.OneOf(x, _typed(x, self.labels)))


class Form(RowRule):
    kind, holds, least = "form", ("category",), 0.1

    forms: tuple[str, ...]

    def sentence(self) -> str:
        return f"{self.column} has the form {' or '.join(self.forms)}"

    def broken(self, x: c.Field, f: Fields) -> c.Condition:
        return filled(x, *(c.Matches(x, form) for form in self.forms))


class Order(RowRule):
    kind, subject = "order", "{column} is never past {at_most}"
    holds = ("number", "date", "datetime", "time", "duration")

    at_most: Name

    def broken(self, x: c.Field, f: Fields) -> c.Condition:
        if x.encoding.temporal != f[self.at_most].encoding.temporal:
            raise OptionError("a time and a number have no order.")
        return c.Compare(x, ">", f[self.at_most])


@dataclass(frozen=True)
class Term:
    columns: tuple[Name, ...] = ()
    factor: float = 1


class Formula(RowRule):
    kind, holds = "formula", Order.holds

    terms: tuple[Term, ...]
    tolerance: float = 0
    relative: float = 0

    def sentence(self) -> str:
        terms = [c.Term(term.factor, tuple(map(c.Field, term.columns))) for term in self.terms]
        return f"{self.column} = {c.formula(terms)}, to within {self.tolerance:g}"

    def broken(self, x: c.Field, f: Fields) -> c.Condition:
        terms = tuple(c.Term(t.factor, tuple(f[name] for name in t.columns)) for t in self.terms)
        return c.Differs(x, terms, self.tolerance, self.relative)


class Lookup(RowRule):
    kind, subject, holds, least = "lookup", "{key} decides {column}", Labels.holds, 0.1

    key: Name
    labels: dict[str, str]

    def broken(self, x: c.Field, f: Fields) -> c.Condition:
        other = c.Compare(x, "!=", c.Each(_typed(x, [*self.labels.values()])))
        return c.ByGroup((f[self.key],), (_typed(f[self.key], [*self.labels]),), other)


class BatchRule(Rule):
    """A measure of a batch as a whole. A limit that is not stated follows past batches."""

    lower: float | None = None
    upper: float | None = None


class Rows(BatchRule):
    kind, subject, least, two_sided, scale = "rows", "the number of rows", 0.3, True, COUNT

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        return found[0], 0 * found[0]


class Types(Rule):
    """Judged from the frame's types, as is `NewColumns`. Its measure is the columns at fault."""

    kind, subject, scale = "types", "every column is present, with its type", COUNT
    stated, wording = (None, 0), Rule.sentence


class NewColumns(Types):
    kind, subject = "new_columns", "no column is new"


class Repeats(BatchRule):
    kind, subject = "repeats", "the share of rows that are repeated"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return Repeated(fields=tuple(f.values())), Count()


class ColumnRule(BatchRule):
    column: Name

    def counted(self, x: c.Field) -> Count:
        """The values whose share it measures, where `x` is its column."""
        return Commonest(filled(x), fields=(x,))

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return self.counted(f[self.column]), Count(filled(f[self.column]))


class CommonestShare(ColumnRule):
    kind, subject = "commonest", "the share of {column} that is its commonest value"


class MissingShare(ColumnRule):
    kind, subject = "missing", "the share of {column} that is missing"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return Count(c.Missing(f[self.column])), Count()


class Share(ColumnRule):
    kind, subject = "share", "the share of {column} that is {label!r}"
    holds, two_sided = Labels.holds, True

    label: str

    def counted(self, x: c.Field) -> Count:
        return Count(c.OneOf(x, _typed(x, [self.label])))


class Zeros(ColumnRule):
    kind, subject, holds = "zeros", "the share of {column} that is 0", ("number",)
    counted, label = Share.counted, "0"


class NewLabels(ColumnRule):
    kind, subject, holds = "new_labels", "the share of {column} that is a new label", Labels.holds

    labels: tuple[str, ...]

    def counted(self, x: c.Field) -> Count:
        return Count(filled(x, c.OneOf(x, _typed(x, self.labels))))


class Level(ColumnRule):
    """A mean of the values but 0 and `codes`, on a scale that is logarithmic beyond `unit`."""

    holds: ClassVar[tuple[str, ...]] = ("number",)
    kind, subject, least, two_sided = "level", "the level of {column}", 0.01, True

    unit: float = 1
    codes: tuple[float, ...] = ()

    @property
    def scale(self) -> Scale:  # type: ignore[override]
        return soft(self.unit)

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        x = f[self.column]
        if self.unit <= 0:
            raise OptionError("unit must be above 0.")
        some = (c.Compare(x, "!=", value) for value in (0, np.inf, -np.inf, *self.codes))
        return totals(x, c.AllOf(tuple(some)), self.unit)

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = _moments(*found)
        return self.scale.shown(mean), deviation * chance


class Spread(Level):
    """The standard deviation on the scale of `Level`, in the column's unit at that level."""

    kind, subject, least, scale = "spread", "the spread of {column}", 0.2, SIZE

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = _moments(*found)
        return deviation * np.exp(np.abs(mean)) * self.unit, chance * 1.5


class Lag(ColumnRule):
    kind, subject = "lag", "the mean time from when the batch is due to {column}"
    holds, least, two_sided, scale = ("date", "datetime"), 0.05, True, DAYS

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return totals(f[self.column], filled(f[self.column]))

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = _moments(*found)
        return (mean - due) / DAY, deviation * chance / DAY


def ends(spell: Callable[[float], str], *limits: float | None) -> list[str]:
    """A lower and an upper limit in words, as far as they exist."""
    pairs = zip(("at least", "at most"), limits, strict=True)
    return [f"{word} {spell(end)}" for word, end in pairs if end is not None and np.isfinite(end)]


def filled(field: c.Field, *but: c.Condition) -> c.Condition:
    """The rows that have a value, but for those that meet one of some conditions."""
    return c.Not(c.AnyOf((c.Missing(field), *but)) if but else c.Missing(field))


def totals(x: c.Field, where: c.Condition, unit: float | None = None) -> tuple[Count, ...]:
    """The number of values, their sum and the sum of their squares."""
    return Count(where), *(Total(where, field=x, power=power, unit=unit) for power in (1, 2))


def _moments(n: Any, total: Any, squares: Any) -> tuple[Any, Any, Any]:
    """The mean, the standard deviation, and the factor that makes an error of that."""
    mean = _over(total, n, FEWEST_VALUES)
    deviation = np.sqrt(np.maximum(_over(squares, n) - mean * mean, ROUNDING))
    return mean, deviation, np.sqrt(_over(1, n) + 1 / INDEPENDENT)


def _over(top: Any, bottom: Any, fewest: int = 1) -> Any:
    return top / np.where(bottom >= fewest, bottom, np.nan)


def _outside(x: c.Field, limits: Sequence[Limits | Group]) -> c.Condition:
    sides: Any = {"<": [each.lower for each in limits], ">": [each.upper for each in limits]}
    return c.AnyOf(tuple(c.Compare(x, s, c.Each(v)) for s, v in sides.items() if {*v} != {None}))


def _typed(field: c.Field, labels: Sequence[str]) -> tuple[Any, ...]:
    """Labels as values of their column. Rules keep all labels as text."""
    kind, truths = field.encoding.kind, {"true": True, "false": False}
    try:
        if field.encoding.temporal:
            times = pa.array(labels, "string").cast(pa.timestamp("ns", field.encoding.zone))
            return tuple(times.cast("int64").to_pylist())
        if kind == "number":
            return tuple(int(n) if n.lstrip("-").isdigit() else float(n) for n in labels)
        return tuple(truths[label.lower()] if kind == "boolean" else label for label in labels)
    except (KeyError, ValueError) as error:
        raise OptionError(f"a label is no {kind}, as {field.name!r} holds: {error}") from None
