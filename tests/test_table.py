"""The fitted table: roles, checks, blame, and what keeps a rare value."""

import io
import unicodedata

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import pytest
from helpers import array, as_pandas, rows

import dfoutliers as dfo


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, n=500, names="abc"):
    return pd.DataFrame({name: rng.uniform(40, 60, n) for name in names})


def line(rng, n):
    x = rng.uniform(-2, 2, n)
    return pd.DataFrame({"x": x, "y": 2 * x + rng.uniform(-0.15, 0.15, n)})


def cells(result):
    stacked = as_pandas(result.cells).stack()
    return list(stacked.index[stacked])


def reopened(model):
    model.save(file := io.BytesIO())
    return dfo.load(io.BytesIO(file.getvalue()))


def load(rng, n, first, month, year):
    count = first + np.cumsum(rng.integers(1, 4, n))
    moving = {"ref": count, "seen": 1_700_000_000 + 60 * count, "month": month, "year": year}
    return noise(rng, n).assign(**moving, shop_id=rng.integers(first, first + 9, n))


def test_columns_that_move_on_pass_later_rows_but_not_nonsense(rng, make):
    history = load(rng, 900, 100, np.arange(900) // 300 + 1, 2023)
    history["a"] += 30 * (history["month"] == 2)
    model = reopened(make(history).outliers.fit())
    later = load(rng, 200, 5000, 11, 2024).assign(a=lambda d: d["a"] + 30)
    later.loc[0, "month"], later.loc[1, "year"], later.loc[2, "b"] = 13, 2204, 600
    result = model.detect(make(later))
    assert cells(result) == [(0, "month"), (1, "year"), (2, "b")]
    found = as_pandas(result.roles).set_index("column")
    assert found["role"].tolist()[3:] == ["counter", "time", "calendar", "calendar", "label"]
    assert found.index[~found["tested"]].tolist() == ["ref", "shop_id"]
    assert result.columns == [name for name in history if name != "shop_id"]


def test_a_new_period_has_wider_limits_in_context(rng):
    data = line(rng, 2000).assign(year=2000 + np.arange(2000) % 5)
    data["y"] += rng.normal(0, 0.5, 2000)
    model = data.outliers.fit(method="cellwise")
    new = pd.DataFrame({"x": -1.0, "y": 1.0, "year": [2004, 2005]})
    assert rows(model.mask(new)) == [0]


def test_a_named_column_is_tested_whatever_its_role(rng):
    model = load(rng, 300, 100, 1, 2023).outliers.fit(["a", "ref"])
    with pytest.warns(dfo.OutlierWarning, match="The model flagged 100%"):
        assert model.mask(load(rng, 20, 50_000, 1, 2023)).all()


def test_a_name_alone_spares_no_measure(rng, make):
    data = noise(rng).assign(user_id=rng.integers(0, 900, 500))
    data["lines_of_code"] = np.r_[10**7, rng.normal(300, 40, 499).round()].astype(int)
    found = as_pandas(make(data).outliers.nullify())
    assert rows(found["lines_of_code"].isna()) == [0]
    assert found["user_id"].dtype == as_pandas(make(data))["user_id"].dtype
    assert rows(dd.from_pandas(data, 2).outliers.cellwise().compute()) == [0]


def test_defaults_change_nothing_and_false_alarms_reach_both_steps(rng):
    data = line(rng, 300)
    data.loc[0] = 1, -1
    plain = data.outliers.detect()
    for options in ({"given": None}, {"time": None}, {"window": None}, {"false_alarms": 0.15}):
        assert data.outliers.score(**options).equals(plain.score)
    strict = data.outliers.detect(false_alarms=0.001)
    assert strict.limits["upper"][0] > plain.limits["upper"][0]
    assert strict.cellwise.options["false_alarms"] == 0.001


@pytest.mark.parametrize("tolerance", [0.5, 3, 40, "50%"])
def test_a_tolerance_only_keeps_cells(rng, tolerance):
    data = line(rng, 400).assign(z=lambda d: 1000 * d["x"] + rng.uniform(-50, 50, 400))
    data.loc[0, "x"], data.loc[1, "y"], data.loc[2, "z"] = 30, data.loc[1, "y"] + 2, 1e6
    assert cells(data.outliers.detect()) == [(0, "x"), (1, "y"), (2, "z")]
    kept = {0.5: [], 3: [(1, "y")], 40: [(0, "x"), (1, "y")]}.get(tolerance)
    found = set(cells(data.outliers.detect(tolerance=tolerance)))
    assert found <= {(0, "x"), (1, "y"), (2, "z")}
    assert kept is None or found == {(0, "x"), (1, "y"), (2, "z")} - set(kept)


@pytest.mark.parametrize("method", ["auto", "cellwise"])
def test_allowed_values_are_kept_and_shape_no_limit(rng, method):
    data = line(rng, 300)
    clean = data[40:].outliers.detect(method="cellwise").limits
    data.loc[:39, ["x", "y"]], data.loc[50, "y"] = 77.0, 76
    result = data.outliers.detect(method=method, allow=[77])
    assert cells(result) == [(50, "y")]
    assert (result.cellwise or result).limits["upper"][0] == clean["upper"][0]


def bills(rng, n):
    data = pd.DataFrame({"net": rng.gamma(3, 9, n).round(2), "tip": rng.uniform(0, 9, n).round(2)})
    data["toll"] = np.where(np.arange(n) % 50 == 49, rng.uniform(5, 9, n).round(2), 0)
    return data.assign(total=data.sum(axis=1).round(2), shop=np.arange(n) % 2)


@pytest.mark.filterwarnings("ignore:Left possible faults alone")
@pytest.mark.parametrize(("n", "by"), [(100, None), (1500, None), (300, "shop")])
def test_a_formula_blames_the_total_and_mends_it(rng, n, by):
    true = bills(rng, n)
    data = true.assign(total=true["total"] + np.isin(np.arange(n), [3, 8]))
    data.loc[5, "net"] = np.nan
    model = reopened(data.outliers.fit(by=by))
    assert cells(model.detect(data)) == [(3, "total"), (8, "total")]
    np.testing.assert_allclose(model.replace(data, value="expected")["total"], true["total"])
    assert not model.detect(true.assign(net=np.nan)).cells["total"].any()


def test_a_formula_blames_the_part_that_is_odd_by_itself(rng):
    data = bills(rng, 600).assign(miles=lambda d: d["net"] / 3 * rng.uniform(0.95, 1.05, 600))
    row = (data["net"] - 15).abs().idxmin()
    data.loc[row, "net"] *= 3
    data.loc[7, "total"] += 1
    result = data.outliers.detect()
    assert set(cells(result)) == {(row, "net"), (7, "total")}
    found = result.summary(dialect="duckdb").set_index("kind").loc["formula"]
    assert (found["column"], found["n_rows"]) == ("total", 2)
    numbered = data.reset_index()  # noqa: F841
    selected = duckdb.sql(f"SELECT index FROM numbered WHERE {found['rule']}").df()["index"]
    assert set(selected) == {row, 7}


def test_a_gap_in_a_close_fit_blames_no_other_cell(rng):
    x = rng.lognormal(0, 1, 3000)
    data = pd.DataFrame({"x": x, "y": 1.37 * x + rng.uniform(-0.01, 0.01, 3000)})
    assert data.outliers.fit().mask(data.assign(x=np.nan)).sum() <= 1


def test_an_end_before_its_start_or_long_after(rng, make):
    start = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(0, 10**5, 900), "min")
    minutes = np.r_[-5, -90, 1440, rng.gamma(2, 6, 897).clip(0, 45).round()]
    data = noise(rng, 900).assign(start=start, end=start + pd.to_timedelta(minutes, "min"))
    assert cells(make(data).outliers.detect()) == [(0, "end"), (1, "end"), (2, "end")]
    model = reopened(make(data).outliers.fit(["start", "end"]))
    assert cells(model.detect(make(data))) == [(0, "end"), (1, "end"), (2, "end")]
    clipped = as_pandas(model.clip(make(data)))
    assert (clipped["end"] - clipped["start"]).between(pd.Timedelta(0), pd.Timedelta("10h")).all()
    found = as_pandas(make(data).outliers.summary()).set_index("kind")
    assert found.loc["order", "text"].startswith("end is before start (2 rows")


@pytest.mark.parametrize("by", [None, "half"])
def test_a_label_explains_a_rare_value_but_no_code_or_slip(rng, by):
    data = noise(rng, 2000).assign(
        land=[f"L{i % 40}" for i in range(2000)], half=np.arange(2000) < 900
    )
    data.loc[data["land"] == "L3", "a"] *= 27
    data.loc[data["land"] == "L4", "b"] = 9999
    data.loc[3, "a"], data.loc[5, "a"] = 10**6, data.loc[43, "a"]
    found = cells(reopened(data.outliers.fit(by=by, certainty="possible")).detect(data))
    assert {cell for cell in found if cell[1] != "b"} == {(3, "a"), (5, "a")}
    assert [row for row, name in found if name == "b"] == rows(data["land"] == "L4")


def test_one_of_hundreds_of_labels_explains_its_value(rng):
    data = noise(rng, 2400).assign(land=[f"L{i % 300}" for i in range(2400)])
    data.loc[data["land"] == "L3", "a"] *= 27
    assert data.outliers.clubod("a").sum() == 8
    assert not data.outliers.detect().mask.any()


def test_a_code_explains_its_own_surcharge(rng):
    data = noise(rng, 3000).assign(extra=rng.choice([0, 0.5, 1], 3000), rate_id=1)
    data.loc[:99, "rate_id"], data.loc[:24, "extra"], data.loc[500, "extra"] = 2, 4.5, 4.5
    assert cells(data.outliers.detect(certainty="possible")) == [(500, "extra")]
    data.loc[:24, "extra"] = 4500
    assert data.outliers.detect().mask[:25].all()


@pytest.mark.parametrize("n", [20, 40, 80, 199, 200, 1000])
def test_faults_in_context_at_every_size_and_when_they_repeat(rng, n):
    data = line(rng, n)
    wrong = np.flatnonzero(data["x"] > 1)[: n // 20]
    data.loc[wrong, "y"] *= -1
    certainty = "likely" if len(wrong) < 5 else "possible"  # more may follow a rule of their own
    assert rows(data.outliers.detect(certainty=certainty).mask) == wrong.tolist()


def test_a_pattern_that_the_prediction_lacks_is_no_repeated_fault(rng):
    leaves, takes = rng.uniform(0, 24, 4000), rng.uniform(1, 3, 4000)
    data = pd.DataFrame({"leaves": leaves, "takes": takes, "lands": (leaves + takes) % 24})
    assert data.outliers.detect().mask.mean() < 0.01


def test_small_groups_together_are_each_group_alone(rng):
    sizes = [19, 25, 27, 60, 150, 210]
    parts = [np.exp(line(rng, n) * (1 + g) / 4).assign(g=g) for g, n in enumerate(sizes)]
    for part in parts:
        part["kind"] = rng.choice(["p", "q", f"r{len(part)}"], len(part))
        part["y"] *= np.where(part["kind"] == "p", 1.5, 1)
        part.loc[0, ["x", "y"]], part.loc[1, "x"] = (part["x"].min(), part["y"].max()), np.nan
    data = pd.concat(parts, ignore_index=True)
    found = data.outliers.score(method="cellwise", by="g")
    alone = [part.drop(columns="g").outliers.score(method="cellwise") for part in parts]
    np.testing.assert_allclose(found, np.concatenate(alone), 1e-5)
    assert [each[0] > 1 for each in alone] == [False, *[True] * 5]
    spread = dd.from_pandas(data, 3).outliers.score(method="cellwise", by="g").compute()
    np.testing.assert_allclose(array(spread), found, 1e-5)


def test_a_small_groups_line_is_close_to_least_squares(rng):
    data = line(rng, 120)
    fitted = np.polyval(np.polyfit(data["x"], data["y"], 1), data["x"])
    assert np.abs(data.outliers.detect().expected["y"] - fitted).max() < 0.06


def test_a_rare_label_that_its_rows_bear_out_is_kept(rng):
    data = noise(rng, 2000).assign(place=["INLAND", "COAST"] * 1000)
    data.loc[[0, 2, 4, 6], "place"] = "ISLAND"
    assert rows(data.outliers.cellwise("place")) == [0, 2, 4, 6]
    data.loc[[0, 2, 4, 6], "a"] = 50 + np.arange(4) / 100
    assert not reopened(data.outliers.fit("place", method="cellwise")).mask(data).any()


@pytest.mark.filterwarnings("ignore:Left possible faults alone")
def test_forms_and_spaces_that_are_a_habit_are_no_faults(rng):
    stock = rng.choice([f"{n}{'B' * (n % 9 == 0)}" for n in range(20_000, 20_300)], 2000)
    name = rng.choice(["lamp", "mug", "vase", "tray", "bell", "jar", "cake tin "], 2000)
    data = pd.DataFrame({"stock": stock, "name": name})
    data.loc[0, "stock"], data.loc[1, "name"] = "2001?", "mug "
    found = data.outliers.detect(["stock", "name"], method="cellwise")
    assert cells(found) == [(0, "stock"), (1, "name")]


def test_text_is_compared_in_one_unicode_form():
    towns = pd.DataFrame({"town": ["Malmö", "Lund"] * 30})
    towns.loc[:19:2, "town"] = unicodedata.normalize("NFD", "Malmö")
    mended = towns.outliers.replace("town", method="cellwise", value="expected")
    assert mended["town"].tolist() == ["Malmö", "Lund"] * 30
    assert "is written in another Unicode form" in towns.outliers.scan()["text"][0]
    assert towns.outliers.summary()[["n_rows"]].to_numpy().tolist() == [[10]]


def test_a_label_is_mended_to_one_that_the_column_lacks():
    colours = pd.DataFrame({"colour": ["red", "blue"] * 30 + ["green "]})
    mended = colours.outliers.replace("colour", method="cellwise", value="expected")
    assert mended["colour"].tolist() == ["red", "blue"] * 30 + ["green"]


def test_a_short_label_is_no_typo_where_labels_that_are_kept_lie_as_near():
    codes = pd.DataFrame({"fuel": ["gcc"] * 186 + ["gc"] * 24 + ["hpc"] * 26 + ["ecc"] * 4})
    assert not codes.outliers.detect("fuel", method="cellwise").mask.any()


def test_a_table_of_counters_and_months_alone_passes_its_later_rows():
    visits = pd.DataFrame(
        {"subject": np.repeat(np.arange(1, 61), 5), "month": [1, 3, 6, 8, 9] * 60}
    )
    later = visits[150:].assign(month=[10, 11, 12] * 49 + [12, 12, 99])
    assert np.flatnonzero(visits[:150].outliers.fit().mask(later)).tolist() == [149]


@pytest.mark.parametrize("call", ["scan", "summary", "report"])
def test_a_table_of_labels_alone_is_looked_at(call):
    labels = pd.DataFrame({"size": ["small", "large"] * 45, "kind": ["cup", "mug", "jar"] * 30})
    labels.loc[7, "size"] = "LARGE"
    found = getattr(labels.outliers, call)()
    assert "LARGE" in (found.summary if call == "report" else found)["text"][0]
