"""Fixtures: every kind of frame, and the optional shared data."""

import contextlib
import os
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import sql_engines

os.environ.setdefault("MPLBACKEND", "Agg")

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def nullable(frame):
    """Nullable types throughout. Floats stay floats even if they are whole."""
    converted = frame.copy()
    for name, dtype in frame.dtypes.items():
        floating = dtype.kind == "f"
        converted[name] = (
            frame[name].astype("Float64") if floating else frame[name].convert_dtypes()
        )
    return converted


KINDS = {
    "numpy": lambda frame: frame,
    "nullable": nullable,
    "arrow": lambda frame: pl.from_pandas(frame).to_pandas(use_pyarrow_extension_array=True),
    "polars": pl.from_pandas,
}


@pytest.fixture(params=list(KINDS))
def make(request):
    """Turn a dict or a pandas frame into each kind of frame in turn."""

    def build(data):
        return KINDS[request.param](pd.DataFrame(data))

    build.kind = request.param
    return build


@pytest.fixture(scope="session")
def shared():
    """The path of a public data file that is kept outside the repository."""

    def locate(name):
        if not (SHARED / name).exists():
            pytest.skip(f"needs ../shared/data/{name}")
        return SHARED / name

    return locate


def pytest_addoption(parser):
    parser.addoption("--servers", action="store_true", help="test SQL on servers and on Spark")


def pytest_generate_tests(metafunc):
    if "engine" in metafunc.fixturenames:
        servers = ["postgres", "mariadb", "spark", "spark without ANSI"]
        names = servers if metafunc.config.getoption("servers") else ["duckdb", "polars", "sqlite"]
        metafunc.parametrize("engine", names, indirect=True, scope="session")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    with sql_engines.spark_session(tmp_path_factory.mktemp("spark")) as session:
        yield session


@pytest.fixture(scope="session")
def engine(request):
    """Each SQL engine in turn: those in this process, or with --servers the others."""
    if request.param == "postgres":
        with sql_engines.postgres() as connection:
            yield sql_engines.PostgreSQL(connection)
    elif request.param == "mariadb":
        with sql_engines.mariadb() as connection:
            yield sql_engines.MariaDB(connection)
    elif request.param == "sqlite":
        with contextlib.closing((found := sql_engines.SQLite()).connection):
            yield found
    elif request.param.startswith("spark"):
        yield sql_engines.Spark(request.getfixturevalue("spark"), request.param == "spark")
    else:
        yield sql_engines.DuckDB() if request.param == "duckdb" else sql_engines.Polars()


THRESHOLDS = {
    "backends.dask.passes._CHUNK": 32,
    "backends.dask.passes._FEW": 4,
    "engine.batch.THREADED_ROWS": 16,
    "engine.by_row.CELLS_PER_TASK": 64,
    "engine.plan.GLANCE": 20,
    "engine.short.MOST_ROWS": 0,
    "engine.windows.VALUES_PER_STEP": 128,
    "neighbors.index._CACHED": 16,
    "neighbors.index._SMALL": 8,
    "stats.arrays.BINNED": 32,
    "stats.arrays.MERGED": 16,
    "stats.arrays.SELECTED": 16,
    "stats.arrays.SORTED": 0,
    "stats.averages.LONG": 16,
    "stats.groups._BLOCK": 64,
    "stats.groups._RADIX": 2,
    "stats.long.COUNTED": 32,
}
"""The sizes at which the work takes another path to the same answer, each lowered to a few rows.

Sizes past which a sample stands in for all the rows are left out, as they may change the answer.
"""


@pytest.fixture(scope="session")
def as_if_long():
    """A context in which a few dozen rows take the paths that are meant for millions."""

    @contextlib.contextmanager
    def lowered():
        with pytest.MonkeyPatch.context() as patch:
            for name, value in THRESHOLDS.items():
                patch.setattr(f"dfoutliers.{name}", value)
            for name, module in list(sys.modules.items()):
                for step in ("CHUNK", "LONG_STEP"):
                    if name.startswith("dfoutliers.") and hasattr(module, step):
                        patch.setattr(module, step, 32)
            patch.setattr("dfoutliers.methods.eigen.Eigen.cells_per_step", 32)
            yield

    return lowered
