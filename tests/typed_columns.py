"""A column of every type, with the values on which engines differ."""

import datetime as dt
from decimal import Decimal

import numpy as np
import polars as pl

N = 120
RNG = np.random.default_rng(0)
NORMAL, STEPS = RNG.normal(size=N), RNG.integers(0, 60, N)
START = 1_615_600_000  # the day before New York's clocks went forward


def with_cells(values, *cells):
    return pl.Series([*cells, *values.tolist()[len(cells) :]])


def stamps(ticks, unit, zone=None):
    return pl.Series(ticks).cast(pl.Datetime(unit, zone))


COLUMNS = {
    "float": pl.Series(NORMAL),
    "gaps": with_cells(NORMAL, np.nan, None, np.nan),
    "infinite": with_cells(NORMAL, np.inf, -np.inf, None),
    "tenths": pl.Series(STEPS * 0.1),
    "float32": pl.Series(STEPS / 10 - 3).cast(pl.Float32),
    "widened": pl.Series(STEPS / 10).cast(pl.Float32).cast(pl.Float64),
    "tiny": pl.Series(NORMAL * 1e-200),
    "huge": pl.Series(NORMAL * 1e300),
    "adjacent": pl.Series(1 + STEPS * 2.0**-52),
    "uint8": with_cells(STEPS + 196, None).cast(pl.UInt8),
    "negative": pl.Series(STEPS * 37 - 1500),
    "offset": pl.Series(STEPS + 1_700_000_000_000_000_001),
    "wide": pl.Series(RNG.integers(-(2**62), 2**62, N)),
    "decimal": pl.Series([Decimal(int(step)) / 100 for step in STEPS]),
    "boolean": with_cells(STEPS > 30, None),
    "text": pl.Series(["it's", 'a "b"', "", "x\\", "%;--", None] * (N // 6)),
    "marks": pl.Series(["a", "A", "a ", "/* \n", "${x}", "é", "e", "\\'"] * (N // 8)),
    "categorical": pl.Series(["b", "a", None] * (N // 3)).cast(pl.Categorical),
    "date": with_cells(STEPS * 9 - 200, None).cast(pl.Date),
    "hours": stamps((START + STEPS * 3600) * 10**3, "ms"),
    "zoned": stamps((START + STEPS * 3600) * 10**6, "us", "America/New_York"),
    "zoned years": stamps((START + STEPS * 9_000_001) * 10**9, "ns", "Asia/Kolkata"),
    "nanoseconds": stamps(START * 10**9 + STEPS * 7, "ns"),
    "centuries": stamps(RNG.integers(-(10**16), 10**16, N), "us"),
    "nanosecond years": stamps(RNG.integers(0, 10**18, N), "ns"),
    "duration": pl.Series((NORMAL * 1e11).astype(int)).cast(pl.Duration("us")),
    "fine duration": pl.Series((NORMAL * 1e13).astype(int)).cast(pl.Duration("ns")),
    "time": pl.Series([dt.time(23 - step // 3, 59, step) for step in STEPS.tolist()]),
}
