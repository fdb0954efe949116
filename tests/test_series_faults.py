"""`time=`: faults that last many rows, and the habits of a series that are none."""

import io
from zoneinfo import ZoneInfo

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import array, rows

import dfoutliers as dfo
from dfoutliers.expected.time import jumps
from dfoutliers.expected.time.series import Series, running_total
from dfoutliers.stats.groups import Groups

pytestmark = pytest.mark.filterwarnings("ignore:.* flagged .*% of", "ignore:Left possible")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def log(values, step="h", start="2024-01-01", **when):
    times = pd.date_range(start, periods=len(values), freq=step, **when)
    return pd.DataFrame({"t": times, "v": np.asarray(values, float)})


def sensor(n=1000, seed=0):
    day = 20 + 5 * np.sin(np.arange(n) / 24 * 2 * np.pi)
    return log(day + np.random.default_rng(seed).normal(0, 0.4, n))


def flags(data, **options):
    return rows(data.outliers.clubod("v", time="t", **options))


def patterns(data, **options):
    found = data.outliers.summary("v", time="t", **options).sort_values("first")
    found = found[found["kind"] != "spike"]
    texts = [text.rpartition(" (")[0] for text in found["text"]]
    return list(zip(found["kind"], found["first"], found["last"], texts, strict=True))


def test_a_frozen_sensor_is_flagged_from_its_second_reading(make):
    data = sensor()
    data.loc[300:359, "v"] = round(sensor()["v"][300], 1)
    assert flags(make(data)) == list(range(301, 360))
    [(kind, first, last, text)] = patterns(data)
    assert (kind, first, last) == ("stuck", 301, 359)
    assert text.endswith("from 2024-01-13 13:00:00 to 2024-01-15 23:00:00")


def test_frozen_runs_do_not_hide_each_other():
    data, frozen = sensor(), []
    for start, length in ((0, 30), (200, 9), (400, 90), (600, 20), (950, 50)):
        data.loc[start : start + length - 1, "v"] = data["v"][start]
        frozen += range(start + 1, start + length)
    assert flags(data) == frozen


def test_a_panel_that_is_dark_for_days_is_frozen_but_not_at_night(rng):
    sun = np.maximum(np.sin((np.arange(960) % 24 - 6) / 12 * np.pi).round(9), 0)
    data = log(sun * rng.uniform(400, 500, 960))
    assert flags(data) == []
    data.loc[240:335, "v"] = 0
    daylight = 240 + np.flatnonzero(sun[240:336])
    assert set(daylight) <= set(flags(data)) <= set(range(234, 343))


def test_a_median_that_stands_still_is_no_frozen_sensor(rng):
    middle = rng.normal(50, 1, 300)
    middle[100:140] = 50
    data = pd.concat([log(middle + each * rng.uniform(1, 2, 300)) for each in (-1, 0, 1)])
    assert len(flags(data)) <= 2


@pytest.mark.parametrize(
    ("start", "stop"), [(400, 410), (400, 460), (300, 500), (0, 5), (995, 1000)]
)
@pytest.mark.parametrize("offset", [-6, 6, 500])
def test_an_offset_run_is_flagged_and_mended(start, stop, offset):
    data = sensor()
    data.loc[start : stop - 1, "v"] += offset
    assert flags(data) == list(range(start, stop))
    mended = data.outliers.replace("v", time="t", value="expected")["v"]
    assert np.abs(mended - sensor()["v"]).max() < 2


def test_a_run_says_where_and_how_large():
    data = sensor()
    data.loc[400:459, "v"] -= 6
    [(kind, first, last, text)] = patterns(data)
    assert (kind, first, last) == ("run", 400, 459)
    assert float(text.split()[3].rstrip(",")) == pytest.approx(6, abs=0.5)
    assert "too low, from 2024-01-17 16:00:00 to" in text


def test_what_a_run_reads_feeds_no_expected_value():
    found = []
    for offset in (8, -300):
        data = sensor()
        data.loc[400:459, "v"] += offset
        found.append(data.outliers.detect("v", time="t").expected["v"])
    np.testing.assert_allclose(*found)


def test_a_run_scores_past_its_limits_and_obeys_the_options():
    data = sensor()
    data.loc[400:459, "v"] = data["v"][400]
    result = data.outliers.detect("v", time="t")
    assert result.limits["n"].item() == 1000
    assert result.score[result.mask].min() > result.score[~result.mask].max()
    away = (data["v"] - result.expected["v"])[result.mask]
    assert flags(data, side="upper") == away.index[away > 0].tolist()
    assert flags(data, tolerance=4) == away.index[away.abs() > 4].tolist()
    assert rows(data.outliers.clip("v", time="t")["v"] != data["v"]) == rows(result.mask)


@pytest.mark.parametrize("dtype", ["float64", "float32", "int64"])
@pytest.mark.parametrize("side", ["both", "upper"])
def test_a_frozen_reading_near_its_level_scores_just_past_the_limit(dtype, side):
    data = sensor().assign(v=lambda d: 1000 * d["v"])
    data.loc[400:459, "v"] = data["v"][400]
    data.loc[700, "v"] += 12_000
    result = data.astype({"v": dtype}).outliers.detect("v", time="t", side=side)
    assert result.score[result.mask].min() > result.score[~result.mask].max()
    assert result.score.idxmax() == 700


@pytest.mark.parametrize("wrong", [1400, 2000, 2600])
def test_a_value_that_looks_like_a_copy_scores_as_a_gross_one(wrong):
    data = sensor()
    data.loc[300, "v"] = wrong
    assert 100 < data.outliers.score("v", time="t")[300] < 1e6


@pytest.mark.parametrize("noise", ["white", "walk", "growing"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_shift_is_placed_and_flags_no_row(noise, sign, rng):
    steps = rng.normal(size=600).clip(-3, 3)
    values = {"white": 4 * steps, "walk": steps.cumsum(), "growing": steps + np.arange(600) / 5}
    data = log(values[noise] + 20 * sign * (np.arange(600) >= 350))
    assert flags(data) == flags(log(values[noise]))
    assert set(flags(data)) <= {272}  # where two steps of the walk are 5.5 deviations apart
    [(kind, first, last, text)] = patterns(data)
    assert (kind, first, last) == ("shift", 350, 599)
    assert text.startswith(f"v {'rises' if sign > 0 else 'falls'} to a new level at 2024-01-15 14")
    assert float(text.split()[-1]) == pytest.approx(20, abs=3)


def test_a_model_expects_the_level_after_a_shift_and_the_old_one_before():
    data = sensor()
    data.loc[700:, "v"] += 10
    model = data[:950].outliers.fit("v", time="t")
    assert not model.mask(data[950:]).any()
    assert not model.mask(data[:600]).any()
    assert model.mask(sensor()[950:]).all()


def test_the_contrasts_against_a_loop(rng):
    values, sizes = rng.normal(size=90), [50, 40]
    times = np.arange(90.0)
    series = Series(Groups(90, 2, np.repeat([0, 1], sizes)), times, times)
    widths, slopes = np.array([4, 6]), np.array([0.0, 0.5])
    [found] = jumps._contrasts(running_total(values), [widths], slopes, series.summary)
    for own, (start, stop) in enumerate([(0, 50), (50, 90)]):
        flat, width = values - slopes[own] * times, widths[own]
        for at in range(start + 1, stop):
            after, before = flat[at : min(at + width, stop)], flat[max(at - width, start) : at]
            assert found[at] == pytest.approx(after.mean() - before.mean())


def test_stretches_end_with_their_series_and_cover_their_points(rng):
    times, marked = np.arange(200.0), rng.random(200) < 0.7
    series = Series(Groups(200, 20, np.arange(200) // 10), times, times)
    starts, stops = series.stretches(marked)
    assert (starts // 10 == (stops - 1) // 10).all()
    assert starts.tolist() == [
        k for k in np.flatnonzero(marked) if k % 10 == 0 or not marked[k - 1]
    ]
    np.testing.assert_array_equal(series.cover(starts, stops), marked)


def test_the_faults_of_a_long_series():
    data = sensor(60_000)
    data.loc[9000:9039, "v"] = data["v"][9000]
    data.loc[30_000:30_049, "v"] += 6
    data.loc[45_000:, "v"] -= 6
    found = [each[:3] for each in patterns(data)]
    assert found == [("stuck", 9001, 9039), ("run", 30_000, 30_049), ("shift", 45_000, 59_999)]


def test_each_series_has_its_own_faults_on_every_backend():
    parts = [sensor(400 + 700 * at, at).assign(g=at) for at in range(4)]
    parts[0].loc[380:, "v"] = parts[0]["v"][380]
    parts[1].loc[:3, "v"] += 7
    parts[2].loc[200:, "v"] += 7
    parts[3].loc[100:139, "v"] -= 7
    data = pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)
    alone = data.groupby("g")[["v", "t"]].apply(lambda part: part.outliers.score("v", time="t"))
    polars, options = pl.from_pandas(data), {"time": "t", "by": "g"}
    for found in (
        data.outliers.score("v", **options),
        polars.lazy().outliers.flag("v", **options).collect()["outlier_score"],
        polars.select(pl.col("v").outliers.score(**options)).to_series(),
        dd.from_pandas(data, 3).outliers.score("v", **options).compute(),
    ):
        np.testing.assert_allclose(array(found), alone.droplevel(0).sort_index(), 1e-6)
    found = sorted((text[-1], kind) for kind, _, _, text in patterns(data, by="g"))
    assert found == [("0", "stuck"), ("1", "run"), ("2", "shift"), ("3", "run")]
    assert patterns(dd.from_pandas(data, 3), by="g") == patterns(data, by="g")


def test_a_gap_is_reported_unless_its_rows_are_there():
    data = sensor()
    [found] = patterns(data.drop(range(500, 524)))
    text = "t lacks 24 readings between 2024-01-21 19:00:00 and 2024-01-22 20:00:00"
    assert found == ("gap", 499, 500, text)
    data.loc[500:523, "v"] = np.nan
    assert patterns(data) == []


@pytest.mark.parametrize("step", ["B", "bh", "MS", "D"])
def test_weekends_nights_and_short_months_are_no_gaps(step, rng):
    data = log(rng.normal(size=400), step, "1990", tz="Europe/Berlin")
    assert patterns(data) == []
    assert [each[:3] for each in patterns(data.drop([202, 203]))] == [("gap", 201, 202)]


def test_an_irregular_clock_has_no_gaps_and_many_gaps_are_folded(rng):
    data = sensor()
    hours = pd.to_timedelta(rng.exponential(1, 1000).cumsum(), "h")
    assert patterns(data.assign(t=data["t"][0] + hours, v=rng.normal(size=1000))) == []
    found = patterns(data.drop(range(10, 1000, 19)))
    assert len(found) == 21
    assert sum("has 33 lesser gaps" in each[3] for each in found) == 1


HOURS, DAYS = np.arange(720) % 24, pd.date_range("2021-01-01", periods=1100)
WEEKLY = np.where(DAYS.day_of_week < 5, 1.0, 0.6)
WORKDAYS = pd.date_range("2021-01-01", periods=700, freq="B")
THANKSGIVING = (DAYS.month == 11) & (DAYS.day_of_week == 3) & (DAYS.day >= 22) & (DAYS.day <= 28)
HABITS = {
    "first day": (DAYS, WEEKLY, DAYS.day == 1, 3),
    "last day": (DAYS, WEEKLY, DAYS.is_month_end, 2),
    "first workday": (WORKDAYS, 1, WORKDAYS.is_month_start, 2),
    "last workday": (WORKDAYS, 1, WORKDAYS.is_month_end, 2),
    "holiday": (DAYS, WEEKLY, DAYS.strftime("%m%d") == "0704", 0.2),
    "closed on a holiday": (DAYS, 1, DAYS.strftime("%m%d") == "0704", 0),
    "closed on Sundays": (DAYS, 1, DAYS.day_of_week == 6, 0),
    "nth weekday": (DAYS, WEEKLY, THANKSGIVING, 0.3),
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("season", ["auto", ["1w", "1mo"]])
def test_a_habit_is_expected_only_on_its_own_days(habit, season, rng):
    times, week, days, factor = HABITS[habit]
    usual = rng.normal(1000, 25, len(times)) * week
    data = pd.DataFrame({"t": times, "v": usual * np.where(days, factor, 1)})
    data.loc[159, "v"] *= factor
    found = flags(data, season=season)
    assert 159 in found
    assert len(found) <= 3
    assert not days[found].any()


def test_a_saved_model_keeps_each_series_habits(rng):
    parts = {"first": DAYS.day == 1, "none": DAYS.day == 0, "last": DAYS.is_month_end}
    data = pd.concat(
        pd.DataFrame({"t": DAYS, "g": g, "v": rng.normal(1000, 25, 1100) + 2000 * days})
        for g, days in parts.items()
    )
    old, file = data["t"] < "2023-10-15", io.BytesIO()
    history = dd.from_pandas(data[old].reset_index(drop=True), 2)
    history.outliers.fit("v", time="t", by="g").save(file)
    model, new = dfo.load(io.BytesIO(file.getvalue())), data[~old]
    assert not model.mask(new).any()
    assert rows(model.mask(new.assign(v=1000.0))) == rows(new["v"] > 2000)


NATURES = {
    "nightly job": lambda r: (HOURS == 3) * r.poisson(200, 720),
    "noisy nightly job": lambda r: (HOURS == 3) * r.normal(200, 40, 720) + r.normal(5, 1, 720),
    "counts": lambda r: r.poisson(200 * np.maximum(np.sin(HOURS / 24 * 2 * np.pi), 0) ** 2),
    "growing counts": lambda r: r.poisson(np.exp(np.linspace(-3, 7, 720))),
    "epidemic": lambda r: r.poisson(2000 * np.exp(-(((np.arange(720) - 400) / 50) ** 2))),
    "rain": lambda r: (r.random(720) < 0.15) * r.gamma(0.7, 8, 720).round(1),
    "coarse sensor": lambda r: (20 + r.normal(0, 0.1, 720).cumsum()).round(),
    "counter": lambda r: r.poisson(r.gamma(0.5, 30, 720)).cumsum(),
    "counter that wraps": lambda r: r.gamma(4, 1, 720).cumsum() % 700,
    "counter of each day": lambda r: r.gamma(2, 1, (30, 24)).cumsum(axis=1).ravel(),
}


@pytest.mark.parametrize("nature", NATURES)
def test_a_nature_is_no_fault(nature, rng):
    data = pd.concat(log(NATURES[nature](rng)).assign(g=at) for at in range(20))
    assert len(flags(data, by="g")) <= 10


def test_a_nightly_job_that_fails_is_found(rng):
    data = log(NATURES["nightly job"](rng))
    data.loc[243, "v"] = 0
    assert flags(data) == [243]


@pytest.mark.parametrize("fault", [-1, -500, 5000])
def test_a_running_total_out_of_order(fault, rng):
    data = log(1000 + rng.poisson(rng.gamma(2, 15, 300)).cumsum())
    data.loc[120, "v"] = data["v"][119] + fault
    assert flags(data) in ([120], [119] if fault == -1 else [120])


@pytest.mark.parametrize("n", [8, 12, 30])
@pytest.mark.parametrize("place", [0, 1, 4, -1])
def test_a_short_series_finds_a_gross_break_in_its_trend(n, place, rng):
    values = 100 + 10 * np.arange(n) + rng.normal(0, 1, n)
    assert flags(log(values, "YS")) == []
    values[place] += 25 if place >= 0 else -25
    assert flags(log(values, "YS")) == [place % n]


@pytest.mark.parametrize("stray", ["1970-01-01", "2024-03-01", "2106-02-07"])
def test_a_stray_time_does_not_blind_a_model(stray):
    history, batch = sensor()[:976], sensor()[976:]
    history.loc[100, "t"] = pd.Timestamp(stray)
    model = history.outliers.fit("v", time="t")
    assert not model.mask(batch).any()
    assert model.mask(batch.assign(v=batch["v"] + 4)).all()
    assert flags(history) == []
    history.loc[100, "v"] = 900
    assert flags(history) == [100]


@pytest.mark.parametrize("stray", ["1970-01-01", "2099-06-01"])
@pytest.mark.parametrize("by", [None, "g"])
def test_a_stray_time_is_named_and_is_no_huge_gap(stray, by):
    data = sensor().assign(g=np.arange(1000) // 500)
    data.loc[100, "t"] = pd.Timestamp(stray)
    hole, named = patterns(data, by=by)
    assert hole[:3] == ("gap", 99, 101)
    assert hole[3].startswith("t lacks 1 reading between")
    assert named[:3] == ("gap", 100, 100)
    assert named[3].startswith(f"t has a stray time, {stray}, far from the others")


def test_a_model_reads_seasons_in_the_zone_of_its_fit(make, rng):
    data = log(rng.normal(size=960), start="2040-02-10", tz="America/New_York")
    # By zoneinfo, as the pytz of pandas 2 knows no daylight saving after 2037.
    hours = data["t"].dt.tz_convert(ZoneInfo("America/New_York")).dt.hour
    data["v"] += np.where(hours.between(9, 16), 100, 10)
    model, new = data[:672].outliers.fit("v", time="t"), data[672:]
    assert not model.mask(make(new.assign(t=new["t"].dt.tz_convert("Asia/Tokyo")))).any()


def test_a_model_flags_what_is_gross_at_any_time(rng):
    data = log(rng.lognormal(8, 0.5, 91).round(), "D")
    assert data[:90].outliers.fit("v", time="t").mask(data[90:].assign(v=0)).item()


def test_the_plot_shades_runs_and_marks_shifts():
    from matplotlib import dates, pyplot

    data = sensor()
    data.loc[200:249, "v"] += 6
    data.loc[700:, "v"] -= 6
    ax = data.sample(frac=1, random_state=0).outliers.detect("v", time="t").plot()
    drawn = {each.get_label(): each.get_paths() for each in ax.collections}
    for label, places in (("run", [200, 249]), ("shift", [700])):
        [path] = drawn[label]
        expected = dates.date2num(data["t"][places])
        np.testing.assert_allclose(np.unique(path.vertices[:, 0]), expected, rtol=0, atol=1e-6)
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("start", "stop"), [(0, 3), (0, 200), (500, 502), (300, 700), (997, 1000), (50, 900)]
)
@pytest.mark.parametrize("code", [-9999, -1, 9999])
def test_a_code_is_found_in_a_run_of_any_length(start, stop, code):
    data = sensor()
    data.loc[start : stop - 1, "v"] = code
    assert flags(data) == list(range(start, stop))
    assert [each[:3] for each in patterns(data)] == [("code", start, stop - 1)]
    mended = data.outliers.replace("v", time="t", value="expected")["v"]
    assert np.abs(mended - sensor()["v"]).max() < 2.5


@pytest.mark.parametrize(("start", "stop"), [(0, 3), (0, 90), (80, 180), (247, 250), (200, 250)])
@pytest.mark.parametrize("factor", [0.01, 1000, -1])
def test_a_copy_of_a_drifting_series_is_found_in_a_run_of_any_length(start, stop, factor, rng):
    data = log(600 * np.exp(rng.normal(0, 0.01, 250).cumsum()), "B")
    data.loc[start : stop - 1, "v"] *= factor
    assert flags(data) == list(range(start, stop))


@pytest.mark.parametrize(("kind", "factor"), [("unit", 0.01), ("unit", 1000), ("sign", -1)])
def test_a_copy_is_named_and_mended(kind, factor):
    data = sensor()
    data.loc[900:, "v"] *= factor
    assert [each[:3] for each in patterns(data)] == [(kind, 900, 999)]
    mended = data.outliers.replace("v", time="t", value="expected")
    np.testing.assert_allclose(mended["v"], sensor()["v"])


@pytest.mark.parametrize("seed", range(5))
def test_time_loses_no_fault_that_the_plain_call_finds(seed):
    rng = np.random.default_rng(seed)
    data = log(rng.lognormal(8, 0.5, 400).round(), "D")
    faults = rng.choice(400, 8, replace=False)
    data.loc[faults, "v"] = [0, 0, -1, -1, 3, 7, 1e6, 4e6]
    found = set(faults) & set(rows(data.outliers.clubod("v")))
    assert len(found) >= 6
    assert found <= set(flags(data))


def test_a_code_at_a_repeated_time_leaves_the_other_rows_alone():
    broken = sensor(seed=1)
    broken.loc[300:399, "v"] = -1
    assert flags(pd.concat([sensor(), broken])) == list(range(1300, 1400))


def test_a_series_that_walks_below_zero_has_no_code(rng):
    water = np.maximum(8 * np.sin(np.arange(3000) / 500) + 5, 0) + rng.normal(0, 0.01, 3000)
    assert len(flags(log(water.round(2)))) <= 1


@pytest.mark.parametrize(
    ("name", "time", "code"), [("air", "time", -200), ("river", "datetime", -9999)]
)
def test_real_sensors_are_mended_within_what_they_read(name, time, code, shared):
    table = pd.read_csv(shared(f"real/{name}.csv.gz"), parse_dates=[time], index_col=time)
    mended, read = table.outliers.replace(time=True, value="expected"), table.mask(table == code)
    assert (mended.min() >= read.min()).all()
    assert (mended.max() <= read.max()).all()


def test_a_chance_gap_among_small_residuals_flags_nothing():
    week = np.where(np.arange(91) % 7 < 5, 1000, 200)
    data = log((week * np.random.default_rng(0).normal(1, 0.02, 91)).round(), "D")
    data.loc[86, "v"] = 200
    assert flags(data) == [86]


def test_a_gross_end_is_flagged_as_it_is_without_time(rng):
    data = log(rng.normal(50, 2, 1000) + 100 * (np.arange(1000) >= 880))
    assert set(range(880, 1000)) <= set(flags(data))


def test_the_level_between_a_run_and_a_shift_is_no_run():
    data = log(sensor(2000)["v"], "MS", "1900")
    data.loc[900:949, "v"] += 12
    data.loc[1400:, "v"] += 10
    assert not set(flags(data)) & set(range(955, 1395))
