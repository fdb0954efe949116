"""Which rules a history does not get, and why."""

import numpy as np
import pandas as pd
import pytest

import dfoutliers

LOADS, ROWS = 20, 200


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), LOADS * ROWS
    load, shop = np.arange(LOADS).repeat(ROWS), rng.integers(0, 12, n)
    columns = {
        "load": load,
        "born": pd.to_datetime(rng.integers(0, 9000, n), unit="D"),
        "file": [f"part {chr(97 + at)}" for at in load],
        "month": rng.integers(3, 6, n),
        "degrees": 5 + load + rng.normal(0, 1, n),
        "gappy": np.where(rng.random(n) < 0.01, np.nan, rng.normal(size=n)),
        "pay": np.where(np.arange(n) == 7, "voucher", rng.choice(["card", "cash"], n)),
        "shop": [f"shop {chr(97 + at)}" for at in shop],
        "town": np.array(["Oslo", "Bergen", "Lyon", "Nice"])[shop // 3],
        "land": np.array(["Norway", "France"])[shop // 6],
        "ticket": [f"T{at}" if at % 10 else f"no {at}" for at in 10_000 + np.arange(n)],
        "term": np.array(["spring", "summer", "autumn"])[load // 7],
        "stock": 1.5 * load,
        "items": rng.poisson(2, n),
        "price": rng.choice([19.99, 24.99, 29.5, 31.25, 35.75, 41.99, 22.5, 27.25], n),
    }
    columns["price"] = np.where(
        np.arange(n) % 50 == 0, rng.choice([1999, 2499, 2950], n), columns["price"]
    )
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def rules(table):
    return {rule.name: rule for rule in table.outliers.rules(batch="load")._gate.rules}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("gappy_present", id="1% are missing"),
        pytest.param("ticket_new_labels", id="nearly all are new"),
        pytest.param("items_spread", id="too few values"),
        pytest.param("land_lookup_shop", id="implied by two others"),
        pytest.param("born_lag", id="no clock"),
    ],
)
def test_a_rule_that_would_not_last_is_not_learnt(rules, name):
    assert name not in rules


def test_the_rules_beside_them_are_learnt(rules):
    assert {"gappy_missing", "town_lookup_shop", "land_lookup_town", "items_level"} <= rules.keys()


def test_a_column_that_is_tied_to_its_load_or_all_different_has_no_shares(rules):
    assert [name for name in rules if name.startswith("file_")] == ["file_present"]
    assert not [name for name in rules if name.startswith("ticket_share")]
    assert not [name for name in rules if name.startswith("term_share")]
    assert "stock_commonest" not in rules


def test_limits_and_labels(rules):
    assert (rules["month_limits"].lower, rules["month_limits"].upper) == (1, 12)
    assert rules["degrees_limits"].lower < 0
    assert "voucher" in rules["pay_labels"].labels
    assert not rules["price_limits"].allow


def test_a_column_of_times_is_no_clock_unless_it_follows_the_loads(table):
    assert table[["load", "born", "items"]].outliers.rules(batch="load")._gate.clock is None


def test_the_name_of_a_file_is_no_closed_set_in_a_short_history(table):
    with pytest.warns(dfoutliers.OutlierWarning, match="batches"):
        rules = table[: 4 * ROWS][["load", "file"]].outliers.rules(batch="load")
    assert not rules.mask(table[-ROWS:]).any()


def test_a_rule_that_a_tenth_of_the_rows_break_is_dropped():
    values = np.random.default_rng(0).integers(0, 30, 1000) + 0.0
    data = pd.DataFrame({"order_id": np.arange(1000) - 100, "x": values})
    assert not data.outliers.rules().mask(data).any()
