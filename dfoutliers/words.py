"""Values as text, in the user's own terms, and the way back from that text."""

import datetime as dt
import math
import re
from decimal import Decimal
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from dfoutliers.columns import NANOSECONDS, Encoding

Bound: TypeAlias = int | float
"""A number, or a count of nanoseconds, with the encoding's origin added back."""

_SECOND = NANOSECONDS["s"]
_DAY = NANOSECONDS["D"]
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_OFFSET = re.compile(r"([-+])(\d\d):(\d\d)(?::(\d\d))?$")


def decoded(value: float, encoding: Encoding) -> Bound:
    """An encoded number or time, as itself."""
    if not math.isfinite(value):
        return value
    if encoding.temporal:
        low = encoding.ceil(value)
        high = encoding.floor(value)
        # Several nanoseconds may share a float: the roundest is the likeliest original.
        steps = (step for step in (_SECOND, 10**6, 10**3) if high // step * step >= low)
        step = next(steps, None)
        return round(value) + encoding.origin if step is None else high // step * step
    if encoding.origin or (value.is_integer() and abs(value) < 2**53):
        return round(value) + encoding.origin
    return value


def spell(
    value: float, encoding: Encoding, digits: int | None = None, *, commas: bool = False
) -> str:
    """An encoded value as text: in full, or a number cut to so many significant digits."""
    if encoding.kind == "boolean":
        return "true" if value else "false"
    if encoding.kind == "category":
        return str(encoding.labels[int(value)])
    bound = decoded(value, encoding)
    if isinstance(bound, float) and math.isfinite(bound):
        if digits is not None:
            whole = len(f"{abs(bound):.0f}") if abs(bound) < 1e15 else 0
            bound = decoded(float(f"{bound:.{max(digits, whole)}g}"), Encoding())
        elif 1e-37 < abs(bound) < 1e38 and float(np.float32(bound)) == bound:
            # A float32 that was widened has digits that nobody wrote.
            bound = float(str(np.float32(bound))) if len(repr(bound)) > 12 else bound
    return f"{bound:,}" if commas and not encoding.temporal else write(bound, encoding)


def write(bound: Bound, encoding: Encoding) -> str:
    """A number or time as text that `read` turns back into it."""
    if not encoding.temporal:
        return repr(bound)
    nanoseconds = int(bound)
    if encoding.kind == "duration":
        days, rest = divmod(abs(nanoseconds), _DAY)
        parts = [f"{days} {'day' if days == 1 else 'days'}"] if days else []
        if rest or not days:
            parts.append(_clock(rest))
        return ("-" if nanoseconds < 0 else "") + " ".join(parts)
    if encoding.kind == "time":
        return _clock(nanoseconds)
    offset = utc_offset(nanoseconds, encoding)
    days, rest = divmod(nanoseconds + offset, _DAY)
    date = str(np.datetime64(days, "D"))
    if encoding.zone:
        zone = _clock(abs(offset))
        return f"{date} {_clock(rest)}{'-' if offset < 0 else '+'}{zone.removesuffix(':00')}"
    return f"{date} {_clock(rest)}" if rest else date


def read(text: str, encoding: Encoding) -> float:
    """The encoded value of what `write` wrote."""
    if not encoding.temporal:
        return float(Decimal(text) - encoding.origin) if encoding.origin else float(text)
    total = 0
    zone = _OFFSET.search(text)
    if encoding.zone and zone:
        sign, hours, minutes, seconds = zone.groups("0")
        total -= int(sign + "1") * _from_clock(f"{hours}:{minutes}:{seconds}")
        text = text[: zone.start()]
    negative = encoding.kind == "duration" and text.startswith("-")
    for part in text[negative:].split():
        if ":" in part:
            total += _from_clock(part)
        elif "-" in part:
            total += int(np.datetime64(part, "D").astype(np.int64)) * _DAY
        elif part.isdigit():
            total += int(part) * _DAY
    return float((-total if negative else total) - encoding.origin)


def utc_offset(nanoseconds: int, encoding: Encoding) -> int:
    """How far the column's zone is ahead of UTC at an instant; 0 if it has none that is known."""
    if not encoding.zone:
        return 0
    fixed = _OFFSET.match(encoding.zone)
    if fixed:
        return int(fixed[1] + "1") * _from_clock(f"{fixed[2]}:{fixed[3]}:0")
    try:
        moment = _EPOCH + dt.timedelta(seconds=nanoseconds // _SECOND)
        offset = moment.astimezone(ZoneInfo(encoding.zone)).utcoffset()
    except (KeyError, ValueError, OverflowError):
        return 0
    return int(offset.total_seconds()) * _SECOND if offset else 0


def _clock(nanoseconds: int) -> str:
    seconds, fraction = divmod(nanoseconds, _SECOND)
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{text}.{fraction:09}".rstrip("0") if fraction else text


def _from_clock(text: str) -> int:
    hours, minutes, seconds = text.split(":")
    whole, _, fraction = seconds.partition(".")
    total = (int(hours) * 60 + int(minutes)) * 60 + int(whole)
    return total * _SECOND + int(fraction.ljust(9, "0"))


def visible(text: str) -> str:
    """Quote a label that would otherwise not be seen, or would break the line."""
    return text if text and text == text.strip() and text.isprintable() else repr(text)


def digits_for(*numbers: float) -> int:
    """Enough significant digits to show the spread of these numbers, and at least four."""
    finite = sorted({number / 2 for number in numbers if math.isfinite(number)})
    if len(finite) < 2:
        return 4
    middle = len(finite) // 2
    size = max(abs(finite[middle]), abs(finite[middle - 1]))
    return min(max(4, 2 + math.ceil(math.log10(size / (finite[middle] - finite[middle - 1])))), 16)
