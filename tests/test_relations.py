"""Roles, orders and formulas, as functions of columns."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import dataset

from dfoutliers import frames
from dfoutliers.backends.polars.conditions import expression
from dfoutliers.expected.relations import absolute, find_formulas, find_orders
from dfoutliers.frames.roles import role_of


def read(data):
    table = frames.wrap(pd.DataFrame(data))
    return [table.read(name) for name in table.names]


def learnt(find, data):
    """Each relation's fault in words, and the rows that have it."""
    columns = read(data)
    values = absolute(columns)
    return {r.describe(columns): np.flatnonzero(r.breached(values)).tolist() for r in find(columns)}


@pytest.fixture(params=[0, 1])
def rng(request):
    return np.random.default_rng(request.param)


ROLES = [
    ("user_id", lambda r: r.integers(0, 5000, 600), "key"),
    ("zip", lambda r: r.choice([10001, 10002, 60601, 94105, *range(30301, 30340)], 600), "key"),
    ("RateCodeID", lambda r: r.choice([1, 2, 5, 99], 600, p=[0.9, 0.06, 0.03, 0.01]), "label"),
    ("ref", lambda r: 7000 + np.cumsum(r.integers(1, 4, 600)), "counter"),
    ("WeekofPurchase", lambda r: r.integers(227, 265, 600), "counter"),
    ("day", lambda r: pd.date_range("2024", periods=600).astype(str), "time"),
    ("wave", lambda r: np.arange(600) % 6, "counter"),
    ("firm", lambda r: np.arange(600) // 8, "counter"),
    ("score", lambda r: r.integers(0, 75, 600), "measure"),
    ("month", lambda r: r.integers(1, 4, 600), "calendar"),
    ("built", lambda r: r.integers(1950, 2010, 600), "calendar"),
    ("seen", lambda r: 1_700_000_000 + r.integers(0, 10**7, 600), "time"),
    ("booked", lambda r: 20240100 + r.integers(1, 29, 600), "time"),
    ("when", lambda r: pd.date_range("2024", periods=600), "time"),
    ("sku", lambda r: [f"A{n}" for n in r.integers(0, 10**6, 600)], "key"),
    ("note", lambda r: [f"call {n} back" for n in r.integers(0, 10**6, 600)], "text"),
    ("colour", lambda r: r.choice(["red", "blue"], 600), "label"),
    ("fee", lambda r: np.full(600, 0.3), "constant"),
    ("time_to_decode", lambda r: r.normal(200, 30, 600).round(), "measure"),
    ("lines_of_code", lambda r: r.lognormal(5, 1, 600).round(), "measure"),
    ("ID (mm)", lambda r: r.uniform(5, 9, 600), "measure"),
    ("month", lambda r: r.integers(0, 400, 600), "measure"),
    ("income", lambda r: r.permutation(10**6)[:600], "measure"),
    ("count", lambda r: np.r_[:599, 10**6], "measure"),
    ("order_id", lambda r: r.normal(10**6, 10**5, 600).round(), "key"),
    ("dept_code", lambda r: r.normal(r.choice([300, 900], 600), 90).round(), "key"),
    ("case", lambda r: np.arange(18) * 3, "key"),
    ("ticket", lambda r: 10 * np.cumsum(r.integers(1, 40, 600)) + 1, "counter"),
    ("weight", lambda r: r.permutation(300)[:40], "measure"),
    ("weight", lambda r: np.arange(21), "measure"),
    ("revenue", lambda r: r.normal(1.5e9, 1e8, 600).round(), "measure"),
    ("grade", lambda r: np.arange(602) % 5, "measure"),
    ("time", lambda r: np.arange(600) % 50 / 8, "counter"),
    ("width", lambda r: np.arange(600) % 50 / 8, "measure"),
    ("school", lambda r: np.arange(60).repeat(r.integers(20, 90, 60)), "counter"),
    ("orders_per_day", lambda r: r.poisson(9, 600), "measure"),
    ("cereal", lambda r: [f"Brand {n}" for n in range(40)], "text"),
    ("country", lambda r: [f"Land {n % 250}" for n in range(5000)], "label"),
    ("part", lambda r: [f"A{n}" for n in range(600)], "key"),
    ("customer_id", lambda r: ["".join(r.choice([*"ABCDEF"], 8)) for _ in range(600)], "key"),
    ("time_to_decode", lambda r: r.integers(0, 9, 600), "measure"),
    ("lines_of_code", lambda r: r.integers(0, 300, 600), "measure"),
    ("id_check_seconds", lambda r: r.integers(0, 9, 600), "measure"),
    ("number", lambda r: r.integers(1, 9, 600), "measure"),
    ("error_code", lambda r: np.r_[r.poisson(2, 599), 9], "measure"),
    ("error_code", lambda r: np.r_[r.integers(1, 5, 599), 99_999], "measure"),
    ("error_code", lambda r: np.r_[r.integers(1, 5, 599), 99], "label"),
    ("shop_id", lambda r: np.r_[r.integers(1, 5, 599), 99_999], "label"),
    ("age", lambda r: np.arange(18, 78).repeat(r.integers(20, 90, 60)), "measure"),
    ("rooms", lambda r: np.arange(10).repeat(r.integers(60, 200, 10)), "measure"),
    ("year", lambda r: 80 + np.arange(600) // 145, "counter"),
    ("trend", lambda r: r.choice(6, 600, p=[0.3, 0.3, 0.2, 0.1, 0.05, 0.05]), "counter"),
    ("period", lambda r: r.normal(28, 4, 600).round(), "measure"),
    ("Date", lambda r: 16_500 + r.integers(0, 2000, 600), "time"),
    ("age", lambda r: np.arange(18, 58).repeat(np.linspace(70, 25, 40, dtype=int)), "measure"),
]


@pytest.mark.parametrize(("name", "draw", "role"), ROLES)
def test_values_decide_a_role_in_any_order(rng, name, draw, role):
    data = pd.DataFrame({name: draw(rng)})
    found = role_of(read(data)[0])
    assert found.name == role
    assert role_of(read(data.sample(frac=1, random_state=0))[0]).reason == found.reason


def test_the_levels_of_a_design_are_natural_but_a_code_among_them_is_not():
    def ends(values, counts):
        role = role_of(read({"dose": np.repeat(values, counts)})[0])
        return [end for end in (role.lower, role.upper) if np.isfinite(end)]

    assert ends([0, 0.1, 10, 1000], [12, 6, 6, 6]) == [0, 1000]
    assert not ends([0, 0.1, 10, 1000], [13, 6, 6, 6])
    assert not ends([0, 0.1, 10, 1000], [60, 60, 60, 6])
    assert not ends([0, 0.1, 10, 1000], 3)
    assert not ends([0, 0.1, 10, 888], 6)


def test_one_year_of_history_admits_the_next_ten():
    assert role_of(read({"year": [2024] * 99 + [9999]})[0]).upper == 2034


def test_timestamps_may_go_on_for_twice_their_span():
    role = role_of(read({"timestamp": np.linspace(8e8, 1.2e9, 600).round()})[0])
    assert 1.9e9 < role.upper < 2e9


def test_a_sum_is_learnt_despite_breaches_and_a_rare_term(rng):
    data = pd.DataFrame({"net": rng.lognormal(3, 1, 6000).round(2), "noise": rng.normal(size=6000)})
    data["tip"], data["toll"] = rng.integers(0, 9, 6000), 0.0
    data.loc[[100, 200, 300], "toll"] = 5.76
    data["total"] = (data["net"] + data["tip"] + data["toll"] + 0.3).round(2)
    data.loc[:39, "total"] += np.r_[0.01, 1e7, rng.uniform(1, 30, 38).round(2)]
    data.loc[50, "tip"] = np.nan
    [(words, rows)] = learnt(find_formulas, data).items()
    assert words.startswith("total is not ")
    assert set(words[13:].split(" + ")) == {"net", "tip", "toll", "0.3"}
    assert rows == list(range(40))


def test_products_conversions_and_dates(rng):
    data = pd.DataFrame({"n": rng.integers(1, 9, 400), "kg": rng.uniform(1, 60, 400).round(3)})
    data["load"] = (data["n"] * data["kg"]).round(1)
    data["c"] = rng.normal(5, 12, 400).round(1)
    data["f"] = (1.8 * data["c"] + 32).round(1)
    data["start"] = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(0, 300, 400), "D")
    data["end"] = data["start"] + pd.to_timedelta(data["n"], "D")
    data.loc[1, "load"] += 1
    data.loc[2, "f"] += 1
    data.loc[3, "end"] += pd.Timedelta("1D")
    found = learnt(find_formulas, data)
    assert sorted(found.values()) == [[1], [2], [3]]
    assert set(found) == {
        "f is not 1.8 * c + 32",
        "end is not n days + start",
        "load is not n * kg",
    }


@pytest.mark.parametrize("digits", [2, 12])
def test_the_computed_column_of_a_quotient_is_its_target(rng, digits):
    data = pd.DataFrame({"age": rng.integers(18, 80, 500), "price": rng.uniform(40, 70, 500)})
    data.insert(1, "rate", (100 * data["age"] / data["price"].round(2)).round(digits))
    data.loc[:2, "rate"] += 0.3
    assert learnt(find_formulas, data.round({"price": 2})) == {
        "rate is not 100 * age / price": [0, 1, 2]
    }


def test_of_columns_that_are_written_alike_the_last_is_computed(rng):
    a, b = rng.uniform(1, 9, (2, 300))
    assert learnt(find_formulas, {"a": a, "b": b, "c": a / b}) == {"c is not a / b": []}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda a, b: (a + b).round(2), "y is not a + b"),
        (lambda a, b: (a.round(2) * 2.54 + 10).round(2), "y is not 2.54 * a + 10"),
        (lambda a, b: 2 * a.round(2) - b.round(2), "y is not 2 * a - b"),
        (lambda a, b: [float(f"{x:.6g}") for x in a.round(2) * b.round(2)], "y is not a * b"),
        (lambda a, b: [float(f"{x:.6g}") for x in (a.round(2) - 3.21) / 8e3], None),
    ],
    ids=["rounded parts", "conversion", "weights", "six digits", "small"],
)
def test_formulas_as_files_hold_them_with_the_most_breaches(rng, make, words):
    a, b, noise = rng.uniform(10, 90, (3, 1000))
    y = np.array(make(a, b))
    y[:28] *= 3
    found = learnt(find_formulas, {"a": a.round(2), "noise": noise, "b": b.round(2), "y": y})
    assert list(found.values()) == [list(range(28))]
    assert words is None or sorted(next(iter(found))) == sorted(words)
    y[:60] *= 3
    assert not learnt(find_formulas, {"a": a.round(2), "b": b.round(2), "y": y})


def test_one_breach_is_allowed_in_a_short_table_and_single_floats_add_up(rng):
    a, b = rng.uniform(1000, 9000, (2, 25)).astype(np.float32)
    total = a + b + np.float32(5) * (np.arange(25) == 0)
    assert list(learnt(find_formulas, {"a": a, "b": b, "total": total}).values()) == [[0]]


def test_a_weighted_score_and_a_formula_of_zeros_are_no_definitions(rng):
    a, b, c = rng.uniform(10, 90, (3, 1000))
    assert not learnt(find_formulas, {"a": a, "b": b, "c": c, "y": 0.3 * a + 1.7 * b + 2.9 * c})
    x = np.r_[a[:100], np.zeros(900)]
    assert not learnt(find_formulas, {"x": x, "y": np.r_[b[:25], x[25:]]})


def test_a_column_that_a_sum_gives_is_in_no_product(rng):
    a, b = rng.integers(10, 90, (2, 500))
    assert len(learnt(find_formulas, {"a": a, "b": b, "c": a + b, "d": 2 * a})) == 2


def test_a_time_that_is_half_a_second_off_breaks_its_formula(rng):
    start = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(0, 10**8, 300), "ms")
    took = rng.integers(1, 10**6, 300)
    end = start + pd.to_timedelta(took + 500 * (np.arange(300) == 0), "ms")
    assert list(learnt(find_formulas, {"a": start, "took": took, "b": end}).values()) == [[0]]


def test_chance_orders_of_few_levels_of_small_amounts_and_of_soft_edges(rng):
    low = rng.integers(0, 5, 2000)
    assert not learnt(find_orders, {"a": low, "b": low + rng.integers(0, 4, 2000)})
    a = rng.lognormal(3, 1.5, 2000)
    assert not learnt(find_orders, {"a": a, "b": a * rng.normal(2, 0.1, 2000)})
    a = rng.uniform(100, 200, 2000)
    assert not learnt(find_orders, {"a": a, "b": a + rng.exponential(9, 2000) - 0.2})
    far = np.where(np.arange(2000) < 1700, rng.uniform(200, 400, 2000), rng.uniform(0, 90, 2000))
    assert not learnt(find_orders, {"a": a, "b": a + far})
    due = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(0, 300, 2000), "D")
    came = due + pd.to_timedelta(rng.normal(20, 10, 2000), "h")
    assert not learnt(find_orders, {"due": due, "came": came})


def test_values_that_differ_by_the_rounding_of_floats_are_in_order(rng):
    a = rng.uniform(100, 200, 1000)
    b = np.where(np.arange(1000) < 500, a * 1.1 / 1.1, a + rng.exponential(9, 1000))
    assert learnt(find_orders, {"a": a, "b": b}) == {"b is less than a": []}


@pytest.mark.parametrize(
    ("table", "formulas"),
    [
        ("DAAG/cfseal", ["kidney is not leftkid + rightkid"]),
        (
            "wooldridge/meapsingle",
            ["totchild is not married + single", "lunch is not free + reduced"],
        ),
        (
            "Stat2Data/NFL2007Standings",
            [
                "Losses is not - Wins + 16",
                "WinPct is not 0.0625 * Wins",
                "PointsFor is not PointsAgainst + NetPts",
            ],
        ),
        ("nlme/Oxboys", []),
        ("wooldridge/voucher", []),
    ],
)
def test_the_relations_of_real_tables_are_their_definitions(table, formulas):
    data = dataset(*table.split("/")).select_dtypes("number")
    data = data.drop(columns=["rownames", "studyid", "Subject", "dcode", "bcode"], errors="ignore")
    assert learnt(find_formulas, data) == {words: [] for words in formulas}
    assert not learnt(find_orders, data)


def test_a_column_of_mostly_negative_values_hides_no_product(rng):
    base, change = rng.integers(50, 99, 300), np.r_[[1, 2] * 11, -rng.integers(1, 9, 278)]
    a = rng.integers(10, 200, 300)
    data = {"change": change, "base": base, "a": a}
    a[:22] = base[:22]
    data["rate"] = (100 * a / base).round(3)
    assert list(learnt(find_formulas, data)) == ["rate is not 100 * a / base"]


def test_a_rounded_quotient_is_the_target_though_its_divisor_has_more_values(rng):
    a, b = rng.integers(10, 99, 900), rng.integers(10_000, 90_000, 900)
    data = {"a": a, "b": b, "share": (a / b).round(5)}
    assert learnt(find_formulas, data) == {"share is not a / b": []}


def test_a_sum_is_found_in_a_table_that_is_wider_than_it_is_long(rng):
    a, b = rng.integers(0, 9, (2, 30)) * [[1], [10]]
    noise = {f"x{at}": rng.integers(0, 20, 30) for at in range(45)}
    assert list(learnt(find_formulas, {"a": a, "b": b, **noise, "c": a + b})) == ["c is not a + b"]


def test_a_sum_of_single_floats_holds_to_their_precision(rng):
    a, b = rng.lognormal(9, 1, (2, 500)).astype(np.float32)
    assert learnt(find_formulas, {"a": a, "b": b, "c": a + b}) == {"c is not a + b": []}


def test_equal_instants_in_nanoseconds_are_in_order(rng):
    start = pd.to_datetime(rng.integers(10**18, 17 * 10**17, 500))
    lags = rng.exponential(3e16, 500) * (np.arange(500) % 2)
    data = {"a": start, "b": start + pd.to_timedelta(lags.round())}
    assert learnt(find_orders, data) == {"b is before a": []}


def test_a_close_fit_is_no_formula(rng):
    x = rng.normal(100, 10, 1000)
    assert not learnt(find_formulas, {"x": x.round(2), "y": rng.normal(x, 0.05).round(2)})


def test_misses_just_past_the_rounding_make_no_formula(rng):
    x = rng.uniform(0, 1000, 2000)
    data = {"x": x, "y": (x + np.r_[np.full(40, 0.5), np.zeros(1960)]).round()}
    assert not learnt(find_formulas, data)
    data["y"][:40] += 5
    assert learnt(find_formulas, data) == {"y is not x": list(range(40))}


def test_indicators_of_labels_make_no_formula_but_their_count_does(rng):
    year = rng.integers(2000, 2005, 600)
    marks = {f"in{each}": 1 * (year == each) for each in (2000, 2001, 2003, 2004, 2002)}
    assert not learnt(find_formulas, {"year": year, **marks})
    old = np.r_[rng.integers(0, 2, 560), rng.integers(1, 12, 40) / 12]
    assert not learnt(find_formulas, {"old": old, "new": 1 - old})
    items = pd.DataFrame(rng.integers(0, 2, (600, 5)), columns=list("abcde"))
    found = learnt(find_formulas, items.assign(score=items.sum(axis=1)))
    assert found == {"score is not a + b + c + d + e": []}


def test_an_order_needs_rows_at_its_edge_and_cannot_be_chance(rng):
    def orders(first, gaps):
        return learnt(find_orders, {"a": first, "b": first + gaps})

    a = rng.uniform(100, 200, 1000)
    assert orders(a[:60], np.linspace(0.1, 20, 60))
    assert not orders(a[:35], np.linspace(0.1, 20, 35))
    assert not orders(a[:60], np.r_[-50, np.linspace(0.1, 20, 59)])
    # Mostly equal, and otherwise apart in both directions.
    assert orders(a, np.r_[np.zeros(880), np.linspace(0.1, 20, 116), [-9] * 4])
    assert not orders(a, np.r_[np.zeros(880), np.linspace(0.1, 20, 112), [-9] * 8])
    # So far apart that any two values are mostly in order.
    gaps = np.where(np.arange(1000) < 750, rng.uniform(200, 400, 1000), rng.uniform(0, 30, 1000))
    assert orders(a, gaps)
    assert not orders(a, np.r_[gaps[:-28], [-90] * 28])


def test_an_order_has_an_edge(rng):
    billed = rng.lognormal(5, 0.5, 2000)
    paid = billed * (1 - rng.exponential(0.1, 2000).clip(0, 1))
    paid[:5] = 2 * billed[:5]
    data = {"billed": billed, "paid": paid}
    assert learnt(find_orders, data) == {"billed is less than paid": [0, 1, 2, 3, 4]}
    x = rng.normal(100, 10, 2000)
    assert not learnt(find_orders, {"x": x, "y": x + rng.normal(2.8, 1, 2000), "far": x + 500})


def test_dates_may_be_out_of_order_by_a_day(rng):
    start = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(0, 300, 300), "D")
    end = start + pd.to_timedelta(np.r_[-1, -1, -3, rng.integers(0, 15, 297)], "D")
    assert learnt(find_orders, {"a": start, "b": end}) == {"b is before a": [0, 1, 2]}


def test_orders_between_dates_leave_out_what_follows(rng):
    placed = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(0, 300, 900), "D")
    sent = placed + pd.to_timedelta(np.r_[-9, rng.integers(2, 6, 899)], "D")
    came = sent + pd.to_timedelta(rng.exponential(50, 900), "h")
    found = learnt(find_orders, {"came": came, "placed": placed, "sent": sent})
    assert found == {"sent is before placed": [0], "came is before sent": []}


def bills(rng, paid_in_full, rows=2000):
    billed = rng.uniform(100, 900, rows).round(2)
    part = (billed * rng.random(rows)).round(2)
    paid = np.where(rng.random(rows) < paid_in_full, billed, part)
    return pd.DataFrame({"paid": paid, "billed": billed})


@pytest.mark.parametrize(("paid_in_full", "breaches"), [(0.95, 2), (0.8, 1), (0.5, 15), (0, 15)])
def test_an_order_survives_a_few_small_breaches(rng, paid_in_full, breaches):
    data = bills(rng, paid_in_full)
    data.loc[: breaches - 1, "paid"] = data["billed"] + 20
    assert learnt(find_orders, data) == {"billed is less than paid": list(range(breaches))}


def test_small_breaches_make_no_order_if_they_are_noise_a_habit_or_near_few_rows(rng):
    a = rng.uniform(100, 200, 8000)
    assert not learnt(find_orders, {"a": a, "b": a + rng.exponential(9, 8000) - 0.06})
    data = bills(rng, 0.5)
    data.loc[:39, "paid"] = data["billed"] + 20
    assert not learnt(find_orders, data)
    data = bills(rng, 0, rows=200)
    data.loc[0, "paid"] = data["billed"][0] * 1.02
    assert not learnt(find_orders, data)


@pytest.mark.parametrize("short", [0.01, 0.02, 0.06, 0.11])
def test_columns_that_are_usually_equal_are_in_order_and_their_other_rows_are_kept(rng, short):
    asked = rng.integers(4, 140, 2500) * 250.0
    part = np.where(np.arange(2500) < 2500 * short, rng.uniform(0.3, 0.9, 2500), 1)
    data = pd.DataFrame({"funded": asked * part, "asked": asked, "age": rng.normal(40, 5, 2500)})
    assert not learnt(find_formulas, data)
    assert learnt(find_orders, data) == {"asked is less than funded": []}
    assert data.outliers.detect(method="cellwise").n_flagged <= 2


@pytest.mark.parametrize("slip", [lambda x, r: x / 10, lambda x, r: x + r.normal(0, 500, 40)])
def test_an_equal_column_with_one_cause_or_with_misses_both_ways_is_a_formula(rng, slip):
    x = rng.uniform(1000, 9000, 2000).round(2)
    y = np.r_[slip(x[:40], rng).round(2), x[40:]]
    assert list(learnt(find_formulas, {"x": x, "y": y}).values()) == [list(range(40))]


@pytest.mark.parametrize("unit", [1, 1000, 1e-6, 2.54, 1 / 60])
def test_rounding_is_allowed_for_in_any_unit(rng, unit):
    a, b = rng.uniform(10, 90, (2, 500))
    data = pd.DataFrame({"a": a, "b": b, "total": a + b}).round(1)
    data.loc[:2, "total"] += 0.5
    assert list(learnt(find_formulas, data * unit).values()) == [[0, 1, 2]]


@pytest.mark.parametrize("fitted", ["float32", "float64"])
@pytest.mark.parametrize("single", ["paid", "billed"])
def test_float32_breaks_no_order_and_no_formula(rng, fitted, single):
    data = bills(rng, 0.5).clip(lower=5)  # a few cents would be odd for their column
    data["owed"] = data["billed"] + 1000.01
    model = data.astype({single: fitted}).outliers.fit(method="cellwise")
    data.loc[0, "paid"] = data["billed"][0] + 0.01
    data = data.astype({single: "float32", "owed": "float32"})
    assert np.flatnonzero(model.detect(data).mask).tolist() == [0]
    columns = read(data[["paid", "billed"]])
    [order] = find_orders(columns)
    selected = pl.from_pandas(data).select(expression(order.condition(columns)))
    assert selected.to_series().arg_true().to_list() == [0]
