"""The measures of past batches, and when each was due."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Floats
from dfoutliers.rules.kinds import Rule

MOST_BATCHES = 400
"""Rules remember this many."""


@dataclass(frozen=True)
class Series:
    """One measure in each batch, and its standard error on the steady scale."""

    values: tuple[float | None, ...]
    errors: tuple[float | None, ...]

    @classmethod
    def of(cls, values: Floats, errors: Floats) -> Series:
        """Rounded as the file has them, so that saving changes no verdict."""
        known = np.isfinite(values + errors).tolist()

        def rounded(numbers: Floats, digits: int) -> tuple[float | None, ...]:
            pairs = zip(numbers.tolist(), known, strict=True)
            return tuple(float(f"{each:.{digits}g}") if kept else None for each, kept in pairs)

        return cls(rounded(values, 9), rounded(errors, 4))


@dataclass(frozen=True)
class History:
    """Batches, in order. Without a batch key, all the rows were one."""

    batches: tuple[str, ...] = ()
    rows: tuple[float, ...] = ()
    due: tuple[float, ...] = ()
    """In seconds since 1970, if that is known."""
    measures: dict[str, Series] = field(default_factory=dict)

    def __post_init__(self) -> None:
        lists = [each for s in self.measures.values() for each in (s.values, s.errors)]
        if {*map(len, [self.rows, self.due or self.rows, *lists])} != {len(self.batches)}:
            raise ValueError("each list in the history needs one entry for each batch.")

    def of(self, rules: Sequence[Rule]) -> Floats:
        """Values and errors, by batch and rule. NaN where a rule has none."""
        blank = Series(*[(None,) * len(self.batches)] * 2)
        found = [self.measures.get(rule.name, blank) for rule in rules]
        pairs = np.array([(each.values, each.errors) for each in found], float)
        return pairs.reshape(len(rules), 2, len(self.batches)).transpose(1, 2, 0)

    def joined(self, new: History, rules: Sequence[Rule]) -> History:
        """These batches and some more. One with a known key takes the place of the old one."""
        names, rows = self.batches + new.batches, self.rows + new.rows
        due = self.due + new.due if self.due or not self.batches else ()
        places = list({name or at: at for at, name in enumerate(names)}.values())
        places = (sorted(places, key=due.__getitem__) if due else places)[-MOST_BATCHES:]
        rules = [rule for rule in rules if rule.name in self.measures | new.measures]
        found = np.hstack([self.of(rules), new.of(rules)])[:, places]
        lists: Any = (tuple(each[at] for at in places if each) for each in (names, rows, due))
        measures = {rule.name: Series.of(*found[..., at]) for at, rule in enumerate(rules)}
        return History(*lists, measures=measures)  # type: ignore[misc]


def labels(keys: Sequence[pa.Array]) -> list[str]:
    """Each batch's key as text, which is empty if it is missing. A year and a month read as one."""
    parts = zip(*(key.cast(pa.string()).to_pylist() for key in keys), strict=True)
    texts = (
        "" if None in each else "-".join(p.zfill(2 * (len(keys) > 1)) for p in each)
        for each in parts
    )
    return [re.sub(r" 00:00:00(\.0+)?$|(?<=:\d\d)\.0+(?!\d)", "", text) for text in texts]


def moments(names: Sequence[str]) -> Floats:
    """The seconds since 1970 at which each day, month or period starts, or NaN."""
    found = np.full(len(names), np.nan)
    for at, name in enumerate(names):
        with suppress(ValueError):
            start = dt.datetime.fromisoformat(
                re.sub(r"^\d{4}-\d\d$", r"\g<0>-01", name.split("/")[0])
            )
            found[at] = start.replace(tzinfo=start.tzinfo or dt.UTC).timestamp()
    return found


def natural(name: str) -> list[Any]:
    """What sorts "9" before "10"."""
    return [float(p) if at % 2 else p for at, p in enumerate(re.split(r"(\d+(?:\.\d+)?)", name))]
