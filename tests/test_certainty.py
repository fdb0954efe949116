"""`decide`: which faults are sure, likely or possible, and what the verbs then touch."""

import io
import warnings

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import as_pandas, rows

import dfoutliers as dfo
from dfoutliers.codes import is_code
from dfoutliers.engine import review

pytestmark = pytest.mark.filterwarnings("ignore:Left possible faults|.*too many for slips")
GRADES = ("sure", "likely", "possible")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def even(rng, n, low=60, high=80):
    """Usual values with no tail, so that none of them is flagged by chance."""
    return rng.uniform(low, high, n).round(1)


def prices(rng, n):
    return rng.lognormal(3, 0.5, n).round(2)


def graded(rng):
    """30 codes, a far value beyond them, a second population of 100, and a far value beyond it."""
    odd = np.r_[[-999] * 30, -5432.1, even(rng, 100, 300, 330), 2345.6]
    return pd.DataFrame({"x": np.r_[odd, even(rng, 1000)]}).assign(place=lambda d: d.index)


FLAGGED = {"sure": [*range(30)], "likely": [*range(31), 131], "possible": [*range(132)]}

# The column's name, its odd values, its usual ones, and the kind and certainty of the one line.
TIERS = [4.99, 9.99, 14.99, 19.99]
CASES = {
    "a code": ("x", [-999] * 40, even, "code sure"),
    "a lone code": ("x", [-999], even, "code sure"),
    "an overflow": ("x", [65_535] * 2, even, "code sure"),
    "a lone 99 may be real": ("x", [99], lambda r, n: even(r, n, 20, 30), "code likely"),
    "a publisher's own code": ("x", [-200] * 40, lambda r, n: even(r, n, -2, 40), "code sure"),
    "a refund that recurs": ("amount", [-100] * 40, even, "gross possible"),
    "a rent": ("amount", [-1500] * 12, even, "gross possible"),
    "a price point": ("price", [999] * 50, even, "code possible"),
    "a tier": ("x", [99.99] * 60, lambda r, n: r.choice(TIERS, n), "code possible"),
    "a yearly plan": ("x", np.linspace(600, 800, 90), even, "unit possible"),
    "wholesale": ("x", np.linspace(60, 80, 90) * 300, even, "gross possible"),
    "a copy at another level": ("x", np.linspace(60, 80, 90) * 120, even, "unit possible"),
    "sales have refunds": ("area_sales", -np.linspace(60, 80, 60), even, "sign possible"),
    "-2 may be a class": ("x", [-2] * 90, lambda r, n: r.integers(3, 9, n), "code possible"),
    "-1 among prices": ("price", [-1] * 50, prices, "code sure"),
    "-1 among quantities": ("qty", [-1] * 50, lambda r, n: r.integers(1, 30, n), "code possible"),
    "grams": ("x", np.linspace(60, 80, 50) * 1000, even, "unit sure"),
    "one value in grams": ("x", [71_300], even, "unit sure"),
    "a few rows at a rare factor": ("x", np.linspace(60, 80, 6) * 1e4, even, "unit possible"),
    "a tenfold may be chance": ("x", [713], even, "unit likely"),
    "one far value": ("x", [231], even, "gross likely"),
    "a second population": ("x", np.linspace(200, 240, 80), even, "gross possible"),
    "a flat rate": ("x", [250] * 5, lambda r, n: even(r, 3 * n), "gross possible"),
    "junk of an absurd size": ("x", np.geomspace(1e8, 9e9, 30), even, "gross likely"),
    "a crowd that overlaps a copy": ("x", np.linspace(3e8, 9e8, 30), even, "unit possible"),
    "one lost sign": ("x", [-71.3], even, "sign likely"),
    "one loss": ("net_profit", [-71.3], even, "sign possible"),
    "refunds": ("x", -np.linspace(60, 80, 60), even, "sign possible"),
    "a size has no sign": ("height", -np.linspace(60, 80, 60), even, "sign sure"),
    "a change of size has": ("heightChange", -np.linspace(60, 80, 60), even, "sign possible"),
    "gains among losses": ("x", np.linspace(60, 80, 60), lambda r, n: -even(r, n), "sign possible"),
    "a lone zero": ("x", [0], even, "code likely"),
    "many zeros": ("x", [0] * 50, even, "code possible"),
    "a few free items": ("fee", [0] * 5, lambda r, n: even(r, 3 * n), "code possible"),
    "dividends": ("x", [0.25, 0.25, 0.3], lambda r, n: np.zeros(n), "gross possible"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_finding_gets_its_kind_and_certainty(rng, case):
    name, odd, usual, expected = CASES[case]
    column = pd.Series(np.r_[odd, usual(rng, 1000)], name=name)
    [line] = column.outliers.summary().itertuples()
    assert (f"{line.kind} {line.certainty}", line.n_rows) == (expected, len(odd))
    assert line.because[0].isupper()
    assert line.because.endswith(".")
    assert line.share == pytest.approx(np.abs(odd).sum() / column.abs().sum())
    for grade in GRADES:
        acts = GRADES.index(line.certainty) <= GRADES.index(grade)
        assert rows(column.outliers.clubod(certainty=grade)) == list(range(len(odd) * acts))


@pytest.mark.parametrize("case", CASES)
def test_only_a_sure_cause_mends(rng, case):
    name, odd, usual, expected = CASES[case]
    column = pd.Series(np.r_[odd, usual(rng, 1000)], name=name, dtype=float)
    mended = column.outliers.replace(value="expected", certainty="possible")[: len(odd)]
    factor = {"unit sure": 1000, "sign sure": -1}.get(expected)
    if factor:
        np.testing.assert_allclose(mended, np.divide(odd, factor))
    else:
        assert mended.nunique() == 1
        assert column[len(odd) :].quantile(0.4) <= mended[0] <= column[len(odd) :].quantile(0.6)


@pytest.mark.parametrize("grade", GRADES)
def test_every_engine_and_a_saved_model_act_down_to_a_certainty(rng, make, grade):
    data = graded(rng)
    assert rows(make(data).outliers.clubod("x", certainty=grade)) == FLAGGED[grade]
    make(data).outliers.fit("x", certainty=grade).save(file := io.BytesIO())
    model = dfo.load(io.BytesIO(file.getvalue()))
    assert model.options["certainty"] == grade
    in_sql = duckdb.sql(f"SELECT place FROM data WHERE {model.to_sql('duckdb')} ORDER BY 1")
    assert in_sql.df()["place"].tolist() == FLAGGED[grade]
    lazy = model.flag(pl.from_pandas(data).lazy()).collect()
    assert rows(lazy["is_outlier"]) == FLAGGED[grade]
    np.testing.assert_allclose(lazy["outlier_score"], model.score(data))
    scores = model.score(data)
    assert scores[FLAGGED[grade]].min() > scores.drop(FLAGGED[grade]).max()


@pytest.mark.parametrize("grade", GRADES)
def test_dask_acts_down_to_a_certainty(rng, grade):
    data = graded(rng)
    kept = dd.from_pandas(data, 3).outliers.drop("x", certainty=grade).compute()
    assert kept.equals(data.drop(FLAGGED[grade]))


def test_a_sure_model_awaits_the_codes_that_it_has_not_seen(rng):
    model = pd.DataFrame({"x": even(rng, 500)}).outliers.fit(certainty="sure")
    assert rows(model.mask(pd.DataFrame({"x": [70, 231, -999, 99_999, np.inf]}))) == [2, 3, 4]


def test_a_model_keeps_later_losses_and_still_finds_a_slip(rng):
    profit = np.r_[-prices(rng, 60), prices(rng, 1000)]
    model = pd.DataFrame({"x": profit}).outliers.fit()
    batch = pd.DataFrame({"x": [-0.5, profit.min() * 1.2, -1e6, 1e6]})
    assert rows(model.mask(batch)) == [2, 3]


def test_kept_zeros_open_the_limits_to_nothing_else(rng):
    model = pd.DataFrame({"x": np.r_[[0] * 50, even(rng, 1000)]}).outliers.fit()
    assert rows(model.mask(pd.DataFrame({"x": [0, 7.0, 70]}))) == [1]


def test_losses_that_are_lone_in_each_group_are_common_in_their_column(rng):
    data = pd.DataFrame({"shop": np.repeat(range(20), 100), "x": even(rng, 2000)})
    data.loc[::100, "x"] *= -1
    assert not data.outliers.clubod("x", by="shop").any()
    assert data[:100].outliers.clubod("x", by="shop").sum() == 1


def test_payments_and_rates_that_are_lone_in_each_group_are_kept(rng):
    data = pd.DataFrame({"firm": np.repeat(range(100), 12), "paid": np.tile([0] * 11 + [0.5], 100)})
    data["x"] = np.where(np.arange(1200) % 60 == 7, 400, rng.uniform(60, 80, 1200))
    data.loc[0, "x"] = 2345.6
    assert not data.outliers.clubod("paid", by="firm").any()
    flagged = data.outliers.clubod("x", by="firm")
    assert flagged[0]
    assert not flagged[data["x"] == 400].any()


@pytest.mark.parametrize(
    ("name", "history", "later", "flagged"),
    [
        ("profit", np.linspace(60, 80, 500), [-44, -5000, -999], [1, 2]),
        ("quantity", [1, 2, 3, 4, 5] * 100, [-1, -99], [1]),
        ("x", [0] * 500 + [0.5, 0.52, 0.55], [0.56, 55], [1]),
    ],
)
def test_a_model_keeps_what_a_verb_would(name, history, later, flagged):
    model = pd.DataFrame({name: history}).outliers.fit()
    assert rows(model.mask(pd.DataFrame({name: later}))) == flagged


def test_codes_in_float32_several_codes_and_infinity_are_sure(rng):
    data = pd.DataFrame({"x": np.r_[[-999.9, 999.9] * 5, np.inf, even(rng, 300)]}, dtype="float32")
    data["age"] = np.r_[[-9, -99] * 10, rng.integers(18, 80, 291)]
    lines = data.outliers.summary(method="clubod")
    assert lines["certainty"].tolist() == ["sure"] * 5
    assert lines["n_rows"].tolist() == [10, 10, 5, 5, 1]


def test_a_slip_among_dividends_is_still_found():
    paid = pd.Series(np.r_[[0.25] * 12, 25, np.zeros(700)])
    assert rows(paid.outliers.clubod()) == [12]


def test_a_value_within_a_crowd_is_no_code_for_its_spelling(rng):
    degrees = pd.Series(np.r_[rng.normal(98.6, 1, 100), rng.uniform(36, 38, 1900)].round(1))
    assert is_code(degrees.to_numpy()).sum() > 5
    assert degrees.outliers.summary()[["kind", "n_rows"]].to_numpy().tolist() == [["gross", 100]]


def test_zeros_are_named_though_a_few_placeholders_lead_down_to_them(rng):
    price = np.r_[[0] * 800, 10 ** rng.uniform(0, 4, 80), rng.lognormal(14, 1, 4000)].round()
    lines = pd.Series(price).outliers.summary()
    assert lines.query("n_rows == 800")["certainty"].tolist() == ["possible"]
    assert pd.Series(np.r_[[0] * 800, rng.exponential(9, 40_000)]).outliers.summary().empty


def test_the_groups_that_skip_the_review_would_gain_nothing_from_it(rng, monkeypatch):
    sizes = rng.integers(8, 200, 300)
    values = rng.standard_t(2, sizes.sum()).round(1) + np.repeat(rng.choice([0, 9], 300), sizes)
    values[rng.random(len(values)) < np.repeat(rng.choice([0, 0.01, 0.9], 300), sizes)] = 0
    data = pd.DataFrame({"x": values, "profit": values, "g": np.repeat(range(300), sizes)})
    quick = data.outliers.detect(["x", "profit"], by="g", method="clubod").cells
    monkeypatch.setattr(review, "_needs_review", lambda limits, *_: ~np.isnan(limits.center))
    assert data.outliers.detect(["x", "profit"], by="g", method="clubod").cells.equals(quick)
    assert quick.to_numpy().sum() > 100


def test_a_verb_gives_one_short_warning(rng, make):
    data = graded(rng).assign(y=lambda d: d["x"])
    for options, expected in (({}, 1), ({"certainty": "possible"}, 0)):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            make(data).outliers.drop(["x", "y"], **options)
        said = [str(each.message) for each in seen if "possible" in str(each.message)]
        assert len(said) == expected
        assert all("100 rows of 'x'" in each and "faults=" in each for each in said)


@pytest.mark.filterwarnings("error")
def test_a_doubt_of_no_weight_gives_no_warning(rng):
    assert not pd.Series(np.r_[-71.3, even(rng, 1000)], name="profit").outliers.clubod().any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"certainty": "certain"}, "Unknown certainty 'certain'"),
        ({"certainty": "sure", "method": "iqr"}, "Unknown iqr option 'certainty'"),
        ({"certainty": "sure", "window": 50}, "No fault is sure with window"),
        ({"certainty": "sure", "tails": "symmetric"}, "the paper's test as published"),
    ],
)
def test_a_bad_certainty(rng, options, cause):
    with pytest.raises(dfo.OptionError, match=cause):
        graded(rng).outliers.drop("x", **options)


def births(rng, n=3000):
    return pd.Timestamp("1940") + pd.to_timedelta(rng.integers(0, 23_000, n), "D")


@pytest.mark.parametrize("grade", GRADES)
def test_a_placeholder_date_within_the_range(rng, make, grade):
    data = pd.DataFrame({"born": births(rng), "place": range(3000)})
    data.loc[:99, "born"] = pd.Timestamp("1970-01-01")
    expected = rows(data["born"] == "1970-01-01")
    assert rows(make(data).outliers.clubod("born", certainty=grade)) == expected
    model = make(data).outliers.fit("born", certainty=grade)
    in_sql = duckdb.sql(f"SELECT place FROM data WHERE {model.to_sql('duckdb')} ORDER BY 1")
    assert in_sql.df()["place"].tolist() == expected
    assert rows(model.flag(pl.from_pandas(data).lazy()).collect()["is_outlier"]) == expected


def test_the_first_of_each_january_is_no_placeholder(rng):
    born = births(rng).to_series(index=range(3000))
    born[:2000] = born[:2000].dt.to_period("Y").dt.start_time
    assert born.outliers.summary().empty


def test_the_end_of_the_calendar_may_mean_no_end(rng):
    ends = np.r_[np.full(200, np.datetime64("9999-12-31", "s")), births(rng).to_numpy("M8[s]")]
    lines = pd.Series(ends).outliers.summary()
    assert lines[["kind", "certainty", "n_rows"]].to_numpy().tolist() == [["code", "possible", 200]]


def bills(rng, n=2000):
    data = pd.DataFrame({"net": rng.uniform(20, 90, n), "tax": rng.uniform(1, 9, n)}).round(2)
    return data.assign(total=(data["net"] + data["tax"]).round(2))


@pytest.mark.parametrize(("wrong", "certainty"), [(3, "sure"), (50, "possible")])
def test_a_sum_that_many_rows_break_may_hide_a_discount(rng, wrong, certainty):
    data = bills(rng)
    data.loc[: wrong - 1, "total"] -= even(rng, wrong, 1, 3)
    [line] = data.outliers.summary().itertuples()
    assert (line.kind, line.n_rows, line.certainty) == ("formula", wrong, certainty)
    assert data.outliers.detect().n_flagged == (wrong if certainty == "sure" else 0)
    assert data.outliers.detect(certainty="possible").n_flagged == wrong


@pytest.mark.parametrize("change", [lambda total: total + 4.95, lambda total: total * 0.9])
def test_a_few_rows_that_miss_a_sum_alike_may_have_a_fee(rng, change):
    data = bills(rng)
    data.loc[:7, "total"] = change(data["total"][:8])
    assert data.outliers.summary()[["certainty", "n_rows"]].to_numpy().tolist() == [["possible", 8]]


@pytest.mark.parametrize(("name", "certainty"), [("closed", "sure"), ("due_date", "possible")])
def test_a_deadline_may_be_missed(rng, name, certainty):
    paid = births(rng, 1000) + pd.Timedelta(days=20_000)
    days = np.r_[[-2] * 4, rng.exponential(9, 996).clip(0, 30).round()]
    data = pd.DataFrame({"paid": paid, name: paid + pd.to_timedelta(days, "D")})
    assert data.outliers.summary().query("kind == 'order'")["certainty"].tolist() == [certainty]


@pytest.mark.parametrize(("name", "certainty"), [("power", "likely"), ("price", "possible")])
def test_zeros_that_the_row_does_not_expect(rng, name, certainty):
    size = rng.uniform(0, 10, 3000)
    values = 20 * size + rng.uniform(-2, 2, 3000)
    values[np.flatnonzero(size > 5)[:100]] = 0
    lines = pd.DataFrame({"size": size, name: values}).outliers.summary().query("column == @name")
    assert lines[["kind", "certainty"]].to_numpy().tolist() == [["context", certainty]]


@pytest.mark.parametrize("by", [None, "half"])
def test_a_crowd_of_misses_is_kept_and_a_far_larger_one_is_not(rng, by):
    x = rng.uniform(0, 100, 3000)
    data = pd.DataFrame(
        {"x": x, "y": x + rng.uniform(-0.3, 0.3, 3000), "half": np.arange(3000) % 2 > 0}
    )
    data["z"] = x + rng.uniform(-0.3, 0.3, 3000)
    data.loc[1:24, "y"] += 3
    data.loc[0, ["x", "y", "z"]] = 10, 90, 10
    data.outliers.fit(["x", "y", "z"], by=by).save(file := io.BytesIO())
    assert rows(dfo.load(io.BytesIO(file.getvalue())).mask(data)[:25]) == [0]
    assert rows(data.outliers.detect(["x", "y", "z"], by=by, certainty="possible").mask[:25]) == [
        *range(25)
    ]


@pytest.mark.parametrize("by", [None, "half"])
def test_misses_of_what_is_given_have_every_grade(rng, by):
    x = rng.uniform(50, 100, 4000)
    data = pd.DataFrame(
        {"x": x, "y": x + rng.uniform(-0.3, 0.3, 4000), "half": x.argsort() % 2 > 0}
    )
    data.loc[:9, "y"] = -999
    data.loc[10, ["x", "y"]] = 55, 95
    data.loc[11:50, "y"] += 3
    for grade, n_flagged in zip(GRADES, (10, 11, 51), strict=True):
        options = {"given": "x", "by": by, "certainty": grade}
        data.outliers.fit("y", **options).save(file := io.BytesIO())
        assert rows(dfo.load(io.BytesIO(file.getvalue())).mask(data)) == [*range(n_flagged)]
    parts = dd.from_pandas(data, 3).outliers.summary("y", given="x", by=by)
    assert parts[["certainty", "n_rows"]].to_numpy().tolist() == [
        ["sure", 10],
        ["likely", 1],
        ["possible", 40],
    ]


def test_summary_puts_the_surest_first_and_scan_lists_every_grade(rng, make):
    frame = make(graded(rng)[["x"]])
    lines = as_pandas(frame.outliers.summary())
    assert lines["certainty"].tolist() == ["sure", "likely", "likely", "possible"]
    assert len(frame.outliers.summary(certainty="likely")) == 3
    found = as_pandas(frame.outliers.scan(top=None)).groupby("certainty")["position"].agg(sorted)
    assert found.to_dict() == {
        "sure": [*range(30)],
        "likely": [30, 131],
        "possible": [*range(31, 131)],
    }


def test_one_cause_in_many_groups_is_one_line_that_names_them(rng):
    data = pd.DataFrame({"shop": np.repeat(list("abcdef"), 100), "x": even(rng, 600)})
    data.loc[[0, 100, 101, 200, 300, 400], "x"] = -999
    data.loc[555, "x"] = 231
    for frame in (data, dd.from_pandas(data, 4)):
        lines = frame.outliers.summary("x", by="shop")
        assert lines["group"].tolist() == [
            "shop='b'; shop='a'; shop='c'; and 2 more groups",
            "shop='f'",
        ]
        assert lines["text"][1] == "x is too high for its column, at 231, where shop='f' (1 row)"
        assert lines["share"][1] == pytest.approx(231 / data["x"].abs().sum())


def test_the_report_sets_possible_faults_apart(rng):
    data = graded(rng)[["x"]]
    faults, _, possible = data.outliers.report().to_html().partition("Possible faults: 1 pattern")
    assert faults.index(">sure<") < faults.index(">likely<")
    assert ">possible<" not in faults
    assert "a second population" in possible
    assert f"{data['x'].sum():,.0f} with," in faults
    assert f"{data['x'][30:].sum():,.0f} without" in faults


def test_a_list_allows_numbers_and_labels_alike(rng):
    data = pd.DataFrame(
        {"x": np.r_[231, even(rng, 999)], "town": ["Londn"] * 2 + ["London", "Paris"] * 499}
    )
    assert len(data.outliers.summary()) == 2
    assert data.outliers.summary(allow=[231, "Londn"]).empty
    assert data.outliers.summary(allow=["Londn"])["column"].tolist() == ["x"]


@pytest.mark.parametrize("far", [-20, 20])
def test_around_zero_both_sides_of_a_group_are_judged_alike(far):
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(size=200), "g": [1, 2] * 100})
    frame.loc[7, "x"] = far
    assert frame.outliers.clubod("x", by="g")[7]


def test_a_count_that_runs_on_below_zero_has_no_code():
    years = np.random.default_rng(0).integers(0, 40, 5000)
    years[:110] = np.repeat([-1, -2, -3], [100, 8, 2])
    assert not len(pd.DataFrame({"experience": years}).outliers.summary(certainty="sure"))


def test_codes_that_never_repeat_are_keys_however_they_are_spread():
    counties = np.arange(1, 22)
    towns = np.unique(np.random.default_rng(0).triangular(100, 1200, 2200, 900).astype(int))
    frame = pd.DataFrame({"region_code": np.r_[counties, towns], "x": 1.0})
    assert frame.outliers.detect().roles["role"][0] == "key"
    alone = pd.DataFrame({"region_code": np.r_[counties, counties.repeat(9) * 100 + range(189)]})
    assert "unit" not in set(alone.outliers.summary(certainty="likely")["kind"])


@pytest.mark.parametrize(
    ("others", "certainty"),
    [(["N.C.", "N.Y.", "Calif.", "S.D."], "possible"), (["Leeds", "York", "Bath", "Hull"], "sure")],
)
def test_a_dotted_word_for_missing_among_abbreviations(others, certainty):
    lines = pd.DataFrame({"place": [*others * 50, "N.D."]}).outliers.summary()
    assert lines["certainty"].tolist() == [certainty]


@pytest.mark.parametrize(("most", "certainty"), [(80, "sure"), (400, "likely")])
def test_a_few_rows_show_a_unit_only_in_a_narrow_column(most, certainty):
    values = np.random.default_rng(0).uniform(20, most, 2000)
    values[:12] *= 100
    lines = pd.DataFrame({"x": values}).outliers.summary()
    assert lines[["kind", "certainty", "n_rows"]].to_numpy().tolist() == [["unit", certainty, 12]]


@pytest.mark.parametrize(("n_rows", "sure"), [(40, True), (400, False)])
def test_minus_one_beside_a_short_scale_is_a_code_only_if_it_is_rare(n_rows, sure):
    levels = np.r_[np.full(n_rows, -1), np.arange(2000) % 5]
    assert len(pd.DataFrame({"x": levels}).outliers.summary(certainty="sure")) == sure
