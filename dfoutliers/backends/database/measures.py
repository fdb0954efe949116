"""A table in a database as rules see it. The number of queries does not grow with the rules."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd
import polars as pl
import pyarrow as pa

from dfoutliers import conditions as c
from dfoutliers import frames
from dfoutliers.backends.base import several
from dfoutliers.backends.database import types
from dfoutliers.backends.database.rows import Relation, Subquery
from dfoutliers.backends.database.table import DatabaseTable, reading
from dfoutliers.backends.measures import ROW, SPARE, Measured, Tests, batch_hash
from dfoutliers.errors import DatabaseError, OptionError, warn
from dfoutliers.frames import Table, arrow
from dfoutliers.sql.aggregates import Count, Queries, Repeated, aliased
from dfoutliers.sql.conditions import joined
from dfoutliers.sql.writer import Writer
from dfoutliers.work import progress, spans

MOST_BRANCHES = 100
"""The parts of one UNION. SQLite allows 500, and each holds memory while the query runs."""
GOLDEN = 10_368_889
"""2²⁴ over the golden ratio. Its multiples spread evenly, and fall in step with no cycle."""
_SQL_TYPES = {
    "number": "DOUBLE",
    "category": "TEXT",
    "datetime": "TIMESTAMP",
    "duration": "INTERVAL",
}
"""For the kinds that SQL calls otherwise. A column with no value is read as a NULL of that type."""


class _TableQueries(Queries):
    """Writes for a table whose types are known. `terms` has the SQL that reads each column."""

    def __init__(self, dialect: str, terms: Mapping[str, str]) -> None:
        super().__init__(dialect, (), "")
        self.dialect = replace(self.dialect, fetched="{}", lacks=())
        self.terms = terms

    def column(self, name: Hashable) -> str:
        return self.terms[str(name)]


class _InDatabase(Measured):
    """What a relation and a table share."""

    reads_text = False
    rows: Any
    write: Queries

    def _describe(self, schema: pd.DataFrame, batch: Any) -> None:
        self.schema = frames.wrap(schema)
        self.names = {str(name): name for name in self.schema.names}
        keys = several(batch)
        if not all(isinstance(key, str) for key in keys):
            raise OptionError("In a database, batch must name columns. Compute the key in a view.")
        self.keys = self.schema.resolve(keys, "batch key")

    def _fetched(self, rows: Any, fields: Sequence[c.Field]) -> pd.DataFrame:
        """A query's rows, whose first columns hold values of these fields."""
        found: pd.DataFrame = rows.fetch()
        return found

    def _staged(self, keys: Sequence[c.Field], *terms: str, where: str = "TRUE") -> Any:
        """Rows of some fields, as `_key_names` calls them, and of more terms."""
        exact = aliased([*map(self.write.exact, keys)], "dfo_key")
        return self.rows.select([*exact, *terms], where)

    def _sizes(self, keys: Sequence[c.Field], where: c.Condition) -> Any:
        """The distinct values of some fields, with their rows in dfo_n."""
        staged = self._staged(keys, where=self.write.never_null(where))
        return staged.aggregate(["COUNT(*) AS dfo_n"], _key_names(keys))

    def _by_batch(self, rows: Any) -> pd.DataFrame:
        """A query's rows, which start with the keys, after a hash of those."""
        keys = [*map(self.field, self.keys)]
        found = self._fetched(rows, keys)
        table = frames.wrap(found)
        texts = {n: pl.Series(arrow.plain(table.array(n)).cast("string")) for n in _key_names(keys)}
        hashes = pl.DataFrame(texts).select(batch_hash([*texts])).to_series()
        found.insert(0, SPARE, hashes.to_numpy() if keys else 0)
        return found

    def sample(self, share: float) -> Table:
        fields = [self.field(name) for name in self.names if self.schema.kind(name)]
        terms = aliased([self.write.column(field.name) for field in fields], "dfo_key")
        rows = self.rows.select(terms)
        if share < 1:
            order = "ORDER BY NULL" if self.write.name in ("spark", "snowflake") else ""
            numbered = rows.select(["*", f"ROW_NUMBER() OVER ({order}) AS dfo_row"])
            chosen = f"MOD(dfo_row * {GOLDEN}, {2**24}) < {int(share * 2**24)}"
            rows = numbered.select(_key_names(fields), chosen)
        return frames.wrap(self._fetched(rows, fields).set_axis([f.name for f in fields], axis=1))

    def _sums(self, sums: Sequence[Count]) -> Any:
        keys = [*map(self.field, self.keys)]
        summands = list(map(self.write.summand, sums))
        distinct = [*dict.fromkeys(summands)]  # the powers of a total share one
        pairs = zip(sums, summands, strict=True)
        terms = [self.write.summed(each, f"dfo_term{distinct.index(term)}") for each, term in pairs]
        staged = self._staged(keys, *aliased(distinct, "dfo_term"))
        return self._by_batch(staged.aggregate(aliased(terms, "dfo_sum"), _key_names(keys)))

    def _repeats(self, repeats: Sequence[Repeated], share: float, rows: float) -> Any:
        keys = [*map(self.field, self.keys)]
        branches = []
        for at, each in enumerate(repeats):
            found = self.write.cast(self.write.of_sizes(each), "DOUBLE")
            seen = self.write.cast("COALESCE(SUM(dfo_n), 0)", "DOUBLE")
            terms = aliased([str(at), found, seen], "dfo_count")
            sizes = self._sizes([*keys, *each.fields], each.where)
            branches.append(sizes.aggregate(terms, _key_names(keys)))
        parts = []
        for span in progress(spans(len(branches), MOST_BRANCHES), "Repeats"):
            first, *others = branches[span]
            parts.append(self._by_batch(first.union(others)).drop(columns=_key_names(keys)))
        return pd.concat(parts)

    def _tally(self, what: Repeated, most: int) -> Any:
        order = ["dfo_n DESC", *(f"{key} IS NULL, {key}" for key in _key_names(what.fields))]
        sizes = self._sizes(what.fields, what.where)
        return self._fetched(sizes.first(most, ", ".join(order)), what.fields)

    def _refuse_rows(self, *_: Any) -> NoReturn:
        raise OptionError(
            "Rules give no mask in a database, and no rows of a table. Filter with "
            "rules.to_sql(dialect, table=...) in a query, or call flag on a DuckDB relation."
        )

    mask: Any = _refuse_rows
    flag: Any = _refuse_rows
    select: Any = _refuse_rows


class RelationMeasured(_InDatabase):
    """A DuckDB relation. It knows its types, and its verbs give relations."""

    def __init__(self, native: Any, batch: Any) -> None:
        self.native = native
        self.rows = Relation(native)
        with reading("the relation"):
            empty = Relation(native.limit(0))
        self._describe(empty.fetch(), batch)
        self.write = Queries("duckdb", self.names, "")

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        write = self.write
        broken = {name: write.windowed(rows) for name, (rows, _) in tests.items()}
        mask = joined([broken[name] for name, (_, flags) in tests.items() if flags], "OR")
        said = "".join(f", CASE WHEN {sql} THEN {write.string(n)} END" for n, sql in broken.items())
        quoted = list(map(Queries("duckdb", [*self.names, *names], "").column, names))
        marks = ["*", f"{mask} AS {quoted[0]}", f"CONCAT_WS(', ', NULL{said}) AS {quoted[1]}"]
        if not any(isinstance(rows, Repeated) for rows, _ in tests.values()):
            return self.rows.select(marks).native
        # The search for repeats would shuffle the rows.
        numbered = self.rows.select(["*", f"ROW_NUMBER() OVER () AS {ROW}"])
        return numbered.select(marks).native.order(ROW).project(f"* EXCLUDE ({ROW})")

    def select(self, tests: Tests, flagged: bool) -> Any:
        marked = self.flag(tests, [SPARE, f"{SPARE}why"]).filter(f"{SPARE} = {flagged}")
        return marked.project(f"* EXCLUDE ({SPARE}, {SPARE}why)")


class TableMeasured(_InDatabase):
    """A table on a connection. Its columns take the types that rules expect, where they can."""

    def __init__(self, rows: Subquery, batch: Any) -> None:
        self.native = rows.table
        self.rows = rows
        self._types, self._strays = types.column_types(rows)
        self._read_as({}, batch)

    def expect(self, fields: Mapping[str, c.Field]) -> None:
        self._read_as(fields, self.keys)

    def _read_as(self, expected: Mapping[str, c.Field], batch: Any) -> None:
        """Settle each column's name and type, and the SQL that reads it."""
        write = Writer(self.native.dialect)
        spelt = {write.spelt(name): name for name in expected if name not in self._types}
        empty = {}
        terms = {}
        for stored, dtype in self._types.items():
            name = spelt.get(stored, stored)
            terms[name] = write.quoted(stored)
            unknown = pa.types.is_null(dtype)
            if name in expected:
                dtype = types.expected_type(self.native.dialect, dtype, expected[name].encoding)
                if stored in self._strays and expected[name].encoding.kind == "number":
                    warn(f"{name!r} has {self._strays[stored]}. Rules count such cells as missing.")
                    dtype = pa.float64()
                    terms[name] = types.SQLITE_NUMBER.format(terms[name])
            encoding = arrow.describe(dtype)
            if write.name == "sqlite" and encoding.zone:
                terms[name] = f"STRFTIME('%Y-%m-%d %H:%M:%f', {terms[name]})"
            elif unknown and write.name not in ("sqlite", "mysql"):  # these two mix any types
                sql_type = _SQL_TYPES.get(encoding.kind, encoding.kind.upper())
                terms[name] = write.cast("NULL", sql_type)
            empty[name] = pd.Series(dtype=pd.ArrowDtype(dtype))
        self._describe(pd.DataFrame(empty), batch)
        self.write = _TableQueries(self.native.dialect, terms)

    def _fetched(self, rows: Any, fields: Sequence[c.Field]) -> pd.DataFrame:
        found: pd.DataFrame = rows.fetch().rename(columns=str.lower)
        for name, field in zip(found.columns, fields, strict=False):
            values = pd.Series([types.stored(v, field.encoding) for v in found[name]], dtype=object)
            if field.encoding.temporal or field.encoding.single:
                array = pa.array(values, self.schema.dtype(field.name), from_pandas=True)
                values = pd.Series(pd.arrays.ArrowExtensionArray(array))
            found[name] = values
        return found


def in_database(native: Any, batch: Any) -> Measured:
    """A view of a DuckDB relation, or of what `table` gave."""
    if not isinstance(native, DatabaseTable):
        return RelationMeasured(native, batch)
    if not isinstance(native.name, str):
        return _opened(native, native.name, batch)
    try:
        return _opened(native, native.name.split("."), batch)
    except DatabaseError:
        if "." in native.name:  # the dot may be part of the table's own name
            with suppress(DatabaseError):
                return _opened(native, [native.name], batch)
        raise


def _opened(table: DatabaseTable, parts: Sequence[str], batch: Any) -> Measured:
    name = ".".join(map(Writer(table.dialect).column, parts))
    sql = f"SELECT * FROM {name} WHERE (\n{table.where or 'TRUE'}\n)"
    if not hasattr(table.connection, "from_arrow"):
        return TableMeasured(Subquery(table, sql), batch)
    with reading(str(table)):  # a cursor of DuckDB would see no temporary table
        relation = table.connection.sql(sql)
    return RelationMeasured(relation, batch)


def _key_names(keys: Sequence[c.Field]) -> list[str]:
    return [f"dfo_key{at}" for at in range(len(keys))]
