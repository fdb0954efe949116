"""One column that is a sum or a product of others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfoutliers.columns import NANOSECONDS, Bools, Column, Floats
from dfoutliers.conditions import Condition, Differs, Field, Term
from dfoutliers.expected.checks import Relation
from dfoutliers.expected.relations.rounding import SPANS

SINGLE_SHARE = 1e-6
"""The relative error that a few steps of float32 arithmetic may leave."""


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

    @property
    def weight_of(self) -> dict[int, float]:
        """Each term's weight."""
        return dict(zip(self.terms, self.weights, strict=True))

    def for_types(self, columns: Sequence[Column]) -> Formula:
        single = any(columns[at].encoding.single for at in self.columns)
        if single and not columns[self.target].encoding.temporal:
            return replace(self, share=max(self.share, SINGLE_SHARE))
        return self

    def expected(self, values: Floats) -> Floats:
        """The target in each row, or NaN if it has none."""
        found = np.full(values.shape[1], self.constant, float)
        with np.errstate(all="ignore"):
            for at, weight in self.weight_of.items():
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
        weights = self.weight_of | {self.target: -1.0}
        divisor = -weights.pop(column)
        constant = self.constant ** (1 / divisor) if self.product else self.constant / divisor
        terms = tuple(sorted(weights))
        scaled = tuple(weights[at] / divisor for at in terms)
        return Formula(column, terms, scaled, constant, self.product)

    def condition(self, columns: Sequence[Column]) -> Condition | None:
        """There is none for a quotient."""
        fields = {at: Field(columns[at].name, columns[at].encoding) for at in self.columns}
        weights = self.weight_of.items()
        # A condition counts times in seconds.
        units = {at: NANOSECONDS["s"] if fields[at].encoding.temporal else 1 for at in fields}
        unit = units[self.target]
        if not self.product:
            terms = [Term(weight * units[at] / unit, (fields[at],)) for at, weight in weights]
            if self.constant:
                terms.append(Term(self.constant / unit))
        elif min(self.weights) > 0:
            factors = tuple(fields[at] for at, power in weights for _ in range(int(power)))
            terms = [Term(self.constant, factors)]
        else:
            return None
        share = self.for_types(columns).share
        return Differs(fields[self.target], tuple(terms), self.slack / unit, share)

    def describe(self, columns: Sequence[Column]) -> str:
        target = columns[self.target]
        weights = sorted(self.weight_of.items(), key=lambda pair: pair[1] < 0)
        named = [(str(columns[at].name), weight) for at, weight in weights]
        if self.product:
            return f"{target.name} is not {_product_text(named, self.constant)}"
        return f"{target.name} is not {_sum_text(named, self.constant, target.encoding.temporal)}"


def _product_text(powers: list[tuple[str, float]], constant: float) -> str:
    """Such as "100 * weight / height^2"."""
    text = f"{constant:g}"
    for name, power in powers:
        text += f" {'*' if power > 0 else '/'} {name}"
        if abs(power) != 1:
            text += f"^{abs(power):g}"
    return text.removeprefix("1 * ")


def _sum_text(weights: list[tuple[str, float]], constant: float, timed: bool) -> str:
    """Such as "1.8 * celsius + 32", or for a time "start + nights days"."""
    spans = {size: name for name, size in SPANS.items()} if timed else {}
    text = ""
    for name, weight in weights:
        size = abs(weight)
        term = f"{name} {spans[size]}" if size in spans else f"{size:g} * {name}"
        text += f" {'+' if weight > 0 else '-'} {term.removeprefix('1 * ')}"
    if constant:
        amount = f"{abs(constant) / NANOSECONDS['s']:g} seconds" if timed else f"{abs(constant):g}"
        text += f" {'+' if constant > 0 else '-'} {amount}"
    return text.removeprefix(" + ").strip()
