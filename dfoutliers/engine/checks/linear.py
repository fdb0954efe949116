"""The cells of small groups against a robust line through the rest of their rows.

All groups are fitted at once: every array has the group as its first axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.engine.checks.base import (
    FEWEST_LEVELS,
    MOSTLY,
    SHARE,
    Check,
    Rows,
    Uses,
    is_smooth,
    tail_limits,
    valleys,
)
from dfoutliers.expected.given.tuning import NOISE, RIDGE
from dfoutliers.stats.groups import Groups

FEWEST = 20
"""A smaller group's cells are tested against their columns alone."""
MOST_TERMS, ROWS_PER_TERM = 10, 8
"""A line has at most this many terms, and one for each so many rows."""
COMMON = 4
"""A label needs this many rows in its group to be a term."""
REFITS = 2
"""How often a line is fitted again, without the rows that it missed by far."""
FREEDOM = 0.25
"""The share of a line's degrees of freedom that its limit counts on. Half is lost by measuring the
noise with a quantile, and half as real noise has tails that a few rows do not show."""
LEAST_FREEDOM = 6
"""With fewer, a group of twenty would pass a cell that is ten deviations off its line."""
SKEW = 1.5
"""A positive column is skewed if its upper half is this many times as long as its lower one."""
FLARE = 0.1
"""The share of its variance that the noise gains for each squared deviation of the prediction.
Far from the center a line is less sure, and a curve has left it."""


@dataclass(frozen=True, eq=False)
class Lines(Check):
    """A line for each group and tested column. Its first term is that column itself.

    A term is ``(f(value) - center) / unit``, where f is the logarithm, the value itself, or whether
    it equals `label`. Arrays are groups by tested columns, and then by terms if they have those.
    """

    column: Ints
    label: Floats
    logged: Bools
    center: Floats
    unit: Floats
    weight: Floats
    """That of the first term is the line's constant."""
    noise: Floats
    limit: Floats
    """Infinite where a column is not predicted."""

    @classmethod
    def of(cls, values: Floats, groups: Groups, small: Bools, uses: Uses, rate: float) -> Lines:
        """Fit the `small` groups of values as columns by rows, with `rate` false alarms in each."""
        shape = (groups.count, uses.tested, 1 + MOST_TERMS)
        found = cls(
            *(np.full(shape, fill) for fill in (0, np.nan, False, 0.0, 1.0, 0.0)),
            *(np.full(shape[:2], fill) for fill in (1.0, np.inf)),
        )
        places = np.arange(groups.n_rows if small.any() else 0, dtype=np.float64)
        padded = np.column_stack([values[:, : len(places)], np.full(len(values), np.nan)])
        for ids, rows in groups.blocks(places) if len(places) else ():
            if (chosen := small[ids]).any():
                block = padded[:, np.nan_to_num(rows[chosen], nan=-1).astype(np.intp)]
                with np.errstate(all="ignore"):
                    found._fit(ids[chosen], block.swapaxes(0, 1), uses, rate)
        return found

    def _fit(self, ids: Ints, block: Floats, uses: Uses, rate: float) -> None:
        """Fill in the lines of some groups, whose values are groups by columns by rows."""
        ordered = np.sort(block)
        rises, present = np.diff(ordered), np.count_nonzero(~np.isnan(block), axis=-1)
        levels = 1 + np.count_nonzero(rises > 0, axis=-1)
        least, low, median, high = _quantiles(ordered, [0, 0.1, 0.5, 0.9])
        targets = uses.predicted & (levels >= FEWEST_LEVELS) & (present >= FEWEST)
        tied = np.count_nonzero(block == median[..., None], axis=-1) / present
        targets &= tied <= MOSTLY
        gaps = np.sort(np.where(rises > 0, rises, np.nan))
        step = np.where(levels < present, _quantiles(gaps, [0.5])[0], 0)
        positive = (least > 0) & ~uses.nominal & (levels >= FEWEST_LEVELS)
        skewed = (positive & (high - median > SKEW * (median - low)) & (high > 2 * low)).any(axis=1)
        column, label = _terms(block, uses)
        misfit = np.full(targets.shape, np.inf)
        # Skewed amounts may well be in proportion, which is a line between their logarithms.
        for logs, some in ((False, np.arange(len(ids))), (True, np.flatnonzero(skewed))):
            logged, raw = (positive & logs)[some][:, column], block[some][:, column]
            terms = _term(raw, label[:, None], logged[..., None])
            center, unit = _spread(terms, ~np.isnan(label))
            scaled = (terms - center[..., None]) / unit[..., None]
            for at in np.flatnonzero(targets[some].any(axis=0)).tolist():
                usable = uses.predicts[column] & (column != at) & np.isfinite(unit)
                smooth = is_smooth(levels[some, at], tied[some, at])
                picked, weight, noise, limit = _line(scaled, at, usable, smooth, rate / uses.tested)
                # In the column's own unit, so that both scales can be compared.
                size = unit[:, at] * np.where(logged[:, at], median[some, at], 1)
                noise = np.maximum(noise, 1.5 * step[some, at] / size / limit)  # for its rounding
                better = targets[some, at] & (noise * limit * size < misfit[some, at])
                misfit[some[better], at] = (noise * limit * size)[better]
                own = np.arange(len(some))[:, None], picked
                line = (column[picked], label[picked], logged[own], center[own], unit[own])
                for field, value in zip(fields(self), (*line, weight, noise, limit), strict=True):
                    getattr(self, field.name)[ids[some[better]], at] = value[better]

    def _predict(self, rows: Rows, at: int) -> tuple[Ints, Floats, Floats, Floats]:
        """The rows in which a column is predicted; on its scale, its value, center and noise."""
        some = np.flatnonzero(np.isfinite(np.append(self.limit[:, at], np.inf))[rows.groups])
        own = rows.groups[some], at
        with np.errstate(all="ignore"):
            raw = rows.values[self.column[own], some[:, None]]
            terms = _term(raw, self.label[own], self.logged[own])
            scaled = ((terms - self.center[own]) / self.unit[own]).clip(-1e50, 1e50)
        center, noise = _through(scaled[..., None], self.weight[own], self.noise[own])
        return some, scaled[:, 0], center[:, 0], noise[:, 0]

    def _targets(self) -> list[int]:
        return list(np.flatnonzero(np.isfinite(self.limit).any(axis=0)))

    def judge(self, rows: Rows, relative: Floats) -> None:
        for at in self._targets():
            some, actual, center, noise = self._predict(rows, at)
            over = np.round(np.abs(actual - center) / noise / self.limit[rows.groups[some], at], 6)
            relative[at, some] = np.fmax(relative[at, some], over)

    def weigh(self, rows: Rows, surprise: Floats, extreme: Floats) -> None:
        for at in self._targets():
            some, actual, center, noise = self._predict(rows, at)
            surprise[at, some] = np.fmax(surprise[at, some], np.abs(actual - center) / noise)
            extreme[at, some] = np.fmax(extreme[at, some], np.abs(actual))

    def band(self, rows: Rows, column: int) -> Floats:
        found = np.full((3, len(rows.groups)), np.nan)
        some, _, center, noise = self._predict(rows, column)
        own = rows.groups[some], column
        scaled = center + np.array([[-1], [0], [1]]) * noise * self.limit[own]
        band = scaled * self.unit[(*own, 0)] + self.center[(*own, 0)]
        found[:, some] = np.where(self.logged[(*own, 0)], np.exp(np.minimum(band, 700)), band)
        return found

    @classmethod
    def join(cls, parts: Sequence[Lines], order: Ints) -> Lines:
        arrays = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(each)[order] for each in arrays))


def _quantiles(ordered: Floats, shares: list[float]) -> list[Floats]:
    """Along the last axis, of sorted values that are padded with NaN."""
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    ranks = (np.rint(share * last).astype(np.intp) for share in shares)
    return [np.take_along_axis(ordered, each, axis=-1)[..., 0] for each in ranks]


def _terms(block: Floats, uses: Uses) -> tuple[Ints, Floats]:
    """The column and label of each possible term: the columns, and then their labels."""
    column, label = list(range(block.shape[1])), [np.nan] * block.shape[1]
    for at in np.flatnonzero(uses.nominal & uses.predicts).tolist():
        found = np.unique(block[:, at])
        found = found[~np.isnan(found)].tolist()
        label[at] = np.inf  # the codes themselves mean nothing
        column, label = column + [at] * len(found), label + found
    return np.array(column), np.array(label)


def _term(values: Floats, label: Floats, logged: Bools) -> Floats:
    if logged.any():
        values = np.where(logged, np.log(np.maximum(values, 1e-300)), values)
    return np.where(np.isnan(label) | np.isnan(values), values, values == label)


def _spread(terms: Floats, nominal: Bools) -> tuple[Floats, Floats]:
    """Each term's mean and deviation. The deviation is NaN for one that says nothing."""
    n = np.count_nonzero(~np.isnan(terms), axis=-1)
    size = np.fmax.reduce(np.abs(terms), axis=-1)  # so that the squares of huge values are finite
    center = np.nansum(reduced := terms / size[..., None], axis=-1) / n
    unit = np.sqrt(np.nansum((reduced - center[..., None]) ** 2, axis=-1) / n)
    rare = nominal & (np.minimum(center, 1 - center) * n < COMMON - 0.5)
    return center * size, np.where((unit > 1e-12) & ~rare, unit * size, np.nan)


def _through(terms: Floats, weight: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The lines' values and their noise, for terms as lines by terms by rows."""
    slopes, absent = weight[:, None, 1:], np.isnan(terms[:, 1:])
    center = (slopes @ np.where(absent, 0, terms[:, 1:]))[:, 0]
    doubt = (np.abs(slopes) @ absent)[:, 0] if absent.any() else 0
    blur = NOISE**2 * (1 + (slopes**2).sum(axis=-1))
    variance = (noise[:, None] ** 2 + blur) * (1 + FLARE * np.minimum(center**2, 100)) + doubt**2
    return center + weight[:, :1], np.sqrt(variance)


def _line(
    scaled: Floats, target: int, usable: Bools, smooth: Bools, rate: float
) -> tuple[Ints, Floats, Floats, Floats]:
    """One term from the others, in each group: its terms, their weights, its noise and limit."""
    from scipy.special import stdtrit

    present = ~np.isnan(scaled[:, target])
    n, y = present.sum(axis=1), np.nan_to_num(scaled[:, target])
    link = np.where(usable, np.abs(np.nan_to_num(scaled) @ y[..., None])[..., 0].round(8), -1)
    picked = np.argsort(-link, axis=1, kind="stable")[:, :MOST_TERMS]
    used = np.take_along_axis(link, picked, axis=1) >= 0
    used &= np.arange(picked.shape[1]) < n[:, None] // ROWS_PER_TERM
    picked = np.column_stack([np.full(len(n), target), np.where(used, picked, target)])
    terms = scaled[np.arange(len(n))[:, None], picked]
    x = np.nan_to_num(terms) * np.column_stack([present.any(axis=1), used])[..., None]
    x[:, 0], free = 1, np.maximum(n - 1 - used.sum(axis=1), 1)
    ridge = (RIDGE + n * NOISE**2)[:, None, None] * np.diag([1e-9, *np.ones(used.shape[1])])
    kept = present
    for _ in range(1 + REFITS):
        weighted = x * kept[:, None]
        weight = np.linalg.solve(weighted @ x.swapaxes(1, 2) + ridge, weighted @ y[..., None])[
            ..., 0
        ]
        errors = np.where(present, np.abs(y - (weight[:, None] @ x)[:, 0]), np.nan)
        noise = _quantiles(np.sort(errors), [0.7])[0] / 1.04 * np.sqrt(n / free)
        kept = errors <= 2.5 * np.maximum(noise, NOISE)[:, None]
    center, spread = _through(terms, weight, noise)
    least = -stdtrit(np.maximum(free * FREEDOM, LEAST_FREEDOM), SHARE * rate / np.maximum(n, 1) / 2)
    sizes = np.abs(terms[:, 0] - center) / spread
    limit = np.minimum(tail_limits(sizes, SHARE * rate, least), valleys(sizes, 1 / smooth))
    spare = ((0, 0), (0, MOST_TERMS - used.shape[1]))
    limit = np.where(used.any(axis=1), limit, np.inf)
    return np.pad(picked, spare, "edge"), np.pad(weight, spare), noise, limit
