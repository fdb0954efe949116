"""Cells that do not parse, in a column of numbers or dates that is stored as text."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dfoutliers.decide.decision import Cause, Finding

USUAL_ENTRY = 0.01
"""A word that fills this share of a column was put there on purpose, as "Free" is among prices."""
FEWEST_USUAL = 5
"""The rows that such a word fills at the least."""


@dataclass(frozen=True)
class Unparsed(Finding):
    example: str
    format: str
    """How the other cells are spelt."""
    is_missing: bool
    """Whether the cells hold words or marks for a missing value."""
    unit: str | None
    """The other unit that they are in, if they are numbers."""
    repeats: int
    """The rows of the commonest text among them."""
    n: int
    """The rows of the column."""

    def causes(self) -> Sequence[Callable[[Unparsed], Cause | None]]:
        return [word_for_missing, second_unit, stray_text]

    def readings(self) -> Sequence[Callable[[Unparsed, Cause], str | None]]:
        return [own_scale, usual_entry]


def word_for_missing(cells: Unparsed) -> Cause | None:
    if not cells.is_missing:
        return None
    return Cause("code", f"{cells.example!r} stands for a missing value.", shown=True)


def second_unit(cells: Unparsed) -> Cause | None:
    if cells.unit is None:
        return None
    return Cause("population", f"The cells are marked {cells.unit!r}.")


def stray_text(cells: Unparsed) -> Cause:
    return Cause("text", f"{cells.example!r} does not read as {cells.format!r}, as the others do.")


def own_scale(cells: Unparsed, cause: Cause) -> str | None:
    if cells.unit is None:
        return None
    return f"Values such as {cells.example!r} may be right, on a scale of their own."


def usual_entry(cells: Unparsed, cause: Cause) -> str | None:
    if cause.shown or cells.repeats < max(FEWEST_USUAL, USUAL_ENTRY * cells.n):
        return None
    return f"{cells.example!r} is too common for a slip, and may be a real entry."
