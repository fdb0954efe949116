"""A value that is computed once, by the user's own process, when a graph first needs it.

A fit takes several passes over a frame. As tasks of the one graph, they would hold every partition
in memory from the first pass to the last. As computations inside a task, they would deadlock before
Python 3.12, and run again for each pass of the next verb in a chain. So the fit runs while Dask
lowers the query, which is where Dask finds the quantiles for its own sorting.
"""

import uuid
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from dask.dataframe.dask_expr._expr import _DelayedExpr
from dask.delayed import delayed
from dask.utils import SerializableLock

T = TypeVar("T")


class Deferred(Generic[T]):
    def __init__(self, make: Callable[[], T]) -> None:
        self.key = f"outliers-fit-{uuid.uuid4().hex}"
        self._make = make
        self._made = list[T]()
        self._lock = SerializableLock()

    def value(self) -> T:
        with self._lock:
            if not self._made:
                self._made.append(self._make())
        return self._made[0]

    def argument(self) -> Any:
        """What to pass to ``map_partitions``, whose function then gets the value."""
        return _Pending(self)  # type: ignore[no-untyped-call]

    def __dask_tokenize__(self) -> str:
        return self.key


class _Pending(_DelayedExpr):
    def _lower(self) -> Any:
        made = delayed(self.obj.value(), name=f"made-{self.obj.key}", traverse=False)
        return _DelayedExpr(made)  # type: ignore[no-untyped-call]
