"""The words and marks that people and programs write where a value is missing.

The patterns suit both Python's `re` and polars, and are matched against a whole, trimmed cell.
"""

import re

import polars as pl

_MARKS = (
    r"[-–—−.?*/_\s]*|n/a|n\.a\.?|#n/?a|null|\(null\)|<null>|\\n|<na>|nan|nat|undefined"
    r"|missing|\(blank\)|\(empty\)|#[a-z/0]+[!?]|#{3,}|0000-00-00(?: 00:00:00)?"
)
"""What stands for nothing else: blanks, dashes, and what databases and spreadsheets write."""
_WORDS = (
    r"na|n/d|n\.d\.?|none|nil|unknown|unk|tb[acd]|blank|empty|no data|no value|k\.\s?a\.?|s/d"
    r"|not (?:available|applicable|known|given|provided|specified|stated|reported|recorded|set)"
    r"|unspecified|unavailable"
)
"""What may also be a real answer among labels: "NA" is Namibia, and "None" a kind of garage."""

_MISSING = f"(?i:{_MARKS}|{_WORDS})"
_ANY = re.compile(_MISSING)


def is_missing(text: str) -> bool:
    """Whether a cell is a word or a mark for a missing value, such as "?", "N/A" or a blank."""
    return bool(_ANY.fullmatch(text.strip()))


def are_missing(texts: pl.Series) -> pl.Series:
    """`is_missing` of each text, and null where it is null."""
    return texts.str.contains(rf"^\s*{_MISSING}\s*$")
