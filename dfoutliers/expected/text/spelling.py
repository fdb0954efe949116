"""Labels that are a commoner one in another case, with stray spaces, or mistyped."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from dfoutliers.columns import Bools, Ints
from dfoutliers.decide.text import COMMON, RECURS, Change, Lone, Typo, Variant, Vocabulary
from dfoutliers.expected.text.faults import Fault, Proposal
from dfoutliers.work import CHUNK, spans

RATIO = 5
"""The right spelling has at least this many times the rows of a wrong one."""
RECURRING = 20
"""The same ratio for a wrong label with over two rows, to be multiplied by its edits squared."""
MOST_COMMON = 1000
"""Rare labels are compared with this many of the commonest, which keeps the time linear."""
LETTERS_PER_EDIT = 4
MOSTLY = 0.4
"""A column is mistyped if this share of its rare labels are near a common one."""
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
    """Whether its labels seldom have spaces around them."""
    normalised: bool = False
    """Whether labels are compared in one Unicode form, as all are but those of format 2."""

    @classmethod
    def of(
        cls, labels: Sequence[str], counts: Ints, column: Vocabulary
    ) -> tuple[Spelling, list[Proposal]]:
        """What a column's labels show, and the `proposals` on those same labels."""
        padded = counts[[label != label.strip() for label in labels]].sum()
        tidy = bool(padded < UNTIDY * counts.sum())
        draft = cls(counts, mistyped=True, closed=False, tidy=tidy, normalised=True)
        proposals = [each for each in draft.proposals(labels, column) if not each.finding.dismissed]

        sound = np.delete(counts, [each.code for each in proposals])
        sound = sound[sound > 0]
        typos = sum(each.fault == Fault.TYPO for each in proposals)
        mistyped = bool(typos >= MOSTLY * (typos + np.count_nonzero(sound < COMMON)))
        few_lone = np.count_nonzero(sound == 1) <= max(2, len(sound) // 10)
        rarest = sound[sound > 1].min(initial=LONE_AMONG)
        closed = bool(few_lone and min(rarest, sound.sum() / 5) >= LONE_AMONG)

        spelling = replace(draft, mistyped=mistyped, closed=closed)
        for at, each in enumerate(proposals):
            if each.fault == Fault.TYPO:
                proposals[at] = each.given(mostly_near=mistyped)
        return spelling, [*proposals, *spelling._lone(labels, counts, column)]

    def proposals(self, labels: Sequence[str], column: Vocabulary) -> Iterator[Proposal]:
        """The findings on some labels. Those past the fitted ones are new."""
        counts = np.pad(self.counts, (0, len(labels) - len(self.counts)))
        composed = [normalize("NFC", label) for label in labels] if self.normalised else labels
        folded = [" ".join(label.casefold().split()) for label in composed]
        sound = np.ones(len(labels), bool)
        for code, fault, meant in self._variants(labels, composed, folded, counts):
            sound[code] = False
            yield Proposal(code, fault, Variant(column=column, label=labels[code], meant=meant))
        yield from self._typos(labels, folded, counts, sound, column)
        yield from self._lone(labels, counts, column)

    def _variants(
        self, labels: Sequence[str], composed: Sequence[str], folded: list[str], counts: Ints
    ) -> Iterator[tuple[int, Fault, str]]:
        """Each label that is another but for its case, spaces or Unicode form, and that other."""
        # Among names, two rows with one spelling do not make it the right one.
        fewest = COMMON if 2 * np.count_nonzero(counts == 1) > counts.sum() else 2
        rows = counts.tolist()
        usual: dict[str, int] = {}
        for code in np.argsort(-counts, kind="stable").tolist():
            label = labels[code]
            if rows[code]:
                usual.setdefault(folded[code], code)
            twin = usual.get(folded[code], code)
            # Where single letters are the codes, "a" and "A" may well be two.
            ratio = RECURRING if len(label) == 1 else 2
            if twin != code and composed[code] == composed[twin]:
                yield code, Fault.DECOMPOSED, labels[twin]
            elif twin != code and rows[twin] >= max(ratio * rows[code], fewest):
                yield code, Fault.VARIANT, labels[twin]
            elif self.tidy and label.strip() not in ("", label):
                yield code, Fault.VARIANT, label.strip()

    def _typos(
        self,
        labels: Sequence[str],
        folded: list[str],
        counts: Ints,
        sound: Bools,
        column: Vocabulary,
    ) -> Iterator[Proposal]:
        near = list(_near(folded, counts, sound))
        changes = [Change.between(labels[each.code], labels[each.common]) for each in near]
        fitted = counts[[each.code for each in near]] > 0
        slips = np.count_nonzero(fitted & np.array([each.is_slip for each in changes], bool))
        unexplained = sound & (counts > 0) & (counts < COMMON)
        unexplained[[each.code for each in near]] = False
        rare = int(unexplained.sum())
        for each, change in zip(near, changes, strict=True):
            typo = Typo(
                column=column,
                label=labels[each.code],
                meant=labels[each.common],
                change=change,
                edits=each.edits,
                folded=(folded[each.code], folded[each.common]),
                crowded=each.crowded,
                tied=each.tied,
                mostly_near=self.mistyped,
                among_slips=bool(slips >= max(RECURS, rare)),
                among_rare=rare >= RECURS,
            )
            yield Proposal(each.code, Fault.TYPO, typo)

    def _lone(self, labels: Sequence[str], counts: Ints, column: Vocabulary) -> Iterator[Proposal]:
        if self.closed:
            for code in np.flatnonzero(counts <= 1).tolist():
                yield Proposal(code, Fault.LONE, Lone(column=column, label=labels[code]))


class _Near(NamedTuple):
    """A rare label and a common one, by their codes."""

    code: int
    common: int
    edits: int
    crowded: bool
    tied: bool


def _near(labels: list[str], counts: Ints, sound: Bools) -> Iterator[_Near]:
    """Each `sound` label that is a few edits from a far commoner one."""
    order = np.argsort(-counts, kind="stable")
    common = order[(counts[order] >= COMMON) & sound[order]][:MOST_COMMON]
    rare = np.flatnonzero(sound & (counts * RATIO <= counts[common].max(initial=-1)))
    if not len(rare):
        return
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    right = [labels[at] for at in common]
    lengths = np.array([len(label) for label in right])
    allowed = np.clip(lengths // LETTERS_PER_EDIT, 1, 8)
    too_far = int(allowed.max()) + 1
    distances = partial(process.cdist, scorer=OSA.distance, score_cutoff=too_far - 1, dtype=np.int8)

    # A common label's peers are those too frequent to be its typos.
    peers = counts[common] * RECURRING > counts[common, None]
    np.fill_diagonal(peers, False)
    spacing = np.where(peers, distances(right, right), too_far).min(axis=1)
    # Among many short codes, nearly any code is one letter from a common one.
    lengths = np.minimum(lengths, 9)
    spacing[np.bincount(lengths)[lengths] * lengths / 26.0 ** (lengths - 1) > 0.2] = 1

    for part in spans(len(rare), 16 * CHUNK // len(common)):
        table = distances([labels[at] for at in rare[part]], right)
        rows, places = np.nonzero((table > 0) & (table <= allowed))
        edits = table[rows, places].astype(np.intp)
        codes = rare[part][rows]
        # A slip that recurs must be all the rarer beside the right spelling.
        ratio = np.where(counts[codes] > 2, RECURRING * edits**2, RATIO)
        pairs = np.flatnonzero(np.maximum(counts[codes], 1) * ratio <= counts[common[places]])
        # Each rare label takes the nearest, and of those the commonest.
        pairs = pairs[np.argsort(edits[pairs], kind="stable")]
        for at in pairs[np.unique(codes[pairs], return_index=True)[1]].tolist():
            crowded = bool(edits[at] >= spacing[places[at]])
            tied = bool(np.count_nonzero(table[rows[at]] == edits[at]) > 1)
            yield _Near(int(codes[at]), int(common[places[at]]), int(edits[at]), crowded, tied)
