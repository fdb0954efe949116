"""Whether a text column holds numbers or dates, and in which one format."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import polars as pl

from dfoutliers.errors import OptionError
from dfoutliers.frames.reading import dates, numbers
from dfoutliers.frames.reading.format import LONGEST, Format, Guess
from dfoutliers.frames.reading.missing import are_missing, is_missing

GLANCE = 48
"""The cells that tell most labels and free text from values, before the column is converted."""
SAMPLE = 2000
"""The cells from which a format is first guessed. It stands only if it then reads every cell."""
MOSTLY = 0.8
"""A column is read if this share of its filled cells are values."""
SOME = 0.2
"""So is one with this share, if the rest are a few words such as "Free" or "on request"."""
FEW_WORDS = 3
FEW_VERSIONS = 30
KEY_WIDTH = 10
"""Whole numbers that all have the same number of digits, and at least this many, are keys."""

_CODE_NAME = re.compile(
    r"(?i)(^|[^a-z])(version|ver|release|build|icd\d*|(tele)?phone|tel|fax|mobile|isbn|ssn|ean|upc"
    r"|plz|postal|postcode|zip(code)?|account|sku|code)$|version$"
)
"""Columns so named hold codes even if those have dots or spaces, as "1.10" and "555 123 456" do."""


@dataclass(frozen=True, eq=False)
class Reading:
    """How a text column is read. With no `format` it stays text, and `doubt` may say why."""

    format: Format | None = None
    values: pl.Series | None = None
    """The column as the format reads it, if that is known already."""
    doubt: str | None = None
    """For a column that seems to hold values: why it is not read, and what to do."""


def format_of(spelling: object) -> Format:
    """The format that a text such as "1.234,5 €" or "%d/%m/%Y" stands for."""
    found = _spelt(spelling) if isinstance(spelling, str) else None
    if found is None:
        raise OptionError(
            f"{spelling!r} is no format. Give a pattern such as '%d/%m/%Y %H:%M', or an example "
            "that shows the decimal mark, such as '$1,234.5' or '1.234,5 kg'."
        )
    return found


@lru_cache(256)
def _spelt(spelling: str) -> Format | None:
    return dates.DateFormat.of(spelling) or numbers.NumberFormat.of(spelling)


def may_hold_values(cells: Sequence[str]) -> bool:
    """False if a few cells show a column to be labels or free text."""
    filled = [cell for cell in cells if len(cell) > LONGEST or not is_missing(cell)]
    short = [cell for cell in filled if len(cell.strip()) <= LONGEST and re.search(r"\d", cell)]
    alike = sum(numbers.is_number(cell) or dates.is_date(cell) for cell in short)
    return alike >= len(filled) * SOME / 3


def choose(name: Hashable, texts: pl.Series, *, keyed: bool = False) -> Reading:
    """How to read a column, going by all its cells. `keyed` says that it is named as keys are."""
    present = texts.drop_nulls()
    is_long = len(present) > SAMPLE
    reading = _choose(name, present.sample(SAMPLE, seed=0) if is_long else present, keyed)
    if reading.format is not None:
        reading = replace(reading, values=reading.format.read(texts))
    if not is_long or _is_final(reading, texts):
        return reading
    again = _choose(name, present, keyed)
    if again.format is None:
        return again
    return (
        reading
        if again.format == reading.format
        else replace(again, values=again.format.read(texts))
    )


def _is_final(reading: Reading, texts: pl.Series) -> bool:
    """Whether the other cells of a column cannot overturn what a sample showed."""
    if reading.values is None:
        sample = texts.drop_nulls().sample(SAMPLE, seed=0)
        return reading.doubt is None and are_missing(sample).sum() < 0.9 * SAMPLE
    return bool(are_missing(texts.filter(reading.values.is_null())).all())


def _choose(name: Hashable, present: pl.Series, keyed: bool) -> Reading:
    counted = present.alias("text").value_counts().sort("text")
    texts, rows = counted.filter(~are_missing(counted["text"]))
    if texts.is_empty():
        return Reading()
    dated = dates.guess(texts, rows)
    if dated and _is_convincing(dated, rows):
        return (
            Reading()
            if keyed and str(dated.formats[0]) == "%Y%m%d"
            else _settled(name, texts, dated)
        )
    numeric = numbers.guess(texts, rows)
    if numeric and _are_codes(name, texts, rows, numeric, keyed):
        return Reading()
    if numeric and _is_convincing(numeric, rows):
        return _settled(name, texts, numeric)
    for guess, least in ((dated, SOME), (numeric, 0.5)):
        many = guess and guess.fits.sum() > numbers.FEW_VALUES
        if guess and many and rows.filter(guess.fits).sum() > least * rows.sum():
            other = texts.filter(~guess.fits)[0][:LONGEST]
            return _doubted(name, texts, guess, f"beside {other!r} and more that do not fit")
    return Reading()


def _is_convincing(guess: Guess, rows: pl.Series) -> bool:
    """Whether enough of the cells fit a guess to read the column by it."""
    share = rows.filter(guess.fits).sum() / rows.sum()
    few_words = (~guess.fits).sum() <= FEW_WORDS and guess.fits.sum() > numbers.FEW_VALUES
    return share >= (SOME if few_words else MOSTLY)


def _are_codes(
    name: Hashable, texts: pl.Series, rows: pl.Series, guess: Guess, keyed: bool
) -> bool:
    """Whether digits name things, as zip codes, phone numbers and versions do."""
    total = rows.sum()
    if _CODE_NAME.search(str(name)):
        return rows.filter(texts.str.contains(r"^[-+0-9. ()]+$")).sum() > total / 2
    if _are_versions(texts, rows):
        return True
    whole = texts.str.contains(r"^\s*\+?[0-9]+\s*$")
    shortened = texts.str.contains(r"^[0-9]([.,][0-9]+)?E\+[12][0-9]$")  # by a spreadsheet
    if rows.filter(whole | shortened).sum() <= rows.filter(guess.fits).sum() / 2:
        return False
    padded = rows.filter(whole & texts.str.contains(r"^\s*0[0-9]")).sum()
    widths = texts.filter(whole).str.len_bytes()
    is_wide = (widths >= KEY_WIDTH).all() and (widths == widths.median()).sum() > 0.8 * len(widths)
    return keyed or padded > total / 100 or bool(is_wide)


def _are_versions(texts: pl.Series, rows: pl.Series) -> bool:
    """Whether "1.2" stands beside "1.2.3", or beside "1.10" in a short list."""

    def share(pattern: str) -> float:
        return rows.filter(texts.str.contains(pattern)).sum() / rows.sum()

    if share(r"^[0-9]+(\.[0-9]{1,2}){2,}$") > 0.05:
        return True
    is_short_list = len(texts) <= FEW_VERSIONS and share(r"^[0-9]{1,2}\.[0-9]{1,2}$") == 1
    return is_short_list and share(r"\.[1-9]0$") > 0 and share(r"\.[0-9]$") > 0


def _settled(name: Hashable, texts: pl.Series, guess: Guess) -> Reading:
    """The reading of a guess that fits, unless the cells leave a doubt."""
    first, *rivals = guess.formats
    if rivals:
        return _doubted(name, texts, guess, "which can be read in more than one way")
    if dates.lacks_century(first, first.read(texts)):
        return _doubted(name, texts, guess, "whose century is open (00 to 68 are read as 20xx)")
    return Reading(first)


def _doubted(name: Hashable, texts: pl.Series, guess: Guess, reason: str) -> Reading:
    first = guess.formats[0].read(texts)
    disputed = (first != guess.formats[-1].read(texts)).fill_null(False)
    example = texts.filter(disputed if disputed.any() else guess.fits)[0]
    held = "numbers" if guess.formats[0].kind == "number" else "dates"
    calls = " or ".join(f"parse(formats={ {name: str(each)} })" for each in guess.formats)
    return Reading(
        doubt=f"Column {name!r} holds {held} stored as text, such as {example!r}, {reason}. "
        f"Convert it with {calls}."
    )
