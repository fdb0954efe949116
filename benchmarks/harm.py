"""What cleaning does to real tables in which nothing was planted, beside the 1.5 IQR rule.

    python benchmarks/harm.py [development|held-out|spare] [--sure]

Every table counts, also those with real faults, so no figure can be 0. `--sure` lists the sure
lines of each table instead, for reading.
"""

import argparse
import warnings

import numpy as np
from measure import header, row
from tables import PARTS, real_tables

import dfoutliers  # noqa: F401

WAYS = {
    "`drop()`": {},
    '`drop(certainty="sure")`': {"certainty": "sure"},
    '`drop(certainty="possible")`': {"certainty": "possible"},
    "1.5 IQR": {"method": "iqr"},
}


def losses(part):
    shares = {title: {} for title in WAYS}
    for name, table in real_tables(part, rows=(200, 20_000)):
        if table.select_dtypes("number").shape[1]:
            for title, options in WAYS.items():
                shares[title][name] = 1 - len(table.outliers.drop(**options)) / len(table)
    count = len(shares["`drop()`"])
    header(f"{count} {part} tables", "Lose over 2% of their rows", "The worst", "The mean")
    for title, each in shares.items():
        lost = np.array(list(each.values()))
        row(title, f"{np.mean(lost > 0.02):.1%}", f"{lost.max():.1%}", f"{lost.mean():.2%}")
    hurt = {name: round(share, 3) for name, share in shares["`drop()`"].items() if share > 0.02}
    print("Over 2% by default:", hurt)


def sure_lines(part):
    for name, table in real_tables(part):
        for line in table.outliers.summary(certainty="sure").itertuples():
            print(f"{name} ({len(table):,}): {line.text}. {line.because}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=PARTS, default="held-out")
    parser.add_argument("--sure", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    (sure_lines if arguments.sure else losses)(arguments.part)
