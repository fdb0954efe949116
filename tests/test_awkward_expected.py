"""Awkward input, for the calls whose expected values come from time, other columns or text."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import array
from matplotlib import pyplot

import dfoutliers as dfo

N = 90
RNG = np.random.default_rng(0)
USUAL = pd.DataFrame({"t": pd.date_range("2024", periods=N), "y": RNG.normal(50, 9, N)})
USUAL = USUAL.assign(x=USUAL["y"] * 2 + RNG.normal(size=N), g=np.resize(["a", "b"], N))
USUAL.loc[40, "x"] = 9000
FRAMES = {
    "usual": USUAL,
    "empty": USUAL[:0],
    "one row": USUAL[:1],
    "nine rows": USUAL[:9],
    "all missing": USUAL.assign(x=np.nan),
    "no context": USUAL.assign(y=np.nan, t=USUAL["t"].mask(np.ones(N, bool))),
    "constant": USUAL.assign(x=3.0),
    "constant context": USUAL.assign(y=1.0, t=USUAL["t"][0]),
    "infinite": USUAL.assign(
        x=USUAL["x"].mask(USUAL.index == 3, np.inf), y=np.r_[-np.inf, USUAL["y"][1:]]
    ),
    "huge": USUAL.assign(x=USUAL["x"] * 1e290),
    "tiny": USUAL.assign(x=USUAL["x"] * 1e-290),
    "wide integers": USUAL.assign(x=USUAL["x"].astype(int) + 2**62),
    "durations": USUAL.assign(x=pd.to_timedelta(USUAL["x"].round(), "s")),
    "dates": USUAL.assign(x=USUAL["t"][0] + pd.to_timedelta(USUAL["x"].round(), "D")),
    "a tiny group": USUAL.assign(g=["c", None, *USUAL["g"][2:]]),
}
CALLS = {
    "time": {"columns": "x", "time": "t"},
    "given": {"columns": "x", "given": "y"},
    "cellwise": {"columns": ["x", "y"], "method": "cellwise"},
    "auto": {"columns": ["x", "y"]},
}


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", FRAMES)
def test_every_step_keeps_the_contract(kind, call, by):
    warnings.simplefilter("ignore", dfo.OutlierWarning)
    data, options = FRAMES[kind], CALLS[call] | {"by": by}
    result = data.outliers.detect(**options)
    mask, untouched = array(result.mask), ~array(result.cells["x"])
    np.testing.assert_array_equal(array(pl.from_pandas(data).outliers.detect(**options).mask), mask)
    if kind in ("usual", "huge", "tiny", "wide integers", "durations", "dates", "a tiny group"):
        assert mask[40]
    assert mask[3:4].any() or kind != "infinite"
    assert not (mask & ~array(result.tested)).any()
    assert len(result.expected) == len(data)
    assert set(result.explain()["position"]) == set(np.flatnonzero(mask))
    for verb in (data.outliers.clip, data.outliers.replace):
        assert verb(**options)["x"][untouched].equals(data["x"][untouched])
    if by is None:
        result.plot()
        pyplot.close("all")
    (model := data.outliers.fit(**options)).save(file := io.BytesIO())
    assert dfo.load(io.BytesIO(file.getvalue())).flag(data).equals(model.flag(data))
    assert result.method in repr(result) + repr(model) + result._repr_html_()
