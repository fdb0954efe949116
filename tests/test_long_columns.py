"""The shortcuts for long columns, against a plain sort."""

import numpy as np
import pandas as pd
import pytest
from helpers import rows

from dfoutliers.stats import arrays, long, ordering
from dfoutliers.stats.groups import Groups
from dfoutliers.stats.histogram import Histogram
from dfoutliers.stats.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore:Left possible faults alone")

N = 140_001
SHAPES = {
    "normal": lambda rng: rng.normal(size=N),
    "cauchy": lambda rng: rng.standard_cauchy(N),
    "sorted": lambda rng: np.sort(rng.lognormal(0, 3, N)),
    "periodic": lambda rng: np.arange(N) % 64 + rng.random(N),
    "cents": lambda rng: rng.lognormal(1, 1, N).round(2),
    "counts": lambda rng: rng.poisson(3, N) * rng.choice([-1.0, 1.0], N),
    "zero-inflated": lambda rng: np.where(rng.random(N) < 0.4, 0, rng.lognormal(0, 2, N)),
    "tight clusters": lambda rng: rng.normal(rng.choice([0, 1e6, 3e6], N, p=[0.6, 0.3, 0.1])),
    "offset": lambda rng: 1e9 + rng.standard_t(2, N),
    "any magnitude": lambda rng: 10 ** rng.uniform(-300, 300, N),
    "few, and far apart": lambda rng: rng.choice([0, 1, 2**19, 2**20, 1e17, -1e300], N),
    "constant": lambda rng: np.full(N, 0.1),
}


@pytest.fixture(autouse=True)
def counted(monkeypatch):
    monkeypatch.setattr(long, "COUNTED", 0)


@pytest.fixture(params=SHAPES)
def values(request):
    return SHAPES[request.param](np.random.default_rng(0))


@pytest.mark.parametrize("reach", [ordering.REACH, 0], ids=["usual", "brackets that miss"])
def test_select_equals_sorting(values, reach, monkeypatch):
    monkeypatch.setattr(ordering, "REACH", reach)
    ranks = np.array([N // 2, N - 1, 0, N // 2 + 1, 1, N // 4, N // 4, N - 2, int(0.4 * N)])
    np.testing.assert_array_equal(ordering.select(values, ranks), np.sort(values)[ranks])
    assert np.isnan(ordering.select(values, np.array([N]))).all()


@pytest.mark.parametrize("method", ["mad", "iqr", "quantile"])
def test_a_method_of_a_few_ranks_neither_sorts_nor_counts(values, method, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ordering, "FEW_RANKS", 0)
        expected = pd.Series(values).outliers.score(method=method)
    monkeypatch.setattr(arrays.OneGroup, "_sorted", None)
    monkeypatch.setattr(long.LongColumn, "whole", None)
    pd.testing.assert_series_equal(pd.Series(values).outliers.score(method=method), expected)


def test_repeats_and_distinct_values_are_counted(values):
    counts = np.unique(values, return_counts=True)[1]
    assert not ordering.repeats(values, counts.max())
    assert counts.max() == 1 or ordering.repeats(values, counts.max() - 1)
    assert ordering.is_continuous(values) == (len(counts) > 2**16)


def test_merged_distances_equal_sorted_ones(values):
    values[:3] = np.nan, np.inf, -np.inf
    column = arrays.OneGroup(values)
    next(column.sorted_values(whole=True))
    center = np.median(values[3:])
    [ordered] = column.deviations(np.array([center])).sorted_values()
    np.testing.assert_array_equal(ordered.values[0, : N - 3], np.sort(np.abs(values[3:] - center)))


@pytest.mark.parametrize("gaps", [False, True])
def test_a_long_sample_answers_as_sorting_does(values, gaps, monkeypatch):
    monkeypatch.setattr(arrays, "BINNED", 0)
    if gaps:
        values[::7], values[1:3] = np.nan, (np.inf, -np.inf)
    column, ordered = arrays.sample_of(values), np.sort(values[np.isfinite(values)])
    assert isinstance(column.whole, Tally | Histogram) or np.abs(ordered).min() < 1e-290
    assert column.n.tolist() == [len(ordered)]
    ranks = np.r_[0, np.random.default_rng(0).integers(len(ordered), size=300), len(ordered) - 1]
    np.testing.assert_array_equal(column.order(ranks[None])[0], ordered[ranks])
    distances = column.deviations(ordered[[5000]]).order(ranks[None])[0]
    np.testing.assert_array_equal(distances, np.sort(np.abs(ordered - ordered[5000]))[ranks])
    assert column.step() == arrays.OneGroup(values).step()


@pytest.mark.parametrize("common", [0, 2.5])
def test_a_value_that_most_rows_hold_is_counted_but_not_read(common):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(2 * N) < 0.6, common, rng.normal(1, 1, 2 * N))
    values[::50] = np.nan
    column, shares = arrays.sample_of(values), np.linspace(0, 1, 101)
    np.testing.assert_array_equal(column.quantiles(shares)[:, 0], np.nanquantile(values, shares))
    assert len(column.whole.values) < N
    for keep in (lambda x: x != common, lambda x: x > common, lambda x: x <= common):
        expected = np.nanquantile(values[keep(values)], shares)
        np.testing.assert_array_equal(column.where(keep).quantiles(shares)[:, 0], expected)


def test_a_column_of_middle_length_is_counted_only_if_its_values_are_common(monkeypatch):
    monkeypatch.setattr(long, "COUNTED", 2 * N)
    rng = np.random.default_rng(0)
    assert isinstance(arrays.sample_of(SHAPES["cents"](rng)).whole, Tally)
    assert isinstance(arrays.sample_of(np.resize(rng.random(60_000), N)).whole, arrays.OneGroup)


def test_a_short_enough_column_is_sorted_at_once_if_it_has_ties():
    prices = np.random.default_rng(0).lognormal(3, 1, 100_000)
    assert isinstance(arrays.sample_of(prices.round(2)), arrays.OneGroup)
    assert isinstance(arrays.sample_of(prices), long.LongColumn)


@pytest.mark.parametrize("digits", [0, 3, 12])
def test_a_long_normal_column_is_never_sorted(digits, monkeypatch):
    values = np.append(np.random.default_rng(0).normal(500, 10, N).round(digits), 590)
    monkeypatch.setattr(arrays.OneGroup, "_sorted", None)
    assert rows(pd.Series(values).outliers.clubod()) == [N]


def both_ways(monkeypatch, values, **options):
    binned = pd.Series(values).outliers.detect(**options)
    with monkeypatch.context() as patch:
        patch.setattr(arrays, "BINNED", N * 2)
        return binned, pd.Series(values).outliers.detect(**options)


@pytest.mark.filterwarnings("ignore:.*second population")
@pytest.mark.parametrize("tails", ["auto", "symmetric"])
@pytest.mark.parametrize("center", ["median", -5])
def test_bins_give_the_verdicts_of_sorting(values, center, tails, monkeypatch):
    values[:3] = np.nan, np.inf, 1e12
    binned, by_sorting = both_ways(monkeypatch, values, center=center, tails=tails)
    assert rows(binned.mask) == rows(by_sorting.mask)
    np.testing.assert_allclose(binned.limits["upper"], by_sorting.limits["upper"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*second population")
def test_a_long_tail_hides_no_gap_near_the_middle(monkeypatch):
    rng = np.random.default_rng(0)
    far = np.exp(rng.uniform(0.5, 12, N)) * rng.choice([-1, 1], N)
    values = np.where(rng.random(N) < 0.3, far, rng.uniform(-1, 1, N))
    binned, by_sorting = both_ways(monkeypatch, values, tails="symmetric")
    assert rows(binned.mask) == rows(by_sorting.mask) == np.flatnonzero(np.abs(values) > 1).tolist()


@pytest.mark.parametrize("nudge", [-1e-11, 1e-11])
def test_a_gap_at_its_threshold_is_decided_by_sorting(nudge, monkeypatch):
    values = np.append(np.random.default_rng(0).uniform(size=N), 100)
    limit = pd.Series(values).outliers.detect(center=0).limits["upper"][0]
    values[-1] = limit * (1 + nudge)
    binned, by_sorting = both_ways(monkeypatch, values, center=0)
    assert rows(binned.mask) == rows(by_sorting.mask) == [N] * (nudge > 0)
    if nudge > 0:
        assert binned.limits["upper"][0] == by_sorting.limits["upper"][0]


@pytest.mark.parametrize("present", [8, 50, 1500])
def test_a_long_column_that_is_mostly_missing_equals_its_values_alone(present):
    values = np.full(50_000, np.nan)
    values[:present] = np.append(np.random.default_rng(0).normal(size=present - 1), 99)
    long, short = (pd.Series(v).outliers.detect().limits for v in (values, values[:present]))
    pd.testing.assert_frame_equal(long, short)


def test_a_window_on_a_long_column_equals_one_on_its_end():
    values = pd.Series(np.random.default_rng(0).normal(size=50_000))
    long, short = (v.outliers.score(window=50) for v in (values, values[-200:]))
    pd.testing.assert_series_equal(long[-150:], short[-150:])


@pytest.mark.filterwarnings("ignore:.*second population")
def test_long_groups_beside_short_ones_equal_each_alone(values, monkeypatch):
    monkeypatch.setattr(arrays, "BINNED", 50_000)
    frame = pd.DataFrame({"x": values, "g": np.minimum(np.arange(N) // 100, 5)})
    alone = pd.concat([part.outliers.detect("x").limits for _, part in frame.groupby("g")])
    together = frame.outliers.detect("x", by="g").limits
    names = ["center", "lower", "upper"]
    np.testing.assert_allclose(together[names], alone[names], rtol=1e-9, atol=1e-12)


def test_a_scatter_matrix_from_many_pieces(as_if_long):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)) + 1e6)
    whole = frame.outliers.score(method="eigen", scale=None)
    with as_if_long():
        np.testing.assert_allclose(
            frame.outliers.score(method="eigen", scale=None), whole, atol=1e-7
        )


def test_a_few_ranks_of_a_long_column_are_exact(values, monkeypatch):
    monkeypatch.setattr(arrays, "BINNED", 0)
    values[::7] = np.nan
    shares = [0.001, 0.25, 0.5, 1]
    found = arrays.sample_of(values).quantiles(shares)[:, 0]
    np.testing.assert_array_equal(found, np.nanquantile(values, shares))


def test_a_few_ranks_of_long_groups_are_exact(values):
    values[::7], codes = np.nan, np.minimum(np.arange(N) // 30_000, 4)
    values[codes == 1] = np.nan
    found = arrays.sample_of(values, Groups(N, 5, codes)).quantiles([0.25, 0.5]).T
    expected = pd.Series(values).groupby(codes).quantile([0.25, 0.5]).unstack()
    np.testing.assert_allclose(found, expected, rtol=1e-12)
