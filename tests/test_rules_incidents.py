"""The incidents that loads have, and the innocent changes that look like them."""

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import rows
from rules_data import as_text, failed, from_text, orders, rules_of, written

import dfoutliers as dfo

ENGINES = {
    "pandas": lambda d: d,
    "lazy": lambda d: pl.from_pandas(d).lazy(),
    "dask": lambda d: dd.from_pandas(d, 2),
    "duckdb": duckdb.from_df,
}


def fails(rules, batch):
    return failed(rules.test(batch))


def stock(day):
    """Each of 20 stores has each of 10 articles."""
    rng = np.random.default_rng(day)
    frame = orders(day).drop(columns=["id", "pay"])
    frame["store"] = [f"s{at // 10:02}" for at in range(200)]
    frame["article"] = [f"k{at % 10}" for at in range(200)]
    frame["area"] = [f"{code:05}" for code in rng.integers(1000, 57_000, 200)]
    frame["note"] = ["".join(rng.choice([*"abc "], n)) + "." for n in rng.integers(8, 40, 200)]
    frame["opened"] = pd.Timestamp("1976") + pd.to_timedelta(rng.integers(0, 15_000, 200), "D")
    frame["stamp"] = (frame["day"] + pd.Timedelta("3h")).dt.strftime("%Y-%m-%d %H:%M:%S")
    return frame


TODAY = stock(20)
INCIDENTS = {
    "replayed": ("fresh", stock(17)[::-1].assign(day=TODAY["day"], stamp=TODAY["stamp"])),
    "the wrong year": ("fresh", TODAY.assign(day=pd.Timestamp("2024-01-22"))),
    "no date": ("day_dates", TODAY.assign(day=pd.Timestamp("1970-01-01"))),
    "a store is missing": ("store_members", TODAY.query("store != 's07'")),
    "a tenth is lost": ("rows", TODAY.sample(frac=0.9, random_state=0)),
    "a doubled key": ("store_unique", TODAY.replace({"article": {"k1": "k0"}})),
    "cut text": ("note_longer", TODAY.assign(note=TODAY["note"].str[:30])),
    "lost zeros": ("area_form", TODAY.assign(area=TODAY["area"].str.lstrip("0"))),
    "another date format": ("stamp_form", TODAY.assign(stamp="01/22/23 03:00")),
    "placeholders": ("opened_dates", TODAY.assign(opened=pd.Timestamp("1970-01-01"))),
    "placeholders in text": ("stamp_dates", TODAY.assign(stamp="9999-12-31 00:00:00")),
}


@pytest.mark.parametrize("incident", INCIDENTS)
def test_an_incident_fails_its_rule_and_can_be_accepted(incident):
    name, batch = INCIDENTS[incident]
    rules = from_text(as_text(rules_of(stock)))
    assert name in fails(rules, batch)
    assert not fails(rules.accept(batch), batch)


@pytest.mark.parametrize("on_engine", ENGINES.values(), ids=ENGINES)
def test_every_engine_sees_them(on_engine):
    batch = INCIDENTS["replayed"][1].assign(opened=pd.Timestamp("1900-01-01"))
    assert fails(rules_of(stock), on_engine(batch)) >= {"fresh", "opened_dates"}
    batch = TODAY.query("store != 's07'").assign(article="k0", note=TODAY["note"].str[:30])
    assert fails(rules_of(stock), on_engine(batch)) >= {
        "store_members",
        "store_unique",
        "note_longer",
    }
    assert not fails(rules_of(stock), on_engine(TODAY))


def test_a_refusal_names_the_member_and_the_replayed_batch():
    with pytest.raises(dfo.OutlierError, match="1 missing, such as 's07'"):
        rules_of(stock).check(INCIDENTS["a store is missing"][1])
    with pytest.raises(dfo.OutlierError, match="same rows as that of 2023-01-19"):
        rules_of(stock).check(INCIDENTS["replayed"][1])


def test_an_accepted_replay_lets_no_other_pass():
    rules = rules_of().accept(orders(19).assign(day=orders(20)["day"]))
    assert "fresh" in fails(rules, orders(19).assign(day=orders(21)["day"]))


def test_a_key_is_unique_within_each_batch():
    assert not rules_of(stock).mask(pd.concat([stock(20), stock(21)])).any()


def test_no_replay_is_a_second_try_or_a_table_that_seldom_changes():
    assert not fails(rules_of().update(orders(20)), orders(20))

    def monthly(day):
        return orders(day // 10).assign(day=orders(day)["day"])

    assert not fails(rules_of(monthly), monthly(19).assign(day=TODAY["day"]))


def test_far_ahead_is_neither_today_nor_learnt():
    assert not fails(rules_of(), orders(20).assign(day=pd.Timestamp.now().normalize()))
    today = orders(20).assign(day=pd.Timestamp.now().normalize())
    lately = rules_of(
        lambda day: orders(day).assign(day=today["day"] - pd.Timedelta(days=20 - day))
    )
    assert fails(lately, today.assign(day=today["day"] + pd.Timedelta(days=58))) >= {"fresh"}
    ahead = orders(20).assign(day=pd.Timestamp("2123-01-22"))
    assert fails(rules_of().update(ahead), orders(21).assign(day=ahead["day"])) >= {"fresh"}
    strict = from_text(as_text(rules_of()).replace("kind: fresh", "kind: fresh\n  days_ahead: 3"))
    assert (fails(strict, orders(22)), fails(strict, orders(23))) == (set(), {"fresh"})


def test_stated_conditions_and_lengths():
    rules = written(
        "pay: text, amount: number",
        "kind: where, sql: \"pay <> 'cash' OR amount <= 100\"",
        "kind: length, column: pay, lower: 4, upper: 5",
    )
    batch = pd.DataFrame({"pay": ["cash", "card", "cash", "tip"], "amount": [500, 500, None, 1]})
    assert rows(rules.mask(batch)) == [0, 3]
    assert duckdb.from_df(batch).filter(rules.to_sql("duckdb")).df()["amount"].tolist() == [500, 1]


class TestKeys:
    @staticmethod
    def weekly(day, size=None):
        return orders(day, size or (20 if day % 7 > 4 else 200) + day % 5)[["day", "amount"]]

    @pytest.mark.parametrize("form", ["%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "sales_%Y%m%d.csv"])
    def test_the_weekday_is_read_from_text(self, form):
        def load(day, size=None):
            return self.weekly(day, size).assign(day=lambda d: d["day"].dt.strftime(form))

        rules = from_text(as_text(rules_of(load, 28)))
        assert (fails(rules, load(30, 20)), fails(rules, load(33))) == ({"rows"}, set())

    def test_each_source_is_a_series_of_its_own(self):
        loads = [self.weekly(day).assign(source="web") for day in range(28)]
        loads += [orders(day, 60)[["day", "amount"]][::-1].assign(source="a") for day in range(28)]
        rules = pd.concat(loads).outliers.rules(batch=["source", "day"])
        assert not fails(rules, self.weekly(30, 60).assign(source="a"))
        assert fails(rules, self.weekly(30, 60).assign(source="web")) == {"rows"}

    def test_keys_that_join_to_one_text_stay_apart(self):
        parts = {"a": np.repeat(["x | y", "x"], 100), "b": np.repeat(["z", "y | z"], 100)}
        with pytest.warns(dfo.OutlierWarning, match="2 of the 8"):
            rules = orders(0, **parts).outliers.rules(batch=["a", "b"])
        assert rules.backtest()["rows"].tolist() == [100, 100]


class TestInnocent:
    @pytest.mark.parametrize("zone", [None, "Pacific/Auckland"])
    @pytest.mark.parametrize("holidays", ["US", ("2023-01-16", "2023-02-20")])
    def test_a_holiday_may_be_quiet(self, holidays, zone):
        def load(day, size=200):
            batch = orders(day, 30 if day == 14 else size)
            return batch.assign(day=batch["day"].dt.tz_localize(zone))

        rules = from_text(as_text(rules_of(load, holidays=holidays)))
        assert rules.backtest()["passed"][14]
        assert [fails(rules, load(day, 30)) for day in (48, 49, 50)] == [{"rows"}, set(), {"rows"}]
        assert fails(rules, load(49, 3)) == {"rows"}
        assert fails(rules.update(load(49, 30)), load(50, 30)) == {"rows"}

    def test_a_rare_label_of_the_history_returns(self):
        def load(day):
            return orders(
                day, 500, pay=lambda d: d["pay"].mask(d.index < 20 * (day % 15 == 5), "x")
            )

        assert not rules_of(load).mask(load(20)).any()

    def test_returns_lie_within_the_limits(self):
        def load(day):
            rng = np.random.default_rng(day)
            signs = np.where(rng.random(500) < 0.02, -1, 1)
            return orders(day, 500, quantity=np.ceil(rng.lognormal(1.3, 1.2, 500)) * signs)

        assert rows(rules_of(load).mask(load(20)[:3].assign(quantity=[-1, -40, -1e5]))) == [2]

    def test_codes_turn_with_the_season(self):
        def load(day):
            return orders(day, stage=1 + day // 12, season="ab"[day // 24 % 2], hour=0, year=0)

        assert not rules_of(load).mask(rules_of(load).check(load(40))).any()

    def test_one_stray_value_is_set_aside_and_refuses_nothing(self):
        batch = orders(20, amount=lambda d: d["amount"].mask(d.index == 0, 1e6))
        assert rows(rules_of().mask(rules_of().check(batch))) == [0]

    @pytest.mark.parametrize(
        "rule", ["limits, lower: 0.7, upper: 1.1", "labels, labels: [0.7, 1.1]"]
    )
    def test_float32_gets_the_same_verdicts(self, rule):
        batch = pd.DataFrame({"x": np.array([0.7, 1.1, 1.2], "float32")})
        assert rows(written("x: number", f"column: x, kind: {rule}").mask(batch)) == [2]

    @pytest.mark.parametrize("dtype", ["float64", "float32"])
    def test_a_stated_sum_holds_for_money(self, dtype):
        terms = "terms: [{columns: [a]}, {columns: [b]}]"
        rules = written("a: number, b: number, s: number", f"kind: formula, column: s, {terms}")
        batch = pd.DataFrame({"a": [0.1, 1, 1], "b": [0.2, 1, 1], "s": [0.3, 2.01, np.inf]})
        assert rows(rules.mask(batch.astype(dtype))) == [1, 2]


class TestTextThatHoldsValues:
    @staticmethod
    def load(day, factor=20, form="${:,.2f}"):
        batch = orders(day, amount=lambda d: (d["amount"] * factor).map(form.format))
        return batch.assign(sent=(batch["day"] + pd.Timedelta("2D")).dt.strftime("%d/%m/%Y"))

    @pytest.mark.parametrize("on_engine", list(ENGINES.values())[:3], ids=list(ENGINES)[:3])
    def test_it_is_read_as_it_was_learnt(self, on_engine):
        rules = from_text(as_text(rules_of(self.load)))
        assert not fails(rules, on_engine(self.load(20)))
        assert fails(rules, on_engine(self.load(20, 25))) >= {"amount_level"}
        assert fails(rules, on_engine(self.load(20).assign(sent="01/24/2023"))) == {"types"}

    def test_rows_and_typed_loads(self):
        rules = rules_of(self.load)
        batch = self.load(20)[:3].assign(amount=["$2,000.00", "$9,999,999.00", "twelve"])
        assert rows(rules.mask(batch)) == [1, 2]
        assert not fails(rules, self.load(20).assign(amount=orders(20)["amount"] * 20))

    def test_another_format_is_refused_and_can_be_accepted(self):
        rules = rules_of(self.load)
        batch = self.load(20).assign(sent="Jan 24, 2023")
        with pytest.raises(dfo.OutlierError, match="sent is no longer written as '%d/%m/%Y'"):
            rules.check(batch)
        assert not fails(rules.accept(batch), self.load(21).assign(sent="Jan 25, 2023"))

    def test_sql_says_that_it_cannot(self):
        rules = rules_of(self.load)
        with pytest.raises(dfo.ColumnTypeError, match="this engine cannot"):
            rules.test(duckdb.from_df(self.load(20)))
        with pytest.warns(dfo.OutlierWarning, match="leaves out.*amount_limits"):
            assert "amount" not in rules.to_sql("duckdb", table="t")
