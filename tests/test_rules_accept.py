"""A gate over time: `update`, `accept` and `changes`."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from rules_data import as_text, failed, from_text, learnt, orders, rules_of, sales, written

import dfoutliers as dfo


def fails(rules, batch):
    return failed(rules.test(batch))


def changed(after, before):
    return dict(after.changes(before)[["name", "change"]].values.tolist())


def edited(rules, old, new):
    text, n = re.subn(old, new, as_text(rules), count=1)
    assert n == 1
    return from_text(text)


def third(name, value):
    return {name: lambda d: d[name].mask(d.index % 3 == 0, value)}


CHANGES = {
    "more rows": (lambda day: orders(day, 320), {"rows": "restarted"}),
    "a new label": (lambda day: orders(day, **third("pay", "wallet")), {"pay_labels": "changed"}),
    "a new column": (
        lambda day: orders(day, file=f"{day}.csv"),
        {"types": "changed", "file_present": "added"},
    ),
    "gaps": (
        lambda day: orders(day, **third("amount", np.nan)),
        {"amount_present": "removed", "amount_missing": "added"},
    ),
    "a code": (
        lambda day: orders(day, **third("amount", -999)),
        {"amount_limits": "changed", "amount_commonest": "restarted"},
    ),
    "cents": (
        lambda day: orders(day, amount=lambda d: d["amount"] * 100),
        {"amount_limits": "changed", "amount_level": "restarted"},
    ),
    "renamed": (
        lambda day: orders(day).rename(columns={"amount": "total"}),
        {"types": "changed", "amount_level": "changed"},
    ),
    "dropped": (lambda day: orders(day).drop(columns="amount"), {"amount_limits": "removed"}),
    "retyped": (
        lambda day: orders(day, id=lambda d: "A-" + d["id"].astype(str)),
        {"id_limits": "removed", "id_form": "added"},
    ),
}


class TestAccept:
    @pytest.mark.parametrize("change", CHANGES)
    def test_one_accept_opens_the_gate_for_that_change_alone(self, change):
        load, expected = CHANGES[change]
        before = rules_of()
        with pytest.raises(dfo.OutlierError, match=r"rules\.accept\(batch\)"):
            before.check(load(20))
        after = from_text(as_text(before.accept(load(20))))
        assert expected.items() <= changed(after, before).items()
        for day in (20, 21):  # a second try of the same load, and the next
            assert len(after.drop(after.check(load(day)))) == len(load(day))
        assert fails(after, load(21).assign(pay=None)) == {"pay_present"}
        assert "rows" in fails(after, load(21)[:40])

    def test_a_new_level_lasts_and_the_old_one_lapses(self):
        rules = rules_of().accept(orders(20, 600))
        assert not fails(rules, orders(21))  # it may have been for one day
        assert fails(rules, orders(21, 350)) == {"rows"}
        for day in range(21, 34):
            rules = rules.update(rules.check(orders(day, 600)))
            assert day < 26 or fails(rules, orders(day + 1)) == {"rows"}

    def test_a_change_for_one_day_is_forgotten(self):
        rules = rules_of().accept(orders(20, 600))
        for day in range(21, 28):
            rules = rules.update(rules.check(orders(day)))
        assert fails(rules, orders(28, 600)) == {"rows"}

    def test_strays_beside_the_change_stay_out_until_they_are_named(self):
        batch = orders(20, amount=lambda d: d["amount"] * 2, **third("pay", "wallet"))
        batch.loc[[1, 4, 7], "pay"] = "crad"
        batch.loc[2, "amount"] = 1e9
        rules = rules_of().accept(pl.from_pandas(batch).lazy())
        assert np.flatnonzero(rules.mask(batch)).tolist() == [1, 2, 4, 7]
        assert np.flatnonzero(rules.accept(batch, "pay_labels").mask(batch)).tolist() == [2]
        with pytest.raises(dfo.OptionError, match="Did you mean 'pay_labels'"):
            rules.accept(batch, "pay_label")

    def test_a_load_that_passes_is_only_learnt(self):
        rules = rules_of().accept(orders(20))
        assert as_text(rules) == as_text(rules_of().update(orders(20)))
        assert rules.changes(rules_of()).empty

    @pytest.mark.parametrize(
        ("change", "expected"),
        [
            (lambda b: b.assign(order_id="B" + b["order_id"]), {"order_id_form": "changed"}),
            (lambda b: b.assign(total=b["total"] + 1), {"total_formula": "removed"}),
            (lambda b: b.assign(items=b["items"] + 0.5), {"items_limits": "changed"}),
            (
                lambda b: b.assign(town=b["town"].mask(b["store"] == "S00", "NO")),
                {"town_lookup_store": "changed"},
            ),
            (
                lambda b: b.assign(order_id=b["order_id"].iloc[b.index // 2].to_numpy()),
                {"order_id_unique": "removed", "order_id_repeats": "added"},
            ),
        ],
    )
    def test_each_kind_of_rule_on_rows_gives_way(self, change, expected):
        after = learnt().accept(change(sales(28, 1)))
        assert expected.items() <= changed(after, learnt()).items()
        assert not after.mask(after.check(change(sales(29, 1)))).any()

    def test_what_cannot_be_accepted(self):
        with pytest.raises(dfo.OptionError, match="empty"):
            rules_of().accept(orders(20)[:0])
        with pytest.raises(dfo.OptionError, match="several batches"):
            rules_of().accept(pd.concat([orders(20), orders(21)]))
        with pytest.raises(dfo.ColumnError, match="day tells one batch from another"):
            rules_of().accept(orders(20).drop(columns="day"))
        with pytest.raises(dfo.OptionError, match="must be Rules"):
            rules_of().changes("orders.yml")


class TestStated:
    @pytest.mark.parametrize(
        ("old", "new", "batch"),
        [
            (r"upper: \d+", "upper: 171", orders(20, amount=lambda d: d["amount"] * 2)),
            (r"upper: \d+", "upper: 171", orders(20).rename(columns={"amount": "total"})),
            (r"upper: \d+", "upper: 171", orders(20, **third("amount", 999))),
            ("kind: rows", "kind: rows\n  upper: 250", orders(20, 320)),
            ("kind: labels", "kind: labels\n  fixed: true", orders(20, pay="wallet")),
            (r"\[card, cash\]", "[card]", orders(20)),
            ("name: pay_present", "name: pay_present\n  max_share: 0", orders(20, pay=None)),
        ],
        ids=[
            "a limit",
            "its column",
            "a code past it",
            "rows",
            "fixed",
            "a label struck out",
            "a share",
        ],
    )
    def test_accept_warns_and_changes_nothing(self, old, new, batch):
        rules = edited(rules_of(), old, new)
        with pytest.warns(dfo.OutlierWarning, match="what a person has stated"):
            after = rules.accept(batch)
        assert as_text(after) == as_text(rules)

    def test_the_rest_of_the_load_is_accepted(self):
        rules = edited(rules_of(), r"upper: \d+", "upper: 171")
        rules = edited(rules, "card, cash", "card, cash, gift")
        batch = orders(20, amount=lambda d: d["amount"] * 2, **third("pay", "wallet"))
        with pytest.warns(dfo.OutlierWarning, match="amount_limits"):
            after = rules.accept(batch)
        assert "labels: [card, cash, gift, wallet]" in as_text(after)
        assert {name.split("_")[0] for name in fails(after, batch)} == {"amount"}

    def test_rules_written_by_hand_stay_so_with_a_history(self):
        rules = written("pay: text", "kind: labels, column: pay, labels: [card]")
        rules = from_text(as_text(rules.update(orders(0)).update(orders(1))))
        with pytest.raises(dfo.OutlierError, match="edit the file"):
            rules.check(orders(2))
        with pytest.warns(dfo.OutlierWarning, match="pay_labels"):
            assert rules.accept(orders(2)).changes(rules).empty


class TestUpdate:
    @staticmethod
    def grown(day):
        return orders(day, amount=lambda d: (d["amount"] * 1.04**day).round(2))

    def test_learnt_limits_follow_growth_and_stated_ones_do_not(self):
        rules = rules_of(self.grown)
        stated = edited(rules, r"upper: \d+", "upper: 333")
        for day in range(20, 70, 3):
            rules = rules.update(self.grown(day))
            stated = stated.update(self.grown(day))
        assert not rules.mask(rules.check(self.grown(70))).any()
        assert rules.mask(self.grown(70).assign(amount=1e5)).all()
        assert changed(rules, rules_of(self.grown)) == {"amount_limits": "changed"}
        assert stated.mask(self.grown(70)).all()

    @pytest.mark.parametrize(
        ("change", "name"),
        [
            (lambda b: b.assign(price=np.nan), "price_present"),
            (lambda b: b.assign(price=b["price"] * 100), "price_limits"),
            (lambda b: b.assign(tip=np.nan), "tip_missing"),
        ],
    )
    def test_refused_loads_teach_no_rule_to_be_broken(self, change, name):
        rules = sales(0, 12)[["day", "price", "tip"]].outliers.rules(batch="day")
        for day in range(12, 24):
            rules = rules.update(change(sales(day, 1)))
        assert name in fails(rules, change(sales(24, 1)))

    def test_a_trend_is_not_carried_across_a_long_gap(self):
        def rising(day):
            return orders(day, 200 + 10 * min(day, 20))

        rules = rules_of(rising)
        for day in (250, 251, 252):
            rules = rules.update(rules.check(rising(day)))
        assert fails(rules, orders(253, 2000)) == {"rows"}

    def test_a_load_that_passes_says_so_if_it_loses_many_rows(self):
        rules = written("pay: text", "kind: labels, column: pay, labels: [card], max_share: 0.9")
        with pytest.warns(dfo.OutlierWarning, match=r"set aside up to \d+ of its 200 rows"):
            rules.check(orders(0))

    def test_chance_excuses_no_more_than_a_third_of_a_tiny_load(self):
        rules = rules_of(lambda day: orders(day, 5))
        assert not fails(rules, orders(20, 5, pay=[None, *["card", "cash"] * 2]))
        assert fails(rules, orders(20, 5, pay=[None, None, "card", "cash", "card"]))


@pytest.mark.parametrize("seed", range(3))
def test_whatever_happens_stated_rules_stay_and_what_is_saved_opens_the_same(seed, tmp_path):
    rng = np.random.default_rng(seed)
    file = tmp_path / "orders.yml"
    history = tmp_path / "orders.history" if seed else None
    rules_of().save(file, history=history)
    mine = "- {name: mine, kind: where, sql: amount < 9000}  # ask finance\n- name: types"
    text = re.sub(r"lower: [1-9]\d*", "lower: 1.5  # agreed", file.read_text())
    file.write_text(
        text.replace("- name: types", mine).replace("kind: rows", "kind: rows\n  lower: 99")
    )
    rules = dfo.load(file, history=history)
    loads = [load for load, _ in CHANGES.values()] + [orders, lambda day: orders(day, 60)]
    probe = orders(50, 98, amount=[1.4, -999, *[9000] * 96])

    warnings.simplefilter("ignore", dfo.OutlierWarning)
    for day in range(20, 32):
        load = loads[rng.integers(len(loads))](day)
        before = rules
        step = rng.choice(["update", "accept"])
        if step == "update" and not {"types"} & fails(rules, load):
            rules = rules.update(load)
            on_rows = [r.test(load).query("kind in ('present', 'labels')") for r in (before, rules)]
            assert on_rows[0]["upper"].equals(on_rows[1]["upper"])
        else:
            rules = rules.accept(load)
        if rng.random() < 0.5:
            rules.save(file, history=history)
            opened = dfo.load(file, history=history)
            assert opened._gate == rules._gate
            assert {"# agreed", "# ask finance"} <= set(re.findall("#.*", file.read_text()))
            rules = opened if rng.random() < 0.5 else rules
        tested = rules.test(probe).set_index("name")
        assert tested.loc["mine", "observed"] == pytest.approx(96 / 98)
        assert tested.loc["rows", "lower"] == 99
        assert tested.loc["amount_limits", "observed"] >= 2 / 98
        assert rules._gate.rule("amount_limits").lower == 1.5
