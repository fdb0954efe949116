"""Signs that a file was read with the wrong separator, encoding or header row."""

import functools
import re
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike


@functools.lru_cache(16)
def unsplit_header(names: tuple[Hashable, ...]) -> str | None:
    """A message if the column names suggest that a file was read with the wrong options."""
    texts = [name for name in names if isinstance(name, str)]
    blank = [name for name in texts if re.fullmatch(r"Unnamed: \d+|_duplicated_\d+|", name)]
    cut_short = len(blank) == len(texts) - 1 > 0 and len(texts[0]) == 1 and texts[1] != ""
    if cut_short or any("\x00" in name for name in texts):
        return "The column names are broken up: was a UTF-16 file read without encoding=?"
    if texts and texts[0].lower().startswith("sep="):
        return f"The header is {texts[0]!r}: read the file with that separator, skipping one row."
    for separator in ";\t|,":
        if len(names) == 1 and texts and re.search(rf"\S[{separator}]\S", texts[0]):
            return (
                f"The only column is named {texts[0]!r}: if the file is separated by "
                f"{separator!r}, read it with sep={separator!r} (separator= in polars)."
            )
    if len(blank) >= max(2, len(names) - 1):
        return (
            f"Most columns have no name ({blank[-1]!r}): if the file has a title or empty rows "
            "above its header, skip them with skiprows= (skip_rows= in polars)."
        )
    return None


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
