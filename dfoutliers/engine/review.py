"""Put the far values of a fitted column to `decide`, and compile what it says into the limits.

The default test sets its limits beyond all that is odd. The faults that are less certain than the
call asks for are then *kept*: a limit moves out past them, or their range is excepted from it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dfoutliers.codes import NINES, PLACEHOLDERS
from dfoutliers.columns import NANOSECONDS, Bools, Encoding, Floats, Ints
from dfoutliers.decide import Certainty, Profile, decide
from dfoutliers.decide.values import Bulk, FarValues
from dfoutliers.engine import findings
from dfoutliers.methods.base import Limits
from dfoutliers.methods.rulings import Ruling
from dfoutliers.stats.ends import FEW, outside_of, sketch
from dfoutliers.stats.moments import LARGEST
from dfoutliers.stats.sample import Sample

Range = tuple[float, float]

AWAITED = np.concatenate([NINES[1:8], -NINES[1:8]])
"""The codes that a fit with certainty="sure" rules on, in case that later rows hold them."""


@np.errstate(all="ignore")
def reviewed(
    limits: Limits, sample: Sample, encoding: Encoding, profile: Profile, least: Certainty
) -> Limits:
    """The limits with their rulings, flagging the faults that are at `least` so certain."""
    if not limits.extremes.size:
        return limits
    spanning = _spans_a_placeholder(limits, encoding)
    filled = _filled_by_one_value(limits)
    wanted = _needs_review(limits, profile, least) | spanning | filled
    if not np.count_nonzero(wanted):
        return limits
    edges = np.array([limits.lower, limits.upper])
    rulings: list[tuple[Ruling, ...]] = [()] * sample.count
    kept: list[list[Range]] = [[]] * sample.count
    within = dict(_placeholders(limits, sample, encoding, profile, spanning))
    coded = np.zeros((sample.count, 2), np.intp)
    apart = limits.apart.copy()
    for group, side, majority in _majorities(limits, sample, encoding, profile, filled):
        decision = decide(majority)
        if decision.kind == "code":  # it is this value that lies apart, and not the others
            within[group] = (Ruling(majority.low, majority.high, decision),)
            coded[group, side] = majority.n_rows
            apart[group] = np.nan
    for group, values, counts in _far_values(sample, edges, limits.allowed, wanted):
        bulk = findings.bulk_of(limits, group, profile, encoding)
        own = edges.item(0, group), edges.item(1, group)
        factors = limits.factors[group] if limits.factors.size else np.empty(0)
        found = findings.in_group(bulk, own, factors, values, counts)
        if least == Certainty.SURE:
            found = [*_awaited(bulk, own, values), *found]
        rulings[group] = tuple(Ruling(*_reach(each, own, found), decide(each)) for each in found)
        edges[:, group], kept[group] = _compiled(own, rulings[group], least)
        if any(each.decision.kind == "code" for each in rulings[group]):
            coded[group] += counts[values < own[0]].sum(), counts[values > own[1]].sum()
        rulings[group] += within.get(group, ())
    kept_from, kept_to = as_tables(kept)
    return replace(
        limits,
        center=_center_without(coded, sample, limits.center),
        lower=edges[0],
        upper=edges[1],
        apart=apart,
        rulings=tuple(rulings),
        codes=as_tables(
            [
                _flagged(within.get(group, ()), least)
                for group in range(sample.count if within else 0)
            ]
        )[0],
        kept_from=kept_from,
        kept_to=kept_to,
    )


def _needs_review(limits: Limits, profile: Profile, least: Certainty) -> Bools:
    """The groups whose far values could be anything but flagged slips. Most groups have none."""
    if least == Certainty.SURE:
        return ~np.isnan(limits.center)
    lowest, third_lowest, third_highest, highest = limits.extremes.T
    wanted = (third_lowest < limits.lower) | (third_highest > limits.upper)
    if profile.named_as_signed or profile.named_as_traded or profile.zeros or profile.negatives:
        wanted |= (lowest < limits.lower) & (lowest <= 0)
        wanted |= (highest > limits.upper) & (limits.center < 0)
    if not limits.center.all():
        wanted |= (limits.center == 0) & ((lowest < limits.lower) | (highest > limits.upper))
    return np.asarray(wanted)


def _spans_a_placeholder(limits: Limits, encoding: Encoding) -> Bools | bool:
    """The groups whose usual dates lie on both sides of a placeholder, or end on one."""
    if encoding.kind not in ("date", "datetime"):
        return False
    least, most = (limits.usual + float(encoding.origin)).T
    day = NANOSECONDS["D"]
    return np.asarray(
        PLACEHOLDERS.searchsorted(least - day) < PLACEHOLDERS.searchsorted(most + day)
    )


def _placeholders(
    limits: Limits, sample: Sample, encoding: Encoding, profile: Profile, wanted: Bools | bool
) -> Iterator[tuple[int, tuple[Ruling, ...]]]:
    """Each wanted group that has placeholder dates within its limits, with the rulings on them."""
    if not np.any(wanted):
        return
    dates = sketch(sample)
    for group in np.flatnonzero(wanted & ~np.isnan(limits.center)).tolist():
        bulk = findings.bulk_of(limits, group, profile, encoding)
        found = list(findings.placeholders_within(bulk, dates[group, : bulk.n]))
        if found:
            yield group, tuple(Ruling(each.low, each.high, decide(each)) for each in found)


def _filled_by_one_value(limits: Limits) -> Bools | bool:
    """The groups in which most rows hold one value, at an end and far from the other values."""
    if not limits.apart.size:
        return False
    at_an_end = limits.usual == limits.center[:, None]
    return np.asarray((at_an_end & ~np.isnan(limits.apart[:, ::-1])).any(axis=1))


def _majorities(
    limits: Limits, sample: Sample, encoding: Encoding, profile: Profile, wanted: Bools | bool
) -> Iterator[tuple[int, int, FarValues]]:
    """Each wanted group, the side on which its commonest value lies, and the finding of it."""
    if not np.any(wanted):
        return
    n_rows = sample.moments(limits.center, limits.center).n
    others = sample.order(
        np.column_stack([n_rows, sample.n - 1 - n_rows]).clip(0, sample.n[:, None] - 1)
    )
    for group in np.flatnonzero(wanted).tolist():
        bulk = findings.bulk_of(limits, group, profile, encoding)
        side = int(bulk.center == bulk.most)
        nearest = others.item(group, side)
        rest = replace(bulk, most=nearest) if side else replace(bulk, least=nearest)
        rest = replace(rest, center=nearest)
        if bulk.center != 0:
            yield group, side, FarValues(rest, bulk.center, bulk.center, n_rows.item(group))


def _flagged(rulings: Sequence[Ruling], least: Certainty) -> list[Range]:
    return [(each.low, each.high) for each in rulings if each.decision.certainty >= least]


def _far_values(
    sample: Sample, edges: Floats, allowed: Floats, wanted: Bools
) -> Iterator[tuple[int, Floats, Ints]]:
    """Each wanted group, with its distinct values beyond the `edges` and the rows of each.

    Where those rows are very many, the values are a sketch of them, and the counts are estimates.
    """
    for ids, alike in sample.by_size():
        chosen = ids[wanted[ids]]
        if not len(chosen):
            continue
        outside = alike.take(wanted[ids]).where(partial(outside_of, edges[:, chosen]))
        for group, row, n in zip(chosen.tolist(), sketch(outside), outside.n, strict=True):
            values, counts = np.unique(row[:n], return_counts=True)
            counts = np.round(counts * (n / max(counts.sum(), 1))).astype(np.intp)
            odd = values != allowed[group, 0] if allowed.size else slice(None)
            yield group, values[odd], counts[odd]


def _awaited(bulk: Bulk, limits: Range, seen: Floats) -> list[FarValues]:
    far = AWAITED[(limits[0] > AWAITED) | (limits[1] < AWAITED)]
    return [
        FarValues(bulk, code, code) for code in np.setdiff1d(far, seen).tolist() if bulk.has_zero
    ]


def _reach(found: FarValues, limits: Range, others: Sequence[FarValues]) -> Range:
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
        low = max(low, found.low / findings.APART)
    for other in others:
        if other.high < found.low:
            low = max(low, other.high / 2 + found.low / 2)
        elif other.low > found.high:
            high = min(high, other.low / 2 + found.high / 2)
    if found.high < limits[0]:
        return low, min(high, np.nextafter(limits[0], -np.inf))
    return max(low, np.nextafter(limits[1], np.inf)), high


def _compiled(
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
    for ruling in rulings if least < Certainty.SURE else ():
        whole = (ruling.low, ruling.high)
        if whole in kept and ruling.low < ruling.high:
            if ruling.high == np.nextafter(limits[0], -np.inf):
                lower = ruling.low
                kept.remove(whole)
            elif ruling.low == np.nextafter(limits[1], np.inf):
                upper = ruling.high
                kept.remove(whole)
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


def _center_without(coded: Ints, sample: Sample, center: Floats) -> Floats:
    """The median of the groups that have codes, leaving out so many rows at each of their ends."""
    if not coded.any():
        return center
    twice = np.maximum(sample.n - 1 + coded[:, 0] - coded[:, 1], 0)
    low, high = sample.order(np.column_stack([twice // 2, (twice + 1) // 2])).T
    return np.where(coded.any(axis=1), high - (high - low) / 2, center)
