"""The kinds of fault in text."""

from __future__ import annotations

from enum import IntEnum


class Fault(IntEnum):
    """From the least certain to the most."""

    NONE = 0
    LONE = 1
    SHAPE = 2
    DEPENDENCY = 3
    TYPO = 4
    VARIANT = 5
    NOT_A_NUMBER = 6
    NOT_A_DATE = 7
