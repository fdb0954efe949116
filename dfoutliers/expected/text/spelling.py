"""Labels that are a commoner one in another case, with stray spaces, or mistyped."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from unicodedata import normalize

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.expected.text.faults import Fault
from dfoutliers.work import CHUNK, spans

COMMON, RATIO = 5, 5
"""A label needs this many rows to be the right spelling, and this many times the wrong one's."""
RECURRING = 20
"""The same ratio, for a wrong label with over two rows, times its edits squared."""
MOST_COMMON = 1000
"""Rare labels are compared with this many of the commonest, which keeps the time linear."""
LETTERS_PER_EDIT = 4
MOSTLY = 0.4
"""Typos are believed if they make up this share of the rare labels. Among names, few rare ones
are near a common one, and those by chance."""
DISTINCTIVE = 10
"""In a label this long, one wrong letter is no chance whatever the column."""
LONE_AMONG = 30
"""A label is lone if it has one row, and all but a few others have at least this many."""
UNTIDY = 0.2
"""Spaces around a label are stray if under this share of the rows have them."""


@dataclass(frozen=True, eq=False)
class Spelling:
    counts: Ints
    """The rows of each fitted label."""
    mistyped: bool
    """Whether the column's rare labels are mostly typos."""
    closed: bool
    """Whether its labels are a fixed set, so that a new one is a surprise."""
    tidy: bool
    normalised: bool = False
    """Whether labels are compared in one Unicode form, as all are but those of format 2."""

    @classmethod
    def of(cls, labels: Sequence[str], counts: Ints) -> Spelling:
        padded = counts[[label != label.strip() for label in labels]].sum()
        tidy = bool(padded < UNTIDY * counts.sum())
        faults = cls(counts, True, False, tidy, True).judge(labels)[0]
        sound = counts[(faults == Fault.NONE) & (counts > 0)]
        typos, rare = np.count_nonzero(faults == Fault.TYPO), np.count_nonzero(sound < COMMON)
        lone = np.count_nonzero(sound == 1)
        rarest = sound[sound > 1].min(initial=LONE_AMONG)
        closed = lone <= max(2, len(sound) // 10) and min(rarest, sound.sum() / 5) >= LONE_AMONG
        return cls(counts, bool(typos >= MOSTLY * (typos + rare)), bool(closed), tidy, True)

    def judge(self, labels: Sequence[str]) -> tuple[Ints, dict[int, str]]:
        """Each label's fault, and what some should be. Those past the fitted ones are new."""
        counts = np.append(self.counts, np.zeros(len(labels) - len(self.counts), np.intp))
        faults, meant = np.zeros(len(labels), np.intp), dict[int, str]()
        composed = [normalize("NFC", label) for label in labels] if self.normalised else labels
        folded = [" ".join(label.casefold().split()) for label in composed]
        order = np.argsort(-counts, kind="stable")
        usual: dict[str, int] = {}
        # Among names, two rows with one spelling do not make it the right one.
        fewest = COMMON if 2 * np.count_nonzero(counts == 1) > counts.sum() else 2
        for at in order.tolist():
            label = labels[at]
            twin = usual.setdefault(folded[at], at) if counts[at] else usual.get(folded[at], at)
            # Where single letters are the codes, "a" and "A" may well be two.
            ratio = RECURRING if len(label) == 1 else 2
            commoner = counts[twin] >= max(ratio * counts[at], fewest)
            if twin != at and composed[at] == composed[twin]:
                faults[at], meant[at] = Fault.DECOMPOSED, labels[twin]
            elif twin != at and commoner:
                faults[at], meant[at] = Fault.VARIANT, labels[twin]
            elif self.tidy and label.strip() not in ("", label):
                faults[at], meant[at] = Fault.VARIANT, label.strip()
        common = order[(counts[order] >= COMMON) & (faults[order] == 0)][:MOST_COMMON]
        if len(common):
            rare = np.flatnonzero((faults == 0) & (counts * RATIO <= counts[common[0]]))
            for at, twin, edits in _near(folded, counts, rare, common):
                if self.mistyped or (edits == 1 and len(folded[twin]) >= DISTINCTIVE):
                    faults[at], meant[at] = Fault.TYPO, labels[twin]
        if self.closed:
            faults[(faults == 0) & (counts <= 1)] = Fault.LONE
        return faults, meant


def _near(labels: list[str], counts: Ints, rare: Ints, common: Ints) -> Iterator[list[int]]:
    """Each rare label that is a few edits from a far commoner one, that one, and the edits."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    right = [labels[at] for at in common]
    allowed = np.clip([len(label) // LETTERS_PER_EDIT for label in right], 1, 8)
    most = int(allowed.max())
    distances = partial(process.cdist, scorer=OSA.distance, score_cutoff=most, dtype=np.int32)
    # A label's peers are those too frequent to be its typos.
    peers = counts[common] * RECURRING > counts[common, None]
    np.fill_diagonal(peers, False)
    spacing = np.where(peers, distances(right, right), most + 1).min(axis=1)
    # Among many short codes, nearly any code is one letter from a common one.
    lengths = np.minimum([len(label) for label in right], 9)
    spacing[np.bincount(lengths)[lengths] * lengths / 26.0 ** (lengths - 1) > 0.2] = 1
    for part in spans(len(rare), 16 * CHUNK // len(common)):
        edits, own = distances([labels[at] for at in rare[part]], right), counts[rare[part], None]
        # A slip that recurs must be all the rarer beside the right spelling.
        rarer = np.maximum(own, 1) * np.where(own > 2, RECURRING * edits**2, RATIO)
        edits = np.where((edits <= allowed) & (edits > 0) & (rarer <= counts[common]), edits, 99)
        for row in np.flatnonzero(edits.min(axis=1) < 99).tolist():
            at, best = int(rare[part][row]), int(edits[row].argmin())
            if not _sibling(labels[at], right[best], crowded=edits[row, best] >= spacing[best]):
                yield [at, int(common[best]), edits[row, best]]


def _sibling(label: str, common: str, *, crowded: bool) -> bool:
    """Whether two labels differ as members of one family do: by a number, a letter or an affix.

    `crowded` means that the common label has other common ones just as near.
    """
    if re.sub(r"\d+", "", label) == re.sub(r"\d+", "", common):
        return True
    if abs(len(label) - len(common)) > 1 and (label in common or common in label):
        return True
    words, right = re.findall(r"[^\W_]+", label), re.findall(r"[^\W_]+", common)
    short = words != right and all(len(word) < 3 for word in set(words) ^ set(right))
    if crowded:
        return short or len(common) < 6
    return short and (len(right) > 1 or len(common) < 2)
