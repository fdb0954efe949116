"""How the values of one column are spread over the batches of a history."""

import math
import re
from functools import cached_property

import numpy as np

from dfoutliers import conditions as c
from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.frames import reading
from dfoutliers.frames.roles import Role
from dfoutliers.rules.forecast import FEWEST_BATCHES
from dfoutliers.rules.kinds import Name

RARE = 0.001
"""A column is never missing, or its labels are known, but for this share of its rows."""
OFTEN = 0.03
"""Any other rule on rows may be broken by this share."""
INCIDENTS = 0.1
"""The share of the batches, the worst ones, that have no say in whether a rule holds."""
LATER = 2 / 3
"""Labels first seen after this share of the batches show how fast new ones come."""
FEW_CODES = 5
"""Up to this many whole numbers are labels, if none of them is rare."""
RICH = 12
"""With more distinct values, a column has a spread. A label in no more rows is rare."""
MOVES = 0.1
"""A column moves from batch to batch if they explain this share of its variance."""
TURNS = 0.8
"""A code turns with the calendar if they explain this share: a batch may straddle its change."""
TIED = 0.99
"""A column is tied to its batch, as a file's name is, if they explain this share."""
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Observed:
    """One column of the sample. `batches` numbers each row's batch.

    Attributes
    ----------
    values, rows : array
        The distinct finite values, and the rows that have each.
    codes, batches : array
        For each row with a value, its place among `values`, and its batch.
    recurs, regular, early : array of bool
        The values that more than one batch has (or with too few batches, more than one row); that
        most batches have; and that came before the later batches.
    novelty : float
        The share of the rows with a value that had not been seen, in the later batches.
    motion : float
        The share of the variance of its ranks that the batches explain, beyond chance.
    """

    def __init__(self, column: Column, role: Role, batches: Ints) -> None:
        self.column = column
        self.role = role
        self.name = Name(str(column.name))
        self.kind = column.encoding.kind
        self.filled = np.isfinite(column.values)
        self.values, self.codes = np.unique(column.values[self.filled], return_inverse=True)
        self.batches = batches[self.filled]
        self.rows = np.bincount(self.codes)
        self.sizes = np.bincount(self.batches, minlength=batches.max(initial=0) + 1)
        self.whole = self.kind == "number" and not (self.values % 1).any()
        self.motion = self._motion()

        self.recurs = self.early = self.rows > 1
        self.regular = np.zeros(len(self.rows), bool)
        self.novelty = np.sum(self.rows == 1) / max(len(self.codes), 1)
        if len(self.sizes) >= FEWEST_BATCHES:
            self._follow()

    def _follow(self) -> None:
        """See in which batches each value occurs."""
        n = len(self.sizes)
        owners, held = np.divmod(np.unique(self.codes * n + self.batches), n)
        _, starts, n_batches = np.unique(owners, return_index=True, return_counts=True)
        first = held[starts]
        later = int(LATER * n)
        self.recurs = n_batches > 1
        self.regular = 2 * n_batches > n
        self.early = first < later
        new = np.bincount(self.batches, self.batches == first[self.codes], n)
        self.novelty = usual_share(new[later:], self.sizes[later:])

    def _motion(self) -> float:
        n = len(self.codes)
        ranks = (np.cumsum(self.rows) - self.rows / 2 - n / 2)[self.codes]
        totals = np.bincount(self.batches, ranks, len(self.sizes))
        between = (totals**2 / np.maximum(self.sizes, 1)).sum()
        n_batches = np.count_nonzero(self.sizes)
        return float((between * n / (ranks @ ranks or 1) - n_batches) / max(n - n_batches, 1))

    @cached_property
    def labelled(self) -> bool:
        """Whether its values are labels, though they may be stored as numbers."""
        if self.role.name == "label" or self.kind == "category":
            return True
        common = max(RICH, OFTEN * len(self.codes))
        few = 1 < len(self.rows) <= FEW_CODES and self.rows.min() > common
        return bool(few and self.whole and self.role.name == "measure")

    @cached_property
    def turns(self) -> bool:
        """Whether it is a code that changes for whole batches at once, as a season's does."""
        return 1 < len(self.values) <= RICH and self.motion > TURNS

    @cached_property
    def iso_dates(self) -> Floats | None:
        """Each of `values` in seconds since 1970, if they are text that starts with an ISO date."""
        labels = self.labels(self.values[:: len(self.values) // 20 + 1])
        if self.kind != "category" or not all(map(_ISO_DATE.match, labels)):
            return None
        return reading.iso_seconds(self.labels(self.values))

    @cached_property
    def lengths(self) -> Ints:
        """The characters in each of `values`, if they are text."""
        return np.array([len(label) for label in self.labels(self.values)], np.intp)

    def labels(self, values: Floats) -> tuple[str, ...]:
        """Encoded values as rules spell them."""
        return tuple(label_of(c.decoded(value, self.column.encoding)) for value in values.tolist())


def label_of(value: object) -> str:
    """A value as rules spell it."""
    if isinstance(value, float) and value % 1 == 0 and abs(value) < 2**53:
        return str(int(value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def usual_share(found: Floats | Ints, rows: Floats | Ints) -> float:
    """A share of the rows, without the batches where it is highest."""
    order = np.argsort(found / np.maximum(rows, 1))[: math.ceil((1 - INCIDENTS) * len(rows))]
    return float(found[order].sum() / max(rows[order].sum(), 1))
