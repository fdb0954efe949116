"""Cells that do not parse, in a column of numbers or dates that is stored as text."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dfoutliers.columns import Unread
from dfoutliers.decide.decision import Cause, Finding

USUAL_ENTRY = 0.01
"""A word that fills this share of a column was put there on purpose, as "Free" is among prices."""
SECOND_FORM = 0.1
"""Different texts that fill this share between them are another way to write the values."""
FEWEST_USUAL = 5
"""The rows that either fills at the least."""


@dataclass(frozen=True)
class Unparsed(Finding):
    cells: Unread
    format: str
    """How the other cells are spelt."""
    n: int
    """The rows of the column."""

    @property
    def example(self) -> str:
        return self.cells.examples[0]

    def causes(self) -> Sequence[Callable[[Unparsed], Cause | None]]:
        return [word_for_missing, second_unit, stray_text]

    def readings(self) -> Sequence[Callable[[Unparsed, Cause], str | None]]:
        return [word_for_zero, own_scale, usual_entry, second_form]


def word_for_missing(found: Unparsed) -> Cause | None:
    if found.cells.holding != "missing":
        return None
    return Cause("code", f"{found.example!r} stands for a missing value.", shown=True)


def second_unit(found: Unparsed) -> Cause | None:
    if found.cells.unit is None:
        return None
    return Cause("population", f"The cells are marked {found.cells.unit!r}.")


def stray_text(found: Unparsed) -> Cause:
    return Cause("text", f"{found.example!r} does not read as {found.format!r}, as the others do.")


def word_for_zero(found: Unparsed, cause: Cause) -> str | None:
    return f"Among numbers, {found.example!r} may mean 0." if found.cells.may_be_zero else None


def own_scale(found: Unparsed, cause: Cause) -> str | None:
    if found.cells.unit is None:
        return None
    return f"Values such as {found.example!r} may be right, on a scale of their own."


def usual_entry(found: Unparsed, cause: Cause) -> str | None:
    if cause.shown or found.cells.repeats < max(FEWEST_USUAL, USUAL_ENTRY * found.n):
        return None
    return f"{found.example!r} is too common for a slip, and may be a real entry."


def second_form(found: Unparsed, cause: Cause) -> str | None:
    if cause.shown or len(found.cells.rows) < max(FEWEST_USUAL, SECOND_FORM * found.n):
        return None
    return f"Too many cells are written like {found.example!r} for them to be slips."
