"""Real SQL engines behind one call: load a polars frame, and select rows by a condition."""

import contextlib
import datetime as dt
import glob
import importlib.metadata
import importlib.util
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

AS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
SPARK_4 = importlib.util.find_spec("pyspark") and importlib.metadata.version("pyspark") >= "4"


class Engine:
    """`load` takes a frame with the column "at", and `select` gives those of some rows."""

    dialects = ()
    quote = '"'

    def declare(self, columns, rows):
        """A table of the engine's own types, from a list of columns and rows of SQL literals."""
        cursor = self.connection.cursor()
        cursor.execute("DROP TABLE IF EXISTS t")
        cursor.execute(f"CREATE TABLE t ({self.name('at')} INT, {columns})")
        values = ", ".join(f"({at}, {row})" for at, row in enumerate(rows))
        cursor.execute(f"INSERT INTO t VALUES {values}")

    def storable(self, table):
        """The frame as the engine holds it, or None if it has no type for a column."""
        return table

    def select(self, condition):
        at = f"{self.quote}at{self.quote}"
        return sorted(row[0] for row in self.run(f"SELECT {at} FROM t WHERE {condition}"))

    def name(self, name):
        return self.quote + name.replace(self.quote, 2 * self.quote) + self.quote


def finer_than_microseconds(table):
    nanos = [c for c in table if getattr(c.dtype, "time_unit", None) == "ns"]
    return any((c.to_physical() % 1000 != 0).any() for c in nanos)


def zoned(dtype):
    return bool(getattr(dtype, "time_zone", None))


class DuckDB(Engine):
    dialects = (None, "duckdb")

    def __init__(self):
        self.connection = duckdb.connect()

    def load(self, table):
        self.connection.register("t", table.to_arrow())

    def fetched(self):
        return self.connection.sql("SELECT * FROM t").df()

    def declare(self, columns, rows):
        self.connection = duckdb.connect()  # without the frame that is registered as t
        super().declare(columns, rows)

    def run(self, query):
        return self.connection.sql(query).fetchall()


class Polars(Engine):
    dialects = (None, "polars")

    def storable(self, table):
        early = pl.__version__.startswith("1.")  # it has no literal for a zoned column
        return None if early and any(map(zoned, table.dtypes)) else table

    def load(self, table):
        self.context = pl.SQLContext(t=table, eager=True)

    def run(self, query):
        return self.context.execute(query).rows()


class Database(Engine):
    """An engine that is filled by INSERT."""

    mark = "%s"

    def storable(self, table):
        known = all(self.type(dtype) for dtype in table.dtypes)
        return table if known and not finer_than_microseconds(table) else None

    def type(self, dtype):
        if dtype.is_integer():
            return "DECIMAL(20, 0)" if dtype == pl.UInt64 else "BIGINT"
        return self.types.get("zoned" if zoned(dtype) else dtype.base_type().__name__)

    def cell(self, value):
        return value

    def load(self, table):
        columns = ", ".join(f"{self.name(c.name)} {self.type(c.dtype)}" for c in table)
        cursor = self.connection.cursor()
        cursor.execute("DROP TABLE IF EXISTS t")
        cursor.execute(f"CREATE TABLE t ({columns})")
        rows = [tuple(map(self.cell, row)) for row in table.rows()]
        cursor.executemany(f"INSERT INTO t VALUES ({', '.join([self.mark] * table.width)})", rows)

    def fetched(self):
        """The table as a client gets it."""
        cursor = self.connection.cursor()
        cursor.execute("SELECT * FROM t")
        return pd.DataFrame(list(cursor.fetchall()), columns=[c[0] for c in cursor.description])

    def run(self, query):
        cursor = self.connection.cursor()
        cursor.execute(query)
        return cursor.fetchall()


TEXTS = dict.fromkeys(["String", "Categorical", "Enum"], "TEXT") | {"Boolean": "BOOLEAN"}


class SQLite(Database):
    dialects, mark = (None, "sqlite"), "?"
    types = TEXTS | dict.fromkeys(["Float32", "Float64", "Decimal"], "REAL")
    types |= {"Date": "DATE", "Datetime": "TIMESTAMP", "Time": "TIME"}

    def __init__(self):
        self.connection = sqlite3.connect(":memory:")

    def cell(self, value):
        plain = value is None or isinstance(value, int | float | str)
        return value if plain else str(value)


class PostgreSQL(Database):
    dialects = (None, "postgres")
    types = TEXTS | {"Float32": "REAL", "Float64": "DOUBLE PRECISION", "Decimal": "NUMERIC"}
    types |= {"Date": "DATE", "Datetime": "TIMESTAMP", "zoned": "TIMESTAMPTZ"}
    types |= {"Time": "TIME", "Duration": "INTERVAL"}

    def __init__(self, connection):
        self.connection = connection


class MariaDB(Database):
    dialects, quote = ("mysql",), "`"
    types = TEXTS | {"Float32": "FLOAT", "Float64": "DOUBLE", "Decimal": "DECIMAL(30, 8)"}
    types |= {"Date": "DATE", "Datetime": "DATETIME(6)", "Time": "TIME(6)"}

    def __init__(self, connection):
        self.connection = connection

    def storable(self, table):
        floats = pl.col(pl.Float32, pl.Float64)  # it has neither NaN nor infinity
        return super().storable(table.with_columns(pl.when(floats.is_finite()).then(floats)))


class Spark(Engine):
    dialects, quote = ("spark",), "`"

    def __init__(self, session, ansi):
        self.session, self.ansi = session, ansi

    def storable(self, table):
        return None if pl.Time in table.dtypes or finer_than_microseconds(table) else table

    def load(self, table):
        self.session.conf.set("spark.sql.ansi.enabled", self.ansi)
        to_spark(self.session, table).createOrReplaceTempView("t")

    def run(self, query):
        return self.session.sql(query).collect()


def to_spark(session, table):
    """The frame in Spark's nearest types. Times with no zone stay so."""
    from pyspark.sql.pandas.types import from_arrow_schema

    wider = {pl.UInt8: pl.Int16, pl.UInt32: pl.Int64, pl.Categorical: pl.String, pl.Enum: pl.String}
    table = table.with_columns(c.cast(wider.get(c.dtype.base_type(), c.dtype)) for c in table)
    timed = (c for c in table if hasattr(c.dtype, "time_unit"))
    arrow = table.with_columns(c.dt.cast_time_unit("us") for c in timed).to_arrow()
    if SPARK_4:
        return session.createDataFrame(arrow, from_arrow_schema(arrow.schema, True))
    small = [pa.list_(t.value_type) if pa.types.is_large_list(t) else t for t in arrow.schema.types]
    schema = from_arrow_schema(pa.schema(zip(table.columns, small, strict=True)), True)
    return session.createDataFrame(table.rows(), schema)


def to_polars(frame):
    """Spark's rows, by a way of their own."""
    if SPARK_4:
        return pl.DataFrame(frame.toArrow())
    from pyspark.sql.pandas.types import to_arrow_schema

    def cell(value, kind):  # collect gives an instant in this process's zone
        return value.astimezone(dt.UTC) if value and kind.typeName() == "timestamp" else value

    kinds = [each.dataType for each in frame.schema]
    rows = [dict(zip(frame.columns, map(cell, row, kinds), strict=True)) for row in frame.collect()]
    return pl.DataFrame(pa.Table.from_pylist(rows, to_arrow_schema(frame.schema)))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def server(user, setup, start, connect):
    """A connection to a server of our own, on loopback, with its files in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        how = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if AS_ROOT:  # neither server runs as root
            shutil.chown(folder, user)
            how["user"] = user
        port = free_port()
        subprocess.run(setup(folder), check=True, **how)
        with subprocess.Popen(start(folder, port), **how) as process:
            try:
                for _ in range(300):
                    with contextlib.suppress(Exception):
                        connection = connect(port)
                        break
                    time.sleep(0.1)
                else:
                    connection = connect(port)
                with contextlib.closing(connection):
                    yield connection
            finally:
                process.terminate()


def program(name):
    found = shutil.which(name) or next(iter(glob.glob(f"/usr/lib/postgresql/*/bin/{name}")), None)
    return found or shutil.which(name, path="/usr/sbin") or pytest.fail(f"{name} is not installed")


def postgres():
    import psycopg

    return server(
        "postgres",
        lambda at: [program("initdb"), "-D", f"{at}/db", "-U", "test", "-E", "UTF8", "--no-sync"],
        lambda at, port: [
            program("postgres"),
            "-D",
            f"{at}/db",
            "-k",
            at,
            "-h",
            "127.0.0.1",
            "-F",
            f"-p{port}",
        ],
        lambda port: psycopg.connect(
            f"host=127.0.0.1 port={port} user=test dbname=postgres options=-cTimeZone=Asia/Tokyo",
            autocommit=True,
            prepare_threshold=None,
        ),
    )


def mariadb():
    import pymysql

    def connect(port):
        connection = pymysql.connect(host="127.0.0.1", port=port, autocommit=True)
        connection.query("CREATE DATABASE IF NOT EXISTS t CHARACTER SET utf8mb4")
        connection.select_db("t")
        return connection

    def start(at, port):
        where = [f"--datadir={at}/db", f"--socket={at}/socket", f"--port={port}"]
        return [
            program("mariadbd"),
            "--no-defaults",
            *where,
            "--bind-address=127.0.0.1",
            "--skip-grant-tables",
        ]

    return server(
        "mysql",
        lambda at: [program("mariadb-install-db"), "--no-defaults", f"--datadir={at}/db"],
        start,
        connect,
    )


@contextlib.contextmanager
def spark_session(folder):
    """A session that is not in UTC. SPARK_API=connect gives one of Spark Connect."""
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "4g",  # to compile a condition on ten thousand groups
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "150",
        "spark.sql.warehouse.dir": str(folder),
    }
    if os.environ.get("SPARK_API") == "connect":
        os.environ["SPARK_TESTING"] = "1"  # a free port, and so never somebody else's server
        settings |= {"spark.remote": "local[1]", "spark.connect.grpc.binding.address": "127.0.0.1"}
    else:
        settings["spark.master"] = "local[1]"
    with warnings.catch_warnings():  # Connect sets each again, once its server has started
        warnings.filterwarnings("ignore", "Failed to set")
        session = SparkSession.builder.config(map=settings).getOrCreate()
    with session:
        yield session
