"""A beam search for the rules under which one value is furthest from its peers.

Rows are sorted by the property, and a rule is a bit set over them. Counting bits then gives the
quantiles of hundreds of subpopulations at once, without sorting any of them.
"""

import math
from itertools import starmap

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.conditions import Case, Condition, Request, Rule
from dfoutliers.explain.search import evidence
from dfoutliers.explain.search.bitsets import Bits, BitSets
from dfoutliers.explain.tuning import AMPLE, BEAM, CONDITION_COST, HOPE, LUCK, STEP, WEAKEST
from dfoutliers.work import spans


class BeamSearch:
    """The search for one property, with the work that all rows share."""

    def __init__(self, population: Population, prop: int, context: Ints, request: Request) -> None:
        self.property = prop
        self.depth = request.max_conditions
        self.attribute = attribute = population.attributes[prop]
        sample = population.sample
        levels = sample[prop]
        order = np.argsort(levels, kind="stable")[: np.count_nonzero(levels < attribute.missing)]
        self.rows = population.shuffled[order]
        levels = levels[order].astype(np.intp)
        self.n = len(order)
        self.fewest = max(population.fewest, request.fewest(self.n) - 1)
        self.scaled = (attribute.scaled if attribute.ordered else attribute.distinct)[levels]
        self.context = context
        self.levels = sample[context].take(order, axis=1)
        self.word = np.dtype("<u8" if self.n > 2500 else "<u4" if self.n > 1000 else "<u2")

    def rules(
        self, case: Case, conditions: Ints, barred: list[int], needed: float
    ) -> list[tuple[float, float, Rule]]:
        """The significant rules, until one is ample or none may get the strength that is `needed`.

        Each comes with its strength and side: 1 if the value is above its peers, -1 if below, and
        0 for a category. `conditions` are rows of attribute, first level and last level.
        """
        places = np.full(len(case.values), -1)
        places[self.context] = np.arange(len(self.context))
        places[barred] = -1
        conditions = conditions[places[conditions[:, 0]] >= 0]
        owners = places[conditions[:, 0]]
        value = case.values.item(self.property)
        if not len(conditions) or self.n <= self.fewest or math.isinf(value):
            return []
        if self.attribute.ordered:
            value = float(self.attribute.scale(np.array([value]))[0])
        parents, singles = self._bits(case, owners, conditions[:, 1:])
        beam = np.empty((1, 0), np.intp)  # rules, as the places of their conditions
        found = []
        tried = 0
        best = -1.0
        for length in range(1, self.depth + 1):
            parent, added = (owners[beam, None] != owners).all(axis=1).nonzero()
            bits = parents[parent] & singles[added]
            sets = BitSets(bits, self.fewest)
            large = sets.kept
            if not len(large):
                break
            parent = parent[large]
            tried = tried + len(large)
            rules = np.column_stack([beam[parent], added[large]])
            strength, side, ends = self._judge(sets, value)
            merit = strength.round(6)
            order = (-merit).argsort(kind="stable")

            # A rule counts only if it thins out the value's side of the column more than the
            # luckiest of those tried would, and if its last condition does some of that work.
            near = sets.between(ends)
            share = np.maximum(ends[1] - ends[0] - 1, 0) / (self.n - 1)
            valid = evidence.thinning(near, sets.sizes, share) > math.log(tried) + LUCK
            if length > 1:
                above = BitSets(parents)
                share = above.between(ends, parent) / above.sizes[parent]
                valid &= evidence.thinning(near, sets.sizes, share) > STEP
            for at in order[(valid & (strength >= WEAKEST))[order]][:BEAM].tolist():
                rule = tuple(sorted(starmap(Condition, conditions[rules[at]].tolist())))
                found.append((strength[at], side[at], rule))
            # Two conditions are tried even if one shows nothing: they may only work together.
            hopeless = length > 1 and merit[order[0]] < max(WEAKEST, HOPE * needed)
            stalled = hopeless or CONDITION_COST * merit[order[0]] <= best
            if length == self.depth or stalled or any(each[0] >= AMPLE for each in found):
                break
            best = merit[order[0]]

            # The beam holds one rule for each set of attributes, with room left to narrow it.
            roomy = order[sets.sizes[order] >= 2 * self.fewest]
            named = np.sort(owners[rules[roomy]]) @ len(places) ** np.arange(length)
            kept = roomy[np.sort(np.unique(named, return_index=True)[1])[:BEAM]]
            parents = bits[large[kept]]
            beam = rules[kept]
        return found

    def _bits(self, case: Case, owners: Ints, ends: Ints) -> tuple[Bits, Bits]:
        """The bit sets of all rows and of each condition, without the row itself."""
        masks = np.zeros((len(owners) + 1, 64 * (self.n // 64 + 1)), bool)
        masks[0, : self.n] = True
        ends = ends.astype(self.levels.dtype)
        for span in spans(len(owners), 250_000 // self.n):
            levels = self.levels[owners[span]]
            levels -= ends[span, :1]  # those under the first wrap around to large ones
            np.less_equal(levels, ends[span, 1:] - ends[span, :1], out=masks[1:, : self.n][span])
        masks[:, np.flatnonzero(self.rows == case.row) if case.member else []] = False
        bits = np.packbits(masks, axis=1, bitorder="little").view(self.word)
        return bits[:1], bits[1:]

    def _judge(self, sets: BitSets, x: float) -> tuple[Floats, Floats, Ints]:
        """Each rule's strength and side, and the positions that count as near the value.

        `x` is the value, scaled if it is ordered.
        """
        if not self.attribute.ordered:
            ends = np.array([[self.scaled.searchsorted(x, side)] for side in ("left", "right")])
            share = (ends[1] - ends[0]) / self.n
            strength = evidence.scarcity(sets.between(ends), sets.sizes, share)
            return strength, np.zeros(len(strength)), ends
        ranks = evidence.ranks(sets.sizes)
        points = self.scaled[sets.locate(ranks)]
        strength, side = evidence.distance(x, points, ranks, self.attribute.grain(points[2]))
        # The nudge keeps a value that lies exactly halfway on the same side in every unit.
        halfway = self.scaled.searchsorted((x + points[2]) / 2 + 1.3e-5)
        above = side > 0
        return strength, side, np.array([halfway * above, np.where(above, self.n, halfway)])
