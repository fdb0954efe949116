"""The default test of one column, which proposes the values that are odd.

It sets a lower and an upper limit for each group. What lies beyond them is odd, but not yet a
fault: `dfoutliers.decide` says that. docs/methods/clubod.md follows the same five steps:

1. Set aside any crowd: many rows in another unit, of the other sign, or junk (`crowds`).
2. Take each remaining value once (`Ends.without_repeats`).
3. Put each limit at the first gap that is too wide for chance (`tails`, `gaps`, `levels`).
4. Judge negatives and zeros, which a gap alone does not settle (`zeros`).
5. Note any far population that was left within the limits (`populations`). This moves no limit.

A crowd that is set aside is not excused: it ends up beyond the limits. `engine.review` may later
let it pass, if it is only a possible fault.

`methods.clubod` calls `Steps.run` on a column's own values. On residuals, in windows and around a
numeric center, it runs only steps 2 and 3, through `Steps.at_gaps`.

The steps read a column through its `Ends`, in three versions that have the same names throughout
this package. For the column 0, 0, 5, 5, 7:

    rows       0, 0, 5, 5, 7    every row that is not in a crowd
    nonzero    5, 5, 7          the rows that are not 0
    distinct   0, 5, 7          each value of `rows` once

`edges` are the limits as one array of shape (2, groups): the lower ones, then the upper ones.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats import crowds, gaps, levels, populations, tails, zeros
from dfoutliers.stats.ends import FEW, Ends, tighter
from dfoutliers.stats.kappa import simulated_kappa1
from dfoutliers.stats.pergroup import PerGroup, any_group, minimum, take, unwrap
from dfoutliers.stats.sample import CONTINUOUS, Sample

SHARING = 0.4
"""Long-tailed columns divide their false alarms by this power of their number. Dividing by the
number itself, as normal columns do, would hide the slips of a wide table."""


@dataclass(frozen=True)
class Steps:
    """The settings of the default test."""

    false_alarms: float
    """How many rows of a clean sample may be called odd, on average. A count, such as 0.15."""
    most_share: float
    """Caps `false_alarms` at this share of a group's rows, which makes small groups stricter."""
    shared_by: int
    """The number of columns that share `false_alarms`."""
    has_zero: bool
    """Whether 0 means none of the quantity, as it does not for dates or residuals."""

    def run(
        self, sample: Sample, center: PerGroup | None
    ) -> tuple[Floats, Floats, dict[str, Floats]]:
        """Each group's median, the edges, and the tables that `Limits` keeps, by their names there.

        That median is of the rows that are in no crowd, repeats included. The paper's test (`gaps`)
        measures distances from `center`. If that is None, it uses the median of the distinct
        values, as `tails` always does.
        """
        tables: dict[str, Floats] = {}
        rows = Ends.of(sample)
        # The least value, the fifth least, the fifth greatest and the greatest.
        tables["extremes"] = rows.values[[0, 0, 1, 1], :, [0, FEW - 1, FEW - 1, 0]].T
        nonzero = zeros.without_zeros(rows) if self.has_zero else rows
        n_zeros = sample.n - nonzero.n

        # Step 1: set crowds aside, or they would pass for a long tail and hide each other.
        crowd = crowds.find(nonzero, n_zeros if self.has_zero else None)
        if crowd:
            tables["factors"] = crowd.factors
            rows = Ends.of(sample.where(partial(crowds.within, crowd.borders)))

        # Step 2. A very long column would lose its zeros as repeats, so `nonzero` saves a pass.
        if not crowd and any_group(nonzero.n > CONTINUOUS):
            distinct = nonzero.without_repeats()
        else:
            distinct = rows.without_repeats()

        # Step 3.
        edges = self.at_gaps(distinct, rows, center)
        if crowd:
            edges = tighter(edges, crowd.borders)

        # Step 4.
        median = rows.median
        if self.has_zero and zeros.need_judging(distinct, rows):
            lower = zeros.above_negative_codes(distinct, rows, edges[0])
            natural = zeros.are_natural(distinct, rows, nonzero, n_zeros, lower)
            # Natural zeros pass in one of two ways. As a rule, the lower limit drops to 0. But that
            # would also pass an odd 0.7 among weights near 70, so there 0 is made an exception.
            low_values = nonzero.values[0]
            has_odd_positives = ((low_values > 0) & (low_values < lower[:, None])).any(axis=-1)
            edges[0] = np.where(natural & ~has_odd_positives, np.minimum(lower, 0), lower)
            excepted = natural & has_odd_positives
            if any_group(excepted):
                tables["allowed"] = np.where(excepted, 0, np.nan)[:, None]
                median = np.where(excepted & (median == 0), nonzero.median, median)

        # The median is never odd, as it may be what most rows hold.
        final_edges = np.array([np.minimum(edges[0], median), np.maximum(edges[1], median)])
        tables["usual"] = distinct.last_within(final_edges).T

        # Step 5.
        starts = populations.find(distinct, rows, nonzero, edges, final_edges)
        if starts is not None:
            tables["apart"] = starts.T
        return median, final_edges, tables

    def at_gaps(self, distinct: Ends, rows: Ends, center: PerGroup | None) -> Floats:
        """Step 3: the edges at each side's first wide gap, by the tests that suit each group.

        A few values that repeat, such as grades, get `levels`. All others get `tails`, and also
        the paper's sharper test if they look normal, or `levels` if they are very few.
        """
        has_levels = levels.has_levels(distinct, rows)
        if not any_group(~has_levels):
            return levels.limits(distinct, rows)

        false_alarms = minimum(self.false_alarms, self.most_share * rows.n)
        normal = tails.looks_normal(distinct) & ~has_levels
        chance = false_alarms / self.shared_by**SHARING
        edges = tails.limits(distinct, rows, chance, normal, self.has_zero)

        if any_group(normal):
            false_alarms = minimum(false_alarms, self.false_alarms / self.shared_by)
            chosen = unwrap(normal)
            by_paper = np.full(edges.shape, np.nan)
            by_paper[0, normal], by_paper[1, normal] = gaps.symmetric(
                distinct.sample.take(normal),
                center=take(unwrap(distinct.median) if center is None else center, chosen),
                step=0.0,
                kappa=take(simulated_kappa1(distinct.n, false_alarms, True), chosen),
            )
            # `looks_normal` has vouched for all but the outer values, so no gap may cut off more.
            too_deep = distinct.outside_at(distinct.depths.past_rare, by_paper)
            edges = tighter(edges, np.where(too_deep[0] | too_deep[1], np.nan, by_paper))

        few_values = has_levels | (distinct.n < gaps.FEWEST)
        if any_group(few_values):
            by_level = np.where(few_values, levels.limits(distinct, rows), np.nan)
            edges = tighter(np.where(has_levels, np.nan, edges), by_level)
        return edges
