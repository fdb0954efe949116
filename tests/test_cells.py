"""`given=`, `cellwise`, and "auto" on a whole table."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import array, as_pandas, dataset, rows

import dfoutliers as dfo
from dfoutliers.neighbors import Index


def people(n=600, seed=0):
    rng = np.random.default_rng(seed)
    tall = rng.integers(0, 2, n)
    cm = 160 + 20 * tall + rng.triangular(-15, 0, 15, n)
    columns = {"id": np.r_[np.arange(n - 5), 10**6 + np.arange(5)], "cm": cm}
    columns |= {"kg": 0.9 * cm - 85 + rng.triangular(-4, 0, 4, n), "age": rng.integers(18, 80, n)}
    columns |= {"pay": rng.lognormal(10, 0.8, n), "shoe": rng.normal(37 + 8 * tall, 0.5)}
    return pd.DataFrame(columns | {"team": np.array(["cox", "rower"])[tall]})


def dirty():
    data = people()
    data.loc[1, "age"] = 250
    data.loc[2, ["cm", "pay"]] = 1700, np.nan
    data.loc[3, "pay"] = -40
    data.loc[4, ["cm", "kg", "shoe", "team"]] = 180, 77, 37, "rower"
    return data


FAULTS = [(1, "age"), (2, "cm"), (3, "pay"), (4, "shoe")]


def cells(frame):
    stacked = as_pandas(frame).astype(bool).stack()
    return list(stacked.index[stacked])


def test_given_is_close_to_least_squares(make):
    data = people()
    data.loc[9, "cm"] = 165
    line = np.polyval(np.polyfit(data["cm"], data["kg"], 1), data["cm"])
    data.loc[9, "kg"] = line[9] + 14
    result = make(data).outliers.detect("kg", given="cm")
    assert rows(result.mask) == [9]
    assert not data.outliers.clubod("kg").any()
    assert np.median(np.abs(array(result.expected["kg"]) - line)) < 0.3
    assert "given cm = " in result.explain()["text"][0]


def test_given_judges_a_price_by_ratio():
    data = dataset("ggplot2", "diamonds").sample(5000, random_state=1).reset_index(drop=True)
    data["price"] = data["price"].astype(float)
    dear, cheap = data.index[data["carat"].between(1, 1.1)][0], data.index[data["carat"] == 0.3][0]
    data.loc[[dear, cheap], "price"] *= [0.1, 10]
    result = data.outliers.detect("price", given=["carat", "clarity", "color"])
    assert {dear, cheap} <= set(rows(result.mask))
    assert result.n_flagged <= 5


def test_given_a_category_in_groups():
    data = pd.concat([dirty().assign(g=0), people().assign(g=1, shoe=lambda d: 82 - d["shoe"])])
    assert rows(data.outliers.mad("shoe", given="team", by="g", threshold=6)) == [4]


@pytest.mark.parametrize(
    ("given", "message"),
    [("kg", "both tested"), ([], "given is empty"), ("mc", "Did you mean 'cm'")],
)
def test_given_errors(given, message):
    with pytest.raises(dfo.ColumnError, match=message):
        people().outliers.clubod("kg", given=given)


@pytest.mark.parametrize("method", ["auto", "cellwise"])
def test_one_fault_flags_one_cell(make, method):
    result = make(dirty()).outliers.detect(method=method)
    assert cells(result.cells) == FAULTS
    assert "id" not in result.columns
    assert array(result.score)[1:5].min() > np.delete(array(result.score), [1, 2, 3, 4]).max()


@pytest.mark.parametrize("verb", ["nullify", "clip", "replace"])
def test_verbs_touch_only_the_cells_to_blame(verb):
    data = dirty()
    found = getattr(data.outliers, verb)()
    assert cells((found != data).fillna(True) & data.notna()) == FAULTS


def test_the_expected_value_comes_from_the_row():
    mended = dirty().outliers.replace(value="expected")
    assert mended.loc[2, "cm"] == pytest.approx((mended.loc[2, "kg"] + 85) / 0.9, abs=2)
    assert mended.loc[4, "shoe"] == pytest.approx(45, abs=1)


def test_auto_keeps_strouds_face():
    result = dirty().outliers.detect()
    assert (result.method, result.cellwise.method) == ("stroud", "cellwise")
    assert result.p_value is not None
    assert "cells to blame: cm (1), age (1), pay (1), shoe (1)" in repr(result)
    assert dirty().dropna().outliers.detect(k=5).cellwise is None


def test_a_row_with_no_cell_to_blame():
    values = np.random.default_rng(0).normal(size=(2000, 12))
    values[5] = 3 * np.resize([1, -1], 12)
    data = pd.DataFrame(values)
    result = data.outliers.detect()
    assert (rows(result.mask), result.cellwise.n_flagged) == ([5], 0)
    assert result.cells.loc[5].all()
    assert data.outliers.clip().equals(data)


@pytest.mark.parametrize("by", [None, "half"])
def test_an_odd_row_among_clusters_needs_few_searches(monkeypatch, by):
    rng, asked, measure = np.random.default_rng(0), [], Index.measure
    values = rng.normal(size=(6000, 12)) + 9 * np.eye(12)[np.arange(6000) % 3]
    values[5, 3:] = 3.8 * np.resize([1, -1], 9)

    def counted(self, queries, reduce):
        asked.append(0 if queries is None else len(queries))
        return measure(self, queries, reduce)

    monkeypatch.setattr(Index, "measure", counted)
    data = pd.DataFrame(values).assign(half=np.arange(6000) < 3000)
    result = data.outliers.detect(by=by)
    assert rows(result.mask & ~result.cellwise.mask) == [5]
    assert sum(asked) < 60
    assert rows(result.score > result.limits["upper"].max()) == rows(result.mask)
    assert not data.outliers.detect(by=by, tolerance=4.5).mask[5]


def test_past_the_most_columns_each_keeps_its_own_limits(monkeypatch):
    monkeypatch.setattr("dfoutliers.engine.checks.context.MOST_COLUMNS", 3)
    assert cells(dirty().outliers.detect().cells) == FAULTS[:3]


def test_rare_events_are_not_faults_in_their_rows():
    rng = np.random.default_rng(0)
    claims = rng.geometric(0.4, 3000) * (rng.random(3000) < 0.04)
    assert not people(3000).assign(claims=claims).outliers.detect().cells["claims"].any()


@pytest.mark.filterwarnings("ignore:Left possible faults alone")
def test_a_rare_category_of_a_formula_is_not_flagged_whole():
    loans = dataset("openintro", "loans_full_schema")
    flagged = loans.outliers.detect().cells["interest_rate"]
    assert loans["interest_rate"][flagged].tolist() == [6, 6]  # both of grade D, which pays 18


def test_a_perfect_line_and_a_point_off_it():
    data = pd.DataFrame({"x": np.arange(300.0) ** 1.1})
    data["y"] = 2 * data["x"] + 1
    assert data.outliers.detect().n_flagged == 0
    data.loc[150, "y"] += 20
    assert rows(data.outliers.detect().mask) == [150]


@pytest.mark.parametrize("shape", [np.asarray, np.exp], ids=["normal", "skewed"])
def test_clean_correlated_tables_stay_quiet(shape):
    rngs = map(np.random.default_rng, range(24))
    tables = [0.6 * rng.normal(size=(500, 5)) + 0.8 * rng.normal(size=(500, 1)) for rng in rngs]
    data = pd.DataFrame(shape(np.vstack(tables))).assign(table=np.repeat(np.arange(24), 500))
    assert data.outliers.detect(by="table").n_flagged / 24 <= 0.5


@pytest.mark.parametrize("method", ["auto", "cellwise"])
def test_a_saved_model_on_every_backend(method):
    file = io.BytesIO()
    people(seed=1).outliers.fit(method=method, by="team").save(file)
    model, data = dfo.load(io.BytesIO(file.getvalue())), people()
    data.loc[7, "kg"] += 15
    expected = model.flag(data)
    assert 7 in rows(expected["is_outlier"])
    for found in (
        model.flag(pl.from_pandas(data).lazy()).collect(engine="streaming"),
        model.flag(dd.from_pandas(data, 4)).compute(),
    ):
        np.testing.assert_allclose(array(found["outlier_score"]), expected["outlier_score"], 1e-6)
    assert model.detect(data[7:8]).explain()["property"][0] in ("kg", "cm")


@pytest.mark.parametrize("method", ["clubod", "stroud", "eigen", "distance", "cellwise"])
def test_any_model_explains_a_new_row(make, method):
    model = people().outliers.fit(["cm", "age"], method=method)
    found = model.detect(make({"cm": [170.0, 170.0], "age": [40, 900]})).explain()
    assert (found["position"].to_list(), found["property"].to_list()) == ([1], ["age"])


def test_scan_and_report_lead_with_the_gross_cells():
    found = dirty().outliers.scan()
    assert sorted(zip(found["row"][:4], found["property"][:4], strict=True)) == FAULTS
    assert "cm = 1700" in str(dirty().outliers.report())


def test_scan_keeps_sentinels_of_two_sizes():
    values = np.random.default_rng(0).normal(30, 4, 900).round(1)
    values[:14] = [99_999, 999, *[-999] * 12]
    assert sorted(pd.DataFrame({"v": values}).outliers.scan()["row"]) == list(range(14))


def test_scan_blames_the_diamonds_impossible_sizes():
    found = dataset("ggplot2", "diamonds").outliers.scan()
    assert {(24067, "y"), (48410, "z")} <= {
        *zip(found["row"][:5], found["property"][:5], strict=True)
    }
    assert found.set_index("row").loc[27429, "property"] in ("x", "y", "z")


def test_one_pattern_takes_three_of_the_first_twenty_places():
    rng, data = np.random.default_rng(0), pd.DataFrame()
    for at, name in enumerate("abcdefghi"):  # the first has many faults, and the worst
        kind = rng.integers(0, 4, 1200)
        value = 3 * kind + rng.uniform(-0.3, 0.3, 1200)
        value[np.flatnonzero(kind == 0)[30 * at :][: 2 if at else 12]] += 3 if at else 9
        data[name], data[name.upper()] = value, np.array(list("wxyz"))[kind]
    first = data.outliers.scan()["property"].str.lower().head(19)
    assert first.value_counts().to_dict() == {"a": 3, **dict.fromkeys("bcdefghi", 2)}


@pytest.mark.parametrize("seed", [0, 1])
def test_midnight_is_one_pattern_in_all_the_columns_of_clock_times(seed):
    flights = dataset("nycflights13", "flights").sample(10_000, random_state=seed)
    first = flights.drop(columns="time_hour").outliers.scan().head(20)
    clock = first["property"].isin(["dep_time", "arr_time", "sched_arr_time"])
    assert (clock & (pd.to_numeric(first["value"], "coerce") < 400)).sum() <= 3


def test_the_cell_map():
    from matplotlib import pyplot

    ax = dirty().rename(columns={"pay": "$a$"}).outliers.detect(method="cellwise").plot()
    names = [label.get_text() for label in ax.get_xticklabels()]
    marks = {
        (int(m.get_ydata()[0]), names[round(m.get_xdata()[0])], m.get_label()) for m in ax.lines
    }
    assert marks == {
        (0, "age", "too high"),
        (1, "cm", "too high"),
        (2, r"\$a\$", "too low"),
        (3, "shoe", "too low"),
    }
    assert people().outliers.detect().plot(kind="cells").get_ylabel() == "row"
    pyplot.close("all")
    with pytest.raises(dfo.OptionError, match="no cell map"):
        people().outliers.detect(method="eigen").plot(kind="cells")


def test_codes_and_counts_of_rare_events_are_no_faults(make):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(size=600), "grants": 0})
    data["dcode"] = rng.integers(63_000, 63_300, 600)
    data.loc[:5, "grants"], data.loc[100:140, "dcode"] = [1, 1, 1, 2, 3, 999], 81_010
    assert rows(make(data).outliers.detect().mask) == [5]
    assert rows(make(data).outliers.clubod("grants", certainty="possible")) == [0, 1, 2, 3, 4, 5]
