"""The few aggregates in which any measure of a batch is written, and their SQL."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from dfoutliers.conditions import ALWAYS, Condition, Field
from dfoutliers.sql.conditions import Renderer


@dataclass(frozen=True)
class Count:
    """The number of rows that meet a condition. Every other aggregate reads only those, too."""

    where: Condition = ALWAYS


@dataclass(frozen=True, kw_only=True)
class Total(Count):
    """The sum of a power of ``sign(x) * ln(1 + |x| / unit)``, or of a time's seconds since 1970."""

    field: Field
    power: int
    unit: float | None


@dataclass(frozen=True, kw_only=True)
class Repeated(Count):
    """The number of rows that agree with another in all these fields."""

    fields: tuple[Field, ...]


class Commonest(Repeated):
    """The number of rows that have the commonest value. An estimate from a sample will do."""


class Queries(Renderer):
    """Writes for one dialect. `table` is SQL, and `names` are its columns."""

    def __init__(self, dialect: str | None, names: Iterable[Hashable], table: str) -> None:
        super().__init__(dialect, names)
        self.table = table

    def counted(self, rows: Count) -> str:
        """A condition that selects the rows that are counted, and is never NULL."""
        if not isinstance(rows, Repeated):
            return self.never_null(rows.where)
        column = self.exact(rows.fields[0])
        return f"COALESCE({column} IN (SELECT dfo_key {self._twins(rows)}), FALSE)"

    def aggregate(self, what: Count) -> str:
        """A double, in a SELECT from the table."""
        found = f"COUNT(CASE WHEN {self.never_null(what.where)} THEN 1 END)"
        if isinstance(what, Repeated):
            total = "MAX(dfo_n), 1" if isinstance(what, Commonest) else "SUM(dfo_n), 0"
            found = f"(SELECT COALESCE({total}) {self._twins(what)})"
        elif isinstance(what, Total):
            x = self.seconds(what.field)
            x = f"SIGN({x}) * LN(1 + ABS({x}) / {self.number(what.unit)})" if what.unit else x
            found = (
                f"SUM(CASE WHEN {self.never_null(what.where)} THEN POWER({x}, {what.power}) END)"
            )
        return self.cast(found, "DOUBLE")

    def _twins(self, what: Repeated) -> str:
        """The values that repeat, with their rows. Early polars misreads a HAVING."""
        keys, where = list(map(self.exact, what.fields)), self.never_null(what.where)
        sizes = f"SELECT {keys[0]} AS dfo_key, COUNT(*) AS dfo_n FROM {self.table} WHERE {where}"
        return f"FROM ({sizes} GROUP BY {', '.join(keys)}) AS sizes WHERE dfo_n > 1"
