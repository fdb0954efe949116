"""A rule is short, and selects the rows that its finding counts."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

from dfoutliers import frames
from dfoutliers.display.explanation import comparison
from dfoutliers.explain import clauses
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.calls import explain
from dfoutliers.explain.conditions import Condition
from dfoutliers.sql import Writer


def by_engines(table, rule):
    """The positions that a rule selects, which both engines must agree on."""
    table = table.with_row_index("at")
    with duckdb.connect() as connection:
        connection.register("t", table.to_arrow())
        duck = [at for (at,) in connection.sql(f'SELECT "at" FROM t WHERE {rule}').fetchall()]
    # polars 1 has no SQL literal that compares with a zoned column.
    if "+00:00" not in rule or not pl.__version__.startswith("1."):
        found = table.sql(f'SELECT "at" FROM self WHERE {rule}')["at"]
        assert found.to_list() == sorted(duck), rule
    return sorted(duck)


def test_bounds_are_short():
    values = np.r_[np.random.default_rng(0).uniform(0, 100, 400), 133 + 1 / 3]
    attribute = Attribute(frames.wrap(pl.DataFrame({"x": values})).read("x"))
    for first in range(1, 300, 13):
        clause = clauses.clause(
            Writer(None), attribute, Condition(0, first, first + 90), attribute.distinct.item(first)
        )
        assert max(len(clause.lower), len(clause.upper)) <= 7
    thirds = Attribute(
        frames.wrap(pl.DataFrame({"x": [1.0, 2, 400 / 3, 400 / 3 + 1e-13, 200]})).read("x")
    )
    assert clauses.clause(Writer(None), thirds, Condition(0, 0, 3), 1.0).upper == "140"


@pytest.mark.parametrize("conditions", ["auto", "natural"])
def test_size_counts_the_selected_rows_with_the_property(make, conditions):
    rng, n = np.random.default_rng(0), 600
    side, x = rng.integers(0, 2, n), rng.normal(size=n)
    y = 8 * side + 3 * x + rng.normal(0, 0.3, n)
    y[:10] = 8 * side[:10] - 3 * np.sign(x[:10]) * 2.5
    y[10:40], y[40], x[50:90] = np.nan, np.inf, np.nan
    source = pd.DataFrame({"o'side": np.array(["l'eft", 'ri"ght'])[side], "x": x, "y": y})
    table = make(source)
    found = explain(table, list(range(10)), conditions=conditions, min_outlierness=0.6)
    found = found.to_dicts() if make.kind == "polars" else found.to_dict("records")
    found = [finding for finding in found if isinstance(finding["rule"], str)]
    assert sum(finding["rule"] != "TRUE" for finding in found) >= 2
    for finding in found:
        selected = by_engines(pl.from_pandas(source, nan_to_null=False), finding["rule"])
        peers = source[finding["property"]].iloc[selected].dropna().index.tolist()
        assert finding["row"] in peers
        assert (finding["size"], finding["support"]) == (len(peers), len(peers) / n)
        column, chosen, value = comparison(table, finding)
        assert np.flatnonzero(chosen).tolist() == peers
        assert value == column.values[finding["row"]]
