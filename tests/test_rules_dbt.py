"""The tests written for dbt, rendered by Jinja and run by DuckDB. engines/ runs dbt itself."""

import duckdb
import jinja2
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sqlglot
from incidents import INCIDENTS, stock, stock_rules
from rules_data import BAD_ROWS, BROKEN_BY, DAMAGE, failed, learnt, sales, with_bad_rows

import dfoutliers as dfo


@pytest.fixture(scope="module")
def rules():
    return learnt()


@pytest.fixture(scope="module")
def paths(rules, tmp_path_factory):
    written = rules.to_dbt(tmp_path_factory.mktemp("tests"), "sales")
    return {path.stem.removeprefix("sales__"): path for path in written}


def run(path, load, final=None):
    sql = jinja2.Template(path.read_bytes().decode()).render(
        config=lambda **_: "", ref=lambda _: "t"
    )
    if final:
        sql = sql[: sql.rindex("\nSELECT *")] + final
    return duckdb.default_connection().cursor().register("t", load).sql(sql).df()


def test_limits_in_sql_are_those_of_test(rules, paths):
    batch = sales(40, 1)  # a Saturday, twelve days after the last batch
    expected = rules.test(batch).set_index("name")[["observed", "lower", "upper"]]
    names = "rows order_id_unique tip_missing tip_commonest price_level price_spread shipped_lag"
    for name in names.split():
        found = run(paths[name], batch, " SELECT * FROM dfo_judged").to_numpy(float)[0]
        np.testing.assert_allclose(found, expected.loc[name], rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_fails_in_sql(paths, damage):
    name, harm = DAMAGE[damage]
    assert run(paths[name], harm(sales(28, 1)))["dfo_refused"].any()


def test_rows_are_stored_although_the_load_passes(rules, paths):
    batch = with_bad_rows(sales(28, 1)).reset_index(names="at")
    stored = pd.concat(run(paths[name], batch) for name in set(BROKEN_BY))
    assert (sorted(stored["at"]), stored["dfo_refused"].sum()) == (BAD_ROWS, 0)
    assert failed(rules.test(batch)) == {"new_columns"}


def test_where_picks_the_load(rules, tmp_path):
    path = rules.to_dbt(tmp_path, "sales", where="day = '2024-01-29'")[0]
    assert (len(run(path, sales(20, 9))), len(run(path, sales(20, 8)))) == (0, 1)


def test_names_and_labels_stay_text(tmp_path):
    labels = ["{{ 1 / 0 }}", "{% raw %}", "{#", "a\r\nb", "'; --"]
    table = pd.DataFrame({"../{{ x }}\n": labels * 20, "../{{ X }} ": labels * 20})
    paths = table.outliers.rules().to_dbt(tmp_path, "m")
    assert sorted(tmp_path.iterdir()) == sorted(paths)
    assert len({path.name.lower() for path in paths}) == len(paths) > 5
    assert not any(len(run(path, table)) for path in paths)
    with pytest.raises(dfo.OptionError, match="model must be"):
        table.outliers.rules().to_dbt(tmp_path, "m') }}")


def test_only_its_own_files_are_replaced(rules, tmp_path):
    (tmp_path / "dbt_project.yml").touch()
    others = rules.to_dbt(tmp_path, "sales_eu")
    rules.to_dbt(tmp_path, "sales")
    (mine := tmp_path / "tests" / "sales__mine.sql").write_text("SELECT 1")
    fewer = sales(0, 2).outliers.rules("tip").to_dbt(tmp_path, "sales")
    assert set(mine.parent.iterdir()) == {mine, *others, *fewer}
    (taken := mine.rename(mine.with_name("sales__price_level.sql"))).touch()
    with pytest.raises(FileExistsError, match="sales__price_level"):
        rules.to_dbt(tmp_path, "sales")
    assert set(mine.parent.iterdir()) == {taken, *others, *fewer}


def test_tests_go_where_the_project_looks_for_them(rules, tmp_path):
    (project := tmp_path / "dbt_project.yml").write_text('test-paths: ["old"]')
    old = rules.to_dbt(tmp_path, "sales")
    project.write_text("test-paths: [checks/data, old]")
    assert {path.parent for path in rules.to_dbt(tmp_path, "sales")} == {tmp_path / "checks/data"}
    assert not any(path.exists() for path in old)
    rules.to_dbt(tmp_path / "old" / "sales", "sales")
    with pytest.warns(dfo.OutlierWarning, match="dbt will run no test"):
        rules.to_dbt(tmp_path / "tests", "sales")
    for text in ("test-paths: []", "test-paths: [\"{{ env_var('T') }}\"]", "test-paths: [", "- 1"):
        project.write_text(text)
        with pytest.raises(dfo.OptionError, match="Cannot read test-paths"):
            rules.to_dbt(tmp_path, "sales")


def rendered(path):
    """A test's SQL, and a query of the number that dbt's verdict rests on."""
    settings = {}
    template = jinja2.Template(path.read_bytes().decode())
    sql = template.render(config=lambda **given: settings.update(given) or "", ref=lambda _: "t")
    return f"SELECT {settings['fail_calc']} FROM ({sql}) AS failures"


LOADS = {
    "empty": lambda batch: batch[:0],
    "no days": lambda batch: batch.assign(day=batch["day"].where(batch.index < 0), price=900.0),
    "bad rows": lambda batch: with_bad_rows(batch).assign(tip=np.nan),
}


@pytest.mark.parametrize("load", LOADS)
def test_each_engine_refuses_what_test_does(rules, engine, load, tmp_path):
    if engine.dialects[-1] in ("polars", "spark"):
        pytest.skip("dbt does not run on polars, and engines/ has Spark")
    batch = LOADS[load](sales(28, 1))
    engine.load(engine.storable(pl.from_pandas(batch)))
    paths = rules.to_dbt(tmp_path, "t", dialect=engine.dialects[-1])
    some = {
        p.stem[3:]: p for p in paths if p.stem[3:].startswith(("rows", "day", "price", "tip_m"))
    }
    refused = {name for name, path in some.items() if engine.run(rendered(path))[0][0]}
    assert refused == failed(rules.test(batch)) & some.keys() != set()


def test_each_engine_refuses_the_incidents(engine, tmp_path):
    if engine.dialects[-1] == "polars":
        pytest.skip("dbt does not run on polars")
    paths = stock_rules().to_dbt(tmp_path, "t", dialect=engine.dialects[-1])
    tests = {path.stem[3:]: rendered(path) for path in paths}
    for name, batch in INCIDENTS.values():
        engine.load(engine.storable(pl.from_pandas(batch)))
        assert engine.run(tests[name])[0][0], name
    engine.load(engine.storable(pl.from_pandas(stock(11))))  # a second run on the last load
    assert not [name for name, _ in INCIDENTS.values() if engine.run(tests[name])[0][0]]


def test_a_rule_that_dbt_cannot_judge_is_named(tmp_path):
    history = pd.concat(stock(day).assign(day=f"load {day}") for day in range(10))
    with pytest.warns(dfo.OutlierWarning, match="leaves out 'fresh'"):
        history.outliers.rules(batch="day").to_dbt(tmp_path, "t")
    by_store = pd.concat(map(stock, range(3))).outliers.rules("amount", batch=["day", "store"])
    with pytest.warns(dfo.OutlierWarning, match="pool the batches of all sources"):
        by_store.to_dbt(tmp_path, "t")


@pytest.mark.parametrize("flag", [0, 1])
def test_a_column_named_dfo_refused_changes_no_verdict(paths, flag):
    few = with_bad_rows(sales(28, 1)).assign(dfo_refused=flag)
    for batch, refused in ((few, False), (few.assign(price=np.nan), True)):
        connection = duckdb.connect().register("t", batch)
        assert bool(connection.sql(rendered(paths["price_present"])).fetchall()[0][0]) == refused


@pytest.mark.parametrize("dialect", ["bigquery", "snowflake"])
def test_the_tests_parse_for_cloud_warehouses(rules, dialect, tmp_path):
    paths = rules.to_dbt(tmp_path, "t", dialect=dialect)
    one_of_each = {path.stem.rpartition("_")[2]: path for path in paths}
    trees = [sqlglot.parse_one(rendered(path), dialect) for path in one_of_each.values()]
    names = {each.name.lower() for tree in trees for each in tree.find_all(sqlglot.exp.Column)}
    assert names >= {"day", "order_id", "shipped"}
