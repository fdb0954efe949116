"""The kinds of fault in text."""

from enum import IntEnum


class Fault(IntEnum):
    """From the least certain to the most. A saved model holds these numbers."""

    NONE = 0
    LONE = 1
    SHAPE = 2
    DEPENDENCY = 3
    TYPO = 4
    VARIANT = 5
    NOT_A_NUMBER = 6
    NOT_A_DATE = 7
    DECOMPOSED = 8

    @property
    def words(self) -> str:
        """What is said of a label, after its name."""
        return _WORDS[self]


_WORDS = {
    Fault.LONE: "is the only one of its kind",
    Fault.SHAPE: "has an unusual form",
    Fault.DEPENDENCY: "is unusual for its key",
    Fault.TYPO: "looks misspelt",
    Fault.VARIANT: "has another case or stray spaces",
    Fault.NOT_A_NUMBER: "is not a plain number",
    Fault.NOT_A_DATE: "is not a date or a time",
    Fault.DECOMPOSED: "is written in another Unicode form",
}
