"""Propose formulas: a robust line through some columns, in each plain way to write it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.columns import Column, Floats
from dfoutliers.expected.regression.scale import quantiles
from dfoutliers.expected.relations.formula import Formula

TIGHT = 0.02
"""A formula's slack is at most this share of its target's spread. Otherwise it says little."""
MOST_WEIGHTS = 2
"""The different weights in a formula, beside 1. With more it is a fit, and nobody's definition."""
REFITS = 5
"""How often a line is fitted again, without the rows that it missed by most. Each time it must
be twice as close, and at last `TIGHT`."""


def drafts(points: Floats, known: list[int], target: int, product: bool) -> Iterator[Formula]:
    """If a line through `known` all but gives `target`: that line, the plainest weights first.

    `points` are their complete rows, as columns by rows, and logarithms for a `product`.
    """
    low, center, high = quantiles(np.sort(points), [0.05, 0.5, 0.95]).T
    unit = np.where(high > low, high - low, np.ptp(points, axis=1))
    unit[unit == 0] = 1
    scaled = (points - center[:, None]) / unit[:, None]
    y = scaled[-1]
    x = np.vstack([scaled[:-1], np.ones(len(y))])
    # A wild row would tilt the line towards itself, so it weighs no more than any other.
    kept = weight = 1 / np.maximum(np.abs(scaled).max(axis=0), 1) ** 2
    for done in range(REFITS):
        slopes = np.linalg.solve((x * kept) @ x.T + 1e-10 * np.eye(len(x)), x @ (kept * y))
        errors = np.abs(y - slopes @ x)
        quartile = np.partition(errors, len(y) * 3 // 4)[len(y) * 3 // 4]
        if not quartile <= TIGHT * 2 ** (REFITS - 1 - done):
            return
        kept = weight * (errors <= max(3 * quartile, 1e-9))

    used = np.flatnonzero(np.abs(slopes[:-1]) > max(quartile, 1e-6))
    weights = (slopes[:-1] * unit[-1] / unit[:-1])[used]
    ways = [tuple(rounded(each, 3) for each in np.round(weights))]
    if not product:
        ways += [tuple(rounded(each, digits) for each in weights) for digits in (1, 2, 3, 4, 7)]
    for way in dict.fromkeys(ways):
        terms = {known[at]: each for at, each in zip(used, way, strict=True) if each}
        if terms and len({abs(each) for each in terms.values()} - {1}) <= MOST_WEIGHTS:
            yield Formula(target, tuple(terms), tuple(terms.values()), float(product), product)


def forms(draft: Formula, columns: Sequence[Column], values: Floats) -> Iterator[Formula]:
    """A draft with each likely target and constant, the plainest first."""
    for target in _likely_targets(draft, columns):
        formula = draft.solved_for(target)
        expected = formula.expected(values)
        offsets = values[target] / expected if draft.product else values[target] - expected
        offsets = offsets[np.isfinite(offsets)]
        if len(offsets):
            constants = [rounded(float(np.median(offsets)), digits) for digits in (2, 4, 7)]
            for constant in dict.fromkeys([draft.constant, *constants]):
                yield replace(formula, constant=constant)


def _likely_targets(draft: Formula, columns: Sequence[Column]) -> list[int]:
    """The columns that may have been computed from the others. Among times, only a time is."""
    weights = {draft.target: -1.0} | draft.weight_of
    signs = np.sign(list(weights.values()))
    # A total is alone on its side of the equation.
    totals = [at for at, sign in zip(weights, signs, strict=True) if np.sum(signs == sign) == 1]
    targets = list(weights) if draft.product else [*totals, draft.target]
    times = [at for at in weights if columns[at].encoding.temporal]
    allowed = times or list(weights)
    least = min(abs(weights[at]) for at in allowed)
    targets = list(dict.fromkeys(targets + times))
    return [at for at in targets if at in allowed and abs(weights[at]) in (1, least)]


def rounded(value: float, digits: int) -> float:
    """A value with so many significant digits."""
    return float(f"{value:.{digits}g}")
