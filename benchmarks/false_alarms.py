"""Rows flagged per clean set: by `clubod` on one column, and by method="auto" on five."""

import warnings

import numpy as np
import pandas as pd
from measure import header, row

import dfoutliers  # noqa: F401

RNG = np.random.default_rng(0)
SHAPES = {
    "normal": lambda n: RNG.normal(100, 10, n),
    "lognormal, σ = 1": lambda n: RNG.lognormal(0, 1, n),
    "lognormal, σ = 2": lambda n: RNG.lognormal(0, 2, n),
    "gamma(2)": lambda n: RNG.gamma(2, size=n),
    "Pareto(1.5)": lambda n: 1 + RNG.pareto(1.5, n),
    "t(4)": lambda n: RNG.standard_t(4, n),
}
SETS = {8: 20_000, 30: 20_000, 100: 10_000, 1000: 4000, 10_000: 1000, 100_000: 300}


def per_set(shape, size, sets, method="clubod"):
    batch, flags = min(sets, 5_000_000 // size), []
    while len(flags) < sets:
        frame = pd.DataFrame({"x": shape(size * batch), "set": np.arange(size * batch) // size})
        flags.extend(np.bincount(frame["set"], frame.outliers.detect(method=method, by="set").mask))
    return np.mean(flags)


def main():
    warnings.simplefilter("ignore")
    header("Values in a set", *SHAPES)
    for size, sets in SETS.items():
        row(f"{size:,}", *(f"{per_set(shape, size, sets):.2f}" for shape in SHAPES.values()))
    header('"auto", share of rows', *SHAPES)
    for size in (4, 7, 10, 20, 50):
        shares = (per_set(shape, size, 20_000, "auto") / size for shape in SHAPES.values())
        row(f"groups of {size}", *(f"{share:.2%}" for share in shares))
    header('"auto", 1,000 × 5, correlation 0.64', "Flagged per table")
    for title, bend in (("normal", np.asarray), ("lognormal", np.exp)):
        tables = (
            0.6 * RNG.normal(size=(1000, 5)) + 0.8 * RNG.normal(size=(1000, 1)) for _ in range(200)
        )
        row(
            title,
            f"{np.mean([pd.DataFrame(bend(t)).outliers.detect().n_flagged for t in tables]):.2f}",
        )
    header("window", "Normal rows flagged")
    for window in (8, 10, 50, 500):
        row(
            window,
            f"{pd.Series(RNG.normal(size=100_000)).outliers.clubod(window=window).mean():.2%}",
        )


if __name__ == "__main__":
    main()
