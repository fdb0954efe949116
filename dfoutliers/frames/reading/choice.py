"""Whether a text column holds numbers or dates, and in which one format."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import polars as pl

from dfoutliers.errors import OptionError
from dfoutliers.frames.reading import dates, numbers
from dfoutliers.frames.reading.codes import are_codes
from dfoutliers.frames.reading.format import LONGEST, Format, Guess, share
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
    return numbers.NumberFormat.of(spelling) or dates.DateFormat.of(spelling)


def may_hold_values(cells: Sequence[str]) -> bool:
    """False if a few cells show a column to be labels or free text."""
    filled = [cell for cell in cells if len(cell) > LONGEST or not is_missing(cell)]
    short = [cell for cell in filled if len(cell.strip()) <= LONGEST and re.search(r"\d", cell)]
    alike = sum(map(_looks_like_a_value, short))
    return alike >= len(filled) * SOME / 3


def _looks_like_a_value(cell: str) -> bool:
    return bool(
        numbers.is_number(cell) or re.match(dates.DAY_AND_MORE, cell) or dates.is_date(cell)
    )


def choose(name: Hashable, texts: pl.Series, *, keyed: bool = False) -> Reading:
    """How to read a column, going by all its cells. `keyed` says that it is named as keys are."""
    present = texts.drop_nulls()
    sample = present.sample(SAMPLE, seed=0) if len(present) > SAMPLE else present
    first = _with_values(_choose(name, sample, keyed), texts)
    if len(sample) == len(present) or _is_final(first, sample, texts):
        return first
    second = _choose(name, present, keyed)
    is_same = second.format is not None and second.format == first.format
    return first if is_same else _with_values(second, texts)


def _with_values(reading: Reading, texts: pl.Series) -> Reading:
    return (
        reading if reading.format is None else replace(reading, values=reading.format.read(texts))
    )


def _is_final(reading: Reading, sample: pl.Series, texts: pl.Series) -> bool:
    """Whether the other cells of a column cannot overturn what a sample showed."""
    if reading.values is None:
        return reading.doubt is None and are_missing(sample).sum() < 0.9 * len(sample)
    return are_missing(texts.filter(reading.values.is_null())).all()


def _choose(name: Hashable, present: pl.Series, keyed: bool) -> Reading:
    counted = present.alias("text").value_counts().sort("text")
    texts, rows = counted.filter(~are_missing(counted["text"]))
    if texts.is_empty():
        return Reading()
    dated = dates.guess(texts, rows)
    if dated and _is_convincing(dated, rows) and not (keyed and texts[0].isdigit()):
        return _settled(name, texts, dated)
    numeric = numbers.guess(texts, rows)
    if numeric and are_codes(name, texts, rows, numeric.formats[0], keyed=keyed):
        return Reading()
    if numeric and _is_convincing(numeric, rows):
        return _settled(name, texts, numeric)
    if dated and dated.formats[0].kind == "time":  # such as "35:26", which is a duration
        return Reading()
    for guess, least in ((dated, SOME), (numeric, 0.5)):
        if guess and guess.fits.sum() > numbers.FEW_VALUES and share(guess.fits, rows) > least:
            others = texts.filter(~guess.fits).str.head(LONGEST)
            return _doubted(name, texts, guess, f"beside others such as {others.first()!r}")
    if share(texts.str.contains(dates.DAY_AND_MORE) & (texts.str.len_bytes() < 32), rows) > MOSTLY:
        return Reading(
            doubt=f"Column {name!r} holds dates stored as text, such as {texts[0][:LONGEST]!r}, in "
            "a form that is not known. Convert it with parse(formats=), giving its pattern."
        )
    return Reading()


def _is_convincing(guess: Guess, rows: pl.Series) -> bool:
    """Whether enough of the cells fit a guess to read the column by it."""
    few_words = (~guess.fits).sum() <= FEW_WORDS and guess.fits.sum() > numbers.FEW_VALUES
    return share(guess.fits, rows) >= (SOME if few_words else MOSTLY)


def _settled(name: Hashable, texts: pl.Series, guess: Guess) -> Reading:
    """The reading of a guess that fits, unless the cells leave a doubt."""
    first, *rivals = guess.formats
    if rivals:
        return _doubted(name, texts, guess, "which can be read in more than one way")
    if "%y" in str(first) and "%d" not in str(first):
        return _doubted(name, texts, guess, "in which the year could be a day")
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


def texts(cells: Sequence[str]) -> pl.Series:
    """Some cells, in the form that `choose` and a `Format` read."""
    return pl.Series(cells, dtype=pl.String)
