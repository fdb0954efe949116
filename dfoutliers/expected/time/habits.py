"""Oddities that keep an appointment: a nightly job, the end of a month, a holiday.

A rule gives each time a slot, such as "25 December" or "03:00". Where a series is odd in much of a
slot, and chance cannot explain that, it has a habit there. Unlike a season, a habit has few slots,
and each has its own noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.expected.time.periods import DAY, days_of, months_of
from dfoutliers.expected.time.series import Points, Series
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

DAYS = (1, 7, 31, 31, 31, 31, 365, 365, 365)
"""The days after which each dated rule recurs: the day, the week, and those of `_date_slots`."""
STEPS = (4, 7, 12, 24)
"""The periods of the rules for plain numbers."""
RULES = len(DAYS) + len(STEPS)
"""A stored key holds a rule's number, so their order is part of the format."""
SLOTS = 2**26
"""More than the seconds of a year."""
SHARE = 0.4
"""A habit shows in at least this share of its slot's points. A fault may keep an hour too."""
CHANCE = 0.02
"""The chance that a rule finds a habit among oddities that fall at random."""
LEEWAY = 6.0
"""A habit may vary by this many of its mean deviations."""
KNOWN = 12
"""A habit that was seen this many times has shown how much it varies."""
UNKNOWN_LEEWAY = 0.85
"""A rarer habit may vary by this share of its offset, as a holiday does with its weekday."""


def rules_for(encoding: Encoding) -> range:
    """The rules that suit a kind of time."""
    if not encoding.temporal:
        return range(len(DAYS), RULES)
    return range(len(DAYS) if encoding.kind in ("date", "datetime") else 2)


def _keys(rule: int, clock: Floats, series: Ints, steps: Floats) -> Ints:
    """One number for each time's series, the rule and the slot."""
    if rule >= len(DAYS):
        slot = np.floor(clock / steps[series] + 0.25) % STEPS[rule - len(DAYS)]
    else:
        tick = np.clip(steps, 1e9, DAY)[series]
        clock = clock + (tick < DAY) * tick / 4
        days, day = days_of(clock)
        slot = (days % DAYS[rule] if rule < 2 else _date_slots(days, rule - 2))[day]
        slot = slot * np.ceil(DAY / tick) + np.floor((clock - days[day] * DAY) / tick)
    return (series * RULES + rule) * SLOTS + slot.astype(np.intp)


def _in(slots: Ints, rule: int, series: Series, points: Points) -> Bools:
    return np.isin(_keys(rule, points.of(series.clock), points.codes, series.step), slots)


def _date_slots(days: Ints, rule: int) -> Ints:
    """The day of the month, from its start (0) or its end (1), and the same in workdays (2, 3).

    Then the day of the year: by date (4), or by weekday from its month's start (5) or end (6).
    """
    months, passed, whole = months_of(days)
    backwards = rule in (1, 3, 6)
    day = whole - 1 - passed if backwards else passed
    if rule in (2, 3):
        dates, edge = np.array([days, days + day if backwards else days - day]).astype("M8[D]")
        return np.where(np.is_busday(dates), np.abs(np.busday_count(edge, dates)), 30)
    return months % 12 * 35 * (rule > 3) + (day // 7 * 7 + days % 7 if rule > 4 else day)


@dataclass(frozen=True, eq=False)
class Habits:
    """An entry for each slot in which a series has a habit."""

    keys: Ints
    """They rise."""
    offsets: Floats
    leeway: Floats

    @classmethod
    def of(cls, series: Series, odd: Bools, sizes: Floats, rules: Sequence[int]) -> Self:
        """The habits among the `odd` points. Each one's offset is the median of its `sizes`."""
        found = [np.empty((3, 0))]
        at = np.flatnonzero(odd)
        n = series.sizes
        rates = series.groups.total(odd) / n
        unexplained = np.ones(len(at), bool)
        for rule in rules:
            marked = _keys(rule, series.clock[at], series.codes(at), series.step)
            slots, hits = np.unique(marked, return_counts=True)
            own = slots // (SLOTS * RULES)
            fresh = hits * np.isin(slots, marked[unexplained])
            is_habit = partial(_is_habit, fresh, rates[own], n[own])
            # A low guess at each slot's points spares most passes over all of them.
            ticks = np.ceil(DAY / series.step[own]) if rule < len(DAYS) else 1
            likely = is_habit(np.maximum(n[own] // (2 * (DAYS + STEPS)[rule] * ticks), hits))
            if not likely.any():
                continue
            points = np.flatnonzero(series.map(partial(_in, slots[likely], rule, series), bool))
            keys = _keys(rule, series.clock[points], series.codes(points), series.step)
            counts = np.bincount(slots.searchsorted(keys), minlength=len(slots))
            kept = slots[likely & is_habit(counts.clip(1))]
            if len(kept):
                place, member = _lookup(kept, keys)
                offsets, leeway = _sized(place[member], sizes[points[member]])
                found.append(np.array([kept, offsets, leeway]))
                place, member = _lookup(kept, marked)
                unexplained &= ~member | (np.abs(sizes[at] - offsets[place]) > leeway[place])
        table = np.hstack(found)
        keys, offsets, leeway = table[:, np.argsort(table[0])]
        return cls(keys.astype(np.intp), offsets, leeway)

    def at(self, series: Series, points: Ints) -> tuple[Floats, Floats]:
        return self.on(series.clock[points], series.codes(points), series.step)

    def on(self, clock: Floats, series: Ints, steps: Floats) -> tuple[Floats, Floats]:
        """The offset and the leeway at some times. Both are 0 where there is no habit."""
        offsets, leeway = np.zeros((2, len(clock)))
        for rule in np.unique(self.keys // SLOTS % RULES).tolist():
            place, member = _lookup(self.keys, _keys(rule, clock, series, steps))
            found = self.offsets[place] * member
            offsets = np.where(np.abs(found) > np.abs(offsets), found, offsets)
            leeway = np.maximum(leeway, self.leeway[place] * member)
        return offsets, leeway


NO_HABITS = Habits(np.empty(0, np.intp), np.empty(0), np.empty(0))


def _sized(place: Ints, sizes: Floats) -> tuple[Floats, Floats]:
    """The offset and the leeway of each slot, from the `place` and size of each of its points."""
    slots = Groups(len(place), int(place.max()) + 1, place)
    offsets = sample_of(sizes, slots).median()
    away = np.abs(sizes - offsets[place])
    cap = np.maximum(np.abs(offsets), 3 * sample_of(away, slots).median())
    deviation = np.bincount(place, np.minimum(away, cap[place])) / slots.sizes
    least = np.where(slots.sizes < KNOWN, UNKNOWN_LEEWAY, 0.1) * np.abs(offsets)
    return offsets, np.maximum(LEEWAY * deviation, least)


def _is_habit(hits: Ints, rate: Floats, n: Ints, count: Ints) -> Bools:
    """For slots of `count` points, in series of `n` that are odd at this `rate`."""
    from scipy.special import bdtrc

    by_chance = bdtrc(hits - 1, count.astype(np.intp), rate) * n / count
    return np.asarray((hits >= np.maximum(SHARE * count, 2)) & (by_chance < CHANCE))


def _lookup(known: Ints, keys: Ints) -> tuple[Ints, Bools]:
    place = np.minimum(known.searchsorted(keys), len(known) - 1)
    return place, known[place] == keys
