"""Numbers and dates in text get the same verdicts on Spark as on polars."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sql_engines import to_polars, to_spark

import dfoutliers as dfo

N = 400


@pytest.fixture(scope="module")
def raw():
    rng = np.random.default_rng(0)
    prices = [f"{price:.2f} €".replace(".", ",") for price in rng.uniform(1300, 1700, N)]
    prices[3:5] = ["150.000,00 €", "?"]
    days = pd.date_range("2024-01-01", periods=N).strftime("%d/%m/%Y").tolist()
    columns = {"id": range(N), "day": days, "price": prices, "kg": rng.uniform(60, 80, N)}
    return pl.DataFrame(columns | {"shop": ["a", "b"] * (N // 2)})


@pytest.mark.parametrize("by", [None, "shop"])
def test_the_verbs_read_text_in_place(spark, raw, by):
    blanked = to_polars(to_spark(spark, raw).outliers.nullify(by=by)).sort("id")
    assert blanked["price"].is_null().arg_true().to_list() == [3]
    assert blanked.equals(raw.outliers.nullify(by=by))


def test_a_model_reads_text_and_its_typed_twin(spark, raw):
    model = raw.outliers.fit("price")
    for batch in (raw, raw.filter(pl.col("price") != "?").outliers.parse("price")):
        assert to_polars(model.split(to_spark(spark, batch))[1])["id"].to_list() == [3]
    assert model.detect(to_spark(spark, raw)).expected.first()[0] == pytest.approx(1500, abs=30)


def test_a_summary_is_that_of_polars_and_parse_is_refused(spark, raw):
    frame = to_spark(spark, raw)
    assert frame.outliers.summary()["text"].tolist() == raw.outliers.summary()["text"].to_list()
    with pytest.raises(dfo.OptionError, match="parse does not run on Spark"):
        frame.outliers.parse()
