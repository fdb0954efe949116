"""The fit of a file in format version 1, where each array had a name of its own."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from dfoutliers.columns import Encoding
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.fit import Fit
from dfoutliers.methods.base import Limits
from dfoutliers.storage.values import Arrays, require

IMPLIED = {"clubod": {"tails": "symmetric"}}
"""The options that version 1 had no need to name."""


def state(method: Any, encodings: tuple[Encoding, ...], groups: int, arrays: Arrays) -> Fit:
    if method.judges_rows:
        return _row_fit(method, encodings, arrays)
    require(all(a.shape == (len(encodings), groups) for a in arrays.values()), "the limits")
    limits = []
    for at in range(len(encodings)):
        marks = {name[6:]: each[at] for name, each in arrays.items() if name.startswith("marks/")}
        limits.append(Limits(**{name: arrays[name][at] for name in Limits.ARRAYS}, marks=marks))
    return ColumnFit(method, tuple(limits))


def typical(fit: Fit) -> Arrays:
    """The medians for `replace`, where the method's center is one."""
    median = fit.method.name == "mad" or getattr(fit.method, "center", None) == "median"
    return {"median": np.array([limits.center for limits in fit.bounds()])} if median else {}


def _row_fit(method: Any, encodings: tuple[Encoding, ...], arrays: Arrays) -> RowFit:
    def parts(name: str) -> Iterator[Any]:
        """One field of each state in turn."""
        shapes = arrays[f"shape/{name}"]
        flat = np.split(arrays[f"state/{name}"], np.cumsum(shapes.prod(axis=1))[:-1])
        for part, shape in zip(flat, shapes, strict=True):
            yield part.reshape(shape) if len(shape) else part.item()

    found = zip(*(parts(field.name) for field in fields(method.state)), strict=True)
    states = tuple(method.state(*next(found)) if fitted else None for fitted in arrays["fitted"])
    n, center, unit, limit = (arrays[name] for name in ("n", "center", "unit", "limit"))
    labels = np.array([len(encoding.labels) for encoding in encodings])
    return RowFit(method, n, center, unit, labels, states, limit)
