"""Time and peak memory of every method and verb at ten times the rows, columns and groups.

Each cell is the larger run, then its ratio to the usual run: 10 is linear.
"""

import warnings

import numpy as np
import pandas as pd
from measure import header, peak_bytes, race, row

import dfoutliers as dfo
from dfoutliers.methods import METHODS

USUAL = (100_000, 10, None)
GROWN = {
    "1M rows": (USUAL, (1_000_000, 10, None)),
    "100 columns": (USUAL, (100_000, 100, None)),
    "1,000 groups": ((100_000, 10, 100), (100_000, 10, 1000)),
}


def table(rows, columns, groups):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))
    values[::1000] *= 10
    frame = pd.DataFrame(values).rename(columns=str)
    return (frame.assign(g=rng.integers(0, groups, rows)), "g") if groups else (frame, None)


def measured(call, shape):
    frame, by = table(*shape)

    def run():
        call(frame, by)

    return race(run, rounds=1 if shape[:2] != USUAL[:2] else 2)[0], peak_bytes(run)


def line(title, call, *, grouped=True):
    cells, known = [], {}
    for shapes in GROWN.values():
        if shapes[0][2] and not grouped:
            cells.append("")
            continue
        for shape in shapes:
            known[shape] = known.get(shape) or measured(call, shape)
        (time, size), (grown_time, grown_size) = (known[shape] for shape in shapes)
        cells.append(
            f"{grown_time:.2f} s ×{grown_time / time:.1f}, "
            f"{grown_size / 1e6:.0f} MB ×{grown_size / size:.1f}"
        )
    row(title, *cells)


def verb(name, method, **options):
    def call(frame, by):
        getattr(frame.outliers, name)(method=method, by=by, **options)

    line(f"{name}, {method}", call)


def main():
    warnings.simplefilter("ignore", dfo.OutlierWarning)
    header("From 100,000 × 10", *GROWN)
    for method in METHODS:
        verb("detect", method)
    for name in ("score", "flag", "drop", "split", "clip", "nullify", "fit"):
        verb(name, "clubod")
    verb("check", "clubod", max_share=1)
    line("explain", lambda frame, _: frame.outliers.explain([0]), grouped=False)
    line("scan", lambda frame, _: frame.outliers.scan(), grouped=False)
    line("report", lambda frame, _: frame.outliers.report(), grouped=False)


if __name__ == "__main__":
    main()
