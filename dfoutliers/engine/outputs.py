"""What the verbs make of a verdict: new columns, and the table of limits."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.engine.notes import Counted, Note
from dfoutliers.engine.plan import DATES, Plan
from dfoutliers.engine.verdict import Band, Cells
from dfoutliers.errors import ColumnError, ColumnTypeError, OptionError, listing
from dfoutliers.frames import Table, arrow, scalars
from dfoutliers.stats.moments import LARGEST

MASK = "is_outlier"
SCORE = "outlier_score"
_LEFT = "Left as they are: "


@dataclass(frozen=True)
class Replacement:
    """What `replace` puts in flagged cells."""

    value: Any

    @property
    def word(self) -> str | None:
        known = isinstance(self.value, str) and self.value in ("median", "mean", "expected")
        return self.value if known else None


Output: TypeAlias = (
    Literal[
        "mask",
        "score",
        "tested",
        "p_value",
        "flag",
        "frame",
        "cells",
        "expected",
        "tally",
        "clip",
        "nullify",
    ]
    | Replacement
)


def produce(output: Output, run: Run, columns: Sequence[Hashable]) -> list[Any]:
    """The aligned Series that make up an output. The fit may have left some of `columns` out."""
    table = run.table
    match output:
        case "tally":
            return [table.series(mask, "") for mask in cell_masks(run, columns)]
        case "nullify":
            return [table.overwritten(n, np.flatnonzero(_flagged(run, n)), None) for n in columns]
        case "clip" | Replacement():
            return [_mended(output, run, name) for name in columns]
    return [table.series(values, name) for name, values in _arrays(output, run, columns).items()]


def produce_frame(output: Output, run: Run, columns: Sequence[Hashable]) -> Any:
    return run.table.build(_arrays(output, run, columns), aligned=True)


def _arrays(output: Output, run: Run, columns: Sequence[Hashable]) -> dict[Hashable, Any]:
    if output == "cells":
        return {name: _flagged(run, name).copy() for name in columns}
    if output == "expected":
        return {name: _expected(run, name) for name in columns}
    assert isinstance(output, str)
    several = {"flag": ["mask", "score"], "frame": ["mask", "score", "tested", "p_value"]}
    found = {part: getattr(run.verdict, part) for part in several.get(output, [output])}
    names = {"mask": MASK, "score": SCORE}
    return {names.get(p, p): values.copy() for p, values in found.items() if values is not None}


def _flagged(run: Run, name: Hashable) -> Bools:
    cells = run.verdict.cells.get(name)
    return np.zeros(len(run.table), bool) if cells is None else cells.flagged


def _expected(run: Run, name: Hashable) -> pa.Array:
    cells = run.verdict.cells.get(name)
    n = len(run.table)
    if cells is None:
        return pa.nulls(n, pa.float64())
    band = cells.band(np.arange(n))
    if band.encoding.kind == "category":
        return arrow.decode(band.expected, band.encoding)
    return _typed(band.expected, band.encoding, "nearest")


def require_mendable(output: Output, table: Table, task: Plan | Fitted) -> None:
    """Refuse a `clip` or `replace` that could change no column, or not one that was named."""
    if isinstance(task, Fitted):
        kinds = [encoding.kind for encoding in task.encodings]
        named = False
    else:
        labelled = task.method.takes_categories
        kinds = [table.kind(name) if labelled else "number" for name in task.columns]  # type: ignore[misc]
        named = not task.unnamed
    pairs = zip(task.columns, kinds, strict=True)
    texts = [name for name, kind in pairs if kind != "category" and table.holds_text(name)]
    if isinstance(output, Replacement) and output.value is None:
        return
    if texts and (named or len(texts) == len(task.columns)):
        raise ColumnTypeError(
            f"clip and replace cannot write values into text, as {listing(texts)} is. Convert it "
            "with parse() first, or use nullify or drop."
        )
    if isinstance(output, Replacement) and output.word is None:
        typed = [name for name in task.columns if name not in texts]
        if isinstance(task, Plan) and not named:  # a value for the numbers need not suit the dates
            typed = [name for name in typed if table.kind(name) not in DATES] or typed
        for name in typed:
            scalars.held(name, output.value, table.dtype(name))


def _obstacle(output: Output, table: Table, name: Hashable) -> str | None:
    """Why `clip` or `replace` leaves a column as it is, if it does."""
    if isinstance(output, Replacement) and output.value is None:
        return None
    if table.format(name) is not None:
        return "which is text. Convert it with parse() first"
    if isinstance(output, Replacement) and output.word is None:
        try:
            scalars.held(name, output.value, table.dtype(name))
        except OptionError:
            return f"which cannot hold {output.value!r}"
    return None


def _mended(output: Output, run: Run, name: Hashable) -> Any:
    if _obstacle(output, run.table, name):
        return run.table.overwritten(name, np.empty(0, np.intp), pa.nulls(0))
    if isinstance(output, Replacement):
        return _replaced(run, name, output)
    return _clipped(run, name)


def _replaced(run: Run, name: Hashable, replacement: Replacement) -> Any:
    table = run.table
    fitted = run.fitted
    rows = np.flatnonzero(_flagged(run, name))
    dtype = table.dtype(name)
    word = replacement.word
    if replacement.value is None:
        return table.overwritten(name, rows, None)
    if word is None:
        held = scalars.held(name, replacement.value, dtype)
        return table.overwritten(name, rows, pa.repeat(held, len(rows)))
    if not len(rows):
        return table.overwritten(name, rows, pa.nulls(0))
    at = fitted.columns.index(name)
    encoding = run.verdict.batch.columns[at].encoding
    if word == "expected" or encoding.kind == "category":
        band = run.verdict.cells[name].band(rows)
        targets = band.expected
        encoding = band.encoding  # a mended label may be new
    else:
        typical = np.append(fitted.typical[word][at], np.nan)
        targets = np.broadcast_to(run.verdict.groups.spread(typical, rows), len(rows))
    rows = rows[~np.isnan(targets)]
    targets = targets[~np.isnan(targets)]
    values = arrow.decode(targets, encoding, "nearest", arrow.value_type(dtype))
    if values.null_count:
        raise ColumnError(
            f"The {word} values of {name!r} do not fit its type, {dtype}. Widen the type."
        )
    return table.overwritten(name, rows, values)


def cell_masks(run: Run, columns: Sequence[Hashable]) -> list[Bools]:
    """The flagged cells of each column, and then the tested ones."""
    cells = run.verdict.cells
    verdict = run.verdict
    tested = [cells[name].tested() if name in cells else verdict.tested for name in columns]
    return [*(_flagged(run, name) for name in columns), *tested]


def _passed(cells: Cells) -> tuple[Ints, Band, Floats, Bools]:
    """The flagged rows, their band, the limit that each has passed, and if that is the lower."""
    rows = np.flatnonzero(cells.flagged)
    band = cells.band(rows)
    raised = band.value < np.fmax(band.lower, -LARGEST)
    return rows, band, np.where(raised, band.lower, band.upper), raised


def mending_notes(output: Output, run: Run) -> list[Note]:
    """For each column, the flagged cells that `clip` or `replace` has no value for."""
    found: list[Note] = []
    if not (output == "clip" or isinstance(output, Replacement)):
        return found
    for name, cells in run.verdict.cells.items():
        obstacle = _obstacle(output, run.table, name)
        if obstacle:
            n = int(np.count_nonzero(cells.flagged))
            found.append(Counted(_LEFT, n, "flagged cell", f" in {name!r}, {obstacle}."))
        elif not isinstance(output, Replacement) or output.word:
            _, band, targets, _ = _passed(cells)
            targets = targets if output == "clip" else band.expected
            stuck = int(np.count_nonzero(np.isinf(band.value) & ~np.isfinite(targets)))
            lacking = "limit on that side" if output == "clip" else "fit"
            rest = f" in {name!r} with no {lacking}. nullify or drop removes them."
            found.append(Counted(_LEFT, stuck, "infinite value", rest))
    return found


def _clipped(run: Run, name: Hashable) -> Any:
    table = run.table
    if not _flagged(run, name).any():
        return table.overwritten(name, np.empty(0, np.intp), pa.nulls(0))
    rows, band, targets, raised = _passed(run.verdict.cells[name])
    dtype = table.dtype(name)
    up = raised & np.isfinite(targets)
    down = ~raised & np.isfinite(targets)
    # Rounding inwards keeps the column's type, and leaves each value within its limits.
    lower = arrow.decode(targets[up], band.encoding, "up", dtype)
    upper = arrow.decode(targets[down], band.encoding, "down", dtype)
    values = pa.concat_arrays([lower, upper])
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


def limits_frame(fitted: Fitted, table: Table, n_flagged: Ints | None = None) -> Any:
    """A row for each group and column, in `table`'s library. Row methods limit the score."""
    groups = fitted.keys.count
    names, encodings, limits = zip(*fitted.limited, strict=True)
    names = (SCORE,) if fitted.method.judges_rows else names
    group, column = np.divmod(np.arange(groups * len(names)), len(names))
    order = column * groups + group
    data: dict[Hashable, Any] = {"column": [names[at] for at in column.tolist()]}
    roundings: tuple[arrow.Rounding, ...] = ("nearest", "up", "down")
    for at, field in enumerate(("center", "lower", "upper")):
        pairs = zip(limits, encodings, strict=True)
        parts = [_typed(getattr(each, field), encoding, roundings[at]) for each, encoding in pairs]
        if len({part.type for part in parts}) == 1:
            data[field] = pa.concat_arrays(parts).take(order)
        else:
            cells = [cell for part in parts for cell in part.to_pylist()]
            data[field] = np.array([cells[at] for at in order], object)
    data["n"] = np.concatenate([each.n for each in limits])[order]
    if n_flagged is not None:
        data["n_flagged"] = n_flagged[:, :groups].ravel()[order]
    keys = {
        f"{name}_key" if name in data else name: values
        for name, values in zip(fitted.by, fitted.keys.take(group).values, strict=True)
    }
    return table.build(keys | data)


def _typed(values: Floats, encoding: Encoding, rounding: arrow.Rounding) -> pa.Array:
    if encoding.temporal or encoding.origin:
        return arrow.decode(values, encoding, rounding)
    return pa.array(values, from_pandas=True)
