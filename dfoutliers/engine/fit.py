"""The protocol of a fit, through which the verbs learn and judge.

What compiles a fit to expressions, draws it or explains it also knows its own class.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, Self

from dfoutliers.columns import Floats, Ints
from dfoutliers.engine.batch import Batch, Source
from dfoutliers.engine.notes import Note
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import Verdict
from dfoutliers.frames.roles import Role
from dfoutliers.methods.base import Limits, Method


class Fit(ABC):
    """What a method has learnt of each group, as plain data."""

    method: Method
    column_roles: tuple[tuple[Hashable, Role], ...] = ()
    """Each column's role, if it learnt any."""
    tests_all = True
    """Whether every cell is meant to be tested, so that those which are not deserve a warning."""

    @classmethod
    @abstractmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[Self, Source[Verdict]]:
        """The fit, and its verdicts on the fitted rows, which are made only if asked for.

        `layout` gives the encodings and the keys, and may have no rows. `trusted` rows are a
        reference for other rows.
        """

    @abstractmethod
    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        """Judge new rows, or with `own` some of the fitted rows.

        `levels` are the p-value thresholds of a larger batch that this one is part of.
        """

    @abstractmethod
    def notes(self, batch: Batch, *, own: bool = False) -> list[Note]:
        """What judging a batch passes over. It is much cheaper than `judge`."""

    @abstractmethod
    def bounds(self) -> Sequence[Limits]:
        """The limits of each column; or, if the method judges rows, one limit on the score."""

    @classmethod
    @abstractmethod
    def join(cls, parts: Sequence[Self], order: Ints) -> Self:
        """The fits of disjoint groups as one, with the groups in this order."""

    @abstractmethod
    def check(self, columns: int, groups: int) -> bool:
        """Whether a loaded fit is consistent, for so many columns and groups."""

    @property
    def plain(self) -> bool:
        """Whether `bounds` alone give the verdicts, so that an expression or SQL can too."""
        return False

    def used(self) -> dict[str, Any]:
        """The options that the data decided: a value, or its range if groups differ."""
        return {}

    def summary(self) -> Self:
        """This fit without what only `judge` needs."""
        return self

    def first_step(self) -> Fit | None:
        """The fit of single cells that comes before this one, if any."""
        return None

    def farthest(self, batch: Batch, rows: Ints) -> tuple[Ints, Floats] | None:
        """For rows judged whole: the column in which each lies farthest out, and its center."""
        return None

    def fitted_scores(self, group: int) -> Floats | None:
        """The scores of the fitted rows, if they are kept."""
        return None
