"""A beam search for the rules under which one value is furthest from its peers.

Rows are sorted by the property, and a rule is a bit set over them. Counting bits then gives the
quantiles of hundreds of subpopulations at once, without sorting any of them.
"""

import math
from itertools import starmap

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.conditions import Case, Condition, Rule
from dfoutliers.explain.search import evidence
from dfoutliers.explain.search.bitsets import Bits, BitSets
from dfoutliers.explain.tuning import AMPLE, BEAM, LUCK, STEP, WEAKEST
from dfoutliers.work import spans

Equal = tuple[np.intp, np.intp]
"""Where the rows with the value start and end, among the sorted rows."""


class BeamSearch:
    """The search for one property, with the work that all rows share."""

    def __init__(self, population: Population, prop: int, context: list[int]) -> None:
        self.population, self.property = population, prop
        self.attribute = attribute = population.attributes[prop]
        sample = population.sample
        levels = sample[prop]
        order = np.argsort(levels, kind="stable")[: np.count_nonzero(levels < attribute.missing)]
        rows, levels = population.shuffled[order], levels[order].astype(np.intp)
        self.n = len(rows)
        self.hashes = population.hashes[rows]
        self.values = attribute.distinct[levels]
        self.scaled = attribute.scaled[levels] if attribute.ordered else self.values
        self.context, self.levels = context, sample[context].take(order, axis=1)
        self.word = np.dtype("<u8" if self.n > 2500 else "<u4" if self.n > 1000 else "<u2")

    def rules(
        self, case: Case, conditions: Ints, barred: list[int], fewest: int, depth: int
    ) -> list[tuple[float, float, Rule]]:
        """The significant rules of up to `depth` conditions and `fewest` peers.

        Each comes with its strength and side: 1 if the value is above its peers, -1 if below, and
        0 for a category. `conditions` are rows of attribute, first level and last level.
        """
        places = np.full(len(case.values), -1)
        places[self.context], places[barred] = np.arange(len(self.context)), -1
        conditions = conditions[places[conditions[:, 0]] >= 0]
        owners, value = places[conditions[:, 0]], case.values.item(self.property)
        if not len(conditions) or self.n <= fewest or math.isinf(value):
            return []
        equal = self.values.searchsorted(value), self.values.searchsorted(value, "right")
        if self.attribute.ordered:
            value = float(self.attribute.scale(np.array([value]))[0])
        parents, singles = self._bits(case, owners, conditions[:, 1:], equal)
        beam = np.empty((1, 0), np.intp)  # rules, as the places of their conditions
        found, tried, best = [], 0, -1.0
        for length in range(1, depth + 1):
            parent, added = (owners[beam, None] != owners).all(axis=1).nonzero()
            bits = parents[parent] & singles[added]
            large = (np.bitwise_count(bits).sum(axis=1, dtype=np.int32) >= fewest).nonzero()[0]
            if not len(large):
                break
            parent, bits, tried = parent[large], bits[large], tried + len(large)
            rules, sets = np.column_stack([beam[parent], added[large]]), BitSets(bits)
            strength, side, ends = self._judge(sets, value, equal)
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
            stalled = merit[order[0]] <= best or strength.max() < WEAKEST * (length > 1)
            if length == depth or stalled or any(each[0] >= AMPLE for each in found):
                break
            best = merit[order[0]]

            # The beam holds one rule for each set of attributes, with room left to narrow it.
            roomy = order[sets.sizes[order] >= 2 * fewest]
            named = np.sort(owners[rules[roomy]]) @ len(places) ** np.arange(length)
            kept = roomy[np.sort(np.unique(named, return_index=True)[1])[:BEAM]]
            parents, beam = bits[kept], rules[kept]
        return found

    def _bits(self, case: Case, owners: Ints, ends: Ints, equal: Equal) -> tuple[Bits, Bits]:
        """The bit sets of all rows and of each condition, without the row itself."""
        masks = np.zeros((len(owners) + 1, 64 * (self.n // 64 + 1)), bool)
        masks[0, : self.n], ends = True, ends.astype(self.levels.dtype)
        for span in spans(len(owners), 250_000 // self.n):
            levels = self.levels[owners[span]]
            levels -= ends[span, :1]  # those under the first wrap around to large ones
            np.less_equal(levels, ends[span, 1:] - ends[span, :1], out=masks[1:, : self.n][span])
        if case.member:
            own = self.population.hashes[case.row]
            at = int(equal[0] + self.hashes[equal[0] : equal[1]].searchsorted(own))
            if at < equal[1] and self.hashes[at] == own:
                masks[:, at] = False
        bits = np.packbits(masks, axis=1, bitorder="little").view(self.word)
        return bits[:1], bits[1:]

    def _judge(self, sets: BitSets, x: float, equal: Equal) -> tuple[Floats, Floats, Ints]:
        """Each rule's strength and side, and the positions that count as near the value."""
        if not self.attribute.ordered:
            ends = np.array(equal)[:, None]
            share = float(equal[1] - equal[0]) / self.n
            strength = evidence.scarcity(sets.between(ends), sets.sizes, share)
            return strength, np.zeros(len(strength)), ends
        ranks = evidence.ranks(sets.sizes)
        points = self.scaled[sets.locate(ranks)]
        strength, side = evidence.distance(x, points, ranks, self.attribute.grain(points[2]))
        # The nudge keeps a value that lies exactly halfway on the same side in every unit.
        halfway = self.scaled.searchsorted((x + points[2]) / 2 + 1.3e-5)
        above = side > 0
        return strength, side, np.array([halfway * above, np.where(above, self.n, halfway)])
