"""Imports, the layering, threads, and what adding a method takes."""

import ast
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import planted, rows
from threadpoolctl import threadpool_info, threadpool_limits

import dfoutliers as dfo
from dfoutliers import work
from dfoutliers.methods import METHODS
from dfoutliers.methods.base import ColumnMethod, Limits

PACKAGE = Path(dfo.__file__).parent


def python(script):
    return subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout


def test_importing_loads_no_extra():
    modules = set(python("import dfoutliers, sys; print(*sys.modules)").decode().split())
    assert "dfoutliers" in modules
    assert not modules & {"dask", "distributed", "matplotlib", "sklearn", "scipy", "tqdm"}


@pytest.mark.parametrize("first", ["dfoutliers", "dask.dataframe", "dask, dfoutliers"])
def test_dask_gets_the_accessor_whichever_is_imported_first(first):
    script = (
        f"import {first}; import dfoutliers, dask.dataframe as dd, pandas as pd;"
        "frame = dd.from_pandas(pd.DataFrame({'x': [*range(30), 999]}), 2);"
        "print(frame.outliers.zscore().sum().compute(), frame.x.outliers.iqr().sum().compute())"
    )
    assert python(script).split() == [b"1", b"1"]


def test_only_the_boundary_knows_a_frame_library():
    boundary = {"frames", "backends", "accessors", "sklearn.py"}
    for path in PACKAGE.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        # What only type checkers import does not count.
        tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
        imported = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
        top = path.relative_to(PACKAGE).parts[0]
        if top not in boundary:
            assert not imported & {"pandas", "polars", "dask"}, path
        if top in ("methods", "stats", "neighbors"):
            assert not imported & {"pyarrow", "matplotlib"}, path


def test_our_own_modules_are_imported_at_the_top_of_a_file():
    for path in PACKAGE.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        nested = [node for top in tree.body for node in ast.walk(top) if node is not top]
        late = [ast.unparse(n) for n in nested if isinstance(n, ast.Import | ast.ImportFrom)]
        assert [line for line in late if "dfoutliers" in line] == [], path


def test_overlapping_calls_leave_the_blas_threads_as_they_were():
    frames = [pd.DataFrame(np.random.default_rng(n).normal(size=(2500, 12))) for n in range(8)]
    expected = [frame.outliers.score(k=5) for frame in frames]
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda frame: frame.outliers.score(k=5), frames))
        assert threadpool_info() == before
    np.testing.assert_array_equal(found, expected)


def test_long_work_shows_a_bar_and_stops_on_an_interrupt(monkeypatch, capsys):
    monkeypatch.setattr(work, "PATIENCE", -1)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    done = []

    def step(item):
        if item == 3:
            raise KeyboardInterrupt
        time.sleep(0.01)
        done.append(item)

    with pytest.raises(KeyboardInterrupt):
        work.parallel(step, range(5000), "stepping")
    assert "stepping" in capsys.readouterr().err
    assert len(done) < 5000


@dataclass(frozen=True, kw_only=True)
class Deciles(ColumnMethod):
    name: ClassVar[str] = "deciles"
    k: float = 2.0

    def fewest(self):
        return 10

    def limits(self, sample, encoding):
        low, median, high = sample.quantiles([0.1, 0.5, 0.9])
        return Limits.around(sample.n, median, high - low, self.k)


def test_a_registered_method_gets_every_verb_and_backend(monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, "deciles", Deciles)
    data = planted()
    assert rows(data.outliers.deciles("x", k=3, by="g")) == [3, 4]
    assert rows(pl.from_pandas(data).select(pl.col("x").outliers.deciles()).to_series()) == [3, 4]
    assert len(dd.from_pandas(data, 3).outliers.drop(method="deciles")) == 118
    data.outliers.fit("x", method="deciles").save(tmp_path / "model")
    assert dfo.load(tmp_path / "model").clip(data)["x"].max() < 100
