"""The measures of past batches, and when each was due."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Floats
from dfoutliers.rules.forecast import WINDOW
from dfoutliers.rules.kinds import Record, Rule

MOST_BATCHES = 400
"""Rules remember this many."""
MOST_MEASURES = 200_000
"""A wide table's rules remember fewer batches, so that their file stays within its limit."""


class Batch(Record):
    """Without a batch key, all the rows were one."""

    key: str = ""
    rows: int
    due: float | None = None
    """In seconds since 1970, if that is known."""
    measures: dict[str, tuple[float, float]]
    """By a rule's name: its measure, and the standard error of that on the steady scale."""


def table(batches: Sequence[Batch], rules: Sequence[Rule]) -> Floats:
    """The measures and their errors, each by batch and rule. NaN where a rule has none."""
    found = [each.measures.get(rule.name, (np.nan, np.nan)) for each in batches for rule in rules]
    return np.array(found, float).reshape(len(batches), len(rules), 2).transpose(2, 0, 1)


def remembered(batches: Sequence[Batch]) -> tuple[Batch, ...]:
    """The last batches, in order. One with a known key takes the place of the old one."""
    latest = {each.key or at: each for at, each in enumerate(batches)}.values()
    most = np.clip(MOST_MEASURES // (len(batches[-1].measures) or 1), WINDOW, MOST_BATCHES)
    return tuple(sorted(latest, key=lambda each: each.due or 0)[-most:])


def labels(keys: Sequence[pa.Array]) -> list[str]:
    """Each batch's key as text, which is empty if it is missing. A year and a month read as one."""
    parts, digits = (
        zip(*(k.cast("string").to_pylist() for k in keys), strict=True),
        2 * (len(keys) > 1),
    )
    texts = ("" if None in each else "-".join(p.zfill(digits) for p in each) for each in parts)
    return [re.sub(r" 00:00:00(\.0+)?$|(?<=:\d\d)\.0+(?!\d)", "", text) for text in texts]


def moment(key: str) -> float:
    """The seconds since 1970 at which a day, month or period starts, or NaN."""
    try:
        start = dt.datetime.fromisoformat(re.sub(r"^\d{4}-\d\d$", r"\g<0>-01", key.split("/")[0]))
    except ValueError:
        return np.nan
    return start.replace(tzinfo=start.tzinfo or dt.UTC).timestamp()


def natural(key: str) -> list[float | str]:
    """What sorts "9" before "10"."""
    return [float(p) if at % 2 else p for at, p in enumerate(re.split(r"(\d+(?:\.\d+)?)", key))]
