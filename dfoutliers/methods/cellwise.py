"""Each cell against its column, and against what the rest of its row predicts.

After Rousseeuw and Van den Bossche, "Detecting deviating data cells". The engine runs it.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from dfoutliers import options
from dfoutliers.decide import Grade
from dfoutliers.methods.base import INTERNAL, Method
from dfoutliers.methods.clubod import ClubOD
from dfoutliers.methods.stroud import StrOUD
from dfoutliers.stats.kappa import FALSE_ALARMS


@dataclass(frozen=True, kw_only=True)
class Cellwise(Method):
    name: ClassVar[str] = "cellwise"
    family: ClassVar[str] = "cell"
    takes_categories: ClassVar[bool] = True
    reads_table: ClassVar[bool] = True
    cuts_at_gap = True

    false_alarms: float = FALSE_ALARMS
    tolerance: Any = None
    certainty: Grade = "likely"

    def __post_init__(self) -> None:
        options.number("false_alarms", self.false_alarms, 0.001, 0.5, closed=True)
        self.by_column(1)  # checks the other options

    def by_column(self, columns: int) -> ClubOD:
        """The test of each of so many columns by itself."""
        return ClubOD(
            false_alarms=self.false_alarms,
            tolerance=self.tolerance,
            certainty=self.certainty,
            small_groups=True,
            shared_by=columns,
        )


@dataclass(frozen=True, kw_only=True)
class CellsThenRows(StrOUD):
    """What "auto" means for several columns. It goes by the name of its second step."""

    family: ClassVar[str] = "auto"
    clips: ClassVar[bool] = True
    reads_table: ClassVar[bool] = True

    tolerance: Any = field(default=None, metadata=INTERNAL)
    false_alarms: float = field(default=FALSE_ALARMS, metadata=INTERNAL)
    certainty: Grade = field(default="likely", metadata=INTERNAL)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.first_step()  # checks its options

    def first_step(self) -> Cellwise:
        return Cellwise(
            false_alarms=self.false_alarms,
            tolerance=self.tolerance,
            certainty=self.certainty,
            allow=self.allow,
        )

    def key(self) -> str:
        return "auto"
