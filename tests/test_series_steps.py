"""`time=`: a kind of series for each tuned step, which goes wrong without it."""

import numpy as np
import pandas as pd
import pytest
from helpers import dataset

import dfoutliers  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:.*second population")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def table(values):
    """A series for each row of `values`."""
    g, t = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"v": values.ravel().astype(float), "g": g, "t": t})


def flags(values):
    return table(values).outliers.clubod("v", time="t", by="g").to_numpy().reshape(values.shape)


def episodes(data):
    """The kind of each run and shift."""
    kinds = data.outliers.summary("v", time="t", by="g")["kind"]
    return kinds[kinds.isin(["stuck", "run", "shift"])].tolist()


def test_a_noisy_stretch_is_no_run_and_hides_no_spike_elsewhere(rng):
    values = rng.normal(size=(10, 1500))
    values[:, 600:800] *= 3
    values[:, 200] += 9
    assert np.unique(np.nonzero(found := flags(values))[1]).tolist() == [200]
    assert found[:, 200].all()


def test_noise_that_stays_the_same_is_not_taken_to_grow_with_the_level(rng):
    values = np.linspace(10, 1000, 1000) + rng.normal(size=(10, 1000))
    values[:, 950] += 7
    assert flags(values)[:, 950].all()


def test_the_ends_of_a_walk_are_known_less_well(rng):
    assert not flags(rng.normal(size=(200, 100)).cumsum(axis=1))[:, [0, -1]].any()


def test_the_ends_of_noise_start_no_run_or_shift(rng):
    assert episodes(table(rng.normal(size=(200, 200)))) == []


def test_a_price_that_seldom_changes_has_no_shifts(rng):
    changes = rng.choice([-1, 1], (20, 400)) * (rng.random((20, 400)) < 0.015)
    assert episodes(table(50 + changes.cumsum(axis=1))) == []


def test_two_spikes_bound_no_run(rng):
    assert episodes(table(rng.pareto(2, (30, 1000)))) == []


def test_a_jump_that_is_small_beside_the_drift_is_no_shift(rng):
    values = 50 * np.sin(np.arange(2000) / 41 + rng.uniform(0, 6, (5, 1)))
    values += rng.normal(0, 0.1, (5, 2000)) + 3 * (np.arange(2000) >= 1000)
    assert episodes(table(values)) == []


def test_a_machine_that_often_switches_has_no_runs(rng):
    state = (rng.random((5, 2000)) < 0.02).cumsum(axis=1) % 2
    assert not flags(20 * state + rng.normal(size=(5, 2000))).any()


def test_a_walk_may_go_far_during_a_gap(rng):
    data = table(rng.normal(size=(20, 900)).cumsum(axis=1))
    assert episodes(data[~data["t"].between(300, 599)]) == []


def test_a_value_at_which_a_series_often_rests_is_not_frozen(rng):
    values = rng.normal(50, 5, (1, 3000))
    for start, length in ((200, 20), (900, 45), (1500, 30), (2500, 35)):
        values[:, start : start + length] = 50
    assert episodes(table(values)) == []


def test_a_very_coarse_sensor_is_not_frozen(rng):
    level = 20 + rng.normal(0, 0.03, (40, 2000)).cumsum(axis=1)
    assert not flags((level + rng.normal(0, 0.03, (40, 2000))).round()).any()


@pytest.mark.parametrize("walk", [False, True])
def test_a_model_remembers_as_far_back_as_suits_each_series(walk, rng):
    steps = rng.normal(size=(50, 300))
    data = table(values := steps.cumsum(axis=1) if walk else steps)
    model = data[data["t"] < 299].outliers.fit("v", time="t", by="g")
    expected = model.detect(data[data["t"] == 299]).expected["v"]
    assert np.abs(expected - walk * values[:, 298]).mean() < 0.25


def test_a_trend_does_not_bend_the_season_of_three_years(rng):
    months = np.arange(42)
    usual = 3 * months + 10 * np.sin(months / 12 * 2 * np.pi) - 500
    data = table(usual + rng.normal(size=(20, 42)))
    model = data[data["t"] < 36].outliers.fit("v", time="t", by="g")
    expected = model.detect(new := data[data["t"] >= 36]).expected["v"]
    assert np.abs(expected - usual[new["t"]]).mean() < 1.5


def test_a_season_that_multiplies_is_forecast_in_logarithms(rng):
    months = np.arange(132)
    usual = 100 * np.exp(months / 50 + 0.3 * np.sin(months / 12 * 2 * np.pi))
    data = table(usual * rng.normal(1, 0.01, (10, 132)))
    model = data[data["t"] < 120].outliers.fit("v", time="t", by="g")
    expected = model.detect(new := data[data["t"] >= 120]).expected["v"]
    assert np.abs(expected / usual[new["t"]] - 1).mean() < 0.02


def test_rain_is_judged_no_more_harshly_than_without_its_time(rng):
    rain = (rng.random((20, 720)) < 0.15) * rng.gamma(0.7, 8, (20, 720))
    assert flags(rain).sum() <= table(rain).outliers.clubod("v", by="g").sum()


def test_the_smooth_swings_of_a_real_series_are_not_mended_as_runs():
    values = dataset("fpp2", "elecdemand")["Demand"].to_numpy()[:6000].copy()
    spikes = np.arange(150, 6000, 300)
    towards_the_middle = np.sign(np.median(values) - values[spikes])
    values[spikes] += towards_the_middle * values.std() * np.linspace(0.3, 1, 20)
    series = pd.Series(values, pd.date_range("2014", periods=6000, freq="30min"))
    assert np.flatnonzero(series.outliers.clubod(time=True)).tolist() == spikes.tolist()


def test_runs_in_a_short_real_series_do_not_hide_themselves():
    spending = dataset("fpp2", "debitcards").iloc[:, -1].to_numpy()
    starts = np.arange(30, 120, 6)[:, None]
    runs = (starts <= np.arange(len(spending))) & (np.arange(len(spending)) < starts + 12)
    assert flags(spending + 1.6 * spending.std() * runs)[runs].mean() > 0.9


def test_the_weekly_season_of_a_long_series_is_learnt_in_every_bin(rng):
    week = rng.normal(0, 10, 2016)
    usual = np.resize(week, 60_000)
    times = pd.date_range("2024", periods=60_000, freq="5min")
    result = pd.Series(usual + rng.normal(size=60_000), times).outliers.detect(time=True)
    assert "1w" in result.options["season"]
    assert np.abs(result.expected.to_numpy().ravel() - usual).mean() < 0.4
    assert result.n_flagged <= 2


@pytest.fixture
def nab(shared):
    return lambda name: pd.read_csv(shared(f"nab/{name}.csv"), index_col=0, parse_dates=True).value


def test_holidays_do_not_hide_spikes(nab):
    rides = nab("nyc_taxi").astype(float)
    spikes = np.arange(50, len(rides), 516)
    rides.iloc[spikes] += np.sign(rides.median() - rides.to_numpy()[spikes]) * 0.8 * rides.std()
    assert rides.outliers.clubod(time=True).iloc[spikes].all()


def test_the_bursts_of_a_server_are_no_copies_in_another_unit(nab):
    assert nab("ec2_network_in_5abac7").outliers.clubod(time=True).sum() < 20


def test_a_run_is_found_among_spikes(nab):
    assert nab("art_load_balancer_spikes").outliers.clubod(time=True).sum() > 20


def test_a_fault_on_one_night_in_ten_is_no_habit():
    rng, n = np.random.default_rng(0), 24 * 400
    values = rng.normal(100 + 30 * np.sin(np.arange(n) / 24 * 2 * np.pi))
    faults = 3 + 24 * np.flatnonzero(rng.random(400) < 0.1)
    values[faults] += 15
    readings = pd.Series(values, pd.date_range("2020", periods=n, freq="h"))
    assert readings.outliers.clubod(time=True).iloc[faults].all()


def flagged_in_each(series):
    frame = pd.DataFrame(series).rename_axis("g").reset_index().melt("g", var_name="t")
    mask = frame.astype({"t": int}).outliers.clubod("value", time="t", by="g")
    return mask.to_numpy().reshape(-1, len(series)).T


def test_a_run_may_hold_another():
    series = np.random.default_rng(0).normal(50, 1, (60, 1500))
    series[:, 500:580] += 8
    series[:, 530:545] += 8
    assert flagged_in_each(series)[:, 500:580].mean() > 0.35


def test_a_price_that_rarely_changes_is_not_frozen():
    lengths = [2, 1, 2, 1, 76, 2, 1, 2, 1, 2]
    prices = np.repeat([20.0, 21, 20.5, 22, 21.5, 20, 22.5, 21, 23, 22], lengths)
    found = pd.DataFrame({"t": range(90), "price": prices}).outliers.summary("price", time="t")
    assert "stuck" not in set(found["kind"])
