"""A beam search for the rules under which one value is furthest from its peers.

Rows are sorted by the property, and a rule is a bit set over them. Counting bits then gives the
quantiles of hundreds of subpopulations at once, without sorting any of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dfoutliers.columns import Floats, Ints
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.conditions import Case, Condition, Rule

Bits: TypeAlias = NDArray[Any]

SAMPLE = 200_000
BEAM = 4
FLOOR = 0.08
COST = 0.12
"""The share of its strength that a rule gives up for each condition after the first."""
SIZEB = 0.03
DOF = 0.5
SIG = 2.5
SIGP = 2.0
TAILS = 0.03


class Candidate(NamedTuple):
    merit: float
    strength: float
    side: float
    """1 if the value is above its peers, -1 if below, 0 for a category."""
    rule: Rule


class Tally:
    """Running counts over several bit sets."""

    def __init__(self, bits: Bits) -> None:
        self.bits = bits
        self.width = 8 * bits.itemsize
        self.running = np.zeros(bits.size + 1, np.int32)
        np.cumsum(np.bitwise_count(bits), dtype=np.int32, out=self.running[1:])
        self.starts = np.arange(len(bits)) * bits.shape[1]
        self.before = self.running[self.starts]
        self.sizes = self.running[self.starts + bits.shape[1]] - self.before

    def under(self, positions: Ints | int, sets: Ints | slice = slice(None)) -> Ints:
        """How many members of each set come before a position."""
        word, bit = np.divmod(positions, self.width)
        word = word + self.starts[sets]
        one = self.bits.dtype.type(1)
        part = self.bits.ravel()[word] & ((one << bit.astype(self.bits.dtype)) - one)
        return np.asarray(self.running[word] - self.before[sets] + np.bitwise_count(part), np.intp)

    def locate(self, ranks: Ints) -> Ints:
        """The position of each set's member of a given rank; sets run along the last axis."""
        wanted = (ranks + self.before).astype(np.int32)
        word = self.running.searchsorted(wanted, "right") - 1
        bits, skip = self.bits.ravel()[word], wanted - self.running[word]
        # The first and last members of a word are exact; those between are interpolated.
        one = self.bits.dtype.type(1)
        first = np.bitwise_count(~bits & (bits - one)).astype(np.intp)
        last = np.maximum(np.frexp(bits.astype(np.float64))[1] - 1, first).clip(max=self.width - 1)
        others = np.maximum(self.running[word + 1] - self.running[word] - 1, 1)
        return np.asarray(
            (word - self.starts) * self.width + first + (last - first) * skip // others
        )


class Search:
    """The search for one property, with the work that all rows share."""

    def __init__(self, population: Population, prop: int, context: Sequence[int]) -> None:
        self.population, self.property = population, prop
        self.attribute = attribute = population.attributes[prop]
        rows = population.shuffled[:SAMPLE]
        rows = rows[attribute.levels[rows] < attribute.missing]
        levels = _narrow(attribute.levels[rows], attribute.missing)
        order = np.argsort(levels, kind="stable")
        rows, self.levels = rows[order], levels[order]
        self.n = len(rows)
        self.hashes = population.hashes[rows]
        self.values = attribute.distinct[self.levels]
        self.context = {
            at: _narrow(population.attributes[at].levels[rows], population.attributes[at].missing)
            for at in context
        }
        self.padded = 64 * (self.n // 64 + 1)
        self.word = np.dtype("<u8" if self.n > 2500 else "<u4" if self.n > 1000 else "<u2")
        if attribute.ordered:
            self.scaled = attribute.scaled[self.levels]

    def rules(
        self, case: Case, conditions: Sequence[Condition], fewest: int, depth: int
    ) -> list[Candidate]:
        """The significant rules of up to `depth` conditions and `fewest` peers, best first."""
        if not conditions or self.n <= fewest:
            return []
        value = float(case.values[self.property])
        everyone, singles = self._bits(case, conditions, value)
        owners = np.array([condition.attribute for condition in conditions])
        root = Tally(everyone)
        judge = self._numbers if self.attribute.ordered else self._categories
        beam: list[Rule] = [()]
        parents, tried, best = everyone, 0, 0.0
        found: list[Candidate] = []
        for length in range(1, depth + 1):
            free = np.ones((len(beam), len(conditions)), bool)
            for row, rule in zip(free, beam, strict=True):
                for condition in rule:
                    row &= owners != condition.attribute
            parent, added = np.nonzero(free)
            bits = parents[parent] & singles[added]
            large = np.flatnonzero(np.bitwise_count(bits).sum(axis=1, dtype=np.int32) >= fewest)
            if not len(large):
                break
            parent, added, bits = parent[large], added[large], bits[large]
            tried += len(bits)
            tally = Tally(bits)
            strength, side, start, end = judge(tally, value)

            # A rule counts only if it thins out the value's side of the column by more than the
            # luckiest of the rules tried would, and its last condition does some of that work.
            near = tally.under(end) - tally.under(start)
            zero = np.zeros(len(bits), np.intp)
            share = (root.under(end, zero) - root.under(start, zero)) / root.sizes[0]
            valid = thinning(near, tally.sizes, share) > math.log(tried) + SIG
            if length > 1:
                above = Tally(parents)
                share = (above.under(end, parent) - above.under(start, parent)) / above.sizes[
                    parent
                ]
                valid &= thinning(near, tally.sizes, share) > SIGP
            merit = strength * (1 - COST) ** (length - 1) * tally.sizes**SIZEB
            order = np.argsort(-np.round(merit, 6), kind="stable")

            for at in order[valid[order]][:BEAM].tolist():
                rule = (*beam[parent[at]], conditions[added[at]])
                found.append(Candidate(merit[at], strength[at], side[at], rule))
            if length == depth or (length > 1 and merit[order[0]] <= best):
                break
            best = merit[order[0]]
            # The beam holds one rule for each set of attributes, with room left to narrow it.
            chosen: dict[frozenset[int], tuple[int, Rule]] = {}
            for at in order[tally.sizes[order] >= 3 * fewest].tolist():
                rule = (*beam[parent[at]], conditions[added[at]])
                chosen.setdefault(frozenset(each.attribute for each in rule), (at, rule))
                if len(chosen) == BEAM:
                    break
            if not chosen:
                break
            parents = bits[[at for at, _ in chosen.values()]]
            beam = [rule for _, rule in chosen.values()]
        return sorted(found, key=lambda candidate: -round(candidate.merit, 6))

    def _bits(self, case: Case, conditions: Sequence[Condition], value: float) -> tuple[Bits, Bits]:
        """The bit sets of all rows and of each condition, without the row itself."""
        masks = np.zeros((len(conditions) + 1, self.padded), bool)
        masks[0, : self.n] = True
        for mask, (at, first, last) in zip(masks[1:, : self.n], conditions, strict=True):
            # Levels under `first` wrap around to large ones.
            np.less_equal(self.context[at] - first, last - first, out=mask)
        if case.position is not None:
            start, end = self.values.searchsorted(value), self.values.searchsorted(value, "right")
            own = self.population.hashes[case.position]
            at = int(start + self.hashes[start:end].searchsorted(own))
            if at < end and self.hashes[at] == own:
                masks[:, at] = False
        bits = np.packbits(masks, axis=1, bitorder="little").view(self.word)
        return bits[:1], bits[1:]

    def _numbers(self, tally: Tally, value: float) -> tuple[Floats, Floats, Ints, Ints]:
        """Strength, side, and the stretch of positions from halfway to the value onwards."""
        x = float(self.attribute.scale(np.array([value]))[0])
        points = self.scaled[tally.locate(ranks(tally.sizes))]
        strength, side = distance(x, points, tally.sizes, self.attribute.grain(x))
        halfway = self.scaled.searchsorted((x + points[2]) / 2 + 1.3e-5)
        return strength, side, np.where(side > 0, halfway, 0), np.where(side > 0, self.n, halfway)

    def _categories(self, tally: Tally, value: float) -> tuple[Floats, Floats, Ints, Ints]:
        """Strength, no side, and the stretch of positions that hold the value."""
        start = np.full(len(tally.sizes), self.values.searchsorted(value))
        end = np.full(len(tally.sizes), self.values.searchsorted(value, "right"))
        same = tally.under(end) - tally.under(start)
        strength = scarcity(same, tally.sizes, (end - start) / self.n)
        return strength, np.zeros(len(start)), start, end


def ranks(sizes: Ints) -> Ints:
    """For each size, the ranks of five points: the tails, the shoulders and the median."""
    last = sizes - 1
    tail = np.maximum(TAILS * sizes, np.minimum(2, sizes // 8)).astype(np.intp)
    shoulder = (0.16 * sizes).astype(np.intp)
    return np.array([tail, shoulder, last // 2, last - shoulder, last - tail])


def distance(
    x: Floats | float, points: Floats, sizes: Ints, grain: Floats | float
) -> tuple[Floats, Floats]:
    """The strength and side of a value against peers with these five `points`."""
    lowest, low, median, high, highest = points
    side = np.where(x >= median, 1.0, -1.0)
    tail = np.where(side > 0, highest - median, median - lowest)
    # Where a normal sample of this size has the tail point.
    reach = np.minimum(0.5 * np.log(sizes) - 0.3, 1.9)
    spread = np.maximum(0.25 * (high - low) + 0.5 * tail / reach, tail / reach)
    z2 = (x - median) ** 2 / (spread**2 + FLOOR**2 + grain**2)
    # Student's t, as a normal deviate: a spread taken from few rows proves less.
    freedom = DOF * sizes
    return np.sqrt(freedom * np.log1p(z2 / freedom)), side


def scarcity(same: Ints, sizes: Ints, share: Floats) -> Floats:
    """The strength of a category that `same` peers have, and `share` of all rows."""
    return np.asarray(2 * np.sqrt(np.log(np.maximum(share * sizes / (1.5 * same + 0.7), 1))))


def thinning(near: Ints, sizes: Ints, share: Floats) -> Floats:
    """The log likelihood ratio for `near` of `sizes` rows being fewer than `share` of them."""
    share = np.clip(share, 1e-9, 1 - 1e-9)
    seen = np.clip(near / sizes, 1e-12, share)
    return np.asarray(
        sizes * (seen * np.log(seen / share) + (1 - seen) * np.log((1 - seen) / (1 - share)))
    )


def _narrow(levels: NDArray[np.uint32], missing: int) -> Bits:
    return levels.astype(np.min_scalar_type(missing + 1))
