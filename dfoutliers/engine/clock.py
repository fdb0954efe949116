"""What is odd in the times themselves: gaps, strays and repeats. None of these flags a row."""

from collections.abc import Iterator

import numpy as np

from dfoutliers.calendars import Calendar
from dfoutliers.columns import Floats, Ints
from dfoutliers.decide import decide
from dfoutliers.decide.series import OddTimes
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.episodes import Episode, rows_of, when, worded
from dfoutliers.engine.verdict import Pattern
from dfoutliers.errors import count
from dfoutliers.expected.time import habits
from dfoutliers.expected.time.periods import DAY
from dfoutliers.expected.time.series import Series, arrange
from dfoutliers.expected.time.sifting import strays
from dfoutliers.stats.cloud import hash_rows

REGULAR = 0.75
"""A clock is regular if this share of its intervals are near their usual length."""
JITTER = 0.25
"""Near is within this share of that length."""
LONGEST_COUNTED = 10_000
"""In a gap of more steps, nights and weekends are not told from lost readings."""


def patterns(batch: Batch, holidays: Calendar) -> Iterator[Pattern]:
    """The clock is that of all columns, and a row with a missing value leaves no gap in it."""
    [times] = batch.context
    arranged = arrange(times.values, times, batch.groups, np.zeros(len(times.values), bool))
    assert arranged, "the times of a fitted column are enough"
    series, _, _, points = arranged
    name = times.name if isinstance(times.name, str) else batch.columns[0].name
    late = np.nan_to_num(series.intervals / series.each(series.step) - 1)
    astray = strays(series)
    if astray.any():
        late[astray | np.roll(astray, 1)] = 0
        rows = np.flatnonzero(astray if points is None else np.append(astray, False)[points])
        text = f"{name} has a stray time, {when(batch, rows[[0]])[0]}, far from the others"
        yield Pattern("gap", name, rows, text, None, decide(OddTimes(stray=True)))

    at, lacking = _gaps(series, late, habits.rules_for(times.encoding), holidays)
    lost = decide(OddTimes())
    gaps = [
        Episode(lost, rows, size, f"lacks {count(round(size), 'reading')} between {{0}} and {{1}}")
        for rows, size in zip(rows_of(points, at - 1, at + 1), lacking.tolist(), strict=True)
    ]
    yield from worded(name, batch, gaps)

    for same, rows in _repeats(batch, points).items():
        if len(rows):
            values = "the same" if same else "other"
            text = f"{name} repeats an earlier time with {values} values, first at "
            decision = decide(OddTimes(repeated=True, same_values=same))
            yield Pattern("duplicate", name, rows, text + when(batch, rows[[0]])[0], None, decision)


def _gaps(series: Series, late: Floats, rules: range, holidays: Calendar) -> tuple[Ints, Floats]:
    """The point after each gap in a regular clock, and the number of readings that it lacks.

    `late` is the number of steps that each point comes late. Nights and weekends are habits.
    """
    at = np.flatnonzero(late > 0.5)
    pauses = habits.Habits.of(series, late > 0.5, late, rules)
    lacking = late.copy()
    lacking[at] = np.maximum(late[at] - pauses.at(series, at)[0], 0)
    regular = series.groups.total(np.abs(lacking) < JITTER) >= REGULAR * series.sizes
    at = np.flatnonzero((lacking > 0.5) & series.each(regular))
    # A gap may hold the ends of other pauses, and holidays.
    steps = np.where(late[at] < LONGEST_COUNTED, np.round(late[at]), 0).astype(np.intp)
    gap = np.arange(len(at)).repeat(steps)
    back = np.arange(len(gap)) - (np.cumsum(steps) - steps)[gap] + 1
    own = series.codes(at)[gap]
    clock = series.clock[at][gap] - back * series.step[own]
    natural = pauses.on(clock, own, series.step)[0] + holidays.holds(clock / DAY)
    lacking = lacking[at] - np.bincount(gap, natural, len(at))
    return at[lacking > 0.5], lacking[lacking > 0.5]


def _repeats(batch: Batch, points: Ints | None) -> dict[bool, Ints]:
    """The rows at the time of an earlier row, by whether they have its values too."""
    if points is None:
        return {}
    values = [points.astype(float), *(column.values for column in batch.columns)]
    again = points >= 0
    same = points >= 0
    again[np.unique(points, return_index=True)[1]] = False
    same[np.unique(hash_rows(values, len(points)), return_index=True)[1]] = False
    # Where most times have several readings, some of those are equal by chance.
    if 2 * np.count_nonzero(same) < np.count_nonzero(again) > points.max():
        same[:] = False
    return {True: np.flatnonzero(same), False: np.flatnonzero(again & ~same)}
