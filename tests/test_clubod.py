import math

import numpy as np
import pandas as pd
import pytest
from helpers import array, dataset, random_column, rows

import dfoutliers as dfo
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.averages import Gaps
from dfoutliers.stats.kappa import kappa1

# Strutz, Table 2: the scores, then d_glob and d_loc from n = 2 on.
SCORES = [1.7, 2.0, 2.5, 3.1, 3.2, 3.7, 4.6, 5.1, 10.5, 10.7, 18.3, 18.4]
D_GLOB = [0.300, 0.402, 0.472, 0.373, 0.400, 0.500, 0.505, 1.335, 1.213, 2.231]
D_LOC = [0.300, 0.464, 0.578, 0.196, 0.430, 0.816, 0.572, 4.451, 1.139, 6.235]


def literal_average(scores, n, width):
    """Eq. 4 or 6, as printed."""
    j = np.arange(1, n)
    weights = np.exp(-0.5 * (j / width) ** 2)
    return math.fsum((scores[n - j] - scores[n - j - 1]) * weights) / math.fsum(weights)


def literal_clubod(values):
    """The mask and the limit, by a loop over every gap of the upper half."""
    size, distinct = len(values), np.unique(values)
    step = np.sort(np.diff(distinct))[(len(distinct) - 2) // 2] if 1 < len(distinct) < size else 0
    distance = np.abs(values - np.median(values))
    scores = np.sort(distance)
    tied, kappa = np.isclose(scores, scores[0], 1e-13, 0).sum(), kappa1(np.array([size]))[0]
    for n in range(size // 2 + 1, size + 1):
        if size - n > max(1, 0.02 * size, (size - tied) / 2):
            continue
        if step and size - n > max(10, size / 10):
            common = np.isclose(scores[n:], scores[n], 1e-13, 0).sum() > max(0.02 * size, 4)
            if scores[n] - scores[n - 1] < (5 if common else 1) * (scores[n - 1] - scores[0]):
                continue
        d_glob, d_loc = (literal_average(scores, n, size / part) for part in (2, 12))
        needed = step + max(kappa * d_glob, 2 * d_loc)
        if n == size or 0 < scores[n] - scores[n - 1] >= needed:
            return distance > scores[n - 1], scores[n - 1] + needed
    raise AssertionError


def averages(scores, at):
    [ordered] = sample_of(np.asarray(scores)).sorted_values(whole=True)
    search = Gaps(ordered, ordered.lengths)
    together = search.averages(np.zeros(len(at), int), np.asarray(at))
    np.testing.assert_allclose(np.transpose([search.averages(0, one) for one in at]), together)
    return together


def test_table_2():
    d_glob, d_loc = averages(SCORES, range(2, 12))
    assert d_glob.round(3).tolist() == D_GLOB
    assert d_loc.round(3).tolist() == D_LOC
    assert kappa1(np.array([12]))[0] == pytest.approx(8.18)
    result = pd.Series(SCORES).outliers.detect(center=0)
    assert rows(result.mask) == [8, 9, 10, 11]
    assert result.score.tolist() == SCORES
    assert result.limits["upper"][0] == pytest.approx(5.1 + 8.18 * 0.505, abs=0.005)


def test_equals_the_literal_loop_alone_and_in_groups():
    rng = np.random.default_rng(0)
    columns = [random_column(rng, size) for size in [*rng.integers(8, 130, 300), 800, 1600]]
    frame = pd.concat([pd.DataFrame({"x": x, "g": g}) for g, x in enumerate(columns)])
    with pytest.warns(dfo.OutlierWarning, match="second population"):
        grouped = frame.outliers.detect("x", by="g", tails="symmetric")
    expected = [literal_clubod(values) for values in columns]
    np.testing.assert_array_equal(grouped.mask, np.concatenate([mask for mask, _ in expected]))
    reach = grouped.limits["upper"] - grouped.limits["center"]
    np.testing.assert_allclose(reach, [limit for _, limit in expected], rtol=1e-9)
    assert sum(mask.any() for mask, _ in expected) > 100
    for values, (mask, _) in zip(columns, expected, strict=True):
        if len(values) < 100:
            np.testing.assert_array_equal(
                pd.Series(values).outliers.clubod(tails="symmetric"), mask
            )


@pytest.mark.parametrize("size", [767, 769, 2**15 + 1, 300_001])
def test_the_shortcuts_for_long_columns_equal_the_sums_as_printed(size):
    scores = np.sort(np.abs(np.random.default_rng(size).standard_t(3, size))) + 1e6
    at = [size // 2 + 1, size - 700 % (size // 3), size - 1, size]
    for found, part in zip(averages(scores, at), (2, 12), strict=True):
        expected = [literal_average(scores, n, size / part) for n in at]
        np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_long_column_with_gaps_and_a_far_cluster():
    values = np.random.default_rng(0).uniform(size=1_200_000)
    values[:5], values[5:50], values[50] = 3.0, np.nan, np.inf
    result = pd.Series(values).outliers.detect(certainty="possible")
    assert rows(result.mask) == [0, 1, 2, 3, 4, 50]
    assert result.limits["center"][0] == np.median(values[values <= 3])
    assert rows(pd.Series(values).outliers.clubod()) == [50]  # a 3 that recurs may be a rate


@pytest.mark.parametrize(("size", "sets"), [(64, 6000), (1024, 3000), (20_000, 800)])
def test_false_alarms_per_clean_normal_set(size, sets):
    values = np.random.default_rng(size).normal(size=size * sets)
    frame = pd.DataFrame({"x": values, "set": np.repeat(np.arange(sets), size)})
    assert 0.10 <= frame.outliers.clubod("x", by="set", certainty="possible").sum() / sets <= 0.20


@pytest.mark.parametrize("rate", [0.02, 0.07, 0.4])
def test_the_false_alarm_rate_can_be_set(rate):
    frame = pd.DataFrame({"x": np.random.default_rng(1).normal(size=90 * 20_000)})
    mask = frame.assign(set=frame.index // 90).outliers.clubod(
        "x", by="set", false_alarms=rate, certainty="possible"
    )
    assert mask.sum() / 20_000 == pytest.approx(rate, rel=0.2)


def test_a_higher_rate_is_never_stricter():
    sizes = np.array([8, 11, 12, 30, 2896, 2897, 10**6, 10**9])
    kappas = [kappa1(sizes, rate) for rate in (0.001, 0.1, 0.149, 0.15, 0.151, 0.3, 0.5)]
    assert (np.diff(kappas, axis=0) <= 0).all()


def test_newcomb():
    times = dataset("MASS", "newcomb").iloc[:, 0]
    assert sorted(times[times.outliers.clubod()]) == [-44, -2]


def test_diamonds(make):
    y = dataset("ggplot2", "diamonds")["y"]
    frame = make({"y": y})
    assert sorted(y[array(frame.outliers.clubod("y"))]) == [0] * 7 + [31.8, 58.9]
    assert sorted(y[array(frame.outliers.clubod("y", side="upper"))]) == [31.8, 58.9]
    assert sorted(y[array(frame.outliers.clubod("y", side="lower"))]) == [0] * 7


def test_departure_delays_give_a_handful():
    delays = dataset("nycflights13", "flights")["dep_delay"]
    assert 1 <= delays.outliers.clubod(tails="symmetric").sum() <= 3
    assert not delays.outliers.clubod().any()  # each of them is a real flight's


@pytest.mark.parametrize("size", [50, 1000, 200_000])
def test_rounded_and_zero_inflated_data_give_nothing(size):
    rng = np.random.default_rng(size)
    frame = pd.DataFrame(
        {
            "ratings": rng.integers(1, 6, size),
            "tenths": rng.integers(1, 6, size) * 0.1,
            "narrow tenths": (rng.integers(1, 6, size) * 0.1).astype(np.float32),
            "booleans": rng.random(size) < 0.3,
            "halves": np.resize([0.1, 0.3], size),
            "claims": np.where(rng.random(size) < 0.7, 0, rng.uniform(0, 100, size)),
        }
    )
    assert not frame.outliers.clubod(list(frame)).any()


@pytest.mark.parametrize("mean", [0.5, 3, 20])
def test_counts_give_fewer_false_alarms_than_normal_data(mean):
    frame = pd.DataFrame({"x": np.random.default_rng(0).poisson(mean, 300_000)})
    assert frame.assign(set=frame.index // 1000).outliers.clubod("x", by="set").sum() / 300 < 0.15


@pytest.mark.parametrize(
    ("package", "name", "column"),
    [
        ("drc", "G.aparine", "dose"),
        ("Ecdat", "Fishing", "cpier"),
        ("nycflights13", "planes", "seats"),
    ],
)
def test_unevenly_spaced_levels_are_no_second_population(package, name, column):
    assert dataset(package, name).outliers.clubod(column).mean() <= 0.1


def test_a_common_sentinel_is_still_flagged():
    ages = np.where(np.arange(400) < 60, 999, np.random.default_rng(0).integers(18, 90, 400))
    with pytest.warns(dfo.OutlierWarning, match="second population"):
        assert rows(pd.Series(ages).outliers.clubod()) == list(range(60))


def test_a_few_values_off_a_constant_are_flagged():
    assert rows(pd.Series([10] * 98 + [1000, 2000]).outliers.clubod()) == [98, 99]
    assert rows(pd.Series([0.1] * 9 + [0.3]).outliers.clubod()) == [9]


def test_a_second_population_is_flagged_whole_only_on_request():
    values = np.random.default_rng(0).uniform(size=1000) + 100 * (np.arange(1000) < 200)
    with pytest.warns(dfo.OutlierWarning, match=r"20% of 1,000 rows.*by="):
        assert pd.Series(values).outliers.clubod(certainty="possible").sum() == 200
    with pytest.warns(dfo.OutlierWarning, match="possible faults alone, in 200 rows"):
        assert not pd.Series(values).outliers.clubod().any()


def test_below_eight_values_points_to_mad():
    with pytest.warns(dfo.OutlierWarning, match=r"at least 8 values.*mad"):
        assert not pd.Series([1, 2, 3, 4, 5, 6, 700]).outliers.clubod().any()
    assert rows(pd.Series([1, 2, 3, 4, 5, 6, 7, 700]).outliers.clubod()) == [7]


def test_centers():
    values = pd.Series(SCORES)
    from_mean = values.outliers.score(center="mean", tails="symmetric")
    np.testing.assert_allclose(from_mean, (values - values.mean()).abs())
    np.testing.assert_allclose(values.outliers.score(center=-3), values + 3)
    np.testing.assert_allclose(values.outliers.score(center=4, side="upper"), (values - 4).clip(0))
    with pytest.raises(dfo.OptionError, match="Did you mean 'median'"):
        values.outliers.clubod(center="medain")
    with pytest.raises(dfo.OptionError, match="holds datetimes"):
        pd.Series(pd.date_range("2020", periods=9)).outliers.clubod(center=0)


def test_columns_of_different_units_score_alike():
    values = np.append(np.random.default_rng(0).uniform(size=60), 9)
    frame = pd.DataFrame(
        {"small": values, "large": 1e6 * np.random.default_rng(1).uniform(size=61)}
    )
    result = frame.outliers.detect(method="clubod")
    assert rows(result.score > 1) == rows(result.mask) == [60]


def test_a_window_is_the_limit_of_the_values_before(make):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.arange(300) + rng.normal(size=300), "g": rng.integers(0, 2, 300)})
    data.loc[[100, 200], "x"] += 150
    data.loc[[50, 51], "x"] = np.nan, np.inf
    result = make(data).outliers.detect("x", window=20, by="g", tails="symmetric")
    expected, tested = np.isinf(data["x"]).to_numpy().copy(), np.isinf(data["x"]).to_numpy().copy()
    for _, part in data[np.isfinite(data["x"])].groupby("g"):
        values = part["x"].to_numpy()
        for at in range(20, len(values)):
            before = values[at - 20 : at]
            expected[part.index[at]] = (
                abs(values[at] - np.median(before)) > literal_clubod(before)[1]
            )
            tested[part.index[at]] = True
    np.testing.assert_array_equal(array(result.mask), expected)
    np.testing.assert_array_equal(array(result.tested), tested)
    assert {100, 200} <= set(rows(result.mask))
    assert rows(data.outliers.clubod("x", by="g", tails="symmetric")) == [51]


def test_a_window_model_holds_the_limits_of_the_latest_values():
    values = pd.Series(np.arange(100.0) ** 1.1, name="x")
    latest = values[-30:].outliers.fit(window=30).limits
    pd.testing.assert_frame_equal(values.outliers.fit(window=30).limits, latest)


@pytest.mark.parametrize("size", [10, 20])
def test_a_window_longer_than_the_data_warns(size):
    with pytest.warns(dfo.OutlierWarning, match="Not tested") as caught:
        assert not pd.Series(np.arange(size)).outliers.detect(window=20).tested.any()
    assert len(caught) == 1


def test_a_window_too_costly_is_refused():
    with pytest.raises(dfo.TooLargeError, match="Lower window"):
        pd.Series(np.zeros(400_000)).outliers.clubod(window=100_000)
