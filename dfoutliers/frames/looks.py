"""The look of each cell, such as "a whole number near 2,000" or "Free", in any column."""

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from dfoutliers.columns import Floats
from dfoutliers.frames import Table

COMMON = 10
"""A text that occurs this often is a look of its own. Any other has that of its shape."""


def looks_of(table: Table, names: Sequence[Hashable]) -> Floats:
    """Columns by rows: a number for each look, which is the same in any column. NaN for a gap."""
    looks = np.empty((len(names), len(table)))
    written = [at for at, name in enumerate(names) if table.holds_text(name)]
    if written:
        text = pl.concat([table.texts(names[at]) for at in written])
        looks[written] = _text_looks(text).reshape(len(written), -1)
    for at in set(range(len(names))) - set(written):
        column = table.read(names[at])
        if column.encoding.kind == "number":
            looks[at] = _number_looks(column.values + float(column.encoding.origin))
        else:  # all times and booleans have one look, which no number has
            looks[at] = np.where(np.isnan(column.values), np.nan, 0.25)
    return looks


def _text_looks(text: pl.Series) -> Floats:
    """A plain number has its own look. Other text has that of its shape, unless it is common."""
    text = text.str.strip_chars().replace("", None)
    numbers = _number_looks(text.cast(pl.Float64, strict=False).to_numpy())
    shapes = text.str.replace_all(r"\d[\d.,]*", "9").str.replace_all(r"\p{L}[\p{L} ]*", "a")
    common = text.to_frame("text").select(pl.len().over("text") >= COMMON).to_series()
    looks = (text.zip_with(common, shapes.str.slice(0, 6)).hash() // 2**12).to_numpy()
    return np.where(np.isnan(numbers) & text.is_not_null().to_numpy(), looks, numbers)


def _number_looks(values: Floats) -> Floats:
    """By sign, by size to a factor of two, and by whether they are whole."""
    octave = np.frexp(values)[1] + 2000
    return np.asarray(np.sign(values) * (octave + 0.5 * (values == np.round(values))))
