"""A rule selects the same rows in DuckDB, in polars and in the search, whatever the types."""

import datetime as dt
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

from dfoutliers import frames
from dfoutliers.explain import clauses
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.calls import comparison, explain
from dfoutliers.explain.conditions import Condition
from dfoutliers.sql import Writer

N = 120
RNG = np.random.default_rng(0)
NORMAL, STEPS = RNG.normal(size=N), RNG.integers(0, 60, N)
START = 1_615_600_000  # the day before New York's clocks went forward


def with_cells(values, *cells):
    return pl.Series([*cells, *values.tolist()[len(cells) :]])


def stamps(ticks, unit, zone=None):
    return pl.Series(ticks).cast(pl.Datetime(unit, zone))


COLUMNS = {
    "float": pl.Series(NORMAL),
    "gaps": with_cells(NORMAL, np.nan, None, np.nan),
    "infinite": with_cells(NORMAL, np.inf, -np.inf, None),
    "tenths": pl.Series(STEPS * 0.1),
    "float32": pl.Series(STEPS / 10 - 3).cast(pl.Float32),
    "widened": pl.Series(STEPS / 10).cast(pl.Float32).cast(pl.Float64),
    "tiny": pl.Series(NORMAL * 1e-200),
    "huge": pl.Series(NORMAL * 1e300),
    "adjacent": pl.Series(1 + STEPS * 2.0**-52),
    "uint8": with_cells(STEPS + 196, None).cast(pl.UInt8),
    "negative": pl.Series(STEPS * 37 - 1500),
    "offset": pl.Series(STEPS + 1_700_000_000_000_000_001),
    "wide": pl.Series(RNG.integers(-(2**62), 2**62, N)),
    "decimal": pl.Series([Decimal(int(step)) / 100 for step in STEPS]),
    "boolean": with_cells(STEPS > 30, None),
    "text": pl.Series(["it's", 'a "b"', "", "x\\", "%;--", None] * (N // 6)),
    "categorical": pl.Series(["b", "a", None] * (N // 3)).cast(pl.Categorical),
    "date": with_cells(STEPS * 9 - 200, None).cast(pl.Date),
    "hours": stamps((START + STEPS * 3600) * 10**3, "ms"),
    "zoned": stamps((START + STEPS * 3600) * 10**6, "us", "America/New_York"),
    "zoned years": stamps((START + STEPS * 9_000_001) * 10**9, "ns", "Asia/Kolkata"),
    "nanoseconds": stamps(START * 10**9 + STEPS * 7, "ns"),
    "centuries": stamps(RNG.integers(-(10**16), 10**16, N), "us"),
    "nanosecond years": stamps(RNG.integers(0, 10**18, N), "ns"),
    "duration": pl.Series((NORMAL * 1e11).astype(int)).cast(pl.Duration("us")),
    "fine duration": pl.Series((NORMAL * 1e13).astype(int)).cast(pl.Duration("ns")),
    "time": pl.Series([dt.time(23 - step // 3, 59, step) for step in STEPS.tolist()]),
}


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


@pytest.mark.parametrize("kind", COLUMNS)
def test_any_condition_selects_its_own_rows(kind):
    name = 'a "quoted" name\'s'
    table = pl.DataFrame({name: COLUMNS[kind]})
    column = frames.wrap(table).read(name)
    attribute, rng = Attribute(column), np.random.default_rng(1)
    top = attribute.missing - 1
    ranges = [(level, level) for level in {0, 1, top // 2, top}]
    if attribute.ordered:
        ranges += [
            (0, 9),
            (top - 9, top),
            (0, top),
            *np.sort(rng.integers(0, top, (7, 2))).tolist(),
        ]
    if attribute.n_missing:
        ranges.append((top + 1, top + 1))
    for first, last in ranges:
        mask = (attribute.levels >= first) & (attribute.levels <= last)
        clause = clauses.clause(
            Writer(None), attribute, Condition(0, first, last), float(column.values[mask][0])
        )
        assert by_engines(table, clause.sql) == np.flatnonzero(mask).tolist(), clause
        assert (clauses.meets(column, vars(clause)) == mask).all(), clause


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
        data = comparison(table, finding)
        assert np.flatnonzero(data.peers).tolist() == peers
        assert data.value == data.column.values[finding["row"]]
