"""A quick strength for every cell of a table, to pick the few that deserve a search."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Floats
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.search import evidence, marginal
from dfoutliers.explain.search.auto import Explainer
from dfoutliers.explain.tuning import BIN, SLICES
from dfoutliers.work import progress, spans

MOST_GROUPS = 5000


def estimates(explainer: Explainer) -> NDArray[np.float32]:
    """An estimate of each cell's strength, as attributes by rows, from rules of one condition."""
    population = explainer.population
    attributes = population.attributes
    result = np.zeros((len(attributes), population.n), np.float32)
    for span in progress(spans(population.n, 2048), "predict"):
        values = np.array([attribute.column.values[span] for attribute in attributes])
        result[:, span] = np.abs(explainer.prediction.residuals(values)[0])
    groups = {at: _groups(attributes[at], explainer.fewest) for at in population.context}
    for prop in progress(range(len(attributes)), "screen"):
        attribute = attributes[prop]
        if not attribute.judged:
            result[prop] = 0
            continue
        # Of the ordered attributes, the prediction already speaks for all but the closest.
        sliced = explainer.windowed(prop)[: 3 if attribute.ordered else None]
        whole = [at for at in groups if at != prop and not attributes[at].ordered]
        bins = BinnedProperty(attribute, explainer.fewest)
        exact = bins.strongest([groups[at] for at in whole])
        strength = np.maximum(bins.strongest([groups[at] for at in sliced]), exact)
        if attribute.ordered:
            # Several conditions together usually come close to the prediction.
            residual = result[prop].astype(np.float64)
            strength = evidence.combined(np.maximum(strength, 0.9 * residual), residual, exact)
        levels = np.concatenate([attribute.distinct, [np.nan, np.inf]])
        alone = marginal.strength(attribute, levels)[attribute.levels]
        result[prop] = np.maximum(strength, alone).round(3)
    return result


def _groups(attribute: Attribute, fewest: int) -> tuple[NDArray[np.uint16], int]:
    """Each row's group under one attribute, and the number of groups. Group 0 is no group."""
    if attribute.ordered and len(attribute.distinct) > SLICES:
        parts = max(2, min(SLICES, attribute.n // (2 * fewest)))
        groups = 1 + (attribute.below[:-1] + attribute.counts // 2) * parts // attribute.n
    else:
        large = attribute.counts > max(fewest, attribute.n // MOST_GROUPS)
        groups = np.cumsum(large) * large
    missing = int(groups.max(initial=0)) + 1
    return np.concatenate([groups, [missing, 0]]).astype(np.uint16)[attribute.levels], missing + 1


class BinnedProperty:
    """A property cut into bins, to be judged within the groups of other attributes."""

    def __init__(self, attribute: Attribute, fewest: int) -> None:
        self.attribute, self.fewest = attribute, fewest
        if attribute.ordered:
            scaled = attribute.scaled[:-2]
            bins = np.concatenate([[0], np.cumsum(np.diff((scaled + 0.01) // BIN) > 0)])
            counts = np.bincount(bins, attribute.counts)
            self.centres = np.bincount(bins, attribute.counts * scaled) / counts
        else:
            # A rare category cannot be much rarer within a group.
            common = attribute.counts >= max(10, attribute.n / 200)
            bins = np.where(common, np.cumsum(common), 0)
            counts = np.bincount(bins, attribute.counts)
            counts[0] = 0
        self.shares = counts / attribute.n
        self.size = len(counts) + 1  # the last bin is for missing values
        self.rows = np.concatenate([bins, [len(counts)] * 2])[attribute.levels]

    def strongest(self, groupings: list[tuple[NDArray[np.uint16], int]]) -> Floats:
        """Each row's greatest strength within its group, over several groupings."""
        best = np.zeros(len(self.rows))
        for span in spans(len(groupings), 200_000 // len(self.rows)):
            groups, sizes = zip(*groupings[span], strict=True)
            starts = np.cumsum([0, *sizes])
            cells = (np.array(groups) + starts[:-1, None]) * self.size + self.rows
            counts = np.bincount(cells.ravel(), minlength=starts[-1] * self.size)
            table = counts.reshape(-1, self.size)
            table[starts[:-1]] = table[:, -1] = 0
            large = np.flatnonzero(table.sum(axis=1) > self.fewest)
            lookup = np.zeros(table.shape)
            lookup[large, :-1] = self._strengths(table[large, :-1])
            np.maximum(best, lookup.ravel()[cells].max(axis=0), out=best)
        return best

    def _strengths(self, table: NDArray[Any]) -> Floats:
        """The strength of each bin (column) within each group (row), from their counts."""
        sizes = table.sum(axis=1, keepdims=True)
        if not self.attribute.ordered:
            return evidence.scarcity(np.maximum(table - 1, 0), sizes - 1, self.shares)
        ranks = evidence.ranks(sizes)
        points = self.centres[(table.cumsum(axis=1) <= ranks).sum(axis=2, keepdims=True)]
        return evidence.distance(self.centres, points, ranks, self.attribute.grain(points[2]))[0]
