"""Cells that disagree with the rest of their row: their causes, and their innocent readings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dfoutliers.decide.decision import CROWD_ROWS, Cause, Finding, is_crowd
from dfoutliers.decide.profile import Profile

MOST_BREACHES = 0.01
"""An exact relation is better evidence than a prediction, so more rows may break it."""
MOST_MISSED = 0.015
"""Past this share of a table's rows, misses show that its predictions are at fault."""


@dataclass(frozen=True)
class Misses(Finding):
    """The cells of one column that one check blames; or the rows that no one cell makes odd."""

    kind: str
    """The check: "context", "order", "lag", "formula" or "row"."""
    profile: Profile
    n_rows: int = 1
    n: int = 0
    """The rows of the group."""
    n_missed: int = 0
    """The rows of the group in which any prediction blames a cell."""
    zeros: bool = False
    """Whether all the cells are 0."""
    dated: bool = False
    """Whether the cells hold dates or times."""

    plain: bool = False
    """Whether a formula is a bare sum or product of columns, with no number that was fitted."""

    alike: int = 0
    """How many of the rows miss a formula by the same amount, or by the same ratio."""
    planned: bool = False
    """Whether one of a relation's columns is named as a plan, such as "due_date"."""

    def causes(self) -> Sequence[Callable[[Misses], Cause | None]]:
        return end_before_start, broken_relation, dropout, unlike_its_row

    def readings(self) -> Sequence[Callable[[Misses, Cause], str | None]]:
        return free_item, one_surcharge, missed_deadline, unknown_rule, loose_table

    @property
    def is_crowd(self) -> bool:
        related = self.kind in ("order", "formula")
        if related and self.n_rows <= MOST_BREACHES * self.n:
            return False
        return is_crowd(self.n_rows, self.n)


# Causes


def end_before_start(found: Misses) -> Cause | None:
    if found.kind == "order" and found.dated:
        return Cause("order", "In all the other rows, the two times are in order.", shown=True)
    return None


def broken_relation(found: Misses) -> Cause | None:
    """A sum that does not add up is wrong. A fitted factor, or an order, may be only a habit."""
    if found.kind == "formula":
        return Cause("formula", "The formula holds in all the other rows.", shown=found.plain)
    if found.kind == "order":
        return Cause("order", "In all the other rows, the two values are in order.")
    if found.kind == "lag":
        return Cause("context", "In all the other rows, the two times lie much closer together.")
    return None


def dropout(found: Misses) -> Cause | None:
    """A meter or a machine that gives nothing now and then."""
    if found.zeros:
        return Cause("context", "It is 0 where the rest of its row calls for much more.")
    return None


def unlike_its_row(found: Misses) -> Cause:
    if found.kind == "row":
        return Cause("row", "The row lies much further from its neighbours than the others do.")
    return Cause("context", "It lies much further from what its row predicts than the others do.")


# Innocent readings


def free_item(found: Misses, cause: Cause) -> str | None:
    if found.zeros and found.is_crowd and found.profile.named_as_paid:
        return "A 0 may mean none, as for a free item, and not that the value is unknown."
    return None


def one_surcharge(found: Misses, cause: Cause) -> str | None:
    if found.alike >= max(CROWD_ROWS, found.n_rows / 2):
        return (
            "The rows miss it by the same amount or share, as a fee or a discount would make them."
        )
    return None


def missed_deadline(found: Misses, cause: Cause) -> str | None:
    if found.planned and found.dated:
        return "One of the times is only planned, so these rows may just be late or early."
    return None


def unknown_rule(found: Misses, cause: Cause) -> str | None:
    """What many rows do is a rule that the fit did not learn, such as a discount or a tariff."""
    if not found.is_crowd or found.zeros or (found.kind == "order" and found.dated):
        return None
    return "Too many rows do so for slips, so they may follow a rule that no column shows."


def loose_table(found: Misses, cause: Cause) -> str | None:
    """A few misses in each of many columns add up to a crowd."""
    predicted = found.kind in ("context", "row") and not found.zeros
    if predicted and is_crowd(found.n_missed, found.n) and found.n_missed > MOST_MISSED * found.n:
        return "Many rows of this table stray from what is predicted, so that may be its nature."
    return None
