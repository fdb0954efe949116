"""Noise that differs by phase, as between weekdays and weekends, or between day and night."""

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.expected.time.periods import WEEK, Period
from dfoutliers.expected.time.seasons import Season, bin_of
from dfoutliers.expected.time.series import Series

MOST_BINS = 24
"""The hours of a day. A week has its seven days."""
FEWEST_IN_BIN = 6
"""With fewer points in each bin, the noise is the same at every phase."""
DIFFERENT = 0.5
"""The logarithms of the bins' noise must spread by this much beyond chance, or it is the same."""
CHANCE = 3.0
"""They must also vary this many times as much as chance would make them."""


def by_phase(
    periods: Sequence[Period], series: Series, values: Floats, errors: Floats
) -> tuple[Season, ...]:
    """For each period of up to a week, the logarithm of the noise at each phase over the median.

    `errors` are the sizes of those at the points of the summary. The mean of their logarithms
    is little moved by the faults among them.
    """
    summary = series.summary
    usual = series.quantile(errors, 0.75)
    logs = np.log(errors + summary.each(usual / 40 + 1e-9))
    logs -= summary.each(series.mean(logs))
    # Where most values rest, or are exactly as expected, the others are no noise.
    exact = (usual < 1e-6) | (series.quantile(series.moves(values), 0.5) == 0)
    found = []
    for period in periods:
        if period.length > WEEK:
            continue
        length = period.lengths(series.step)
        most = 7 if period.length == WEEK else MOST_BINS
        bins = np.clip(np.round(length / series.step), 1, most).astype(np.intp)
        place = bin_of(summary.of(series.clock), summary.codes, length, bins, False)
        counts = np.bincount(place, minlength=bins.sum())
        means = np.bincount(place, logs, bins.sum()) / np.maximum(counts, 1)
        between = series.mean(means[place] ** 2)
        chance = series.mean((logs - means[place]) ** 2 / counts[place])
        used = (between > CHANCE * chance) & (between - chance > DIFFERENT**2)
        used &= (series.sizes >= FEWEST_IN_BIN * bins) & ~exact
        # Each mean is drawn towards 0 by the share of the spread that is chance.
        offsets = means * np.where(used, 1 - chance / between, 0).repeat(bins)
        logs -= offsets[place]
        offsets -= series.quantile(offsets[place], 0.5).repeat(bins)
        kept = offsets[used.repeat(bins)]
        found.append(Season(period.length, period.rows, False, bins * used, kept))
    return tuple(found)
