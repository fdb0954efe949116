import numpy as np
import pandas as pd
import pytest
from helpers import METHODS, planted
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import dfoutliers as dfo
from dfoutliers.sklearn import OutlierClipper, OutlierDetector


@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")
@pytest.mark.parametrize(
    "estimator", [OutlierDetector(), OutlierClipper(), OutlierDetector("iqr", {"k": 0.2})], ids=repr
)
def test_estimator_checks(estimator):
    statuses = [check["status"] for check in check_estimator(estimator, on_skip=None)]
    assert statuses.count("passed") > 40


@pytest.mark.parametrize("method", METHODS)
def test_predict_is_the_models_mask(method):
    train, test = planted(seed=1)[["x", "y"]], planted()[["x", "y"]]
    detector = OutlierDetector(method).fit(train)
    expected = train.outliers.fit(method=method).mask(test)
    np.testing.assert_array_equal(detector.predict(test) == -1, expected)
    assert set(np.argsort(detector.score_samples(test))[:2]) == {3, 4}


def test_in_pipelines():
    data = planted()[["x", "y"]]
    labels = make_pipeline(StandardScaler(), OutlierDetector("auto")).fit_predict(data)
    np.testing.assert_array_equal(labels == -1, data.outliers.detect().mask)
    clipper = OutlierClipper("iqr").set_output(transform="pandas")
    pd.testing.assert_frame_equal(clipper.fit_transform(data), data.outliers.clip(method="iqr"))
    target = data["y"].clip(40, 60)
    robust = make_pipeline(OutlierClipper("iqr"), LinearRegression()).fit(data, target)
    assert (
        robust.score(data, target) > 0.9 > LinearRegression().fit(data, target).score(data, target)
    )


def test_the_clipper_refuses_a_method_without_limits():
    with pytest.raises(dfo.OptionError, match="clip has no meaning"):
        OutlierClipper("eigen").fit(planted()[["x", "y"]])


def test_with_clusters_the_scores_still_rank_the_rows():
    data = planted(400)[["x", "y"]]
    detector = OutlierDetector("stroud", {"clusters": 2}).fit(data)
    np.testing.assert_array_equal(detector.predict(data) == -1, detector.model_.mask(data))
    assert set(np.argsort(detector.score_samples(data))[:2]) == {3, 4}
