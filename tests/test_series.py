"""`time=`: spikes inside the range of a series."""

import io
from zoneinfo import ZoneInfo

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import COLUMN_METHODS, array, dataset, rows

import dfoutliers as dfo
from dfoutliers.columns import Encoding
from dfoutliers.expected.time import medians, periods

SPIKES = [0, 400, 401, 402, 700, 999]


def load(n=1000, seed=0, spikes=SPIKES, **when):
    """Hourly, with a trend and a day. The spikes stay inside the range."""
    t = pd.date_range("2024-03-10", periods=n, freq="h", **when)
    usual = 100 + 30 * np.sin(t.hour.to_numpy() / 24 * 2 * np.pi) + np.arange(n) / 50
    v = usual + np.random.default_rng(seed).normal(0, 1, n)
    v[spikes] += np.where(usual[spikes] > 110, -18, 18)
    return pd.DataFrame({"t": t, "v": v, "usual": usual})


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("span", ["auto", 9, 101])
def test_a_series_in_pieces_equals_it_whole(by, span, monkeypatch):
    data = load(3000).assign(g=np.arange(3000) // 1300).drop(range(1500, 1600, 3))
    whole = data.outliers.score("v", time="t", by=by, span=span)
    monkeypatch.setattr("dfoutliers.expected.time.series.CHUNK", 250)
    pieces = data.outliers.score("v", time="t", by=by, span=span)
    np.testing.assert_allclose(pieces, whole, atol=1e-7)


@pytest.mark.parametrize(("by", "span"), [(None, "auto"), ("g", "auto"), (None, 73)])
def test_a_long_series_has_its_runs_found_without_a_median_at_every_point(by, span, monkeypatch):
    spikes = [0, *range(30_000, 30_006), 44_999, 70_000, 89_999]
    data = load(90_000, spikes=[]).assign(g=np.arange(90_000) // 45_000)
    data.loc[spikes, "v"] += 60
    screened = data.outliers.detect("v", time="t", by=by, span=span)
    assert set(spikes) <= set(rows(screened.mask))
    assert screened.n_flagged <= len(spikes) + 2
    monkeypatch.setattr(medians, "_may_be_far", lambda *given: given[-1].places >= 0)
    np.testing.assert_array_equal(
        data.outliers.score("v", time="t", by=by, span=span), screened.score
    )


@pytest.mark.parametrize(("n", "missing"), [(2000, 0.05), (20_000, 0), (50_000, 0.05)])
def test_spikes_on_one_side_make_no_season(n, missing):
    rng = np.random.default_rng(0)
    values = (np.arange(n) / 2 + rng.normal(size=n)) * np.where(rng.random(n) < 0.01, 2, 1)
    data = load(n).assign(plain=values).assign(daily=lambda d: d["plain"] + d["usual"])
    data = data[rng.random(n) >= missing]
    assert data.outliers.detect("plain", time="t").options["season"] is None
    assert data.outliers.detect("daily", time="t").options["season"] == ["1d"]


def test_spikes_runs_and_ends(make):
    frame = make(load())
    assert not frame.outliers.clubod("v").any()
    result = frame.outliers.detect("v", time="t")
    assert rows(result.mask) == SPIKES
    assert np.abs(array(result.expected["v"]) - load()["usual"]).max() < 3
    assert array(result.score)[SPIKES].min() > np.delete(array(result.score), SPIKES).max()


@pytest.mark.parametrize("method", COLUMN_METHODS)
def test_every_method_takes_a_time(method):
    assert 700 in rows(load(spikes=[700]).outliers.detect("v", method=method, time="t").mask)


def test_verbs_mend_a_spike(make):
    data = load()
    mended = array(make(data).outliers.replace("v", time="t", value="expected")["v"])
    clipped = array(make(data).outliers.clip("v", time="t")["v"])
    assert np.abs(mended - data["usual"])[SPIKES].max() < 3
    assert 3 < np.abs(clipped - data["usual"])[SPIKES].max() < 12
    assert rows(pd.Series(mended != data["v"])) == rows(pd.Series(clipped != data["v"])) == SPIKES


FORMS = {
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "with gaps": lambda d: d.drop(range(100, 300)),
    "irregular": lambda d: d[(np.random.default_rng(0).random(1000) < 0.6) | d.index.isin(SPIKES)],
    "jittered": lambda d: d.assign(t=d["t"] + pd.to_timedelta(np.arange(1000) * 7 % 50, "s")),
    "repeated": lambda d: pd.concat([d, load(seed=1, spikes=[]).set_index(d.index + 1000)]),
    "missing values": lambda d: d.assign(v=d["v"].mask(d.index % 13 == 5)),
    "numbers": lambda d: d.assign(t=np.arange(1000) * 3600),
    "durations": lambda d: d.assign(t=d["t"] - d["t"][0]),
    "daylight saving": lambda _: load(tz="Europe/Berlin"),
}


@pytest.mark.parametrize("form", FORMS)
def test_times_as_they_come(form):
    data = FORMS[form](load())
    assert sorted(data.index[data.outliers.clubod("v", time="t")]) == SPIKES


@pytest.mark.parametrize("kept", [0.8, 0.5, 0.25])
def test_a_thinned_series_is_expected_within_its_noise(kept):
    data = load(spikes=[]).sample(frac=kept, random_state=0)
    assert (data.outliers.detect("v", time="t").expected["v"] - data["usual"]).std() < 1


def test_an_index_or_the_order_of_rows():
    series = load().set_index("t")["v"]
    for each in (
        series,
        series.to_period("h"),
        series.reset_index(drop=True),
        pl.Series(series.values),
    ):
        assert rows(each.outliers.clubod(time=True)) == SPIKES
    assert rows(series.to_frame().outliers.clubod("v", time="t")) == SPIKES


@pytest.mark.parametrize(
    "options", [{"season": "1D"}, {"season": [24, 168]}, {"span": "12h"}, {"span": 21}]
)
def test_a_stated_season_or_span(options):
    assert rows(load().outliers.clubod("v", time="t", **options)) == SPIKES


def test_noise_that_grows_with_the_level():
    v = np.exp(np.arange(1500) / 250) * np.random.default_rng(0).normal(1, 0.02, 1500)
    v[[60, 1400]] *= 1.4
    assert rows(pd.Series(v).outliers.clubod(time=True)) == [60, 1400]


def test_many_spikes_do_not_hide_each_other():
    at = list(range(30, 1000, 50))
    assert rows(load(spikes=at).outliers.clubod("v", time="t")) == at


def test_a_new_level_flags_at_most_its_edge():
    data = load(spikes=[])
    data.loc[500:, "v"] += 80
    assert set(rows(data.outliers.clubod("v", time="t"))) <= {499, 500, 501}


def test_the_air_passengers():
    passengers = dataset("datasets", "AirPassengers")["value"].astype(float)
    passengers.index = pd.date_range("1949", periods=144, freq="MS")
    # Row 134, March 1960, is the series' well-known low month: Easter fell in April.
    assert set(rows(passengers.outliers.clubod(time=True))) <= {134}
    passengers.iloc[90] *= 0.7
    assert set(rows(passengers.outliers.clubod(time=True))) - {134} == {90}


@pytest.mark.parametrize("walk", [False, True])
@pytest.mark.parametrize("size", [40, 500])
def test_clean_series_stay_quiet(walk, size):
    v = np.random.default_rng(0).normal(size=(200, size))
    g, t = np.indices(v.shape).reshape(2, -1)
    data = pd.DataFrame({"v": (v.cumsum(axis=1) if walk else v).ravel(), "g": g, "t": t})
    assert data.outliers.clubod("v", time="t", by="g").sum() / 200 < 0.4


def test_many_series_on_every_backend():
    parts = [load(300 + 50 * at, at, [100 + at]).assign(g=at) for at in range(4)]
    data = pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)
    alone = data.groupby("g")[["v", "t"]].apply(lambda part: part.outliers.score("v", time="t"))
    expected, polars = alone.droplevel(0).sort_index(), pl.from_pandas(data)
    options = {"time": "t", "by": "g"}
    for found in (
        data.outliers.score("v", **options),
        polars.lazy().outliers.flag("v", **options).collect()["outlier_score"],
        polars.select(pl.col("v").outliers.score(**options)).to_series(),
        dd.from_pandas(data, 3).outliers.score("v", **options).compute(),
    ):
        np.testing.assert_allclose(array(found), expected, 1e-6)
    assert data.outliers.clubod("v", **options).sum() == 4


def test_a_missing_time_leaves_its_row_untested():
    data = load()
    data.loc[700, "t"] = pd.NaT
    with pytest.warns(dfo.OutlierWarning, match="1 row with no time"):
        result = data.outliers.detect("v", time="t")
    assert rows(~result.tested) == [700]


def orders():
    days = pd.date_range("2024-01-01", periods=98)
    n = np.where(days.day_of_week < 5, 1000, 200) * np.random.default_rng(1).normal(1, 0.02, 98)
    return pd.DataFrame({"day": days.date, "orders": n.round().astype(int)})


def test_a_model_gates_one_new_row(make):
    data, file = orders(), io.BytesIO()
    data[:84].outliers.fit("orders", time="day").save(file)
    model = dfo.load(io.BytesIO(file.getvalue()))
    assert not model.mask(make(data[84:])).any()
    wednesday = make(data[86:87].assign(orders=200))
    (text,) = model.detect(wednesday).explain()["text"]
    assert text.startswith("orders = 200 is unusual for Wednesday 27 March 2024 (expected ")
    assert model.replace(wednesday, value="expected")["orders"].to_list() == [
        pytest.approx(1000, 0.03)
    ]
    assert not model.mask(make(data[89:90].assign(orders=200))).any()


def test_a_model_warns_far_past_its_history():
    model = orders().outliers.fit("orders", time="day")
    with pytest.warns(dfo.OutlierWarning, match="far from the model's history"):
        model.mask(pd.DataFrame({"day": [pd.Timestamp("2026-01-07").date()], "orders": [1000]}))


@pytest.mark.parametrize("index", [False, True])
def test_explanations_find_the_time_themselves(index):
    data = orders().assign(day=lambda d: pd.to_datetime(d["day"]))
    data.loc[86, "orders"] = 200
    data = data.set_index("day") if index else data
    for found in (data.outliers.scan(), data.outliers.explain([data.index[86]])):
        assert "orders = 200 is unusual for Wednesday 27 March" in found["text"][0]
    assert "Wednesday 27 March" in str(data.outliers.report())


def test_the_parts_of_a_time_are_no_series():
    data = load(spikes=[]).drop(columns="usual")
    data = data.assign(hour=(data["t"].dt.hour - 5) % 24, day=data["t"].dt.day)
    assert data.sample(500, random_state=0).outliers.scan().empty


def test_the_plot_has_a_time_axis_a_band_and_the_flags():
    from matplotlib import dates, pyplot

    data = load()
    ax = data.sample(frac=1, random_state=0).outliers.detect("v", time="t").plot()
    (flags,) = (line for line in ax.lines if line.get_label() == "flagged")
    np.testing.assert_allclose(flags.get_xdata(), dates.date2num(data["t"][SPIKES]))
    (band,) = ax.collections[0].get_paths()
    inside = band.contains_points(np.column_stack([dates.date2num(data["t"]), data["v"]]))
    assert np.flatnonzero(~inside[1:-1]).tolist() == [row - 1 for row in SPIKES[1:-1]]
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.assign(t="noon").outliers.clubod("v", time="t"), "must hold dates"),
        (lambda d: d.outliers.clubod("v", time="T"), "Did you mean 't'"),
        (lambda d: d.outliers.clubod("v", season="1D"), "Name its time"),
        (lambda d: d.outliers.clubod("v", time="t", season="often"), "season"),
        (lambda d: d.outliers.clubod("v", time="t", span=0), "span"),
        (lambda d: d.outliers.clubod("v", time="t", window=20), "Pass one"),
        (lambda d: d.outliers.fit("v", time=True), "needs real times"),
        (lambda d: d.outliers.fit("v", time="t").to_sql(), "without time="),
        (lambda d: dd.from_pandas(d, 2).outliers.drop("v", time="t").compute(), "needs by="),
    ],
)
def test_errors(call, message):
    with pytest.raises(dfo.DfOutliersError, match=message):
        call(load())


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe", "+05:30"])
@pytest.mark.parametrize("year", ["2024", "2037", "2090"])
def test_the_wall_clock_against_zoneinfo(zone, year):
    t = pd.date_range(year, periods=5000, freq="149min", tz="UTC").as_unit("ns")
    found = periods.wall_clock(t.asi8.astype(float), Encoding("datetime", unit="ns", zone=zone))
    rule = ZoneInfo("Asia/Kolkata" if zone == "+05:30" else zone)
    offsets = [each.astimezone(rule).utcoffset().total_seconds() for each in t.to_pydatetime()]
    np.testing.assert_allclose(found, t.asi8 + 1e9 * np.array(offsets), rtol=0, atol=1e4)


@pytest.mark.parametrize("step", ["7h", "100D"])
def test_the_calendar_against_pandas(step):
    t = pd.date_range("1890", periods=1200, freq=step).as_unit("ns")
    days, day = periods.days_of(t.asi8.astype(float))
    expected = (t.year - 1970) * 12 + t.month - 1, t.day - 1, t.days_in_month
    np.testing.assert_array_equal(np.array(periods.months_of(days))[:, day], expected)


@pytest.mark.parametrize(
    ("written", "read"),
    [("1h30m", "90min"), ("2 weeks", "2w"), ("MS", "1mo"), ("1500ms", "1.5s"), ("3 mins", "3min")],
)
def test_a_period_as_it_is_written(written, read):
    assert str(periods.parse("season", written)) == read
    assert str(periods.parse("span", pd.Timedelta("36h"))) == "36h"
    with pytest.raises(dfo.OptionError, match="holds no dates"):
        periods.parse("season", written, dated=False)
