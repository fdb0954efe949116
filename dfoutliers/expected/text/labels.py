"""The flaws of one column's labels: each check proposes its findings, and `decide` weighs them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain, compress

import numpy as np

from dfoutliers.columns import Column, Floats, Ints
from dfoutliers.decide import decide
from dfoutliers.decide.text import RECURS, Vocabulary
from dfoutliers.expected.text import damage
from dfoutliers.expected.text.faults import AS_RELEASED, Fault, Flaw, Proposal
from dfoutliers.expected.text.shape import Shape
from dfoutliers.expected.text.spelling import Spelling
from dfoutliers.frames.roles import role_of

CHANCE = 0.001
"""A label's rows bear it out if slips would lie so close together with less than this chance."""


def learn(columns: Sequence[Column], at: int) -> tuple[Spelling, Shape, Ints, dict[int, Flaw]]:
    """A column's spelling and shape, the labels that their rows bear out, and its flaws."""
    labels = _texts(columns[at])
    codes = columns[at].values
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=len(labels))
    column = _vocabulary(columns[at], counts)

    damaged = list(damage.proposals(labels, column))
    sure = [each.code for each in damaged if decide(each.finding).mends]
    if sure:  # these are no labels, so nothing is learnt from them
        counts[sure] = 0
        column = _vocabulary(columns[at], counts)
        damaged = list(damage.proposals(labels, column))
    shape = Shape.of(labels, counts)
    spelling, misspelt = Spelling.of(labels, counts, column)
    proposals = _undismissed(labels, column, shape, [*damaged, *misspelt])
    kept = _borne_out(columns, at, proposals)
    flaws = _weighed(proposals, set(kept.tolist()), shape.example, graded=True)
    return spelling, shape, kept, flaws


def judge(
    column: Column, spelling: Spelling, shape: Shape, kept: Collection[int], *, graded: bool
) -> dict[int, Flaw]:
    """The flaws of a column's labels, by their codes. Those past the fitted ones are new."""
    labels = _texts(column)
    known = _vocabulary(column, spelling.counts)
    damaged = damage.proposals(labels, known) if graded else ()
    proposals = _undismissed(labels, known, shape, [*damaged, *spelling.proposals(labels, known)])
    return _weighed(proposals, kept, shape.example, graded=graded)


def _texts(column: Column) -> list[str]:
    return list(map(str, column.encoding.labels))


def _vocabulary(column: Column, counts: Ints) -> Vocabulary:
    """The profile of a column whose first labels were fitted, with `counts` rows each."""
    rows = zip(_texts(column), counts.tolist(), strict=False)
    return Vocabulary(column.name, dict(compress(rows, counts)))


def _undismissed(
    labels: Sequence[str], column: Vocabulary, shape: Shape, others: Iterable[Proposal]
) -> list[Proposal]:
    """The findings on shape and the `others`, which are told which labels are well formed."""
    misshapen = list(shape.proposals(labels, column))
    odd = {each.code for each in misshapen}
    if shape.forms:
        others = (each.given(well_formed=each.code not in odd) for each in others)
    return [each for each in chain(others, misshapen) if not each.finding.dismissed]


def _weighed(
    proposals: Sequence[Proposal], kept: Collection[int], example: str, *, graded: bool
) -> dict[int, Flaw]:
    """Each label's flaw of the highest rank. The commonest sound label is the default `example`."""
    if proposals and not example:
        rows = proposals[0].finding.column.rows
        odd = {each.finding.label for each in proposals}
        example = max(rows, key=lambda label: (label not in odd, rows[label]), default="")
    flaws = []
    for code, fault, finding in proposals:
        if graded:
            decision = decide(replace(finding, borne_out=True) if code in kept else finding)
            flaws.append((code, Flaw(fault, decision, finding.meant, example=example)))
        elif code not in kept:  # a model of format 2 or 3 has no doubts, and mends no shape
            meant = None if fault == Fault.SHAPE else finding.meant
            flaws.append((code, Flaw(fault, AS_RELEASED, meant, example=example)))
    return dict(sorted(flaws, key=lambda pair: pair[1].rank()))


def _borne_out(columns: Sequence[Column], at: int, proposals: Iterable[Proposal]) -> Ints:
    """The labels that look like slips, but whose rows speak for them.

    One is a label that always has a space beside it. Another is like a commoner label, but its
    rows lie close together in some measure, where slips would be a random sample of that label's.
    """
    recurring = [each for each in proposals if each.finding.rows >= RECURS]
    variants = [each for each in recurring if each.fault == Fault.VARIANT]
    kept = [each.code for each in variants if not each.finding.rows_meant]
    typos = [each for each in recurring if each.fault == Fault.TYPO]
    measures = [each.values for each in columns if typos and role_of(each).name == "measure"]
    labels = _texts(columns[at])
    for code, _, typo in typos if measures else ():
        own = columns[at].values == code
        meant = columns[at].values == labels.index(typo.meant or "")
        if min(_chance_of_huddle(m[own], m[meant]) for m in measures) * len(measures) < CHANCE:
            kept.append(code)
    return np.array(kept, np.intp)


def _chance_of_huddle(few: Floats, many: Floats) -> float:
    """A bound on the chance that so few, drawn from among the many, span so little of them."""
    few = few[~np.isnan(few)]
    many = many[~np.isnan(many)]
    if len(few) < 2:
        return 1.0
    within = np.count_nonzero((few.min() <= many) & (many <= few.max()))
    return float(len(few) * ((within + len(few)) / (len(many) + len(few))) ** (len(few) - 1))
