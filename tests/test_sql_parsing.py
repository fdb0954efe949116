"""A user's SQL, read into conditions, breaks the rows for which DuckDB finds it false."""

import duckdb
import numpy as np
import polars as pl
import pytest
from condition_cases import TABLE

from dfoutliers import OptionError
from dfoutliers.backends.measures import measured
from dfoutliers.backends.polars.conditions import expression
from dfoutliers.sql.parsing import broken_by, columns

ROWS = TABLE.fill_nan(None)


def broken(sql, table=ROWS):
    condition = broken_by(sql, {name: measured(table).field(name) for name in table.columns})
    return table.select(expression(condition)).to_series().to_list()


@pytest.mark.parametrize("form", ["{}", "NOT ({})", "({}) IS TRUE", "({}) IS NOT FALSE"])
def test_rows_break_a_condition_where_sql_finds_it_false(form):
    for sql in [
        "g <> 'a' OR x <= 2",
        "x > -1.5 AND (n = 1 OR NOT y < 3) AND 2 >= n",
        "g IN ('a', 'b''') OR n NOT IN (1, 2)",
        "x NOT BETWEEN 0 AND y",
        "code IS NOT NULL AND x IS NULL",
        '"on" OR "on" = TRUE AND id > 1152921504606846976',
        "LENGTH(code) IN (1, 5) OR 3 > length(g)",
        "g = code -- a comment",
        "start < \"end\" OR day >= DATE '1970-01-11' OR start = '1970-01-10 00:00:01.5'",
    ]:
        wanted = duckdb.from_arrow(ROWS.to_arrow()).select(
            f"({form.format(sql + chr(10))}) IS FALSE"
        )
        assert broken(form.format(sql + "\n")) == [each for (each,) in wanted.fetchall()], sql


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("g IN (SELECT g FROM other)", "cannot say"),
        ("x > 0; DROP TABLE t", "not one SQL condition"),
        ("", "not one SQL condition"),
        ("x >", "not one SQL condition"),
        ("(" * 3000 + "x > 0" + ")" * 3000, "not one SQL condition"),
        ("SELECT 1", "cannot say"),
        ("x + y > 0", "cannot"),
        ("g LIKE 'a%'", "cannot say"),
        ("g < 'b'", "cannot say"),
        ("x < start", "cannot say"),
        ("t.x > 0", "cannot say"),
        ("x", "cannot say"),
        ("x = NULL", "IS NULL"),
        ("x = '1'", "cannot be compared"),
        ("day > 'soon'", "cannot be compared"),
        ("cod = 'a'", "Did you mean 'code'"),
    ],
    ids=lambda text: text[:30],
)
def test_what_the_tree_cannot_say_is_refused(sql, message):
    with pytest.raises(OptionError, match=message):
        broken(sql)


def test_the_columns_are_listed_in_order():
    assert columns('b > 0 AND ("a b" = 1 OR b < c)') == ("b", "a b", "c")


def test_a_float32_equals_the_number_that_it_was_made_from():
    wide = np.array([0.7, 1.1, 19.99, 123456789.12, np.inf])
    table = pl.DataFrame({"wide": wide, "narrow": wide.astype("float32"), "more": wide * 1.00001})
    for sql in ("narrow <= wide", "wide <= narrow", "narrow = wide", "narrow >= 0.7"):
        assert not any(broken(sql, table)), sql
    assert broken("more <= narrow", table) == [True] * 4 + [False]
    assert all(broken("wide <> narrow", table))
