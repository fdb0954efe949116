"""What was decided of the far values of a column, as a fit keeps it."""

from dataclasses import dataclass

from dfoutliers.decide import Decision


@dataclass(frozen=True)
class Ruling:
    """The decision on one group's values from `low` to `high`, both included."""

    low: float
    high: float
    decision: Decision
