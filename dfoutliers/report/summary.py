"""What a report holds, as plain data whose size does not grow with the rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from dfoutliers.display.grid import Grid
from dfoutliers.display.shapes import Bars, Contrast

Test: TypeAlias = Literal["all", "context", "rows"]


@dataclass(frozen=True)
class Omission:
    column: Hashable | None
    test: Test
    reason: str


@dataclass(frozen=True, eq=False)
class Profile:
    """One column by itself."""

    column: Hashable
    kind: str
    n: int | None = None
    n_missing: int | None = None
    values: str = ""
    """Its range, or its commonest values."""
    lower: Any = None
    upper: Any = None
    """The limits, in the column's type."""
    edges: tuple[float, float] | None = None
    """The limits, encoded as `bars` is."""
    n_flagged: int | None = None
    extremes: Sequence[str] = ()
    """The farthest flagged values."""
    second_population: bool = False
    note: str | None = None
    bars: Bars | None = None


@dataclass(frozen=True, eq=False)
class Oddity:
    """The findings that share a column and a rule."""

    text: str
    """The strongest, as a sentence."""
    cases: Sequence[tuple[Any, str]]
    """The row and the value of each."""
    contrast: Contrast | None


@dataclass(frozen=True)
class StrangeRow:
    row: Any
    position: int
    score: float
    is_outlier: bool
    farthest: str
    """The value that lies farthest from its column's median, in units of its spread."""
    text: str | None
    """Its explanation, if it has one."""


@dataclass(frozen=True, eq=False)
class Strangest:
    rows: Sequence[StrangeRow] = ()
    columns: Sequence[Hashable] = ()
    method: str = ""
    n_tested: int = 0
    n_flagged: int = 0
    grid: Grid | None = None


@dataclass(frozen=True, eq=False)
class Summary:
    library: str
    n_rows: int
    profiles: Sequence[Profile]
    scanned: Any
    """The frame of findings."""
    searched: bool
    """Whether the scan ran."""
    capped: bool
    """Whether there may be more findings than were asked for."""
    oddities: Sequence[Oddity]
    strangest: Strangest
    omissions: Sequence[Omission]

    @property
    def n_beyond(self) -> int | None:
        """The values beyond their column's limits, second populations aside. None if untested."""
        limited = [each for each in self.profiles if each.n_flagged is not None]
        found = (each.n_flagged or 0 for each in limited if not each.second_population)
        return sum(found) if limited else None
