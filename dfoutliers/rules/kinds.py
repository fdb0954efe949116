"""The kinds of rule. A rule's fields are its keys in the file, so none may be renamed.

Each rule measures a batch: `aggregates` says what an engine must compute, and `read` makes the
measure of that. `read` runs on arrays and on `dbt.Sql` alike.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar, Literal, NewType, TypeAlias, dataclass_transform

import numpy as np
import pyarrow as pa

from dfoutliers import conditions as c
from dfoutliers.errors import OptionError, listing
from dfoutliers.rules.forecast import COUNT, DAY, DAYS, SHARE, SIZE, TALLY, Scale, exact, soft
from dfoutliers.sql import parsing
from dfoutliers.sql.aggregates import (
    Commonest,
    Count,
    Distinct,
    Fingerprint,
    Repeated,
    RepeatedRows,
    Total,
    has_value,
)

Name = NewType("Name", str)
"""A column's name."""
Fields: TypeAlias = Mapping[Any, c.Field]

INDEPENDENT = 400
"""The rows of a batch share their day, and so tell at most as much as this many drawn apart."""
FEWEST_VALUES = 5
"""Fewer values have no level, spread or commonest one."""
STRAYS = 0.01
"""Values far beyond a column's limits are strays if they are about this share of it, or less."""
ROUNDING = 1e-8
"""A variance below this is what rounding leaves of none."""
KINDS: dict[str, Any] = {}
COLUMN_KEYS = ("column", "at_most", "key", "by", "compare", "terms")
"""The keys of rules that name columns."""


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Record:
    """Each subclass is a frozen dataclass. One that has a `kind` is listed in `KINDS`."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)
        if "kind" in vars(cls):
            KINDS[vars(cls)["kind"]] = cls


def plain(value: Any) -> Any:
    """A value as a file holds it. A record is a dict of the fields that are not their default."""
    if is_dataclass(value):
        defaults: Any = {
            f.name: {} if f.default_factory is dict else f.default for f in fields(value)
        }
        given = {key: getattr(value, key) for key in defaults}
        return {key: plain(each) for key, each in given.items() if each != defaults[key]}
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return int(value) if abs(value) <= 2**53 and value % 1 == 0 else float(value)
    return value


class Rule(Record):
    """Unless a kind says otherwise, its measure is a share: one count over another."""

    kind: ClassVar[str]
    holds: ClassVar[tuple[str, ...]] = ()
    """The kinds of column that it suits, if not all."""
    subject: ClassVar[str]
    """What a row keeps to, or what is measured of a batch, with the rule's fields in braces."""
    two_sided: ClassVar[bool] = False
    scale: ClassVar[Scale] = SHARE
    least: ClassVar[float] = 0.0
    """No smaller change of the steady measure is worth a refusal."""

    name: str = ""
    severity: Literal["error", "warn"] = "error"
    note: str = ""
    fixed: bool = False
    """Whether all its values count as stated by a person, though they are the learnt ones."""

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that it reads."""
        own = vars(self)
        single = [own[key] for key in ("column", "at_most", "key") if key in own]
        in_terms = [name for term in own.get("terms", ()) for name in term.columns]
        return *single, *own.get("by", ()), *own.get("compare", ()), *in_terms

    @property
    def stated(self) -> tuple[float | None, float | None]:
        """The limits on the measure that the file sets."""
        return None, 0

    def suits(self, name: str, f: Fields) -> bool:
        """Whether one of its columns has a type that it can read."""
        is_any = not self.holds or name in vars(self).get("by", ())
        return name in f and (is_any or f[name].encoding.kind in self.holds)

    def usual_name(self) -> str:
        parts = filter(None, map(vars(self).get, ("label", "at_most", "key")))
        return re.sub(r"\W+", "_", "_".join([*self.columns[:1], self.kind, *parts]))

    def sentence(self) -> str:
        return self.subject.format_map(vars(self))

    def wording(self) -> str:
        """The whole rule as a sentence."""
        return self.sentence()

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

    max_share: float | None = None

    @property
    def stated(self) -> tuple[float | None, float | None]:
        return None, self.max_share

    def wording(self) -> str:
        if not self.max_share:
            return self.sentence()
        return f"{self.sentence()}, but for at most {self.scale.spell(self.max_share)} of the rows"

    def broken(self, f: Fields) -> c.Condition:
        """The rows that break it."""
        raise NotImplementedError

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return Count(self.broken(f)), Count()


class Where(RowRule):
    """A condition of the user's own. As in SQL's CHECK, a row passes unless it is false."""

    kind = "where"
    subject = "{sql}"

    sql: str

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(parsing.columns(self.sql))

    def usual_name(self) -> str:
        return "_".join(["where", *re.findall(r"\w+", self.sql)])[:60]

    def broken(self, f: Fields) -> c.Condition:
        return parsing.broken_by(self.sql, f)


class CellRule(RowRule):
    """A rule on rows that is about one column."""

    column: Name


class Present(CellRule):
    kind = "present"
    subject = "{column} is never missing"

    def broken(self, f: Fields) -> c.Condition:
        return c.Missing(f[self.column])


class Unique(CellRule):
    kind = "unique"

    by: tuple[Name, ...] = ()

    def sentence(self) -> str:
        within = f" for the same {' and '.join(self.by)}" if self.by else ""
        return f"{self.column} is never repeated{within}"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        key = tuple(f[name] for name in dict.fromkeys(self.columns))
        return Repeated(c.AllOf(tuple(map(filled, key))), fields=key), Count()


class Group(Record):
    labels: tuple[str, ...]
    lower: float | None = None
    upper: float | None = None


class Limits(CellRule):
    kind = "limits"
    holds = ("number",)
    least = 0.1

    lower: float | None = None
    upper: float | None = None
    whole: bool = False
    allow: tuple[float, ...] = ()
    by: tuple[Name, ...] = ()
    groups: tuple[Group, ...] = ()

    def sentence(self) -> str:
        text = f"{self.column} is a whole number" if self.whole else f"{self.column} is a number"
        if limits := ends(exact, self.lower, self.upper):
            text += f" of {' and '.join(limits)}"
        text += "".join(f", or {exact(value)}" for value in self.allow)
        if self.groups:
            text += f", but has limits of its own for {len(self.groups):,} of {', '.join(self.by)}"
        return text

    def broken(self, f: Fields) -> c.Condition:
        x = f[self.column]
        found = _outside(x, [self])
        if self.groups:
            by = tuple(f[name] for name in self.by)
            found = c.ByGroup(by, self.keys(f), _outside(x, self.groups), found)
        if self.whole:
            found = c.AnyOf((found, c.Fractional(x)))
        if self.allow:
            allowed = tuple(c.as_stored(value, x.encoding) for value in self.allow)
            found = c.AllOf((found, c.Not(c.OneOf(x, allowed))))
        return found

    def keys(self, f: Fields) -> tuple[tuple[Any, ...], ...]:
        """For each column of `by`, its value in each group."""
        if not self.by or any(len(group.labels) != len(self.by) for group in self.groups):
            raise OptionError("each group needs one label for each column in by.")
        labels = zip(*(group.labels for group in self.groups), strict=True)
        keys = tuple(typed(f[name], own) for name, own in zip(self.by, labels, strict=True))
        if len(set(zip(*keys, strict=True))) < len(self.groups):
            raise OptionError("two groups have the same labels.")
        return keys


class Dates(CellRule):
    """Limits that keep out placeholders such as 1900-01-01. Text must be ISO, which sorts right."""

    kind = "dates"
    holds = ("date", "datetime", "category")
    least = 0.1

    earliest: str = ""
    latest: str = ""

    def sentence(self) -> str:
        limits = {"before": self.earliest, "after": self.latest}
        said = " or ".join(f"{word} {date}" for word, date in limits.items() if date)
        return f"{self.column} is never {said}"

    def broken(self, f: Fields) -> c.Condition:
        x = f[self.column]
        sides: Any = {"<": self.earliest, ">": self.latest}
        for date in filter(None, sides.values()):
            if not re.fullmatch(r"(1[7-9]|2[01])\d\d-\d\d-\d\d", date):
                raise OptionError(f"{date!r} is no date from 1700-01-01 to 2199-12-31.")
        tests = [c.Compare(x, side, *typed(x, [date])) for side, date in sides.items() if date]
        if not tests:
            raise OptionError("dates needs earliest or latest.")
        return c.AnyOf(tuple(tests))


class Labels(CellRule):
    kind = "labels"
    holds = ("category", "number", "boolean")
    least = 0.1

    labels: tuple[str, ...]

    def sentence(self) -> str:
        return f"{self.column} is one of {_listed(self.labels)}"

    def broken(self, f: Fields) -> c.Condition:
        return unlisted(f[self.column], self.labels)


class Form(CellRule):
    kind = "form"
    holds = ("category",)
    least = 0.1

    forms: tuple[str, ...]

    def sentence(self) -> str:
        return f"{self.column} has the form {' or '.join(self.forms)}"

    def broken(self, f: Fields) -> c.Condition:
        x = f[self.column]
        return filled(x, *(c.Matches(x, form) for form in self.forms))


class Length(CellRule):
    kind = "length"
    holds = ("category",)
    least = 0.1

    lower: int | None = None
    upper: int | None = None

    def sentence(self) -> str:
        limits = " and ".join(ends(exact, self.lower, self.upper))
        return f"{self.column} has {limits} characters"

    def broken(self, f: Fields) -> c.Condition:
        sides: Any = {"<": self.lower, ">": self.upper}
        tests = [c.Length(f[self.column], side, n) for side, n in sides.items() if n is not None]
        if not tests:
            raise OptionError("length needs lower or upper.")
        return c.AnyOf(tuple(tests))


class Order(CellRule):
    kind = "order"
    subject = "{column} is never past {at_most}"
    holds = ("number", "date", "datetime", "time", "duration")

    at_most: Name

    def broken(self, f: Fields) -> c.Condition:
        if f[self.column].encoding.temporal != f[self.at_most].encoding.temporal:
            raise OptionError("a time and a number have no order.")
        return c.past(f[self.column], f[self.at_most])


@dataclass(frozen=True)
class Term:
    columns: tuple[Name, ...] = ()
    factor: float = 1


class Formula(CellRule):
    kind = "formula"
    holds = Order.holds

    terms: tuple[Term, ...]
    tolerance: float = 0
    relative: float = 0

    def sentence(self) -> str:
        terms = [c.Term(term.factor, tuple(map(c.Field, term.columns))) for term in self.terms]
        return f"{self.column} = {c.formula(terms)}, to within {self.tolerance:g}"

    def broken(self, f: Fields) -> c.Condition:
        if min(self.tolerance, self.relative) < 0:
            raise OptionError("tolerance and relative must not be negative.")
        terms = tuple(c.Term(t.factor, tuple(f[name] for name in t.columns)) for t in self.terms)
        # In floats 0.1 + 0.2 is not 0.3, nor is 0.3 - 0.1 - 0.2 zero.
        blur = max(1e-9, *(f[name].encoding.blur for name in self.columns))
        relative = 0 if f[self.column].encoding.temporal else blur
        return c.Differs(
            f[self.column], terms, self.tolerance or blur, max(self.relative, relative)
        )


class Lookup(CellRule):
    kind = "lookup"
    subject = "{key} decides {column}"
    holds = Labels.holds
    least = 0.1

    key: Name
    labels: dict[str, str]

    def broken(self, f: Fields) -> c.Condition:
        x = f[self.column]
        other = c.Compare(x, "!=", c.Each(typed(x, [*self.labels.values()])))
        return c.ByGroup((f[self.key],), (typed(f[self.key], [*self.labels]),), other)


class Types(Rule):
    """Judged from the frame's types, as is `NewColumns`. Its measure is the columns at fault."""

    kind = "types"
    subject = "every column is present, with its type"
    scale = COUNT


class NewColumns(Types):
    kind = "new_columns"
    subject = "no column is new"


class Fresh(Rule):
    """What it reads is a fingerprint of the batch. `Gate.staleness` makes a verdict of that."""

    kind = "fresh"
    scale = TALLY

    compare: tuple[Name, ...] = ()
    """A batch repeats an earlier one if its rows are the same in these columns."""
    days_ahead: float | None = None

    def usual_name(self) -> str:
        return self.kind

    def sentence(self) -> str:
        if self.compare:
            return "a batch repeats no earlier one, and is not dated far ahead"
        return "a batch is not dated far ahead"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        if not self.compare:
            return (Count(),)
        return (Fingerprint(fields=tuple(f[name] for name in self.compare)),)

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        return found[0], 0 * found[0]


class Members(Rule):
    """Its measure is the number of its labels that no row of the batch has."""

    kind = "members"
    holds = Labels.holds
    scale = TALLY

    column: Name
    labels: tuple[str, ...]

    def sentence(self) -> str:
        return f"every batch has each of these in {self.column}: {_listed(self.labels)}"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        x = f[self.column]
        wanted = typed(x, self.labels)
        if len(set(wanted)) < len(wanted):
            raise OptionError("a label is listed twice.")
        return (Distinct(c.OneOf(x, wanted), fields=(x,)),)

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        return len(self.labels) - found[0], 0 * found[0]


class BatchRule(Rule):
    """A measure of a batch as a whole. A limit that is not stated follows past batches."""

    lower: float | None = None
    upper: float | None = None

    @property
    def stated(self) -> tuple[float | None, float | None]:
        return self.lower, self.upper

    def wording(self) -> str:
        said = ends(self.scale.spell, *self.stated)
        if self.two_sided and len(said) < 2:
            said.append("as in past batches")
        elif self.upper is None:
            said.append("no higher than in past batches")
        return f"{self.sentence()} is {' and '.join(said)}"


class Rows(BatchRule):
    kind = "rows"
    subject = "the number of rows"
    two_sided = True
    scale = COUNT

    steady: bool = False
    """Whether the table keeps its size, as a snapshot does, so that a small change is news."""

    @property
    def least(self) -> float:  # type: ignore[override]
        return 0.06 if self.steady else 0.3

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        return found[0], 0 * found[0]


class Repeats(BatchRule):
    kind = "repeats"

    compare: tuple[Name, ...] = ()
    """The columns in which rows are compared, if not all."""

    def sentence(self) -> str:
        within = f" in {' and '.join(self.compare)}" if self.compare else ""
        return f"the share of rows that are repeated{within}"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        if self.compare:
            return Unique(column=self.compare[0], by=self.compare[1:]).aggregates(f)
        return RepeatedRows(fields=tuple(f.values())), Count()


class ColumnRule(BatchRule):
    column: Name

    def counted(self, x: c.Field) -> Count:
        """The values whose share it measures, where `x` is its column."""
        raise NotImplementedError

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return self.counted(f[self.column]), Count(filled(f[self.column]))


class CommonestShare(ColumnRule):
    kind = "commonest"
    subject = "the share of {column} that is its commonest value"

    def counted(self, x: c.Field) -> Count:
        return Commonest(filled(x), fields=(x,))


class MissingShare(ColumnRule):
    kind = "missing"
    subject = "the share of {column} that is missing"

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return Count(c.Missing(f[self.column])), Count()


class Share(ColumnRule):
    kind = "share"
    subject = "the share of {column} that is {label!r}"
    holds = Labels.holds
    two_sided = True

    label: str

    def counted(self, x: c.Field) -> Count:
        return Count(c.OneOf(x, typed(x, [self.label])))


class Zeros(ColumnRule):
    kind = "zeros"
    subject = "the share of {column} that is 0"
    holds = ("number",)

    def counted(self, x: c.Field) -> Count:
        return Count(c.OneOf(x, (0,)))


class Longer(ColumnRule):
    """Text that is cut at a length has no long values left."""

    kind = "longer"
    subject = "the share of {column} that has over {than} characters"
    holds = ("category",)
    two_sided = True

    than: int

    def counted(self, x: c.Field) -> Count:
        return Count(c.Length(x, ">", self.than))


class NewLabels(ColumnRule):
    kind = "new_labels"
    subject = "the share of {column} that is a new label"
    holds = Labels.holds

    labels: tuple[str, ...]

    def counted(self, x: c.Field) -> Count:
        return Count(unlisted(x, self.labels))


class Level(ColumnRule):
    """A mean of the values but 0 and `codes`, on a scale that is logarithmic beyond `unit`."""

    kind = "level"
    subject = "the level of {column}"
    holds = ("number",)
    two_sided = True
    least = 0.01

    unit: float = 1
    codes: tuple[float, ...] = ()
    trim: bool = False
    """Whether to leave out a few strays that lie far beyond the column's limits."""
    within: tuple[float, float] | None = None
    """The ends beyond which a value may be a stray. `Gate.current` sets them for `trim`."""

    @property
    def scale(self) -> Scale:  # type: ignore[override]
        return soft(self.unit)

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        x = f[self.column]
        if self.unit <= 0:
            raise OptionError("unit must be above 0.")
        codes = [c.as_stored(code, x.encoding) for code in self.codes]
        counted = c.AllOf((has_value(x), *(c.Compare(x, "!=", value) for value in (0, *codes))))
        if not self.within:
            return totals(x, counted, self.unit)
        far = c.AnyOf((c.Compare(x, "<", self.within[0]), c.Compare(x, ">", self.within[1])))
        near = totals(x, c.AllOf((counted, c.Not(far))), self.unit)
        return near + totals(x, c.AllOf((counted, far)), self.unit)

    def moments(self, *found: Any) -> tuple[Any, Any, Any]:
        """As `_moments` gives them. The far values count only if they are too many for strays."""
        if not self.within:
            return _moments(*found)
        near = found[:3]
        far = found[3:]
        are_many = far[0] >= 2 + STRAYS * near[0]
        sums = (
            np.where(near[0] >= 1, kept, 0) + np.where(are_many, strays, 0)
            for kept, strays in zip(near, far, strict=True)
        )
        return _moments(*sums)

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = self.moments(*found)
        return self.scale.shown(mean), deviation * chance


class Spread(Level):
    """The standard deviation on the scale of `Level`, in the column's unit at that level."""

    kind = "spread"
    subject = "the spread of {column}"
    scale = SIZE
    least = 0.2

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = self.moments(*found)
        return deviation * np.exp(np.abs(mean)) * self.unit, chance * 1.5


class Lag(ColumnRule):
    kind = "lag"
    subject = "the mean time from when the batch is due to {column}"
    holds = ("date", "datetime")
    two_sided = True
    scale = DAYS
    least = 0.05

    def aggregates(self, f: Fields) -> tuple[Count, ...]:
        return totals(f[self.column], filled(f[self.column]))

    def read(self, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = _moments(*found)
        return (mean - due) / DAY, deviation * chance / DAY


def ends(spell: Callable[[float], str], *limits: float | None) -> list[str]:
    """A lower and an upper limit in words, as far as they exist."""
    pairs = zip(("at least", "at most"), limits, strict=True)
    return [f"{word} {spell(end)}" for word, end in pairs if end is not None and abs(end) < np.inf]


def filled(field: c.Field, *but: c.Condition) -> c.Condition:
    """The rows that have a value, but for those that meet one of some conditions."""
    return c.Not(c.AnyOf((c.Missing(field), *but)) if but else c.Missing(field))


def unlisted(field: c.Field, labels: Sequence[str]) -> c.Condition:
    """The rows whose value is none of these labels."""
    return filled(field, c.OneOf(field, typed(field, labels)))


def totals(x: c.Field, where: c.Condition, unit: float | None = None) -> tuple[Count, ...]:
    """The number of values, their sum and the sum of their squares."""
    return Count(where), *(Total(where, field=x, power=power, unit=unit) for power in (1, 2))


def typed(field: c.Field, labels: Sequence[str]) -> tuple[Any, ...]:
    """Labels as values of their column. Rules keep all labels as text."""
    encoding = field.encoding
    try:
        if encoding.temporal:
            return tuple(_nanoseconds(label, encoding.zone) for label in labels)
        if encoding.kind == "number":
            numbers = (int(n) if n.lstrip("-").isdigit() else float(n) for n in labels)
            return tuple(c.as_stored(number, encoding) for number in numbers)
        if encoding.kind == "boolean":
            return tuple({"true": True, "false": False}[label.lower()] for label in labels)
    except (KeyError, ValueError) as error:
        raise OptionError(
            f"a label is no {encoding.kind}, as {field.name!r} holds: {error}"
        ) from None
    return tuple(labels)


def _nanoseconds(label: str, zone: str | None) -> int:
    """Since 1970. A bare date is in UTC if the column has a zone."""
    has_time = len(label) > len("2024-01-31")
    time = pa.scalar(label).cast(pa.timestamp("ns", zone if has_time else None))
    return int(time.value)


def _listed(labels: Sequence[str]) -> str:
    whole = all(re.fullmatch(r"0|-?[1-9]\d*", label) for label in labels)
    return listing(labels, 4, str if whole else repr)


def _moments(n: Any, total: Any, squares: Any) -> tuple[Any, Any, Any]:
    """The mean, the standard deviation, and the factor that makes an error of that."""
    mean = _over(total, n, FEWEST_VALUES)
    deviation = np.sqrt(np.maximum(_over(squares, n) - mean * mean, ROUNDING))
    return mean, deviation, np.sqrt(_over(1, n) + 1 / INDEPENDENT)


def _over(top: Any, bottom: Any, fewest: int = 1) -> Any:
    return top / np.where(bottom >= fewest, bottom, np.nan)


def _outside(x: c.Field, limits: Sequence[Limits | Group]) -> c.Condition:
    """The rows beyond the limits of a rule, or beyond those of their own group."""
    sides: Any = {"<": [each.lower for each in limits], ">": [each.upper for each in limits]}
    tests = []
    for side, values in sides.items():
        if {*values} != {None}:
            stored = [value and c.as_stored(value, x.encoding) for value in values]
            tests.append(c.Compare(x, side, c.Each(stored)))
    return c.AnyOf(tuple(tests))
