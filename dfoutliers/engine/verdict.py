"""What a fit says of a batch's rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.decide import Certainty, Decision
from dfoutliers.engine.batch import Batch
from dfoutliers.stats.groups import Groups

NAMED_ONLY = ("duplicate", "cap", "shift", "gap", "population")
"""The kinds that flag no row by themselves, whatever their certainty. `faults=` acts on them."""
KINDS = (
    *("code", "shifted", "unit", "sign", "stuck", "run", "order", "formula"),
    *("gross", "text", "spike", "drift", "context", "row"),
    *NAMED_ONLY,
)
BLAMELESS = "the row is unlike the others, with no one value to blame"
UNDECIDED = Decision("gross", Certainty.LIKELY, "It lies beyond the limits that the method set.")
"""What a published test or a baseline says of all that it flags."""

Key: TypeAlias = tuple[str, Hashable, str, Certainty]
"""What tells one pattern from the others, in any part of a frame."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """A row of `summary`. Those of a frame's parts are merged where all but `rows` agree."""

    kind: str
    column: Hashable
    rows: Ints
    """Positions in the batch, rising. For a kind that flags no row, those that it speaks of."""
    text: str
    """What the rows have in common, without their number: "fare looks 100 times too large"."""
    condition: Any = None
    """One that selects the rows, if any can. Its `Each` values are by group of the fit."""
    decision: Decision = UNDECIDED
    """What `decide` made of the finding."""
    cause: str = ""
    """What tells it from others in place of `text`, if that differs from part to part."""

    @property
    def key(self) -> Key:
        return self.kind, self.column, self.cause or self.text, self.decision.certainty


class Band(NamedTuple):
    """Some cells, what each should hold, and its limits. NaN where there is none."""

    value: Floats
    lower: Floats
    expected: Floats
    upper: Floats
    encoding: Encoding


class Cells(ABC):
    """The verdicts on one column, or on whole rows. Only `flagged` costs anything until asked."""

    flagged: Bools
    """The faults that are at least as certain as the method asks. Verbs act on these."""
    named: tuple[Callable[[], Pattern], ...] = ()
    """Gives patterns that were found elsewhere, as on the worker that fitted a series."""
    moving = False
    """Whether the limits differ from row to row within a group."""

    @cached_property
    def reported(self) -> Bools:
        """The flagged cells, and the less certain faults. Each of the latter is in a pattern."""
        return self.flagged

    @abstractmethod
    def tested(self) -> Bools: ...

    @abstractmethod
    def score(self) -> Floats: ...

    def relative_score(self) -> Floats:
        """The score over the highest good one."""
        return self.score()

    def kinds(self, rows: Ints) -> list[str]:
        """For flagged rows, the kind of each one's fault: one of `KINDS`."""
        return ["gross"] * len(rows)

    def reasons(self, rows: Ints) -> list[str]:
        """For flagged rows, what each looks like, such as "looks 100 times too large"; or ""."""
        return [""] * len(rows)

    def patterns(self) -> list[Pattern]:
        """The faults that have words of their own. `summary` folds the other flagged rows."""
        return [each() for each in self.named]

    def decisions(self, rows: Ints) -> list[Decision]:
        """For reported rows, the decision on the pattern that holds each."""
        found = np.full(len(rows), UNDECIDED, object)
        for pattern in self.patterns():
            if pattern.kind not in NAMED_ONLY:
                found[np.isin(rows, pattern.rows)] = pattern.decision
        return list(found)

    def p_value(self) -> Floats | None:
        return None

    def band(self, rows: Ints) -> Band:
        blank = np.full(len(rows), np.nan)
        return Band(blank, blank, blank, blank, Encoding())


@dataclass(frozen=True, eq=False)
class Verdict:
    cells: Mapping[Hashable, Cells]
    """For each tested column. A method that judges whole rows flags all of a row's cells."""
    batch: Batch
    whole: Cells | None = None
    """The verdicts on whole rows, if they do not simply follow from the cells'."""
    first_step: Verdict | None = None
    """The verdict of `Fit.first_step`."""

    @property
    def p_value(self) -> Floats | None:
        return None if self.whole is None else self.whole.p_value()

    @property
    def groups(self) -> Groups:
        return self.batch.groups

    @property
    def sets(self) -> list[Cells]:
        """The verdicts that each of the fit's limits gave."""
        return list(self.cells.values()) if self.whole is None else [self.whole]

    @cached_property
    def mask(self) -> Bools:
        return reduce(np.logical_or, (cells.flagged for cells in self.sets))

    @cached_property
    def reported(self) -> Bools:
        """The rows with a fault of any certainty."""
        by_cell = self.first_step.sets if self.first_step else []
        return reduce(np.logical_or, (cells.reported for cells in (*self.sets, *by_cell)))

    @cached_property
    def tested(self) -> Bools:
        return reduce(np.logical_or, (cells.tested() for cells in self.sets))

    @cached_property
    def score(self) -> Floats:
        with np.errstate(all="ignore"):
            return reduce(np.fmax, (cells.score() for cells in self.sets))

    def counts(self) -> Ints:
        """The number flagged, with a row for each of `sets` and an entry for each group."""
        return np.array([self.groups.total(cells.flagged) for cells in self.sets])
