"""Columns that another all but decides, as a postcode does a town."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.decide.text import Doubt

MOST_SLIPS = 0.1
"""Under a strict dependency, at most this share of the rows disagree with their key."""
MOST_WRONG = 0.42
"""Under a vote, at most this share do: a third, with room for chance."""
VARIED = 0.8
"""Fewer may disagree if under this share of the rows differ from the column's commonest value."""
LEAST_MAJORITY = 0.4
"""A clear majority has this share of its key's rows, and twice as many as any other value."""
CLEAR = 0.7
"""Under a vote, this share of the rows have a key with a clear majority."""
ALIKE = 0.8
"""Errors strike all keys alike if they reach this share of the keys that chance would have."""
FEW_WRONG = 0.02
"""So small a share of the rows may be wrong in just a few keys."""
MANY_KEYS = 10
"""Under fewer keys than this, two columns may well just tend to agree."""
FEW_SLIPS = 0.005
"""The share of the rows that may disagree under so few keys."""
GAIN = 0.2
"""Slips are at most this share of the rows that differ from the column's commonest value."""
SCATTERED = 0.75
"""Slips are scattered, where true exceptions recur. This share of them must look like slips."""
BENEFIT = 3
"""Of two columns that decide each other, the likelier key is blamed only if this many times as
many rows speak against it."""
FEWEST = 3
"""The rows that must agree, for each one that does not."""
SCREENED = 4000
"""A pair of columns is first tried on about this many rows."""


@dataclass(frozen=True, eq=False)
class Dependency:
    key: int
    column: int
    keys: Floats
    """The key's values whose rows mostly agree, sorted."""
    values: Floats
    """The value on which they agree."""
    sizes: Ints
    """How many rows agree."""
    errors: float = 0.0
    """The share of the rows that disagreed with their key."""

    @cached_property
    def n_values(self) -> int:
        return len(np.unique(self.values))

    def at(self, keys: Floats) -> tuple[Floats, Ints]:
        """The value that each key implies, or NaN, and how many rows say so."""
        place = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
        known = self.keys[place] == keys
        return np.where(known, self.values[place], np.nan), self.sizes[place] * known


def _factorised(values: Floats) -> tuple[Floats, Ints, Ints]:
    """Values that include all of these, the place of each among them, and their counts."""
    if 0 <= values.min(initial=0) <= values.max(initial=0) < len(values):
        codes = values.astype(np.intp)
        if (codes == values).all():  # as those of labels are, which spares a sort
            counts = np.bincount(codes)
            return np.arange(len(counts), dtype=float), codes, counts
    return np.unique(values, return_inverse=True, return_counts=True)


class Tally:
    """How the rows of each key vote on a column. `keys` are codes, one for each row."""

    def __init__(self, keys: Ints, values: Floats) -> None:
        self.values, labels, self.totals = _factorised(values)
        pairs, self.counts = np.unique(keys * len(self.totals) + labels, return_counts=True)
        self.keys, self.labels = np.divmod(pairs, len(self.totals))
        # The arrays above have an entry for each pair of key and label, those below for each key.
        self.starts = np.flatnonzero(np.diff(self.keys, prepend=-1))
        self.sizes = np.add.reduceat(self.counts, self.starts)
        self.agree = np.maximum.reduceat(self.counts, self.starts)
        self.errors = float((self.sizes - self.agree).sum() / max((self.sizes - 1).sum(), 1))
        self.variety = 1 - self.totals.max() / len(labels)

    def is_strict(self, slack: float = 1) -> bool:
        """Whether so few rows disagree that they can be slips."""
        allowed = MOST_SLIPS if len(self.starts) >= MANY_KEYS else FEW_SLIPS
        return bool(self.errors <= slack * min(allowed, GAIN * self.variety))

    def is_vote(self) -> bool:
        """Whether many keys each have a majority, though the column as a whole has none."""
        allowed = MOST_WRONG * min(self.variety / VARIED, 1) ** 2
        return len(self.starts) >= MANY_KEYS and bool(self.errors <= allowed)

    def spread(self, by_key: Ints) -> Ints:
        """A value for each key, repeated for each of its pairs."""
        return np.repeat(by_key, np.diff(self.starts, append=len(self.keys)))

    def unanimous(self) -> Bools:
        """The keys whose rows agree but for slips. None do if most exceptions recur."""
        # At this rate of errors, spread over the other values, a slip may recur by chance.
        others = max(int(np.count_nonzero(self.totals)) - 1, 1)
        chance = self.errors * self.spread(self.sizes) / others
        by_chance = self.counts <= 1 + 2 * chance + 2 * np.sqrt(chance) * (chance > 0.2)
        outvoted = self.counts * FEWEST <= self.spread(self.agree)
        slips = np.add.reduceat(self.counts * (by_chance & outvoted), self.starts)
        exceptions = self.sizes - self.agree
        scattered = slips.sum() >= SCATTERED * exceptions[self.sizes > FEWEST].sum()
        majority = (self.agree >= FEWEST) & (self.agree > exceptions)
        return np.asarray(scattered & majority & (slips == exceptions))

    def outvoting(self) -> Bools:
        """The keys with a clear majority. None count if the columns merely go together.

        Errors strike all keys alike, or are very few. Where columns merely go together, some keys
        are pure and others are mixed.
        """
        rivals = np.add.reduceat(2 * self.counts > self.spread(self.agree), self.starts)
        clear = (rivals == 1) & (self.agree >= np.maximum(FEWEST, LEAST_MAJORITY * self.sizes))
        usual = self.sizes[clear].sum() >= CLEAR * self.sizes.sum()
        struck = np.count_nonzero(self.agree < self.sizes)
        by_chance = np.sum(1 - (1 - self.errors) ** (self.sizes - 1))
        like_errors = self.errors <= FEW_WRONG or struck >= ALIKE * by_chance
        varied = len(np.unique(self.winners()[clear])) >= FEWEST
        return np.asarray(clear & (self.is_vote() and usual and like_errors and varied))

    def winners(self) -> Floats:
        """The commonest label of each key."""
        return self.values[self.labels[np.lexsort([-self.counts, self.keys])[self.starts]]]


class Key:
    """A column prepared to be the key of many others."""

    def __init__(self, at: int, values: Floats) -> None:
        self.at = at
        known = np.isfinite(values)
        self.distinct, self.codes, counts = _factorised(np.where(known, values, 0))
        counts[self.codes[~known][:1]] -= np.count_nonzero(~known)  # they were counted as 0
        rows = np.flatnonzero((counts > 1)[self.codes] & known)
        self.repeated = rows
        self.recurs = np.count_nonzero(counts > FEWEST) > 1 and len(rows) >= 0.3 * len(values)
        # Whole keys are taken where they are many, so that they keep their repeats.
        stride = len(values) // SCREENED + 1
        many = np.count_nonzero(counts) > 50 * stride
        self.screened = rows[self.codes[rows] % stride == 0] if many else rows[::stride]

    def decides(self, column: int, values: Floats) -> tuple[Dependency | None, Dependency | None]:
        """How a column's values depend on this key: strictly, and for other keys by a vote."""
        for rows, slack in ((self.screened, 2), (self.repeated, 1)):
            rows = rows[np.isfinite(values[rows])]
            if not self.recurs or len(rows) < 10 * FEWEST:
                return None, None
            tally = Tally(self.codes[rows], values[rows])
            if not (tally.is_strict(slack) or tally.is_vote()):
                return None, None
        strict = tally.unanimous() & tally.is_strict()
        voted = tally.outvoting() & ~strict
        return self._dependency(column, tally, strict), self._dependency(column, tally, voted)

    def _dependency(self, column: int, tally: Tally, chosen: Bools) -> Dependency | None:
        if not chosen.any():
            return None
        keys = self.distinct[tally.keys[tally.starts[chosen]]]
        values = tally.winners()[chosen]
        return Dependency(self.at, column, keys, values, tally.agree[chosen], tally.errors)


class Breaches:
    """For each row of one column, the strongest dependency that it breaks."""

    def __init__(self, actual: Floats) -> None:
        self.actual = actual
        self.key = np.full(len(actual), -1)
        self.rule = np.full(len(actual), -1)
        """The number of the dependency, or -1. `key` is the place of its key column."""
        self.implied = np.full(len(actual), np.nan)
        self.support = np.zeros(len(actual), np.intp)
        """The rows that agree on `implied`. It is 0 where the cell is not to blame."""
        self.balance = np.zeros(len(actual), np.intp)
        """The keys that speak against the cell, less those that bear it out."""
        self.strict = np.zeros(len(actual), bool)
        """Whether that dependency is a strict one."""
        self.doubt = np.zeros(len(actual), np.int8)
        """A `Doubt`."""

    def add(self, number: int, rule: Dependency, keys: Floats, *, strict: bool) -> None:
        implied, support = rule.at(keys)
        broken = (implied < self.actual) | (implied > self.actual)
        self.balance += 2 * broken - (support > 0)
        rows = np.flatnonzero(broken & (support > self.support) & (strict | ~self.strict))
        self.strict[rows] = strict
        self.key[rows] = rule.key
        self.rule[rows] = number
        self.implied[rows] = implied[rows]
        self.support[rows] = support[rows]


def blame(
    strict: Sequence[Dependency],
    votes: Sequence[Dependency],
    actual: Sequence[Floats],
    sound: Sequence[Floats],
    standing: Callable[[int], tuple[int, ...]],
) -> dict[int, Breaches]:
    """The cells that disagree with their keys, by the place of their column.

    `sound` is each column without the values that are wrong by themselves. `standing` is higher
    for a column that is more like a key, and its first entry is whether it is named as one.
    """
    rules = [*strict, *votes]
    found = {at: Breaches(actual[at]) for at in {rule.column for rule in rules}}
    for number, rule in enumerate(rules):
        found[rule.column].add(number, rule, sound[rule.key], strict=number < len(strict))
    # Where other keys bear a cell out, it is the one key that is wrong.
    against = {at: each.support * (each.balance > 0) for at, each in found.items()}
    for at, own in found.items():
        own.support = against[at].copy()
        for other in found.keys() & {rule.key for rule in rules if rule.column == at}:
            # Of two cells that contradict each other, the one with more rows against it loses.
            mutual = (own.key == other) & (found[other].key == at) & (against[other] > 0)
            mutual &= found[other].strict | ~own.strict  # no vote outweighs a strict dependency
            rows = np.flatnonzero(mutual)
            ours = against[at][rows]
            theirs = against[other][rows]
            fewer = theirs + (other > at) > ours
            if standing(at) < standing(other):
                cleared = theirs > BENEFIT * ours
            elif standing(at) > standing(other):
                cleared = BENEFIT * theirs >= ours
            else:
                cleared = fewer
            # Without a name to go by, the cell with more rows against it stays in doubt.
            spared = cleared & ~fewer & own.strict[rows] & (standing(at)[0] == standing(other)[0])
            own.support[rows[cleared & ~spared]] = 0
            own.doubt[rows] = np.where(spared, Doubt.SPARED, Doubt.MUTUAL * (own.balance[rows] < 2))
    return found
