"""`parse` on a million cells of text, against the conversion that one would write by hand.

    python benchmarks/parse_speed.py

`parse` also finds the format and checks each cell against it. The hand-written line is told it.
Times are in seconds.
"""

import sys
import timeit

import numpy as np
import pandas as pd
import polars as pl

import dfoutliers  # noqa: F401


def cases(n):
    """Each column's name, its cells, and its conversion by hand."""
    rng = np.random.default_rng(0)
    amounts = pd.Series(rng.lognormal(7, 1, n))
    times = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 10**8, n), "s")
    dollars = amounts.map("${:,.2f}".format)
    euros = dollars.str[1:].str.translate(str.maketrans(",.", ".,")) + " €"

    def from_dollars(texts):
        return pd.to_numeric(texts.str.replace(r"[$,]", "", regex=True))

    def from_euros(texts):
        return pd.to_numeric(texts.str.replace(r"[. €]", "", regex=True).str.replace(",", "."))

    yield "$1,234.50", dollars, from_dollars
    yield "1.234,50 €", euros, from_euros
    for pattern in ("%Y-%m-%d %H:%M:%S", "%d/%m/%Y", "%m/%d/%Y %I:%M %p"):
        texts = pd.Series(times.strftime(pattern))
        yield pattern, texts, lambda texts, pattern=pattern: pd.to_datetime(texts, format=pattern)


def best(call, *arguments):
    return min(timeit.repeat(lambda: call(*arguments), number=1, repeat=3))


def parsed(texts):
    return texts.outliers.parse()


def main(n=1_000_000):
    print("| Cells | By hand | `parse`, pandas | Ratio | `parse`, polars |\n|---|---|---|---|---|")
    for name, texts, by_hand in cases(n):
        assert (parsed(texts) == by_hand(texts)).all()
        theirs = best(by_hand, texts)
        ours = best(parsed, texts)
        in_polars = best(parsed, pl.from_pandas(texts))
        print(f"| `{name}` | {theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} | {in_polars:.2f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
