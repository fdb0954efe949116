"""Labels that lack the form of the others: of numbers, of dates, or of a code."""

from __future__ import annotations

import re
from calendar import monthrange
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from string import ascii_letters, digits

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.expected.text.faults import Fault
from dfoutliers.frames import text

DOMINANT, EXACT = 0.8, 0.95
"""The share of the rows that the usual forms must hold; and the usual length of a code."""
USUAL = 0.15
"""A form that holds this share of the rows is a usual one."""
FAMILY = 0.05
"""So is a code's form with letters added, if it holds this share."""
FEWEST_LABELS = 10
"""Fewer labels are a set of categories, whose forms differ as they please."""
FEWEST_ROWS = 20
NUMBER = "number"

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DAY = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?!\d)")
_LETTER, _DIGIT = re.compile(r"[^\W\d_]"), re.compile(r"\d")
_LETTERS, _DIGITS = re.compile(r"a+"), re.compile(r"9+")
_ASCII = bytes.maketrans((ascii_letters + digits).encode(), b"a" * 52 + b"9" * 10)


def exact(label: str) -> str:
    """The label with each letter as "a" and each digit as "9"."""
    if label.isascii():
        return label.encode().translate(_ASCII).decode()
    return _DIGIT.sub("9", _LETTER.sub("a", label))


def form(label: str) -> str:
    """The same with runs as one. Every plain number has one form."""
    return NUMBER if _PLAIN.fullmatch(label) else _runs_as_one(exact(label))


@lru_cache(1024)
def _runs_as_one(pattern: str) -> str:
    return _DIGITS.sub("9", _LETTERS.sub("a", pattern))


@dataclass(frozen=True, eq=False)
class Shape:
    forms: tuple[str, ...] = ()
    """The usual forms, or none if the column has no such thing."""
    pattern: str | None = None
    """The one exact form, for codes of a fixed length."""
    fault: int = Fault.SHAPE.value
    example: str = ""
    known: tuple[str, ...] = ()
    """Labels that pass whatever their form."""
    families: tuple[str, ...] = ()
    """Rarer exact forms of a code that pass too, as 85123A does beside 85123."""

    @classmethod
    def of(cls, labels: Sequence[str], counts: Ints) -> Shape:
        n, forms = int(counts.sum()), list(map(form, labels))
        rows: Counter[str] = Counter()
        for each, count in zip(forms, counts.tolist(), strict=True):
            rows[each] += count
        usual = tuple(each for each, count in rows.most_common() if count >= USUAL * n)
        members = [at for at, each in enumerate(forms) if each in usual and counts[at]]
        # Words have no form, and the forms of addresses and titles thin out with no gap.
        coded = all(each == NUMBER or ("9" in each and each.count("a") <= 3) for each in usual)
        held = sum(rows[each] for each in usual)
        varied = len(members) >= (2 if usual == (NUMBER,) else FEWEST_LABELS)
        if not (coded and varied and n >= FEWEST_ROWS and held >= DOMINANT * n):
            return cls()
        example = labels[max(members, key=lambda at: counts[at])]
        pattern = exact(example)
        same = counts[[at for at in members if exact(labels[at]) == pattern]].sum()
        families = _families(labels, counts, pattern) if same >= DOMINANT * held else ()
        if usual == (NUMBER,):
            # Beside a few numbers, "5+" or "other" is one more category if it has some rows.
            if len(members) < FEWEST_LABELS and n - held > 0.01 * n:
                return cls()
            return cls(usual, None, Fault.NOT_A_NUMBER.value, example, families=families)
        if text.is_date(example):
            return cls(usual, None, Fault.NOT_A_DATE.value, example)
        # An amount may or may not have decimals and thousands.
        amounts = set(map(_amount, usual))
        usual = tuple(each for each, _ in rows.most_common() if _amount(each) in amounts)
        # Where labels recur as categories do, one as frequent as the others is a category too.
        typical = np.median(counts[members])
        known = tuple(compress(labels, (2 * counts >= typical) & (typical >= 5)))
        fixed = pattern if same >= EXACT * held else None
        return cls(usual, fixed, example=example, known=known, families=families)

    def judge(self, labels: Sequence[str]) -> Ints:
        """Each label's fault. The column must have `forms`."""
        shape, usual = (form, self.forms) if self.pattern is None else (exact, (self.pattern,))
        known, faults = set(self.known), np.zeros(len(labels), np.intp)
        dated = self.fault == Fault.NOT_A_DATE
        for at, each in enumerate(labels):
            if dated and _is_no_day(each):
                faults[at] = self.fault
            elif not (shape(each) in usual or each in known or exact(each) in self.families):
                # A date in another format is still a date.
                faults[at] = Fault.SHAPE if dated and text.is_date(each) else self.fault
        return faults


def _families(labels: Sequence[str], counts: Ints, pattern: str) -> tuple[str, ...]:
    """The forms that add letters to a code's `pattern`, and have many labels that recur or abound.

    A slip has one row, and slips differ in their forms.
    """
    if len(pattern) < 4 or "." in pattern:
        return ()
    members: defaultdict[str, list[int]] = defaultdict(list)
    for label, count in zip(labels, counts.tolist(), strict=True):
        if count and (each := exact(label)).strip("a") == pattern.strip("a"):
            members[each].append(count)
    return tuple(
        each
        for each, sizes in members.items()
        if (len(sizes) >= FEWEST_LABELS and sum(sizes) >= FAMILY * counts.sum())
        or np.count_nonzero(np.array(sizes) >= 3) >= FEWEST_LABELS / 2
    )


def _is_no_day(label: str) -> bool:
    """Whether a label starts as a date does, but is on no calendar in any order of its parts."""
    if not (match := _DAY.match(label)):
        return False
    a, b, c = map(int, match.groups())
    if 1 <= b <= 12 and 1 <= c <= 28:
        return False
    orders = [(a, b, c)] if a > 31 else [(a, b, c), (c, b, a), (c, a, b)]
    return not any(1 <= m <= 12 and 1 <= d <= monthrange(y or 2000, m)[1] for y, m, d in orders)


def _amount(form: str) -> str:
    plain = form.count("9") <= 4 and form.count("a") <= 1
    return re.sub(r"-?9(,9)*(\.9)?", "9", form) if plain else form
