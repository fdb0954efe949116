import numpy as np
import pandas as pd
import pytest
from helpers import rows

import dfoutliers as dfo

# The 50-point example of Amidan, Ferryman and Cooley, section 3.
EXAMPLE = pd.Series(
    np.repeat([0, 5, 6, 7, 8, 9, 10, 15, 20, 25], [1, 4, 10, 16, 12, 3, 1, 1, 1, 1])
)


@pytest.mark.parametrize(
    ("unimodal", "first", "second", "flagged"),
    [
        (False, [-3.73, 19.13], [-1.46, 15.63], [20, 25]),
        (True, [-0.76, 14.76], [2.43, 11.57], [0, 15, 20, 25]),
    ],
)
def test_the_papers_example(unimodal, first, second, flagged):
    result = EXAMPLE.outliers.detect(method="chebyshev", p1=0.10, p2=0.05, unimodal=unimodal)
    marks = result._outcome.run.fitted.state.limits[0].marks
    assert [round(values[0], 2) for values in marks.values()] == first
    assert result.limits[["lower", "upper"]].iloc[0].round(2).tolist() == second
    assert EXAMPLE[result.mask].tolist() == flagged


@pytest.mark.parametrize("size", [30, 500, 200_000])
def test_equals_the_two_stages_in_pandas(size):
    values = pd.Series(np.random.default_rng(size).standard_t(1.5, size) + 1e9)
    values[::17] = np.nan
    kept = values[(values - values.mean()).abs() <= values.std() / 0.1**0.5]
    result = values.outliers.detect(method="chebyshev")
    np.testing.assert_array_equal(result.mask, (values - kept.mean()).abs() > 10 * kept.std())
    np.testing.assert_allclose(result.score, (values - kept.mean()).abs() / kept.std(), atol=1e-4)


def test_the_mode_of_continuous_data_is_at_its_peak_in_groups_of_any_size():
    rng = np.random.default_rng(0)
    sizes = [50_000, 700, *[9] * 6000]
    groups = np.repeat(np.arange(len(sizes)), sizes)
    frame = pd.DataFrame({"x": rng.triangular(0, 1, 10, len(groups)), "g": groups})
    centers = frame.outliers.detect("x", method="chebyshev", unimodal=True, by="g").limits["center"]
    assert centers[0] == pytest.approx(1, abs=0.5)
    for group in (0, 1, 2, 6001):
        alone = frame[groups == group].outliers.detect("x", method="chebyshev", unimodal=True)
        assert centers[group] == alone.limits["center"][0]


@pytest.mark.parametrize(
    ("method", "options", "fewest"),
    [
        ("chebyshev", {}, 12),
        ("chebyshev", {"unimodal": True}, 6),
        ("zscore", {}, 15),
        ("chauvenet", {}, 8),
        ("iqr", {}, 4),
        ("mad", {}, 3),
    ],
)
def test_a_sample_is_tested_as_soon_as_a_value_could_be_flagged(method, options, fewest):
    values = pd.Series([1e9, *np.arange(fewest - 1.0)])
    assert rows(values.outliers.detect(method=method, **options).mask) == [0]
    with pytest.warns(dfo.OutlierWarning, match=f"needs at least {fewest} values"):
        assert not values[:-1].outliers.detect(method=method, **options).tested.any()


@pytest.mark.parametrize("unimodal", [False, True])
def test_a_common_second_value_is_not_flagged_but_a_rare_one_is(unimodal):
    assert not pd.Series([0] * 950 + [1] * 50).outliers.chebyshev(unimodal=unimodal).any()
    assert rows(pd.Series([0] * 999 + [1]).outliers.chebyshev(unimodal=unimodal)) == [999]


def test_sides():
    options = {"p2": 0.05, "unimodal": True}
    assert EXAMPLE[EXAMPLE.outliers.chebyshev(side="lower", **options)].tolist() == [0]
    assert EXAMPLE[EXAMPLE.outliers.chebyshev(side="upper", **options)].tolist() == [15, 20, 25]
