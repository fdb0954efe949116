"""The kinds of fault in text, and what is said of a cell that has one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Column, Ints
from dfoutliers.decide import Certainty, Decision
from dfoutliers.decide.text import OddLabel

AS_RELEASED = Decision(
    "text", Certainty.SURE, "The model is of an earlier release, and acts on all that it finds."
)
"""The decision on every finding of a model of format 2 or 3."""


class Fault(IntEnum):
    """From the least telling to the most. A saved model holds these numbers."""

    LONE = 1
    SHAPE = 2
    DEPENDENCY = 3
    TYPO = 4
    VARIANT = 5
    NOT_A_NUMBER = 6
    NOT_A_DATE = 7
    DECOMPOSED = 8
    MISSING = 9
    GARBLED = 10
    ROUNDED = 11

    @property
    def words(self) -> str:
        """What is said of a label, after its name."""
        return _WORDS[self]


_WORDS = {
    Fault.LONE: "is the only one of its kind",
    Fault.SHAPE: "has an unusual form",
    Fault.DEPENDENCY: "disagrees with the other rows of its",
    Fault.TYPO: "looks misspelt",
    Fault.VARIANT: "has another case or stray spaces",
    Fault.NOT_A_NUMBER: "is not a plain number",
    Fault.NOT_A_DATE: "is not a date or a time",
    Fault.DECOMPOSED: "is written in another Unicode form",
    Fault.MISSING: "seems to stand for missing",
    Fault.GARBLED: "was decoded in the wrong encoding",
    Fault.ROUNDED: "seems to be a key that a spreadsheet has rounded",
}


class Proposal(NamedTuple):
    """A finding about the label with this code, before it is weighed."""

    code: int
    fault: Fault
    finding: OddLabel

    def given(self, **evidence: Any) -> Proposal:
        """The same, with further evidence in its finding."""
        return self._replace(finding=replace(self.finding, **evidence))


@dataclass(frozen=True)
class Flaw:
    """A finding after it was weighed."""

    fault: Fault
    decision: Decision
    meant: str | None = None
    """The label that the cell probably should hold."""
    key: int | None = None
    """For a broken dependency, the place of the column that decides this one."""
    example: str = ""
    """A sound label of the column, to show where none is `meant`."""

    @property
    def firm(self) -> bool:
        """Whether no innocent reading fits."""
        return self.decision.certainty > Certainty.POSSIBLE

    def rank(self) -> tuple[Certainty, bool, Fault]:
        """A cell keeps its highest flaw: the most certain, and then one that says what happened."""
        telling = self.meant is not None or self.fault >= Fault.MISSING
        return self.decision.certainty, telling, self.fault


@dataclass(frozen=True, eq=False)
class TextCells:
    """The flaws in the rows of one column."""

    flaws: list[Flaw]
    places: Ints
    """For each row, the place of its flaw in `flaws`, or -1."""

    @classmethod
    def of(cls, column: Column, flaws: dict[int, Flaw]) -> TextCells:
        """From the flaws of the column's labels, by their codes."""
        places = np.full(len(column.encoding.labels) + 1, -1)  # the last is for missing cells
        places[list(flaws)] = range(len(flaws))
        codes = np.where(np.isnan(column.values), -1, column.values).astype(np.intp)
        return cls(list(flaws.values()), places[codes])

    def where(self, chosen: Sequence[bool]) -> Bools:
        """The rows whose flaw is chosen, given an answer for each of `flaws`."""
        return np.array([*chosen, False])[self.places]

    @property
    def misspelt(self) -> Bools:
        """The rows that hold a wrong spelling of another label, with no innocent reading."""
        return self.where([f.firm and f.meant is not None and f.key is None for f in self.flaws])
