import numpy as np
import polars as pl
import pytest
from condition_cases import ALLOWING, allowing_model
from helpers import COLUMN_METHODS, METHODS, planted, rows
from polars.testing import assert_frame_equal

import dfoutliers as dfo


@pytest.fixture
def frame():
    return pl.from_pandas(planted(300))


@pytest.mark.parametrize("method", METHODS)
def test_expressions(frame, method):
    for expression, columns in ((pl.col("x"), "x"), (pl.struct("x", "y"), ["x", "y"])):
        detector, eager = getattr(expression.outliers, method), getattr(frame.outliers, method)
        found = (
            frame.lazy().select(a=detector(), b=detector().over("g"), c=detector(by="g")).collect()
        )
        assert rows(found["a"]) == rows(eager(columns))
        assert rows(found["b"]) == rows(found["c"]) == rows(eager(columns, by="g"))


def test_expressions_score_clean_and_expand(frame):
    x = pl.col("x").outliers
    found = frame.select(a=x.score(method="mad"), b=x.clip(), c=x.nullify())
    assert found["a"].equals(frame.outliers.score("x", method="mad"))
    assert found["b"].equals(frame.outliers.clip("x")["x"])
    assert rows(found["c"].is_null()) == [3, 4]
    assert frame.select(pl.col("x", "y").outliers.iqr()).sum().row(0) == (2, 2)
    counts = frame.group_by("g").agg(x.clubod().sum()).sort("g")
    assert counts["x"].to_list() == [1, 1]


VERBS = {
    "mask": lambda x: x.clubod(),
    "score": lambda x: x.score(method="mad"),
    "clip": lambda x: x.clip(method="iqr"),
    "nullify": lambda x: x.nullify(),
    "replace": lambda x: x.replace(value="median"),
    "window": lambda x: x.zscore(window=30),
    "time": lambda x: x.clubod(time="t"),
    "time, clipped": lambda x: x.clip(time="t"),
    "keys of its own": lambda x: x.iqr(by="half"),
}


@pytest.mark.parametrize(
    ("dtype", "engine_name"), [(pl.Float64, "streaming"), (pl.Int32, "in-memory")]
)
@pytest.mark.parametrize("verb", VERBS)
def test_over_equals_a_loop_over_the_groups(verb, dtype, engine_name):
    rng = np.random.default_rng(0)
    values = rng.normal(1000, 50, 900) * np.where(np.arange(900) % 97 == 96, 40, 1)
    data = pl.DataFrame({"x": values, "g": rng.choice(["a", "b", "c", "d"], 900), "t": range(900)})
    data = data.with_columns(pl.col("x").cast(dtype).shift(), half=pl.col("t") % 2)
    expression = VERBS[verb](pl.col("x").outliers)
    parts = [part.select("t", expression) for part in data.partition_by("g")]
    found = data.lazy().select("t", expression.over("g")).collect(engine=engine_name)
    assert found["x"].n_unique() > 1
    assert_frame_equal(found, pl.concat(parts).sort("t"))


@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")
def test_an_expression_in_groups_that_are_empty_or_absent(frame):
    odd = pl.col("x").filter(pl.col("g") == "b").outliers.clubod()
    found = frame.group_by("g").agg(n=odd.len(), odd=odd.sum()).sort("g")
    assert found.rows() == [("a", 0, 0), ("b", (frame["g"] == "b").sum(), 1)]
    for query in (pl.col("x").outliers.clip(), pl.col("x").outliers.clip().over("g")):
        assert frame.head(0).select(query).equals(frame.head(0).select("x"))


@pytest.mark.skipif(pl.__version__.startswith("1."), reason="polars 1 gives a group at a time")
def test_over_warns_once_for_all_its_groups(frame):
    with pytest.warns(dfo.OutlierWarning, match=r"fewer in 60 of 60 groups \(300 rows\)") as caught:
        frame.select(pl.col("x").outliers.clubod().over(pl.int_range(pl.len()) // 5))
    assert len(caught) == 1


def test_an_expression_with_a_reference_judges_each_group_against_all_of_it(frame):
    odd = pl.col("x").outliers.iqr(reference=frame.select("x"))
    assert rows(frame.select(odd.over("g"))["x"]) == rows(frame.outliers.iqr("x")) != []


def test_an_expression_is_checked_when_it_is_written():
    with pytest.raises(dfo.OptionError, match="Did you mean 'upper'"):
        pl.col("x").outliers.clubod(side="uper")
    with pytest.raises(dfo.OptionError, match="An expression offers"):
        pl.col("x").outliers.drop()


@pytest.mark.parametrize(
    "options", [{"time": "t"}, {"given": "t"}, {"time": "t", "by": "g"}], ids=str
)
def test_an_expression_of_several_columns_takes_a_context(frame, options):
    if pl.__version__.startswith("1."):
        with pytest.raises(dfo.OptionError, match="an expression for each column"):
            pl.col("x", "y").outliers.clubod(**options)
        return
    frame = frame.with_row_index("t").with_columns(pl.col("y").cast(pl.Int32))
    for verb in ("clubod", "clip"):
        found = frame.select(getattr(pl.col("x", "y").outliers, verb)(**options))
        each = [getattr(pl.col(name).outliers, verb)(**options) for name in ("x", "y")]
        assert_frame_equal(found, frame.select(each))
        assert found["x"].n_unique() > 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by", [None, "g"])
def test_verbs_stay_lazy_and_equal_the_eager_ones(frame, method, by):
    reads = []

    def read(batch):
        reads.append(len(batch))
        return batch

    lazy = frame.lazy().map_batches(read).outliers
    verbs = ["flag", "drop", "nullify"] + ["clip"] * (method in COLUMN_METHODS)
    queries = {verb: getattr(lazy, verb)(method=method, by=by) for verb in verbs}
    _, flagged = lazy.split(method=method, by=by)
    mask = getattr(lazy, method)(by=by)
    assert isinstance(mask, pl.Expr)
    assert not reads
    for verb, query in queries.items():
        assert query.collect().equals(getattr(frame.outliers, verb)(method=method, by=by))
    assert frame.lazy().filter(mask).collect().equals(flagged.collect())
    assert lazy.detect(method=method, by=by).n_flagged == flagged.collect().height


def test_later_filters_and_slices_do_not_reach_the_fit(frame):
    for finish in (lambda query: query.filter(pl.col("x") > 59), lambda query: query.head(5)):
        for verb in ("flag", "drop"):
            query = finish(getattr(frame.lazy().outliers, verb)("x"))
            assert query.collect().equals(finish(getattr(frame.outliers, verb)("x")))


def test_the_fit_sees_all_the_chunks_of_a_streamed_file(tmp_path):
    frame = pl.from_pandas(planted(50_000)).sort("x")
    frame.write_parquet(tmp_path / "in.parquet", row_group_size=1000)
    query = pl.scan_parquet(tmp_path / "in.parquet").outliers.flag("x")
    assert query.collect(engine="streaming").equals(frame.outliers.flag("x"))


def test_text_is_named_as_on_an_eager_frame(frame):
    lazy = frame.with_columns(amount=pl.lit("1,234")).lazy()
    with pytest.raises(dfo.ColumnTypeError, match=r"'amount'.*'1,234'"):
        lazy.outliers.drop("amount")
    with pytest.warns(dfo.OutlierWarning, match=r"'amount'.*'1,234'"):
        lazy.outliers.drop().collect()
    with pytest.raises(dfo.ColumnTypeError, match="'x' holds numbers stored as text"):
        frame.outliers.fit("x").drop(lazy.cast({"x": pl.String}))


def test_a_lazy_reference_and_fdr(frame):
    reference = pl.from_pandas(planted(3000, seed=1))[5:]
    options = {"method": "stroud", "fdr": 0.1}
    query = frame.lazy().outliers.split(reference=reference.lazy(), **options)[1]
    assert query.collect().equals(frame.outliers.split(reference=reference, **options)[1])
    assert query.collect().height >= 2


@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")
@pytest.mark.parametrize("by", [None, "g"])
def test_pure_expressions_keep_allowed_values(by):
    model = allowing_model(by)
    flagged = model.flag(ALLOWING)
    assert flagged.filter(x=450)["outlier_score"].to_list() == [0] * 3
    assert flagged.filter(x=700)["is_outlier"].to_list() == [False, bool(by), False]
    for verb in (model.flag, model.clip, model.nullify, model.drop):
        assert "python" not in verb(ALLOWING.lazy()).explain().lower()
        assert_frame_equal(verb(ALLOWING.lazy()).collect(), verb(ALLOWING))


def test_computed_keys_on_a_lazy_frame(frame):
    for by in (pl.col("g").str.to_uppercase(), frame["g"].alias("other"), frame["g"].to_numpy()):
        assert frame.lazy().outliers.flag(by=by).collect().equals(frame.outliers.flag(by="g"))
        assert (
            frame.lazy().outliers.detect(by=by).limits.equals(frame.outliers.detect(by=by).limits)
        )


def test_a_limit_that_a_narrower_type_cannot_hold_is_refused_as_in_memory(frame):
    model = frame.select(pl.col("x") + 1000).outliers.fit("x", method="iqr")
    with pytest.raises(Exception, match="do not fit its type"):
        model.clip(pl.LazyFrame({"x": pl.Series([1], dtype=pl.Int8)})).collect()


def test_a_model_clips_integers_of_128_bits():
    wide = pl.Series("x", [n * 2**70 for n in [*range(40), 900]], pl.Int128).to_frame()
    model = wide.outliers.fit("x", method="iqr")
    assert_frame_equal(model.clip(wide.lazy()).collect(), model.clip(wide))
