"""The few aggregates in which any measure of a batch is written, and their SQL."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from dfoutliers import conditions as c
from dfoutliers.conditions import ALWAYS, Condition, Field
from dfoutliers.sql.conditions import Renderer

ASCII = 128
"""Engines agree on the codes of characters below this one, so all others count as this."""
NO_DIGEST = 0.123
"""What stands for a missing or infinite value in a `Fingerprint`."""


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
class Fingerprint(Count):
    """A number that two batches share only if they hold the same rows, in whatever order.

    It is the sum over rows of ``2 + sin(sum(weight * digest))``, which any engine computes to
    about twelve digits. A number's digest is ``sign(x) * ln(1 + |x|)``. A text's is its length,
    with the codes of its first and last characters as decimals. A boolean's is 0 or 1.
    """

    fields: tuple[Field, ...]

    @property
    def weighted(self) -> list[tuple[float, Field]]:
        """Each field after its weight, which is large enough to turn a small change into noise."""
        return [(100 * (at + 2.5) ** 0.5, field) for at, field in enumerate(self.fields)]


@dataclass(frozen=True, kw_only=True)
class Repeated(Count):
    """The number of rows that agree with another of their batch in all these fields.

    To select those rows as well, `where` must leave out just the rows with a missing field.
    """

    fields: tuple[Field, ...]


class RepeatedRows(Repeated):
    """`Repeated`, where an estimate from a part of the values will do."""


class Commonest(Repeated):
    """The number of rows that have the commonest value. An estimate from a sample will do."""


class Distinct(Repeated):
    """The number of distinct values."""


def has_value(field: Field) -> Condition:
    """The rows where a column is neither missing nor infinite."""
    if field.encoding.kind != "number":
        return c.Not(c.Missing(field))
    return c.AllOf((c.Compare(field, ">=", -c.LARGEST), c.Compare(field, "<=", c.LARGEST)))


class Queries(Renderer):
    """Writes for one dialect. `table` is SQL, and `names` are its columns."""

    def __init__(self, dialect: str | None, names: Iterable[Hashable], table: str) -> None:
        super().__init__(dialect, names)
        self.table = table

    def counted(self, rows: Count) -> str:
        """A condition that selects the rows that are counted, and is never NULL."""
        if not isinstance(rows, Repeated):
            return self.never_null(rows.where)
        if self.name == "polars" and len(rows.fields) > 1:
            self.refuse("it finds no repeats over several columns")
        # PostgreSQL hashes the list only if it expects a short one, as it does of an array.
        form = "UNNEST(ARRAY_AGG(dfo_key{}))" if self.name == "postgres" else "dfo_key{}"
        listed = ", ".join(map(form.format, range(len(rows.fields))))
        key = ", ".join(map(self.exact, rows.fields))
        if self.name == "bigquery" and len(rows.fields) > 1:
            listed = f"({listed})"
        twins = f"SELECT {listed} {self._sizes(rows)} WHERE dfo_n > 1"  # polars 1 misreads HAVING
        return f"COALESCE({self.never_null(rows.where)} AND ({key}) IN ({twins}), FALSE)"

    def windowed(self, rows: Count) -> str:
        """`counted` without the table's name. It can be selected, but cannot stand in a WHERE."""
        if not isinstance(rows, Repeated):
            return self.counted(rows)
        key = ", ".join(map(self.exact, rows.fields))
        return f"({self.never_null(rows.where)} AND COUNT(*) OVER (PARTITION BY {key}) > 1)"

    def aggregate(self, what: Count) -> str:
        """A double, in a SELECT from the table."""
        if isinstance(what, Repeated):
            return self.cast(f"(SELECT {self.of_sizes(what)} {self._sizes(what)})", "DOUBLE")
        return self.summed(what, self.summand(what))

    def summand(self, what: Count) -> str:
        """What each row adds to a sum, before any power. It is NULL in the other rows."""
        term = "1"
        if isinstance(what, Total):
            term = (
                self._signed_log(what.field, what.unit) if what.unit else self.seconds(what.field)
            )
        elif isinstance(what, Fingerprint):
            digests = (f"{self.number(w)} * {self._digest(field)}" for w, field in what.weighted)
            term = f"2 + SIN({' + '.join(digests) or 0})"
        return f"CASE WHEN {self.test(what.where, 0)} THEN {term} END"

    def summed(self, what: Count, summand: str) -> str:
        """An aggregate as a double, from its `summand`."""
        if isinstance(what, Total) and what.power != 1:
            summand = f"POWER({summand}, {what.power})"
        function = "SUM" if isinstance(what, Total | Fingerprint) else "COUNT"
        return self.cast(f"{function}({summand})", "DOUBLE")

    def of_sizes(self, what: Repeated) -> str:
        """An aggregate from a table that has a row for each value, with its rows in dfo_n."""
        if isinstance(what, Distinct):
            return "COUNT(*)"
        if isinstance(what, Commonest):
            return "COALESCE(MAX(dfo_n), 0)"
        return "COALESCE(SUM(CASE WHEN dfo_n > 1 THEN dfo_n END), 0)"

    def _sizes(self, what: Repeated) -> str:
        """The FROM of a table that has a row for each value, with its rows in dfo_n."""
        keys = list(map(self.exact, what.fields))
        selected = ", ".join([*aliased(keys, "dfo_key"), "COUNT(*) AS dfo_n"])
        rows = f"{self.table} WHERE {self.never_null(what.where)}"
        return f"FROM (SELECT {selected} FROM {rows} GROUP BY {', '.join(keys)}) AS sizes"

    def _signed_log(self, field: Field, unit: float) -> str:
        """``sign(x) * ln(1 + |x| / unit)``, with no division that could overflow."""
        value = self.double(field)
        offset = self.cast(self.number(unit), "DOUBLE")
        return f"SIGN({value}) * (LN({offset} + ABS({value})) - LN({offset}))"

    def _digest(self, field: Field) -> str:
        digest = "1"
        if field.encoding.kind == "number":
            digest = self._signed_log(field, 1)
        elif field.encoding.kind == "boolean":
            digest = f"CASE WHEN {self.column(field.name)} THEN 1 ELSE 0 END"
        elif field.encoding.kind == "category":
            length = self.length(field)
            first, last = (self._code(field, place) for place in ("1", length))
            digest = f"{length} + {first} * 1e-2 + {last} * 1e-4"
        found = f"CASE WHEN {self.test(has_value(field), 0)} THEN {digest} ELSE {NO_DIGEST} END"
        return self.cast(found, "DOUBLE")

    def _code(self, field: Field, place: str) -> str:
        """The code of one character of a text, up to `ASCII`. An empty text gives 0."""
        code = f"COALESCE({self.dialect.code}(SUBSTR({self.text(field)}, {place}, 1)), 0)"
        return f"CASE WHEN {code} BETWEEN 0 AND {ASCII} THEN {code} ELSE {ASCII} END"


def aliased(terms: Sequence[str], prefix: str) -> list[str]:
    """Terms of a SELECT under numbered names: "x AS key0", "y AS key1"."""
    return [f"{term} AS {prefix}{at}" for at, term in enumerate(terms)]
