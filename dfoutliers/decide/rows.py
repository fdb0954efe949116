"""Copied rows, repeated keys, piles at a cap and shifted rows: causes and innocent readings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dfoutliers.codes import is_code
from dfoutliers.decide.decision import Cause, Finding

FEWEST_DETAILS = 3
"""Rows are surely copies only if they agree in this many columns of many values."""
MOST_COPIES = 0.5
"""Past this share of a table, repeats are how it was laid out."""
MOST_UNDER_NEW_KEYS = 0.1
"""Past this share of a table, keys with equal contents are different things of one kind."""
FULL_MARKS = (1, 10, 100)
"""The ends of shares, scores and percents."""
FEWEST_MOVED = 3
"""The cells that must fit their neighbours' columns to show a shift."""
MOST_SHIFTED = 0.15
"""Past this share of a table, rows that fit another layout are a second kind of record."""


@dataclass(frozen=True)
class Copies(Finding):
    """Rows that repeat earlier ones, far more often than chance would."""

    n_rows: int
    n: int
    """The rows of the table."""
    details: int
    """The number of compared columns that have many values."""
    identified: bool
    """Whether they agree in a key, a name or a time that tells most other rows apart."""
    in_sequence: bool
    """Whether most follow each other just as their originals do."""
    new_key: bool
    """Whether each has a key of its own."""
    n_near: int
    """The other rows that repeat an earlier one in most details, not all."""

    def causes(self) -> Sequence[Callable[[Copies], Cause | None]]:
        return loaded_twice, stored_twice, entered_again

    def readings(self) -> Sequence[Callable[[Copies, Cause], str | None]]:
        return row_for_each_unit, shared_details, few_details


def loaded_twice(found: Copies) -> Cause | None:
    if found.in_sequence:
        because = "They repeat a stretch of earlier rows, in the same order."
        return Cause(
            "duplicate", because, shown=found.details >= FEWEST_DETAILS or found.identified
        )
    return None


def stored_twice(found: Copies) -> Cause | None:
    if found.identified and not found.new_key:
        because = "They agree in every cell, even in what tells the other rows apart."
        return Cause("duplicate", because, shown=True)
    return None


def entered_again(found: Copies) -> Cause:
    return Cause("duplicate", "They agree in too many details for chance.")


def row_for_each_unit(found: Copies, cause: Cause) -> str | None:
    most = MOST_UNDER_NEW_KEYS if found.new_key else MOST_COPIES
    if found.n_rows > most * found.n and not found.in_sequence:
        return "So many rows repeat that the table may list a row for each unit of a count."
    return None


def shared_details(found: Copies, cause: Cause) -> str | None:
    if found.n_near > found.n_rows and not cause.shown:
        return "Many rows share most details, as members of one group do, so some may share all."
    return None


def few_details(found: Copies, cause: Cause) -> str | None:
    if found.details < FEWEST_DETAILS and not (cause.shown or found.in_sequence):
        return "The rows hold few details, so different things may have had the same ones."
    return None


@dataclass(frozen=True)
class RepeatedKeys(Finding):
    """Rows that have the key of an earlier row, but other contents."""

    other_key: bool
    """Whether another column is a key that never repeats."""
    related: bool
    """Whether rows with one key agree in most of their other details."""

    def causes(self) -> Sequence[Callable[[RepeatedKeys], Cause | None]]:
        return (reused_key,)

    def readings(self) -> Sequence[Callable[[RepeatedKeys, Cause], str | None]]:
        return refers_elsewhere, seen_again


def reused_key(found: RepeatedKeys) -> Cause:
    return Cause("duplicate", "Every other row has a key of its own.")


def refers_elsewhere(found: RepeatedKeys, cause: Cause) -> str | None:
    if found.other_key:
        return "Another column identifies the rows, so this one may name something that recurs."
    return None


def seen_again(found: RepeatedKeys, cause: Cause) -> str | None:
    if found.related:
        return "Rows with one key have much in common, so they may be one thing at two times."
    return None


@dataclass(frozen=True)
class Pile(Finding):
    """A column's greatest or least value, in far more rows than any value near it."""

    value: float
    upper: bool
    thin: bool
    """Whether the other values thin out towards it, as a tail that was cut off does."""

    def causes(self) -> Sequence[Callable[[Pile], Cause | None]]:
        return full_field, cut_off

    def readings(self) -> Sequence[Callable[[Pile, Cause], str | None]]:
        return full_marks, natural_limit


def full_field(found: Pile) -> Cause | None:
    """Such as 99,999, 65,535, or 500,001 for "over 500,000"."""
    just_over = found.value > 1000 and found.value % 1000 == 1
    if found.upper and (just_over or (found.value >= 255 and is_code(found.value))):
        because = "A value that is written so stands for all those beyond it."
        return Cause("cap", because, shown=True)
    return None


def cut_off(found: Pile) -> Cause:
    return Cause("cap", "The values thin out, and then pile up at the last one.")


def full_marks(found: Pile, cause: Cause) -> str | None:
    if abs(found.value) in FULL_MARKS:
        return "That may be the end of the scale, as 100 is for a percent."
    return None


def natural_limit(found: Pile, cause: Cause) -> str | None:
    if not (cause.shown or (found.upper and found.thin)):
        return "The quantity itself may stop there, as at a least charge or a full load."
    return None


@dataclass(frozen=True)
class Shift(Finding):
    """Rows whose cells fit the columns beside their own."""

    share: float
    """Their part of the table's rows."""
    moved: int
    """In a typical row, the cells that are far likelier in the next column than in their own."""

    def causes(self) -> Sequence[Callable[[Shift], Cause | None]]:
        return (lost_separator,)

    def readings(self) -> Sequence[Callable[[Shift, Cause], str | None]]:
        return (second_layout,)


def lost_separator(found: Shift) -> Cause:
    because = f"In such a row, {found.moved} cells fit the column beside them and not their own."
    return Cause("shifted", because, shown=found.moved >= FEWEST_MOVED)


def second_layout(found: Shift, cause: Cause) -> str | None:
    if found.share > MOST_SHIFTED:
        return "So many rows are like this that they may be another kind of record."
    return None
