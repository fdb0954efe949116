"""Time `scan` and `explain` beside OutlierTree's fit, and scan a large table.

    python benchmarks/explain_speed.py [--rounds 5] [--rows 100000] [--tables NAME ...]

The targets, on the diamonds: `scan` within 1.3 fits, and a report's page within two scans.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from measure import header, peak_bytes, race, row, seconds
from outliertree import OutlierTree
from planted_faults import TABLES, for_outliertree, load

from dfoutliers.explain.calls import explain, scan


def against_outliertree(name, rounds):
    if (table := load(name)) is None:
        return
    ready = for_outliertree(table)
    odd = scan(table)["row"].tolist()[:1] or [0]
    fit, scanned, explained, reported = race(
        lambda: OutlierTree().fit(ready, outliers_print=None),
        lambda: scan(table),
        lambda: explain(table, odd),
        lambda: table.outliers.report().to_html(),
        rounds=rounds,
    )
    times = [f"{taken * 1000:,.0f} ms ({taken / fit:.1f}×)" for taken in (scanned, explained)]
    times.append(f"{reported * 1000:,.0f} ms ({reported / scanned:.1f} scans)")
    row(name, f"{len(table):,} × {table.shape[1]}", f"{fit * 1000:,.0f} ms", *times)


def large(rows):
    """Thirty columns driven by five factors, with 100 cells moved to the other side."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, 5)) @ rng.normal(size=(5, 30)) + rng.normal(0, 0.3, (rows, 30))
    for at in range(100):
        column = values[:, at % 30]
        column[at] -= np.sign(column[at]) * 2.5 * column.std()
    table = pd.DataFrame(values).add_prefix("x")
    header("Call", "Table", "Time", "Peak memory")
    for name, call in {"scan": lambda: scan(table), "explain": lambda: explain(table, [0])}.items():
        row(name, f"{rows:,} × 30", f"{seconds(call):.1f} s", f"{peak_bytes(call) / 1e6:,.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--tables", nargs="+", default=TABLES["development"][:5])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    header("Table", "Size", "OutlierTree fit", "scan", "explain, one row", "report")
    for name in arguments.tables:
        against_outliertree(name, arguments.rounds)
    print()
    large(arguments.rows)


if __name__ == "__main__":
    main()
