"""ClubOD: T. Strutz, "Adaptive cluster-based outlier detection"."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import ClassVar, Literal

import numpy as np

from dfoutliers import options
from dfoutliers.columns import NANOSECONDS, Encoding, Floats, Ints
from dfoutliers.errors import OptionError, unknown
from dfoutliers.methods.base import INTERNAL, ColumnMethod, Limits
from dfoutliers.stats import codes, crowds, gaps, levels, residuals, tails
from dfoutliers.stats.ends import FEW, MAGNITUDE, OUTWARDS, SHAPE_FEWEST, Ends, none_of, pick
from dfoutliers.stats.kappa import FALSE_ALARMS, kappa1, simulated_kappa1
from dfoutliers.stats.pergroup import PerGroup, lone, maximum, minimum, shared, some, take, where
from dfoutliers.stats.sample import CONTINUOUS, Sample

GROUP_SHARE, WINDOW_SHARE = 0.0022, 0.0011
"""The share of clean rows that may be flagged: in small groups under "auto", and in windows."""
SPIKE_SHARE, SPIKE_GROWTH = 0.2, (2.0, 5.0)
"""For residuals, the arguments of `residuals.extrapolated`: its share of the false
alarms, and its power and ceiling. They were set on benchmarks/series.py."""
SHARING = 0.4
"""Long-tailed columns divide their false alarms by this power of their number."""
SHAPELESS = 30
"""Under this many ready-made scores or residuals, the paper's test is used as printed."""


@dataclass(frozen=True, kw_only=True)
class ClubOD(ColumnMethod):
    name: ClassVar[str] = "clubod"
    unitless: ClassVar[bool] = False

    center: Literal["median", "mean"] | float = "median"
    tails: Literal["auto", "symmetric"] = "auto"
    false_alarms: float = FALSE_ALARMS
    small_groups: bool = field(default=False, metadata=INTERNAL)
    """Whether to test from 4 values on, and more strictly in small groups, as "auto" does."""
    shared_by: int = field(default=1, metadata=INTERNAL)
    """The number of columns that share `false_alarms`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        center: object = self.center
        if not (isinstance(center, str) and center in ("median", "mean")):
            if isinstance(center, bool) or not isinstance(center, Real):
                raise OptionError(
                    unknown("center", center, ["median", "mean"]) + " Or give a number."
                )
            if not math.isfinite(center):
                raise OptionError(f"center must be finite, not {center!r}.")
        options.choice("tails", self.tails, ("auto", "symmetric"))
        options.number("false_alarms", self.false_alarms, 0.001, 0.5, closed=True)

    @property
    def cuts_at_gap(self) -> bool:
        return self.window is None

    @property
    def lopsided(self) -> bool:
        return self.tails == "auto"

    @property
    def exact_limits(self) -> bool:
        return self.tails == "symmetric"

    def fewest(self) -> int:
        small = self.small_groups and self.tails == "auto" and not self.window
        return gaps.SMALLEST if small else gaps.FEWEST

    def limits(self, sample: Sample, encoding: Encoding) -> Limits:
        parts, places = [], []
        for ids, alike in sample.by_size():
            if some(lone(alike.n) >= gaps.SMALLEST):
                learn = self._by_steps if self.tails == "auto" else self._as_printed
                parts.append(learn(alike, encoding))
                places.append(ids)
        if len(parts) == 1 and len(places[0]) == sample.count:
            return parts[0]
        untested = np.setdiff1d(np.arange(sample.count), np.concatenate([[], *places]))
        blank = _limits(sample.n[untested], np.nan, np.nan, np.nan, encoding)
        return Limits.join([*parts, blank], np.argsort(np.concatenate([*places, untested])))

    def _as_printed(self, sample: Sample, encoding: Encoding) -> Limits:
        step = lone(sample.step())  # first: it sorts a rounded column, whose median is then free
        center, kappa = self._center(sample, encoding), kappa1(shared(sample.n), self.false_alarms)
        return _limits(sample.n, center, *_symmetric(sample, center, step, kappa), encoding)

    def _by_steps(self, sample: Sample, encoding: Encoding) -> Limits:
        """The default test. docs/methods/clubod.md follows it step by step."""
        if self.has_residuals or self.window or not isinstance(self.center, str):
            return self._of_differences(sample, encoding)
        has_zero, tables = not encoding.origin, dict[str, Floats]()
        rows = Ends.of(sample)
        nonzero = crowds.without_zeros(rows) if has_zero else rows
        if crowd := crowds.find(nonzero, has_zero):
            borders, tables["factors"] = crowd
            rows = Ends.of(sample.where(partial(crowds.within, *borders[..., None])))
        ends = (rows if crowd or np.min(nonzero.n) <= CONTINUOUS else nonzero).once()
        center = rows.median if self.center == "median" else self._center(rows.sample, encoding)
        edges = self._at_gaps(ends, rows, center, has_zero)
        edges = _tighter(edges, borders) if crowd else edges

        least = rows.values[0, :, 0]
        if has_zero and some((least <= 0) & ~(ends.crosses_zero & rows.crosses_zero)):
            if some(least < 0):
                edges[0] = codes.with_negatives(ends, rows, edges[0])
            lower, natural = codes.with_zeros(ends, rows, nonzero, sample.n, edges[0])
            # Where smaller values than the rest are flagged, natural zeros lie outside the limits.
            spared = natural & ((nonzero.values[0] > 0) & nonzero.outside(edges)[0]).any(axis=-1)
            edges[0] = np.where(natural & ~spared, np.minimum(lower, 0), lower)
            if some(spared):
                tables["allowed"] = np.where(spared, 0, np.nan)[:, None]
                center = np.where(spared & (center == 0), nonzero.median, center)
        if self.center == "mean":  # outliers may have dragged it past the limit
            center = np.where((edges[0] <= center) & (center <= edges[1]), center, rows.median)
        return _described(sample, ends, rows, nonzero, edges, center, tables, encoding)

    def _of_differences(self, sample: Sample, encoding: Encoding) -> Limits:
        """The test of residuals, scores or windows, in which no codes or copies are sought."""
        ends = (rows := Ends.of(sample)).once()
        center = rows.median if self.center == "median" else self._center(sample, encoding)
        edges = self._at_gaps(ends, rows, center, bool(self.window) and not encoding.origin)
        if self.has_residuals:
            chance = self.false_alarms * SPIKE_SHARE / self.shared_by
            reach = residuals.extrapolated(sample.deviations(rows.median), chance, *SPIKE_GROWTH)
            edges = _tighter(edges, rows.median + OUTWARDS[..., 0] * reach)
        if self.center == "mean":
            center = np.where((edges[0] <= center) & (center <= edges[1]), center, rows.median)
        printed = (sample.n >= gaps.FEWEST) & (sample.n < SHAPELESS)
        if not (isinstance(self.center, str) or self.window) and printed.any():
            paper = self._as_printed(sample, encoding)
            edges = np.where(printed, [paper.lower, paper.upper], edges)
        return _limits(sample.n, center, edges[0], edges[1], encoding)

    def _at_gaps(self, ends: Ends, rows: Ends, center: PerGroup, has_zero: bool) -> Floats:
        """Each side's limit, tightened by the paper's test where the column looks normal."""
        share = WINDOW_SHARE if self.window else GROUP_SHARE if self.small_groups else 1.0
        rate = minimum(self.false_alarms, share * rows.n)
        if not some(~(has_levels := levels.has_levels(ends, rows))):
            return levels.limits(ends, rows)
        normal = tails.looks_normal(ends) & ~has_levels
        edges, floor = tails.limits(ends, rows, rate / self.shared_by**SHARING, normal, has_zero)
        if some(normal):
            rate = minimum(rate, self.false_alarms / self.shared_by)
            chosen, edges_of_paper = lone(normal), np.full(edges.shape, np.nan)
            edges_of_paper[0, normal], edges_of_paper[1, normal] = _symmetric(
                ends.sample.take(normal),
                take(lone(ends.median) if self.center == "median" else center, chosen),
                0.0,
                take(simulated_kappa1(ends.n, rate, True), chosen),
            )
            # A gap that cuts deeper than the shape was judged lies within a normal's reach.
            lump = pick(ends.outside(edges_of_paper), ends.depths.lump).any(axis=0)
            edges = _tighter(edges, np.where(lump, np.nan, edges_of_paper))
        # Real columns are lumpy. To cut off more than a few rows, a gap must also be plain to see.
        if some(many := rows.outside(edges)[..., FEW]):
            plain = ends.last_within(edges) + OUTWARDS[..., 0] * ends.half_spread[:, 0]
            edges = np.where(
                many & (rows.n > 2 * FEW) & ((plain - edges) * OUTWARDS[..., 0] > 0), plain, edges
            )
        if some(many := rows.values[0, :, FEW] < floor):
            plain = ends.last_within(np.array([floor, floor]))[0] / MAGNITUDE
            floor = np.where(many, np.minimum(floor, plain), floor)
        edges[0] = np.fmax(edges[0], floor)
        if some(few := has_levels | (ends.n < gaps.FEWEST)):
            by_level = np.where(few, levels.limits(ends, rows), np.nan)
            edges = _tighter(np.where(has_levels, np.nan, edges), by_level)
        return edges

    def _center(self, sample: Sample, encoding: Encoding) -> PerGroup:
        if isinstance(self.center, str):
            return lone(sample.median() if self.center == "median" else sample.moments().mean)
        if encoding.temporal and (encoding.kind != "duration" or self.center != 0):
            raise OptionError(
                f"center={self.center!r} is a number, but the column holds {encoding.kind}s. "
                "Use center='median', or subtract your center and pass the durations with center=0."
            )
        return np.float64(self.center - encoding.origin)


def _limits(
    n: Ints,
    center: PerGroup,
    lower: PerGroup,
    upper: PerGroup,
    encoding: Encoding,
    **tables: Floats,
) -> Limits:
    found = np.empty((4, len(n)))
    found[0], found[1], found[2] = center, np.fmin(lower, center), np.fmax(upper, center)
    found[3] = NANOSECONDS["s"] if encoding.temporal else 1.0  # times are scored in seconds
    return Limits(n, found[0], found[1], found[2], found[3], {}, **tables)


def _described(
    sample: Sample,
    ends: Ends,
    rows: Ends,
    nonzero: Ends,
    edges: Floats,
    center: PerGroup,
    tables: dict[str, Floats],
    encoding: Encoding,
) -> Limits:
    """Limits with the codes outside them, and the far populations within."""
    # What most rows hold is never flagged.
    swamped = (center - edges) * OUTWARDS[..., 0] > 0
    limits, edges = edges, np.where(swamped, center, edges) if some(swamped) else edges
    apart, end = None, ends.values[..., 0]
    if some(common := (rows.at(rows.n / 5) == end) & (end != 0)):
        next_in = ends.values[..., 1]
        alone = np.abs(end - next_in) > gaps.KAPPA2 * np.abs(next_in - end[::-1])
        kept = common & ~ends.outside(edges)[..., 0] & (ends.n >= FEW)
        starts = np.where(
            kept & swamped, limits, np.where(kept & alone, (end + next_in) / 2, np.nan)
        )
        apart = np.where((end == center).any(axis=0), starts[::-1], starts)
    if some(ends.n >= SHAPE_FEWEST) and (starts := crowds.populations(nonzero)) is not None:
        kept = (nonzero.outside(starts) & ~nonzero.outside(edges)).any(axis=-1)
        apart = np.where(
            kept & (ends.n >= SHAPE_FEWEST), starts, np.nan if apart is None else apart
        )
    if apart is not None and not np.isnan(apart).all():
        tables["apart"] = apart.T
    tables["usual"] = ends.last_within(edges).T
    if "factors" in tables or some(rows.outside(edges)[..., 2]):
        tables["codes"] = codes.repeated_outside(sample, edges)
        if tables["codes"].size:
            median = rows.sample.where(partial(none_of, tables["codes"])).median()
            center = np.where(center == rows.median, median, center)
    return _limits(sample.n, center, edges[0], edges[1], encoding, **tables)


def _tighter(edges: Floats, others: Floats) -> Floats:
    return np.array([np.fmax(edges[0], others[0]), np.fmin(edges[1], others[1])])


def _symmetric(
    sample: Sample, center: PerGroup, step: PerGroup, kappa: PerGroup
) -> tuple[PerGroup, PerGroup]:
    """The paper's limits."""
    cut = gaps.cut(sample.deviations(center), gaps.Rounding(step, step, center), kappa)
    return -_edge(-center, cut), _edge(center, cut)


def _edge(center: PerGroup, cut: gaps.Cut) -> PerGroup:
    """``center + limit``, moved by the last bits so that it splits values as the gap does."""
    edge = center + cut.limit
    for _ in range(4):
        if not some((edge - center >= cut.border) | (edge - center <= cut.good)):
            break
        nudge = np.spacing(maximum(abs(edge), cut.limit))
        edge = where(edge - center >= cut.border, edge - nudge, edge)
        edge = where((edge - center <= cut.good) & (cut.good > 0), edge + nudge, edge)
    return edge
