"""What stands around a number's digits: its sign, a multiple such as "k", and a unit.

A cell's *outline* is the cell with "0" for its digits: that of "-$1,200.50" is "-$0". A column has
few outlines, so each is read once, in Python.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

_LETTER = "A-Za-z$%\u00a2-\u1fff\u2030\u20a0-\u214f\u3040-\ud7a3\uffe0-\uffe6"
"""What units are written in: letters of most scripts, and signs such as °, µ, ‰ and €."""
_CURRENCY = (
    "[A-Z]{0,3}[$£¥\u20a0-\u20bf\u0e3f\uffe0-\uffe6]|Rs|Rp|RM|R(?=\\s)|S/|kr|Fr|zł|Kč|Ft|\u0440\u0443\u0431|円|元|원"
    "|USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RUB|UAH|TRY"
    "|BRL|MXN|ARS|CLP|COP|PEN|ZAR|NGN|KES|EGP|AED|SAR|ILS|HKD|SGD|KRW|TWD|THB|IDR|MYR|PHP|VND|PKR"
    "|KWD|BHD|OMR|QAR|JOD|TND|MAD|DZD|BDT|LKR|NPR|KZT|GHS|TZS|UGX|XOF|XAF|RSD|HRK|UYU|DOP|CRC|BTC"
)
_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "INR": "₹", "Rs": "₹"}
_POWERS = {
    3: "k K thousand Tsd",
    5: "lakh lakhs",
    6: "M m mn Mn million Million Mio",
    7: "crore crores",
    9: "B b bn Bn billion Billion Mrd",
    12: "T tn trillion Trillion",
}
MULTIPLES = {word: power for power, words in _POWERS.items() for word in words.split()}
"""The power of ten that each word stands for."""

_BOUNDS = "<>≤≥~"
_MARKS = r"[-+()\s]*"
_OPENING = rf"""(?:'|="|")?{_MARKS}(?P<prefix>{_CURRENCY}|%|[{_BOUNDS}]=?)?{_MARKS}0\.?"""
_MULTIPLE = rf"(?:\s?(?P<multiple>{'|'.join(MULTIPLES)})(?![A-Za-z/0-9²³]))?"
_MORE_WORDS = r"(?<!and)(?<!or)(?<!to)(?: +[a-z]+){1,2}"
"""Those of "miles per hour". "High St" is an address, and "and up" a bound."""
_UNIT = rf"(?P<suffix>(?:° |/)?[{_LETTER}](?:[{_LETTER}/^23]|(?<=/)10+)*(?:{_MORE_WORDS})?)?"
_CLOSING = rf'[+)\s]*{_UNIT}{_MARKS}"?'
_OUTLINES = {
    False: re.compile(_OPENING + _CLOSING),
    True: re.compile(_OPENING + _MULTIPLE + _CLOSING),
}
_IS_NEGATIVE = {"": False, "-": True, "()": True, "(-)": True}
"""By the minus signs and brackets of a cell. Any other run of them is no number."""
_DASHES = str.maketrans("−–\u2012", "---")
_NO_CENTS = re.compile(r"(?<=0)[.,]-+")
"""The dash of "12,-" stands for no cents, and is no sign."""
_LABEL = re.compile(r"0(st|nd|rd|th|[ap]m|[AP]M|WD|[abABDEG-KM-UX-Z])")
"""Ordinals, hours, seats and house numbers: "2nd", "5pm", "14B"."""


@dataclass(frozen=True)
class Affixes:
    negative: bool = False
    multiple: str = ""
    prefix: str = ""
    suffix: str = ""

    @property
    def unit(self) -> str:
        """The unit, spelt so that "5 Kgs" and "5kg" share one, as "$5" and "5 USD" do."""
        parts = (_SAME_CURRENCY.get(part, part) for part in (self.prefix, self.suffix))
        unit = "".join(dict.fromkeys(parts))
        if len(unit) > 2:
            unit = unit.removesuffix("s")
        is_mega = unit.startswith("M") and len(unit) < 4  # MW is not mW
        return unit if is_mega else unit.lower()

    @property
    def is_bound(self) -> bool:
        return self.prefix.startswith(tuple(_BOUNDS))

    @property
    def is_money(self) -> bool:
        return any(re.fullmatch(_CURRENCY, part) for part in (self.prefix, self.suffix))


@lru_cache(4096)
def affixes_of(outline: str, multiples: bool) -> Affixes | None:
    """What an outline says, or None if it is not that of a number.

    With `multiples`, "0m" is millions. Without, it is metres.
    """
    outline = _NO_CENTS.sub("", outline.translate(_DASHES))
    match = _OUTLINES[multiples].fullmatch(outline)
    negative = _IS_NEGATIVE.get(re.sub(r"[^-()]", "", outline))
    if match is None or negative is None:
        return None
    found = Affixes(negative, **match.groupdict(""))
    return None if found.suffix and _LABEL.fullmatch(outline) else found
