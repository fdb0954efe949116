import itertools
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import COLUMN_METHODS, METHODS, planted

import dfoutliers as dfo
from dfoutliers import frames
from dfoutliers.backends import survey
from dfoutliers.backends.dask import fit, passes
from dfoutliers.backends.dask.passes import PartitionedSample, Parts
from dfoutliers.engine.plan import make_plan

XY = ["x", "y"]
pytestmark = pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")


@pytest.fixture(autouse=True)
def scheduler(request):
    """Threads only slow small graphs down. The tests of chains and of workers need their own."""
    own = "chain" in request.node.name or "worker_processes" in request.node.name
    with dask.config.set({} if own else {"scheduler": "sync"}):
        yield


def messy(n=2400):
    data = planted(n).round(1)
    data.loc[[10, n - 1], "x"], data.loc[11, "y"] = np.nan, np.inf
    data.loc[n // 2 :: 3, "g"] = None
    data.loc[20, "g"] = "tiny"
    return data.sort_values("x", ignore_index=True)


def ragged(data):
    """Partitions of very unequal size, some empty, with a repeated index and no divisions."""
    ends = [0, 0, 1, 700, 700, len(data) - 2, len(data)]
    parts = [data.iloc[a:b].reset_index(drop=True) for a, b in itertools.pairwise(ends)]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=data.iloc[:0])


def assert_as_pandas(frame, data, columns=XY, **options):
    found = frame.outliers.detect(columns, **options).to_frame().compute()
    expected = data.outliers.detect(columns, **options).to_frame()
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected, rtol=1e-6, atol=1e-9)
    return expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by", [None, "g"])
def test_every_method_equals_pandas(method, by):
    assert assert_as_pandas(ragged(messy()), messy(), method=method, by=by)["is_outlier"].sum() >= 3


@pytest.mark.parametrize(
    "options",
    [
        {"method": "chebyshev", "unimodal": True},
        {"method": "clubod", "center": "mean", "side": "upper"},
        {"method": "clubod", "window": 30},
        {"method": "clubod", "window": 30, "by": "g"},
        {"method": "auto"},
        {"method": "eigen", "components": "all", "scale": "standard"},
        {"method": "stroud", "clusters": "label"},
        {"method": "stroud", "clusters": "label", "by": "g", "sample": 100},
        {"method": "stroud", "clusters": 2},
        {"method": "stroud", "reference": planted(900, seed=1), "by": "g"},
        {"method": "stroud", "reference": planted(900, seed=1)[5:], "fdr": 0.5},
        {"method": "stroud", "reference": planted(900, seed=1)[5:], "fdr": 0.9, "by": "g"},
    ],
    ids=lambda options: " ".join(map(str, [options["method"], *list(options)[1:]])),
)
def test_options_equal_pandas(options):
    data = messy().assign(label=np.arange(2400) % 2)
    assert_as_pandas(ragged(data), data, **options)


@pytest.mark.parametrize("by", [None, "g"])
def test_dates_large_integers_and_categories(by):
    data = messy()
    data["t"] = pd.Timestamp("2024", tz="UTC") + pd.to_timedelta(data["x"], unit="D")
    data["id"] = 2**60 + (data["x"].fillna(50) * 10).astype("int64")
    data["colour"] = np.repeat(["red", "green", "blue"], 800)
    frame = dd.from_pandas(data, 5)
    assert_as_pandas(frame, data, ["t", "id"], method="clubod", by=by)
    assert_as_pandas(frame, data, ["t", "colour", "y"], method="stroud", by=by)
    assert (
        frame.outliers.clip("t", by=by).compute()["t"].equals(data.outliers.clip("t", by=by)["t"])
    )


@pytest.mark.parametrize("draw", ["normal", "lognormal", "standard_cauchy", "poisson"])
def test_a_long_column_gets_the_same_limits(draw):
    values = pd.Series(getattr(np.random.default_rng(0), draw)(size=300_000) + 1e6, name="x")
    for method in ("clubod", "mad"):
        found = dd.from_pandas(values, 6).outliers.detect(method=method).limits
        expected = values.outliers.detect(method=method).limits
        assert found["center"].equals(expected["center"])
        assert found["n_flagged"].equals(expected["n_flagged"])
        reach = [limits["upper"] - limits["center"] for limits in (found, expected)]
        np.testing.assert_allclose(*reach, rtol=1e-6)


def test_order_statistics_are_exact_and_gather_few_values(monkeypatch):
    gathered, merge = [], passes._merge_counts
    monkeypatch.setattr(
        passes, "_merge_counts", lambda p: gathered.append(merge(p)) or gathered[-1]
    )
    rng = np.random.default_rng(0)
    values = np.concatenate(
        [1 + rng.random(400_000) * 1e-9, [0.0, -0.0] * 9, -rng.lognormal(size=99)]
    )
    sample = PartitionedSample(Parts([dask.delayed(part) for part in np.array_split(values, 11)]))
    ranks = np.append(rng.integers(0, len(values), 500), [0, 105, len(values) - 1])
    np.testing.assert_array_equal(sample.order(ranks[None])[0], np.sort(values)[ranks])
    assert max(len(bins) for bins, _ in gathered) < len(values) / 2


@pytest.mark.parametrize("method", ["clubod", "cellwise", "stroud", "eigen"])  # one of each fit
def test_verbs_are_lazy_and_equal_pandas(method):
    def refuse(*arguments, **options):
        raise AssertionError("computed too early")

    frame = dd.from_pandas(messy(600), 3)
    data = frame.compute()
    verbs = ["score", "flag", "drop", "nullify"] + ["clip"] * (method in COLUMN_METHODS)
    with dask.config.set(scheduler=refuse):
        lazy = [getattr(frame.outliers, verb)(method=method) for verb in verbs]
    for verb, graph, found in zip(verbs, lazy, dask.compute(*lazy), strict=True):
        expected = getattr(data.outliers, verb)(method=method)
        assert np.array_equal(graph.dtypes, found.dtypes)
        pd.testing.assert_frame_equal(
            pd.DataFrame(found), pd.DataFrame(expected), check_dtype=False
        )


@pytest.mark.parametrize("small", [10, 10_000])
def test_small_groups_are_judged_on_the_workers_and_large_ones_are_broadcast(small, monkeypatch):
    monkeypatch.setattr("dfoutliers.backends.dask.fit.SMALL_GROUP", small)
    data = planted(3000).assign(g=np.arange(3000) % 100)
    assert_as_pandas(ragged(data), data, method="stroud", by="g")
    result, expected = (f.outliers.detect(method="stroud", by="g") for f in (ragged(data), data))
    pd.testing.assert_frame_equal(result.limits, expected.limits)
    assert result.options == expected.options
    states = result._outcome.learnt()[0].state.states
    gathered = sum(len(state.points) for state in states if state)
    assert gathered < 300 if small > 30 else gathered == 3000


def test_a_narrow_read_of_parquet_files(tmp_path):
    data = planted(1200).assign(**{f"extra{n}": 1.0 for n in range(9)})
    dd.from_pandas(data, 6).to_parquet(tmp_path, write_index=False)
    for frame in (dd.read_parquet(tmp_path), dd.read_parquet(tmp_path)[["x", "y", "g"]]):
        for options in ({"method": "eigen", "by": "g"}, {"method": "clubod", "window": 20}):
            mask = frame.outliers.detect(XY, **options).mask
            expected = data.outliers.drop(XY, **options)
            np.testing.assert_array_equal(frame[~mask]["x"].compute(), expected["x"])


@pytest.mark.parametrize("by", [None, "g"])
def test_windows_in_files_that_arrow_merges_under_a_new_index(tmp_path, by):
    dd.from_pandas(planted(800), 8).to_parquet(tmp_path, write_index=False)
    frame = dd.read_parquet(str(tmp_path), filesystem="arrow")
    found, expected = (f.outliers.score("x", window=20, by=by) for f in (frame, frame.compute()))
    np.testing.assert_allclose(found.compute(), expected)


def test_windows_in_selected_partitions_that_hold_equal_values():
    data = pd.DataFrame({"x": np.tile(planted(20)["x"], 3)})
    score, expected = (f.outliers.score(window=10) for f in (dd.from_pandas(data, 3), data))
    pd.testing.assert_series_equal(score.partitions[2].compute(), expected[40:])
    pd.testing.assert_series_equal(score.tail(2), expected[-2:])


def test_a_mask_filters_the_frame_it_came_from():
    frame, data = ragged(messy()), messy()
    kept = frame[~frame.outliers.clubod("x", by="g")].compute()
    np.testing.assert_array_equal(kept["y"], data.outliers.drop("x", by="g")["y"])


def test_fit_and_a_dask_reference():
    data = messy()
    frame = ragged(data)
    limits = frame.outliers.fit("x", by="g").limits
    pd.testing.assert_frame_equal(limits, data.outliers.fit("x", by="g").limits)
    batch = planted(seed=2)
    assert batch.outliers.stroud(reference=frame).equals(batch.outliers.stroud(reference=data))


@pytest.mark.filterwarnings("error::dfoutliers.OutlierWarning")
def test_warnings_count_the_whole_frame_once():
    with pytest.warns(dfo.OutlierWarning, match=r"2 of 2,400 rows.*'x' \(2\)") as caught:
        ragged(messy()).outliers.eigen().compute()
    assert len(caught) == 1
    frame = dd.from_pandas(planted().assign(amount="1,250"), 3)
    with pytest.warns(dfo.OutlierWarning, match=r"'amount'.*'1,250'"):
        frame.outliers.iqr().compute()
    with pytest.raises(dfo.ColumnTypeError, match=r"'amount'.*'1,250'"):
        frame.outliers.iqr("amount")


@pytest.mark.parametrize("method", ["clubod", "stroud", "eigen"])
@pytest.mark.parametrize("by", [None, "g"])
def test_an_empty_frame(method, by):
    frame = dd.from_pandas(planted(), 3)
    assert frame[frame["x"] > 1e9].outliers.flag(method=method, by=by).compute().shape == (0, 5)


def test_explanations_of_given_rows(monkeypatch):
    data = planted(3000)
    frame = dd.from_pandas(data, 4)
    expected = data.outliers.explain([3, 4])
    pd.testing.assert_frame_equal(frame.outliers.explain([3, 4]), expected)
    monkeypatch.setattr("dfoutliers.backends.dask.graph.EXPLAIN_SAMPLE", 500)
    with pytest.warns(dfo.OutlierWarning, match=r"sample of \d{3} of the 3,000 rows"):
        assert set(frame.outliers.detect("x").explain()["row"]) == {3, 4}
    with pytest.raises(dfo.OptionError, match="scan needs its rows in memory"):
        frame.outliers.scan()


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_on_two_worker_processes_one_of_which_dies(tmp_path):
    data = messy()
    dd.from_pandas(data, 3).to_parquet(tmp_path / "data")
    marker = str(tmp_path / "died")

    def die_once(part):
        import os

        try:
            os.mkdir(marker)
        except FileExistsError:
            return part
        os._exit(1)

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, silence_logs=50, **settings) as cluster, Client(cluster):
        frame = dd.read_parquet(tmp_path / "data")
        assert_as_pandas(frame, data, method="auto", by="g")
        assert_as_pandas(frame.persist(), data, method="eigen")
        assert_as_pandas(dd.from_pandas(data, 3), data, method="stroud")
        assert_as_pandas(frame.map_partitions(die_once, meta=frame._meta), data, method="clubod")
    assert (tmp_path / "died").exists()


def test_a_result_explains_against_its_reference():
    batch, reference = planted()[5:].eval("x = x + 500"), planted(600)[5:]
    frames = (dd.from_pandas(batch, 2), batch)
    found, expected = (f.outliers.detect("x", reference=reference).explain() for f in frames)
    assert found["property"].eq("x").all()
    assert found["text"].tolist() == expected["text"].tolist()


def test_a_result_counts_and_warns_as_an_eager_one_does():
    found, expected = (
        f.outliers.detect(XY, method="eigen", by="g") for f in (ragged(messy()), messy())
    )
    assert type(found) is dfo.Result
    assert (found.n_flagged, found.warnings) == (expected.n_flagged, expected.warnings)
    with pytest.raises(dfo.OptionError, match="plot needs its rows in memory"):
        found.plot()


def test_each_verb_of_a_chain_is_fitted_once():
    def reads(verbs):
        seen = []
        frame = dd.from_map(lambda at: seen.append(at) or planted(), [verbs], meta=planted()[:0])
        for _ in range(verbs):
            frame = frame.outliers.clip("x", method="iqr")
        frame.compute()
        return len(seen)

    assert reads(4) <= 4 * reads(1)


def test_chained_verbs_and_a_mask_after_sorting_finish():
    frame, data = dd.from_pandas(planted(), 4), planted()
    found = frame.outliers.drop("x").outliers.drop("y").compute()
    assert found.index.equals(data.outliers.drop("x").outliers.drop("y").index)
    ordered = frame.sort_values("y").reset_index(drop=True)
    assert ordered[ordered.outliers.clubod("x")]["x"].compute().tolist() == [-800, 900]


def test_windows_in_partitions_that_differ_only_in_their_key():
    values = planted(20)["x"]
    parts = [pd.DataFrame({"x": values, "g": key}) for key in "aaba"]
    frame = dd.from_delayed([dask.delayed(part) for part in parts], meta=parts[0][:0])
    found = frame.outliers.score("x", by="g", window=10).partitions[2].compute()
    assert found.equals(parts[2].outliers.score("x", by="g", window=10))


def test_a_computed_key_leaves_no_trace():
    frame = dd.from_pandas(planted(), 2)
    key = frame["g"].str.upper()
    assert frame.outliers.check("x", by=key, max_share=1) is frame
    assert list(frame.outliers.drop("x", by=key).columns) == list(frame.columns)
    assert frame["x"].rename(None).outliers.clip(by=key).compute().name is None


@pytest.mark.parametrize("by", [None, "g"])
def test_what_the_surveyed_sample_lacks_is_sought_in_all_rows(monkeypatch, by):
    monkeypatch.setattr("dfoutliers.backends.survey.SURVEYED", 20)
    data = planted(900).assign(label="usual", void=np.nan, t=pd.Timestamp("2024").as_unit("ns"))
    data.loc[700, "label"] = "rare"
    data["t"] = (data["t"] + pd.to_timedelta(data.index, "ns")).where(data.index // 12 == 40)
    data.loc[485, "t"] += pd.Timedelta("1us")
    frame = dd.from_pandas(data, 3)
    assert assert_as_pandas(frame, data, "t", method="mad", by=by)["is_outlier"][485]
    model = frame.outliers.fit(["x", "label"], method="stroud", by=by)
    assert model._fitted.encodings[1].labels == ("rare", "usual")
    assert frame.outliers.fit(method="eigen", by=by).columns == XY


def test_categories_that_differ_between_partitions_stay_labels():
    data = planted(300).assign(code=np.arange(300) // 100)
    frame = dd.from_pandas(data, 3).astype({"code": "category"})
    assert_as_pandas(frame, data.astype({"code": "category"}), ["x", "code"], method="stroud")


def test_the_survey_draws_from_partitions_by_their_size(monkeypatch):
    monkeypatch.setattr("dfoutliers.backends.survey.SURVEYED", 500)
    parts = [frames.wrap(pd.DataFrame({"n": [n] * n})) for n in (100, 900, 9000)]
    sample, rows = fit._drawn([fit._numbered(["n"], part) for part in parts])
    assert (len(sample), rows) == (500, 10_000)
    np.testing.assert_allclose(sample["0"].value_counts().sort_index(), [5, 45, 450], atol=15)


@pytest.mark.parametrize(("side", "n_reads"), [("both", 1), ("upper", 2)])
def test_a_model_reads_again_only_to_count_infinities_that_stay(side, n_reads):
    data, reads = planted().assign(x=lambda d: d["x"].mask(d.index == 9, -np.inf)), []
    frame = dd.from_map(lambda at: reads.append(at) or data, [0], meta=data[:0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dfo.OutlierWarning)
        planted().outliers.fit("x", method="iqr", side=side).clip(frame).compute()
    assert len(reads) == n_reads
    assert ["1 infinite value" in str(each.message) for each in caught] == [True] * (n_reads - 1)


def test_a_grouper_of_one_unit_is_a_key():
    data = planted().assign(t=pd.date_range("2024", periods=120, freq="h"))
    frame = dd.from_pandas(data, 3)
    assert_as_pandas(frame, data, "x", method="mad", by=pd.Grouper(key="t", freq="D"))
    with pytest.raises(dfo.OptionError, match="one unit"):
        frame.outliers.mad("x", by=pd.Grouper(key="t", freq="7D"))
    with pytest.raises(dfo.OptionError, match="a name, a Dask Series or a Grouper"):
        frame.outliers.mad("x", by=data["g"])


def test_the_first_step_of_a_result_and_of_a_models():
    data = planted(600)
    for detect in (lambda f: f.outliers.detect(XY), data.outliers.fit(XY).detect):
        found, expected = (detect(f).cellwise for f in (dd.from_pandas(data, 2), data))
        assert found.method == "cellwise"
        pd.testing.assert_frame_equal(found.cells.compute(), expected.cells)


def test_windows_refuse_partitions_that_change_between_passes():
    seeds = iter(range(1000))  # a counter of itertools cannot be pickled
    frame = dd.from_map(lambda _: planted(seed=next(seeds)), [0, 1], meta=planted()[:0])
    with pytest.raises(dfo.DfOutliersError, match="Persist the frame"):
        frame.outliers.zscore("x", window=20).compute()


def test_a_column_that_is_empty_in_the_sample_alone_is_kept_with_its_origin():
    data = planted().assign(id=pd.array([None] * 119 + [2**60], "Int64"))
    whole = frames.wrap(data.rename(columns={"id": "n"}))
    plan = make_plan(whole, None, "eigen", None, {})
    plan, like = survey.surveyed(plan, frames.wrap(whole.native[:50]), 120, lambda name: whole)
    assert (plan.columns, like["n"].origin) == (("x", "y", "n"), 2**60)


def test_windows_in_partitions_that_are_equal_in_all_but_their_number():
    part = planted(20)[["x"]]
    frame = dd.from_delayed([dask.delayed(part, pure=False) for _ in range(3)], meta=part[:0])
    assert_as_pandas(frame, pd.concat([part] * 3, ignore_index=True), "x", method="mad", window=10)


@pytest.mark.parametrize("n", [20, 21])
def test_a_frame_of_just_one_window_warns_as_in_memory(n):
    data = planted(n + 1)[["x"]].shift()  # the first row is kept anyway, so it has no value
    found, expected = (f.outliers.detect("x", window=20) for f in (dd.from_pandas(data, 2), data))
    assert found.warnings == expected.warnings
    assert bool(found.warnings) == (n == 20)
