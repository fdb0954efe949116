"""The kinds of rule. A rule's fields are its keys in the file, so none may be renamed.

Each rule measures a batch: `aggregates` says what an engine must compute, and `read` makes the
measure of that. `read` and `shown` run on arrays and on SQL alike, through `Maths`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NewType, TypeAlias, dataclass_transform, get_args

import numpy as np

from dfoutliers import conditions as c
from dfoutliers.columns import Kind
from dfoutliers.errors import OptionError, listing
from dfoutliers.rules import scales
from dfoutliers.rules.forecast import DAY
from dfoutliers.sql.aggregates import Aggregate, Commonest, Count, Repeated, Test, Total
from dfoutliers.stats.moments import LARGEST

Name = NewType("Name", str)
"""A column's name."""
Fields: TypeAlias = Mapping[Any, c.Field]
Maths: TypeAlias = Any
"""numpy, or something with its names for sqrt, log and so on."""

INDEPENDENT = 400
"""The rows of a batch share their day, and so tell at most as much as this many drawn apart."""
FEWEST_VALUES = 5
"""Fewer values have no level, spread or commonest one."""
KINDS: dict[str, Any] = {}
_ENDS: dict[c.Operator, str] = {"<": "lower", ">": "upper"}


def typed(field: c.Field, label: str) -> Any:
    """A label as a value of its column. Rules keep all labels as text."""
    kind = field.encoding.kind
    try:
        if kind == "boolean":
            return {"true": True, "false": False}[label.lower()]
        if kind == "number":
            return int(label) if label.lstrip("-").isdigit() else float(label)
    except (KeyError, ValueError):
        raise OptionError(f"{label!r} is no {kind}, as {field.name!r} holds.") from None
    return label


def _among(field: c.Field, labels: tuple[str, ...]) -> c.Condition:
    return c.OneOf(field, tuple(typed(field, label) for label in labels))


def filled(field: c.Field, but: c.Condition | None = None) -> c.Condition:
    """The rows that have a value, but for those that meet a condition."""
    return c.Not(c.Missing(field) if but is None else c.AnyOf((c.Missing(field), but)))


def _over(m: Maths, top: Any, bottom: Any, fewest: int = 1) -> Any:
    return top / m.where(bottom >= fewest, bottom, np.nan)


def seconds(time: c.Field) -> tuple[Aggregate, ...]:
    """The number of values, their sum and the sum of their squares."""
    return Count(filled(time)), Total(time, filled(time), 1), Total(time, filled(time), 2)


@dataclass_transform(frozen_default=True, kw_only_default=True)
class _Record:
    """Each subclass is a frozen dataclass. One that has a `kind` is listed in `KINDS`."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)
        if "kind" in vars(cls):
            KINDS[vars(cls)["kind"]] = cls


class Rule(_Record):
    """Unless a kind says otherwise, its measure is a share: one count over another."""

    kind: ClassVar[str]
    holds: ClassVar[tuple[str, ...]] = get_args(Kind)
    """The kinds of column that it suits."""
    subject: ClassVar[str]
    """What a row keeps to, or what is measured of a batch, with the rule's fields in braces."""
    least: ClassVar[float] = 0.0
    """No smaller change of the steady measure is worth a refusal."""
    two_sided: ClassVar[bool] = False
    scale: ClassVar[scales.Scale] = scales.SHARE

    name: str = ""
    severity: Literal["error", "warn"] = "error"
    note: str = ""

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that it reads."""
        return tuple(vars(self)[key] for key in ("column", "at_most", "key") if key in vars(self))

    @property
    def stated(self) -> tuple[float | None, float | None]:
        """The limits on the measure that a person has set."""
        return vars(self).get("lower"), vars(self).get("upper")

    def sentence(self) -> str:
        return self.subject.format_map(vars(self))

    def wording(self) -> str:
        """The whole rule as a sentence."""
        ends = zip(("at least", "at most"), self.stated, strict=True)
        stated = [f"{word} {self.scale.spell(end)}" for word, end in ends if end is not None]
        if isinstance(self, Types):
            return self.sentence()
        if isinstance(self, RowRule):
            return self.sentence() + "".join(f", but for {each} of the rows" for each in stated)
        learnt = ["as in past batches" if self.two_sided else "no higher than in past batches"]
        both = stated if len(stated) > self.two_sided else stated + learnt
        return f"{self.sentence()} is {' and '.join(both)}"

    def row(self) -> dict[str, Any]:
        """Its cells in the frames that report it."""
        return vars(self) | {"kind": self.kind, "columns": self.columns, "text": self.wording()}

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        return ()

    def read(self, m: Maths, due: Any, *found: Any) -> tuple[Any, Any]:
        """The measure, and its standard error on the steady scale."""
        return _over(m, *found), 0.5 * m.sqrt(_over(m, 1, found[1]) + 1 / INDEPENDENT)


class RowRule(Rule):
    """What each row should keep to. Its measure is the share of the rows that do not."""

    spares: ClassVar[tuple[str, ...]] = ()
    """The kinds of rule on a batch, for its column or for none, that it makes needless."""

    column: Name
    max_share: float | None = None

    @property
    def stated(self) -> tuple[float | None, float | None]:
        return None, self.max_share

    def broken(self, f: Fields) -> Test:
        raise NotImplementedError

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        test = self.broken(f)
        return test if isinstance(test, Repeated) else Count(test), Count()

    def read(self, m: Maths, due: Any, *found: Any) -> tuple[Any, Any]:
        return _over(m, *found), 0.5 * m.sqrt(_over(m, 1, found[1]))


class Present(RowRule):
    kind, subject, spares = "present", "{column} is never missing", ("missing",)

    def broken(self, f: Fields) -> Test:
        return c.Missing(f[self.column])


class Unique(RowRule):
    kind, subject = "unique", "{column} is never repeated"
    spares = ("commonest", "repeats")

    def broken(self, f: Fields) -> Test:
        return Repeated((f[self.column],))


class Group(_Record):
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

    def __post_init__(self) -> None:
        if any(len(group.labels) != len(self.by) for group in self.groups):
            raise OptionError("each group needs one label for each column in by.")

    @property
    def columns(self) -> tuple[str, ...]:
        return self.column, *self.by

    def sentence(self) -> str:
        ends = [("at least", self.lower), ("at most", self.upper)]
        text = " and ".join(f"{word} {end:.15g}" for word, end in ends if end is not None)
        text = f"{'a whole' if self.whole else 'a'} number{' of ' * bool(text)}{text}"
        text += "".join(f", or {value:.15g}" for value in self.allow)
        own = f", but has limits of its own for {len(self.groups):,} of {', '.join(self.by)}"
        return f"{self.column} is {text}" + own * bool(self.groups)

    @property
    def spares(self) -> tuple[str, ...]:  # type: ignore[override]
        clear = (self.lower or 0) > 0 or (self.upper or 0) < 0
        return ("zeros",) if clear and not (self.groups or self.allow) else ()

    def broken(self, f: Fields) -> Test:
        x, ends = f[self.column], _ENDS.items()
        found: c.Condition = c.AnyOf(
            tuple(c.Compare(x, op, v) for op, end in ends if (v := getattr(self, end)) is not None)
        )
        if self.groups:
            by = tuple(f[name] for name in self.by)
            keys = tuple([typed(k, g.labels[at]) for g in self.groups] for at, k in enumerate(by))
            own = (c.Compare(x, op, c.Each([getattr(g, e) for g in self.groups])) for op, e in ends)
            found = c.ByGroup(by, keys, c.AnyOf(tuple(own)), found)
        found = c.AnyOf((found, c.Fractional(x))) if self.whole else found
        return c.AllOf((found, c.Not(c.OneOf(x, self.allow)))) if self.allow else found


class Labels(RowRule):
    kind, holds, least = "labels", ("category", "number", "boolean"), 0.1
    spares = ("new_labels",)

    labels: tuple[str, ...]

    def sentence(self) -> str:
        return f"{self.column} is one of {listing(self.labels, 4)}"

    def broken(self, f: Fields) -> Test:
        return filled(f[self.column], _among(f[self.column], self.labels))


class Form(RowRule):
    kind, holds, least = "form", ("category",), 0.1

    forms: tuple[str, ...]

    def sentence(self) -> str:
        return f"{self.column} has the form {' or '.join(self.forms)}"

    def broken(self, f: Fields) -> Test:
        x = f[self.column]
        return filled(x, c.AnyOf(tuple(c.Matches(x, form) for form in self.forms)))


class Order(RowRule):
    kind, subject = "order", "{column} is never past {at_most}"
    holds = ("number", "date", "datetime", "time", "duration")

    at_most: Name

    def broken(self, f: Fields) -> Test:
        first, second = f[self.column], f[self.at_most]
        if first.encoding.temporal != second.encoding.temporal:
            raise OptionError("a time and a number have no order.")
        return c.Compare(first, ">", second)


class Term(_Record):
    columns: tuple[Name, ...] = ()
    factor: float = 1


class Formula(RowRule):
    kind, holds = "formula", Order.holds

    terms: tuple[Term, ...]
    tolerance: float = 0
    relative: float = 0

    @property
    def columns(self) -> tuple[str, ...]:
        return self.column, *(name for term in self.terms for name in term.columns)

    def sentence(self) -> str:
        terms = [c.Term(term.factor, tuple(map(c.Field, term.columns))) for term in self.terms]
        return f"{self.column} = {c.formula(terms)}, to within {self.tolerance:g}"

    def broken(self, f: Fields) -> Test:
        terms = tuple(c.Term(t.factor, tuple(f[name] for name in t.columns)) for t in self.terms)
        return c.Differs(f[self.column], terms, self.tolerance, self.relative)


class Lookup(RowRule):
    kind, subject, holds, least = "lookup", "{key} decides {column}", Labels.holds, 0.1

    key: Name
    labels: dict[str, str]

    def broken(self, f: Fields) -> Test:
        key, x = f[self.key], f[self.column]
        other = c.Compare(x, "!=", c.Each([typed(x, label) for label in self.labels.values()]))
        return c.ByGroup((key,), ([typed(key, label) for label in self.labels],), other)


class BatchRule(Rule):
    """A measure of a batch as a whole. A limit that is not stated follows past batches."""

    lower: float | None = None
    upper: float | None = None


class Types(BatchRule):
    """Judged from the frame's types, as is `NewColumns`."""

    kind, subject = "types", "every column is present, with its type"
    scale = scales.COUNT

    upper: float | None = 0


class NewColumns(Types):
    kind, subject = "new_columns", "no column is new"


class Rows(BatchRule):
    kind, subject, least, two_sided = "rows", "the number of rows", 0.3, True
    scale = scales.COUNT

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        return (Count(),)

    def read(self, m: Maths, due: Any, *found: Any) -> tuple[Any, Any]:
        return found[0], 0 * found[0]


class Repeats(BatchRule):
    kind, subject = "repeats", "the share of rows that are repeated"

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        return Repeated(tuple(f.values())), Count()


class ColumnRule(BatchRule):
    column: Name


class MissingShare(ColumnRule):
    kind, subject = "missing", "the share of {column} that is missing"

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        return Count(c.Missing(f[self.column])), Count()


class Share(ColumnRule):
    kind, subject = "share", "the share of {column} that is {label!r}"
    holds, two_sided = Labels.holds, True

    label: str

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        return Count(_among(f[self.column], (self.label,))), Count(filled(f[self.column]))


class Zeros(ColumnRule):
    kind, subject, holds = "zeros", "the share of {column} that is 0", ("number",)

    aggregates, label = Share.aggregates, "0"


class NewLabels(ColumnRule):
    kind, subject, holds = "new_labels", "the share of {column} that is a new label", Labels.holds

    labels: tuple[str, ...]

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        x = f[self.column]
        return Count(filled(x, _among(x, self.labels))), Count(filled(x))


class CommonestShare(ColumnRule):
    kind, subject = "commonest", "the share of {column} that is its commonest value"

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        return Commonest((f[self.column],)), Count(filled(f[self.column]))

    def read(self, m: Maths, due: Any, *found: Any) -> tuple[Any, Any]:
        share, error = found[0], super().read(m, due, *found)[1]
        return m.where(found[1] >= FEWEST_VALUES, share, np.nan), error


class Level(ColumnRule):
    """A mean of the values but 0 and `codes`, on a scale that is logarithmic beyond `unit`."""

    holds: ClassVar[tuple[str, ...]] = ("number",)
    kind, subject = "level", "the level of {column}"
    least, two_sided = 0.01, True

    unit: float = 1
    codes: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.unit <= 0:
            raise OptionError("unit must be above 0.")

    @property
    def scale(self) -> scales.Scale:  # type: ignore[override]
        return scales.soft(self.unit)

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        x = f[self.column]
        finite = c.Compare(x, ">=", -LARGEST), c.Compare(x, "<=", LARGEST)
        some = c.AllOf((*(c.Compare(x, "!=", code) for code in (0, *self.codes)), *finite))
        return Count(some), *(Total(x, some, power, self.unit, self.codes) for power in (1, 2))

    def moments(self, m: Maths, n: Any, total: Any, squares: Any) -> tuple[Any, Any, Any]:
        """The mean, the standard deviation, and the factor that makes an error of that."""
        mean = _over(m, total, n, FEWEST_VALUES)
        deviation = m.sqrt(m.abs(_over(m, squares, n) - mean * mean))
        return mean, deviation, m.sqrt(_over(m, 1, n) + 1 / INDEPENDENT)

    def read(self, m: Maths, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = self.moments(m, *found)
        return self.scale.shown(m, mean), deviation * chance


class Spread(Level):
    """The standard deviation on the scale of `Level`, in the column's unit at that level."""

    kind, subject, least, scale = "spread", "the spread of {column}", 0.2, scales.SIZE

    def read(self, m: Maths, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = self.moments(m, *found)
        return deviation * m.exp(m.abs(mean)) * self.unit, chance * 1.5


class Lag(Level):
    kind, subject = "lag", "the mean time from when the batch is due to {column}"
    holds, least, scale = ("date", "datetime"), 0.05, scales.DAYS

    def aggregates(self, f: Fields) -> tuple[Aggregate, ...]:
        return seconds(f[self.column])

    def read(self, m: Maths, due: Any, *found: Any) -> tuple[Any, Any]:
        mean, deviation, chance = self.moments(m, *found)
        return (mean - due) / DAY, deviation * chance / DAY
