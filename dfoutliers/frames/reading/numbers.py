"""Numbers in text, such as "$1,234.50", "1.234,5 kg", "(12%)" and "1.2M"."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from dfoutliers.columns import Kind
from dfoutliers.frames.reading.affixes import MULTIPLES, Affixes, affixes_of
from dfoutliers.frames.reading.format import (
    LONGEST,
    Format,
    Guess,
    contenders,
    for_each_distinct,
    only_where,
    trimmed,
)

MOST_UNITS = 4
"""Words after a number are units if a column has at most this many. More are streets or names."""
FEW_VALUES = 10
"""Up to this many different numbers among other text are labels, as in "1 low" and "2 high"."""
UNPADDED = 50
"""Decimals that are not padded would not all have three digits in this many different cells."""

_SPACERS = " '\u2019\u00a0\u202f\u2009"
"""What parts the thousands whichever the decimal mark is."""
_EXPONENT = "(?:[eE][-+]?[0-9]{1,3})?"
_DIGITS = f"[.,]?[0-9]+(?:[.,{_SPACERS}][0-9]+)*{_EXPONENT}"
_ABBREVIATION = r"([A-Za-z])\."
"""The dot of "Rs.500" is no decimal point."""
_SUPERSCRIPT = r"(^|[\d.,])\p{No}"
"""A power, a fraction or a footnote's mark. Made plain, "10²" would be 102."""
_EXAMPLES = {".": "1,234.5", ",": "1.234,5"}
"""How a format is spelt, by its decimal mark."""


@dataclass(frozen=True)
class NumberFormat(Format):
    """A decimal mark and a unit, spelt as an example: "$1,234.5", "1.234,5 kg" or "1,234.5k".

    Any sign and any grouping of thousands is read. A cell with no unit is in the format's own.
    """

    decimal: str = "."
    affixes: Affixes = Affixes()  # noqa: RUF009 (it is frozen)

    @classmethod
    def of(cls, example: str) -> NumberFormat | None:
        """The format of an example, if that is a number which shows its decimal mark."""
        digits, outline = _split(pl.Series([example])).row(0)
        marks = [mark for mark in _EXAMPLES if re.fullmatch(_grammar(mark), digits or "")]
        multiples = bool(re.search("0k(?![A-Za-z])", outline or ""))
        affixes = affixes_of(outline or "", multiples)
        return cls(marks[0], affixes) if affixes and len(marks) == 1 else None

    def __str__(self) -> str:
        number = _EXAMPLES[self.decimal] + self.affixes.multiple
        prefix, suffix = self._around
        return prefix + number + suffix

    @property
    def kind(self) -> Kind:
        return "number"

    @property
    def dtype(self) -> Any:
        return pl.Float64

    @cached_property
    def _around(self) -> tuple[str, str]:
        """The text before and after the digits, as it is usually spaced."""
        prefix = self.affixes.prefix
        suffix = self.affixes.suffix
        if prefix.isalpha():
            prefix += " "
        return prefix, suffix if suffix in ("", "%") else f" {suffix}"

    def _read(self, texts: pl.Series) -> pl.Series:
        # Most cells are spelt just as the format is, and need no outline.
        prefix, suffix = self._around
        values = _values(texts.str.strip_prefix(prefix).str.strip_suffix(suffix), self.decimal)
        others = (values.is_null() & texts.is_not_null()).arg_true()
        if not others.is_empty():
            values.scatter(others, for_each_distinct(self._read_any, texts.gather(others)))
        if self.affixes.unit != "%":
            return values
        # A bare 0.25 among percents may well be 25%.
        is_fraction = values.abs().is_between(0, 1, "none") & ~texts.str.contains("[%\uff05]")
        return only_where(~is_fraction, values)

    def _read_any(self, texts: pl.Series) -> pl.Series:
        digits, outlines = _split(texts)
        signs = {}
        powers = {}
        for outline in outlines.drop_nulls().unique():
            affixes = self._affixes_of(outline)
            if affixes and self._has_own_unit(affixes):
                signs[outline] = -1.0 if affixes.negative else 1.0
                powers[outline] = f"e{MULTIPLES[affixes.multiple]}" if affixes.multiple else ""
        # As an exponent, a multiple is exact: 1.1 * 1000 is not 1100.
        digits += outlines.replace_strict(powers, default=None, return_dtype=pl.String)
        factors = outlines.replace_strict(signs, default=None, return_dtype=pl.Float64)
        return _values(digits, self.decimal) * factors

    def _affixes_of(self, outline: str) -> Affixes | None:
        return affixes_of(outline, bool(self.affixes.multiple) or self.affixes.is_money)

    def _has_own_unit(self, cell: Affixes) -> bool:
        if cell.unit or not cell.multiple:
            return cell.unit in ("", self.affixes.unit)
        return self.affixes.is_money or not self.affixes.unit  # "512B" beside "2 KB" is no billion

    def other_unit(self, text: str) -> str | None:
        affixes = self._affixes_of(_outline(text))
        if affixes is None or self._has_own_unit(affixes):
            return None
        return affixes.prefix + affixes.suffix or affixes.multiple


def _grammar(decimal: str) -> str:
    """The pattern of digits with this decimal mark."""
    thousands = "," if decimal == "." else "."
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACERS}][0-9]{{3}})+"
    if thousands == ",":
        whole += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # as in India
    fraction = f"[{decimal}][0-9]+"
    return f"(?:(?:{whole})(?:{fraction})?|{fraction}){_EXPONENT}"


def _values(digits: pl.Series, decimal: str) -> pl.Series:
    """Digits with their marks as floats, or null if the marks are not in their places."""
    valid = digits.str.contains(f"^-?{_grammar(decimal)}$")
    plain = digits.str.replace_all("," if decimal == "." else ".", "", literal=True)
    if decimal == ",":
        plain = plain.str.replace(",", ".", literal=True)
    values = plain.cast(pl.Float64, strict=False)
    if (valid & values.is_null()).any():
        values = plain.str.replace_all(f"[{_SPACERS}]", "").cast(pl.Float64, strict=False)
    return only_where(valid, values)


def _split(texts: pl.Series) -> pl.DataFrame:
    """Each cell's digits, and its outline."""
    texts = trimmed(texts).str.replace(_SUPERSCRIPT, "?")
    texts = trimmed(texts.str.normalize("NFKC")).str.replace_all(_ABBREVIATION, "$1 ")
    texts = texts.str.replace("(?i)^([-+]?)(?:inf|infinity|∞)$", "${1}1e999")
    digits = texts.str.extract(_DIGITS, 0)
    return pl.DataFrame({"digits": digits, "outline": texts.str.replace(_DIGITS, "0")})


def _outline(text: str) -> str:
    """`_split` for one short cell, which polars would be slow to start on."""
    text = unicodedata.normalize("NFKC", text.strip())[:LONGEST]
    return re.sub(_DIGITS, "0", re.sub(_ABBREVIATION, r"\1 ", text), count=1)


def is_number(text: str) -> bool:
    """Whether a short text looks like a number, in any format."""
    outline = _outline(text)
    return bool(affixes_of(outline, True) or affixes_of(outline, False))


def guess(texts: pl.Series, rows: pl.Series) -> Guess | None:
    """The format of some distinct cells, each of which fills so many `rows`."""
    digits, outlines = _split(texts)
    readings = [_values(digits, mark) for mark in _EXAMPLES]
    valid = readings[0].is_not_null() | readings[1].is_not_null()
    cells = pl.DataFrame([outlines, digits, rows.alias("rows")]).filter(valid)
    sizes = _sizes(cells)
    multiples = _has_multiples(sizes)
    known = _in_usual_units(sizes, multiples)
    main = _main_unit(cells, known)
    if main is None:
        return None
    own = [outline for outline, each in known.items() if each.unit in ("", main.unit)]
    if _are_labels(valid & outlines.is_in(own), rows, main):
        return None

    fits = valid & outlines.is_in(list(known))
    places = contenders([each.filter(fits) for each in readings], rows.filter(fits))
    marks = [list(_EXAMPLES)[at] for at in places]
    digits = digits.filter(fits)
    strays = _lone_decimals(digits, marks[0])
    if len(marks) > 1 or strays.any():
        marks = _decimal_marks(digits.filter(~strays), main) or list(_EXAMPLES)
    main = replace(main, negative=False, multiple="k" if multiples else "")
    return Guess([NumberFormat(mark, main) for mark in marks], fits)


def _sizes(cells: pl.DataFrame) -> dict[str, int]:
    """The rows of each outline, in an order that does not depend on the table's."""
    return dict(cells.group_by("outline").agg(pl.sum("rows")).sort("outline").iter_rows())


def _are_labels(in_unit: pl.Series, rows: pl.Series, main: Affixes) -> bool:
    """Whether a few numbers are choices among others, as in "1 low", "2 high" or "4", "5more"."""
    if in_unit.sum() > FEW_VALUES:
        return False
    return bool((rows.filter(~in_unit) > 1).any() or (main.suffix and in_unit.sum() < 2))


def _has_multiples(sizes: dict[str, int]) -> bool:
    """Whether letters such as k and M multiply, going by the rows of each outline.

    "5m" and "293 K" do not show that. Nor does "12B", beside "12A" or among bare numbers.
    """
    shown = 0
    billions = 0
    lettered = 0
    for outline, size in sizes.items():
        affixes = affixes_of(outline, True)
        if affixes is None:
            lettered += size if re.fullmatch("0[A-Za-z]", outline) else 0
        elif affixes.multiple == "B" and not affixes.is_money:
            billions += size
        elif affixes.multiple and (affixes.is_money or affixes.multiple not in "mbT"):
            shown += 0 if outline.endswith(" K") else size
    if 2 * billions > sum(sizes.values()):
        shown += billions
    return shown > 10 * lettered


def _in_usual_units(sizes: dict[str, int], multiples: bool) -> dict[str, Affixes]:
    """The affixes of the outlines that have no unit, a currency, or one of the commonest units."""
    found = {outline: affixes_of(outline, multiples) for outline in sizes}
    known = {outline: affixes for outline, affixes in found.items() if affixes}
    units = Counter[str]()
    for outline, affixes in known.items():
        units[affixes.unit] += sizes[outline]
    usual = {"", *dict(units.most_common(MOST_UNITS))}
    return {outline: each for outline, each in known.items() if each.unit in usual or each.is_money}


def _main_unit(cells: pl.DataFrame, known: dict[str, Affixes]) -> Affixes | None:
    """The commonest spelling of the commonest unit.

    Bare numbers are a unit of their own, as one "154 lb" does not say what the others are in. But
    zero needs no unit, and a currency is often left out. A bound such as "<5" is no value.
    """
    sizes = _sizes(cells.filter(pl.col("digits").str.contains("[1-9]")))
    known = {outline: each for outline, each in known.items() if not each.is_bound}
    if not known:
        return None
    has_money = any(each.is_money for each in known.values())
    units = Counter[str]()
    for outline, affixes in known.items():
        if affixes.unit or not has_money:
            units[affixes.unit] += sizes.get(outline, 0)
    main = max(units, key=units.__getitem__)
    spellings = [outline for outline, affixes in known.items() if affixes.unit == main]
    return known[max(spellings, key=lambda outline: sizes.get(outline, 0))]


def _lone_decimals(digits: pl.Series, mark: str) -> pl.Series:
    """The cell or two such as "12,50" among many such as "20,100". A typo must not settle those."""
    grouped = digits.str.contains(f"^[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$")
    others = digits.str.contains(mark, literal=True) & ~grouped
    short = others & digits.str.contains(f"[{mark}][0-9]{{1,2}}$")
    return short & (grouped.sum() >= UNPADDED and short.sum() == others.sum() <= 2)


def _decimal_marks(digits: pl.Series, affixes: Affixes) -> list[str]:
    """The decimal mark of cells such as "1,234", if the others show that they hold thousands.

    Nobody who writes "$" before a number has decimal commas. And one who writes "950" does not pad
    decimals, so would not write "1,200" or give every fraction three digits.
    """
    marked = digits.filter(digits.str.contains("[.,]"))
    hundreds = digits.str.contains("^[1-9][0-9]{2}$").sum()
    padded = marked.str.ends_with("0").any() or len(marked) >= UNPADDED
    for thousands, decimal in (",.", ".,"):
        if marked.str.contains(f"^[0-9]+[{thousands}][0-9]{{3}}$").all():
            english = thousands == "," and affixes.prefix in ("$", "£", "¥", "₹", "US$")
            return [decimal] if english or (padded and hundreds > 1) else []
    return []
