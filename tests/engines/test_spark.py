"""Verbs on Spark give what they give on polars."""

import datetime as dt
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from condition_cases import ALLOWING, CASES, TABLE, allowing_model
from condition_cases import expected as by_a_loop
from polars.testing import assert_frame_equal
from sklearn.ensemble import IsolationForest
from sql_engines import SPARK_4, to_polars, to_spark

import dfoutliers as dfo
from dfoutliers.backends.spark.limits import SparkRenderer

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
    return to_polars(frame).sort("at")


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
    monkeypatch.setattr("dfoutliers.backends.survey.SURVEYED", 100)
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
        assert_frame_equal(to_polars(part(found)), part(expected))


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


def test_every_condition_is_a_column(spark):
    frame = to_spark(spark, TABLE)
    texts = [SparkRenderer().never_null(condition) for condition, _ in CASES.values()]
    found = to_polars(frame.selectExpr([f"{text} AS c{at}" for at, text in enumerate(texts)]))
    for name, values in zip(CASES, found, strict=True):
        assert (values.null_count(), values.arg_true().to_list()) == (0, by_a_loop(name, TABLE)), (
            name
        )


@pytest.mark.parametrize("by", [None, "g"])
def test_allowed_values_are_kept(spark, by):
    model, data = allowing_model(by), ALLOWING.with_row_index("at")
    for verb in (model.flag, model.clip, model.nullify):
        assert_same(verb(to_spark(spark, data)), verb(data))


@pytest.fixture
def setting(spark):
    """Change the session's settings for one test."""
    before = {}

    def change(key, value):
        before.setdefault(key, spark.conf.get(key))
        spark.conf.set(key, value)

    yield change
    for key, value in before.items():
        spark.conf.set(key, value)


@pytest.mark.parametrize("zone", ["America/New_York", "+05:30", "GMT-3", "PST", "Z"])
def test_a_time_without_a_zone_is_read_as_spark_reads_it(spark, setting, zone):
    setting("spark.sql.session.timeZone", zone)
    hours = spark.sql("SELECT timestamp_seconds(1720000800 + 900 * id) t FROM range(200)")
    bounds = {"method": "bounds", "upper": "2024-07-04 12:00"}
    late = hours.where("t > '2024-07-04 12:00'").count()
    assert 0 < hours.outliers.split("t", **bounds)[1].count() == late
    mended = hours.outliers.replace("t", value="2000-01-01 06:00", **bounds)
    assert mended.where("t = '2000-01-01 06:00'").count() == late


def test_an_instant_stays_one_whatever_timestamp_means(spark, setting):
    hours = spark.sql("SELECT timestamp_seconds(3600 * id) t FROM range(24)")
    model = hours.outliers.fit("t", method="bounds", upper="1970-01-01 04:00+00:00")
    setting("spark.sql.timestampType", "TIMESTAMP_NTZ")
    assert model.split(hours)[1].count() == hours.where(model.to_sql("spark")).count() == 19


@pytest.mark.parametrize("by", [None, "shop"])
def test_a_season_follows_the_sessions_clock_through_daylight_saving(spark, setting, by):
    setting("spark.sql.session.timeZone", "Europe/Paris")
    times = pd.date_range("2024-09-25", "2024-11-03", freq="h", tz="Europe/Paris")
    load = np.where(times.hour // 8 == 1, 90, 20) + np.random.default_rng(0).normal(size=len(times))
    load[-30] = 55
    log = pl.from_pandas(pd.DataFrame({"t": times, "v": load, "shop": 1})).with_row_index("at")
    model = to_spark(spark, log[:720]).outliers.fit("v", time="t", by=by)
    flagged = model.split(to_spark(spark, log[720:]))[1]
    assert collected(flagged)["at"].to_list() == [len(log) - 30]


def test_batches_keep_every_value(spark, setting, monkeypatch):
    """Long integers beside a null, NaN, an hour that occurs twice, and the year 9999."""
    setting("spark.sql.session.timeZone", "America/New_York")
    monkeypatch.setattr("dfoutliers.backends.spark.limits.MOST_GROUPS", 0)
    start, steps = dt.datetime(2024, 11, 3, 4), range(40)
    moments = [start + dt.timedelta(minutes=5 * at, microseconds=1) for at in steps]
    data = pl.DataFrame(
        {
            "at": range(42),
            "long": [*(2**60 + at for at in steps), 2**60 + 9999, None],
            "float": [np.nan, *map(float, steps[1:]), 1e9, None],
            "naive": [*moments, dt.datetime(9999, 12, 30), None],
            "span": [*(each - start for each in moments), dt.timedelta(days=-(10**6)), None],
        }
    ).with_columns(zoned=pl.col("naive").dt.replace_time_zone("UTC"))
    model, frame = data.outliers.fit(data.columns[1:], method="iqr"), to_spark(spark, data)
    assert model.detect(data).cells.sum().row(0) == (1,) * 5
    for verb in (model.clip, model.nullify):
        assert_frame_equal(collected(verb(frame)).cast(data.schema), verb(data), check_exact=True)


def test_null_and_nan_are_one_key(spark):
    key = "CASE id % 4 WHEN 0 THEN NULL WHEN 1 THEN DOUBLE('nan') ELSE (id % 4 - 2.5) * 0D END"
    frame = spark.sql(f"SELECT sin(id) x, {key} k FROM range(200)")
    assert frame.outliers.fit("x", by="k").limits["n"].tolist() == [100, 100]


def test_an_empty_column_with_a_dot_is_left_out(spark):
    frame = spark.sql("SELECT sin(id) x, id % 2 g, CAST(NULL AS DOUBLE) `a.b` FROM range(99)")
    assert frame.outliers.fit(by="g", method="stroud").columns == ["x"]


@pytest.mark.skipif(not SPARK_4, reason="collations came with Spark 4")
@pytest.mark.parametrize("groups", [200, 0], ids=["native", "batches"])
def test_a_collation_merges_no_keys(spark, monkeypatch, groups):
    monkeypatch.setattr("dfoutliers.backends.spark.limits.MOST_GROUPS", groups)
    frame = spark.sql(
        "SELECT id `at`, IF(id = 4, 1000, id % 2 * 1000 + sin(id)) x, "
        "collate(IF(id % 2 = 0, 'a', 'A'), 'UTF8_LCASE') g FROM range(100)"
    )
    model = frame.outliers.fit("x", by="g", method="iqr")
    assert model.limits["g"].tolist() == ["A", "a"]
    assert collected(model.split(frame)[1])["at"].to_list() == [4]
    assert collected(frame.where(model.to_sql("spark")))["at"].to_list() == [4]


@pytest.mark.skipif(not SPARK_4, reason="collations came with Spark 4")
def test_a_collation_makes_no_repeats(spark):
    key = "collate(IF(id = 300, 'K1', concat('k', id)), 'UTF8_LCASE')"
    frame = spark.sql(f"SELECT {key} id FROM range(301)")
    rules = pd.DataFrame({"id": [f"k{at}" for at in range(301)]}).outliers.rules()
    assert "unique" in rules.to_frame()["kind"].tolist()
    assert (rules.split(frame)[1].count(), rules.test(frame)["passed"].all()) == (0, True)


@pytest.mark.parametrize("name", ["limits", "cells"])
def test_verbs_keep_a_columns_metadata(frame, data, name):
    model, noted = data.outliers.fit(**FITS[name]), frame.withMetadata("x", {"comment": "price"})
    for verb in (model.clip, model.nullify, model.replace, model.flag, model.drop):
        assert verb(noted).schema["x"].metadata == {"comment": "price"}


def test_a_column_that_differs_only_in_case_is_never_replaced(frame, data, setting):
    model = data.outliers.fit(**FITS["limits"])
    for name, verb in (("IS_OUTLIER", model.flag), ("X", model.clip)):
        twins = frame.selectExpr("*", f"'mine' {name}")
        with pytest.raises(dfo.ColumnError, match=f"{name}.*only in case"):
            verb(twins)
    assert frame.selectExpr("*", "1 DAY").outliers.clip("x").columns == [*frame.columns, "DAY"]
    with pytest.raises(dfo.ColumnError, match=r"DAY.*only in case"):  # metadata takes a select
        model.clip(frame.withMetadata("x", {"comment": "price"}).selectExpr("*", "1 DAY"))
    setting("spark.sql.caseSensitive", "true")
    assert model.clip(frame.selectExpr("*", "'mine' X")).first()["X"] == "mine"


def test_to_frame_judges_the_rows_once(frame, data, capsys):
    data.outliers.fit(**FITS["auto"]).detect(frame).to_frame().explain()
    assert re.findall(r"ArrowEvalPython \[(.*?)\], ", capsys.readouterr().out)[0].count("dfo") == 1


def test_an_older_spark_is_named(frame, monkeypatch):
    monkeypatch.setattr("pyspark.__version__", "3.4.1")
    with pytest.raises(dfo.DfOutliersError, match=r"3\.5 or later, and this is 3\.4\.1"):
        frame.outliers.fit("x")
