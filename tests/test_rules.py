"""Rules on rows, and their verdict on a batch, on every kind of frame."""

import datetime as dt
import re
from decimal import Decimal

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import rows
from rules_data import BAD_ROWS, BROKEN_BY, DAMAGE, failed, learnt, sales, with_bad_rows

import dfoutliers as dfo

HISTORY, BATCH = sales(0, 28), sales(28, 1)
LAZY = {"lazy": lambda d: pl.from_pandas(d).lazy(), "dask": lambda d: dd.from_pandas(d, 2)}
lazily = pytest.mark.parametrize("lazy", LAZY.values(), ids=LAZY)


@pytest.fixture(scope="module")
def rules():
    return learnt()


def listed(rules):
    return rules.to_frame().set_index("name")


def measures(tested):
    return dict(zip(tested["name"], np.array(tested["observed"], float), strict=True))


class TestRows:
    def test_each_kind_of_rule_finds_its_row(self, rules, make):
        batch = make(with_bad_rows(BATCH))
        assert rows(rules.mask(batch)) == BAD_ROWS
        assert list(rules.flag(batch)["broken_rules"][:9]) == [*BROKEN_BY, ""]
        kept, flagged = rules.split(batch)
        assert (len(kept), len(rules.drop(batch))) == (len(batch) - 8,) * 2
        assert type(flagged) is type(batch)
        assert list(flagged["order_id"]) == list(batch["order_id"][:8])

    @lazily
    def test_lazy_frames_stay_lazy(self, rules, lazy):
        batch = with_bad_rows(BATCH)
        batch.loc[len(batch) - 1, "order_id"] = batch.loc[8, "order_id"]  # in another partition
        frame = lazy(batch)
        answers = [rules.flag(frame), *rules.split(frame)]
        assert {type(each) for each in answers} == {type(frame)}
        flag, kept, flagged = (getattr(a, "collect", None) or a.compute for a in answers)
        assert list(flag()["broken_rules"]) == list(rules.flag(batch)["broken_rules"])
        assert (len(kept()), len(flagged())) == (len(batch) - 10, 10)

    def test_sql_selects_the_same_rows(self, rules, engine):
        batch = pl.from_pandas(with_bad_rows(BATCH)).with_row_index("at").cast({"at": pl.Int64})
        engine.load(engine.storable(batch))
        for dialect in engine.dialects:
            assert engine.select(rules.to_sql(dialect, table="t")) == BAD_ROWS
            with pytest.warns(dfo.OutlierWarning, match="order_id_unique.*table="):
                assert engine.select(rules.to_sql(dialect)) == BAD_ROWS[2:]

    def test_faults_in_the_history_are_counted_and_not_learnt(self):
        history = HISTORY.copy()
        history.loc[:4, "price"] = -999
        history.loc[5:6, "channel"] = "Web "
        history.loc[history["day"] == "2024-01-10", "town"] = "unknown"
        found = listed(history.outliers.rules(["price", "channel", "town"], batch="day"))
        counts = found.loc[["price_limits", "channel_labels", "town_labels"], "broken"] * len(
            history
        )
        assert counts.round().tolist() == [5, 2, (history["town"] == "unknown").sum()]

    def test_limits_by_a_label(self, tmp_path):
        rng = np.random.default_rng(0)
        history = pd.DataFrame({"kind": ["cat", "dog"] * 300, "kg": rng.normal([4, 30] * 300, 0.5)})
        history.outliers.rules("kg", by="kind").save(tmp_path / "pets.yml")
        batch = pd.DataFrame({"kind": ["cat", "cat", "dog", "dog"], "kg": [4, 30, 4, 30]})
        assert rows(dfo.load(tmp_path / "pets.yml").mask(batch)) == [1, 2]

    @pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
    def test_limits_by_a_time(self, zone):
        eras = pd.to_datetime(["2020-01-01", "2021-01-01"] * 100).tz_localize(zone)
        table = pd.DataFrame({"era": eras, "kg": np.random.default_rng(0).normal([4, 30] * 100)})
        assert rows(table.outliers.rules(by="era").mask(table[:2].assign(kg=30))) == [0]

    def test_rules_read_as_their_owner_would_write_them(self):
        rng, n = np.random.default_rng(0), 600
        table = pd.DataFrame({"sex": rng.integers(1, 3, n), "kids": rng.poisson(1, n)})
        table["wait"] = rng.exponential(9, n) ** 1.5
        table["income"] = rng.choice(rng.lognormal(12, 0.5, 40).round(), n)
        table["tiny"] = rng.random(n) * 1e-312
        rules = table.outliers.rules()
        said = listed(rules)["text"]
        assert said["sex_labels"] == "sex is one of 1, 2"
        assert re.fullmatch(r"kids is a whole number of at least 0 .* \d+", said["kids_limits"])
        assert re.fullmatch(r"income is a number of .* at most [\d,]+,000", said["income_limits"])
        assert rows(rules.mask(table[:3].assign(wait=table["wait"].max() * np.r_[1, 2, 3.2]))) == [
            2
        ]

    def test_a_label_or_a_habit_excuses_a_value_but_no_code_or_copy(self):
        rng = np.random.default_rng(0)
        land = np.tile(["Giant", *"abcdefghijklmnopqrstuvwxyz" * 4], 20)
        giant, usual = land == "Giant", rng.normal(50, 5, len(land))
        table = pd.DataFrame({"load": np.arange(20).repeat(105), "land": land})
        table["people"] = np.where(giant, usual * 3.7, usual)
        table["miles"] = np.where(np.arange(len(land)) % 101 == 0, 83, usual[::-1])
        table["cents"] = np.where(giant, 100, 1) * rng.normal(50, 5, len(land))
        table["coded"] = np.where(giant, -999, rng.normal(50, 5, len(land)))
        rules = table.outliers.rules(batch="load")
        assert set(rules.flag(table)["broken_rules"]) == {"", "cents_limits, coded_limits"}
        assert "people" in rules.flag(table[1:2].assign(people=185))["broken_rules"].item()

    def test_a_frequent_code_is_watched_and_hides_nothing(self):
        def coded(table, every=5):
            return table[["day"]].assign(price=table["price"].mask(table.index % every == 0, -200))

        rules = coded(HISTORY).outliers.rules(batch="day")
        assert rows(rules.mask(BATCH[:3].assign(price=[-200, 20, 1e6]))) == [2]
        assert measures(rules.test(coded(BATCH)))["price_level"] == pytest.approx(21, abs=2)
        assert "price_commonest" in failed(rules.test(coded(BATCH, 2)))

    def test_small_whole_numbers_may_be_labels(self):
        table = pd.DataFrame({"load": np.arange(11).repeat(400), "pay": [1, 1, 2, 3] * 1100})
        rules, batch = table[:-400].outliers.rules(batch="load"), table[-400:]
        assert "pay_share_2" in failed(rules.test(batch.replace({"pay": {2: 4}})))
        assert rules.mask(batch.assign(pay=1.5)).all()

    def test_what_moves_on_is_given_room(self):
        days = pd.date_range("2024-01-01", periods=70).repeat(40)
        warming = np.arange(len(days)) / 200 + np.random.default_rng(0).normal(0, 1, len(days))
        table = pd.DataFrame({"day": days, "month": days.month, "degrees": warming})
        table = table.assign(row_id=range(len(days)), file=days.strftime("%b%d.csv"))
        rules = table[:2000].outliers.rules(batch="day")
        assert rows(rules.mask(table[2000:])) == []
        rules.check(table[-40:])

    def test_labels_that_come_and_go_are_no_closed_set(self):
        week = np.arange(41).repeat(300)
        players = week + np.random.default_rng(0).integers(0, 8, len(week))
        table = pd.DataFrame({"week": week, "team": [f"the {'x' * n}s" for n in players]})
        rules = table[:-300].outliers.rules(batch="week")
        assert rows(rules.mask(rules.check(table[-300:]))) == []
        assert "team_new_labels" in listed(rules).index

    def test_a_label_that_has_just_arrived_is_no_news_again(self):
        kinds = np.tile(["mouse", "rat", "vole", "shrew"], (21, 100)).astype(object)
        kinds[-3:, :100] = "gerbil"
        table = pd.DataFrame({"year": np.arange(21).repeat(400), "kind": kinds.ravel()})
        tested = table[:-400].outliers.rules(batch="year").test(table[-400:]).set_index("name")
        assert tested.loc["kind_new_labels", ["observed", "passed"]].tolist() == [0.25, True]

    def test_no_rule_is_implied_by_another(self, rules):
        names = set(listed(rules).index)
        assert {"price_present", "tip_missing", "order_id_unique", "channel_labels"} <= names
        assert not names & {"price_missing", "tip_present", "repeats", "channel_new_labels"}

    def test_a_column_that_the_rules_need(self, rules):
        with pytest.raises(dfo.ColumnError, match="price is absent"):
            rules.mask(BATCH.drop(columns="price"))
        with pytest.raises(dfo.ColumnTypeError, match="price has the type text, and had number"):
            rules.mask(BATCH.astype({"price": str}))

    def test_decimals_too_wide_for_polars(self):
        table = pd.DataFrame({"part": [Decimal("0.33333333333333333333"), Decimal(10**29)] * 60})
        batch = pd.DataFrame({"part": [Decimal(10**29), Decimal("-0.33333333333333333333")]})
        assert rows(table.outliers.rules().mask(batch)) == [1]

    @pytest.mark.parametrize("spread", [10, 10**6, 10**16])
    @pytest.mark.parametrize("level", [2**62, -(2**62)])
    def test_whole_numbers_past_exact_floats_have_limits(self, level, spread, tmp_path):
        sizes = np.random.default_rng(0).normal(0, spread, 2000).astype(np.int64) + level
        pd.DataFrame({"size": sizes[:1000]}).outliers.rules().save(tmp_path / "sizes.yml")
        sizes[1000:1003] = level + 30 * max(spread, 10**4), level - 30 * max(spread, 10**4), 0
        batch = pd.DataFrame({"size": sizes[1000:]})
        assert rows(dfo.load(tmp_path / "sizes.yml").mask(batch)) == [0, 1, 2]

    @pytest.mark.parametrize("form", ["dates", "text", "levels", "computed"])
    def test_a_key_in_the_index_tells_when_a_batch_is_due(self, form, tmp_path):
        def indexed(table):
            day = table["day"].astype(str) if form == "text" else table["day"]
            keys = [day, table["order_id"]] if form == "levels" else day
            return table[["price", "items"]].set_index(keys)

        history, key = indexed(HISTORY), pd.Grouper(freq="D") if form == "computed" else "day"
        history.outliers.rules(batch=key).save(tmp_path / "sales.yml")
        rules, sunday = dfo.load(tmp_path / "sales.yml"), indexed(sales(34, 1))
        assert rules.test(sunday).set_index("name").loc["rows", "expected"] < 100
        later = rules.update(sunday).update(sunday).backtest()
        assert later["batch"].astype(str).tolist()[-2:] == ["2024-01-28", "2024-02-04"]
        if form != "computed":
            with pytest.raises(dfo.OptionError, match="several batches"):
                rules.update(indexed(sales(28, 2)))

    def test_any_names_and_index(self):
        table = HISTORY[["day", "price", "channel"]].set_axis([0, ("a", 1), "^.*$"], axis=1)
        table = table.set_axis([7] * len(table))
        rules, batch = table.outliers.rules(batch=0), table[-70:].copy()
        batch.iloc[:30, 1] = np.nan
        assert rules.mask(batch).index.equals(batch.index)
        with pytest.raises(dfo.OutlierError) as caught:
            rules.check(batch)
        assert caught.value.columns == {("a", 1): 30}


class TestBatch:
    def test_a_good_batch_passes(self, rules, make):
        batch = make(BATCH)
        assert rules.check(batch) is batch
        assert list(rules.test(batch)["name"]) == list(rules.to_frame()["name"])

    @pytest.mark.parametrize("damage", DAMAGE)
    def test_damage_fails_its_rule(self, rules, damage):
        name, harm = DAMAGE[damage]
        assert name in failed(rules.test(harm(BATCH)))

    def test_a_few_bad_rows_are_no_refusal(self, rules):
        assert failed(rules.test(with_bad_rows(BATCH))) == set()

    def test_stray_rows_are_refused_only_if_the_history_had_none(self):
        history = pd.DataFrame({"load": np.arange(21).repeat(5000), "kg": 1.0})
        batch = history[-5000:].assign(kg=[np.nan] * 4 + [1.0] * 4996)
        history = history[:-5000].copy()
        assert failed(history.outliers.rules(batch="load").test(batch)) == {"kg_present"}
        history.loc[[*range(5), *range(9000, 9005)], "kg"] = np.nan
        assert failed(history.outliers.rules(batch="load").test(batch)) == set()

    def test_a_value_that_a_whole_batch_shares_has_no_spread(self):
        price = np.random.default_rng(0).uniform(100, 110, 60).round(1)
        table = pd.DataFrame({"load": range(60), "price": price}).loc[np.arange(60).repeat(37)]
        assert table.outliers.rules(batch="load").backtest()["passed"].all()

    def test_a_label_that_came_and_went_has_no_usual_share(self):
        kinds = np.tile(["a", "b", "c", "d"], (20, 50)).astype(object)
        kinds[:7, :160] = "fad"
        table = pd.DataFrame({"load": np.arange(20).repeat(200), "kind": kinds.ravel()})
        names = listed(table.outliers.rules(batch="load")).query("kind == 'share'").index
        assert list(names) == [f"kind_share_{label}" for label in "abc"]

    def test_a_refusal_says_what_changed(self, rules):
        with pytest.raises(dfo.OutlierError) as caught:
            rules.check(DAMAGE["renamed"][1](BATCH))
        error, n = caught.value, (BATCH["channel"] == "web").sum()
        assert (error.columns, error.n_rows) == ({"channel": n}, len(BATCH))
        assert set(error.broken["name"]) == {"channel_labels", "channel_share_web"}
        assert f"broken by {n} of {len(BATCH)} rows" in str(error)
        assert "most often by 'online'" in str(error)
        assert "the share of channel that is 'web' is 0%; expected" in str(error)

    def test_the_measures_are_what_they_say(self, rules):
        found, price = measures(rules.test(BATCH)), BATCH["price"]
        logs = np.log1p(price / 10)
        assert found["price_level"] == pytest.approx(10 * np.expm1(logs.mean()))
        assert found["price_spread"] == pytest.approx(10 * np.exp(logs.mean()) * logs.std(ddof=0))
        assert found["tip_missing"] == pytest.approx(BATCH["tip"].isna().mean())
        assert found["tip_zeros"] == pytest.approx((BATCH["tip"].dropna() == 0).mean())
        assert found["tip_commonest"] == pytest.approx(BATCH["tip"].value_counts(True).max())
        days = (BATCH["shipped"] - BATCH["day"]).dt.days.mean()
        assert found["shipped_lag"] == pytest.approx(days)

    @lazily
    def test_every_engine_measures_alike(self, rules, lazy):
        for batch in (with_bad_rows(BATCH), BATCH[:0]):
            expected = pytest.approx(measures(rules.test(batch)), nan_ok=True)
            assert measures(rules.test(lazy(batch))) == expected

    @lazily
    def test_learning_on_an_engine_takes_a_sample(self, rules, lazy, monkeypatch):
        monkeypatch.setattr("dfoutliers.rules.learn.SAMPLE", 2000)
        with pytest.warns(dfo.OutlierWarning, match="random sample: [12],... of 3,634 rows"):
            learnt = lazy(HISTORY).outliers.rules(batch="day")
        assert list(learnt.backtest()["rows"]) == HISTORY.groupby("day").size().tolist()
        assert rows(learnt.mask(with_bad_rows(BATCH))) == BAD_ROWS

    def test_a_grouper_is_a_key_on_dask(self):
        frame = dd.from_pandas(HISTORY[["day", "tip"]], 2)
        rules = frame.outliers.rules(batch=pd.Grouper(key="day", freq="D"))
        assert list(rules.backtest()["rows"]) == HISTORY.groupby("day").size().tolist()

    @pytest.mark.parametrize("kind", [pd.DataFrame, LAZY["dask"]], ids=["pandas", "dask"])
    def test_the_paths_for_long_frames(self, monkeypatch, kind):
        table = pd.DataFrame({"load": np.arange(8).repeat(3000), "n": np.tile(range(3000), 8)})
        table.loc[::1000, "n"] += 1  # or n would be a key within each load
        rules = table.assign(hour=table["n"] % 4).outliers.rules(batch="load")
        batch = pd.DataFrame({"load": 8, "n": [*range(2900), *range(100)]})
        monkeypatch.setattr("dfoutliers.backends.measures.MOST_HASHES", 700)
        monkeypatch.setattr("dfoutliers.backends.measures.THINNED", 750)
        monkeypatch.setattr("dfoutliers.backends.measures.PIECE", 600)
        found = measures(rules.test(kind(batch.assign(hour=batch["n"] % 4))))
        assert found["repeats"] == pytest.approx(200 / 3000, rel=0.6)
        keyed = pd.DataFrame({"id": range(3000)}).outliers.rules()
        repeated = measures(keyed.test(kind(batch.assign(id=batch["n"]))))["id_unique"]
        assert repeated == pytest.approx(2 / 30)
        assert 0.25 < found["hour_commonest"] < 0.31

    def test_columns_that_come_go_or_change(self, rules):
        batch = BATCH.drop(columns="tip").assign(note="x", items=BATCH["items"].astype(str))
        with pytest.raises(
            dfo.OutlierError, match="tip is absent; items has the type text"
        ) as caught:
            rules.check(batch)
        assert set(caught.value.columns) == {"tip", "items", "note"}

    @pytest.mark.parametrize("empty", [None, np.nan, pd.NaT])
    def test_an_empty_column_may_have_any_type(self, rules, empty):
        batch = BATCH.assign(channel=empty, price=empty, shipped=empty)
        for frame in (batch, pl.from_pandas(batch).lazy()):
            assert failed(rules.test(frame)) == {
                f"{c}_present" for c in ("channel", "price", "shipped")
            }

    def test_dates_may_come_as_datetimes(self, rules):
        rules.check(pl.from_pandas(BATCH).cast({"day": pl.Date, "shipped": pl.Date}))

    KEYS = {  # noqa: RUF012
        "text": (lambda d: d.assign(day=d["day"].astype(str)), "day"),
        "period": (lambda d: d.assign(day=d["day"].dt.to_period("D")), "day"),
        "zoned": (lambda d: d.assign(day=d["day"].dt.tz_localize("+05:30")), "day"),
        "grouper": (lambda d: d, pd.Grouper(key="day", freq="D")),
        "expression": (pl.from_pandas, pl.col("day").dt.date()),
        "number": (lambda d: d.assign(load=d["day"].dt.day_of_year), "load"),
        "parts": (
            lambda d: d.assign(y=2024, m=d["day"].dt.month, day=d["day"].dt.day),
            ["y", "m", "day"],
        ),
    }

    @pytest.mark.parametrize("key", KEYS)
    def test_the_weekday_is_known_from_any_key(self, key):
        keyed, batch = self.KEYS[key]
        rules = keyed(HISTORY[["day", "tip"]]).outliers.rules(batch=batch)
        days = (keyed(sales(day, 1)[["day", "tip"]]) for day in (32, 33))
        friday, saturday = (rules.test(each)["expected"][1] for each in days)
        assert (friday, saturday) == pytest.approx((150, 75), rel=0.15)

    def test_a_second_update_with_a_computed_key_is_the_same_batch(self):
        rules = HISTORY[["day", "tip"]].outliers.rules(batch=HISTORY["day"].dt.date)
        assert len(rules.update(BATCH).update(BATCH).backtest()) == 29

    def test_rows_with_no_key(self, rules):
        assert "day_present" in failed(rules.test(BATCH.assign(day=pd.NaT)))
        history = HISTORY[["day", "tip"]].assign(day=HISTORY["day"].where(HISTORY.index > 4))
        with pytest.warns(dfo.OutlierWarning, match="5 rows with no batch key"):
            assert len(history.outliers.rules(batch="day").backtest()) == 28

    def test_without_a_key_only_rows_are_judged(self):
        rules = HISTORY.outliers.rules()
        assert failed(rules.test(BATCH[:20])) == set()
        assert failed(rules.test(BATCH[:0])) == {"rows"}
        assert failed(rules.test(BATCH.assign(channel="fax"))) == {"channel_labels"}
        with pytest.raises(dfo.OptionError, match="batch="):
            rules.backtest()


class TestHistory:
    def test_a_short_history_waits_for_more(self):
        with pytest.warns(dfo.OutlierWarning, match="5 of the 8 batches"):
            rules = sales(0, 5)[["day", "price"]].outliers.rules(batch="day")
        assert "price_level" not in listed(rules).index
        assert failed(rules.test(BATCH[["day", "price"]][:0])) == {"rows"}
        for day in (5, 6, 7):
            rules = rules.update(sales(day, 1))
        assert "price_level" in listed(rules).index

    def test_too_few_rows(self):
        with pytest.warns(dfo.OutlierWarning, match="9 rows, and rules on rows need 50"):
            assert list(HISTORY[:9].outliers.rules().to_frame()["name"]) == ["types", "rows"]
        with pytest.raises(dfo.ColumnError, match="with rows"):
            HISTORY[:0].outliers.rules()

    def test_an_old_incident_is_found_and_widens_nothing(self, rules, make):
        history = HISTORY.copy()
        history.loc[history["day"] == "2024-01-03", "tip"] = np.nan
        history = pd.concat([history, history[history["day"] == "2024-01-24"]])
        odd = pd.DataFrame(make(history).outliers.batches("day", ["tip"]).to_dict())
        assert list(odd.loc[odd["kind"] == "missing", "batch"]) == [dt.datetime(2024, 1, 3)]
        assert set(odd["batch"]) == {dt.datetime(2024, 1, 3), dt.datetime(2024, 1, 24)}
        assert odd["oddness"].is_monotonic_decreasing

    def test_backtest(self, rules):
        assert rules.backtest()["passed"].all()
        past = rules.update(BATCH.assign(tip=np.nan)).backtest()
        assert past.loc[~past["passed"], ["batch", "columns"]].values.tolist() == [
            [BATCH["day"][0], ["tip"]]
        ]

    def test_update_replaces_a_batch_and_forgets_the_oldest(self, rules, monkeypatch):
        monkeypatch.setattr("dfoutliers.rules.gate.MOST_BATCHES", 28)
        past = rules.update(BATCH[:99]).update(BATCH).backtest()
        assert (len(past), past["batch"][0].day, past["rows"][27]) == (28, 2, len(BATCH))
        with pytest.raises(dfo.OptionError, match="several batches by 'day'"):
            rules.update(sales(28, 2))
        with pytest.raises(dfo.OptionError, match="empty"):
            rules.update(BATCH[:0])

    def test_many_rules_remember_fewer_batches(self, monkeypatch):
        monkeypatch.setattr("dfoutliers.rules.gate.MOST_MEASURES", 100)
        table = pd.DataFrame({"load": np.arange(70).repeat(2)})
        assert list(table.outliers.rules(batch="load").backtest()["batch"]) == [*range(10, 70)]

    def test_a_model_warns_of_an_empty_batch(self):
        with pytest.warns(dfo.OutlierWarning, match=r"no rows.*rules\(\)"):
            HISTORY.outliers.fit("price").check(HISTORY[:0])


class TestViews:
    def test_names_and_labels_stay_text(self):
        history = pd.DataFrame({"<b>$x$": ["<script>", "$^$"] * 200, "n": np.arange(10).repeat(40)})
        rules = history.outliers.rules(batch="n")
        page = rules._repr_html_()
        assert ("&lt;script&gt;" in page, "<script>" in page, "<b>" in page) == (True, False, False)
        assert "<b>$x$ is one of '$^$', '<script>'" in repr(rules)
        rules.plot("<b>$x$")[0].figure.canvas.draw()
        plt.close("all")

    def test_the_plot_marks_the_refused_batch(self, rules):
        [ax] = rules.update(BATCH[:9]).plot("rows")
        measure, refused, *_ = ax.lines
        assert list(measure.get_ydata()) == [*HISTORY.groupby("day").size(), 9]
        assert refused.get_xydata().tolist() == [[28, 9]]
        plt.close("all")
        with pytest.raises(dfo.OptionError, match="Did you mean 'rows'"):
            rules.plot("row")
