"""Timing, memory and table printing, shared by the benchmarks."""

import gc
import time
import tracemalloc


def seconds(function):
    gc.collect()
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def race(*functions, rounds=5):
    """Each function's best time. They take turns, so that all meet the same machine."""
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def peak_bytes(function):
    """The most memory that a call holds at once in Python and numpy, its result included."""
    gc.collect()
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
