"""Calibrate ClubOD's κ1 by simulation, and write dfoutliers/stats/kappa.json.

For each sample size N and each rate, κ1 is the threshold at which clean sets of N standard normal
residuals give that many flagged rows per set, on average. A small set lies closer to its own
median than to its true center, so a second table holds the thresholds for distances from that.

    python benchmarks/calibrate_clubod.py

Only the largest TOP scores of a set are drawn, exactly, from exponential spacings. The rest sit at
their expected quantiles: among thousands of rows their noise does not move eqs. 4 and 6.
"""

import json
from pathlib import Path

import numpy as np
from scipy import special

RATES = [0.001, 0.003, 0.01, 0.03, 0.05, 0.1, 0.15, 0.25, 0.5]
SIZES = [8, 9, 10, 11, 12, 13, 14, 15, 16, 19, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 1024]
SIZES += [2048, 2896, *(10**power for power in range(4, 11))]
SMALL_SIZES = [*range(4, 24), 27, 32, 45]
TOP = 256
TESTED = 64
SETS, BATCH = 1_000_000, 10_000
TARGET = Path(__file__).resolve().parents[1] / "dfoutliers" / "stats" / "kappa.json"


def top_scores(n, rng):
    """The largest scores of BATCH sets, ascending."""
    top = min(n, TOP)
    sums = rng.standard_exponential((BATCH, top)).cumsum(axis=1)
    total = sums[:, -1:] + rng.gamma(n + 1 - top, size=(BATCH, 1))
    return -special.ndtri(sums / total / 2)[:, ::-1]


def median_scores(n, rng):
    """The distances of BATCH small sets from their own medians, ascending."""
    values = rng.standard_normal((BATCH, n))
    return np.sort(np.abs(values - np.median(values, axis=1, keepdims=True)))


def weighted_mean(scores, n, width, tested):
    """Eq. 4 or 6, with Gaussian weights of this width, at each of the top `tested` gaps."""
    top = scores.shape[1]
    at = np.arange(n - tested, n)
    lags = at - np.arange(n - top + 1, n)[:, None]
    weights = np.where(lags > 0, np.exp(-0.5 * (lags / width) ** 2), 0)
    sums, norms = np.diff(scores) @ weights, weights.sum(axis=0)
    if n > top:
        beyond = np.unique(np.geomspace(top, n, 20_000).round())
        lags = at - (n - (beyond[1:] + beyond[:-1] - 1) / 2)[:, None]
        weights = np.exp(-0.5 * (lags / width) ** 2)
        bulk = -special.ndtri(beyond / (n + 1) / 2)
        sums += -np.diff(bulk) @ weights + (scores[:, :1] - bulk[0]) * weights[0]
        norms += np.diff(beyond) @ weights
    return sums / norms


def thresholds(n, rng, draw):
    """κ1 at each of RATES."""
    tested = min((n - 1) // 2, TESTED)
    ratios, rows = [], []
    for _ in range(SETS // BATCH):
        scores = draw(n, rng)
        gaps = np.diff(scores)[:, -tested:]
        local = gaps >= 2 * weighted_mean(scores, n, n / 12, tested)
        ratio = np.where(local, gaps / weighted_mean(scores, n, n / 2, tested), 0)
        # The k-th largest row is flagged if κ1 is at most the best ratio at or below it.
        best, counts = np.unique(np.maximum.accumulate(ratio, axis=1), return_counts=True)
        ratios.append(best)
        rows.append(counts)
    ratios, rows = np.concatenate(ratios), np.concatenate(rows)
    order = np.argsort(-ratios)
    per_set = rows[order].cumsum() / SETS
    return [float(f"{ratios[order][np.searchsorted(per_set, rate)]:.4g}") for rate in RATES]


def table(sizes, draw):
    rng = np.random.default_rng(0)
    return ",\n".join(f'  "{n}": {json.dumps(thresholds(n, rng, draw))}' for n in sizes)


def main():
    known, own = table(SIZES, top_scores), table(SMALL_SIZES, median_scores)
    TARGET.write_text(f'{{"rates": {RATES}, "kappa": {{\n{known}\n}}, "median": {{\n{own}\n}}}}\n')


if __name__ == "__main__":
    main()
