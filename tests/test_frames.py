"""The boundary between frames and arrays, in the cases that the verbs' tests do not reach."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import polars.selectors as cs
import pyarrow as pa
import pytest

import dfoutliers as dfo
from dfoutliers import frames
from dfoutliers.frames import arrow, scalars
from dfoutliers.frames.keys import Keys, group

KINDS = {
    "number": [pa.int8(), pa.uint64(), pa.float16(), pa.float32(), pa.decimal256(40), pa.null()],
    "boolean": [pa.bool_()],
    "category": [pa.large_string(), pa.string_view(), pa.dictionary(pa.int8(), pa.int64())],
    "date": [pa.date32(), pa.date64()],
    "datetime": [pa.timestamp("s"), pa.timestamp("ns", "Asia/Tokyo")],
    "time": [pa.time32("ms"), pa.time64("ns")],
    "duration": [pa.duration("us")],
    None: [pa.binary(), pa.list_(pa.int8()), pa.struct({"a": pa.int8()})],
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_arrow_type_has_its_kind_and_its_way_back(kind):
    assert {arrow.kind_of(dtype) for dtype in KINDS[kind]} == {kind}
    for dtype in KINDS[kind] if kind not in (None, "category", "number", "date") else ():
        assert arrow.arrow_type(arrow.describe(dtype)) == dtype


@pytest.mark.parametrize(
    "array",
    [
        pa.array([2**62 + 1, None, 2**62 + 7]),
        pa.array([2**64 - 3, 2**64 - 1, None], pa.uint64()),
        pa.array([Decimal("1.10"), None, Decimal("-7.25")]),
        pa.array([Decimal(5), Decimal(6)]),
        pa.array([dt.date(1, 1, 2), None, dt.date(9999, 12, 31)], pa.date64()),
        pa.array([dt.time(0, 0, 1), dt.time(23, 59, 59)], pa.time32("s")),
        pa.array([dt.datetime(1990, 1, 1, 0, 0, 0, 1), dt.datetime(2024, 1, 1)], "timestamp[ns]"),
        pa.array(["b", None, "a"]),
    ],
    ids=lambda array: str(array.type),
)
def test_a_column_is_decoded_as_it_was(array):
    values, encoding = arrow.encode(pa.chunked_array([array]))
    assert arrow.decode(values, encoding, dtype=array.type).to_pylist() == array.to_pylist()


def test_integers_that_span_all_64_bits_are_rounded_once():
    cells = [-(2**63), 2**62 + 12_345, 2**62 + 99, 2**63 - 1]
    values, encoding = arrow.encode(pa.chunked_array([cells]))
    assert values.tolist() == [float(cell - encoding.origin) for cell in cells]


@pytest.mark.parametrize(
    ("rounding", "expected"), [("down", [1, -2]), ("up", [2, -1]), ("nearest", [2, -1])]
)
def test_a_limit_is_rounded_into_its_type_or_is_null(rounding, expected):
    values = np.array([1.7, -1.2, 300, np.inf, np.nan])
    found = arrow.decode(values, arrow.describe(pa.int8()), rounding, pa.int8())
    assert found.to_pylist() == [*expected, None, None, None]


def test_a_replacement_must_fit_its_type():
    assert scalars.held("x", 1.25, pa.decimal128(5, 2)).as_py() == Decimal("1.25")
    assert scalars.held("x", "2024-03-01", pa.date32()).as_py() == dt.date(2024, 3, 1)
    for value, dtype in ((1.5, pa.int8()), (300, pa.int8()), ("2024-03-01 12:00", pa.date32())):
        with pytest.raises(dfo.OptionError, match="does not fit column 'x'"):
            scalars.held("x", value, dtype)


@pytest.mark.parametrize(
    ("cells", "count"),
    [
        ([1, "1", 1, None], 3),
        ([10**30, 10**30 + 1, None], 3),
        ([1, 1.0, Decimal("2.5")], 2),
        ([uuid.UUID(int=1), uuid.UUID(int=2), uuid.UUID(int=1)], 2),
        ([dt.date(2024, 1, 1), dt.datetime(2024, 1, 1, 6), dt.datetime(2024, 1, 1, 7)], 3),
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_objects_of_any_type_are_told_apart(cells, count, dtype):
    column = pd.Series(cells, dtype=object).astype(dtype)
    assert group(frames.wrap(column), ["value"])[1].count == count


def test_types_that_arrow_lacks():
    odd = pd.DataFrame({"z": [1j, 2j], "big": np.array([1, 2], ">i8"), "s": [0.0, 2.0]})
    table = frames.wrap(odd.astype({"s": "Sparse[float]"}))
    assert [table.kind(name) for name in odd] == [None, "number", "number"]
    assert [table.read(name).values.tolist() for name in ("big", "s")] == [[1, 2], [0, 2]]
    wide = frames.wrap(pl.Series("x", [1, 2**100], pl.Int128))
    assert wide.read("x").values.tolist() == [1, 2**100]


@pytest.mark.parametrize("theirs", [[9.0, 7.0, None, 8.5], pa.array([9, 7, None, 1], pa.int8())])
def test_keys_are_found_whatever_their_width(theirs):
    ours = Keys(("g",), (pa.array([7, 9, None]),))
    assert ours.find(Keys(("g",), (pa.array(theirs),))).tolist() == [1, 0, 2, -1]
    assert ours.find(Keys(("g",), (pa.nulls(1, pa.string()),))).tolist() == [2]
    with pytest.raises(dfo.ColumnTypeError, match="held numbers when fitted"):
        ours.find(Keys(("g",), (pa.array(["7"]),)))


@pytest.mark.parametrize("library", [pd, pl])
def test_columns_by_name_set_or_selector(library):
    table = frames.wrap(library.DataFrame({"b": [1.0], "a": [2], "t": ["x"]}))
    assert table.resolve({"b", "a"}) == ["a", "b"]
    assert table.resolve(cs.numeric()) == ["b", "a"]
    assert table.resolve(["t", pl.col("a")]) == ["t", "a"]
    for columns, message in (
        (pl.col("aa"), "Did you mean 'a'"),
        (pl.col("a") + 1, "not the expression"),
        (["a", cs.integer()], "more than once"),
        ([["a"]], "Unknown column"),
    ):
        with pytest.raises(dfo.ColumnError, match=message):
            table.resolve(columns)


def test_rows_by_label_or_by_a_mask_on_the_same_labels():
    index = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])
    table = frames.wrap(x := pd.Series([1, 2, 3], index))
    assert table.positions(("b", 1)).tolist() == [2]
    assert table.positions((("b", 1), ("a", 1))).tolist() == [2, 0]
    assert table.positions((x == 1)[::-1]).tolist() == [0]
    for rows, message in (
        ((x > 1)[1:], "another index"),
        ([True], "1 values"),
        ([("c", 1)], "'c'"),
    ):
        with pytest.raises(dfo.OptionError, match=message):
            table.positions(rows)


def test_rows_of_polars_by_position_mask_or_expression():
    table = frames.wrap(pl.DataFrame({"x": [1, None, 3]}))
    for rows in (-1, (2,), pl.Series([2]), pl.Series([False, None, True]), pl.col("x") > 1):
        assert table.positions(rows).tolist() == [2]
    with pytest.raises(dfo.OptionError, match="from 0 to 2"):
        table.positions(3)


def test_a_lazy_frame_is_told_how_to_become_a_table():
    with pytest.raises(dfo.OptionError, match=r"not LazyFrame. Call .collect\(\) on it first"):
        frames.wrap(pl.LazyFrame())
