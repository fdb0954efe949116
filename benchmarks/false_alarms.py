"""Rows flagged per clean normal set: ClubOD on one column, and method="auto" on five."""

import numpy as np
import pandas as pd
from measure import header, row

import dfoutliers as dfo


def per_set(size, sets, width, rng):
    batch = 1 if size > 10**5 else min(sets, 2_000_000 // size)
    counts = []
    while len(counts) < sets:
        frame = pd.DataFrame(rng.normal(size=(size * batch, width)))
        keys = np.arange(len(frame)) // size
        mask = (
            dfo.outliers(frame.assign(key=keys))
            .detect(by="key" if batch > 1 else None, columns=list(frame))
            .mask
        )
        counts.extend(np.bincount(keys, mask))
    return f"{np.mean(counts):.3f} ± {np.std(counts) / len(counts) ** 0.5:.3f}"


def main():
    rng = np.random.default_rng(0)
    header("Rows", "Columns", "Sets", "Flagged per set")
    for size, sets in ((8, 250_000), (16, 125_000), (64, 62_500), (1024, 19_530), (20_000, 5000)):
        row(f"{size:,}", 1, f"{sets:,}", per_set(size, sets, 1, rng))
    row("1,000,000", 1, "2,000", per_set(1_000_000, 2000, 1, rng))
    row("1,000", 5, "1,000", per_set(1000, 1000, 5, rng))


if __name__ == "__main__":
    main()
