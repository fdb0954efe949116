"""Time `Rules.test` on a DuckDB table against DuckDB's own SUMMARIZE, with Python's memory.

    python benchmarks/database_speed.py [--millions 1 10]

The table has the twenty columns of gate_speed.py. Python's memory is the peak that tracemalloc
sees, and the peak of Arrow's pool, through which DuckDB hands rows over.
"""

import argparse
import tempfile
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
from gate_speed import load
from measure import header, peak_bytes, race, row


def compare(rules, connection, title):
    relation = connection.table("orders")
    ours, theirs = race(
        lambda: rules.test(relation),
        lambda: connection.sql("SUMMARIZE orders").fetchall(),
        rounds=2,
    )
    usual = pa.default_memory_pool()
    pa.set_memory_pool(watched := pa.proxy_memory_pool(usual))
    peak = peak_bytes(lambda: rules.test(relation)) + watched.max_memory()
    pa.set_memory_pool(usual)
    row(title, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}", f"{peak / 1e6:.1f} MB")
    return watched


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--millions", type=int, nargs="+", default=[1, 10])
    sizes = parser.parse_args().millions
    history = pd.concat([load(day, 5000) for day in range(20)], ignore_index=True)
    rules = history.outliers.rules(batch="day")
    header(
        f"Rows, {len(rules.to_frame())} rules", "`test`", "`SUMMARIZE`", "Ratio", "Python's peak"
    )
    pools = []  # a pool must outlive what it has handed out
    with tempfile.TemporaryDirectory() as folder, duckdb.connect(Path(folder, "db")) as connection:
        connection.from_df(history[:0]).create("orders")
        for millions in range(1, max(sizes) + 1):
            connection.from_df(load(20, 10**6, millions)).insert_into("orders")
            if millions in sizes:
                pools.append(compare(rules, connection, f"{millions} million"))


if __name__ == "__main__":
    main()
