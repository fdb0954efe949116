"""Arrow arrays to encoded floats and back. Every backend's columns pass through here."""

import contextlib
import decimal
import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dfoutliers.columns import NANOSECONDS, Encoding, Floats, Kind
from dfoutliers.errors import ColumnTypeError

Rounding = Literal["down", "up", "nearest"]

EXACT = 2**52
"""Integers up to this size, and the halves between them, fit a float64."""
_DAYS = {"time": (0, 1), "duration": (-(10**8), 10**8), "date": (-719_161, 2_932_897)}
"""The days that Python can print: for dates, the years 1 to 9999."""
_KINDS: dict[str, Any] = {
    **dict.fromkeys(("int", "uint", "halffloat", "float", "double", "decimal", "null"), "number"),
    **dict.fromkeys(("dictionary", "string", "large_string", "string_view"), "category"),
    **{kind: kind for kind in ("date", "time", "duration")},
    "bool": "boolean",
    "timestamp": "datetime",
}
"""By the word that an Arrow type's name starts with."""


def kind_of(dtype: pa.DataType) -> Kind | None:
    """The kind of an Arrow type, or None for lists, structs and the like."""
    return _KINDS.get(re.split(r"[^a-z_]", str(dtype), maxsplit=1)[0])


def is_text(dtype: pa.DataType) -> bool:
    return dtype in (pa.string(), pa.large_string(), pa.string_view())


def plain(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One contiguous array with no dictionary, one string type, and NaN as null."""
    if isinstance(array, pa.ChunkedArray):
        if pa.types.is_dictionary(array.type) and array.num_chunks > 1:
            return pa.concat_arrays([plain(chunk) for chunk in array.chunks])
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        return plain(array.dictionary).take(array.indices)
    if is_text(array.type):
        return array.cast(pa.large_string())
    if pa.types.is_floating(array.type):
        values = array.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return pa.array(values + 0.0, from_pandas=True)  # adding zero turns -0.0 into 0.0
    return array


def factorize(array: pa.Array | pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Each row's position among the sorted distinct values, and those values, null last."""
    coded = pc.dictionary_encode(plain(array), null_encoding="encode")
    if pa.types.is_null(coded.type.value_type):
        return np.zeros(len(coded), np.int32), pa.nulls(min(len(coded), 1))
    order = pc.sort_indices(coded.dictionary)
    rank = np.empty(len(order), np.int32)
    rank[order.to_numpy()] = np.arange(len(order))
    return rank[coded.indices.to_numpy()], coded.dictionary.take(order)


def in_order_of_appearance(values: np.ndarray) -> np.ndarray:
    """A code for each distinct number, counted up from 0 without sorting. NaN has one too."""
    coded = pc.dictionary_encode(plain(pa.array(values)), null_encoding="encode")
    return np.asarray(coded.indices, np.intp)


def distinct(values: np.ndarray) -> np.ndarray:
    """The distinct numbers, without sorting."""
    return np.asarray(pc.unique(pa.array(values)))


def wide_integers(values: Iterable[int | None]) -> pa.Array:
    """Integers past 64 bits as decimals, which keep group keys apart."""
    return pa.array([None if value is None else decimal.Decimal(value) for value in values])


def describe(dtype: pa.DataType) -> Encoding:
    """The encoding of a type, short of the origin and labels, which depend on the values."""
    kind = kind_of(dtype) or "category"
    if kind == "date":
        return Encoding(kind, unit="D")
    if kind in ("datetime", "time", "duration"):
        return Encoding(kind, unit=dtype.unit, zone=getattr(dtype, "tz", None))
    return Encoding(kind, integer=pa.types.is_integer(dtype), single=dtype == pa.float32())


def value_type(dtype: pa.DataType) -> pa.DataType:
    return dtype.value_type if pa.types.is_dictionary(dtype) else dtype


def matches(dtype: pa.DataType, like: Encoding) -> bool:
    """Whether a type means what the fitted one meant. Widths, units and zones may differ."""
    zoned = getattr(dtype, "tz", None) is not None
    return kind_of(dtype) == like.kind and zoned == (like.zone is not None)


def require_match(name: Hashable, dtype: pa.DataType, like: Encoding) -> None:
    """Refuse a column that does not mean what the fitted one meant."""
    if not matches(dtype, like):
        raise ColumnTypeError(
            f"Column {name!r} held {spell(like)} when fitted, but holds {spell(describe(dtype))} "
            "here. Cast it to the same type."
        )


def spell(encoding: Encoding) -> str:
    """Name a kind for a message."""
    if encoding.kind == "datetime":
        return f"datetimes {'with' if encoding.zone else 'without'} a time zone"
    return "text or categories" if encoding.kind == "category" else f"{encoding.kind}s"


def encode(array: pa.ChunkedArray, like: Encoding | None = None) -> tuple[Floats, Encoding]:
    """Encode a column, with the origin and labels of `like` if it is given."""
    if array.null_count == len(array):
        return np.full(len(array), np.nan), like or describe(array.type)
    encoding = describe(array.type)
    if encoding.kind == "category":
        return _encode_labels(array, like.labels if like else ())
    if pa.types.is_decimal(array.type):
        array = _without_decimals(array)
    if not (pa.types.is_integer(array.type) or encoding.temporal):
        values = array.cast(pa.float64()).to_numpy()
        origin = like.origin if like else 0
        return (values - origin if origin else values), replace(encoding, origin=origin)
    if not array.null_count:
        return encode_ticks(ticks(array).to_numpy(), encoding, like)
    values = np.full(len(array), np.nan)
    present = array.is_valid().to_numpy()
    values[present], encoding = encode_ticks(ticks(array).drop_null().to_numpy(), encoding, like)
    return values, encoding


def encode_ticks(
    integers: np.ndarray, encoding: Encoding, like: Encoding | None
) -> tuple[Floats, Encoding]:
    """Encode the ticks of an integer or temporal column: at least one, and none missing."""
    low = int(integers.min())
    high = int(integers.max())
    origin = like.origin if like else 0
    if like is None and max(-low, high) * encoding.tick > EXACT:
        middle = (len(integers) - 1) // 2
        in_order = (integers[1:] >= integers[:-1]).all()  # as times mostly are
        median = (integers if in_order else np.partition(integers, middle))[middle]
        origin = origin_near(float(median) * encoding.tick, encoding)
    values = _subtract(integers, origin // encoding.tick, low, high)
    if encoding.tick > 1:
        values *= encoding.tick
    return values, replace(encoding, origin=origin) if origin else encoding


def ticks(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """The integers behind an integer or temporal column."""
    if pa.types.is_integer(array.type):
        return array
    whole = array.cast(pa.date32()) if pa.types.is_date64(array.type) else array
    return whole.cast(pa.int32() if whole.type.bit_width == 32 else pa.int64())


def _without_decimals(array: pa.ChunkedArray) -> pa.ChunkedArray:
    if array.type.scale == 0:
        with contextlib.suppress(pa.ArrowInvalid):
            return array.cast(pa.int64())
    # Arrow's direct cast is off by a unit in the last place; parsing the digits is exact.
    return array.cast(pa.string()).cast(pa.float64())


def origin_near(median: float, encoding: Encoding) -> int:
    """The origin for a column with this lower median: whole days, so that it suits any unit."""
    if abs(median) < EXACT / 2:
        return 0
    return int(median) - int(median) % (NANOSECONDS["D"] if encoding.temporal else 1)


def _subtract(integers: np.ndarray, origin: int, low: int, high: int) -> Floats:
    """``integers - origin``, rounded once, without overflow. They reach from `low` to `high`."""
    if origin == 0:
        return integers.astype(np.float64)
    if low - origin >= -(2**63) and high - origin < 2**63:
        wrapped = integers.astype(np.uint64, copy=False) - np.uint64(origin % 2**64)
        return wrapped.view(np.int64).astype(np.float64)
    top, bottom = divmod(origin, 2**32)
    wide = integers if integers.dtype == np.uint64 else integers.astype(np.int64)
    upper = ((wide >> 32).astype(np.float64) - top) * 2.0**32
    return np.asarray(upper + ((wide & 0xFFFFFFFF).astype(np.float64) - bottom))


def _encode_labels(array: pa.ChunkedArray, known: tuple[Any, ...]) -> tuple[Floats, Encoding]:
    codes, distinct = factorize(array)
    position = {label: index for index, label in enumerate(known)}
    found = distinct.drop_null().to_pylist()
    lookup = [*(position.setdefault(label, len(position)) for label in found), np.nan]
    return np.array(lookup)[codes], Encoding("category", labels=tuple(position))


def arrow_type(encoding: Encoding) -> pa.DataType:
    """The plain Arrow type of an encoding that is not a category."""
    if encoding.kind == "datetime":
        return pa.timestamp(encoding.unit, encoding.zone)
    if encoding.kind != "number":
        bits = 64 if encoding.unit in ("us", "ns") else 32
        names = {"boolean": "bool", "date": "date32", "time": f"time{bits}[{encoding.unit}]"}
        return pa.type_for_alias(names.get(encoding.kind, f"duration[{encoding.unit}]"))
    if encoding.origin >= 2**63:
        return pa.uint64()
    return pa.int64() if encoding.integer or encoding.origin else pa.float64()


def decode(
    values: Floats,
    encoding: Encoding,
    rounding: Rounding = "nearest",
    dtype: pa.DataType | None = None,
) -> pa.Array:
    """Encoded floats as values of the user's type, or of `dtype`.

    NaN, and whatever the type cannot hold, becomes null.
    """
    if encoding.kind == "category":
        codes = pa.array(np.nan_to_num(values).astype(np.intp), mask=np.isnan(values))
        return pa.array(encoding.labels, None if encoding.labels else pa.string()).take(codes)
    dtype = dtype or arrow_type(encoding)
    if pa.types.is_floating(dtype):
        return _decode_floats(values + encoding.origin, rounding, dtype)
    distinct, inverse = np.unique(values, return_inverse=True)
    if pa.types.is_decimal(dtype):
        cells = [_decimal(value, encoding, rounding, dtype) for value in distinct.tolist()]
        return pa.array(cells, dtype).take(inverse)
    low, high = tick_range(dtype)
    whole = [_tick(value, encoding, rounding) for value in distinct.tolist()]
    return of_ticks([tick if low <= tick <= high else None for tick in whole], dtype).take(inverse)


def of_ticks(cells: list[Any], dtype: pa.DataType) -> pa.Array:
    """The inverse of `ticks`."""
    if pa.types.is_integer(dtype) or pa.types.is_date64(dtype):
        return pa.array(cells, pa.date32() if pa.types.is_date64(dtype) else dtype).cast(dtype)
    return pa.array(cells, pa.int32() if dtype.bit_width == 32 else pa.int64()).cast(dtype)


def _tick(value: float, encoding: Encoding, rounding: Rounding) -> float:
    """An encoded value as a whole count of the column's own units, or NaN."""
    if not math.isfinite(value):
        return math.nan
    if rounding == "nearest":
        tick = (round(value) + encoding.origin + encoding.tick // 2) // encoding.tick
    elif rounding == "down":
        tick = encoding.floor(value) // encoding.tick
    else:
        tick = -(-encoding.ceil(value) // encoding.tick)
    # Years from the origin, many nanoseconds share one float. Prefer a whole microsecond.
    blurred = encoding.unit == "ns" and float(round(tick, -3) - encoding.origin) == value
    return round(tick, -3) if blurred else tick


def tick_range(dtype: pa.DataType) -> tuple[int, int]:
    """The ticks that a type can hold and Python can print."""
    if pa.types.is_boolean(dtype):
        return 0, 1
    if pa.types.is_integer(dtype):
        bounds = np.iinfo(dtype.to_pandas_dtype())
        return int(bounds.min), int(bounds.max)
    encoding = describe(dtype)
    first, last = (day * NANOSECONDS["D"] for day in _DAYS.get(encoding.kind, _DAYS["date"]))
    return max(first // encoding.tick, 1 - 2**63), min((last - 1) // encoding.tick, 2**63 - 1)


def _decode_floats(values: Floats, rounding: Rounding, dtype: pa.DataType) -> pa.Array:
    with np.errstate(over="ignore"):
        narrow = values.astype(dtype.to_pandas_dtype())
    if rounding != "nearest":
        overshot = narrow > values if rounding == "down" else narrow < values
        towards = narrow.dtype.type(-np.inf if rounding == "down" else np.inf)
        narrow[overshot] = np.nextafter(narrow[overshot], towards)
    return pa.array(narrow, from_pandas=True)


def _decimal(
    value: float, encoding: Encoding, rounding: Rounding, dtype: pa.DataType
) -> decimal.Decimal | None:
    if not abs(value + encoding.origin) < 10 ** (dtype.precision - dtype.scale):
        return None
    mode = {"down": decimal.ROUND_FLOOR, "up": decimal.ROUND_CEILING}.get(rounding)
    with decimal.localcontext(prec=100):
        exact = decimal.Decimal(repr(value)) + encoding.origin
        return exact.quantize(decimal.Decimal(1).scaleb(-dtype.scale), mode)
