"""The guards that keep a fault from being called surer, or mended further, than its evidence."""

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import pytest
from helpers import rows
from rules_data import orders, rules_of

pytestmark = pytest.mark.filterwarnings("ignore:Left possible faults|.*too many for slips")


def table(odd, low=60, high=80, name="x"):
    """Some odd values, and then 1,000 usual ones with no tail, so none is flagged by chance."""
    usual = np.random.default_rng(0).uniform(low, high, 1000).round(1)
    return pd.DataFrame({name: np.r_[odd, usual]})


def lines(frame):
    """The kind, the certainty and the number of rows of each line of a summary."""
    return frame.outliers.summary()[["kind", "certainty", "n_rows"]].to_numpy().tolist()


def first_mended(frame):
    """What takes the place of the first cell, if even possible faults are replaced."""
    return frame.outliers.replace(value="expected", certainty="possible").iloc[0, 0]


def selected(frame, rule):
    """The positions of the rows that a line's rule selects in DuckDB."""
    numbered = duckdb.from_df(frame.assign(place=np.arange(len(frame))))
    return sorted(numbered.filter(rule).df()["place"])


class TestUnitsAndSigns:
    def test_no_unit_is_named_where_two_powers_of_ten_fit(self):
        # Both 500 and 50 lie from 5 to 800. From 100 to 800, only 500 does.
        assert lines(table([500_000], 5, 800)) == [["gross", "likely", 1]]
        assert lines(table([500_000], 100, 800)) == [["unit", "likely", 1]]

    def test_one_value_is_surely_in_another_unit_only_if_the_usual_ones_lie_close(self):
        close = table([72_300], 60, 80)
        assert lines(close) == [["unit", "sure", 1]]
        assert first_mended(close) == pytest.approx(72.3)

        wide = table([72_300], 20, 80)
        assert lines(wide) == [["unit", "likely", 1]]
        assert first_mended(wide) == pytest.approx(50, abs=3)

    def test_a_crowd_is_surely_in_another_unit_only_if_it_then_has_the_usual_level(self):
        level = table(np.linspace(45, 75, 8) * 1000, 40, 80)
        assert lines(level) == [["unit", "sure", 8]]
        assert first_mended(level) == pytest.approx(45)

        # Divided by 1,000 these are usual too, but all lie in the top quarter.
        higher = table(np.linspace(70, 80, 8) * 1000, 40, 80)
        assert lines(higher) == [["unit", "possible", 8]]
        assert first_mended(higher) == pytest.approx(60, abs=2)

    def test_a_sign_is_restored_only_if_the_usual_values_stay_clear_of_zero(self):
        clear = table([-75], 60, 80, name="distance")
        assert lines(clear) == [["sign", "sure", 1]]
        assert first_mended(clear) == 75

        # Here almost any negative has a usual opposite, so that one does shows nothing.
        near_zero = table([-75], 2, 80, name="distance")
        assert lines(near_zero) == [["gross", "likely", 1]]
        assert first_mended(near_zero) == pytest.approx(41, abs=3)


class TestRulesOfASummary:
    def test_the_rule_of_a_unit_leaves_out_a_code_within_its_range(self):
        frame = table(np.r_[np.linspace(60, 80, 60) * 1000, [65_535] * 30])
        rules = frame.outliers.summary(dialect="duckdb").set_index("kind")["rule"]
        assert selected(frame, rules["unit"]) == list(range(60))
        assert selected(frame, rules["code"]) == list(range(60, 90))

    def test_a_rule_that_holds_in_one_partition_alone_is_not_given(self):
        # The upper limit selects just the 231 in the first partition, but the code in the second.
        frame = table([231])
        frame.loc[1000, "x"] = 65_535
        summary = dd.from_pandas(frame, 2).outliers.summary(dialect="duckdb")
        rules = summary.set_index("kind")["rule"]
        assert selected(frame, rules["code"]) == [1000]
        assert pd.isna(rules["gross"]) or selected(frame, rules["gross"]) == [0]


@pytest.mark.parametrize(("n_repeats", "certainty"), [(30, "likely"), (250, "possible")])
def test_many_repeats_under_keys_of_their_own_may_be_different_things(n_repeats, certainty):
    rng = np.random.default_rng(0)
    things = pd.DataFrame(rng.uniform(10, 90, (1000, 3)).round(2), columns=["a", "b", "c"])
    order = rng.permutation(np.r_[np.arange(1000), np.arange(n_repeats)])
    frame = things.iloc[order].reset_index(drop=True)
    frame.insert(0, "id", np.arange(len(frame)))
    assert lines(frame) == [["duplicate", certainty, n_repeats]]


@pytest.mark.parametrize(("factor", "certainty"), [(1, "sure"), (1.19, "likely")])
def test_a_broken_formula_is_sure_only_if_it_has_no_fitted_factor(factor, certainty):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"net": rng.uniform(10, 90, 1000), "fee": rng.uniform(1, 9, 1000)})
    frame = frame.round(2)
    frame["gross"] = (factor * (frame["net"] + frame["fee"])).round(2)
    frame.loc[[5, 50, 500], "gross"] += [7, -5, 9]
    assert lines(frame) == [["formula", certainty, 3]]


def test_a_model_that_keeps_a_crowd_of_small_values_still_flags_far_smaller_ones():
    model = table(np.linspace(10, 35, 80), 600, 800).outliers.fit()
    later = pd.DataFrame({"x": [0.05, 0.5, 9, 20, 36, 700]})
    assert rows(model.flag(later)["is_outlier"]) == [0, 1]


def test_the_mean_that_replaces_chosen_faults_leaves_out_the_other_faults_too():
    frame = table([*[-999] * 10, 23_456])
    summary = frame.outliers.summary()
    codes = summary[summary["kind"] == "code"]
    mended = frame.outliers.replace(value="mean", faults=codes)["x"]
    np.testing.assert_allclose(mended[:10], frame["x"][11:].mean())
    assert mended[10:].equals(frame["x"][10:])


def test_accepting_smaller_amounts_lets_no_negative_one_in():
    def smaller(day):
        return orders(day, amount=lambda d: (d["amount"] / 5).round(2))

    rules = rules_of().accept(smaller(20))
    batch = smaller(21)
    batch.loc[7, "amount"] = -3.5
    assert rules.drop(batch).equals(batch.drop(7))


def test_two_columns_that_are_usually_equal_differ_only_likely_by_mistake():
    before = np.random.default_rng(0).integers(1, 60, 2000)
    frame = pd.DataFrame({"before": before, "after": before, "x": np.arange(2000) * 37 % 2000 / 7})
    frame.loc[[5, 50, 500], "after"] = (before[[5, 50, 500]] + [17, 31, 44]) % 59 + 1
    assert lines(frame) == [["formula", "likely", 3]]
