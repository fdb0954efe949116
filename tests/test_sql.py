"""SQL selects the rows that pandas does, on real engines. `make test-engines` adds the servers."""

import contextlib
import sqlite3
import uuid
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sql_engines
import sqlglot
from condition_cases import ALLOWING, CASES, NO_ARITHMETIC, TABLE, allowing_model, expected
from helpers import rows
from sqlglot import exp
from typed_columns import COLUMNS, N

import dfoutliers as dfo
from dfoutliers import conditions as c
from dfoutliers import frames
from dfoutliers.columns import Encoding
from dfoutliers.explain import clauses
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.conditions import Condition
from dfoutliers.sql import Writer, render
from dfoutliers.sql.aggregates import Queries, Repeated

pytestmark = pytest.mark.filterwarnings("ignore:The model may not last")  # some rows are sorted
NAME = 'a "quoted" `name\'s\\ -- /* ;'
ORDERED = [kind for kind in COLUMNS if COLUMNS[kind].dtype not in (pl.String, pl.Categorical)]


def loaded(engine, data):
    """The frame that the engine now holds."""
    table = engine.storable(pl.DataFrame(data).with_row_index("at"))
    if table is None:
        pytest.skip("the engine has no such type")
    engine.load(table)
    return table


def in_pandas(table):
    return table.to_pandas(use_pyarrow_extension_array=True)


@pytest.mark.parametrize("kind", COLUMNS)
def test_every_operator_selects_its_own_rows(engine, kind):
    column = frames.wrap(loaded(engine, {NAME: COLUMNS[kind]})).read(NAME)
    attribute, rng = Attribute(column), np.random.default_rng(1)
    top = attribute.missing - 1
    levels = {0, 1, top // 2, top} if attribute.ordered else range(top + 1)
    ranges = [(level, level) for level in levels] + [(top + 1, top + 1)] * bool(attribute.n_missing)
    if attribute.ordered:
        ranges += [
            (0, 9),
            (top - 9, top),
            (0, top),
            *np.sort(rng.integers(0, top, (7, 2))).tolist(),
        ]
    for first, last in ranges:
        mask = (attribute.levels >= first) & (attribute.levels <= last)
        for dialect in engine.dialects:
            value = float(column.values[mask][0])
            clause = clauses.clause(Writer(dialect), attribute, Condition(0, first, last), value)
            assert engine.select(clause.sql) == np.flatnonzero(mask).tolist(), clause
            assert (clauses.meets(column, vars(clause)) == mask).all(), clause


def test_every_condition_selects_what_a_loop_does(engine):
    table = loaded(engine, TABLE)
    for name, (condition, _) in CASES.items():
        for dialect in engine.dialects:
            if name == "seconds" and dialect in NO_ARITHMETIC:
                with pytest.raises(dfo.OptionError, match="no arithmetic"):
                    render(condition, dialect)
                continue
            if name == "date and time" and dialect is None and "sqlite" in engine.dialects:
                continue  # texts of two lengths need the dialect
            text, wanted = render(condition, dialect), expected(name, table)
            assert engine.select(text) == wanted, (name, text)
        assert len(engine.select(f"NOT ({text})")) == len(table) - len(wanted), name


def assert_same_rows(engine, model, table):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfo.OutlierWarning)
        wanted = rows(model.mask(in_pandas(table)))
    assert 0 < len(wanted) < len(table)
    for dialect in engine.dialects:
        condition = model.to_sql(dialect)
        assert engine.select(condition) == wanted, condition[:500]
    kept = engine.select(f"NOT ({condition})")  # so it is never NULL
    assert kept == sorted({*range(len(table))} - {*wanted})
    assert rows(table.select(model.to_expr()).to_series()) == wanted


@pytest.mark.parametrize("kind", [kind for kind in ORDERED if kind != "boolean"])
def test_limits_on_every_type(engine, kind):
    table = loaded(engine, {NAME: COLUMNS[kind]})
    model = table.outliers.fit(NAME, method="quantile", lower=0.2, upper=0.7)
    assert_same_rows(engine, model, table)


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_one_side_still_flags_both_infinities(engine, side):
    table = loaded(engine, {"x": [*np.arange(20.0), 500.0, -500.0, np.inf, -np.inf, np.nan, None]})
    assert_same_rows(engine, table.outliers.fit("x", side=side), table)


@pytest.mark.parametrize("by", [None, "g"])
def test_allowed_values_are_kept(engine, by):
    table = loaded(engine, ALLOWING)
    assert_same_rows(engine, allowing_model(by), table)


def test_a_rare_boolean(engine):
    table = loaded(engine, {"x": [True, None, *[False] * 200]})
    assert_same_rows(engine, table.outliers.fit("x", method="iqr"), table)


@pytest.mark.parametrize("kind", [kind for kind in COLUMNS if kind != "fine duration"])
def test_keys_of_every_type(engine, kind):
    key = COLUMNS[kind].head(8).gather(np.arange(N) % 8)
    x = np.arange(N) % 8 * 1000.0 + np.arange(N)
    table = loaded(engine, {NAME: key, "half": np.arange(N) < N // 2, "x": x})
    history = table.filter(pl.col("at") % 8 > 0)
    model = history.outliers.fit("x", by=[NAME, "half"], method="quantile", lower=0.3, upper=0.8)
    assert_same_rows(engine, model, table)


UUIDS = [f"'{uuid.UUID(int=at * 7**40, version=4)}'" for at in (1, 2)]
CASED = ["'eu'", "'EU'"]
KEYS = {
    "postgres": {
        "char(5)": ["'EU'", "''", "NULL"],
        "text": ["'EU'", "'EU '", "''", "NULL"],
        'text COLLATE "nocase"': CASED,
        "uuid": UUIDS,
        "inet": ["'10.0.0.1'", "'10.0.0.1/8'", "'::1'"],
        "real": ["19.99", "0.1", "'NaN'"],
        "numeric": ["12345678901234567.01", "12345678901234567.02", "'NaN'"],
    },
    "mysql": {
        "char(5)": CASED,
        "varchar(5) CHARACTER SET latin1": ["'é'", "'e'", "'e '"],
        "enum('a', 'b')": ["'a'", "'b'"],
        "uuid": UUIDS,
        "inet6": ["'::1'", "'::2'"],
        "float": ["19.99", "1.2345678"],
        "decimal(30, 2)": ["12345678901234567.01", "12345678901234567.02"],
    },
    "sqlite": {"text COLLATE NOCASE": CASED, "text COLLATE RTRIM": ["'a'", "'a '"]},
    "duckdb": {
        "text COLLATE NOCASE": CASED,
        "enum('a', 'b')": ["'a'", "'b'"],
        "uuid": UUIDS,
        "real": ["19.99", "0.1"],
    },
}
NOCASE = "provider = icu, locale = 'und-u-ks-level2', deterministic = false"


def declared(engine, columns, rows):
    """The table as a client fetches it, and the engine's own dialect."""
    if engine.dialects[-1] == "postgres":
        engine.connection.execute(f"CREATE COLLATION IF NOT EXISTS nocase ({NOCASE})")
    engine.declare(columns, rows)
    return engine.fetched(), engine.dialects[-1]


def test_keys_as_databases_hold_them(engine):
    if engine.dialects[-1] not in KEYS:
        pytest.skip("it holds a frame's types")
    for kind, keys in KEYS[engine.dialects[-1]].items():
        # Each group has its own level, and its first row is far from that.
        n = len(keys)
        values = [f"{keys[at % n]}, {at % n * 1000 + at + 500 * (at < n)}" for at in range(20 * n)]
        table, dialect = declared(engine, f"g {kind}, x INT", values)
        model = table.outliers.fit("x", by="g", method="iqr")
        assert engine.select(model.to_sql(dialect)) == rows(model.mask(table)) == [*range(n)], kind


def test_keys_that_a_collation_would_merge_are_no_repeats(engine):
    if (dialect := engine.dialects[-1]) not in KEYS:
        pytest.skip("it holds a frame's types")
    kind = "text" if dialect == "mysql" else "text COLLATE nocase"  # MariaDB's default is such
    keys = [f"'k{at}'" for at in range(300)]
    table, _ = declared(engine, f"id {kind}", [*keys, "'K1'", "'k2 '", "'k3'", "''", "NULL"])
    rules = table[["id"]][:300].outliers.rules().to_frame(dialect).set_index("kind")
    assert engine.select(rules["sql"]["unique"].replace("batch", "t")) == [3, 302]


@pytest.mark.parametrize("kind", ["real", "float4", "decimal(9, 2)"])
def test_numbers_as_databases_hold_them(engine, kind):
    if engine.dialects[-1] not in KEYS:
        pytest.skip("it holds a frame's types")
    table, dialect = declared(engine, f"x {kind}", ["20.01", "19.98", "NULL", *["19.99"] * 40])
    model = table.outliers.fit("x", method="bounds", lower=19.99, upper=19.99)
    assert engine.select(model.to_sql(dialect)) == rows(model.mask(table)) == [0, 1]
    column = frames.wrap(table).read("x")
    for level, wanted in ((0, [1]), (2, [0])):
        value = float(column.values[wanted[0]])
        clause = clauses.clause(
            Writer(dialect), Attribute(column), Condition(0, level, level), value
        )
        assert engine.select(clause.sql) == wanted, clause


@pytest.mark.parametrize("dialect", [None, "sqlite"])
@pytest.mark.parametrize("clock", ["", " 00:00:00", " 00:00:00.000", "T00:00", " 00:00"])
def test_sqlite_times_in_any_iso_form(clock, dialect):
    if dialect is None and clock.count(":") == 1:
        pytest.skip("only the dialect reads these")
    engine = sql_engines.SQLite()
    values = [f"'2024-01-0{1 + at % 2}{clock}', {at + 900 * (at == 3)}" for at in range(40)]
    table, _ = declared(engine, "day TEXT, x INT", values)
    table["day"] = pd.to_datetime(table["day"]).dt.as_unit("us")
    keyed = table.outliers.fit("x", by="day", method="iqr")
    bounded = table.outliers.fit("day", method="bounds", lower="2024-01-02", upper="2024-01-02")
    with contextlib.closing(engine.connection):
        assert engine.select(keyed.to_sql(dialect)) == [3]
        assert engine.select(bounded.to_sql(dialect)) == [*range(0, 40, 2)]


def test_a_column_that_the_table_lacks_is_an_error(engine):
    model = loaded(engine, {"x": np.arange(20.0)}).outliers.fit("x", method="iqr")
    loaded(engine, {"renamed": [1.0]})
    with pytest.raises(Exception, match=r"(?i)column"):
        engine.select(model.to_sql(engine.dialects[-1]))


def assert_groups_are_told_apart(engine, n):
    history = pl.DataFrame({"g": np.arange(5 * n) // 5, "x": np.arange(5.0 * n)})
    model = history.outliers.fit("x", by="g", method="quantile", lower=0.2, upper=0.9)
    some = history[:: n // 20 - 1]
    table = loaded(engine, pl.concat([some, pl.DataFrame({"g": [-1], "x": [9e9]})]))
    wanted = rows(some["x"] % 5 % 4 == 0)  # the least and the greatest of each group
    assert engine.select(model.to_sql(engine.dialects[-1])) == wanted != []
    assert rows(table.select(model.to_expr()).to_series()) == wanted


def test_long_lists_are_nested(engine, monkeypatch):
    monkeypatch.setattr("dfoutliers.sql.conditions.MOST_TERMS", 4)
    assert_groups_are_told_apart(engine, 100)


def test_a_list_is_nested_within_sqlites_limits():
    engine, x = sql_engines.SQLite(), c.Field("x")
    engine.connection.setlimit(sqlite3.SQLITE_LIMIT_FUNCTION_ARG, 52)
    with contextlib.closing(engine.connection):
        loaded(engine, {"x": [-1, 1200]})
        any_of = c.AnyOf(tuple(c.Compare(x, "=", n) for n in range(1500)))
        by_group = c.ByGroup((x,), (range(2700),), c.ALWAYS)
        assert [engine.select(render(each, "sqlite")) for each in (any_of, by_group)] == [[1], [1]]


@pytest.fixture
def at_length(request):
    if not request.config.getoption("servers"):
        pytest.skip("it takes each engine seconds, so `make test-engines` runs it")


def test_ten_thousand_groups(engine, at_length):
    assert_groups_are_told_apart(engine, 10_000)


@pytest.mark.parametrize("name", ["DuckDB", "Polars", "SQLite"])
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_ten_thousand_groups_in_this_process(name, at_length):
    assert_groups_are_told_apart(getattr(sql_engines, name)(), 10_000)


def test_a_scans_rule(engine):
    rng = np.random.default_rng(0)
    side, x = rng.integers(0, 2, 400), rng.normal(size=400)
    y = 8 * side + rng.normal(0, 0.3, 400)
    y[0] = 8 - y[0]
    table = loaded(engine, {"o'side": np.array(["l'eft\\", 'ri"ght'])[side], "x": x, "y": y})
    for dialect in engine.dialects:
        for call in (table.outliers.scan, lambda *a, **k: table.outliers.explain([0], *a, **k)):
            found = call("y", context=["o'side", "x"], dialect=dialect).row(0, named=True)
            assert engine.select(found["rule"]) == np.flatnonzero(side == side[0]).tolist()


@pytest.mark.parametrize("dialect", ["bigquery", "snowflake"])
@pytest.mark.parametrize("kind", [kind for kind in COLUMNS if "duration" not in kind])
def test_cloud_dialects_parse_with_names_and_keys_intact(dialect, kind):
    name = 'it\'s "a" -- name' + "`\\" * (dialect == "snowflake")
    key = COLUMNS[kind].head(8).gather(np.arange(N) % 8)
    table = pl.DataFrame({name: key, "x": np.arange(N)})
    model = table.outliers.fit("x", by=name, method="iqr")
    if dialect == "bigquery" and kind.startswith("nanosecond"):
        with pytest.raises(dfo.OptionError, match="finer than a microsecond"):
            model.to_sql(dialect)
        return
    tree = sqlglot.parse_one(model.to_sql(dialect), dialect)
    plain = "X" if dialect == "snowflake" else "x"
    assert {column.name for column in tree.find_all(exp.Column)} == {name, plain}
    if key.dtype == pl.String:
        texts = {each.this for each in tree.find_all(exp.Literal) if each.is_string}
        assert texts == set(key.drop_nulls())


@pytest.mark.parametrize(
    ("dialect", "kind", "message"),
    [
        ("sqlite", "zoned", "zoned times"),
        ("mysql", "duration", "durations"),
        ("spark", "time", "times"),
        ("oracle", "float", "Unknown dialect 'oracle'"),
    ],
)
def test_what_cannot_be_said_is_refused(dialect, kind, message):
    model = pl.DataFrame({"x": COLUMNS[kind]}).outliers.fit("x", method="quantile")
    with pytest.raises(dfo.OptionError, match=message):
        model.to_sql(dialect)


def test_a_key_finer_than_any_interval_is_refused():
    table = pl.DataFrame({"g": COLUMNS["fine duration"].gather([0] * 20), "x": range(20)})
    with pytest.raises(dfo.OptionError, match="finer than a microsecond"):
        table.outliers.fit("x", by="g").to_sql()


def test_names_that_differ_only_in_case():
    model = pd.DataFrame({"x": range(20), "X": range(20)}).outliers.fit(method="iqr")
    with pytest.raises(dfo.OptionError, match="differs only in case"):
        model.to_sql("duckdb")
    assert '"X"' in model.to_sql("postgres")


@pytest.mark.parametrize(
    ("dialect", "name", "key", "message"),
    [
        ("sqlite", "g", 2**63, "integers do not reach"),
        ("postgres", "g", "a\0", "null character"),
        ("spark", "${g}", "a", "cannot quote"),
        ("bigquery", "a`b", "a", "cannot quote"),
        ("duckdb", "", "a", "cannot quote"),
    ],
)
def test_a_name_or_key_that_cannot_be_written_is_refused(dialect, name, key, message):
    model = pd.DataFrame({name: key, "x": range(20)}).outliers.fit("x", by=name, method="iqr")
    with pytest.raises(dfo.OptionError, match=message):
        model.to_sql(dialect)


@pytest.mark.parametrize(
    ("bound", "as_text"), [(19.99, True), (19.5, False), (float(np.float32(19.99)), False)]
)
def test_postgres_reads_numbers_as_text_only_where_a_real_may_differ(bound, as_text):
    assert ("AS TEXT" in render(c.Compare(c.Field("x"), "<", bound), "postgres")) == as_text


def test_every_digit_of_a_float_is_read(engine):
    values = np.random.default_rng(0).random(200)
    loaded(engine, {"x": values})
    listed = render(c.OneOf(c.Field("x"), tuple(values.tolist())), engine.dialects[-1])
    assert engine.select(listed) == [*range(200)]
    assert Writer(None).number(0.1 + 0.2).endswith("e0")  # plain digits would be a DECIMAL


def test_snowflake_finds_plain_names_in_upper_case():
    names = ["price", "OrderId", "unit price", "x", "X"]
    written = list(map(Writer("snowflake", names).column, names))
    assert written == ['"PRICE"', '"ORDERID"', '"unit price"', '"x"', '"X"']


def test_control_characters_stay_themselves(engine):
    labels = [f"a{chr(code)}b" for code in range(1, 32)] + ["a\\ab", "aab", "afb", "avb"]
    loaded(engine, {"g": labels})
    listed = c.OneOf(c.Field("g", Encoding("category")), tuple(labels[:32]))
    assert engine.select(render(listed, engine.dialects[-1])) == [*range(32)]


def test_a_form_may_have_a_long_prefix(engine):
    prefix = "https://shop.example.com/" * 8
    loaded(engine, {"u": [f"{prefix}12-a", f"{prefix}-a", f"{prefix}12-ab", "x"]})
    form = c.Matches(c.Field("u", Encoding("category")), c.escaped(prefix) + "[0-9]+-[a-z]")
    assert engine.select(render(form, engine.dialects[-1])) == [0]


def test_columns_of_unknown_width_are_ordered_exactly(engine):
    loaded(engine, {"a": [2**60 + 1, 2**60, 3], "b": [2**60, 2**60 + 1, 2]})
    order = c.Compare(c.Field("a"), ">", c.Field("b"))
    assert engine.select(render(order, engine.dialects[-1])) == [0, 2]


def test_a_date_meets_a_zoned_time_in_utc(engine):
    if engine.dialects[-1] == "polars":
        pytest.skip("it has no arithmetic on times")
    times = pd.to_datetime(["2024-01-02 03:00Z", "2024-01-01 22:00Z"])
    table = loaded(engine, {"d": [times[0].date()] * 2, "z": pl.Series(times)})
    day, zoned = (c.Field(name, frames.wrap(table).read(name).encoding) for name in "dz")
    assert engine.select(render(c.past(day, zoned), engine.dialects[-1])) == [1]


def test_a_formula_neither_overflows_nor_underflows(engine):
    loaded(engine, {"t": [6.0, 6.0, 0.0], "a": [1.7e308, 2, 1e-200], "b": [3.0, 3, 1e-200]})
    product = c.Term(1, (c.Field("a"), c.Field("b")))
    wrong = c.Differs(c.Field("t"), (product,), 0.01, 1e-9)
    assert engine.select(render(wrong, engine.dialects[-1])) == [0]


def test_repeats_over_several_columns(engine):
    loaded(engine, {"g": ["a", "a", "A", "a", None, None], "n": [1, 1, 1, 2, 1, 1]})
    key = c.Field("g", Encoding("category")), c.Field("n")
    twins = Repeated(c.Not(c.AnyOf(tuple(map(c.Missing, key)))), fields=key)
    write = Queries(dialect := engine.dialects[-1], (), "t")
    if dialect == "polars":
        with pytest.raises(dfo.OptionError, match="several columns"):
            write.counted(twins)
        return
    assert engine.select(write.counted(twins)) == [0, 1]
    assert engine.select(f"NOT {write.counted(twins)}") == [2, 3, 4, 5]


def test_postgres_hashes_the_repeats_however_many_it_expects(engine):
    if engine.dialects[-1] != "postgres":
        pytest.skip("it is PostgreSQL's planner")
    engine.declare("id INT", ["1"])
    engine.connection.execute("INSERT INTO t SELECT n, n FROM generate_series(1, 50000) n")
    twins = Queries("postgres", (), "t").counted(Repeated(fields=(c.Field("id"),)))
    with engine.connection.transaction():
        engine.connection.execute("ANALYZE t; SET LOCAL work_mem = '64kB'")
        assert "hashed SubPlan" in str(
            engine.run(f"EXPLAIN SELECT * FROM t WHERE id < 0 OR {twins}")
        )
