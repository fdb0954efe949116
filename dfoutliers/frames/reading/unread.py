"""The cells that a format does not read, sorted by what they hold instead."""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from dfoutliers.columns import Unread
from dfoutliers.frames.reading.format import LONGEST, Format
from dfoutliers.frames.reading.missing import are_missing

MOST_EXAMINED = 10_000
"""So many different cells are searched for a unit, the commonest first. The rest count as text."""

EXAMPLES = 4


def unread_cells(format: Format, texts: pl.Series, values: pl.Series) -> tuple[Unread, ...]:
    """The cells that are in `texts` but not in the `values` that a format made of them."""
    if values.null_count() == texts.null_count():
        return ()
    rows = (values.is_null() & texts.is_not_null()).arg_true()
    cells = texts.gather(rows).alias("text")
    distinct = cells.value_counts().sort("count", "text", descending=[True, False])["text"]
    kinds: dict[tuple[Any, str | None, bool], list[str]] = defaultdict(list)
    for at, (text, missing) in enumerate(zip(distinct, are_missing(distinct), strict=True)):
        unit = format.other_unit(text) if at < MOST_EXAMINED and len(text) <= LONGEST else None
        holding = "missing" if missing else "unit" if unit else "text"
        may_be_zero = format.kind == "number" and text.strip().lower() in ("none", "nil")
        kinds[holding, unit, may_be_zero].append(text)
    found = []
    for (holding, unit, may_be_zero), alike in kinds.items():
        own = rows.filter(cells.is_in(alike)).to_numpy().astype(np.intp)
        repeats = int((cells == alike[0]).sum())
        examples = tuple(text[:LONGEST] for text in alike[:EXAMPLES])
        found.append(Unread(holding, own, examples, repeats, unit, may_be_zero))
    return tuple(found)
