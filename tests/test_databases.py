"""Rules in a database give the verdicts of a frame. `make test-engines` adds the servers."""

import contextlib
import datetime as dt
import sqlite3
from types import SimpleNamespace

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sqlglot
from condition_cases import TABLE
from incidents import INCIDENTS, stock, stock_rules
from rules_data import BAD_ROWS, DAMAGE, failed, learnt, sales, with_bad_rows
from test_measures import assert_measures

import dfoutliers as dfo
from dfoutliers.backends import measures
from dfoutliers.sql.aggregates import Count

BATCH = sales(28, 1)


@pytest.fixture
def stored(engine):
    """Puts a frame in the engine's table t, and gives that."""
    if not hasattr(engine, "connection"):
        pytest.skip("it has no DB-API connection")

    def store(frame, **options):
        engine.load(engine.storable(pl.DataFrame(frame)))
        return dfo.table(engine.connection, "t", dialect=engine.dialects[-1], **options)

    return store


def assert_same_verdicts(rules, table, frame):
    found, wanted = rules.test(table), rules.test(frame)
    assert failed(found) == failed(wanted)
    np.testing.assert_allclose(found["observed"], wanted["observed"], rtol=1e-6, atol=1e-9)


def test_each_aggregate_is_what_a_loop_finds(stored, engine, monkeypatch):
    monkeypatch.setattr(measures, "MOST_SUMS", 3)
    monkeypatch.setattr("dfoutliers.backends.database.measures.MOST_BRANCHES", 3)
    assert_measures(stored(TABLE), engine.storable(TABLE))


@pytest.mark.parametrize("damage", ["empty", "twice", "gone missing", "in cents", "late"])
def test_a_table_gets_the_verdicts_of_a_frame(stored, damage):
    batch = DAMAGE[damage][1](with_bad_rows(BATCH))
    assert_same_verdicts(learnt(), stored(batch), batch)


def test_rules_are_learnt_and_kept_up_in_the_database(stored):
    rules = stored(sales(0, 28)).outliers.rules(batch="day")
    assert rules.to_frame()["text"].tolist() == learnt().to_frame()["text"].tolist()
    table = stored(pd.concat([sales(27, 1), BATCH]), where="day >= '2024-01-29' -- today")
    assert rules.check(table) is table
    pd.testing.assert_frame_equal(rules.update(table).backtest(), learnt().update(BATCH).backtest())
    with pytest.raises(dfo.OutlierError, match="'online'"):
        rules.check(stored(DAMAGE["renamed"][1](BATCH)))


@pytest.mark.parametrize("incident", INCIDENTS)
def test_incidents_are_refused_as_in_a_frame(stored, incident):
    name, batch = INCIDENTS[incident]
    assert name in failed(stock_rules().test(batch))
    assert_same_verdicts(stock_rules(), stored(batch), batch)


def test_a_table_is_accepted_as_a_frame_is(stored):
    batch = stock(12).replace({"store": {"s3": "s9"}}).assign(shelf=np.arange(100) % 4)
    found, wanted = stock_rules().accept(stored(batch)), stock_rules().accept(batch)
    assert len(wanted.changes(stock_rules())) > 2
    pd.testing.assert_frame_equal(found.changes(stock_rules()), wanted.changes(stock_rules()))


def test_a_long_history_leaves_only_a_sample(stored):
    table = stored({"at": range(3000), "weekday": np.arange(3000) % 7})
    sample = measures.measured(table).sample(0.1)
    assert len(sample) == pytest.approx(300, abs=5)
    assert np.bincount(sample.read("weekday").values.astype(int)).min() > 35
    assert sample.read("at").values.mean() == pytest.approx(1500, abs=50)


def test_types_that_a_database_stores_as_others(stored):
    rng = np.random.default_rng(0)
    start = pl.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 9e6, 200), "s"))
    wide = rng.normal(50, 5, 200).round(2)
    frame = pl.DataFrame(
        {
            'a "b" `c`': rng.choice(["eu", "EU", "eu ", "é"], 200),
            "paid": rng.random(200) < 0.5,
            "day": start.dt.date(),
            "iso": start.dt.date().cast(str),
            "clock": start.dt.time(),
            "late": [None] * 199 + [7],
            "narrow": wide.astype("float32"),
            "money": pl.Series(wide * 3).round(2).cast(str).cast(pl.Decimal(9, 2)),
        }
    )
    rules = frame.outliers.rules()
    assert_same_verdicts(rules, stored(frame), frame)
    blank = frame.with_columns(pl.when(False).then(pl.col(name)) for name in frame.columns[:5])
    assert failed(rules.test(stored(blank))) == failed(rules.test(blank)) != set()
    assert "types" in failed(rules.test(stored(frame.with_columns(day=pl.lit("01/02/2024")))))


def test_keys_that_a_collation_would_merge_are_two_batches(stored):
    keys, found = measures.measured(stored({"k": ["a", "A", "a ", "a", None]}), "k").measure()
    sizes = dict(zip(keys[0].to_pylist(), found[Count()], strict=True))
    assert sizes == {"a": 2, "A": 1, "a ": 1, None: 1}


def test_a_missing_table_or_a_wrong_filter_is_named(stored, engine):
    with pytest.raises(dfo.DatabaseError, match="table 't' with where='nowhere > 0'"):
        learnt().test(stored(BATCH, where="nowhere > 0"))
    for name in ("absent", "no.such", ["no", "such"], "t; DROP TABLE t"):
        with pytest.raises(dfo.DatabaseError, match=r"Cannot read the table.*The database says"):
            learnt().test(dfo.table(engine.connection, name, dialect=engine.dialects[-1]))
    assert engine.run("SELECT COUNT(*) FROM t")[0][0] == len(BATCH)


def test_postgres_keeps_its_transaction(stored, engine):
    if engine.dialects[-1] != "postgres":
        pytest.skip("elsewhere a failed query ruins no transaction")
    table = stored(BATCH)
    connection = engine.connection
    connection.autocommit = False
    try:
        learnt().test(table)
        assert connection.info.transaction_status.name == "IDLE"
        connection.execute("DELETE FROM t")
        with pytest.raises(dfo.DatabaseError):
            learnt().test(dfo.table(connection, "absent", dialect="postgres"))
        assert "rows" in failed(learnt().test(table))
    finally:
        connection.rollback()
        connection.autocommit = True
    assert engine.run("SELECT COUNT(*) FROM t")[0][0] == len(BATCH)


def test_postgres_prepares_no_query(stored, engine, monkeypatch):
    if engine.dialects[-1] != "postgres":
        pytest.skip("it is psycopg that prepares")
    table = stored(BATCH)
    monkeypatch.setattr(engine.connection, "prepare_threshold", 0)
    learnt().test(table)
    monkeypatch.undo()
    assert engine.run("SELECT COUNT(*) FROM pg_prepared_statements") == [(0,)]


def test_an_empty_table_teaches_nothing(stored):
    with pytest.raises(dfo.ColumnError, match="history with rows"):
        stored(BATCH[:0]).outliers.rules(batch="day")


def test_any_connection_with_a_cursor_will_do():
    connection = duckdb.connect()
    connection.from_df(batch := with_bad_rows(BATCH)).create("t")
    table = dfo.table(SimpleNamespace(cursor=connection.cursor), "main.t", dialect="duckdb")
    assert_same_verdicts(learnt(), table, batch)


def test_snowflake_has_the_columns_of_the_rules_in_upper_case():
    """sqlglot translates its queries for DuckDB."""
    connection = duckdb.connect()
    connection.from_df((batch := stock(12)[20:]).rename(columns=str.upper)).create("t")

    def cursor():
        def execute(sql):
            found = connection.execute(sqlglot.transpile(sql, "snowflake", "duckdb")[0])
            fake.description, fake.fetchall = found.description, found.fetchall

        return (fake := SimpleNamespace(execute=execute, close=list))

    table = dfo.table(SimpleNamespace(cursor=cursor), "t", dialect="snowflake")
    assert_same_verdicts(stock_rules(), table, batch)


@pytest.fixture
def sqlite():
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        yield connection


def test_a_few_queries_only_read(sqlite):
    BATCH.to_sql("my.orders", sqlite, index=False)
    sqlite.row_factory = lambda cursor, row: dict(sqlite3.Row(cursor, row))
    sqlite.execute('DELETE FROM "my.orders" WHERE rowid = 1')
    sqlite.set_trace_callback((queries := []).append)
    assert not failed(learnt().test(dfo.table(sqlite, "my.orders", dialect="sqlite")))
    assert len(queries) <= 6 < len(learnt().to_frame())
    assert all(query.startswith("SELECT") for query in queries)
    assert sqlite.in_transaction
    table = dfo.table(sqlite, "main.orders", dialect="sqlite")
    sqlite.close()
    with pytest.raises(dfo.DatabaseError, match="closed database"):
        learnt().test(table)


def test_sqlite_reads_zoned_times_and_sees_text_among_numbers(sqlite):
    def zoned(frame):
        times = {name: frame[name].dt.tz_localize("Asia/Tokyo") for name in ("day", "shipped")}
        return frame.assign(**times)

    rules = zoned(sales(0, 10)).outliers.rules(["shipped", "price"], batch="day")
    batch = zoned(with_bad_rows(sales(10, 1)))
    batch.to_sql("t", sqlite, index=False)
    assert_same_verdicts(rules, table := dfo.table(sqlite, "t", dialect="sqlite"), batch)
    sqlite.execute("UPDATE t SET price = '' WHERE rowid = 50")
    batch.loc[49, "price"] = np.nan
    with pytest.warns(dfo.OutlierWarning, match="'price' has text such as '' in 1 cell"):
        assert_same_verdicts(rules, table, batch)
    sqlite.execute("UPDATE t SET price = '$' || price")
    assert "types" in failed(rules.test(table))


def test_a_relation_gives_relations_in_its_own_order():
    connection = duckdb.connect()
    batch = with_bad_rows(BATCH).reset_index(names="at")
    relation = connection.from_df(batch).order('"at" DESC')
    kept, aside = learnt().split(relation)
    assert (kept.columns, aside.df()["at"].tolist()) == (list(batch), BAD_ROWS[::-1])
    assert learnt().drop(relation).df()["at"].tolist() == batch["at"][:7:-1].tolist()
    flagged, wanted = learnt().flag(relation).df()[::-1], learnt().flag(batch)
    for name in ("is_outlier", "broken_rules"):
        assert flagged[name].tolist() == wanted[name].tolist()
    assert connection.sql("SHOW ALL TABLES").fetchall() == []


def test_a_relation_has_odd_batches_and_any_type():
    history = pd.concat([sales(0, 27), DAMAGE["in cents"][1](sales(27, 1))])
    more = "shipped - day AS wait, [1] AS list, uuid() AS id, items::HUGEINT AS huge, NULL AS none"
    relation = duckdb.connect().from_df(history).select(f"day::DATE AS day, price, {more}")
    odd = dfo.outliers(relation).batches(batch="day")
    assert (odd["batch"][0], odd["column"][0]) == (dt.date(2024, 1, 28), "price")


def test_other_calls_say_what_to_do(sqlite):
    BATCH.to_sql("t", sqlite, index=False)
    table = dfo.table(sqlite, "t", dialect="sqlite")
    relation = duckdb.connect().from_df(BATCH)
    model = BATCH.outliers.fit("price")
    for call, advice in [
        (lambda: relation.outliers.drop("price"), "Fetch the rows"),
        (lambda: dfo.outliers(table).summary(), "Fetch the rows"),
        (lambda: model.drop(relation), "model.to_sql"),
        (lambda: learnt().mask(relation), "call flag"),
        (lambda: learnt().split(table), "rules.to_sql"),
        (lambda: table.outliers.rules(batch=pl.col("day").dt.month()), "must name columns"),
        (lambda: dfo.table("sqlite:///a.db", "t", dialect="sqlite"), "DB-API connection"),
        (lambda: dfo.table(sqlite, "t", dialect="postgresql"), "Did you mean 'postgres'"),
        (lambda: dfo.table(sqlite, "", dialect="sqlite"), "name must be"),
        (lambda: dfo.table(sqlite, "t", dialect="sqlite", where=""), "where must be"),
    ]:
        with pytest.raises(dfo.OptionError, match=advice):
            call()
