"""Clean a Parquet data set larger than a memory cap, through polars streaming, Dask and Spark.

    python benchmarks/larger_than_memory.py FOLDER [--rows 200000000] [--cap 1.5]

Each run is a process of its own. It is killed, with its workers, if their private memory together
passes --cap gigabytes. FOLDER needs about 50 bytes a row.
"""

import argparse
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from measure import header, row

import dfoutliers as dfo

FILE_ROWS = 1_000_000
RUNS = {
    "polars": "polars streaming, model by store",
    "spark": "Spark with a 512 MB heap, model by store",
    "dask": "Dask, model by store",
    "dask-fit": "Dask, ClubOD fitted on all the rows",
    "dask-kill": "the same, with a worker killed",
}


def part(number):
    rng = np.random.default_rng(number)
    store = rng.integers(0, 100, FILE_ROWS, np.int32)
    amount = rng.normal(100 + store, 10)
    amount[rng.integers(0, FILE_ROWS, 20)] *= 100
    ids = np.arange(FILE_ROWS) + number * FILE_ROWS
    return pl.DataFrame(
        {"id": ids, "store": store, "amount": amount, "weight": rng.random(FILE_ROWS)}
    )


def clean(run, folder, files):
    paths = [str(folder / "in" / f"{number:04}.parquet") for number in range(files)]
    model = dfo.load(folder / "model.dfo")
    if run == "polars":
        model.drop(pl.scan_parquet(paths)).sink_parquet(folder / "out" / "clean.parquet")
        return
    if run == "spark":
        os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
        from pyspark.sql import SparkSession

        settings = {"spark.master": "local[2]", "spark.driver.memory": "512m"}
        settings |= {"spark.ui.enabled": "false", "spark.hadoop.parquet.block.size": str(2**24)}
        with SparkSession.builder.config(map=settings).getOrCreate() as spark:
            model.drop(spark.read.parquet(*paths)).write.parquet(str(folder / "out"), "overwrite")
        return
    import dask.dataframe as dd
    from distributed import Client

    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(n_workers=2, threads_per_worker=1, **settings) as client:
        if run == "dask-kill":
            victim = next(iter(client.run(os.getpid).values()))
            threading.Timer(files / 20, os.kill, (victim, signal.SIGKILL)).start()
        frame = dd.read_parquet(paths)
        kept = model.drop(frame) if run == "dask" else frame.outliers.drop("amount")
        kept.to_parquet(folder / "out", write_index=False)
        if run == "dask-kill":
            assert victim not in client.run(os.getpid).values(), "the run ended before the kill"


def watched(command, cap):
    """Run a command under the cap, and give its time and its peak memory."""
    started, peak = time.perf_counter(), 0
    child = psutil.Popen(command, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [child, *child.children(recursive=True)]
            peak = max(peak, sum(m.rss - m.shared for m in map(psutil.Process.memory_info, family)))
            if peak > cap:
                for process in family:
                    process.kill()
        time.sleep(0.05)
    if child.returncode:
        sys.exit(f"{' '.join(command)} failed, at a peak of {peak / 1e9:.2f} GB")
    return time.perf_counter() - started, peak


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=200_000_000)
    parser.add_argument("--cap", type=float, default=1.5)
    parser.add_argument("--run", choices=RUNS, help="do one run in this process")
    arguments = parser.parse_args()
    folder, files = arguments.folder, arguments.rows // FILE_ROWS
    if arguments.run:
        return clean(arguments.run, folder, files)

    (folder / "in").mkdir(parents=True, exist_ok=True)
    for number in range(files):
        if not (path := folder / "in" / f"{number:04}.parquet").exists():
            part(number).write_parquet(path)
    part(0).outliers.fit("amount", by="store").save(folder / "model.dfo")
    size = sum(path.stat().st_size for path in (folder / "in").iterdir())
    print(f"{size / 1e9:.1f} GB of Parquet, under a cap of {arguments.cap} GB\n")
    header("Run", "Rows", "Time", "Peak memory", "Rows dropped")
    for rows in (arguments.rows // 10, arguments.rows):
        kept = {}
        for run, title in RUNS.items():
            (folder / "out").mkdir()
            command = [sys.executable, __file__, str(folder), "--rows", str(rows), "--run", run]
            elapsed, peak = watched(command, arguments.cap * 1e9)
            ids = pl.scan_parquet(folder / "out" / "*.parquet").select("id")
            kept[run] = ids.select(pl.len(), (pl.col("id").hash() % 2**20).sum()).collect().row(0)
            shutil.rmtree(folder / "out")
            cells = (f"{elapsed:.1f} s", f"{peak / 1e9:.2f} GB", f"{rows - kept[run][0]:,}")
            row(title, f"{rows:,}", *cells)
        assert kept["polars"] == kept["dask"] == kept["spark"], "the engines kept different rows"
        assert kept["dask-fit"] == kept["dask-kill"], "killing a worker changed a verdict"


if __name__ == "__main__":
    main()
