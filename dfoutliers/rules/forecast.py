"""What the next batch's measures should be, going by those of past batches.

All measures are handled at once, each on a scale where its noise is about steady. Time is counted
in steps, the usual distance between two batches, from the last one.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dfoutliers.columns import Floats

FEWEST_BATCHES = 8
"""With fewer, neither a measure's usual value nor its noise is known."""
WINDOW = 60
"""The batches that count, unless five cycles are longer."""
RECENT = 5
"""A level that moves is the median of this many batches, which two incidents cannot shift."""
QUANTILE = 0.85
"""This quantile of past misses is their size, so one batch in seven may be an incident."""
EFFICIENCY = 0.65
"""That quantile tells as much as the standard deviation of this share of the misses would."""
CHANCE = 0.75
"""This many standard errors of a miss are put down to chance, and the rest to the day."""
TAILS = 12
"""The degrees of freedom of Student's t for that rest, which has heavy tails in real loads."""
BETTER = 1.15
"""A season, a trend or a moving level must each shrink the misses by this factor."""
LONGEST_GAP = 7
"""A trend is followed for at most this many steps across a gap between batches."""
STRAY = 0.002
"""Up to this share of a batch may be stray rows, which is no incident."""
DAY = 86_400.0


class Scale(NamedTuple):
    """One on which the noise of a measure does not depend on its size."""

    steady: Callable[[Any], Any]
    """From a measure to the scale."""
    shown: Callable[[Any], Any]
    """The way back, which also runs on `dbt.Sql`."""
    spell: Callable[[float], str]


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.4g}"


def exact(value: float) -> str:
    return f"{value:,.15g}" if abs(value) >= 1e5 else f"{value:.15g}"


SHARE = Scale(
    lambda share: np.arcsin(np.sqrt(share)),
    lambda angle: np.power(np.sin(np.minimum(np.maximum(angle, 0), np.pi / 2)), 2),
    lambda share: f"{100 * share:.3g}%",
)
SIZE = Scale(
    lambda x: np.log(np.maximum(x, 1e-300)), lambda log: np.exp(np.minimum(log, 600)), number
)
COUNT = Scale(SIZE.steady, lambda log: np.maximum(np.round(SIZE.shown(log)), 1), number)
TALLY = Scale(lambda n: n, lambda n: n, number)
DAYS = Scale(lambda days: days, lambda days: days, lambda days: f"{days:,.2f} days")


def soft(unit: float) -> Scale:
    """Logarithmic beyond `unit` on either side of 0, and linear within."""
    return Scale(
        lambda value: np.sign(value) * np.log1p(np.abs(value) / unit),
        lambda log: np.sign(log) * (SIZE.shown(np.abs(log)) - 1) * unit,
        number,
    )


class Holidays(NamedTuple):
    """The holidays of a series of batches."""

    times: tuple[float, ...] = ()
    """For each, a time in seconds. A batch that is due within half a day of it falls on it."""

    def holds(self, due: Any) -> Any:
        """Whether batches fall on a holiday. This also runs on `dbt.Sql`."""
        near = sum((np.where(np.abs(due - time) >= DAY / 2, 0, 1) for time in self.times), 0 * due)
        return near >= 1

    def near(self, due: Floats) -> "Holidays":
        """Those from a month before a time on, which keeps their SQL short."""
        return Holidays(tuple(time for time in self.times if (time > due - 31 * DAY).all()))


class Band(NamedTuple):
    """Where one measure of a good batch lies, on its steady scale."""

    centers: list[float]
    """For each phase of the cycle, of which the last batch had the first."""
    width: float
    """How far the day may move it, one step ahead."""
    errors: float
    """How many of its own standard errors a batch may add to that."""
    slope: float = 0.0
    last: float = 0.0
    """When the last batch was due, in seconds."""
    step: float = 1.0
    shifts: tuple[float, ...] = (0.0,)
    """The distances from the center around which a measure passes: 0, and those lately accepted."""
    holidays: Holidays = Holidays()
    most_error: float = np.inf
    """No greater standard error of a batch counts."""

    def miss(self, due: float, value: float) -> float:
        """How far the measure of a batch lies above its center."""
        steps = round((due - self.last) / self.step)
        trend = self.slope * min(max(steps, -LONGEST_GAP), LONGEST_GAP)
        return float(value - self.centers[steps % len(self.centers)] - trend)

    def around(self, due: Any, error: Any) -> tuple[Any, Any]:
        """The center and the half width for a batch. This also runs on `dbt.Sql`."""
        low = min(self.centers)
        high = max(self.centers)
        period = len(self.centers)
        if self.most_error < np.inf:
            error = np.minimum(error, self.most_error)
        width = self.width + self.errors * error
        if due is None:  # it may be any day of the week
            return (low + high) / 2 + self.slope, width + (high - low) / 2
        steps = np.round((due - self.last) / self.step)
        center = np.array(self.centers[0])
        later = np.maximum(steps - 1, 0)
        for phase in range(1, period if low < high else 1):
            is_later = steps - period * np.floor(steps / period) >= phase
            center = np.where(is_later, self.centers[phase], center)
        # Further ahead, the band holds both a trend that goes on and one that has stopped.
        return center + self.slope * (later + 1), width + abs(self.slope) * later


def bands(
    due: Floats, values: Floats, errors: Floats, false_alarms: Floats, *, timed: bool
) -> list[Band | None]:
    """A band for each column of `values` that is known in enough batches.

    `values` and their standard `errors` have a row for each batch. `due` is in seconds if `timed`,
    and runs towards the batch that will be judged, forwards or backwards.
    """
    if len(due) < FEWEST_BATCHES:
        return [None] * len(false_alarms)
    step = usual_step(due)
    period = _period(abs(step)) if timed else 1
    due, values, errors = (each[-max(WINDOW, 5 * period) :] for each in (due, values, errors))
    steps = np.round((due - due[-1]) / step)
    phases = (steps % period).astype(np.intp)
    bridged = np.cumsum(np.minimum(np.diff(steps, prepend=steps[0]), LONGEST_GAP))
    steps = (bridged - bridged[-1])[:, None]
    half = len(values) // 2
    rises = (values[half:] - values[:-half]) / np.maximum(steps[half:] - steps[:-half], 1)
    known = np.count_nonzero(~np.isnan(values), axis=0)

    options = []
    costs = []
    for sloped, seasonal in product((0, 1), (0, 1) if 1 < period <= half else (0,)):
        slope = sloped * np.nan_to_num(quantile(rises))
        flat = values - slope * steps
        medians = [quantile(flat[phases == phase]) for phase in range(period)]
        season = np.nan_to_num(medians - quantile(flat))
        # One odd day in each week is too rare for the quantile, and yet no incident.
        is_overlooked = not seasonal and len(values) >= 3 * period
        overlooked = np.abs(season).max(axis=0) / 2 if is_overlooked else 0
        rest = flat - seasonal * season[phases]
        recent = _recent(rest)
        usual = quantile(rest)
        # A median lies nearer to the batches that it was taken from than to a new one. And the
        # fewer batches are left over, the less sure their misses are.
        fitted = 1 + sloped + seasonal * (period - 1)
        spare = np.maximum(known - fitted, 1)
        optimism = np.sqrt((known + fitted) / spare)
        times = _times(false_alarms, spare)
        for moving, (level, expected) in enumerate([(usual, usual), (recent[-1], recent[:-1])]):
            misses = optimism * np.abs(rest[moving:] - expected)
            width = times * quantile(np.maximum(misses - CHANCE * errors[moving:], 0), QUANTILE)
            options.append(np.vstack([width, slope, level + seasonal * season]))
            cost = np.maximum(quantile(misses, QUANTILE), overlooked) * times
            cost *= BETTER ** (sloped + seasonal + moving)
            costs.append(np.where(np.isnan(level + cost), np.inf, cost))

    best = np.array(options)[np.argmin(costs, axis=0), :, np.arange(values.shape[1])].tolist()
    found: list[Band | None] = []
    for (width, slope, *centers), z, n in zip(best, student(false_alarms), known, strict=True):
        band = Band(centers, width, float(z), slope, float(due[-1]), step)
        found.append(band if n >= FEWEST_BATCHES else None)
    return found


def _times(false_alarms: Floats, spare: Floats) -> Floats:
    """The multiple of the quantile of so many misses that a new one exceeds with this chance."""
    freedom = 1 / (1 / TAILS + 1 / (EFFICIENCY * spare))
    return student(false_alarms, freedom) / student(1 - QUANTILE, TAILS)


def of_breaches(band: Band | None, angles: Floats, rows: Floats, chance: float) -> Band | None:
    """The band of the share of rows that break a rule, from what `bands` gave for it."""
    known = ~np.isnan(angles)
    n = rows[known].sum()
    if not n:
        return None
    shares = np.sin(angles[known]) ** 2
    if band is not None:  # breaches too rare for the quantile have happened all the same
        return band._replace(width=band.width + float(np.minimum(shares, STRAY).mean() ** 0.5))
    # With too few batches, allow for chance in all their rows, and for a day with twice the share.
    center = float(np.arcsin(np.sqrt(shares @ rows[known] / n)))
    return Band([center], float((2**0.5 - 1) * center + 0.5 / n**0.5), float(student(chance)))


def usual_step(due: Floats) -> float:
    """The mean of the gaps near the median one, so that months and summer time come out right."""
    gaps = np.diff(due)
    gaps = gaps[gaps != 0]  # several sources may be due at once
    if not len(gaps):
        return 1.0
    middle = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[np.abs(gaps / middle - 1) < 0.3].mean())


def _period(step: float) -> int:
    """The batches in a day, a week or a year: the shortest of these that holds a few."""
    fits = (round(days * DAY / step) for days in (1, 7, 365.25))
    return next((batches for batches in fits if 4 <= batches <= 48), 1)


def _recent(values: Floats) -> Floats:
    """The median of each row and those just before it."""
    padded = np.pad(values, ((RECENT - 1, 0), (0, 0)), constant_values=np.nan)
    return quantile(np.array([padded[at : at + len(values)] for at in range(RECENT)]))


def quantile(values: Floats, share: float = 0.5) -> Floats:
    """`numpy.nanquantile` along the first axis. That one would loop in Python, and warn."""
    ordered = np.sort(np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)]), axis=0)
    place = share * np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)[None]
    low, high = (np.take_along_axis(ordered, f(place).astype(int), 0) for f in (np.floor, np.ceil))
    return np.asarray((low + (high - low) * (place % 1))[0])


def student(beyond: Any, freedom: Any = 1e6) -> Floats:
    """The size that Student's t exceeds with this chance. By default, t is as good as normal."""
    from scipy.special import stdtrit

    return np.asarray(-stdtrit(freedom, beyond / 2))
