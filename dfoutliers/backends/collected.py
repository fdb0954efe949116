"""A LazyFrame under `faults=`. Its lines can be checked only against all of its rows."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import polars as pl

from dfoutliers import frames
from dfoutliers.backends.base import Backend, Task
from dfoutliers.backends.eager import EagerBackend
from dfoutliers.engine.outputs import Output


class CollectedBackend(EagerBackend):
    """It collects the frame at once, and gives lazy outputs all the same."""

    def __init__(self, native: pl.LazyFrame) -> None:
        super().__init__(frames.wrap(native.collect()))
        self.native = native

    def series(self, task: Task, output: Output) -> Any:
        return pl.lit(super().series(task, output))

    def assign(self, task: Task, output: Output, names: Sequence[Hashable]) -> Any:
        return super().assign(task, output, names).lazy()

    def select(self, task: Task, flagged: Sequence[bool]) -> list[Any]:
        return [side.lazy() for side in super().select(task, flagged)]


def suited_to(options: Mapping[str, Any], backend: Backend) -> Backend:
    """The backend for a verb with these options."""
    if options.get("faults") is not None and isinstance(backend.native, pl.LazyFrame):
        return CollectedBackend(backend.native)
    return backend
