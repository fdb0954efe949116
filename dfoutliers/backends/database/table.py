"""`table`: a table on a DB-API connection, and the one place where its queries are run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from dfoutliers import options
from dfoutliers.errors import DatabaseError, OptionError
from dfoutliers.sql.dialects import DIALECTS

_IDLE = 0
_IN_TRANSACTION = 2
"""Two states of a PostgreSQL session, as psycopg numbers them."""


@dataclass(frozen=True)
class DatabaseTable:
    """Some rows of a table in a database, from `table`. It holds none of them."""

    connection: Any
    name: str | Sequence[str]
    dialect: str
    where: str | None

    def __str__(self) -> str:
        selected = f" with where={self.where!r}" if self.where else ""
        return f"the table {self.name!r}{selected}"

    def fetch(self, sql: str) -> tuple[Sequence[Any], list[Any]]:
        """The description of a query's columns, and its rows."""
        # psycopg would prepare a query that recurs, and then fail once the table gains a column.
        settings = {"prepare": False} if hasattr(self.connection, "prepare_threshold") else {}
        with (
            reading(str(self)),
            closing(self.connection.cursor()) as cursor,
            self._keeping_the_transaction(cursor),
        ):
            cursor.execute(sql, **settings)
            rows = cursor.fetchall()
            description = list(cursor.description)
        return description, [[*(row.values() if isinstance(row, Mapping) else row)] for row in rows]

    @contextmanager
    def _keeping_the_transaction(self, cursor: Any) -> Iterator[None]:
        """On PostgreSQL, any query begins a transaction, and one that fails ruins it."""
        status = getattr(getattr(self.connection, "info", None), "transaction_status", None)
        if status == _IN_TRANSACTION:
            cursor.execute("SAVEPOINT dfoutliers")
        try:
            yield
        finally:
            with suppress(Exception):  # if the connection is lost, the query has said so
                if status == _IN_TRANSACTION:
                    cursor.execute("ROLLBACK TO SAVEPOINT dfoutliers")
                    cursor.execute("RELEASE SAVEPOINT dfoutliers")
                elif status == _IDLE and not self.connection.autocommit:
                    self.connection.rollback()


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn any error of a driver into ours. Drivers share no class of error."""
    try:
        yield
    except Exception as error:
        said = str(error).strip().partition("\n")[0]
        raise DatabaseError(
            f"Cannot read {what}. The database says: {type(error).__name__}: {said}"
        ) from error


def table(
    connection: Any, name: str | Sequence[str], *, dialect: str, where: str | None = None
) -> DatabaseTable:
    """A table in a database, for rules to learn from and to judge where it is.

    Pass it to `Rules.test`, `check`, `update` or `accept`, or call its ``outliers.rules`` or
    ``outliers.batches``. They run a few aggregate queries, and write and commit nothing.

    Parameters
    ----------
    connection : DB-API connection
        Such as one of sqlite3, DuckDB, psycopg or PyMySQL. It is left open.
    name : str or list of str
        A table or view, as the database spells it: "orders", "shop.orders" or ["shop", "orders"].
    dialect : {"duckdb", "sqlite", "postgres", "mysql", "spark", "bigquery", "snowflake"}
        The database's SQL.
    where : str, optional
        SQL that selects the rows. It is run as it stands, so never build it from untrusted text.

    Returns
    -------
    DatabaseTable
        No query has run yet.

    Examples
    --------
    >>> import sqlite3
    >>> import pandas as pd
    >>> import dfoutliers as dfo
    >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
    >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
    >>> connection = sqlite3.connect(":memory:")
    >>> _ = history.to_sql("orders", connection, index=False)
    >>> rules = dfo.table(connection, "orders", dialect="sqlite").outliers.rules(batch="day")
    >>> load = dfo.table(connection, "orders", dialect="sqlite", where="day >= '2024-01-20'")
    >>> bool(rules.test(load)["passed"].all())
    True
    >>> connection.close()
    """
    options.choice("dialect", dialect, [each for each in DIALECTS if each not in (None, "polars")])
    if not hasattr(connection, "cursor"):
        raise OptionError(
            f"connection must be a DB-API connection, not {type(connection).__name__}. "
            "From SQLAlchemy, pass engine.raw_connection()."
        )
    parts = name if isinstance(name, list | tuple) else [name]
    if not (parts and all(isinstance(part, str) and part for part in parts)):
        raise OptionError(f"name must be a table's name, such as 'shop.orders', not {name!r}.")
    if not (where is None or (isinstance(where, str) and where.strip())):
        raise OptionError(f"where must be SQL, such as \"day = '2024-03-01'\", not {where!r}.")
    return DatabaseTable(connection, name, dialect, where)
