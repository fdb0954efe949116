"""Change one cell in some rows of real tables, and see whether `explain` names that cell first.

    python benchmarks/blame.py [--seeds 2] [--tables development|held-out|entangled|all]

The tables and columns are those of planted_faults.py. In the entangled tables, the changes lie in
three columns of which any two give the third. Every changed value is ordinary for its column, so
only the rest of its row can tell which cell is wrong. There are two kinds of change.

- crossed: a low value becomes a high one, or the reverse, as in planted_faults.py.
- borrowed: the value of another row, at least a quarter of the column's ranks away.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from planted_faults import FAULTS, TABLES, load, plant, predictable

import dfoutliers  # noqa: F401

ENTANGLED = {
    "nycflights13/weather": ["temp", "dewp", "humid"],
    "ggplot2/diamonds": ["x", "z", "depth"],
    "DAAG/ais": ["ht", "wt", "bmi"],
}
GROUPS = {**TABLES, "entangled": ENTANGLED}


def borrow(table, columns, seed):
    """The changed table, and the column changed in each changed row."""
    rng = np.random.default_rng(seed)
    ranks = table[columns].rank(pct=True)
    changed = table.copy()
    faults = {}
    while len(faults) < FAULTS:
        name = columns[len(faults) % len(columns)]
        row, other = rng.integers(len(table), size=2).tolist()
        if row not in faults and abs(ranks[name][row] - ranks[name][other]) > 0.25:
            changed.loc[row, name] = table[name][other]
            faults[row] = name
    return changed, faults


def share_named(table, faults):
    first = table.outliers.explain(list(faults), top=1).set_index("row")["property"]
    return np.mean([str(first[row]) == name for row, name in faults.items()])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--tables", choices=[*GROUPS, "all"], default="all")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for group in GROUPS if arguments.tables == "all" else [arguments.tables]:
        results = {}
        for name in GROUPS[group]:
            table = load(name)
            if table is None:
                print(f"Skipped {name}: the file is absent.")
                continue
            columns = ENTANGLED[name] if group == "entangled" else predictable(table)
            runs = [
                share_named(*change(table, columns, seed))
                for change in (plant, borrow)
                for seed in range(arguments.seeds)
            ]
            results[name] = np.mean(runs)
        shares = pd.Series(results)
        shares.loc["mean"] = shares.mean()
        print(f"\n{group} tables\n{shares.to_string(float_format='{:.1%}'.format)}")


if __name__ == "__main__":
    main()
