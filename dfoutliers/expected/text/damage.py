"""Labels that show by themselves what a program did to them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from dfoutliers.columns import Column
from dfoutliers.decide import decide
from dfoutliers.decide.text import LOST, Garbled, Placeholder, Rounded, Vocabulary
from dfoutliers.expected.text.faults import Fault, Flaw, Proposal, TextCells
from dfoutliers.frames.identifiers import is_key
from dfoutliers.frames.reading.missing import is_missing

LONG_KEY = 1e11
"""A spreadsheet writes numbers from here on in scientific notation."""
KEPT_DIGITS = 6
"""It keeps at most so many of their digits."""

_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[Ee]\+(0[7-9]|[1-9]\d)")
_LIKE_A_KEY = r"[\w-]*\d{6}[\w-]*"
_DECIMAL = r"-?\d*[.,]\d+([Ee]-\d+)?"
_ACCENTED = re.compile(r"[^\x00-\x7f]+")
_AS_LATIN_1 = {
    ord(letter): byte
    for byte in range(0x80, 0xA0)
    for letter in bytes([byte]).decode("cp1252", "ignore")
}
"""Windows' Western encoding is Latin-1 but for these letters."""


def proposals(labels: Sequence[str], column: Vocabulary) -> Iterator[Proposal]:
    """Words for missing, text in the wrong encoding, and keys in scientific notation."""
    whole = cache(lambda: _by_plain_letters(column.rows))
    rounded = []
    for code, label in enumerate(labels):
        if is_missing(label):
            yield Proposal(code, Fault.MISSING, Placeholder(column=column, label=label))
        elif _SCIENTIFIC.fullmatch(label):
            rounded.append(code)
        elif not label.isascii():
            meant: str | None = decoded_again(label)
            if LOST in str(meant):
                meant = whole().get(_ACCENTED.sub(LOST, label))
            if meant != label:
                finding = Garbled(column=column, label=label, meant=meant)
                yield Proposal(code, Fault.GARBLED, finding)
    if rounded:
        among_keys = is_key(column.name) or column.share(_LIKE_A_KEY) > column.share(_DECIMAL)
        for code in rounded:
            key = Rounded(column=column, label=labels[code], among_keys=among_keys)
            yield Proposal(code, Fault.ROUNDED, key)


def rounded_keys(column: Column) -> TextCells:
    """The rows of a number column that hold a long key with only its first digits left.

    The column is named as a key, or its other values are whole numbers of one length. One round
    value among them may be chance, or the first of a series.
    """
    cells = TextCells([], np.full(len(column.values), -1))
    values = column.values + float(column.encoding.origin)
    long = np.flatnonzero((values >= LONG_KEY) & (values < np.inf))
    if column.encoding.kind != "number" or 2 * len(long) <= np.count_nonzero(values > 0):
        return cells
    digits = np.floor(np.log10(values[long])) + 1
    rounded = values[long] % 10 ** (digits - KEPT_DIGITS) == 0
    named = is_key(column.name)
    others = values[long[~rounded]]
    # Amounts differ in length, and timestamps have round ones among them by their step.
    like_keys = np.ptp(digits) == 0 and (others % 1000 >= 1).any() and not (others % 1).any()
    if np.count_nonzero(rounded) > 1 and (named or like_keys):
        label = f"{values[long[rounded][0]]:G}"
        finding = Rounded(column=Vocabulary(column.name, {}), label=label, among_keys=named)
        example = f"{others[0]:.0f}" if len(others) else "a key with all its digits"
        cells.flaws.append(Flaw(Fault.ROUNDED, decide(finding), example=example))
        cells.places[long[rounded]] = 0
    return cells


def decoded_again(label: str) -> str:
    """Undo any number of readings of UTF-8 as Western text: "ZÃ¼rich" gives "Zürich".

    A label that is no such reading comes back as it is.
    """
    with suppress(UnicodeError):
        if re.search("√[^ -~]|\u201aÄ", label):  # how letters and quotes begin in Mac Roman
            data = label.encode("mac_roman")
        else:
            data = label.translate(_AS_LATIN_1).encode("latin-1")
        if not data.isascii():
            return decoded_again(data.decode("utf-8-sig"))
    return label


def _by_plain_letters(labels: Iterable[str]) -> dict[str, str | None]:
    """Each accented label by what is left of it when its accented letters are lost.

    It is None where two labels would leave the same.
    """
    whole: dict[str, str | None] = {}
    for label in labels:
        if not label.isascii() and LOST not in label:
            left = _ACCENTED.sub(LOST, label)
            whole[left] = None if left in whole else label
    return whole
