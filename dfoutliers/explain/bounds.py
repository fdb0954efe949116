"""A condition's bounds, as round as they can be without changing the rows that they select."""

import decimal
import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from dfoutliers.columns import NANOSECONDS, Encoding
from dfoutliers.explain.attributes import Attribute
from dfoutliers.words import Bound, utc_offset

_SECOND = NANOSECONDS["s"]
_STEPS = [NANOSECONDS["D"], 3600 * _SECOND, 60 * _SECOND, _SECOND, 10**6, 10**3, 1]


@dataclass(frozen=True)
class Range:
    """From `low` to `high`, with the nearest values outside, all encoded."""

    before: float
    low: float
    high: float
    after: float


def rounded(attribute: Attribute, first: int, last: int, value: float) -> tuple[Bound, Bound]:
    """Bounds around the levels `first` to `last` and the row's `value`, and no other level."""
    distinct, encoding = attribute.distinct, attribute.column.encoding
    span = Range(
        float(distinct[first - 1]) if first else -math.inf,
        min(float(distinct[first]), value),
        max(float(distinct[last]), value),
        float(distinct[last + 1]) if last + 1 < len(distinct) else math.inf,
    )
    mirrored = Range(-span.after, -span.high, -span.low, -span.before)
    if encoding.temporal or encoding.origin or (encoding.integer and _is_huge(span)):
        return _whole(span, encoding, 1), -_whole(mirrored, encoding, -1)
    return _number(span), -_number(mirrored) + 0


def _is_huge(span: Range) -> bool:
    return max(-span.low, span.high) >= 1e15


def _number(span: Range) -> int | float:
    """The lower bound: two digits of the range's width, and more until it clears `before`."""
    width = span.high / 2 - span.low / 2 or abs(span.low) / 1e8 or 1.0
    coarsest = Decimal(2) * Decimal(width)
    best = span.low
    with decimal.localcontext(decimal.Context(prec=700)):
        exact = Decimal(repr(span.low))
        for exponent in range(coarsest.adjusted() - 1, exact.adjusted() - 15, -1):
            bound = float(exact.quantize(Decimal(1).scaleb(exponent), decimal.ROUND_FLOOR))
            if bound > span.before and _single(bound, span) > span.before:
                best = bound
                break
    return int(best) if best.is_integer() and abs(best) < 1e15 else best


def _single(bound: float, span: Range) -> float:
    """The bound as an engine may see it: a float32 column is compared in float32."""
    with np.errstate(over="ignore", under="ignore"):
        before, low, narrow = np.array([span.before, span.low, bound], np.float32).tolist()
    return float(narrow) if (before, low) == (span.before, span.low) else bound


def _whole(span: Range, encoding: Encoding, sign: int) -> int:
    """The lower bound of a time, in nanoseconds, or of a huge integer; mirrored if `sign` is -1."""
    origin, tick = encoding.origin, encoding.tick
    if tick > 1 and abs(span.low) >= 2**53 * tick:  # such ticks were rounded twice when encoded
        span = replace(span, low=span.low - 2 * math.ulp(span.low))
    low = encoding.ceil(span.low) - origin + sign * origin
    before = -math.inf
    if math.isfinite(span.before):
        before = encoding.floor(span.before) - origin + sign * origin
    if not encoding.temporal:
        return low
    # Past 2**53, several nanoseconds round to one float. The roundest is the likeliest original.
    highest = encoding.floor(span.low) - origin + sign * origin
    offset = sign * utc_offset(sign * low, encoding)
    finest = 10**3 if encoding.kind == "duration" else 1  # SQL intervals stop at microseconds
    for step in (step for step in _STEPS if step >= max(tick, finest)):
        bound = (low + offset) // step * step - offset
        if bound < low and bound + step <= highest and encoding.unit != "ns":
            bound += step
        close = low - bound <= (span.high - span.low) / 10
        within_day = encoding.kind != "time" or abs(bound) < NANOSECONDS["D"]
        # DuckDB drops the nanoseconds of most types, so a coarse bound keeps clear of `before`.
        if close and within_day and bound - before >= 500:
            break
    return bound
