"""Sudden changes of level. Two that cancel bound an offset run, and one that lasts is a shift.

The jump at a point is the mean of the points from it on, less the mean of those before it. Wide
means see through noise, and narrow ones through drift, so each series takes the blend of widths
that varies least in it. That is the least-squares estimate of a step in correlated noise.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.time import local
from dfoutliers.expected.time.medians import mend_runs
from dfoutliers.expected.time.series import Points, Series, nth_largest, running_total
from dfoutliers.stats.ends import normal_limit
from dfoutliers.stats.groups import Groups

WIDTHS = (1, 2, 4, 12, 32)
"""The numbers of points in the means."""
NARROW = 16
"""A series is this many times as long as its widest mean, so one shift sways few of its jumps."""
LASTING = 8
"""A new level that holds for fewer points at an end of its series is a run, and no shift."""
LONGEST = 0.25
"""A run holds at most this share of its series."""
PARTNERS = 12
"""The end of a run is sought among this many jumps after its start, as it may hold others."""

# These were set on about 40 public series. benchmarks/series.py has twelve of them.
CANDIDATE = 3.0
"""Jumps of fewer deviations are not looked at."""
CHANCE = 0.04
"""Of a false jump in a series with normal noise, were its jumps independent."""
NATURAL = 1.55
"""A jump must also be this many times the largest that its series makes by nature."""
WEAKER = 2 / 3
"""One edge of a run may have this little evidence, if the other makes up for it."""
SURE = 1.5
"""With this much evidence, a jump is a shift even if the series drifts most of the way back."""
DRIFT = 2.5
"""A jump matters if it is this many deviations of the change between two of the widest means."""
WIDE = 0.4
"""A jump of this share of the series' middle 80% matters too, unless it is within the noise."""
HELD = 0.4
"""A jump holds if the medians on its two sides differ by this share of it."""
STAY = 0.1
"""A shift holds for this share of its series, and at least for the widest mean."""
ALIKE = 2.0
"""The two edges of a run differ in size by less than this factor."""
BRIEF = 64
"""A run of more points needs more evidence, since jumps may cancel by chance."""
BRIEF_SHARE = 0.1
"""A run that holds a larger share of its series needs more evidence too."""


class _Noise(NamedTuple):
    """Standard deviations in each series."""

    jump: Floats
    step: Floats
    """From one point to the next."""
    drift: Floats
    """Between two of the widest means."""


class _Jumps(NamedTuple):
    at: Ints
    """The first point at each new level."""
    size: Floats
    evidence: Floats
    """The size over the least that counts there."""
    weight: Floats
    """The size over the least that matters beside the series' drift."""


def find(series: Series, values: Floats, natural: Bools, raw: Floats) -> tuple[Bools, Ints, Floats]:
    """The points of offset runs; and the first point of each shift, with its size.

    `values` have no season, and are on a plain `Scale`. The step to a `natural` point is no shift.
    `raw` are the values with their seasons. The spikes in `values` are mended in place.
    """
    far, median = mend_runs(series, values)
    stretches = np.array(series.stretches(far))
    spikes = stretches[:, series.is_cut_off(values, median, *stretches)]
    np.copyto(values, median, where=series.cover(*spikes))
    sizes, noise = _blended(series, values, raw)
    at = _edges(series, values, sizes, noise)
    at, size, evidence, weight = jumps = _weighed(series, values, at, sizes[at], noise)
    runs = series.cover(*_pairs(series, values, jumps, natural[at]))

    # A jump that bounds no run is a shift if it counts, matters, and is not soon undone.
    own = series.codes(at)
    stay = np.maximum(STAY * series.sizes, WIDTHS[-1]).astype(np.intp)[own]
    lasts = _held(series, values, at, stay) / size > np.where(evidence > SURE, 0, HELD)
    lasts &= (evidence > 1) & (weight > 1) & ~(runs[at] | runs[at - 1] | natural[at])
    # But one near an end of its series bounds a run, which reaches to that end.
    first = series.first[own]
    stop = series.last[own] + 1
    ends = np.where(at - first < stop - at, [first, at], [at, stop])
    length = ends[1] - ends[0]
    brief = length < np.minimum(LASTING, LONGEST * series.sizes[own])
    runs |= series.cover(*ends[:, lasts & brief & (evidence > SURE) & (length > 1)])
    return runs, at[lasts & ~brief], size[lasts & ~brief]


def _contrasts(total: Floats, widths: list[Ints], slope: Floats, points: Points) -> list[Floats]:
    """For each width, the mean from each point on less that before it, beyond the usual `slope`."""
    found = []
    for width in widths:
        back, before = points.reach(-width)
        ahead, after = points.reach(width - 1)
        contrast = (total[1:][ahead] - points.of(total)) * (1 / (after + 1))
        contrast += (points.of(total) - total[back]) * (1 / np.minimum(before, -1))
        contrast -= points.each(slope) * (after + 1 - before) / 2
        found.append(contrast)
    return found


def _blended(series: Series, values: Floats, raw: Floats) -> tuple[Floats, _Noise]:
    """The jump at every point, and how large jumps are by chance."""
    total = running_total(values)
    summary = series.summary
    widths = [np.clip(series.sizes // NARROW, 1, width) for width in WIDTHS]
    [wide] = _contrasts(total, widths[-1:], np.zeros(len(series.sizes)), summary)
    contrasts = partial(_contrasts, total, widths, series.quantile(wide, 0.5) / widths[-1])
    step, *wider = contrasts(summary)
    opening = summary.places == summary.each(series.first)
    weights = local.regress(series, [step - each for each in wider], step, opening)
    sizes = series.map(lambda points: local.blend(contrasts(points), weights, points))
    sizes[series.first] = 0
    # A series that mostly stands still, as coarse sensors and prices do, is as noisy as its moves.
    moves = series.moves(raw)
    move = series.quantile(np.where(moves > 0, moves, np.nan), 0.5)
    least = np.fmax(move * series.mean(1 - np.sign(moves)), 1e-6)
    jump, step, drift = (series.quantile(np.abs(each), 0.68) for each in (sizes, step, wider[-1]))
    return sizes, _Noise(np.fmax(jump, least), np.fmax(step, least), np.maximum(drift, 1e-6))


def _edges(series: Series, values: Floats, sizes: Floats, noise: _Noise) -> Ints:
    """The points at which a jump stands out, is larger than those nearby, and holds."""
    at = np.flatnonzero(np.abs(sizes) > series.each(CANDIDATE * noise.jump))
    # In noise, a jump shows for as far as the widest means reach, and is where it shows most.
    offsets = np.arange(-WIDTHS[-1], WIDTHS[-1] + 1)
    near = series.around(sizes, at, offsets) * np.sign(sizes[at, None])
    at = at[(near / np.where(abs(offsets) > LASTING, ALIKE, 1)).argmax(axis=1) == WIDTHS[-1]]
    # The edge of a spike is undone by the step beside it.
    steps = np.diff(series.around(values, at, np.arange(-2, 2))) * np.sign(sizes[at, None])
    least = np.maximum(steps[:, 1] / 3, CANDIDATE * noise.step[series.codes(at)])
    undone = -steps.min(axis=1) > least
    return np.asarray(at[(_held(series, values, at, LASTING) / sizes[at] > HELD) & ~undone])


def _weighed(series: Series, values: Floats, at: Ints, sizes: Floats, noise: _Noise) -> _Jumps:
    """Those of some jumps that could bound a run or be a shift."""
    own = series.codes(at)
    size = np.abs(sizes)
    n = series.sizes
    doubt, step, drift = (each[own] for each in noise)
    # A jump is less sure near an end, where the series is busy, and across a gap in time.
    room = np.minimum(at - series.first[own], series.last[own] + 1 - at)
    doubt = np.sqrt(doubt**2 + np.maximum(step**2 - doubt**2, 0) / room)
    steps = np.abs(np.diff(series.around(values, at, np.arange(-2 * LASTING, 2 * LASTING))))
    busy = np.minimum(steps, np.maximum(size / 2, CANDIDATE * step)[:, None]).sum(axis=1)
    doubt *= np.maximum(busy / (2 * LASTING + room.clip(0, 2 * LASTING)) / step, 1)
    doubt *= np.sqrt(np.maximum(series.intervals[at] / series.step[own], 1))

    # It must be past what normal noise would give, and past what its series often does.
    normal = normal_limit(CHANCE / n) * (1 + LASTING / n)
    natural = nth_largest(size / doubt, Groups(len(at), len(n), own), series.most_faults)
    evidence = size / doubt / np.fmax(normal, NATURAL * natural)[own]
    weight = size / np.maximum(np.minimum(DRIFT * drift, WIDE), step / np.sqrt(2))
    return _Jumps(*(each[evidence > WEAKER] for each in (at, sizes, evidence, weight)))


def _held(series: Series, values: Floats, at: Ints, width: Ints | int) -> Floats:
    """The median of so many points from each on, less that before it. Wide ones are sampled."""
    steps = np.outer(width, np.arange(WIDTHS[-1])) // WIDTHS[-1]
    after, before = (np.median(series.around(values, at, k), axis=1) for k in (steps, -1 - steps))
    return np.asarray(after - before)


def _pairs(series: Series, values: Floats, jumps: _Jumps, natural: Bools) -> tuple[Ints, Ints]:
    """Where runs start and stop. Of those that overlap, the best attested is taken."""
    at, size, evidence, weight = jumps
    own = series.codes(at)
    one, two = np.nonzero(np.arange(len(at))[:, None] + np.arange(1, PARTNERS + 1) < len(at))
    two += one + 1
    length = at[two] - at[one]
    ratio = -size[one] / size[two]
    share = length / series.sizes[own[one]]
    unlikely = np.maximum(length / BRIEF, share / BRIEF_SHARE).clip(1)
    strength = evidence[one] * evidence[two] / unlikely
    fits = (own[one] == own[two]) & (share <= LONGEST) & (weight[one] * weight[two] > SURE)
    fits &= (ratio > 1 / ALIKE) & (ratio < ALIKE) & (strength > 1) & ~(natural[one] & natural[two])
    one, two, length, strength = (each[fits] for each in (one, two, length, strength))
    # A stretch that matches one of its sides is the level, and lies between two faults.
    away = np.array([_held(series, values, at[edge], length) / size[edge] for edge in (one, two)])
    held = np.flatnonzero(away.min(axis=0) > HELD * np.where(length > 2 * BRIEF, 1, 0.5))

    taken = np.zeros(len(at), bool)
    chosen = []
    for pair in held[np.argsort(-strength[held], kind="stable")].tolist():
        span = taken[one[pair] : two[pair] + 1]
        if not span.any():
            span[:] = True
            chosen.append(pair)
    return at[one[chosen]], at[two[chosen]]
