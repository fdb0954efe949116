"""`summary`: every flagged row in one pattern, with a rule that selects just its rows."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import dfoutliers as dfo


def plain(found):
    return pd.DataFrame(found.to_dict(as_series=False)) if hasattr(found, "lazy") else found


def records(found):
    return plain(found).astype(object).where(plain(found).notna(), None).to_numpy().tolist()


@pytest.fixture
def trips():
    rng, n = np.random.default_rng(0), 1200
    start = pd.Timestamp("2023") + pd.to_timedelta(rng.integers(0, 700, n), "D")
    stay = np.r_[-2, -5, -10, -20, -30, rng.gamma(2, 10, n - 5).round()]
    frame = pd.DataFrame({"start": start, "end": start + pd.to_timedelta(stay, "D")})
    frame["city"] = rng.choice(["Lisbon", "Madrid", "Vienna"], n)
    frame["fare"], frame["kg"] = rng.normal(50, 4, n).round(2), rng.normal(20, 2, n).round(1)
    frame.loc[[100, 700, 1100], "fare"] = [171.3, 233.7, 312.9]
    frame.loc[[200, 900], "kg"] = [-61.5, -93.25]
    frame.loc[[300, 301], "city"] = "Lisbon "
    return frame


def test_it_looks_at_numbers_dates_and_text(make, trips):
    found = plain(make(trips).outliers.summary())
    assert list(found) == [
        "kind",
        "column",
        "n_rows",
        "first",
        "last",
        "text",
        "rule",
        "certainty",
        "because",
        "share",
        "group",
    ]
    assert found[["kind", "n_rows", "first", "last"]].to_numpy().tolist() == [
        ["order", 5, 0, 4],
        ["text", 2, 300, 301],
        ["gross", 3, 100, 1100],
        ["gross", 2, 200, 900],
    ]
    assert found["text"][2] == "fare is too high for its column, at 171.3 to 312.9 (3 rows)"


@pytest.mark.parametrize("by", [None, "city"])
def test_a_rule_selects_just_its_rows(trips, by):
    trips = trips.assign(
        at=range(len(trips)), city=trips["city"].str.strip() if by else trips["city"]
    )
    found = trips.outliers.summary(by=by, dialect="duckdb")
    assert found["rule"].notna().sum() >= 3
    for each in found.dropna(subset="rule").itertuples():
        query = f'SELECT count(*), min("at"), max("at") FROM trips WHERE {each.rule}'
        assert duckdb.sql(query).fetchall() == [(each.n_rows, each.first, each.last)]


@pytest.mark.parametrize(
    "options", [{}, {"method": "iqr"}, {"method": "stroud"}, {"given": "kg"}, {"window": 50}]
)
def test_the_patterns_hold_the_flagged_rows(trips, options):
    columns = ["fare", "kg"] if options.get("method") == "stroud" else "fare"
    result = trips.outliers.detect(columns, **options)
    assert result.summary()["n_rows"].sum() == result.n_flagged > 0
    assert records(result.summary()) == records(trips.outliers.summary(columns, **options))


def test_a_row_with_no_cell_to_blame_is_counted_once(trips):
    found = trips.outliers.summary(["fare", "kg"], method="stroud")
    assert (found["kind"].tolist(), found["column"].isna().all()) == (["row"], True)


def test_lazy_frames_give_the_same(trips):
    dd = pytest.importorskip("dask.dataframe")
    expected = records(trips.outliers.summary())
    assert records(pl.from_pandas(trips).lazy().outliers.summary()) == expected
    found = records(dfo.outliers(dd.from_pandas(trips, npartitions=3)).summary())
    assert [each[:6] for each in found] == [each[:6] for each in expected]
    assert all(each[6] for each in found)


def test_dask_names_the_faults_of_small_groups():
    dd, rng = pytest.importorskip("dask.dataframe"), np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(600, 30, (600, 2)), columns=["x", "y"]).assign(g=[0, 1] * 300)
    frame.loc[150:249, "x"] = -999
    found = dfo.outliers(dd.from_pandas(frame, 3)).summary(by="g")
    assert records(found) == records(frame.outliers.summary(by="g"))
    assert records(found)[0][:5] == ["code", "x", 100, 150, 249]


def test_a_named_text_column_and_a_reference(trips):
    assert trips.outliers.summary("city")["n_rows"].tolist() == [2]
    found = trips[:400].outliers.summary(reference=trips[400:], allow={"fare": [171.3]})
    assert set(found["kind"]) == {"order", "gross", "text"}
    assert "fare" not in found["column"].tolist()


@pytest.mark.parametrize("by", [None, "shop"])
def test_codes_and_copies_are_named_without_a_warning(by):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"shop": ["a", "b"] * 500, "x": rng.normal(600, 30, 1000).round(1)})
    frame.loc[:149, "x"], frame.loc[150:199, "x"] = -999, frame["x"] * 100
    found = frame.outliers.summary(by=by, dialect="duckdb")
    assert found[["kind", "n_rows"]].to_numpy().tolist() == [["code", 150], ["unit", 50]]
    for each in found.itertuples():
        counted = duckdb.sql(f"SELECT count(*) FROM frame WHERE {each.rule}").fetchall()
        assert counted == [(each.n_rows,)]


def test_a_clean_table_has_no_pattern(make, trips):
    found = make(trips[400:700]).outliers.summary()
    assert (len(found), len(found.columns)) == (0, 11)


def test_an_unknown_dialect_is_refused(trips):
    with pytest.raises(dfo.OptionError, match="dialect"):
        trips[400:700].outliers.summary(dialect="oracle9")


def test_a_formula_is_one_pattern_whichever_of_its_columns_is_blamed():
    rng = np.random.default_rng(0)
    level = rng.normal(0, 30, (600, 1))
    frame = pd.DataFrame((500 + level + rng.normal(0, 3, (600, 3))).round(), columns=list("abc"))
    frame["total"] = frame["a"] + frame["b"]
    frame.loc[:1, "a"] += 40
    frame.loc[2:3, "total"] += 80
    assert frame.outliers.detect().cells[["a", "total"]].sum().tolist() == [2, 2]
    assert records(frame.outliers.summary()[["kind", "n_rows"]]) == [["formula", 4]]
    assert "Faults: 1 pattern, 4 flagged rows" in repr(frame.outliers.report())
