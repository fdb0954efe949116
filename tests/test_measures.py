"""The aggregates of a batch on each kind of frame, against plain Python."""

import math
from collections import Counter

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from condition_cases import CODE, COUNT, ON, TABLE, G, X

from dfoutliers import conditions as c
from dfoutliers.backends.measures import measured
from dfoutliers.sql.aggregates import Commonest, Count, Distinct, Fingerprint, Repeated

FRAMES = {
    "polars": lambda table: table,
    "lazy": pl.DataFrame.lazy,
    "pandas": lambda table: table.to_pandas(),
    "dask": lambda table: dd.from_pandas(table.to_pandas(use_pyarrow_extension_array=True), 3),
}
KEY = (COUNT, G, CODE)
PRINTED = (X, COUNT, ON, CODE)


def filled(*fields):
    return c.Not(c.AnyOf(tuple(map(c.Missing, fields))))


def digest(value):
    if isinstance(value, str):
        codes = [min(ord(each), 128) for each in value] or [0]
        return len(value) + codes[0] / 100 + codes[-1] / 10_000
    if value is None or not math.isfinite(value):
        return 0.123
    return value if isinstance(value, bool) else math.copysign(math.log1p(abs(value)), value)


def by_a_loop(rows):
    keys = Counter(key for row in rows if None not in (key := (row["n"], row["g"], row["code"])))
    codes = Counter(row["code"] for row in rows if row["code"] is not None)
    weighted = Fingerprint(fields=PRINTED).weighted
    angles = (sum(weight * digest(row[f.name]) for weight, f in weighted) for row in rows)
    return {
        Count(): len(rows),
        Repeated(filled(*KEY), fields=KEY): sum(n for n in keys.values() if n > 1),
        Commonest(filled(CODE), fields=(CODE,)): max(codes.values()),
        Distinct(filled(CODE), fields=(CODE,)): len(codes),
        Distinct(c.OneOf(G, ("a", "z")), fields=(G,)): any(row["g"] == "a" for row in rows),
        Fingerprint(fields=PRINTED): sum(2 + math.sin(angle) for angle in angles),
    }


def assert_measures(native, table):
    """`table` is a polars frame of the same rows."""
    for batch in (None, "g"):
        frame = measured(native, batch)
        frame.expect({"on": ON})
        keys, found = frame.measure(*by_a_loop(table.to_dicts()))
        labels = keys[0].to_pylist() if batch else [None]
        assert len(labels) == (table["g"].n_unique() if batch else 1)
        for at, label in enumerate(labels):
            rows = [row for row in table.to_dicts() if not batch or row["g"] == label]
            for what, wanted in by_a_loop(rows).items():
                assert found[what][at] == pytest.approx(float(wanted), rel=1e-11), what
    values, rows = measured(native).tally(["g", "n"], filled(G, COUNT), most=5)
    sizes = Counter(table.select("g", "n").drop_nulls().rows())
    wanted = sorted(sizes.items(), key=lambda each: (-each[1], each[0]))[:5]
    assert [*zip(zip(*(v.to_pylist() for v in values), strict=True), rows, strict=True)] == wanted


@pytest.mark.parametrize("kind", FRAMES)
def test_each_aggregate_is_what_a_loop_finds(kind):
    assert_measures(FRAMES[kind](TABLE), TABLE)


def test_a_fingerprint_sees_a_cent_and_a_swap_but_no_order():
    def printed(x, code):
        what = Fingerprint(fields=(X, CODE))
        return measured(pl.DataFrame({"x": x, "code": code})).measure(what)[1][what][0]

    usual = printed([1200.0, 7.0], ["card", "cash"])
    assert printed([7, 1200], ["cash", "card"]) == pytest.approx(usual, rel=1e-12)
    assert printed([1200.01, 7.0], ["card", "cash"]) != pytest.approx(usual, rel=1e-6)
    assert printed([1200.0, 7.0], ["cash", "card"]) != pytest.approx(usual, rel=1e-6)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("names", [["n", "g", "code"], ["start", "id", "code"], ["day"]])
def test_repeats_over_several_columns_are_marked(kind, names):
    frame = measured(FRAMES[kind](TABLE.with_columns(pl.col("id") % 10)))
    fields = tuple(map(frame.field, names))
    found = frame.flag({"twice": (Repeated(filled(*fields), fields=fields), True)}, ["odd", "why"])
    found = getattr(found, "collect", getattr(found, "compute", lambda: found))()
    sizes = Counter(TABLE[names].rows())
    assert [*found["odd"]] == [None not in key and sizes[key] > 1 for key in TABLE[names].rows()]


def test_a_null_in_one_dask_partition_splits_no_value(tmp_path):
    for at, values in enumerate([[1, 2, 3], [1, 2, None], [None, None]]):
        pq.write_table(pa.table({"n": pa.array(values, pa.int64())}), tmp_path / f"{at}.parquet")
    frame = dd.read_parquet(tmp_path)
    twins = Repeated(filled(COUNT), fields=(COUNT,))
    assert measured(frame).measure(twins)[1][twins] == [4]
    assert measured(frame).mask({"twins": (twins, True)}).compute().sum() == 4
    keys, found = measured(frame, "n").measure()
    assert dict(zip(keys[0].to_pylist(), found[Count()], strict=True)) == {
        1: 2,
        2: 2,
        3: 1,
        None: 3,
    }


def test_decimals_of_any_scale_are_whole():
    for dtype in (pa.decimal128(38, 18), pa.decimal128(9, -2)):
        values = pa.array(range(100, 500_000, 100), pa.int32()).cast(pa.string()).cast(dtype)
        frame = measured(pd.DataFrame({"v": pd.arrays.ArrowExtensionArray(values)}))
        fractions = Count(c.Fractional(frame.field("v")))
        assert frame.measure(fractions)[1][fractions] == [0]
