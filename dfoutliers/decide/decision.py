"""`decide`, what it takes and what it gives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, Self, TypeAlias

Grade: TypeAlias = Literal["sure", "likely", "possible"]
"""A certainty as users write it."""

CROWD_ROWS = 5
CROWD_SHARE = 0.005
"""Slips are rare. On untouched real tables, four in five of the larger findings were no faults."""


class Certainty(IntEnum):
    """How certain a fault is. The greater is the more certain."""

    POSSIBLE = 1
    """An innocent reading fits too."""
    LIKELY = 2
    """No innocent reading fits, but no cause is shown either."""
    SURE = 3
    """A cause is shown, and no innocent reading fits."""

    @classmethod
    def of(cls, grade: Grade) -> Certainty:
        return cls[grade.upper()]

    @property
    def grade(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Cause:
    """What would account for a finding, if it is a fault."""

    kind: str
    """The `kind` of its line in a summary, such as "code"."""
    because: str
    """The evidence, as one sentence."""
    shown: bool = False
    """Whether the evidence shows this cause. Otherwise it only suggests it."""
    factor: float = math.nan
    """Each value over the true one, if the cause tells it: 100 for cents, -1 for a lost sign."""


@dataclass(frozen=True)
class Decision:
    kind: str
    certainty: Certainty
    because: str
    """One sentence: the evidence for a fault, or the innocent reading of a possible one."""
    factor: float = math.nan
    """That of the `Cause`. A value is mended by it only if the fault is sure."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "certainty", Certainty(self.certainty))  # a file holds a number

    @property
    def mends(self) -> bool:
        """Whether the fault is certain enough to put right. A number also needs a `factor`."""
        return self.certainty == Certainty.SURE


class Finding(ABC):
    """Some cells that a check found odd. A subclass holds the evidence as its fields."""

    @abstractmethod
    def causes(self) -> Sequence[Callable[[Self], Cause | None]]:
        """What could have gone wrong, the most telling first. The last one always fits."""

    @abstractmethod
    def readings(self) -> Sequence[Callable[[Self, Cause], str | None]]:
        """How the cells could be right after all. One that fits says so in a sentence."""


def decide(finding: Finding) -> Decision:
    """A finding's kind and certainty, from its first cause and first innocent reading that fit.

    Nothing is scored or added up: one reading is enough to make a fault only possible. A reading
    that must give way to a shown cause tests `cause.shown` itself.
    """
    cause = _first_cause(finding)
    for reading in finding.readings():
        innocent = reading(finding, cause)
        if innocent:
            return Decision(cause.kind, Certainty.POSSIBLE, innocent, cause.factor)
    certainty = Certainty.SURE if cause.shown else Certainty.LIKELY
    return Decision(cause.kind, certainty, cause.because, cause.factor)


def _first_cause(finding: Finding) -> Cause:
    for candidate in finding.causes():
        cause = candidate(finding)
        if cause:
            return cause
    raise AssertionError(f"the last cause of a {type(finding).__name__} must always fit")


def is_crowd(n_rows: int, n: int) -> bool:
    """Whether so many rows of `n` are too many to be slips, unless a cause is shown."""
    return n_rows >= max(CROWD_ROWS, CROWD_SHARE * n)
