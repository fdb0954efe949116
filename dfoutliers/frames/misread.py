"""Signs that a file was read with the wrong separator, encoding or header row."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from dfoutliers.frames.table import Table

FEWEST_ROWS = 8
"""Fewer rows do not show what a column's cells are like."""

_NO_NAME = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+){0,2}")
"""pandas adds ".1" to a name that repeats."""


@functools.lru_cache(16)
def odd_header(names: tuple[Hashable, ...]) -> str | None:
    """A message if the column names suggest that a file was read with the wrong options."""
    texts = [name for name in names if isinstance(name, str)]
    if not texts:
        return None
    first = texts[0]
    blank = [name for name in texts if _NO_NAME.fullmatch(name)]
    cut_short = len(blank) == len(texts) - 1 > 0 and len(first) == 1 and texts[1] != ""
    if cut_short or any("\x00" in name for name in texts):
        return "The column names are broken up: was a UTF-16 file read without encoding=?"
    if first.startswith("ï»¿"):
        return f"The first column is named {first!r}: read the file with encoding='utf-8-sig'."
    if first.lower().startswith("sep="):
        return f"The header is {first!r}: read the file with that separator, skipping one row."
    if sum(bool(re.search(r"\r(?!\n)", name)) for name in texts) > len(texts) // 100 + 1:
        return "The column names hold whole lines: read the file with eol_char='\\r' in polars."
    for separator in ";\t|,":
        joints = len(re.findall(rf"\S[{separator}](?=\S)", first))
        if (len(names) == 1 and joints) or (joints > 1 and separator in ";\t"):
            return (
                f"The {'only' if len(names) == 1 else 'first'} column is named {first!r}: if the "
                f"file is separated by {separator!r}, read it with sep={separator!r} (separator= "
                "in polars)."
            )
    if len(blank) >= max(2, len(names) - 1):
        return (
            f"Most columns have no name ({blank[-1]!r}): if the file has a title or empty rows "
            "above its header, skip them with skiprows= (skip_rows= in polars)."
        )
    return None


def odd_first_rows(table: Table) -> str | None:
    """A message if a table's first row is part of its header, or its header is its first row."""
    if len(table) < FEWEST_ROWS or len(table.names) < 2:
        return None
    # A second line of names or units turns every column into text.
    if all(map(table.holds_text, table.names)):
        read = [name for name in table.names if table.format(name)]
        worded = [name for name in read if table.parsed(name)[0] is None and table.texts(name)[0]]
        if len(worded) > max(1, len(read) / 2):
            return (
                f"The first row holds words such as {table.texts(worded[0])[0][:40]!r} where the "
                "others hold values: if the header has two lines, skip one with skiprows=."
            )
    numbered = [name for name in table.names if isinstance(name, str) and _NUMBER.fullmatch(name)]
    if 2 * len(numbered) >= len(table.names) and all(_is_a_cell(table, n) for n in numbered[:5]):
        return (
            f"Column names such as {numbered[0]!r} look like values: if the file has no header, "
            "read it with header=None (has_header=False in polars)."
        )
    return None


def _is_a_cell(table: Table, name: str) -> bool:
    """Whether a column's name would pass for one of its values. Positions such as "0" do not."""
    if table.kind(name) != "number" or name == str(table.names.index(name)):
        return False
    values = table.read(name).values
    number = float(name.partition(".")[0] if name.count(".") > 1 else name)
    return bool((values <= number + 1).any() and (values >= number - 1).any())


def split_at_decimals(wholes: ArrayLike, parts: ArrayLike) -> bool:
    """Whether two arrays look like the two sides of decimal commas.

    Row labels rise, or are distinct; whole parts do neither. Decimals fill 0 to 9, 99 or 999.
    """
    labels, digits = np.asarray(wholes), np.asarray(parts)
    if digits.dtype.kind != "i" or (labels[1:] < labels[:-1]).mean() < 0.25:
        return False
    top = 10 ** len(str(digits.max()))
    filled = 0 <= digits.min() <= 0.2 * top and digits.max() >= 0.8 * top
    return bool(filled and len(np.unique(labels)) < len(labels))
