"""What a fit says of a table's rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.errors import count, warn
from dfoutliers.frames.keys import Keys
from dfoutliers.stats.groups import Groups


@dataclass(frozen=True, eq=False)
class Cells:
    """The verdicts on one column, or on whole rows. Only `flagged` costs anything until asked."""

    flagged: Bools
    tested: Callable[[], Bools]
    score: Callable[[], Floats]
    clipped: Callable[[Ints], tuple[Floats, Bools, Encoding]] | None = None
    """For flagged rows: the limit that each has passed, whether that is the lower one, and how
    the limits are encoded."""


@dataclass(frozen=True, eq=False)
class Verdict:
    cells: list[Cells]
    groups: Groups
    """Each row's group in the fit. Unseen groups share the last code."""
    notes: list[str] = field(default_factory=list)
    p_value: Floats | None = None

    @cached_property
    def mask(self) -> Bools:
        return reduce(np.logical_or, (cells.flagged for cells in self.cells))

    @cached_property
    def tested(self) -> Bools:
        return reduce(np.logical_or, (cells.tested() for cells in self.cells))

    @cached_property
    def score(self) -> Floats:
        with np.errstate(all="ignore"):
            return reduce(np.fmax, (cells.score() for cells in self.cells))

    def warn(self) -> None:
        for note in self.notes:
            warn(note)


def spell_groups(which: Bools, sizes: np.ndarray, keys: Keys) -> str:
    """Count some groups and their rows for a message, and name the first."""
    rows = count(int(sizes[which].sum()), "row")
    if not keys.names:
        return rows
    first = keys.spell(int(which.argmax()))
    return f"{int(which.sum()):,} of {count(keys.count, 'group')} ({rows}; the first is {first})"


def second_population(found: Ints, n: Ints, keys: Keys) -> str | None:
    """Where a gap has cut off too much of a large sample to be a few outliers."""
    many = (n >= 100) & (10 * found > n)
    if not many.any():
        return None
    if keys.names:
        return f"over 10% of {spell_groups(many, n, keys)}"
    return f"{min(found[0] / n[0], 1):.0%} of {count(int(n[0]), 'row')}"


SECOND_POPULATION = (
    "That is a second population rather than a few outliers: pass by= to test each on its own."
)
