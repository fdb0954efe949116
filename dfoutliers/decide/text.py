"""The findings in text, each with its causes and its innocent readings.

Most rare labels are right, so text has two strengths of innocent reading. An ordinary one makes a
fault possible. A *dismissal* is so plainly true that nobody need be told: "Route 67" is no typo of
"Route 66". Models of formats 2 and 3 go by the dismissals alone, so those must not change.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeAlias

from dfoutliers.decide.decision import Cause, Finding
from dfoutliers.decide.profile import words_of

RECURS = 3
"""So many rows, or so many labels, are a habit and no accident."""
COMMON = 5
"""So many rows bear witness to a spelling, or to the value of a key."""
MANY_LABELS = 10
"""Among so many labels, two real ones may well sound alike, as Clark and Clarke do."""
DISTINCTIVE = 10
"""A label this long is not one letter from another by chance."""
EXACT = 0.03
"""A key that all but this share of the rows obey is a rule. Otherwise it may be just a habit."""
SENTENCE = 10
"""A column whose labels have so many words on average is free text."""

LOST = "\ufffd"
"""What a decoder writes for a byte that it cannot read."""
LETTERED_NUMBER = re.compile(r"\b(\d{1,4})[A-Za-z](?![^\s,/])")
"""A house number such as 12A."""
_NAMES = re.compile(r"name|\b(county|parish|street|model|trim|author|artist|player|title)")
_WORD = re.compile(r"[^\s|_/,;]+")
_WRITTEN_BY_PROGRAMS = ("NA", "nan", "NaN", "NaT", "null", "NULL", "undefined")

Steps: TypeAlias = Sequence[Callable[..., Any]]


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The profile of a text column."""

    name: Hashable
    rows: Mapping[str, int]
    """The number of rows that each label had when the column was fitted."""

    @cached_property
    def words(self) -> Counter[str]:
        """The number of rows in which each word occurs, in lower case."""
        words: Counter[str] = Counter()
        for label, rows in self.rows.items():
            words.update(dict.fromkeys(_WORD.findall(label.lower()), rows))
        return words

    @cached_property
    def is_free_text(self) -> bool:
        return sum(len(label.split()) for label in self.rows) >= SENTENCE * len(self.rows)

    @cached_property
    def named_as_names(self) -> bool:
        """Whether the column's name is that of proper names, such as "surname" or "county"."""
        return bool(_NAMES.search(words_of(self.name)))

    def share(self, pattern: str) -> float:
        """The share of the labels that match a regular expression."""
        matches = filter(re.compile(pattern).fullmatch, self.rows)
        return len(list(matches)) / max(len(self.rows), 1)


class TextFinding(Finding):
    def dismissals(self) -> Steps:
        """The readings that leave no doubt. Each takes the finding, and says whether it fits."""
        return ()

    @property
    def dismissed(self) -> bool:
        return any(dismissal(self) for dismissal in self.dismissals())


@dataclass(frozen=True, kw_only=True)
class OddLabel(TextFinding):
    """A finding about a label, whichever rows hold it."""

    column: Vocabulary
    label: str
    meant: str | None = None
    """The label that it stands for, if it is a fault and the evidence tells."""
    well_formed: bool | None = None
    """Whether it has the form of the column's codes. None if the column has no usual form."""
    borne_out: bool = False
    """Whether its rows speak for it: see `rows_of_its_own` and `always_padded`."""

    @property
    def rows(self) -> int:
        return self.column.rows.get(self.label, 0)

    @property
    def rows_meant(self) -> int:
        return self.column.rows.get(self.meant or "", 0)


# Another case, stray spaces, or another Unicode form


@dataclass(frozen=True, kw_only=True)
class Variant(OddLabel):
    def causes(self) -> Steps:
        return (stray_spaces, same_letters)

    def readings(self) -> Steps:
        return (always_padded, free_text, either_spelling, a_name_so_spelt, case_is_the_code)


def stray_spaces(variant: Variant) -> Cause | None:
    if variant.label.strip() != variant.meant:
        return None
    return Cause("text", f"{variant.label!r} has spaces around it, unlike most labels.", shown=True)


def same_letters(variant: Variant) -> Cause:
    because = f"{variant.label!r} has the letters of {variant.meant!r}, which is commoner."
    return Cause("text", because, shown=True)


def always_padded(variant: Variant, cause: Cause) -> str | None:
    if not variant.borne_out:
        return None
    return f"{variant.label!r} is written so in all of its rows, which may be its fixed width."


def free_text(variant: Variant, cause: Cause) -> str | None:
    if variant.rows_meant or not variant.column.is_free_text:
        return None
    return "It is free text, in which a space at either end splits no category."


def either_spelling(variant: Variant, cause: Cause) -> str | None:
    if variant.rows_meant >= COMMON or not _differs_in_case(variant):
        return None
    return f"{variant.meant!r} is rare too, so {variant.label!r} may be the right spelling."


def a_name_so_spelt(variant: Variant, cause: Cause) -> str | None:
    """LuLu beside Lulu, or Macdonald beside MacDonald. Not LULU or lulu."""
    capitalised = re.match(r"[A-Z][a-z]", variant.label)
    if not (capitalised and variant.column.named_as_names and _differs_in_case(variant)):
        return None
    return f"{variant.label!r} may be how this name is written."


def case_is_the_code(variant: Variant, cause: Cause) -> str | None:
    """Among a few codes of two letters, such as the genotypes AA, Aa and aa."""
    column = variant.column
    if len(column.rows) >= MANY_LABELS or variant.rows < RECURS or column.share("..?") < 1:
        return None
    return "Case may be what tells these short codes apart." if _differs_in_case(variant) else None


def _differs_in_case(variant: Variant) -> bool:
    meant = variant.meant or ""
    return variant.label != meant and variant.label.lower() == meant.lower()


# Typos


@dataclass(frozen=True)
class Change:
    """The words in which two labels differ: "LDI" and "VDI", of "Swift LDI" and "Swift VDI"."""

    wrong: str
    right: str

    @classmethod
    def between(cls, label: str, meant: str) -> Change:
        wrong = _WORD.findall(label)
        right = _WORD.findall(meant)
        for end in (0, -1):
            while wrong and right and wrong[end].lower() == right[end].lower():
                del wrong[end], right[end]
        return cls(" ".join(wrong), " ".join(right))

    @property
    def swaps_letters(self) -> bool:
        return sorted(self.wrong.lower()) == sorted(self.right.lower())

    @property
    def sounds_alike(self) -> bool:
        """Whether they differ as names do: in a vowel, a doubled letter or the ending."""
        return _sound(self.wrong) == _sound(self.right) and not self.swaps_letters

    @property
    def looks_unlike(self) -> bool:
        """Whether they differ in the first letter, as few typos do, or are very short."""
        short = len(self.right) <= (3 if self.right.islower() else 4)
        starts_unlike = self.wrong[:1].lower() != self.right[:1].lower()
        return (short or starts_unlike) and not self.swaps_letters

    @property
    def is_slip(self) -> bool:
        """Whether this is a change that fingers make, and that names seldom do."""
        return not (self.sounds_alike or self.looks_unlike)


def _sound(word: str) -> str:
    single = re.sub(r"(.)\1", r"\1", word.lower())
    return re.sub("[aeiouy]", "a", single).rstrip("ahs")


@dataclass(frozen=True, kw_only=True)
class Typo(OddLabel):
    """A rare label that is a few edits from a far commoner one."""

    meant: str
    change: Change
    edits: int
    folded: tuple[str, str]
    """Both labels as they were compared: in lower case, with single spaces."""
    crowded: bool
    """Whether the common label has other common ones just as near."""
    tied: bool
    """Whether the rare label is as near to a second common one: "fmale" to "male" and "female"."""
    mostly_near: bool
    """Whether many of the column's rare labels are near a common one."""
    among_slips: bool
    """Whether the column has several plain slips, and so was typed by hand."""
    among_rare: bool
    """Whether it has several rare labels that are near no common one."""

    def causes(self) -> Steps:
        return (slip_of_the_hand,)

    def readings(self) -> Steps:
        return (rows_of_its_own, another_code, another_word, another_name, one_of_many_names)

    def dismissals(self) -> Steps:
        return (another_number, an_affix, a_sibling, near_by_chance, a_new_code)


def slip_of_the_hand(typo: Typo) -> Cause:
    """Shown among other slips, or among fixed categories unless it recurs and sounds right."""
    name_like = typo.change.sounds_alike and typo.rows > 1
    plain = typo.among_slips or not (typo.among_rare or name_like)
    because = f"{typo.label!r} is one slip from {typo.meant!r}, which has {typo.rows_meant:,} rows."
    return Cause("text", because, shown=plain and not typo.tied)


def rows_of_its_own(typo: Typo, cause: Cause) -> str | None:
    """ISLAND is one letter from INLAND, but its rows lie together in longitude."""
    if not typo.borne_out:
        return None
    return f"The rows of {typo.label!r} lie together in another column, where typos would scatter."


def another_code(typo: Typo, cause: Cause) -> str | None:
    """Trims, grades, product codes and versions differ by one character on purpose."""
    wrong = typo.change.wrong
    right = typo.change.right
    coded = re.search(r"[\d+#<>]|-$", right) or re.search(r"[+#<>-]$|^[<>]", wrong)
    if not (coded or (right.isupper() and len(right) <= 4)):
        return None
    return f"{wrong!r} may be another code than {right!r}."


def another_word(typo: Typo, cause: Cause) -> str | None:
    """The word takes more than one slip to make, or other labels have it too."""
    wrong = typo.change.wrong
    elsewhere = typo.column.words[wrong.lower()] - typo.rows
    # Where slips abound, the same one may turn up in a few labels.
    if typo.edits == 1 and elsewhere < (COMMON if typo.among_slips else 1):
        return None
    return f"{wrong!r} may be another word than {typo.change.right!r}."


def another_name(typo: Typo, cause: Cause) -> str | None:
    """Zambia beside Gambia, or Clarke beside Clark among many labels."""
    if typo.change.is_slip or (typo.among_slips and not typo.column.named_as_names):
        return None
    if typo.change.sounds_alike and len(typo.column.rows) < MANY_LABELS:
        return None
    return f"{typo.label!r} differs from {typo.meant!r} as one real name does from another."


def one_of_many_names(typo: Typo, cause: Cause) -> str | None:
    """The column holds names, by its own name or by its rare labels, and shows no other slips."""
    near_by_luck = typo.among_rare and len(typo.change.right) < DISTINCTIVE - 1
    if typo.among_slips or not (typo.column.named_as_names or near_by_luck):
        return None
    return f"{typo.label!r} may be a rare name that happens to be near {typo.meant!r}."


def another_number(typo: Typo) -> bool:
    label, meant = (re.sub(r"\d+", "", each) for each in typo.folded)
    return label == meant


def an_affix(typo: Typo) -> bool:
    """As in "dependent" and "independent"."""
    shorter, longer = sorted(typo.folded, key=len)
    return len(longer) - len(shorter) > 1 and shorter in longer


def a_sibling(typo: Typo) -> bool:
    """As in "type A" and "type B", or "must" beside both "mast" and "most"."""
    words, right = (re.findall(r"[^\W_]+", each) for each in typo.folded)
    short_word = words != right and all(len(word) < 3 for word in set(words) ^ set(right))
    length = len(typo.folded[1])
    if typo.crowded:
        return short_word or length < 6
    return short_word and (len(right) > 1 or length < 2)


def near_by_chance(typo: Typo) -> bool:
    """Among names and free text, a few rare labels are bound to be near a common one."""
    distinctive = typo.edits == 1 and len(typo.folded[1]) >= DISTINCTIVE
    return not (typo.mostly_near or distinctive)


def a_new_code(finding: OddLabel) -> bool:
    """A code of the usual form is no typo of another, and may well be new."""
    return bool(finding.well_formed)


# A label with one row, among categories


@dataclass(frozen=True, kw_only=True)
class Lone(OddLabel):
    def causes(self) -> Steps:
        return (no_known_category,)

    def readings(self) -> Steps:
        return (a_rare_category,)

    def dismissals(self) -> Steps:
        return (a_new_code,)


def no_known_category(lone: Lone) -> Cause:
    return Cause("text", f"{lone.label!r} is none of the categories that fill the column.")


def a_rare_category(lone: Lone, cause: Cause) -> str | None:
    """Not a label that a model has never seen, nor a number among words."""
    number_among_words = re.fullmatch(r"[-\d.,]+", lone.label) and lone.column.share(r"\D*") >= 0.5
    if number_among_words or not lone.rows:
        return None
    return f"{lone.label!r} may be a real category that is rare."


# Labels of another form


@dataclass(frozen=True, kw_only=True)
class Misshapen(OddLabel):
    example: str
    """A label of the usual form."""
    strict: bool
    """Whether the column holds numbers, dates or codes of one length."""
    rows_of_form: int
    """The rows whose labels have this one's form."""
    no_day: bool = False
    """Whether it is written as a date, but no calendar has it."""

    def causes(self) -> Steps:
        return (no_such_day, stray_mark, another_form)

    def readings(self) -> Steps:
        return (a_lettered_number, an_open_range, a_second_form, forms_vary)


def no_such_day(finding: Misshapen) -> Cause | None:
    if not finding.no_day:
        return None
    return Cause("text", f"No calendar has the day {finding.label!r}.", shown=True)


def stray_mark(finding: Misshapen) -> Cause | None:
    if finding.meant is None:
        return None
    because = f"{finding.label!r} has the form of {finding.example!r} but for one stray character."
    return Cause("text", because, shown=True)


def another_form(finding: Misshapen) -> Cause:
    return Cause("text", f"{finding.label!r} lacks the usual form, that of {finding.example!r}.")


def a_lettered_number(finding: Misshapen, cause: Cause) -> str | None:
    if not LETTERED_NUMBER.search(finding.label) or LETTERED_NUMBER.search(finding.example):
        return None
    return f"{finding.label!r} may be a number with a letter, as houses have."


def an_open_range(finding: Misshapen, cause: Cause) -> str | None:
    if not re.search(r"^[<>≤≥]=? ?\d|\d\+$", finding.label):
        return None
    return f"{finding.label!r} may stand for a range with an open end."


def a_second_form(finding: Misshapen, cause: Cause) -> str | None:
    if cause.shown or finding.rows_of_form < RECURS:
        return None
    return f"{finding.rows_of_form:,} rows have the form of {finding.label!r}, which may be valid."


def forms_vary(finding: Misshapen, cause: Cause) -> str | None:
    if cause.shown or finding.strict or not re.search(r"\d", finding.label):
        return None
    return f"The column has no fixed form, and {finding.label!r} may be one more way to write it."


# Words and marks for missing


@dataclass(frozen=True, kw_only=True)
class Placeholder(OddLabel):
    def causes(self) -> Steps:
        return (stands_for_missing,)

    def readings(self) -> Steps:
        return (a_real_answer, one_of_the_codes, one_of_the_signs)


def stands_for_missing(finding: Placeholder) -> Cause:
    return Cause("code", f"{finding.label!r} is written where a value is missing.", shown=True)


def a_real_answer(finding: Placeholder, cause: Cause) -> str | None:
    """A garage may be "None" and a girl "Nan". Among codes of one form, no word is an answer."""
    label = finding.label.strip()
    word = re.fullmatch(r"[A-Za-z ]+", label) and label not in _WRITTEN_BY_PROGRAMS
    if not word or finding.well_formed is False:
        return None
    return f"{label!r} may be a real answer or a real name."


def one_of_the_codes(finding: Placeholder, cause: Cause) -> str | None:
    """Among short codes in capitals, "NA" is Namibia, North America or sodium.

    Among abbreviations with stops, "N.D." is North Dakota.
    """
    label = finding.label.strip()
    if label == "NA" and finding.column.share("[A-Z]{2,5}") > 0.5:
        return "'NA' may be a code like the others, as for Namibia or North America."
    dotted = r"([A-Za-z]+\. ?)+"
    if re.fullmatch(dotted, label) and finding.column.share(dotted) > 0.5:
        return f"{label!r} may be an abbreviation like the others."
    return None


def one_of_the_signs(finding: Placeholder, cause: Cause) -> str | None:
    """Beside "+" or "**", a "-" or a "*" is a result."""
    is_sign = finding.label.strip() in ("-", "−", ".", "/", "*", "**", "***", "****", "*****")
    if not (is_sign and finding.column.share(r"\s*(\++|\*\*)\s*")):
        return None
    return f"{finding.label!r} may be a sign, as other labels of the column are."


# Text in the wrong encoding


@dataclass(frozen=True, kw_only=True)
class Garbled(OddLabel):
    def causes(self) -> Steps:
        return (lost_letters, decoded_wrongly)

    def readings(self) -> Steps:
        return (an_accent_before_a_mark,)


def lost_letters(finding: Garbled) -> Cause | None:
    if LOST not in finding.label:
        return None
    because = f"{finding.label!r} has the mark that is left where bytes could not be decoded."
    return Cause("text", because, shown=True)


def decoded_wrongly(finding: Garbled) -> Cause:
    because = f"{finding.label!r} is the UTF-8 of {finding.meant!r}, read in another encoding."
    return Cause("text", because, shown=True)


def an_accent_before_a_mark(finding: Garbled, cause: Cause) -> str | None:
    """The end of "CAFÉ”" happens to be valid UTF-8, for one letter of a rare alphabet."""
    if finding.rows_meant or not re.fullmatch(r"[ -~]*[\u0180-\u07ff][ -~]*", finding.meant or ""):
        return None
    if re.search("[ÈÎÏ]", finding.label):  # these begin Romanian and Greek letters
        return None
    return f"{finding.label!r} may be an accented letter before a punctuation mark."


# Keys in scientific notation


@dataclass(frozen=True, kw_only=True)
class Rounded(OddLabel):
    """A label such as 2.05E+11."""

    among_keys: bool
    """Whether the column is named as a key, or most of its labels are written as keys are."""

    def causes(self) -> Steps:
        return (rounded_by_a_spreadsheet,)

    def readings(self) -> Steps:
        return (a_large_amount,)


def rounded_by_a_spreadsheet(finding: Rounded) -> Cause:
    because = f"{finding.label!r} is how a spreadsheet saves a long key. Its last digits are lost."
    return Cause("text", because, shown=True)


def a_large_amount(finding: Rounded, cause: Cause) -> str | None:
    return None if finding.among_keys else f"{finding.label!r} may be a large amount."


# Rows that disagree with the others of their key


class Doubt(IntEnum):
    """Whether the key may be the wrong cell, where two columns decide each other."""

    NONE = 0
    MUTUAL = 1
    """No third column says which of the two is wrong."""
    SPARED = 2
    """More rows speak against this cell, but the other is blamed as the less like a key."""


@dataclass(frozen=True, kw_only=True)
class Dissent(TextFinding):
    meant: str
    """The label of the other rows."""
    is_label: bool
    """Whether the column holds labels, and not numbers or dates."""
    key: Hashable
    """The name of the column that decides this one."""
    named_as_key: bool
    agreeing: int
    """The rows with the same key that hold `meant`."""
    n_values: int
    """The number of different labels that the keys stand for."""
    errors: float
    """The share of all rows that disagree with their key."""
    copies_key: bool
    """Whether `meant` is the key's own label."""
    scattered: bool
    """Whether the exceptions are as few and as varied as slips are."""
    doubt: int
    """A `Doubt`."""

    def causes(self) -> Steps:
        return (contradicts_its_key,)

    def dismissals(self) -> Steps:
        return (often_equal,)

    def readings(self) -> Steps:
        return (
            usually_equal,
            true_exceptions,
            a_changed_value,
            the_key_is_wrong,
            few_witnesses,
            a_mere_tendency,
        )


def contradicts_its_key(dissent: Dissent) -> Cause:
    """Shown where nearly all rows obey a key that is named as one, or that decides many labels."""
    identifies = dissent.named_as_key or dissent.n_values >= COMMON
    because = f"{dissent.agreeing:,} rows with the same {dissent.key} hold {dissent.meant!r}."
    shown = identifies and dissent.errors <= EXACT and dissent.doubt == Doubt.NONE
    return Cause("text", because, shown)


def usually_equal(dissent: Dissent, cause: Cause) -> str | None:
    """Most orders are shipped to the town that is billed, and some are not."""
    if not dissent.copies_key:
        return None
    return f"The column usually equals {dissent.key}, but it need not."


def often_equal(dissent: Dissent) -> bool:
    """Most loans are funded with the amount that was asked for, and many are not."""
    return dissent.copies_key and not (dissent.scattered and dissent.is_label)


def true_exceptions(dissent: Dissent, cause: Cause) -> str | None:
    if dissent.scattered:
        return None
    return f"Exceptions are many or recur, so one {dissent.key} may truly have several values."


def a_changed_value(dissent: Dissent, cause: Cause) -> str | None:
    """A product has one price, until it has another."""
    if dissent.is_label:
        return None
    return (
        f"Most rows of its {dissent.key} hold {dissent.meant}, but a number or a date may change."
    )


def the_key_is_wrong(dissent: Dissent, cause: Cause) -> str | None:
    if dissent.doubt < Doubt.SPARED:
        return None
    return f"It may be {dissent.key} that is wrong in this row."


def few_witnesses(dissent: Dissent, cause: Cause) -> str | None:
    if dissent.agreeing >= COMMON:
        return None
    return f"Only {dissent.agreeing} rows with the same {dissent.key} agree, as they may by chance."


def a_mere_tendency(dissent: Dissent, cause: Cause) -> str | None:
    """A first name nearly always tells the sex, but does not decide it."""
    if dissent.named_as_key or dissent.n_values > 2:
        return None
    return f"With only two labels, the column may just tend to go with {dissent.key}."
