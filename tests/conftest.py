"""Fixtures: every kind of frame, and the optional shared data."""

import os
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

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
