"""What a series does that is odd: its causes, and its innocent readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from dfoutliers.decide.decision import Cause, Certainty, Decision, Finding

SHORTEST_RUN = 3
"""Fewer points are spikes."""


@dataclass(frozen=True)
class Stretch(Finding):
    """One or more readings in a row that are wrong for their time."""

    lasts: bool = False
    """Whether it has `SHORTEST_RUN` points or more."""
    alone: Decision | None = None
    """What was decided of its values without their time, if they are odd there too."""
    factor: float = math.nan
    """The power of ten, or -1, that makes it join the readings beside it, if there is one."""
    frozen: bool = False
    """Whether the readings stay the same for much longer than the series does by nature."""
    cut_off: bool = False
    """Whether the series enters and leaves it at once."""
    far: bool = False
    """Whether it lies far from all that the series has held."""
    fallen: bool = False
    """Whether it is a smaller part of what was expected than the series' own falls are."""
    gradual: bool = False
    """Whether the series gets there and back by many small steps."""
    stairs: bool = False
    """Whether it is frozen, and the series goes straight from or to another such value."""
    minor: bool = False
    """Whether the series has many spikes, of which this is a small one."""
    scheduled: bool = False
    """Whether the series is odd at about that hour on many days."""
    idle: bool = False
    """Whether the series is 0 at most times."""
    witness: Hashable = None
    """Another column that is as odd at the same time."""

    def causes(self) -> Sequence[Callable[[Stretch], Cause | None]]:
        return code_for_missing, another_unit, frozen_sensor, outage, incident, offset, spike

    def readings(self) -> Sequence[Callable[[Stretch, Cause], str | None]]:
        return shared_event, boom, set_price, daily_job, spiky_nature, sparse_payment

    @property
    def kind(self) -> str:
        """Its kind, unless a cause has one of its own."""
        return "run" if self.lasts and (self.cut_off or self.far) else "spike"

    @property
    def looks_like_a_copy(self) -> bool:
        return self.alone is not None and self.alone.kind in ("unit", "sign")


def code_for_missing(found: Stretch) -> Cause | None:
    """A 0 that could mean none in its column is a fault where its time expects more."""
    if found.alone is None or found.alone.kind != "code":
        return None
    if found.alone.certainty == Certainty.POSSIBLE:
        return Cause("code", "The series drops to this one value at times that expect another.")
    return Cause("code", found.alone.because, found.alone.mends)


def another_unit(found: Stretch) -> Cause | None:
    """Or a lost sign. It is shown if a whole run joins up with the series once it is undone."""
    if not (found.alone and found.looks_like_a_copy and math.isfinite(found.factor)):
        return None
    shown = found.lasts or found.alone.mends
    if found.factor < 0:
        return Cause("sign", "With the other sign, it continues its series.", shown, -1)
    times = max(found.factor, 1 / found.factor)
    step = f"{'Divided' if found.factor > 1 else 'Multiplied'} by {times:,.0f}"
    return Cause("unit", f"{step}, it continues its series.", shown, found.factor)


def frozen_sensor(found: Stretch) -> Cause | None:
    if found.frozen and found.lasts:
        return Cause("stuck", "It repeats one reading far longer than the series does elsewhere.")
    return None


def outage(found: Stretch) -> Cause | None:
    if found.fallen:
        return Cause(found.kind, "As a share of what its time expects, it is far below any other.")
    return None


def incident(found: Stretch) -> Cause | None:
    if found.far:
        return Cause(found.kind, "It lies far from all that the series holds at other times.")
    return None


def offset(found: Stretch) -> Cause | None:
    if found.kind == "run":
        return Cause("run", "The series jumps to it or from it, further than it moves by nature.")
    return None


def spike(found: Stretch) -> Cause:
    return Cause("spike", "It is further from what its time expects than the noise allows.")


def shared_event(found: Stretch, cause: Cause) -> str | None:
    """Columns that agree have measured something. But a logger fails for all of its columns."""
    if found.witness is None or cause.shown or cause.kind in ("code", "stuck"):
        return None
    return f"{found.witness} is as unusual at the same time, so this may be a real event."


def boom(found: Stretch, cause: Cause) -> str | None:
    """A change of unit is one step, of just its factor. A boom or a flood builds up."""
    no_copy = found.looks_like_a_copy and found.lasts and not math.isfinite(found.factor)
    if cause.kind in ("run", "spike") and (found.gradual or no_copy):
        return "The series gets there by steps of its own, so this may be a real rise or fall."
    return None


def set_price(found: Stretch, cause: Cause) -> str | None:
    if found.stairs and cause.kind == "stuck":
        return "The series rests at one value after another, as a price or a setting does."
    return None


def daily_job(found: Stretch, cause: Cause) -> str | None:
    if found.scheduled and cause.kind in ("run", "spike"):
        return "It comes at about that hour on many days, so it may be a job or a routine."
    return None


def spiky_nature(found: Stretch, cause: Cause) -> str | None:
    if found.minor and cause.kind == "spike" and not (found.alone or found.far or found.fallen):
        return "The series has many spikes, and far larger ones, so this may be its nature."
    return None


def sparse_payment(found: Stretch, cause: Cause) -> str | None:
    """Time knows no more than the column does of what comes only now and then."""
    if found.idle and found.alone and found.alone.certainty == Certainty.POSSIBLE:
        return found.alone.because
    return None


@dataclass(frozen=True)
class Shift(Finding):
    """A jump to a level that holds."""

    def causes(self) -> Sequence[Callable[[Shift], Cause | None]]:
        return (recalibration,)

    def readings(self) -> Sequence[Callable[[Shift, Cause], str | None]]:
        return (new_level,)


def recalibration(found: Shift) -> Cause:
    return Cause("shift", "The series jumps further than it moves by nature.")


def new_level(found: Shift, cause: Cause) -> str:
    return "The new level lasts, so what is measured may itself have changed."


@dataclass(frozen=True)
class Drifting(Finding):
    """A column that slowly leaves others, which it had tracked and which stay together."""

    witnesses: str

    def causes(self) -> Sequence[Callable[[Drifting], Cause | None]]:
        return (lost_calibration,)

    def readings(self) -> Sequence[Callable[[Drifting, Cause], str | None]]:
        return (own_trend,)


def lost_calibration(found: Drifting) -> Cause:
    return Cause("drift", f"It tracked {found.witnesses}, which still agree.")


def own_trend(found: Drifting, cause: Cause) -> str:
    """Nothing in a table says whether its columns are three sensors in one room, or three shops."""
    return f"{cause.because[:-1]}, but what it measures may have a trend of its own."


@dataclass(frozen=True)
class OddTimes(Finding):
    """Times that a regular clock lacks, that lie far from the others, or that come again."""

    stray: bool = False
    repeated: bool = False
    same_values: bool = False
    """Whether the rows of each repeated time are equal in all the tested columns."""

    def causes(self) -> Sequence[Callable[[OddTimes], Cause | None]]:
        return stored_twice, wrong_time, lost_readings

    def readings(self) -> Sequence[Callable[[OddTimes, Cause], str | None]]:
        return (several_readings,)


def stored_twice(found: OddTimes) -> Cause | None:
    if found.repeated:
        return Cause("duplicate", "Each has the time and the values of an earlier row.")
    return None


def wrong_time(found: OddTimes) -> Cause | None:
    if found.stray:
        return Cause("gap", "No other time lies near it.")
    return None


def lost_readings(found: OddTimes) -> Cause:
    return Cause("gap", "The clock is regular elsewhere, and does not usually pause then.")


def several_readings(found: OddTimes, cause: Cause) -> str | None:
    if found.repeated and not found.same_values:
        return "The values differ, so these may be corrections, or series that by= would part."
    return None
