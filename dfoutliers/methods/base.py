"""What a method is. Its dataclass fields are its options."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from typing import Any, ClassVar, Generic, Literal, TypeAlias, TypeVar

import numpy as np

import dfoutliers.methods.tolerance as tolerance
from dfoutliers import options
from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.decide import Certainty
from dfoutliers.errors import OptionError
from dfoutliers.expected import time as series
from dfoutliers.methods.rulings import Ruling
from dfoutliers.stats.cloud import Cloud
from dfoutliers.stats.sample import Sample

Side: TypeAlias = Literal["both", "upper", "lower"]
Scale: TypeAlias = Literal["robust", "standard"] | None
State = TypeVar("State")
INTERNAL = {"internal": True}
"""The metadata of a field that is stored with a model, but is no option."""


_no_values = partial(np.empty, (0, 0))


def stacked(tables: Sequence[Floats], heights: Sequence[int]) -> Floats:
    """Tables one under the other, padded with NaN to the widest.

    Each takes up as many rows as `heights` says, even if it is empty.
    """
    stack = np.full((sum(heights), max(table.shape[1] for table in tables)), np.nan)
    for table, start in zip(tables, np.cumsum([0, *heights]), strict=False):
        stack[start : start + len(table), : table.shape[1]] = table
    return stack


@dataclass(frozen=True, eq=False)
class Limits:
    """A fitted one-column method. It is all that an expression or SQL needs to know.

    A value scores ``|value - center| / scale``. It is flagged if it lies outside `lower` to
    `upper`, with three exceptions. Two more fields only describe the column, and flag nothing:

        field                 where it lies       what happens to a value there
        allowed               beyond the limits   it passes, as a natural zero
        kept_from, kept_to    beyond the limits   it passes, as a fault that is too uncertain
        codes                 within the limits   it is flagged
        apart                 within the limits   nothing: a summary points out a population
        rulings               anywhere            nothing: they give the reasons

    Take fees from 20 to 90, with limits of 11 and 92. A few are −999, and a few are refunds from
    −90 to −20. `rulings` say that −999 is surely a code, and that the refunds are only possibly
    faults. So unless the call asks for possible faults too, `kept_from` and `kept_to` hold a range
    around the refunds, and −999 alone is flagged. If most fees were 0 and one were 0.5, the lower
    limit would stay above 0.5, and `allowed` would hold 0.
    """

    # These have an entry for each group. A group that was not tested has NaN limits.
    n: Ints
    """The number of values that were fitted."""
    center: Floats
    lower: Floats
    upper: Floats
    scale: Floats
    marks: Mapping[str, Floats] = field(default_factory=dict)
    """Other values worth drawing, such as Chebyshev's first stage."""

    # These have a row for each group, padded with NaN. Most often they have no entry at all.
    allowed: Floats = field(default_factory=_no_values)
    """Natural zeros, which pass and score 0 although they lie outside the limits."""
    codes: Floats = field(default_factory=_no_values)
    """Values that are flagged although they lie within the limits, as 1970-01-01 may."""
    factors: Floats = field(default_factory=_no_values)
    """The factors by which some rows look like the rest: 100 for cents, −1 for the other sign."""
    usual: Floats = field(default_factory=_no_values)
    """Two columns: the least and the greatest value that the default test did not find odd."""
    apart: Floats = field(default_factory=_no_values)
    """Two columns: where a far population within the limits starts, below the center and above."""
    kept_from: Floats = field(default_factory=_no_values)
    """Where each range starts whose values pass, as their faults are too uncertain to flag."""
    kept_to: Floats = field(default_factory=_no_values)
    """Where each of the ranges of `kept_from` ends."""
    extremes: Floats = field(default_factory=_no_values)
    """Four columns: the least value, the fifth least, the fifth greatest and the greatest."""

    rulings: tuple[tuple[Ruling, ...], ...] = ()
    """What `decide` said of each group's odd values. Where two overlap, the first holds."""

    ARRAYS: ClassVar[tuple[str, ...]] = ("n", "center", "lower", "upper", "scale")
    TABLES: ClassVar[tuple[str, ...]] = (
        "allowed",
        "codes",
        "factors",
        "usual",
        "apart",
        "kept_from",
        "kept_to",
        "extremes",
    )

    @classmethod
    def around(cls, n: Ints, center: Floats, scale: Floats, k: Floats | float) -> Limits:
        """Limits `k` times `scale` either side of `center`."""
        return cls(n, center, center - k * scale, center + k * scale, scale)

    def has_doubts(self, method: Method) -> bool:
        """Whether the fit found faults that are too uncertain for the method to flag."""
        least = method.least_certainty
        doubts = (each.decision.certainty < least for own in self.rulings for each in own)
        return any(doubts) or (self.apart.size > 0 and not np.isnan(self.apart).all())

    def blanked(self, groups: Bools) -> Limits:
        """These limits, with none for some groups."""
        if not np.count_nonzero(groups):
            return self
        blank = np.where(groups, np.nan, 0.0)
        center, lower, upper = (each + blank for each in (self.center, self.lower, self.upper))
        return replace(self, center=center, lower=lower, upper=upper)

    def widened(self, distance: Floats | float) -> Limits:
        """These limits, at least so far from the center."""
        lower = np.minimum(self.lower, self.center - distance)
        upper = np.maximum(self.upper, self.center + distance)
        return replace(self, lower=lower, upper=upper)

    @classmethod
    def join(cls, parts: Sequence[Limits], order: Ints) -> Limits:
        """The limits of disjoint groups as one, with the groups in this order."""
        joined: dict[str, Any] = {}
        for name in cls.ARRAYS:
            joined[name] = np.concatenate([getattr(part, name) for part in parts])[order]
        sizes = [len(part.n) for part in parts]
        for name in cls.TABLES:
            joined[name] = stacked([getattr(part, name) for part in parts], sizes)[order]
        marks = {
            name: np.concatenate([part.marks[name] for part in parts])[order]
            for name in parts[0].marks
        }
        if any(part.rulings for part in parts):
            rulings = [own for part in parts for own in part.rulings or [()] * len(part.n)]
            joined["rulings"] = tuple(rulings[group] for group in order.tolist())
        return cls(**joined, marks=marks)


@dataclass(frozen=True, kw_only=True)
class Method:
    """An algorithm and its options. It holds no data, and never changes."""

    name: ClassVar[str]
    family: ClassVar[str]
    """Which of the engine's fits runs it."""
    judges_rows: ClassVar[bool] = False
    """Whether its limit is on a score of whole rows, and not on each column."""
    clips: ClassVar[bool] = True
    """Whether it has limits on values, to which `clip` can move them."""
    takes_categories: ClassVar[bool] = False
    has_p_values: ClassVar[bool] = False
    reads_table: ClassVar[bool] = False
    """Whether it leaves out identifiers, and takes the frame's categories as optional context."""

    allow: Any = None
    """Values that the user says are never outliers."""

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.option_names()}

    @property
    def least_certainty(self) -> Certainty:
        """The least certain fault that is flagged. A published test flags all that it finds."""
        return Certainty.of(getattr(self, "certainty", "possible"))

    def first_step(self) -> Method | None:
        """The test of single cells that comes before this one, if any."""
        return None

    def key(self) -> str:
        """Its name in a model file."""
        return self.name

    def unsaveable(self) -> str | None:
        """Why a model of this method cannot be saved, if so."""
        return None

    @classmethod
    @cache
    def option_names(cls) -> tuple[str, ...]:
        return tuple(option.name for option in fields(cls) if option.metadata != INTERNAL)

    @property
    def cuts_at_gap(self) -> bool:
        """Whether the verdict is ClubOD's, which flags a second population whole."""
        return False

    @property
    def history(self) -> int | None:
        """How many earlier values each value is tested against, or None for the whole column."""
        return None

    @property
    def timed(self) -> bool:
        """Whether expected values come from time."""
        return getattr(self, "time", None) is not None

    @property
    def has_residuals(self) -> bool:
        """Whether the limits are on the differences from expected values."""
        return self.timed or getattr(self, "given", None) is not None

    @property
    def label_column(self) -> Any:
        """The column that splits the fitted rows into clusters, if any."""
        return None

    @property
    def false_discovery_rate(self) -> float | None:
        """If set, the p-value threshold follows from each batch's p-values."""
        return None

    def require_size(self, rows: int, columns: int) -> None:
        """Refuse a group that is too large to fit, before its columns are read."""


@dataclass(frozen=True, kw_only=True)
class ColumnMethod(Method, ABC):
    """A method that learns limits for one column at a time."""

    family: ClassVar[str] = "column"

    side: Side = "both"
    tolerance: Any = None
    window: int | None = None
    time: Any = None
    season: Any = "auto"
    span: Any = "auto"
    holidays: Any = None
    given: Any = None

    unitless: ClassVar[bool] = True
    """Whether scores of different columns can be compared as they are."""

    def __post_init__(self) -> None:
        options.choice("side", self.side, ("both", "upper", "lower"))
        if self.window is not None:
            options.whole("window", self.window, max(self.fewest(), 1), also=[None])
        tolerance.check(self.tolerance)
        series.check_options(self.time, self.season, self.span)
        object.__setattr__(self, "holidays", series.holidays_asked(self.time, self.holidays))
        chosen = [name for name in ("window", "time", "given") if getattr(self, name) is not None]
        if len(chosen) > 1:
            raise OptionError(
                f"{chosen[0]} and {chosen[1]} each say what a value is compared with. Pass one."
            )

    @property
    def history(self) -> int | None:
        return self.window

    @property
    def lopsided(self) -> bool:
        """Whether the two limits may lie at different distances from the center."""
        return False

    @property
    def exact_limits(self) -> bool:
        """Whether the limits stand even within a few ulps of the center."""
        return False

    @abstractmethod
    def fewest(self) -> int:
        """The smallest sample in which a value could be flagged."""

    @abstractmethod
    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        """Two-sided limits. Those of groups below `fewest` are discarded by the caller."""


@dataclass(frozen=True, eq=False)
class Scores:
    """Each row's score, where higher is stranger, and its p-value if the method has any."""

    score: Floats
    p_value: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class RowMethod(Method, ABC, Generic[State]):
    """A method that scores whole rows, as points with scaled coordinates.

    `State` is one group's fit: a dataclass of numpy arrays and numbers, so that it can be saved.
    Its ``check(width)`` tells whether a loaded one is consistent, for points of that width.
    """

    scale: Scale = "robust"

    state: ClassVar[type[Any]]
    family: ClassVar[str] = "row"
    judges_rows: ClassVar[bool] = True
    clips: ClassVar[bool] = False
    takes_categories: ClassVar[bool] = True
    cells_per_step: ClassVar[int] = 2**24
    """How many coordinates `score` is given at a time."""
    threaded: ClassVar[bool] = True
    """Whether `score` spreads many points over the cores by itself."""
    power: ClassVar[int] = 1
    """Scores grow as this power of a distance. The gap is sought on the scale of distances."""

    def __post_init__(self) -> None:
        options.choice("scale", self.scale, ("robust", "standard", None))

    @property
    def cuts_at_gap(self) -> bool:
        return True

    @abstractmethod
    def fewest(self) -> int:
        """The smallest group that can be fitted."""

    @abstractmethod
    def fit(self, cloud: Cloud, *, trusted: bool) -> State:
        """Fit one group. `trusted` rows are a reference; others are the table being cleaned."""

    @abstractmethod
    def score(self, batches: Sequence[tuple[State, Floats]], *, own: bool) -> list[Scores]:
        """Score points, which may be overwritten. `own` ones took part in their group's fit."""

    def recall(self, state: State, n: int) -> Scores | None:
        """The scores of the `n` fitted rows, in their order, if fitting has produced them."""
        return None

    def ceiling(self, state: State, points: Floats) -> Floats:
        """A quick upper bound on the points' scores."""
        return np.full(len(points), np.inf)

    def sensitivity(self, state: State) -> float:
        """The most that a score, as a distance, changes when a point moves by 1."""
        return 1.0

    def limit(self, state: State) -> float:
        """The highest good score where no gap sets it; infinite if p-values alone decide."""
        return np.inf

    def level(self, state: State) -> float:
        """The p-value at or below which a row is flagged."""
        return 0.0

    def implied_limit(self, state: State) -> float:
        """For display: the score beyond which p-values reach `level`, if there is just one."""
        return np.inf

    def obstacle(self, state: State) -> str | None:
        """Why no row could ever be flagged against this state, if so."""
        return None

    def caveat(self, state: State) -> str | None:
        """What was left out of this state, if anything."""
        return None

    def used(self, state: State) -> dict[str, int]:
        """The options whose value depends on the data."""
        return {}
