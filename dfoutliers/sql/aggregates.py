"""The few aggregates in which any measure of a batch is written, and their SQL."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

from dfoutliers.conditions import ALWAYS, Condition, Field, Missing, Not
from dfoutliers.sql.conditions import render
from dfoutliers.sql.writer import Writer


@dataclass(frozen=True)
class Count:
    where: Condition = ALWAYS


@dataclass(frozen=True)
class Total:
    """The sum of a power of ``sign(x) * ln(1 + |x| / unit)``, or of a time's seconds since 1970."""

    field: Field
    where: Condition
    power: int = 1
    unit: float | None = None
    codes: tuple[float, ...] = ()
    """With a `unit`, `where` must select the finite values but 0 and these."""


@dataclass(frozen=True)
class Repeated:
    """The rows that agree with another in all these fields. A lone field must not be missing."""

    fields: tuple[Field, ...]

    @property
    def where(self) -> Condition:
        return ALWAYS if self.fields[1:] else Not(Missing(self.fields[0]))


@dataclass(frozen=True)
class Commonest(Repeated):
    """The share of a field's values that its commonest one has. A sample will do."""


Aggregate: TypeAlias = Count | Total | Repeated
Test: TypeAlias = Condition | Repeated
"""What selects rows."""


class Queries:
    """Writes for one dialect. `table` is SQL, and `names` are its columns."""

    def __init__(self, dialect: str | None, names: Iterable[Hashable], table: str) -> None:
        self.dialect, self.names, self.table = dialect, list(names), table
        self.write = Writer(dialect, self.names)

    def where(self, test: Test) -> str:
        """A condition that is never NULL."""
        if not isinstance(test, Repeated):
            return render(test, self.dialect, self.names)
        column = self.write.column(test.fields[0].name)
        twice = f"SELECT {column} {self._grouped(test)} HAVING COUNT(*) > 1"
        return f"COALESCE({column} IN ({twice}), FALSE)"

    def aggregate(self, what: Aggregate) -> str:
        """A double, in a SELECT from the table."""
        if isinstance(what, Repeated):
            share = f"MAX(n) / {self.write.cast('SUM(n)', 'DOUBLE')}"
            twins = "SUM(CASE WHEN n > 1 THEN n ELSE 0 END)"
            found = share if isinstance(what, Commonest) else twins
            found = f"(SELECT {found} FROM (SELECT COUNT(*) AS n {self._grouped(what)}) AS sizes)"
        elif isinstance(what, Count):
            found = f"COUNT(CASE WHEN {self.where(what.where)} THEN 1 END)"
        else:
            x = self.write.seconds(what.field)
            if what.unit is not None:
                x = f"SIGN({x}) * LN(1 + ABS({x}) / {self.write.number(what.unit)})"
            x = x if what.power == 1 else f"POWER({x}, {what.power})"
            found = f"SUM(CASE WHEN {self.where(what.where)} THEN {x} END)"
        return self.write.cast(found, "DOUBLE")

    def _grouped(self, what: Repeated) -> str:
        columns = ", ".join(self.write.column(field.name) for field in what.fields)
        return f"FROM {self.table} WHERE {self.where(what.where)} GROUP BY {columns}"
