"""Why a value lies outside its column's limits: a code for missing, another unit, or a lost sign.

The answer for a value depends on the fit alone, so it is the same in any batch or partition.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.conditions import AllOf, Compare, Condition, Each, Field, decoded
from dfoutliers.engine.verdict import Pattern
from dfoutliers.methods.base import Limits, stacked
from dfoutliers.stats.codes import SURVEY_CODES, USUAL_CODES
from dfoutliers.stats.ends import MAGNITUDE

CODE = 0.0
"""The factor of a code, which has nothing of the true value in it."""
CLEAR_OF_ZERO = 0.1
"""A column whose usual values come nearer to 0 than this share of its center may cross it."""


@dataclass(eq=False)
class Causes:
    """Those of some flagged `rows` of a column. `groups` is the group of each."""

    column: Column
    limits: Limits
    rows: Ints
    groups: Ints

    @cached_property
    def values(self) -> Floats:
        return self.column.values[self.rows]

    def _of_rows(self, table: Floats) -> Floats:
        """A table by group as one by row, with its entries first. Unseen groups have NaN."""
        return stacked([table], [len(self.limits.n) + 1])[self.groups].T

    @cached_property
    @np.errstate(all="ignore")
    def factors(self) -> Floats:
        """Each value over the true one: a power of ten, -1 or `CODE`. NaN if it is not known."""
        found, values, limits = np.full(len(self.rows), np.nan), self.values, self.limits
        if not (limits.usual.size and len(values)):
            return found
        is_code = (values == (codes := self._of_rows(limits.codes))).any(axis=0)
        if self.column.encoding.origin or self.column.encoding.kind in ("date", "datetime", "time"):
            return np.where(is_code, CODE, found)
        # A slip may have hit the least or the greatest value, which is likelier among a few.
        margin = np.diff(limits.usual) * 2 / limits.n[:, None]
        least, most = self._of_rows(limits.usual + margin * [-1, 1])
        lower, center, upper = self._of_rows(np.c_[limits.lower, limits.center, limits.upper])

        def fits(factor: Floats | float) -> Bools:
            return np.asarray((least <= values / factor) & (values / factor <= most))

        # A lone slip tells its factor only if no other would do, and it lies further from the usual
        # values, as a ratio, than they spread. Otherwise any far value would have a factor.
        near, far = np.sort(self._of_rows(limits.usual) / center, axis=0)
        power, times = 10 ** np.round(np.log10(values / center)), values / center
        apart = (near > 0) & (np.maximum(times / far, near / times) > far / near)
        alone = apart & fits(power) & ~fits(power * 10) & ~fits(power / 10)
        mirrored = (times < 0) & (near > CLEAR_OF_ZERO) & fits(-1)
        found = np.where(alone, power, np.where(mirrored, -1, found))
        # A positive value that repeats not far out, such as a flat rate, need be no code.
        telling = (
            (values * np.copysign(1, center) <= 0)
            | np.isin(values, SURVEY_CODES)
            | (np.abs(values - center) > MAGNITUDE * (most - least))
        )
        found[is_code] = np.where(telling & (values == values.round(2)), CODE, np.nan)[is_code]
        found[np.isin(values, USUAL_CODES)] = CODE
        for factor in self._of_rows(limits.factors):
            mended = np.vstack([values, codes]) / factor
            inside = (lower <= mended) & (mended <= upper)
            # The copy of a column of levels has several values that repeat, and are no codes.
            copied = inside[0] & (~is_code & (found != CODE) | (inside[1:].sum(axis=0) > 2))
            found = np.where(copied, factor, found)
        return found

    def kinds(self) -> list[str]:
        return list(map(_kind, self.factors.tolist()))

    def reasons(self) -> list[str]:
        return list(map(_reason, self.factors.tolist()))

    @np.errstate(all="ignore")
    def mended(self, otherwise: Floats) -> Floats:
        """The true values where a unit or sign slipped."""
        factors = np.where(self.factors == CODE, np.nan, self.factors)
        true = np.where(factors > 1, self.values / factors, self.values * np.round(1 / factors))
        return np.where(np.isnan(true), otherwise, true)

    def patterns(self) -> Iterator[Pattern]:
        """One for each code, and for each factor."""
        name, encoding, factors = self.column.name, self.column.encoding, self.factors
        field, is_code = Field(name, encoding), factors == CODE
        for code in np.unique(self.values[is_code]).tolist():
            text = f"{name} = {words.spell(code, encoding)} {_reason(CODE)}{self._others(code)}"
            outside = (code < self.limits.lower) | (code > self.limits.upper)
            equal = Compare(field, "=", self._each(np.where(outside, code, np.nan)))
            yield Pattern("code", name, self.rows[is_code & (self.values == code)], text, equal)
        for factor in np.unique(factors[~np.isnan(factors) & ~is_code]).tolist():
            chosen = factors == factor
            text = f"{name} {_reason(factor)}"
            yield Pattern(_kind(factor), name, self.rows[chosen], text, self._selecting(factor))

    def _others(self, code: float) -> str:
        """Where the rest of the column lies, over all groups."""
        least, most = np.nanmin(self.limits.usual[:, 0]), np.nanmax(self.limits.usual[:, 1])
        if least <= code <= most:
            return ""
        end, side = (least, "more") if code < least else (most, "less")
        return (
            f": the usual values are {words.spell(float(end), self.column.encoding, 6)} or {side}"
        )

    def _each(self, values: Floats) -> Each:
        return Each([decoded(value, self.column.encoding) for value in values.tolist()])

    def _selecting(self, factor: float) -> Condition:
        """The values that this factor explains, in each group."""
        field, chosen = Field(self.column.name, self.column.encoding), self.factors == factor
        low, high = np.full((2, len(self.limits.n)), np.nan)
        np.fmin.at(low, self.groups[chosen], self.values[chosen])
        np.fmax.at(high, self.groups[chosen], self.values[chosen])
        least, most = self._of_rows(np.c_[low, high])
        among = (least <= self.values) & (self.values <= most)
        others = np.unique(self.values[among & ~chosen]).tolist()
        return AllOf(
            (
                Compare(field, ">=", self._each(low)),
                Compare(field, "<=", self._each(high)),
                *(Compare(field, "!=", value) for value in others),
            )
        )


def _kind(factor: float) -> str:
    return "gross" if factor != factor else {CODE: "code", -1: "sign"}.get(factor, "unit")


def _reason(factor: float) -> str:
    if _kind(factor) == "unit":
        times = max(factor, 1 / factor)
        return f"looks {times:,.0f} times too {'large' if factor > 1 else 'small'}"
    reasons = {"code": "looks like a code for missing", "sign": "looks to have the wrong sign"}
    return reasons.get(_kind(factor), "")


def populations(column: Column, limits: Limits, groups: Ints, flagged: Bools) -> Iterator[Pattern]:
    """The parts that lie far from the rest, and were kept. `groups` is that of every row."""
    field = Field(column.name, column.encoding)
    for side, starts in enumerate(limits.apart.T):
        beyond = (np.less, np.greater)[side](column.values, np.append(starts, np.nan)[groups])
        if len(rows := np.flatnonzero(beyond & ~flagged)):
            ends = (limits.lower, starts) if side == 0 else (starts, limits.upper)
            low, high = (Each([decoded(v, column.encoding) for v in end.tolist()]) for end in ends)
            within = AllOf((Compare(field, ">=", low), Compare(field, "<=", high)))
            text = f"{column.name} lies far {('below', 'above')[side]} the rest, and was kept"
            yield Pattern("population", column.name, rows, text, within)
