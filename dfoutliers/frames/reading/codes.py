"""Digits that name things, and so stay text: zip codes, keys, house numbers and versions."""

import re
from collections.abc import Hashable

import polars as pl

from dfoutliers.frames.reading.format import Format, share

HABIT = 0.01
"""A form that this share of the cells have is the column's own, and no slip."""
KEY_WIDTH = 10
"""Whole numbers that nearly all have the same number of digits, and at least so many, are keys."""
FEW_VERSIONS = 30
"""Up to this many cells such as "1.9" and "1.10" are versions. More are hand-typed decimals."""

_IP_ADDRESS = r"\.".join(["(1?[0-9]{1,2}|2[0-5][0-9])"] * 4)
_LETTERED = {"1,234.5": "[0-9]+[A-NP-Za-km-z]", "1,234.5k": "[0-9]{4,}[A-Za-z]"}
"""By the format of bare numbers, a code with a letter. "12O" is a typo, and "950k" a multiple."""
_VERSION_NAME = re.compile(r"(?i)(^|[^a-z])(ver|release|build|icd\d*|code)$|version$")
"""Columns so named hold codes even if those have dots."""
_NUMBER_NAME = re.compile(
    r"(?i)(^|[^a-z])((tele)?phone|tel|fax|mobile|isbn|ssn|ean|upc|plz|postal|account"
    r"|contact|dni|cpf)$"
)
"""Columns so named hold codes even if those have spaces, as "555 123 456" does."""


def are_codes(
    name: Hashable, texts: pl.Series, rows: pl.Series, format: Format, *, keyed: bool
) -> bool:
    """Whether distinct cells that a format would read are codes. `rows` counts each cell."""
    texts = texts.str.strip_chars()

    def written(pattern: str) -> float:
        return share(texts.str.contains(f"^(?:{pattern})$"), rows)

    for names, digits in ((_VERSION_NAME, "[0-9.]+"), (_NUMBER_NAME, "[-+0-9 ()]+")):
        if names.search(str(name).strip()) and written(digits) > 0.5:
            return True
    if written(r"[0-9]+(\.[0-9]{1,2}){2,}") > 5 * HABIT or written(_IP_ADDRESS) > 0.5:
        return True
    if len(texts) <= FEW_VERSIONS and written(r"[0-9]{1,2}\.[0-9]{1,2}") == 1:
        return written(r".*\.[1-9]0") > 0 and written(r".*\.[0-9]") > 0
    # A spreadsheet shortens a long key to 2.05E+11.
    if written(r"\+?[0-9]+|[0-9]([.,][0-9]+)?E\+[12][0-9]") <= 0.5:
        return False
    lettered = 0.0
    if str(format) in _LETTERED:
        lettered = written(_LETTERED[str(format)])
    return keyed or written("0[0-9]+") > HABIT or lettered > HABIT or _are_wide(texts)


def _are_wide(texts: pl.Series) -> bool:
    widths = texts.filter(texts.str.contains(r"^\+?[0-9]+$")).str.len_bytes()
    if widths.is_empty() or (widths < KEY_WIDTH).any():
        return False
    return (widths == widths.median()).sum() > 0.8 * len(widths)
