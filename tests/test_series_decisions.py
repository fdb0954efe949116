"""`time=`: incidents, outages, holidays, witnesses and repeats, and how certain each one is."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import rows

import dfoutliers as dfo

pytestmark = pytest.mark.filterwarnings("ignore:.* flagged .*% of", "ignore:Left possible")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def log(step="D", **columns):
    frame = pd.DataFrame(columns).astype(float)
    return frame.assign(t=pd.date_range("2023-01-02", periods=len(frame), freq=step))


def flags(data, **options):
    return rows(data.outliers.detect(time="t", **options).mask)


def lines(data, **options):
    found = data.outliers.summary(time="t", **options)
    return set(zip(found["kind"], found["certainty"], strict=True))


def wander(rng, n, deviation):
    """A level that keeps nine tenths of its distance from 0 at each step."""
    return np.convolve(rng.normal(0, deviation, n), 0.9 ** np.arange(60))[:n]


def riders(rng, n=1400):
    """Weekdays and weekends, with some days of storms."""
    values = np.where(np.arange(n) % 7 < 5, 4e6, 2.3e6) * rng.normal(1, 0.03, n)
    values[rng.choice(n, n // 25, replace=False)] *= rng.uniform(0.4, 0.95, n // 25)
    return values


def test_an_incident_is_not_excused_by_its_neighbours(rng):
    latency = 100 * np.exp(wander(rng, 720, 0.1))
    latency[300:309] += [60, 130, 200, 260, 330, 260, 200, 130, 60]
    data = log("h", v=latency)
    assert set(range(302, 307)) <= set(flags(data)) <= set(range(299, 310))
    assert data.outliers.detect(time="t").expected["v"][304] < 130


@pytest.mark.parametrize("nature", ["skewed", "rain", "growth"])
def test_far_values_by_nature_are_no_incidents(nature, rng):
    values = {
        "skewed": lambda: rng.lognormal(0, 0.6, 2000),
        "rain": lambda: np.maximum(wander(rng, 2000, 1) - 2.5, 0),
        "growth": lambda: 1.1 ** np.arange(100) * rng.normal(1, 0.02, 100),
    }[nature]()
    because = log("h", v=values).outliers.summary(time="t")["because"]
    assert not because.str.contains("far from all").any()


def test_a_gradual_boom_is_possible_and_no_change_of_unit(rng):
    level = np.interp(np.arange(400), [200, 215, 250, 265], np.log([2, 20, 20, 2]))
    data = log("MS", oil=np.exp(level + rng.normal(0, 0.03, 400)))
    assert len(flags(data)) <= 2
    assert not {"unit"} & {kind for kind, _ in lines(data)}
    assert set(range(215, 250)) <= set(flags(data, certainty="possible"))


def test_an_outage_among_storms_is_found_in_a_series_and_by_its_model(rng):
    data = log(v=riders(rng))
    data.loc[[702, 1395], "v"] = 4e5
    assert {702, 1395} <= set(flags(data))
    assert len(flags(data)) <= 4
    assert 702 not in flags(data, side="upper")
    file = io.BytesIO()
    data[:1393].outliers.fit("v", time="t").save(file)
    assert rows(dfo.load(io.BytesIO(file.getvalue())).mask(data[1393:])) == [2]


def test_a_small_count_may_fall_to_zero(rng):
    assert flags(log(v=rng.poisson(4, 1000))) == []


def test_noise_differs_by_weekday_in_a_series_and_in_its_model(rng):
    weekend = np.arange(308) % 7 > 4
    data = log(v=rng.normal(1000, np.where(weekend, 200, 10)))
    data.loc[[44, 303], "v"] = 1150
    data.loc[[47, 306], "v"] = 1350
    assert flags(data[:301]) == [44]
    assert rows(data[:301].outliers.fit("v", time="t").mask(data[301:])) == [2]


def test_a_series_that_mostly_rests_has_no_noisy_hours(rng):
    values = np.zeros(720)
    values[10::24] = rng.integers(0, 2, 30) * rng.uniform(50, 150, 30)
    values[rng.integers(0, 720, 60)] = rng.uniform(10, 100, 60)
    [forecast] = log("h", v=values).outliers.fit("v", time="t")._fitted.state.expectations
    assert not any(each.bins.any() for each in forecast.phases)


@pytest.mark.parametrize("n", [20, 30, 45, 60])
def test_several_spikes_in_a_short_series(n, rng):
    values = np.linspace(100, 115, n) + rng.normal(0, 0.3, n)
    spikes = [3, 9, 10, *range(17, n - 2, 9)]
    values[spikes] += 40
    assert flags(log(v=values)) == spikes


@pytest.mark.parametrize("n", [21, 30])
def test_the_weekends_of_one_month_are_no_faults(n, rng):
    assert flags(log(v=rng.normal(np.where(np.arange(n) % 7 < 5, 120, 100)))) == []


def test_a_lasting_fall_of_a_total_is_blamed_on_its_row(rng):
    total = np.cumsum(rng.integers(20, 40, 200))
    total[120:] -= 300
    assert flags(log(v=total)) == [120]


@pytest.mark.parametrize("holidays", ["DE", pd.to_datetime(["2023-04-07", "2024-03-29"])])
@pytest.mark.parametrize("share", [0, 0.3, 3])
def test_a_holiday_is_expected_by_a_series_and_by_its_saved_model(holidays, share, rng):
    data = log(v=np.where(np.arange(460) % 7 < 5, 1000, 300) + rng.uniform(-30, 30, 460))
    good_fridays = [95, 452]
    data.loc[[*good_fridays, 200], "v"] *= share
    assert flags(data) == [95, 200, 452]
    assert flags(data, holidays=holidays) == [200]
    file = io.BytesIO()
    data[:448].outliers.fit("v", time="t", holidays=holidays).save(file)
    model = dfo.load(io.BytesIO(file.getvalue()))
    assert not model.mask(data[452:453]).item()
    assert model.mask(data[452:453].assign(v=-9999.0)).item()


def test_holidays_need_dates(rng):
    data = log(v=rng.normal(size=30))
    with pytest.raises(dfo.OptionError, match="Name its time"):
        data.outliers.detect("v", holidays="DE")
    with pytest.raises(dfo.OptionError, match="needs dates"):
        data.outliers.detect("v", time=True, holidays="DE")


def sensors(rng, n=2000):
    true = 15 + 4 * np.sin(np.arange(n) / 24 * 2 * np.pi)
    return log("h", **{name: true + rng.normal(0, 0.2, n).clip(-0.5, 0.5) for name in "abc"})


def test_what_columns_agree_on_is_only_possible(rng):
    data = sensors(rng)
    data.loc[300, "a"] += 5
    data.loc[[600, *range(900, 930)], ["a", "b"]] += 5
    assert flags(data) == [300]
    assert flags(data, certainty="possible") == [300, 600, *range(900, 930)]
    found = data.outliers.summary(time="t").query("certainty == 'possible' and column == 'a'")
    assert found["because"].str.startswith("b is as unusual at the same time").tolist() == [1, 1]
    result = data.outliers.detect(time="t")
    assert result.score[300] > result.score.drop(300).max()


def test_a_logger_that_fails_for_all_columns_is_no_event(rng):
    data = sensors(rng)
    data.loc[300:329, ["a", "b", "c"]] = -9999
    data.loc[600:629, ["a", "b", "c"]] = data.loc[599, ["a", "b", "c"]].to_numpy(float)
    assert flags(data) == [*range(300, 330), *range(600, 630)]
    assert flags(data, certainty="sure") == list(range(300, 330))
    assert lines(data) == {("code", "sure"), ("stuck", "likely")}


@pytest.mark.parametrize("by", [None, "room"])
def test_a_drift_has_its_start_and_its_rate(by, rng):
    true = sensors(rng).assign(c=lambda d: 1.8 * d["c"] + 32, room=0)
    data = true.assign(b=true["b"] - np.maximum(np.arange(2000) - 1400, 0) / 120)
    data = pd.concat([data, sensors(rng).assign(room=1)] if by else [data], ignore_index=True)
    options = {"columns": ["a", "b", "c"], "time": "t", "by": by}
    [line] = data.outliers.summary(**options).itertuples()
    assert (line.kind, line.column, line.certainty) == ("drift", "b", "possible")
    assert line.first == pytest.approx(1400, abs=30)
    assert float(line.text.split("about ")[1].split()[0]) == pytest.approx(24 / 120, rel=0.1)
    with pytest.warns(dfo.OutlierWarning, match="Left possible"):
        assert len(data.outliers.drop(**options)) == len(data)
    mended = data.outliers.replace(**options, value="expected", certainty="possible")
    assert np.abs(mended["b"][:2000] - true["b"]).max() < 0.2


def test_a_shared_trend_a_step_and_unrelated_columns_are_no_drift(rng):
    data = sensors(rng)
    ramp = np.maximum(np.arange(2000) - 1400, 0) / 120
    walks = rng.normal(size=(3, 2000)).cumsum(axis=1)
    for changed in (
        {name: data[name] + ramp for name in "abc"},
        {"a": data["a"] + 5 * (ramp > 0)},
        dict(zip("abc", walks, strict=True)),
    ):
        assert ("drift", "possible") not in lines(data.assign(**changed))


def test_repeated_times_are_named(rng):
    data = sensors(rng, 500)
    twice = pd.concat([data, data[200:206]], ignore_index=True)
    found = twice.outliers.summary(time="t")
    assert found[["kind", "certainty", "n_rows", "first"]].to_numpy().tolist() == [
        ["duplicate", "likely", 6, 500]
    ]
    assert flags(twice) == []
    assert twice.outliers.drop(time="t", faults=found).equals(data)
    assert lines(pd.concat([data, sensors(rng, 500)])) == {("duplicate", "possible")}


def test_a_gap_counts_neither_weekends_nor_holidays(rng):
    data = log("B", v=rng.normal(size=300).clip(-2, 2)).drop([100, 204])  # a Monday and a Friday
    texts = data.outliers.summary(time="t")["text"]
    assert texts.str.contains("lacks 1 reading ").tolist() == [True, True]
    assert len(data.outliers.summary(time="t", holidays=["2023-05-22"])) == 1


def test_a_short_series_says_how_many_values_it_has(rng):
    with pytest.warns(dfo.OutlierWarning, match="'v' has 4 in 4 rows"):
        flags(log(v=rng.normal(size=4)))


def test_a_job_that_keeps_its_hour_loosely_is_only_possible(rng):
    values = rng.normal(10, 1, 288 * 14).clip(7, 13)
    values[288 * np.arange(14) + np.resize([39, 40, 41, 42], 14)] += 20
    values[2000] += 20
    assert flags(log("5min", v=values)) == [2000]


def test_a_price_that_rests_at_one_value_after_another_is_only_possibly_frozen(rng):
    values = 50 + wander(rng, 2000, 1)
    values[100:172] = values[100:172:24].repeat(24)
    data = log(v=values)
    assert ("stuck", "possible") in lines(data)
    assert not set(flags(data)) & set(range(101, 171))


def test_the_lesser_spikes_of_a_spiky_series_are_only_possible(rng):
    values = np.linspace(0, 400, 3000) + rng.normal(size=3000).clip(-3, 3)
    values[100:1000:100] = np.linspace(0, 400, 3000)[100:1000:100]
    values[100:1000:100] += 5.5
    values[1500:1800:100] += 60
    data = log(v=values)
    assert flags(data) == [1500, 1600, 1700]
    assert len(flags(data, certainty="possible")) == 12


def test_a_copy_is_mended_only_if_it_is_sure(rng):
    data = sensors(rng, 1000)[["t", "a"]]
    wrong = data.assign(a=data["a"] * np.where(data.index >= 900, -1, 1))
    assert lines(wrong) == {("sign", "sure")}
    np.testing.assert_allclose(wrong.outliers.replace(time="t", value="expected")["a"], data["a"])
    lone = data.assign(a=data["a"] * np.where(data.index == 900, -1, 1))
    assert lines(lone) == {("sign", "likely")}
    mended = lone.outliers.replace(time="t", value="expected")["a"][900]
    assert 0 < abs(mended - data["a"][900]) < 1
