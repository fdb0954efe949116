"""Slips of unit, sign and sentinel, planted in real columns and tables.

    python benchmarks/slips.py [columns] [repeated] [tables] [context] [--part held-out]

A slip is kept only if it lands beyond the column's range: by its IQR and by half the end's size,
or under a third of a positive minimum. Untouched data has real faults, so its share is never 0.
"repeated" puts one fault in a share of a column's rows, where nine in ten of them are such slips.
"context" fits `cellwise` on untouched rows, and applies it to the faults of planted_faults.py.
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
import planted_faults
from measure import header, row
from tables import PARTS, real_tables

import dfoutliers  # noqa: F401

# Each slip multiplies by the first number, and adds the second.
SLIPS = {
    "×100": (100, 0),
    "×10": (10, 0),
    "÷10": (0.1, 0),
    "÷100": (0.01, 0),
    "sign": (-1, 0),
    "0": (0, 0),
    "−999": (0, -999),
    "9999": (0, 9999),
}
MOST_TABLES = 70
SHARES = (0.03, 0.1, 0.3, 0.45)


def measured(table):
    """The columns with at least 30 values that are not evenly spaced."""
    numbers = table.select_dtypes("number").astype(float)
    levels = {name: np.unique(column.dropna()) for name, column in numbers.items()}
    return [
        name
        for name, found in levels.items()
        if len(found) >= 30 and np.isfinite(found).all() and np.ptp(np.diff(found)) > 0
        if numbers[name].count() >= 60
    ]


def candidates(column):
    """Every clear slip of a column, as a frame of row, column, kind and value."""
    least, q1, q3, most = column.quantile([0, 0.25, 0.75, 1])
    floor = least / 3 if least >= 0 else least - max(q3 - q1, -least / 2)
    ceiling = most + max(q3 - q1, abs(most) / 2)
    slipped = pd.DataFrame({kind: column * a + b for kind, (a, b) in SLIPS.items()})
    long = slipped.rename_axis("row").reset_index().melt("row", var_name="kind")
    clear = (long["value"] >= ceiling) | ((long["value"] <= floor) & (long["value"] < least))
    return long[clear].assign(column=column.name)


def plant(table, names, count, rng):
    dirty = table.astype(dict.fromkeys(names, float))
    possible = pd.concat([candidates(dirty[name]) for name in names])
    slips = possible.sample(min(len(possible), 5 * count), random_state=rng)
    slips = slips.drop_duplicates("row").head(count)
    for slip in slips.itertuples():
        dirty.loc[slip.row, slip.column] = slip.value
    return dirty, slips


def fences(values):
    q1, q3 = values.quantile([0.25, 0.75])
    return ~values.between(q1 - 1.5 * (q3 - q1), q3 + 1.5 * (q3 - q1))


def columns(part):
    methods = {
        "clubod": lambda values: values.outliers.clubod(),
        'tails="symmetric"': lambda values: values.outliers.clubod(tails="symmetric"),
        "1.5 IQR": fences,
    }
    rng, hits, shares = np.random.default_rng(0), [], []
    for _, table in real_tables(part):
        for name in measured(table)[:3]:
            clean = table[[name]].dropna()
            dirty, slips = plant(clean, [name], np.clip(len(clean) // 100, 1, 5), rng)
            found = {title: flag(dirty[name]) for title, flag in methods.items()}
            hits.append(pd.DataFrame(found).loc[slips["row"]].set_index(slips["kind"].to_numpy()))
            shares.append({title: flag(clean[name]).mean() for title, flag in methods.items()})
    hits, shares = pd.concat(hits), pd.DataFrame(shares)
    header(f"{len(shares):,} {part} columns", "Slips found", *SLIPS, "Untouched rows flagged")
    for title, found in hits.items():
        kinds = (f"{found[kind].mean():.1%}" for kind in SLIPS)
        row(title, f"{found.mean():.1%}", *kinds, f"{shares[title].mean():.2%}")


def repeated(part):
    rng, found = np.random.default_rng(0), []
    for _, table in real_tables(part, rows=(200, 60_000)):
        for name in measured(table)[:1]:
            clean = table[name].dropna().astype(float).reset_index(drop=True)
            clear = candidates(clean)
            for share, (kind, slips) in itertools.product(SHARES, clear.groupby("kind")):
                # Many zeros are natural, unless the column stays clear of them.
                natural = kind == "0" and clean.min() < clean.median() / 3
                if len(slips) >= 0.9 * len(clean) and not natural:
                    slips = slips.sample(int(share * len(clean)), random_state=rng)
                    dirty, bad = clean.copy(), clean.index.isin(slips["row"])
                    dirty[slips["row"]] = slips["value"].to_numpy()
                    for title, mask in (
                        ("clubod", dirty.outliers.clubod()),
                        ('certainty="possible"', dirty.outliers.clubod(certainty="possible")),
                        ("1.5 IQR", fences(dirty)),
                    ):
                        found.append((title, share, kind, mask[bad].mean(), mask[~bad].mean()))
    found = pd.DataFrame(found, columns=["method", "share", "kind", "hit", "good"])
    header(
        f"{len(found) // 3:,} {part} cases",
        *(f"{s:.0%}" for s in SHARES),
        *SLIPS,
        "Good rows flagged",
    )
    for title, each in found.groupby("method", sort=False):
        hits = (
            *each.groupby("share")["hit"].mean(),
            *each.groupby("kind")["hit"].mean()[list(SLIPS)],
        )
        row(title, *(f"{hit:.1%}" for hit in hits), f"{each['good'].mean():.2%}")


def tables(part):
    rng, hits, shares = np.random.default_rng(0), [], []
    every = ((table, measured(table)) for _, table in real_tables(part, rows=(200, 20_000)))
    for table, names in itertools.islice((each for each in every if each[1][2:]), MOST_TABLES):
        dirty, slips = plant(table, names, min(len(table) // 100, 10), rng)
        cells = dirty.outliers.detect().cells
        for slip in slips.itertuples():
            blamed = cells.columns[cells.loc[slip.row]].tolist()
            hits.append((bool(blamed), blamed == [slip.column]))
        shares.append(table.outliers.detect().mask.mean())
    header("Tables", "Slips found", "As that cell alone", "Untouched rows flagged")
    row(f"{len(shares)} {part}", *(f"{s:.1%}" for s in np.mean(hits, 0)), f"{np.mean(shares):.2%}")


def context(part):
    shares = []
    for table in map(planted_faults.load, planted_faults.TABLES[part]):
        if table is not None:
            dirty, faults = planted_faults.plant(table, planted_faults.predictable(table), 0)
            model = table.drop(index=list(faults)).outliers.fit(method="cellwise")
            shares.append([model.mask(each.loc[list(faults)]).mean() for each in (dirty, table)])
    header("Tables", "Contextual faults flagged", "The same rows, untouched")
    row(f"{len(shares)} {part}", *(f"{share:.1%}" for share in np.mean(shares, axis=0)))


if __name__ == "__main__":
    runs = {run.__name__: run for run in (columns, repeated, tables, context)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", default=list(runs))
    parser.add_argument("--part", choices=PARTS, default="held-out")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.runs:
        runs[name](arguments.part)
