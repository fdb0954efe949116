"""What each column is for. Its values decide, whatever their order, and its name is a hint."""

import re
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from dfoutliers.codes import is_code
from dfoutliers.columns import Column, Floats, Kind
from dfoutliers.decide.profile import KEY, named_as_key, words_of
from dfoutliers.frames.reading import is_date

RoleName = Literal["measure", "label", "key", "calendar", "counter", "time", "text", "constant"]

MOST_LABELS = 200
"""Text with more distinct values than this is a set of labels only if they recur."""
FEW_CODES = 20
"""Up to this many codes are labels. More of them are keys."""
SERIAL = 10_000
"""Whole numbers from here on that are named as IDs are keys, however they are spread."""
STRAY = 100
"""Numbers that are named as codes are tested after all if a few are this many times the rest."""
CHANCE_TIES = 12
"""Whole numbers that never repeat are a counter if chance would have repeated this many."""
YEARS_AHEAD = 10
"""Years may go on by as much as they span, and at least by this many. Timestamps, twice as far."""
YEAR = 365.25 * 86_400

_PERIOD = re.compile(
    r"(.* )?(t|time|date|period|year|yr|quarter|month|week|day|wave|batch|step|epoch|seq)"
    r"( ?of .*| no| num| number| index)?"
)
_ONLY_A_PERIOD = re.compile(r"year|yr|period|wave|season|trend")
"""Unlike a time or a day, none of these is the name of a duration."""
_YEAR = re.compile(r"(.* )?(year|yr|date|time|season)( .*)?")
_INSTANT = re.compile(r"(.* )?(time|timestamp|ts|date|epoch|created|updated|at)( .*)?")
_CALENDAR = {
    "month|mnth|mon|mo|monat|mes|mois": (0, 12),
    "quarter|qtr": (1, 4),
    "weekday|wday|dow|day ?of ?week|week day": (0, 7),
    "day|mday|dom|day ?of ?month|tag|dia|jour": (0, 31),
    "week|wk|week ?of ?year": (0, 53),
    "day|yday|doy|day ?of ?year": (0, 366),
    "hour|hr|hour ?of ?day": (0, 24),
    "minute": (0, 59),
}
"""The names of each part of the calendar, and its least and greatest value."""


@dataclass(frozen=True)
class Role:
    """A column's role, and why it has it.

    Values from `lower` to `upper` are natural to the role, whether or not any row has had them
    yet: the months to come, or any key. They are encoded as the column is, and NaN if none are.
    """

    name: RoleName
    reason: str
    lower: float = np.nan
    upper: float = np.nan

    @property
    def spared(self) -> bool:
        """Whether every value is natural, so that there is nothing to test."""
        return self.lower == -np.inf and self.upper == np.inf

    @property
    def moves_on(self) -> bool:
        """Whether later rows will hold values that earlier ones did not."""
        return self.name in ("key", "calendar", "counter", "time")

    def named(self) -> Self:
        """This role with no natural values, for a column that is to be tested like any other."""
        return type(self)(self.name, self.reason)


def role_of_type(kind: Kind | None) -> Role:
    """The role of a column whose values were not read."""
    if kind in ("date", "datetime"):
        return Role("time", "dates")
    if kind in ("category", "boolean"):
        return Role("label", "true or false" if kind == "boolean" else "text or categories")
    if kind is None:
        return Role("text", "a type that no method reads")
    return Role("measure", f"{kind}s".replace("times", "times of day"))


def role_of(column: Column) -> Role:
    """The role of a column, from all of its values or from a random sample of them."""
    kind = column.encoding.kind
    values = column.values
    ordered = np.sort(values[np.isfinite(values)])
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 0]
    if kind == "number" and len(ordered):
        with np.errstate(all="ignore"):
            if role := _of_numbers(
                words_of(column.name), ordered, distinct, column.encoding.origin
            ):
                return role
    if len(distinct) < 2 and kind not in ("date", "datetime"):
        return Role("constant", "one value" if len(distinct) else "no values")
    if kind == "category" and len(distinct) > min(MOST_LABELS, max(FEW_CODES, len(ordered) / 2)):
        labels = [str(label) for label in column.encoding.labels[:: len(distinct) // 100 + 1]]
        coded = np.mean([" " not in each and any(map(str.isdigit, each)) for each in labels]) > 0.8
        if all(map(is_date, labels)):
            return Role("time", "dates, stored as text")
        if coded or named_as_key(column.name):
            return Role("key", f"{len(distinct):,} codes")
        if 10 * len(distinct) > len(ordered):
            return Role("text", f"{len(distinct):,} different texts")
    if kind == "number" and distinct.tolist()[:3] == [0, 1]:
        return Role("label", "only 0 and 1")
    return role_of_type(kind)


def _of_numbers(words: str, ordered: Floats, distinct: Floats, origin: int) -> Role | None:
    """Any role but that of a measure. `ordered` holds the finite values, less `origin`."""
    whole = bool((distinct == np.round(distinct)).all())
    # A few faults must not hide what the other values are.
    low, high = ordered[[len(ordered) // 50, -1 - len(ordered) // 50]].tolist()
    for names, (first, last) in _CALENDAR.items():
        named = re.fullmatch(f"(.* )?(?<!per )({names})( (no|nr|num|number))?", words)
        if named and whole and first <= low + origin and high + origin <= last:
            return Role("calendar", f"named so, and from {first} to {last}", first, last)
    serial = low + origin >= SERIAL and "id" in words.split()
    stray = distinct[-1] > STRAY * max(high, 10) and not origin and "id" not in words.split()
    coded = whole and KEY.fullmatch(words)
    measured = coded and _has_a_peak(ordered, distinct) and not _avoids_ties(ordered, distinct)
    if coded and (serial or not (stray or measured)):
        if len(distinct) <= min(FEW_CODES, len(ordered) / 2):
            return Role("label", "a few whole numbers, named as codes", -np.inf, np.inf)
        return Role("key", "named so, and not spread as a measure is", -np.inf, np.inf)
    if year := _length_of_year(words, low + origin, high + origin, whole):
        if year == 1:
            return Role("calendar", "years", low - 1, high + max(high - low, YEARS_AHEAD))
        ahead = 2 * max(high - low, YEARS_AHEAD * year)
        return Role("time", "timestamps", low - year, high + ahead)
    if whole and _never_repeats(ordered, distinct):
        return Role("counter", "close whole numbers that never repeat", -np.inf, np.inf)
    last = high + 10 * max(high - low, 1)
    if _is_numbering(ordered, distinct, named=bool(_PERIOD.fullmatch(words)), whole=whole):
        return Role("counter", "even steps that do not thin out", low, last)
    if whole and _ONLY_A_PERIOD.fullmatch(words) and not _has_a_peak(ordered, distinct):
        return Role("counter", "named so, and not spread as a measure is", low, last)
    if _is_designed(ordered, distinct):
        return Role("measure", "the levels of a design", distinct[0], distinct[-1])
    return None


def _length_of_year(words: str, low: float, high: float, whole: bool) -> float | None:
    """A year in the unit of these values, if they are points in time."""
    named = _YEAR.fullmatch(words) and low >= 1500 and high <= 2100
    if named or (whole and 1900 <= low < high <= 2050):
        return 1
    for year in (100, 10_000):  # as in 202401 and 20240131
        if whole and 1900 <= low / year <= high / year < 2100:
            return year
    if whole and "date" in words.split() and low >= 5000 and high <= 60_000:
        return 365  # days since 1970, or since 1900 in a spreadsheet
    for second in (1, 1e3, 1e6, 1e9):  # since 1970
        recent = low >= 1e9 * second and high <= min(2.2e9 * second, 1.05 * low) and whole
        if recent or (_INSTANT.fullmatch(words) and 3e8 <= low / second <= high / second <= 2.2e9):
            return YEAR * second
    return None


def _has_a_peak(ordered: Floats, distinct: Floats) -> bool:
    """Whether whole numbers crowd around one value and thin out from it, as a measure's do.

    Keys are spread evenly, or lie in clumps. The widths of equally full bins tell which.
    """
    if len(distinct) <= FEW_CODES // 2:  # counts start at 0, and end in a tail of rare values
        tail = np.mean(ordered == distinct[-1]) < 0.02
        return bool(tail and distinct[:5].tolist() == [0, 1, 2, 3, 4])
    bins = int(np.clip(len(ordered) // 25, 4, 12))
    # Ties are spread over their unit, so that no bin is empty of width.
    ranks = np.linspace(0.01, 0.99, bins + 1) * (len(ordered) - 1)
    edges = ordered[ranks.astype(np.intp)]
    start = ordered.searchsorted(edges)
    end = ordered.searchsorted(edges, "right")
    widths = np.log(np.diff(edges + (ranks - start) / (end - start)))
    peak = int(widths.argmin())
    noise = 3 * np.sqrt(bins / len(ordered)) + 0.1
    sides = (widths[peak:], widths[peak::-1])
    smooth = all((np.maximum.accumulate(side) - side).max() <= noise for side in sides)
    steady = np.abs(np.diff(widths)).max() < 2.5
    return bool(smooth and steady and max(widths[0], widths[-1]) - np.median(widths) > 0.5)


def _avoids_ties(ordered: Floats, distinct: Floats) -> bool:
    """Whether whole numbers are all different, though many are next to each other."""
    neighbours = np.count_nonzero(np.diff(distinct) == 1)
    # Of random numbers, half as many are equal as are neighbours.
    return len(distinct) == len(ordered) and bool(neighbours >= 2 * CHANCE_TIES)


def _never_repeats(ordered: Floats, distinct: Floats) -> bool:
    """Whether whole numbers lie too close together to be all different by chance."""
    gaps = np.diff(distinct)
    if len(distinct) < len(ordered) or len(gaps) < 2:
        return False
    if np.ptp(ordered) > 1.5 * np.ptp(ordered[len(gaps) // 50 + 1 : -1 - len(gaps) // 50]):
        return False  # a value far from the rest is more likely a fault than a count
    step = np.gcd.reduce(gaps.astype(np.int64))
    return bool(len(gaps) * step / (2 * np.median(gaps)) >= CHANCE_TIES)


def _is_numbering(ordered: Floats, distinct: Floats, *, named: bool, whole: bool) -> bool:
    """Whether values number periods or subjects: they rise in equal steps, up to a sudden end.

    So do those of a flat measure. Unless the column is `named` as a period, the rows must also be
    shared among its values more evenly, or less so, than chance would share them.
    """
    gaps = np.diff(distinct)
    k = len(distinct)
    if k < (3 if named else FEW_CODES) or not (whole or named):
        return False
    counts = np.diff(ordered.searchsorted(distinct), append=len(ordered))
    even = gaps.sum() <= 1.25 * gaps.min() * len(gaps)
    flat = all(2 * np.median(end) >= counts.mean() for end in np.array_split(counts, min(k, 5)))
    dispersion = (counts.var() / counts.mean() - 1) * np.sqrt(k / 2)  # in standard errors
    # Ages are shared unevenly too, but subjects are numbered from 0 or 1.
    unlike_chance = dispersion >= 6 and distinct[0] in (0, 1)
    unlike_chance |= dispersion <= -3 and counts.var() < counts.mean() / 2
    return bool(even and flat and (named or (unlike_chance and counts.mean() >= 2)))


def _is_designed(ordered: Floats, distinct: Floats) -> bool:
    """Whether a few values were each set a multiple of the same number of times, as doses are."""
    if not 3 <= len(distinct) <= FEW_CODES or is_code(distinct[[0, -1]]).any():
        return False
    counts = np.diff(ordered.searchsorted(distinct), append=len(ordered))
    return bool(counts.min() >= max(4, counts.mean() / 4) and not (counts % counts.min()).any())
