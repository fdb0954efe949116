"""A condition's bounds, as round as they can be without changing the rows that they select."""

import math
from decimal import ROUND_FLOOR, Context, Decimal

import numpy as np

from dfoutliers.columns import NANOSECONDS, Encoding
from dfoutliers.explain.attributes import Attribute
from dfoutliers.words import Bound, utc_offset

_SECOND = NANOSECONDS["s"]
_STEPS = [NANOSECONDS["D"], 3600 * _SECOND, 60 * _SECOND, _SECOND, 10**6, 10**3, 1]
_DOWN = Context(rounding=ROUND_FLOOR)


def rounded(attribute: Attribute, first: int, last: int, value: float) -> tuple[Bound, Bound]:
    """Bounds around the levels `first` to `last` and the row's `value`, and no other level.

    The upper bound is the lower one of the mirrored values.
    """
    distinct = attribute.distinct
    encoding = attribute.column.encoding
    before = distinct.item(first - 1) if first else -math.inf
    low = min(distinct.item(first), value)
    high = max(distinct.item(last), value)
    after = distinct.item(last + 1) if last + 1 < len(distinct) else math.inf
    if encoding.temporal or encoding.origin or (encoding.integer and max(-low, high) >= 1e15):
        return _whole(before, low, high, encoding, 1), -_whole(-after, -high, -low, encoding, -1)
    return _number(before, low, high), -_number(-after, -high, -low) + 0


def _number(before: float, low: float, high: float) -> int | float:
    """The lower bound: two digits of the range's width, and more until it clears `before`."""
    exact = Decimal(repr(low))
    # One value alone is named as it is, unless it has more digits than anyone wrote.
    half = high / 2 - low / 2 or abs(low) / (1e8 if len(exact.as_tuple().digits) < 12 else 100) or 1
    places = range(math.floor(math.log10(half) + math.log10(2)) - 1, exact.adjusted() - 15, -1)
    bounds = np.array([float(_DOWN.quantize(exact, Decimal(f"1e{at}"))) for at in places] + [low])
    with np.errstate(over="ignore", under="ignore"):  # a float32 column is compared in float32
        single = np.array([before, low], np.float32).tolist() == [before, low]
        seen = np.minimum(bounds, bounds.astype(np.float32)) if single else bounds
    best = bounds.item(np.argmax(seen > before))
    return int(best) if best.is_integer() and abs(best) < 1e15 else best


def _whole(before: float, low: float, high: float, encoding: Encoding, sign: int) -> int:
    """The lower bound of a time, in nanoseconds, or of a huge integer; mirrored if `sign` is -1."""
    shift = (sign - 1) * encoding.origin
    tick = encoding.tick
    if tick > 1 and abs(low) >= 2**53 * tick:  # such ticks were rounded twice when encoded
        low -= 2 * math.ulp(low)
    # Past 2**53, several nanoseconds round to one float. The roundest is the likeliest original.
    least = encoding.ceil(low) + shift
    most = encoding.floor(low) + shift
    if not encoding.temporal:
        return least
    outside = encoding.floor(before) + shift if math.isfinite(before) else before
    offset = sign * utc_offset(sign * least, encoding)
    finest = 10**3 if encoding.kind == "duration" else 1  # SQL intervals stop at microseconds
    for step in (step for step in _STEPS if step >= max(tick, finest)):
        bound = (least + offset) // step * step - offset
        if bound < least and bound + step <= most and encoding.unit != "ns":
            bound += step
        within_day = encoding.kind != "time" or abs(bound) < NANOSECONDS["D"]
        # DuckDB drops the nanoseconds of most types, so a coarse bound keeps clear of `before`.
        if least - bound <= (high - low) / 10 and within_day and bound - outside >= 500:
            break
    return bound
