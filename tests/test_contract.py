"""One behaviour for every registered method on every kind of frame."""

import copy
import dataclasses
import datetime as dt
import inspect
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import COLUMN_METHODS, METHODS, ROW_METHODS, array, as_pandas, planted, rows

import dfoutliers as dfo
from dfoutliers.methods.base import ColumnMethod

XY = ["x", "y"]
pytestmark = pytest.mark.parametrize("method", METHODS)


def detect(frame, method, columns=XY, **options):
    return frame.outliers.detect(columns, method=method, **options)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfo.OutlierWarning)
        return function(*arguments, **options)


def assert_same(result, expected, keep=slice(None), rtol=1e-9):
    np.testing.assert_array_equal(array(result.mask)[keep], array(expected.mask))
    np.testing.assert_allclose(array(result.score)[keep], array(expected.score), rtol, atol=1e-9)


def test_finds_the_planted_rows_and_ranks_them_first(make, method):
    frame = make(planted())
    result = detect(frame, method)
    assert {3, 4} <= set(rows(result.mask))
    assert result.n_flagged <= (6 if method in [*ROW_METHODS, "quantile"] else 2)
    assert set(np.argsort(array(result.score))[-2:]) == {3, 4}
    assert array(result.tested).all()
    assert_same(result, detect(planted(), method))


def test_a_detector_gives_a_plain_mask_of_the_frames_library(make, method):
    frame = make(planted())
    mask = getattr(frame.outliers, method)(XY)
    assert type(mask) is type(frame["x"])
    assert mask.dtype == (pl.Boolean if make.kind == "polars" else bool)
    assert rows(mask) == rows(detect(frame, method).mask)
    assert rows(getattr(dfo.outliers(frame), method)()) == rows(mask)


def test_a_detectors_signature_lists_the_methods_options(method):
    detector = getattr(dfo.Outliers, method, None)
    if detector is None:
        pytest.skip("reached through the registry alone")
    parameters = inspect.signature(detector).parameters
    shared = ColumnMethod.option_names() if "options" in parameters else []
    for option in dataclasses.fields(METHODS[method]):
        if option.metadata or (option.name in shared and option.name not in parameters):
            continue
        assert parameters[option.name].default == option.default
        assert parameters[option.name].kind is inspect.Parameter.KEYWORD_ONLY
    assert detector.__doc__


def test_series(make, method):
    frame = make(planted())
    expected = detect(frame, method, "x", by="g")
    assert_same(frame["x"].outliers.detect(method=method, by=frame["g"]), expected)
    kept = frame["x"].outliers.drop(method=method, by=frame["g"])
    assert type(kept) is type(frame["x"])
    assert (kept.name, len(kept)) == ("x", len(frame) - expected.n_flagged)


def test_by_equals_a_loop_over_the_groups(make, method):
    data = planted(400)
    data["h"] = np.random.default_rng(1).choice([1, 2, 3], 400, p=[0.2, 0.3, 0.5])
    data[XY] += 1000 * data[["h"]].to_numpy()
    result = detect(make(data), method, by=["g", "h"])
    for _, part in data.groupby(["g", "h"]):
        assert_same(result, detect(part, method), part.index)
    limits = as_pandas(result.limits)
    assert list(limits) == ["g", "h", "column", "center", "lower", "upper", "n", "n_flagged"]
    assert (
        limits.groupby(["g", "h"])["n"].first().tolist() == data.groupby(["g", "h"]).size().tolist()
    )


def test_verbs_agree_with_the_mask(make, method):
    frame = make(planted())
    result, verbs = detect(frame, method), frame.outliers
    mask, plain = array(result.mask), as_pandas(frame)
    kept, flagged = verbs.split(XY, method=method)
    assert type(kept) is type(frame)
    assert as_pandas(kept)["x"].tolist() == plain["x"][~mask].tolist()
    assert as_pandas(flagged)["x"].tolist() == plain["x"][mask].tolist()
    assert verbs.drop(XY, method=method).equals(kept)
    marked = verbs.flag(XY, method=method)
    assert list(marked.columns) == ["x", "y", "g", "is_outlier", "outlier_score"]
    assert rows(marked["is_outlier"]) == rows(result.mask)
    np.testing.assert_array_equal(array(marked["outlier_score"]), array(result.score))
    np.testing.assert_array_equal(array(verbs.score(XY, method=method)), array(result.score))
    nulled = as_pandas(verbs.nullify(XY, method=method))
    np.testing.assert_array_equal(nulled[XY].isna(), as_pandas(result.cells))
    assert verbs.check(XY, method=method, max_share=0.1) is frame
    with pytest.raises(dfo.OutlierError):
        verbs.check(XY, method=method)


def test_clip(make, method):
    frame = make(planted())
    if method in ROW_METHODS:
        with pytest.raises(dfo.OptionError, match=r"clip has no meaning.*drop"):
            frame.outliers.clip(XY, method=method)
        return
    limits = as_pandas(detect(frame, method).limits).set_index("column")
    clipped = frame.outliers.clip(XY, method=method)
    for name in XY:
        expected = planted()[name].clip(limits["lower"][name], limits["upper"][name])
        np.testing.assert_array_equal(array(clipped[name]), expected)
        assert clipped[name].dtype == frame[name].dtype


def test_the_callers_frame_never_changes(make, method):
    frame = make(planted())
    before = copy.deepcopy(as_pandas(frame))
    for verb in ["score", "detect", "flag", "drop", "split", "nullify", "fit"] + ["clip"] * (
        method in COLUMN_METHODS
    ):
        for by in (None, "g"):
            getattr(frame.outliers, verb)(XY, method=method, by=by)
    pd.testing.assert_frame_equal(as_pandas(frame), before)


def test_a_result_is_frozen_and_outlives_changes_to_the_frame(method):
    frame = planted()
    result = detect(frame, method)
    frame.loc[:, "x"] = 0.0
    assert_same(pickle.loads(pickle.dumps(result)), detect(planted(), method))
    assert f"{method}: {result.n_flagged} of 120 rows flagged" in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.mask = None


def test_missing_values_are_left_out_and_never_dropped(make, method):
    data = planted()
    data.loc[[10, 11], XY] = np.nan
    frame = make(data)
    if method in ROW_METHODS:
        with pytest.warns(dfo.OutlierWarning, match=r"2 of 120 rows.*'x' \(2\), 'y' \(2\)"):
            result = detect(frame, method)
    else:
        result = detect(frame, method)
    present = data["x"].notna().to_numpy()
    assert_same(result, detect(data[present], method), present)
    assert not array(result.mask)[~present].any()
    assert rows(~result.tested) == [10, 11]
    assert as_pandas(result.score).isna().sum() == 2
    assert len(quietly(frame.outliers.drop, XY, method=method)) == 120 - result.n_flagged


def test_nan_and_null_are_the_same(method):
    data = planted()
    data.loc[10, XY] = np.nan
    expected = quietly(detect, data, method)
    with_nan = pl.from_pandas(data, nan_to_null=False)
    arrow = data.assign(x=pd.arrays.ArrowExtensionArray(pa.array(data["x"].to_numpy())))
    for frame in (with_nan, arrow):
        assert_same(quietly(detect, frame, method), expected)
    assert quietly(detect, with_nan, method).score.null_count() == 1


def test_infinities_are_flagged_and_left_out_of_the_fit(make, method):
    data = planted()
    data.loc[10, XY], data.loc[11, XY] = np.inf, -np.inf
    result = detect(make(data), method)
    finite = np.isfinite(data["x"]).to_numpy()
    assert_same(result, detect(data[finite], method), finite)
    assert array(result.mask)[~finite].all()
    assert array(result.tested).all()


def test_a_null_key_is_a_group_of_its_own(make, method):
    data = planted()
    expected = detect(data, method, by="g")
    for key in (data["g"].where(data["g"] == "a"), np.where(data["g"] == "a", 1.5, np.nan)):
        assert_same(detect(make(data.assign(g=key)), method, by="g"), expected)


def test_small_and_empty_groups_are_not_tested_and_warn_once(make, method):
    data = planted()
    data.loc[[10, 11], "g"] = "tiny"
    data.loc[12, "g"] = "tinier"
    with pytest.warns(dfo.OutlierWarning, match=r"Not tested.*2 of 4 groups \(3 rows") as caught:
        result = detect(make(data), method, by="g")
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert rows(~result.tested) == [10, 11, 12]
    assert not array(result.mask)[10:13].any()
    assert "3 not tested" in repr(result)


@pytest.mark.parametrize("values", [[1.0, 50.0], [np.nan] * 40, [None] * 40])
def test_a_short_or_all_missing_column_is_not_tested(make, method, values):
    with pytest.warns(dfo.OutlierWarning, match="Not tested") as caught:
        result = detect(make({"x": values}), method, "x")
    assert len(caught) == 1
    assert not array(result.mask).any()
    assert not array(result.tested).any()
    assert "could be tested" in repr(result)


@pytest.mark.parametrize("value", [0.0, 0.1, 7, -1e300])
def test_a_constant_column_flags_nothing(make, method, value):
    result = detect(make({"x": [value] * 70, "y": [value] * 70}), method)
    assert not array(result.mask).any()
    assert array(result.tested).all()
    assert (array(result.score) == 0).all()
    beside = detect(make(planted().assign(c=value)), method, [*XY, "c"])
    if method == "cellwise":  # it shares its false alarms among all columns, which moves its scores
        assert rows(beside.mask) == rows(detect(planted(), method).mask)
    else:
        assert_same(beside, detect(planted(), method))


@pytest.mark.parametrize("by", [None, "g"])
def test_an_empty_frame_gives_empty_results_of_the_right_types(make, method, by):
    frame = make(planted()).head(0)
    result, full = detect(frame, method, by=by), detect(make(planted()), method, by=by)
    for name in ("mask", "score", "tested"):
        assert len(getattr(result, name)) == 0
        assert getattr(result, name).dtype == getattr(full, name).dtype
    assert list(result.limits.columns) == list(full.limits.columns)
    assert result.cells.shape == (0, 2)
    for verb in ("drop", "nullify", "check"):
        assert getattr(frame.outliers, verb)(XY, method=method, by=by).shape == (0, 3)


def test_duplicates_get_equal_verdicts_and_finite_scores(make, method):
    data = planted(1500).round().iloc[np.random.default_rng(0).integers(0, 400, 3000)]
    result = detect(make(data.reset_index(drop=True)), method)
    found = pd.DataFrame({"mask": array(result.mask), "score": array(result.score)})
    groups = found.groupby([data["x"].to_numpy(), data["y"].to_numpy()])
    assert groups["mask"].nunique().max() == 1
    np.testing.assert_allclose(groups["score"].min(), groups["score"].max(), rtol=1e-9)
    assert np.isfinite(found["score"]).all()


def test_shuffled_rows_get_the_same_verdicts(make, method):
    data = planted(3000).round(1)  # long enough to be sampled
    order = np.random.default_rng(0).permutation(len(data))
    shuffled = make(data.iloc[order].reset_index(drop=True))
    for by in (None, "g"):
        assert_same(detect(data, method, by=by), detect(shuffled, method, by=by), order)


@pytest.mark.parametrize(
    "names", [[0, 1, 2], [("a", 1), ("a", 2), ("b", 1)], [1.5, "y", None], [np.nan, 1.0, 2.0]]
)
@pytest.mark.parametrize(
    "index",
    [np.arange(120) // 3, pd.MultiIndex.from_product([range(60), ["a", "b"]], names=["n", "side"])],
)
def test_any_index_and_any_column_names(method, index, names):
    frame = planted().set_axis(index).set_axis(pd.Index(names), axis=1)
    expected = detect(planted(), method)
    result = detect(frame, method, names[:2])
    assert_same(result, expected)
    for aligned in (result.mask, result.score, result.cells, result.to_frame()):
        assert aligned.index.equals(frame.index)
    for verb in ("flag", "nullify"):
        assert getattr(frame.outliers, verb)(method=method).index.equals(frame.index)
    assert frame.outliers.drop(method=method).equals(frame[~array(expected.mask)])
    assert_same(detect(frame, method, names[0]), detect(planted(), method, "x"))


def test_an_index_level_can_be_a_key(method):
    assert_same(detect(planted().set_index("g"), method, by="g"), detect(planted(), method, by="g"))


WHOLE = np.append(np.random.default_rng(0).integers(0, 9, 99), 127)
VARIANTS = {
    **{t: pd.Series(WHOLE, dtype=t) for t in ("int8", "uint8", "int16", "uint32", "uint64")},
    **{t: pd.Series(WHOLE, dtype=t) for t in ("float16", "float32", "Int8", "UInt64", "Float32")},
    "arrow": pd.Series(WHOLE, dtype="int16[pyarrow]"),
    "object": pd.Series(WHOLE.tolist(), dtype=object),
    "mixed objects": pd.Series([Decimal(int(WHOLE[0])), *WHOLE[1:].astype(float)], dtype=object),
    "decimal objects": pd.Series([Decimal(int(v)).quantize(Decimal("0.01")) for v in WHOLE]),
    "sparse": pd.Series(pd.arrays.SparseArray(WHOLE)),
    "big-endian": pd.Series(WHOLE.astype(">i4")),
    "strided": pd.Series(np.repeat(WHOLE, 2).astype(float))[::2],
    "chunked arrow": pd.Series(pa.chunked_array(np.split(WHOLE, 2)), dtype="int64[pyarrow]"),
    "polars chunked": pl.concat([pl.Series(WHOLE[:7]), pl.Series(WHOLE[7:])], rechunk=False),
    "polars sliced": pl.Series(np.append(999, WHOLE))[1:],
    "polars decimal": pl.Series(WHOLE).cast(pl.Decimal(10, 2)),
    "polars int128": pl.Series(WHOLE).cast(pl.Int128),
    "epoch nanoseconds": pd.Series(WHOLE + 1_700_000_000_000_000_000),
    "past int64": pl.Series(WHOLE.astype(np.uint64) + np.uint64(2**63)),
}  # fmt: skip


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_numeric_type_gives_the_plain_answer(method, variant):
    series, plain = VARIANTS[variant], pd.Series(WHOLE, dtype=float)
    expected = plain.outliers.detect(method=method)
    assert_same(series.outliers.detect(method=method), expected)
    assert 99 in rows(expected.mask)
    if variant == "big-endian":
        return  # pandas itself cannot set a cell in these
    nulled = series.outliers.nullify(method=method)
    assert rows(nulled.is_null() if isinstance(nulled, pl.Series) else nulled.isna()) == rows(
        expected.mask
    )
    assert nulled.to_list()[0] == series.to_list()[0]
    if method in COLUMN_METHODS:
        clipped = series.outliers.clip(method=method)
        assert clipped.dtype == getattr(series.dtype, "subtype", series.dtype)
        top = 127 - (Fraction(series.to_list()[99]) - Fraction(clipped.to_list()[99]))
        assert 0 <= Fraction(expected.limits["upper"][0]) - top < 1


def test_one_hot_columns_are_not_outliers_unless_named(method):
    frame = pd.get_dummies(np.arange(600) % 60, dtype=int)
    if method not in ROW_METHODS:
        assert detect(frame, method, None).n_flagged == 0
        # To the defaults, a 1 among zeros is only a possible fault.
        bold = {"certainty": "possible"} if method in ("clubod", "cellwise") else {}
        assert detect(frame, method, 0, **bold).n_flagged == (0 if method == "quantile" else 10)
    else:
        assert detect(frame, method, None).mask.mean() <= 0.05


def test_object_columns_with_gaps(method):
    for values in (WHOLE.tolist(), [False] * 99 + [True]):
        gappy = pd.Series([None, pd.NA, np.nan, *values], dtype=object)
        plain = pd.Series(values).outliers.detect(method=method)
        assert_same(quietly(gappy.outliers.detect, method=method), plain, slice(3, None))
        assert 99 in rows(plain.mask)


START = pd.Timestamp("2024-03-30")
DAYS = pd.to_timedelta(WHOLE, unit="D")
TEMPORAL = {
    "date": (pd.Series(START + DAYS).dt.date, dt.date),
    "datetime": (pd.Series(START + DAYS).astype("datetime64[ns]"), dt.datetime),
    "zoned": (pd.Series(START.tz_localize("Europe/Paris") + DAYS), dt.datetime),
    "duration": (pd.Series(DAYS), dt.timedelta),
    "time": (pd.Series(START + pd.to_timedelta(WHOLE + 700, unit="min")).dt.time, dt.time),
}  # fmt: skip


@pytest.mark.parametrize("kind", TEMPORAL)
def test_dates_and_durations(make, method, kind):
    values, python_type = TEMPORAL[kind]
    frame = make({"t": pd.concat([values, values.iloc[:1].shift()], ignore_index=True)})
    result = quietly(detect, frame, method, "t")
    assert rows(result.mask) == rows(pd.Series(WHOLE).outliers.detect(method=method).mask)
    assert rows(~result.tested) == [100]
    if method in COLUMN_METHODS:
        lower, upper = (result.limits[name].to_list()[0] for name in ("lower", "upper"))
        assert isinstance(upper, python_type)
        assert str(getattr(upper, "tzinfo", None)) == (
            "Europe/Paris" if kind == "zoned" else "None"
        )
        assert [not lower <= value <= upper for value in values] == array(result.mask)[
            :100
        ].tolist()
        clipped = frame.outliers.clip("t", method=method)["t"]
        assert clipped.dtype == frame["t"].dtype
        assert values.iloc[:99].max() <= clipped.to_list()[99] < values[99]


@pytest.mark.parametrize(
    ("texts", "sample"),
    [
        (["1,234", "2,987", "1,020"], "1,020"),
        (["05/01/2024", "11/02/2024", "12/02/2024"], "05/01/2024"),
    ],
)
def test_text_that_reads_two_ways_is_named(make, method, texts, sample):
    frame = make(planted().assign(amount=texts * 40))
    with pytest.raises(dfo.ColumnTypeError) as error:  # cellwise tests a named column as text
        detect(frame, "auto" if method == "cellwise" else method, ["x", "amount"])
    with pytest.warns(dfo.OutlierWarning) as caught:
        assert detect(frame, method, None).columns == XY
    for message in (str(error.value), str(caught[0].message)):
        assert all(part in message for part in ("'amount'", repr(sample), "Convert it with"))


def test_numbers_in_text_get_the_verdicts_of_numbers(make, method):
    typed = planted().round(2)
    texts = typed.assign(x=[f"{value:.2f} €".replace(".", ",") for value in typed["x"]])
    assert_same(detect(make(texts), method, None), detect(make(typed), method, None))


def test_wrong_names_and_options_are_named_with_the_nearest_match(make, method):
    frame = make(planted().rename(columns={"x": "price"}))
    with pytest.raises(dfo.ColumnError, match=r"'prise'.*Did you mean 'price'.*'y', 'g'"):
        detect(frame, method, "prise")
    with pytest.raises(dfo.ColumnError, match=r"by key 'G'.*Did you mean 'g'"):
        detect(frame, method, "price", by="G")
    with pytest.raises(dfo.ColumnError, match="'y' is named more than once"):
        detect(frame, method, ["y", "y"])
    with pytest.raises(dfo.ColumnError, match="both tested and a by key"):
        detect(frame, method, "y", by="y")
    with pytest.raises(dfo.OptionError, match=f"Did you mean '{method}'"):
        detect(frame, method + "e", "y")
    for option in METHODS[method].option_names():
        with pytest.raises(dfo.OptionError, match=f"Did you mean '{option}'"):
            getattr(frame.outliers, method)("y", **{option + "x": 1})
        with pytest.raises(dfo.OptionError, match=option):
            detect(frame, method, "y", **{option: -np.inf})


def test_a_repeated_column_name_is_an_error(method):
    with pytest.raises(dfo.ColumnError, match="more than one column named 'x'"):
        detect(planted().set_axis(["x", "x", "g"], axis=1), method, "x")


@pytest.mark.parametrize("huge", [1e30, 1e200, 1.7e308])
def test_a_sentinel_of_any_size_is_flagged(method, huge):
    data = planted()
    data.loc[[3, 4], XY] = 50.0
    data.loc[10, XY] = huge
    result = detect(data, method)
    assert 10 in rows(result.mask)
    assert np.isfinite(result.score).all()


@pytest.mark.parametrize("unit", [1e-200, 1e-6, 1e200])
def test_the_unit_changes_no_verdict(method, unit):
    data = planted()
    assert rows(detect(data[XY] * unit, method).mask) == rows(detect(data, method).mask)


def test_a_model_scores_a_row_alone_as_in_any_batch(make, method):
    model = make(planted(200, seed=1)).outliers.fit(XY, method=method, by="g")
    batch = planted()
    whole = model.detect(make(batch[["g", "y", "x"]].assign(extra=1)))
    assert {3, 4} <= set(rows(whole.mask))
    for row in (0, 3, 77):
        assert_same(whole, model.detect(make(batch.iloc[[row]])), [row])


def test_a_model_refuses_other_columns_and_leaves_new_groups_untested(make, method):
    model, batch = planted().outliers.fit(XY, method=method, by="g"), planted()
    with pytest.raises(dfo.ColumnError, match="lacks 'y'"):
        model.detect(make(batch.drop(columns="y")))
    with pytest.raises(dfo.ColumnTypeError, match=r"'y' held numbers.*datetimes"):
        model.detect(make(batch.assign(y=START)))
    with pytest.raises(dfo.ColumnTypeError, match="'y' holds numbers stored as text"):
        model.detect(make(batch.astype({"y": str})))
    with pytest.raises(dfo.ColumnTypeError, match=r"'g' held text.*numbers"):
        model.detect(make(batch.assign(g=1)))
    batch.loc[3, "g"] = "new"
    with pytest.warns(dfo.OutlierWarning, match=r"1 row; the first is g='new'.*unseen"):
        result = model.detect(make(batch))
    assert rows(~result.tested) == [3]
    assert not array(result.mask)[3]


def test_threads_get_the_same_answers(method):
    frames = [planted(1500, seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda frame: detect(frame, method), frames))
    for frame, result in zip(frames, results, strict=True):
        assert_same(result, detect(frame, method))
