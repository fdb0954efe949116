"""ClubOD's default, with a limit for each side."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import array, dataset, random_column, rows

import dfoutliers as dfo
from dfoutliers.stats import ends, tails
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.depths import DEPTHS

SHAPES = {
    "normal": lambda rng, n: rng.normal(100, 10, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1, n),
    "wide lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "gamma": lambda rng, n: rng.gamma(2, size=n),
    "pareto": lambda rng, n: 1 + rng.pareto(1.5, n),
    "t(4)": lambda rng, n: rng.standard_t(4, n),
}


def samples(shape, size, sets, seed=0):
    values = SHAPES[shape](np.random.default_rng(seed), size * sets)
    return pd.DataFrame({"x": values, "g": np.arange(size * sets) // size})


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("size", "sets"), [(30, 3000), (200, 1500), (3000, 400)])
def test_clean_samples_keep_their_rows(shape, size, sets):
    flags = samples(shape, size, sets).outliers.clubod("x", by="g").sum() / sets
    assert flags <= (0.2 if shape == "normal" else 0.4)


@pytest.mark.parametrize("size", [8, 12, 20])
@pytest.mark.parametrize("rate", [0.03, 0.15])
def test_false_alarms_is_true_of_small_samples(size, rate):
    mask = samples("normal", size, 20_000).outliers.clubod(
        "x", by="g", false_alarms=rate, certainty="possible"
    )
    assert mask.sum() / 20_000 == pytest.approx(rate, rel=0.25)


@pytest.mark.parametrize("size", [4, 5, 7, 10, 25, 50])
def test_auto_spares_small_clean_groups(size):
    assert (
        samples("normal", size, 200_000 // size).outliers.detect("x", by="g").mask.mean() <= 0.003
    )


@pytest.mark.parametrize("values", [[12, 15, 11, 9000], [31.5, 29.9, 30.4, 30.8, 31.1, 3050]])
def test_auto_tests_from_four_values(make, values):
    assert rows(make({"x": values}).outliers.detect("x").mask) == [len(values) - 1]


def literal_upper_limit(values, chance):
    """The rule of docs/methods/clubod.md, for a sample with no gap in it."""
    n, center = len(values), np.median(values)
    depths = [depth for depth in DEPTHS.tolist() if depth <= n // 2]
    away = np.sort(values)[::-1] - center
    knee = n**0.14 * away[min(d for d in depths if d >= n // 4)]
    scaled, total, count = np.arcsinh(away / knee), 0.0, 0
    for outer, inner in itertools.pairwise(depths):
        if outer < 25:
            rank = (outer + inner + 1) / 2
            total += (scaled[outer] - scaled[inner]) * rank * (1 - rank / n)
            count += inner - outer
    return center + knee * np.sinh(scaled[0] + total * (chance ** (-1 / count) - 1))


@pytest.mark.parametrize("n", [90, 700, 5001])
def test_the_upper_limit_against_a_loop(n):
    values = np.random.default_rng(n).lognormal(size=n)
    read = ends.Ends.of(sample_of(values))
    with np.errstate(all="ignore"):
        [upper] = tails.limits(read, read, 0.001, np.array([False]), True)[1]
    assert upper == pytest.approx(literal_upper_limit(values, 0.001 * 1.3))


def test_impossible_prices(make):
    prices = dataset("ggplot2", "diamonds")["price"].astype(float)
    prices[:4] = [-500, 0, 3.26, 1_800_000]
    result = make({"price": prices}).outliers.detect("price")
    assert rows(result.mask) == [0, 1, 2, 3]
    assert 3.26 < result.limits["lower"][0] <= 326
    assert array(result.score)[:4].min() > array(result.score)[4:].max()


def test_a_model_of_a_skewed_column_keeps_the_next_batch():
    history, batch = samples("lognormal", 100, 200), samples("lognormal", 100, 200, seed=1)
    assert history.outliers.fit("x", by="g").mask(batch).mean() < 0.005


@pytest.mark.parametrize("share", [0.3, 0.4, 0.48, 0.5])
@pytest.mark.parametrize("n", [60, 2000])
def test_a_second_hump_is_kept_and_named(share, n):
    rng = np.random.default_rng(0)
    values = rng.normal(np.where(np.arange(n) < share * n, 45, 37), 0.5)
    values[-1] = 450
    with pytest.warns(dfo.OutlierWarning, match="Left possible faults alone"):
        assert rows(pd.Series(values).outliers.clubod()) == [n - 1]


def test_zeros_and_rare_events_are_natural_where_they_recur():
    rng = np.random.default_rng(0)
    debts = rng.gamma(1.5, 9000, 10_000).round() * (rng.random(10_000) > 0.015)
    fees = rng.lognormal(3, 0.5, 10_000).round(2) * (rng.random(10_000) < 0.005)
    debts[0], fees[0] = -5000, 90_000
    assert [rows(pd.Series(each).outliers.clubod()) for each in (debts, fees)] == [[0], [0]]


def test_uneven_price_levels_are_kept():
    assert not dataset("Ecdat", "Tuna").outliers.clubod("price.skw").any()


def test_scattered_junk_is_found():
    rng = np.random.default_rng(0)
    values = np.r_[rng.uniform(0, 3000, 1000), rng.normal(100, 5, 49_000)]
    mask = pd.Series(values).outliers.clubod()
    assert mask[values > 200].all()
    assert mask[1000:].sum() <= 2


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_the_unit_does_not_matter(shape, factor):
    data = samples(shape, 150, 30)
    data.loc[::149, "x"] *= 300
    expected = data.outliers.clubod("x", by="g")
    assert expected.sum() > 10
    assert data.assign(x=data["x"] * factor).outliers.clubod("x", by="g").equals(expected)


def test_a_group_is_judged_as_it_would_be_alone():
    parts = [samples(shape, 40 + 37 * at, 1).assign(g=at) for at, shape in enumerate(SHAPES)]
    together = pd.concat(parts).outliers.fit("x", by="g").limits
    alone = pd.concat([part.outliers.fit("x").limits for part in parts])
    np.testing.assert_allclose(together[["lower", "upper"]], alone[["lower", "upper"]])


@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")
@pytest.mark.parametrize(
    "options", [{}, {"method": "clubod", "center": 0}, {"method": "clubod", "center": "mean"}]
)
def test_scalars_for_one_group_equal_arrays_for_many(options):
    options = options | {"certainty": "possible"}  # lesser doubts weigh the other groups too
    rng = np.random.default_rng(0)
    columns = [
        random_column(rng, n) + 50 * (n % 2) for n in [*rng.integers(4, 400, 150), *[600] * 9]
    ]
    frame = pd.concat([pd.DataFrame({"x": x, "g": g}) for g, x in enumerate(columns)])
    together = frame.outliers.detect("x", by="g", **options)
    alone = pd.concat([pd.Series(x).outliers.fit(**options).limits for x in columns])
    names = ["center", "lower", "upper"]
    np.testing.assert_allclose(together.limits[names], alone[names], atol=1e-12)
    kept = pd.concat([pd.Series(x).outliers.drop(**options) for x in columns])
    assert kept.tolist() == frame["x"][~together.mask].tolist() != frame["x"].tolist()


@pytest.mark.parametrize("method", ["clubod", "mad", "iqr"])
def test_an_outlier_does_not_set_its_own_scale(make, method):
    assert rows(make({"x": [150.0] * 8 + [1e6]}).outliers.detect(method=method).mask) == [8]


@pytest.mark.parametrize("method", ["auto", "mad", "iqr", "zscore", "chauvenet", "chebyshev"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_few_ulps_are_no_outlier(method, dtype):
    values = np.full(500, 0.3, dtype)
    values[7] += 3 * np.spacing(values[7])
    assert not pd.Series(values).outliers.detect(method=method).mask.any()


def test_an_unknown_kind_of_tails():
    with pytest.raises(dfo.OptionError, match="Did you mean 'symmetric'"):
        pd.Series(range(20)).outliers.clubod(tails="symetric")


@pytest.mark.parametrize("window", [8, 10, 50, 300])
def test_windows_spare_clean_noise(window):
    assert samples("normal", 20_000, 1).outliers.clubod("x", window=window).mean() <= 0.002


def test_a_window_that_flags_much_points_to_time():
    steps = pd.Series(np.random.default_rng(0).normal(np.arange(2000) // 40 * 100.0))
    with pytest.warns(dfo.OutlierWarning, match="time="):
        steps.outliers.iqr(window=20)


def test_a_window_of_another_method_against_pandas():
    values = samples("t(4)", 400, 1)["x"]
    low, high = (values.shift().rolling(30).quantile(q) for q in (0.25, 0.75))
    expected = (values < low - 1.5 * (high - low)) | (values > high + 1.5 * (high - low))
    assert rows(values.outliers.iqr(window=30)) == rows(expected) != []


@pytest.mark.parametrize("shape", ["wide lognormal", "t(4)"])
def test_auto_spares_groups_of_four_with_long_tails(shape):
    assert samples(shape, 4, 10_000).outliers.detect("x", by="g").mask.mean() <= 0.015
