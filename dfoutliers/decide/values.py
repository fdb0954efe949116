"""Values that lie far from the rest of their column: their causes, and their innocent readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dfoutliers import words
from dfoutliers.codes import is_code_of
from dfoutliers.columns import Bools, Encoding, Floats
from dfoutliers.decide.decision import Cause, Finding, is_crowd
from dfoutliers.decide.profile import Profile, named_as_key
from dfoutliers.stats.ends import FEW, MAGNITUDE, SHAPE_FEWEST

COMMON_UNITS = (100, 1000, 1_000_000)
"""Cents and percents, grams and thousands, and millions."""
TIGHT = 2.0
"""Usual values within this ratio leave a far value one chance in three to fit a power of ten."""
MOST_STREWN = 0.03
"""Rows that are strewn on both sides are junk up to this share on each. More are a population."""
ABSURD = 100.0
MOST_ABSURD = 0.1
"""A crowd at so many times the largest usual value may be junk, up to this share of the rows."""
MOST_LEVELS = 10
"""Whole numbers from 0 up to this many may be the levels of a scale."""
NEAR = 0.25
"""A number within this share of a usual one is no code, however it is written."""


@dataclass(frozen=True)
class Bulk:
    """The usual values of a column, in one of its groups."""

    profile: Profile
    encoding: Encoding
    n: int
    """The group's number of values, far ones included."""
    least: float
    center: float
    most: float

    @property
    def has_zero(self) -> bool:
        """Whether 0 means none of the quantity, as it does not for dates."""
        return not self.encoding.origin and self.encoding.kind in ("number", "duration")

    @property
    def size(self) -> float:
        """How large the usual values get. Dates have no size but their span."""
        return max(abs(self.least), abs(self.most)) if self.has_zero else self.most - self.least

    def spell(self, value: float) -> str:
        return words.spell(value, self.encoding, 6, commas=abs(value) >= 10_000)

    def __str__(self) -> str:
        if self.least == self.most:
            return self.spell(self.least)
        return f"{self.spell(self.least)} to {self.spell(self.most)}"


@dataclass(frozen=True)
class FarValues(Finding):
    """One value beyond a column's limits, or several that lie together there."""

    bulk: Bulk
    low: float
    high: float
    n_rows: int = 1
    factor: float = math.nan
    """The power of ten, or -1, that brings them among the usual values, if there is one."""
    copied: bool = False
    """Whether they then also have the level and the spread of the usual values."""
    inner: float = math.nan
    """The nearest value on the way to the center, if that is beyond the limits too."""
    surrounded: bool = False
    """Whether a crowd of different values lies beyond each of the two limits."""

    def causes(self) -> Sequence[Callable[[FarValues], Cause | None]]:
        return (
            placeholder_date,
            code_for_missing,
            another_unit,
            lost_sign,
            zero_for_missing,
            far_from_the_rest,
        )

    def readings(self) -> Sequence[Callable[[FarValues, Cause], str | None]]:
        return (
            most_rows,
            open_end,
            signed_quantity,
            returned_goods,
            lowest_level,
            true_zero,
            sparse_payment,
            price_point,
            flat_rate,
            other_keys,
            population,
        )

    @property
    def is_one_value(self) -> bool:
        return self.low == self.high

    @property
    def recurs(self) -> bool:
        """Whether it is one value that several rows hold, in this group or over all of them."""
        return self.is_one_value and (self.n_rows >= FEW or self.low in self.bulk.profile.piles)

    @property
    def is_crowd(self) -> bool:
        return is_crowd(self.n_rows, self.bulk.n)

    @property
    def has_other_sign(self) -> bool:
        """Whether these are negatives in a column that is mostly not, or the other way round."""
        center = self.bulk.center
        return self.bulk.has_zero and (self.high < 0 <= center or center < 0 < self.low)

    @property
    def is_of_another_magnitude(self) -> bool:
        """Whether even the nearest lies many times as far out as the usual values are large."""
        bulk = self.bulk
        distance = min(abs(self.low - bulk.center), abs(self.high - bulk.center))
        return distance > MAGNITUDE * bulk.size

    @property
    def is_in_another_unit(self) -> bool:
        """Whether these copy the usual values at a common factor, or at any if they are many."""
        if not (self.copied and self.factor > 0):
            return False
        times = max(self.factor, 1 / self.factor)
        telling = times > 50 or self.bulk.profile.named_as_unsigned
        return round(times) in COMMON_UNITS or (self.n_rows >= SHAPE_FEWEST and telling)

    @property
    def is_junk(self) -> bool:
        """Whether a crowd is strewn thinly on both sides, or lies at an absurd size."""
        bulk = self.bulk
        if self.surrounded and self.n_rows <= MOST_STREWN * bulk.n:
            return True
        middle = math.sqrt(abs(self.low - bulk.center)) * math.sqrt(abs(self.high - bulk.center))
        absurd = middle > ABSURD * bulk.size > 0 and self.n_rows <= MOST_ABSURD * bulk.n
        # A population has a level, and varies around it. Junk is one value, or of any size.
        near, far = sorted([abs(self.low), abs(self.high)])
        return absurd and (self.is_one_value or far > MAGNITUDE * near)


# Causes


def placeholder_date(found: FarValues) -> Cause | None:
    """The first or the last day of a system's calendar."""
    bulk = found.bulk
    if bulk.has_zero or not (found.is_one_value and is_code_of(found.low, bulk.encoding)):
        return None
    if bulk.least <= found.low <= bulk.most:
        return Cause(
            "code", "It is a usual placeholder, and far commoner than the dates around it.", True
        )
    return Cause("code", f"It is a usual placeholder, and the usual dates are {bulk}.", True)


def code_for_missing(found: FarValues) -> Cause | None:
    """One value that is written as a code is, or the one negative number that keeps recurring."""
    bulk = found.bulk
    value = found.low
    if not (found.is_one_value and bulk.has_zero):
        return None
    if min(abs(value - bulk.least), abs(value - bulk.most)) < NEAR * value and value > 10:
        return None
    repeats = found.n_rows >= FEW
    if is_code_of(value, bulk.encoding):
        # A far 99 may be a real one, and a -1 a lost sign. Several of them, or a -999, are not.
        large = value <= -99 or (value > 100 and found.is_of_another_magnitude)
        shown = large or (repeats and (value > 0 or bulk.least >= 0))
        evidence = f"It is a usual code, and the usual values are {bulk}."
        return Cause("code", evidence, shown)
    impossible = value < MAGNITUDE * min(bulk.least, 0)
    debit = bulk.profile.named_as_paid or bulk.profile.named_as_signed
    if repeats and impossible and value.is_integer() and not debit:
        evidence = f"The same negative number recurs, and the usual values are {bulk}."
        return Cause("code", evidence, found.is_of_another_magnitude or value <= -99)
    return None


def another_unit(found: FarValues) -> Cause | None:
    """Values that a power of ten brings among the usual ones. A tenfold is common by nature."""
    bulk = found.bulk
    if not found.factor > 0:
        return None
    times = max(found.factor, 1 / found.factor)
    step = f"{'Divided' if found.factor > 1 else 'Multiplied'} by {times:,.0f}"
    near, far = sorted([abs(bulk.least), abs(bulk.most)])
    if found.copied:
        evidence = f"{step}, these values are spread just as the usual ones are, from {bulk}."
        # A few rows pass for a sample of any wide column, so they show a unit only in a narrow one.
        narrow = far <= (math.sqrt(times) if found.n_rows >= FEW else TIGHT) * near
        shown = found.is_in_another_unit and (found.n_rows >= SHAPE_FEWEST or narrow)
        return Cause("unit", evidence, shown, found.factor)
    shown = round(times) in COMMON_UNITS and far <= TIGHT * near and not found.is_crowd
    return Cause("unit", f"{step}, it lies among the usual values, {bulk}.", shown, found.factor)


def lost_sign(found: FarValues) -> Cause | None:
    """Negatives whose opposites are usual. Only a size, such as an age, surely has no sign."""
    if found.factor != -1:
        return None
    evidence = f"With the other sign, it lies among the usual values, {found.bulk}."
    return Cause("sign", evidence, found.bulk.profile.named_as_unsigned, -1)


def zero_for_missing(found: FarValues) -> Cause | None:
    if found.bulk.has_zero and found.low == found.high == 0:
        return Cause("code", f"The other values stay clear of 0, at {found.bulk}.")
    return None


def far_from_the_rest(found: FarValues) -> Cause:
    return Cause("gross", f"A gap that chance would not leave sets it apart from {found.bulk}.")


# Innocent readings


def most_rows(found: FarValues, cause: Cause) -> str | None:
    if 2 * found.n_rows > found.bulk.n:
        return "Most rows hold it, so it may mean that the column does not apply to them."
    return None


def open_end(found: FarValues, cause: Cause) -> str | None:
    """Tables of contracts and of history write the end of the calendar for "still running"."""
    future = not found.bulk.has_zero and found.low > found.bulk.most
    expected = found.n_rows >= FEW or found.bulk.profile.named_as_ending
    if future and cause.kind == "code" and expected:
        return "A date so far ahead may stand for no end, as for a contract that still runs."
    return None


def signed_quantity(found: FarValues, cause: Cause) -> str | None:
    """Losses and refunds: the column is named so, or has many different negatives."""
    profile = found.bulk.profile
    if not found.has_other_sign or found.is_of_another_magnitude or profile.named_as_unsigned:
        return None
    if cause.kind == "code" and cause.shown:
        return None
    one_sided = _is_one_sided(found.bulk.least, found.bulk.most)
    in_other_groups = found.high < 0 and profile.negatives >= 2 * FEW and one_sided
    if found.n_rows >= FEW or in_other_groups or profile.named_as_signed:
        return "The quantity may have a sign, as losses, refunds and changes do."
    return None


def _is_one_sided(least: Floats | float, most: Floats | float) -> Bools | bool:
    """Whether usual values lie mainly above 0. If they do not, a sign explains no distance."""
    return -least < most / 2


def returned_goods(found: FarValues, cause: Cause) -> str | None:
    """Among quantities that start at 1, a -1 is as likely one item returned as a code."""
    profile = found.bulk.profile
    counted = profile.named_as_traded or profile.named_as_signed
    if found.low == found.high == -1 and counted and found.bulk.least in (0, 1):
        return "A quantity of -1 may be one item that was returned."
    return None


def lowest_level(found: FarValues, cause: Cause) -> str | None:
    """On a short scale from 0, a -1 with half the rows of an average level may be one more."""
    bulk = found.bulk
    on_a_scale = bulk.least == 0 and bulk.most <= MOST_LEVELS and bulk.most.is_integer()
    common = found.n_rows >= FEW and 2 * found.n_rows * (bulk.most + 2) >= bulk.n
    if found.low == found.high == -1 and on_a_scale and common:
        return "It is about as common as the levels above it, so it may be the lowest of a scale."
    return None


def true_zero(found: FarValues, cause: Cause) -> str | None:
    """Many zeros, or several in a sum of money."""
    profile = found.bulk.profile
    if not (found.bulk.has_zero and found.low == found.high == 0):
        return None
    free = profile.named_as_paid and found.n_rows >= FEW
    if free or found.is_crowd or is_crowd(profile.zeros, profile.n):
        return "A 0 may mean none, as for a free item, and not that the value is unknown."
    return None


def sparse_payment(found: FarValues, cause: Cause) -> str | None:
    """Where most rows are 0, the other values are what the column is for."""
    bulk = found.bulk
    if not (bulk.has_zero and bulk.center == 0) or cause.shown:
        return None
    size = min(abs(found.low), abs(found.high))
    paid_before = max(-bulk.least, bulk.most) if math.isnan(found.inner) else abs(found.inner)
    if bulk.least == bulk.most and (paid_before == 0 or size <= MAGNITUDE * paid_before):
        return "Most rows are 0, so these may be payments or events that come only now and then."
    return None


def price_point(found: FarValues, cause: Cause) -> str | None:
    """99.99 is a price where the others end in .99, and 999 may be one in any sum of money."""
    bulk = found.bulk
    if cause.kind != "code" or not bulk.has_zero or found.low <= 0 or not found.recurs:
        return None
    same_cents = round(found.low % 1, 2) == round(bulk.most % 1, 2) == 0.99
    if same_cents or (bulk.profile.named_as_paid and found.low < ABSURD * bulk.center):
        return "Prices often end in nines, so it may be a real one."
    return None


def flat_rate(found: FarValues, cause: Cause) -> str | None:
    """A value is not a code for being round, or far, or for repeating."""
    if cause.kind == "code" or cause.shown or not found.recurs:
        return None
    if found.is_junk or (found.is_of_another_magnitude and not found.is_crowd):
        return None
    return "The same value recurs and is no usual code, so it may be a rate, a limit or a class."


def other_keys(found: FarValues, cause: Cause) -> str | None:
    """Keys have no unit: the codes of counties may be those of their towns, less two digits."""
    whole = found.low.is_integer() and found.high.is_integer()
    if cause.kind == "unit" and found.is_crowd and whole and named_as_key(found.bulk.profile.name):
        return "The column is named as a key, so these may be keys of another kind."
    return None


def population(found: FarValues, cause: Cause) -> str | None:
    """Too many rows for slips, unless their cause is shown or they are junk."""
    if not found.is_crowd or cause.kind == "code" or cause.shown:
        return None
    if found.is_junk or found.is_in_another_unit:
        return None
    return "Too many rows lie there for slips, so they may be a second population."


def could_be_innocent(
    profile: Profile, center: Floats, usual: Floats, low: Floats, high: Floats
) -> Bools:
    """Whether a reading could fit a far value from `low` to `high`, with under five rows there.

    A fit asks this of all its groups at once, and so saves most of them the loop over findings.
    `usual` has a row for each group, with its least and its greatest usual value.
    A new reading of such lone values must be added here.
    """
    innocent: Bools = center == 0
    if profile.named_as_signed or profile.named_as_traded:
        side = np.sign(center)
        innocent |= (low * side <= 0) | (high * side <= 0)
    if profile.negatives >= 2 * FEW:
        innocent |= (low < 0) & (center >= 0) & _is_one_sided(*usual.T)
    if is_crowd(profile.zeros, profile.n):
        innocent |= (low <= 0) & (high >= 0)
    if profile.piles:
        piles = np.array(profile.piles)
        innocent |= piles.searchsorted(low) < piles.searchsorted(high, "right")
    return innocent
