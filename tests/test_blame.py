"""Which cell is blamed when several disagree."""

import numpy as np
import pandas as pd
import pytest

from dfoutliers.expected.regression import joint
from dfoutliers.expected.regression.fitting import Regression


def test_a_slip_in_a_computed_column_seldom_erases_its_inputs():
    rng = np.random.default_rng(0)
    weeks = rng.normal(45, 4, 2000).round()
    data = pd.DataFrame({"weeks": weeks, "wage": (weeks * rng.normal(20, 2, 2000)).round(2)})
    data["rate"] = (100 * data["wage"] / data["weeks"]).round(3)
    data.loc[:39, "rate"] += 150
    cells = data.outliers.detect(method="cellwise", certainty="possible").cells[:40]
    assert (cells.sum(axis=1) == 1).all()
    assert cells["rate"].sum() >= 35


def weather(rng, rows=3000):
    """Any two of the first three columns give the third, and the season follows the air."""
    season = rng.random(rows)
    air = (30 * season + rng.normal(0, 2, rows)).round(1)
    dew = (air - rng.gamma(2, 3, rows)).round(1)
    humidity = 100 * np.exp(17.6 * dew / (243 + dew) - 17.6 * air / (243 + air))
    return pd.DataFrame({"air": air, "dew": dew, "humidity": humidity.round(1)}), season


@pytest.mark.parametrize(
    "witness",
    [
        lambda season, rng: {"month": (1 + 6 * season).round()},
        lambda season, rng: {"heating": rng.normal(90 - 60 * season, 6)},
        lambda season, rng: {"quarter": np.array([*"abcd"])[(4 * season).astype(int)]},
    ],
    ids=["calendar", "measure", "label"],
)
def test_a_fourth_column_tells_which_of_three_is_wrong(witness):
    rng = np.random.default_rng(0)
    data, season = weather(rng)
    data = data.assign(**witness(season, rng))
    order = np.argsort(data["air"].to_numpy())
    cold = order[100:400:30]
    warm = order[-400:-100:30]
    data.loc[cold, "dew"] = 20
    data.loc[warm, "air"] = 4
    cells = data.outliers.detect(method="cellwise").cells
    assert cells["dew"][cold].sum() + cells["air"][warm].sum() >= 19
    assert cells.loc[[*cold, *warm]].to_numpy().sum() == 20


def test_a_broken_order_clears_the_columns_that_it_does_not_name():
    rng = np.random.default_rng(0)
    data, _ = weather(rng)
    data["dew"] = np.minimum(data["dew"] + 1, data["air"])
    rows = np.flatnonzero(data["humidity"] < 50)[:20]
    data.loc[rows, "dew"] = data["air"] + 0.5
    cells = data.outliers.detect(method="cellwise").cells.loc[rows]
    assert cells[["air", "dew"]].any(axis=1).all()
    assert not cells["humidity"].any()


def test_joint_weights_give_each_column_its_residual_on_the_noisy_others():
    rng = np.random.default_rng(0)
    block = rng.uniform(size=(1, 3, 2000)).cumsum(axis=1)
    every = np.ones((1, 3), bool)
    prediction = Regression(np.zeros(1, np.intp), block, ~every, every, every).prediction
    predicted = prediction.with_weights(joint.joint_weights(prediction, block)).predict(block)
    scaled = predicted.actual[0] - predicted.actual[0].mean(axis=1, keepdims=True)
    covariance = np.cov(scaled) + joint.NOISE**2 * np.eye(3)
    slopes = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    deviation = np.sqrt(covariance[0, 0] - slopes @ covariance[1:, 0])
    expected = (scaled[0] - slopes @ scaled[1:]) / deviation
    assert predicted.center[0, 0] == pytest.approx(expected, abs=0.005)
