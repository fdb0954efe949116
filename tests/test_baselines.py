import numpy as np
import pandas as pd
import pytest
from helpers import rows
from scipy import special, stats
from scipy.spatial.distance import cdist


@pytest.fixture(params=[41, 1000, 300_000])
def values(request):
    series = pd.Series(np.random.default_rng(request.param).standard_t(2, request.param))
    return series.mask(series.index % 13 == 5)


def test_zscore_and_chauvenet(values):
    z = np.abs(stats.zscore(values.to_numpy(), ddof=1, nan_policy="omit"))
    np.testing.assert_allclose(values.outliers.score(method="zscore"), z, atol=1e-12)
    np.testing.assert_array_equal(values.outliers.zscore(), z > 3.5)
    threshold = np.sqrt(2) * special.erfinv(1 - 0.15 / values.count())
    np.testing.assert_array_equal(values.outliers.chauvenet(), z > threshold)


def test_mad(values):
    z = (values - values.median()).abs() / stats.median_abs_deviation(
        values.dropna(), scale="normal"
    )
    np.testing.assert_allclose(values.outliers.score(method="mad"), z)
    np.testing.assert_array_equal(values.outliers.mad(threshold=3), z > 3)


def test_iqr(values):
    q1, q3 = values.quantile([0.25, 0.75])
    outside = (values < q1 - 1.5 * (q3 - q1)) | (values > q3 + 1.5 * (q3 - q1))
    np.testing.assert_array_equal(values.outliers.iqr(), outside)


def test_iqr_in_more_groups_than_a_short_integer_holds():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(np.arange(70_000), rng.integers(4, 9, 70_000)))
    frame = pd.DataFrame({"x": rng.normal(size=len(groups)), "g": groups})
    q1, q3 = (frame.groupby("g")["x"].quantile(share) for share in (0.25, 0.75))
    limits = frame.outliers.detect("x", method="iqr", by="g").limits
    np.testing.assert_allclose(limits["upper"], q3 + 1.5 * (q3 - q1), atol=1e-12)


@pytest.mark.parametrize("method", ["mad", "iqr"])
def test_with_no_spread_rare_values_are_flagged_and_common_ones_are_not(method):
    rare, common = pd.Series([10] * 18 + [500, 1000]), pd.Series([0] * 80 + [1] * 19 + [50])
    assert rows(rare.outliers.detect(method=method).mask) == [18, 19]
    assert rows(common.outliers.detect(method=method).mask) == [99]


def test_mad_falls_back_on_the_mean_deviation():
    score = pd.Series([10] * 19 + [30]).outliers.score(method="mad")
    assert score[19] == pytest.approx(20 / 1.2533, rel=1e-4)


@pytest.mark.parametrize(("p", "radius"), [(0.95, 1.0), (0.99, 0.5), (0.7, 2.5)])
def test_distance_is_knorr_and_ngs_definition(p, radius):
    points = np.random.default_rng(0).normal(size=(1300, 3))
    expected = (cdist(points, points) > radius).mean(axis=1) >= p
    mask = pd.DataFrame(points).outliers.distance(p=p, radius=radius, scale=None, sample=None)
    np.testing.assert_array_equal(mask, expected)
    assert 0 < expected.sum() < 1000
