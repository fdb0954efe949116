"""What holds between the columns of nearly every row: an `Order`, or an exact `Formula`.

Both are plain data that number their columns. A `Lag` limits the time between two in order.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from operator import gt, itemgetter, lt
from typing import TypeAlias

import numpy as np

from dfoutliers import words
from dfoutliers.columns import NANOSECONDS, Bools, Column, Encoding, Floats
from dfoutliers.conditions import Compare, Condition, Differs, Field, Term
from dfoutliers.expected.checks import Relation
from dfoutliers.expected.regression.scale import quantiles
from dfoutliers.stats.cloud import hash_rows

FEWEST_ROWS = 20
SEARCHED_ROWS, SEARCHED_COLUMNS = 1500, 60
"""Relations are sought among this many rows and columns, and then checked on all the rows."""
MOST_BREACHES = 0.03
"""The share of its rows that may break a relation."""

FEWEST_LEVELS = 10
"""Numbers with fewer distinct values are often in order by chance."""
OVERLAP = 0.05
"""Paired at random, this share of the values must be out of order. Otherwise the two columns are
merely far apart."""
BOTH_WAYS = 0.05
"""Ties apart, the numbers that are out of order are at most this share of those in order."""
BY_CHANCE = 5
"""Paired at random, numbers must also be out of order this many times as often as they are."""
FEWEST_AT_EDGE = 5
"""So many rows must lie at the edge of an order between numbers, and two more for each breach."""
PILE = 0.35
"""Differences pile up towards 0 if their first decile is at most this share of their median."""
SPILL = 0.02
"""They stop at 0 if the rows just below it are at most this share of those just above it."""
SAME_INSTANT = 1024.0
"""Nanoseconds since 1970 are this coarse as floats, after a few steps of arithmetic."""

TIGHT = 0.02
"""A formula's slack is at most this share of its target's spread. Otherwise it says little."""
MOST_WEIGHTS = 2
"""The different weights in a formula, beside 1. With more it is a fit, and nobody's definition."""
LACKING = 0.2
"""The share of its rows that a sum may miss, while it still lacks the terms that are mostly 0."""
REFITS = 5
"""How often a line is fitted again, without the rows that it missed by most. Each time it must
be twice as close, and at last `TIGHT`."""
Sizes: TypeAlias = dict[int, float]
"""For each column: its rounding step, or the width of its central 90%."""
SPANS = {"days": 86_400e9, "hours": 3600e9, "minutes": 60e9, "seconds": 1e9, "milliseconds": 1e6}


def absolute(columns: Sequence[Column]) -> Floats:
    """Columns by rows, as `Rows.absolute`. What is not finite is NaN, and breaks no relation."""
    values = np.array([column.values + float(column.encoding.origin) for column in columns])
    return np.where(np.isinf(values), np.nan, values)


def _searched(columns: Sequence[Column], values: Floats) -> tuple[Floats, dict[int, Floats]]:
    """Some rows, chosen by their content; and their sorted values in the columns worth relating."""
    plain = [not e.nominal and (e.temporal or not e.origin) for e in (c.encoding for c in columns)]
    present = np.count_nonzero(~np.isnan(values), axis=1) * plain
    fullest = np.sort(np.argsort(-present, kind="stable")[:SEARCHED_COLUMNS])
    usable = fullest[present[fullest] >= FEWEST_ROWS].tolist()
    order = np.argsort(hash_rows([values[at] for at in usable], values.shape[1]))
    some = values[:, order[:: len(order) // SEARCHED_ROWS + 1]]
    return some, {at: np.sort(own) for at in usable if len(own := some[at, ~np.isnan(some[at])])}


def _few_enough(breaches: int, rows: int) -> bool:
    """Whether a relation stands, with so many breaches among so many complete rows."""
    return rows >= FEWEST_ROWS and breaches <= max(MOST_BREACHES * rows, 1)


@dataclass(frozen=True)
class Order(Relation):
    """``first <= second``."""

    kind = "order"

    first: int
    second: int
    slack: float = 0.0
    """How far `first` may be past `second`, for the rounding of floats."""
    usual: float = 0.0
    """The median of `second` less `first`."""
    longest: float = np.inf

    @property
    def columns(self) -> tuple[int, ...]:
        return self.first, self.second

    def breached(self, values: Floats) -> Bools:
        return np.asarray(values[self.first] - values[self.second] > self.slack)

    def mended(self, values: Floats, column: int) -> Floats:
        lags = np.array([[0], [self.usual], [self.longest]])
        ahead, behind = values[self.first] + lags, values[self.second] - lags[::-1]
        return np.where(self.breached(values), ahead if column == self.second else behind, np.nan)

    def describe(self, columns: Sequence[Column]) -> str:
        first, second = (columns[at] for at in self.columns)
        verb = "is before" if _is_instant(second.encoding) else "is less than"
        return f"{second.name} {verb} {first.name}"

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        first, second = (Field(columns[at].name, columns[at].encoding) for at in self.columns)
        return Compare(first, ">", second)


class Lag(Order):
    """``second - first <= longest``, as a column of durations would have a limit."""

    kind = "context"

    def breached(self, values: Floats) -> Bools:
        return np.asarray(values[self.second] - values[self.first] > self.longest)

    def describe(self, columns: Sequence[Column]) -> str:
        first, second = (columns[at] for at in self.columns)
        lag = words.spell(round(self.longest, -9), second.encoding.of_differences)
        return f"{second.name} is over {lag} after {first.name}"

    condition = Relation.condition


def find_orders(columns: Sequence[Column]) -> list[Order]:
    """The orders among some columns, with none that two others imply. NaN is left out."""
    some, ordered = _searched(columns, values := absolute(columns))
    varied = {at for at in ordered if len(np.unique(ordered[at])) >= FEWEST_LEVELS}
    usable = [at for at in ordered if at in varied or columns[at].encoding.temporal]
    found = []
    for one, other in combinations(usable, 2):
        above, below = (np.count_nonzero(is_so(*some[[one, other]])) for is_so in (gt, lt))
        first, second = (one, other) if above < below else (other, one)
        early, late = columns[first].encoding, columns[second].encoding
        instants, blur, breaches = _is_instant(early), max(early.blur, late.blur), min(above, below)
        both_ways = breaches > BOTH_WAYS * max(above, below) and not instants
        if both_ways or _axis(early) != _axis(late):
            continue
        crossed = ordered[second].searchsorted(ordered[first]).mean() / len(ordered[second])
        slack = SAME_INSTANT if instants else blur * float(np.abs(ordered[first]).max())
        least = max(OVERLAP, 0 if instants else BY_CHANCE * (breaches + 1) / (above + below + 1))
        if crossed >= least and _has_an_edge(values[first], values[second], slack, instants):
            lags = values[second] - values[first]
            found.append(Order(first, second, slack, float(np.median(lags[lags >= 0]))))
    pairs = {order.columns for order in found}
    implied = {(first, last) for first, at in pairs for middle, last in pairs if middle == at}
    return [order for order in found if order.columns not in implied]


def _has_an_edge(first: Floats, second: Floats, slack: float, instants: bool) -> bool:
    """Whether the differences pile up towards 0 and stop there, but for a few."""
    gaps = second - first
    rows = int(np.sum(~np.isnan(gaps)))
    apart = np.abs(gaps) > slack
    # Small amounts are close to each other in any case, so amounts are compared by ratio.
    gaps = gaps[apart] / (1 if instants else np.abs(first[apart]) + np.abs(second[apart]))
    if not _few_enough(int(np.sum(gaps < 0)), rows) or not (gaps > 0).any():
        return False
    near, median = np.quantile(gaps[gaps > 0], [0.1, 0.5], method="lower")
    inside = np.count_nonzero((gaps > 0) & (gaps <= near))
    spilt = np.count_nonzero((gaps < 0) & (gaps >= -near))
    piled = near <= PILE * median
    if instants:  # one event may follow another after some least delay, and leave nothing near 0
        return bool(piled or spilt <= max(SPILL * inside, 1))
    # Ties at one value show no edge: both columns may stop at 0, or at full marks.
    at_edge = inside + len(np.unique(first[np.abs(second - first) <= slack]))
    shown = at_edge >= FEWEST_AT_EDGE + 2 * np.count_nonzero(gaps < 0)
    return bool(piled and shown and spilt <= SPILL * inside)


def _is_instant(encoding: Encoding) -> bool:
    return encoding.kind in ("date", "datetime")


def _axis(encoding: Encoding) -> tuple[str, bool]:
    """Columns can be compared if this is the same for both."""
    return "instant" if _is_instant(encoding) else encoding.kind, encoding.zone is None


@dataclass(frozen=True)
class Formula(Relation):
    """``target = constant + Σ weight × term``, or as a `product`, ``constant × Π term ^ weight``.

    Times are in nanoseconds, so a number of days that is added to a date weighs 86,400e9.
    """

    kind = "formula"

    target: int
    terms: tuple[int, ...]
    weights: tuple[float, ...]
    constant: float
    product: bool = False
    slack: float = 0.0
    """The difference that rounding explains, in the target's unit."""
    share: float = 0.0
    """What floating point adds to `slack`, as a share of the target's size."""

    @property
    def columns(self) -> tuple[int, ...]:
        return *self.terms, self.target

    def expected(self, values: Floats) -> Floats:
        """The target in each row, or NaN if it has none."""
        found = np.full(values.shape[1], self.constant, float)
        with np.errstate(all="ignore"):
            for at, weight in zip(self.terms, self.weights, strict=True):
                term = values[at]
                found = found * term**weight if self.product else found + weight * term
        return np.where(np.isinf(found), np.nan, found)

    def breached(self, values: Floats) -> Bools:
        actual = values[self.target]
        miss = np.abs(actual - self.expected(values))
        return np.asarray(miss > self.slack + self.share * np.abs(actual))

    def mended(self, values: Floats, column: int) -> Floats:
        expected = self.solved_for(column).expected(values)
        if column != self.target:  # a part that fits its total may still be odd
            expected[~self.breached(values) & ~np.isnan(values[column])] = np.nan
        return np.tile(expected, (3, 1))

    def solved_for(self, column: int) -> Formula:
        """The same equation, with another of its columns as the target. It has no slack."""
        weights = dict(zip(self.columns, (*self.weights, -1.0), strict=True))
        own = -weights.pop(column)
        constant = self.constant ** (1 / own) if self.product else self.constant / own
        terms = tuple(sorted(weights))
        scaled = tuple(weights[at] / own for at in terms)
        return Formula(column, terms, scaled, constant, self.product)

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        """There is none for a quotient."""
        fields = {at: Field(columns[at].name, columns[at].encoding) for at in self.columns}
        pairs = list(zip(self.terms, self.weights, strict=True))
        # A condition counts times in seconds.
        unit = {at: NANOSECONDS["s"] if fields[at].encoding.temporal else 1 for at in fields}
        own = unit[self.target]
        if not self.product:
            terms = [Term(weight * unit[at] / own, (fields[at],)) for at, weight in pairs]
            terms += [Term(self.constant / own)] * bool(self.constant)
        elif min(self.weights) > 0:
            factors = tuple(fields[at] for at, power in pairs for _ in range(int(power)))
            terms = [Term(self.constant, factors)]
        else:
            return None
        return Differs(fields[self.target], tuple(terms), self.slack / own, self.share)

    def describe(self, columns: Sequence[Column]) -> str:
        timed = columns[self.target].encoding.temporal
        spans = {size: name for name, size in SPANS.items()} if timed else {}
        text = f"{self.constant:g}" if self.product else ""
        pairs = zip(self.weights, self.terms, strict=True)
        for weight, at in sorted(pairs, key=lambda pair: pair[0] < 0):
            name, size = str(columns[at].name), abs(weight)
            if self.product:
                text += f" {'*' if weight > 0 else '/'} {name}" + f"^{size:g}" * (size != 1)
            else:
                name = f"{name} {spans[size]}" if size in spans else f"{size:g} * {name}"
                text += f" {'+' if weight > 0 else '-'} {name.removeprefix('1 * ')}"
        if self.constant and not self.product:
            size = abs(self.constant) / (NANOSECONDS["s"] if timed else 1)
            text += f" {'+' if self.constant > 0 else '-'} {size:g}" + " seconds" * timed
        text = text.removeprefix("1 * ").removeprefix(" + ").strip()
        return f"{columns[self.target].name} is not {text}"


def find_formulas(columns: Sequence[Column]) -> list[Formula]:
    """The formulas among some columns, with none that others imply. NaN is left out."""
    some, ordered = _searched(columns, values := absolute(columns))
    levels = {at: len(np.unique(each)) for at, each in ordered.items()}
    # Totals have more distinct values than their parts, and so come after them.
    usable, found = sorted((at for at in levels if levels[at] > 1), key=levels.__getitem__), []
    with np.errstate(all="ignore"):
        steps = {at: last_place(each, columns[at].encoding) for at, each in ordered.items()}
        widths = {at: float(np.ptp(quantiles(each, [0.05, 0.95]))) for at, each in ordered.items()}
        slackened = partial(_with_slack, columns, some, steps, widths)
        for product, space in ((False, some), (True, np.log(np.where(some > 0, some, np.nan)))):
            known: list[int] = []
            for at in usable:
                if product and (columns[at].encoding.temporal or np.mean(some[at] > 0) < 0.5):
                    continue
                points = space[[*known, at]]
                n = len((points := points.compress(~np.isnan(points).any(axis=0), axis=1))[0])
                drafts = _drafts(points, known, at, product) if known and n >= FEWEST_ROWS else ()
                forms = (slackened(form) for each in drafts for form in _forms(each, columns, some))
                _, best = min(filter(None, forms), key=itemgetter(0), default=((), None))
                if best and _holds(best := _completed(best, values, steps), values):
                    found += [] if _is_a_coding(best, ordered, levels) else [best]
                elif n >= max(FEWEST_ROWS, 3 * len(known)):
                    known.append(at)
            usable = known  # a column that others give would make each later formula ambiguous
    return found


def _is_a_coding(formula: Formula, values: dict[int, Floats], levels: dict[int, int]) -> bool:
    """Whether a formula only tells how labels are written, and so would not outlast a new label.

    One of a few indicators follows from the others, and a year from an indicator for each year.
    An indicator may hold a few fractions, as for a law that began within a year.
    """
    indicators = all(np.isin(values[at], (0, 1)).mean() > 0.8 for at in formula.terms)
    return max(levels[at] for at in formula.columns) <= 4 or (indicators and formula.constant != 0)


def last_place(values: Floats, encoding: Encoding, coarsest: int = 0) -> float:
    """The last decimal place that values use, or for times the last unit. 0 if there is none.

    It is at most ten to the power of `coarsest`.
    """
    for step in SPANS.values() if encoding.temporal else 10.0 ** np.arange(coarsest, -7, -1):
        units, blur = np.abs(values) / step, max(encoding.blur, 2.0**-50)
        # Past 13 digits, every float is near a whole number.
        if np.mean((np.abs(units - np.round(units)) <= 4 * blur * units) & (units < 1e13)) > 0.95:
            return float(step)
    return 0.0


def _drafts(points: Floats, known: list[int], target: int, product: bool) -> Iterator[Formula]:
    """If a line through `known` all but gives `target`: that line, the plainest weights first.

    `points` are their complete rows, as columns by rows, and logarithms for a `product`.
    """
    low, center, high = quantiles(np.sort(points), [0.05, 0.5, 0.95]).T
    unit = np.where(high > low, high - low, np.ptp(points, axis=1))
    unit[unit == 0] = 1
    scaled = (points - center[:, None]) / unit[:, None]
    x, y = np.vstack([scaled[:-1], np.ones(len(scaled[0]))]), scaled[-1]
    # A wild row would tilt the line towards itself, so it weighs no more than any other.
    kept = weight = 1 / np.maximum(np.abs(scaled).max(axis=0), 1) ** 2
    for done in range(REFITS):
        slopes = np.linalg.solve((x * kept) @ x.T + 1e-10 * np.eye(len(x)), x @ (kept * y))
        errors = np.abs(y - slopes @ x)
        usual = np.partition(errors, len(y) * 3 // 4)[len(y) * 3 // 4]
        if not usual <= TIGHT * 2 ** (REFITS - 1 - done):
            return
        kept = weight * (errors <= max(3 * usual, 1e-9))
    used = np.flatnonzero(np.abs(slopes[:-1]) > max(usual, 1e-6))
    terms, weights = tuple(known[at] for at in used), (slopes[:-1] * unit[-1] / unit[:-1])[used]
    rounded = (tuple(_rounded(each, digits) for each in weights) for digits in (1, 2, 3, 4, 7))
    whole = tuple(_rounded(each, 3) for each in np.round(weights))
    for plain in dict.fromkeys([whole, *(() if product else rounded)]):
        pairs = {at: float(each) for at, each in zip(terms, plain, strict=True) if each}
        if pairs and len({abs(each) for each in pairs.values()} - {1}) <= MOST_WEIGHTS:
            yield Formula(target, tuple(pairs), tuple(pairs.values()), float(product), product)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _forms(draft: Formula, columns: Sequence[Column], values: Floats) -> Iterator[Formula]:
    """A draft with each likely target and constant, the plainest first."""
    weights = {draft.target: -1.0} | dict(zip(draft.terms, draft.weights, strict=True))
    signs = np.sign(list(weights.values()))
    # A total is alone on its side of the equation.
    alone = [at for at, sign in zip(weights, signs, strict=True) if np.sum(signs == sign) == 1]
    targets = [*weights] if draft.product else [*alone, draft.target]
    timed = [at for at in weights if columns[at].encoding.temporal]
    least = min(abs(weights[at]) for at in timed or weights)
    targets = [at for at in targets + timed if at in (timed or weights)]
    for target in dict.fromkeys(at for at in targets if abs(weights[at]) in (1, least)):
        formula = draft.solved_for(target)
        actual, expected = values[target], formula.expected(values)
        offsets = actual / expected if draft.product else actual - expected
        if len(offsets := offsets[np.isfinite(offsets)]):
            rounded = map(partial(_rounded, float(np.median(offsets))), (2, 4, 7))
            for constant in dict.fromkeys([draft.constant, *rounded]):
                yield replace(formula, constant=constant)


def _with_slack(
    columns: Sequence[Column], values: Floats, steps: Sizes, widths: Sizes, formula: Formula
) -> tuple[tuple[float, ...], Formula] | None:
    """A formula's rank among its forms, and itself with the slack that it needs, if that is little.

    A product can be solved for any of its columns. The one that was computed is written most
    finely for its spread, and in a tie comes last in the table.
    """
    actual, step, width = values[formula.target], steps[formula.target], widths[formula.target]
    miss = np.abs(actual - formula.expected(values))
    single = any(columns[at].encoding.single for at in formula.columns)
    share = 1e-14 if columns[formula.target].encoding.temporal else 1e-6 if single else 1e-9
    # Text files often keep six digits, of numbers that had more.
    share = share if step and not formula.product else max(share, 5e-6)
    pairs = zip(formula.terms, formula.weights, strict=True)
    # A term that is far coarser than its target was not rounded: it is a count.
    errors = [abs(weight) * steps[at] for at, weight in pairs if not formula.product]
    rounding = step + sum(each for each in errors if each <= 3 * step)
    exact = _rounded(max(min(steps[at] for at in formula.columns) / 10, share * width), 1)
    rounded = np.count_nonzero((miss > exact + share * np.abs(actual)) & (miss <= 0.51 * rounding))
    slack = _rounded(0.55 * rounding, 2) if rounded > max(0.005 * len(miss), 1) else exact
    found = replace(formula, slack=max(slack, exact), share=share)
    breaches = np.count_nonzero(miss > found.slack + share * np.abs(actual))
    most = (2 * MOST_BREACHES if formula.product else LACKING) * np.count_nonzero(~np.isnan(miss))
    if breaches > max(most, 1) or slack > max(TIGHT * width, exact):
        return None
    derived = (step / width if width else np.inf, -formula.target) if formula.product else ()
    # Slack has a price, or a wrong constant could hide the breaches in it.
    return (*derived, breaches + (slack > exact) * MOST_BREACHES * len(miss)), found


def _completed(formula: Formula, values: Floats, steps: Sizes) -> Formula:
    """A sum with the terms that are too rarely other than 0 to have been seen in the search."""
    for at in () if formula.product else steps.keys() - set(formula.columns):
        rows = values[:, (breached := formula.breached(values))]
        for weight in (1.0, -1.0):
            wider = replace(formula, terms=(*formula.terms, at), weights=(*formula.weights, weight))
            mended = ~wider.breached(rows) & ~np.isnan(rows[at])
            if mended.any() and wider.breached(values).sum() <= breached.sum() - mended.sum() / 2:
                return _completed(wider, values, steps)
    return formula


def _holds(formula: Formula, values: Floats) -> bool:
    """Whether a formula stands, also among the rows whose target is not its commonest value."""
    actual = values[formula.target]
    judged = ~np.isnan(actual - formula.expected(values))
    telling = judged & (actual != np.median(actual[judged])) if judged.any() else judged
    breached = formula.breached(values)
    # Misses that thin out just past the slack are the tail of a close fit.
    clear = replace(formula, slack=2 * formula.slack, share=2 * formula.share).breached(values)
    sharp = bool(breached.sum() <= 2 * clear.sum() + 2)
    rare = all(_few_enough(breached[rows].sum(), rows.sum()) for rows in (judged, telling))
    return sharp and rare
