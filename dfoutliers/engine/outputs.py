"""What the verbs make of a verdict: new columns, and the table of limits."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Encoding, Floats, Ints
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.verdict import Cells, Verdict
from dfoutliers.errors import ColumnError, OptionError, count
from dfoutliers.frames import Table, arrow

MASK, SCORE = "is_outlier", "outlier_score"

Output: TypeAlias = Literal[
    "mask", "score", "tested", "p_value", "flag", "frame", "cells", "tally", "clip", "nullify"
]


def produce(
    output: Output, table: Table, columns: Sequence[Hashable], verdict: Verdict
) -> list[Any]:
    """The aligned Series that make up an output.

    "flag" is the mask and the score. "tally" is the flagged and then the tested cells.
    """
    cells = by_name(columns, verdict)
    match output:
        case "mask":
            return [table.series(verdict.mask, MASK)]
        case "score":
            return [table.series(verdict.score, SCORE)]
        case "tested":
            return [table.series(verdict.tested, "tested")]
        case "p_value":
            assert verdict.p_value is not None
            return [table.series(verdict.p_value, "p_value")]
        case "flag":
            return [table.series(verdict.mask, MASK), table.series(verdict.score, SCORE)]
        case "frame":
            outputs: list[Output] = ["flag", "tested"]
            outputs += [] if verdict.p_value is None else ["p_value"]
            return [found for each in outputs for found in produce(each, table, columns, verdict)]
        case "cells":
            return [table.series(cell.flagged, name) for name, cell in cells.items()]
        case "tally":
            masks = [c.flagged for c in verdict.cells] + [c.tested() for c in verdict.cells]
            return [table.series(mask, "") for mask in masks]
        case "nullify":
            return [
                table.overwritten(name, np.flatnonzero(cell.flagged), None)
                for name, cell in cells.items()
            ]
        case "clip":
            return [_clipped(table, name, cell, verdict.notes) for name, cell in cells.items()]


def by_name(columns: Sequence[Hashable], verdict: Verdict) -> dict[Hashable, Cells]:
    """Each column's verdicts. A verdict on a whole row holds for all its cells."""
    cells = verdict.cells * len(columns) if len(verdict.cells) == 1 else verdict.cells
    return dict(zip(columns, cells, strict=True))


def _clipped(table: Table, name: Hashable, cells: Cells, notes: list[str]) -> Any:
    rows = np.flatnonzero(cells.flagged)
    if not len(rows):
        return table.overwritten(name, rows, pa.nulls(0))
    assert cells.clipped is not None
    targets, raised, encoding = cells.clipped(rows)
    if stuck := int(np.count_nonzero(~np.isfinite(targets))):
        notes.append(
            f"Left as they are: {count(stuck, 'infinite value')} in {name!r} with no limit on "
            "that side. nullify or drop removes them."
        )
    dtype = table.dtype(name)
    up, down = raised & np.isfinite(targets), ~raised & np.isfinite(targets)
    # Rounding inwards keeps the column's type, and leaves each value within its limits.
    values = pa.concat_arrays(
        [
            arrow.decode(targets[up], encoding, "up", dtype),
            arrow.decode(targets[down], encoding, "down", dtype),
        ]
    )
    rows = np.concatenate([rows[up], rows[down]])
    if values.null_count:  # a limit that this batch's narrower type cannot hold
        raise ColumnError(f"The limits of {name!r} do not fit its type, {dtype}. Widen the type.")
    return table.overwritten(name, rows, values)


def require_free(existing: Sequence[Hashable], names: Any) -> None:
    """Refuse names for flag's two columns that would overwrite data."""
    pair = isinstance(names, tuple | list) and len(names) == 2
    if not pair or names[0] == names[1] or not all(isinstance(name, Hashable) for name in names):
        raise OptionError(f"names must be two different column names, not {names!r}.")
    for name in names:
        if name in existing:
            raise ColumnError(
                f"The frame already has a column {name!r}. Drop it, or pass names=(mask, score)."
            )


def limits_frame(fitted: Fitted, table: Table, n_flagged: Sequence[Ints] | None = None) -> Any:
    """A row for each group and column, in `table`'s library. Row methods limit the score."""
    state, groups = fitted.state, fitted.keys.count
    if isinstance(state, ColumnFit):
        names: Sequence[Hashable] = fitted.columns
        encodings, limits = fitted.encodings, state.limits
        bounds = [(each.center, each.lower, each.upper) for each in limits]
        sizes = [each.n for each in limits]
    else:
        blank = np.full(groups, np.nan)
        names, encodings = [SCORE], (Encoding(),)
        bounds, sizes = [(blank, blank, state.upper())], [state.n]
    group, column = np.divmod(np.arange(groups * len(names)), len(names))
    order = column * groups + group
    data: dict[Hashable, Any] = {"column": [names[at] for at in column.tolist()]}
    roundings: tuple[arrow.Rounding, ...] = ("nearest", "up", "down")
    for at, field in enumerate(("center", "lower", "upper")):
        parts = [_typed(b[at], e, roundings[at]) for b, e in zip(bounds, encodings, strict=True)]
        if len({part.type for part in parts}) == 1:
            data[field] = pa.concat_arrays(parts).take(order)
        else:
            cells = [cell for part in parts for cell in part.to_pylist()]
            data[field] = np.array([cells[at] for at in order], object)
    data["n"] = np.concatenate(sizes)[order]
    if n_flagged is not None:
        data["n_flagged"] = np.concatenate([found[:groups] for found in n_flagged])[order]
    keys = {
        f"{name}_key" if name in data else name: values
        for name, values in zip(fitted.by, fitted.keys.take(group).values, strict=True)
    }
    return table.build(keys | data)


def _typed(values: Floats, encoding: Encoding, rounding: arrow.Rounding) -> pa.Array:
    if encoding.temporal or encoding.origin:
        return arrow.decode(values, encoding, rounding)
    return pa.array(values, from_pandas=True)
