"""ClubOD's global threshold κ1: the paper's table, and ours from benchmarks/calibrate_clubod.py."""

import functools
import json
from importlib import resources

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.stats.pergroup import PerGroup, cached_for_scalars, where

FALSE_ALARMS = 0.15
"""The rows that a clean normal sample loses on average under the paper's Table 1."""

TABLE_1 = {
    8: 7.3, 11: 7.7, 16: 10.1, 23: 11.8, 32: 14.1, 45: 16.7, 64: 20.3, 91: 25.2, 128: 31.5,
    181: 39.6, 256: 51.3, 362: 66.6, 512: 86.4, 724: 112, 1024: 150, 1448: 198, 2048: 261,
    2896: 351,
}  # fmt: skip
"""The paper's κ1 for each size of sample."""


@functools.cache
def _calibration(own_median: bool) -> tuple[Floats, Floats, Floats]:
    """The logarithms of the sizes, the rates, and the table of κ1 by size and rate.

    With `own_median`, distances were measured from each sample's median, and not the true center.
    """
    table = json.loads(resources.files(__package__).joinpath("kappa.json").read_text())
    rows = table["kappa"] | (table["median"] if own_median else {})
    sizes = sorted(map(int, rows))
    # At 4 values, the highest rate is beyond reach, and its threshold is 0.
    kappas = np.maximum([rows[str(size)] for size in sizes], 1)
    return np.log(sizes), np.log(table["rates"]), np.log(kappas)


@cached_for_scalars
def simulated_kappa1(n: PerGroup, false_alarms: PerGroup | float, own_median: bool) -> PerGroup:
    """The global threshold at which clean normal samples lose so many rows, on average."""
    sizes, rates, table = _calibration(own_median)
    row, down = _between(n, sizes)
    column, across = _between(false_alarms, rates)
    above, below = (
        table[at, column] + (table[at, column + 1] - table[at, column]) * across
        for at in (row, row + 1)
    )
    kappa: PerGroup = np.exp(above + (below - above) * down)
    return kappa


def _between(wanted: PerGroup | float, known: Floats) -> tuple[PerGroup, PerGroup]:
    """The place of the `known` logarithm before that of `wanted`, and how far past it that is."""
    place = np.interp(np.log(np.maximum(wanted, 1e-9)), known, np.arange(len(known)))
    before = np.minimum(place.astype(np.intp), len(known) - 2)
    return before, place - before


@cached_for_scalars
def kappa1(n: PerGroup, false_alarms: float = FALSE_ALARMS) -> PerGroup:
    """The global threshold: the paper's Table 1, extended in N and in rate by simulation."""
    simulated = simulated_kappa1(n, false_alarms, False)
    printed = np.interp(n, list(TABLE_1), list(TABLE_1.values()))
    if false_alarms != FALSE_ALARMS:  # a higher rate must never be the stricter one
        printed = (np.minimum if false_alarms > FALSE_ALARMS else np.maximum)(printed, simulated)
    return where(n <= max(TABLE_1), printed, simulated)
