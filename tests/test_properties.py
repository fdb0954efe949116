"""Every backend gives the same verdicts, warnings and errors, on short paths and long ones."""

import contextlib
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import array
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import dfoutliers as dfo

seeded = settings(
    max_examples=90,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
SHAPES = {
    "normal": lambda rng, n: rng.normal(50, 5, n),
    "skewed": lambda rng, n: rng.lognormal(0, 1.5, n),
    "cents": lambda rng, n: rng.lognormal(1, 1, n).round(2),
    "counts": lambda rng, n: rng.poisson(3, n).astype(float),
    "zeros": lambda rng, n: rng.lognormal(0, 1, n) * (rng.random(n) < 0.3),
    "two humps": lambda rng, n: rng.normal(rng.choice([0, 90], n, p=[0.8, 0.2])),
    "constant": lambda rng, n: np.full(n, 0.1),
}
CALLS = [
    {"method": "auto", "columns": "x"},
    {"method": "auto"},
    {"method": "clubod"},
    {"method": "clubod", "side": "upper", "center": "mean"},
    {"method": "clubod", "window": 9},
    {"method": "chebyshev", "unimodal": True},
    {"method": "zscore"},
    {"method": "chauvenet", "side": "lower"},
    {"method": "mad"},
    {"method": "iqr"},
    {"method": "stroud", "k": 3},
    {"method": "eigen"},
    {"method": "distance", "p": 0.8},
    {"method": "clubod", "tails": "symmetric"},
    {"method": "clubod", "columns": "x", "given": "y"},
    {"method": "mad", "window": 12, "tolerance": "5%"},
    {"method": "cellwise"},
    {"method": "quantile", "lower": None, "upper": 0.9},
    {"method": "bounds", "lower": 0, "upper": 55},
    {"method": "iqr", "columns": "z"},
    {"method": "iqr", "columns": "g"},
    {"method": "mad", "treshold": 3},
]


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    n = draw(st.sampled_from([150, 45, 480, 12, 3]))
    data = {name: SHAPES[draw(st.sampled_from(list(SHAPES)))](rng, n) for name in "xy"}
    for odd in draw(st.lists(st.sampled_from([np.nan, 1e6, -999.0, np.inf]), max_size=4)):
        data[rng.choice(["x", "y"])][rng.integers(n, size=2)] = odd
    keys = rng.choice(np.array(["a", "b", "c", None]), n, p=[0.6, 0.3, 0.05, 0.05])
    frame = pd.DataFrame({**data, "g": pd.array(keys, "string")})
    return frame.sort_values("g", ignore_index=True) if draw(st.booleans()) else frame


def outcome(flag, frame):
    """The flagged frame in memory and the warnings; or the error."""
    with warnings.catch_warnings(record=True) as caught, dask.config.set(scheduler="sync"):
        warnings.simplefilter("always")
        try:
            found = flag(frame)
            found = found.collect() if isinstance(found, pl.LazyFrame) else found
            found = found.compute() if isinstance(found, dd.DataFrame) else found
        except dfo.DfOutliersError as error:
            return None, (type(error), str(error))
    return found, sorted(str(each.message) for each in caught)


def without_excess(found):
    frame, said = found
    return frame, [each for each in said if "far more than at its fit" not in str(each)]


def assert_same(found, expected):
    assert found[1] == expected[1]
    if expected[0] is not None:
        for name in ("is_outlier", "outlier_score"):
            np.testing.assert_allclose(array(found[0][name]), array(expected[0][name]), 1e-5, 1e-9)


@seeded
@given(tables(), st.sampled_from(CALLS), st.sampled_from([None, "g"]), st.booleans())
def test_backends_agree(as_if_long, data, call, by, long):
    def flag(frame):
        return frame.outliers.flag(by=by, **call)

    expected, polars = outcome(flag, data), pl.from_pandas(data)
    with as_if_long() if long else contextlib.nullcontext():
        for frame in (data, polars, polars.lazy(), dd.from_pandas(data, 3)):
            assert_same(outcome(flag, frame), expected)


@seeded
@given(tables(), tables(), st.sampled_from(CALLS[:-3]), st.sampled_from([None, "g"]))
def test_backends_agree_on_a_model(history, batch, call, by):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfo.OutlierWarning)
        model = history.outliers.fit(by=by, **call)
    expected, polars = outcome(model.flag, batch), pl.from_pandas(batch)
    assert_same(outcome(model.flag, polars), expected)
    # On Dask, a model of limits alone reads no values before it must, so it counts no flags.
    on_dask = outcome(model.flag, dd.from_pandas(batch, 3))
    assert_same(without_excess(on_dask), without_excess(expected))
    # A pure expression cannot warn.
    assert_same((outcome(model.flag, polars.lazy())[0], expected[1]), expected)


@pytest.mark.parametrize(
    "call", [{"columns": "x", "certainty": "possible"}, {"method": "eigen"}], ids=str
)
def test_a_dask_warning_counts_the_groups_of_all_workers(call):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(2400) // 200, "x": rng.normal([0, 0, 0, 0, 0, 500] * 400)})
    said = outcome(lambda frame: frame.outliers.flag(by="g", **call), dd.from_pandas(data, 3))[1]
    assert "12 of 12 groups (2,400 rows" in said[0]
