"""The default test of one column. docs/methods/clubod.md follows it step by step.

`rows` are the `Ends` of a sample, and `ends` those of its distinct values. Edges are a lower and an
upper limit for each group.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats import codes, crowds, gaps, levels, tails
from dfoutliers.stats.ends import FEW, SHAPE_FEWEST, Ends, tighter
from dfoutliers.stats.kappa import simulated_kappa1
from dfoutliers.stats.pergroup import PerGroup, lone, minimum, some, take
from dfoutliers.stats.sample import CONTINUOUS, Sample

SHARING = 0.4
"""Long-tailed columns divide their false alarms by this power of their number."""


@dataclass(frozen=True)
class Steps:
    false_alarms: float
    most_share: float
    """Of the rows of a clean sample, at most this share may be flagged."""
    shared_by: int
    """The number of columns that share `false_alarms`."""
    has_zero: bool
    """Whether 0 means none of the quantity, as it does not for dates or residuals."""

    def run(
        self, sample: Sample, center: PerGroup | None
    ) -> tuple[Floats, Floats, dict[str, Floats]]:
        """The median, the edges, and the tables of `Limits`. `center` stands in for the median."""
        tables: dict[str, Floats] = {}
        every = rows = Ends.of(sample)
        nonzero = crowds.without_zeros(rows) if self.has_zero else rows
        if crowd := crowds.find(nonzero, sample.n - nonzero.n if self.has_zero else None):
            borders, tables["factors"] = crowd
            rows = Ends.of(sample.where(partial(crowds.within, borders)))

        # Zeros are among the repeats that a continuous column would lose anyway.
        ends = (rows if crowd or not some(nonzero.n > CONTINUOUS) else nonzero).once()
        edges, median = self.at_gaps(ends, rows, center), rows.median
        edges = tighter(edges, borders) if crowd else edges

        least = rows.values[0, :, 0]
        if self.has_zero and some((least <= 0) & ~(ends.crosses_zero & rows.crosses_zero)):
            lower = codes.with_negatives(ends, rows, edges[0]) if some(least < 0) else edges[0]
            natural = codes.natural_zeros(ends, rows, nonzero, sample.n, lower)
            # Where smaller values than the rest are flagged, natural zeros lie outside the limits.
            others = nonzero.values[0]
            spared = natural & ((others > 0) & (others < lower[:, None])).any(axis=-1)
            edges[0] = np.where(natural & ~spared, np.minimum(lower, 0), lower)
            if some(spared):
                tables["allowed"] = np.where(spared, 0, np.nan)[:, None]
                median = np.where(spared & (median == 0), nonzero.median, median)

        # What most rows hold is never flagged.
        around = np.array([np.minimum(edges[0], median), np.maximum(edges[1], median)])
        if (apart := _kept_apart(ends, rows, nonzero, edges, around)) is not None:
            tables["apart"] = apart.T
        tables["usual"] = ends.last_within(around).T
        tables["extremes"] = every.values[[0, 0, 1, 1], :, [0, FEW - 1, FEW - 1, 0]].T
        return median, around, tables

    def at_gaps(self, ends: Ends, rows: Ends, center: PerGroup | None) -> Floats:
        """Each side's limit, tightened by the paper's test where the column looks normal."""
        if not some(~(has_levels := levels.has_levels(ends, rows))):
            return levels.limits(ends, rows)
        rate = minimum(self.false_alarms, self.most_share * rows.n)
        normal = tails.looks_normal(ends) & ~has_levels
        chance = rate / self.shared_by**SHARING
        edges = tails.limits(ends, rows, chance, normal, self.has_zero)
        if some(normal):
            rate = minimum(rate, self.false_alarms / self.shared_by)
            chosen, paper = lone(normal), np.full(edges.shape, np.nan)
            paper[0, normal], paper[1, normal] = gaps.symmetric(
                ends.sample.take(normal),
                take(lone(ends.median) if center is None else center, chosen),
                0.0,
                take(simulated_kappa1(ends.n, rate, True), chosen),
            )
            # A gap that cuts deeper than the shape was judged lies within a normal's reach.
            lump = ends.outside_at(ends.depths.lump, paper)
            edges = tighter(edges, np.where(lump[0] | lump[1], np.nan, paper))
        if some(few := has_levels | (ends.n < gaps.FEWEST)):
            by_level = np.where(few, levels.limits(ends, rows), np.nan)
            edges = tighter(np.where(has_levels, np.nan, edges), by_level)
        return edges


def _kept_apart(
    ends: Ends, rows: Ends, nonzero: Ends, edges: Floats, around: Floats
) -> Floats | None:
    """Where far populations begin, by side and group. `around` are `edges` that hold the median."""
    apart, end = None, ends.values[..., 0]
    if some(common := (rows.at(rows.n / 5) == end) & (end != 0)):
        next_in = ends.values[..., 1]
        alone = np.abs(end - next_in) > gaps.KAPPA2 * np.abs(next_in - end[::-1])
        starts = np.where(edges != around, edges, np.where(alone, (end + next_in) / 2, np.nan))
        starts[~common | ends.outside_at(0, around) | (ends.n < FEW)] = np.nan
        # If that value is the median, it is the other rows that lie apart.
        apart = np.where((end == rows.median).any(axis=0), starts[::-1], starts)
    if some(ends.n >= SHAPE_FEWEST) and (middles := crowds.populations(nonzero)) is not None:
        kept = (nonzero.outside(middles) & ~nonzero.outside(around)).any(axis=-1)
        kept &= ends.n >= SHAPE_FEWEST
        apart = np.where(kept, middles, np.nan if apart is None else apart)
    return None if apart is None or np.isnan(apart).all() else apart
