"""Recognise numbers and dates stored as text, and files read with the wrong separator.

Nothing here converts a value: "1,234" has two readings, and only the user knows which holds.
"""

import functools
import re
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

SAMPLE = 2000
"""How many evenly spaced values of a column are looked at."""

LEVELS = 10
"""Up to this many numbers may be the labels of a categorical column."""

_PLACEHOLDER = re.compile(
    r"[-–—.?*/_\s]*|#?n\.?/?[ad]\.?|nan|nil|null|none|missing|unknown|tbd|k\.\s?a\.|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"(?i)\s*[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)\s*")
"""A number that any reader parses."""
_DIGIT = re.compile(r"\d")
_MONEY = r"(?:[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|CHF)"
_NUMBER = re.compile(
    rf"""['=<>~]?"?\(?[-+−–]?\s*{_MONEY}?\s*[-+−]?
    (?:\d{{1,3}}(?:[,.'\u2019\s]\d{{2,3}})*[,.'\u2019\s]\d{{3}}(?:[.,]\d+)?|\d+(?:[.,]\d*)?|[.,]\d+)
    (?:[eE][-+]?\d+)?\s*(?:%|{_MONEY})?-?\)?"?
    |[-+]?\d+(?:[.,]\d+)?\s?(?:[kmµ]?g|[kcm]?m|m?l|lbs?|°[CF]|ms|s|min|h)  # with a unit""",
    re.VERBOSE,
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[-+]\d{2}:?\d{0,2})?"
_DATE = re.compile(
    rf"""(?:\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|\d{{1,2}}[-/.]\d{{1,2}}[-/.](?:\d{{4}}|\d{{2}})
    |\d{{1,2}}[-\s]{_MONTH}[-\s,]+\d{{2,4}}|{_MONTH}\s\d{{1,2}},?\s\d{{4}})(?:[t\s,]+{_CLOCK})?
    |{_CLOCK}""",
    re.IGNORECASE | re.VERBOSE,
)


def stored_as_text(name: Hashable, texts: Sequence[str]) -> str | None:
    """A message if most of `texts`, placeholders aside, are numbers or dates."""
    if not any(map(_DIGIT.search, set(texts))):
        return None
    filled = [text for text in texts if not _PLACEHOLDER.fullmatch(text.strip())]
    dates = list(filter(is_date, filled))
    if 2 * len(dates) > len(filled):
        return (
            f"Column {name!r} holds dates or times stored as text, such as {dates[0]!r}. Convert "
            "it with pd.to_datetime(..., format=...) or polars' .str.to_datetime(format)."
        )
    numbers = [text for text in filled if _NUMBER.fullmatch(text.strip())]
    # Codes such as ticket numbers are digits in many rows, and all sorts of things in the others.
    varied = len(set(filled) - set(numbers)) > 3
    if len(numbers) <= (0.9 if varied else 0.5) * len(filled):
        return None
    # The value that kept the reader from parsing the column is the one worth showing.
    awkward = next((text for text in numbers if not _PLAIN.fullmatch(text)), numbers[0])
    word = next((text for text in texts if not (text in numbers or _PLAIN.fullmatch(text))), None)
    beside = "" if word is None else f", beside {word!r}"
    return (
        f"Column {name!r} holds numbers stored as text, such as {awkward!r}{beside}. "
        "Convert it with pd.to_numeric(...) or polars' .cast(pl.Float64), or read the file with "
        "the options that match it: decimal=, thousands=, na_values= and skiprows= in pandas; "
        "decimal_comma=, null_values= and skip_rows= in polars."
    )


def is_date(text: str) -> bool:
    """Whether a text is a date or a time of day, in some usual format."""
    return bool(_DATE.fullmatch(text.strip()))


def summary(message: str) -> str:
    """A message from `stored_as_text` without its advice."""
    return message.rpartition(" Convert it with ")[0]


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
