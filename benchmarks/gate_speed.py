"""Time `Rules.test` against describe, and run it on Parquet larger than a memory cap.

    python benchmarks/gate_speed.py [FOLDER] [--files 40] [--cap 1.5]

With FOLDER, files of a million rows are written there, and each engine tests them all as one batch
in a process of its own, which is killed if it passes --cap gigabytes.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from larger_than_memory import watched
from measure import header, race, row

import dfoutliers as dfo


def load(day, n, seed=0):
    """Twenty columns: a date, a key, a time, twelve numbers and five sets of labels."""
    rng = np.random.default_rng([day, seed])
    start = pd.Timestamp("2024-01-01") + pd.Timedelta(days=day)
    table = {"day": start, "id": np.arange(n) + (1000 * day + seed) * 10**6}
    table["at"] = start + pd.to_timedelta(rng.integers(0, 86_400, n), "s")
    table |= {f"x{at}": rng.lognormal(at, 0.5, n) for at in range(8)}
    table |= {f"n{at}": rng.poisson(3**at, n) for at in range(4)}
    for size in (2, 5, 12, 40, 100):
        table[f"of_{size}"] = rng.choice([f"label {'x' * (at % 7)}{at}" for at in range(size)], n)
    return pd.DataFrame(table)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--files", type=int, default=40)
    parser.add_argument("--cap", type=float, default=1.5)
    parser.add_argument("--run", choices=["polars", "dask"], help="do one run in this process")
    arguments = parser.parse_args()
    folder = arguments.folder
    paths = [folder / f"{at:04}.parquet" for at in range(arguments.files)] if folder else []
    if arguments.run:
        import dask.dataframe as dd

        frame = (pl.scan_parquet if arguments.run == "polars" else dd.read_parquet)(paths)
        tested = dfo.load(folder / "rules.yml").test(frame)
        assert list(tested["observed"])[1] == len(paths) * 10**6
        assert list(tested["passed"]).count(False) == 1, "only the number of rows is odd"
        return

    history = pd.concat([load(day, 5000) for day in range(20)], ignore_index=True)
    rules = history.outliers.rules(batch="day")
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        rules.save(folder / "rules.yml")
        for at, path in enumerate(paths):
            if not path.exists():
                pl.from_pandas(load(20, 10**6, at)).write_parquet(path)
        size = sum(path.stat().st_size for path in paths)
        print(f"{size / 1e9:.1f} GB of Parquet, under a cap of {arguments.cap} GB\n")
        header("Engine", "Time", "Peak memory")
        for run in ("polars", "dask"):
            elapsed, peak = watched([sys.executable, *sys.argv, "--run", run], arguments.cap * 1e9)
            row(run, f"{elapsed:.0f} s", f"{peak / 1e9:.2f} GB")
        return

    batch = load(20, 10**6)
    texts = dict.fromkeys([name for name in batch if name.startswith("of_")], object)
    header(
        f"1M × 20, {len(rules.to_frame())} rules", "`test`", '`describe(include="all")`', "Ratio"
    )
    for title, frame, described in [
        ("pandas", batch, batch),
        ("pandas, text as objects", objects := batch.astype(texts), objects),
        ("polars", pl.from_pandas(batch), batch),
    ]:
        ours, theirs = race(
            lambda frame=frame: rules.test(frame),
            lambda described=described: described.describe(include="all"),
            rounds=3,
        )
        row(title, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()
