"""`time=`: the guards of counters, strays, habits and seasons, and figures on real series."""

import numpy as np
import pandas as pd
import pytest
from helpers import dataset

from dfoutliers.engine import in_time
from dfoutliers.expected.time import counters, fitting, frozen, jumps, local, sifting
from dfoutliers.expected.time.forecast import Scale
from dfoutliers.expected.time.series import Series
from dfoutliers.stats.groups import Groups

pytestmark = pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def series_at(times):
    times = np.asarray(times, float)
    return Series(Groups(len(times)), times, times)


def read_counter(values):
    return counters.read(series_at(range(len(values))), np.asarray(values, float))


def test_rare_events_and_a_walk_that_drifts_upwards_are_no_counters(rng):
    assert not read_counter(rng.poisson(0.1, 500))[0].any()
    assert not read_counter(1000 + rng.normal(1.4, 1, 500).cumsum())[0].any()
    assert read_counter(1000 + rng.exponential(1, 500).cumsum())[0].mean() > 0.99


@pytest.mark.parametrize(
    ("n", "fall", "found"), [(60, 0.5, False), (60, 20, True), (300, 0.5, True)]
)
def test_a_small_fall_is_a_fault_only_in_a_proven_counter(rng, n, fall, found):
    values = 1000 + rng.uniform(1, 9, n).cumsum()
    values[40] = values[39] - fall
    assert np.flatnonzero(read_counter(values)[1]).tolist() == [40] * found


def test_zeros_before_a_shop_opens_are_not_frozen(rng):
    values, series = np.r_[np.zeros(50), rng.normal(100, 5, 450)], series_at(range(500))
    assert not frozen.find(series, values).any()
    assert frozen.find(series, np.roll(values, 200)).sum() == 49


def test_several_times_may_be_astray_but_a_short_pause_makes_no_stray():
    assert sifting.strays(series_at(np.r_[-9000:-8995, :1000])).sum() == 5
    assert not sifting.strays(series_at(np.r_[:1000, 1050])).any()


def test_a_gross_level_that_holds_for_the_last_fifth_is_a_shift(rng):
    data = pd.Series(100 + np.sin(np.arange(1000) / 30) + rng.normal(0, 0.1, 1000))
    data[800:] = 170 + rng.normal(0, 0.1, 200)
    assert not data.to_frame("v").assign(t=range(1000)).outliers.clubod(time="t").any()


def test_a_holiday_seen_thrice_may_be_milder_next_year(rng):
    days = pd.date_range("2020", periods=1461)
    data = pd.DataFrame({"t": days, "v": rng.normal(100, 1, 1461)})
    holidays = days.strftime("%m%d") == "0109"
    data.loc[holidays, "v"] = 100 - 40 * np.array([1, 1, 1, 0.6])
    model = data[:1096].outliers.fit("v", time="t", season="7d")
    assert not model.mask(data[holidays][-1:]).any()
    assert model.mask(data[holidays][-1:].assign(v=160)).all()


def test_two_cycles_of_a_walk_seldom_make_a_season(rng):
    g, t = np.indices((200, 15)).reshape(2, -1)
    data = pd.DataFrame({"g": g, "t": pd.to_datetime(t, unit="D"), "v": rng.normal(size=3000)})
    [forecast] = data.outliers.fit("v", time="t", by="g")._fitted.state.expectations
    assert np.count_nonzero(forecast.seasons[1].bins) <= 2


@pytest.mark.parametrize(("length", "runs"), [(60, 1), (240, 0)])
def test_a_long_run_needs_more_evidence_than_a_brief_one(length, runs):
    at = np.array([400, 400 + length])
    values = 1.0 * ((np.arange(1000) >= at[0]) & (np.arange(1000) < at[1]))
    found = jumps._Jumps(at, np.array([1.0, -1]), np.full(2, 1.2), np.full(2, 9.0))
    assert len(jumps._pairs(series_at(range(1000)), values, found, np.zeros(2, bool))[0]) == runs


def test_an_end_is_noisier_and_a_spike_beside_a_larger_one_is_mended(rng):
    values = rng.normal(size=500)
    values[[250, 252]] = 50, 7
    _, spread, _, mended, _ = local.expect(series_at(range(500)), values, None)
    assert spread[0] > 1.3 * spread[3]
    assert np.abs(mended[[250, 252]]).max() < 3


def test_the_weights_of_a_short_series_are_drawn_towards_none():
    term = np.resize([1.0, -1.0], 9)
    assert local.regress(series_at(range(9)), [term], term, term > 9).item() == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("n", "top", "log", "true", "power"),
    [(10, 102, False, 0, 0.5), (10, 102, True, 0, 1), (5000, 10_000, False, 0.8, 0.8)],
)
def test_noise_grows_with_the_level_as_guessed_until_it_is_seen(rng, n, top, log, true, power):
    level = np.geomspace(100, top, n)
    errors = np.abs(rng.normal(size=n)) * level**true
    scale = Scale(np.ones(1), np.ones(1), np.array([log]))
    growth = fitting._growth(series_at(range(n)), errors, level, scale)
    found = np.log(growth[-1] / growth[n // 2]) / np.log(level[-1] / level[n // 2])
    assert found == pytest.approx(power, abs=0.06)


REAL = [
    ("fpp2", "elecdemand", "Demand", "30min"),
    ("fpp2", "elecdemand", "Temperature", "30min"),
    ("mosaicData", "BirthsSSA", "births", "D"),
    ("datasets", "AirPassengers", None, "MS"),
    ("datasets", "UKDriverDeaths", None, "MS"),
    ("datasets", "sunspot.year", None, "MS"),
    ("datasets", "co2", None, "MS"),
    ("fpp2", "debitcards", None, "MS"),
    ("fpp2", "goog", None, "B"),
    ("fpp2", "hyndsight", None, "D"),
]


def planted(rng):
    """Real series as they are, and with spikes, an offset run, a shift, or cut short."""
    for package, name, column, step in REAL:
        table = dataset(package, name)
        clean = table[column or table.columns[-1]].to_numpy(float)[:1200]
        n, at = len(clean), np.arange(len(clean))
        times = pd.date_range("2000", periods=n, freq=step)
        yield pd.DataFrame({"kind": "clean", "t": times, "v": clean, "wrong": False})
        for start in rng.integers(n // 5, 3 * n // 4, 3):
            size = rng.uniform(1.5, 3) * clean.std() * rng.choice([-1, 1])
            for kind, wrong, change, kept in (
                ("spike", at % 50 == start % 50, size / 2, rng.random(n) < 0.8),
                ("run", (at >= start) & (at < start + max(n // 20, 12)), size, at >= 0),
                ("shift", at >= start, size, at >= 0),
                (
                    "short",
                    at == start + start % 2 * 23,
                    2 * size,
                    (at >= start) & (at < start + 24),
                ),
            ):
                values = clean + wrong * change
                yield pd.DataFrame({"kind": kind, "t": times, "v": values, "wrong": wrong})[kept]


def test_the_figures_on_real_series_do_not_fall(rng, monkeypatch):
    """The bounds lie just past the present figures. Most tuned steps show in nothing else."""
    data = pd.concat(dict(enumerate(planted(rng))), names=["g", None]).reset_index("g")
    fits, fit = [], in_time.fit
    monkeypatch.setattr(in_time, "fit", lambda *given: fits.append(fit(*given)) or fits[-1])
    flagged = data.outliers.clubod("v", time="t", by="g")
    faulty = data["wrong"] & (data["kind"] != "shift")
    found = flagged[faulty].groupby(data["kind"][faulty].to_numpy()).sum().to_dict()
    found["shift"] = len(fits[0][0].sifting.shifts)
    false = flagged[~faulty].groupby(data["kind"][~faulty].to_numpy()).sum().to_dict()
    least = {"run": 815, "short": 27, "spike": 147}
    most = {"clean": 6, "run": 20, "shift": 62, "short": 5, "spike": 8}
    assert all(found[kind] >= least[kind] for kind in least), found
    assert all(false[kind] <= most[kind] for kind in most), false
    assert 50 <= found["shift"] <= 53
