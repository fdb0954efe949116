"""Rulings as ranges of values, and the limits that flag the certain ones among them."""

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.decide import Certainty
from dfoutliers.decide.values import FarValues
from dfoutliers.engine.findings import APART
from dfoutliers.methods.rulings import Ruling
from dfoutliers.stats.moments import LARGEST

Range = tuple[float, float]
"""A least and a greatest value, both included."""


def reach(found: FarValues, limits: Range, others: Sequence[FarValues]) -> Range:
    """The range in which later values count as more of a finding.

    A crowd grows by half its width on each side, and negatives as far as the positives go. It
    stops at its limit, at 0, and halfway to any other finding.
    """
    if found.is_one_value:
        return found.low, found.high
    margin = (found.high - found.low) / 2
    low = found.low - margin
    high = found.high + margin
    if found.has_other_sign and found.low < 0:
        low = min(low, -found.bulk.most)
        high = -np.spacing(0.0)
    elif found.bulk.has_zero and found.low > 0:
        low = max(low, found.low / APART)
    for other in others:
        if other.high < found.low:
            low = max(low, other.high / 2 + found.low / 2)
        elif other.low > found.high:
            high = min(high, other.low / 2 + found.high / 2)
    if found.high < limits[0]:
        return low, min(high, np.nextafter(limits[0], -np.inf))
    return max(low, np.nextafter(limits[1], np.inf)), high


def compiled(
    limits: Range, rulings: Sequence[Ruling], least: Certainty
) -> tuple[Range, list[Range]]:
    """One group's limits, and the ranges beyond them that are kept."""
    lower, upper = limits
    kept: list[Range] = []
    if least == Certainty.SURE:  # what has no ruling is no more than likely
        kept = [(-LARGEST, lower), (upper, LARGEST)]
    for ruling in reversed(rulings):  # the first has the last word
        kept = _without(kept, ruling.low, ruling.high)
        if ruling.decision.certainty < least:
            kept.append((ruling.low, ruling.high))
    # Where a kept range begins right at a limit, the limit moves out to its other end instead.
    just_below, just_above = np.nextafter(limits, [-np.inf, np.inf])
    for low, high in kept.copy() if least < Certainty.SURE else ():
        if high == just_below and any(each.low == low for each in rulings):
            lower = low
            kept.remove((low, high))
        elif low == just_above and any(each.high == high for each in rulings):
            upper = high
            kept.remove((low, high))
    return (lower, upper), sorted(kept)


def _without(ranges: Sequence[Range], low: float, high: float) -> list[Range]:
    """What is left of some ranges when the values from `low` to `high` are taken out."""
    below = [(start, min(end, np.nextafter(low, -np.inf))) for start, end in ranges]
    above = [(max(start, np.nextafter(high, np.inf)), end) for start, end in ranges]
    return [(start, end) for start, end in below + above if start <= end]


def as_tables(kept: Sequence[Sequence[Range]]) -> Floats:
    """The starts and the ends of the ranges, each with a row for each group, padded with NaN."""
    tables = np.full((2, len(kept), max(map(len, kept), default=0)), np.nan)
    for group, ranges in enumerate(kept):
        if ranges:
            tables[:, group, : len(ranges)] = np.transpose(ranges)
    return tables
