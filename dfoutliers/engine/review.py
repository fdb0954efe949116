"""Put the far values of a fitted column to `decide`, and compile what it says into the limits.

The default test sets its limits beyond all that is odd. The faults that are less certain than the
call asks for are then *kept*, which means not flagged: a limit moves out past them, or their range
is excepted from it. For each group that needs it:

1. `findings.in_group` sorts the values beyond the limits into findings.
2. `decide` gives each a certainty. With the range of values that it covers, that is a `Ruling`.
3. `_on_the_unseen` adds rulings on values that only later rows may hold, such as a first loss.
4. `ranges.compiled` turns the rulings into limits and kept ranges. Where two overlap, the first
   ruling holds.

A code that lies within the limits, such as 1970-01-01 among birthdays, is ruled on too (`_within`).
All this happens once, in the fit. The `Limits` alone then say which values are flagged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dfoutliers.codes import NINES, PLACEHOLDERS, is_code
from dfoutliers.columns import NANOSECONDS, Bools, Encoding, Floats, Ints
from dfoutliers.decide import Certainty, Profile, decide
from dfoutliers.decide.values import Bulk, FarValues, could_be_innocent
from dfoutliers.engine import findings, ranges
from dfoutliers.engine.ranges import Range
from dfoutliers.methods.base import Limits
from dfoutliers.methods.rulings import Ruling
from dfoutliers.stats.ends import FEW, outside_of, sketch
from dfoutliers.stats.sample import Sample

AWAITED = np.array([*NINES[1:8], *-NINES[1:8], -1, -999.9, -9999.9, -999.25, 32_767, 65_535])
"""Common codes, which get rulings in advance. Otherwise a first -99 would pass in a range that is
kept for losses, and a fit that flags only sure faults would pass every new code."""
MOST_AWAITING = 1000
"""Past this many groups, a fit does not rule on the losses and payments that it has not seen."""


def reviewed(
    limits: Limits, sample: Sample, encoding: Encoding, profile: Profile, least: Certainty
) -> Limits:
    """The limits with their rulings, flagging the faults that are at `least` so certain.

    Only the default test records `extremes`. Limits without them are returned as they are.
    """
    if not limits.extremes.size:
        return limits
    within = _within(limits, sample, encoding, profile)
    wanted = _needs_review(limits, encoding, profile, least)
    if not (within or np.count_nonzero(wanted)):
        return limits

    edges = np.array([limits.lower, limits.upper])
    rulings: list[tuple[Ruling, ...]] = [()] * sample.count
    kept: list[list[Range]] = [[]] * sample.count
    coded = np.zeros((sample.count, 2), np.intp)
    for group, values, counts in _far_values(sample, edges, limits.allowed, wanted):
        bulk = findings.bulk_of(limits, group, profile, encoding)
        own = edges.item(0, group), edges.item(1, group)
        factors = limits.factors[group] if limits.factors.size else np.empty(0)
        with np.errstate(all="ignore"):
            found = findings.in_group(bulk, own, factors, values, counts)
            seen = [Ruling(*ranges.reach(each, own, found), decide(each)) for each in found]
            unseen = _on_the_unseen(bulk, own, seen, least)
        rulings[group] = (*_price_points(seen, values[counts >= FEW]), *seen, *unseen)
        edges[:, group], kept[group] = ranges.compiled(own, rulings[group], least)
        if any(each.decision.kind == "code" for each in seen):
            coded[group] = counts[values < own[0]].sum(), counts[values > own[1]].sum()

    flagged: list[list[Range]] = [[] for _ in rulings] if within else []
    apart = limits.apart.copy()
    for group, finding in within:
        decision = decide(finding)
        if decision.kind != "code":
            continue
        rulings[group] += (Ruling(finding.low, finding.high, decision),)
        if decision.certainty >= least:
            flagged[group].append((finding.low, finding.high))
        if finding.low == limits.center[group]:  # it lies apart, and not the other values
            coded[group, int(finding.low > finding.bulk.most)] += finding.n_rows
            apart[group : group + 1] = np.nan
    kept_from, kept_to = ranges.as_tables(kept)
    return replace(
        limits,
        center=_center_without(coded, sample, limits.center),
        lower=edges[0],
        upper=edges[1],
        apart=apart,
        rulings=tuple(rulings),
        codes=ranges.as_tables(flagged)[0],
        kept_from=kept_from,
        kept_to=kept_to,
    )


def _needs_review(limits: Limits, encoding: Encoding, profile: Profile, least: Certainty) -> Bools:
    """The groups in which a ruling could change what the limits flag, or how it is explained.

    Most groups have at most four far values on a side, which no innocent reading can fit. Those
    stay flagged without a ruling, and `findings.each_by_itself` explains them when asked.
    """
    if least == Certainty.SURE or (encoding.temporal and profile.named_as_ending):
        return ~np.isnan(limits.center)
    lowest, fifth_lowest, fifth_highest, highest = limits.extremes.T
    wanted = (fifth_lowest < limits.lower) | (fifth_highest > limits.upper)
    for low, high in ((lowest, limits.lower), (limits.upper, highest)):
        if np.count_nonzero(has_far := low < high):
            wanted |= has_far & could_be_innocent(profile, limits.center, limits.usual, low, high)
    if (profile.named_as_signed or profile.named_as_traded) and len(wanted) <= MOST_AWAITING:
        wanted |= limits.lower > -limits.usual[:, 1]
    return np.asarray(wanted)


def _price_points(seen: Sequence[Ruling], common: Floats) -> Iterator[Ruling]:
    """Rulings on the `common` values that look like codes, but are just part of another unit.

    Among prices in cents, 999 is as common as 499 and 1499. A code would be a finding of its own.
    """
    for value in common[is_code(common)].tolist():
        first = next((each for each in seen if each.low <= value <= each.high), None)
        if first and first.decision.mends:
            yield Ruling(value, value, first.decision)


def _on_the_unseen(
    bulk: Bulk, limits: Range, seen: Sequence[Ruling], least: Certainty
) -> list[Ruling]:
    """Rulings on what later rows may hold, where they change what the limits alone would do.

    Those are a first loss, a payment a little over the others, and the codes among what is kept.
    """
    if not bulk.has_zero:
        return []
    lower, upper = limits
    paid = max(
        (each.high for each in seen if each.decision.certainty == Certainty.POSSIBLE), default=0
    )
    likely_ranges = [(-bulk.size, min(lower, 0) - np.spacing(lower)), (-1.0, -1.0)]
    if bulk.center == 0:
        likely_ranges.append((upper + np.spacing(upper), findings.APART * paid))
    kept = []
    for low, high in likely_ranges:
        outside = low <= high and (high < lower or low > upper)
        if (
            outside
            and (decision := decide(FarValues(bulk, low, high))).certainty == Certainty.POSSIBLE
        ):
            kept.append(Ruling(low, high, decision))
    awaited = AWAITED[(lower > AWAITED) | (upper < AWAITED)].tolist()
    if least < Certainty.SURE:
        awaited = [code for code in awaited if any(each.low <= code <= each.high for each in kept)]
    return [*(Ruling(code, code, decide(FarValues(bulk, code, code))) for code in awaited), *kept]


def _within(
    limits: Limits, sample: Sample, encoding: Encoding, profile: Profile
) -> list[tuple[int, FarValues]]:
    """The values that may be codes although they lie within the limits, each with its group."""
    bulk_of = partial(findings.bulk_of, limits, profile=profile, encoding=encoding)
    found = []
    if encoding.kind in ("date", "datetime") and (
        spanning := _spans_a_placeholder(limits, encoding)
    ):
        dates = sketch(sample)
        for group in spanning:
            piles = findings.placeholders_within(bulk_of(group), dates[group, : limits.n[group]])
            found += [(group, each) for each in piles]
    if limits.apart.size and (filled := _filled_by_one_value(limits)):
        n_rows = sample.moments(limits.center, limits.center).n
        ranks = np.column_stack([n_rows, sample.n - 1 - n_rows])
        nearest = sample.order(ranks.clip(0, np.maximum(sample.n[:, None] - 1, 0)))
        found += [
            (at, findings.majority(bulk_of(at), n_rows.item(at), nearest[at])) for at in filled
        ]
    return found


def _spans_a_placeholder(limits: Limits, encoding: Encoding) -> list[int]:
    """The groups whose usual dates lie on both sides of a placeholder, or end on one."""
    least, most = (limits.usual + float(encoding.origin)).T
    before = PLACEHOLDERS.searchsorted(least - NANOSECONDS["D"])
    after = PLACEHOLDERS.searchsorted(most + NANOSECONDS["D"])
    return list(np.flatnonzero((before < after) & ~np.isnan(limits.center)).tolist())


def _filled_by_one_value(limits: Limits) -> list[int]:
    """The groups in which most rows hold one value, at an end and far from the other values."""
    at_an_end = (limits.usual == limits.center[:, None]) & (limits.usual != 0)
    return list(np.flatnonzero((at_an_end & ~np.isnan(limits.apart[:, ::-1])).any(axis=1)).tolist())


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


def _center_without(coded: Ints, sample: Sample, center: Floats) -> Floats:
    """The median of the groups that have codes, leaving out so many rows at each of their ends."""
    if not coded.any():
        return center
    twice = np.maximum(sample.n - 1 + coded[:, 0] - coded[:, 1], 0)
    low, high = sample.order(np.column_stack([twice // 2, (twice + 1) // 2])).T
    return np.where(coded.any(axis=1), high - (high - low) / 2, center)
