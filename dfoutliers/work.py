"""Long work: a progress bar, and threads that leave the process as they found it."""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from contextvars import copy_context
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

PATIENCE = 2.0
"""Seconds of work before a bar appears."""

CHUNK = 2**16
"""Values per step of a pass: few enough to stay in the cache."""

LONG_STEP = 2**20
"""Values per step where threads share the work. In shorter steps they wait for the GIL."""

_blas = threading.Lock()
"""Held by the one call that limits BLAS. Only the thread that set a limit can lift it."""
_local = threading.local()


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spans(n: int, size: int) -> list[slice]:
    """Cut ``range(n)`` into slices of `size`."""
    size = max(1, size)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def _is_watched() -> bool:
    """Whether stderr is a terminal or a notebook, and not a pipe, a log, closed or absent."""
    try:
        return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


def progress(items: Sequence[T], label: str) -> Iterator[T]:
    """Yield `items`, with a bar once they have taken `PATIENCE` seconds, if someone may see it."""
    started = time.monotonic()
    for done, item in enumerate(items):
        slow = time.monotonic() - started > PATIENCE
        if slow and not getattr(_local, "pooled", False) and _is_watched():
            from tqdm import tqdm

            yield from tqdm(items[done:], desc=label, initial=done, total=len(items), leave=False)
            return
        yield item


def parallel(function: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
    """Apply `function` to each item on all cores, in order, with progress and Ctrl-C."""
    if len(items) < 2 or cores() == 1 or getattr(_local, "pooled", False):
        return [function(item) for item in progress(items, label)]
    with ExitStack() as stack:
        if _blas.acquire(blocking=False):
            stack.callback(_blas.release)
            stack.enter_context(_controller().limit(limits=1, user_api="blas"))
        pool = ThreadPoolExecutor(cores(), initializer=setattr, initargs=(_local, "pooled", True))
        stack.callback(pool.shutdown, cancel_futures=True)
        futures = []
        with suppress(RuntimeError):  # a pool takes no work once the main thread has ended
            for item in items:  # the context holds numpy's handling of float errors
                futures.append(pool.submit(copy_context().run, function, item))
        done = [future.result() for future in progress(futures, label)]
        return done + [function(item) for item in items[len(done) :]]


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
