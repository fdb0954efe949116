"""What the other columns predict, and a case that each step of it is there for."""

import numpy as np
import pandas as pd
import pytest
from helpers import rows

from dfoutliers.expected.regression import fitting
from dfoutliers.expected.regression.scale import SELECTED, Scale, quantile
from dfoutliers.expected.regression.terms import ties
from dfoutliers.stats.groups import Groups


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def expected(data, given):
    return data.outliers.detect("y", given=given).expected["y"].to_numpy()


def flagged(data):
    stacked = data.outliers.detect(method="cellwise").cells.stack()
    return list(stacked.index[stacked])


def test_ties_are_counted_as_a_loop_would(rng):
    values = np.where(rng.random((3, 4, 30)) < 0.2, np.nan, rng.integers(0, 9, (3, 4, 30)))
    ordered = np.sort(values)
    for own, counts in zip(ordered.reshape(12, 30), ties(ordered).reshape(12, 30), strict=True):
        assert counts[counts > 0].tolist() == [np.sum(own == v) for v in range(9) if v in own]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skewed_scale_is_a_logarithm_in_any_unit(rng, sign):
    z = np.sort(rng.normal(size=3000))[::sign]
    values, inner = sign * np.exp(z), np.abs(z) < 2
    scale = Scale.of(values)
    np.testing.assert_allclose(scale(values)[inner], sign * z[inner], atol=0.2)
    np.testing.assert_allclose(scale.inverse(scale(values)), values, 1e-5, 1e-6)
    np.testing.assert_allclose(
        Scale.of(1e3 * values + 7)(1e3 * values + 7), scale(values), atol=1e-6
    )
    assert np.abs(scale(np.array([-1e30, 1e30]))).max() <= 4.5


def test_a_few_symmetric_values_rarely_pass_for_skewed(rng):
    assert np.isnan(Scale.of(np.sort(rng.uniform(size=(500, 50)))).pole).mean() > 0.9


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("n", [48, 2000])
def test_faults_do_not_tilt_the_line(rng, n, exact):
    x = np.linspace(0, 10, n)
    y = x + rng.normal(0, 0.2, n)
    y[n // 2 :: 6] -= 5
    block, own = np.array([[y, x]]), np.array([[True, False]])
    masks = np.zeros((1, 2), bool), own, ~own
    fit = fitting.Regression(np.zeros(1, int), block, *masks, exact=exact).prediction
    found = fit.scale.inverse(fit.predict(block).center).ravel()
    assert np.abs(found - x)[n // 2 :].mean() < 0.2


def test_a_line_bends(rng):
    x = rng.uniform(-5, 5, 190)  # too few rows for a table
    data = pd.DataFrame({"x": x, "y": np.abs(x) + rng.normal(0, 0.1, 190)})
    assert np.abs(expected(data, "x") - np.abs(x)).mean() < 0.4


def test_a_table_follows_a_column_at_a_fine_grain(rng):
    day, weather = rng.integers(0, 60, 2000), rng.normal(size=60)
    data = pd.DataFrame({"day": day, "y": weather[day] + rng.normal(0, 0.1, 2000)})
    assert np.abs(expected(data, "day") - weather[day]).mean() < 0.25


def test_a_table_follows_two_columns_that_only_work_together(rng):
    a, b = rng.random((2, 600)) < 0.5
    data = pd.DataFrame({"a": a, "b": b, "y": (a ^ b) + rng.normal(0, 0.05, 600)})
    assert np.abs(expected(data, ["a", "b"]) - (a ^ b)).max() < 0.1


def test_a_limit_follows_the_local_noise(rng):
    loud = np.arange(2000) % 2 == 0
    data = pd.DataFrame({"loud": loud, "y": rng.normal(0, np.where(loud, 1, 0.1))})
    data.loc[[0, 1], "y"] = 2.2
    assert flagged(data) == [(1, "y")]


def test_a_small_slip_in_an_all_but_exact_line_is_seen(rng):
    data = pd.DataFrame(rng.normal(size=(500, 3)), columns=list("abc"))
    data["y"] = data @ [0.31, 1.7, -0.83] + rng.uniform(-0.01, 0.01, 500)
    data.loc[7, "y"] += 0.2
    assert rows(data.outliers.cellwise()) == [7]
    assert rows(data.outliers.clubod("y", given=list("abc"))) == [7]


def test_a_step_of_rounding_is_no_fault(rng):
    kind = np.arange(1200) % 6
    data = pd.DataFrame({"kind": np.array(list("abcdef"))[kind], "y": kind})
    data.loc[[2, 8], "y"] = 3, 5
    assert flagged(data) == [(8, "y")]


def test_a_label_that_is_new_widens_the_limits(rng):
    kind = np.arange(600) % 2
    data = pd.DataFrame(
        {"kind": np.array(["a", "b"])[kind], "y": 10 * kind + rng.normal(0, 0.3, 600)}
    )
    new = pd.DataFrame({"kind": ["a", "new"], "y": 10.0})
    assert rows(data.outliers.fit(method="cellwise").mask(new)) == [0]


def test_small_clean_groups_stay_quiet(rng):
    values = rng.standard_t(8, (7500, 4)) + 2 * rng.normal(size=(7500, 1))
    data = pd.DataFrame(values).assign(g=np.arange(7500) // 25)
    result = data.outliers.detect(method="cellwise", by="g")
    assert (result.summary().query("kind == 'context'")["n_rows"].sum()) <= 0.1 * 300


def test_the_blame_goes_where_a_repair_leaves_least(rng):
    level = rng.uniform(-2, 2, 1500)
    noise = {"a": 0.03, "b": 0.03, "c": 0.25}
    data = pd.DataFrame({name: level + rng.normal(0, each, 1500) for name, each in noise.items()})
    wrong = np.flatnonzero(level > 1.5)[:10]
    data.loc[wrong, "a"] = 0.0  # so that b, which is right, lies further out
    assert flagged(data) == [(row, "a") for row in wrong]


def test_given_in_groups_is_each_group_alone(rng):
    sizes = [9, 12, 50, 55, 300, 310]
    g = rng.permutation(np.repeat(np.arange(6), sizes))
    x = rng.lognormal(size=len(g))
    data = pd.DataFrame({"g": g, "x": x, "y": (g + 1) * x + (g % 2) * rng.normal(size=len(g))})
    with pytest.warns(UserWarning, match="1 of 6 groups"):
        together = data.outliers.detect("y", given="x", by="g").expected["y"]
    assert together[g == 0].isna().all()
    for group in range(1, 6):
        np.testing.assert_allclose(together[g == group], expected(data[g == group], "x"), 1e-6)


def test_blocks_hold_a_sample_of_each_group_whatever_the_order(rng):
    codes = np.repeat([0, 1, 2, 3], [3, 37, 40, 500])
    values = np.array([rng.normal(size=580), codes])

    def kept(order):
        found = fitting.blocks(values[:, order], Groups(580, 4, codes[order]), 1, 5, 38)
        return {g: each for ids, block in found for g, each in zip(ids, block, strict=True)}

    found = kept(np.arange(580))
    np.testing.assert_equal(kept(rng.permutation(580)), found)
    assert {g: np.sum(each[1] == g) for g, each in found.items()} == {1: 37, 2: 38, 3: 38}
    assert len(np.unique(found[3][0])) == 38


@pytest.mark.parametrize("n", [50, SELECTED + 50])
def test_a_quantile_of_unsorted_values_is_numpys(rng, n):
    values = np.where(rng.random((2, 3, n)) < rng.random((2, 3, 1)), np.nan, rng.random((2, 3, n)))
    wanted = np.nanquantile(values, 0.7, axis=-1, keepdims=True, method="nearest")
    np.testing.assert_array_equal(quantile(values.copy(), 0.7), wanted)


def labelled_block(rng):
    """Three groups with labels of their own, rare labels, gaps and an infinity."""
    label = rng.geometric(0.2, (3, 150)) + np.arange(3.0)[:, None]
    x = rng.normal(size=(3, 150))
    block = np.stack([x + label % 3, x - label % 2, label], axis=1)
    block[:, :2] += rng.normal(0, 0.3, (3, 2, 150))
    block[rng.random(block.shape) < 0.06], block[0, 1, 0] = np.nan, np.inf
    nominal = np.tile([False, False, True], (3, 1))
    return block, (nominal, ~nominal, np.ones((3, 3), bool))


def test_looking_labels_up_is_multiplying_by_all_indicators(rng):
    block, masks = labelled_block(rng)
    fit = fitting.Regression(np.arange(3), block, *masks)
    predicted = fit.prediction.predict(block)
    np.testing.assert_allclose(predicted.center, fit.center @ fit.design, atol=1e-12)
    rare = np.array([[np.sum(own == each) < 4 for each in own] for own in block[:, 2]])
    absent = np.hstack([~np.isfinite(block[:, :2]), rare[:, None]])
    np.testing.assert_allclose(predicted.doubt, fit.influence @ absent)


def test_targets_fitted_together_or_in_turn_agree(rng, monkeypatch):
    block, masks = labelled_block(rng)
    together = fitting.Regression(np.arange(3), block, *masks).prediction.predict(block)
    monkeypatch.setattr(fitting, "LONG_STEP", 1)
    in_turn = fitting.Regression(np.arange(3), block, *masks).prediction.predict(block)
    np.testing.assert_allclose(together, in_turn, atol=1e-9)
