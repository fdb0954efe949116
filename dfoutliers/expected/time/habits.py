"""Oddities that keep an appointment: a nightly job, the end of a month, a holiday.

A rule gives each time a slot, such as "25 December" or "03:00". Where a series is odd in much of a
slot, and chance cannot explain that, it has a habit there. Unlike a season, a habit has few slots,
and each has its own noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.expected.time.periods import DAY, months_of
from dfoutliers.expected.time.series import Series
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

RULES = (
    "day",
    "week",
    "month",
    "month end",
    "workday",
    "workday end",
    "date",
    "nth weekday",
    "last weekday",
    4,
    7,
    12,
    24,
)
"""The numbers are periods in steps. A stored key holds a rule's place here, so add at the end."""
SLOTS = 2**26
"""More than the seconds of a year."""
SHARES = (0.9, 0.4)
"""A habit shows in this share of its slot's points. Rules overlap, so the closest fits go first."""
CHANCE = 0.02
"""The chance that a rule finds a habit among oddities that fall at random."""
LEEWAY = 6.0
"""A habit may vary by this many of its mean deviations."""
KNOWN, UNKNOWN_LEEWAY = 12, 0.85
"""One seen fewer times may vary by this share of its offset, as a holiday does with its weekday."""


def rules_for(encoding: Encoding) -> range:
    """The places in `RULES` of those that suit a kind of time."""
    if encoding.kind in ("date", "datetime"):
        return range(9)
    return range(2) if encoding.temporal else range(9, len(RULES))


def _keys(rule: int, clock: Floats, series: Ints, steps: Floats) -> Ints:
    """One number for each time's series, the rule and the slot."""
    name, step = RULES[rule], steps[series]
    if isinstance(name, int):
        slot = np.floor(clock / step + 0.25) % name
    else:
        tick = np.clip(step, 1e9, DAY)
        days, into = np.divmod(clock + (tick < DAY) * tick / 4, DAY)
        slot = _day_slots(name, days) * np.ceil(DAY / tick) + into // tick
    return (series * len(RULES) + rule) * SLOTS + slot.astype(np.intp)


def _slots(rule: int, steps: Floats) -> Ints:
    """About how many slots a rule has."""
    days = (1, 7, 31, 31, 31, 31, 365, 365, 365)
    return np.asarray(
        days[rule] * np.ceil(DAY / steps) if rule < len(days) else RULES[rule], np.intp
    )


def _day_slots(rule: str, days: Floats) -> Floats:
    if rule in ("day", "week"):
        return days % (1 if rule == "day" else 7)
    months, into, whole = months_of((days + 0.5) * DAY)
    passed, left = into // 86_400, (whole - into) // 86_400
    if rule in ("month", "month end"):
        return passed if rule == "month" else left
    if rule in ("workday", "workday end"):
        dates, edge = (
            each.astype("M8[D]")
            for each in (days, days - passed if rule == "workday" else days + left)
        )
        return np.where(np.is_busday(dates), np.abs(np.busday_count(edge, dates)), 30)
    weekday = (passed if rule == "nth weekday" else left) // 7 * 7 + days % 7
    return np.asarray(months % 12 * 35 + (passed if rule == "date" else weekday))


@dataclass(frozen=True, eq=False)
class Habits:
    """An entry for each slot in which a series has a habit."""

    keys: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """They rise."""
    offsets: Floats = field(default_factory=partial(np.empty, 0))
    leeway: Floats = field(default_factory=partial(np.empty, 0))

    @classmethod
    def of(cls, series: Series, odd: Bools, sizes: Floats, rules: Sequence[int]) -> Habits:
        """The habits among the `odd` points. Each one's offset is the median of its `sizes`."""
        found, at, n = [cls()], np.flatnonzero(odd), series.groups.sizes
        rates, unexplained = series.groups.total(odd) / n, np.ones(len(at), bool)
        for share, rule in product(SHARES, rules):
            if not unexplained.any():
                break
            marked = _keys(rule, series.clock[at], series.codes(at), series.step)
            slots, hits = np.unique(marked, return_counts=True)
            own = slots // (SLOTS * len(RULES))
            is_habit = partial(
                _is_habit, hits * np.isin(slots, marked[unexplained]), share, rates[own], n[own]
            )
            # A low guess at each slot's points spares most passes over all of them.
            if not is_habit(np.maximum(n[own] // _slots(rule, series.step[own]) // 2, hits)).any():
                continue
            keys = _keys(rule, series.clock, series.codes(np.arange(len(series))), series.step)
            place, member = _lookup(slots, keys)
            if (kept := is_habit(np.bincount(place[member], minlength=len(slots)))).any():
                place, member = _lookup(slots[kept], keys)
                found.append(new := cls._sized(slots[kept], place[member], sizes[member]))
                away = np.abs(sizes[at] - new.offsets[place[at]])
                unexplained &= ~member[at] | (away > new.leeway[place[at]])
        return cls.join(found, np.zeros(len(found), np.intp))

    @classmethod
    def _sized(cls, keys: Ints, place: Ints, sizes: Floats) -> Habits:
        slots = Groups(len(place), len(keys), place)
        offsets = sample_of(sizes, slots).median()
        away = np.abs(sizes - offsets[place])
        cap = np.maximum(np.abs(offsets), 3 * sample_of(away, slots).median())
        deviation = np.bincount(place, np.minimum(away, cap[place])) / slots.sizes
        return cls(
            keys,
            offsets,
            np.maximum(
                LEEWAY * deviation,
                np.where(slots.sizes < KNOWN, UNKNOWN_LEEWAY, 0.1) * np.abs(offsets),
            ),
        )

    def at(self, series: Series, points: Ints) -> tuple[Floats, Floats]:
        return self.on(series.clock[points], series.codes(points), series.step)

    def on(self, clock: Floats, series: Ints, steps: Floats) -> tuple[Floats, Floats]:
        """The offset and the leeway at some times. Both are 0 where there is no habit."""
        offsets, leeway = np.zeros((2, len(clock)))
        for rule in np.unique(self.keys // SLOTS % len(RULES)).tolist():
            place, member = _lookup(self.keys, _keys(rule, clock, series, steps))
            found = self.offsets[place] * member
            offsets = np.where(np.abs(found) > np.abs(offsets), found, offsets)
            leeway = np.maximum(leeway, self.leeway[place] * member)
        return offsets, leeway

    @classmethod
    def join(cls, parts: Sequence[Habits], first_series: Ints) -> Habits:
        keys = np.concatenate(
            [p.keys + n * len(RULES) * SLOTS for p, n in zip(parts, first_series, strict=False)]
        )
        order = np.argsort(keys)
        offsets, leeway = np.hstack([[part.offsets, part.leeway] for part in parts])[:, order]
        return cls(keys[order], offsets, leeway)


def _is_habit(hits: Ints, share: float, rate: Floats, n: Ints, count: Ints) -> Bools:
    """For slots of `count` points, in series of `n` that are odd at this `rate`."""
    from scipy.special import bdtrc

    by_chance = bdtrc(hits - 1, count, rate) * n / count
    return np.asarray((hits >= np.maximum(share * count, 2)) & (by_chance < CHANCE))


def _lookup(known: Ints, keys: Ints) -> tuple[Ints, Bools]:
    place = np.minimum(known.searchsorted(keys), len(known) - 1)
    return place, known[place] == keys
