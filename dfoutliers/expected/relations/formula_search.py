"""Learn which columns are sums or products of others, from the formulas that `drafts` proposes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.columns import Column, Floats
from dfoutliers.expected.regression.scale import quantiles
from dfoutliers.expected.relations.drafts import TIGHT, drafts, forms, rounded
from dfoutliers.expected.relations.formula import Formula
from dfoutliers.expected.relations.rounding import rounding_step
from dfoutliers.expected.relations.searched import (
    FEWEST_ROWS,
    MOST_BREACHES,
    absolute,
    few_enough,
    searched,
)

LACKING = 0.2
"""The share of its rows that a sum may miss, while it still lacks the terms that are mostly 0."""
FEWEST_ONE_SIDED = 7
"""So many more misses on one side than on the other show a direction. If each side were as likely,
seven in a row would have a chance of 1 in 64."""


def find_formulas(columns: Sequence[Column]) -> list[Formula]:
    """The formulas among some columns, with none that others imply. NaN is left out."""
    with np.errstate(all="ignore"):
        search = FormulaSearch(columns)
        # Totals have more distinct values than their parts, and so come after them.
        levels = search.levels
        varied = sorted((at for at in levels if levels[at] > 1), key=levels.__getitem__)
        sums, free = search.among(varied, product=False)
        # A column that a sum gives would make each product ambiguous.
        products, _ = search.among(free, product=True)
    return sums + products


class FormulaSearch:
    """Some columns, a sample of their rows, and what the sample shows of each column."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self.values = absolute(columns)
        self.sample, self.ordered = searched(columns, self.values)
        ordered = self.ordered.items()
        self.levels = {at: len(np.unique(each)) for at, each in ordered}
        self.steps = {at: rounding_step(each, columns[at].encoding) for at, each in ordered}
        self.widths = {at: float(np.ptp(quantiles(each, [0.05, 0.95]))) for at, each in ordered}

    def among(self, usable: list[int], *, product: bool) -> tuple[list[Formula], list[int]]:
        """The formulas that give a column from earlier ones, and the columns that none gives."""
        sample = self.sample
        space = np.log(np.where(sample > 0, sample, np.nan)) if product else sample
        found: list[Formula] = []
        free: list[int] = []
        for at in usable:
            if product and (self.columns[at].encoding.temporal or np.mean(sample[at] > 0) < 0.5):
                continue
            points = space[[*free, at]]
            points = points.compress(~np.isnan(points).any(axis=0), axis=1)
            if points.shape[1] < FEWEST_ROWS:
                continue
            formula = self._best(points, free, at, product) if free else None
            if formula and _holds(formula, self.values):
                if not (self._is_a_coding(formula) or _is_a_ceiling(formula, self.values)):
                    found.append(formula)
            elif points.shape[1] >= 3 * len(free):
                free.append(at)
        return found, free

    def _best(self, points: Floats, free: list[int], at: int, product: bool) -> Formula | None:
        """Of all forms of all drafts, the one that ranks first."""
        candidates = [
            self._with_slack(form)
            for draft in drafts(points, free, at, product)
            for form in forms(draft, self.columns, self.sample)
        ]
        ranked = [each for each in candidates if each]
        return self._completed(min(ranked, key=lambda each: each[0])[1]) if ranked else None

    def _with_slack(self, formula: Formula) -> tuple[tuple[float, ...], Formula] | None:
        """A formula's rank, and itself with the slack that it needs. None if that is much."""
        step = self.steps[formula.target]
        width = self.widths[formula.target]
        actual = self.sample[formula.target]
        miss = np.abs(actual - formula.expected(self.sample))
        share = 1e-14 if self.columns[formula.target].encoding.temporal else 1e-9
        if formula.product or not step:
            share = 5e-6  # text files often keep six digits, of numbers that had more
        formula = replace(formula, share=share).for_types(self.columns)
        blur = formula.share * np.abs(actual)

        finest = min(self.steps[at] for at in formula.columns)
        slack = exact = rounded(max(finest / 10, formula.share * width), 1)
        rounding = self._rounding(formula)
        explained = np.count_nonzero((miss > exact + blur) & (miss <= 0.51 * rounding))
        if explained > max(0.005 * len(miss), 1):
            slack = max(rounded(0.55 * rounding, 2), exact)
        breaches = np.count_nonzero(miss > slack + blur)
        most = 2 * MOST_BREACHES if formula.product else LACKING
        if breaches > max(most * np.count_nonzero(~np.isnan(miss)), 1):
            return None
        if slack > max(TIGHT * width, exact):
            return None

        # Slack has a price, or a wrong constant could hide the breaches in it.
        rank: tuple[float, ...] = (breaches + (slack > exact) * MOST_BREACHES * len(miss),)
        if formula.product:
            # A product can be solved for any of its columns. The one that was computed is written
            # most finely for its size, and in a tie comes last in the table.
            rank = (step / np.nanmean(np.abs(actual)), -formula.target, *rank)
        return rank, replace(formula, slack=slack)

    def _rounding(self, formula: Formula) -> float:
        """The sum of the steps to which a formula's columns were rounded, in its target's unit."""
        step = self.steps[formula.target]
        if formula.product:
            return step
        errors = [abs(weight) * self.steps[at] for at, weight in formula.weight_of.items()]
        # A term that is far coarser than its target was not rounded: it is a count.
        return step + sum(each for each in errors if each <= 3 * step)

    def _completed(self, formula: Formula) -> Formula:
        """A sum with the terms that are too rarely other than 0 to have been seen in the sample."""
        if formula.product:
            return formula
        missed = self.values[:, formula.breached(self.values)]
        for at in self.steps.keys() - set(formula.columns):
            for weight in (1.0, -1.0):
                terms = (*formula.terms, at)
                wider = replace(formula, terms=terms, weights=(*formula.weights, weight))
                mended = np.count_nonzero(~wider.breached(missed) & ~np.isnan(missed[at]))
                if mended and wider.breached(self.values).sum() <= missed.shape[1] - mended / 2:
                    return self._completed(wider)
        return formula

    def _is_a_coding(self, formula: Formula) -> bool:
        """Whether a formula only tells how labels are written, and so would not outlast a new one.

        One of a few indicators follows from the others, and a year from an indicator for each year.
        An indicator may hold a few fractions, as for a law that began within a year.
        """
        if max(self.levels[at] for at in formula.columns) <= 4:
            return True
        terms = [self.ordered[at] for at in formula.terms]
        indicators = all(np.isin(each, (0, each[-1])).mean() > 0.8 for each in terms)
        return indicators and formula.constant != 0


def _is_a_ceiling(formula: Formula, values: Floats) -> bool:
    """Whether two columns are only usually equal, as a loan and the part of it that was funded.

    Their misses lie on one side and come in all sizes, so the two are in order. Misses with one
    difference or one ratio have one cause, and are faults.
    """
    if formula.weights != (1,) or formula.constant != float(formula.product):
        return False
    term, target = values[list(formula.columns)][:, formula.breached(values)]
    lead = abs(np.sign(target - term).sum())
    if lead < max(FEWEST_ONE_SIDED, len(target) / 2):
        return False
    shifted = term + np.median(target - term)
    scaled = term * np.median(target / term)
    reach = 2 * formula.slack + 1e-3 * np.abs(target)
    return all(np.mean(np.abs(target - each) <= reach) <= 0.5 for each in (shifted, scaled))


def _holds(formula: Formula, values: Floats) -> bool:
    """Whether a formula stands, also among the rows whose target is not its commonest value."""
    actual = values[formula.target]
    judged = ~np.isnan(actual - formula.expected(values))
    telling = judged & (actual != np.median(actual[judged])) if judged.any() else judged
    breached = formula.breached(values)
    # Misses that thin out just past the slack are the tail of a close fit.
    clear = replace(formula, slack=2 * formula.slack, share=2 * formula.share).breached(values)
    sharp = bool(breached.sum() <= 2 * clear.sum() + 2)
    rare = all(few_enough(breached[rows].sum(), rows.sum()) for rows in (judged, telling))
    return sharp and rare
