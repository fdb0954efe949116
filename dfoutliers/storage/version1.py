"""The fit of a file in format version 1, where each array had a name of its own."""

from dataclasses import fields
from typing import Any

import numpy as np

from dfoutliers.columns import Encoding
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.fit import Fit
from dfoutliers.methods.base import Limits, RowMethod
from dfoutliers.storage.values import require

Arrays = dict[str, np.ndarray]

_ROW_ARRAYS = ("n", "center", "unit", "limit")


def options(header: dict[str, Any]) -> dict[str, Any]:
    """The options that version 1 had no need to name."""
    return {"tails": "symmetric"} if header["method"] == "clubod" else {}


def state(method: Any, encodings: tuple[Encoding, ...], groups: int, arrays: Arrays) -> Fit:
    if method.judges_rows:
        return _row_fit(method, encodings, groups, arrays)
    require(all(a.shape == (len(encodings), groups) for a in arrays.values()), "the limits")
    marks = {name[6:]: values for name, values in arrays.items() if name.startswith("marks/")}
    limits = [
        Limits(
            **{name: arrays[name][at] for name in Limits.ARRAYS},
            marks={name: values[at] for name, values in marks.items()},
        )
        for at in range(len(encodings))
    ]
    return ColumnFit(method, tuple(limits))


def typical(fit: Fit) -> Arrays:
    """The medians for `replace`, where the method's center is one."""
    median = fit.method.name == "mad" or getattr(fit.method, "center", None) == "median"
    return {"median": np.array([limits.center for limits in fit.bounds()])} if median else {}


def _row_fit(
    method: RowMethod[Any], encodings: tuple[Encoding, ...], groups: int, arrays: Arrays
) -> RowFit:
    n, center, unit, limit = (arrays[name] for name in _ROW_ARRAYS)
    present = np.flatnonzero(arrays["fitted"]).tolist()
    found: list[dict[str, Any]] = [{} for _ in present]
    for field in fields(method.state) if len(present) else ():
        shapes = arrays[f"shape/{field.name}"]
        parts = np.split(arrays[f"state/{field.name}"], np.cumsum(shapes.prod(axis=1))[:-1])
        for values, part, shape in zip(found, parts, shapes, strict=True):
            values[field.name] = part.reshape(shape) if len(shape) else part.item()
    states: list[Any] = [None] * groups
    for group, values in zip(present, found, strict=True):
        states[group] = method.state(**values)
    labels = np.array([len(encoding.labels) for encoding in encodings])
    return RowFit(method, n, center, unit, labels, tuple(states), limit)
