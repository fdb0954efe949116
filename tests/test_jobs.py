"""Good manners in a job: quiet logs, any stderr, late threads, and files that are whole."""

import io
import os
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import planted, rows
from pyod.models.cof import COF
from threadpoolctl import threadpool_info, threadpool_limits

import dfoutliers as dfo
from dfoutliers import work


def closed():
    (stream := io.StringIO()).close()
    return stream


@pytest.mark.parametrize("make_stream", [io.StringIO, closed, lambda: None, object])
def test_no_bar_goes_where_nobody_watches(monkeypatch, make_stream):
    monkeypatch.setattr(work, "PATIENCE", -1)
    monkeypatch.setattr("sys.stderr", stream := make_stream())
    assert work.parallel(abs, range(-3, 0), "stepping") == [3, 2, 1]
    if make_stream is io.StringIO:
        assert stream.getvalue() == ""


def test_a_thread_that_outlives_the_main_one():
    program = """
import threading, pandas as pd, dfoutliers.work
dfoutliers.work.cores = lambda: 2

def job():
    threading.main_thread().join()
    frame = pd.DataFrame({"x": [*range(99), 9999], "y": range(100)})
    print(dfoutliers.work.parallel(abs, [-1, -2], ""), frame.outliers.stroud()[99])

threading.Thread(target=job).start()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[1, 2] True\n", "")


def test_threads_keep_the_callers_handling_of_float_errors(monkeypatch):
    monkeypatch.setattr(work, "cores", lambda: 2)
    with np.errstate(divide="raise"):
        assert work.parallel(lambda _: np.geterr()["divide"], range(2), "") == ["raise"] * 2


def test_blas_is_restored_when_the_first_of_two_calls_ends_first(monkeypatch):
    def blas():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    def call(started, may_end):
        return work.parallel(lambda _: (blas(), started.set(), may_end.wait(60))[0], range(2), "")

    monkeypatch.setattr(work, "cores", lambda: 2)
    work._controller.cache_clear()  # it must know every library that is loaded by now
    first_started, second_started, first_ended = Event(), Event(), Event()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        limit = one.submit(threadpool_limits, 2, "blas").result()
        first = one.submit(call, first_started, second_started)
        first_started.wait(60)
        second = other.submit(call, second_started, first_ended)
        during = first.result()
        first_ended.set()
        second.result()
        after = blas()
        one.submit(limit.restore_original_limits)
    assert (during, after) == ([{1}, {1}], {2})


SPELLINGS = {
    "path": lambda path: path,
    "relative path": lambda path: Path(path.name),
    "relative string": lambda path: path.name,
    "home": lambda path: f"~/{path.name}",
    "URL": Path.as_uri,
    "URL with a host": lambda path: path.as_uri().replace("//", "//localhost", 1),
    "URL with one slash": lambda path: f"file:{path}",
    "fsspec's URL": lambda path: f"local://{path}",
    "cached URL": lambda path: f"simplecache::file://{path}",
}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_reader_keeps_the_old_file_however_the_path_is_spelt(tmp_path, monkeypatch, spelling):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    path = tmp_path / "sales::eu é#1.dfo"
    planted().outliers.fit("x").save(path)
    with path.open("rb") as reader:
        planted().outliers.fit("y").save(SPELLINGS[spelling](path))
        assert list(dfo.load(reader).columns) == ["x"]
    assert list(dfo.load(SPELLINGS[spelling](path)).columns) == ["y"]
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_url_makes_its_folders_as_other_urls_do(tmp_path):
    planted().outliers.fit("x").save((path := tmp_path / "new" / "model.dfo").as_uri())
    assert list(dfo.load(path).columns) == ["x"]


def test_a_url_names_what_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    with pytest.raises(dfo.MissingExtraError, match="pip install fsspec"):
        dfo.load("memory://model.dfo")


def test_uuids_are_keys_as_their_text_is():
    data = planted()
    keys = [None if at == 50 else uuid.UUID(int=ord(g)) for at, g in enumerate(data["g"])]
    texts = data.assign(g=[key and str(key) for key in keys])
    kinds = [data.assign(g=keys), pl.from_pandas(data).with_columns(g=pl.Series(keys))]
    if hasattr(pa, "uuid"):
        packed = pa.array([key and key.bytes for key in keys], pa.uuid())
        kinds.append(data.assign(g=pd.array(packed, pd.ArrowDtype(pa.uuid()))))
    for frame in kinds:
        with pytest.warns(dfo.OutlierWarning, match="1 of 3 groups"):
            model = frame.outliers.fit("x", by="g", method="mad")
        with pytest.warns(dfo.OutlierWarning, match="1 of 3 groups"):
            assert rows(model.mask(frame)) == rows(model.mask(texts)) == [3, 4]


@pytest.mark.filterwarnings("ignore:.*deprecated.*SciPy 1.18")  # what PyOD's COF calls
def test_a_scorer_that_cannot_take_a_batch_is_named():
    model = planted().outliers.fit(["x", "y"], method=COF())
    with pytest.raises(dfo.OptionError, match="COF could not score a batch of 10 rows"):
        model.mask(planted()[:10])


@pytest.mark.parametrize(
    ("bound", "in_utc"),
    [
        ("2024-11-03 01:30", "2024-11-03 05:30"),  # the clocks show it twice
        ("2024-03-10 02:30", "2024-03-10 07:30"),  # and this never
        ("2040-07-01 12:00", "2040-07-01 16:00"),
    ],
)
def test_a_bound_without_a_zone_holds_in_any_hour_and_year(bound, in_utc):
    times = pd.Timestamp(in_utc, tz="UTC") + pd.to_timedelta(range(-2, 3), "min")
    frame = pd.DataFrame({"t": times.tz_convert("America/New_York")})
    assert rows(frame.outliers.bounds("t", upper=bound)) == [3, 4]
