"""Verbs on Spark give what they give on polars."""

import datetime as dt
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sklearn.ensemble import IsolationForest
from sql_engines import to_spark

import dfoutliers as dfo

N = 600


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = rng.lognormal(3, 0.3, N)
    y = 2 * x + rng.normal(0, 0.5, N)
    x[[3, 4, 5, 6]], y[7] = (9000, np.nan, np.inf, -50), y[7] + 20
    counts = rng.poisson(40, N)
    counts[8] = 9999
    days = pl.Series(np.arange(N) // 3 + 19_000).cast(pl.Date)
    columns = {"at": range(N), "g": ["a", "b'", None] * (N // 3), "x": x, "y.z": y, "n": counts}
    return pl.DataFrame(columns | {"day": days})


@pytest.fixture(scope="module")
def frame(spark, data):
    return to_spark(spark, data).cache()


def collected(frame):
    return pl.DataFrame(frame.toArrow()).sort("at")


def assert_same(found, expected):
    assert_frame_equal(collected(found).fill_nan(None), expected.fill_nan(None), check_dtypes=False)


FITS = {
    "limits": {"columns": ["x", "n"], "method": "clubod"},
    "grouped limits": {"columns": ["x", "n"], "method": "mad", "by": "g", "side": "upper"},
    "given": {"columns": "y.z", "given": "x"},
    "series": {"columns": "n", "time": "day", "by": "g"},
    "cells": {"columns": ["x", "y.z", "n"], "method": "cellwise", "by": "g"},
    "auto": {"columns": ["x", "y.z", "n"]},
}
pytestmark = pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")


@pytest.mark.parametrize("name", FITS)
def test_a_models_verbs(frame, data, name):
    model = data.outliers.fit(**FITS[name])
    assert model.mask(data).any()
    for verb in (model.flag, model.drop, model.clip, model.nullify, model.replace):
        assert_same(found := verb(frame), verb(data))
        assert [(f.name, f.dataType) for f in found.schema][:6] == [
            (f.name, f.dataType) for f in frame.schema
        ]
    assert_same(model.split(frame)[1], model.split(data)[1])
    assert_same(frame.where(model.mask(frame)), model.split(data)[1])


@pytest.mark.parametrize("key", [pl.col("at") % 3, pl.col("g").fill_null("c")], ids=["int", "text"])
def test_plain_keys_with_new_and_null_ones(spark, data, key):
    data = data.with_columns(k=pl.when(pl.col("at") != 8).then(key))
    model = (
        data.filter(pl.col("at") % 3 > 0)
        .drop_nulls("k")
        .outliers.fit(["x", "n"], by="k", method="iqr")
    )
    for verb in (model.flag, model.clip):
        assert_same(verb(to_spark(spark, data)), verb(data))


@pytest.mark.parametrize("verb", ["flag", "drop", "clip", "nullify"])
def test_limits_need_no_python(frame, data, capsys, verb):
    for name, in_python in (("grouped limits", False), ("cells", True)):
        getattr(data.outliers.fit(**FITS[name]), verb)(frame).explain()
        assert ("ArrowEvalPython" in capsys.readouterr().out) == in_python


@pytest.mark.parametrize("name", FITS)
def test_fit_gives_the_model_that_polars_does(frame, data, name, tmp_path):
    frame.outliers.fit(**FITS[name]).save(tmp_path / "model")
    expected = data.outliers.fit(**FITS[name])
    assert_frame_equal(dfo.load(tmp_path / "model").flag(data), expected.flag(data))


@pytest.mark.parametrize("method", ["auto", "stroud", IsolationForest()], ids=str)
def test_a_frame_cleans_itself(frame, data, method):
    found, expected = (t.outliers.flag(["x", "y.z"], method=method, by="g") for t in (frame, data))
    assert_same(found, expected)


@pytest.mark.parametrize(("by", "message"), [(None, "of 600 rows"), ("g", "3 groups")])
def test_sampling_is_announced(frame, data, monkeypatch, by, message):
    monkeypatch.setattr("dfoutliers.backends.spark.fit.MOST_CELLS", 200)
    monkeypatch.setattr("dfoutliers.backends.spark.fit.SURVEYED", 100)
    with pytest.warns(dfo.OutlierWarning, match=f"random sample.*{message}"):
        model = frame.outliers.fit("n", by=by)
    assert 60 < model.limits["n"].max() < 260
    assert model.mask(data)[8]


def test_check_and_detect_count_the_whole_frame(frame, data):
    model = data.outliers.fit(**FITS["cells"])
    errors = []
    for each in (frame, data):
        with pytest.raises(dfo.OutlierError) as caught:
            model.check(each)
        errors.append(str(caught.value))
    assert errors[0] == errors[1]
    found, expected = model.detect(frame), model.detect(data)
    assert found.n_flagged == expected.n_flagged
    assert found.explain()["text"].tolist() == expected.explain()["text"].to_list()
    assert found.explain()["position"].tolist() == expected.explain()["position"].to_list()
    for part in (lambda r: r.cells, lambda r: r.expected, lambda r: r.to_frame()):
        assert_frame_equal(pl.DataFrame(part(found).toArrow()), part(expected))


def test_other_types_keep_their_values(spark, monkeypatch):
    start = dt.datetime(2024, 3, 31, tzinfo=dt.UTC)
    hours = [*range(40), 90_000]
    data = pl.DataFrame(
        {
            "at": range(41),
            "key": [0.0, -0.0] * 20 + [0.0],
            "zoned": [start + dt.timedelta(hours=h) for h in hours],
            "span": [dt.timedelta(hours=h) for h in hours],
            "money": [Decimal(h) / 4 for h in hours],
            "small": pl.Series(hours, dtype=pl.Float32) / 7,
            "nested": [[h] for h in hours],
        }
    )
    frame = to_spark(spark, data)
    for columns in (["zoned", "span"], ["money", "small"]):
        model = frame.outliers.fit(columns, method="iqr", by="key")
        assert len(model.limits) == 2
        for groups in (200, 0):
            monkeypatch.setattr("dfoutliers.backends.spark.limits.MOST_GROUPS", groups)
            for verb in (model.clip, model.drop):
                found = collected(verb(frame)).with_columns(
                    pl.col("zoned").dt.convert_time_zone("UTC")
                )
                assert_frame_equal(found, verb(data))


def test_an_empty_frame(frame, data):
    model = data.outliers.fit(**FITS["cells"])
    assert model.drop(model.check(frame.limit(0))).count() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.outliers.fit("x", window=20), "rows in order"),
        (lambda f: f.outliers.drop("x", time="day"), "through a model"),
        (lambda f: f.outliers.fit("X"), "Did you mean 'x'"),
        (lambda f: f.outliers.fit("g"), "holds text"),
        (lambda f: f.outliers.fit("x", by=f["g"]), "must name columns"),
        (lambda f: f.outliers.scan(), "toPandas"),
        (lambda f: f.outliers.fit("x").drop(f.drop("x")), "lacks 'x'"),
        (lambda f: f.outliers.fit("x", method="stroud", fdr=0.1).drop(f), "whole batch"),
    ],
)
def test_refusals(frame, call, message):
    with pytest.raises(dfo.DfOutliersError, match=message):
        call(frame)
