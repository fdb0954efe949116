"""Rules on database servers, on Spark, and in a real dbt build."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jinja2
import numpy as np
import polars as pl
import pytest
from condition_cases import TABLE
from rules_data import BAD_ROWS, DAMAGE, failed, sales, with_bad_rows
from sql_engines import SPARK_4, to_polars, to_spark
from test_measures import assert_measures

import dfoutliers as dfo
from dfoutliers.backends.measures import measured
from dfoutliers.sql.aggregates import Count

HISTORY, BATCH = (each.reset_index(names="at") for each in (sales(0, 28), sales(28, 1)))
COLUMNS = list(HISTORY)[1:]


@pytest.fixture(scope="module")
def rules():
    return HISTORY.outliers.rules(COLUMNS, batch="day")


def test_sql_selects_the_same_rows(rules, engine):
    engine.load(engine.storable(pl.from_pandas(with_bad_rows(BATCH))))
    for dialect in engine.dialects:
        assert engine.select(rules.to_sql(dialect, table="t")) == BAD_ROWS


def test_the_dbt_tests_run_in_each_dialect(rules, engine, tmp_path):
    if engine.dialects[-1] in ("polars", "sqlite"):
        pytest.skip("dbt does not run here")
    batch = DAMAGE["in cents"][1](DAMAGE["late"][1](with_bad_rows(BATCH)))[:50]
    engine.load(engine.storable(pl.from_pandas(batch)))
    refused = set()
    for path in rules.to_dbt(tmp_path, "t", dialect=engine.dialects[-1]):
        sql = jinja2.Template(path.read_text("utf-8")).render(config=lambda **_: "", ref=str)
        if any(row[-1] for row in engine.run(sql)):
            refused.add(path.stem.removeprefix("t__"))
    assert refused == failed(rules.test(batch)) >= {"rows", "price_level", "shipped_lag"}


def on_spark(spark, table):
    return to_spark(spark, pl.from_pandas(table)).repartition(3)


def test_spark_measures_as_pandas_does(rules, spark):
    for batch in (with_bad_rows(BATCH), BATCH[:0]):
        found, expected = rules.test(on_spark(spark, batch)), rules.test(batch)
        for name in ("observed", "upper"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)
    with pytest.raises(dfo.OutlierError, match="most often by 'online'"):
        rules.check(on_spark(spark, DAMAGE["renamed"][1](BATCH)))


def test_spark_flags_the_same_rows(rules, spark):
    frame = on_spark(spark, batch := with_bad_rows(BATCH))
    found = to_polars(rules.flag(frame)).sort("at")
    assert list(found["broken_rules"]) == list(rules.flag(batch)["broken_rules"])
    kept, flagged = map(to_polars, rules.split(frame))
    assert (len(kept), sorted(flagged["at"])) == (len(batch) - 8, BAD_ROWS)
    assert to_polars(frame.select(rules.mask(frame)))["is_outlier"].sum() == 8
    assert sorted(to_polars(frame.filter(rules.mask(frame)))["at"]) == BAD_ROWS


def test_spark_aggregates_are_what_a_loop_finds(spark):
    assert_measures(to_spark(spark, TABLE), TABLE)


@pytest.mark.skipif(not SPARK_4, reason="collations came with Spark 4")
def test_a_collated_spark_key_merges_no_batches(spark):
    rows = "SELECT collate(if(id % 2 = 0, 'a', 'A'), 'UTF8_LCASE') k, rand(1) x FROM range(200)"
    keys, found = measured(spark.sql(rows), "k").measure()
    assert (sorted(keys[0].to_pylist()), found[Count()].tolist()) == (["A", "a"], [100, 100])


def test_spark_learns_from_a_sample(spark, monkeypatch):
    monkeypatch.setattr("dfoutliers.rules.learn.SAMPLE", 2000)
    with pytest.warns(dfo.OutlierWarning, match="random sample"):
        rules = on_spark(spark, HISTORY).outliers.rules(["order_id", "price", "tip"], batch="day")
    assert list(rules.backtest()["rows"]) == HISTORY.groupby("day").size().tolist()
    assert failed(rules.test(BATCH)) == set()
    assert "price_level" in failed(rules.test(DAMAGE["doubled"][1](BATCH)))


PROFILE = """\
shop:
  target: local
  outputs:
    local: {type: duckdb, path: shop.duckdb}
"""


def dbt_build(project, batch):
    """Whether the build passed, each test's status, and the rows that the tests stored."""
    import duckdb

    batch.to_parquet(project / "load.parquet")
    dbt = shutil.which("dbt", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    assert dbt, "dbt is not installed"
    how = {"cwd": project, "env": os.environ | {"DO_NOT_TRACK": "1"}, "capture_output": True}
    run = subprocess.run([dbt, "build", "--profiles-dir", ".", "--no-version-check"], **how)
    assert run.returncode < 2, run.stdout.decode()
    results = json.loads((project / "target" / "run_results.json").read_text())["results"]
    status = {each["unique_id"].partition("sales__")[2]: each["status"] for each in results}
    with duckdb.connect(project / "shop.duckdb") as database:
        stores = "SELECT table_schema, table_name FROM information_schema.columns"
        tables = database.sql(f"{stores} WHERE column_name = 'at' AND table_name <> 'sales'")
        selects = [f'SELECT "at" FROM {schema}.{name}' for schema, name in tables.fetchall()]
        stored = sorted(at for (at,) in database.sql(" UNION ".join(selects)).fetchall())
    return run.returncode == 0, status, stored


def test_dbt_passes_a_good_load_and_fails_a_broken_one(rules, tmp_path):
    (tmp_path / "dbt_project.yml").write_text("name: shop\nprofile: shop\n")
    (tmp_path / "profiles.yml").write_text(PROFILE)
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "sales.sql").write_text("SELECT * FROM 'load.parquet'")
    rules.save(path := tmp_path / "sales.rules")
    text = path.read_text("utf-8").replace("lag\n  severity: error", "lag\n  severity: warn")
    path.write_text(text, "utf-8")
    n_tests = len(dfo.load(path).to_dbt(tmp_path, model="sales"))

    passed, status, stored = dbt_build(tmp_path, with_bad_rows(BATCH))
    assert (passed, list(status.values()).count("pass"), stored) == (True, n_tests, BAD_ROWS)

    broken = DAMAGE["gone missing"][1](DAMAGE["late"][1](DAMAGE["renamed"][1](BATCH)))
    passed, status, stored = dbt_build(tmp_path, broken)
    assert (passed, status["shipped_lag"]) == (False, "warn")
    assert {name for name in status if status[name] in ("fail", "warn")} == failed(
        rules.test(broken)
    )
    assert stored == broken.loc[rules.mask(broken), "at"].tolist()
