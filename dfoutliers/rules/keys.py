"""The keys of batches as text, and when they say that a batch is due."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from dfoutliers.frames import reading

BETWEEN = " | "
"""What stands between the parts of a key."""
_YEAR_FIRST = re.compile(
    r"(?<!\d)((?:19|20)\d\d)([-/_.]?)(\d\d)\2(\d\d)"
    r"(?:[T _-]?(\d\d)[:-]?(\d\d)(?:[:-]?\d\d)?)?(?!\d)"
)
"""A date anywhere in a key, as in "orders_20240131.csv" or "2024/01/31 06:00"."""
_MONTH = re.compile(r"^((?:19|20)\d\d)[-/]?(\d\d)$")


def labels(keys: Sequence[pa.Array]) -> list[str]:
    """Each batch's key as text, which is empty if it is missing. A year and a month read as one."""
    numbers = all(pa.types.is_integer(key.type) for key in keys)
    found = []
    for parts in zip(*(key.cast("string").to_pylist() for key in keys), strict=True):
        if None in parts:
            found.append("")
        elif numbers:
            found.append("-".join([parts[0], *(part.zfill(2) for part in parts[1:])]))
        else:
            short = [re.sub(r" 00:00:00(\.0+)?$|(?<=:\d\d)\.0+(?!\d)", "", part) for part in parts]
            escaped = [re.sub(r"[|\\]", r"\\\g<0>", part) for part in short]
            found.append(BETWEEN.join(escaped if short[1:] else short))
    return found


def date_format(keys: Sequence[str]) -> str:
    """The format of the dates in some keys, if they need one: "31/01/2024" does, ISO does not."""
    if all(dated(key)[0] for key in keys):
        return ""
    for part in zip(*(key.split(BETWEEN) for key in keys), strict=False):
        found = reading.choose("batch", reading.texts(part)).format
        if found and found.kind in ("date", "datetime"):
            return str(found)
    return ""


def dated(key: str, date_format: str = "") -> tuple[dt.datetime | None, str]:
    """When a key's day, month or period starts, and the rest of the key: the batch's source."""
    parts = key.split(BETWEEN)
    for at, part in enumerate(parts):
        if start := _start(part, date_format):
            return start, BETWEEN.join(parts[:at] + parts[at + 1 :])
    return None, ""


def _start(text: str, date_format: str) -> dt.datetime | None:
    if date_format:
        read = reading.format_of(date_format).read(reading.texts([text])).item()
        text = str(read or text)
    with suppress(ValueError):
        return dt.datetime.fromisoformat(_MONTH.sub(r"\1-\2-01", text.split("/")[0]))
    with suppress(ValueError):
        if found := _YEAR_FIRST.search(text):
            year, _, month, day, hour, minute = found.groups("0")
            return dt.datetime(int(year), int(month), int(day), int(hour), int(minute))
    return None


def seconds(start: dt.datetime | None) -> float:
    """Since 1970, or NaN. A time without a zone is taken to be in UTC."""
    return start.replace(tzinfo=start.tzinfo or dt.UTC).timestamp() if start else np.nan


def natural(key: str) -> list[float | str]:
    """What sorts "9" before "10"."""
    pieces = re.split(r"(\d+(?:\.\d+)?)", key)
    return [float(piece) if at % 2 else piece for at, piece in enumerate(pieces)]
