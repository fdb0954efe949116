"""What one rule says of one batch."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import Band
from dfoutliers.rules.history import PastBatch

MANY_SHARE = 0.04
"""A batch loses many rows if it loses over this share of them, and `MANY_ROWS` more."""
MANY_ROWS = 3
HOLIDAY_FEWER = 10
"""On a holiday, the fewest rows that pass are fewer by this factor too."""
HOLIDAY_WIDTH = 2
"""On a holiday, the limits of a batch lie this many times as far apart."""


class RuleVerdict(NamedTuple):
    """A measure that could not be taken is NaN, and passes."""

    rule: k.Rule
    columns: tuple[str, ...]
    rows: int
    observed: float
    text: str
    passed: bool
    lower: float = np.nan
    upper: float = np.nan
    expected: float = np.nan
    oddness: float = np.inf
    """The distance from the expected value, in half widths of the band."""
    followed: bool = False
    """Whether it passed only because one like it was accepted, or after a gap."""

    @property
    def broken_rows(self) -> int:
        """The number of rows that break the rule, if it is one on rows."""
        on_rows = isinstance(self.rule, k.RowRule) and self.observed > 0
        return round(self.observed * self.rows) if on_rows else 0

    def row(self) -> dict[str, Any]:
        """Its cells in the frames that report it."""
        return self.rule.row() | self._asdict() | {"column": (*self.columns, None)[0]}


def failures(verdicts: Iterable[RuleVerdict], severity: str = "error") -> list[RuleVerdict]:
    """The worst first."""
    failed = (each for each in verdicts if not each.passed and each.rule.severity == severity)
    return sorted(failed, key=lambda each: -each.oddness)


def are_many(lost: int, rows: int) -> bool:
    """Whether a batch of so many rows loses too many of them for it to go unsaid."""
    return lost > MANY_ROWS + MANY_SHARE * rows


def limits(rule: k.Rule, band: Band | None, due: Any, error: Any) -> list[Any]:
    """The least and the greatest measure that pass, then the band's center and half width.

    This also runs on `dbt.Sql`. The limits span all the band's shifts.
    """
    lower, upper = rule.stated
    if band is None:  # however short the history, a batch needs a row
        return [1 if lower is None and rule.kind == "rows" else lower, upper, None, None]
    center, width = band.around(due, error)
    width = np.maximum(width, rule.least)
    below = min(band.shifts)
    above = max(band.shifts)
    quiet: Any = 0
    if band.holidays.times and due is not None:
        is_holiday = band.holidays.holds(due)
        width = width * np.where(is_holiday, HOLIDAY_WIDTH, 1)
        quiet = np.where(is_holiday, np.log(HOLIDAY_FEWER), 0) if rule.kind == "rows" else 0
    if lower is None and rule.two_sided:
        lower = rule.scale.shown(center + below - width - quiet)
    if upper is None:
        upper = rule.scale.shown(center + above + width)
    return [lower, upper, center, width]


@np.errstate(all="ignore")
def of_measure(rule: k.Rule, band: Band | None, batch: PastBatch, due: float | None) -> RuleVerdict:
    """The verdict on a measure, by its limits."""
    observed, error = batch.measures.get(rule.name, (np.nan, np.nan))
    shift = 0.0
    if band:  # what lies between the old level and an accepted one is like neither
        miss = rule.scale.steady(observed) - band.around(due, error)[0]
        shift = min(band.shifts, key=lambda each: abs(each - miss))
    nearest = band and band._replace(shifts=(shift,))
    lower, upper, center, width = np.array(limits(rule, nearest, due, error), float)
    passed = not (observed < lower or observed > upper)
    followed = passed and _is_unusual(rule, band, due, observed, error)
    distance = abs(rule.scale.steady(observed) - center - shift)
    oddness = np.nan_to_num(distance / width, nan=not passed)
    expected = rule.scale.shown(center + shift)

    spell = rule.scale.spell
    said = k.ends(spell, lower, upper)
    if band:
        said.insert(0, f"expected {spell(expected)}")
    if np.isnan(observed):
        found = ": not tested"
        said = []
    elif isinstance(rule, k.RowRule):
        found = f": broken by {observed * batch.rows:,.0f} of {batch.rows:,} rows"
        found += f" ({spell(observed)})"
    elif isinstance(rule, k.Members):
        found = f": {observed:,.0f} missing"
        said = []
    else:
        found = f" is {spell(observed)}"
    text = f"{rule.sentence()}{found}; {', '.join(said)}".removesuffix("; ")
    numbers = lower, upper, expected, oddness
    return RuleVerdict(rule, rule.columns, batch.rows, observed, text, passed, *numbers, followed)


def _is_unusual(
    rule: k.Rule, band: Band | None, due: float | None, observed: float, error: float
) -> bool:
    """Whether a measure lies outside its band, with no allowance for an accept or a gap."""
    if band is None or not isinstance(rule, k.BatchRule) or (due and band.holidays.holds(due)):
        return False
    miss = band.miss(band.last + band.step if due is None else due, rule.scale.steady(observed))
    is_allowed = any(band.shifts) or bool(band.slope)
    width = max(band.width + band.errors * error, rule.least)
    return is_allowed and (abs(miss) if rule.two_sided else miss) > width


def of_faults(
    rule: k.Rule, rows: int, columns: tuple[str, ...], faults: Sequence[str]
) -> RuleVerdict:
    """The verdict of a rule that allows no fault. Each is a sentence."""
    text = "; ".join(faults) or rule.sentence()
    oddness = np.inf if faults else 0
    return RuleVerdict(rule, columns, rows, len(faults), text, not faults, upper=0, oddness=oddness)
