"""What the contract suite leaves out: check, flag's names, clip's corners, and odd arguments."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import array, planted

import dfoutliers as dfo

ENGINES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "dask": lambda frame: dd.from_pandas(frame, 4),
}


@pytest.fixture(params=ENGINES)
def backend(request):
    return ENGINES[request.param]


@pytest.mark.parametrize("fitted", [False, True])
def test_check_raises_with_counts_columns_and_first_rows(backend, fitted):
    data = planted()
    data.loc[100, "y"], data.loc[7, "x"] = 500.0, np.nan
    frame = backend(data)

    def check(**limits):
        if fitted:
            return planted().outliers.fit(method="clubod").check(frame, **limits)
        return frame.outliers.check(method="clubod", **limits)

    with pytest.raises(dfo.OutlierError) as caught:
        check(max_share=0.02)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.n_rows, error.n_flagged, error.n_untested) == (120, 3, 1)
    assert (error.columns, error.rows) == ({"x": 2, "y": 3}, [3, 4, 100])
    assert "3 of 120 rows (2.5%) flagged in 'x' (2), 'y' (3)" in str(error)
    assert "row 3: x = 900.0, y = 905.0" in str(error)
    with pytest.warns(dfo.OutlierWarning, match=r"1 of 120 rows .* could not be tested in 'x'"):
        assert check(max_share=0.025) is frame
    with pytest.raises(dfo.OutlierError, match=r"max_untested=0\.\nThe first rows:\n  row 7"):
        check(max_share=1, max_untested=0)


@pytest.mark.filterwarnings("ignore:Not tested")
def test_check_counts_an_unseen_group(backend):
    model = planted().outliers.fit("x", by="g")
    with pytest.warns(dfo.OutlierWarning, match=r"120 of 120 rows .* could not be tested"):
        model.check(backend(planted().assign(g="new")))


def test_check_wants_shares():
    with pytest.raises(dfo.OptionError, match="max_share must be a number from 0 to 1"):
        planted().outliers.check(max_share=5)


def test_flag_overwrites_nothing(backend):
    flagged = backend(planted()).outliers.flag("x")
    with pytest.raises(dfo.ColumnError, match=r"already has a column 'is_outlier'.*names="):
        flagged.outliers.flag("y")
    again = flagged.outliers.flag("y", names=("odd_y", "score_y"))
    names = again.collect_schema().names() if isinstance(again, pl.LazyFrame) else again.columns
    assert list(names)[-3:] == ["outlier_score", "odd_y", "score_y"]


def test_clip_moves_infinities_and_says_where_it_cannot(make):
    frame = make({"x": [np.inf, -np.inf, *range(20)]})
    assert np.isfinite(array(frame.outliers.clip()["x"])).all()
    with pytest.warns(dfo.OutlierWarning, match="1 infinite value in 'x' with no limit"):
        assert array(frame.outliers.clip(side="upper")["x"])[1] == -np.inf


def test_clip_of_booleans_and_windows(make):
    assert not array(make({"b": [False] * 99 + [True]}).outliers.clip("b")["b"]).any()
    trend = np.arange(100.0)
    trend[50] = 90
    assert 49 < array(make({"x": trend}).outliers.clip(window=10)["x"])[50] < 60


def test_nullify_keeps_large_integers_exact():
    values = pd.Series([0, *range(2**60, 2**60 + 30)])
    assert values.outliers.nullify().tolist() == [pd.NA, *values[1:]]


def test_limits_of_numbers_and_dates_side_by_side(make):
    frame = make(planted().assign(t=pd.date_range("2024", periods=120), n=np.resize([1, 2], 120)))
    limits = frame.outliers.detect(["x", "t"], method="iqr", by="n").limits
    assert next(iter(limits.columns)) == "n_key"
    number, date = limits["upper"].to_list()[:2]
    assert 60 < number < 80
    assert abs(date - pd.Timestamp("2024-06-26")) < pd.Timedelta(1, "us")


@pytest.mark.parametrize(
    "keys",
    [
        pd.Categorical(np.resize(["b", "a"], 120), categories=["z", "b", "a"]),
        pd.period_range("2024", periods=2, freq="M")[np.arange(120) % 2],
        pd.cut(np.arange(120) % 2, 2),
        np.resize(np.array([1, "one"], object), 120),
        np.resize([0.0, 1.0, -0.0, 1.0], 120),
    ],
)
def test_unusual_pandas_keys(keys):
    expected = planted().outliers.score("x", by="g")
    pd.testing.assert_series_equal(planted().assign(g=keys).outliers.score("x", by="g"), expected)


def test_columns_that_cannot_be_tested(make):
    frame = make(planted().assign(items=[[1]] * 120) if make.kind != "nullable" else planted())
    assert frame.outliers.detect().columns == ["x", "y"]
    with pytest.raises(dfo.ColumnTypeError, match=r"'g' holds text or categories.*by="):
        frame.outliers.clubod("g")
    with pytest.raises(dfo.ColumnError, match="no numeric column"):
        frame[["g"]].outliers.clubod()
    with pytest.raises(dfo.ColumnError, match="by its name"):
        frame.outliers.clubod(frame["x"])
    if make.kind != "nullable":
        with pytest.raises(dfo.ColumnTypeError, match="'items' has the type"):
            frame.outliers.clubod("items")


def test_an_empty_column_does_not_blank_the_whole_table(make):
    with pytest.warns(dfo.OutlierWarning, match="all values are missing: 'z'"):
        result = make(planted().assign(z=np.nan)).outliers.detect()
    np.testing.assert_array_equal(array(result.score), planted().outliers.score())


def test_misspelt_calls_and_other_objects():
    with pytest.raises(AttributeError, match="Did you mean 'clubod'"):
        planted().outliers.clubbod("x")
    with pytest.raises(dfo.OptionError, match="not ndarray"):
        dfo.outliers(np.arange(9))
    with pytest.raises(dfo.OptionError, match="'auto' means stroud for several"):
        planted().outliers.drop(side="upper")


def collected(frame):
    frame = frame.compute() if hasattr(frame, "compute") else frame
    return frame.collect() if isinstance(frame, pl.LazyFrame) else frame


def test_every_engine_refuses_a_named_column_that_reads_two_ways(backend):
    with pytest.raises(dfo.ColumnTypeError, match="'x' holds numbers stored as text"):
        backend(planted().assign(x="1,234")).outliers.check(["x", "y"])


@pytest.mark.parametrize("dtype", ["string", "category"])
def test_every_engine_mentions_numbers_as_text_that_start_late(backend, dtype):
    late = pd.Series([None] * 60 + [f"{n},125" for n in range(1, 61)], dtype="string").astype(dtype)
    with pytest.warns(dfo.OutlierWarning, match="'z' holds numbers stored as text"):
        collected(backend(planted().assign(z=late)).outliers.drop(method="iqr"))


def test_every_engine_leaves_out_an_empty_column(backend):
    with pytest.warns(dfo.OutlierWarning, match="all values are missing: 'z'"):
        kept = collected(backend(planted().assign(z=np.nan)).outliers.drop())
    assert len(kept) == len(planted().outliers.drop()) < 120


def test_every_engine_names_an_unknown_clusters_column(backend):
    with pytest.raises(dfo.ColumnError, match=r"clusters column 'gg'. Did you mean 'g'"):
        backend(planted()).outliers.stroud(clusters="gg")


@pytest.mark.parametrize("method", ["stroud", "eigen", "distance"])
def test_a_fit_on_constants_cannot_test_new_rows(method):
    model = planted().assign(x=1.0, y=1.0).outliers.fit(method=method)
    with pytest.warns(dfo.OutlierWarning, match="120 rows, as every fitted column was constant"):
        assert not model.detect(planted()).tested.any()


def test_keys_past_64_bits_stay_apart():
    keys, expected = [10**20 + 1, 10**20 + 2] * 60, planted().outliers.score("x", by="g")
    wide = pl.from_pandas(planted()).with_columns(g=pl.Series(keys, dtype=pl.Int128))
    for frame in (planted().assign(g=keys), wide):
        np.testing.assert_array_equal(array(frame.outliers.score("x", by="g")), expected)


def test_a_lazy_column_of_nulls_is_clipped_as_an_eager_one_is():
    batch = pl.from_pandas(planted()).with_columns(x=None)
    assert planted().outliers.fit("x").clip(batch.lazy()).collect().equals(batch)
