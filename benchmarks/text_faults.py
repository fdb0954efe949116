"""Plant typos, odd shapes and broken dependencies in real text columns, and let `scan` find them.

    python benchmarks/text_faults.py [development|held-out|spare]

Each eligible column gets faults in 1% or 5% of its cells. A typo goes into a label with at least
20 rows, a shape into a column of one form, and a wrong value under a key that decides it exactly.
Untouched tables hold real faults too, so their flagged share cannot be 0.
"""

import re
import string
import sys
import warnings

import numpy as np
import pandas as pd
from tables import real_tables

import dfoutliers  # noqa: F401

MOST_TABLES = 120
MOST_ROWS = 5000


def mistyped(label, rng):
    at = rng.integers(len(label) - 1)
    letter = rng.choice(list(string.ascii_lowercase))
    head = label[:at]
    tail = label[at + 1 :]
    kinds = [head + letter + tail, head + tail, head + label[at] + letter + tail]
    kinds += [head + tail[0] + label[at] + tail[1:], label.swapcase(), label + " "]
    return kinds[rng.integers(len(kinds))]


def misshapen(label, rng):
    kinds = [re.sub(r"\d", "x", label, count=1), label + "?", "n/a", f"{label[:1]} {label[1:]}"]
    return kinds[rng.integers(len(kinds))]


def kind_of(table, name):
    """The kind of fault that suits a column, and the rows that may get one."""
    column = table[name]
    counts = column.map(column.value_counts())
    forms = (
        column.dropna()
        .str.replace(r"\d", "9", regex=True)
        .str.replace(r"[A-Za-z]", "a", regex=True)
    )
    if column.nunique() >= 20 and forms.nunique() == 1 and "9" in forms.iloc[0]:
        return "shape", column.notna()
    for key in table.columns.drop(name):
        groups = column.groupby(table[key])
        varied = column.value_counts(normalize=True).max() < 0.7
        exact = groups.ngroups > column.nunique() > 2 and groups.nunique().max() == 1
        if varied and exact and (large := groups.transform("count") >= 6).mean() > 0.5:
            return "dependency", large & column.notna()
    common = (counts >= 20) & column.str.contains(r"[A-Za-z]{4}", na=False)
    return ("typo", common) if common.mean() > 0.8 else (None, None)


def plant(table, rng):
    dirty = table.copy()
    faults = {}
    for name in table.select_dtypes("str"):
        kind, eligible = kind_of(table, name)
        if kind is None:
            continue
        rows = np.flatnonzero(eligible)
        labels = table[name].dropna().unique()
        for row in rng.choice(rows, max(1, int(len(rows) * rng.choice([0.01, 0.05]))), False):
            old = table.at[row, name]
            if kind == "dependency":
                new = labels[rng.integers(len(labels))]
            else:
                new = (mistyped if kind == "typo" else misshapen)(old, rng)
            if new != old and (kind == "dependency" or new not in labels):
                dirty.at[row, name] = new
                faults[row, name] = kind
    return dirty, faults


def reported(table):
    """The certainty of each text cell that `scan` reports."""
    texts = list(table.select_dtypes("str"))
    found = table[[*texts, *table.select_dtypes("integer")]].outliers.scan(top=None)
    found = found[found["property"].isin(texts)]
    cells = zip(found["row"], found["property"], strict=True)
    return dict(zip(cells, found["certainty"], strict=True))


def firm(certainties):
    return {cell for cell, certainty in certainties.items() if certainty != "possible"}


def main(part="held-out"):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    planted = []
    tallies = []
    for _, table in real_tables(part, rows=(200, 60_000)):
        table = table.head(MOST_ROWS)
        dirty, faults = plant(table, rng)
        if not faults:
            continue
        found = reported(dirty)
        before = reported(table)
        planted += [(kind, found.get(cell, "missed")) for cell, kind in faults.items()]
        n_cells = table.select_dtypes("str").size
        right = firm(found) & faults.keys()
        shares = (len(firm(before)) / n_cells, len(before) / n_cells)
        tallies.append((len(right), len(firm(found)), *shares))
        if len(tallies) == MOST_TABLES:
            break
    planted = pd.DataFrame(planted, columns=["kind", "certainty"])
    print(pd.crosstab(planted["kind"], planted["certainty"], normalize="index").round(3))
    right, said, firm_share, share = np.mean(tallies, axis=0)
    print(f"{len(tallies)} tables: {right / said:.3f} of the sure and likely cells were planted")
    print(f"untouched text cells: {firm_share:.3%} sure or likely, {share:.3%} reported")


if __name__ == "__main__":
    main(*sys.argv[1:])
