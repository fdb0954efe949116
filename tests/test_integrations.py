"""Other libraries' scorers, checks, files and frames."""

import io
import os
import pickle
import stat
import threading

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import array, planted, rows
from pyod.models.knn import KNN
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import OneClassSVM

import dfoutliers as dfo
from dfoutliers.sklearn import OutlierClipper, OutlierDetector

SCORERS = [
    IsolationForest(),
    LocalOutlierFactor(),
    OneClassSVM(),
    KNN(),
    make_pipeline(StandardScaler(), LocalOutlierFactor()),
]


def cloud(n=600, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(n, 3)), columns=list("xyz"))


@pytest.mark.parametrize("scorer", SCORERS, ids=lambda each: type(each).__name__)
def test_a_scorer_has_no_quota(scorer):
    data = cloud()
    assert data.outliers.detect(method=scorer).n_flagged <= 6  # most estimators take a tenth
    data.loc[:2] = [[9, 9, 9], [-9, 8, -10], [10, -9, 9]]
    found = rows(data.outliers.detect(method=scorer).mask)
    assert found[:3] == [0, 1, 2]
    assert len(found) <= 9


def test_the_score_is_the_estimators_own_and_it_is_left_unfitted():
    forest, data = IsolationForest(random_state=4), cloud()
    found = data.outliers.score(method=forest, scale=None)
    assert not hasattr(forest, "estimators_")
    seen = np.sort(-forest.fit(data.to_numpy()).score_samples(data.to_numpy()))
    np.testing.assert_allclose(np.sort(found), seen, atol=0.03)
    own = KNN().fit(data.to_numpy()).decision_function(data.to_numpy())
    np.testing.assert_allclose(data.outliers.score(method=KNN(), scale=None), own)


def test_p_values_against_a_reference_are_uniform():
    result = cloud(3000, 1).outliers.detect(
        method=KNN(n_neighbors=1), reference=cloud(3000), confidence=0.9
    )
    assert result.mask.mean() == pytest.approx(0.1, abs=0.025)
    assert result.mask.equals((result.p_value <= 0.1).rename("is_outlier"))


def test_a_scorer_by_group_with_gaps_on_every_backend():
    data = planted()
    data.loc[9, "x"], data.loc[100:109, "g"] = np.nan, "tiny"
    for frame in (data, pl.from_pandas(data).lazy(), dd.from_pandas(data, 3)):
        with pytest.warns(dfo.OutlierWarning) as caught:  # noqa: PT031
            found = frame.outliers.flag(method=KNN(n_neighbors=12), by="g")
            found = found.collect() if isinstance(found, pl.LazyFrame) else found
            mask = np.asarray(found["is_outlier"])
        assert np.flatnonzero(mask).tolist() == [3, 4]
        assert any("10 rows gave" in str(each.message) for each in caught)


def test_a_scorers_model_refuses_save_but_pickles(tmp_path):
    model = cloud().outliers.fit(method=LocalOutlierFactor())
    with pytest.raises(dfo.ModelFileError, match="LocalOutlierFactor, which is code"):
        model.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())
    assert pickle.loads(pickle.dumps(model)).mask(cloud(1) + 50).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": IsolationForest}, r"write IsolationForest\(\)"),
        ({"method": LogisticRegression()}, "does not score outliers"),
        ({"method": IsolationForest(n_estimators=-1)}, "n_estimators"),
        ({"method": IsolationForest(), "confidense": 0.9}, "Did you mean 'confidence'"),
    ],
)
def test_scorer_errors(options, message):
    with pytest.raises(dfo.OptionError, match=message):
        cloud().outliers.drop(**options)


def test_the_estimators_protect_indicators_and_empty_columns():
    data = cloud().assign(rare=np.arange(600) == 7, empty=np.nan).astype(float)
    with pytest.warns(dfo.OutlierWarning, match="empty"):
        clipped = OutlierClipper().fit_transform(data)
    np.testing.assert_array_equal(clipped[:, 3:], data[["rare", "empty"]])
    data.loc[0, "x"] = 99
    with pytest.warns(dfo.OutlierWarning, match="empty"):
        found = OutlierDetector("auto").fit_predict(data)
    assert np.flatnonzero(found < 0).tolist() == [0]


def test_geometry_is_left_out():
    import geopandas

    data = planted()
    frame = geopandas.GeoDataFrame(data, geometry=geopandas.points_from_xy(data["x"], data["y"]))
    kept = frame.outliers.drop()
    assert isinstance(kept, geopandas.GeoDataFrame)
    assert set(frame.index) - set(kept.index) == {3, 4} <= set(frame.outliers.scan()["row"])
    assert "geometry" in frame.outliers.report()._repr_html_()
    with pytest.raises(dfo.ColumnTypeError, match="geometry"):
        frame.outliers.clubod("geometry")


@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_a_lazy_model_matches_datetime_keys_of_another_unit(unit):
    data = pl.from_pandas(planted()).with_columns(g=pl.datetime(2024, 1, 1 + (pl.col("g") == "a")))
    model, batch = data.outliers.fit("x", by="g"), data.cast({"g": pl.Datetime(unit)})
    assert rows(model.flag(batch.lazy()).collect()["is_outlier"]) == [3, 4]


@pytest.fixture
def model():
    return planted().outliers.fit("x")


def test_file_objects_and_urls(model):
    model.save(file := io.BytesIO())
    model.save("memory://models/x.dfo")
    for source in (io.BytesIO(file.getvalue()), "memory://models/x.dfo"):
        np.testing.assert_array_equal(
            array(dfo.load(source).score(planted())), model.score(planted())
        )
    with pytest.raises(dfo.OptionError, match="opened as 'wb'"):
        model.save(io.StringIO())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX")
def test_save_keeps_the_owner_the_mode_and_a_pipe(model, tmp_path):
    (path := tmp_path / "model").touch(0o640)
    if os.geteuid() == 0:
        os.chown(path, 1234, 1234)
    before = path.stat()
    model.save(path)
    assert [path.stat()[at] for at in (0, 4, 5)] == [before[at] for at in (0, 4, 5)]

    os.mkfifo(pipe := tmp_path / "pipe")
    (writer := threading.Thread(target=model.save, args=[pipe], daemon=True)).start()
    assert rows(dfo.load(pipe).mask(planted())) == [3, 4]
    writer.join()
    assert stat.S_ISFIFO(pipe.stat().st_mode)
