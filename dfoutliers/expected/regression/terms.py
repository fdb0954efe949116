"""The terms of a prediction: a constant, a broken line in each number, and indicators."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.regression.scale import Scale, quantiles

KNOTS = 4
"""The most bends in each column's line."""
ROWS_PER_KNOT = 12
"""The rows that each bend of the whole model needs."""
ROWS_PER_BEND = 50
"""The rows that each bend of any one line needs."""
MOST_TERMS = 200
"""The most terms in one column's model, and the most bends or indicators in all."""
COMMON = 4
"""A label, or a gap, needs this many rows in its group to have an indicator."""


@dataclass(frozen=True, eq=False)
class Terms:
    """Each group's terms. Arrays are groups by columns or terms, and then by one for the rows.

    A knot or a mark of NaN pads a group that has fewer terms than others.
    """

    scale: Scale
    nominal: Bools
    step: Floats
    """Each column's rounding, or 0 if it has no ties."""
    bent: Ints
    knots: Floats
    """A bend is the greater of its knot and its `bent` column. At -inf it is a plain line."""
    marked: Ints
    marks: Floats
    """An indicator says whether its `marked` column equals its mark. Infinity marks a gap."""

    @classmethod
    def of(cls, block: Floats, nominal: Bools, predicts: Bools, *, straight: bool) -> Terms:
        """The masks are groups by columns. `straight` lines are in the columns' own units."""
        ordered = np.sort(np.where(np.isinf(block), np.nan, block))
        n = sizes(block)[:, None, None]
        nominal = nominal[..., None]
        predicts = predicts[..., None]
        width = block.shape[1]
        scale = Scale.of(ordered, straight=straight)
        counts = ties(ordered)

        bends = n // max(ROWS_PER_KNOT * width, ROWS_PER_BEND)
        bends = np.minimum(bends, min(KNOTS, MOST_TERMS // width))
        shares = np.minimum(np.arange(KNOTS + 2) / (1 if straight else bends + 1), 1)
        knots = scale(quantiles(ordered, shares))
        useful = (np.diff(knots, prepend=-np.inf) > 0) & (knots < knots[..., -1:])
        knots[..., 0] = -np.inf
        lines = _weightiest(knots, useful & predicts & ~nominal, knots[0].size)

        marks = np.dstack([ordered, np.full(nominal.shape, np.inf)])
        rows = np.dstack([counts * nominal, n - counts.sum(axis=-1, keepdims=True)])
        indicators = _weightiest(marks, rows * (rows >= COMMON) * predicts, MOST_TERMS)

        rises = np.diff(ordered, prepend=np.nan)
        step = quantiles(np.sort(np.where(rises > 0, rises, np.nan)), [0.4999])
        step = np.nan_to_num(step) * (counts > 1).any(axis=-1, keepdims=True)
        return cls(scale, nominal, step, *lines, *indicators)

    @property
    def owner(self) -> Ints:
        """Groups by terms: the column of each, and -1 for the constant."""
        return np.insert(np.hstack([self.bent, self.marked]), 0, -1, axis=1)

    @property
    def padding(self) -> Bools:
        """Groups by terms: those that a group does not have."""
        return np.isnan(np.insert(np.hstack([self.knots, self.marks])[..., 0], 0, 0, axis=1))

    def design(self, block: Floats) -> tuple[Floats, Floats]:
        """The numbers on their scales, and the value of every term in each row."""
        scaled, lines = self.lines(block)
        group = np.arange(len(block))[:, None]
        marked = np.where(np.isfinite(block), block, np.inf)[group, self.marked]
        return scaled, np.hstack([lines, marked == self.marks])

    def lines(self, block: Floats) -> tuple[Floats, Floats]:
        """The numbers on their scales, with NaN for all else; and the constant and each bend."""
        scaled = self.scale(block)
        unscaled = ~np.isfinite(block) | self.nominal
        scaled[unscaled] = 0
        lines = scaled[np.arange(len(block))[:, None], np.insert(self.bent, 0, 0, axis=1)]
        lines[:, 0] = 1
        np.fmax(lines[:, 1:], self.knots, out=lines[:, 1:])
        scaled[unscaled] = np.nan
        return scaled, lines

    def indicated(self, block: Floats) -> Iterator[tuple[int, Ints]]:
        """Each marked column, and the indicator that each row sets in it: from 1 on, 0 for none.

        A row sets at most one of a column's, so to look it up is cheaper than to multiply by all.
        """
        for column in np.unique(self.marked).tolist():
            own = self.marked == column
            some = np.flatnonzero(own.any(axis=0))
            marks = np.where(own[..., None], self.marks, np.nan)[:, some]
            values = block[:, [column]]
            values[~np.isfinite(values)] = np.inf
            numbers = (some + 1).astype(np.min_scalar_type(some[-1] + 1))
            yield column, ((values == marks) * numbers[:, None]).max(axis=1)


def sizes(block: Floats) -> Ints:
    """The rows of each group."""
    return np.asarray(np.count_nonzero(~np.isnan(block).all(axis=1), axis=-1))


def ties(ordered: Floats) -> Ints:
    """Among sorted values, how many equal each one: at the last of them, and 0 elsewhere."""
    last = np.ones(ordered.shape, bool)
    last[..., :-1] = ordered[..., :-1] != ordered[..., 1:]
    counts = np.zeros(ordered.shape, np.intp)
    counts[last] = np.diff(np.flatnonzero(last), prepend=-1)
    return np.asarray(counts * ~np.isnan(ordered))


def _weightiest(values: Floats, weights: Ints | Bools, most: int) -> tuple[Ints, Floats]:
    """In each group, the columns and the values of at most so many entries that have weight."""
    flat = weights.reshape(len(weights), -1).astype(np.int16)
    most = min(most, np.count_nonzero(flat, axis=1).max())
    chosen = np.arange(len(flat))[:, None], np.argsort(-flat, kind="stable")[:, :most]
    kept = np.where(flat[chosen] > 0, values.reshape(flat.shape)[chosen], np.nan)
    return chosen[1] // values.shape[2], kept[..., None]
