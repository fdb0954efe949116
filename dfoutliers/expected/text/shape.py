"""Labels that lack the form of the others: of numbers, of dates, or of a code."""

from __future__ import annotations

import re
from calendar import monthrange
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from string import ascii_letters, digits

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.decide.text import LETTERED_NUMBER, RECURS, Misshapen, Vocabulary
from dfoutliers.expected.text.faults import Fault, Proposal
from dfoutliers.frames.reading import is_date

DOMINANT = 0.8
"""The share of the rows that the usual forms must hold."""
FIXED_LENGTH = 0.95
"""Codes have a fixed length if this share of those rows have one exact form."""
USUAL = 0.15
"""A form that holds this share of the rows is a usual one."""
FAMILY = 0.05
"""A code's form with letters added is a usual one too, if it holds this share of the rows."""
FEWEST_LABELS = 10
"""Fewer labels are a set of categories, whose forms differ as they please."""
FEWEST_ROWS = 20
NUMBER = "number"

_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_DAY = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?!\d)")
_LETTER = re.compile(r"[^\W\d_]")
_DIGIT = re.compile(r"\d")
_RUN = re.compile(r"(a|9)\1+")
_AMOUNT = re.compile(r"-?9((\.9)+,9|(,9)*(\.9)?)")
_STRAY = re.compile(r"""[\s?!'"`]""")
_ASCII = bytes.maketrans((ascii_letters + digits).encode(), b"a" * 52 + b"9" * 10)


def exact(label: str) -> str:
    """The label with each letter as "a" and each digit as "9"."""
    if label.isascii():
        return label.encode().translate(_ASCII).decode()
    return _DIGIT.sub("9", _LETTER.sub("a", label))


def form(label: str) -> str:
    """The `exact` form with runs as one: "AB-12" gives "a-9". All plain numbers have one form."""
    return NUMBER if _PLAIN.fullmatch(label) else _runs_as_one(exact(label))


@lru_cache(1024)
def _runs_as_one(pattern: str) -> str:
    return _RUN.sub(r"\1", pattern)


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
        n = int(counts.sum())
        forms = list(map(form, labels))
        rows: Counter[str] = Counter()
        for each, count in zip(forms, counts.tolist(), strict=True):
            rows[each] += count
        usual = tuple(each for each, count in rows.most_common() if count >= USUAL * n)
        members = [at for at, each in enumerate(forms) if each in usual and counts[at]]
        held = sum(rows[each] for each in usual)
        numbers = usual == (NUMBER,)
        # Words have no form, and the forms of addresses and titles thin out with no gap.
        coded = all(each == NUMBER or ("9" in each and each.count("a") <= 3) for each in usual)
        # Beside a few numbers, "5+" or "other" is one more category if it has some rows.
        few_numbers = numbers and len(members) >= 2 and n - held <= 0.01 * n
        varied = len(members) >= FEWEST_LABELS or few_numbers
        if not (coded and varied and n >= FEWEST_ROWS and held >= DOMINANT * n):
            return cls()

        rows_of_pattern: Counter[str] = Counter()
        for at in members:
            rows_of_pattern[exact(labels[at])] += counts.item(at)
        ((pattern, same),) = rows_of_pattern.most_common(1)
        members.sort(key=counts.item, reverse=True)
        example = next(labels[at] for at in members if exact(labels[at]) == pattern)
        if not numbers and is_date(example):
            return cls(usual, None, Fault.NOT_A_DATE.value, example)
        families = _lettered(labels, usual)
        if same >= DOMINANT * held:
            families += _families(labels, counts, pattern)
        amounts = set(map(_amount, usual))
        usual = tuple(each for each, _ in rows.most_common() if _amount(each) in amounts)
        if numbers:
            return cls(usual, None, Fault.NOT_A_NUMBER.value, example, families=families)
        # Where labels recur as categories do, one as frequent as the others is a category too.
        typical = np.median(counts[members])
        known = tuple(compress(labels, (2 * counts >= typical) & (typical >= 5)))
        # An amount has no fixed length: 950 is too small for the comma of 1,250.
        fixed = same >= FIXED_LENGTH * held and "9,999" not in pattern
        return cls(usual, pattern if fixed else None, Fault.SHAPE.value, example, known, families)

    def proposals(self, labels: Sequence[str], column: Vocabulary) -> Iterator[Proposal]:
        """The labels that lack the usual form, if the column has one."""
        if not self.forms:
            return
        known = set(self.known)
        dated = self.fault == Fault.NOT_A_DATE
        odd = {}
        rows_of_form: Counter[str] = Counter()
        for code, label in enumerate(labels):
            no_day = dated and _is_no_day(label)
            if no_day or not (label in known or self._fits(label)):
                odd[code] = no_day
                rows_of_form[self._form(label)] += column.rows.get(label, 0)
        for code, no_day in odd.items():
            label = labels[code]
            cleaned = _STRAY.sub("", label, count=1)
            mendable = exact(cleaned) == self.pattern
            # A date in another format is still a date.
            other_date = dated and not no_day and is_date(label)
            fault = Fault.SHAPE if other_date else Fault(self.fault)
            finding = Misshapen(
                column=column,
                label=label,
                meant=cleaned if mendable else None,
                example=self.example,
                strict=fault != Fault.SHAPE or self.pattern is not None,
                rows_of_form=rows_of_form[self._form(label)],
                no_day=no_day,
            )
            yield Proposal(code, fault, finding)

    def _form(self, label: str) -> str:
        return form(label) if self.pattern is None else exact(label)

    def _fits(self, label: str) -> bool:
        usual = self.forms if self.pattern is None else (self.pattern,)
        return self._form(label) in usual or exact(label) in self.families


def _lettered(labels: Sequence[str], usual: Sequence[str]) -> tuple[str, ...]:
    """The exact forms of house numbers with a letter, such as "12A High St", if several occur."""
    lettered = [
        exact(label)
        for label in filter(LETTERED_NUMBER.search, labels)
        if form(label) not in usual and form(LETTERED_NUMBER.sub(r"\1", label)) in usual
    ]
    return tuple(dict.fromkeys(lettered)) if len(lettered) >= RECURS else ()


def _families(labels: Sequence[str], counts: Ints, pattern: str) -> tuple[str, ...]:
    """The forms that add letters to a code's `pattern`, and have many labels that recur or abound.

    A slip has one row, and slips differ in their forms.
    """
    if len(pattern) < 4 or "." in pattern:
        return ()
    members: defaultdict[str, list[int]] = defaultdict(list)
    for label, count in zip(labels, counts.tolist(), strict=True):
        each = exact(label)
        if count and each.strip("a") == pattern.strip("a"):
            members[each].append(count)
    return tuple(
        each
        for each, sizes in members.items()
        if (len(sizes) >= FEWEST_LABELS and sum(sizes) >= FAMILY * counts.sum())
        or np.count_nonzero(np.array(sizes) >= RECURS) >= FEWEST_LABELS / 2
    )


def _is_no_day(label: str) -> bool:
    """Whether a label starts as a date does, but is on no calendar in any order of its parts."""
    match = _DAY.match(label)
    if not match:
        return False
    a, b, c = map(int, match.groups())
    if 1 <= b <= 12 and 1 <= c <= 28:
        return False
    orders = [(a, b, c)] if a > 31 else [(a, b, c), (c, b, a), (c, a, b)]
    return not any(1 <= m <= 12 and 1 <= d <= monthrange(y or 2000, m)[1] for y, m, d in orders)


def _amount(form: str) -> str:
    """A form without the sign, thousands and decimals that an amount may or may not have."""
    if form == NUMBER:
        return "9"
    return _AMOUNT.sub("9", form) if form.count("9") <= 4 else form
