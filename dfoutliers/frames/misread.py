"""Signs that a file was read with the wrong separator, encoding or header row."""

import functools
import re
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from dfoutliers.frames.in_place import InPlace
from dfoutliers.frames.reading.missing import is_missing

FEWEST_ROWS = 8
"""Fewer rows do not show what a column's cells are like."""

_NO_NAME = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
_NUMBER = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?)(?:\.[0-9]+|_duplicated_[0-9]+)?")
"""A number, and what readers add to a name that repeats."""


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


def second_header(table: InPlace) -> str | None:
    """A message if the first row holds names or units, which turns every column into text."""
    if len(table) < FEWEST_ROWS or not all(map(table.holds_text, table.names)):
        return None
    read = [name for name in table.names if table.format(name)]
    first = {name: table.texts(name)[0] for name in read if table.parsed(name)[0] is None}
    words = [text for text in first.values() if text and not is_missing(text)]
    if not words or len(first) < max(2, len(read) / 2):
        return None
    return (
        f"The first row holds words such as {words[0][:40]!r} where the others hold values: if "
        "the header has two lines, skip one with skiprows=."
    )


@functools.lru_cache(16)
def no_header(names: tuple[Hashable, ...]) -> str | None:
    """A message if most names are numbers in no order. Years and positions are in order."""
    found = [_NUMBER.fullmatch(name) for name in names if isinstance(name, str)]
    numbers = [float(match[1]) for match in found if match]
    steps = np.diff(numbers)
    if 2 * len(numbers) < len(names) or (steps > 0).all() or (steps < 0).all():
        return None
    if all(number.is_integer() for number in numbers) and len(set(numbers)) == len(names):
        return None  # numbered columns that were shuffled
    return (
        f"Column names such as {numbers[0]:g} look like values: if the file has no header, read "
        "it with header=None (has_header=False in polars)."
    )


def split_at_decimals(wholes: ArrayLike, parts: ArrayLike) -> bool:
    """Whether two arrays look like the two sides of decimal commas.

    Row labels rise, or are distinct; whole parts do neither. Decimals fill 0 to 9, 99 or 999.
    """
    labels = np.asarray(wholes)
    digits = np.asarray(parts)
    if digits.dtype.kind != "i" or (labels[1:] < labels[:-1]).mean() < 0.25:
        return False
    top = 10 ** len(str(digits.max()))
    filled = 0 <= digits.min() <= 0.2 * top and digits.max() >= 0.8 * top
    return bool(filled and len(np.unique(labels)) < len(labels))
